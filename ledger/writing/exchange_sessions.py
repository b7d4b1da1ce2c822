"""An exchange's sessions, taken once from exchange_calendars and from then on from the journal."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from typing import Any

from domain import fact_kinds
from domain.calendars import WEEKDAYS, Calendar
from domain.dates import FIRST_YEAR, LAST_YEAR
from domain.errors import InvalidInput, suggestion
from domain.events import encode_facts
from domain.facts import CalendarYear, Closure, Fact, Session
from domain.remedy_wording import command
from ledger.support import lazy_libraries
from projections.market.by_security import Market
from projections.market.known_facts import Known

YEARS_BEFORE_BASE, YEARS_AHEAD = 2, 15
# The library applies its holiday rules from here on only; earlier holidays would pass for sessions.
_FIRST_RULED_YEAR = 1970
_WELL_KEPT_YEARS, _FEWEST_IN_A_TABLE, _SHORT = range(2021, 2026), 3, 0.7


def missing_years(
    known: Known, calendar: str, first: int, last: int, *, refresh: bool = False
) -> list[CalendarYear]:
    """The years to record so that the calendar runs unbroken over this range, as far as it can."""
    if calendar == WEEKDAYS:
        return []
    recorded = {year for _, year in known.facts(fact_kinds.CALENDARS, calendar)}
    years = range(
        max(min({first, *recorded}), FIRST_YEAR), min(max({last, *recorded}), LAST_YEAR) + 1
    )
    if (not refresh and recorded.issuperset(years)) or (recorded and not is_in_library(calendar)):
        return []
    return [
        year
        for year in _from_library(calendar, years[0], years[-1])
        if year.year not in recorded or (refresh and first <= year.year <= last)
    ]


def is_in_library(calendar: str) -> bool:
    return (
        "/" not in calendar and calendar in lazy_libraries.exchange_calendars.get_calendar_names()
    )


def _from_library(calendar: str, first: int, last: int) -> list[CalendarYear]:
    exchange_calendars = lazy_libraries.exchange_calendars
    names = exchange_calendars.get_calendar_names()
    if not is_in_library(calendar):
        hint = suggestion(calendar, [WEEKDAYS, *(name for name in names if "/" not in name)])
        own = f"; for one of your own, use {command('import_file', 'sessions', calendar=calendar)}"
        raise InvalidInput(f"unknown calendar {calendar!r}{hint or own}")
    exchange = exchange_calendars.get_calendar(calendar)
    rules: Any = type(exchange)
    earliest, latest = rules.bound_min(), rules.bound_max()
    first = max(
        first, _FIRST_RULED_YEAR, earliest.year + (earliest.day_of_year > 7) if earliest else 0
    )
    last = min(last, latest.year - (latest.day_of_year < 360) if latest else last)
    if first > last:
        return []
    start = max(dt.date(first, 1, 1), earliest.date() if earliest else dt.date.min)
    end = min(dt.date(last, 12, 31), latest.date() if latest else dt.date.max)
    sessions = {each.toordinal() for each in rules(start=str(start), end=str(end)).sessions}
    partial = _tables_end(Counter(int(str(each)[:4]) for each in exchange.adhoc_holidays))
    return [
        _year(calendar, year, sessions)._replace(partial=year >= partial)
        for year in range(first, last + 1)
    ]


def _tables_end(listed: Counter[int]) -> int:
    """The first year short of the holidays that the library lists one by one, as lunar ones are."""
    usual = min(listed[year] for year in _WELL_KEPT_YEARS)
    later = range(_WELL_KEPT_YEARS.stop, LAST_YEAR + 1) if usual >= _FEWEST_IN_A_TABLE else ()
    return next((year for year in later if listed[year] < _SHORT * usual), LAST_YEAR + 1)


def _year(calendar: str, year: int, sessions: set[int]) -> CalendarYear:
    days = range(dt.date(year, 1, 1).toordinal(), dt.date(year + 1, 1, 1).toordinal())
    unusual = [dt.date.fromordinal(day) for day in days if (day in sessions) != ((day - 1) % 7 < 5)]
    closed = tuple(f"{date:%m-%d}" for date in unusual if date.weekday() < 5)
    return CalendarYear(
        calendar, year, closed, tuple(f"{d:%m-%d}" for d in unusual if d.weekday() > 4)
    )


def namesakes(known: Known, calendar: str) -> list[str]:
    """The recorded calendars of the same exchange, such as XNYS and NYSE. Each keeps its own sessions."""
    others = {name for name, _ in known.facts(fact_kinds.CALENDARS)} - {calendar}
    if not others or calendar == WEEKDAYS:
        return []
    meant = lazy_libraries.exchange_calendars.aliases_to_names()
    return sorted(each for each in others if meant.get(each, each) == meant.get(calendar, calendar))


def inherited(known: Known, calendar: str) -> list[CalendarYear | Session | Closure]:
    """What users recorded for its namesakes, which a calendar takes when it is first recorded."""
    days: list[Session | Closure] = [
        *known.facts(fact_kinds.SESSIONS).values(),
        *known.facts(fact_kinds.CLOSURES).values(),
    ]
    if not days or known.facts(fact_kinds.CALENDARS, calendar):
        return []
    names = namesakes(known, calendar)
    days = [each for each in days if each.calendar in names]
    extended = {(each.calendar, each.date.year) for each in days if isinstance(each, Session)}
    years = [each for key, each in known.facts(fact_kinds.CALENDARS).items() if key in extended]
    facts: list[CalendarYear | Session | Closure] = [*years, *days]
    own = [each._replace(calendar=calendar) for each in facts]
    return list({(type(each), each[:2]): each for each in own}.values())


def to_record(
    known: Known, calendar: str, first: int, last: int, *, refresh: bool = False
) -> list[CalendarYear | Session | Closure]:
    taken = inherited(known, calendar)
    years = [each.year for each in taken if isinstance(each, CalendarYear)]
    new = missing_years(known, calendar, min([first, *years]), max([last, *years]), refresh=refresh)
    return [*(each for each in new if each.year not in years), *taken]


def calendar_after(market: Market, calendar: str, facts: Sequence[Fact]) -> Calendar:
    return market.plus(encode_facts(0, facts, ())).calendar(calendar)
