"""Which payments belong to the payer's cycle, and at what frequency.

Every way to read a history needs some oddities: a payment early or late, a new rate, a new
frequency, an omission, an extra. Each has a cost, and the cheapest reading is taken.
"""

import datetime as dt
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from domain.dividends.payments import YEAR, Classification, ClassifiedPayment


class Cadence(NamedTuple):
    """In days."""

    period: float
    on_time: float  # this far from the due date is no oddity
    early: float  # this much too soon costs 1
    late: float
    lapse: int  # so long unpaid, and the payer has stopped


# A monthly payer lapses only after a quarter, since until then it may have turned quarterly.
CADENCES = {
    52: Cadence(YEAR / 52, 3, 3, 5, 45),
    12: Cadence(YEAR / 12, 10, 9, 15.1, 100),
    4: Cadence(YEAR / 4, 23, 45.8, 44.2, 182),
    2: Cadence(YEAR / 2, 35, 47.1, 87.9, 365),
    1: Cadence(YEAR, 45, 94.7, 150, 548),
}
_EXTRA, _OMISSION, _NEW_FREQUENCY = 3.0, 2.5, 2.0
_NEW_RATE = 2.0  # at most, and under an extra: a payment on its due date is in the cycle
_PRO_RATED, _WEEKLY = 0.8, 0.8
_UNLIKELY = 1.5  # a new frequency that no gap shows yet, at a very different rate, or off time
_EXTRAS_IN_A_ROW = 4


class _Link(NamedTuple):
    """The cheapest reading in which one payment is regular at one frequency."""

    cost: float
    place: int
    frequency: int
    per_period: float
    slot: float  # the day for which it was due, if it came off its time; else its own
    reading: Classification
    earlier: "_Link | None"


def follow_cycle(entries: Sequence[ClassifiedPayment]) -> None:
    """Marks each as regular, brought forward, pro-rated, resumed or extra."""
    if len(entries) == 1:
        entries[0].count_as(Classification.REGULAR, None)
    elif frequency := _steady(entries):
        for entry in entries:
            entry.count_as(Classification.REGULAR, frequency)
    elif entries:
        for entry in entries:
            entry.set_aside(Classification.EXTRA)
        link: _Link | None = _cheapest(entries)
        while link:
            entry = entries[link.place]
            entry.count_as(link.reading, link.frequency, entry.amount / link.per_period)
            link = link.earlier


def is_on_time(days: float, frequency: int) -> bool:
    cadence = CADENCES[frequency]
    return abs(days - cadence.period) <= cadence.on_time


def due_after(cycle: Sequence[ClassifiedPayment], place: int, periods: int = 1) -> dt.date:
    """When a later payment falls due. One that came early does not move the cycle."""
    entry, days = cycle[place], 0.0
    if not periods and entry.reading is not Classification.BROUGHT_FORWARD:
        return entry.date
    while place and cycle[place].reading is Classification.BROUGHT_FORWARD:
        days += cycle[place].periods * YEAR / (cycle[place].frequency or 1)
        place -= 1
    days += periods * YEAR / (entry.frequency or 1)
    return dt.date.fromordinal(
        min(cycle[place].date.toordinal() + round(days), dt.date.max.toordinal())
    )


def _steady(entries: Sequence[ClassifiedPayment]) -> int | None:
    """Most histories need no search."""
    if len(entries) < 2 or entries[-1].amount > 2.5 * entries[-2].amount:
        return None
    gaps = [(later.date - earlier.date).days for earlier, later in itertools.pairwise(entries)]
    least, most = min(gaps), max(gaps)
    return next((f for f in CADENCES if is_on_time(least, f) and is_on_time(most, f)), None)


def _cheapest(entries: Sequence[ClassifiedPayment]) -> _Link:
    days = [entry.date.toordinal() for entry in entries]
    links: list[list[_Link]] = []
    for place, entry in enumerate(entries):
        day, amount, is_last = days[place], entry.amount, place == len(entries) - 1
        best: dict[int, _Link] = {}
        if place <= _EXTRAS_IN_A_ROW:
            for frequency, cadence in CADENCES.items():
                cost = place * _EXTRA + _silence(day - days[0], cadence)
                best[frequency] = _Link(
                    cost, place, frequency, amount, day, Classification.REGULAR, None
                )
        for earlier in itertools.chain(*links[: -_EXTRAS_IN_A_ROW - 2 : -1]):
            so_far = earlier.cost + (place - earlier.place - 1) * _EXTRA
            for frequency in CADENCES:
                if frequency in best and so_far >= best[frequency].cost:
                    continue
                cost, reading = _step(earlier, days[earlier.place], day, amount, frequency, is_last)
                if frequency not in best or so_far + cost < best[frequency].cost:
                    best[frequency] = _linked(
                        earlier, so_far + cost, place, frequency, entry, reading
                    )
        # No later payment can make up for more than a change of frequency and an omission.
        bound = min(link.cost for link in best.values()) + _NEW_FREQUENCY + _OMISSION
        links.append([link for link in best.values() if link.cost <= bound])
    return min(
        itertools.chain(*links[: -_EXTRAS_IN_A_ROW - 2 : -1]),
        key=lambda link: (
            link.cost
            + (len(entries) - 1 - link.place) * _EXTRA
            + _silence(days[-1] - link.slot, CADENCES[link.frequency])
        ),
    )


def _linked(
    earlier: _Link,
    cost: float,
    place: int,
    frequency: int,
    entry: ClassifiedPayment,
    reading: Classification,
) -> _Link:
    per_period = earlier.per_period if reading is Classification.PRO_RATED else entry.amount
    slot: float = entry.date.toordinal()
    if frequency == earlier.frequency and reading in (
        Classification.REGULAR,
        Classification.BROUGHT_FORWARD,
    ):
        due, cadence = earlier.slot + CADENCES[frequency].period, CADENCES[frequency]
        was_on_time = earlier.earlier is None or earlier.slot % 1 == 0
        if was_on_time and abs(slot - due) > cadence.on_time:
            slot = due
    return _Link(cost, place, frequency, per_period, slot, reading, earlier)


def _step(
    earlier: _Link, since: int, day: int, amount: float, frequency: int, is_last: bool
) -> tuple[float, Classification]:
    """What it costs to read a payment as the next regular one."""
    cadence, was, gap = CADENCES[frequency], CADENCES[earlier.frequency], day - since
    change = math.log(amount * frequency / (earlier.per_period * earlier.frequency))
    if frequency <= 2 and earlier.frequency == frequency:
        change /= 4  # an interim and a final dividend differ as a rule
    new_rate = min(1.5 * abs(change), _NEW_RATE) + (_WEEKLY if frequency == 52 else 0)
    longest = max(cadence.period, was.period)
    if frequency != earlier.frequency:
        timing = min(_off_time(gap, cadence), _off_time(gap, was))
        if min(cadence.period, was.period) <= gap <= longest:
            timing = 0
        # A monthly payment that has just tripled is far more likely a quarter's than a raise.
        tripled = is_last and (earlier.frequency, frequency) == (12, 4) and abs(change) < 0.1
        new_rate += _NEW_FREQUENCY / 2 if tripled else _NEW_FREQUENCY
        is_unshown = is_last and not tripled and _off_time(gap, cadence) > 1
        new_rate += _UNLIKELY * (is_unshown + (abs(change) > 0.4) + (timing > 1))
    else:
        timing = min(_off_time(gap, cadence), _off_time(day - earlier.slot, cadence))
        if frequency == 4 and (cost := _pro_rating(earlier, gap, amount)) is not None:
            return cost, Classification.PRO_RATED
    is_interim = frequency == earlier.frequency == 2 and change < 0
    if gap < was.period and not (-0.02 < change < 0.25 or is_interim):
        timing *= 1.5 + min(abs(change), 2) * (2 if change > 0 else 1)  # early and unlike: an extra
    if (missed := (day - max(since, earlier.slot)) / longest - 1) > 0.6:
        omission = _OMISSION + min(missed - 1, 4) / 4
        if omission < timing:
            return omission + new_rate, Classification.RESUMED
    due = min(since, earlier.slot) + cadence.period
    is_early = frequency == earlier.frequency != 2 and day < due - cadence.on_time
    return timing + new_rate, Classification.BROUGHT_FORWARD if is_early else Classification.REGULAR


def _pro_rating(earlier: _Link, gap: int, amount: float) -> float | None:
    """A merger splits a quarter in two, each part with its share of the dividend."""
    share, paid = gap / CADENCES[4].period, amount / earlier.per_period
    if not (0.15 < share < 0.75 and paid < 0.85 and abs(paid - share) < 0.1):
        return None
    if earlier.reading is Classification.PRO_RATED:
        is_third = earlier.earlier and earlier.earlier.reading is Classification.PRO_RATED
        return None if is_third else _PRO_RATED
    is_a_months = is_on_time(gap, 12) and abs(paid - 1 / 3) < 0.03
    return _NEW_FREQUENCY + 0.2 if is_a_months else _PRO_RATED


def _off_time(gap: float, cadence: Cadence) -> float:
    off = gap - cadence.period
    return (off / (cadence.late if off > 0 else cadence.early)) ** 2


def _silence(days: float, cadence: Cadence) -> float:
    """Extras at either end of a history do not explain the regular payments missing among them."""
    return _OMISSION + 1 if days > 1.6 * cadence.period else 0.0
