"""Fields derived from a security's own dividends, for users who have no vendor's.

Amounts are ordinary and gross, and already restated for later splits. A window leaves out its
first day and includes the selection date.
"""

import datetime as dt
import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from domain.dates import add_days, add_months
from domain.rounding import without_noise

_FREQUENCY_BY_GAP = ((45, 12), (135, 4), (270, 2))


class Payment(NamedTuple):
    date: dt.date
    amount: float
    shares_since: float = 1.0  # what one share of that day has become


def _usual_gap(payments: Sequence[Payment]) -> tuple[dt.date, float] | None:
    """The last ex-date, and the median gap in days between the last five."""
    paid = (payment.date for payment in reversed(payments) if payment.amount)
    dates = list(itertools.islice(paid, 5))[::-1]
    gaps = [(later - earlier).days for earlier, later in itertools.pairwise(dates)]
    return (dates[-1], statistics.median(gaps)) if gaps else None


def lapses_on(payments: Sequence[Payment]) -> dt.date | None:
    """The first day on which two usual gaps have passed unpaid."""
    usual = _usual_gap(payments)
    return usual and add_days(usual[0], int(2 * usual[1]) + 1)


def dividend_frequency(payments: Sequence[Payment], today: dt.date) -> int | None:
    if (usual := _usual_gap(payments)) is None:
        return None
    last, gap = usual
    if (today - last).days > 2 * gap:
        return 0
    return next((frequency for longest, frequency in _FREQUENCY_BY_GAP if gap <= longest), 1)


def yearly_sum(payments: Sequence[Payment], today: dt.date, years_back: int = 0) -> float:
    start, end = add_months(today, -12 * (years_back + 1)), add_months(today, -12 * years_back)
    return math.fsum(payment.amount for payment in payments if start < payment.date <= end)


def in_two_quarters(dates: Sequence[dt.date], today: dt.date) -> bool:
    ages = [age for date in dates if (age := (today - date).days) < 105 + 135]
    return any(45 <= earlier - latest <= 135 for latest in ages if latest < 105 for earlier in ages)


def dividend_cut_12m(payments: Sequence[Payment], today: dt.date, frequency: float | None) -> bool:
    if frequency in (1, 2):
        split = any(each.shares_since != 1 for each in payments[-2 * int(frequency) :])
        return _is_cut(yearly_sum(payments, today, 1), yearly_sum(payments, today), split)
    start = add_months(today, -12)
    return any(
        _is_cut(earlier.amount, later.amount, earlier.shares_since != later.shares_since)
        for earlier, later in itertools.pairwise(payments)
        if later.date > start
    )


def _is_cut(before: float, after: float, across_a_split: bool) -> bool:
    """Beyond rounding: of a tenth of a cent, or across a split of a cent, but never over 2%."""
    allowance = min(0.005 if across_a_split else 0.0005, 0.02 * before)
    return before - after > allowance + 1e-12


def dividend_growth_1y(
    payments: Sequence[Payment], today: dt.date, frequency: float | None
) -> float | None:
    if frequency in (1, 2):
        now, before = yearly_sum(payments, today), yearly_sum(payments, today, 1)
    elif frequency in (4, 12) and len(payments) > 1:
        count = int(frequency)
        if len(payments) <= count:
            return 0.0
        now, before = (
            math.fsum(each.amount for each in payments[-count:]),
            count * payments[-count - 1].amount,
        )
    else:
        return None
    return without_noise(now / before) - 1 if before else None


def distribution(
    payments: Sequence[Payment], frequency: float | None, quarters_back: int
) -> float | None:
    """A quarter's: one payment, or three of a monthly payer's."""
    count = 3 if frequency == 12 else 1
    chosen = payments[::-1][count * quarters_back :][:count]
    if not chosen or (quarters_back and len(chosen) < count):
        return None
    return math.fsum(payment.amount for payment in chosen)
