"""The facts as known at one commit, under the symbols with which they were recorded."""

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
from domain.releases import RELEASE
from projections.market.published_levels import Publications
from projections.market.series_overlay import Kept, overlay, patched

_RECENT_COMMITS = 50


class EventSource(Protocol):
    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterable[Event]:
        """The events of these streams up to a commit, in any order."""

    def events_of(self, number: int) -> Sequence[Event]:
        """The events that hold one commit's facts."""

    def commit(self, number: int) -> Commit: ...

    def commits(self, up_to: int) -> list[Commit]: ...

    def walk(self, first: int, last: int) -> Iterable[tuple[Commit, Sequence[Event]]]:
        """These commits in order, each with its events."""


class Version(NamedTuple):
    """One commit's word on one fact."""

    commit: int
    fact: Fact | Observation
    retracted: bool


def fact_versions(kind: FactKind[F], event: Event) -> Iterator[Version]:
    facts, retracted = events.decode_facts(kind, event)
    withdrawn = set(retracted)
    for position, fact in enumerate(facts):
        yield Version(event.commit, fact, position in withdrawn)


def cell_versions(series: str, commit: int, grid: Grid) -> Iterator[Version]:
    for date, name, value in grid.cells():
        yield Version(commit, Observation(series, date, name, value), value < 0)


class Headers(Mapping[int, Commit]):
    """Who wrote each commit, when and why. They are read one by one, until all are asked for."""

    def __init__(self, source: EventSource, last: int) -> None:
        self._source, self._numbers, self._read = source, range(1, last + 1), dict[int, Commit]()

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, number: object) -> bool:
        return number in self._numbers

    def __iter__(self) -> Iterator[int]:
        if len(self._read) < len(self):
            self._read = {each.number: each for each in self._source.commits(len(self))}
        return iter(self._numbers)

    def __getitem__(self, number: int) -> Commit:
        if number not in self._numbers:
            raise KeyError(number)
        if number not in self._read:
            self._read[number] = self._source.commit(number)
        return self._read[number]


class Known:
    """Everything here is a function of the journal up to `commit`, so it can be kept forever."""

    def __init__(self, source: EventSource, commit: int) -> None:
        self._source = source
        self._stored = self.commit = commit
        self._unwritten: tuple[Event, ...] = ()
        self._written: Known | None = None  # the same without the unwritten events
        self._facts: dict[StreamRange, dict[Key, Any]] = {}
        self._retracted: dict[StreamRange, dict[Key, tuple[int, Any]]] = {}
        self._publications: dict[str, Publications] = {}
        self._grids: dict[str, list[Kept]] = {}
        self.headers = Headers(source, commit)  # an unwritten commit has none

    def plus(self, unwritten: Sequence[Event]) -> Self:
        """What would be known with these events too: the basis of every dry run."""
        other = copy.copy(self)
        other.commit, other._written = self._stored + 1, self._written or self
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
        other._grids = {name: [*kept] for name, kept in self._grids.items() if name not in touched}
        other._publications = (
            {} if fact_kinds.PUBLICATIONS.name in touched else dict(self._publications)
        )
        return other

    @property
    def unwritten(self) -> tuple[int, Sequence[Event]]:
        """The last commit in the journal that it knows, and the events on top of that."""
        return self._stored, self._unwritten

    def forget(self, ticker: str) -> None:
        """One index's bulky facts, which a thousand indices could not keep in memory together."""
        self._publications.pop(ticker, None)
        for kind in (fact_kinds.REBALANCES, fact_kinds.PROPOSALS, fact_kinds.PUBLICATIONS):
            stream = f"{kind.name}/{ticker}"
            self._facts.pop(streams := (stream, stream), None)
            self._retracted.pop(streams, None)
        if self._written:
            self._written.forget(ticker)

    def publications(self, ticker: str) -> Publications:
        if ticker not in self._publications:
            self._publications[ticker] = Publications(
                self.events([_streams(fact_kinds.PUBLICATIONS, ticker, None)])
            )
        return self._publications[ticker]

    def last_published(self, tickers: Iterable[str]) -> dict[str, dt.date]:
        """The last published day of each of these indices, or BEGINNING.

        A close only publishes days after all earlier ones. So if the latest publication was by a
        close, that commit has the answer for its indices, and their long past need not be read.
        """
        closed: dict[str, Event] = {}
        for number in range(self._stored, max(self._stored - _RECENT_COMMITS, 0), -1):
            if fact_kinds.PUBLICATIONS.name in (counts := self.headers[number].counts):
                if fact_kinds.DISPATCHES.name in counts:
                    closed = {event.stream: event for event in self.written_in(number)}
                break
        found = {}
        for ticker in tickers:
            streams = _streams(fact_kinds.PUBLICATIONS, ticker, None)
            written = [closed[streams[0]]] if streams[0] in closed else self.events([streams])
            found[ticker] = Publications(written).last
        return found

    def events_since(self, commit: int) -> Iterator[Event]:
        """Those of the later commits, oldest first, and then those that are not yet written."""
        for _, written in self._source.walk(commit + 1, self._stored):
            yield from written
        yield from self._unwritten

    def at(self, commit: int) -> "Known":
        return Known(self._source, commit)

    def written_in(self, commit: int) -> Sequence[Event]:
        return self._unwritten if commit > self._stored else self._source.events_of(commit)

    def events(self, ranges: Sequence[StreamRange]) -> list[Event]:
        """Oldest first."""
        return sorted(self._scan(ranges), key=attrgetter("commit"))

    def _scan(self, ranges: Sequence[StreamRange]) -> Generator[Event, None, None]:
        yield from self._source.scan(ranges, self._stored)
        streams = [event.stream for event in self._unwritten]
        for low, high in ranges if streams else ():
            yield from self._unwritten[
                bisect.bisect_left(streams, low) : bisect.bisect_right(streams, high)
            ]

    def facts(
        self, kind: FactKind[F], part: str | None = None, last: str | None = None
    ) -> dict[Key, F]:
        """The standing facts of one stream of a kind, of the streams up to `last`, or of all."""
        streams = _streams(kind, part, last)
        if streams not in self._facts:
            low, high = streams
            if self._written and not any(low <= each.stream <= high for each in self._unwritten):
                return self._facts.setdefault(streams, self._written.facts(kind, part, last))
            standing: dict[Key, F] = {}
            gone = self._retracted[streams] = {}
            size = kind.key_size
            for event in self.events([streams]):
                facts, retracted = events.decode_facts(kind, event)
                standing.update({fact[:size]: fact for fact in facts})
                for position in retracted:
                    key = facts[position][:size]
                    gone[key] = event.commit, standing.pop(key)
            self._facts[streams] = standing
        return self._facts[streams]

    def retracted(self, kind: FactKind[F], part: str) -> dict[Key, tuple[int, F]]:
        """Each fact of a stream that a commit ever withdrew, with the last to do so."""
        if (streams := _streams(kind, part, None)) not in self._retracted:
            self._facts.pop(streams, None)
            self.facts(kind, part)
        return self._retracted.get(streams, {})

    def has_any(self, kind: str) -> bool:
        with closing(self._scan([events.under(kind)])) as found:
            return next(found, None) is not None

    def release(self, commit: int) -> str:
        return self.headers[commit].release if commit <= self._stored else RELEASE

    def versions(self, kind: FactKind[F], part: str | None = None) -> Iterator[Version]:
        for event in self.events([_streams(kind, part, None)]):
            yield from fact_versions(kind, event)

    def observations(
        self, series: str, names: Sequence[str] | None, first: dt.date, last: dt.date
    ) -> Iterator[Version]:
        """Every version of these cells of a series, oldest first."""
        for event in self.events(events.series_ranges(series, names, first, last)):
            grid = events.decode_grid(series, event).between(first, last)
            if names is not None:
                grid = grid.of([name for name in names if name in grid.names])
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
        """The standing values of these names (None for all). Not to be written to.

        The largest read and the last are kept for the next question, unless it is an aside.
        """
        for each in self._grids.get(series, ()):
            if each.holds(names, first, last):
                return each.part(names, first, last)
        if (kept := self._patched(series, names, first, last)) is None:
            # Closed, since a scan that an error leaves half read would keep the store locked.
            with closing(self._scan(events.series_ranges(series, names, first, last))) as found:
                kept = Kept(
                    overlay(series, found, names).between(first, last), first, last, names is None
                )
        kept.grid.values.flags.writeable = False
        if keep:
            largest = sorted(self._grids.get(series, ()), key=lambda each: each.grid.values.size)[
                -1:
            ]
            self._grids[series] = [*(each for each in largest if not kept.covers(each)), kept]
        return kept.part(names, first, last)

    def _patched(
        self, series: str, names: Sequence[str] | None, first: dt.date, last: dt.date
    ) -> Kept | None:
        """What was read before the unwritten events, with those laid over it, if they add no day or name."""
        earlier = self._written._grids.get(series, ()) if self._written else ()
        if not (kept := next((each for each in earlier if each.holds(names, first, last)), None)):
            return None
        grid = kept.part(names, first, last)
        own = [each for each in self._unwritten if each.stream.partition("/")[0] == series]
        changed = patched(
            grid,
            overlay(series, own, None, mark_retracted=True).between(first, last),
            names is None,
        )
        return changed and Kept(changed, first, last, names is None)

    def last_words(self, series: str, names: Sequence[str], first: dt.date, last: dt.date) -> Grid:
        """As `grid`, but with RETRACTED where a value was withdrawn."""
        with closing(self._scan(events.series_ranges(series, names, first, last))) as found:
            return overlay(series, found, names, mark_retracted=True).between(first, last)


def _streams(kind: FactKind[F], part: str | None, last: str | None) -> StreamRange:
    if part is None:
        return events.under(kind.name)
    return f"{kind.name}/{part}", f"{kind.name}/{last or part}"
