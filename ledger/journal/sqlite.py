"""The journal in one SQLite file, through eventsourcing's recorder."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

from eventsourcing.persistence import IntegrityError, PersistenceError
from eventsourcing.sqlite import (
    SQLiteApplicationRecorder,
    SQLiteConnection,
    SQLiteConnectionPool,
    SQLiteDatastore,
)

from domain.commits import GENESIS
from domain.errors import DamagedStore, StoreError
from domain.events import Event, StreamRange
from domain.remedies import command, either
from ledger.journal.backend import APPEND_ONLY, LOCK_TIMEOUT_SECONDS, LostRace, stored, unstored
from ledger.support.atomic import new_file

# Packed events are 4 to 8 kB each, and leave little of a page this size unused.
_PAGE_SIZE = 32768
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


class _Pool(SQLiteConnectionPool):
    """Keeps SQLite's rollback journal where eventsourcing would switch to a write-ahead log.

    The store is then one whole file between writes, and can be read from a read-only folder.
    """

    def __init__(self, uri: str) -> None:
        super().__init__(
            db_name=uri, lock_timeout=LOCK_TIMEOUT_SECONDS, pool_timeout=LOCK_TIMEOUT_SECONDS
        )
        self.is_journal_mode_wal = True

    def _create_connection(self) -> SQLiteConnection:
        connection = super()._create_connection()
        # EXTRA also syncs the folder, without which a power cut could undo the last commit.
        for setting in ("synchronous=EXTRA", "fullfsync=ON", f"page_size={_PAGE_SIZE}"):
            connection.cursor().execute(f"PRAGMA {setting}")
        return connection


class SQLiteBackend:
    def __init__(self, location: str) -> None:
        self.location = location
        self._path = Path(location).absolute()
        if not self._path.is_file():
            reason = "is a folder, not a ledger" if self._path.is_dir() else "does not exist"
            raise StoreError(
                f"the store {location} {reason}: create one with {command('create')}, or name another"
                + either(command_line=" with --store or $LEDGER_STORE", python="")
            )
        self._connect()

    def _connect(self) -> None:
        self._inode = os.stat(self._path).st_ino
        uri = f"{self._path.as_uri()}?mode=rw"
        self.datastore = SQLiteDatastore(uri, originator_id_type="text")
        self.datastore.pool = _Pool(uri)
        self._recorder = SQLiteApplicationRecorder(self.datastore)

    @classmethod
    @contextlib.contextmanager
    def creating(cls, location: str) -> Iterator["SQLiteBackend"]:
        """A new store that appears under its name only once the block has filled it."""
        with new_file(Path(location), replace=False) as draft:
            backend = cls(str(draft))
            backend.location = location
            try:
                with backend._translated(), backend.datastore.transaction(commit=True) as cursor:
                    for statement in (*backend._recorder.create_table_statements, *_SCHEMA):
                        cursor.execute(statement)
                backend.insert([GENESIS])
                yield backend
            finally:
                backend.close()

    def latest(self, stream: str, up_to: int | None = None) -> Event | None:
        with self._translated():
            if os.stat(self._path).st_ino != self._inode:  # restored from a backup meanwhile
                self.close()
                self._connect()
            found = self._recorder.select_events(stream, lte=up_to, desc=True, limit=1)
        return _with_bytes(unstored(found[0])) if found else None

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterator[Event]:
        # The + keeps the planner on the primary key.
        query = (
            "SELECT originator_id, originator_version, topic, CAST(ifnull(state, '') AS BLOB) "
            "FROM stored_events WHERE originator_id BETWEEN ? AND ? AND +originator_version <= ?"
        )
        with self._reading() as cursor:
            for low, high in ranges:
                yield from map(
                    tuple.__new__, repeat(Event), cursor.execute(query, (low, high, up_to))
                )

    def read_commits(self, first: int, last: int) -> list[Event]:
        query = (
            "SELECT CAST(ifnull(originator_id, '') AS BLOB), originator_version, "
            "CAST(ifnull(topic, '') AS BLOB), CAST(ifnull(state, '') AS BLOB) FROM stored_events "
            "WHERE originator_version BETWEEN ? AND ? ORDER BY originator_version"
        )
        return [
            Event(stream.decode(errors="replace"), commit, topic.decode(errors="replace"), state)
            for stream, commit, topic, state in self._select(query, first, last)
        ]

    def extent(self) -> tuple[int, int]:
        ends = [
            f"(SELECT CAST({end}(originator_version) AS INT) FROM stored_events)"
            for end in ("min", "max")
        ]
        lowest, highest = self._select(f"SELECT {', '.join(ends)}")[0]
        return lowest or 0, highest or 0

    def insert(self, events: Sequence[Event]) -> None:
        with self._translated():
            try:
                self._recorder.insert_events([stored(event) for event in events])
            except IntegrityError as error:
                raise LostRace from error

    def faults(self) -> list[str]:
        return [text for (text,) in self._select("PRAGMA integrity_check(3)") if text != "ok"]

    def is_guarded(self) -> bool:
        triggers = self._select("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        return {"no_update", "no_delete", "no_replace"} <= {name for (name,) in triggers}

    def close(self) -> None:
        self.datastore.close()

    def _select(self, query: str, *parameters: object) -> list[Any]:
        with self._reading() as cursor:
            return cursor.execute(query, parameters).fetchall()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[sqlite3.Cursor]:
        with self._translated(), self.datastore.transaction(commit=False) as transaction:
            transaction.sqlite_cursor.row_factory = None
            yield transaction.sqlite_cursor

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (PersistenceError, sqlite3.Error, OSError, UnicodeDecodeError) as error:
            cause = str(error)
            if any(sign in cause for sign in ("not a database", "no such table", "no such column")):
                raise StoreError(f"{self.location} is not a ledger ({cause})") from error
            if any(sign in cause for sign in ("malformed", "decode")):
                raise DamagedStore(
                    f"{self.location} is damaged ({cause}): restore a backup"
                ) from error
            hint = " (is the disk full?)" if "I/O" in cause else ""
            raise StoreError(f"cannot use the store {self.location}: {cause}{hint}") from error


def _with_bytes(event: Event) -> Event:
    """SQLite lets an editor put text or NULL where bytes were."""
    state: object = event.state
    return event if isinstance(state, bytes) else event._replace(state=str(state or "").encode())
