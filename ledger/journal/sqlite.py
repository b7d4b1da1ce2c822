"""The SQLite back end, which keeps the journal in one file, in eventsourcing's `stored_events` table."""

import contextlib
import datetime as dt
import os
import sqlite3
from collections.abc import Generator, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

from domain.errors import DamagedStore, StoreError
from domain.events import Event, StreamRange
from domain.option_spelling import command, for_caller
from ledger.journal.backend import APPEND_ONLY, Listener
from ledger.journal.lock_waiting import attempt_timeouts
from ledger.journal.reader_lock import overlapping_reads_of
from ledger.support.atomic_files import new_file

# Packed events are 4 to 8 kB each, and leave little of a page this size unused.
_PAGE_SIZE = 32768
_BEGIN_READ = ("BEGIN", "SELECT 1 FROM sqlite_master LIMIT 1")
# EXTRA also syncs the folder, without which a power cut could undo the last commit.
_BEGIN_WRITE = ("PRAGMA synchronous=EXTRA", "PRAGMA fullfsync=ON", "BEGIN EXCLUSIVE")
_LOCK_ATTEMPT_SECONDS = 0.5
_FILE_SIGNATURE = b"SQLite format 3\0"
_HIGHEST_NUMBER = 2**62  # This is above any commit number.
# The casts let even a damaged row be read, so that the checks can report it.
_EVENT_COLUMNS = (
    "CAST(ifnull(originator_id, '') AS BLOB), CAST(ifnull(originator_version, -1) AS INT), "
    "CAST(ifnull(topic, '') AS BLOB), CAST(ifnull(state, '') AS BLOB)"
)
# Our statements never vary, so a plain error means that the schema is not what it was.
_DAMAGE_ERRORS = (
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_TOOBIG,
    sqlite3.SQLITE_ERROR,
)


class SQLiteBackend:
    """The journal's `Backend` for a SQLite file.

    It makes its own connections, with SQLite's rollback journal, because eventsourcing's pool would
    switch to write-ahead logging. The store is thus one complete file between writes, and can be
    read from a read-only folder.
    """

    def __init__(self, location: str) -> None:
        self.location = location
        self._path = Path(location).absolute()
        if not os.path.isfile(self._path):
            reason = "is a folder, not a ledger" if os.path.isdir(self._path) else "does not exist"
            raise StoreError(
                f"the store {location} {reason}: create one with {command('create')}, or name another"
                + for_caller(command_line=" with --store or $LEDGER_STORE", python="")
            )
        self._uri = f"{self._path.as_uri()}?mode=rw"
        self._idle: list[sqlite3.Connection] = []
        self._opened_as = 0, 0  # The process id and the file's inode when last connected.
        self.has_write_ahead_log = False

    @classmethod
    @contextlib.contextmanager
    def creating(cls, location: str, private: bool) -> Iterator["SQLiteBackend"]:
        """Yield a back end on a temporary file, which moves to `location` if the block succeeds."""
        with (
            new_file(Path(location), replace=False, private=private) as draft,
            contextlib.closing(cls(str(draft))) as backend,
        ):
            backend.location = location
            yield backend

    def require_not_truncated(self) -> None:
        """Raise `DamagedStore` if the file is shorter than its page count says.

        SQLite itself would silently read the missing end of the last page as zeros.
        """
        with self.transaction() as connection:
            pages, size, mode = (
                connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "page_size", "journal_mode")
            )
            length = os.stat(self._path).st_size
            self.has_write_ahead_log = mode == "wal"
        if length < pages * size and not self.has_write_ahead_log:
            raise DamagedStore(
                f"{self.location} is cut short, at {length:,} of {pages * size:,} bytes: restore a backup"
            )

    def latest(self, stream: str, up_to: int | None = None) -> Event | None:
        """Return the last event of a stream (a named part of the journal), or None if it is empty.

        With `up_to`, events after that commit are ignored.
        """
        query = (
            f"SELECT {_EVENT_COLUMNS} FROM stored_events WHERE originator_id = ? AND originator_version <= ? "
            "ORDER BY originator_version DESC LIMIT 1"
        )
        events = self._events(query, stream, _HIGHEST_NUMBER if up_to is None else up_to)
        return events[0] if events else None

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Generator[Event, None, None]:
        """Yield the events up to commit `up_to` of every stream whose name is in one of `ranges`.

        A range is a first and a last name, inclusive. A read lock is held until the generator ends.
        """
        # The + keeps the planner on the primary key.
        query = (
            "SELECT originator_id, originator_version, topic, CAST(ifnull(state, '') AS BLOB) "
            "FROM stored_events WHERE originator_id BETWEEN ? AND ? AND +originator_version <= ? "
            "ORDER BY originator_id"
        )
        with self.transaction() as connection, contextlib.closing(connection.cursor()) as cursor:
            for low, high in ranges:
                # This makes each row an Event without a call into Python code, for speed.
                yield from map(
                    tuple.__new__, repeat(Event), cursor.execute(query, (low, high, up_to))
                )

    def read_commits(self, first: int, last: int) -> list[Event]:
        """Return all events of the commits from `first` to `last` inclusive, oldest commit first."""
        query = (
            f"SELECT {_EVENT_COLUMNS} FROM stored_events WHERE originator_version BETWEEN ? AND ? "
            "ORDER BY originator_version"
        )
        return self._events(query, first, last)

    def last_number(self) -> int:
        """Return the highest commit number on any event."""
        query = "SELECT CAST(max(originator_version) AS INT) FROM stored_events"
        return self._select(query)[0][0] or 0

    def listener(self) -> Listener:
        """Return a listener that only sleeps, since SQLite cannot notify another process of a commit."""
        return Listener()

    def clock(self) -> dt.datetime | None:
        """Return None, since SQLite has no server with a clock of its own."""
        return None

    def integrity_errors(self) -> list[str]:
        """Return the first three problems that SQLite's integrity check finds in the file."""
        rows = self._select("SELECT CAST(integrity_check AS BLOB) FROM pragma_integrity_check(3)")
        return [text.decode(errors="replace") for (text,) in rows if text != b"ok"]

    def has_append_only_triggers(self) -> bool:
        """Return whether the triggers that refuse UPDATE, DELETE and REPLACE all exist."""
        triggers = self._select("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        return {"no_update", "no_delete", "no_replace"} <= {name for (name,) in triggers}

    def close(self) -> None:
        """Close the idle connections to the file."""
        while self._idle:
            self._idle.pop().close()

    def _events(self, query: str, *parameters: object) -> list[Event]:
        return [
            Event(stream.decode(errors="replace"), commit, topic.decode(errors="replace"), state)
            for stream, commit, topic, state in self._select(query, *parameters)
        ]

    def _select(self, query: str, *parameters: object) -> list[Any]:
        with self.transaction() as connection:
            return connection.execute(query, parameters).fetchall()

    @contextlib.contextmanager
    def transaction(self, writes: bool = False) -> Iterator[sqlite3.Connection]:
        """Yield a connection in a transaction, which is committed if the block succeeds.

        The read or write lock is taken at the start, so no statement in the block has to wait.
        """
        with self._raising_store_errors():
            connection = self._connection()
            try:
                with overlapping_reads_of(*self._opened_as).joined():
                    if writes and self.has_write_ahead_log:
                        self._leave_the_write_ahead_log(connection)
                    self._lock(connection, writes)
                    yield connection
                    connection.commit()
            except BaseException:
                connection.close()  # Closing rolls the transaction back.
                raise
            self._release(connection, writes)

    def _leave_the_write_ahead_log(self, connection: sqlite3.Connection) -> None:
        """Try to switch the file from write-ahead logging back to the rollback journal.

        SQLite allows the switch only while no other connection has the file open.
        """
        self.close()
        with contextlib.suppress(sqlite3.OperationalError):
            [(mode,)] = connection.execute("PRAGMA journal_mode=DELETE").fetchall()
            self.has_write_ahead_log = mode == "wal"

    def _release(self, connection: sqlite3.Connection, has_written: bool) -> None:
        """Put a connection back in the idle pool after its transaction.

        If the file is in write-ahead logging mode, close the connection instead, since an open one
        would stop the file from being switched back to the rollback journal.
        """
        if not self.has_write_ahead_log:
            self._idle.append(connection)
            return
        # The commit is safe already. This moves it into the main file, unless a reader is in the way.
        if has_written:
            with contextlib.suppress(sqlite3.Error):
                connection.execute("PRAGMA wal_checkpoint(FULL)").fetchall()
        connection.close()  # An idle connection would keep any writer from switching back.

    def _connection(self) -> sqlite3.Connection:
        """Return an idle connection, or open a new one."""
        identity = os.getpid(), os.stat(self._path).st_ino
        if identity != self._opened_as:  # The process was forked, or the file was replaced.
            self.close()
            self._opened_as = identity
        with contextlib.suppress(IndexError):
            return self._idle.pop()
        connection = sqlite3.connect(
            self._uri,
            _LOCK_ATTEMPT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
            uri=True,
        )
        connection.execute(f"PRAGMA page_size={_PAGE_SIZE}")
        return connection

    def _lock(self, connection: sqlite3.Connection, writes: bool) -> None:
        """Begin a transaction and take its lock, waiting while another process holds the lock."""
        # A file copied over this one may have the same change counter, so drop the page cache.
        connection.execute("PRAGMA shrink_memory")
        for _ in attempt_timeouts(self.location, _LOCK_ATTEMPT_SECONDS):
            try:
                for statement in _BEGIN_WRITE if writes else _BEGIN_READ:
                    connection.execute(statement).fetchall()
                return
            except sqlite3.OperationalError as error:
                if _primary_error_code(error) != sqlite3.SQLITE_BUSY:
                    raise
                connection.rollback()

    @contextlib.contextmanager
    def _raising_store_errors(self) -> Iterator[None]:
        """Convert SQLite's and the system's errors in the block to `StoreError` or `DamagedStore`."""
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            # Text that does not decode is Python's own error, and has no code.
            if _primary_error_code(error) in _DAMAGE_ERRORS or "decode" in str(error):
                raise self._unreadable_error(str(error)) from error
            hint = " (is the disk full?)" if "I/O" in str(error) else ""
            raise StoreError(f"cannot use the store {self.location}: {error}{hint}") from error

    def _unreadable_error(self, cause: str) -> StoreError:
        """Return the error for an unreadable file, telling a damaged ledger from some other file."""
        is_foreign = any(
            sign in cause for sign in ("not a database", "no such table", "no such column")
        )
        if not is_foreign:
            return DamagedStore(f"{self.location} is damaged ({cause}): restore a backup")
        with self._path.open("rb") as file:
            start = file.read(2 * _PAGE_SIZE)
        is_truncated = _FILE_SIGNATURE.startswith(start)
        is_zeroed = not any(start[: len(_FILE_SIGNATURE)])
        has_our_triggers = APPEND_ONLY.encode() in start
        if is_truncated or is_zeroed or has_our_triggers:
            return DamagedStore(
                f"{self.location} is not a ledger ({cause}); if it was one, restore a backup"
            )
        return StoreError(f"{self.location} is not a ledger ({cause})")


def _primary_error_code(error: Exception) -> int:
    """Return SQLite's result code without its extended part, or 0 for an error that has none."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF
