"""The open: corporate actions, applied to the previous business day's prices."""

import itertools
import math
from collections import Counter

import numpy as np

from domain import actions
from domain.actions import STEPS, Outcome
from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action
from domain.rounding import plain, round_half_away
from projections.replay.agenda import Agenda, Opener
from projections.replay.children import Children
from projections.replay.portfolio import (
    OPEN,
    Adjustment,
    Portfolio,
    Reshuffle,
    Unsettled,
    market_value,
)
from projections.replay.prices import Prices
from projections.replay.scope import Scope
from projections.replay.settlement import settle


class Opening:
    def __init__(
        self, scope: Scope, prices: Prices, agenda: Agenda, portfolio: Portfolio, day: int
    ) -> None:
        self._scope, self._prices, self._agenda, self._portfolio = scope, prices, agenda, portfolio
        self._day = day
        self._definition = scope.definition(day)
        self._price: Floats = prices.values[day - 1].copy()
        self._rate = prices.opening_rates(day)
        self._children = Children(scope, prices, portfolio, day, self._price)
        self._rivals: set[Action] = set()

    def run(self) -> None:
        for column in self._prices.requoted.get(self._day, ()):
            self._requote(column)
        openers = self._agenda.openings[self._day]
        for _, step in itertools.groupby(openers, lambda o: (o.action.date, STEPS[o.action.type])):
            self._apply_step(list(step))

    def _requote(self, column: int) -> None:
        """Yesterday's price, in the currency quoted from today."""
        prices, day, before = self._prices, self._day, float(self._price[column])
        price = prices.at_the_open(before, prices.currency(column, day - 1), column, day)
        self._price[column] = price
        prices.carry(day, column, price)
        if (units := float(self._portfolio.held[column])) and math.isnan(price):
            symbol = self._scope.symbol(column, day)
            raise prices.no_rate(prices.currency(column, day), prices.home, symbol, day)
        if units and (fact := prices.currency_changes[day, column]):
            change = units, units, before, price
            self._portfolio.log.append(Adjustment(day, OPEN, "currency", fact, column, "", *change))

    def _apply_step(self, openers: list[Opener]) -> None:
        """One step of one date. What the other holdings pay or gain is settled at its end."""
        held = self._portfolio.held
        units_at_start = held.copy()
        pooled, cause, takers = 0.0, None, []
        self._rivals = self._rival_children(openers)
        for opener in openers:
            action, column = opener.action, opener.column
            value_before = held[column] * self._price[column]
            outcome = self._apply(opener, units_at_start[column])
            if outcome is None or not units_at_start[column]:
                continue
            if outcome.takes_up_rights:
                takers.append(column)
            if outcome.pooled:
                pooled += (held[column] * outcome.price - value_before) * self._rate[column]
                cause = action
        if cause is not None:
            self._share_out(pooled, takers, cause)
        if self._rivals:
            self._settle_priced_rivals()

    def _rival_children(self, openers: list[Opener]) -> set[Action]:
        """Several of one parent under keep-larger: none can be kept before all are known."""
        competing = [
            each
            for each in openers
            if each.action.type == "spin_off" and self._treatment(each.action) == "keep-larger"
        ]
        sizes = Counter(each.column for each in competing)
        return {each.action for each in competing if sizes[each.column] > 1}

    def _settle_priced_rivals(self) -> None:
        rivals = [each for each in self._portfolio.unsettled if each.action in self._rivals]
        waiting = {each.parent for each in rivals if each.action.price is None}
        priced = [each for each in rivals if each.parent not in waiting]
        settle(self._portfolio, priced, self._price, self._rate, self._day, OPEN)

    def _apply(self, opener: Opener, taxed_units: float) -> Outcome | None:
        action, column = opener.action, opener.column
        price, units = float(self._price[column]), float(self._portfolio.held[column])
        if math.isnan(price):
            return None
        treatment = self._treatment(action)
        try:
            outcome, child_price = self._outcome(action, column, price, treatment)
        except CannotCalculate as error:
            if units:
                raise
            for pending in self._portfolio.pending:
                pending.fault = pending.fault or (error if pending.units[column] else None)
            self._set_price(column, math.nan, action)  # unknown, until its next close
            return None
        if outcome == Outcome(price) and action.type == "rights":
            treatment = "not taken up"
        else:
            self._set_price(column, outcome.price, action)
        if opener.dividend_row is not None:
            self._agenda.dividends.met_at_open[opener.dividend_row] = units, price
            return outcome
        born = self._add_child(action, column, outcome, child_price, treatment)
        if outcome.units != actions.SAME:
            for book in self._portfolio.books():
                book[column] = self._rounded(outcome.units.of(book[column]))
        if units:
            absorbed = self._absorbed(action, column, units, taxed_units, price, outcome, treatment)
            change = units, float(self._portfolio.held[column]), price, outcome.price, absorbed
            entry = Adjustment(self._day, OPEN, action.type, action, column, treatment, *change)
            self._portfolio.log += [entry, *born]
        return outcome

    def _treatment(self, action: Action) -> str:
        treatment = self._agenda.treatment(action, self._day)
        if (
            action.type == "rights"
            and action.new
            and action.old
            and action not in self._agenda.treated
        ):
            limit = self._definition.calculation.rights_limit
            fungible = action.fungible is not False
            return actions.rights_treatment(treatment, action.new / action.old, fungible, limit)
        return treatment

    def _outcome(
        self, action: Action, column: int, price: float, treatment: str
    ) -> tuple[Outcome, float]:
        """Also the related security's price in this one's currency, where there is one."""
        terms = self._agenda.counted.terms(action, column)
        new, old, rounded = terms.new or 0.0, terms.old or 1.0, self._rounded
        stated = terms.price if terms.amount is None else terms.amount
        cash = self._stated(stated or 0.0, action, column)
        if action.type in ("spin_off", "distribution") and action.related:
            self._children.require_two_companies(action, column)
        if stated is None and action.related:
            cash = self._converted(*self._children.unstated_price(action, column), column)
        match action.type:
            case "split":
                outcome = actions.split(price, new, old, rounded)
            case "stock_dividend":
                outcome = actions.stock_dividend(price, new, old, rounded)
            case "rights" if action.amount is not None:
                outcome = actions.valued_rights(price, cash, treatment, rounded)
            case "rights":
                outcome = actions.rights(price, new, old, cash, treatment, rounded)
            case "stock_and_rights":
                free, offered, order = new / old, (action.rights or 0.0) / old, action.order or ""
                outcome = actions.stock_and_rights(price, free, offered, cash, order, rounded)
            case "spin_off":
                treatment = "add-child" if stated is None or action in self._rivals else treatment
                outcome = actions.spin_off(price, new, old, cash, treatment, rounded)
                if stated is not None and (held_at := self._children.held_at(action)):
                    own = self._converted(*held_at, column)
                    if outcome.units == actions.NONE:
                        # The position is exchanged into units that keep their price, so at that price.
                        outcome, cash = (
                            actions.spin_off(price, new, old, own, treatment, rounded),
                            own,
                        )
                    elif outcome.child_units != actions.NONE:
                        self._children.note_other_price(action, column, cash / own)
            case "distribution":
                outcome = actions.distribution(price, new, old, cash, rounded)
            case "special_dividend":
                outcome = actions.special_dividend(price, cash, treatment, rounded)
            case _:
                outcome = actions.dividend(price, cash, rounded)
        # A worthless security may still split; nothing may take more than its price out of one.
        if outcome.price <= 0 and not (price == 0 and STEPS[action.type] < 3 and not action.amount):
            raise CannotCalculate(
                f"the {action.type} of {action.security} on {action.date} takes its price from "
                f"{plain(price)} to {outcome.price:.10g}: correct or retract the action or the "
                "previous close, or record an `ignore` decision"
            )
        return outcome, cash

    def _stated(self, amount: float, action: Action, column: int) -> float:
        return self._converted(amount, self._prices.currency_of(action, column), column)

    def _converted(self, amount: float, currency: str, column: int) -> float:
        """Into the security's own currency, at the previous business day's rate."""
        prices, day = self._prices, self._day
        if math.isnan(converted := prices.at_the_open(amount, currency, column, day)):
            symbol = self._scope.symbol(column, day - 1)
            raise prices.no_rate(currency, prices.currency(column, day), symbol, day - 1)
        return converted

    def _add_child(
        self, action: Action, parent: int, outcome: Outcome, price: float, treatment: str
    ) -> list[Adjustment]:
        portfolio = self._portfolio
        books = [book for book in portfolio.books() if book[parent]]
        if outcome.child_units == actions.NONE or not books:
            return []
        child = self._scope.counterpart_of(action)
        units = float(portfolio.held[child])
        if not units:
            parents = self._prices.currency(parent, self._day)
            self._set_price(child, self._rounded(self._converted(price, parents, child)), action)
        lots = [(book, np.zeros(len(book))) for book in books]
        for book, lot in lots:
            lot[child] = self._rounded(outcome.child_units.of(book[parent]))
            book[child] += lot[child]
        if (action.price is None and treatment != "add-child") or action in self._rivals:
            portfolio.unsettled.append(Unsettled(action, parent, child, treatment, lots))
        joined_at = float(self._price[child])
        change = units, float(portfolio.held[child]), joined_at, joined_at
        return [Adjustment(self._day, OPEN, action.type, action, child, treatment, *change)]

    def _absorbed(
        self,
        action: Action,
        column: int,
        units: float,
        taxed_units: float,
        price: float,
        outcome: Outcome,
        treatment: str,
    ) -> tuple[float, float, float]:
        rate = float(self._rate[column])
        change = 0.0 - units * outcome.paid_out * rate
        if outcome.revalued:
            change = (float(self._portfolio.held[column]) * outcome.price - units * price) * rate
        if action.type != "special_dividend":
            return change, change, change
        scope = self._scope
        country = scope.market.field("country").on(scope.securities[column], action.date)
        tax = scope.index.versions.on(action.date).tax(country, action.date)
        amount = self._stated(
            self._agenda.counted.terms(action, column).amount or 0.0, action, column
        )
        net = change + float(taxed_units) * amount * rate * tax
        return (net if treatment == "divisor-net" else change), change, net

    def _share_out(self, cost: float, exempt: list[int], cause: Action) -> None:
        """Scale all holdings but the exempt by one factor, so that the market value stays."""
        portfolio = self._portfolio
        before = portfolio.held.copy()
        sharing = before.copy()
        sharing[exempt] = 0
        value = market_value(sharing, self._price * self._rate)
        if value <= cost:
            raise CannotCalculate(
                f"the other holdings, worth {value:.10g}, cannot pay {cost:.10g} for the rights of "
                f"{cause.security} on {cause.date}: record a `treat` decision with another treatment"
            )
        for book in portfolio.held_books():
            book[sharing != 0] *= (value - cost) / value
        treatment = self._agenda.treatment(cause, self._day)
        change = before, portfolio.held.copy(), self._price.copy()
        portfolio.log.append(Reshuffle(self._day, OPEN, "rescaling", cause, treatment, *change))

    def _set_price(self, column: int, price: float, action: Action) -> None:
        self._price[column] = price
        self._prices.adjust(self._day, column, price, action.date)

    def _rounded(self, value: float) -> float:
        return round_half_away(value, self._definition.rounding.derived)
