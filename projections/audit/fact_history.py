"""Facts as lines of a journal: what each commit said of each, and what that replaced."""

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
from projections.market.known_facts import Known, Version, cell_versions, fact_versions


class FactEntry(NamedTuple):
    kind: str
    key: str
    ticker: str | None
    security: str | None
    date: dt.date | None
    change: str  # new, corrected or retracted
    value: float | str | None
    previous: float | str | None
    commit: int


def kind_name(fact: Fact | Observation) -> str:
    return fact.series if isinstance(fact, Observation) else kind_of(fact).name


def key_of(fact: Fact | Observation) -> tuple[Any, ...]:
    return (
        fact[:3] if isinstance(fact, Observation) else (kind_name(fact), *kind_of(fact).key(fact))
    )


def entry(version: Version, earlier: Fact | Observation | None) -> FactEntry:
    fact, gone = version.fact, version.retracted
    change = "retracted" if gone else "new" if earlier is None else "corrected"
    if isinstance(fact, Observation):
        before = earlier.value if isinstance(earlier, Observation) else None
        about = fact.series, f"{fact.name} on {fact.date}", None, fact.name, fact.date
        return FactEntry(*about, change, None if gone else fact.value, before, version.commit)
    assert not isinstance(earlier, Observation)
    date = getattr(fact, "date", BEGINNING)
    # Beside its earlier version, a long fact is shown by what changed.
    brief = earlier is not None and not gone and len(fact_kinds.values_of(fact)) > 6
    return FactEntry(
        kind_name(fact),
        describe_key(fact),
        index_of(fact),
        getattr(fact, "security", None) or None,
        None if date == BEGINNING else date,
        change,
        None if gone else describe_value(fact, earlier if brief else None),
        None if earlier is None else describe_value(earlier, fact if brief else None),
        version.commit,
    )


def entries(versions: Iterable[Version]) -> Iterator[FactEntry]:
    """From every version of some facts, oldest first."""
    standing: dict[tuple[Any, ...], Fact | Observation | None] = {}
    for version in versions:
        key = key_of(version.fact)
        yield entry(version, standing.get(key))
        standing[key] = None if version.retracted else version.fact


def versions_in(event: Event) -> Iterator[Version]:
    name = event.stream.partition("/")[0]
    if name in SERIES:
        yield from cell_versions(name, event.commit, events.decode_grid(name, event))
    elif name in KINDS:
        yield from fact_versions(KINDS[name], event)


def entries_of_commit(before: Known, written: Sequence[Event]) -> Iterator[FactEntry]:
    return itertools.starmap(entry, with_replaced(before, written))


def with_replaced(
    before: Known, written: Sequence[Event]
) -> Iterator[tuple[Version, Fact | Observation | None]]:
    """Each fact of a commit, beside the one that stood before it."""
    for event in sorted(written, key=lambda event: event.stream):
        name, _, part = event.stream.partition("/")
        if name in SERIES:
            grid = events.decode_grid(name, event)
            old = before.grid(
                name, grid.names, from_ordinal(grid.days[0]), from_ordinal(grid.days[-1])
            )
            replaced: dict[Any, Observation] = {
                (date, each): Observation(name, date, each, value)
                for date, each, value in old.cells()
            }
            yield from ((each, replaced.get(each.fact[1:3])) for each in versions_in(event))
        elif name in KINDS:
            standing = before.facts(KINDS[name], part)
            yield from ((each, standing.get(key_of(each.fact)[1:])) for each in versions_in(event))


def commits_of_index(known: Known, ticker: str) -> set[int]:
    own = [f"{name}/{ticker}" for name, kind in KINDS.items() if "ticker" in kind.fields]
    return {event.commit for stream in own for event in known.events([(stream, stream)])}


def commits_of_symbols(known: Known, symbols: Sequence[str]) -> set[int]:
    found = set()
    for series in (CLOSES, VOLUMES):
        for event in known.events(events.series_ranges(series, symbols, BEGINNING, END)):
            if not np.isnan(events.decode_grid(series, event).of(symbols).values).all():
                found.add(event.commit)
    for kind in KINDS.values():
        if {"security", "securities"} & set(kind.fields):
            found |= {
                v.commit
                for v in known.versions(kind)
                if not isinstance(v.fact, Observation)
                and securities_of(v.fact).intersection(symbols)
            }
    return found
