"""Support rebalances whose units were fixed before the index's base date."""

from typing import Any

from domain import fact_kinds
from domain.definition import merge_settings
from domain.facts import Rebalance
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.securities_and_days import Scope

# Any level will do, because units bought by weight are scaled again on the base date.
_ANY_LEVEL = 1000.0


def rebalances_fixed_before_base(scope: Scope) -> list[Composition]:
    """Return the imported rebalances that are fixed before the base date and effective on or after it.

    Reviews are left out: a review that takes effect on the base date is bought at that day's closes.
    """
    return [
        composition
        for composition in scope.compositions
        if isinstance(composition.fact, Rebalance)
        and composition.fixing <= scope.day_before_base < composition.effective
    ]


class PreBaseIndex(Index):
    """A copy of an index that starts on a rebalance's fixing date, before the real base date.

    The copy has only that rebalance. Replaying the copy adjusts the fixed units for corporate actions
    and decisions in the usual way, until they take effect on the real base date.

    Attributes:
        end: The real index's base date.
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
        self.market_view, self.calendar = index.market_view, index.calendar
        self.base_date = index.calendar.next_or_same(composition.fixing)

    def own_facts(self, kind: fact_kinds.FactKind[fact_kinds.F]) -> list[fact_kinds.F]:
        """Return the index's facts of one kind, as needed to replay the days before its base date.

        The only rebalance kept is the one fixed before the base date. Reviews, and decisions that
        change constituents, are left out.
        """
        facts: list[Any] = super().own_facts(kind)
        if kind is fact_kinds.REBALANCES:
            facts = self._rebalances
        elif kind is fact_kinds.DEFINITIONS:
            first, *amendments = facts
            scale = {"base_level": first.content["base_level"] or _ANY_LEVEL}
            unphased = {"calculation": {"rebalance_days": 1}}
            facts = [first._replace(content=first.content | scale), *amendments]
            facts = [
                text._replace(content=merge_settings(text.content, unphased)) for text in facts
            ]
        elif kind is fact_kinds.PROPOSALS:
            facts = []
        elif kind is fact_kinds.DECISIONS:
            # Constituent changes are left to the replay of the real index.
            facts = [
                decision for decision in facts if decision.type in ("treat", "ignore", "set_price")
            ]
        return facts
