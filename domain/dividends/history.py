"""A security's dividends as known on a date, each with how it was read."""

import bisect
import datetime as dt
import itertools
from collections.abc import Sequence

from domain.dates import BEGINNING
from domain.dividends import extras, pauses
from domain.dividends.cycle import follow_cycle, is_on_time
from domain.dividends.entries import Entry, Payment, Reading
from domain.dividends.rates import mark_cuts


class DividendHistory:
    def __init__(
        self,
        payments: Sequence[Payment],
        today: dt.date,
        *,
        from_the_first: bool = True,
        discontinued: dt.date | None = None,
        spin_offs: Sequence[dt.date] = (),
    ) -> None:
        """`payments` are those paid or declared by today; `spin_offs` likewise, by ex-date."""
        self.today, self.spin_offs = today, spin_offs
        daily, aside = extras.one_a_day(extras.entered(payments))
        paying = [entry for entry in daily if entry.amount]
        follow_cycle(paying)
        self.cycle = [entry for entry in paying if entry.periods]
        if not _is_uneventful(paying, aside):
            self._read_events(paying, aside, from_the_first)
        self.nils = [entry for entry in daily if not entry.amount]
        stop = self._stop(discontinued)
        self.has_stopped = bool(stop)
        self.entries = paying
        if others := [*aside, *pauses.omitted(self.cycle, self.nils), *stop]:
            self.entries = sorted([*paying, *others], key=lambda entry: entry.date)
        self.paid = self.cycle[: bisect.bisect_right(self.cycle, today, key=lambda e: e.date)]

    @property
    def cuts(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.cut]

    def _read_events(self, paying: list[Entry], aside: list[Entry], from_the_first: bool) -> None:
        self._forget_lone_resumption()
        if len(self.cycle) == 1:
            self.cycle[0].frequency = None
        pauses.prepaid(paying, self.cycle)
        extras.name_extras([*paying, *aside], self.cycle)
        if pauses.is_irregular(paying, self.cycle):
            self._abandon_cycle(paying)
        extras.doubt_the_last(self.cycle)
        extras.trim_bulges(self.cycle)
        if from_the_first:
            extras.pro_rate_first(self.cycle)
        mark_cuts(self.cycle)

    def _forget_lone_resumption(self) -> None:
        """One payment between two stops resumed nothing."""
        cycle = self.cycle
        if cycle and cycle[-1].reading is Reading.RESUMED:
            was_long = (cycle[-1].date - cycle[-2].date).days > 365
            if was_long and self.today >= pauses.lapses_on(cycle, len(cycle) - 1):
                cycle.pop().set_aside(Reading.EXTRA)

    def _abandon_cycle(self, paying: Sequence[Entry]) -> None:
        """With no cycle, nothing is early, missing or extra."""
        start = self.cycle[-5].date if len(self.cycle) > 5 else BEGINNING
        for entry in paying:
            if entry.date >= start and entry.reading is not Reading.DUPLICATE:
                entry.count_as(Reading.IRREGULAR, None)
                entry.doubt = ""
        self.cycle = [entry for entry in paying if entry.periods]

    def _stop(self, discontinued: dt.date | None) -> list[Entry]:
        """The payments missed since the last, if the payer has stopped."""
        if not self.cycle:
            return []
        last = self.cycle[-1]
        stated = [nil.known_on for nil in self.nils if nil.date > last.date]
        if discontinued and (discontinued == BEGINNING or discontinued >= last.known_on):
            stated.append(self.today if discontinued == BEGINNING else discontinued)
        if not stated and self.today < pauses.lapses_on(self.cycle, len(self.cycle) - 1):
            return []
        missing = pauses.missing_until(self.cycle, self.today)
        if stated:
            missing[0].payment = Payment(missing[0].date, 0.0, declared=min(stated))
        return missing


def _is_uneventful(paying: Sequence[Entry], aside: Sequence[Entry]) -> bool:
    """Most payers keep time and raise a little, and a review reads thousands."""
    if aside or len(paying) < 2 or not (frequency := paying[0].frequency):
        return False
    return all(
        later.frequency == frequency
        and later.reading is Reading.REGULAR
        and earlier.amount <= later.amount < 1.05 * earlier.amount
        and is_on_time((later.date - earlier.date).days, frequency)
        for earlier, later in itertools.pairwise(paying)
    )
