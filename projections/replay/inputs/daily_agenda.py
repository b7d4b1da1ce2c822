"""What happens to an index on each business day, apart from closes."""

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
from projections.market.action_terms import shares_for_one
from projections.market.symbol_assumptions import on_a_handover
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.corporate_actions import Counted
from projections.replay.inputs.dividends import Dividends
from projections.replay.inputs.pre_base_fixing import fixed_before_the_base
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope


class Opener(NamedTuple):
    action: Action
    column: int
    counts_as: ActionType  # an index may take a dividend for a special one, or the reverse
    dividend_row: int | None = None

    @property
    def step(self) -> ApplicationOrder:
        return RULES[self.counts_as].step


@dataclass
class Changeover:
    replacements: list[Decision] = field(default_factory=list)
    removals: list[tuple[Action | Decision, int | None]] = field(default_factory=list)
    new_units: list[Decision] = field(default_factory=list)
    fixings: list[Composition] = field(default_factory=list)
    rebalances: list[Composition] = field(default_factory=list)

    @property
    def is_one_rebalance(self) -> bool:
        """That is fixed and takes effect, with nothing else that evening."""
        is_one = (
            len(self.fixings) == len(self.rebalances) == 1 and self.fixings[0] is self.rebalances[0]
        )
        return is_one and not (self.replacements or self.removals or self.new_units)


class Agenda:
    def __init__(self, scope: Scope, prices: Prices) -> None:
        self._scope, self._prices = scope, prices
        self.openings: dict[int, list[Opener]] = defaultdict(list)
        self.after_closes: dict[int, Changeover] = defaultdict(Changeover)
        # From these days a bankrupt security is held on (True), or has emerged (False).
        self.insolvencies: dict[int, list[tuple[int, bool]]] = defaultdict(list)
        self._closes = len(scope.days) - scope.next_open
        self._set_prices: list[tuple[int, int, float, Action | Decision]] = []
        self.treated = scope.treated
        self.counted = Counted(scope)
        self.openings |= {day: [] for day in prices.requoted}
        self._add_actions()
        self._add_decisions()
        self.base = self._add_compositions()
        prices.settle(self._set_prices)
        self.dividends = Dividends(scope, prices, self.counted)
        self._add_dividends()
        for openers in self.openings.values():
            openers.sort(key=lambda o: (o.action.date, o.step, o.column, o.action[2:4]))

    def treatment(self, action: Action, day: int) -> Treatment | None:
        return self._scope.treatment(action, self._scope.date(day))

    def _add_actions(self) -> None:
        scope = self._scope
        for security in sorted(scope.market.other_actions.keys() & scope.column.keys()):
            column = scope.column[security]
            for action in self.counted.others(security):
                day = scope.day(action.date)
                if action.date <= scope.eve_of_base or day >= len(scope.days):
                    continue
                if action in self.counted.as_ordinary:
                    continue
                if action.opens and day > 0:
                    self.openings[day].append(Opener(action, column, action.type))
                elif action.step is ApplicationOrder.EXIT and day < self._closes:
                    self._add_exit(action, day, column)
                elif action.type == "emergence":
                    self.insolvencies[day].append((column, False))

    def _add_exit(self, action: Action, day: int, column: int) -> None:
        self.after_closes[day].removals.append((action, column))
        if self.treatment(action, day) == "hold":
            self.insolvencies[day].append((column, True))
        if action.price is not None:
            currency = self._prices.currency_of(action, column)
            stated = self.counted.terms(action, column).price or 0.0
            stated /= self._split_since(action.date, column)
            price = self._prices.at_the_open(stated, currency, column, day)
            self._set_prices.append((day, column, price, action))

    def _add_decisions(self) -> None:
        scope = self._scope
        # An exit's own price comes last, so that it wins over a price set for a longer spell.
        for decision in (
            *scope.index.decisions("set_price"),
            *scope.index.decisions("replace", "remove", "set_units"),
        ):
            first = scope.day(decision.date)
            if first >= self._closes or self._is_over_before_the_base(decision):
                continue
            column = scope.subject_of(decision)
            scope.findings += on_a_handover(scope.identity, decision)
            if decision.type == "replace":
                self.after_closes[first].replacements.append(decision)
            elif decision.type == "remove":
                self.after_closes[first].removals.append((decision, column))
            elif decision.type == "set_units":
                self.after_closes[first].new_units.append(decision)
            elif column is None:
                text = f"a price is set for {decision.security}, which is never held"
                scope.note(FindingCode.IDLE_DECISION, first, decision.security, text)
            if decision.price is not None and column is not None:
                stop = max(first + 1, scope.day(add_days(decision.until or decision.date, 1)))
                price = decision.price / self._split_since(decision.date, column)
                currency = self._prices.currency_of(decision, column)
                for day in range(first, min(stop, self._closes)):
                    price = self._prices.at_the_open(price, currency, column, day)
                    currency = self._prices.currency(column, day)
                    self._set_prices.append((day, column, price, decision))

    def _split_since(self, date: dt.date, column: int) -> float:
        """A price dated on a closed day is that of a share before the next open's splits."""
        scope = self._scope
        counts_for = scope.date(scope.day(date)) if date > scope.eve_of_base else date
        actions = self.counted.others(scope.securities[column])
        return math.prod(shares_for_one(each) for each in actions if date < each.date <= counts_for)

    def _is_over_before_the_base(self, decision: Decision) -> bool:
        """A price set for an earlier fixing."""
        scope = self._scope
        return (
            decision.type == "set_price"
            and (decision.until or decision.date) <= scope.eve_of_base
            and bool(fixed_before_the_base(scope))
        )

    def _add_compositions(self) -> Composition | None:
        scope, base = self._scope, None
        for composition in scope.compositions:
            fixing, effective = scope.day(composition.fixing), scope.day(composition.effective)
            if composition.effective <= scope.eve_of_base:
                text = f"the rebalance of {composition.effective} precedes the base date"
                scope.note(FindingCode.REBALANCE_BEFORE_BASE, 0, None, text)
            elif effective == 0:
                base = composition
            elif fixing < self._closes:
                self.after_closes[fixing].fixings.append(composition)
                if effective < self._closes:
                    self.after_closes[effective].rebalances.append(composition)
        return base

    def _add_dividends(self) -> None:
        dividends = self.dividends
        others = [(day, each.column) for day, openers in self.openings.items() for each in openers]
        for row in dividends.needing_the_open(others):
            opener = Opener(dividends.actions[row], int(dividends.columns[row]), "dividend", row)
            self.openings[int(dividends.days[row])].append(opener)
