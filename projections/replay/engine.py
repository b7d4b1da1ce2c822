"""Calculate an index's history by replaying each business day from its base date.

A day has three stages: corporate actions at the open, the valuation at the close, and constituent
changes and rebalances after the close.

Between two days on which something happens the units are constant, so the closes of such a
stretch of days are valued in one array operation. Where the stretches are cut changes no bit of
the result.
"""

import bisect
import dataclasses
import datetime as dt
import functools
import itertools
import logging

import numpy as np

from domain.arrays import Floats, add_in_order
from domain.daily_series import CLOSES
from domain.dates import END, add_days, from_ordinal
from domain.errors import CannotCalculate
from domain.findings import FindingCode
from projections.market.index_facts import Index
from projections.replay.divisors import MarketValues, calculate_variants
from projections.replay.index_history import Failure, History, units_in_stretches
from projections.replay.inputs.daily_agenda import Agenda
from projections.replay.inputs.pre_base_fixing import PreBaseIndex, rebalances_fixed_before_base
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.late_dividends import LateDividends
from projections.replay.portfolio import Portfolio, market_value
from projections.replay.steps.after_close import AfterClose, EmptyIndex
from projections.replay.steps.opening import Opening
from projections.replay.steps.rebalancing import Rebalancing
from projections.replay.steps.rights import HeldRights

_log = logging.getLogger("ledger.replay")
# The index's own replay makes these checks, so a replay of the days before its base date need not.
_CHECKED_BY_MAIN_REPLAY = (
    FindingCode.BASE_DISAGREES.code,
    FindingCode.IDLE_DECISION.code,
    FindingCode.ADJUSTMENT_UNMATCHED.code,
    FindingCode.ADJUSTMENT_TERMS.code,
)


def replay(index: Index, to: dt.date = END) -> History:
    """Calculate an index's history up to at least `to`, if its closes run that far.

    An error after the first level ends the history early, and is kept in `History.failure`.

    Raises:
        CannotCalculate: Not even the base date's level can be calculated.
    """
    history = replay_ignoring_later_closes(index, to)
    if to == END or history.covers(to):
        return history
    # Only later closes can tell whether the last days were a gap or the end.
    return replay_ignoring_later_closes(index, END)


def replay_ignoring_later_closes(index: Index, to: dt.date) -> History:
    """Calculate an index's history as if no close after `to` were known."""
    history = Replay(Scope(index, max(to, index.base_date))).run()
    if _ends_in_a_gap(history, to):
        return Replay(Scope(index, index.end_date, fixed_end=True)).run()
    if holiday := _last_holiday_with_level(history, to):
        return Replay(Scope(index, holiday, fixed_end=True)).run()
    return history


def _ends_in_a_gap(history: History, to: dt.date) -> bool:
    """Return whether a terminated index's last days have no closes, but later days up to `to` do.

    Those last days have levels at the previous prices, as they would without the termination.
    """
    scope = history.scope
    if to <= scope.index.end_date or history.covers(to):
        return False
    columns = np.flatnonzero(history.units_after(history.size - 1))
    held = [scope.securities[column] for column in columns]
    return scope.market.series(CLOSES, held, to).last_date > scope.index.end_date


def replay_including_holiday(index: Index, date: dt.date) -> History:
    """Calculate an index's whole history, including `date` if it is a holiday with no closes.

    A history normally ends with the last close. If the holdings' exchanges are shut from then until
    `date`, no closes will come, so those days get levels at the last prices.
    """
    history = replay(index)
    if not history.covers(date) and _last_holiday_with_level(history, date):
        return replay_ignoring_later_closes(index, date)
    return history


def _last_holiday_with_level(history: History, to: dt.date) -> dt.date | None:
    """Return the exchange holiday to which a history should be extended, or None.

    Here a holiday is an index business day, after the last close, on which no holding can trade and
    at least one holding's exchange is shut. If every day up to `to` is a holiday, the result is the
    last of them. Otherwise it is the last of the leading holidays that has been published.
    """
    scope, market, index = history.scope, history.scope.market, history.scope.index
    if history.covers(to) or not market.field("exchange").timelines:
        return None
    held_columns = np.flatnonzero(history.units_after(history.size - 1))
    held = [scope.securities[column] for column in held_columns]

    def is_holiday(date: dt.date) -> bool:
        none_can_trade = all(market.cannot_trade(security, date) for security in held)
        return none_can_trade and any(market.is_on_holiday(security, date) for security in held)

    later_days = index.calendar.between(add_days(history.last_date, 1), min(to, index.end_date))
    holidays = list(itertools.takewhile(is_holiday, map(from_ordinal, later_days)))
    if len(holidays) < len(later_days) and holidays:
        holidays = [date for date in holidays if date in index.published]
    return holidays[-1] if holidays else None


def replay_to_close(index: Index, date: dt.date, existing: History | None = None) -> History:
    """Calculate a history that ends after the close of `date`, whether or not anything traded.

    The history's portfolio is as the changes after that close leave it.

    Args:
        index: The index to calculate.
        date: The last day.
        existing: A history that is returned in place of a new replay, if it ran through exactly
            the same days, securities and compositions.

    Raises:
        CannotCalculate: A day up to `date` cannot be calculated.
    """
    scope = Scope(index, date, fixed_end=True)
    if existing and existing.is_complete and existing.scope.is_equivalent_to(scope):
        return existing
    return _replay_or_raise(scope)


def replay_next_open(index: Index, date: dt.date) -> History:
    """Calculate a history whose last day is the open of the business day after `date`."""
    return _replay_or_raise(Scope(index, date, fixed_end=True, next_open=True))


def replay_for_files(index: Index, date: dt.date) -> History:
    """Calculate the history behind a day's end-of-day files, which ends at the next open.

    A terminated index's last day has no next open, so its history ends at the close, and its
    `scope.next_open` is false.
    """
    if date == index.end_date:
        return replay_to_close(index, date)
    return replay_next_open(index, date)


def _replay_or_raise(scope: Scope) -> History:
    history = Replay(scope).run()
    if history.failure:
        raise history.failure.error
    return history


def _units_fixed_before_base(scope: Scope) -> dict[dt.date, Floats]:
    """Return the units of each rebalance that was fixed before the base date, by effective date.

    The units are adjusted for corporate actions up to the base date's close. Findings from the
    days before the base date are added to `scope`, dated on the base date.
    """
    units_by_date = {}
    for composition in rebalances_fixed_before_base(scope):
        pre_base = PreBaseIndex(scope.index, composition)
        history = replay_to_close(pre_base, pre_base.end)
        held = history.portfolio.held
        units = np.zeros(len(scope.securities))
        for column in np.flatnonzero(held).tolist():
            security = history.scope.securities[column]
            units[scope.column[security]] = held[column]
        units_by_date[composition.effective] = units
        for finding in history.scope.findings:
            is_before_base = finding.date and finding.date < pre_base.end
            if is_before_base and finding.code not in _CHECKED_BY_MAIN_REPLAY:
                scope.findings.append(dataclasses.replace(finding, date=pre_base.end))
    return units_by_date


class Replay:
    """One calculation of an index, day by day, over the business days of a `Scope`."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._prices = self._make_prices()
        self._agenda = Agenda(scope, self._prices)
        self._portfolio = Portfolio(len(scope.securities))
        self._rebalancing = self._make_rebalancing(_units_fixed_before_base(scope))
        size = len(scope.days)
        self._values = MarketValues(np.zeros(size), np.zeros(size), np.ones(size))
        self._stretches: list[tuple[int, Floats]] = []
        self._after_close: dict[int, Floats] = {}
        self._pending_columns: list[tuple[int, list[int]]] = []
        self._days_valued = 0  # The number of days whose closing market value is known.
        self._last_traded = 0  # The last day on which a holding had a close.
        self._is_after_close = False

    # A forecast overrides these four factories to add its assumptions about days without closes.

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
        """Replay all the days, and return the history.

        Raises:
            CannotCalculate: Not even the base date's level can be calculated.
        """
        scope, dividends = self._scope, self._agenda.dividends
        _log.debug(
            "replaying %s: %d days of %d securities",
            scope.index.ticker,
            len(scope.days),
            len(scope.securities),
        )
        base_divisors = self._rebalancing.start(self._agenda.base)
        failure = None
        ran_to_its_end = True
        try:
            self._run_days(range(len(scope.days)))
        except CannotCalculate as error:
            failure = self._failure_or_warning(error)
            ran_to_its_end = False
        if failure is None and scope.beyond_calendar and self._last_traded == len(scope.days) - 1:
            failure = Failure(scope.beyond_calendar, len(scope.days))
        if failure and not self._days_valued:
            raise failure.error
        size = self._days_valued if failure or scope.fixed_end else self._last_traded + 1
        dividends.finish()
        units_on = functools.partial(units_in_stretches, self._stretches)
        late = LateDividends(scope, self._prices, self._agenda, self._portfolio, units_on, size)
        if late.error:
            size, late_error = late.error
            failure = Failure(late_error, size)
        late_dividends = [dividend for dividend in late.booked if dividend.day < size]
        values = MarketValues(*(series[:size] for series in self._values))
        return History(
            scope=scope,
            prices=self._prices,
            agenda=self._agenda,
            portfolio=self._portfolio,
            deletions=self._rebalancing.deletions,
            values=values,
            variants=calculate_variants(
                scope, values, base_divisors, self._portfolio.log, dividends, late_dividends
            ),
            late_dividends=late_dividends,
            stretches=self._stretches,
            after_close=self._after_close,
            pending_columns=self._pending_columns,
            failure=failure,
            ran_to_its_end=ran_to_its_end,
        )

    def _run_days(self, days: range) -> None:
        """Run the open, the close and the after-close changes of these days, a stretch at a time."""
        scope, prices, agenda, portfolio = self._scope, self._prices, self._agenda, self._portfolio
        after_close = self._make_after_close()
        rights = HeldRights(scope, prices, agenda, portfolio)
        # Nothing changes after a day that has only opened, or after a terminated index's last close.
        final_day = len(scope.days) - 1
        stops_short = scope.next_open or scope.date(final_day) == scope.index.end_date
        day_without_changes = final_day if stops_short else None
        starts = (*agenda.openings, *agenda.insolvencies)
        stretch_ends = sorted({days.stop - 1, *agenda.after_closes, *(day - 1 for day in starts)})
        day = days.start
        while day < days.stop:
            if day in agenda.openings:
                self._make_opening(day).run()
                self._record_pending_columns(day)
            if portfolio.insolvent or day in agenda.insolvencies:
                self._price_bankrupt_holdings(day)
            rights.price_at_close(day)
            has_unfinished_change = portfolio.has_unfinished_change
            if has_unfinished_change or portfolio.insolvent:
                last = day
            else:
                last = stretch_ends[bisect.bisect_left(stretch_ends, day)]
            self._value_closes(day, last)
            if (
                has_unfinished_change or last in agenda.after_closes
            ) and last != day_without_changes:
                self._is_after_close = True
                closing_value = float(self._values.close[last])
                self._values.rescaling[last] = after_close.run(last, closing_value)
                self._is_after_close = False
                self._values.after_changes[last] = market_value(
                    portfolio.held, prices.unit_values(last)
                )
                self._after_close[last] = portfolio.held.copy()
                self._record_pending_columns(last)
            day = last + 1

    def _record_pending_columns(self, day: int) -> None:
        """Record which securities have units that are fixed but not yet effective on this day."""
        all_pending, recorded = self._portfolio.pending, self._pending_columns
        if all_pending or (recorded and recorded[-1][1]):
            columns: list[int] = []
            for pending in all_pending:
                columns += np.flatnonzero(pending.units).tolist()
            recorded.append((day, columns))

    def _value_closes(self, first: int, last: int) -> None:
        """Value the holdings at each close from `first` to `last`, over which the units are constant.

            M = sum of (units * price * exchange rate)

        Raises:
            CannotCalculate: The market value of one of the days is unknown or zero.
        """
        prices, units = self._prices, self._portfolio.held
        days = slice(first, last + 1)
        columns = slice(None) if np.count_nonzero(units) == len(units) else units.nonzero()[0]
        unit_values = prices.values[days, columns]
        if prices.rates is not None:
            unit_values = unit_values * prices.rates[days, columns]
        values = add_in_order(unit_values * units[columns])
        self._stretches.append((first, units.copy()))
        self._agenda.dividends.record_units(first, last, units)
        self._values.close[days] = self._values.after_changes[days] = values
        if np.minimum.reduce(values) > 0:
            self._days_valued = last + 1
        else:
            self._days_valued = first + int((values > 0).argmin())
        for day in range(self._days_valued - 1, first - 1, -1):
            if np.count_nonzero(prices.traded[day, columns]):
                self._last_traded = day
                break
        if self._days_valued <= last:
            raise self._valuation_error(self._days_valued)

    def _valuation_error(self, day: int) -> CannotCalculate:
        """Return the error that explains why the index has no positive market value on this day."""
        unknown = (self._portfolio.held != 0) & np.isnan(self._prices.unit_values(day))
        if unknown.any():
            return self._prices.missing_value_error(
                day, int(unknown.argmax()), "the index holds it"
            )
        return EmptyIndex(
            f"every holding of {self._scope.index.ticker} is priced at zero on {self._scope.date(day)}, "
            "which leaves the index empty: record a `set_price` decision, or an earlier rebalance"
        )

    def _price_bankrupt_holdings(self, day: int) -> None:
        """Price bankrupt holdings at zero on a day when they have no close.

        If no holding traded, the day is a foreign holiday, so the last price is carried.
        """
        portfolio, prices = self._portfolio, self._prices
        for column, insolvent in self._agenda.insolvencies.get(day, ()):
            if insolvent:
                portfolio.insolvent.add(column)
            else:
                portfolio.insolvent.discard(column)
        portfolio.insolvent = {column for column in portfolio.insolvent if portfolio.held[column]}
        if prices.traded[day, portfolio.held != 0].any():
            for column in portfolio.insolvent:
                prices.carry(day, column, 0.0)

    def _failure_or_warning(self, error: CannotCalculate) -> Failure | None:
        """Return a calculation error as the history's `Failure`, or warn of it and return None.

        A warning is enough if the error falls after the holdings' last recorded close, since no
        level is expected there yet. That does not apply to an empty index, or a replay with a fixed
        end.
        """
        scope, held = self._scope, self._portfolio.held != 0
        day = self._days_valued - 1 if self._is_after_close else self._days_valued
        is_level_due = self._prices.traded[day:, held].any() or self._last_traded >= day
        if is_level_due or scope.fixed_end or isinstance(error, EmptyIndex):
            return Failure(error, day)
        text = f"this will stop the index once later closes are recorded: {error}"
        scope.findings.append(FindingCode.WILL_STOP.finding(text))
        return None
