"""Warnings about derived dividend fields that rest on an assumption, or that may mislead.

A field can mislead although the rule book's formula was applied correctly. For example, a trailing
yield includes the dividends from before a cut.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from domain.dates import add_days, add_months
from domain.dividends.history import DividendHistory
from domain.dividends.payment_cycle import CADENCES, due_after, is_on_time
from domain.dividends.payments import Classification, ClassifiedPayment
from domain.errors import plural
from domain.findings import FindingCode

_AMOUNT_FIELDS = ("trailing_yield", "indicated_yield", "latest_dividend", "latest_distribution")
_COMPARISON_FIELDS = ("dividend_cut_12m", "dividend_growth_1y")

_SPIN_OFF_MONTHS = 6  # A cut this soon after a spin-off may only reflect the smaller company.
_OVERDUE_MARGINS = 2  # A payment is overdue after this many times the margin for being on time.
# Payments are evenly spaced if, among the last few, the longest gap is under this multiple of the
# shortest gap.
_RECENT_PAYMENTS = 5
_FEWEST_RECENT_PAYMENTS = 4
_EVEN_GAP_FACTOR = 1.3
# The ex-dates of twelve months should pay for between these fractions of a year.
_SHORTEST_TRAILING_YEAR = 0.95
_LONGEST_TRAILING_YEAR = 1.05


class Caveat(NamedTuple):
    """A warning about one derived dividend field of one security.

    Attributes:
        code: The kind of finding to report.
        text: The finding's message, without the security's symbol.
        may_exclude: Whether the problem can keep a security out of the index. If so, the warning also
            matters for a security that was not selected.
    """

    code: FindingCode
    text: str
    may_exclude: bool


def caveats(
    history: DividendHistory, field: str, behind: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    """Yield warnings that a field derived from dividends, such as `trailing_yield`, may mislead.

    `behind` are the payments from which the field's value was calculated.
    """
    if field in (*_AMOUNT_FIELDS, *_COMPARISON_FIELDS, "previous_distribution"):
        yield from _uncertain_classifications(field, behind)
    if field in _COMPARISON_FIELDS:
        yield from _cuts_after_spin_offs(history, behind)
    if field in _AMOUNT_FIELDS and (field == "trailing_yield" or not history.has_stopped):
        yield from _outdated_payments(history, field, behind)
        yield from _overdue_payment(history)
    if field in ("dividend_frequency", "indicated_yield"):
        yield from _unsupported_frequency(history)
    if field == "trailing_yield":
        yield from _miscounted_year(history, behind)


def _uncertain_classifications(field: str, behind: Sequence[ClassifiedPayment]) -> Iterator[Caveat]:
    """Yield a warning for each dividend that a field relies on and that may be misclassified."""
    for entry in behind:
        if entry.note:
            which = f"of {entry.payment.amount:.6g} on" if entry.payment else "due about"
            text = f"its dividend {which} {entry.date} {entry.note}"
            may_drop = bool(entry.cut) or field in _AMOUNT_FIELDS
            yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_drop)


def _cuts_after_spin_offs(
    history: DividendHistory, behind: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    """Yield a warning for each dividend cut that came soon after a spin-off."""
    cuts = [entry for entry in behind if entry.cut]
    for cut in cuts:
        for date in history.spin_offs:
            if add_months(cut.date, -_SPIN_OFF_MONTHS) < date <= cut.date:
                text = f"its dividend cut of {cut.date} follows its spin-off of {date}"
                yield Caveat(FindingCode.DIVIDEND_MISLEADING, text, may_exclude=True)


def _outdated_payments(
    history: DividendHistory, field: str, behind: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    """Yield a warning if a field counts dividends from before a cut, a stop or a spin-off."""
    regular = [entry for entry in behind if entry.regular]
    if not regular:
        return
    first = regular[0].date
    prefix = f"its {field} is based on dividends from before"
    for cut in history.cuts:
        is_stop = cut.classification is Classification.OMITTED
        has_resumed = is_stop and cut.date < history.cycle[-1].date
        if cut.date > first and not has_resumed:
            event = "it stopped paying, around" if is_stop else "its dividend cut of"
            text = f"{prefix} {event} {cut.date}"
            yield Caveat(FindingCode.DIVIDEND_MISLEADING, text, may_exclude=False)
    for date in history.spin_offs:
        if date > first:
            text = f"{prefix} its spin-off of {date}"
            yield Caveat(FindingCode.DIVIDEND_MISLEADING, text, may_exclude=False)


def _overdue_payment(history: DividendHistory) -> Iterator[Caveat]:
    """Yield a warning if the next dividend is overdue, but not yet late enough to count as a stop."""
    cycle = history.cycle
    frequency = cycle[-1].frequency if cycle else None
    if history.has_stopped or not frequency:
        return
    due = due_after(cycle, len(cycle) - 1)
    if history.today > add_days(due, int(_OVERDUE_MARGINS * CADENCES[frequency].on_time)):
        text = f"its dividend due about {due} is not recorded, but the company is assumed to be still paying"
        yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_exclude=False)


def _unsupported_frequency(history: DividendHistory) -> Iterator[Caveat]:
    """Yield a warning if dividends are evenly spaced at a frequency that is not supported.

    A company that pays three or six times a year is given the nearest supported frequency.
    """
    if history.is_steady:  # Every gap is on time.
        return
    recent = history.cycle[-_RECENT_PAYMENTS:]
    if history.has_stopped or len(recent) < _FEWEST_RECENT_PAYMENTS:
        return
    frequency = recent[-1].frequency
    if not frequency:
        return
    gaps = [(later.date - earlier.date).days for earlier, later in itertools.pairwise(recent)]
    is_even = max(gaps) < _EVEN_GAP_FACTOR * min(gaps)
    if is_even and not any(is_on_time(gap, frequency) for gap in gaps):
        text = (
            f"it is classified as paying {plural(frequency, 'dividend')} a year, but its payments "
            f"are evenly spaced, at least {plural(min(gaps), 'day')} apart"
        )
        yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_exclude=False)


def _miscounted_year(
    history: DividendHistory, year: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    """Yield a warning if the trailing twelve months hold one ex-date too many or too few.

    That happens because ex-dates drift from year to year.
    """
    paid = history.paid
    if history.has_stopped or not paid or any(entry.frequency is None for entry in paid[-2:]):
        return
    years = sum(entry.periods / entry.frequency for entry in year if entry.frequency)
    has_paid_all_year = paid[0].date <= add_months(history.today, -12)
    if years > _LONGEST_TRAILING_YEAR or (years < _SHORTEST_TRAILING_YEAR and has_paid_all_year):
        count = len([entry for entry in year if entry.regular])
        text = (
            f"its trailing_yield counts {plural(count, 'ex-date')} in twelve months, "
            f"covering {plural(round(12 * years), 'month')} of dividends"
        )
        yield Caveat(FindingCode.DIVIDEND_MISLEADING, text, may_exclude=years < 1)
