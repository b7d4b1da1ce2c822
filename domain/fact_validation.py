"""What makes a single fact impossible. Each check raises ValueError with the cause."""

import itertools
import re
from typing import Any, NamedTuple, get_args

from domain.actions.action_types import (
    ACTION_TYPES,
    TREATMENTS,
    VALUED_RIGHTS,
    ApplicationOrder,
    Per,
    Rule,
    Term,
)
from domain.actions.adjustment_formulas import Order
from domain.errors import suggestion
from domain.facts import Action, Decision, DecisionType
from domain.rounding import plain

LONGEST_SYMBOL = 100


def unchecked(word: str | None) -> Any:
    """A user's word, for a fact that is about to go through `checked_action` or `checked_decision`."""
    return word


def checked_symbol(text: str) -> str:
    if not text:
        raise ValueError("the security is missing")
    if len(text) > LONGEST_SYMBOL:
        raise ValueError(f"the security {text[:20]!r}... is over {LONGEST_SYMBOL} characters long")
    if not text.isprintable():
        raise ValueError(f"the security {text!r} holds a control character")
    if re.search(r"#\d+$", text):
        raise ValueError(f"the security {text!r} ends in #NUMBER, which is kept for reused symbols")
    return text


class _Takes(NamedTuple):
    needs: tuple[str, ...] = ()
    may_have: tuple[str, ...] = ()


_RATIO = ("new", "old")


def checked_action(action: Action) -> Action:
    """The action without the neutral values that vendors put in columns that do not apply."""
    if not action.type:
        raise ValueError("the action's type is missing")
    if action.type not in ACTION_TYPES:
        raise ValueError(
            f"unknown action type {action.type!r}{suggestion(action.type, ACTION_TYPES)}"
        )
    terms = action.rule
    if action.type == "rights" and action.amount and action.price is None:
        terms = VALUED_RIGHTS
    for name in get_args(Term):
        value = getattr(action, name)
        if value is not None and name not in (*terms.needs, *terms.may_have):
            unchanged = (
                name in _RATIO
                and action.new in (action.old, 1, 0)
                and action.old in (action.new, None)
            )
            if not (value == 0 or name == "fungible" or unchanged):
                raise ValueError(f"a {action.type} takes no {name}; it has {_listed(terms)}")
            cleared: dict[str, Any] = dict.fromkeys(_RATIO if unchanged else (name,))
            action = action._replace(**cleared)
    _require(action, terms.needs)
    if action.type == "merger":
        action = _with_checked_cash_part(action)
    for name in ("new", "old", "rights", "amount", "price"):
        value = getattr(action, name)
        if value is not None and (value < 0 or (value == 0 and name not in ("amount", "price"))):
            raise ValueError(f"{name} is {plain(value)}, which is impossible for a {action.type}")
    if (
        action.step is ApplicationOrder.OFFSPRING
        and action.price is None
        and action.related is None
    ):
        raise ValueError(f"a {action.type} needs the related security, or its price")
    if action.order is not None and action.order not in get_args(Order):
        raise ValueError(
            f"unknown order {action.order!r}{suggestion(action.order, get_args(Order))}"
        )
    if action.per is not None and action.per not in get_args(Per):
        raise ValueError(f"per is {action.per!r}, but must be old or new")
    if action.step in (ApplicationOrder.SHARES, ApplicationOrder.STATUS):
        action = action._replace(per=None)  # a file may fill the column for the whole day
    if action.related == action.security and action.type != "rights":
        hint = "; if the child takes its symbol, record a rename and name the parent by its new one"
        raise ValueError(
            f"{action.security} is its own related security{hint * action.rule.keeps_child}"
        )
    if action.currency and action.amount is None and action.price is None:
        action = action._replace(currency=None)
    return action._replace(fungible=None) if action.fungible else action


def _with_checked_cash_part(merger: Action) -> Action:
    if merger.amount and not (merger.related and merger.new):
        raise ValueError(
            "a merger's amount is the cash that is paid beside shares, so it needs related, new and "
            "old; for a deal that is all cash, give its price"
        )
    return merger._replace(amount=merger.amount or None)


_DECISION_TERMS: dict[DecisionType, _Takes] = {
    "remove": _Takes(("security",), ("price",)),
    "replace": _Takes(("security", "related"), ("price", "weight")),
    "set_price": _Takes(("security", "price"), ("until",)),
    "set_units": _Takes(("security", "units")),
    "treat": _Takes(("security", "treatment"), ("action", "id")),
    "ignore": _Takes(("security",), ("action", "id")),
    "disruption": _Takes((), ("until",)),
    "indicative": _Takes((), ("until",)),
    "close_calendar": _Takes((), ("until",)),
    "exclude": _Takes(("security",), ("until",)),
    "waive": _Takes(("name",), ("security", "until")),
    "set_parameter": _Takes(("name", "value"), ("until",)),
    "successor": _Takes(("security", "related"), ("id",)),
}
DECISION_TYPES = tuple(_DECISION_TERMS)
_ANY_TREATMENT = tuple(dict.fromkeys(itertools.chain(*TREATMENTS.values())))


def checked_decision(decision: Decision) -> Decision:
    kind = decision.type
    if kind not in _DECISION_TERMS:
        raise ValueError(f"unknown decision type {kind!r}{suggestion(kind, DECISION_TYPES)}")
    terms = _DECISION_TERMS[kind]
    _require(decision, (*terms.needs, "reason"))
    for name in Decision._fields[3 : Decision._fields.index("reason")]:
        if getattr(decision, name) not in (None, "") and name not in (
            *terms.needs,
            *terms.may_have,
        ):
            raise ValueError(f"a {kind} decision takes no {name}; it has {_listed(terms)}")
    if decision.price is not None and decision.price < 0:
        raise ValueError(f"the price {plain(decision.price)} is negative")
    if decision.units is not None and decision.units < 0:
        raise ValueError(f"the units {plain(decision.units)} are negative")
    if decision.weight is not None and not 0 < decision.weight <= 1:
        raise ValueError(f"the weight {plain(decision.weight)} is not a fraction above 0, up to 1")
    if decision.until is not None and decision.until < decision.date:
        raise ValueError(f"until {decision.until} is before the date {decision.date}")
    if decision.related == decision.security:
        raise ValueError(f"{decision.security} cannot follow itself")
    if decision.action and decision.action not in ACTION_TYPES:
        raise ValueError(
            f"unknown action {decision.action!r}{suggestion(decision.action, ACTION_TYPES)}"
        )
    if decision.treatment is not None:
        known = TREATMENTS.get(decision.action, ()) if decision.action else _ANY_TREATMENT
        if decision.treatment not in known:
            hint = suggestion(decision.treatment, known) or ": it can only be ignored"
            raise ValueError(
                f"{decision.action or 'an action'} has no treatment {decision.treatment!r}{hint}"
            )
    # A security may have several successors, so each needs a key of its own.
    return decision._replace(id=decision.related or "") if kind == "successor" else decision


def _require(fact: Action | Decision, names: tuple[str, ...]) -> None:
    if missing := [name for name in names if getattr(fact, name) in (None, "")]:
        raise ValueError(f"a {fact.type} needs {' and '.join(missing)}")


def _listed(terms: _Takes | Rule) -> str:
    return ", ".join((*terms.needs, *terms.may_have)) or "only a date"
