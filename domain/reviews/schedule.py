"""Review dates, calculated from date rules such as "4 business days before second friday"."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from domain.calendars import Calendar
from domain.dates import add_days, add_months, month_end
from domain.definition import DefinitionVersions
from domain.errors import CannotCalculate

_MAIN_DATES = ("selection", "fixing", "effective")
_DEADLINES = ("submission", "decision", "announcement")
MILESTONES = (*_MAIN_DATES, *_DEADLINES)
# An effective date can fall some months from the month in which its review is scheduled.
_SEARCH_MARGIN_MONTHS = 6
# The dates of a review this close to either end of the calendar may fall outside the calendar.
_CALENDAR_EDGE_MONTHS = 2
_MONTH_OFFSETS = {"previous": -1, "next": 1, None: 0}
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
    """The dates of one review.

    Attributes:
        selection: The data cut-off date.
        fixing: The date whose closes turn the weights into units.
        effective: The date after whose close the new composition applies.
        review: The name of the kind of review, from its `[[schedule]]` table.
        submission: The deadline for submitting a proposal to the committee, if there is one.
        decision: The deadline for the committee's verdict, if there is one.
        announcement: The deadline for announcing the changes, if there is one.
    """

    selection: dt.date
    fixing: dt.date
    effective: dt.date
    review: str
    submission: dt.date | None = None
    decision: dt.date | None = None
    announcement: dt.date | None = None


def parse_phrase(phrase: str) -> re.Match[str]:
    """Parse a date rule such as "third friday" into its named parts, or raise ValueError."""
    if not (match := _PHRASE.fullmatch(" ".join(phrase.lower().split()))):
        raise ValueError(
            f"{phrase!r} is not a date rule; examples: 'third friday', 'last business day of "
            "previous month', '3 business days before effective', 'last friday or next "
            "business day'"
        )
    return match


def dates_in_month(
    entry: Mapping[str, Any], year: int, month: int, calendar: Calendar
) -> ReviewDates:
    """Return the dates of the review that the `[[schedule]]` table `entry` holds in a given month.

    Raises:
        CannotCalculate: The selection, fixing and effective dates are out of order.
    """

    def resolve(milestone: str) -> dt.date:
        rule = parse_phrase(entry[milestone])
        anchor = rule["milestone"]
        date = resolve(anchor) if anchor else _nominal_date(rule, year, month, calendar)
        # Business days are counted from the nominal date, even if that date is a holiday.
        if rule["count"]:
            days = int(rule["count"])
            return calendar.shift(date, days if rule["way"] == "after" else -days)
        return calendar.next_or_same(date) if rule["later"] else calendar.previous_or_same(date)

    selection, fixing, effective = map(resolve, _MAIN_DATES)
    if not selection <= fixing <= effective:
        raise CannotCalculate(
            f"the schedule {entry['name']!r} gives selection {selection}, fixing {fixing} and "
            f"effective {effective}, which are out of order: correct the definition"
        )
    deadlines = [resolve(name) if entry[name] else None for name in _DEADLINES]
    return ReviewDates(selection, fixing, effective, entry["name"], *deadlines)


def _nominal_date(rule: re.Match[str], year: int, month: int, calendar: Calendar) -> dt.date:
    """Return the day of the month that a date rule names, before any offset or holiday adjustment."""
    start = add_months(dt.date(year, month, 1), _MONTH_OFFSETS[rule["month"]])
    end = month_end(start.year, start.month)
    if rule["number"]:
        return start.replace(day=min(int(rule["number"]), end.day))
    nth = _ORDINALS.index(rule["nth"])
    if rule["day"] == "business day":
        if rule["nth"] == "last":
            return calendar.previous_or_same(end)
        return calendar.shift(add_days(start, -1), nth + 1)
    weekday = _WEEKDAYS.index(rule["day"])
    if rule["nth"] == "last":
        return add_days(end, -((end.weekday() - weekday) % 7))
    return add_days(start, (weekday - start.weekday()) % 7 + 7 * nth)


def reviews_between(
    versions: DefinitionVersions,
    calendar: Calendar,
    first: dt.date,
    last: dt.date,
    *,
    reserve_lists: bool = False,
) -> list[ReviewDates]:
    """Return the scheduled reviews that take effect from `first` to `last`, in date order.

    Each review follows the version of the definition that is in force on its effective date. The
    index's first composition counts as a review of the first kind in the schedule, with all its dates
    on the base date.

    With `reserve_lists`, the reviews that only renew the reserve list are returned instead.
    """
    base = calendar.next_or_same(versions.first.base_date)
    by_date = {}
    for definition in versions.definitions:
        for entry in definition.content["schedule"]:
            if entry["reserve_list_only"] != reserve_lists:
                continue
            for dates in _occurrences(entry, calendar, max(first, base), last):
                is_in_force = versions.on(dates.effective) is definition
                if is_in_force and base <= dates.selection and base < dates.effective:
                    by_date[dates.effective] = dates
    if versions.first.has_reviews and not reserve_lists:
        by_date[base] = ReviewDates(base, base, base, versions.first.content["schedule"][0]["name"])
    return [by_date[date] for date in sorted(by_date) if first <= date <= last]


def _occurrences(
    entry: Mapping[str, Any], calendar: Calendar, first: dt.date, last: dt.date
) -> Iterator[ReviewDates]:
    """Yield the dates of each review of one kind (`entry`) from `first` to `last`.

    Some reviews just outside that range are yielded too, and the caller must filter them out.
    """
    month = add_months(first.replace(day=1), -_SEARCH_MARGIN_MONTHS)
    stop = min(last, calendar.last)
    if last > calendar.last:
        calendar.next_or_same(last)  # This raises the calendar's error for a date beyond its end.
    while month <= add_months(stop, _SEARCH_MARGIN_MONTHS):
        if month.month in entry["months"]:
            is_inside_calendar = (
                add_months(calendar.first, _CALENDAR_EDGE_MONTHS)
                <= month
                <= add_months(calendar.last, -_CALENDAR_EDGE_MONTHS)
            )
            try:
                yield dates_in_month(entry, month.year, month.month, calendar)
            except CannotCalculate:
                if is_inside_calendar or first <= month <= stop:
                    raise
        month = add_months(month, 1)
