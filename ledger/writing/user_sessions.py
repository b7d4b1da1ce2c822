"""Sessions that users record themselves, and the years that those bring into a calendar."""

import dataclasses
import datetime as dt
import re
from collections.abc import Iterator, Sequence

from domain import fact_kinds
from domain.calendars import WEEKDAYS
from domain.dates import add_days
from domain.errors import InvalidInput, counted, some
from domain.facts import CalendarYear, Session
from domain.findings import FindingCode
from ledger.writing.batch import Batch
from ledger.writing.exchange_sessions import YEARS_BEFORE_BASE, is_in_library, namesakes, to_record
from projections.market.known_facts import Known

_FULL_LIST, _FEWEST_LISTED = 0.5, 3  # of the weekdays in its span, that a list of trading days has
_LAST_MONTH = 12


def with_their_years(read: Batch, known: Known) -> Batch:
    """The batch with all else that its sessions need, under each name of their exchange."""
    sessions = [fact for fact, _ in read.facts if isinstance(fact, Session)]
    if not sessions:
        return read
    calendar = sessions[0].calendar
    batch = dataclasses.replace(
        read, facts=[*read.facts], notes=[*read.notes], findings=[*read.findings]
    )
    if (
        calendar != WEEKDAYS
        and not known.facts(fact_kinds.CALENDARS, calendar)
        and not is_in_library(calendar)
    ):
        _require_fit_name(known, calendar)
        batch.notes.append(f"{calendar} is a new calendar.")
    _extend(batch, known, calendar, sessions)
    for name in namesakes(known, calendar):
        own = [each._replace(calendar=name) for each in sessions]
        other = Batch.of(*own)
        _extend(other, known, name, own)
        batch.facts += other.facts
        batch.notes.append(f"The same goes for {name}, which has the same sessions as {calendar}.")
    closures = known.facts(fact_kinds.CLOSURES, calendar)
    for each in sessions:
        if each.open and (closure := closures.get(each[:2])):
            text = f"{calendar} stays closed on {each.date}: {closure.reason}"
            batch.findings.append(FindingCode.SESSION_CLOSED.found(text, date=each.date))
    return batch


def _require_fit_name(known: Known, calendar: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}", calendar):
        raise InvalidInput(
            f"{calendar!r} is no name for a calendar: up to 40 letters, digits, and . _ -"
        )
    taken = [WEEKDAYS, *(name for name, _ in known.facts(fact_kinds.CALENDARS))]
    taken += [calendar.upper()] * is_in_library(calendar.upper())
    if meant := next((name for name in taken if name.casefold() == calendar.casefold()), None):
        raise InvalidInput(f"unknown calendar {calendar!r}; did you mean {meant}?")


def _extend(batch: Batch, known: Known, calendar: str, sessions: Sequence[Session]) -> None:
    """A year that nothing covers yet starts as Monday to Friday."""
    if calendar == WEEKDAYS:
        return
    named = {each.date.year for each in sessions}
    covered = {year for _, year in known.facts(fact_kinds.CALENDARS, calendar)}
    if is_in_library(calendar):
        first = min(named) - (0 if covered else YEARS_BEFORE_BASE)
        given = {each[:2] for each in sessions}
        taken = [
            each
            for each in to_record(known, calendar, first, max(named))
            if not (isinstance(each, Session) and each[:2] in given)
        ]
        batch.facts += Batch.of(*taken).facts
        covered |= {each.year for each in taken if isinstance(each, CalendarYear)}
    years = covered | named
    if gap := [str(year) for year in range(min(years), max(years)) if year not in years]:
        raise InvalidInput(
            f"{calendar} would have no sessions in {some(gap)}: list those years too"
        )
    recorded = known.facts(fact_kinds.SESSIONS, calendar)
    own = {
        key[1]
        for key, each in known.facts(fact_kinds.CALENDARS, calendar).items()
        if not each.closed or each.partial
    }
    for year in sorted(named):
        listed = [each for each in sessions if each.date.year == year]
        if year not in covered:
            batch.facts.append((CalendarYear(calendar, year), ""))
        left_out = [each for each in _left_out(listed) if (each.date, calendar) not in recorded]
        if year not in covered or year in own:
            batch.facts += Batch.of(*left_out).facts
            _describe(batch, listed, left_out, is_new=year not in covered)


def _left_out(listed: Sequence[Session]) -> Iterator[Session]:
    """A list of trading days says that the weekdays between them are holidays."""
    dates = {each.date for each in listed}
    first, span = min(dates), (max(dates) - min(dates)).days
    weekdays = [day for n in range(span + 1) if (day := add_days(first, n)).weekday() < 5]
    trading = sum(each.open and each.date.weekday() < 5 for each in listed)
    if trading >= max(_FULL_LIST * len(weekdays), _FEWEST_LISTED):
        yield from (Session(day, listed[0].calendar, False) for day in weekdays if day not in dates)


def _describe(
    batch: Batch, listed: Sequence[Session], left_out: Sequence[Session], is_new: bool
) -> None:
    calendar, last = listed[0].calendar, max(each.date for each in listed)
    if left_out:
        batch.notes.append(
            f"The file lists the trading days of {last.year}, so the weekdays that it leaves out are "
            f"closed: {some([str(each.date) for each in left_out], 20)}."
        )
    if not is_new:
        return
    closed = sum(not each.open and each.date.weekday() < 5 for each in (*listed, *left_out))
    batch.notes.append(
        f"{calendar} now covers {last.year}: Monday to Friday, less {counted(closed, 'holiday')}."
    )
    lists_trading_days = any(each.open and each.date.weekday() < 5 for each in listed)
    if not closed or (lists_trading_days and last < dt.date(last.year, _LAST_MONTH, 1)):
        text = (
            f"no holiday of {calendar} is listed {f'after {last}' if closed else f'in {last.year}'}"
        )
        batch.findings.append(
            FindingCode.HOLIDAYS_UNKNOWN.found(
                f"{text}, so every weekday is taken for a session", date=last
            )
        )
