"""A connection to PostgreSQL that reconnects after it is lost, or inherited by a forked process.

No setting or prepared statement outlives a transaction. A pooler such as PgBouncer may therefore
run each transaction on a different server connection.
"""

import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import psycopg
from psycopg import errors

from domain.errors import DamagedStore, StoreError
from domain.option_spelling import command
from ledger.journal.lock_waiting import attempt_timeouts
from ledger.journal.postgres_url import PostgresUrl

T = TypeVar("T")
Cursor = psycopg.RawCursor[tuple[Any, ...]]  # A raw cursor takes no % in a name for a placeholder.

_ATTEMPTS = 10  # A transaction is tried this many times if the connection keeps being lost.
_PAUSE_SECONDS = 0.2
_CONNECT_TIMEOUT_SECONDS = 10
_DAMAGE_ERRORS = (
    errors.DataCorrupted,
    errors.IndexCorrupted,
    errors.CharacterNotInRepertoire,
    UnicodeDecodeError,
)


class PostgresConnection:
    """One connection to PostgreSQL, on which threads run their transactions in turn.

    Attributes:
        stores_any_character: Whether the database's encoding can store all of Unicode.
    """

    def __init__(self, address: PostgresUrl) -> None:
        self._address = address
        self._process = os.getpid()
        self._thread_lock = threading.RLock()
        self._is_inherited = False
        try:
            self._connection = self.connect()
        except psycopg.Error as error:
            raise self._as_store_error(error) from None
        encoding = self._connection.info.parameter_status("server_encoding")
        self.stores_any_character = encoding in ("UTF8", "SQL_ASCII")

    def connect(self) -> psycopg.Connection[tuple[Any, ...]]:
        """Open and return a new connection to the same server."""
        settings = {
            "connect_timeout": _CONNECT_TIMEOUT_SECONDS,
            **self._address.settings,
            "client_encoding": "UTF8",
        }
        return psycopg.connect(autocommit=True, prepare_threshold=None, **settings)

    def run(self, work: Callable[[Cursor], T], writes: bool = False) -> T:
        """Call `work` in a transaction, and retry if the connection is lost or a lock is not free.

        Args:
            work: Runs the statements. It may be called more than once.
            writes: Whether `work` writes. If so, the error for a lost connection says that the
                write may have succeeded.
        """
        if self._process != os.getpid():  # This process was forked.
            self._process = os.getpid()
            self._thread_lock = threading.RLock()
            self._is_inherited = True
        with self._thread_lock:
            for attempt in range(1, _ATTEMPTS + 1):
                try:
                    return self._run_when_unlocked(work)
                except (psycopg.Error, UnicodeDecodeError) as error:
                    is_lost = self._is_inherited or self._connection.closed
                    can_retry = is_lost and attempt < _ATTEMPTS
                    if not can_retry or isinstance(error, errors.ConnectionTimeout):
                        raise self._as_store_error(error, is_lost and writes) from None
                    if attempt > 1:
                        time.sleep(_PAUSE_SECONDS)
        raise AssertionError

    def _run_when_unlocked(self, work: Callable[[Cursor], T]) -> T:
        # An inherited connection is left open, since closing it would end the parent's session.
        if self._is_inherited or self._connection.closed:
            self._connection = self.connect()
            self._is_inherited = False
        # The driver responds to Ctrl-C while it waits, so an attempt can be long. That keeps our
        # place in the queue for the lock.
        for seconds in attempt_timeouts(self._address.redacted, longest=float("inf")):
            try:
                with self._connection.transaction(), psycopg.RawCursor(self._connection) as cursor:
                    cursor.execute(f"SET LOCAL lock_timeout = {max(round(seconds * 1000), 1)}")
                    return work(cursor)
            except errors.LockNotAvailable:
                continue
        raise AssertionError

    def close(self) -> None:
        """Close the connection, unless it belongs to the process that this one was forked from."""
        if self._process == os.getpid() and not self._is_inherited:
            self._connection.close()

    def _as_store_error(self, error: Exception, is_unconfirmed: bool = False) -> StoreError:
        """Convert an error of the driver to the ledger's own `StoreError` or `DamagedStore`."""
        location = self._address.redacted
        cause = str(error).strip().partition("\n")[0]
        if is_unconfirmed:
            return StoreError(
                f"the write to {location} was not confirmed ({cause}). It was recorded in full or not at "
                "all: run it again, since a repeat records nothing"
            )
        if isinstance(error, errors.UndefinedTable | errors.InvalidSchemaName):
            return StoreError(f"{location} holds no ledger: create one with {command('create')}")
        if isinstance(error, _DAMAGE_ERRORS):
            return DamagedStore(f"{location} is damaged ({cause}): restore a backup")
        return StoreError(f"cannot use the store {location}: {cause}")
