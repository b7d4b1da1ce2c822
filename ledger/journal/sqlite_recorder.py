"""Adapts eventsourcing's SQLite recorder to write through the ledger's own connections."""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any

from eventsourcing.persistence import IntegrityError, StoredEvent
from eventsourcing.sqlite import SQLiteApplicationRecorder, SQLiteDatastore

from domain.commits import GENESIS
from ledger.journal.backend import APPEND_ONLY
from ledger.journal.reader import JournalReader
from ledger.journal.recorder import JournalRecorder
from ledger.journal.sqlite import SQLiteBackend

_REFUSE = f"BEGIN SELECT RAISE(ABORT, '{APPEND_ONLY}'); END"
_SCHEMA = (
    "CREATE INDEX events_by_commit ON stored_events (originator_version)",
    f"CREATE TRIGGER no_update BEFORE UPDATE ON stored_events {_REFUSE}",
    f"CREATE TRIGGER no_delete BEFORE DELETE ON stored_events {_REFUSE}",
    # INSERT OR REPLACE deletes without firing the trigger above.
    "CREATE TRIGGER no_replace BEFORE INSERT ON stored_events WHEN EXISTS (SELECT 1 FROM "
    "stored_events WHERE originator_id = NEW.originator_id AND originator_version = "
    f"NEW.originator_version) {_REFUSE}",
)


class _Datastore(SQLiteDatastore):
    """An eventsourcing datastore that runs its transactions on the ledger's SQLite back end.

    eventsourcing's own connection pool would switch the file to write-ahead logging.
    """

    def __init__(self, backend: SQLiteBackend) -> None:
        super().__init__(backend.location, originator_id_type="text")
        self._backend = backend

    @contextlib.contextmanager
    def transaction(self, *, commit: bool) -> Iterator[Any]:
        with (
            self._backend.transaction(writes=commit) as connection,
            # A cursor left open after an error would keep the store locked.
            contextlib.closing(connection.cursor()) as cursor,
        ):
            try:
                yield cursor
            except sqlite3.IntegrityError as error:
                raise IntegrityError("another writer has recorded this commit") from error


class SQLiteJournalRecorder(JournalRecorder, SQLiteApplicationRecorder):
    """Creates the journal's table, with its append-only triggers, in SQLite and saves commits in it."""

    def __init__(self, journal: JournalReader) -> None:
        assert isinstance(journal.backend, SQLiteBackend)
        self.journal = journal
        SQLiteApplicationRecorder.__init__(self, _Datastore(journal.backend))

    def construct_create_table_statements(self) -> list[str]:
        return [*super().construct_create_table_statements(), *_SCHEMA]

    def create_table(self) -> None:
        """Create the table of events with its index and append-only triggers, and write commit 0."""
        SQLiteApplicationRecorder.create_table(self)
        self._write([StoredEvent(*GENESIS)])

    def _write(self, stored_events: Sequence[StoredEvent]) -> None:
        SQLiteApplicationRecorder.insert_events(self, stored_events)
