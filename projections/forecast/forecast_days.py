"""The days of a forecast: the past in full, and then only the days on which something happens."""

import datetime as dt
import itertools
from collections.abc import Iterator

import numpy as np

from domain import fact_kinds
from domain.arrays import Integers, distinct
from domain.calendars import Calendar
from domain.dates import END, add_days, from_ordinal
from domain.facts import Action
from projections.market.by_security import Market
from projections.market.index_facts import Index
from projections.replay.inputs.securities_and_days import Scope

_CALENDAR_DAYS_TO_A_BUSINESS_DAY = 7  # a bound, so that a phased rebalance has room to end


class ForecastScope(Scope):
    """`today` is the position of the last day whose closes and exchange rates may be used.

    Prices do not move after it, so a later day on which nothing happens needs no place in `days`.
    """

    def __init__(self, index: Index, date: dt.date) -> None:
        super().__init__(index, date, fixed_end=True)
        self.today = len(self.days) - 1
        # What the forecast had to assume in order to go on, in words for the operator.
        self.obstacles: list[str] = []
        self.days = np.concatenate([self.days, self._days_after(date)])
        self._ordinals = self.days.tolist()

    def business_day(self, date: dt.date) -> dt.date:
        """The day on which a recorded fact of this date counts."""
        return date if date <= self.eve_of_base else self.date(self.day(date))

    def _looks_ahead_to(self, horizon: dt.date) -> dt.date:
        return END

    def _days_after(self, today: dt.date) -> Integers:
        dates = {today, *(date for date in self._dates_of_facts(today) if date > today)}
        longest_phase = max(
            each.calculation.rebalance_days for each in self.index.versions.definitions
        )
        last = add_days(max(dates), longest_phase * _CALENDAR_DAYS_TO_A_BUSINESS_DAY)
        business_days = _business_days(self.index.calendar, today, last)
        if max(dates) > self.index.calendar.last:
            self.obstacles.append(
                f"the calendar {self.index.calendar.name} ends on {self.index.calendar.last}, so "
                "every weekday after that is taken to be a business day"
            )
        positions = business_days.searchsorted([date.toordinal() for date in dates]).tolist()
        # A rebalance that is being phased in may have begun on or before today.
        starts = [today, *(each.effective for each in self.compositions if each.effective > today)]
        for start in business_days.searchsorted([date.toordinal() for date in starts]).tolist():
            positions += range(start, min(start + longest_phase, len(business_days)))
        days = business_days[distinct(np.array(positions))]
        return days[days > today.toordinal()]

    def _dates_of_facts(self, today: dt.date) -> Iterator[dt.date]:
        for composition in self.compositions:
            yield from (composition.fixing, composition.effective)
        yield from (decision.date for decision in self.index.own(fact_kinds.DECISIONS))
        yield from self.index.versions.dates
        for security in self.securities:
            yield from (action.date for action in actions_after(self.market, security, today))


def actions_after(market: Market, security: str, date: dt.date) -> Iterator[Action]:
    """A security's actions after a date, in no particular order."""
    for by_date in (market.dividends.get(security, ()), market.other_actions.get(security, ())):
        yield from itertools.takewhile(lambda action: action.date > date, reversed(by_date))


def _business_days(calendar: Calendar, first: dt.date, last: dt.date) -> Integers:
    """From `first` to at least `last`, with plain weekdays where the recorded calendar ends."""
    recorded = calendar.between(first, calendar.last)
    if len(recorded) and from_ordinal(recorded[-1]) >= last:
        return recorded
    beyond = np.arange(calendar.last.toordinal() + 1, max(last, calendar.last).toordinal() + 8)
    return np.concatenate([recorded, beyond[(beyond - 1) % 7 < 5]])
