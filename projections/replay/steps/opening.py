"""Apply a day's corporate actions at the open, to the units and the previous day's prices.

The formulas for a single share are in `domain/actions/adjustment_formulas.py`. This module applies
them to the holdings, and logs the change in market value that each variant's divisor absorbs.
"""

import datetime as dt
import itertools
import math
from collections import Counter

import numpy as np

from domain.actions.action_types import RULES, ApplicationOrder
from domain.actions.adjustment_formulas import (
    NO_UNITS,
    SAME_UNITS,
    Outcome,
    Ratio,
    Terms,
    Treatment,
    apply_rights_limit,
)
from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action
from domain.findings import FindingCode
from domain.rounding import format_number, is_distorted, round_half_away
from projections.market.action_terms import terms_of
from projections.replay.inputs.daily_agenda import Agenda, ScheduledAction
from projections.replay.inputs.pre_base_fixing import PreBaseIndex
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import (
    OPEN,
    Absorbed,
    Adjustment,
    AppliedTreatment,
    BulkAdjustment,
    Portfolio,
    ShareChange,
    UnresolvedSpinOff,
)
from projections.replay.steps.rights import HeldRights, spread_cost
from projections.replay.steps.spin_offs import SpinOffPricing, resolve_spin_offs


def _ex_date_and_is_cash(opener: ScheduledAction) -> tuple[dt.date, bool]:
    return opener.action.date, opener.step >= ApplicationOrder.SPECIAL_CASH


class PriceExhausted(CannotCalculate):
    """A corporate action would reduce a security's price to zero or less."""


class Opening:
    """The open of one business day, which applies changes of currency and corporate actions."""

    def __init__(
        self, scope: Scope, prices: Prices, agenda: Agenda, portfolio: Portfolio, day: int
    ) -> None:
        self._scope, self._prices, self._agenda, self._portfolio = scope, prices, agenda, portfolio
        self._day = day
        self._definition = scope.definition(day)
        # The previous day's prices, which each action adjusts in turn.
        self._price: Floats = prices.values[day - 1].copy()
        self._rate = prices.opening_rates(day)
        self._spin_off_pricing = SpinOffPricing(scope, prices, portfolio, day, self._price)
        self._rights = HeldRights(scope, prices, agenda, portfolio)
        self._competing_spin_offs: set[Action] = set()
        # How rounding distorted a figure of the current action, in words. It is empty if it did not.
        self._distortion = ""

    def run(self) -> None:
        """Apply the day's changes of currency, and then its actions in order of ex-date and type."""
        for column in self._prices.currency_changes_by_day.get(self._day, ()):
            self._change_currency(column)
        openers = self._agenda.openings[self._day]
        for (_, is_cash), group in itertools.groupby(openers, _ex_date_and_is_cash):
            due = list(group)
            if is_cash:
                # A dividend is measured against the price after its ex-date's other actions.
                due = sorted(map(self._classify_dividend, due), key=lambda opener: opener.step)
            for _, same_step in itertools.groupby(due, lambda opener: opener.step):
                self._apply_step(list(same_step))
        self._rights.revalue_at_open(self._price, self._day)

    def _classify_dividend(self, opener: ScheduledAction) -> ScheduledAction:
        """Reclassify a dividend as special if the committee or the definition's size limit says so.

        Any other action is returned unchanged.
        """
        action, column, _, row = opener
        if row is None:
            return opener
        dividends, price = self._agenda.dividends, float(self._price[column])
        if decision := self._agenda.treat_decisions.get(action):
            is_special = decision.treatment != "ordinary"
        else:
            is_special = self._definition.calculation.is_special(
                float(dividends.amounts[row]), price
            )
        if not is_special:
            return opener
        # No units receive it as an ordinary dividend, or it would be counted twice.
        dividends.applied_at_open[row] = 0.0, price
        return ScheduledAction(action, column, "special_dividend")

    def _change_currency(self, column: int) -> None:
        """Convert a security's previous price into the currency in which it is quoted from today."""
        prices, day = self._prices, self._day
        before = float(self._price[column])
        price = prices.convert_at_open(before, prices.currency(column, day - 1), column, day)
        self._price[column] = price
        prices.carry(day, column, price)
        units = float(self._portfolio.held[column])
        if units and math.isnan(price):
            symbol = self._scope.symbol(column, day)
            raise prices.missing_rate_error(
                prices.currency(column, day), prices.index_currency, symbol, day
            )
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

    def _apply_step(self, openers: list[ScheduledAction]) -> None:
        """Apply one group of an ex-date's corporate actions, such as all its rights issues.

        Some treatments scale the whole index, to pay for rights or to reinvest a special dividend.
        Those amounts are added up over the group, and the holdings are scaled once at the end.
        """
        held = self._portfolio.held
        units_at_start = held.copy()
        pooled_cost = 0.0
        pooled_cause = None
        subscribers = []
        self._competing_spin_offs = self._find_competing_spin_offs(openers)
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
                self._scope.add_finding(
                    FindingCode.COARSE_ROUNDING, self._day, action.security, text
                )
            if outcome is None or not units_at_start[column]:
                continue
            if outcome.takes_up_rights:
                subscribers.append(column)
            if outcome.rescales_holdings:
                pooled_cost += (held[column] * outcome.price - value_before) * self._rate[column]
                pooled_cause = action
        if pooled_cause is not None:
            self._spread_cost(pooled_cost, subscribers, pooled_cause)
        if self._competing_spin_offs:
            self._resolve_priced_spin_offs()

    def _find_competing_spin_offs(self, openers: list[ScheduledAction]) -> set[Action]:
        """Return the `keep-larger` spin-offs of parents that spin off several companies at once.

        That treatment keeps only the most valuable of the parent and its spun-off companies, so it
        must wait until all of those spin-offs are applied.
        """
        keep_larger = [
            opener
            for opener in openers
            if opener.action.rule.may_add_related
            and self._treatment(opener.action) == "keep-larger"
        ]
        per_parent = Counter(opener.column for opener in keep_larger)
        return {opener.action for opener in keep_larger if per_parent[opener.column] > 1}

    def _resolve_priced_spin_offs(self) -> None:
        """Keep only the most valuable company where a parent spun off several under `keep-larger`.

        This is done at the open only if all those spin-offs state a price. Otherwise it waits for
        the close.
        """
        competing = [
            spin_off
            for spin_off in self._portfolio.unresolved
            if spin_off.action in self._competing_spin_offs
        ]
        unpriced_parents = {
            spin_off.parent for spin_off in competing if spin_off.action.price is None
        }
        priced = [spin_off for spin_off in competing if spin_off.parent not in unpriced_parents]
        resolve_spin_offs(self._portfolio, priced, self._price, self._rate, self._day, OPEN)

    def _apply(self, opener: ScheduledAction, taxed_units: float) -> Outcome | None:
        """Apply one corporate action to its security's price, held units and pending units.

        Args:
            opener: The action and its security.
            taxed_units: The units on which withholding tax is due: those held before the ex-date's
                actions of this kind were applied.

        Returns:
            The effect on one share. None if the security has no price, or if the action cannot be
            calculated and the security is not held.
        """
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
            outcome, related_price = self._outcome(opener, price, treatment)
        except CannotCalculate as error:
            if units:
                raise
            self._defer_error(error, action, column)
            return None
        rights_lapse = outcome == Outcome(price) and action.type == "rights"
        if rights_lapse and treatment != "hold-until-expiry":
            self._portfolio.treatments[action] = "not taken up"
        else:
            self._set_price(column, outcome.price, action)
        if opener.dividend_row is not None:
            self._agenda.dividends.applied_at_open[opener.dividend_row] = units, price
            return outcome
        additions = self._add_spun_off_company(action, column, outcome, related_price, treatment)
        if treatment == "hold-until-expiry":
            ratio = self._agenda.actions.terms(action, column).ratio
            additions = self._rights.receive(action, column, ratio, self._price, self._day)
        self._adjust_units(action, column, outcome)
        if units:
            absorbed = self._absorbed(action, column, units, taxed_units, price, outcome, treatment)
            entry = self._adjustment(
                action, column, self._portfolio.treatments[action], units, price
            )
            entry.event = opener.counts_as
            entry.absorbed = absorbed
            self._portfolio.log += [entry, *additions]
        return outcome

    def _defer_error(self, error: CannotCalculate, action: Action, column: int) -> None:
        """Postpone the error from a corporate action of a security that the index does not hold.

        The error is kept with each pending rebalance that buys the security, and is raised only if
        that rebalance takes effect.
        """
        for pending in self._portfolio.pending:
            if pending.units[column] and not pending.error:
                pending.error = error
        self._set_price(column, math.nan, action)  # The price is unknown until the next close.

    def _adjust_units(self, action: Action, column: int, outcome: Outcome) -> None:
        """Multiply a security's held and pending units by an action's ratio, and record the ratio."""
        change = ShareChange(action, column, outcome.units, outcome.spun_off_units)
        self._portfolio.share_changes[self._day].append(change)
        if outcome.units != SAME_UNITS:
            for unit_array in self._portfolio.unit_arrays():
                unit_array[column] = self._round_derived(outcome.units.of(unit_array[column]))

    def _apply_unpriced(self, opener: ScheduledAction, treatment: Treatment | None) -> None:
        """Apply an action to pending units that were fixed before their security had a price.

        Splits and stock dividends need no price, and ordinary dividends change no units. Any other
        action leaves an error on the pending rebalance.
        """
        action, column = opener.action, opener.column
        shares = 1.0 if treatment == "divisor" else action.free_shares
        self._portfolio.share_changes[self._day].append(ShareChange(action, column, Ratio(shares)))
        for pending in self._portfolio.pending:
            if not (pending.composition.in_units and pending.units[column]):
                continue
            if action.step is ApplicationOrder.SHARES:
                pending.units[column] *= shares
            elif opener.step is not ApplicationOrder.ORDINARY_CASH:
                need = f"its fixed units must be adjusted for its {action.type}"
                pending.error = pending.error or self._prices.missing_value_error(
                    self._day - 1, column, need
                )

    def _adjustment(
        self, action: Action, column: int, treatment: AppliedTreatment, units: float, price: float
    ) -> Adjustment:
        """Return the log entry for a just-applied action, given the units and price before it."""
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
        """Return the method for applying an action: the committee's choice or the definition's.

        The definition's "subscribe" becomes "value-only" for a rights issue that fails the index's
        `rights_limit`, by being too large or by offering shares that rank differently. An index
        cannot hold rights before its base date, so units fixed before then take them up at once.
        """
        treatment = self._agenda.treatment(action, self._day)
        if treatment == "hold-until-expiry" and isinstance(self._scope.index, PreBaseIndex):
            return "subscribe-funded"
        if not action.ratio or action in self._agenda.treat_decisions:
            return treatment
        limit = self._definition.calculation.rights_limit
        return apply_rights_limit(treatment, action.ratio, action.fungible is not False, limit)

    def _outcome(
        self, opener: ScheduledAction, price: float, treatment: Treatment | None
    ) -> tuple[Outcome, float]:
        """Calculate an action's effect on one share at this price.

        Returns:
            The effect, and the price in the action's terms (the subscription price, or that of the
            related security) in this security's currency.

        Raises:
            PriceExhausted: The action would leave a price of zero or less.
        """
        action, column = opener.action, opener.column
        formula = RULES[opener.counts_as].formula
        assert formula
        terms = self._terms(action, column, treatment)
        outcome = formula(price, terms)
        is_priced_spin_off = action.rule.may_add_related and action.price is not None
        held_at = self._spin_off_pricing.held_at(action) if is_priced_spin_off else None
        if held_at:
            held_price = self._convert_to_quote_currency(*held_at, column)
            if outcome.units == NO_UNITS:
                # The parent is exchanged for a company that is already held, so at its held price.
                terms = terms._replace(price=held_price)
                outcome = formula(price, terms)
            elif outcome.spun_off_units != NO_UNITS:
                self._spin_off_pricing.note_price_mismatch(action, column, terms.price / held_price)
        # A worthless security may still split, but no action may take out its whole price or more.
        takes_nothing = (
            action.step in (ApplicationOrder.SHARES, ApplicationOrder.RIGHTS) and not action.amount
        )
        if outcome.price <= 0 and not (price == 0 and takes_nothing):
            raise PriceExhausted(
                f"the {action.type} of {action.security} on {action.date} takes its price from "
                f"{format_number(price)} to {outcome.price:.10g}: correct or retract the action or the "
                "previous close, or record an `ignore` decision"
            )
        return outcome, terms.price

    def _terms(self, action: Action, column: int, treatment: Treatment | None) -> Terms:
        """Return an action's terms per share after the day's splits, in the security's own currency."""
        terms = terms_of(self._agenda.actions.terms(action, column))
        amount = terms.amount
        price = self._convert_term(terms.price, action, column)
        unpriced = action.price is None and amount is None and action.related is not None
        if action.step is ApplicationOrder.OTHER_SECURITY and action.related:
            self._spin_off_pricing.require_two_companies(action, column)
        if treatment == "hold-until-expiry":
            self._rights.require_own_symbol(action, column)
        if unpriced:
            price = self._convert_to_quote_currency(
                *self._spin_off_pricing.unstated_price(action, column), column
            )
        if action.rule.may_add_related and (unpriced or action in self._competing_spin_offs):
            treatment = "add-child"  # The real treatment is applied when the spin-off is resolved.
        if amount:
            amount = self._convert_term(amount, action, column)
        return terms._replace(
            amount=amount, price=price, treatment=treatment, rounded=self._round_derived
        )

    def _convert_term(self, amount: float, action: Action, column: int) -> float:
        """Convert an amount from the currency of an action's terms into the security's own."""
        return self._convert_to_quote_currency(
            amount, self._prices.currency_of(action, column), column
        )

    def _convert_to_quote_currency(self, amount: float, currency: str, column: int) -> float:
        """Convert an amount into a security's currency, at the previous business day's exchange rate."""
        prices, day = self._prices, self._day
        if math.isnan(converted := prices.convert_at_open(amount, currency, column, day)):
            symbol = self._scope.symbol(column, day - 1)
            raise prices.missing_rate_error(currency, prices.currency(column, day), symbol, day - 1)
        return converted

    def _add_spun_off_company(
        self,
        action: Action,
        parent: int,
        outcome: Outcome,
        price: float,
        treatment: Treatment | None,
    ) -> list[Adjustment]:
        """Add a spun-off company's units wherever its parent is held or pending.

        Args:
            action: The corporate action.
            parent: The parent's column.
            outcome: The action's effect on one share of the parent.
            price: The spun-off company's price, in the parent's currency.
            treatment: The spin-off's treatment.

        Returns:
            The adjustment of the spun-off company, or an empty list if there are no units to add.
        """
        portfolio = self._portfolio
        unit_arrays = [unit_array for unit_array in portfolio.unit_arrays() if unit_array[parent]]
        if outcome.spun_off_units == NO_UNITS or not unit_arrays:
            return []
        spun_off = self._scope.counterpart_of(action)
        units = float(portfolio.held[spun_off])
        if not units:
            parent_currency = self._prices.currency(parent, self._day)
            self._set_price(
                spun_off,
                self._round_derived(
                    self._convert_to_quote_currency(price, parent_currency, spun_off)
                ),
                action,
            )
        lots = [(unit_array, np.zeros(len(unit_array))) for unit_array in unit_arrays]
        for unit_array, lot in lots:
            lot[spun_off] = self._round_derived(outcome.spun_off_units.of(unit_array[parent]))
            unit_array[spun_off] += lot[spun_off]
        needs_close = action.price is None and treatment != "add-child"
        if needs_close or action in self._competing_spin_offs:
            portfolio.unresolved.append(
                UnresolvedSpinOff(action, parent, spun_off, treatment, lots)
            )
        return [self._adjustment(action, spun_off, treatment, units, float(self._price[spun_off]))]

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
        """Return the change in market value that each variant's divisor absorbs for one action.

        In the index's currency, at the previous business day's exchange rate, the change is:

            -(units * value paid out per share), or
            new units * adjusted price - units * price, if the action revalues the holding

        For a special dividend, the net variant adds back the withholding tax, so that its level
        falls by the tax. Under `divisor-net`, the price variant does the same.
        """
        rate = float(self._rate[column])
        change = 0.0 - units * outcome.paid_out * rate
        if outcome.revalued:
            change = (float(self._portfolio.held[column]) * outcome.price - units * price) * rate
        if not action.rule.taxed:
            return Absorbed(price=change, gross=change, net=change)
        tax = self._scope.tax_rate(action, column)
        amount = self._convert_term(
            self._agenda.actions.terms(action, column).amount or 0.0, action, column
        )
        net = change + float(taxed_units) * amount * rate * tax
        return Absorbed(price=net if treatment == "divisor-net" else change, gross=change, net=net)

    def _spread_cost(self, cost: float, exempt: list[int], cause: Action) -> None:
        """Scale the holdings as `spread_cost` does, at the open's prices, and log the change."""
        portfolio = self._portfolio
        before = portfolio.held.copy()
        spread_cost(portfolio, cost, exempt, self._price * self._rate, cause)
        treatment: Treatment = "reinvest-in-index" if cause.rule.taxed else "subscribe-funded"
        entry = BulkAdjustment(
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
        """Set a security's adjusted price, which is carried forward until its next close."""
        self._price[column] = price
        self._prices.adjust(self._day, column, price, action.date)

    def _round_derived(self, value: float) -> float:
        """Round an adjusted price or number of units, and remember if that distorts it by over 1%."""
        rounded = round_half_away(value, self._definition.rounding.derived)
        if rounded != value and is_distorted(value, rounded):
            self._distortion = f"from {value:.6g} to {rounded:.6g}"
        return rounded
