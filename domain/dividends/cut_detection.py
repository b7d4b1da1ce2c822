"""Yearly rates, and where they fall by more than rounding."""

import itertools
import math
from collections.abc import Sequence

from domain.dividends.payments import Classification, ClassifiedPayment

_ROUNDING, _ROUNDING_TO_A_CENT, _MOST_ROUNDING = 0.0005, 0.005, 0.02
_NEW_CURRENCY = 0.05  # the rate at which a payer converts its dividend is not known
_WAVERING_PAYMENTS = 8


def differs(before: float, after: float, compared: Sequence[ClassifiedPayment]) -> bool:
    """Whether two yearly rates, drawn from these payments, differ by more than rounding."""
    payments = [each.payment for each in compared if each.payment]
    if len({each.currency for each in payments}) > 1:
        return abs(after - before) > _NEW_CURRENCY * before
    shares, frequencies = {each.shares_since for each in payments}, {e.frequency for e in compared}
    restated = len(shares) > 1 or len(frequencies) > 1
    each = (_ROUNDING_TO_A_CENT if restated else _ROUNDING) / min([1.0, *shares])
    allowance = min(each * max(f or 1 for f in frequencies), _MOST_ROUNDING * before)
    return abs(after - before) > allowance + 1e-12


def year_on_year(
    cycle: Sequence[ClassifiedPayment], place: int, frequency: int
) -> tuple[float, float] | None:
    """Of a yearly or half-yearly payer: the year before, and the year up to that payment."""
    run = list(
        itertools.takewhile(
            lambda each: each.frequency == cycle[place].frequency,
            reversed(cycle[max(place + 1 - 2 * frequency, 0) : place + 1]),
        )
    )
    if not (count := max(len(run) - frequency, 0)):
        return None
    if any(each.reading is Classification.RESUMED for each in run[: frequency + count - 1]):
        return None
    # With three half-years only the latest has its like, so the one between is on both sides.
    before = run[count : count + frequency]
    return math.fsum(each.per_period for each in before), math.fsum(
        each.per_period for each in run[:frequency]
    )


def mark_cuts(cycle: Sequence[ClassifiedPayment]) -> None:
    for place in range(1, len(cycle)):
        earlier, entry = cycle[place - 1], cycle[place]
        frequency, span = entry.frequency, 1
        if frequency == earlier.frequency and frequency in (1, 2):
            rates, span = year_on_year(cycle, place, frequency), 2 * frequency - 1
            if rates is None or entry.per_period >= cycle[place - frequency].per_period:
                continue
        elif frequency is None:  # without a cycle there is no yearly rate
            rates = earlier.per_period, entry.per_period
        else:
            rates = _rate_at(cycle, place - 1), entry.yearly_rate
        if rates[1] >= rates[0] or entry.reading is Classification.RESUMED:
            continue
        if differs(*rates, cycle[max(place - span, 0) : place + 1]):
            entry.cut, entry.doubt = rates, entry.doubt or _doubt_about_cut(cycle, place)


def _rate_at(cycle: Sequence[ClassifiedPayment], place: int) -> float:
    entry = cycle[place]
    if entry.frequency == 2 and place and cycle[place - 1].frequency == 2:
        return entry.per_period + cycle[place - 1].per_period
    return entry.yearly_rate


def _doubt_about_cut(cycle: Sequence[ClassifiedPayment], place: int) -> str:
    earlier, entry = cycle[place - 1], cycle[place]
    if (frequency := entry.frequency) is None:
        return "is read as a cut, being lower than the one before, but the payer has no cycle"
    for oftener in (12,) if frequency == 4 else (2, 4) if frequency <= 2 else ():
        is_same_rate = abs(entry.amount * oftener / earlier.yearly_rate - 1) < 0.05
        if oftener > frequency and place == len(cycle) - 1 and is_same_rate:
            return f"is read as a cut, but may be the first of {oftener} payments a year"
    if frequency <= 2:
        return ""
    around = cycle[max(place - _WAVERING_PAYMENTS, 0) : place + _WAVERING_PAYMENTS]
    moves = [
        b.amount * (b.frequency or 1) / (a.amount * (a.frequency or 1))
        for a, b in itertools.pairwise(around)
    ]
    currencies = {each.payment.currency for each in (earlier, entry) if each.payment}
    if len(currencies) > 1:
        return "is read as a cut, but is in another currency than the one before"
    if sum(move < 0.998 for move in moves) > 1 and sum(move > 1.002 for move in moves) > 1:
        return (
            "is read as a cut, but the amounts go up and down: "
            "they may be converted, or in mixed currencies"
        )
    if place + 1 < len(cycle) and cycle[place + 1].yearly_rate >= earlier.yearly_rate:
        return "is read as a cut, but the next is back at the old rate: it may be misrecorded"
    return ""
