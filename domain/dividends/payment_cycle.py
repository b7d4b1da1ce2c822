"""Finds a company's dividend cycle: which payments are regular, and how many there are each year.

Any classification of a history has to assume some anomalies: an early or late payment, a new
dividend rate, a new frequency, an omission, or an unlabelled special dividend. Each anomaly has a
cost, and dynamic programming finds the classification with the lowest total cost.
"""

import datetime as dt
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from domain.dividends.payments import (
    ANNUAL,
    DAYS_PER_YEAR,
    MONTHLY,
    QUARTERLY,
    SEMI_ANNUAL,
    WEEKLY,
    Classification,
    ClassifiedPayment,
)


class Cadence(NamedTuple):
    """The timing that is expected of dividends at one frequency. Every field is in days.

    Attributes:
        period: The usual time between two payments.
        on_time: How far from its due date a payment can be and still count as on time.
        early: How many days early a payment must be to score a penalty of 1 in the search for the
            best-fitting schedule. The penalty grows with the square of the days.
        late: How many days late a payment must be to score a penalty of 1.
        lapse: How long after its last payment a company counts as having stopped paying.
    """

    period: float
    on_time: float
    early: float
    late: float
    lapse: int


# A monthly payer counts as stopped only after a quarter, because it may have turned quarterly.
CADENCES = {
    WEEKLY: Cadence(DAYS_PER_YEAR / WEEKLY, on_time=3, early=3, late=5, lapse=45),
    MONTHLY: Cadence(DAYS_PER_YEAR / MONTHLY, on_time=10, early=9, late=15.1, lapse=100),
    QUARTERLY: Cadence(DAYS_PER_YEAR / QUARTERLY, on_time=23, early=45.8, late=44.2, lapse=182),
    SEMI_ANNUAL: Cadence(DAYS_PER_YEAR / SEMI_ANNUAL, on_time=35, early=47.1, late=87.9, lapse=365),
    ANNUAL: Cadence(DAYS_PER_YEAR, on_time=45, early=94.7, late=150, lapse=548),
}

# The costs of the anomalies. Only their sizes relative to each other matter.
_SPECIAL_COST = 3.0
_OMISSION_COST = 2.5
_NEW_FREQUENCY_COST = 2.0
_PRO_RATED_COST = 0.8
_WEEKLY_COST = 0.8  # for each payment that is classified as weekly
_UNLIKELY_FREQUENCY_COST = 1.5  # for each sign against a change of frequency
# A new dividend rate costs this much per unit of `change`, the logarithm of the ratio of the new
# annualised dividend to the old. The cap is below the cost of a special dividend, so that a payment
# on its due date stays in the cycle whatever its amount.
_RATE_CHANGE_COST = 1.5
_MAX_RATE_CHANGE_COST = 2.0
# Interim and final dividends usually differ, so an annual or semi-annual `change` is divided by this.
_SEASONAL_CHANGE_DIVISOR = 4

# Bounds on `change`: an unchanged rate, a very different rate, and the range of a normal step.
_SMALL_CHANGE = 0.1
_LARGE_CHANGE = 0.4
_LOWEST_NORMAL_CHANGE = -0.02
_HIGHEST_NORMAL_CHANGE = 0.25

_MAX_SPECIALS_IN_A_ROW = 4
_MAX_STEADY_RISE = 2.5  # A latest payment above this multiple of the previous one needs the search.
_OMISSION_OVERDUE_PERIODS = 0.6  # A payment that is later than this may follow an omission.
_LONGEST_GAP_PERIODS = 1.6  # A longer gap at either end of the history lacks a regular payment.

# A pro-rated payment comes after this fraction of a quarter, and is under this fraction of the usual
# amount. The two fractions must agree within the tolerance.
_SHORTEST_PART_QUARTER = 0.15
_LONGEST_PART_QUARTER = 0.75
_LARGEST_PART_AMOUNT = 0.85
_PRO_RATA_TOLERANCE = 0.1
# A third of the usual amount after one month is more likely the start of monthly payments, so
# pro-rating it costs a little more than a change of frequency does.
_ONE_THIRD_TOLERANCE = 0.03
_PRO_RATED_MONTH_COST = _NEW_FREQUENCY_COST + 0.2


class _Link(NamedTuple):
    """One regular dividend in a candidate schedule for a company's payments, as a linked list.

    Following `earlier` gives the schedule's previous regular dividends. The payments that it skips
    count as special dividends. The search picks the schedule with the lowest `cost`.

    Attributes:
        cost: The total penalty for the anomalies, such as late or omitted dividends, that the
            schedule has to assume up to this payment.
        position: The payment's position in the history.
        frequency: The payments per year at this payment.
        per_period: The regular dividend for a whole period.
        due_day: The day on which the payment was due, if it came early or late. Otherwise its
            ex-date. Both are `date.toordinal()` numbers.
        classification: The payment's classification.
        earlier: The link of the previous regular dividend, or None for the first.
    """

    cost: float
    position: int
    frequency: int
    per_period: float
    due_day: float
    classification: Classification
    earlier: "_Link | None"


def classify_by_cycle(entries: Sequence[ClassifiedPayment]) -> None:
    """Classify each payment, in place, as regular, brought forward, pro-rated, resumed or special."""
    if len(entries) == 1:
        entries[0].count_as(Classification.REGULAR, None)
    elif frequency := _steady_frequency(entries):
        for entry in entries:
            entry.count_as(Classification.REGULAR, frequency)
    elif entries:
        for entry in entries:
            entry.exclude_from_cycle(Classification.EXTRA)
        link: _Link | None = _cheapest_chain(entries)
        while link:
            entry = entries[link.position]
            entry.count_as(link.classification, link.frequency, entry.amount / link.per_period)
            link = link.earlier


def is_on_time(days: float, frequency: int) -> bool:
    """Return whether a gap of `days` between two payments is normal for the given payments per year."""
    cadence = CADENCES[frequency]
    return abs(days - cadence.period) <= cadence.on_time


def due_after(cycle: Sequence[ClassifiedPayment], position: int, periods: int = 1) -> dt.date:
    """Return the date on which a dividend falls due, `periods` payments after `cycle[position]`.

    `cycle` is the company's regular dividends. One that was paid early does not move later due
    dates. With `periods` of 0, the result is the date on which `cycle[position]` itself was due.
    """
    entry = cycle[position]
    days = 0.0
    if not periods and entry.classification is not Classification.BROUGHT_FORWARD:
        return entry.date
    while position and cycle[position].classification is Classification.BROUGHT_FORWARD:
        days += cycle[position].periods * DAYS_PER_YEAR / (cycle[position].frequency or 1)
        position -= 1
    days += periods * DAYS_PER_YEAR / (entry.frequency or 1)
    return dt.date.fromordinal(
        min(cycle[position].date.toordinal() + round(days), dt.date.max.toordinal())
    )


def _steady_frequency(entries: Sequence[ClassifiedPayment]) -> int | None:
    """Return the dividends per year if the payments are evenly spaced, or else None.

    The result is also None if the latest amount jumps, because it may be a special dividend.
    """
    if len(entries) < 2 or entries[-1].amount > _MAX_STEADY_RISE * entries[-2].amount:
        return None
    gaps = [(later.date - earlier.date).days for earlier, later in itertools.pairwise(entries)]
    shortest, longest = min(gaps), max(gaps)
    for frequency in CADENCES:
        if is_on_time(shortest, frequency) and is_on_time(longest, frequency):
            return frequency
    return None


def _cheapest_chain(entries: Sequence[ClassifiedPayment]) -> _Link:
    """Find the most plausible schedule of regular dividends among a company's payments.

    Each anomaly that a schedule must assume, such as a late, omitted or special dividend, scores a
    penalty (`cost`). Dynamic programming finds the lowest total. The result is that schedule's last
    regular dividend, which links back to the earlier ones.
    """
    days = [entry.date.toordinal() for entry in entries]
    links: list[list[_Link]] = []
    for position, entry in enumerate(entries):
        day = days[position]
        is_last = position == len(entries) - 1
        best = _first_links(position, entry.amount, day, days[0])
        for earlier in _recent_links(links):
            so_far = earlier.cost + (position - earlier.position - 1) * _SPECIAL_COST
            for frequency in CADENCES:
                if frequency in best and so_far >= best[frequency].cost:
                    continue
                cost, classification = _next_payment_cost(
                    earlier, days[earlier.position], day, entry.amount, frequency, is_last
                )
                if frequency not in best or so_far + cost < best[frequency].cost:
                    best[frequency] = _next_link(
                        earlier, so_far + cost, position, frequency, entry, classification
                    )
        # No later payment can make up for more than a change of frequency and an omission.
        bound = min(link.cost for link in best.values()) + _NEW_FREQUENCY_COST + _OMISSION_COST
        links.append([link for link in best.values() if link.cost <= bound])
    return min(
        _recent_links(links),
        key=lambda link: (
            link.cost
            + (len(entries) - 1 - link.position) * _SPECIAL_COST
            + _missing_payments_cost(days[-1] - link.due_day, CADENCES[link.frequency])
        ),
    )


def _first_links(position: int, amount: float, day: int, first_day: int) -> dict[int, _Link]:
    """Start one candidate dividend schedule per frequency, from a given first regular payment.

    The `position` payments before it then count as special dividends. If that is more than four,
    the result is empty.
    """
    links = {}
    if position <= _MAX_SPECIALS_IN_A_ROW:
        for frequency, cadence in CADENCES.items():
            cost = position * _SPECIAL_COST + _missing_payments_cost(day - first_day, cadence)
            links[frequency] = _Link(
                cost, position, frequency, amount, day, Classification.REGULAR, None
            )
    return links


def _recent_links(links: list[list[_Link]]) -> Iterator[_Link]:
    """Yield the candidate dividend schedules that end at one of the last five payments.

    Extending an older schedule would imply more than four special dividends in a row.
    """
    return itertools.chain(*reversed(links[-(_MAX_SPECIALS_IN_A_ROW + 1) :]))


def _next_link(
    earlier: _Link,
    cost: float,
    position: int,
    frequency: int,
    entry: ClassifiedPayment,
    classification: Classification,
) -> _Link:
    """Extend the candidate dividend schedule `earlier` with `entry` as its next regular payment."""
    per_period = earlier.per_period if classification is Classification.PRO_RATED else entry.amount
    due_day: float = entry.date.toordinal()
    if frequency == earlier.frequency and classification in (
        Classification.REGULAR,
        Classification.BROUGHT_FORWARD,
    ):
        cadence = CADENCES[frequency]
        expected = earlier.due_day + cadence.period
        # No period is a whole number of days, so a whole `due_day` is a payment's own day.
        was_on_time = earlier.earlier is None or earlier.due_day % 1 == 0
        # One early or late payment leaves the schedule as it was, but a second one moves it.
        if was_on_time and abs(due_day - expected) > cadence.on_time:
            due_day = expected
    return _Link(cost, position, frequency, per_period, due_day, classification, earlier)


def _next_payment_cost(
    earlier: _Link, earlier_day: int, day: int, amount: float, frequency: int, is_last: bool
) -> tuple[float, Classification]:
    """Score how implausible a payment is as a company's next regular dividend, and classify it.

    The score is a penalty for odd timing, a changed amount or a changed frequency. A payment that
    is exactly on time and unchanged scores about 0.

    Args:
        earlier: The previous regular dividend in the candidate schedule.
        earlier_day: That dividend's ex-date, as a `date.toordinal()` number.
        day: This payment's ex-date, in the same form.
        amount: This payment's amount.
        frequency: The payments per year to assume from this payment on.
        is_last: Whether this payment is the latest in the history.
    """
    cadence, earlier_cadence = CADENCES[frequency], CADENCES[earlier.frequency]
    gap = day - earlier_day
    same_frequency = frequency == earlier.frequency
    change = math.log(amount * frequency / (earlier.per_period * earlier.frequency))
    if same_frequency and frequency <= SEMI_ANNUAL:
        change /= _SEASONAL_CHANGE_DIVISOR
    change_cost = min(_RATE_CHANGE_COST * abs(change), _MAX_RATE_CHANGE_COST)
    if frequency == WEEKLY:
        change_cost += _WEEKLY_COST

    if same_frequency:
        timing = min(_timing_cost(gap, cadence), _timing_cost(day - earlier.due_day, cadence))
        pro_rated = _pro_rated_cost(earlier, gap, amount) if frequency == QUARTERLY else None
        if pro_rated is not None:
            return pro_rated, Classification.PRO_RATED
    else:
        timing, switch_cost, unlikely_cost = _frequency_change_costs(
            earlier.frequency, frequency, gap, change, is_last
        )
        change_cost = change_cost + switch_cost + unlikely_cost
    if gap < earlier_cadence.period:
        timing *= _early_payment_factor(change, same_frequency and frequency == SEMI_ANNUAL)

    longest_period = max(cadence.period, earlier_cadence.period)
    overdue_periods = (day - max(earlier_day, earlier.due_day)) / longest_period - 1
    if overdue_periods > _OMISSION_OVERDUE_PERIODS:
        # Each further period without a payment adds a quarter to the cost, up to 1 in all.
        omission = _OMISSION_COST + min(overdue_periods - 1, 4) / 4
        if omission < timing:
            return omission + change_cost, Classification.RESUMED
    due = min(earlier_day, earlier.due_day) + cadence.period
    if same_frequency and frequency != SEMI_ANNUAL and day < due - cadence.on_time:
        return timing + change_cost, Classification.BROUGHT_FORWARD
    return timing + change_cost, Classification.REGULAR


def _frequency_change_costs(
    old_frequency: int, new_frequency: int, gap: int, change: float, is_last: bool
) -> tuple[float, float, float]:
    """Score how implausible it is that a dividend starts a new frequency, such as monthly.

    The result is three penalties: for the `gap` in days since the previous dividend, for changing
    frequency at all, and for contrary signs such as a jump in the annualised dividend.
    """
    old, new = CADENCES[old_frequency], CADENCES[new_frequency]
    new_timing = _timing_cost(gap, new)
    if min(new.period, old.period) <= gap <= max(new.period, old.period):
        timing = 0.0
    else:
        timing = min(new_timing, _timing_cost(gap, old))
    # A monthly payment that has just tripled is far more likely to be quarterly than an increase.
    has_tripled = (
        is_last
        and (old_frequency, new_frequency) == (MONTHLY, QUARTERLY)
        and abs(change) < _SMALL_CHANGE
    )
    switch_cost = _NEW_FREQUENCY_COST / 2 if has_tripled else _NEW_FREQUENCY_COST
    no_gap_shows_it = is_last and not has_tripled and new_timing > 1
    signs_against = (no_gap_shows_it, abs(change) > _LARGE_CHANGE, timing > 1)
    return timing, switch_cost, _UNLIKELY_FREQUENCY_COST * signs_against.count(True)


def _early_payment_factor(change: float, is_semi_annual: bool) -> float:
    """Return the multiplier, from 1 to 5.5, on the penalty for calling an early dividend regular.

    `change` is the log change in the annualised dividend. A payment that is both early and of an
    unusual amount is probably a special dividend, especially if it is larger. A semi-annual payer's
    lower payment is normal, because it may be an interim.
    """
    is_interim = is_semi_annual and change < 0
    if _LOWEST_NORMAL_CHANGE < change < _HIGHEST_NORMAL_CHANGE or is_interim:
        return 1.0
    size = min(abs(change), 2)
    return 1.5 + (2 * size if change > 0 else size)


def _pro_rated_cost(earlier: _Link, gap: int, amount: float) -> float | None:
    """Score how implausible it is that a small, early dividend pays for only part of a quarter.

    A merger can cause that: half the usual amount after half a quarter, say. The result is a
    penalty, or None if the payment cannot be pro-rated.
    """
    part_of_quarter = gap / CADENCES[QUARTERLY].period
    part_of_amount = amount / earlier.per_period
    if not (
        _SHORTEST_PART_QUARTER < part_of_quarter < _LONGEST_PART_QUARTER
        and part_of_amount < _LARGEST_PART_AMOUNT
        and abs(part_of_amount - part_of_quarter) < _PRO_RATA_TOLERANCE
    ):
        return None
    if earlier.classification is Classification.PRO_RATED:
        is_third_in_a_row = (
            earlier.earlier is not None
            and earlier.earlier.classification is Classification.PRO_RATED
        )
        return None if is_third_in_a_row else _PRO_RATED_COST
    looks_monthly = is_on_time(gap, MONTHLY) and abs(part_of_amount - 1 / 3) < _ONE_THIRD_TOLERANCE
    return _PRO_RATED_MONTH_COST if looks_monthly else _PRO_RATED_COST


def _timing_cost(gap: float, cadence: Cadence) -> float:
    """Score how implausible a `gap` of days between two regular dividends is at one frequency.

    The penalty is 0 for the usual gap, and grows with the square of the days early or late.
    """
    days_late = gap - cadence.period
    return (days_late / (cadence.late if days_late > 0 else cadence.early)) ** 2


def _missing_payments_cost(days: float, cadence: Cadence) -> float:
    """Return the penalty on a candidate dividend schedule that leaves `days` without a payment.

    It applies before the schedule's first regular dividend and after its last, if that stretch is
    long enough for a dividend to be missing.
    """
    return _OMISSION_COST + 1 if days > _LONGEST_GAP_PERIODS * cadence.period else 0.0
