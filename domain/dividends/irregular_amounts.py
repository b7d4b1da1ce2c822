"""Detection of dividends whose recorded amount is not one period's regular dividend.

A payment may be recorded twice, include an unlabelled special dividend, or cover part of a period.
"""

import itertools
import math
from collections.abc import Sequence

from domain.dividends.payments import (
    DAYS_PER_YEAR,
    MONTHLY,
    QUARTERLY,
    SEMI_ANNUAL,
    Classification,
    ClassifiedPayment,
    Payment,
)

# Of several payments on one day, one alone is the regular dividend if it is within this fraction of
# the previous payment, while their total exceeds the previous payment by this factor.
_USUAL_AMOUNT_TOLERANCE = 0.1
_SAME_DAY_TOTAL_FACTOR = 1.25

# A payment outside the cycle duplicates a regular payment that is this near in date and amount.
_DUPLICATE_DAYS = 7
_DUPLICATE_TOLERANCE = 0.025

# A payment includes a special dividend if it exceeds the payments before and after it by this
# factor. Annual and semi-annual dividends vary more, so they need the larger factor.
SPIKE_FACTOR = 1.05
SEASONAL_SPIKE_FACTOR = 1.5
_NO_FALL_FACTOR = 0.995  # The payment after a spike must be back at the earlier amount, or above.
# The latest payment has no later payment to compare with. At the first multiple of the previous
# payment it is noted as uncertain, and at the second it is assumed to include a special dividend.
_UNCERTAIN_RISE_FACTOR = 2
_IMPLAUSIBLE_RISE_FACTOR = 6

_SAME_RATE_TOLERANCE = 0.005  # Annualised dividends within this fraction count as unchanged.
_VERY_EARLY_PERIODS = 0.6  # A payment is very early if less of a period than this has passed.
_PARTIAL_FIRST_FRACTION = 0.75  # A first payment below this fraction of the second is pro-rated.


def in_latest_currency(payments: Sequence[Payment]) -> list[ClassifiedPayment]:
    """Return a company's dividends, all converted to the currency of its latest dividend.

    Earlier amounts are converted at the exchange rates in force when the company changed currency.
    Later moves in the exchange rate therefore do not look like dividend changes.
    """
    entries: list[ClassifiedPayment] = []
    conversion = 1.0
    for position in range(len(payments) - 1, -1, -1):
        payment = payments[position]
        if entries and payment.currency != payments[position + 1].currency:
            conversion *= payment.exchange_rate / payments[position + 1].exchange_rate
        entries.append(ClassifiedPayment(payment.date, payment, payment.amount * conversion))
    return entries[::-1]


def combine_same_day(
    entries: list[ClassifiedPayment],
) -> tuple[list[ClassifiedPayment], list[ClassifiedPayment]]:
    """Reduce the payments to one for each ex-date.

    Payments on one day are added together as parts of one dividend. If one of them alone is the
    usual amount, though, that payment is kept and the others are classified as special.

    Returns:
        One entry for each ex-date, and the payments that were classified as special.
    """
    if len({entry.date for entry in entries}) == len(entries):
        return entries, []
    kept: list[ClassifiedPayment] = []
    specials: list[ClassifiedPayment] = []
    for _, group in itertools.groupby(entries, key=lambda entry: entry.date):
        usual = kept[-1].amount if kept else 0
        main, others = _combine_one_day(list(group), usual)
        kept.append(main)
        specials += others
    for entry in specials:
        entry.exclude_from_cycle(Classification.EXTRA)
    return kept, specials


def _combine_one_day(
    parts: list[ClassifiedPayment], usual: float
) -> tuple[ClassifiedPayment, list[ClassifiedPayment]]:
    """Split the payments of one ex-date into the regular dividend and any special dividends.

    `usual` is the dividend of the company's previous ex-date, or 0 if there was none.
    """
    total = math.fsum(part.amount for part in parts)
    nearest = min(parts, key=lambda part: abs(part.amount - usual))
    is_usual = abs(nearest.amount - usual) < _USUAL_AMOUNT_TOLERANCE * usual
    if is_usual and total > _SAME_DAY_TOTAL_FACTOR * usual:
        return nearest, [part for part in parts if part is not nearest and part.amount]
    if len(parts) == 1 or not total:
        return nearest, []
    largest = max(parts, key=lambda part: part.amount)
    if payment := largest.payment:
        largest.payment = payment._replace(amount=payment.amount * total / largest.amount)
    largest.amount = total
    return largest, []


def classify_duplicates(
    entries: Sequence[ClassifiedPayment], cycle: Sequence[ClassifiedPayment]
) -> None:
    """Reclassify an apparent special dividend as a duplicate if it repeats a regular dividend.

    It must be within a week and 2.5% of the regular one. Each duplicate, and each remaining special
    dividend, gets a note that tells the user how it was classified.
    """
    for entry in entries:
        if entry.classification is not Classification.EXTRA:
            continue
        near = [
            regular for regular in cycle if abs((regular.date - entry.date).days) <= _DUPLICATE_DAYS
        ]
        if any(
            math.isclose(regular.amount, entry.amount, rel_tol=_DUPLICATE_TOLERANCE)
            for regular in near
        ):
            entry.classification = Classification.DUPLICATE
            entry.note = "is classified as a duplicate"
        else:
            entry.note = "is classified as a special dividend, being outside the cycle"


def note_uncertain_last_payment(cycle: Sequence[ClassifiedPayment]) -> None:
    """Add a note to the latest payment if only the next payment can confirm its classification.

    That is so if the payment is pro-rated, came very early, or seems to start a new frequency.
    """
    if len(cycle) < 2:
        return
    previous, last = cycle[-2:]
    frequency = last.frequency
    if not frequency:
        return
    if (
        last.classification is Classification.PRO_RATED
        and previous.classification is not Classification.PRO_RATED
    ):
        last.note = "is classified as pro-rated, but may be a cut"
    is_new_rate = abs(last.yearly_rate / previous.yearly_rate - 1) > _SAME_RATE_TOLERANCE
    if (previous.frequency, frequency) == (QUARTERLY, MONTHLY) and is_new_rate:
        last.note = "is classified as the first of 12 a year, but may be pro-rated"
    if (last.date - previous.date).days * frequency >= _VERY_EARLY_PERIODS * DAYS_PER_YEAR:
        return
    if last.classification is Classification.BROUGHT_FORWARD:
        last.note = "is classified as brought forward, but may be a special dividend"
    elif frequency != previous.frequency:
        last.note = (
            f"is classified as the first of {frequency} a year, but may include a special dividend"
        )


def separate_embedded_specials(cycle: Sequence[ClassifiedPayment]) -> None:
    """Find regular payments that include a special dividend, and mark their regular part.

    Such a payment shows as a spike above the comparable payments before and after it. Its regular
    part is assumed to equal the earlier comparable payment. Cuts and annualised dividends use that
    part, while totals count the whole payment.
    """
    for position, entry in enumerate(cycle):
        frequency = entry.frequency
        if frequency is None:
            continue
        # An interim dividend is compared with interims, and a final dividend with finals.
        is_seasonal = frequency <= SEMI_ANNUAL
        step = frequency if is_seasonal else 1
        if not _is_rise_within_cycle(cycle, position, step):
            continue
        before = cycle[position - step].per_period
        if position + step < len(cycle):
            after = cycle[position + step].per_period
            factor = SEASONAL_SPIKE_FACTOR if is_seasonal else SPIKE_FACTOR
            is_spike = after >= _NO_FALL_FACTOR * before and entry.per_period > factor * after
        else:
            is_spike = entry.per_period >= _latest_spike_factor(cycle, position, frequency) * before
            if entry.per_period >= _UNCERTAIN_RISE_FACTOR * before:
                entry.note = "is classified as a raise, but may include a special dividend"
        if is_spike:
            entry.classification = Classification.PART_EXTRA
            entry.regular = before * entry.periods
            entry.note = (
                "is classified as the usual amount plus a special dividend, but may be a raise"
            )


def _is_rise_within_cycle(cycle: Sequence[ClassifiedPayment], position: int, step: int) -> bool:
    """Return whether the dividend `cycle[position]` is over 5% above the one `step` payments back.

    Such a rise may hide a special dividend. The result is False if the dividend is the first after
    an omission, or if the payment frequency changes around it.
    """
    if position < step:
        return False
    entry, earlier = cycle[position], cycle[position - step]
    if entry.amount <= SPIKE_FACTOR * max(earlier.per_period, earlier.amount):
        return False
    around = cycle[position - step : position + step + 1]
    return entry.classification is not Classification.RESUMED and all(
        other.frequency == entry.frequency for other in around
    )


def _latest_spike_factor(
    cycle: Sequence[ClassifiedPayment], position: int, frequency: int
) -> float:
    """Return how many times its usual size a recent dividend must be to imply a hidden special.

    This is for a dividend that has no later one to compare with. The multiple is 6, or 1.5 if the
    payment a year earlier included a special dividend too.
    """
    if (
        position >= frequency
        and cycle[position - frequency].classification is Classification.PART_EXTRA
    ):
        return SEASONAL_SPIKE_FACTOR
    return _IMPLAUSIBLE_RISE_FACTOR


def pro_rate_first_payment(cycle: Sequence[ClassifiedPayment]) -> None:
    """Classify a quarterly payer's first dividend as pro-rated if it is well below the second.

    A newly listed company's first payment is often for only part of a quarter.
    """
    if len(cycle) < 2:
        return
    first, second = cycle[:2]
    is_quarterly = (
        first.frequency == second.frequency == QUARTERLY
        and second.classification is Classification.REGULAR
    )
    if is_quarterly and first.amount < _PARTIAL_FIRST_FRACTION * second.amount:
        first.count_as(Classification.PRO_RATED, QUARTERLY, first.amount / second.amount)
        first.note = (
            "is classified as a first payment for part of a quarter, but may be a whole one"
        )
