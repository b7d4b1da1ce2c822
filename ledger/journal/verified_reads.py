"""Reading only what was written: every event is checked as it is read, and a missing one is missed."""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

from domain.checksums import TALLY, Catalogue, Tally, added, decode_tally, following, total
from domain.commits import JOURNAL, STORE, checks_itself, decode_commit, predates_checks
from domain.errors import DamagedStore
from domain.events import Event, StreamRange, damaged
from ledger.journal.backend import Backend
from ledger.journal.hash_chain import intact_commits

_CATALOGUES_KEPT = 4


class Checked:
    """The journal up to one head. It is made anew when the head is another."""

    def __init__(
        self, backend: Backend, head: Event | None, earlier: "Checked | None" = None
    ) -> None:
        self._backend, self.head = backend, head
        self.number = head.commit if head else 0
        self._catalogues: dict[int, Catalogue] = {}
        self._tallies: dict[int, Tally] = {}
        self.is_tallied = head is not None and not predates_checks(head)
        if not self.is_tallied:
            self._tallies[self.number] = self._tally_of_an_old_store(earlier)
        elif not (head and checks_itself(head)):
            raise _not_as_written(JOURNAL, [self.number])

    def _tally_of_an_old_store(self, earlier: "Checked | None") -> Tally:
        """Only the hashes can vouch for it, so all of it is read; after that, only what is added."""
        known, start = [], 0
        if earlier and earlier.head and not earlier.is_tallied and earlier.number < self.number:
            after = self._backend.latest(JOURNAL, earlier.number + 1)
            if after and decode_commit(after).previous == decode_commit(earlier.head).hash:
                known, start = [earlier._tallies[earlier.number]], earlier.number
        commits = intact_commits(self._backend, start + 1, self.number)
        sums = added(known, (event for _, events in commits for event in events))
        sums.pop(STORE, None)
        return Tally.of(sums, first=self.number + 1)

    def _tally(self, commit: int) -> Tally:
        if commit not in self._tallies:
            event = self._backend.latest(TALLY, commit)
            if event is None or event.commit != commit:
                raise damaged(f"the tally of commit {commit} is missing")
            self._tallies[commit] = decode_tally(event)
        return self._tallies[commit]

    def _tallies_as_of(self, commit: int) -> list[Tally]:
        found = [self._tally(commit)]
        while found[-1].since:
            found.append(self._tally(found[-1].since))
        return found

    @property
    def _first(self) -> int:
        """The first commit that has a tally, or will have."""
        return self._tally(self.number).first

    def next_tally(self, events: Iterable[Event]) -> Event:
        return following(self._tallies_as_of(self.number), self.number + 1, self._first, events)

    def _catalogue(self, commit: int) -> Catalogue:
        if commit not in self._catalogues:
            if len(self._catalogues) >= _CATALOGUES_KEPT:
                self._catalogues.clear()
            self._catalogues[commit] = Catalogue(self._tallies_as_of(commit))
        return self._catalogues[commit]

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterator[Event]:
        """No event is given out before its whole stream is found to be right."""
        # Commits from before there were tallies are vouched for together, by the first.
        vouched = max(up_to, min(self._first, self.number))
        catalogue, wanted, expected = self._catalogue(vouched), [], dict[str, int]()
        for streams in _without_overlaps(ranges):
            if found := catalogue.within(streams):
                wanted.append(streams)
                expected |= found
        if not wanted:
            return
        # Closed, since a scan that an error leaves half read would keep the store locked.
        with contextlib.closing(self._backend.scan(wanted, vouched)) as rows:
            for stream, group in itertools.groupby(rows, itemgetter(0)):
                if total(events := list(group)) != expected.pop(stream, None):
                    raise _not_as_written(stream, [each.commit for each in events])
                yield from events if vouched == up_to else (e for e in events if e.commit <= up_to)
        if expected:
            raise damaged(f"the events of {min(expected)} are missing")

    def header(self, number: int) -> Event:
        if number == self.number and self.is_tallied and self.head:
            return self.head
        if number < self._first:
            return self._old_headers[number - 1]
        found = self._backend.latest(JOURNAL, number)
        if found is None or found.commit != number or not checks_itself(found):
            raise damaged(f"the header of commit {number} is missing or altered")
        return found

    def headers(self, up_to: int) -> list[Event]:
        if up_to < self._first:
            return self._old_headers[:up_to]
        found = self._read_headers(up_to)
        later = found[self._first - 1 :]
        if altered := [each.commit for each in later if not checks_itself(each)]:
            raise _not_as_written(JOURNAL, altered[:1])
        return self._old_headers + later

    @functools.cached_property
    def _old_headers(self) -> list[Event]:
        if self._first == 1:
            return []
        found = self._read_headers(self._first - 1)
        if {JOURNAL: total(found)} != self._catalogue(self.number).within((JOURNAL, JOURNAL)):
            raise _not_as_written(JOURNAL, [each.commit for each in found])
        return found

    def _read_headers(self, up_to: int) -> list[Event]:
        by_number = {each.commit: each for each in self._backend.scan([(JOURNAL, JOURNAL)], up_to)}
        if missing := [number for number in range(1, up_to + 1) if number not in by_number]:
            raise damaged(f"the header of commit {missing[0]} is missing")
        return [by_number[number] for number in range(1, up_to + 1)]


def _without_overlaps(ranges: Sequence[StreamRange]) -> list[StreamRange]:
    merged: list[StreamRange] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        elif low <= high:
            merged.append((low, high))
    return merged


def _not_as_written(stream: str, commits: Sequence[int]) -> DamagedStore:
    what = (
        f"the event {stream} of commit {commits[0]}"
        if len(commits) == 1
        else f"the stream {stream}"
    )
    return damaged(f"{what} is not as it was written")
