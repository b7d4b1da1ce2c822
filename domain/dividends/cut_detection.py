"""Detection of dividend cuts: falls in the annualised dividend that rounding does not explain."""

import itertools
import math
from collections.abc import Sequence

from domain.dividends.payments import (
    ANNUAL,
    MONTHLY,
    QUARTERLY,
    SEMI_ANNUAL,
    Classification,
    ClassifiedPayment,
)

# A payment may differ by this much through rounding. Across a split or a change of frequency, the
# company may have rounded its new dividend to a whole cent.
_ROUNDING_PER_PAYMENT = 0.0005
_CENT_ROUNDING_PER_PAYMENT = 0.005
_LARGEST_ROUNDING_FRACTION = 0.02  # of the annualised dividend
_FLOAT_NOISE = 1e-12
# A company that changes its dividend's currency converts at an exchange rate that is not known.
_CURRENCY_CHANGE_TOLERANCE = 0.05

# An apparent cut may be a move to one of these higher frequencies, if the annualised dividend would
# then be unchanged within the tolerance.
_HIGHER_FREQUENCIES = {
    ANNUAL: (SEMI_ANNUAL, QUARTERLY),
    SEMI_ANNUAL: (QUARTERLY,),
    QUARTERLY: (MONTHLY,),
}
_SAME_RATE_TOLERANCE = 0.05

# Amounts fluctuate if, within this many payments of a cut, they repeatedly move both ways by 0.2%.
_FLUCTUATION_WINDOW = 8
_FALL_FACTOR = 0.998
_RISE_FACTOR = 1.002


def differs_beyond_rounding(
    before: float, after: float, compared: Sequence[ClassifiedPayment]
) -> bool:
    """Return whether two annualised dividends differ by more than rounding can explain.

    `compared` are the payments from which the two annualised dividends were calculated.
    """
    payments = [entry.payment for entry in compared if entry.payment]
    if len({payment.currency for payment in payments}) > 1:
        return abs(after - before) > _CURRENCY_CHANGE_TOLERANCE * before
    split_factors = {payment.shares_since for payment in payments}
    frequencies = {entry.frequency for entry in compared}
    is_rescaled = len(split_factors) > 1 or len(frequencies) > 1
    rounding = _CENT_ROUNDING_PER_PAYMENT if is_rescaled else _ROUNDING_PER_PAYMENT
    # A later reverse split magnifies the rounding of the amounts as they were declared.
    per_payment = rounding / min([1.0, *split_factors])
    per_year = per_payment * max(frequency or 1 for frequency in frequencies)
    allowance = min(per_year, _LARGEST_ROUNDING_FRACTION * before)
    return abs(after - before) > allowance + _FLOAT_NOISE


def year_on_year(
    cycle: Sequence[ClassifiedPayment], position: int, frequency: int
) -> tuple[float, float] | None:
    """Return an annual or semi-annual payer's dividend totals as (previous year, latest year).

    The latest year ends with the regular dividend `cycle[position]`. The result is None if there
    are too few payments at one frequency to compare, or if a dividend was omitted between them.
    """
    two_years = cycle[max(position + 1 - 2 * frequency, 0) : position + 1]
    latest_first = list(
        itertools.takewhile(
            lambda entry: entry.frequency == cycle[position].frequency, reversed(two_years)
        )
    )
    earlier_count = len(latest_first) - frequency
    if earlier_count <= 0:
        return None
    if any(entry.classification is Classification.RESUMED for entry in latest_first[:-1]):
        return None
    # With only three half-years, the latest alone has a counterpart a year earlier. The middle
    # payment then counts in both years.
    previous_year = math.fsum(entry.per_period for entry in latest_first[earlier_count:])
    latest_year = math.fsum(entry.per_period for entry in latest_first[:frequency])
    return previous_year, latest_year


def mark_cuts(cycle: Sequence[ClassifiedPayment]) -> None:
    """Set `cut` on each regular payment at which the annualised dividend falls.

    Annual and semi-annual payers are compared by whole years. A payment that resumes after an
    omission is never a cut.
    """
    for position in range(1, len(cycle)):
        earlier, entry = cycle[position - 1], cycle[position]
        frequency = entry.frequency
        payments_back = 1
        if frequency == earlier.frequency and frequency in (ANNUAL, SEMI_ANNUAL):
            rates = year_on_year(cycle, position, frequency)
            payments_back = 2 * frequency - 1
            if rates is None or entry.per_period >= cycle[position - frequency].per_period:
                continue
        elif frequency is None:  # Without a cycle there is no annualised dividend.
            rates = earlier.per_period, entry.per_period
        else:
            rates = _annualised_at(cycle, position - 1), entry.yearly_rate
        before, after = rates
        if after >= before or entry.classification is Classification.RESUMED:
            continue
        compared = cycle[max(position - payments_back, 0) : position + 1]
        if differs_beyond_rounding(before, after, compared):
            entry.cut = rates
            entry.note = entry.note or _note_on_uncertain_cut(cycle, position)


def _annualised_at(cycle: Sequence[ClassifiedPayment], position: int) -> float:
    """Return the annualised dividend at a payment. A semi-annual payer's is interim plus final."""
    entry = cycle[position]
    if entry.frequency == SEMI_ANNUAL and position and cycle[position - 1].frequency == SEMI_ANNUAL:
        return entry.per_period + cycle[position - 1].per_period
    return entry.yearly_rate


def _note_on_uncertain_cut(cycle: Sequence[ClassifiedPayment], position: int) -> str:
    """Return a note on why an apparent dividend cut may not be one, or "" if the cut is clear."""
    earlier, entry = cycle[position - 1], cycle[position]
    frequency = entry.frequency
    if frequency is None:
        return "is classified as a cut, being lower than the one before, but the payer has no cycle"
    is_latest = position == len(cycle) - 1
    for higher in _HIGHER_FREQUENCIES.get(frequency, ()):
        is_same_rate = abs(entry.amount * higher / earlier.yearly_rate - 1) < _SAME_RATE_TOLERANCE
        if is_latest and is_same_rate:
            return f"is classified as a cut, but may be the first of {higher} payments a year"
    if frequency <= SEMI_ANNUAL:
        return ""
    if earlier.payment and entry.payment and earlier.payment.currency != entry.payment.currency:
        return "is classified as a cut, but is in another currency than the one before"
    if _amounts_fluctuate(cycle, position):
        return (
            "is classified as a cut, but the amounts go up and down: "
            "they may be converted, or in mixed currencies"
        )
    if not is_latest and cycle[position + 1].yearly_rate >= earlier.yearly_rate:
        return "is classified as a cut, but the next is back at the old rate: it may be misrecorded"
    return ""


def _amounts_fluctuate(cycle: Sequence[ClassifiedPayment], position: int) -> bool:
    """Return whether the annualised amounts around a payment both fall and rise more than once."""
    around = cycle[max(position - _FLUCTUATION_WINDOW, 0) : position + _FLUCTUATION_WINDOW]
    annualised = [entry.amount * (entry.frequency or 1) for entry in around]
    moves = [later / earlier for earlier, later in itertools.pairwise(annualised)]
    falls = [move for move in moves if move < _FALL_FACTOR]
    rises = [move for move in moves if move > _RISE_FACTOR]
    return len(falls) > 1 and len(rises) > 1
