"""The replay: each business day's open, its close, and the changes after the close.

Between two days on which something happens the units are constant, so the closes of that stretch
are valued together. Where the stretches are cut changes no bit of the result.
"""

import bisect
import dataclasses
import datetime as dt
import itertools
import logging

import numpy as np

from domain.arrays import Floats, add_in_order
from domain.dates import END, add_days, from_ordinal
from domain.errors import CannotCalculate
from domain.findings import FindingCode
from projections.market.index_facts import Index
from projections.replay.divisors import MarketValues, calculate_variants
from projections.replay.history import Failure, History
from projections.replay.inputs.daily_agenda import Agenda
from projections.replay.inputs.pre_base_fixing import Prologue, fixed_before_the_base
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import Portfolio, market_value
from projections.replay.steps.after_close import AfterClose, EmptyIndex
from projections.replay.steps.opening import Opening
from projections.replay.steps.rebalancing import Rebalancing

_log = logging.getLogger("ledger.replay")
_SAID_ANYWAY = (FindingCode.BASE_DISAGREES.code, FindingCode.IDLE_DECISION.code)


def replay(index: Index, to: dt.date = END) -> History:
    """The index's history up to `to` at least, if it runs that far. A failure ends it early."""
    history = replay_only(index, to)
    if to == END or history.reaches(to):
        return history
    # Only later closes can tell whether the last days were a gap or the end.
    return replay_only(index, END)


def replay_only(index: Index, to: dt.date) -> History:
    """As if no close after `to` were known."""
    history = Replay(Scope(index, max(to, index.base_date))).run()
    if holiday := _holiday_to_reach(history, to):
        return Replay(Scope(index, holiday, fixed_end=True)).run()
    return history


def replay_through(index: Index, date: dt.date) -> History:
    """The whole history, with `date` as well if all its markets are shut that day."""
    history = replay(index)
    if not history.reaches(date) and _holiday_to_reach(history, date):
        return replay_only(index, date)
    return history


def _holiday_to_reach(history: History, to: dt.date) -> dt.date | None:
    """After the last close, a day with every market shut has a level once it is asked for or published."""
    scope, market, index = history.scope, history.scope.market, history.scope.index
    if history.reaches(to) or not market.field("exchange").timelines:
        return None
    held = [scope.securities[c] for c in np.flatnonzero(history.units_after(history.size - 1))]

    def is_shut(date: dt.date) -> bool:
        return all(market.cannot_trade(each, date) for each in held) and any(
            market.is_on_holiday(each, date) for each in held
        )

    ahead = index.calendar.between(add_days(history.last_date, 1), to)
    shut = list(itertools.takewhile(is_shut, map(from_ordinal, ahead)))
    if len(shut) < len(ahead) and shut:
        shut = [date for date in shut if date in index.published]
    return shut[-1] if shut else None


def replay_to_close(index: Index, date: dt.date, at_hand: History | None = None) -> History:
    """Its last day is `date`, whether or not anything traded, with the portfolio as its changes leave it.

    A history that is at hand serves if it ran through the very same days, securities and compositions.
    """
    scope = Scope(index, date, fixed_end=True)
    if at_hand and at_hand.is_whole and at_hand.scope.is_like(scope):
        return at_hand
    return _whole(scope)


def replay_next_open(index: Index, date: dt.date) -> History:
    """Its last day is the open that follows `date`."""
    return _whole(Scope(index, date, fixed_end=True, next_open=True))


def _whole(scope: Scope) -> History:
    history = Replay(scope).run()
    if history.failure:
        raise history.failure.error
    return history


def _inherited(scope: Scope) -> dict[dt.date, Floats]:
    """By effective date: units fixed before the base date, as they stand at its close."""
    found = {}
    for composition in fixed_before_the_base(scope):
        prologue = Prologue(scope.index, composition)
        history = replay_to_close(prologue, prologue.end)
        units, found[composition.effective] = (
            history.portfolio.held,
            np.zeros(len(scope.securities)),
        )
        for column in np.flatnonzero(units).tolist():
            found[composition.effective][scope.column[history.scope.securities[column]]] = units[
                column
            ]
        scope.findings += [
            dataclasses.replace(each, date=prologue.end)
            for each in history.scope.findings
            if each.date and each.date < prologue.end and each.code not in _SAID_ANYWAY
        ]
    return found


class Replay:
    """One run through the days of a scope."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._prices = self._make_prices()
        self._agenda = Agenda(scope, self._prices)
        self._portfolio = Portfolio(len(scope.securities))
        self._rebalancing = self._make_rebalancing(_inherited(scope))
        size = len(scope.days)
        self._values = MarketValues(np.zeros(size), np.zeros(size), np.ones(size))
        self._stretches: list[tuple[int, Floats]] = []
        self._after_close: dict[int, Floats] = {}
        self._fixed: list[tuple[int, list[int]]] = []
        self._closed = 0  # days whose closing value is known
        self._last_traded = 0
        self._is_after_close = False

    # A forecast overrides these four, to say what it assumes of the days that have no closes yet.

    def _make_prices(self) -> Prices:
        return Prices(self._scope)

    def _make_rebalancing(self, inherited: dict[dt.date, Floats]) -> Rebalancing:
        return Rebalancing(self._scope, self._prices, self._portfolio, inherited)

    def _make_opening(self, day: int) -> Opening:
        return Opening(self._scope, self._prices, self._agenda, self._portfolio, day)

    def _make_after_close(self) -> AfterClose:
        return AfterClose(
            self._scope, self._prices, self._agenda, self._portfolio, self._rebalancing
        )

    def run(self) -> History:
        scope, dividends = self._scope, self._agenda.dividends
        _log.debug(
            "replaying %s: %d days of %d securities",
            scope.index.ticker,
            len(scope.days),
            len(scope.securities),
        )
        base_divisors = self._rebalancing.start(self._agenda.base)
        failure, ran_to_its_end = None, True
        try:
            self._run_days(range(len(scope.days)))
        except CannotCalculate as error:
            failure, ran_to_its_end = self._failure(error), False
        if failure is None and scope.beyond_calendar and self._last_traded == len(scope.days) - 1:
            failure = Failure(scope.beyond_calendar, len(scope.days))
        if failure and not self._closed:
            raise failure.error
        size = self._closed if failure or scope.fixed_end else self._last_traded + 1
        dividends.finish()
        values = MarketValues(*(each[:size] for each in self._values))
        return History(
            scope=scope,
            prices=self._prices,
            agenda=self._agenda,
            portfolio=self._portfolio,
            leavers=self._rebalancing.leavers,
            values=values,
            variants=calculate_variants(
                scope, values, base_divisors, self._portfolio.log, dividends
            ),
            stretches=self._stretches,
            after_close=self._after_close,
            fixed=self._fixed,
            failure=failure,
            ran_to_its_end=ran_to_its_end,
        )

    def _run_days(self, days: range) -> None:
        scope, prices, agenda, portfolio = self._scope, self._prices, self._agenda, self._portfolio
        after_close = self._make_after_close()
        size = len(scope.days)
        starts = (*agenda.openings, *agenda.insolvencies)
        stops = sorted({days.stop - 1, *agenda.after_closes, *(day - 1 for day in starts)})
        day = days.start
        while day < days.stop:
            if day in agenda.openings:
                self._make_opening(day).run()
                self._note_fixed(day)
            if portfolio.insolvent or day in agenda.insolvencies:
                self._price_the_insolvent(day)
            daily = portfolio.unsettled or portfolio.phased
            last = day if daily or portfolio.insolvent else stops[bisect.bisect_left(stops, day)]
            self._close(day, last)
            if (daily or last in agenda.after_closes) and not (
                scope.next_open and last == size - 1
            ):
                self._is_after_close = True
                self._values.rescaling[last] = after_close.run(
                    last, float(self._values.close[last])
                )
                self._is_after_close = False
                self._values.carried[last] = market_value(portfolio.held, prices.worth(last))
                self._after_close[last] = portfolio.held.copy()
                self._note_fixed(last)
            day = last + 1

    def _note_fixed(self, day: int) -> None:
        pending = self._portfolio.pending
        if pending or (self._fixed and self._fixed[-1][1]):
            columns = [c for each in pending for c in np.flatnonzero(each.units).tolist()]
            self._fixed.append((day, columns))

    def _close(self, first: int, last: int) -> None:
        prices, units = self._prices, self._portfolio.held
        days = slice(first, last + 1)
        columns = slice(None) if np.count_nonzero(units) == len(units) else units.nonzero()[0]
        worth = prices.values[days, columns]
        if prices.rates is not None:
            worth = worth * prices.rates[days, columns]
        values = add_in_order(worth * units[columns])
        self._stretches.append((first, units.copy()))
        self._agenda.dividends.hold(first, last, units)
        self._values.close[days] = self._values.carried[days] = values
        self._closed = (
            last + 1 if np.minimum.reduce(values) > 0 else first + int((values > 0).argmin())
        )
        for day in range(self._closed - 1, first - 1, -1):
            if np.count_nonzero(prices.traded[day, columns]):
                self._last_traded = day
                break
        if self._closed <= last:
            raise self._unvalued(self._closed)

    def _unvalued(self, day: int) -> CannotCalculate:
        unknown = (self._portfolio.held != 0) & np.isnan(self._prices.worth(day))
        if unknown.any():
            return self._prices.missing(day, int(unknown.argmax()), "the index holds it")
        return EmptyIndex(
            f"all that {self._scope.index.ticker} holds is priced at zero on {self._scope.date(day)}, "
            "which leaves it empty: record a `set_price` decision, or an earlier rebalance"
        )

    def _price_the_insolvent(self, day: int) -> None:
        """Zero without a close, unless nothing traded: on a foreign holiday the price is carried."""
        portfolio, prices = self._portfolio, self._prices
        for column, insolvent in self._agenda.insolvencies.get(day, ()):
            (portfolio.insolvent.add if insolvent else portfolio.insolvent.discard)(column)
        portfolio.insolvent = {column for column in portfolio.insolvent if portfolio.held[column]}
        if prices.traded[day, portfolio.held != 0].any():
            for column in portfolio.insolvent:
                prices.carry(day, column, 0.0)

    def _failure(self, error: CannotCalculate) -> Failure | None:
        """None if it lies past the last close of anything held, where no level is due yet."""
        scope, held = self._scope, self._portfolio.held != 0
        day = self._closed - self._is_after_close
        due = self._prices.traded[day:, held].any() or self._last_traded >= day
        if due or scope.fixed_end or isinstance(error, EmptyIndex):
            return Failure(error, day)
        text = f"once its closes go on, this will stop the index: {error}"
        scope.findings.append(FindingCode.WILL_STOP.found(text))
        return None
