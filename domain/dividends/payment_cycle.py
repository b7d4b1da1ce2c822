"""Finds a company's dividend cycle: which payments are regular, and how many there are each year.

Any classification of a history has to assume some anomalies: an early or late payment, a new
dividend rate, a new frequency, an omission, or an unlabelled special dividend. Each anomaly has a
cost, and dynamic programming finds the classification with the lowest total cost.

Many companies keep to a season and not to even gaps, such as May and September. A payment that
comes a year after the same season's is on time, however long ago the previous payment was.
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

# At these frequencies, a payment keeps its season if it is within this many days of the anniversary
# of last year's. Payments that are closer than a third of a period are not separate seasons.
_SEASON_DAYS = {SEMI_ANNUAL: 28, QUARTERLY: 14}
_SHORTEST_SEASON_PERIODS = 1 / 3
_CROWDED_YEAR_DAYS = 270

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

_ON_SCHEDULE = (Classification.REGULAR, Classification.PART_EXTRA)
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


def keeps_season(days: Sequence[int], frequency: int) -> bool:
    """Return whether the last of a run of payments comes a year after the same season's payment.

    `days` are the ex-dates of consecutive regular dividends, as `date.toordinal()` numbers, and
    `frequency` is the payments per year.
    """
    if frequency not in _SEASON_DAYS or len(days) <= frequency:
        return False
    year = days[-frequency - 1 :]
    shortest = _SHORTEST_SEASON_PERIODS * CADENCES[frequency].period
    return abs(year[-1] - year[0] - DAYS_PER_YEAR) <= _SEASON_DAYS[frequency] and all(
        later - earlier >= shortest for earlier, later in itertools.pairwise(year)
    )


def is_in_season(cycle: Sequence[ClassifiedPayment], position: int) -> bool:
    """Return whether `cycle[position]` ends a year of regular payments, in last year's season."""
    frequency = cycle[position].frequency or 1
    year = cycle[max(position - frequency, 0) : position + 1]
    return all(
        entry.frequency == frequency and entry.classification in _ON_SCHEDULE for entry in year[1:]
    ) and keeps_season([entry.date.toordinal() for entry in year], frequency)


def due_after(cycle: Sequence[ClassifiedPayment], position: int, periods: int = 1) -> dt.date:
    """Return the date on which a dividend falls due, `periods` payments after `cycle[position]`.

    `cycle` is the company's regular dividends. One that was paid early does not move later due
    dates. With `periods` of 0, the result is the date on which `cycle[position]` itself was due. A
    company that pays at uneven gaps is due on the anniversary of the same season's payment.
    """
    entry = cycle[position]
    days = 0.0
    if not periods and entry.classification is not Classification.BROUGHT_FORWARD:
        return entry.date
    if has_uneven_seasons(cycle, position):
        years, seasons_back = divmod(-periods, entry.frequency or 1)
        position -= seasons_back
        periods = -years * (entry.frequency or 1)
    while position and cycle[position].classification is Classification.BROUGHT_FORWARD:
        days += cycle[position].periods * DAYS_PER_YEAR / (cycle[position].frequency or 1)
        position -= 1
    days += periods * DAYS_PER_YEAR / (entry.frequency or 1)
    return dt.date.fromordinal(
        min(cycle[position].date.toordinal() + round(days), dt.date.max.toordinal())
    )


def has_uneven_seasons(cycle: Sequence[ClassifiedPayment], position: int) -> bool:
    """Return whether the year of payments up to `cycle[position]` keeps a season at uneven gaps."""
    frequency = cycle[position].frequency or 1
    return is_in_season(cycle, position) and not all(
        is_on_time((later.date - earlier.date).days, frequency)
        for earlier, later in itertools.pairwise(cycle[position - frequency : position + 1])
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
        # A payment that is brought forward costs more now, but explains the long gap after it.
        early: dict[int, _Link] = {}
        for earlier in _recent_links(links):
            so_far = earlier.cost + (position - earlier.position - 1) * _SPECIAL_COST
            for frequency in CADENCES:
                if frequency in best and so_far >= best[frequency].cost:
                    continue
                in_season = _continues_season(earlier, days, position, frequency)
                cost, classification = _next_payment_cost(
                    earlier,
                    days[earlier.position],
                    day,
                    entry.amount,
                    frequency,
                    is_last,
                    in_season,
                )
                kept = early if classification is Classification.BROUGHT_FORWARD else best
                if frequency not in kept or so_far + cost < kept[frequency].cost:
                    kept[frequency] = _next_link(
                        earlier, so_far + cost, position, frequency, entry, classification
                    )
        # No later payment can make up for more than a change of frequency and an omission.
        found = [*best.values(), *early.values()]
        bound = min(link.cost for link in found) + _NEW_FREQUENCY_COST + _OMISSION_COST
        links.append([link for link in found if link.cost <= bound])
    return min(
        _recent_links(links),
        key=lambda link: (
            link.cost
            + (len(entries) - 1 - link.position) * _SPECIAL_COST
            + _missing_payments_cost(days[-1] - link.due_day, CADENCES[link.frequency])
        ),
    )


def _continues_season(earlier: _Link, days: Sequence[int], position: int, frequency: int) -> bool:
    """Return whether the payment at `position` would keep a season as the successor of `earlier`.

    The evidence is the schedule's previous year or, for a company's first year at this frequency,
    a following year that repeats both dates. `days` are the ex-dates of all the payments.
    """
    if frequency not in _SEASON_DAYS or frequency != earlier.frequency:
        return False
    year, link = [days[position], days[earlier.position]], earlier
    while (
        len(year) <= frequency
        and link.earlier
        and link.frequency == frequency
        and link.classification is Classification.REGULAR
    ):
        link = link.earlier
        year.append(days[link.position])
    if link.frequency <= frequency and keeps_season(year[::-1], frequency):
        return True
    # Three payments within nine months rule out a semi-annual season, and five a quarterly one.
    year_start = position - frequency
    if year_start >= 0 and days[position] - days[year_start] < _CROWDED_YEAR_DAYS:
        return False
    return earlier.position == position - 1 and all(
        keeps_season(days[first : first + frequency + 1], frequency)
        for first in (earlier.position, position)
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
    earlier: _Link,
    earlier_day: int,
    day: int,
    amount: float,
    frequency: int,
    is_last: bool,
    in_season: bool,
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
        in_season: Whether this payment keeps the company's season, and so is on time.
    """
    cadence, earlier_cadence = CADENCES[frequency], CADENCES[earlier.frequency]
    gap = day - earlier_day
    same_frequency = frequency == earlier.frequency
    change = _rate_change(earlier, amount, frequency)
    change_cost = min(_RATE_CHANGE_COST * abs(change), _MAX_RATE_CHANGE_COST)
    if frequency == WEEKLY:
        change_cost += _WEEKLY_COST

    if in_season:
        return change_cost, Classification.REGULAR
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
    if _is_pause(earlier.frequency, frequency, gap):
        longest_period, timing = earlier_cadence.period, math.inf
        change_cost += _UNLIKELY_FREQUENCY_COST if is_last and not same_frequency else 0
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


def _is_pause(old_frequency: int, new_frequency: int, gap: int) -> bool:
    """Return whether a monthly or weekly payer's `gap` in days is a pause, whatever follows it.

    So long a gap is no evidence that the company now pays less often. A move to quarterly payments
    can explain the longest gap.
    """
    if old_frequency < MONTHLY:
        return False
    if new_frequency == QUARTERLY:
        return gap > _LONGEST_GAP_PERIODS * CADENCES[QUARTERLY].period
    return gap > CADENCES[old_frequency].lapse


def _rate_change(earlier: _Link, amount: float, frequency: int) -> float:
    """Return the log change in the annualised dividend, discounted if interims and finals differ."""
    change = math.log(amount * frequency / (earlier.per_period * earlier.frequency))
    if frequency == earlier.frequency and frequency <= SEMI_ANNUAL:
        return change / _SEASONAL_CHANGE_DIVISOR
    return change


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
