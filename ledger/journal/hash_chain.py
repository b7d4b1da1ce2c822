"""Walking the hash chain."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter

from domain.commits import GENESIS, GENESIS_HASH, JOURNAL, Commit, decode_commit, is_intact
from domain.errors import DamagedStore, Refused
from domain.events import Event
from domain.remedy_wording import command
from ledger.journal.backend import Backend

_COMMITS_PER_READ = 200  # short reads keep no writer waiting


def intact_commits(backend: Backend, first: int, last: int) -> Iterator[tuple[Commit, list[Event]]]:
    """Each with all its events, header included, up to the first that is not as written."""
    previous = GENESIS_HASH if first == 1 else None
    if first == 1 and backend.read_commits(-(2**62), 0) != [GENESIS]:
        raise _altered(0, "the store's format marker is not as written")
    for number, events in _walk(backend, first, last):
        headers = [event for event in events if event.stream == JOURNAL]
        if not headers:
            raise _altered(number, "its header is missing")
        if not is_intact(headers[0], [event for event in events if event is not headers[0]]):
            raise _altered(number, "its content no longer matches its hash")
        commit = decode_commit(headers[0])
        if previous not in (None, commit.previous):
            how = f"commit {number} does not follow from it, so one of them was rewritten"
            raise _altered(max(number - 1, 1), how)
        previous = commit.hash
        yield commit, events


def require_sealed(backend: Backend, events: Sequence[Event]) -> None:
    """Refuses events that are not whole commits continuing this store: nothing could take them out."""
    by_commit: dict[int, list[Event]] = defaultdict(list)
    for event in events:
        by_commit[event.commit].append(event)
    before = backend.latest(JOURNAL, min(by_commit) - 1)
    previous = decode_commit(before).hash if before else GENESIS_HASH
    for number, own in sorted(by_commit.items()):
        headers = [event for event in own if event.stream == JOURNAL]
        others = [event for event in own if event.stream != JOURNAL]
        is_whole = len(headers) == 1 and is_intact(headers[0], others)
        if not is_whole or decode_commit(headers[0]).previous != previous:
            raise Refused(
                f"these events are not a sealed commit {number} of {backend.location}, so nothing "
                "was saved: record facts through a Ledger"
            )
        previous = decode_commit(headers[0]).hash


def _walk(backend: Backend, first: int, last: int) -> Iterator[tuple[int, list[Event]]]:
    for start in range(first, last + 1, _COMMITS_PER_READ):
        numbers = range(start, min(start + _COMMITS_PER_READ, last + 1))
        try:
            events = backend.read_commits(numbers[0], numbers[-1])
        except DamagedStore:  # one at a time, to tell which it is
            yield from ((number, _alone(backend, number)) for number in numbers)
            continue
        grouped = {n: list(each) for n, each in itertools.groupby(events, attrgetter("commit"))}
        yield from ((number, grouped.get(number, [])) for number in numbers)


def _alone(backend: Backend, number: int) -> list[Event]:
    try:
        return [each for each in backend.read_commits(number, number) if each.commit == number]
    except DamagedStore as error:
        raise _altered(number, f"the database cannot read it ({error.__cause__})") from error


def _altered(number: int, how: str) -> DamagedStore:
    saving = command("backup", "rescued.db", known_at=number - 1)
    rescue = f", or keep all up to commit {number - 1} with {saving}" if number > 1 else ""
    return DamagedStore(f"commit {number} was altered: {how}. Restore a backup{rescue}")
