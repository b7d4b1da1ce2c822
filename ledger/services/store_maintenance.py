"""Maintenance of the store itself: copying it, upgrading its format and resetting its clock."""

import os

from domain.commits import FORMAT, Commit
from domain.errors import Refused, plural
from domain.events import Event
from ledger.journal.commit_times import clock_reset_event
from ledger.journal.copying import copy_journal
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.journal.store_locations import redacted
from ledger.results import schemas
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.services.writer import WriteOptions, write_bookkeeping
from ledger.support.progress import Progress


def copy(journal: Journal, destination: Location, known_at: KnownAt, progress: Progress) -> Rows:
    """Copy the journal, as of `known_at`, to a new store or an earlier copy. Return a summary row."""
    last = journal.last_commit_to_verify(known_at)
    added, last_hash = copy_journal(journal, last, destination, progress)
    return schemas.COPY.rows([(redacted(os.fspath(destination)), added, last, last_hash)], last)


def upgrade(journal: Journal, options: WriteOptions) -> Receipt:
    """Raise the store's format to this release's, by recording a commit without facts."""

    def plan(head: Commit) -> tuple[list[Event] | None, str]:
        old_format = journal.check_format()
        if old_format == FORMAT or not head.number:
            return None, "The store needs no upgrade."
        # No event is needed here: `Journal.append` adds the format marker.
        note = f"Upgraded from format {old_format} to format {FORMAT}, which older releases cannot open."
        return [], note

    return write_bookkeeping(journal, plan, options)


def reset_clock(journal: Journal, options: WriteOptions) -> Receipt:
    """Record that timestamps in the future were wrong, so that new commits take the real time."""

    def plan(head: Commit) -> tuple[list[Event] | None, str]:
        now = journal.stamp(head, is_reset=True).recorded_at
        corrected = journal.corrected_times(head.number)
        in_future = [
            commit.number
            for commit in journal.commits(head.number)
            if corrected.get(commit.number, commit.recorded_at) > now
        ]
        if not in_future:
            return None, "No commit is stamped later than now."
        note = (
            f"From commit {in_future[0]} on, {plural(len(in_future), 'stamp')} in the future no longer "
            f"{'counts' if len(in_future) == 1 else 'count'}; "
            "new commits are stamped with the real time again."
        )
        return [clock_reset_event(head.number + 1)], note

    return write_bookkeeping(journal, plan, options, is_reset=True)


def require_another_file(journal: Journal, file: Location) -> None:
    """Raise `Refused` if `file` is the store's own file."""
    store = journal.backend.location
    if os.path.exists(file) and os.path.exists(store) and os.path.samefile(file, store):
        raise Refused(f"{os.fspath(file)} is the store itself: name another file")
