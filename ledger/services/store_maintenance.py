"""Looking after the store: copies, its format and its clock."""

import os

from domain.commits import FORMAT, Commit
from domain.errors import (
    Refused,
    counted,
)
from domain.events import Event
from ledger.journal.commit_times import reset_marker
from ledger.journal.copying import copy_journal
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.journal.store_locations import shown
from ledger.results import schemas
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.services.writer import WriteOptions, keep_books
from ledger.support.progress import Progress


def copy(journal: Journal, destination: Location, known_at: KnownAt, progress: Progress) -> Rows:
    last = journal.last_to_walk(known_at)
    added, last_hash = copy_journal(journal, last, destination, progress)
    return schemas.COPY.rows([(shown(os.fspath(destination)), added, last, last_hash)], last)


def upgrade(journal: Journal, options: WriteOptions) -> Receipt:
    def events(head: Commit) -> tuple[list[Event] | None, str]:
        if (found := journal.check_format()) == FORMAT or not head.number:
            return None, "The store has every protection already."
        return [], f"Raised from format {found} to format {FORMAT}, which older releases refuse."

    return keep_books(journal, events, options)


def reset_clock(journal: Journal, options: WriteOptions) -> Receipt:
    def events(head: Commit) -> tuple[list[Event] | None, str]:
        now, true = journal.stamp(head, is_reset=True).recorded_at, journal.true_times(head.number)
        late = [
            each.number
            for each in journal.commits(head.number)
            if true.get(each.number, each.recorded_at) > now
        ]
        if not late:
            return None, "No commit is stamped later than now."
        return [reset_marker(head.number + 1)], (
            f"From commit {late[0]} on, {counted(len(late), 'stamp')} in the future no longer "
            f"{'counts' if len(late) == 1 else 'count'}; commits take the true time again."
        )

    return keep_books(journal, events, options, is_reset=True)


def require_another_file(journal: Journal, file: Location) -> None:
    here = journal.backend.location
    if os.path.exists(file) and os.path.exists(here) and os.path.samefile(file, here):
        raise Refused(f"{os.fspath(file)} is the store itself")
