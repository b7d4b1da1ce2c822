"""Checksums that let a reader verify one stream of the journal without reading any other stream.

A stream is a named series of events, and its checksum is the sum of theirs, modulo 2**64. Every
commit stores a record of each stream's sum over a range of recent commits. The ranges are those of
a Fenwick tree: commit 13 covers only itself, commit 12 covers 9 to 12, and commit 8 covers 1 to 8.
Adding those three records gives every stream's checksum as of commit 13.
"""

import bisect
import struct
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
from xxhash import xxh3_64_intdigest

from domain.events import Event, StreamRange, unreadable_event_error

CHECKSUM_STREAM = "tally"  # the stream of checksum records
_TOPIC = "tally.v1"
_MASK = 2**64 - 1
_HEADER = struct.Struct("<QQI")  # `since`, `first` and the number of streams
_CHECKSUM_BYTES = 8


def checksum(event: Event) -> int:
    """Return the 64-bit checksum of one event's stream name, commit number, topic and content."""
    return sum_of_checksums((event,))


def sum_of_checksums(events: Iterable[Event]) -> int:
    """Return the sum of the events' checksums, modulo 2**64."""
    checksum_sum = 0
    for stream, commit, topic, state in events:
        checksum_sum += xxh3_64_intdigest(
            state, xxh3_64_intdigest(f"{stream}\n{commit}\n{topic}".encode())
        )
    return checksum_sum & _MASK


class ChecksumRecord(NamedTuple):
    """The checksums that a commit stores, so that readers can detect lost or altered events.

    There is one checksum per stream, over the events from commit `since + 1` to the storing commit.

    Attributes:
        since: The record covers the commits after this commit.
        first: The store's first commit that has a checksum record.
        streams: The names of the streams with events in the covered commits, sorted.
        sums: Each stream's checksum over the covered commits, in the order of `streams`.
    """

    since: int
    first: int
    streams: Sequence[str]
    sums: npt.NDArray[np.uint64]

    @classmethod
    def from_sums(cls, sums: Mapping[str, int], since: int = 0, first: int = 0) -> "ChecksumRecord":
        """Build a checksum record from a mapping of stream names to sums."""
        streams = sorted(sums)
        masked = np.array([sums[stream] & _MASK for stream in streams], dtype="<u8")
        return cls(since, first, streams, masked)

    def within(self, low: str, high: str) -> dict[str, int]:
        """Return the checksums of the streams whose names lie from `low` to `high`, inclusive."""
        start, stop = bisect.bisect_left(self.streams, low), bisect.bisect_right(self.streams, high)
        if start >= stop:
            return {}
        return dict(zip(self.streams[start:stop], self.sums[start:stop].tolist(), strict=True))


def checksums_by_stream(
    records: Iterable[ChecksumRecord], events: Iterable[Event] = ()
) -> Counter[str]:
    """Return each stream's total checksum over the stored `records` and the additional `events`.

    The caller must still reduce the totals modulo 2**64.
    """
    sums = Counter[str]()
    for record in records:
        sums.update(dict(zip(record.streams, record.sums.tolist(), strict=True)))
    for event in events:
        sums[event.stream] += checksum(event)
    return sums


class StreamChecksums:
    """The name and expected checksum of every stream in the journal, as of one commit."""

    def __init__(self, records: Sequence[ChecksumRecord]) -> None:
        # A bulk import makes one record very large, so that record is searched without merging it.
        *others, self._largest = sorted(records, key=lambda record: len(record.streams))
        self._others = ChecksumRecord.from_sums(checksums_by_stream(others))

    def within(self, streams: StreamRange) -> dict[str, int]:
        """Return the expected checksum of each stream in a range of stream names."""
        sums = self._largest.within(*streams)
        for stream, more in self._others.within(*streams).items():
            sums[stream] = (sums.get(stream, 0) + more) & _MASK
        return sums


def next_checksum_event(
    earlier: Sequence[ChecksumRecord], commit: int, first: int, events: Iterable[Event]
) -> Event:
    """Build the event that stores a new commit's checksum record.

    Args:
        earlier: The records that together cover all previous commits, the latest first.
        commit: The number of the new commit.
        first: The store's first commit that has a checksum record. That record covers everything.
        events: The new commit's events.
    """
    target_since = commit & (commit - 1)  # the commit number without its lowest set bit
    since = commit - 1
    absorbed = []
    for record in earlier:
        if since <= target_since and commit != first:
            break
        absorbed.append(record)
        since = record.since
    merged = ChecksumRecord.from_sums(checksums_by_stream(absorbed, events))
    body = _HEADER.pack(since, first, len(merged.streams)) + merged.sums.tobytes()
    event = Event(CHECKSUM_STREAM, commit, _TOPIC, body + "\0".join(merged.streams).encode())
    return event._replace(state=checksum(event).to_bytes(_CHECKSUM_BYTES, "little") + event.state)


def decode_checksum_record(event: Event) -> ChecksumRecord:
    """Decode a stored checksum record, or raise `DamagedStore` if it fails its own checksum."""
    stored, body = event.state[:_CHECKSUM_BYTES], event.state[_CHECKSUM_BYTES:]
    if stored != checksum(event._replace(state=body)).to_bytes(_CHECKSUM_BYTES, "little"):
        raise unreadable_event_error(event, "it does not match its checksum")
    since, first, count = _HEADER.unpack_from(body)
    sums = np.frombuffer(body, "<u8", count, _HEADER.size)
    names = body[_HEADER.size + sums.nbytes :].decode()
    return ChecksumRecord(since, first, names.split("\0") if count else [], sums)
