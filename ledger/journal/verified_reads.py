"""Checks events against their stream's checksum as they are read, to detect altered or lost events.

Each commit stores a checksum record, a `ChecksumRecord`, from which the expected checksum of any stream can
be worked out. Commits from before checksums were introduced are verified by the hash chain instead.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

from domain.checksums import (
    CHECKSUM_STREAM,
    ChecksumRecord,
    StreamChecksums,
    checksums_by_stream,
    decode_checksum_record,
    next_checksum_event,
    sum_of_checksums,
)
from domain.commits import JOURNAL, STORE, decode_commit, matches_own_checksum, predates_checksums
from domain.errors import DamagedStore
from domain.events import Event, StreamRange, damaged_store_error
from ledger.journal.backend import Backend
from ledger.journal.hash_chain import intact_commits

_CACHED_CATALOGUES = 4


class VerifiedReader:
    """Reads events and commit headers up to one commit, and verifies them against their checksums.

    Args:
        backend: The database.
        head: The header event of the latest commit, or None for an empty ledger. A new reader is
            made whenever the latest commit changes.
        earlier: The previous reader. For a store without checksums, its work is reused.
    """

    def __init__(
        self, backend: Backend, head: Event | None, earlier: "VerifiedReader | None" = None
    ) -> None:
        self._backend = backend
        self.head = head
        self.number = head.commit if head else 0
        self._catalogues: dict[int, StreamChecksums] = {}
        self._checksum_records: dict[int, ChecksumRecord] = {}
        self.has_checksums = head is not None and not predates_checksums(head)
        if not self.has_checksums:
            self._checksum_records[self.number] = self._checksums_of_an_old_store(earlier)
        elif not (head and matches_own_checksum(head)):
            raise _altered_error(JOURNAL, [self.number])

    def _checksums_of_an_old_store(self, earlier: "VerifiedReader | None") -> ChecksumRecord:
        """Calculate the stream checksums of a store that was written before they were stored.

        Only the hash chain can verify such a store, so all of it is read. If the `earlier` reader has
        done that already, only the commits since are read.
        """
        known = []
        start = 0
        if earlier and earlier.head and not earlier.has_checksums and earlier.number < self.number:
            after = self._backend.latest(JOURNAL, earlier.number + 1)
            if after and decode_commit(after).previous == decode_commit(earlier.head).hash:
                known = [earlier._checksum_records[earlier.number]]
                start = earlier.number
        commits = intact_commits(self._backend, start + 1, self.number)
        sums = checksums_by_stream(known, (event for _, events in commits for event in events))
        sums.pop(STORE, None)
        return ChecksumRecord.from_sums(sums, first=self.number + 1)

    def _checksum_record(self, commit: int) -> ChecksumRecord:
        if commit not in self._checksum_records:
            event = self._backend.latest(CHECKSUM_STREAM, commit)
            if event is None or event.commit != commit:
                raise damaged_store_error(f"the checksum record of commit {commit} is missing")
            self._checksum_records[commit] = decode_checksum_record(event)
        return self._checksum_records[commit]

    def _checksum_records_as_of(self, commit: int) -> list[ChecksumRecord]:
        """Return the stored records that add up to each stream's checksum at `commit`.

        Each record covers a range of commits. They are returned newest first.
        """
        records = [self._checksum_record(commit)]
        while records[-1].since:
            records.append(self._checksum_record(records[-1].since))
        return records

    @property
    def _first_checksummed(self) -> int:
        """The number of the first commit stored with checksums, which early releases did not write.

        If the store has none yet, this is the number of the next commit.
        """
        return self._checksum_record(self.number).first

    def next_checksum_event(self, events: Iterable[Event]) -> Event:
        """Return the event that stores the checksums for a new commit made up of `events`."""
        return next_checksum_event(
            self._checksum_records_as_of(self.number),
            self.number + 1,
            self._first_checksummed,
            events,
        )

    def _catalogue(self, commit: int) -> StreamChecksums:
        """Return the expected checksum of every stream as of a commit."""
        if commit not in self._catalogues:
            if len(self._catalogues) >= _CACHED_CATALOGUES:
                self._catalogues.clear()
            self._catalogues[commit] = StreamChecksums(self._checksum_records_as_of(commit))
        return self._catalogues[commit]

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterator[Event]:
        """Yield the events up to commit `up_to` of every stream whose name is in one of `ranges`.

        A range is a first and a last name, inclusive. No event is yielded until its whole stream
        has matched its checksum.
        """
        # The first checksum record covers all older commits together, so read at least that far.
        read_to = max(up_to, min(self._first_checksummed, self.number))
        catalogue = self._catalogue(read_to)
        wanted = []
        expected: dict[str, int] = {}
        for streams in _merge_overlapping(ranges):
            if checksums := catalogue.within(streams):
                wanted.append(streams)
                expected |= checksums
        if not wanted:
            return
        # The scan is closed because one that an error left half read would keep the store locked.
        with contextlib.closing(self._backend.scan(wanted, read_to)) as rows:
            for stream, group in itertools.groupby(rows, itemgetter(0)):
                events = list(group)
                if sum_of_checksums(events) != expected.pop(stream, None):
                    raise _altered_error(stream, [event.commit for event in events])
                if read_to == up_to:
                    yield from events
                else:
                    yield from (event for event in events if event.commit <= up_to)
        if expected:
            raise damaged_store_error(f"the events of {min(expected)} are missing")

    def header(self, number: int) -> Event:
        """Return the verified header event of one commit."""
        if number == self.number and self.has_checksums and self.head:
            return self.head
        if number < self._first_checksummed:
            return self._old_headers[number - 1]
        event = self._backend.latest(JOURNAL, number)
        if event is None or event.commit != number or not matches_own_checksum(event):
            raise damaged_store_error(f"the header of commit {number} is missing or altered")
        return event

    def headers(self, up_to: int) -> list[Event]:
        """Return the verified header events of the commits from 1 to `up_to`."""
        if up_to < self._first_checksummed:
            return self._old_headers[:up_to]
        headers = self._read_headers(up_to)
        later = headers[self._first_checksummed - 1 :]
        if altered := [header.commit for header in later if not matches_own_checksum(header)]:
            raise _altered_error(JOURNAL, altered[:1])
        return self._old_headers + later

    @functools.cached_property
    def _old_headers(self) -> list[Event]:
        """The header events of the commits that were written before the store had checksums.

        They have no checksums of their own, so they are verified against one for all of them.
        """
        if self._first_checksummed == 1:
            return []
        headers = self._read_headers(self._first_checksummed - 1)
        if {JOURNAL: sum_of_checksums(headers)} != self._catalogue(self.number).within(
            (JOURNAL, JOURNAL)
        ):
            raise _altered_error(JOURNAL, [header.commit for header in headers])
        return headers

    def _read_headers(self, up_to: int) -> list[Event]:
        by_number = {
            header.commit: header for header in self._backend.scan([(JOURNAL, JOURNAL)], up_to)
        }
        if missing := [number for number in range(1, up_to + 1) if number not in by_number]:
            raise damaged_store_error(f"the header of commit {missing[0]} is missing")
        return [by_number[number] for number in range(1, up_to + 1)]


def _merge_overlapping(ranges: Sequence[StreamRange]) -> list[StreamRange]:
    merged: list[StreamRange] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        elif low <= high:
            merged.append((low, high))
    return merged


def _altered_error(stream: str, commits: Sequence[int]) -> DamagedStore:
    subject = (
        f"the event {stream} of commit {commits[0]}"
        if len(commits) == 1
        else f"the stream {stream}"
    )
    return damaged_store_error(f"{subject} is not as it was written")
