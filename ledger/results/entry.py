"""The `Entry` and `Fact` objects in which `Ledger.events` delivers the journal's commits."""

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
from projections.market.facts_as_of_commit import fact_versions

_OBSERVATION_TYPES: dict[str, type[Close | Volume | Rate]] = {
    CLOSES: Close,
    VOLUMES: Volume,
    FX: Rate,
}


@dataclass(frozen=True, slots=True)
class Fact:
    """One fact as a commit recorded or retracted it.

    A fact replaces any earlier fact with the same `kind` and `key`.

    Attributes:
        kind: The kind of fact, in the plural, such as "closes" or "actions".
        key: The values that identify the fact within its kind, such as a close's date and symbol.
        value: The fact itself, as a named tuple from `ledger.facts`, such as `Close` or `Action`.
            Its symbols are those with which it was recorded.
        retracted: Whether the commit withdrew the fact instead of recording it.
    """

    kind: Plural
    key: tuple[Any, ...]
    value: Value
    retracted: bool


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One commit of the journal and its facts, as `Ledger.events` yields it.

    Attributes:
        commit: The commit's number. The first commit is 1.
        recorded_at: When the commit was recorded, in UTC.
        actor: Who made the commit.
        reason: Why the commit was made. The reason may be empty.
        sources: The name and SHA-256 checksum of each file from which the facts were read.
        hash: The commit's hash, in hexadecimal.
        previous: The hash of the commit before this one.
        release: The release of Index Ledger that made the commit.
    """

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
        """Pickle the commit's facts as plain tuples, so that the pickle names no private class."""
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        return state | {"_events": [tuple(event) for event in self._events]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _events=[Event(*event) for event in state["_events"]])

    @property
    def facts(self) -> tuple[Fact, ...]:
        """All of the commit's facts, which are decoded on first use and then kept in memory.

        For a large commit, use `each` instead.
        """
        return self._decoded

    @cached_property
    def _decoded(self) -> tuple[Fact, ...]:
        return tuple(self.each())

    def each(self, *kinds: KindName) -> Iterator[Fact]:
        """Decode the commit's facts one at a time, since a bulk import can hold millions.

        Args:
            *kinds: The kinds of fact to include, such as "closes". By default every kind is
                included.

        Yields:
            Each fact of those kinds.

        Raises:
            InvalidInput: A kind is unknown.
        """
        wanted = set(map(kind_named, kinds))
        for event in sorted(self._events):
            name = cast(Plural, event.kind_name)
            if wanted and name not in wanted:
                continue
            if name in _OBSERVATION_TYPES:
                observation_type = _OBSERVATION_TYPES[name]
                for date, symbol, value in events.decode_grid(name, event).cells():
                    is_retracted = value < 0  # A retraction is stored as a negative value.
                    observation = observation_type(date, symbol, None if is_retracted else value)
                    yield Fact(name, (date, symbol), observation, is_retracted)
            else:
                kind = KINDS[name]
                for _, fact, is_retracted in fact_versions(kind, event):
                    yield Fact(name, kind.key(fact), cast(Value, fact), is_retracted)


pickle_under("ledger", [Entry, Fact])
