"""Build the audit trail of facts: what each commit recorded, and which earlier value it replaced."""

import datetime as dt
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from domain import events, fact_kinds
from domain.daily_series import CLOSES, SERIES, VOLUMES, Observation
from domain.dates import BEGINNING, END, from_ordinal
from domain.events import Event
from domain.fact_kinds import KINDS, describe_key, describe_value, index_of, kind_of, securities_of
from domain.facts import Fact
from projections.market.facts_as_of_commit import (
    FactVersion,
    KnownFacts,
    cell_versions,
    fact_versions,
)

# A correction of a fact with more values than this shows only the values that changed.
_MAX_VALUES_SHOWN_IN_FULL = 6


class FactEntry(NamedTuple):
    """One row of the audit trail: what one commit did to one fact.

    Attributes:
        kind: The name of the kind of fact or of the daily series, such as "closes".
        key: A description of which fact it is, such as "AAA on 2024-06-03".
        ticker: The index that the fact belongs to, if any.
        security: The symbol or currency pair that the fact is about, if any.
        date: The date that the fact is about, if any.
        change: "new", "corrected" or "retracted".
        value: The number, or a description of the fact's values. None after a retraction.
        previous: The same for the version that it replaced, if any.
        commit: The number of the commit.
    """

    kind: str
    key: str
    ticker: str | None
    security: str | None
    date: dt.date | None
    change: str
    value: float | str | None
    previous: float | str | None
    commit: int


def key_of(fact: Fact | Observation) -> tuple[Any, ...]:
    """Return a key that all versions of a fact share: the name of its kind, then its natural key."""
    if isinstance(fact, Observation):
        return fact.series, fact.date, fact.name
    kind = kind_of(fact)
    return kind.name, *kind.key(fact)


def _fact_entry(version: FactVersion, earlier: Fact | Observation | None) -> FactEntry:
    """Describe one version of a fact as a row of the audit trail, given the version it replaced."""
    fact = version.fact
    change = _kind_of_change(version, earlier)
    if isinstance(fact, Observation):
        return FactEntry(
            kind=fact.series,
            key=f"{fact.name} on {fact.date}",
            ticker=None,
            security=fact.name,
            date=fact.date,
            change=change,
            value=None if version.retracted else fact.value,
            previous=earlier.value if isinstance(earlier, Observation) else None,
            commit=version.commit,
        )
    assert not isinstance(earlier, Observation)
    date = getattr(fact, "date", BEGINNING)
    value, previous = _describe_values(fact, earlier, version.retracted)
    return FactEntry(
        kind=kind_of(fact).name,
        key=describe_key(fact),
        ticker=index_of(fact),
        security=getattr(fact, "security", None) or None,
        date=None if date == BEGINNING else date,
        change=change,
        value=value,
        previous=previous,
        commit=version.commit,
    )


def _kind_of_change(version: FactVersion, earlier: Fact | Observation | None) -> str:
    if version.retracted:
        return "retracted"
    return "new" if earlier is None else "corrected"


def _describe_values(
    fact: Fact, earlier: Fact | None, retracted: bool
) -> tuple[str | None, str | None]:
    """Return a fact's new and previous values as text, for the audit trail.

    If a fact with many values is corrected, only the values that changed are shown.
    """
    if retracted:
        previous = None if earlier is None else describe_value(earlier)
        return None, previous
    if earlier is None:
        return describe_value(fact), None
    if len(fact_kinds.values_of(fact)) > _MAX_VALUES_SHOWN_IN_FULL:
        return describe_value(fact, earlier), describe_value(earlier, fact)
    return describe_value(fact), describe_value(earlier)


def fact_entries(versions: Iterable[FactVersion]) -> Iterator[FactEntry]:
    """Turn all the versions of some facts, given oldest first, into rows of the audit trail."""
    current: dict[tuple[Any, ...], Fact | Observation | None] = {}
    for version in versions:
        key = key_of(version.fact)
        yield _fact_entry(version, current.get(key))
        current[key] = None if version.retracted else version.fact


def entries_of_commit(before: KnownFacts, written: Sequence[Event]) -> Iterator[FactEntry]:
    """Yield an audit trail row for each fact in one commit's events, given the facts before it."""
    return itertools.starmap(_fact_entry, _with_replaced(before, written))


def _with_replaced(
    before: KnownFacts, written: Sequence[Event]
) -> Iterator[tuple[FactVersion, Fact | Observation | None]]:
    """Yield each fact in one commit's events, with the version that it replaced (None if it is new)."""
    for event in sorted(written, key=lambda event: event.stream):
        name, _, part = event.stream.partition("/")
        if name in SERIES:
            grid = events.decode_grid(name, event)
            old = before.grid(
                name, grid.names, from_ordinal(grid.days[0]), from_ordinal(grid.days[-1])
            )
            replaced: dict[Any, Observation] = {
                (date, symbol): Observation(name, date, symbol, value)
                for date, symbol, value in old.cells()
            }
            for version in cell_versions(name, event.commit, grid):
                date_and_symbol = version.fact[1:3]
                yield version, replaced.get(date_and_symbol)
        elif name in KINDS:
            current = before.facts(KINDS[name], part)
            for version in fact_versions(KINDS[name], event):
                yield version, current.get(key_of(version.fact)[1:])


def commits_of_index(known: KnownFacts, ticker: str) -> set[int]:
    """Return the numbers of the commits that recorded or retracted any of one index's own facts."""
    streams = [f"{name}/{ticker}" for name, kind in KINDS.items() if "ticker" in kind.fields]
    return {event.commit for stream in streams for event in known.events([(stream, stream)])}


def commits_of_symbols(known: KnownFacts, symbols: Sequence[str]) -> set[int]:
    """Return the numbers of the commits with a close, volume or other fact for any of these symbols."""
    found = set()
    for series in (CLOSES, VOLUMES):
        for event in known.events(events.series_ranges(series, symbols, BEGINNING, END)):
            if not np.isnan(events.decode_grid(series, event).with_names(symbols).values).all():
                found.add(event.commit)
    for kind in KINDS.values():
        if "security" not in kind.fields and "securities" not in kind.fields:
            continue
        for commit, fact, _ in known.versions(kind):
            if not isinstance(fact, Observation) and securities_of(fact).intersection(symbols):
                found.add(commit)
    return found
