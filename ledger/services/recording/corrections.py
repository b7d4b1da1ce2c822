"""Finding the one fact that is to be mended or withdrawn."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from domain.dates import (
    DateLike,
    as_date,
)
from domain.errors import (
    NotFound,
)
from domain.facts import Action, Reference
from ledger.journal.journal import Journal
from ledger.services.recording.market_data import of_one_action
from ledger.writing.batch import Batch
from ledger.writing.fact_keys import FactKey, unknown_terms
from ledger.writing.retraction import retract_one, undo_commit
from projections.market.by_security import Market


def recorded_as(market: Market, series: str, name: str, date: DateLike) -> str:
    """The symbol or pair under which this day's value is on record."""
    key = FactKey(series, date=as_date(date), **{"pair" if series == "fx" else "security": name})
    try:
        return key.one_cell(market).name
    except NotFound as error:
        raise NotFound(f"{error}, so there is none to correct: import it instead") from None


def reference(market: Market, security: str, field: str, date: dt.date | None) -> Reference:
    fact = FactKey("reference", security=security, field=field, date=date).one_fact(
        market, undated=date is None
    )
    assert isinstance(fact, Reference)
    return fact


def action(
    market: Market, parts: Mapping[str, Any], terms: Mapping[str, Any], moved: Mapping[str, Any]
) -> Batch:
    """With these terms; and if `moved` gives another date or type, in place of the old one."""
    unknown_terms(terms)
    old = FactKey("actions", **parts).one_fact(market)
    assert isinstance(old, Action)
    batch = of_one_action(
        old._asdict() | dict(terms) | {name: new for name, new in moved.items() if new}
    )
    if batch.facts[0][0][:4] != old[:4]:
        batch.retractions.append(old)
    return batch


def retract(market: Market, kind: str, **parts: Any) -> Batch:
    return retract_one(market, FactKey(kind, **parts))


def retract_commit(journal: Journal, market: Market, commit: int) -> Batch:
    return undo_commit(market.known, commit, journal.events_of(commit))
