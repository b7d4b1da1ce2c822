"""Where a field rests on a presumption, or a book's formula misleads."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from domain.dates import add_days, add_months
from domain.dividends.history import DividendHistory
from domain.dividends.payment_cycle import CADENCES, due_after, is_on_time
from domain.dividends.payments import Classification, ClassifiedPayment
from domain.findings import FindingCode

_AMOUNTS = ("trailing_yield", "indicated_yield", "latest_dividend", "latest_distribution")
_COMPARISONS = ("dividend_cut_12m", "dividend_growth_1y")


class Caveat(NamedTuple):
    doubt: FindingCode
    text: str
    may_drop: bool  # it can keep a security out, and so matters for one that was not selected


def caveats(
    history: DividendHistory, field: str, behind: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    if field in (*_AMOUNTS, *_COMPARISONS, "previous_distribution"):
        for entry in behind:
            if entry.doubt:
                which = f"of {entry.payment.amount:.6g} on" if entry.payment else "due about"
                text = f"its dividend {which} {entry.date} {entry.doubt}"
                may_drop = bool(entry.cut) or field in _AMOUNTS
                yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_drop)
    if field in _COMPARISONS:
        yield from _about_cuts(history, behind)
    if field in _AMOUNTS and not (history.has_stopped and field != "trailing_yield"):
        yield from _outdated(history, field, behind)
        yield from _overdue(history)
    if field in ("dividend_frequency", "indicated_yield"):
        yield from _between_frequencies(history)
    if field == "trailing_yield":
        yield from _miscounted(history, behind)


def _about_cuts(history: DividendHistory, behind: Sequence[ClassifiedPayment]) -> Iterator[Caveat]:
    for entry in (each for each in behind if each.cut):
        for date in history.spin_offs:
            if add_months(entry.date, -6) < date <= entry.date:
                text = f"its dividend cut of {entry.date} follows its spin-off of {date}"
                yield Caveat(FindingCode.DIVIDEND_MISLEADING, text, True)


def _outdated(
    history: DividendHistory, field: str, behind: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    if not (counted := [each for each in behind if each.regular]):
        return
    first, rests = counted[0].date, f"its {field} rests on dividends from before"
    for entry in history.cuts:
        is_over = entry.reading is Classification.OMITTED and entry.date < history.cycle[-1].date
        if entry.date > first and not is_over:
            what = (
                "it stopped paying, about"
                if entry.reading is Classification.OMITTED
                else "its cut of"
            )
            yield Caveat(FindingCode.DIVIDEND_MISLEADING, f"{rests} {what} {entry.date}", False)
    for date in history.spin_offs:
        if date > first:
            yield Caveat(FindingCode.DIVIDEND_MISLEADING, f"{rests} its spin-off of {date}", False)


def _overdue(history: DividendHistory) -> Iterator[Caveat]:
    cycle = history.cycle
    if history.has_stopped or not cycle or not (frequency := cycle[-1].frequency):
        return
    due = due_after(cycle, len(cycle) - 1)
    if history.today > add_days(due, int(2 * CADENCES[frequency].on_time)):
        text = f"its dividend due about {due} is not recorded: it is presumed to be paying still"
        yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, False)


def _between_frequencies(history: DividendHistory) -> Iterator[Caveat]:
    """Three or six payments a year are taken for the nearest frequency that we know."""
    if history.is_steady:  # every gap is on time
        return
    recent = history.cycle[-5:]
    if history.has_stopped or len(recent) < 4 or not (frequency := recent[-1].frequency):
        return
    gaps = [(later.date - earlier.date).days for earlier, later in itertools.pairwise(recent)]
    is_even = max(gaps) < 1.3 * min(gaps)
    if is_even and not any(is_on_time(gap, frequency) for gap in gaps):
        text = f"it is read as paying {frequency} times a year, but pays every {min(gaps)} days or more"
        yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, False)


def _miscounted(history: DividendHistory, year: Sequence[ClassifiedPayment]) -> Iterator[Caveat]:
    """Ex-dates drift, so twelve months can hold one too many or too few."""
    paid = history.paid
    if history.has_stopped or not paid or any(each.frequency is None for each in paid[-2:]):
        return
    years = sum(each.periods / each.frequency for each in year if each.frequency)
    is_whole = paid[0].date <= add_months(history.today, -12)
    if years > 1.05 or (years < 0.95 and is_whole):
        count = sum(bool(each.regular) for each in year)
        text = (
            f"its trailing_yield counts {count} ex-dates in twelve months, "
            f"which pay for {12 * years:.0f} months"
        )
        yield Caveat(FindingCode.DIVIDEND_MISLEADING, text, years < 1)
