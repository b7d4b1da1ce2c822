"""Recording an exchange's sessions and closures."""

import datetime as dt

from domain import fact_kinds
from domain.calendars import WEEKDAYS
from domain.dates import (
    END,
)
from domain.errors import (
    NotFound,
    Refused,
    some,
)
from domain.facts import (
    CalendarYear,
    Closure,
)
from domain.findings import FindingCode
from domain.remedy_wording import command
from ledger.writing.batch import Batch
from ledger.writing.exchange_sessions import calendar_after, namesakes, to_record
from projections.market.by_security import Market


def sessions(
    market: Market, calendar: str, start: dt.date | None, end: dt.date | None, refresh: bool
) -> Batch:
    first = (start or min(end or END, dt.date.today())).year
    last = (end or max(dt.date(first, 1, 1), dt.date.today())).year
    facts = to_record(market.known, calendar, first, last, refresh=refresh)
    batch = Batch.of(*facts)
    if calendar == WEEKDAYS:
        return batch
    years = {year for _, year in market.known.facts(fact_kinds.CALENDARS, calendar)}
    years |= {each.year for each in facts if isinstance(each, CalendarYear)}
    if lacking := [year for year in range(first, last + 1) if year not in years]:
        text = (
            f"exchange_calendars has no sessions of {calendar} for {_span(lacking)}: record them with "
            f"{command('import_file', 'sessions', calendar=calendar)}"
        )
        if not facts:
            raise Refused(text)
        batch.findings.append(FindingCode.CALENDAR_ENDS.found(text))
    said = {each.code for each in batch.findings}
    outlook = calendar_after(market, calendar, facts).outlook(dt.date.today())
    batch.findings += [each for each in outlook if each.code not in said]
    return batch


def _span(years: list[int]) -> str:
    is_unbroken = len(years) == years[-1] - years[0] + 1 > 2
    return f"{years[0]} to {years[-1]}" if is_unbroken else some([str(each) for each in years])


def closure(market: Market, calendar: str, date: dt.date, reason: str) -> Batch:
    is_recorded = calendar == WEEKDAYS or bool(market.known.facts(fact_kinds.CALENDARS, calendar))
    if not (names := [calendar] * is_recorded + namesakes(market.known, calendar)):
        raise NotFound(f"no calendar {calendar} is recorded: no index follows it")
    # Another name's sessions may not reach the date yet, and then cannot say.
    still_open = [
        each.name
        for each in map(market.calendar, names)
        if (each.name != names[0] and not each.first <= date <= each.last)
        or each.is_business_day(date)
    ]
    if not still_open:
        return Batch(notes=[f"{calendar} is already closed on {date}"])
    batch = Batch.of(*(Closure(date, name, reason) for name in still_open))
    if others := [name for name in still_open if name != calendar]:
        batch.notes.append(
            f"This closes {', '.join(others)}, which has the same sessions as {calendar}."
        )
    return batch
