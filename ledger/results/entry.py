"""A commit and its facts, as the journal's feed gives them."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, cast

from domain import events
from domain.daily_series import CLOSES, FX, VOLUMES
from domain.events import Event
from domain.fact_kinds import KINDS, KindName, Plural, kind_named
from ledger.facts import Close, Rate, Value, Volume
from ledger.support.pickle_names import pickle_under
from projections.market.known_facts import fact_versions

_CELLS: dict[str, type[Close | Volume | Rate]] = {CLOSES: Close, VOLUMES: Volume, FX: Rate}


@dataclass(frozen=True, slots=True)
class Fact:
    """One commit's word on one fact. It replaces any earlier word with the same `kind` and `key`."""

    kind: Plural
    key: tuple[Any, ...]
    value: Value
    retracted: bool


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One commit. `previous` is the hash of the one before. `sources` has each file's name and SHA-256."""

    commit: int
    recorded_at: dt.datetime
    actor: str
    reason: str
    sources: tuple[tuple[str, str], ...]
    hash: str
    previous: str
    release: str
    _events: Sequence[Event] = field(repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """With plain tuples for its events, so that a pickle names no private class."""
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state | {"_events": [tuple(event) for event in self._events]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _events=[Event(*event) for event in state["_events"]])

    @property
    def facts(self) -> tuple[Fact, ...]:
        return self._decoded

    @cached_property
    def _decoded(self) -> tuple[Fact, ...]:
        return tuple(self.each())

    def each(self, *kinds: KindName) -> Iterator[Fact]:
        """Its facts of these kinds, or of all, one at a time: a bulk import holds millions."""
        wanted = set(map(kind_named, kinds))
        for event in sorted(self._events):
            name = cast(Plural, event.stream.partition("/")[0])
            if wanted and name not in wanted:
                continue
            if name in _CELLS:
                for date, of, value in events.decode_grid(name, event).cells():
                    yield Fact(
                        name,
                        (date, of),
                        _CELLS[name](date, of, None if value < 0 else value),
                        value < 0,
                    )
            else:
                for _, fact, is_retracted in fact_versions(kind := KINDS[name], event):
                    yield Fact(name, kind.key(fact), cast(Value, fact), is_retracted)


pickle_under("ledger", [Entry, Fact])
