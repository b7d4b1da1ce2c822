"""Validation of a single symbol, corporate action or committee decision, before it is recorded.

Each check looks at one fact alone, and raises ValueError with the cause if the fact is impossible.
"""

import itertools
import re
from typing import Any, NamedTuple, get_args

from domain.actions.action_types import (
    ACTION_TYPES,
    TREATMENTS,
    VALUED_RIGHTS,
    ActionRule,
    ApplicationOrder,
    Per,
    Term,
)
from domain.actions.adjustment_formulas import Order
from domain.errors import suggestion
from domain.facts import Action, Decision, DecisionType
from domain.rounding import format_number

LONGEST_SYMBOL = 100  # characters


def unchecked(word: str | None) -> Any:
    """Return a user's text unchanged, but typed as Any so that it fits a fact's Literal field.

    The fact must then go through `checked_action` or `checked_decision`, which validates the text.
    """
    return word


def checked_symbol(text: str) -> str:
    """Return a security's symbol unchanged, or raise ValueError if it cannot be stored."""
    if not text:
        raise ValueError("the security is missing")
    if len(text) > LONGEST_SYMBOL:
        raise ValueError(f"the security {text[:20]!r}... is over {LONGEST_SYMBOL} characters long")
    if not text.isprintable():
        raise ValueError(f"the security {text!r} contains a control character")
    if re.search(r"#\d+$", text):
        raise ValueError(
            f"the security {text!r} ends in #NUMBER, which is reserved for reused symbols"
        )
    return text


class _DecisionFields(NamedTuple):
    """The fields that one type of decision requires (`needs`) and also allows (`may_have`)."""

    needs: tuple[str, ...] = ()
    may_have: tuple[str, ...] = ()


_RATIO_TERMS = ("new", "old")


def checked_action(action: Action) -> Action:
    """Validate a corporate action, and return it in its standard form.

    The standard form lacks the neutral values, such as an amount of 0, that vendors put in columns
    that do not apply to the action's type.

    Raises:
        ValueError: The type is unknown, or a term is missing, impossible or not allowed.
    """
    if not action.type:
        raise ValueError("the action's type is missing")
    if action.type not in ACTION_TYPES:
        raise ValueError(
            f"unknown action type {action.type!r}{suggestion(action.type, ACTION_TYPES)}"
        )
    rule = action.rule
    if action.type == "rights" and action.amount and action.price is None:
        rule = VALUED_RIGHTS
    action = _without_inapplicable_terms(action, rule)
    _require_fields(action, rule.needs)
    if action.type == "merger":
        action = _with_checked_cash_part(action)
    _check_term_values(action)
    _check_subscription_period(action)
    _check_payment_terms(action)
    if action.related == action.security and action.type != "rights":
        raise _own_related_security_error(action)
    return _without_redundant_fields(action)


def _without_inapplicable_terms(action: Action, rule: ActionRule) -> Action:
    """Clear a vendor's filler, such as an amount of 0, from fields that an action's type lacks.

    A real value in such a field raises ValueError.
    """
    for name in get_args(Term):
        value = getattr(action, name)
        if value is None or name in rule.needs or name in rule.may_have:
            continue
        if name in _RATIO_TERMS and _has_neutral_ratio(action):
            action = action._replace(new=None, old=None)
        elif value == 0 or name == "fungible":
            cleared: dict[str, Any] = {name: None}
            action = action._replace(**cleared)
        else:
            raise ValueError(f"a {action.type} takes no {name}; it takes {_field_list(rule)}")
    return action


def _has_neutral_ratio(action: Action) -> bool:
    """Return whether an action's share ratio is only a vendor's filler, such as 1 for 1.

    `new` and `old` are filler if they are equal, or if `old` is absent and `new` is 0 or 1.
    """
    return action.new in (action.old, 1, 0) and action.old in (action.new, None)


def _check_term_values(action: Action) -> None:
    """Raise ValueError if a corporate action's terms have values that cannot be right."""
    for name in ("new", "old", "rights", "amount", "price"):
        value = getattr(action, name)
        if name == "amount" and action.type == "dividend_adjustment":
            continue  # An estimate may have been too high.
        if value is not None and (value < 0 or (value == 0 and name not in ("amount", "price"))):
            raise ValueError(
                f"{name} is {format_number(value)}, which is impossible for a {action.type}"
            )
    pays_shares = action.step is ApplicationOrder.OTHER_SECURITY
    if pays_shares and action.price is None and action.related is None:
        raise ValueError(f"a {action.type} needs the related security, or its price")
    if action.order is not None and action.order not in get_args(Order):
        raise ValueError(
            f"unknown order {action.order!r}{suggestion(action.order, get_args(Order))}"
        )
    if action.per is not None and action.per not in get_args(Per):
        raise ValueError(f"per is {action.per!r}, but must be old or new")


def _check_subscription_period(action: Action) -> None:
    """Raise ValueError if a rights issue's `expires` is too early, or its rights lack a symbol."""
    if action.expires is None:
        return
    if action.expires < action.date:
        raise ValueError(f"expires {action.expires} is before the ex-date {action.date}")
    if action.related in (None, "", action.security):
        raise ValueError(
            "a rights issue with expires needs the rights' own symbol as related, which must differ "
            f"from {action.security}"
        )


def _check_payment_terms(action: Action) -> None:
    """Raise ValueError if a payment's tax rate, or an adjustment's original date, is impossible."""
    if action.withholding is not None and not 0 <= action.withholding <= 1:
        raise ValueError(
            f"withholding is {format_number(action.withholding)}, but must be a tax rate from 0 to 1, "
            "such as 0.15 or 15%"
        )
    if action.original_date is not None and action.original_date >= action.date:
        raise ValueError(
            f"original_date {action.original_date} must be before the adjustment's date "
            f"{action.date}; to change a dividend on its own ex-date, correct the dividend"
        )


def _own_related_security_error(action: Action) -> ValueError:
    """Build the error for a corporate action whose `related` is the same as its `security`."""
    message = f"{action.security} is its own related security"
    if action.rule.may_add_related:
        message += (
            "; if the spun-off company takes the parent's symbol, record a rename of the parent, and "
            "record the spin-off under the parent's new symbol"
        )
    return ValueError(message)


def _without_redundant_fields(action: Action) -> Action:
    """Clear a corporate action's `per`, `currency` and `fungible` where they make no difference."""
    if action.step in (
        ApplicationOrder.SHARES,
        ApplicationOrder.STATUS,
        ApplicationOrder.LATE_CASH,
    ):
        action = action._replace(per=None)  # A file may fill in `per` for all of a day's actions.
    if action.currency and action.amount is None and action.price is None:
        action = action._replace(currency=None)
    return action._replace(fungible=None) if action.fungible else action


def _with_checked_cash_part(merger: Action) -> Action:
    """Check that a merger's cash `amount` comes with share terms, and clear an amount of zero."""
    if merger.amount and not (merger.related and merger.new):
        raise ValueError(
            "a merger's amount is the cash that is paid in addition to shares, so it needs related, "
            "new and old; for an all-cash deal, give the merger's price instead"
        )
    return merger._replace(amount=merger.amount or None)


_DECISION_TERMS: dict[DecisionType, _DecisionFields] = {
    "remove": _DecisionFields(("security",), ("price",)),
    "replace": _DecisionFields(("security", "related"), ("price", "weight")),
    "set_price": _DecisionFields(("security", "price"), ("until",)),
    "set_units": _DecisionFields(("security", "units")),
    "treat": _DecisionFields(("security", "treatment"), ("action", "id")),
    "ignore": _DecisionFields(("security",), ("action", "id")),
    "disruption": _DecisionFields((), ("until",)),
    "indicative": _DecisionFields((), ("until",)),
    "close_calendar": _DecisionFields((), ("until",)),
    "exclude": _DecisionFields(("security",), ("until",)),
    "waive": _DecisionFields(("name",), ("security", "until")),
    "set_parameter": _DecisionFields(("name", "value"), ("until",)),
    "successor": _DecisionFields(("security", "related"), ("id",)),
    "defer_dividend": _DecisionFields(("security", "until"), ("id",)),
    "postpone_review": _DecisionFields(("until",)),
    "skip_review": _DecisionFields(),
    "rebase": _DecisionFields(("factor",)),
    "terminate": _DecisionFields(),
}
DECISION_TYPES = tuple(_DECISION_TERMS)
# Each type of decision uses only some of these fields.
_TYPE_SPECIFIC_FIELDS = (
    *Decision._fields[Decision._fields.index("security") : Decision._fields.index("reason")],
    "factor",
)
_ANY_TREATMENT = tuple(dict.fromkeys(itertools.chain(*TREATMENTS.values())))


def checked_decision(decision: Decision) -> Decision:
    """Validate a committee decision, and return it in its standard form.

    Raises:
        ValueError: The type is unknown, or a field is missing, impossible or not allowed.
    """
    kind = decision.type
    if kind not in _DECISION_TERMS:
        raise ValueError(f"unknown decision type {kind!r}{suggestion(kind, DECISION_TYPES)}")
    terms = _DECISION_TERMS[kind]
    _require_fields(decision, (*terms.needs, "reason"))
    allowed = (*terms.needs, *terms.may_have)
    for name in _TYPE_SPECIFIC_FIELDS:
        if getattr(decision, name) not in (None, "") and name not in allowed:
            raise ValueError(f"a {kind} decision takes no {name}; it takes {_field_list(terms)}")
    _check_decision_values(decision)
    _check_until(decision)
    _check_action_and_treatment(decision)
    if kind == "successor":
        # A security may have several successors, so each needs a key of its own.
        return decision._replace(id=decision.related or "")
    return decision


def _check_decision_values(decision: Decision) -> None:
    """Raise ValueError if a decision's price, units, weight, factor or `related` is impossible."""
    if decision.price is not None and decision.price < 0:
        raise ValueError(f"the price {format_number(decision.price)} is negative")
    if decision.units is not None and decision.units < 0:
        raise ValueError(f"the units {format_number(decision.units)} are negative")
    if decision.weight is not None and not 0 < decision.weight <= 1:
        raise ValueError(
            f"the weight {format_number(decision.weight)} must be a fraction above 0 and at most 1"
        )
    if decision.factor is not None and (decision.factor <= 0 or decision.factor == 1):
        raise ValueError(
            f"the factor {format_number(decision.factor)} must be above 0 and other than 1; "
            "for example, 0.01 takes a level of 1000 to 10"
        )
    if decision.related == decision.security:
        raise ValueError(f"{decision.security} cannot be its own replacement or successor")


def _check_until(decision: Decision) -> None:
    """Raise ValueError if a decision ends before it starts, or puts something off to the same day."""
    if decision.until is not None and decision.until < decision.date:
        raise ValueError(f"until {decision.until} is before the date {decision.date}")
    if decision.until == decision.date and decision.type in ("defer_dividend", "postpone_review"):
        raise ValueError(
            f"the until of a {decision.type} is the new date, so it must be after {decision.date}"
        )


def _check_action_and_treatment(decision: Decision) -> None:
    """Raise ValueError if a decision names an unknown action type, or a treatment it cannot have."""
    if decision.action and decision.action not in ACTION_TYPES:
        raise ValueError(
            f"unknown action {decision.action!r}{suggestion(decision.action, ACTION_TYPES)}"
        )
    if decision.treatment is None:
        return
    known = TREATMENTS.get(decision.action, ()) if decision.action else _ANY_TREATMENT
    if decision.treatment not in known:
        hint = (
            suggestion(decision.treatment, known)
            or ": this type of action has no treatments, and can only be ignored"
        )
        raise ValueError(
            f"{decision.action or 'an action'} has no treatment {decision.treatment!r}{hint}"
        )


def _require_fields(fact: Action | Decision, names: tuple[str, ...]) -> None:
    if missing := [name for name in names if getattr(fact, name) in (None, "")]:
        raise ValueError(f"a {fact.type} needs {' and '.join(missing)}")


def _field_list(terms: _DecisionFields | ActionRule) -> str:
    """List the fields that a type of action or decision takes, for an error message."""
    return ", ".join((*terms.needs, *terms.may_have)) or "only a date"
