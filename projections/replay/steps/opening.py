"""The open: corporate actions, applied to the previous business day's prices."""

import itertools
import math
from collections import Counter

import numpy as np

from domain.actions.action_types import RULES, ApplicationOrder
from domain.actions.adjustment_formulas import (
    NONE,
    SAME,
    Outcome,
    Ratio,
    Terms,
    Treatment,
    within_limit,
)
from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action
from domain.findings import FindingCode
from domain.rounding import is_distorted, plain, round_half_away
from projections.market.action_terms import terms_of
from projections.replay.inputs.daily_agenda import Agenda, Opener
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import (
    OPEN,
    Absorbed,
    Adjustment,
    Handling,
    Portfolio,
    Reshuffle,
    ShareChange,
    Unsettled,
    market_value,
)
from projections.replay.steps.spin_offs import Children, settle


class PriceExhausted(CannotCalculate):
    """An action takes the whole of a security's price out of it, or more."""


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
        self._distortion = ""  # by rounding, of a figure of the action that is being applied

    def run(self) -> None:
        for column in self._prices.requoted.get(self._day, ()):
            self._requote(column)
        openers = self._agenda.openings[self._day]
        for (_, is_cash), part in itertools.groupby(
            openers, lambda o: (o.action.date, o.step >= ApplicationOrder.SPECIAL_CASH)
        ):
            # A dividend is measured against the price that its date's other actions have left.
            due = list(part)
            if is_cash:
                due = sorted(map(self._classified, due), key=lambda o: o.step)
            for _, step in itertools.groupby(due, lambda o: o.step):
                self._apply_step(list(step))

    def _classified(self, opener: Opener) -> Opener:
        """As a special dividend, if the committee or the definition takes it for one."""
        action, column, _, row = opener
        if row is None:
            return opener
        dividends, price = self._agenda.dividends, float(self._price[column])
        if decision := self._agenda.treated.get(action):
            is_special = decision.treatment != "ordinary"
        else:
            is_special = self._definition.calculation.is_special(
                float(dividends.amounts[row]), price
            )
        if not is_special:
            return opener
        dividends.met_at_open[row] = 0.0, price
        return Opener(action, column, "special_dividend")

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
            entry = Adjustment(
                day=day,
                phase=OPEN,
                event="currency",
                cause=fact,
                column=column,
                units_before=units,
                units_after=units,
                price_before=before,
                price_after=price,
            )
            self._portfolio.log.append(entry)

    def _apply_step(self, openers: list[Opener]) -> None:
        """One step of one date. What the other holdings pay or gain is settled at its end."""
        held = self._portfolio.held
        units_at_start = held.copy()
        pooled, cause, takers = 0.0, None, []
        self._rivals = self._rival_children(openers)
        for opener in openers:
            action, column = opener.action, opener.column
            value_before = held[column] * self._price[column]
            self._distortion = ""
            outcome = self._apply(opener, units_at_start[column])
            if self._distortion and units_at_start[column]:
                text = (
                    f"rounding.derived changes a price or units in the {action.type} of "
                    f"{action.security} on {action.date} {self._distortion}"
                )
                self._scope.note(FindingCode.COARSE_ROUNDING, self._day, action.security, text)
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
            if each.action.rule.keeps_child and self._treatment(each.action) == "keep-larger"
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
        treatment = self._treatment(action)
        if opener.counts_as == "special_dividend" and treatment in (None, "special"):
            treatment = self._definition.calculation.special_dividend
        self._portfolio.treatments[action] = treatment
        if math.isnan(price):
            self._apply_unpriced(opener, treatment)
            return None
        try:
            outcome, child_price = self._outcome(opener, price, treatment)
        except CannotCalculate as error:
            if units:
                raise
            for pending in self._portfolio.pending:
                pending.fault = pending.fault or (error if pending.units[column] else None)
            self._set_price(column, math.nan, action)  # unknown, until its next close
            return None
        lapses = outcome == Outcome(price) and action.type == "rights"
        if lapses:
            self._portfolio.treatments[action] = "not taken up"
        else:
            self._set_price(column, outcome.price, action)
        if opener.dividend_row is not None:
            self._agenda.dividends.met_at_open[opener.dividend_row] = units, price
            return outcome
        born = self._add_child(action, column, outcome, child_price, treatment)
        change = ShareChange(action, column, outcome.units, outcome.child_units)
        self._portfolio.share_changes[self._day].append(change)
        if outcome.units != SAME:
            for book in self._portfolio.books():
                book[column] = self._rounded(outcome.units.of(book[column]))
        if units:
            absorbed = self._absorbed(action, column, units, taxed_units, price, outcome, treatment)
            entry = self._entry(action, column, self._portfolio.treatments[action], units, price)
            entry.event, entry.absorbed = opener.counts_as, absorbed
            self._portfolio.log += [entry, *born]
        return outcome

    def _apply_unpriced(self, opener: Opener, treatment: Treatment | None) -> None:
        """To units that were fixed before the security's first close."""
        action, column = opener.action, opener.column
        shares = 1.0 if treatment == "divisor" else action.free_shares
        self._portfolio.share_changes[self._day].append(ShareChange(action, column, Ratio(shares)))
        for pending in self._portfolio.pending:
            if not (pending.composition.in_units and pending.units[column]):
                continue
            if action.step is ApplicationOrder.SHARES:
                pending.units[column] *= shares
            elif opener.step is not ApplicationOrder.ORDINARY_CASH:
                need = f"its fixed units are to follow its {action.type}"
                pending.fault = pending.fault or self._prices.missing(self._day - 1, column, need)

    def _entry(
        self, action: Action, column: int, treatment: Handling, units: float, price: float
    ) -> Adjustment:
        """From these units and this price to those that the column has now."""
        return Adjustment(
            day=self._day,
            phase=OPEN,
            event=action.type,
            cause=action,
            treatment=treatment,
            column=column,
            units_before=units,
            units_after=float(self._portfolio.held[column]),
            price_before=price,
            price_after=float(self._price[column]),
        )

    def _treatment(self, action: Action) -> Treatment | None:
        treatment = self._agenda.treatment(action, self._day)
        if not action.ratio or action in self._agenda.treated:
            return treatment
        limit = self._definition.calculation.rights_limit
        return within_limit(treatment, action.ratio, action.fungible is not False, limit)

    def _outcome(
        self, opener: Opener, price: float, treatment: Treatment | None
    ) -> tuple[Outcome, float]:
        """Also the related security's price in this one's currency, where there is one."""
        action, column, does = opener.action, opener.column, RULES[opener.counts_as].does
        assert does
        terms = self._terms(action, column, treatment)
        outcome = does(price, terms)
        if (
            action.rule.keeps_child
            and action.price is not None
            and (held_at := self._children.held_at(action))
        ):
            own = self._converted(*held_at, column)
            if outcome.units == NONE:
                # The position is exchanged into units that keep their price, so at that price.
                outcome = does(price, terms := terms._replace(price=own))
            elif outcome.child_units != NONE:
                self._children.note_other_price(action, column, terms.price / own)
        # A worthless security may still split; nothing may take more than its price out of one.
        takes_nothing = (
            action.step in (ApplicationOrder.SHARES, ApplicationOrder.RIGHTS) and not action.amount
        )
        if outcome.price <= 0 and not (price == 0 and takes_nothing):
            raise PriceExhausted(
                f"the {action.type} of {action.security} on {action.date} takes its price from "
                f"{plain(price)} to {outcome.price:.10g}: correct or retract the action or the "
                "previous close, or record an `ignore` decision"
            )
        return outcome, terms.price

    def _terms(self, action: Action, column: int, treatment: Treatment | None) -> Terms:
        """Per share of the day, and in the currency that it is quoted in."""
        terms = terms_of(self._agenda.counted.terms(action, column))
        amount, price = terms.amount, self._stated(terms.price, action, column)
        unpriced = action.price is None and amount is None and action.related is not None
        if action.step is ApplicationOrder.OFFSPRING and action.related:
            self._children.require_two_companies(action, column)
        if unpriced:
            price = self._converted(*self._children.unstated_price(action, column), column)
        if action.rule.keeps_child and (unpriced or action in self._rivals):
            treatment = "add-child"  # until it is settled
        amount = amount and self._stated(amount, action, column)
        return terms._replace(
            amount=amount, price=price, treatment=treatment, rounded=self._rounded
        )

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
        self,
        action: Action,
        parent: int,
        outcome: Outcome,
        price: float,
        treatment: Treatment | None,
    ) -> list[Adjustment]:
        portfolio = self._portfolio
        books = [book for book in portfolio.books() if book[parent]]
        if outcome.child_units == NONE or not books:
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
        return [self._entry(action, child, treatment, units, float(self._price[child]))]

    def _absorbed(
        self,
        action: Action,
        column: int,
        units: float,
        taxed_units: float,
        price: float,
        outcome: Outcome,
        treatment: Treatment | None,
    ) -> Absorbed:
        rate = float(self._rate[column])
        change = 0.0 - units * outcome.paid_out * rate
        if outcome.revalued:
            change = (float(self._portfolio.held[column]) * outcome.price - units * price) * rate
        if not action.rule.taxed:
            return Absorbed(price=change, gross=change, net=change)
        scope = self._scope
        country = scope.market.field("country").on(scope.securities[column], action.date)
        tax = scope.index.versions.on(action.date).tax(country, action.date)
        amount = self._stated(
            self._agenda.counted.terms(action, column).amount or 0.0, action, column
        )
        net = change + float(taxed_units) * amount * rate * tax
        return Absorbed(price=net if treatment == "divisor-net" else change, gross=change, net=net)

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
        treatment: Treatment = "reinvest-in-index" if cause.rule.taxed else "subscribe-funded"
        entry = Reshuffle(
            day=self._day,
            phase=OPEN,
            event="rescaling",
            cause=cause,
            treatment=treatment,
            before=before,
            after=portfolio.held.copy(),
            prices=self._price.copy(),
        )
        portfolio.log.append(entry)

    def _set_price(self, column: int, price: float, action: Action) -> None:
        self._price[column] = price
        self._prices.adjust(self._day, column, price, action.date)

    def _rounded(self, value: float) -> float:
        rounded = round_half_away(value, self._definition.rounding.derived)
        if rounded != value and is_distorted(value, rounded):
            self._distortion = f"from {value:.6g} to {rounded:.6g}"
        return rounded
