"""What a forecast assumes about the days that have no closes yet.

Each class is a part of the engine with those assumptions added. The rules themselves are
inherited, and days up to today are replayed as they always are.
"""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np

from domain.actions.adjustment_formulas import Outcome, Treatment
from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action, Decision, Proposal
from projections.forecast.forecast_days import ForecastScope
from projections.market.tradability import obstacle
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.daily_agenda import Agenda, Opener
from projections.replay.inputs.prices import Prices
from projections.replay.portfolio import Pending, Portfolio
from projections.replay.steps.after_close import AfterClose
from projections.replay.steps.opening import Opening, PriceExhausted
from projections.replay.steps.rebalancing import Rebalancing
from projections.replay.steps.spin_offs import Children, Priced

# Who joins and leaves does not depend on these figures, and no file shows them.
PLACEHOLDER_PRICE = 100.0
_PLACEHOLDER_EXCHANGE_RATE = 1.0
_PLACEHOLDER_PART_OF_PARENT = 0.1


class ForecastPrices(Prices):
    """Today's prices and exchange rates, carried forward. Those that are missing get placeholders."""

    def __init__(self, scope: ForecastScope) -> None:
        self._today = scope.today
        super().__init__(scope)
        self.unpriced: set[int] = set()  # the columns whose price is a placeholder

    def rate_series(self, source: str, target: str) -> Floats:
        rates = super().rate_series(source, target)
        last = rates[self._today]
        rates[self._today + 1 :] = _PLACEHOLDER_EXCHANGE_RATE if math.isnan(last) else last
        return rates

    def settle(self, set_prices: list[tuple[int, int, float, Action | Decision]]) -> None:
        today, closes = self._today, self.values[self._today].copy()
        super().settle(set_prices)
        # A security that still trades returns to its close when the committee's price ends.
        for (day, column), cause in self.set_by.items():
            is_ahead = today <= day < len(self.values) - 1
            if is_ahead and isinstance(cause, Decision) and self.traded[today, column]:
                self.carry(day + 1, column, float(closes[column]))

    def fill_placeholders(self) -> None:
        """Call once today is replayed, since an action can still give or take away a price."""
        ahead = self._writable()[self._today + 1 :]
        is_missing = np.isnan(ahead)
        self.unpriced = set(np.flatnonzero(is_missing[0]).tolist())
        ahead[is_missing] = PLACEHOLDER_PRICE


class _ForecastChildren(Children):
    def unstated_price(self, action: Action, parent: int) -> Priced:
        """The related security's last price, or else a small part of the parent's."""
        prices, child = self._prices, self._scope.counterpart_of(action)
        assert isinstance(prices, ForecastPrices)
        if self._opening[child] > 0 and child not in prices.unpriced:
            return float(self._opening[child]), prices.currency(child, self._day)
        price = float(self._opening[parent]) * _PLACEHOLDER_PART_OF_PARENT / action.ratio
        return price, prices.currency(parent, self._day)


class ForecastOpening(Opening):
    """The open of a day after today."""

    _scope: ForecastScope
    _prices: ForecastPrices

    def __init__(
        self,
        scope: ForecastScope,
        prices: ForecastPrices,
        agenda: Agenda,
        portfolio: Portfolio,
        day: int,
    ) -> None:
        super().__init__(scope, prices, agenda, portfolio, day)
        self._children = _ForecastChildren(scope, prices, portfolio, day, self._price)
        self._rate = np.nan_to_num(self._rate, nan=_PLACEHOLDER_EXCHANGE_RATE)

    def _classified(self, opener: Opener) -> Opener:
        """A dividend cannot be called large against a placeholder."""
        if opener.column in self._prices.unpriced and opener.action not in self._agenda.treated:
            return opener
        return super()._classified(opener)

    def _treatment(self, action: Action) -> Treatment | None:
        """Prices on the ex-date decide which part is the larger. Until then, the parent stays."""
        treatment = super()._treatment(action)
        return "reinvest-in-parent" if treatment == "keep-larger" else treatment

    def _apply(self, opener: Opener, taxed_units: float) -> Outcome | None:
        action, outcome = opener.action, None
        try:
            outcome = super()._apply(opener, taxed_units)
        except CannotCalculate as error:
            self._scope.obstacles.append(str(error))
        handling = self._portfolio.treatments[action]
        is_guessed = handling == "not taken up" and opener.column in self._prices.unpriced
        if is_guessed or action.rule.keeps_child:
            self._portfolio.treatments[action] = super()._treatment(action)
        if action.rule.keeps_child:
            self._prices.unpriced.discard(self._scope.counterpart_of(action))
        return outcome

    def _outcome(
        self, opener: Opener, price: float, treatment: Treatment | None
    ) -> tuple[Outcome, float]:
        """An action that today's price cannot bear is applied to a higher one."""
        try:
            return super()._outcome(opener, price, treatment)
        except PriceExhausted as error:
            if self._portfolio.held[opener.column] and opener.column not in self._prices.unpriced:
                self._scope.obstacles.append(str(error))
            return self._outcome(opener, max(price * 10, PLACEHOLDER_PRICE), treatment)

    def _converted(self, amount: float, currency: str, column: int) -> float:
        converted = self._prices.at_the_open(amount, currency, column, self._day)
        return amount * _PLACEHOLDER_EXCHANGE_RATE if math.isnan(converted) else converted

    def _share_out(self, cost: float, exempt: list[int], cause: Action) -> None:
        try:
            super()._share_out(cost, exempt, cause)
        except CannotCalculate as error:
            self._scope.obstacles.append(str(error))


class ForecastAfterClose(AfterClose):
    """A later evening that cannot be calculated is noted, so that those after it are still reached."""

    _scope: ForecastScope

    def run(self, day: int, closing_value: float) -> float:
        try:
            return super().run(day, closing_value)
        except CannotCalculate as error:
            self._scope.obstacles.append(str(error))
            return 1.0

    def _replace(self, decision: Decision, day: int, index_value: float) -> None:
        try:
            super()._replace(decision, day, index_value)
        except CannotCalculate as error:
            self._scope.obstacles.append(str(error))


class ForecastRebalancing(Rebalancing):
    """Keeps each later composition as it stood when it took effect."""

    _scope: ForecastScope

    def __init__(
        self,
        scope: ForecastScope,
        prices: Prices,
        portfolio: Portfolio,
        inherited: Mapping[dt.date, Floats],
    ) -> None:
        super().__init__(scope, prices, portfolio, inherited)
        self.coming: list[Pending] = []

    def renew(self, composition: Composition, day: int, value: float) -> bool:
        return day <= self._scope.today and super().renew(composition, day, value)

    def take_effect(self, composition: Composition, day: int) -> float | None:
        scope = self._scope
        if day <= scope.today:
            return super().take_effect(composition, day)
        pending = self._fixed_units(composition, day)
        if isinstance(composition.fact, Proposal):
            self._drop_suspended(pending, day)
        self.coming.append(pending.copy())
        try:
            return super().take_effect(composition, day)
        except CannotCalculate as error:
            scope.obstacles.append(str(error))
            return None

    def _fixed_units(self, composition: Composition, day: int) -> Pending:
        """Those that could not be fixed on their own date are fixed now, at placeholders."""
        pending = self._pending(composition)
        if not pending.fault:
            return pending
        self._scope.obstacles.append(str(pending.fault))
        self._take_pending(composition)
        self.fix(composition, day, pending.value)
        return self._pending(composition)

    def _drop_suspended(self, pending: Pending, day: int) -> None:
        """The pre-publication checks will demand a decision that takes these out of a review."""
        scope = self._scope
        for column in np.flatnonzero(pending.units).tolist():
            if obstacle(scope.identity, scope.securities[column], scope.date(day)):
                pending.units[column] = pending.weights[column] = 0

    def advance_phase(self, day: int) -> float | None:
        try:
            return super().advance_phase(day)
        except CannotCalculate as error:
            self._scope.obstacles.append(str(error))
            self._end_phase()
            return None

    def _trades_between(self, column: int, first: int, last: int) -> bool:
        """A security that traded today goes on trading, unless an action says otherwise."""
        scope = self._scope
        if first <= last and last > scope.today and self._prices.traded[scope.today, column]:
            stops = obstacle(scope.identity, scope.securities[column], scope.date(first))
            return not stops or super()._trades_between(column, first, last)
        return super()._trades_between(column, first, last)
