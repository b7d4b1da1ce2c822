"""Numbered, hash-chained commits, on either back end."""

import bisect
import contextlib
import datetime as dt
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Self

from domain.commits import (
    BOOKKEEPING,
    CLOCK,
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
from domain.events import Event, StreamRange, damaged, unreadable
from domain.releases import RELEASE
from domain.remedies import option
from ledger import journal
from ledger.journal import clock
from ledger.journal.backend import Backend, LostRace
from ledger.journal.chain import intact_commits
from ledger.journal.checked import Checked
from ledger.journal.locations import is_postgres
from ledger.journal.sqlite import SQLiteBackend
from ledger.support.logs import log
from ledger.support.progress import announce

if TYPE_CHECKING:
    from ledger.journal.postgres import PostgresBackend

Location = str | os.PathLike[str]
KnownAt = int | str | dt.date | None

_START = Commit(0, dt.datetime.min.replace(tzinfo=dt.UTC), "", "", (), {}, "", GENESIS_HASH)


class Journal:
    def __init__(self, backend: Backend, address: str = "") -> None:
        self.backend = backend
        self.address = address  # by which another process opens it; not fit to be shown
        self._checked: Checked | None = None

    @classmethod
    def open(cls, location: Location) -> Self:
        text = os.fspath(location)
        if is_postgres(text):
            return cls(_postgres()(text), text)
        return cls(SQLiteBackend(text), os.path.abspath(text))

    @classmethod
    def open_checked(cls, location: Location) -> Self:
        """One whose format this release can read."""
        opened = cls.open(location)
        try:
            log.info("opened %s, of format %d", opened.backend.location, opened.check_format())
        except BaseException:
            opened.close()
            raise
        return opened

    @classmethod
    @contextlib.contextmanager
    def creating(cls, location: Location, private: bool = False) -> Iterator[Self]:
        """A `private` file is for its owner alone."""
        text = os.fspath(location)
        making: contextlib.AbstractContextManager[Backend] = (
            _postgres().creating(text)
            if is_postgres(text)
            else SQLiteBackend.creating(text, private)
        )
        with making as backend:
            yield cls(backend)

    def close(self) -> None:
        self.backend.close()

    def check_format(self) -> int:
        """The store's format, if this release can read it."""
        self.backend.require_whole()
        event, location = self.backend.latest(STORE), self.backend.location
        if event is None:
            if self.backend.latest(JOURNAL) or self.backend.last_number():
                raise damaged("the store's format marker is missing")
            raise DamagedStore(
                f"{location} is not a ledger, or is damaged: it has no format marker"
            )
        try:
            found = int(json.loads(event.state)["format"])
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise unreadable(event, error) from error
        if found > FORMAT:
            newer = (
                f"{location} has format {found}, from a newer release; this one reads up to format "
                f"{FORMAT}: upgrade index-ledger"
            )
            try:
                list(intact_commits(self.backend, max(event.commit, 1), event.commit))
            except DamagedStore as damage:
                raise DamagedStore(f"{newer}. If there is none, {damage}") from None
            raise StoreError(newer)
        return found

    def head(self) -> Commit:
        self.check_format()
        # Two of the database's indexes must agree on the end. A writer may come between the looks.
        last, header = self.backend.last_number(), self.backend.latest(JOURNAL)
        number = header.commit if header else 0
        if number < last or number > max(last, self.backend.last_number()):
            raise damaged(f"the header or the events of commit {max(number, last)} are missing")
        if self._checked is None or self._checked.head != header:
            self._checked = Checked(self.backend, header, self._checked)
        return self.commit(number)

    @property
    def _reader(self) -> Checked:
        if self._checked is None:
            self.head()
        assert self._checked is not None
        return self._checked

    def _reaching(self, number: int) -> Checked:
        if number > self._reader.number and number > self.head().number:
            raise damaged(f"commit {number} is no longer in the journal")
        return self._reader

    def commit(self, number: int) -> Commit:
        return decode_commit(self._reaching(number).header(number)) if number else _START

    def commits(self, up_to: int) -> list[Commit]:
        return list(map(decode_commit, self._reaching(up_to).headers(up_to)))

    def resolve(self, known_at: KnownAt, announces: bool = True) -> Commit:
        """The commit with this number, or the last one recorded at or before this moment."""
        head = self.head()
        if known_at is None:
            return head
        if (number := as_number(known_at)) is not None:
            return self.commit(_among(number, head.number))
        assert not isinstance(known_at, int)
        moment, true = clock.as_moment(known_at), self.true_times(head.number)
        if doubt := clock.doubt_about(moment, head):
            announce(doubt)
        numbers = range(1, head.number + 1)
        found = bisect.bisect_right(
            numbers, moment, key=lambda n: true.get(n) or self.commit(n).recorded_at
        )
        if numbers and not found and announces:
            announce(f"nothing was known at {known_at}: {self.starts_later()}")
        return self.commit(found)

    def starts_later(self) -> str:
        made = self.true_times(self.head().number).get(1) or self.commit(1).recorded_at
        return (
            f"the ledger starts later, with commit 1 at {made:%Y-%m-%dT%H:%M:%S} UTC "
            f"({option('known_at')} is when a fact was recorded, not the date that it is about)"
        )

    def last_to_walk(self, known_at: KnownAt) -> int:
        """As `resolve`, but a number or the end needs no sound head: damage there is for the walk to name."""
        number = as_number(known_at)
        if known_at is not None and number is None:
            return self.resolve(known_at).number
        self.check_format()
        header = self.backend.latest(JOURNAL)
        last = max(header.commit if header else 0, self.backend.last_number())
        return last if number is None else _among(number, last)

    def true_times(self, up_to: int) -> dict[int, dt.datetime]:
        """Of the commits whose stamps a reset of the clock has set aside."""
        resets = [each.commit for each in self.scan([(CLOCK, CLOCK)], up_to)]
        return clock.true_times(resets, self.commit)

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterable[Event]:
        reader = self._reaching(up_to)
        return (
            reader.headers(up_to) if ranges == [(JOURNAL, JOURNAL)] else reader.scan(ranges, up_to)
        )

    def events_of(self, number: int) -> list[Event]:
        """The events that hold one commit's facts."""
        if self.resolve(number).number == 0:
            raise NotFound("commit 0 is the empty ledger: commits start at 1")
        [(_, events)] = intact_commits(self.backend, number, number)
        return [event for event in events if event.stream not in BOOKKEEPING]

    def walk(self, first: int, last: int) -> Iterator[tuple[Commit, list[Event]]]:
        return intact_commits(self.backend, first, last)

    def stamp(self, head: Commit, is_reset: bool = False) -> clock.Stamp:
        return clock.stamp(head, self.backend.clock(), is_reset)

    def append(
        self,
        head: Commit,
        events: Sequence[Event],
        actor: str,
        reason: str,
        sources: Sequence[Source],
        counts: dict[str, dict[str, int]],
        stamp: clock.Stamp,
        public_reason: str = "",
    ) -> Commit:
        """The commit after `head`. Its header's version is the optimistic lock."""
        if self.head() != head:  # also if another store has taken this one's place
            raise LostRace
        number, reader = head.number + 1, self._reader
        about = actor, reason, tuple(sources), counts, head.hash, "", RELEASE, stamp.clock
        events = [*events, reader.next_tally(events)]
        if self.check_format() < FORMAT:
            # Facts recorded from now on rely on rules that older releases would get wrong.
            events.append(format_marker(number, FORMAT))
        header = seal(Commit(number, stamp.recorded_at, *about, public_reason), events)
        try:
            self.backend.insert([header, *events])
        except LostRace:
            if self.head().number < number:
                raise damaged(
                    f"the journal has events of commit {number} without its header"
                ) from None
            # After a lost acknowledgement, a second try collides with the first.
            if self._reader.header(number) != header:
                raise
        log.info("recorded commit %d, of %d events, by %r", number, len(events), actor)
        return decode_commit(header)


def as_number(known_at: KnownAt) -> int | None:
    """None for a moment."""
    if isinstance(known_at, str):
        digits = known_at.strip().removeprefix("-")
        return int(known_at) if digits.isdecimal() and len(digits) < 20 else None
    try:
        return None if known_at is None or isinstance(known_at, dt.date) else int(known_at)
    except TypeError:
        raise InvalidInput(
            f"a {type(known_at).__name__} is neither a commit number nor a moment: give its `commit`"
        ) from None


def _among(number: int, last: int) -> int:
    if not 0 <= number <= last:
        raise NotFound(f"there is no commit {number}: the latest is {last}")
    return number


def _postgres() -> "type[PostgresBackend]":
    try:
        return journal.postgres.PostgresBackend
    except ImportError as error:
        raise StoreError(
            f"PostgreSQL needs the extra [postgres], which is not installed ({error})"
        ) from error
