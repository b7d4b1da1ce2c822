"""Schedule an index's corporate actions, decisions and rebalances on its business days."""

import datetime as dt
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.actions.action_types import RULES, ActionType, ApplicationOrder
from domain.actions.adjustment_formulas import Treatment
from domain.dates import add_days
from domain.facts import Action, Decision
from domain.findings import FindingCode
from projections.market.action_terms import share_multiplier
from projections.market.symbol_identity_findings import symbol_transfer_findings
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.corporate_actions import DistinctActions
from projections.replay.inputs.dividends import Dividends
from projections.replay.inputs.pre_base_fixing import rebalances_fixed_before_base
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope

# An exit or `remove` decision, and its security's column (None if the replay lacks the security).
Removal = tuple[Action | Decision, int | None]


class ScheduledAction(NamedTuple):
    """A corporate action that is scheduled for a day's open.

    Attributes:
        action: The action as recorded.
        column: Its security.
        counts_as: The type that it is applied as. An index may treat an ordinary dividend as
            special, or a special one as ordinary.
        dividend_row: For an ordinary dividend, its row in `Dividends`.
    """

    action: Action
    column: int
    counts_as: ActionType
    dividend_row: int | None = None

    @property
    def step(self) -> ApplicationOrder:
        """The action's place in the order in which one ex-date's actions are applied."""
        return RULES[self.counts_as].step


def _opening_order(opener: ScheduledAction) -> tuple[dt.date, ApplicationOrder, int, str, str]:
    """Return a sort key for an open's actions that does not depend on when they were recorded."""
    action = opener.action
    return action.date, opener.step, opener.column, action.type, action.id


@dataclass
class AfterCloseEvents:
    """The changes that are scheduled after one day's close.

    Attributes:
        replacements: The `replace` decisions.
        removals: The exits and `remove` decisions.
        new_units: The `set_units` decisions.
        fixings: The compositions whose units are fixed at this close.
        rebalances: The compositions that take effect after this close.
    """

    replacements: list[Decision] = field(default_factory=list)
    removals: list[Removal] = field(default_factory=list)
    new_units: list[Decision] = field(default_factory=list)
    fixings: list[Composition] = field(default_factory=list)
    rebalances: list[Composition] = field(default_factory=list)

    @property
    def is_one_rebalance(self) -> bool:
        """Whether the only change is one rebalance that is fixed and takes effect at this close."""
        is_one = (
            len(self.fixings) == len(self.rebalances) == 1 and self.fixings[0] is self.rebalances[0]
        )
        return is_one and not (self.replacements or self.removals or self.new_units)


class Agenda:
    """The schedule of a replay: the actions at each day's open, and the changes after each close.

    Building the schedule also completes `prices`, with the prices that exits and decisions set.

    Attributes:
        openings: By day, the actions to apply at the open, in order.
        after_closes: By day, the changes to make after the close.
        insolvencies: By day, pairs of a column and True if the security is held in bankruptcy from
            that day, or False if it has emerged.
        treat_decisions: The committee's `treat` decision for each action that has one.
        actions: The corporate actions, without duplicates.
        base: The composition of the base date, if there is one.
        dividends: The ordinary dividends.
    """

    def __init__(self, scope: Scope, prices: Prices) -> None:
        self._scope, self._prices = scope, prices
        self.openings: dict[int, list[ScheduledAction]] = defaultdict(list)
        self.after_closes: dict[int, AfterCloseEvents] = defaultdict(AfterCloseEvents)
        self.insolvencies: dict[int, list[tuple[int, bool]]] = defaultdict(list)
        self._days_with_close = len(scope.days) - 1 if scope.next_open else len(scope.days)
        self._set_prices: list[tuple[int, int, float, Action | Decision]] = []
        self.treat_decisions = scope.treat_decisions
        self.actions = DistinctActions(scope)
        self.openings |= {day: [] for day in prices.currency_changes_by_day}
        self._add_actions()
        self._add_decisions()
        self.base = self._add_compositions()
        prices.set_and_carry_forward(self._set_prices)
        self.dividends = Dividends(scope, prices, self.actions)
        self._add_dividends()
        for openers in self.openings.values():
            openers.sort(key=_opening_order)

    def treatment(self, action: Action, day: int) -> Treatment | None:
        """Return the method, such as "reinvest-in-parent", that applies to an action on a day."""
        return self._scope.treatment(action, self._scope.date(day))

    def _add_actions(self) -> None:
        """Schedule the corporate actions other than ordinary dividends."""
        scope = self._scope
        for security in sorted(scope.market.other_actions.keys() & scope.column.keys()):
            column = scope.column[security]
            for action in self.actions.other_actions(security):
                day = scope.day(action.date)
                if action.date <= scope.day_before_base or day >= len(scope.days):
                    continue
                if action in self.actions.as_ordinary:
                    continue
                if action.opens and day > 0:
                    self.openings[day].append(ScheduledAction(action, column, action.type))
                elif action.step is ApplicationOrder.EXIT and day < self._days_with_close:
                    self._add_exit(action, day, column)
                elif action.type == "emergence":
                    self.insolvencies[day].append((column, False))

    def _add_exit(self, action: Action, day: int, column: int) -> None:
        """Schedule the deletion of a security that leaves the market, at the exit's price if stated."""
        self.after_closes[day].removals.append((action, column))
        if self.treatment(action, day) == "hold":
            self.insolvencies[day].append((column, True))
        if action.price is not None:
            currency = self._prices.currency_of(action, column)
            stated = self.actions.terms(action, column).price or 0.0
            stated /= self._split_factor_since(action.date, column)
            price = self._prices.convert_at_open(stated, currency, column, day)
            self._set_prices.append((day, column, price, action))

    def _add_decisions(self) -> None:
        """Schedule the committee's decisions that set prices or change constituents."""
        scope = self._scope
        # A deletion's own price comes last, so that it overrides a price set for a longer period.
        for decision in (
            *scope.index.decisions("set_price"),
            *scope.index.decisions("replace", "remove", "set_units"),
        ):
            day = scope.day(decision.date)
            if day >= self._days_with_close or self._is_price_for_pre_base_fixing(decision):
                continue
            column = scope.subject_of(decision)
            scope.findings += symbol_transfer_findings(scope.identity, decision)
            if decision.type == "replace":
                self.after_closes[day].replacements.append(decision)
            elif decision.type == "remove":
                self.after_closes[day].removals.append((decision, column))
            elif decision.type == "set_units":
                self.after_closes[day].new_units.append(decision)
            elif column is None:
                text = f"a price is set for {decision.security}, which is never held"
                scope.add_finding(FindingCode.IDLE_DECISION, day, decision.security, text)
            if decision.price is not None and column is not None:
                self._add_set_price(decision, decision.price, day, column)

    def _add_set_price(self, decision: Decision, price: float, first: int, column: int) -> None:
        """Set a decision's price on each day that it covers, in that day's quote currency."""
        stop = max(first + 1, self._scope.day(add_days(decision.until or decision.date, 1)))
        price /= self._split_factor_since(decision.date, column)
        currency = self._prices.currency_of(decision, column)
        for day in range(first, min(stop, self._days_with_close)):
            price = self._prices.convert_at_open(price, currency, column, day)
            currency = self._prices.currency(column, day)
            self._set_prices.append((day, column, price, decision))

    def _split_factor_since(self, date: dt.date, column: int) -> float:
        """Return the split factor between a price's date and the business day on which it is used.

        For a price dated on a Saturday, a 2-for-1 split on the Monday gives 2. For a price dated on
        a business day, the factor is 1.
        """
        scope = self._scope
        business_day = scope.date(scope.day(date)) if date > scope.day_before_base else date
        actions = self.actions.other_actions(scope.securities[column])
        return math.prod(
            share_multiplier(action) for action in actions if date < action.date <= business_day
        )

    def _is_price_for_pre_base_fixing(self, decision: Decision) -> bool:
        """Return whether a decision sets a price only for a fixing before the base date."""
        scope = self._scope
        return (
            decision.type == "set_price"
            and (decision.until or decision.date) <= scope.day_before_base
            and bool(rebalances_fixed_before_base(scope))
        )

    def _add_compositions(self) -> Composition | None:
        """Schedule each composition's fixing and effective date, and return the base date's composition."""
        scope = self._scope
        base = None
        for composition in scope.compositions:
            fixing, effective = scope.day(composition.fixing), scope.day(composition.effective)
            if composition.effective <= scope.day_before_base:
                text = f"the rebalance of {composition.effective} precedes the base date"
                scope.add_finding(FindingCode.REBALANCE_BEFORE_BASE, 0, None, text)
            elif effective == 0:
                base = composition
            elif fixing < self._days_with_close:
                self.after_closes[fixing].fixings.append(composition)
                if effective < self._days_with_close:
                    self.after_closes[effective].rebalances.append(composition)
        return base

    def _add_dividends(self) -> None:
        """Schedule the few ordinary dividends that must be applied one by one at their day's open.

        An example is one that shares its day with a split. The rest are calculated together as
        arrays.
        """
        dividends = self.dividends
        others: list[tuple[int, int]] = []
        for day, openers in self.openings.items():
            others += [(day, opener.column) for opener in openers]
            others += self._subscription_days(day, openers)
        for row in dividends.rows_to_apply_at_open(others):
            opener = ScheduledAction(
                dividends.actions[row], int(dividends.columns[row]), "dividend", row
            )
            self.openings[int(dividends.days[row])].append(opener)

    def _subscription_days(self, day: int, openers: list[ScheduledAction]) -> list[tuple[int, int]]:
        """Return the days and columns on which a dividend would affect rights that go ex on `day`."""
        scope = self._scope
        return [
            (later, column)
            for action, column, _, _ in openers
            if action.expires and self.treatment(action, day) == "hold-until-expiry"
            for later in range(day + 1, min(scope.day(action.expires) + 1, len(scope.days)))
        ]
