"""Walking the hash chain: to verify a journal, and to copy one."""

import contextlib
from collections.abc import Iterator

from domain.commits import GENESIS, GENESIS_HASH, JOURNAL, Commit, decode_commit, is_intact
from domain.errors import DamagedStore, Refused, StoreError
from domain.events import Event
from ledger.journal.backend import LostRace
from ledger.journal.journal import Journal, Location
from ledger.support.progress import Progress

_BYTES_PER_INSERT = 2**24


def intact_commits(
    journal: Journal, last: int, progress: Progress
) -> Iterator[tuple[Commit, list[Event]]]:
    """Each commit from 1 to `last` with all its events, up to the first that is not as written."""
    if journal.backend.read_commits(-(2**62), 0) != [GENESIS]:
        raise _altered(0, "the store's format marker is not as written")
    previous = GENESIS_HASH
    for number, events in journal.walk(1, last):
        progress("Following the hash chain", number, last)
        headers = [event for event in events if event.stream == JOURNAL]
        if not headers:
            raise _altered(number, "its header is missing")
        if not is_intact(headers[0], [event for event in events if event is not headers[0]]):
            raise _altered(number, "its content no longer matches its hash")
        commit = decode_commit(headers[0])
        if commit.previous != previous:
            raise _altered(
                max(number - 1, 1),
                f"commit {number} does not follow from it, so one of them was rewritten",
            )
        previous = commit.hash
        yield commit, events


def _altered(number: int, how: str) -> DamagedStore:
    return DamagedStore(f"commit {number} was altered: {how}. Restore the store from a backup.")


def copy_journal(source: Journal, last: Commit, destination: Location, progress: Progress) -> int:
    """Into a new store, or on from the head of an earlier copy. Returns how many commits it added."""
    with contextlib.ExitStack() as stack:
        target = _existing(destination, stack) or stack.enter_context(Journal.creating(destination))
        head = target.head()
        if head.number > last.number or source.commit(head.number).hash != head.hash:
            raise Refused(
                f"{target.backend.location} holds commits that this ledger does not, and is left as it is"
            )
        waiting: list[Event] = []
        size = 0
        for commit, events in intact_commits(source, last.number, progress):
            if commit.number > head.number:
                # Whole commits only, so that an interrupted copy is a valid earlier ledger.
                waiting += sorted(events, key=lambda event: event.stream != JOURNAL)
                size += sum(len(event.state) for event in events)
            if waiting and (size > _BYTES_PER_INSERT or commit.number == last.number):
                try:
                    target.backend.insert(waiting)
                except LostRace:
                    raise StoreError(
                        f"something else is writing to {target.backend.location}: run this again"
                    ) from None
                waiting, size = [], 0
        return last.number - head.number


def _existing(destination: Location, stack: contextlib.ExitStack) -> Journal | None:
    try:
        journal = stack.enter_context(contextlib.closing(Journal.open(destination)))
        journal.check_format()
    except StoreError:
        return None  # creating one will refuse, if something else is in the way
    return journal
