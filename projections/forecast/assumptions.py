"""The assumptions that let a forecast calculate an index on future days, which have no closes yet.

Each class extends one part of the calculation engine. The index's rules are inherited unchanged, and
days up to today are calculated as usual. On later days, prices stay at today's closes, missing
figures get placeholders, and a step that cannot be calculated is noted and skipped.
"""

import datetime as dt
import math
from collections.abc import Mapping
from types import TracebackType

import numpy as np

from domain.actions.adjustment_formulas import Outcome, Treatment
from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action, Decision, Proposal
from projections.forecast.forecast_days import ForecastScope
from projections.market.tradability import why_untradable
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.daily_agenda import Agenda, ScheduledAction
from projections.replay.inputs.prices import Prices
from projections.replay.portfolio import PendingRebalance, Portfolio, Subscription
from projections.replay.steps.after_close import AfterClose
from projections.replay.steps.opening import Opening, PriceExhausted
from projections.replay.steps.rebalancing import Rebalancing
from projections.replay.steps.spin_offs import PriceAndCurrency, SpinOffPricing

# Additions and deletions do not depend on these figures, and no file shows them.
PLACEHOLDER_PRICE = 100.0
_PLACEHOLDER_EXCHANGE_RATE = 1.0
_PLACEHOLDER_PART_OF_PARENT = 0.1
# A price that an action would use up is multiplied by this, until the action fits.
_PRICE_RETRY_FACTOR = 10


class _NoteFailure:
    """A context manager that suppresses `CannotCalculate`, and notes it among a forecast's problems."""

    def __init__(self, scope: ForecastScope) -> None:
        self._scope = scope

    def __enter__(self) -> None:
        pass

    def __exit__(
        self,
        error_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> bool:
        if not isinstance(error, CannotCalculate):
            return False
        self._scope.problems.append(str(error))
        return True


class ForecastPrices(Prices):
    """Prices and exchange rates for a forecast: today's, carried forward, or else placeholders.

    Attributes:
        unpriced: The columns of the securities whose future price is a placeholder.
    """

    def __init__(self, scope: ForecastScope) -> None:
        self._today = scope.today
        super().__init__(scope)
        self.unpriced: set[int] = set()

    def rate_series(self, source: str, target: str) -> Floats:
        """Return each day's exchange rate, with today's (or a placeholder) on every later day."""
        rates = super().rate_series(source, target)
        last = rates[self._today]
        rates[self._today + 1 :] = _PLACEHOLDER_EXCHANGE_RATE if math.isnan(last) else last
        return rates

    def set_and_carry_forward(
        self, set_prices: list[tuple[int, int, float, Action | Decision]]
    ) -> None:
        """Insert the prices set by delistings, mergers and committee decisions, and fill the gaps.

        A day with no price repeats the previous one. The exception is a future day after a
        committee's price ends: a security that traded today then returns to today's close.
        """
        today = self._today
        closes = self.values[today].copy()
        super().set_and_carry_forward(set_prices)
        for (day, column), cause in self.set_by.items():
            is_ahead = today <= day < len(self.values) - 1
            if is_ahead and isinstance(cause, Decision) and self.traded[today, column]:
                self.carry(day + 1, column, float(closes[column]))

    def fill_placeholders(self) -> None:
        """Give a placeholder price on future days to every security that has no price.

        Call this after today is calculated, since an action can still give or take away a price.
        """
        future = self._writable()[self._today + 1 :]
        is_missing = np.isnan(future)
        self.unpriced = set(np.flatnonzero(is_missing[0]).tolist())
        future[is_missing] = PLACEHOLDER_PRICE


class _ForecastSpinOffs(SpinOffPricing):
    """Prices the companies that are spun off on a future day, when they cannot have a close yet."""

    def unstated_price(self, action: Action, parent: int) -> PriceAndCurrency:
        """Return a price and currency for a spun-off share whose action states no price.

        This is the share's own last price if it has one. Otherwise the spun-off shares are taken to
        be worth a tenth of the parent.
        """
        prices = self._prices
        assert isinstance(prices, ForecastPrices)
        spun_off = self._scope.counterpart_of(action)
        if self._opening_prices[spun_off] > 0 and spun_off not in prices.unpriced:
            return float(self._opening_prices[spun_off]), prices.currency(spun_off, self._day)
        price = float(self._opening_prices[parent]) * _PLACEHOLDER_PART_OF_PARENT / action.ratio
        return price, prices.currency(parent, self._day)


class ForecastOpening(Opening):
    """Applies the corporate actions at the open of a future day, using placeholders where needed."""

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
        self._spin_off_pricing = _ForecastSpinOffs(scope, prices, portfolio, day, self._price)
        self._rate = np.nan_to_num(self._rate, nan=_PLACEHOLDER_EXCHANGE_RATE)

    def _classify_dividend(self, opener: ScheduledAction) -> ScheduledAction:
        """Classify a dividend as ordinary or special, skipping the size test if there is no price.

        That test compares the dividend with the share price, and a placeholder price is made up.
        """
        if (
            opener.column in self._prices.unpriced
            and opener.action not in self._agenda.treat_decisions
        ):
            return opener
        return super()._classify_dividend(opener)

    def _treatment(self, action: Action) -> Treatment | None:
        """Return an action's treatment, assuming that the parent stays in a "keep-larger" spin-off.

        Only the prices on the ex-date can decide which of the two companies is the larger.
        """
        treatment = super()._treatment(action)
        return "reinvest-in-parent" if treatment == "keep-larger" else treatment

    def _apply(self, opener: ScheduledAction, taxed_units: float) -> Outcome | None:
        """Apply one future corporate action, or note that it cannot be calculated and return None.

        The forecast sometimes guesses a treatment, such as that rights lapse at a placeholder
        price. Clients must not see a guess, so the treatment that the index prescribes is recorded
        instead.
        """
        action = opener.action
        outcome = None
        with _NoteFailure(self._scope):
            outcome = super()._apply(opener, taxed_units)
        handling = self._portfolio.treatments[action]
        is_guessed = handling == "not taken up" and opener.column in self._prices.unpriced
        if is_guessed or action.rule.may_add_related:
            self._portfolio.treatments[action] = super()._treatment(action)
        if action.rule.may_add_related or handling == "hold-until-expiry":
            self._prices.unpriced.discard(self._scope.counterpart_of(action))
        return outcome

    def _outcome(
        self, opener: ScheduledAction, price: float, treatment: Treatment | None
    ) -> tuple[Outcome, float]:
        """Calculate a future action's effect on one share, even if it pays out the whole price.

        A dividend of 12 cannot be taken from a price of 10. The price may rise by the ex-date, so
        the calculation is retried at a higher one.
        """
        try:
            return super()._outcome(opener, price, treatment)
        except PriceExhausted as error:
            if self._portfolio.held[opener.column] and opener.column not in self._prices.unpriced:
                self._scope.problems.append(str(error))
            higher = max(price * _PRICE_RETRY_FACTOR, PLACEHOLDER_PRICE)
            return self._outcome(opener, higher, treatment)

    def _convert_to_quote_currency(self, amount: float, currency: str, column: int) -> float:
        """Convert an amount into a security's currency, at a placeholder exchange rate if need be."""
        converted = self._prices.convert_at_open(amount, currency, column, self._day)
        return amount * _PLACEHOLDER_EXCHANGE_RATE if math.isnan(converted) else converted

    def _spread_cost(self, cost: float, exempt: list[int], cause: Action) -> None:
        """Scale the holdings to pay for taking up rights, or to reinvest a special dividend.

        If the holdings are worth too little to pay, this notes a problem and the forecast goes on.
        """
        with _NoteFailure(self._scope):
            super()._spread_cost(cost, exempt, cause)


class ForecastAfterClose(AfterClose):
    """Makes the changes after a future day's close, noting any that cannot be calculated.

    The forecast then continues, so that later changes are still announced.
    """

    _scope: ForecastScope

    def run(self, day: int, closing_value: float) -> float:
        """Make the constituent changes after a day's close, and return the factor for the divisors.

        The factor is the market value after the changes over that before them, or 1 if the changes
        cannot be calculated.
        """
        with _NoteFailure(self._scope):
            return super().run(day, closing_value)
        return 1.0

    def _replace(self, decision: Decision, day: int, index_value: float) -> None:
        with _NoteFailure(self._scope):
            super()._replace(decision, day, index_value)

    def _pay_for_rights(
        self, exercised: list[Subscription], units_before: Floats, day: int
    ) -> None:
        with _NoteFailure(self._scope):
            super()._pay_for_rights(exercised, units_before, day)


class ForecastRebalancing(Rebalancing):
    """Carries out the rebalances of a forecast, and keeps a copy of each future one for clients' files.

    Attributes:
        coming: Each future rebalance, as it is at the moment when it takes effect.
    """

    _scope: ForecastScope

    def __init__(
        self,
        scope: ForecastScope,
        prices: Prices,
        portfolio: Portfolio,
        inherited: Mapping[dt.date, Floats],
    ) -> None:
        super().__init__(scope, prices, portfolio, inherited)
        self.coming: list[PendingRebalance] = []

    def try_fast_rebalance(self, composition: Composition, day: int, value: float) -> bool:
        """Apply a routine rebalance in one fast step, and return whether that was possible.

        A future rebalance always goes through `take_effect`, which copies it for the pro-forma
        file.
        """
        return day <= self._scope.today and super().try_fast_rebalance(composition, day, value)

    def take_effect(self, composition: Composition, day: int) -> float | None:
        """Put a rebalance into effect, first copying a future one for the pro-forma file."""
        if day <= self._scope.today:
            return super().take_effect(composition, day)
        pending = self._fixed_units(composition, day)
        if isinstance(composition.fact, Proposal):
            self._drop_untradable(pending, day)
        self.coming.append(pending.copy())
        with _NoteFailure(self._scope):
            return super().take_effect(composition, day)
        return None

    def _fixed_units(self, composition: Composition, day: int) -> PendingRebalance:
        """Return a future rebalance with the units that it will buy.

        If the units could not be calculated on the fixing date, for example for lack of a close,
        they are calculated on `day`, when placeholders stand in for missing prices.
        """
        pending = self._find_pending(composition)
        if not pending.error:
            return pending
        self._scope.problems.append(str(pending.error))
        self._take_pending(composition)
        self.fix_units(composition, day, pending.value)
        return self._find_pending(composition)

    def _drop_untradable(self, pending: PendingRebalance, day: int) -> None:
        """Drop from a future review the securities that will not be tradable on its date.

        These are suspended or have left the market. The forecast can drop them because the
        pre-publication checks will block that day's levels until the committee deals with those
        securities.
        """
        for column in np.flatnonzero(pending.units).tolist():
            if self._is_untradable(column, day):
                pending.units[column] = pending.weights[column] = 0

    def _is_untradable(self, column: int, day: int) -> bool:
        scope = self._scope
        return bool(why_untradable(scope.identity, scope.securities[column], scope.date(day)))

    def advance_phase(self, day: int) -> float | None:
        """Make a day's step of a phased rebalance, or end the phasing if it cannot be calculated."""
        with _NoteFailure(self._scope):
            return super().advance_phase(day)
        self._end_phase()
        return None

    def _trades_between(self, column: int, first: int, last: int) -> bool:
        """Return whether a security trades on any day from `first` to `last`.

        One that traded today is assumed to go on trading, unless it is suspended or gone by `first`.
        """
        today = self._scope.today
        includes_future = first <= last and last > today
        is_active = includes_future and self._prices.traded[today, column]
        if is_active and not self._is_untradable(column, first):
            return True
        return super()._trades_between(column, first, last)
