"""Business days, from the sessions that the journal records."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from domain.arrays import Integers
from domain.dates import FIRST_YEAR, LAST_YEAR, add_days, from_ordinal
from domain.errors import CannotCalculate
from domain.facts import CalendarYear, Session
from domain.findings import Finding, FindingCode, as_notices
from domain.remedy_wording import command

WEEKDAYS = "weekdays"
_SOON_DAYS = 92  # a quarter, so that the next review can still be scheduled


class Calendar:
    """Answers only within the recorded years: beyond them a holiday would pass for a session."""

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
            raise CannotCalculate(f"the calendar {name} is not recorded whole: {self._remedy()}")
        self.first, self.last = dt.date(min(known), 1, 1), dt.date(max(known), 12, 31)
        start = self.first.toordinal()
        days = np.arange(start, self.last.toordinal() + 1)
        is_session = (days - 1) % 7 < 5
        for year in recorded:
            for state, dates in ((False, year.closed), (True, year.open)):
                for date in dates:
                    is_session[dt.date.fromisoformat(f"{year.year}-{date}").toordinal() - start] = (
                        state
                    )
        said = {each.date: each.open for each in sessions} | dict.fromkeys(closures, False)
        for day, state in said.items():
            if self.first <= day <= self.last:
                is_session[day.toordinal() - start] = state
        self.days: Integers = days[is_session]
        completed = {each.date.year for each in sessions if not each.open}
        self._partial = sorted(
            each.year for each in recorded if each.partial and each.year not in completed
        )

    def outlook(self, today: dt.date) -> Iterator[Finding]:
        """Where its sessions will run out, or cannot be relied on."""
        soon = add_days(today, _SOON_DAYS) if today < self.last else today
        if self.last <= soon and self.name != WEEKDAYS:
            text = f"the calendar {self.name} {'ended' if self.last < today else 'ends'} on {self.last}"
            yield FindingCode.CALENDAR_ENDS.found(
                f"{text}: {self._remedy(add_days(self.last, 1))}", date=self.last
            )
        if self._partial:
            start = dt.date(self._partial[0], 1, 1)
            found = [
                FindingCode.HOLIDAYS_UNKNOWN.found(
                    f"from {start.year} on, the calendar {self.name} lacks the holidays that are announced "
                    f"year by year: record them with {self._own_sessions()}",
                    date=start,
                )
            ]
            yield from found if start <= soon else as_notices(found)

    def _own_sessions(self) -> str:
        return command("import_file", "sessions", calendar=self.name)

    def _remedy(self, date: dt.date | None = None) -> str:
        bound = {} if date is None else {"end" if date >= self.last else "start": date}
        return (
            f"record its sessions with {self._own_sessions()}, or with "
            f"{command('record_calendar', self.name, **bound)} if exchange_calendars has them"
        )

    def _beyond(self, date: dt.date) -> CannotCalculate:
        return CannotCalculate(
            f"the calendar {self.name} is recorded from {self.first} to {self.last}, "
            f"which does not reach {date}: {self._remedy(date)}"
        )

    def _day(self, near: dt.date, position: int) -> dt.date:
        if not self.first <= near <= self.last:
            raise self._beyond(near)
        if not 0 <= position < len(self.days):
            raise self._beyond(add_days(self.first, -1) if position < 0 else add_days(self.last, 1))
        return from_ordinal(self.days[position])

    def _count_before(self, date: dt.date) -> int:
        return int(self.days.searchsorted(date.toordinal()))

    def is_business_day(self, date: dt.date) -> bool:
        return self.next_or_same(date) == date

    def next_or_same(self, date: dt.date) -> dt.date:
        return self._day(date, self._count_before(date))

    def previous_or_same(self, date: dt.date) -> dt.date:
        return self._day(date, self._count_before(add_days(date, 1)) - 1)

    def shift(self, date: dt.date, business_days: int) -> dt.date:
        """The n-th business day after (or, if negative, before) a date that may itself be closed."""
        if business_days > 0:
            return self._day(date, self._count_before(add_days(date, 1)) + business_days - 1)
        return self._day(date, self._count_before(date) + business_days)

    def between(self, first: dt.date, last: dt.date) -> Integers:
        """The recorded business days from `first` to `last`, both included."""
        start, stop = self.days.searchsorted([first.toordinal(), last.toordinal() + 1])
        return self.days[start:stop]
