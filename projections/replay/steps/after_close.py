"""Apply a day's constituent changes and rebalances after the close, without moving the level.

The changes are made in this order:

1. treatments of spin-offs that had no price at the open;
2. replacements;
3. mergers that are paid in shares, and then deletions by a decision or an exit;
4. `set_units` decisions;
5. the sale, exercise or lapse of rights that the index holds;
6. fixings, rebalances, and the day's part of a phased rebalance.

Each divisor is then multiplied by the market value after the changes over that at the close.
"""

import math

from domain.arrays import Floats
from domain.dates import add_days
from domain.errors import CannotCalculate
from domain.facts import Action, Decision
from domain.findings import FindingCode
from projections.replay.inputs.daily_agenda import AfterCloseEvents, Agenda, Removal
from projections.replay.inputs.pending_composition import amounts_after_deletions, pending_review_on
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import (
    AFTER_CLOSE,
    Adjustment,
    BulkAdjustment,
    CommitteeDeletion,
    Portfolio,
    Subscription,
    market_value,
)
from projections.replay.steps.mergers import Mergers
from projections.replay.steps.rebalancing import Rebalancing
from projections.replay.steps.rights import SAME_VALUE_TOLERANCE, HeldRights
from projections.replay.steps.spin_offs import resolve_spin_offs
from projections.replay.steps.unit_changes import check_overwritten_units, set_units


class EmptyIndex(CannotCalculate):
    """The index holds nothing of value, so it cannot be calculated any further.

    Other errors are only warnings until a holding has a later close. An empty index has no holding
    to wait for, so this is always a failure.
    """


class AfterClose:
    """The step of a replay that makes a day's constituent changes and rebalances after its close."""

    def __init__(
        self,
        scope: Scope,
        prices: Prices,
        agenda: Agenda,
        portfolio: Portfolio,
        rebalancing: Rebalancing,
    ) -> None:
        self._scope, self._prices, self._agenda = scope, prices, agenda
        self._portfolio, self._rebalancing = portfolio, rebalancing
        self._rights = HeldRights(scope, prices, agenda, portfolio)

    def run(self, day: int, closing_value: float) -> float:
        """Make the changes that are due after a day's close, and return the factor for the divisors.

        The factor is the market value after the changes over `closing_value`. It is exactly 1
        where the changes keep the market value.

        Raises:
            EmptyIndex: The changes leave the index with nothing of value.
        """
        portfolio = self._portfolio
        due = self._agenda.after_closes.get(day) or AfterCloseEvents()
        is_routine = due.is_one_rebalance and not portfolio.has_unfinished_change
        if is_routine and self._rebalancing.try_fast_rebalance(
            due.rebalances[0], day, closing_value
        ):
            return 1.0
        if portfolio.unresolved:
            closes, rates = self._prices.values[day], self._prices.rates_on(day)
            resolve_spin_offs(portfolio, portfolio.unresolved, closes, rates, day, AFTER_CLOSE)
        for decision in due.replacements:
            self._replace(decision, day, closing_value)
        removals = self._without_exits_of_rights(due.removals)
        exchanged = self._exchange_merger_shares(removals, day)
        removed = self._remove_all(removals, day)
        unit_changes = self._set_units(due.new_units)
        value = closing_value
        if removed or exchanged or unit_changes:
            value = market_value(portfolio.held, self._prices.unit_values(day))
        if portfolio.open_subscriptions:
            value = self._end_rights(day, value)
        value = self._rebalance(due, day, closing_value, value, unit_changes)
        if not value > 0:
            set_to_zero = [decision for decision in unit_changes if not decision.units]
            raise self._empty_index_error(day, [*removed, *set_to_zero])
        return value / closing_value

    def _without_exits_of_rights(self, removals: list[Removal]) -> list[Removal]:
        """Leave out the delisting of held rights, which can be exercised after they stop trading."""
        rights = {subscription.rights for subscription in self._portfolio.open_subscriptions}
        return [
            (cause, column)
            for cause, column in removals
            if isinstance(cause, Decision) or column not in rights
        ]

    def _end_rights(self, day: int, value: float) -> float:
        """Sell, exercise or drop the rights that are due, and return the market value afterwards.

        `value` is the market value before. It changes only if rights are sold, or if they expire
        with a close that differs from their theoretical price.
        """
        units_before = self._portfolio.held.copy()
        exercised, has_changed = self._rights.settle(day)
        if not has_changed:
            return value
        if exercised:
            self._pay_for_rights(exercised, units_before, day)
        after = market_value(self._portfolio.held, self._prices.unit_values(day))
        return value if math.isclose(after, value, rel_tol=SAME_VALUE_TOLERANCE) else after

    def _pay_for_rights(
        self, exercised: list[Subscription], units_before: Floats, day: int
    ) -> None:
        self._rights.pay(exercised, units_before, day)

    def _exchange_merger_shares(self, removals: list[Removal], day: int) -> bool:
        """Add the acquirers' shares for the day's mergers, and return whether the holdings changed."""
        if not removals:
            return False
        return Mergers(self._scope, self._prices, self._portfolio, day).exchange(removals)

    def _remove_all(self, removals: list[Removal], day: int) -> list[Action | Decision]:
        """Delete securities after a close, and return the actions and decisions that removed value.

        A deletion removes no value if the security is not held, or is priced at zero.
        """
        self._note_idle_removals(removals, day)
        return [cause for cause, column in removals if self._remove(cause, column, day)]

    def _set_units(self, decisions: list[Decision]) -> list[Decision]:
        """Apply `set_units` decisions, and return those that changed a holding."""
        scope, prices, portfolio = self._scope, self._prices, self._portfolio
        return [decision for decision in decisions if set_units(scope, prices, portfolio, decision)]

    def _rebalance(
        self,
        due: AfterCloseEvents,
        day: int,
        closing_value: float,
        value: float,
        unit_changes: list[Decision],
    ) -> float:
        """Make the day's fixings and rebalances, and return the market value after them.

        Args:
            due: The day's events.
            day: The business day.
            closing_value: The market value at the close, at which weights are turned into units.
            value: The market value after the day's other changes.
            unit_changes: The day's `set_units` decisions, which a rebalance would overwrite.
        """
        scope, portfolio, rebalancing = self._scope, self._portfolio, self._rebalancing
        for composition in due.fixings:
            rebalancing.fix_units(composition, day, closing_value)
        for composition in due.rebalances:
            new_value = rebalancing.take_effect(composition, day)
            if new_value is not None:
                value = new_value
        scope.findings += check_overwritten_units(scope, portfolio, unit_changes, due.rebalances)
        if portfolio.phased:
            new_value = rebalancing.advance_phase(day)
            if new_value is not None:
                value = new_value
        return value

    def _empty_index_error(self, day: int, deletions: list[Action | Decision]) -> EmptyIndex:
        symbols = ", ".join(cause.security for cause in deletions)
        after = f" by the deletion of {symbols}" if deletions else ""
        return EmptyIndex(
            f"{self._scope.index.ticker} is left empty after the close of "
            f"{self._scope.date(day)}{after}: record a `replace` decision or a rebalance for that day"
        )

    def _replace(self, decision: Decision, day: int, index_value: float) -> None:
        """Apply a `replace` decision, which swaps a constituent for another security at the close.

        `index_value` is the index's closing market value, to which the decision's weight refers.
        """
        scope = self._scope
        unit_values = self._prices.unit_values(day)
        deleted = scope.subject_of(decision)
        if deleted is None or not self._portfolio.held[deleted]:
            if not self._is_in_pending_review(decision, day):
                raise CannotCalculate(
                    f"{decision.security} is to be replaced on {decision.date}, but is not held at "
                    "that close: correct or retract the decision"
                )
            self._replace_in_pending_review(decision, deleted, day)
        elif deleted == scope.counterpart_of(decision):
            text = f"{decision.security} is to be replaced by {decision.related} on {decision.date}"
            text += ", but they are the same company"
            scope.add_finding(FindingCode.IDLE_DECISION, day, decision.security, text)
        elif not unit_values[deleted]:
            text = f"{decision.security} is deleted at a price of zero"
            text += f", so {decision.related} does not replace it"
            scope.add_finding(FindingCode.NO_SUCCESSOR, day, decision.security, text)
            self._remove(decision, deleted, day)
        else:
            self._replace_holding(decision, deleted, day, index_value, unit_values)

    def _replace_holding(
        self, decision: Decision, deleted: int, day: int, index_value: float, unit_values: Floats
    ) -> None:
        """Sell a holding and buy its replacement with the proceeds, keeping the market value.

        The replacement receives the deleted holding's value, but at most the decision's weight of
        the index. The other holdings grow in proportion to take up any remainder. In pending and
        phased rebalances, the replacement takes over the whole target weight.
        """
        portfolio = self._portfolio
        replacement = self._check_replacement(decision, day)
        before = portfolio.held.copy()
        value = before[deleted] * unit_values[deleted]
        passed = value if decision.weight is None else min(value, decision.weight * index_value)
        growth = 1.0
        if passed < value:
            others = before.copy()
            others[deleted] = 0
            others_value = market_value(others, unit_values)
            if not others_value:
                raise CannotCalculate(
                    f"the replacement of {decision.security} on {decision.date} takes only part of its "
                    "weight, and no other holding can take the rest: correct the decision's weight"
                )
            growth = (others_value + value - passed) / others_value
        exchange_ratio = unit_values[deleted] / unit_values[replacement]
        for unit_array in portfolio.held_unit_arrays():
            bought = unit_array[deleted] * exchange_ratio * (passed / value)
            unit_array[deleted] = 0
            unit_array *= growth
            unit_array[replacement] += bought
        for pending in portfolio.pending:
            pending.units[replacement] += pending.units[deleted] * exchange_ratio
            pending.units[deleted] = 0
            pending.pass_weight(deleted, replacement)
        if portfolio.phased:
            portfolio.phased.weights[replacement] += portfolio.phased.weights[deleted]
            portfolio.phased.weights[deleted] = 0
        self._record_deletion(day, deleted, replacement)
        entry = BulkAdjustment(
            day=day,
            phase=AFTER_CLOSE,
            event="replace",
            cause=decision,
            before=before,
            after=portfolio.held.copy(),
            prices=self._prices.values[day],
        )
        portfolio.log.append(entry)

    def _record_deletion(self, day: int, deleted: int, replacement: int | None) -> None:
        """Remember a committee's deletion, so that rebalances fixed later can take account of it."""
        deletion = CommitteeDeletion(self._scope.date(day), deleted, replacement)
        self._rebalancing.deletions.append(deletion)

    def _is_in_pending_review(self, decision: Decision, day: int) -> bool:
        """Return whether an approved review is about to bring a decision's security into the index."""
        scope, date = self._scope, self._scope.date(day)
        if (review := pending_review_on(scope.index, date)) is None:
            return False
        column = scope.subject_of(decision)
        if column is not None and any(pending.units[column] for pending in self._portfolio.pending):
            return True
        return scope.identity.subject(decision) in amounts_after_deletions(
            scope.index, review, add_days(date, -1)
        )

    def _replace_in_pending_review(self, decision: Decision, deleted: int | None, day: int) -> None:
        """Apply a `replace` decision to a security that an approved review has yet to add.

        The review will add the replacement instead, and nothing is traded now. `deleted`, the
        replaced security's column, is None if the replay ends before the review's units are fixed.
        """
        replacement = self._check_replacement(decision, day)
        unit_values = self._prices.unit_values(day)
        if deleted is None or deleted == replacement:
            return
        if decision.price == 0:
            self._remove(decision, deleted, day)
            return
        for pending in self._portfolio.pending:
            value = pending.units[deleted] * unit_values[deleted] if pending.units[deleted] else 0.0
            if not value:
                # The security is worthless or was dropped at an exit, so use its value at the fixing.
                value = pending.weights[deleted] * pending.value
            pending.units[replacement] += value / unit_values[replacement]
            pending.units[deleted] = 0
            pending.pass_weight(deleted, replacement)
        self._record_deletion(day, deleted, replacement)

    def _check_replacement(self, decision: Decision, day: int) -> int:
        """Check that a decision's replacement can be bought at this close, and return its column.

        Raises:
            CannotCalculate: The replacement has no value, is priced at zero or has left the market.
        """
        scope, prices = self._scope, self._prices
        replacement = scope.counterpart_of(decision)
        need = f"it is to replace {decision.security}"
        if math.isnan(prices.unit_values(day)[replacement]):
            raise prices.missing_value_error(day, replacement, need)
        departure = scope.identity.departure(scope.securities[replacement], scope.date(day))
        if departure or not prices.values[day, replacement]:
            state = f"left the market on {departure.date}" if departure else "is priced at zero"
            raise CannotCalculate(
                f"{decision.related} {state}, but {need} on {decision.date}: correct the decision"
            )
        if not prices.quoted[day, replacement]:
            text = f"{decision.related} has no close on {scope.date(day)}"
            text += f", and replaces {decision.security} at its last price"
            scope.add_finding(FindingCode.BOUGHT_WITHOUT_CLOSE, day, decision.related, text)
        return replacement

    def _note_idle_removals(self, removals: list[Removal], day: int) -> None:
        """Warn of `remove` decisions whose security is neither held nor about to be added.

        This must run before any deletion, because a decision and an exit may name the same security.
        """
        unit_arrays = self._portfolio.unit_arrays()
        for cause, column in removals:
            is_held = column is not None and any(unit_array[column] for unit_array in unit_arrays)
            if (
                isinstance(cause, Decision)
                and not is_held
                and not self._is_in_pending_review(cause, day)
            ):
                text = f"{cause.security} is to be removed on {cause.date}, but is not held"
                self._scope.add_finding(FindingCode.IDLE_DECISION, day, cause.security, text)

    def _remove(self, cause: Action | Decision, column: int | None, day: int) -> bool:
        """Delete a security from held and pending units, and return whether the market value fell.

        A bankrupt security under the treatment `hold` is deleted only from coming rebalances.
        """
        portfolio = self._portfolio
        if column is None:
            return False
        if isinstance(cause, Decision):
            self._record_deletion(day, column, None)
        for pending in portfolio.pending:
            pending.units[column] = 0
        if portfolio.phased:
            portfolio.phased.weights[column] = 0
        units = float(portfolio.held[column])
        treatment = self._agenda.treatment(cause, day) if isinstance(cause, Action) else None
        # `Mergers` records the treatment `exchange` itself, if the exchange takes place.
        if isinstance(cause, Action) and treatment != "exchange":
            portfolio.treatments[cause] = treatment
        if treatment != "hold":
            for unit_array in portfolio.held_unit_arrays():
                unit_array[column] = 0
        price = float(self._prices.values[day, column])
        if units:
            entry = Adjustment(
                day=day,
                phase=AFTER_CLOSE,
                event=cause.type,
                cause=cause,
                treatment=treatment,
                column=column,
                units_before=units,
                units_after=float(portfolio.held[column]),
                price_before=price,
                price_after=price,
            )
            portfolio.log.append(entry)
        return bool(units and treatment != "hold" and price)
