"""Takes an exchange's trading days from the exchange_calendars library, to be recorded as facts.

Once a year is recorded, it is read from the journal, so a new version of the library moves no level.
"""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from typing import Any

from domain import fact_kinds
from domain.calendars import WEEKDAYS, Calendar
from domain.dates import FIRST_YEAR, LAST_YEAR
from domain.errors import InvalidInput, suggestion
from domain.events import encode_facts
from domain.facts import CalendarYear, Closure, EarlyCloses, Fact, Session
from domain.option_spelling import command
from ledger.support import lazy_libraries
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market

# Defining an index records its calendar from before the base date until well into the future.
YEARS_BEFORE_BASE = 2
YEARS_AHEAD = 15
SATURDAY = 5  # As numbered by `date.weekday`, so lower numbers are Monday to Friday.

# The library applies its holiday rules only from this year. Earlier holidays would pass for sessions.
_FIRST_YEAR_WITH_RULES = 1970
# The library's first and last years count as whole if they reach these days of the year.
_LATEST_START_DAY = 7
_EARLIEST_END_DAY = 360
# Some holidays, such as lunar ones, follow no rule, and the library lists them date by date. Its
# lists are taken to be complete for these years.
_REFERENCE_YEARS = range(2021, 2026)
_FEWEST_LISTED_HOLIDAYS = 3  # With fewer a year, an exchange is taken not to depend on such a list.
_INCOMPLETE_FRACTION = 0.7  # A year with less than this share of the usual number is incomplete.


def _missing_years(
    known: KnownFacts, calendar: str, first: int, last: int, *, refresh: bool = False
) -> list[CalendarYear]:
    """Return the years of trading days that a calendar lacks, taken from exchange_calendars.

    They cover the years `first` to `last`, and any gap between those and the recorded years. Years
    that exchange_calendars lacks are left out. With `refresh`, recorded years from `first` to
    `last` are returned too.
    """
    if calendar == WEEKDAYS:
        return []
    recorded = {year for _, year in known.facts(fact_kinds.CALENDARS, calendar)}
    earliest = max(min({first, *recorded}), FIRST_YEAR)
    latest = min(max({last, *recorded}), LAST_YEAR)
    years = range(earliest, latest + 1)
    if not refresh and recorded.issuperset(years):
        return []
    if recorded and not is_in_library(calendar):
        return []
    return [
        fact
        for fact in _from_library(calendar, years[0], years[-1])
        if fact.year not in recorded or (refresh and first <= fact.year <= last)
    ]


def is_in_library(calendar: str) -> bool:
    """Return whether exchange_calendars has a calendar of this name. Names with a slash are excluded."""
    return (
        "/" not in calendar and calendar in lazy_libraries.exchange_calendars.get_calendar_names()
    )


def _from_library(calendar: str, first: int, last: int) -> list[CalendarYear]:
    """Return an exchange's trading days from exchange_calendars, for the years `first` to `last`.

    Years that exchange_calendars covers only in part, or not at all, are left out.
    """
    exchange_calendars = lazy_libraries.exchange_calendars
    names = exchange_calendars.get_calendar_names()
    if not is_in_library(calendar):
        hint = suggestion(calendar, [WEEKDAYS, *(name for name in names if "/" not in name)])
        import_hint = (
            f"; for one of your own, use {command('import_file', 'sessions', calendar=calendar)}"
        )
        raise InvalidInput(f"unknown calendar {calendar!r}{hint or import_hint}")
    exchange = exchange_calendars.get_calendar(calendar)
    years, schedule = _library_schedule(exchange, first, last)
    if not years:
        return []
    sessions = {day.toordinal() for day in schedule.sessions}
    holidays_by_year = Counter(int(str(holiday)[:4]) for holiday in exchange.adhoc_holidays)
    incomplete_from = _first_incomplete_year(holidays_by_year)
    return [
        _calendar_year(calendar, year, sessions)._replace(partial=year >= incomplete_from)
        for year in years
    ]


def _library_schedule(exchange: Any, first: int, last: int) -> tuple[range, Any]:
    """Return the years from `first` to `last` that the library covers whole, and its calendar of them.

    `exchange` is any of the library's calendars for the exchange. Without such years, the calendar
    is None.
    """
    exchange_class = type(exchange)
    earliest, latest = exchange_class.bound_min(), exchange_class.bound_max()
    first, last = _whole_years_within(first, last, earliest, latest)
    if first > last:
        return range(0), None
    start = max(dt.date(first, 1, 1), earliest.date() if earliest else dt.date.min)
    end = min(dt.date(last, 12, 31), latest.date() if latest else dt.date.max)
    return range(first, last + 1), exchange_class(start=str(start), end=str(end))


def early_closes_to_record(
    known: KnownFacts, calendar: str, new_facts: Sequence[Fact], refreshed: range = range(0)
) -> list[EarlyCloses]:
    """Return the early closes that a calendar's years lack, taken from exchange_calendars.

    Early closes are facts of their own, so adding them changes no year that is already recorded.

    Args:
        known: The recorded facts.
        calendar: The calendar's name.
        new_facts: The calendar's facts that are about to be recorded. Their years are covered too.
        refreshed: The years to fetch again even if their early closes are recorded.
    """
    years = {year for _, year in known.facts(fact_kinds.CALENDARS, calendar)}
    years |= {fact.year for fact in new_facts if isinstance(fact, CalendarYear)}
    recorded = {year for _, year in known.facts(fact_kinds.EARLY_CLOSES, calendar)}
    wanted = years - recorded.difference(refreshed)
    if not wanted or not is_in_library(calendar):
        return []
    exchange = lazy_libraries.exchange_calendars.get_calendar(calendar)
    covered, schedule = _library_schedule(exchange, min(wanted), max(wanted))
    days = list(schedule.early_closes) if covered else []
    return [
        EarlyCloses(calendar, year, tuple(f"{day:%m-%d}" for day in days if day.year == year))
        for year in covered
        if year in wanted
    ]


def _whole_years_within(first: int, last: int, earliest: Any, latest: Any) -> tuple[int, int]:
    """Narrow a range of years to those that the library covers whole.

    `earliest` and `latest` are the library's limits for the exchange: pandas timestamps, or None.
    """
    first = max(first, _FIRST_YEAR_WITH_RULES)
    if earliest:
        starts_late = earliest.day_of_year > _LATEST_START_DAY
        first = max(first, earliest.year + 1 if starts_late else earliest.year)
    if latest:
        ends_early = latest.day_of_year < _EARLIEST_END_DAY
        last = min(last, latest.year - 1 if ends_early else latest.year)
    return first, last


def _first_incomplete_year(holidays_by_year: Counter[int]) -> int:
    """Return the year in which the library's list of irregular holidays, such as lunar ones, runs out.

    If it never does, the result is after `LAST_YEAR`.
    """
    usual = min(holidays_by_year[year] for year in _REFERENCE_YEARS)
    if usual >= _FEWEST_LISTED_HOLIDAYS:
        for year in range(_REFERENCE_YEARS.stop, LAST_YEAR + 1):
            if holidays_by_year[year] < _INCOMPLETE_FRACTION * usual:
                return year
    return LAST_YEAR + 1


def _calendar_year(calendar: str, year: int, sessions: set[int]) -> CalendarYear:
    """Return one year of a calendar, stored as its closed weekdays and open weekend days.

    `sessions` holds the trading days, as `date.toordinal()` numbers.
    """
    days = range(dt.date(year, 1, 1).toordinal(), dt.date(year + 1, 1, 1).toordinal())
    # Ordinal 1 is a Monday, so `(day - 1) % 7` is the day of the week.
    exceptions = [
        dt.date.fromordinal(day) for day in days if (day in sessions) != ((day - 1) % 7 < SATURDAY)
    ]
    closed = tuple(f"{date:%m-%d}" for date in exceptions if date.weekday() < SATURDAY)
    opened = tuple(f"{date:%m-%d}" for date in exceptions if date.weekday() >= SATURDAY)
    return CalendarYear(calendar, year, closed, opened)


def calendar_aliases(known: KnownFacts, calendar: str) -> list[str]:
    """Return the other recorded calendars of the same exchange, such as NYSE for XNYS.

    Each name has its own recorded sessions, so a change to one must be made to the others too.
    """
    others = {name for name, _ in known.facts(fact_kinds.CALENDARS)} - {calendar}
    if not others or calendar == WEEKDAYS:
        return []
    canonical = lazy_libraries.exchange_calendars.aliases_to_names()
    return sorted(
        name for name in others if canonical.get(name, name) == canonical.get(calendar, calendar)
    )


def _facts_from_aliases(known: KnownFacts, calendar: str) -> list[CalendarYear | Session | Closure]:
    """Return, for a new calendar, copies of what users recorded under the exchange's other names.

    For example, a closure recorded for NYSE is copied when XNYS is first used.
    """
    days: list[Session | Closure] = [
        *known.facts(fact_kinds.SESSIONS).values(),
        *known.facts(fact_kinds.CLOSURES).values(),
    ]
    if not days or known.facts(fact_kinds.CALENDARS, calendar):
        return []
    aliases = calendar_aliases(known, calendar)
    days = [day for day in days if day.calendar in aliases]
    edited_years = {(day.calendar, day.date.year) for day in days if isinstance(day, Session)}
    years = [year for key, year in known.facts(fact_kinds.CALENDARS).items() if key in edited_years]
    facts: list[CalendarYear | Session | Closure] = [*years, *days]
    copies = [fact._replace(calendar=calendar) for fact in facts]
    # Several aliases may have a fact for the same day or year. Keep one for each key.
    return list({(type(fact), fact[:2]): fact for fact in copies}.values())


def calendar_facts_to_record(
    known: KnownFacts, calendar: str, first: int, last: int, *, refresh: bool = False
) -> list[CalendarYear | Session | Closure]:
    """Return the facts to record so that a calendar covers the years from `first` to `last`.

    The years come from exchange_calendars. A new calendar also gets the sessions and closures that
    users recorded under another name of the exchange, such as NYSE for XNYS. With `refresh`, years
    that are already recorded are fetched again.
    """
    copied = _facts_from_aliases(known, calendar)
    years = [fact.year for fact in copied if isinstance(fact, CalendarYear)]
    new = _missing_years(
        known, calendar, min([first, *years]), max([last, *years]), refresh=refresh
    )
    return [*(fact for fact in new if fact.year not in years), *copied]


def calendar_with_facts(market: Market, calendar: str, facts: Sequence[Fact]) -> Calendar:
    """Return a calendar as it would be once these facts were recorded."""
    return market.with_events(encode_facts(0, facts, ())).calendar(calendar)
