"""Read the facts known at one commit of the journal, under the symbols they were recorded with."""

import bisect
import copy
import datetime as dt
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import attrgetter
from typing import Any, NamedTuple, Protocol, Self

from domain import events, fact_kinds
from domain.commits import Commit
from domain.daily_series import Grid, Observation
from domain.dates import BEGINNING, END
from domain.events import Event, StreamRange
from domain.fact_kinds import F, FactKind, Key
from domain.facts import Fact
from domain.software_releases import RELEASE
from projections.market.published_levels import Publications
from projections.market.series_merging import CachedGrid, apply_changes, overlay

# How many commits back `last_published` looks for the latest daily close.
_RECENT_COMMITS = 50


class EventSource(Protocol):
    """The read operations that projections need from a journal."""

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterable[Event]:
        """Return the events of these ranges of streams, up to commit `up_to`, in any order."""

    def events_of(self, number: int) -> Sequence[Event]:
        """Return the events that hold one commit's facts."""

    def commit(self, number: int) -> Commit:
        """Return one commit's header: who wrote it, when and why."""

    def commits(self, up_to: int) -> list[Commit]:
        """Return the headers of all commits up to commit `up_to`."""

    def walk(self, first: int, last: int) -> Iterable[tuple[Commit, Sequence[Event]]]:
        """Return the commits from `first` to `last` in order, each with its events."""


class FactVersion(NamedTuple):
    """One version of a fact, as a commit recorded, corrected or retracted it.

    Attributes:
        commit: The number of that commit.
        fact: The fact, or a single close, volume or exchange rate.
        retracted: Whether the commit withdrew the fact.
    """

    commit: int
    fact: Fact | Observation
    retracted: bool


def fact_versions(kind: FactKind[F], event: Event) -> Iterator[FactVersion]:
    """Decode an event, and yield a `FactVersion` for each fact that it records or retracts."""
    facts, retracted = events.decode_facts(kind, event)
    withdrawn = set(retracted)
    for position, fact in enumerate(facts):
        yield FactVersion(event.commit, fact, position in withdrawn)


def cell_versions(series: str, commit: int, grid: Grid) -> Iterator[FactVersion]:
    """Yield a `FactVersion` for each value in a commit's grid. A negative value marks a retraction."""
    for date, name, value in grid.cells():
        yield FactVersion(commit, Observation(series, date, name, value), value < 0)


class CommitHeaders(Mapping[int, Commit]):
    """The header of each commit (who wrote it, when and why), by commit number.

    A look-up reads a single header from the journal. Iterating reads all of them at once.
    """

    def __init__(self, source: EventSource, last: int) -> None:
        self._source = source
        self._numbers = range(1, last + 1)
        self._read: dict[int, Commit] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, number: object) -> bool:
        return number in self._numbers

    def __iter__(self) -> Iterator[int]:
        if len(self._read) < len(self):
            self._read = {header.number: header for header in self._source.commits(len(self))}
        return iter(self._numbers)

    def __getitem__(self, number: int) -> Commit:
        if number not in self._numbers:
            raise KeyError(number)
        if number not in self._read:
            self._read[number] = self._source.commit(number)
        return self._read[number]


class KnownFacts:
    """The facts that were known at one commit, with corrections and retractions applied.

    Every answer depends only on the journal up to that commit, so caches never go out of date.

    Attributes:
        commit: The number of the commit. Unwritten events count as the next commit.
        headers: The headers of the commits that are in the journal. An unwritten commit has none.
    """

    def __init__(self, source: EventSource, commit: int) -> None:
        self._source = source
        self.commit = commit
        self._last_stored = commit
        self._unwritten: tuple[Event, ...] = ()  # Sorted by stream.
        self._without_unwritten: KnownFacts | None = None
        self._facts: dict[StreamRange, dict[Key, Any]] = {}
        self._retracted: dict[StreamRange, dict[Key, tuple[int, Any]]] = {}
        self._publications: dict[str, Publications] = {}
        self._grids: dict[str, list[CachedGrid]] = {}
        self.headers = CommitHeaders(source, commit)

    def with_events(self, unwritten: Sequence[Event]) -> Self:
        """Return what would be known once these events are written. Every dry run is built on this.

        Cached results that the events cannot have changed are kept.
        """
        other = copy.copy(self)
        other.commit = self._last_stored + 1
        other._without_unwritten = self._without_unwritten or self
        numbered = [event._replace(commit=other.commit) for event in unwritten]
        other._unwritten = tuple(sorted((*self._unwritten, *numbered), key=attrgetter("stream")))
        streams = {event.stream for event in unwritten}
        other._facts = {
            (low, high): facts
            for (low, high), facts in self._facts.items()
            if not any(low <= stream <= high for stream in streams)
        }
        other._retracted = {}
        touched = {stream.partition("/")[0] for stream in streams}
        other._grids = {
            series: list(cached) for series, cached in self._grids.items() if series not in touched
        }
        other._publications = (
            {} if fact_kinds.PUBLICATIONS.name in touched else dict(self._publications)
        )
        return other

    @property
    def unwritten(self) -> tuple[int, Sequence[Event]]:
        """The number of the last stored commit in these facts, and the events added on top of it.

        Those events are not in the journal. They were added by `with_events`, as in a dry run.
        """
        return self._last_stored, self._unwritten

    def evict_index(self, ticker: str) -> None:
        """Drop one index's rebalances, proposals and publications from the cache.

        They are bulky, and those of a thousand indices would not fit in memory together.
        """
        self._publications.pop(ticker, None)
        for kind in (fact_kinds.REBALANCES, fact_kinds.PROPOSALS, fact_kinds.PUBLICATIONS):
            stream = f"{kind.name}/{ticker}"
            self._facts.pop((stream, stream), None)
            self._retracted.pop((stream, stream), None)
        if self._without_unwritten:
            self._without_unwritten.evict_index(ticker)

    def publications(self, ticker: str) -> Publications:
        """Return an index's published levels, with every restated version."""
        if ticker not in self._publications:
            self._publications[ticker] = Publications(
                self.events([_stream_range(fact_kinds.PUBLICATIONS, ticker)])
            )
        return self._publications[ticker]

    def last_published(self, tickers: Iterable[str]) -> dict[str, dt.date]:
        """Return the last published day of each of these indices, or BEGINNING if it has none.

        As a shortcut, if the last commit to publish was an end-of-day run, only that commit is read
        for the indices in it. Such a run never publishes a day earlier than those already
        published.
        """
        latest_close = self._events_of_latest_close()
        found = {}
        for ticker in tickers:
            streams = _stream_range(fact_kinds.PUBLICATIONS, ticker)
            stream = streams[0]
            written = [latest_close[stream]] if stream in latest_close else self.events([streams])
            found[ticker] = Publications(written).last
        return found

    def _events_of_latest_close(self) -> dict[str, Event]:
        """Return the events of the latest end-of-day run, by stream name.

        The result is empty if that run is not among the recent commits, or if a later commit of
        another kind, such as a restatement, has published levels.
        """
        for number in range(self._last_stored, max(self._last_stored - _RECENT_COMMITS, 0), -1):
            counts = self.headers[number].counts
            if fact_kinds.PUBLICATIONS.name in counts:
                if fact_kinds.DISPATCHES.name in counts:
                    return {event.stream: event for event in self.written_in(number)}
                break
        return {}

    def events_since(self, commit: int) -> Iterator[Event]:
        """Yield the events of the commits after `commit`, oldest first, and then the unwritten ones."""
        for _, written in self._source.walk(commit + 1, self._last_stored):
            yield from written
        yield from self._unwritten

    def at(self, commit: int) -> "KnownFacts":
        """Return the facts that were known at another commit of the same journal."""
        return KnownFacts(self._source, commit)

    def written_in(self, commit: int) -> Sequence[Event]:
        """Return the events of one commit, which may be the not yet stored commit of a dry run."""
        return self._unwritten if commit > self._last_stored else self._source.events_of(commit)

    def events(self, ranges: Sequence[StreamRange]) -> list[Event]:
        """Return the events in these ranges of streams, oldest first."""
        return sorted(self._scan(ranges), key=attrgetter("commit"))

    def _scan(self, ranges: Sequence[StreamRange]) -> Generator[Event, None, None]:
        """Yield the stored and the unwritten events in these ranges of streams, in any order."""
        yield from self._source.scan(ranges, self._last_stored)
        if not self._unwritten:
            return
        streams = [event.stream for event in self._unwritten]
        for low, high in ranges:
            yield from self._unwritten[
                bisect.bisect_left(streams, low) : bisect.bisect_right(streams, high)
            ]

    def facts(
        self, kind: FactKind[F], part: str | None = None, last: str | None = None
    ) -> dict[Key, F]:
        """Return the current facts of one kind by key, with corrections and retractions applied.

        Args:
            kind: The kind of fact.
            part: The stream to read within the kind, such as a ticker. None reads all streams.
            last: If given, read all streams from `part` to `last` inclusive.
        """
        streams = _stream_range(kind, part, last)
        if streams not in self._facts:
            low, high = streams
            stored = self._without_unwritten
            if stored and not any(low <= event.stream <= high for event in self._unwritten):
                return self._facts.setdefault(streams, stored.facts(kind, part, last))
            current: dict[Key, F] = {}
            withdrawn = self._retracted[streams] = {}
            key_size = kind.key_size
            for event in self.events([streams]):
                facts, retracted = events.decode_facts(kind, event)
                current.update({fact[:key_size]: fact for fact in facts})
                for position in retracted:
                    key = facts[position][:key_size]
                    withdrawn[key] = event.commit, current.pop(key)
            self._facts[streams] = current
        return self._facts[streams]

    def retracted(self, kind: FactKind[F], part: str) -> dict[Key, tuple[int, F]]:
        """Return by key each fact of one stream that was ever retracted, with the last commit to do so."""
        streams = _stream_range(kind, part)
        if streams not in self._retracted:
            # Retractions are collected while the facts are read, so read them again.
            self._facts.pop(streams, None)
            self.facts(kind, part)
        return self._retracted.get(streams, {})

    def has_any(self, kind: str) -> bool:
        """Return whether anything was ever recorded of a kind of fact or a daily series."""
        with closing(self._scan([events.streams_under(kind)])) as found:
            return next(found, None) is not None

    def release(self, commit: int) -> str:
        """Return the release of the software that wrote a commit; this release if it is unwritten."""
        return self.headers[commit].release if commit <= self._last_stored else RELEASE

    def versions(self, kind: FactKind[F], part: str | None = None) -> Iterator[FactVersion]:
        """Yield every version of the facts of a kind, or of its stream `part`, oldest first."""
        for event in self.events([_stream_range(kind, part)]):
            yield from fact_versions(kind, event)

    def observations(
        self, series: str, names: Sequence[str] | None, first: dt.date, last: dt.date
    ) -> Iterator[FactVersion]:
        """Yield every version of a series' values for these names (None for all), oldest first."""
        for event in self.events(events.series_ranges(series, names, first, last)):
            grid = events.decode_grid(series, event).between(first, last)
            if names is not None:
                grid = grid.with_names([name for name in names if name in grid.names])
            yield from cell_versions(series, event.commit, grid)

    def grid(
        self,
        series: str,
        names: Sequence[str] | None = None,
        first: dt.date = BEGINNING,
        last: dt.date = END,
        *,
        keep: bool = True,
    ) -> Grid:
        """Return the current closes, volumes or exchange rates, by day and name.

        Args:
            series: CLOSES, VOLUMES or FX.
            names: The symbols or currency pairs, or None for all.
            first: The first date to read.
            last: The last date to read.
            keep: Whether to cache what is read. Pass False for a one-off look-up.

        Returns:
            A grid that may share the cache's memory, and so must not be written to.
        """
        for cached in self._grids.get(series, ()):
            if cached.contains(names, first, last):
                return cached.select(names, first, last)
        read = self._update_cached_grid(series, names, first, last)
        if read is None:
            # A scan that an error left half read would keep the store locked, so it is closed.
            with closing(self._scan(events.series_ranges(series, names, first, last))) as found:
                grid = overlay(series, found, names).between(first, last)
            read = CachedGrid(grid, first, last, has_all_names=names is None)
        read.grid.values.flags.writeable = False
        if keep:
            self._cache_grid(series, read)
        return read.select(names, first, last)

    def _cache_grid(self, series: str, latest: CachedGrid) -> None:
        """Cache the grid of closes, volumes or exchange rates that was just read.

        To limit memory, at most one older grid of that series is kept: the largest.
        """
        by_size = sorted(self._grids.get(series, ()), key=lambda cached: cached.grid.values.size)
        if by_size and not latest.covers(by_size[-1]):
            self._grids[series] = [by_size[-1], latest]
        else:
            self._grids[series] = [latest]

    def _update_cached_grid(
        self, series: str, names: Sequence[str] | None, first: dt.date, last: dt.date
    ) -> CachedGrid | None:
        """Return a series' values with a dry run's events applied, without rereading the journal.

        The events are applied to a copy of a grid that was cached before the dry run. Returns None
        if no such grid covers these names and dates, or if the events add a day or a name.
        """
        stored = self._without_unwritten
        earlier = stored._grids.get(series, ()) if stored else ()
        cached = next((grid for grid in earlier if grid.contains(names, first, last)), None)
        if cached is None:
            return None
        unwritten = [event for event in self._unwritten if event.kind_name == series]
        changes = overlay(series, unwritten, None, mark_retracted=True).between(first, last)
        has_all_names = names is None
        updated = apply_changes(cached.select(names, first, last), changes, has_all_names)
        return None if updated is None else CachedGrid(updated, first, last, has_all_names)

    def grid_with_retractions(
        self, series: str, names: Sequence[str], first: dt.date, last: dt.date
    ) -> Grid:
        """Return a series' current values as `grid` does, but with RETRACTED for withdrawn values."""
        with closing(self._scan(events.series_ranges(series, names, first, last))) as found:
            return overlay(series, found, names, mark_retracted=True).between(first, last)


def _stream_range(kind: FactKind[F], part: str | None, last: str | None = None) -> StreamRange:
    """Return the first and last stream name under which the journal holds one kind of fact.

    A stream is named "kind/part", where the part is, for example, a ticker. The range runs from
    `part` to `last`, or is `part` alone if `last` is None. If `part` is None, it is the whole kind.
    """
    if part is None:
        return events.streams_under(kind.name)
    return f"{kind.name}/{part}", f"{kind.name}/{last or part}"
