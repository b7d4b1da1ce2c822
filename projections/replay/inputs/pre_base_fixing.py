"""The days between a composition's fixing and the base date, when it was fixed before the index began."""

from typing import Any

from domain import fact_kinds
from domain.definition import merged
from domain.facts import Rebalance
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.securities_and_days import Scope

_ANY_LEVEL = 1000.0  # weights are scaled again on the base date


def fixed_before_the_base(scope: Scope) -> list[Composition]:
    """A review that takes effect on the base date has always been bought at that day's closes."""
    return [
        each
        for each in scope.compositions
        if isinstance(each.fact, Rebalance) and each.fixing <= scope.eve_of_base < each.effective
    ]


class Prologue(Index):
    """The same index, begun on the fixing date with this composition alone.

    Its fixed units then meet actions and decisions as any others do, and take effect on the base date.
    """

    def __init__(self, index: Index, composition: Composition) -> None:
        fact = composition.fact
        assert isinstance(fact, Rebalance)
        self.end = index.base_date
        self._rebalances = [
            fact._replace(date=composition.fixing, fixing_date=None),
            fact._replace(date=self.end),
        ]
        super().__init__(index.market, index.ticker)
        self.view, self.calendar = index.view, index.calendar
        self.base_date = index.calendar.next_or_same(composition.fixing)

    def own(self, kind: fact_kinds.FactKind[fact_kinds.F]) -> list[fact_kinds.F]:
        facts: list[Any] = super().own(kind)
        if kind is fact_kinds.REBALANCES:
            facts = self._rebalances
        elif kind is fact_kinds.DEFINITIONS:
            first, *amendments = facts
            scale = {"base_level": first.content["base_level"] or _ANY_LEVEL}
            at_once = {"calculation": {"rebalance_days": 1}}
            facts = [first._replace(content=first.content | scale), *amendments]
            facts = [text._replace(content=merged(text.content, at_once)) for text in facts]
        elif kind is fact_kinds.PROPOSALS:
            facts = []
        elif kind is fact_kinds.DECISIONS:
            # Changes of membership wait for the index itself.
            facts = [each for each in facts if each.type in ("treat", "ignore", "set_price")]
        return facts
