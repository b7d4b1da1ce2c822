"""One connection to PostgreSQL, made again whenever it is lost or inherited.

Nothing outlives a transaction: no setting and no prepared statement. So a pooler may give each
transaction another of the server's connections.
"""

import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import psycopg
from psycopg import errors

from domain.errors import DamagedStore, StoreError
from domain.remedy_wording import command
from ledger.journal.lock_waiting import turns
from ledger.journal.postgres_url import Address

T = TypeVar("T")
Cursor = psycopg.RawCursor[tuple[Any, ...]]  # for which a % in a name is no placeholder

_TRIES, _PAUSE_SECONDS = 10, 0.2
_SIGNS_OF_DAMAGE = (
    errors.DataCorrupted,
    errors.IndexCorrupted,
    errors.CharacterNotInRepertoire,
    UnicodeDecodeError,
)


class PostgresConnection:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._process, self._turn, self._inherited = os.getpid(), threading.RLock(), False
        try:
            self._connection = self.connect()
        except psycopg.Error as error:
            raise self._translated(error) from None
        encoding = self._connection.info.parameter_status("server_encoding")
        self.holds_any_text = encoding in ("UTF8", "SQL_ASCII")

    def connect(self) -> psycopg.Connection[tuple[Any, ...]]:
        settings = {"connect_timeout": 10, **self._address.settings, "client_encoding": "UTF8"}
        return psycopg.connect(autocommit=True, prepare_threshold=None, **settings)

    def run(self, work: Callable[[Cursor], T], writes: bool = False) -> T:
        """In a transaction; again if the server was away, or a lock not yet free."""
        if self._process != os.getpid():
            self._process, self._turn, self._inherited = os.getpid(), threading.RLock(), True
        with self._turn:
            for remaining in reversed(range(_TRIES)):
                try:
                    return self._when_free(work)
                except (psycopg.Error, UnicodeDecodeError) as error:
                    is_lost = self._inherited or self._connection.closed
                    if not (is_lost and remaining) or isinstance(error, errors.ConnectionTimeout):
                        raise self._translated(error, is_lost and writes) from None
                    time.sleep(_PAUSE_SECONDS * (remaining < _TRIES - 1))
        raise AssertionError

    def _when_free(self, work: Callable[[Cursor], T]) -> T:
        # An inherited connection is left open, since closing it would end the parent's session.
        if self._inherited or self._connection.closed:
            self._connection, self._inherited = self.connect(), False
        # The driver hears Ctrl-C while it waits, so long turns keep our place in the queue.
        for seconds in turns(self._address.shown, longest=float("inf")):
            try:
                with self._connection.transaction(), psycopg.RawCursor(self._connection) as cursor:
                    cursor.execute(f"SET LOCAL lock_timeout = {max(round(seconds * 1000), 1)}")
                    return work(cursor)
            except errors.LockNotAvailable:
                continue
        raise AssertionError

    def close(self) -> None:
        if self._process == os.getpid() and not self._inherited:
            self._connection.close()

    def _translated(self, error: Exception, is_unconfirmed: bool = False) -> StoreError:
        location, cause = self._address.shown, str(error).strip().partition("\n")[0]
        if is_unconfirmed:
            return StoreError(
                f"the write to {location} was not confirmed ({cause}). It landed whole or not at "
                "all: run it again, since a repeat records nothing"
            )
        if isinstance(error, errors.UndefinedTable | errors.InvalidSchemaName):
            return StoreError(f"{location} holds no ledger: create one with {command('create')}")
        if isinstance(error, _SIGNS_OF_DAMAGE):
            return DamagedStore(f"{location} is damaged ({cause}): restore a backup")
        return StoreError(f"cannot use the store {location}: {cause}")
