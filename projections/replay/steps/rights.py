"""Hold, price and exercise the rights of a rights issue under the treatment `hold-until-expiry`.

One right buys one new share at the subscription price. The index holds the rights from the open of
the ex-date to the close of the last day of the subscription period. Without a close, a right has
its theoretical price:

    max(share price - subscription price, 0)
"""

import math

from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action
from domain.rounding import round_half_away
from projections.market.action_terms import share_multiplier
from projections.replay.inputs.daily_agenda import Agenda
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import (
    AFTER_CLOSE,
    OPEN,
    Absorbed,
    Adjustment,
    AppliedTreatment,
    BulkAdjustment,
    Phase,
    Portfolio,
    Subscription,
    market_value,
)

# Two values within this fraction of each other differ only by floating-point error.
SAME_VALUE_TOLERANCE = 1e-12


def spread_cost(
    portfolio: Portfolio, cost: float, exempt: list[int], unit_values: Floats, cause: Action
) -> None:
    """Scale the holdings to pay for rights or reinvest a dividend, keeping the market value.

        factor = (value of the scaled holdings - cost) / value of the scaled holdings

    Args:
        portfolio: The holdings to scale.
        cost: The cost of taking up rights, in the index's currency. It is negative for a special
            dividend that is reinvested across the index.
        exempt: The columns that took up rights, which are not scaled.
        unit_values: Each security's price * exchange rate.
        cause: The action to name in an error.

    Raises:
        CannotCalculate: The holdings that would be scaled are not worth more than the cost.
    """
    sharing = portfolio.held.copy()
    sharing[exempt] = 0
    value = market_value(sharing, unit_values)
    if value <= cost:
        raise CannotCalculate(
            f"the other holdings, worth {value:.10g}, cannot pay {cost:.10g} for the rights of "
            f"{cause.security} on {cause.date}: record a `treat` decision with another treatment"
        )
    for unit_array in portfolio.held_unit_arrays():
        unit_array[sharing != 0] *= (value - cost) / value


class RightsPricing:
    """Calculates the terms and the theoretical price of one right on a day of a replay."""

    def __init__(self, scope: Scope, prices: Prices, agenda: Agenda) -> None:
        self._scope, self._prices, self._agenda = scope, prices, agenda

    def shares_per_right(self, subscription: Subscription, day: int) -> float:
        """Return the number of shares that one right buys, which is 1 until there is a split."""
        return self._split_factor(subscription, subscription.parent, day) / self._split_factor(
            subscription, subscription.rights, day
        )

    def _split_factor(self, subscription: Subscription, column: int, day: int) -> float:
        """Return the number of units that one unit of a security has become since the ex-date."""
        actions = self._agenda.actions.other_actions(self._scope.securities[column])
        ex_date, date = subscription.action.date, self._scope.date(day)
        return math.prod(
            share_multiplier(action) for action in actions if ex_date < action.date <= date
        )

    def cost_per_right(self, subscription: Subscription, day: int, phase: Phase) -> float:
        """Return the cost of exercising one right, in the currency of the parent's shares.

        Raises:
            CannotCalculate: The subscription price is in a currency that has no exchange rate.
        """
        prices, action, parent = self._prices, subscription.action, subscription.parent
        price = self._agenda.actions.terms(action, parent).price or 0.0
        source, target = prices.currency_of(action, parent), prices.currency(parent, day)
        if phase == OPEN:
            price = prices.convert_at_open(price, source, parent, day)
        else:
            price = prices.convert(price, source, target, day)
        if math.isnan(price):
            raise prices.missing_rate_error(source, target, action.security, day)
        return price / self._split_factor(subscription, subscription.rights, day)

    def theoretical_price(
        self, subscription: Subscription, share_price: float, day: int, phase: Phase
    ) -> float:
        """Return the theoretical price of one right, in the currency in which the rights are quoted.

        Args:
            subscription: The rights.
            share_price: The price of the parent's shares, in their own currency.
            day: The business day.
            phase: Whether to use the exchange rates of that day's open or of its close.
        """
        shares = self.shares_per_right(subscription, day)
        value = max(shares * share_price - self.cost_per_right(subscription, day, phase), 0.0)
        rates = self._prices.opening_rates(day) if phase == OPEN else self._prices.rates_on(day)
        # Going through the index's currency ensures that the conversion moves no market value.
        return value * float(rates[subscription.parent] / rates[subscription.rights])


class HeldRights:
    """The step of a replay that adds and prices an index's rights, and exercises them at expiry."""

    def __init__(self, scope: Scope, prices: Prices, agenda: Agenda, portfolio: Portfolio) -> None:
        self._scope, self._prices, self._portfolio = scope, prices, portfolio
        self._pricing = RightsPricing(scope, prices, agenda)

    def require_own_symbol(self, action: Action, parent: int) -> None:
        """Raise `CannotCalculate` if an issue's rights are a security that is already in use."""
        rights = self._scope.counterpart_of(action)
        if rights == parent or any(units[rights] for units in self._portfolio.unit_arrays()):
            raise CannotCalculate(
                f"the rights of {action.security} on {action.date} trade as {action.related}, which "
                "the index already holds or is about to buy: correct the action's `related` to the "
                "rights' own symbol"
            )

    def receive(
        self, action: Action, parent: int, ratio: float, opening: Floats, day: int
    ) -> list[Adjustment]:
        """Add an issue's rights at their theoretical price, wherever the parent is held or pending.

        Args:
            action: The rights issue.
            parent: The column of the company that issues the rights.
            ratio: The number of rights for each share.
            opening: The open's prices, with the parent's ex-rights price. The rights' price is set.
            day: The ex-date.

        Returns:
            The adjustment that adds the rights, or an empty list if there are no units to add.

        Raises:
            CannotCalculate: The rights are quoted in a currency that has no exchange rate.
        """
        scope, prices, portfolio = self._scope, self._prices, self._portfolio
        entitled = [units for units in portfolio.unit_arrays() if units[parent]]
        if not entitled:
            return []
        assert action.expires
        rights = scope.counterpart_of(action)
        subscription = Subscription(action, parent, rights, day, scope.day(action.expires))
        price = self._pricing.theoretical_price(subscription, float(opening[parent]), day, OPEN)
        if math.isnan(price):
            raise prices.missing_rate_error(
                prices.currency(rights, day), prices.index_currency, action.related or "", day - 1
            )
        places = scope.definition(day).rounding.derived
        for units in entitled:
            units[rights] = round_half_away(units[parent] * ratio, places)
        opening[rights] = price
        prices.adjust(day, rights, price, action.date)
        portfolio.subscriptions.append(subscription)
        portfolio.open_subscriptions.append(subscription)
        return [self._entry(subscription, day, OPEN, "hold-until-expiry", rights, 0.0, price)]

    def revalue_at_open(self, opening: Floats, day: int) -> None:
        """Adjust theoretically priced rights for their parent's other actions at this open.

        A dividend, for example, lowers the rights' theoretical price and pays their holder nothing.
        The divisors absorb that fall. Rights with a close are left alone, because the market has
        allowed for the dividend.
        """
        prices, portfolio = self._prices, self._portfolio
        for subscription in portfolio.open_subscriptions:
            parent, rights = subscription.parent, subscription.rights
            is_adjusted = opening[parent] != prices.values[day - 1, parent]
            if not (is_adjusted and self._opens_at_theoretical_price(subscription, day)):
                continue
            before, units = float(opening[rights]), float(portfolio.held[rights])
            price = self._pricing.theoretical_price(subscription, float(opening[parent]), day, OPEN)
            if math.isclose(price, before, rel_tol=SAME_VALUE_TOLERANCE):
                continue
            opening[rights] = price
            prices.carry(day, rights, price)
            if units:
                change = units * (price - before) * float(prices.opening_rates(day)[rights])
                entry = self._entry(subscription, day, OPEN, "revalued", rights, units, price)
                entry.price_before, entry.absorbed = before, Absorbed(change, change, change)
                portfolio.log.append(entry)

    def _opens_at_theoretical_price(self, subscription: Subscription, day: int) -> bool:
        was_theoretical = (day - 1, subscription.rights) in self._portfolio.theoretical_prices
        return was_theoretical or day == subscription.first_day

    def price_at_close(self, day: int) -> None:
        """Give their theoretical price to rights that have no close on a day.

        If the parent has no close either, as on its exchange's holiday, the last price is carried.
        """
        prices, portfolio = self._prices, self._portfolio
        for subscription in portfolio.open_subscriptions:
            parent, rights = subscription.parent, subscription.rights
            if prices.quoted[day, rights]:
                continue
            share_price = float(prices.values[day, parent])
            if prices.quoted[day, parent] or not share_price:
                price = self._pricing.theoretical_price(subscription, share_price, day, AFTER_CLOSE)
                prices.carry(day, rights, price)
            elif not self._opens_at_theoretical_price(subscription, day):
                continue
            portfolio.theoretical_prices.add((day, rights))

    def settle(self, day: int) -> tuple[list[Subscription], bool]:
        """Sell the rights whose parent has left, and exercise or drop those that expire at this close.

        Returns:
            The held rights that were exercised, which `pay` must pay for, and whether the holdings
            changed.
        """
        portfolio = self._portfolio
        log_size = len(portfolio.log)
        exercised = []
        for subscription in list(portfolio.open_subscriptions):
            self._sell_without_parent(subscription, day)
            if day >= subscription.last_day and self._expire(subscription, day):
                exercised.append(subscription)
            if not any(units[subscription.rights] for units in portfolio.unit_arrays()):
                portfolio.open_subscriptions.remove(subscription)
        return exercised, len(portfolio.log) > log_size

    def _sell_without_parent(self, subscription: Subscription, day: int) -> None:
        """Delete rights at their closing price wherever their parent is no longer held or pending."""
        rights = subscription.rights
        before = float(self._portfolio.held[rights])
        for units in self._portfolio.unit_arrays():
            if not units[subscription.parent]:
                units[rights] = 0
        self._log_after_close(subscription, day, "sold", rights, before)

    def _expire(self, subscription: Subscription, day: int) -> bool:
        """Turn rights in the money into shares, or let them lapse. Return whether there is a cost."""
        portfolio, parent, rights = self._portfolio, subscription.parent, subscription.rights
        shares_before, rights_before = float(portfolio.held[parent]), float(portfolio.held[rights])
        shares = self._pricing.shares_per_right(subscription, day)
        cost = self._pricing.cost_per_right(subscription, day, AFTER_CLOSE)
        is_in_the_money = bool(shares * self._prices.values[day, parent] > cost)
        places = self._scope.definition(day).rounding.derived
        for units in portfolio.unit_arrays():
            if is_in_the_money and units[rights]:
                units[parent] = round_half_away(units[parent] + units[rights] * shares, places)
            units[rights] = 0
        outcome: AppliedTreatment = "exercised" if is_in_the_money else "lapsed"
        self._log_after_close(subscription, day, outcome, rights, rights_before)
        self._log_after_close(subscription, day, outcome, parent, shares_before)
        return is_in_the_money and bool(rights_before)

    def pay(self, exercised: list[Subscription], units_before: Floats, day: int) -> None:
        """Sell part of the other holdings to pay the subscription price of exercised rights.

        Args:
            exercised: The rights that were exercised at this close.
            units_before: The units held before they were exercised.
            day: The business day.

        Raises:
            CannotCalculate: The other holdings cannot pay.
        """
        portfolio, prices = self._portfolio, self._prices
        cost = math.fsum(
            units_before[subscription.rights]
            * self._pricing.cost_per_right(subscription, day, AFTER_CLOSE)
            * prices.rates_on(day)[subscription.parent]
            for subscription in exercised
        )
        before, cause = portfolio.held.copy(), exercised[-1].action
        subscribers = [subscription.parent for subscription in exercised]
        spread_cost(portfolio, cost, subscribers, prices.unit_values(day), cause)
        entry = BulkAdjustment(
            day=day,
            phase=AFTER_CLOSE,
            event="rescaling",
            cause=cause,
            treatment="hold-until-expiry",
            before=before,
            after=portfolio.held.copy(),
            prices=prices.values[day],
        )
        portfolio.log.append(entry)

    def _log_after_close(
        self,
        subscription: Subscription,
        day: int,
        outcome: AppliedTreatment,
        column: int,
        units_before: float,
    ) -> None:
        """Log the change in a holding's units after a close, if there is any."""
        if self._portfolio.held[column] != units_before:
            price = float(self._prices.values[day, column])
            self._portfolio.log.append(
                self._entry(subscription, day, AFTER_CLOSE, outcome, column, units_before, price)
            )

    def _entry(
        self,
        subscription: Subscription,
        day: int,
        phase: Phase,
        treatment: AppliedTreatment,
        column: int,
        units_before: float,
        price: float,
    ) -> Adjustment:
        return Adjustment(
            day=day,
            phase=phase,
            event="rights",
            cause=subscription.action,
            treatment=treatment,
            column=column,
            units_before=units_before,
            units_after=float(self._portfolio.held[column]),
            price_before=price,
            price_after=price,
        )
