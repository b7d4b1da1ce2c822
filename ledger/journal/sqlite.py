"""The journal in one SQLite file, in eventsourcing's table."""

import contextlib
import os
import sqlite3
from collections.abc import Generator, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

from domain.errors import DamagedStore, StoreError
from domain.events import Event, StreamRange
from domain.remedy_wording import command, either
from ledger.journal.backend import APPEND_ONLY, Listener
from ledger.journal.lock_waiting import turns
from ledger.journal.reader_lock import overlap_on
from ledger.support.atomic_files import new_file

# Packed events are 4 to 8 kB each, and leave little of a page this size unused.
_PAGE_SIZE = 32768
_TO_READ = ("BEGIN", "SELECT 1 FROM sqlite_master LIMIT 1")
# EXTRA also syncs the folder, without which a power cut could undo the last commit.
_TO_WRITE = ("PRAGMA synchronous=EXTRA", "PRAGMA fullfsync=ON", "BEGIN EXCLUSIVE")
_TURN_SECONDS = 0.5
_MAGIC = b"SQLite format 3\0"
_EVENT = (
    "CAST(ifnull(originator_id, '') AS BLOB), CAST(ifnull(originator_version, -1) AS INT), "
    "CAST(ifnull(topic, '') AS BLOB), CAST(ifnull(state, '') AS BLOB)"
)
# Our statements never vary, so a plain error means that the schema is not what it was.
_SIGNS_OF_DAMAGE = (
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_TOOBIG,
    sqlite3.SQLITE_ERROR,
)


class SQLiteBackend:
    """With SQLite's rollback journal, where eventsourcing's pool would switch to a write-ahead log.

    The store is then one whole file between writes, and can be read from a read-only folder.
    """

    def __init__(self, location: str) -> None:
        self.location = location
        self._path = Path(location).absolute()
        if not os.path.isfile(self._path):
            reason = "is a folder, not a ledger" if os.path.isdir(self._path) else "does not exist"
            raise StoreError(
                f"the store {location} {reason}: create one with {command('create')}, or name another"
                + either(command_line=" with --store or $LEDGER_STORE", python="")
            )
        self._uri = f"{self._path.as_uri()}?mode=rw"
        self._idle: list[sqlite3.Connection] = []
        self._opened_as = 0, 0
        self.has_write_ahead_log = False

    @classmethod
    @contextlib.contextmanager
    def creating(cls, location: str, private: bool) -> Iterator["SQLiteBackend"]:
        """An empty file that appears under its name only once the block has filled it."""
        with (
            new_file(Path(location), replace=False, private=private) as draft,
            contextlib.closing(cls(str(draft))) as backend,
        ):
            backend.location = location
            yield backend

    def require_whole(self) -> None:
        """SQLite would read the lost end of a last page as zeros."""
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
        query = (
            f"SELECT {_EVENT} FROM stored_events WHERE originator_id = ? AND originator_version <= ? "
            "ORDER BY originator_version DESC LIMIT 1"
        )
        return next(iter(self._events(query, stream, 2**62 if up_to is None else up_to)), None)

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Generator[Event, None, None]:
        # The + keeps the planner on the primary key.
        query = (
            "SELECT originator_id, originator_version, topic, CAST(ifnull(state, '') AS BLOB) "
            "FROM stored_events WHERE originator_id BETWEEN ? AND ? AND +originator_version <= ? "
            "ORDER BY originator_id"
        )
        with self.transaction() as connection, contextlib.closing(connection.cursor()) as cursor:
            for low, high in ranges:
                yield from map(
                    tuple.__new__, repeat(Event), cursor.execute(query, (low, high, up_to))
                )

    def read_commits(self, first: int, last: int) -> list[Event]:
        query = (
            f"SELECT {_EVENT} FROM stored_events WHERE originator_version BETWEEN ? AND ? "
            "ORDER BY originator_version"
        )
        return self._events(query, first, last)

    def last_number(self) -> int:
        query = "SELECT CAST(max(originator_version) AS INT) FROM stored_events"
        return self._select(query)[0][0] or 0

    def listener(self) -> Listener:
        return Listener()

    def clock(self) -> None:
        return None

    def faults(self) -> list[str]:
        found = self._select("SELECT CAST(integrity_check AS BLOB) FROM pragma_integrity_check(3)")
        return [text.decode(errors="replace") for (text,) in found if text != b"ok"]

    def is_guarded(self) -> bool:
        triggers = self._select("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        return {"no_update", "no_delete", "no_replace"} <= {name for (name,) in triggers}

    def close(self) -> None:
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
        """With its lock taken at the start, so that nothing after that waits."""
        with self._translated():
            connection = self._connection()
            try:
                with overlap_on(*self._opened_as).joined():
                    if writes and self.has_write_ahead_log:
                        self._leave_the_write_ahead_log(connection)
                    self._lock(connection, writes)
                    yield connection
                    connection.commit()
            except BaseException:
                connection.close()  # which rolls back
                raise
            self._release(connection, writes)

    def _leave_the_write_ahead_log(self, connection: sqlite3.Connection) -> None:
        """SQLite allows it only while no other connection has the file open."""
        self.close()
        with contextlib.suppress(sqlite3.OperationalError):
            [(mode,)] = connection.execute("PRAGMA journal_mode=DELETE").fetchall()
            self.has_write_ahead_log = mode == "wal"

    def _release(self, connection: sqlite3.Connection, has_written: bool) -> None:
        if not self.has_write_ahead_log:
            self._idle.append(connection)
            return
        # The commit is safe already. This moves it into the main file, unless a reader is in the way.
        if has_written:
            with contextlib.suppress(sqlite3.Error):
                connection.execute("PRAGMA wal_checkpoint(FULL)").fetchall()
        connection.close()  # an idle one would keep any writer from switching back

    def _connection(self) -> sqlite3.Connection:
        identity = os.getpid(), os.stat(self._path).st_ino
        if identity != self._opened_as:  # forked, or restored from a backup meanwhile
            self.close()
            self._opened_as = identity
        with contextlib.suppress(IndexError):
            return self._idle.pop()
        connection = sqlite3.connect(
            self._uri, _TURN_SECONDS, isolation_level=None, check_same_thread=False, uri=True
        )
        connection.execute(f"PRAGMA page_size={_PAGE_SIZE}")
        return connection

    def _lock(self, connection: sqlite3.Connection, writes: bool) -> None:
        # A file copied over this one may have the same change counter, so no page is kept.
        connection.execute("PRAGMA shrink_memory")
        for _ in turns(self.location, _TURN_SECONDS):
            try:
                for statement in _TO_WRITE if writes else _TO_READ:
                    connection.execute(statement).fetchall()
                return
            except sqlite3.OperationalError as error:
                if _code(error) != sqlite3.SQLITE_BUSY:
                    raise
                connection.rollback()

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            # Text that does not decode is Python's own error, and has no code.
            if _code(error) in _SIGNS_OF_DAMAGE or "decode" in str(error):
                raise self._not_readable(str(error)) from error
            hint = " (is the disk full?)" if "I/O" in str(error) else ""
            raise StoreError(f"cannot use the store {self.location}: {error}{hint}") from error

    def _not_readable(self, cause: str) -> StoreError:
        is_foreign = any(
            sign in cause for sign in ("not a database", "no such table", "no such column")
        )
        if not is_foreign:
            return DamagedStore(f"{self.location} is damaged ({cause}): restore a backup")
        with self._path.open("rb") as file:
            start = file.read(2 * _PAGE_SIZE)
        if _MAGIC.startswith(start) or not any(start[:16]) or APPEND_ONLY.encode() in start:
            return DamagedStore(
                f"{self.location} is not a ledger ({cause}); if it was one, restore a backup"
            )
        return StoreError(f"{self.location} is not a ledger ({cause})")


def _code(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF
