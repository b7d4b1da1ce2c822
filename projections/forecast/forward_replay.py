"""Run an index's calculation on through its recorded future events, with prices at today's closes."""

import bisect
import datetime as dt
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from domain.arrays import Floats
from domain.errors import CannotCalculate, plural
from domain.facts import Action
from domain.findings import Finding, FindingCode, attribute_to_index
from projections.forecast.assumptions import (
    PLACEHOLDER_PRICE,
    ForecastAfterClose,
    ForecastOpening,
    ForecastPrices,
    ForecastRebalancing,
)
from projections.forecast.forecast_days import ForecastScope
from projections.market.index_facts import Index
from projections.replay.engine import Replay
from projections.replay.inputs.prices import Prices
from projections.replay.late_dividends import dividend_adjustments, match_dividend
from projections.replay.portfolio import AFTER_CLOSE, BulkAdjustment, PendingRebalance, Portfolio
from projections.replay.steps.after_close import AfterClose
from projections.replay.steps.opening import Opening
from projections.replay.steps.rebalancing import Rebalancing


@dataclass
class Forecast:
    """An index's holdings and changes from its base date to the last future event that is recorded.

    It has no levels, since those after today would mean nothing.

    Attributes:
        scope: The securities and days that were calculated, and which of the days is today.
        prices: The prices used: real up to today, and carried forward or placeholders after it.
        portfolio: The log of changes and each action's treatment, for past and future alike.
        unit_periods: Each day on which the holdings change, with the units held from its close on.
        held_after_close: The units held after the changes that follow today's close.
        fixed_after_close: By effective date, the rebalances whose units are fixed by today's close.
        coming: Each future rebalance, as it will be when it takes effect.
        duplicates: The second records of corporate actions, which the calculation leaves out.
    """

    scope: ForecastScope
    prices: Prices
    portfolio: Portfolio
    unit_periods: list[tuple[int, Floats]]
    held_after_close: Floats
    fixed_after_close: dict[dt.date, PendingRebalance]
    coming: list[PendingRebalance]
    duplicates: set[Action]

    @property
    def date(self) -> dt.date:
        """The date of the close that the forecast starts from, which it calls today."""
        return self.scope.date(self.scope.today)

    def holds(self, column: int, first: int, last: int) -> bool:
        """Return whether a security counts in the index's close on any day from `first` to `last`."""
        start = bisect.bisect_right(self.unit_periods, first, key=itemgetter(0)) - 1
        stop = bisect.bisect_right(self.unit_periods, last, key=itemgetter(0))
        return any(units[column] for _, units in self.unit_periods[start:stop])

    def buys(self, column: int, first: int, last: int) -> bool:
        """Return whether the index is buying a security on any day from `first` to `last`.

        A rebalance counts as buying its securities on every day from its fixing date to its
        effective date. A committee decision counts only on its own date.
        """
        scope = self.scope
        for composition in scope.compositions:
            fixing, effective = scope.day(composition.fixing), scope.day(composition.effective)
            if fixing <= last and first <= effective and column in scope.columns_of(composition):
                return True
        return any(
            security == scope.securities[column] and first <= scope.day(decision.date) <= last
            for decision, security in scope.index.purchases()
        )

    def dividend_adjustments(self) -> list[tuple[Action, int]]:
        """Return the dividend adjustments that the index books, past and future, with their columns."""
        scope = self.scope
        found = []
        for adjustment, column in dividend_adjustments(scope):
            assert adjustment.original_date
            if adjustment.date > scope.index.end_date:
                continue
            day = scope.day(adjustment.original_date)
            match = match_dividend(scope, adjustment, column, self.duplicates)
            if match.is_booked and self.holds(column, day, day):
                found.append((adjustment, column))
        return found

    def findings(self) -> list[Finding]:
        """Return one notice if any future step could not be calculated, and otherwise no findings."""
        problems = list(dict.fromkeys(self.scope.problems))
        if not problems:
            return []
        text = f"the coming changes are announced, but some cannot be calculated yet: {problems[0]}"
        if len(problems) > 1:
            text += f" (and {plural(len(problems) - 1, 'more problem')})"
        found = FindingCode.FORECAST_INCOMPLETE.finding(text, date=self.date)
        return attribute_to_index(self.scope.index.ticker, [found])


def forecast(index: Index, date: dt.date) -> Forecast:
    """Forecast an index's changes after the close of `date`, from the facts that are recorded.

    Raises:
        CannotCalculate: The index cannot be calculated up to that close.
    """
    return _ForecastReplay(ForecastScope(index, date)).forecast()


class _ForecastReplay(Replay):
    """The calculation engine, with its steps replaced by forecasting versions on days after today."""

    _scope: ForecastScope
    _prices: ForecastPrices
    _rebalancing: ForecastRebalancing

    def _make_prices(self) -> Prices:
        return ForecastPrices(self._scope)

    def _make_rebalancing(self, inherited: dict[dt.date, Floats]) -> Rebalancing:
        return ForecastRebalancing(self._scope, self._prices, self._portfolio, inherited)

    def _make_opening(self, day: int) -> Opening:
        if day <= self._scope.today:
            return super()._make_opening(day)
        return ForecastOpening(self._scope, self._prices, self._agenda, self._portfolio, day)

    def _make_after_close(self) -> AfterClose:
        if self._days_valued <= self._scope.today:
            return super()._make_after_close()
        return ForecastAfterClose(
            self._scope, self._prices, self._agenda, self._portfolio, self._rebalancing
        )

    def forecast(self) -> Forecast:
        """Calculate the index up to today, keep a copy of its state, and calculate the future days."""
        scope, portfolio = self._scope, self._portfolio
        self._rebalancing.start(self._agenda.base)
        self._run_days(range(scope.today + 1))
        held_after_close = portfolio.held.copy()
        fixed_after_close = {
            pending.composition.effective: pending.copy()
            for pending in portfolio.pending
            if not pending.error
        }
        future_days = range(scope.today + 1, len(scope.days))
        if future_days:
            self._prices.fill_placeholders()
            self._skip_irrelevant_dividends(future_days)
            self._run_days(future_days)
            self._note_additions_at_placeholders()
        return Forecast(
            scope=scope,
            prices=self._prices,
            portfolio=portfolio,
            unit_periods=self._stretches,
            held_after_close=held_after_close,
            fixed_after_close=fixed_after_close,
            coming=self._rebalancing.coming,
            duplicates=self._agenda.actions.duplicates,
        )

    def _skip_irrelevant_dividends(self, future_days: range) -> None:
        """Save time by dropping the future ordinary dividends that cannot affect the forecast.

        An ordinary dividend changes no units, and only lowers a price. It is kept if that price
        matters to another event of the security, such as a rights issue, or if it is over half the
        price. All are kept if the index classifies dividends as special by their size.
        """
        scope, agenda = self._scope, self._agenda
        if any(
            definition.calculation.special_dividend_over is not None
            for definition in scope.index.versions.definitions
        ):
            return
        price_matters = self._columns_with_other_events(future_days)
        half_prices = self._prices.values[scope.today] / 2
        for day in [day for day in agenda.openings if day in future_days]:
            agenda.openings[day] = [
                opener
                for opener in agenda.openings[day]
                if opener.column in price_matters
                or agenda.dividends.amounts[opener.dividend_row] > half_prices[opener.column]
            ]
            if not agenda.openings[day] and day not in self._prices.currency_changes_by_day:
                del agenda.openings[day]

    def _columns_with_other_events(self, future_days: range) -> set[int | None]:
        """Return the columns of the securities whose future price can affect the forecast.

        Such a security replaces or is replaced by another, or has a corporate action at a future
        open. An ordinary dividend counts only if the committee chose its treatment.
        """
        scope, agenda = self._scope, self._agenda
        columns: set[int | None] = set()
        for day in future_days:
            for opener in agenda.openings.get(day, ()):
                if opener.dividend_row is None or opener.action in agenda.treat_decisions:
                    columns.add(opener.column)
            if day in agenda.after_closes:
                for decision in agenda.after_closes[day].replacements:
                    columns |= {scope.subject_of(decision), scope.counterpart_of(decision)}
        return columns

    def _value_closes(self, first: int, last: int) -> None:
        """Calculate the index's market value at each close from day `first` to day `last`.

        If a future day cannot be valued, this notes the problem and uses a placeholder value.
        """
        try:
            super()._value_closes(first, last)
        except CannotCalculate as error:
            if first <= self._scope.today:
                raise
            # An index that is left empty can still be filled by a later rebalance.
            self._scope.problems.append(str(error))
            self._values.close[first : last + 1] = PLACEHOLDER_PRICE

    def _note_additions_at_placeholders(self) -> None:
        """Note a problem for each future addition that has no close or no exchange rate yet."""
        scope, prices = self._scope, self._prices
        without_rate = np.flatnonzero(np.isnan(prices.rates_on(scope.today))).tolist()
        lacking = prices.unpriced.union(without_rate)
        if not lacking:
            return
        for entry in self._portfolio.log:
            if entry.day <= scope.today or entry.phase != AFTER_CLOSE:
                continue
            changes = entry.adjustments() if isinstance(entry, BulkAdjustment) else [entry]
            for change in changes:
                if change.column in lacking and change.units_after and not change.units_before:
                    missing = "close" if change.column in prices.unpriced else "exchange rate"
                    scope.problems.append(
                        f"{scope.symbol(change.column, change.day)} joins on "
                        f"{scope.date(change.day)}, and has no {missing} yet"
                    )
