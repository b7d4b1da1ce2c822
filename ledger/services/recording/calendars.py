"""Builds the batches that record an exchange's trading calendar and its unscheduled closures."""

import datetime as dt

from domain import fact_kinds
from domain.calendars import WEEKDAYS
from domain.dates import END
from domain.errors import NotFound, Refused, first_few
from domain.facts import CalendarYear, Closure
from domain.findings import FindingCode
from domain.option_spelling import command
from ledger.writing.batch import Batch
from ledger.writing.exchange_sessions import (
    calendar_aliases,
    calendar_facts_to_record,
    calendar_with_facts,
    early_closes_to_record,
)
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index


def sessions_batch(
    market: Market, calendar: str, start: dt.date | None, end: dt.date | None, refresh: bool
) -> Batch:
    """Return the batch that records a calendar's sessions from the exchange_calendars library.

    The early closes are recorded too if the calendar is any index's `trading_calendar`.

    Args:
        market: The recorded facts.
        calendar: The calendar's name, such as XNYS.
        start: A date in the first year to record. The default is today, or `end` if that is earlier.
        end: A date in the last year to record. The default is today, or `start` if that is later.
        refresh: Whether to take years that are already recorded from the library again.
    """
    first = (start or min(end or END, dt.date.today())).year
    last = (end or max(dt.date(first, 1, 1), dt.date.today())).year
    facts = calendar_facts_to_record(market.known, calendar, first, last, refresh=refresh)
    batch = Batch.of(*facts)
    if calendar == WEEKDAYS:
        return batch
    if any(calendar in Index(market, name).versions.trading_calendars for name in market.tickers()):
        refreshed = range(first, last + 1) if refresh else range(0)
        early_closes = early_closes_to_record(market.known, calendar, facts, refreshed)
        batch.facts += Batch.of(*early_closes).facts
    years = {year for _, year in market.known.facts(fact_kinds.CALENDARS, calendar)}
    years |= {fact.year for fact in facts if isinstance(fact, CalendarYear)}
    if missing := [year for year in range(first, last + 1) if year not in years]:
        text = (
            f"exchange_calendars has no sessions of {calendar} for {_describe_years(missing)}: "
            f"record them with {command('import_file', 'sessions', calendar=calendar)}"
        )
        if not facts:
            raise Refused(text)
        batch.findings.append(FindingCode.CALENDAR_ENDS.finding(text))
    reported_codes = {finding.code for finding in batch.findings}
    outlook = calendar_with_facts(market, calendar, facts).coverage_findings(dt.date.today())
    batch.findings += [finding for finding in outlook if finding.code not in reported_codes]
    return batch


def _describe_years(years: list[int]) -> str:
    """Describe three or more consecutive years as a range, and any other years as a list."""
    is_consecutive = len(years) == years[-1] - years[0] + 1
    if is_consecutive and len(years) > 2:
        return f"{years[0]} to {years[-1]}"
    return first_few([str(year) for year in years])


def closure_batch(market: Market, calendar: str, date: dt.date, reason: str) -> Batch:
    """Return the facts that record an unscheduled closure of an exchange on a date.

    If the exchange's calendar is recorded under several names, such as XNYS and NYSE, each gets
    one.
    """
    names = calendar_aliases(market.known, calendar)
    if calendar == WEEKDAYS or market.known.facts(fact_kinds.CALENDARS, calendar):
        names = [calendar, *names]
    if not names:
        raise NotFound(f"no calendar {calendar} is recorded: no index follows it")
    still_open = []
    for recorded in map(market.calendar, names):
        # An alias whose sessions do not cover the date cannot tell, so it is closed to be safe.
        is_unknown = recorded.name != names[0] and not recorded.first <= date <= recorded.last
        if is_unknown or recorded.is_business_day(date):
            still_open.append(recorded.name)
    if not still_open:
        return Batch(notes=[f"{calendar} is already closed on {date}"])
    batch = Batch.of(*(Closure(date, name, reason) for name in still_open))
    if others := [name for name in still_open if name != calendar]:
        batch.notes.append(
            f"This closes {', '.join(others)}, which has the same sessions as {calendar}."
        )
    return batch
