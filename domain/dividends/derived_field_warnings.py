"""Warnings about derived dividend fields that rest on an assumption, or that may mislead.

A field can mislead although the rule book's formula was applied correctly. For example, a trailing
yield includes the dividends from before a cut.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from domain.dates import add_days, add_months
from domain.dividends import derived_fields
from domain.dividends.cut_detection import SLIGHT_FALL, annualised_at
from domain.dividends.history import DividendHistory
from domain.dividends.payment_cycle import CADENCES, due_after, is_on_time
from domain.dividends.payments import (
    DAYS_PER_YEAR,
    QUARTERLY,
    SEMI_ANNUAL,
    Classification,
    ClassifiedPayment,
)
from domain.errors import plural
from domain.findings import FindingCode
from domain.rounding import without_noise

_AMOUNT_FIELDS = (
    "trailing_yield",
    "indicated_yield",
    "post_cut_yield",
    "latest_dividend",
    "latest_distribution",
)
_COMPARISON_FIELDS = ("dividend_cut_12m", "dividend_growth_1y")

_SPIN_OFF_MONTHS = 6  # A cut this soon after a spin-off may only reflect the smaller company.
_OVERDUE_MARGINS = 2  # A payment is overdue after this many times the margin for being on time.
# Payments are evenly spaced if, among the last few, the longest gap is under this multiple of the
# shortest gap.
_RECENT_PAYMENTS = 5
_FEWEST_RECENT_PAYMENTS = 4
_EVEN_GAP_FACTOR = 1.3
_REPEATED_GAP_MONTHS = 30  # Two separate omissions within this time make the frequency uncertain.
# The ex-dates of twelve months should pay for between these fractions of a year.
_SHORTEST_TRAILING_YEAR = 0.95
_LONGEST_TRAILING_YEAR = 1.05
# After a cut, a trailing yield misleads if it is over this multiple of the current annualised yield.
_OVERSTATED_YIELD_FACTOR = 1.25
# A payment of this multiple of the usual amount is more likely special than regular.
_OUTSIZED_PAYMENT_FACTOR = 2
_ANNIVERSARY_DAYS = 31  # A yearly special dividend comes within this many days of last year's date.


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
    if field == "trailing_yield":
        yield from _uncertain_total(history, behind)
    elif field in (*_AMOUNT_FIELDS, *_COMPARISON_FIELDS, "previous_distribution"):
        yield from _uncertain_classifications(field, behind)
        yield from _slight_fall(history, field, behind)
    if field in (*_COMPARISON_FIELDS, "post_cut_yield"):
        yield from _cuts_after_spin_offs(history, behind)
    if field in _AMOUNT_FIELDS and (field == "trailing_yield" or not history.has_stopped):
        yield from _outdated_payments(history, field, behind)
        yield from _overdue_payment(history)
    if field in ("dividend_frequency", "indicated_yield", "post_cut_yield"):
        yield from _unsupported_frequency(history)
        yield from _doubtful_cycle(history)
    if field == "trailing_yield":
        yield from _miscounted_year(history, behind)


def _uncertain_classifications(field: str, behind: Sequence[ClassifiedPayment]) -> Iterator[Caveat]:
    """Yield a warning for each dividend that a field relies on and that may be misclassified."""
    for entry in behind:
        is_trimmed = entry.classification is Classification.PART_EXTRA
        may_drop = bool(entry.cut or entry.fall_note) or is_trimmed or field in _AMOUNT_FIELDS
        for note in entry.notes:
            yield _unclear(entry, note, may_exclude=may_drop)


def _uncertain_total(
    history: DividendHistory, year: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    """Yield a warning for each uncertainty that bears on the sum of a year's dividends.

    Those are a payment that is left out or may be unrecorded, and an outsized one that is counted.
    Whether a payment is a cut, a raise or pro-rated does not change the sum.
    """
    for entry in year:
        if _is_customary_special(history, entry):
            continue
        if entry.note and not entry.ordinary:
            yield _unclear(entry, entry.note, may_exclude=True)
        elif entry.ordinary and entry.ordinary >= _OUTSIZED_PAYMENT_FACTOR * entry.regular:
            note = "counts in full in trailing_yield, but may include a special dividend"
            yield _unclear(entry, note, may_exclude=True)


def _is_customary_special(history: DividendHistory, entry: ClassifiedPayment) -> bool:
    """Return whether a payment is a special dividend that the company also paid a year earlier.

    It must come on top of an unbroken cycle of at least four payments a year. In any other history,
    a payment that recurs each year may be a regular one.
    """
    if entry.classification is not Classification.EXTRA:
        return False
    since = history.after(add_days(add_months(entry.date, -12), -_ANNIVERSARY_DAYS))
    is_unbroken = all(
        (other.frequency or 0) >= QUARTERLY and other.amount for other in since if other.periods
    )
    return is_unbroken and any(
        other.classification is Classification.EXTRA
        and abs((entry.date - other.date).days - DAYS_PER_YEAR) <= _ANNIVERSARY_DAYS
        for other in since
    )


def _unclear(entry: ClassifiedPayment, note: str, *, may_exclude: bool) -> Caveat:
    """Return the warning that a note on one paid or omitted dividend gives."""
    which = f"of {entry.payment.amount:.6g} on" if entry.payment else "due about"
    text = f"its dividend {which} {entry.date} {note}"
    return Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_exclude)


def _slight_fall(
    history: DividendHistory, field: str, behind: Sequence[ClassifiedPayment]
) -> Iterator[Caveat]:
    """Yield a warning if a field shows a fall of under 1% that no note on a payment explains.

    Such a fall can fail a screen on growth, or one that compares two distributions.
    """
    if field not in ("dividend_growth_1y", "latest_distribution") or history.is_steady:
        return
    if any(entry.fall_note for entry in behind):
        return
    if field == "dividend_growth_1y":
        frequency = derived_fields.dividend_frequency(history).value
        growth = derived_fields.dividend_growth_1y(history, frequency).value
    else:
        latest, previous = (
            derived_fields.distribution(history, None, back).value for back in (0, 1)
        )
        growth = without_noise(latest / previous) - 1 if latest and previous else None
    if growth and -SLIGHT_FALL < growth < 0:
        text = f"its {field} shows a fall of only {-growth:.2%}: it may be a fee, or rounding"
        yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_exclude=True)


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
    for cut in _outdating_cuts(history, field, behind):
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


def _outdating_cuts(
    history: DividendHistory, field: str, behind: Sequence[ClassifiedPayment]
) -> list[ClassifiedPayment]:
    """Return the cuts and stops that may have left a field's value out of date.

    A trailing yield is meant to look back, so only a cut that leaves it well above the current
    annualised dividend is worth a warning. `post_cut_yield` already allows for the cut.
    """
    cuts = history.cuts
    if field == "post_cut_yield":
        return []
    if field != "trailing_yield" or history.has_stopped or not cuts:
        return cuts
    last = history.cycle[-1]
    current = annualised_at(history.cycle, len(history.cycle) - 1)
    if last.cut and last.frequency == SEMI_ANNUAL and len(history.cycle) > SEMI_ANNUAL:
        # The other half of the year still holds a payment from before the cut.
        current = last.cut[0] * last.per_period / history.cycle[-1 - SEMI_ANNUAL].per_period
    total = sum(entry.ordinary for entry in behind)
    return cuts if total > _OVERSTATED_YIELD_FACTOR * current else []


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


def _doubtful_cycle(history: DividendHistory) -> Iterator[Caveat]:
    """Yield a warning if dividends follow no cycle, or may follow another than the one found."""
    cycle = history.cycle
    if not cycle or (history.is_steady and not history.has_stopped):
        return
    if cycle[-1].classification is Classification.IRREGULAR and not history.has_stopped:
        text = "its latest dividends follow no cycle, so it has no frequency and no indicated yield"
        yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_exclude=True)
    if (cycle[-1].frequency or QUARTERLY) <= SEMI_ANNUAL and not history.has_stopped:
        outsized = _OUTSIZED_PAYMENT_FACTOR * cycle[-1].amount
        for entry in history.after(add_months(history.today, -12)):
            if entry.classification is Classification.EXTRA and entry.amount < outsized:
                note = "is classified as a special dividend, but may show more frequent payments"
                yield _unclear(entry, note, may_exclude=True)
    start = add_months(history.today, -_REPEATED_GAP_MONTHS)
    gaps = [
        entry.date
        for entry in history.cuts
        if entry.classification is Classification.OMITTED and entry.date > start
    ]
    if len(gaps) > 1:
        text = (
            f"it is classified as omitting dividends from about {gaps[-2]} and again from about "
            f"{gaps[-1]}, but may pay less often than assumed"
        )
        yield Caveat(FindingCode.DIVIDEND_UNCLEAR, text, may_exclude=True)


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
