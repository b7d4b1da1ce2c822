"""Recording an exchange's sessions and closures."""

import datetime as dt

from domain import kinds
from domain.calendars import WEEKDAYS
from domain.dates import (
    END,
)
from domain.errors import (
    NotFound,
)
from domain.facts import (
    Closure,
)
from ledger.writing.batch import Batch
from ledger.writing.sessions import missing_years
from projections.market.securities import Market


def sessions(
    market: Market, calendar: str, start: dt.date | None, end: dt.date | None, refresh: bool
) -> Batch:
    first = (start or min(end or END, dt.date.today())).year
    last = (end or max(dt.date(first, 1, 1), dt.date.today())).year
    return Batch.of(*missing_years(market.known, calendar, first, last, refresh=refresh))


def closure(market: Market, calendar: str, date: dt.date, reason: str) -> Batch:
    if calendar != WEEKDAYS and not market.known.facts(kinds.CALENDARS, calendar):
        raise NotFound(f"no calendar {calendar} is recorded: no index follows it")
    if not market.calendar(calendar).is_business_day(date):
        return Batch(notes=[f"{calendar} is already closed on {date}"])
    return Batch.of(Closure(date, calendar, reason))
