"""A `treat` decision that names no type of action is given the one that it can mean."""

import dataclasses
from collections.abc import Collection

from domain.actions.action_types import TREATMENTS, ActionType
from domain.errors import InvalidInput
from domain.facts import Action, Decision
from ledger.writing.batch import Batch
from projections.market.by_security import Market
from projections.market.index_facts import index_in

# Where the actions of the day do not settle it.
_PRESUMED: dict[str | None, ActionType] = {
    "divisor": "special_dividend",
    "reinvest-in-security": "special_dividend",
    "reinvest-in-index": "special_dividend",
    "divisor-net": "special_dividend",
    "remove": "bankruptcy",
}


def aimed(batch: Batch, market: Market) -> Batch:
    if not any(_is_unaimed(fact) for fact, _ in batch.facts):
        return batch
    arriving = [fact for fact, _ in batch.facts if isinstance(fact, Action)]
    facts = [
        (
            _aimed(fact, market, arriving)
            if isinstance(fact, Decision) and _is_unaimed(fact)
            else fact,
            origin,
        )
        for fact, origin in batch.facts
    ]
    return dataclasses.replace(batch, facts=facts)


def _is_unaimed(fact: object) -> bool:
    return isinstance(fact, Decision) and fact.type == "treat" and not fact.action


def _aimed(decision: Decision, market: Market, arriving: Collection[Action]) -> Decision:
    possible = [type for type, offered in TREATMENTS.items() if decision.treatment in offered]
    if len(possible) == 1:
        return decision._replace(action=possible[0])
    actions = index_in(market, decision.ticker).actions_meant(decision)
    actions += [each for each in arriving if each[:2] == (decision.date, decision.security)]
    present = [type for type in possible if any(each.type == type for each in actions)]
    presumed = _PRESUMED.get(decision.treatment)
    if len(present) == 1:
        return decision._replace(action=present[0])
    if presumed and (presumed in present or not present):
        return decision._replace(action=presumed)
    raise InvalidInput(
        f"the treatment {decision.treatment!r} of {decision.security} on {decision.date} may be meant "
        f"for a {' or a '.join(present or possible)}: name one as `action`"
    )
