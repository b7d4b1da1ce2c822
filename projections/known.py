"""The facts as known at one commit, under the symbols with which they were recorded."""

import copy
import datetime as dt
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from domain import events
from domain.arrays import Integers
from domain.dates import BEGINNING, END, FIRST_YEAR, LAST_YEAR
from domain.events import Event, StreamRange
from domain.facts import Fact
from domain.kinds import F, Key, Kind
from domain.series import Grid, Observation


class EventSource(Protocol):
    def read(self, ranges: Sequence[StreamRange], up_to: int) -> list[Event]:
        """The events of these streams up to a commit, oldest first."""


class Version(NamedTuple):
    """One commit's word on one fact."""

    commit: int
    fact: Fact | Observation
    retracted: bool


class Known:
    """Everything here is a function of the journal up to `commit`, so it can be kept forever."""

    def __init__(self, source: EventSource, commit: int) -> None:
        self._source = source
        self._stored = self.commit = commit
        self._unwritten: tuple[Event, ...] = ()
        self._facts: dict[StreamRange, dict[Key, Any]] = {}
        self._grids: dict[str, tuple[Grid, dt.date, dt.date, bool]] = {}

    def plus(self, unwritten: Sequence[Event]) -> Self:
        """What would be known with these events too: the basis of every dry run."""
        other = copy.copy(self)
        other.commit = self._stored + 1
        other._unwritten = (*self._unwritten, *unwritten)
        streams = {event.stream for event in unwritten}
        other._facts = {
            (low, high): facts
            for (low, high), facts in self._facts.items()
            if not any(low <= stream <= high for stream in streams)
        }
        touched = {stream.partition("/")[0] for stream in streams}
        other._grids = {name: grid for name, grid in self._grids.items() if name not in touched}
        return other

    def at(self, commit: int) -> "Known":
        return Known(self._source, commit)

    def events(self, ranges: Sequence[StreamRange]) -> list[Event]:
        found = self._source.read(ranges, self._stored)
        exact = {low.rpartition("/")[0]: (low, high) for low, high in ranges}
        for event in self._unwritten:
            low, high = exact.get(event.stream.rpartition("/")[0], ("", ""))
            few = len(ranges) <= 2 and any(a <= event.stream <= b for a, b in ranges)
            if few or low <= event.stream <= high:
                found.append(event)
        return found

    def facts(
        self, kind: Kind[F], part: str | None = None, last: str | None = None
    ) -> dict[Key, F]:
        """The standing facts of one stream of a kind, of the streams up to `last`, or of all."""
        streams = _streams(kind, part, last)
        if streams not in self._facts:
            standing: dict[Key, F] = {}
            size = kind.key_size
            for event in self.events([streams]):
                facts, retracted = events.decode_facts(kind, event)
                standing.update({fact[:size]: fact for fact in facts})
                for position in retracted:
                    del standing[facts[position][:size]]
            self._facts[streams] = standing
        return self._facts[streams]

    def versions(self, kind: Kind[F], part: str | None = None) -> Iterator[Version]:
        for event in self.events([_streams(kind, part, None)]):
            facts, retracted = events.decode_facts(kind, event)
            withdrawn = set(retracted)
            for position, fact in enumerate(facts):
                yield Version(event.commit, fact, position in withdrawn)

    def observations(
        self, series: str, names: Sequence[str] | None, first: dt.date, last: dt.date
    ) -> Iterator[Version]:
        """Every version of these cells of a series, oldest first."""
        for event in self.events(events.series_ranges(series, names, first, last)):
            grid = events.decode_grid(series, event).between(first, last)
            if names is not None:
                grid = grid.of([name for name in names if name in grid.names])
            for date, name, value in grid.cells():
                yield Version(event.commit, Observation(series, date, name, value), value < 0)

    def grid(
        self,
        series: str,
        names: Sequence[str] | None = None,
        first: dt.date = BEGINNING,
        last: dt.date = END,
    ) -> Grid:
        """The standing values of these names (None for all). Not to be written to."""
        if series in self._grids:
            grid, start, end, whole = self._grids[series]
            holds = whole or (names is not None and set(names) <= set(grid.names))
            if holds and start <= first and last <= end:
                grid = grid.between(first, last)
                return grid if names is None else grid.of(names)
        found = self.events(events.series_ranges(series, names, first, last))
        grid = _overlay(series, found, names).between(first, last)
        grid.values.flags.writeable = False
        self._grids[series] = grid, first, last, names is None
        return grid


def _streams(kind: Kind[F], part: str | None, last: str | None) -> StreamRange:
    if part is None:
        return events.under(kind.name)
    return f"{kind.name}/{part}", f"{kind.name}/{last or part}"


_FIRST_DAY = dt.date(FIRST_YEAR, 1, 1).toordinal()
_DAYS = dt.date(LAST_YEAR, 12, 31).toordinal() - _FIRST_DAY + 1


def _overlay(series: str, found: list[Event], names: Sequence[str] | None) -> Grid:
    """Lay the events' grids over each other, oldest first."""
    tiles = [events.split_grid(series, event) for event in found]
    try:
        rosters = {roster: events.roster_names(roster) for roster in {tile[2] for tile in tiles}}
        spans = {
            (first, bitmap): first - _FIRST_DAY + events.day_offsets(bitmap)
            for first, bitmap in {tile[:2] for tile in tiles}
        }
        if names is None:
            names = sorted({name for roster in rosters.values() for name in roster})
        is_day = np.zeros(_DAYS, dtype=np.bool_)
        if spans:
            is_day[np.concatenate(list(spans.values()))] = True
        days = np.flatnonzero(is_day)
        row_of = np.zeros(_DAYS, dtype=np.int64)
        row_of[days] = np.arange(len(days))
        column_of = {name: column for column, name in enumerate(names)}
        places = {roster: _place(listed, column_of) for roster, listed in rosters.items()}
        values = np.full((len(days), len(names)), np.nan)
        for first, bitmap, roster, flat in tiles:
            width, picked, columns = places[roster]
            if not len(columns):
                continue
            rows = row_of[spans[first, bitmap]]
            tile = flat.reshape(len(rows), width)[:, picked]
            cells = np.ix_(rows, columns)
            values[cells] = np.where(np.isnan(tile), values[cells], tile)
    except (zlib.error, ValueError, IndexError) as error:
        for event in found:
            events.decode_grid(series, event)
        raise events.unreadable(found[-1], error) from error
    values[values < 0] = np.nan
    return Grid(days + _FIRST_DAY, tuple(names), values)


def _place(listed: Sequence[str], column_of: dict[str, int]) -> tuple[int, Integers, Integers]:
    columns = np.array([column_of.get(name, -1) for name in listed])
    picked = np.flatnonzero(columns >= 0)
    return len(listed), picked, columns[picked]
