"""Payments that did not come: omitted, stopped, or never due, for want of a cycle."""

import datetime as dt
import itertools
from collections.abc import Iterator, Sequence

from domain.dates import add_days
from domain.dividends.payment_cycle import CADENCES, due_after, is_on_time
from domain.dividends.payments import YEAR, Classification, ClassifiedPayment

_GAPS_JUDGED = 4
_LISTED_YEARS = 2  # of a stop: no field looks further back


def is_irregular(entries: Sequence[ClassifiedPayment], cycle: Sequence[ClassifiedPayment]) -> bool:
    """Whether the latest payments keep to no cycle."""
    recent = cycle[-_GAPS_JUDGED - 1 :]
    if len(entries) < 3:
        return False
    on_time = odd = 0
    for place in range(len(cycle) - len(recent) + 1, len(cycle)):
        kept = _keeps_time(cycle, place)
        on_time, odd = on_time + (kept is True), odd + (kept is False)
    # Among many payments, some fall about a year apart by chance.
    is_exact = all(
        abs((later.date - earlier.date).days - YEAR / (later.frequency or 1)) < 20
        for earlier, later in itertools.pairwise(recent)
    )
    if on_time >= 3 and ((recent[-1].frequency or 1) > 2 or is_exact):
        return False
    start = recent[0].date if len(cycle) > len(recent) else entries[0].date
    usual = max(each.amount for each in recent)
    extras = sum(
        each.reading is Classification.EXTRA and each.date >= start and each.amount < 2 * usual
        for each in entries
    )
    return odd + extras >= (3 if on_time else 2)


def _keeps_time(cycle: Sequence[ClassifiedPayment], place: int) -> bool | None:
    """None where it says nothing either way."""
    entry, earlier = cycle[place], cycle[place - 1]
    gap, frequency = (entry.date - earlier.date).days, entry.frequency or 1
    cadence = CADENCES[frequency]
    if entry.reading is Classification.PRO_RATED:
        return None
    if frequency != earlier.frequency:
        return None if abs(entry.yearly_rate / earlier.yearly_rate - 1) < 0.25 else False
    if entry.reading is Classification.RESUMED:
        off = gap % cadence.period
        return None if min(off, cadence.period - off) <= cadence.on_time / 2 else False
    if is_on_time(gap, frequency):
        return True
    # Uneven gaps are regular if they even out over two payments, or if they are all alike.
    others = [
        (cycle[other].date - cycle[other - 1].date).days
        for other in (place - 1, place + 1)
        if 0 < other < len(cycle)
    ]
    return any(
        is_on_time(gap + other - cadence.period, frequency) or abs(gap - other) <= 0.1 * gap
        for other in others
    )


def prepaid(entries: Sequence[ClassifiedPayment], cycle: list[ClassifiedPayment]) -> None:
    """An extra that equals the payments missing after it is those payments, brought forward."""
    for place in range(len(cycle) - 1, 0, -1):
        earlier, entry = cycle[place - 1], cycle[place]
        if entry.reading is not Classification.RESUMED or not (missed := _missed(cycle, place)):
            continue
        for extra in entries:
            is_between = (
                extra.reading is Classification.EXTRA and earlier.date < extra.date < entry.date
            )
            if is_between and abs(extra.amount / (missed * earlier.per_period) - 1) < 0.05:
                extra.count_as(Classification.BROUGHT_FORWARD, earlier.frequency, missed)
                entry.reading = Classification.REGULAR
                cycle.insert(place, extra)
                break


def omitted(
    cycle: Sequence[ClassifiedPayment], nils: Sequence[ClassifiedPayment]
) -> Iterator[ClassifiedPayment]:
    """Those missing between two payments."""
    for place, entry in enumerate(cycle):
        if entry.reading is Classification.RESUMED:
            missing = missing_after(cycle, place - 1, max(_missed(cycle, place), 1))
            is_stated = any(cycle[place - 1].date < nil.date < entry.date for nil in nils)
            if len(missing) == 1 and not is_stated:
                missing[0].doubt = "is read as omitted, and so as a cut, but may be unrecorded"
            yield from missing


def lapses_on(cycle: Sequence[ClassifiedPayment], place: int) -> dt.date:
    """The first day on which the payer, silent since that payment, counts as stopped."""
    return add_days(due_after(cycle, place, 0), CADENCES[cycle[place].frequency or 1].lapse + 1)


def missing_until(cycle: Sequence[ClassifiedPayment], today: dt.date) -> list[ClassifiedPayment]:
    last = len(cycle) - 1
    due = (today - due_after(cycle, last, 0)).days * (cycle[last].frequency or 1) / YEAR
    return missing_after(cycle, last, max(int(due), 1))


def missing_after(
    cycle: Sequence[ClassifiedPayment], place: int, count: int
) -> list[ClassifiedPayment]:
    frequency = cycle[place].frequency
    missing = [
        ClassifiedPayment(
            due_after(cycle, place, periods), None, 0.0, Classification.OMITTED, frequency, 0.0, 1.0
        )
        for periods in range(1, min(count, _LISTED_YEARS * (frequency or 1)) + 1)
    ]
    missing[0].cut = cycle[place].yearly_rate, 0.0
    return missing


def _missed(cycle: Sequence[ClassifiedPayment], place: int) -> int:
    days = (cycle[place].date - due_after(cycle, place - 1)).days
    return round(days * (cycle[place - 1].frequency or 1) / YEAR)
