"""Choose the days that a forecast calculates: every past business day, and future days with events."""

import datetime as dt
import itertools
from collections.abc import Iterator

import numpy as np

from domain import fact_kinds
from domain.arrays import Integers, distinct
from domain.calendars import Calendar
from domain.dates import END, add_days, from_ordinal
from domain.facts import Action
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index
from projections.replay.inputs.securities_and_days import Scope

# An upper bound, which leaves a phased rebalance enough room to end.
_CALENDAR_DAYS_PER_BUSINESS_DAY = 7
_DAYS_IN_A_WEEK = 7
_WEEKDAYS_IN_A_WEEK = 5


class ForecastScope(Scope):
    """The securities and days of a forecast, which extend to the last recorded future event.

    Prices do not move after today, so a later day on which nothing happens is left out of `days`.

    Attributes:
        today: The position of the last day whose closes and exchange rates may be used.
        problems: Messages for the operator about what could not be calculated, and was assumed.
    """

    def __init__(self, index: Index, date: dt.date) -> None:
        super().__init__(index, date, fixed_end=True)
        self.today = len(self.days) - 1
        self.problems: list[str] = []
        self.days = np.concatenate([self.days, self._future_days(date)])
        self._ordinals = self.days.tolist()

    def business_day(self, date: dt.date) -> dt.date:
        """Return the business day on which a recorded fact of this date takes effect.

        A date before the index starts is returned unchanged, as is one after it ends.
        """
        day = self.day(date)
        return date if date <= self.day_before_base or day == len(self.days) else self.date(day)

    def _last_date_considered(self, horizon: dt.date) -> dt.date:
        """Include the securities of every recorded composition and spin-off, however far ahead."""
        return END

    def _future_days(self, today: dt.date) -> Integers:
        """Return the future business days that the forecast must calculate, as `date.toordinal()`.

        These are the days with a recorded event, and those on which a multi-day rebalance may
        trade.
        """
        calendar, end = self.index.calendar, self.index.end_date
        if today >= end:
            return self.days[:0]
        dates = {today, *(date for date in self._dates_of_facts(today) if today < date <= end)}
        if end != END:
            dates.add(end)
        longest_phase = max(
            definition.calculation.rebalance_days for definition in self.index.versions.definitions
        )
        last = add_days(max(dates), longest_phase * _CALENDAR_DAYS_PER_BUSINESS_DAY)
        business_days = _business_days(calendar, today, last)
        if max(dates) > calendar.last:
            self.problems.append(
                f"the calendar {calendar.name} ends on {calendar.last}, so "
                "every weekday after that is assumed to be a business day"
            )
        positions = business_days.searchsorted([date.toordinal() for date in dates]).tolist()
        # A rebalance that is being phased in may have begun on or before today.
        starts = {max(composition.effective, today) for composition in self.compositions} | {today}
        for start in business_days.searchsorted([date.toordinal() for date in starts]).tolist():
            positions += range(start, min(start + longest_phase, len(business_days)))
        days = business_days[distinct(np.array(positions))]
        return days[(days > today.toordinal()) & (days <= end.toordinal())]

    def _dates_of_facts(self, today: dt.date) -> Iterator[dt.date]:
        """Yield the dates of the index's compositions, decisions, amendments, actions and expiries."""
        for composition in self.compositions:
            yield from (composition.fixing, composition.effective)
        yield from (decision.date for decision in self.index.own_facts(fact_kinds.DECISIONS))
        yield from self.index.versions.dates
        for security in self.securities:
            yield from (action.date for action in actions_after(self.market, security, today))
            issues = self.issues_by_rights.get(security, ())
            yield from (issue.expires for issue in issues if issue.expires)


def actions_after(market: Market, security: str, date: dt.date) -> Iterator[Action]:
    """Yield a security's corporate actions that are dated after a date, in no particular order."""
    for by_date in (market.dividends.get(security, ()), market.other_actions.get(security, ())):
        yield from itertools.takewhile(lambda action: action.date > date, reversed(by_date))


def _business_days(calendar: Calendar, first: dt.date, last: dt.date) -> Integers:
    """Return the business days from `first` to at least `last`, using weekdays where the calendar ends."""
    recorded = calendar.between(first, calendar.last)
    if len(recorded) and from_ordinal(recorded[-1]) >= last:
        return recorded
    end = max(last, calendar.last).toordinal() + _DAYS_IN_A_WEEK
    beyond = np.arange(calendar.last.toordinal() + 1, end + 1)
    is_weekday = (beyond - 1) % _DAYS_IN_A_WEEK < _WEEKDAYS_IN_A_WEEK  # Ordinal 1 is a Monday.
    return np.concatenate([recorded, beyond[is_weekday]])
