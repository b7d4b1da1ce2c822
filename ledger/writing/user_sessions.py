"""Completes a user's list of trading days or holidays with the calendar years that it needs."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

from domain import fact_kinds
from domain.calendars import WEEKDAYS
from domain.dates import add_days
from domain.errors import InvalidInput, first_few, plural
from domain.facts import CalendarYear, Session
from domain.findings import FindingCode
from ledger.writing.batch import Batch
from ledger.writing.exchange_sessions import (
    SATURDAY,
    YEARS_BEFORE_BASE,
    calendar_aliases,
    calendar_facts_to_record,
    is_in_library,
)
from projections.market.facts_as_of_commit import KnownFacts

# A file is taken for a full list of trading days if it opens at least this share of the weekdays
# between its first and last dates, and at least this many.
_FULL_LIST_FRACTION = 0.5
_FULL_LIST_FEWEST_DAYS = 3
_DECEMBER = 12
_HOLIDAYS_SHOWN = 20


def with_calendar_years(original: Batch, known: KnownFacts) -> Batch:
    """Return a batch of imported trading days or holidays, completed to whole calendar years.

    Missing years are added, and weekdays that a list of trading days skips become holidays. The
    same is recorded under the exchange's other names, such as NYSE for XNYS.
    """
    sessions = [fact for fact, _ in original.facts if isinstance(fact, Session)]
    if not sessions:
        return original
    calendar = sessions[0].calendar
    batch = dataclasses.replace(
        original, facts=[*original.facts], notes=[*original.notes], findings=[*original.findings]
    )
    if (
        calendar != WEEKDAYS
        and not known.facts(fact_kinds.CALENDARS, calendar)
        and not is_in_library(calendar)
    ):
        _require_valid_new_name(known, calendar)
        batch.notes.append(f"{calendar} is a new calendar.")
    _add_years(batch, known, calendar, sessions)
    for name in calendar_aliases(known, calendar):
        copies = [session._replace(calendar=name) for session in sessions]
        alias_batch = Batch.of(*copies)
        _add_years(alias_batch, known, name, copies)
        batch.facts += alias_batch.facts
        batch.notes.append(
            f"The same is recorded for {name}, which has the same sessions as {calendar}."
        )
    closures = known.facts(fact_kinds.CLOSURES, calendar)
    for session in sessions:
        closure = closures.get((session.date, session.calendar))
        if session.open and closure:
            text = f"{calendar} stays closed on {session.date}: {closure.reason}"
            batch.findings.append(FindingCode.SESSION_CLOSED.finding(text, date=session.date))
    return batch


def _require_valid_new_name(known: KnownFacts, calendar: str) -> None:
    """Refuse a new calendar's name if it is malformed, or differs from a known name only in case."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}", calendar):
        raise InvalidInput(
            f"{calendar!r} is not a valid calendar name: use up to 40 letters, digits, and . _ -"
        )
    taken = [WEEKDAYS, *(name for name, _ in known.facts(fact_kinds.CALENDARS))]
    if is_in_library(calendar.upper()):
        taken.append(calendar.upper())
    for name in taken:
        if name.casefold() == calendar.casefold():
            raise InvalidInput(f"unknown calendar {calendar!r}; did you mean {name}?")


def _add_years(batch: Batch, known: KnownFacts, calendar: str, sessions: Sequence[Session]) -> None:
    """Add to `batch` the unrecorded calendar years in which a user's trading days or holidays fall.

    A year comes from exchange_calendars if possible. Otherwise it starts as Monday to Friday, and
    weekdays that a list of trading days skips become holidays.
    """
    if calendar == WEEKDAYS:
        return
    listed_years = {session.date.year for session in sessions}
    recorded_years = known.facts(fact_kinds.CALENDARS, calendar)
    covered = {year for _, year in recorded_years}
    if is_in_library(calendar):
        covered |= _add_library_years(batch, known, calendar, sessions)
    _require_no_gap(calendar, covered | listed_years)
    # A list of trading days implies holidays only in years whose holidays are not already known.
    lacking_holidays = {
        year for (_, year), fact in recorded_years.items() if not fact.closed or fact.partial
    }
    for year in sorted(listed_years):
        is_new = year not in covered
        if is_new:
            batch.facts.append((CalendarYear(calendar, year), ""))
        if is_new or year in lacking_holidays:
            listed = [session for session in sessions if session.date.year == year]
            holidays = _add_implied_holidays(batch, known, calendar, listed)
            if is_new:
                _note_new_year(batch, listed, holidays)


def _add_library_years(
    batch: Batch, known: KnownFacts, calendar: str, sessions: Sequence[Session]
) -> set[int]:
    """Add to `batch` the years around a user's `sessions` from exchange_calendars, and return them.

    Recorded years are skipped. For a day that is also recorded under another name of the exchange,
    the user's own session wins.
    """
    years = [session.date.year for session in sessions]
    first, last = min(years), max(years)
    if not known.facts(fact_kinds.CALENDARS, calendar):
        first -= YEARS_BEFORE_BASE
    given = {(session.date, session.calendar) for session in sessions}
    facts = [
        fact
        for fact in calendar_facts_to_record(known, calendar, first, last)
        if not (isinstance(fact, Session) and (fact.date, fact.calendar) in given)
    ]
    batch.facts += Batch.of(*facts).facts
    return {fact.year for fact in facts if isinstance(fact, CalendarYear)}


def _require_no_gap(calendar: str, years: set[int]) -> None:
    if gap := [str(year) for year in range(min(years), max(years)) if year not in years]:
        raise InvalidInput(
            f"{calendar} would have no sessions in {first_few(gap)}: list those years too"
        )


def _implied_holidays(listed: Sequence[Session]) -> Iterator[Session]:
    """Yield a holiday for each weekday that a user's list of trading days skips.

    A list with only a few open days is taken as a list of exceptions, and implies no holidays.
    """
    dates = {session.date for session in listed}
    first = min(dates)
    span = (add_days(first, offset) for offset in range((max(dates) - first).days + 1))
    weekdays = [day for day in span if day.weekday() < SATURDAY]
    trading = sum(session.open and session.date.weekday() < SATURDAY for session in listed)
    if trading >= max(_FULL_LIST_FRACTION * len(weekdays), _FULL_LIST_FEWEST_DAYS):
        yield from (Session(day, listed[0].calendar, False) for day in weekdays if day not in dates)


def _add_implied_holidays(
    batch: Batch, known: KnownFacts, calendar: str, listed: Sequence[Session]
) -> list[Session]:
    """Add to `batch`, and return, the holidays that one year's list of trading days implies.

    Days for which a session is already recorded are left as they are.
    """
    recorded = known.facts(fact_kinds.SESSIONS, calendar)
    holidays = [day for day in _implied_holidays(listed) if (day.date, calendar) not in recorded]
    if holidays:
        batch.facts += Batch.of(*holidays).facts
        dates = first_few([str(holiday.date) for holiday in holidays], _HOLIDAYS_SHOWN)
        batch.notes.append(
            f"The file lists the trading days of {listed[0].date.year}, so the weekdays that it "
            f"leaves out are closed: {dates}."
        )
    return holidays


def _note_new_year(batch: Batch, listed: Sequence[Session], implied: Sequence[Session]) -> None:
    """Note that a calendar covers another year, and warn if that year's holidays look incomplete."""
    calendar = listed[0].calendar
    last = max(session.date for session in listed)
    weekdays = [day for day in (*listed, *implied) if day.date.weekday() < SATURDAY]
    closed = sum(not day.open for day in weekdays)
    batch.notes.append(
        f"{calendar} now covers {last.year}: Monday to Friday, less {plural(closed, 'holiday')}."
    )
    lists_trading_days = any(day.open for day in weekdays)
    if not closed or (lists_trading_days and last.month < _DECEMBER):
        period = f"after {last}" if closed else f"in {last.year}"
        text = f"no holiday of {calendar} is listed {period}, so every weekday is assumed to be a trading day"
        batch.findings.append(FindingCode.HOLIDAYS_UNKNOWN.finding(text, date=last))
