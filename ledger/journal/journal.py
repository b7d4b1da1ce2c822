"""Numbered, hash-chained commits, on either back end."""

import bisect
import contextlib
import datetime as dt
import functools
import os
import weakref
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Self

from domain.commits import (
    BOOKKEEPING,
    CLOCK,
    FORMAT,
    JOURNAL,
    Commit,
    Source,
    decode_commit,
    format_marker,
    seal,
)
from domain.errors import InvalidInput, NotFound
from domain.events import Event, damaged
from domain.findings import Finding, FindingCode
from domain.releases import RELEASE
from domain.remedy_wording import option
from ledger import journal
from ledger.journal import commit_times
from ledger.journal.backend import Backend, LostRace
from ledger.journal.hash_chain import intact_commits
from ledger.journal.reader import JournalReader, postgres_backend
from ledger.journal.sqlite import SQLiteBackend
from ledger.journal.store_locations import Location, is_postgres
from ledger.support.logs import log
from ledger.support.progress import announce

if TYPE_CHECKING:
    from ledger.journal.application import LedgerApplication

__all__ = ["Journal", "KnownAt", "Location", "as_number"]

KnownAt = int | str | dt.date | None


class Journal(JournalReader):
    """Adds to the reader the finding of a commit by its time, and writing."""

    @classmethod
    @contextlib.contextmanager
    def creating(cls, location: Location, private: bool = False) -> Iterator[Self]:
        """A `private` file is for its owner alone."""
        text = os.fspath(location)
        making: contextlib.AbstractContextManager[Backend] = (
            contextlib.closing(postgres_backend()(text))
            if is_postgres(text)
            else SQLiteBackend.creating(text, private)
        )
        with making as backend:
            created = cls(backend)
            created.application.recorder.create_table()
            yield created

    @functools.cached_property
    def application(self) -> "LedgerApplication":
        """Made on first use, since loading eventsourcing and pydantic would slow every query."""
        # Through a proxy, so that a journal which nobody closes is still freed at once.
        return journal.application.LedgerApplication(journal=weakref.proxy(self))

    def save(self, events: Sequence[Event]) -> None:
        """Whole, sealed commits: all of them durably, or none."""
        journal.application.save_sealed(self.application, events)

    def doubts(self) -> list[Finding]:
        """What is amiss with how the store is kept."""
        if not self.backend.has_write_ahead_log:
            return []
        location = self.backend.location
        text = (
            f"another program has switched {location} to write-ahead logging, so its latest commits "
            f"may be in {location}-wal, and a copy of the one file may lack them"
        )
        return [FindingCode.WRITE_AHEAD_LOG.found(text)]

    def resolve(self, known_at: KnownAt, announces: bool = True) -> Commit:
        """The commit with this number, or the last one recorded at or before this moment."""
        head = self.head()
        if known_at is None:
            return head
        if (number := as_number(known_at)) is not None:
            return self.commit(_among(number, head.number))
        assert not isinstance(known_at, int)
        moment, true = commit_times.as_moment(known_at), self.true_times(head.number)
        if doubt := commit_times.doubt_about(moment, head):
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
        return commit_times.true_times(resets, self.commit)

    def events_of(self, number: int) -> list[Event]:
        """The events that hold one commit's facts."""
        if self.resolve(number).number == 0:
            raise NotFound("commit 0 is the empty ledger: commits start at 1")
        [(_, events)] = intact_commits(self.backend, number, number)
        return [event for event in events if event.stream not in BOOKKEEPING]

    def stamp(self, head: Commit, is_reset: bool = False) -> commit_times.Stamp:
        return commit_times.stamp(head, self.backend.clock(), is_reset)

    def append(
        self,
        head: Commit,
        events: Sequence[Event],
        actor: str,
        reason: str,
        sources: Sequence[Source],
        counts: dict[str, dict[str, int]],
        stamp: commit_times.Stamp,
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
            self.save([header, *events])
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
