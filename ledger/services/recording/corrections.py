"""Finds the recorded fact that a user wants to correct or retract, and builds the batch for that."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from domain.dates import DateLike, as_date
from domain.errors import NotFound
from domain.facts import Action, Reference
from ledger.services.recording.market_data import batch_of_one_action
from ledger.writing.batch import Batch
from ledger.writing.fact_keys import FactKey, require_known_terms
from ledger.writing.retraction import retract_one
from projections.market.facts_by_security import Market


def recorded_name(market: Market, series: str, name: str, date: DateLike) -> str:
    """Return the symbol or currency pair under which a day's close or exchange rate is recorded.

    It may differ from `name` if the security was renamed.
    """
    if series == "fx":
        key = FactKey(series, date=as_date(date), pair=name)
    else:
        key = FactKey(series, date=as_date(date), security=name)
    try:
        return key.find_observation(market).name
    except NotFound as error:
        raise NotFound(f"{error}, so there is none to correct: import it instead") from None


def find_reference(market: Market, security: str, field: str, date: dt.date | None) -> Reference:
    """Return the recorded value of a security's reference field that starts on `date`.

    If `date` is None, return the value that was recorded without a date.
    """
    key = FactKey("reference", security=security, field=field, date=date)
    fact = key.find_fact(market, undated=date is None)
    assert isinstance(fact, Reference)
    return fact


def correct_action(
    market: Market, parts: Mapping[str, Any], terms: Mapping[str, Any], moved: Mapping[str, Any]
) -> Batch:
    """Return the batch that corrects a recorded corporate action.

    Args:
        market: The recorded facts.
        parts: The parts of a `FactKey` that select the action.
        terms: The terms to change, such as `amount`.
        moved: A new date or type, if either is to change. These are part of the action's key, so
            the old action is then retracted.
    """
    require_known_terms(terms)
    old = FactKey("actions", **parts).find_fact(market)
    assert isinstance(old, Action)
    new_key_parts = {name: value for name, value in moved.items() if value}
    batch = batch_of_one_action(old._asdict() | dict(terms) | new_key_parts)
    batch.has_every_term = True
    new, _ = batch.facts[0]
    if new[:4] != old[:4]:  # The key is the date, security, type and id.
        batch.retractions.append(old)
    return batch


def retract(market: Market, kind: str, **parts: Any) -> Batch:
    """Return the batch that withdraws one recorded fact.

    `kind` and `parts` select the fact: for example "closes", with a `security` and a `date`.
    """
    return retract_one(market, FactKey(kind, **parts))
