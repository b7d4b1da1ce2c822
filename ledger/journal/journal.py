"""Numbered, hash-chained commits, on either back end."""

import bisect
import contextlib
import datetime as dt
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Self

from domain.commits import (
    FORMAT,
    GENESIS_HASH,
    JOURNAL,
    STORE,
    Commit,
    Source,
    decode_commit,
    format_marker,
    seal,
)
from domain.errors import DamagedStore, InvalidInput, NotFound, StoreError
from domain.events import Event, StreamRange, unreadable
from domain.releases import RELEASE
from domain.remedies import command
from ledger import journal
from ledger.journal.backend import Backend, LostRace, is_postgres
from ledger.journal.sqlite import SQLiteBackend

if TYPE_CHECKING:
    from ledger.journal.postgres import PostgresBackend

Location = str | os.PathLike[str]
KnownAt = int | str | dt.date | None

_START = Commit(0, dt.datetime.min.replace(tzinfo=dt.UTC), "", "", (), {}, "", GENESIS_HASH)
_COMMITS_PER_READ = 200


class Journal:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    @classmethod
    def open(cls, location: Location) -> Self:
        text = os.fspath(location)
        return cls(_postgres()(text) if is_postgres(text) else SQLiteBackend(text))

    @classmethod
    @contextlib.contextmanager
    def creating(cls, location: Location) -> Iterator[Self]:
        text = os.fspath(location)
        with (_postgres() if is_postgres(text) else SQLiteBackend).creating(text) as backend:
            yield cls(backend)

    def close(self) -> None:
        self.backend.close()

    def check_format(self) -> int:
        """The store's format, if this release can read it."""
        event = self.backend.latest(STORE)
        if event is None:
            raise StoreError(f"{self.backend.location} is not a ledger: it has no format marker")
        try:
            found = int(json.loads(event.state)["format"])
        except (ValueError, KeyError, TypeError) as error:
            raise unreadable(event, error) from error
        if found > FORMAT:
            raise StoreError(
                f"{self.backend.location} has format {found}, from a newer release; this one reads "
                f"up to format {FORMAT}: upgrade index-ledger"
            )
        return found

    def head(self) -> Commit:
        self.check_format()
        header = self.backend.latest(JOURNAL)
        return _START if header is None else decode_commit(header)

    def commit(self, number: int) -> Commit:
        if number == 0:
            return _START
        found = self.backend.latest(JOURNAL, number)
        if found is None or found.commit != number:
            raise DamagedStore(
                f"commit {number} is missing from the journal: run {command('verify')}"
            )
        return decode_commit(found)

    def commits(self, up_to: int) -> list[Commit]:
        return sorted(map(decode_commit, list(self.scan([(JOURNAL, JOURNAL)], up_to))))

    def resolve(self, known_at: KnownAt) -> Commit:
        """The commit with this number, or the last one recorded at or before this moment."""
        head = self.head()
        if known_at is None:
            return head
        if isinstance(known_at, str) and known_at.strip().removeprefix("-").isdecimal():
            known_at = int(known_at)
        if isinstance(known_at, str | dt.date):
            numbers = range(1, head.number + 1)
            moment = as_moment(known_at)
            return self.commit(
                bisect.bisect_right(numbers, moment, key=lambda n: self.commit(n).recorded_at)
            )
        if not 0 <= known_at <= head.number:
            raise NotFound(f"there is no commit {known_at}: the latest is {head.number}")
        return head if known_at == head.number else self.commit(int(known_at))

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterable[Event]:
        return self.backend.scan(ranges, up_to)

    def events_of(self, number: int) -> list[Event]:
        """The events that hold one commit's facts."""
        if self.resolve(number).number == 0:
            raise NotFound("commit 0 is the empty ledger: commits start at 1")
        return [
            event
            for event in self.backend.read_commits(number, number)
            if event.stream not in (JOURNAL, STORE)
        ]

    def walk(self, first: int, last: int) -> Iterator[tuple[int, list[Event]]]:
        """Each commit's events, header included, in short reads that keep no writer waiting."""
        for start in range(first, last + 1, _COMMITS_PER_READ):
            stop = min(start + _COMMITS_PER_READ - 1, last)
            events = self.backend.read_commits(start, stop)
            grouped = {n: list(each) for n, each in itertools.groupby(events, lambda e: e.commit)}
            for number in range(start, stop + 1):
                yield number, grouped.get(number, [])

    def append(
        self,
        head: Commit,
        events: Sequence[Event],
        actor: str,
        reason: str,
        sources: Sequence[Source],
        counts: dict[str, dict[str, int]],
    ) -> Commit:
        """The commit after `head`. Its header's version is the optimistic lock."""
        now = max(dt.datetime.now(dt.UTC), head.recorded_at)  # clocks can be set back
        number = head.number + 1
        draft = Commit(number, now, actor, reason, tuple(sources), counts, head.hash, "", RELEASE)
        if self.check_format() < FORMAT:
            # Facts recorded from now on rely on rules that older releases would get wrong.
            events = [*events, format_marker(number, FORMAT)]
        header = seal(draft, events)
        try:
            self.backend.insert([header, *events])
        except LostRace:
            winner = self.backend.latest(JOURNAL, header.commit)
            if winner is None or winner.commit != header.commit:
                raise DamagedStore(
                    f"the journal has events of commit {header.commit} without its header: "
                    f"run {command('verify')}"
                ) from None
            # After a lost acknowledgement, the recorder's own retry collides with its first try.
            if winner != header:
                raise
        return decode_commit(header)


def as_moment(value: str | dt.date, *, end_of_day: bool = True) -> dt.datetime:
    """UTC unless an offset is given. A bare date means its end, or if asked its start."""
    if isinstance(value, str):
        try:
            text = value.strip()
            value = (
                dt.date.fromisoformat(text) if len(text) <= 10 else dt.datetime.fromisoformat(text)
            )
        except ValueError:
            raise InvalidInput(
                f"{value!r} is neither a commit number nor a moment such as 2024-06-03T18:00:00Z"
            ) from None
    if not isinstance(value, dt.datetime):
        value = dt.datetime.combine(value, dt.time.max if end_of_day else dt.time.min)
    return value if value.tzinfo else value.replace(tzinfo=dt.UTC)


def _postgres() -> "type[PostgresBackend]":
    try:
        return journal.postgres.PostgresBackend
    except ImportError as error:
        raise StoreError(
            f"PostgreSQL needs the extra [postgres], which is not installed ({error})"
        ) from error
