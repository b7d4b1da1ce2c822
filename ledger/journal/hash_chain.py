"""Verifies the hash chain: each commit must match its own hash and name the hash of the one before."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter

from domain.commits import GENESIS, GENESIS_HASH, JOURNAL, Commit, decode_commit, is_intact
from domain.errors import DamagedStore, Refused
from domain.events import Event
from domain.option_spelling import command
from ledger.journal.backend import Backend

_COMMITS_PER_READ = 200  # Reads are kept short so that a writer never waits long for the lock.
_LOWEST_NUMBER = -(2**62)  # Reading from here also finds stray events with negative numbers.


def intact_commits(backend: Backend, first: int, last: int) -> Iterator[tuple[Commit, list[Event]]]:
    """Yield the commits from `first` to `last`, each with all its events, including its header.

    Raises:
        DamagedStore: On reaching a commit that does not match its hash or does not follow from
            the commit before it.
    """
    previous = GENESIS_HASH if first == 1 else None
    if first == 1 and backend.read_commits(_LOWEST_NUMBER, 0) != [GENESIS]:
        raise _altered_error(0, "the store's format marker is not as written")
    for number, events in _read_commits(backend, first, last):
        headers = [event for event in events if event.stream == JOURNAL]
        if not headers:
            raise _altered_error(number, "its header is missing")
        if not is_intact(headers[0], [event for event in events if event is not headers[0]]):
            raise _altered_error(number, "its content no longer matches its hash")
        commit = decode_commit(headers[0])
        if previous not in (None, commit.previous):
            cause = f"commit {number} does not follow from it, so one of them was rewritten"
            raise _altered_error(max(number - 1, 1), cause)
        previous = commit.hash
        yield commit, events


def group_by_commit(events: Iterable[Event]) -> dict[int, list[Event]]:
    """Return the events by commit number, keeping their order."""
    by_commit: dict[int, list[Event]] = defaultdict(list)
    for event in events:
        by_commit[event.commit].append(event)
    return by_commit


def require_sealed(backend: Backend, by_commit: Mapping[int, Sequence[Event]]) -> None:
    """Refuse events that are not whole, correctly hashed commits which continue this store's chain.

    The check comes before saving because nothing can be removed from the journal afterwards.
    """
    before = backend.latest(JOURNAL, min(by_commit) - 1)
    previous = decode_commit(before).hash if before else GENESIS_HASH
    for number, events in sorted(by_commit.items()):
        headers = [event for event in events if event.stream == JOURNAL]
        others = [event for event in events if event.stream != JOURNAL]
        is_whole = len(headers) == 1 and is_intact(headers[0], others)
        if not is_whole or decode_commit(headers[0]).previous != previous:
            raise Refused(
                f"these events are not a sealed commit {number} of {backend.location}, so nothing "
                "was saved: record facts through a Ledger"
            )
        previous = decode_commit(headers[0]).hash


def _read_commits(backend: Backend, first: int, last: int) -> Iterator[tuple[int, list[Event]]]:
    """Yield each commit number in the range with its unchecked events, reading in chunks."""
    for start in range(first, last + 1, _COMMITS_PER_READ):
        numbers = range(start, min(start + _COMMITS_PER_READ, last + 1))
        try:
            events = backend.read_commits(numbers[0], numbers[-1])
        except DamagedStore:  # Read the commits one at a time, to find the damaged one.
            yield from ((number, _read_one_commit(backend, number)) for number in numbers)
            continue
        grouped = {n: list(group) for n, group in itertools.groupby(events, attrgetter("commit"))}
        yield from ((number, grouped.get(number, [])) for number in numbers)


def _read_one_commit(backend: Backend, number: int) -> list[Event]:
    try:
        return [event for event in backend.read_commits(number, number) if event.commit == number]
    except DamagedStore as error:
        raise _altered_error(number, f"the database cannot read it ({error.__cause__})") from error


def _altered_error(number: int, cause: str) -> DamagedStore:
    """Return the error for an altered commit, with advice on rescuing the commits before it."""
    backup = command("backup", "rescued.db", known_at=number - 1)
    rescue = f", or keep all up to commit {number - 1} with {backup}" if number > 1 else ""
    return DamagedStore(f"commit {number} was altered: {cause}. Restore a backup{rescue}")
