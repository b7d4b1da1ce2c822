"""Detection of dividend cuts: falls in the annualised dividend that rounding does not explain."""

import itertools
import math
from collections.abc import Sequence

from domain.dividends.irregular_amounts import SEASONAL_SPIKE_FACTOR
from domain.dividends.payment_cycle import has_uneven_seasons, is_in_season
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

SLIGHT_FALL = 0.01  # A board rarely cuts by less than this fraction.
_LARGEST_CURRENCY_FALL = 0.25  # An exchange rate and a fee rarely explain more than this fraction.
# This many amounts are judged for signs of conversion. A round amount is a multiple of a quarter cent.
_CONVERTED_PAYMENTS = 4
_ROUND_AMOUNT = 0.0025
# A seasonal fall leaves at least this fraction of what the same fall left a year earlier.
_SAME_SEASONAL_FALL = 0.9
# Nor is it over this multiple of that fall, so that a slight dip does not excuse a real cut.
_LARGEST_SEASONAL_FALL_FACTOR = 3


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


def mark_cuts(cycle: Sequence[ClassifiedPayment], *, is_receipt: bool = False) -> None:
    """Set `cut` on each regular payment at which the annualised dividend falls.

    Annual and semi-annual payers are compared by whole years. A payment that resumes after an
    omission is never a cut. A fall that may have another explanation also gets a `fall_note`.
    `is_receipt` says whether the security is known to be a depositary receipt.
    """
    for position in range(1, len(cycle)):
        entry = cycle[position]
        if not (rates := _fall_at(cycle, position)):
            if _may_repeat_a_cut(cycle, position):
                entry.fall_note = (
                    "is classified as seasonal, because the dividend fell a year earlier too, "
                    "but may be a second cut"
                )
            continue
        entry.fall_note = _note_on_fall(cycle, position, 1 - rates[1] / rates[0], is_receipt)
        # A year's total can fall at an unchanged interim, because of the final dividend before it.
        step = _payments_between_comparable(cycle, position)
        if step == 1 or entry.per_period < cycle[position - step].per_period:
            entry.cut = rates
        elif cycle[position - 1].fall_note:  # The same fall is already explained.
            entry.fall_note = ""


def annualised_at(cycle: Sequence[ClassifiedPayment], position: int) -> float:
    """Return the annualised dividend at a payment. A semi-annual payer's is interim plus final."""
    entry = cycle[position]
    if entry.frequency == SEMI_ANNUAL and position and cycle[position - 1].frequency == SEMI_ANNUAL:
        return entry.per_period + cycle[position - 1].per_period
    return entry.yearly_rate


def _payments_between_comparable(cycle: Sequence[ClassifiedPayment], position: int) -> int:
    """Return how far back the comparable payment is: 2 for an interim or a final, and otherwise 1."""
    is_semi_annual = cycle[position].frequency == cycle[position - 1].frequency == SEMI_ANNUAL
    return SEMI_ANNUAL if is_semi_annual else 1


def _fall_at(cycle: Sequence[ClassifiedPayment], position: int) -> tuple[float, float] | None:
    """Return the annualised dividend before and after a payment, if it falls beyond rounding."""
    earlier, entry = cycle[position - 1], cycle[position]
    frequency = entry.frequency
    payments_back = 1
    if frequency == earlier.frequency and frequency in (ANNUAL, SEMI_ANNUAL):
        rates = year_on_year(cycle, position, frequency)
        payments_back = 2 * frequency - 1
    elif frequency is None:  # Without a cycle there is no annualised dividend.
        rates = earlier.per_period, entry.per_period
    else:
        rates = annualised_at(cycle, position - 1), entry.yearly_rate
    if rates is None or rates[1] >= rates[0] or entry.classification is Classification.RESUMED:
        return None
    # Two years of history show whether the season was already low before last year's cut.
    is_second_cut = position >= 2 * QUARTERLY and _may_repeat_a_cut(cycle, position)
    if _is_seasonal_fall(cycle, position) and not is_second_cut:
        return None
    compared = cycle[max(position - payments_back, 0) : position + 1]
    return rates if differs_beyond_rounding(*rates, compared) else None


def _is_seasonal_fall(cycle: Sequence[ClassifiedPayment], position: int) -> bool:
    """Return whether a quarterly dividend is lower than the one before only because of its season.

    The payment must not be below the same season's a year earlier. In addition, either that payment
    fell by about as much or more, or the company pays at uneven gaps and the fall merely takes back
    a rise of one payment.
    """
    if position <= QUARTERLY or cycle[position].frequency != QUARTERLY:
        return False
    before, year_ago, _, second_last, last, entry = cycle[position - QUARTERLY - 1 : position + 1]
    if not is_in_season(cycle, position) or entry.per_period < year_ago.per_period:
        return False
    if has_uneven_seasons(cycle, position) and entry.per_period >= second_last.per_period:
        return True
    kept, kept_year_ago = entry.amount / last.amount, year_ago.amount / before.amount
    return (
        before.frequency == QUARTERLY
        and kept_year_ago < 1
        and kept >= _SAME_SEASONAL_FALL * kept_year_ago
        and 1 - kept <= _LARGEST_SEASONAL_FALL_FACTOR * (1 - kept_year_ago)
    )


def _may_repeat_a_cut(cycle: Sequence[ClassifiedPayment], position: int) -> bool:
    """Return whether a fall counts as seasonal only because of a cut to a new low a year earlier."""
    if position <= QUARTERLY or cycle[position].per_period >= cycle[position - 1].per_period:
        return False
    *earlier, year_ago = cycle[max(position - 2 * QUARTERLY, 0) : position - QUARTERLY + 1]
    return (
        year_ago.cut is not None
        and all(entry.per_period > year_ago.per_period for entry in earlier)
        and _is_seasonal_fall(cycle, position)
    )


def _note_on_fall(
    cycle: Sequence[ClassifiedPayment], position: int, fall: float, is_receipt: bool
) -> str:
    """Return a note on why an apparent dividend cut may not be one, or "" if the cut is clear.

    `fall` is the fraction by which the annualised dividend falls at `cycle[position]`.
    """
    if cycle[position].frequency is None:
        return "is classified as a cut, being lower than the one before, but the payer has no cycle"
    reason = (
        _new_frequency_reason(cycle, position)
        or _currency_reason(cycle, position, fall, is_receipt)
        or _amount_reason(cycle, position, fall)
    )
    return f"counts towards a cut, but {reason}" if reason else ""


def _new_frequency_reason(cycle: Sequence[ClassifiedPayment], position: int) -> str:
    """Return how more frequent payments may explain a fall in the latest dividend, or ""."""
    earlier, entry = cycle[position - 1], cycle[position]
    if position == len(cycle) - 1:
        for higher in _HIGHER_FREQUENCIES.get(entry.frequency or 0, ()):
            if abs(entry.amount * higher / earlier.yearly_rate - 1) < _SAME_RATE_TOLERANCE:
                return f"may be the first of {higher} payments a year"
    return ""


def _currency_reason(
    cycle: Sequence[ClassifiedPayment], position: int, fall: float, is_receipt: bool
) -> str:
    """Return how an exchange rate or a depositary's fee may explain a fall in a dividend, or ""."""
    earlier, payment = cycle[position - 1].payment, cycle[position].payment
    if earlier and payment and earlier.currency != payment.currency:
        return "is in another currency than the one before"
    # A dividend that is recorded in its home currency does not move with the exchange rate.
    may_be_converted = fall <= _LARGEST_CURRENCY_FALL and payment and payment.exchange_rate == 1
    if may_be_converted and is_receipt:
        return (
            "the security is a depositary receipt: "
            f"an exchange rate or a fee may explain the fall of {fall:.1%}"
        )
    if (cycle[position].frequency or 1) > SEMI_ANNUAL and _amounts_fluctuate(cycle, position):
        return "the amounts go up and down: they may be converted, or in mixed currencies"
    if may_be_converted and _amounts_look_converted(cycle, position):
        return (
            "the amounts look converted from another currency: "
            f"an exchange rate or a fee may explain the fall of {fall:.1%}"
        )
    return ""


def _amount_reason(cycle: Sequence[ClassifiedPayment], position: int, fall: float) -> str:
    """Return how the amounts around a fall in a dividend suggest that it is no cut, or ""."""
    earlier, entry = cycle[position - 1], cycle[position]
    frequency = entry.frequency or 1
    if fall < SLIGHT_FALL:
        return f"the fall is only {fall:.2%}: it may be a fee, or rounding"
    if frequency > SEMI_ANNUAL:
        is_undone = position + 1 < len(cycle) and (
            cycle[position + 1].yearly_rate >= earlier.yearly_rate
        )
        return "the next is back at the old rate: it may be misrecorded" if is_undone else ""
    if position >= 2 * frequency:
        base, peak = cycle[position - 2 * frequency], cycle[position - frequency]
        has_jumped = peak.per_period > SEASONAL_SPIKE_FACTOR * base.per_period
        if has_jumped and base.per_period <= entry.per_period < peak.per_period:
            return f"the dividend of {peak.date} had jumped, and may include a special dividend"
    return ""


def _amounts_look_converted(cycle: Sequence[ClassifiedPayment], position: int) -> bool:
    """Return whether the amounts up to a payment never repeat, and are mostly not round.

    A board declares round amounts, and often repeats them. A conversion leaves neither trace.
    """
    recent = cycle[max(position + 1 - _CONVERTED_PAYMENTS, 0) : position + 1]
    declared = [
        round(entry.payment.amount * entry.payment.shares_since / _ROUND_AMOUNT, 4)
        for entry in recent
        if entry.payment
    ]
    odd = [units for units in declared if not units.is_integer()]
    return len(set(declared)) == len(declared) and 2 * len(odd) > len(declared)


def _amounts_fluctuate(cycle: Sequence[ClassifiedPayment], position: int) -> bool:
    """Return whether the annualised amounts around a payment both fall and rise more than once."""
    around = cycle[max(position - _FLUCTUATION_WINDOW, 0) : position + _FLUCTUATION_WINDOW]
    annualised = [entry.amount * (entry.frequency or 1) for entry in around]
    moves = [later / earlier for earlier, later in itertools.pairwise(annualised)]
    falls = [move for move in moves if move < _FALL_FACTOR]
    rises = [move for move in moves if move > _RISE_FACTOR]
    return len(falls) > 1 and len(rises) > 1
