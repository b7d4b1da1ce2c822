"""A security's dividends as known on a date, each with how it was read."""

import bisect
import datetime as dt
import itertools
import operator
from collections.abc import Sequence

from domain.dates import BEGINNING
from domain.dividends import irregular_amounts, missed_payments
from domain.dividends.cut_detection import mark_cuts
from domain.dividends.payment_cycle import follow_cycle, is_on_time
from domain.dividends.payments import Classification, ClassifiedPayment, Payment

_DATE = operator.attrgetter("date")


class DividendHistory:
    def __init__(
        self,
        payments: Sequence[Payment],
        today: dt.date,
        *,
        from_the_first: bool = True,
        discontinued: dt.date | None = None,
        spin_offs: Sequence[dt.date] = (),
        steady: Sequence[ClassifiedPayment] = (),
    ) -> None:
        """`payments` are those paid or declared by today; `spin_offs` likewise, by ex-date.

        `steady` has the first of them as a history that `is_steady` read them. It only saves time.
        """
        self.today, self.spin_offs = today, spin_offs
        self.nils: list[ClassifiedPayment] = []
        if continued := _continued(steady, payments):
            self.is_steady, self.entries, self.cycle = True, continued, continued.copy()
        else:
            self._read(payments, from_the_first)
        stop = self._stop(discontinued)
        self.has_stopped = bool(stop)
        if stop:
            self.entries = sorted([*self.entries, *stop], key=_DATE)
        self.paid = self.cycle[: bisect.bisect_right(self.cycle, today, key=_DATE)]

    @property
    def cuts(self) -> list[ClassifiedPayment]:
        if self.is_steady and not self.has_stopped:
            return []
        return [entry for entry in self.entries if entry.cut]

    def after(self, date: dt.date) -> list[ClassifiedPayment]:
        return self.entries[bisect.bisect_right(self.entries, date, key=_DATE) :]

    def since(self, first: ClassifiedPayment) -> list[ClassifiedPayment]:
        return self.entries[bisect.bisect_left(self.entries, first.date, key=_DATE) :]

    def _read(self, payments: Sequence[Payment], from_the_first: bool) -> None:
        daily, aside = irregular_amounts.one_a_day(irregular_amounts.entered(payments))
        self.entries = paying = [entry for entry in daily if entry.amount]
        self.nils = [entry for entry in daily if not entry.amount]
        follow_cycle(paying)
        self.cycle = [entry for entry in paying if entry.periods]
        is_uneventful = not aside and _is_uneventful(paying)
        self.is_steady = (
            is_uneventful and len(paying) == len(payments) and _has_one_currency(payments)
        )
        if not is_uneventful:
            self._read_events(paying, aside, from_the_first)
        if others := [*aside, *missed_payments.omitted(self.cycle, self.nils)]:
            self.entries = sorted([*paying, *others], key=_DATE)

    def _read_events(
        self, paying: list[ClassifiedPayment], aside: list[ClassifiedPayment], from_the_first: bool
    ) -> None:
        self._forget_lone_resumption()
        if len(self.cycle) == 1:
            self.cycle[0].frequency = None
        missed_payments.prepaid(paying, self.cycle)
        irregular_amounts.name_extras([*paying, *aside], self.cycle)
        if missed_payments.is_irregular(paying, self.cycle):
            self._abandon_cycle(paying)
        irregular_amounts.doubt_the_last(self.cycle)
        irregular_amounts.trim_bulges(self.cycle)
        if from_the_first:
            irregular_amounts.pro_rate_first(self.cycle)
        mark_cuts(self.cycle)

    def _forget_lone_resumption(self) -> None:
        """One payment between two stops resumed nothing."""
        cycle = self.cycle
        if cycle and cycle[-1].reading is Classification.RESUMED:
            was_long = (cycle[-1].date - cycle[-2].date).days > 365
            if was_long and self.today >= missed_payments.lapses_on(cycle, len(cycle) - 1):
                cycle.pop().set_aside(Classification.EXTRA)

    def _abandon_cycle(self, paying: Sequence[ClassifiedPayment]) -> None:
        """With no cycle, nothing is early, missing or extra."""
        start = self.cycle[-5].date if len(self.cycle) > 5 else BEGINNING
        for entry in paying:
            if entry.date >= start and entry.reading is not Classification.DUPLICATE:
                entry.count_as(Classification.IRREGULAR, None)
                entry.doubt = ""
        self.cycle = [entry for entry in paying if entry.periods]

    def _stop(self, discontinued: dt.date | None) -> list[ClassifiedPayment]:
        """The payments missed since the last, if the payer has stopped."""
        if not self.cycle:
            return []
        last = self.cycle[-1]
        stated = [nil.known_on for nil in self.nils if nil.date > last.date]
        if discontinued and (discontinued == BEGINNING or discontinued >= last.known_on):
            stated.append(self.today if discontinued == BEGINNING else discontinued)
        if not stated and self.today < missed_payments.lapses_on(self.cycle, len(self.cycle) - 1):
            return []
        missing = missed_payments.missing_until(self.cycle, self.today)
        if stated:
            missing[0].payment = Payment(missing[0].date, 0.0, declared=min(stated))
        return missing


def _continued(
    steady: Sequence[ClassifiedPayment], payments: Sequence[Payment]
) -> list[ClassifiedPayment]:
    """All the entries, if the later payments are as steady as the first; else none."""
    if len(steady) < 2:
        return []
    entries = list(steady)
    for payment in payments[len(steady) :]:
        entry = ClassifiedPayment(payment.date, payment, payment.amount)
        entry.count_as(Classification.REGULAR, entries[-1].frequency)
        if payment.currency != payments[0].currency or not _is_uneventful((entries[-1], entry)):
            return []
        entries.append(entry)
    return entries


def _has_one_currency(payments: Sequence[Payment]) -> bool:
    return len({each.currency for each in payments}) == 1


def _is_uneventful(paying: Sequence[ClassifiedPayment]) -> bool:
    """Most payers keep time and raise a little, and a review reads thousands."""
    if len(paying) < 2 or not (frequency := paying[0].frequency):
        return False
    return all(
        later.frequency == frequency
        and later.reading is Classification.REGULAR
        and earlier.amount <= later.amount < 1.05 * earlier.amount
        and is_on_time((later.date - earlier.date).days, frequency)
        for earlier, later in itertools.pairwise(paying)
    )
