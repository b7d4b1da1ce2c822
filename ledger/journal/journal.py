"""The `Journal` class: appends numbered, hash-chained commits, and finds a commit by its time."""

import bisect
import contextlib
import datetime as dt
import functools
import os
import weakref
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Self

from domain.commits import (
    CLOCK,
    FORMAT,
    JOURNAL,
    METADATA_STREAMS,
    Commit,
    Source,
    decode_commit,
    format_marker,
)
from domain.errors import InvalidInput, NotFound
from domain.events import Event, damaged_store_error
from domain.findings import Finding, FindingCode
from domain.option_spelling import option
from domain.software_releases import RELEASE
from ledger import journal
from ledger.journal import commit_times
from ledger.journal.backend import Backend, LostRace
from ledger.journal.hash_chain import intact_commits
from ledger.journal.reader import JournalReader, postgres_backend
from ledger.journal.signing import Signing
from ledger.journal.sqlite import SQLiteBackend
from ledger.journal.store_locations import Location, is_postgres
from ledger.support.logs import log
from ledger.support.progress import announce

if TYPE_CHECKING:
    from ledger.journal.eventsourcing_application import LedgerApplication

__all__ = ["Journal", "KnownAt", "Location", "as_number"]

# A point in the journal: a commit number, a date or time, either as text, or None for the latest.
KnownAt = int | str | dt.date | None

_MOST_DIGITS = 19  # A commit number is a 64-bit integer.


class Journal(JournalReader):
    """An open journal that can be written to, and searched by time, as well as read.

    Attributes:
        signing_key: The file of the key that signs new commits, or "" to leave them unsigned.
    """

    signing_key = ""

    @classmethod
    @contextlib.contextmanager
    def creating(cls, location: Location, private: bool = False) -> Iterator[Self]:
        """Create an empty store, and yield its journal.

        A SQLite file appears under its name only when the block ends without an error. A `private`
        file can be read by its owner only.
        """
        text = os.fspath(location)
        new_backend: contextlib.AbstractContextManager[Backend] = (
            contextlib.closing(postgres_backend()(text))
            if is_postgres(text)
            else SQLiteBackend.creating(text, private)
        )
        with new_backend as backend:
            created = cls(backend)
            created.application.recorder.create_table()
            yield created

    @functools.cached_property
    def application(self) -> "LedgerApplication":
        """The eventsourcing application through which commits are saved.

        It is made on first use, since loading eventsourcing and pydantic would slow every query.
        """
        # The proxy avoids a reference cycle, so a journal that nobody closes is still freed at once.
        return journal.eventsourcing_application.LedgerApplication(journal=weakref.proxy(self))

    def save(self, events: Sequence[Event]) -> None:
        """Save complete, already hashed commits in one durable transaction: all or none."""
        journal.eventsourcing_application.save_sealed(self.application, events)

    def storage_findings(self) -> list[Finding]:
        """Return a finding if another program has switched the SQLite file to write-ahead logging."""
        if not self.backend.has_write_ahead_log:
            return []
        location = self.backend.location
        text = (
            f"another program has switched {location} to write-ahead logging, so its latest commits "
            f"may be in {location}-wal, and a copy of the one file may lack them"
        )
        return [FindingCode.WRITE_AHEAD_LOG.finding(text)]

    def resolve(self, known_at: KnownAt, warn_if_before_start: bool = True) -> Commit:
        """Return the commit with a given number, or the last one recorded at or before a given time.

        Args:
            known_at: A commit number, a date or time, or None for the latest commit.
            warn_if_before_start: Whether to warn if the time is before the first commit. The result is then
                commit 0, the empty ledger.
        """
        head = self.head()
        if known_at is None:
            return head
        if (number := as_number(known_at)) is not None:
            return self.commit(_require_commit_exists(number, head.number))
        assert not isinstance(known_at, int)
        moment = commit_times.as_moment(known_at)
        corrected = self.corrected_times(head.number)
        if warning := commit_times.future_stamp_warning(moment, head):
            announce(warning)
        numbers = range(1, head.number + 1)
        last_by_then = bisect.bisect_right(
            numbers, moment, key=lambda n: corrected.get(n) or self.commit(n).recorded_at
        )
        if numbers and not last_by_then and warn_if_before_start:
            announce(f"nothing was known at {known_at}: {self.describe_start()}")
        return self.commit(last_by_then)

    def describe_start(self) -> str:
        """Return the text that says when the first commit was made, for a `known_at` before it."""
        started = self.corrected_times(self.head().number).get(1) or self.commit(1).recorded_at
        return (
            f"the ledger starts later, with commit 1 at {started:%Y-%m-%dT%H:%M:%S} UTC "
            f"({option('known_at')} is when a fact was recorded, not the date that it is about)"
        )

    def last_commit_to_verify(self, known_at: KnownAt) -> int:
        """Return the number of the commit at which a verification or a copy should stop.

        That is the commit that `known_at` selects, by default the latest. Unless `known_at` is a
        time, this works even if the latest commit is damaged, so that the verification can go on to
        describe the damage.
        """
        number = as_number(known_at)
        if known_at is not None and number is None:
            return self.resolve(known_at).number
        self.check_format()
        header = self.backend.latest(JOURNAL)
        last = max(header.commit if header else 0, self.backend.last_number())
        return last if number is None else _require_commit_exists(number, last)

    def corrected_times(self, up_to: int) -> dict[int, dt.datetime]:
        """Estimate when the commits that a wrong clock dated in the future were really made.

        The result is by commit number. It covers only timestamps that `reset_clock` has declared
        wrong by commit `up_to`.
        """
        resets = [event.commit for event in self.scan([(CLOCK, CLOCK)], up_to)]
        return commit_times.corrected_times(resets, self.commit)

    def events_of(self, number: int) -> list[Event]:
        """Return one commit's verified events that hold facts, without its header or checksums."""
        if self.resolve(number).number == 0:
            raise NotFound("commit 0 is the empty ledger: commits start at 1")
        [(_, events)] = intact_commits(self.backend, number, number)
        return [event for event in events if event.stream not in METADATA_STREAMS]

    def stamp(self, head: Commit, is_reset: bool = False) -> commit_times.Stamp:
        """Choose the timestamp of the commit that will follow `head`."""
        return commit_times.stamp(head, self.backend.clock(), is_reset)

    def signing(self, actor: str, up_to: int) -> Signing:
        """Return the object that signs for an actor, under the signers as of the commit `up_to`."""
        return Signing(self, up_to, actor, self.signing_key)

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
        """Seal, sign and save the commit that follows `head`, and return it.

        The header's commit number is the optimistic lock: the database accepts each number once.

        Args:
            head: The latest commit that the caller has seen.
            events: The events that hold the new commit's facts.
            actor: Who makes the commit.
            reason: Why the commit is made.
            sources: The files that the facts came from.
            counts: For each kind of fact, how many are new, corrected and retracted.
            stamp: The commit's timestamp.
            public_reason: What clients are told in place of `reason`.

        Raises:
            LostRace: `head` is not the latest commit any more.
            Refused: The store's signers do not allow the commit.
        """
        if self.head() != head:  # This also catches a store that was replaced by another.
            raise LostRace
        number = head.number + 1
        events = [*events, self._reader.next_checksum_event(events)]
        if self.check_format() < FORMAT:
            # Facts recorded from now on rely on rules that older releases would get wrong.
            events.append(format_marker(number, FORMAT))
        unsealed = Commit(
            number=number,
            recorded_at=stamp.recorded_at,
            actor=actor,
            reason=reason,
            sources=tuple(sources),
            counts=counts,
            previous=head.hash,
            hash="",
            release=RELEASE,
            clock=stamp.clock,
            public_reason=public_reason,
        )
        header = self.signing(actor, head.number).seal(unsealed, events)
        try:
            self.save([header, *events])
        except LostRace:
            if self.head().number < number:
                raise damaged_store_error(
                    f"the journal has events of commit {number} without its header"
                ) from None
            # If an acknowledgement was lost, the retry collides with our own commit: a success.
            if self._reader.header(number) != header:
                raise
        log.info("recorded commit %d, of %d events, by %r", number, len(events), actor)
        return decode_commit(header)


def as_number(known_at: KnownAt) -> int | None:
    """Return `known_at` as a commit number, or None if it is a date, a time or None."""
    if isinstance(known_at, str):
        digits = known_at.strip().removeprefix("-")
        return int(known_at) if digits.isdecimal() and len(digits) <= _MOST_DIGITS else None
    try:
        return None if known_at is None or isinstance(known_at, dt.date) else int(known_at)
    except TypeError:
        raise InvalidInput(
            f"a {type(known_at).__name__} is neither a commit number nor a time: give its `commit`"
        ) from None


def _require_commit_exists(number: int, last: int) -> int:
    if not 0 <= number <= last:
        raise NotFound(f"there is no commit {number}: the latest is {last}")
    return number
