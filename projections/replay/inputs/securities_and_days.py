"""The securities and business days that one replay concerns."""

import bisect
import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from domain.actions.adjustment_formulas import Treatment
from domain.arrays import Integers
from domain.daily_series import CLOSES
from domain.definition import Definition
from domain.errors import CannotCalculate
from domain.facts import Action, Decision
from domain.findings import Finding, FindingCode
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import Composition, compositions


class Scope:
    """A `day` is a position in `days`, and a `column` a position in `securities`.

    The days end with the closes, or with `fixed_end` on `to`. With `next_open`, one more
    day follows `to`, on which nothing has traded yet: its holdings, prices and divisors are those of
    its open.
    """

    def __init__(
        self, index: Index, to: dt.date, *, fixed_end: bool = False, next_open: bool = False
    ) -> None:
        self.index = index
        self.currency = index.versions.first.currency
        self.fixed_end, self.next_open = fixed_end, next_open
        self.findings: list[Finding] = []
        for decision in index.decisions("ignore", "treat"):
            if not index.actions_meant(decision):
                text = f"the decision to {decision.type} {decision.security}'s action of {decision.date}"
                text += " matches no recorded action"
                self.findings.append(
                    FindingCode.IDLE_DECISION.found(text, decision.security, decision.date)
                )
        self.treated = {
            action: decision
            for decision in index.decisions("treat")
            for action in index.actions_meant(decision)
        }
        self.market = index.view
        self.identity = self.market.identity
        calendar, base = index.calendar, index.base_date
        horizon = calendar.shift(to, 1) if next_open else to
        looks_ahead_to = self._looks_ahead_to(horizon)
        self.compositions = [each for each in compositions(index) if each.fixing <= looks_ahead_to]
        self._rosters = dict(self._resolved())
        self.securities = self._universe(looks_ahead_to)
        self.column = {security: column for column, security in enumerate(self.securities)}
        self.closes = self.market.series(CLOSES, self.securities, to)
        last = max(base, self.closes.last_date)
        self.beyond_calendar: CannotCalculate | None = None
        try:
            last = horizon if fixed_end else min(calendar.next_or_same(last), to)
        except CannotCalculate as error:
            self.beyond_calendar = error
        self.days: Integers = calendar.between(base, last)
        self._ordinals: list[int] = self.days.tolist()
        self.eve_of_base = calendar.shift(base, -1)
        self._columns: dict[int, Integers] = {}

    def _looks_ahead_to(self, horizon: dt.date) -> dt.date:
        """The last date whose compositions and spin-offs bring securities into the replay."""
        return horizon

    def is_like(self, other: "Scope") -> bool:
        """Of the same index at the same commit: whether a replay of either does the same."""
        ours, theirs = (
            (
                each.next_open,
                each._ordinals[-1],
                each.closes.last_date,
                each.securities,
                len(each.compositions),
            )
            for each in (self, other)
        )
        return ours == theirs

    def date(self, day: int) -> dt.date:
        return dt.date.fromordinal(self._ordinals[day])

    def day(self, date: dt.date) -> int:
        """A date that is no business day counts as the next one. May lie beyond the last day."""
        return bisect.bisect_left(self._ordinals, date.toordinal())

    def definition(self, day: int) -> Definition:
        return self.index.versions.on(self.date(day))

    def treatment(self, action: Action, date: dt.date) -> Treatment | None:
        """The committee's, or else the definition's on the business day on which it applies."""
        if action in self.treated:
            return self.treated[action].treatment
        rule = action.rule
        chosen: Treatment | None = getattr(
            self.index.versions.on(date).calculation, rule.setting, None
        )
        return None if chosen == rule.plain else chosen

    def periods(self) -> Iterator[tuple[slice, Definition]]:
        """The days under each version of the definition."""
        versions = self.index.versions
        starts = [self.day(date) for date in versions.dates] + [len(self.days)]
        for start, stop, definition in zip(starts, starts[1:], versions.definitions, strict=False):
            if start < stop:
                yield slice(start, stop), definition

    def symbol(self, column: int, day: int) -> str:
        return self.identity.symbol(self.securities[column], self.date(day))

    def note(self, doubt: FindingCode, day: int, symbol: str | None, text: str) -> None:
        self.findings.append(doubt.found(text, symbol, self.date(day)))

    def column_of(self, symbol: str, date: dt.date) -> int | None:
        return self.column.get(self.identity.security(symbol, date))

    def columns_of(self, composition: Composition) -> Integers:
        securities = self._rosters[composition.effective]
        if (known := self._columns.get(id(securities))) is None:
            known = self._columns[id(securities)] = np.array(
                [self.column[each] for each in securities]
            )
        return known

    def subject_of(self, decision: Decision) -> int | None:
        return self.column.get(self.identity.subject(decision))

    def counterpart_of(self, fact: Action | Decision) -> int:
        return self.column[self.identity.counterpart(fact)]

    def _resolved(self) -> Iterator[tuple[dt.date, Sequence[str]]]:
        """Each composition's securities. One that repeats the last one's has the very same object."""
        last: Sequence[str] = ()
        for each in self.compositions:
            securities = self.identity.securities(each.symbols, each.named_on)
            last = last if securities == last else securities
            yield each.effective, last

    def _universe(self, horizon: dt.date) -> list[str]:
        identity = self.identity
        universe = set[str]().union(*{id(each): each for each in self._rosters.values()}.values())
        universe.update(security for _, security in self.index.purchases())
        offspring = self._with_acquirers(self.market.offspring)
        waiting = list(universe & offspring.keys())
        while waiting:
            for action in offspring.get(waiting.pop(), ()):
                child = identity.counterpart(action)
                if child not in universe and action.date <= horizon:
                    universe.add(child)
                    waiting.append(child)
        return sorted(universe)

    def _with_acquirers(self, offspring: dict[str, list[Action]]) -> dict[str, list[Action]]:
        settings = {each.calculation.merger for each in self.index.versions.definitions}
        if "exchange" not in {*settings, *(each.treatment for each in self.treated.values())}:
            return offspring
        return {
            security: [*offspring.get(security, ()), *filter(is_paid_in_shares, actions)]
            for security, actions in self.market.other_actions.items()
        }


def is_paid_in_shares(action: Action) -> bool:
    return action.type == "merger" and bool(action.related and action.new)
