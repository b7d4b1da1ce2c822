"""Business-day calendars, built from the calendar facts that the journal records."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from domain.arrays import Integers
from domain.dates import FIRST_YEAR, LAST_YEAR, add_days, from_ordinal
from domain.errors import CannotCalculate
from domain.facts import CalendarYear, Session
from domain.findings import Finding, FindingCode, as_notices
from domain.option_spelling import command

WEEKDAYS = "weekdays"  # the built-in calendar of Monday to Friday, with no holidays
_SOON_DAYS = 92  # Warnings come a quarter ahead, so that the next review can still be scheduled.


class Calendar:
    """The business days of an exchange or an index, with date arithmetic on them.

    A request outside the recorded years raises `CannotCalculate`, because a holiday there would be
    mistaken for a business day. Each year's holiday list is overruled by the days that a user
    declared open or closed (`sessions`). Unscheduled `closures` overrule both.

    Attributes:
        name: The calendar's name, such as "XNYS".
        first: The first day of the first recorded year.
        last: The last day of the last recorded year.
        days: All the business days, as ascending `date.toordinal()` numbers.
    """

    def __init__(
        self,
        name: str,
        years: Iterable[CalendarYear],
        closures: Iterable[dt.date] = (),
        sessions: Collection[Session] = (),
    ) -> None:
        self.name = name
        recorded = list(years)
        known = [year.year for year in recorded] or [FIRST_YEAR, LAST_YEAR]
        if name != WEEKDAYS and len(recorded) != max(known) - min(known) + 1:
            raise CannotCalculate(
                f"the calendar {name} has years that are not recorded: {self._remedy()}"
            )
        self.first, self.last = dt.date(min(known), 1, 1), dt.date(max(known), 12, 31)
        overrides = {session.date: session.open for session in sessions}
        overrides |= dict.fromkeys(closures, False)
        self.days: Integers = self._business_days(recorded, overrides)
        # A partial year counts as complete once a user has recorded any holiday in it.
        completed = {session.date.year for session in sessions if not session.open}
        self._partial_years = sorted(
            year.year for year in recorded if year.partial and year.year not in completed
        )

    def _business_days(self, years: list[CalendarYear], overrides: dict[dt.date, bool]) -> Integers:
        """Return the calendar's business days, as `date.toordinal()` numbers.

        They are Monday to Friday, adjusted for each year's holidays and weekend openings.
        `overrides` then marks single dates as open (True) or closed (False).
        """
        start = self.first.toordinal()
        days = np.arange(start, self.last.toordinal() + 1)
        is_session = (days - 1) % 7 < 5  # Ordinal 1 is a Monday.
        for year in years:
            for is_open, month_days in ((False, year.closed), (True, year.open)):
                for month_day in month_days:
                    date = dt.date.fromisoformat(f"{year.year}-{month_day}")
                    is_session[date.toordinal() - start] = is_open
        for date, is_open in overrides.items():
            if self.first <= date <= self.last:
                is_session[date.toordinal() - start] = is_open
        return days[is_session]

    def coverage_findings(self, today: dt.date) -> Iterator[Finding]:
        """Yield findings if the calendar ends within a quarter, or has years with unknown holidays."""
        soon = add_days(today, _SOON_DAYS) if today < self.last else today
        if self.last <= soon and self.name != WEEKDAYS:
            verb = "ended" if self.last < today else "ends"
            text = f"the calendar {self.name} {verb} on {self.last}"
            yield FindingCode.CALENDAR_ENDS.finding(
                f"{text}: {self._remedy(add_days(self.last, 1))}", date=self.last
            )
        if self._partial_years:
            start = dt.date(self._partial_years[0], 1, 1)
            found = [
                FindingCode.HOLIDAYS_UNKNOWN.finding(
                    f"from {start.year} on, the calendar {self.name} lacks the holidays that are announced "
                    f"year by year: record them with {self._import_sessions_command()}",
                    date=start,
                )
            ]
            yield from found if start <= soon else as_notices(found)

    def _import_sessions_command(self) -> str:
        return command("import_file", "sessions", calendar=self.name)

    def _remedy(self, date: dt.date | None = None) -> str:
        """Tell the user how to record more of this calendar, as far as `date` if one is given."""
        bound = {}
        if date is not None:
            bound["end" if date >= self.last else "start"] = date
        return (
            f"record its sessions with {self._import_sessions_command()}, or with "
            f"{command('record_calendar', self.name, **bound)} if exchange_calendars has them"
        )

    def _out_of_range_error(self, date: dt.date) -> CannotCalculate:
        return CannotCalculate(
            f"the calendar {self.name} is recorded from {self.first} to {self.last}, "
            f"which does not cover {date}: {self._remedy(date)}"
        )

    def _business_day_at(self, near: dt.date, position: int) -> dt.date:
        """Return the date at index `position` in the calendar's sorted list of business days.

        `near` is the date that the caller asked about. It is only checked against the recorded
        years.

        Raises:
            CannotCalculate: The date `near`, or the position, is outside the recorded years.
        """
        if not self.first <= near <= self.last:
            raise self._out_of_range_error(near)
        if not 0 <= position < len(self.days):
            raise self._out_of_range_error(
                add_days(self.first, -1) if position < 0 else add_days(self.last, 1)
            )
        return from_ordinal(self.days[position])

    def _count_before(self, date: dt.date) -> int:
        """Return the number of recorded business days before a date."""
        return int(self.days.searchsorted(date.toordinal()))

    def is_business_day(self, date: dt.date) -> bool:
        return self.next_or_same(date) == date

    def next_or_same(self, date: dt.date) -> dt.date:
        """Return the date itself if it is a business day, or else the next business day."""
        return self._business_day_at(date, self._count_before(date))

    def previous_or_same(self, date: dt.date) -> dt.date:
        """Return the date itself if it is a business day, or else the previous business day."""
        return self._business_day_at(date, self._count_before(add_days(date, 1)) - 1)

    def shift(self, date: dt.date, business_days: int) -> dt.date:
        """Return the n-th business day after a date, or before the date if n is negative.

        The date itself need not be a business day. A shift of 0 is the same as `next_or_same`.
        """
        if business_days > 0:
            return self._business_day_at(
                date, self._count_before(add_days(date, 1)) + business_days - 1
            )
        return self._business_day_at(date, self._count_before(date) + business_days)

    def between(self, first: dt.date, last: dt.date) -> Integers:
        """Return the business days from `first` to `last` inclusive, as `toordinal()` values."""
        start, stop = self.days.searchsorted([first.toordinal(), last.toordinal() + 1])
        return self.days[start:stop]
