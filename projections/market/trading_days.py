"""Count an exchange's trading days: its scheduled sessions, less those on which it closes early."""

import datetime as dt
from typing import NamedTuple

from domain import fact_kinds
from domain.calendars import WEEKDAYS, Calendar
from domain.dates import from_ordinal
from domain.facts import CalendarYear
from projections.market.facts_as_of_commit import KnownFacts


class TradingDays(NamedTuple):
    """An exchange's trading days in a period.

    Attributes:
        dates: The trading days, in order.
        unknown_years: The years whose early closes are not recorded. Every session of such a year
            is in `dates`, and so is every weekday if the year's sessions are not recorded either.
    """

    dates: list[dt.date]
    unknown_years: set[int]


def trading_days(known: KnownFacts, name: str, first: dt.date, last: dt.date) -> TradingDays:
    """Return the days from `first` to `last` on which the exchange `name` had a full session scheduled.

    A day lost to an unscheduled closure counts, because it would have been a trading day but for
    the disruption.
    """
    years = known.facts(fact_kinds.CALENDARS, name)
    sessions = known.facts(fact_kinds.SESSIONS, name).values()
    early_closes = known.facts(fact_kinds.EARLY_CLOSES, name)
    found = TradingDays([], set())
    for year in range(first.year, last.year + 1):
        key = name, year
        calendar = Calendar(name, [years.get(key, CalendarYear(name, year))], sessions=sessions)
        shortened = early_closes[key].days if key in early_closes else ()
        scheduled = map(from_ordinal, calendar.between(first, last))
        found.dates.extend(date for date in scheduled if f"{date:%m-%d}" not in shortened)
        if name != WEEKDAYS and not (key in early_closes and key in years):
            found.unknown_years.add(year)
    return found
