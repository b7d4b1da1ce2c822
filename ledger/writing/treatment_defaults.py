"""Works out which type of corporate action a `treat` decision is about, if the user did not say.

A `treat` decision is a committee's choice to handle one corporate action differently from the
index's definition.
"""

import dataclasses
from collections.abc import Collection

from domain.actions.action_types import TREATMENTS, ActionType
from domain.errors import InvalidInput
from domain.facts import Action, Decision
from ledger.writing.batch import Batch
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index

# The action type that a treatment is assumed to be for, if the day's actions leave it open.
_DEFAULT_ACTION_TYPES: dict[str | None, ActionType] = {
    "divisor": "special_dividend",
    "reinvest-in-security": "special_dividend",
    "reinvest-in-index": "special_dividend",
    "divisor-net": "special_dividend",
    "remove": "bankruptcy",
}


def with_action_types(batch: Batch, market: Market) -> Batch:
    """Return the batch with the type of corporate action filled in for each `treat` decision.

    Such a decision overrides how an index handles one action, and the user may omit the type.

    Raises:
        InvalidInput: A decision's treatment could apply to more than one type of action.
    """
    if not any(_lacks_action_type(fact) for fact, _ in batch.facts):
        return batch
    new_actions = [fact for fact, _ in batch.facts if isinstance(fact, Action)]
    facts = []
    for fact, origin in batch.facts:
        if isinstance(fact, Decision) and _lacks_action_type(fact):
            fact = fact._replace(action=_infer_action_type(fact, market, new_actions))
        facts.append((fact, origin))
    return dataclasses.replace(batch, facts=facts)


def _lacks_action_type(fact: object) -> bool:
    return isinstance(fact, Decision) and fact.type == "treat" and not fact.action


def _infer_action_type(
    decision: Decision, market: Market, new_actions: Collection[Action]
) -> ActionType:
    """Return the type of corporate action that a committee's choice of treatment is meant for.

    If only one type allows the treatment, that is the answer. Otherwise the security's actions on
    that day decide. Failing that, the treatment's usual type is taken, such as a special dividend
    for "divisor".
    """
    possible = [type for type, offered in TREATMENTS.items() if decision.treatment in offered]
    if len(possible) == 1:
        return possible[0]
    actions = find_index(market, decision.ticker).actions_named_by(decision)
    actions += [
        action
        for action in new_actions
        if action.date == decision.date and action.security == decision.security
    ]
    types_that_day = {action.type for action in actions}
    present = [type for type in possible if type in types_that_day]
    if len(present) == 1:
        return present[0]
    default = _DEFAULT_ACTION_TYPES.get(decision.treatment)
    if default and (default in present or not present):
        return default
    raise InvalidInput(
        f"the treatment {decision.treatment!r} of {decision.security} on {decision.date} may be meant "
        f"for a {' or a '.join(present or possible)}: name one as `action`"
    )
