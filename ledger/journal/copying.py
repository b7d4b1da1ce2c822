"""Copies a journal to another store with its hashes unchanged, and verifies the copy."""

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
from ledger.support.atomic_files import limit_copy_permissions
from ledger.support.progress import Progress

_BYTES_PER_INSERT = 2**24


def copy_journal(
    source: Journal, last: int, destination: Location, progress: Progress
) -> tuple[int, str]:
    """Copy the commits up to `last` into a new store, or add the missing ones to an earlier copy.

    Returns:
        The number of commits added, and the hash of commit `last`.

    Raises:
        Refused: The destination holds commits that the source does not.
        DamagedStore: The source or the copy fails its checks.
    """
    with contextlib.ExitStack() as stack:
        earlier_copy = _open_earlier_copy(destination, stack)
        target = earlier_copy or stack.enter_context(Journal.creating(destination, private=True))
        head, head_hash = _verify_copy(target, 1)
        if head > last:
            raise _diverged_error(target)
        last_hash = _copy_commits(source, last, target, head, head_hash, progress)
        if last > head:
            _verify_copy(target, head + 1)
    if not is_postgres(os.fspath(destination)):
        location = source.backend.location
        original = None if is_postgres(location) else location
        limit_copy_permissions(destination, original, is_new=not earlier_copy)
    return last - head, last_hash


def _copy_commits(
    source: Journal, last: int, target: Journal, head: int, head_hash: str, progress: Progress
) -> str:
    """Verify the source up to commit `last`, and copy the commits after the target's `head`.

    Returns:
        The hash of commit `last`.
    """
    pending: list[Event] = []
    pending_bytes = 0
    last_hash = GENESIS_HASH
    for commit, events in intact_commits(source.backend, 1, last):
        progress("Following the hash chain", commit.number, last)
        last_hash = commit.hash
        if commit.number == head and commit.hash != head_hash:
            raise _diverged_error(target)
        if commit.number > head:
            # Only whole commits are inserted, so an interrupted copy is a valid earlier ledger.
            pending += sorted(events, key=lambda event: event.stream != JOURNAL)
            pending_bytes += sum(len(event.state) for event in events)
        if pending and (pending_bytes > _BYTES_PER_INSERT or commit.number == last):
            _insert(target, pending)
            pending = []
            pending_bytes = 0
    return last_hash


def _verify_copy(copy: Journal, first: int) -> tuple[int, str]:
    """Verify a copy from commit `first` on, and return the number and hash of its last commit."""
    try:
        last = copy.last_commit_to_verify(None)
        final_commit = collections.deque(intact_commits(copy.backend, first, last), maxlen=1)
        if problems := copy.backend.integrity_errors():
            raise DamagedStore(f"the database reports {'; '.join(problems)}")
    except DamagedStore as damage:
        raise _damaged_copy_error(copy.backend.location, damage) from None
    return last, final_commit[0][0].hash if final_commit else GENESIS_HASH


def _damaged_copy_error(location: str, damage: DamagedStore) -> DamagedStore:
    """Return the error for a damaged copy, without the usual advice to restore a backup."""
    cause = str(damage).partition(". Restore")[0]
    return DamagedStore(f"the copy at {location} is damaged, so copy to another place: {cause}")


def _diverged_error(target: Journal) -> Refused:
    return Refused(
        f"{target.backend.location} holds commits that this ledger does not, and is left as it is"
    )


def _insert(target: Journal, events: list[Event]) -> None:
    try:
        target.save(events)
    except LostRace:
        raise StoreError(
            f"another process is writing to {target.backend.location}: run this again"
        ) from None


def _open_earlier_copy(destination: Location, stack: contextlib.ExitStack) -> Journal | None:
    """Open the ledger that is already at the destination, or return None if there is none."""
    location = os.fspath(destination)
    if not is_postgres(location) and not (os.path.isfile(location) and os.path.getsize(location)):
        return None
    try:
        journal = stack.enter_context(contextlib.closing(Journal.open(destination)))
        journal.check_format()
    except DamagedStore as damage:
        raise _damaged_copy_error(journal.backend.location, damage) from None
    except StoreError:
        return None  # If something other than a ledger is there, creating the copy will fail.
    return journal
