"""Each stream's checksum as of a commit, so that a reader can vouch for a stream without reading any other.

A stream's checksum is the sum of its events'. Every commit has a tally: those sums over the commits
since an earlier one, whose own tally goes on from there. Commit N reaches back by the lowest set
bit of N, so a reader adds up a few tallies, and no stream is listed in more than a few.
"""

import bisect
import struct
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
from xxhash import xxh3_64_intdigest

from domain.events import Event, StreamRange, unreadable

TALLY = "tally"
_TOPIC = "tally.v1"
_MASK = 2**64 - 1
_HEAD = struct.Struct("<QQI")  # since, first, and the number of streams


def checksum(event: Event) -> int:
    return total((event,))


def total(events: Iterable[Event]) -> int:
    found = 0
    for stream, commit, topic, state in events:
        found += xxh3_64_intdigest(
            state, xxh3_64_intdigest(f"{stream}\n{commit}\n{topic}".encode())
        )
    return found & _MASK


class Tally(NamedTuple):
    since: int  # it covers the commits after this one
    first: int  # the first commit of the store that has a tally
    streams: Sequence[str]  # sorted
    sums: npt.NDArray[np.uint64]

    @classmethod
    def of(cls, sums: Mapping[str, int], since: int = 0, first: int = 0) -> "Tally":
        streams = sorted(sums)
        return cls(since, first, streams, np.array([sums[e] & _MASK for e in streams], dtype="<u8"))

    def within(self, low: str, high: str) -> dict[str, int]:
        start, stop = bisect.bisect_left(self.streams, low), bisect.bisect_right(self.streams, high)
        if start >= stop:
            return {}
        return dict(zip(self.streams[start:stop], self.sums[start:stop].tolist(), strict=True))


def added(tallies: Iterable[Tally], events: Iterable[Event] = ()) -> Counter[str]:
    sums = Counter[str]()
    for each in tallies:
        sums.update(dict(zip(each.streams, each.sums.tolist(), strict=True)))
    for event in events:
        sums[event.stream] += checksum(event)
    return sums


class Catalogue:
    """Every stream as of one commit."""

    def __init__(self, tallies: Sequence[Tally]) -> None:
        # The largest, which a bulk import fills, is searched as it is.
        *others, self._largest = sorted(tallies, key=lambda each: len(each.streams))
        self._others = Tally.of(added(others))

    def within(self, streams: StreamRange) -> dict[str, int]:
        sums = self._largest.within(*streams)
        for stream, more in self._others.within(*streams).items():
            sums[stream] = (sums.get(stream, 0) + more) & _MASK
        return sums


def following(earlier: Sequence[Tally], commit: int, first: int, events: Iterable[Event]) -> Event:
    """A commit's tally. `earlier` are those of the commit before it, the latest first."""
    reach, since, absorbed = commit & (commit - 1), commit - 1, []
    for each in earlier:
        if since <= reach and commit != first:
            break
        absorbed.append(each)
        since = each.since
    tally = Tally.of(added(absorbed, events))
    body = _HEAD.pack(since, first, len(tally.streams)) + tally.sums.tobytes()
    event = Event(TALLY, commit, _TOPIC, body + "\0".join(tally.streams).encode())
    return event._replace(state=checksum(event).to_bytes(8, "little") + event.state)


def decode_tally(event: Event) -> Tally:
    body = event.state[8:]
    if event.state[:8] != checksum(event._replace(state=body)).to_bytes(8, "little"):
        raise unreadable(event, "it does not match its checksum")
    since, first, count = _HEAD.unpack_from(body)
    sums = np.frombuffer(body, "<u8", count, _HEAD.size)
    names = body[_HEAD.size + sums.nbytes :].decode()
    return Tally(since, first, names.split("\0") if count else [], sums)
