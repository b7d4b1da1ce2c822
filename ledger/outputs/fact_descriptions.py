"""Describes a corrected fact in plain sentences, for a notice to clients.

Delivered notices are rebuilt from this code, so its wording must not change.
"""

from domain.daily_series import FX, Observation
from domain.dates import BEGINNING
from domain.fact_kinds import as_text, values_of
from domain.facts import (
    Action,
    CalendarYear,
    Closure,
    Decision,
    DefinitionText,
    Fact,
    Proposal,
    Rebalance,
    Reference,
    Session,
    Verdict,
)
from ledger.outputs.html_rendering import date_in_words, figure
from projections.publishing.client_notices import WrongFact

_VALUES_SHOWN = 20  # the most differing values of one fact that a sentence lists
# These fields show how a review came about, which is internal to the committee.
_NOT_FOR_CLIENTS = {"proposer", "known_at", "sectors", "reserves", "steps", "passed", "by_rules"}
_DECISIONS = {
    "remove": "the removal of {security}",
    "replace": "the replacement of {security}",
    "set_price": "the price set for {security}",
    "set_units": "the number of shares of {security}",
    "treat": "the treatment of an action of {security}",
    "ignore": "the setting aside of an action of {security}",
    "disruption": "the market disruption",
    "close_calendar": "the closing of the index",
    "defer_dividend": "the deferral of the dividend of {security}",
    "postpone_review": "the postponement of the review",
    "skip_review": "the cancellation of the review",
    "rebase": "the rebasing of the index",
    "terminate": "the termination of the index",
}


def sentence(wrong: WrongFact) -> str:
    """Describe a wrong fact to clients: the value that the published levels used, and its value now."""
    date, used, corrected, _ = wrong.change
    fact = corrected or used
    assert fact is not None
    subject = _subject(fact)
    subject = subject[0].upper() + subject[1:]
    if date != BEGINNING:
        subject += f" on {date_in_words(date)}"
    if wrong.current == corrected:
        return _describe_change(subject, used, corrected)
    if wrong.current == used:
        text = (
            f"{subject} was changed after these levels were published, and has been changed back."
        )
    else:
        text = _describe_change(subject, used, wrong.current)
    if corrected is None:
        return f"{text} The levels below were calculated without it."
    return f"{text} The levels below were calculated with {_terms(corrected, used) or 'it'}."


def _describe_change(
    subject: str, old: Fact | Observation | None, new: Fact | Observation | None
) -> str:
    """Return a sentence that says how a fact changed: it was missing, retracted or corrected."""
    then, now = _terms(old, new), _terms(new, old)
    if old is None:
        return f"{subject} was missing: it is {now}." if now else f"{subject} was missing."
    if new is None:
        taken_as = f", taken as {then}," if then else ""
        return f"{subject}{taken_as} should not have been counted."
    if then != now:
        return f"{subject} was taken as {then or 'unstated'}; it is {now or 'unstated'}."
    return f"{subject} was wrongly recorded."


def _subject(fact: Fact | Observation) -> str:
    """Return the phrase that names a fact in a sentence, such as "the close of ABC"."""
    if isinstance(fact, Observation):
        return (
            f"the {fact.name} exchange rate" if fact.series == FX else f"the close of {fact.name}"
        )
    if isinstance(fact, Action):
        name = "spin-off" if fact.type == "spin_off" else fact.type.replace("_", " ")
        return f"the {name} of {fact.security}"
    if isinstance(fact, Reference):
        return f"the {'ISIN' if fact.field == 'isin' else fact.field} of {fact.security}"
    if isinstance(fact, Decision):
        return _DECISIONS.get(fact.type, "a decision of the committee").format(
            security=fact.security
        )
    if isinstance(fact, Closure):
        return "the closure of the exchange"
    if isinstance(fact, Session):
        return "the state of the exchange"
    if isinstance(fact, CalendarYear):
        return f"the list of trading days for {fact.year}"
    if isinstance(fact, DefinitionText):
        return "the statement of the index's rules"
    return "the approval of the review" if isinstance(fact, Verdict) else "the rebalance"


def _terms(fact: Fact | Observation | None, other: Fact | Observation | None) -> str:
    """Describe a fact's value for clients, such as a price or the terms of a corporate action.

    For a long fact, such as a rebalance, the text gives only the values that differ from `other`,
    which is the same fact before or after its correction.
    """
    if isinstance(fact, Observation):
        return figure(fact.value)
    if isinstance(fact, Reference):
        return fact.value
    if isinstance(fact, Session):
        return "open" if fact.open else "closed"
    if isinstance(fact, Decision):
        return _terms_of_decision(fact, other if isinstance(other, Decision) else fact)
    if isinstance(fact, Action):
        return _terms_of_action(fact, other if isinstance(other, Action) else fact)
    if isinstance(fact, Rebalance | Proposal | DefinitionText | CalendarYear):
        assert not isinstance(other, Observation)
        return _differing_values(fact, other)
    return ""


def _terms_of_decision(decision: Decision, other: Decision) -> str:
    terms = [decision.related, figure(decision.price), figure(decision.units), decision.treatment]
    if decision.weight != other.weight:
        terms.append(f"with a weight of at most {figure(decision.weight or 1.0)}")
    if decision.factor:
        terms.append(f"by a factor of {figure(decision.factor)}")
    if decision.until != other.until or decision.type in ("defer_dividend", "postpone_review"):
        terms.append(f"until {date_in_words(decision.until or decision.date)}")
    return " ".join(filter(None, terms))


def _terms_of_action(action: Action, other: Action) -> str:
    currency = f" {action.currency}" if action.currency else ""
    terms = []
    if action.amount is not None:
        terms.append(f"{figure(action.amount)}{currency} a share")
    if action.new is not None:
        terms.append(f"{figure(action.new)} for {figure(action.old or 1.0)}")
    if action.related:
        terms.append(f"concerning {action.related}")
    if action.price is not None:
        terms.append(f"at a price of {figure(action.price)}{currency}")
    if (action.rights, action.order) != (other.rights, other.order):
        terms.append(f"with {figure(action.rights)} rights, {action.order}")
    if action.fungible != other.fungible:
        terms.append("not fungible" if action.fungible is False else "fungible")
    terms += _dates_and_tax(action, other)
    if action.per != other.per:
        terms.append(f"per share {'before' if action.per == 'old' else 'after'} that day's split")
    return ", ".join(terms)


def _dates_and_tax(action: Action, other: Action) -> list[str]:
    terms = []
    if action.expires:
        terms.append(f"expiring on {date_in_words(action.expires)}")
    if action.original_date:
        terms.append(f"for the dividend of {date_in_words(action.original_date)}")
    if action.withholding is not None:
        terms.append(f"with {action.withholding * 100:g}% withholding tax")
    elif other.withholding is not None:
        terms.append("with the index's usual withholding tax")
    return terms


def _differing_values(fact: Fact, other: Fact | None) -> str:
    """List the values in which a fact differs from another version of it."""
    values = values_of(fact)
    others = values_of(other) if other else {}
    names = [
        name
        for name in sorted(values | others)
        if values.get(name) != others.get(name) and name not in _NOT_FOR_CLIENTS
    ]
    terms = [
        f"{name.replace('_', ' ')} {as_text(values.get(name, 'none'))}"
        for name in names[:_VALUES_SHOWN]
    ]
    if len(names) > _VALUES_SHOWN:
        terms.append(f"and {len(names) - _VALUES_SHOWN:,} more")
    return ", ".join(terms)
