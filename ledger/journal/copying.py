"""Copying a journal, hashes unchanged, and reading the copy back."""

import collections
import contextlib
import os

from domain.commits import GENESIS_HASH, JOURNAL
from domain.errors import DamagedStore, Refused, StoreError
from domain.events import Event
from ledger.journal.backend import LostRace
from ledger.journal.hash_chain import intact_commits
from ledger.journal.journal import Journal, Location
from ledger.journal.store_locations import is_postgres
from ledger.support.atomic_files import no_more_open_than
from ledger.support.progress import Progress

_BYTES_PER_INSERT = 2**24


def copy_journal(
    source: Journal, last: int, destination: Location, progress: Progress
) -> tuple[int, str]:
    """Into a new store, or on from an earlier copy. Returns how many it added, and the last hash."""
    with contextlib.ExitStack() as stack:
        earlier = _existing(destination, stack)
        target = earlier or stack.enter_context(Journal.creating(destination, private=True))
        head, head_hash = _sound_to(target, 1)
        if head > last:
            raise _diverged(target)
        waiting: list[Event] = []
        size, last_hash = 0, GENESIS_HASH
        for commit, events in intact_commits(source.backend, 1, last):
            progress("Following the hash chain", commit.number, last)
            last_hash = commit.hash
            if commit.number == head and commit.hash != head_hash:
                raise _diverged(target)
            if commit.number > head:
                # Whole commits only, so that an interrupted copy is a valid earlier ledger.
                waiting += sorted(events, key=lambda event: event.stream != JOURNAL)
                size += sum(len(event.state) for event in events)
            if waiting and (size > _BYTES_PER_INSERT or commit.number == last):
                _insert(target, waiting)
                waiting, size = [], 0
        if last > head:
            _sound_to(target, head + 1)
    if not is_postgres(os.fspath(destination)):
        original = source.backend.location
        no_more_open_than(destination, None if is_postgres(original) else original, not earlier)
    return last - head, last_hash


def _sound_to(copy: Journal, first: int) -> tuple[int, str]:
    """Its last commit and hash, having checked all from `first` on."""
    try:
        last = copy.last_to_walk(None)
        ends = collections.deque(intact_commits(copy.backend, first, last), maxlen=1)
        if faults := copy.backend.faults():
            raise DamagedStore(f"the database reports {'; '.join(faults)}")
    except DamagedStore as damage:
        raise _damaged_copy(copy.backend.location, damage) from None
    return last, ends[0][0].hash if ends else GENESIS_HASH


def _damaged_copy(location: str, damage: DamagedStore) -> DamagedStore:
    how = str(damage).partition(". Restore")[0]
    return DamagedStore(f"the copy at {location} is not sound, so copy to another place: {how}")


def _diverged(target: Journal) -> Refused:
    return Refused(
        f"{target.backend.location} holds commits that this ledger does not, and is left as it is"
    )


def _insert(target: Journal, events: list[Event]) -> None:
    try:
        target.save(events)
    except LostRace:
        raise StoreError(
            f"something else is writing to {target.backend.location}: run this again"
        ) from None


def _existing(destination: Location, stack: contextlib.ExitStack) -> Journal | None:
    location = os.fspath(destination)
    if not is_postgres(location) and not (os.path.isfile(location) and os.path.getsize(location)):
        return None
    try:
        journal = stack.enter_context(contextlib.closing(Journal.open(destination)))
        journal.check_format()
    except DamagedStore as damage:
        raise _damaged_copy(journal.backend.location, damage) from None
    except StoreError:
        return None  # creating one will refuse, if something else is in the way
    return journal
