"""Review dates, from phrases such as "4 business days before second friday"."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from domain.calendars import Calendar
from domain.dates import add_days, add_months, month_end
from domain.definition import Versions
from domain.errors import CannotCalculate

MILESTONES = ("selection", "fixing", "effective", "submission", "decision", "announcement")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")
_ORDINALS = ("first", "second", "third", "fourth", "last")
_PHRASE = re.compile(
    r"(?:(?P<count>[1-9]\d?) business days? (?P<way>before|after) )?(?:the )?"
    rf"(?:(?P<milestone>{'|'.join(MILESTONES)})"
    rf"|(?:(?P<nth>{'|'.join(_ORDINALS)}) (?P<day>business day|{'|'.join(_WEEKDAYS)})|day "
    r"(?P<number>[1-9]\d?))"
    r"(?: of (?:the )?(?P<month>previous|next) month)?(?P<later>,? or (?:the )?next business day)?)"
)


class ReviewDates(NamedTuple):
    selection: dt.date
    fixing: dt.date
    effective: dt.date
    review: str
    submission: dt.date | None = None
    decision: dt.date | None = None
    announcement: dt.date | None = None


def parse_phrase(phrase: str) -> re.Match[str]:
    if not (found := _PHRASE.fullmatch(" ".join(phrase.lower().split()))):
        raise ValueError(
            f"{phrase!r} is no date rule; examples: 'third friday', 'last business day of previous "
            "month', '3 business days before effective', 'last friday or next business day'"
        )
    return found


def dates_in_month(
    entry: Mapping[str, Any], year: int, month: int, calendar: Calendar
) -> ReviewDates:
    def resolve(milestone: str) -> dt.date:
        rule = parse_phrase(entry[milestone])
        date = (
            resolve(rule["milestone"])
            if rule["milestone"]
            else _nominal(rule, year, month, calendar)
        )
        # Business days count from the nominal day, even if that is closed.
        if rule["count"]:
            return calendar.shift(date, int(rule["count"]) * (1 if rule["way"] == "after" else -1))
        return calendar.next_or_same(date) if rule["later"] else calendar.previous_or_same(date)

    selection, fixing, effective = map(resolve, MILESTONES[:3])
    if not selection <= fixing <= effective:
        raise CannotCalculate(
            f"the schedule {entry['name']!r} gives selection {selection}, fixing {fixing} and "
            f"effective {effective}, which are out of order: correct the definition"
        )
    deadlines = [resolve(name) if entry[name] else None for name in MILESTONES[3:]]
    return ReviewDates(selection, fixing, effective, entry["name"], *deadlines)


def _nominal(rule: re.Match[str], year: int, month: int, calendar: Calendar) -> dt.date:
    start = add_months(dt.date(year, month, 1), {"previous": -1, "next": 1, None: 0}[rule["month"]])
    end = month_end(start.year, start.month)
    if rule["number"]:
        return start.replace(day=min(int(rule["number"]), end.day))
    nth = _ORDINALS.index(rule["nth"])
    if rule["day"] == "business day":
        return (
            calendar.previous_or_same(end)
            if rule["nth"] == "last"
            else calendar.shift(add_days(start, -1), nth + 1)
        )
    weekday = _WEEKDAYS.index(rule["day"])
    if rule["nth"] == "last":
        return add_days(end, -((end.weekday() - weekday) % 7))
    return add_days(start, (weekday - start.weekday()) % 7 + 7 * nth)


def reviews_between(
    versions: Versions,
    calendar: Calendar,
    first: dt.date,
    last: dt.date,
    *,
    reserve_lists: bool = False,
) -> list[ReviewDates]:
    """Those effective in the range, each under the definition of its effective date.

    The first composition is a review of the first kind listed, wholly on the base date.
    """
    base = calendar.next_or_same(versions.first.base_date)
    found = {}
    for definition in versions.definitions:
        for entry in definition.content["schedule"]:
            if entry["reserve_list_only"] == reserve_lists:
                for dates in _occurrences(entry, calendar, max(first, base), last):
                    if (
                        versions.on(dates.effective) is definition
                        and base <= dates.selection
                        and base < dates.effective
                    ):
                        found[dates.effective] = dates
    if versions.first.has_reviews and not reserve_lists:
        found[base] = ReviewDates(base, base, base, versions.first.content["schedule"][0]["name"])
    return [found[date] for date in sorted(found) if first <= date <= last]


def _occurrences(
    entry: Mapping[str, Any], calendar: Calendar, first: dt.date, last: dt.date
) -> Iterator[ReviewDates]:
    # An effective date can fall some months from the month that names its review.
    month, stop = add_months(first.replace(day=1), -6), min(last, calendar.last)
    if last > calendar.last:
        calendar.next_or_same(last)
    while month <= add_months(stop, 6):
        if month.month in entry["months"]:
            near_edge = not add_months(calendar.first, 2) <= month <= add_months(calendar.last, -2)
            try:
                yield dates_in_month(entry, month.year, month.month, calendar)
            except CannotCalculate:
                if not near_edge or first <= month <= stop:
                    raise
        month = add_months(month, 1)
