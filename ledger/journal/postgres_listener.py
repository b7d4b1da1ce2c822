"""Hearing of a commit from PostgreSQL, on a connection of its own."""

import contextlib
from collections.abc import Callable
from typing import Any

import psycopg
from psycopg.sql import SQL, Identifier

from ledger.journal.backend import Listener
from ledger.support.logs import log


class Notified(Listener):
    """Where it cannot listen (behind a pooler, on a standby, while the server is away), it sleeps."""

    def __init__(self, connect: Callable[[], psycopg.Connection[Any]], channel: str) -> None:
        self._connect, self._channel = connect, channel
        self._connection: psycopg.Connection[Any] | None = None
        self._listen()

    def _listen(self) -> None:
        try:
            self._connection = connection = self._connect()
            # A pooler makes up the process number, and would leave the LISTEN to its other clients.
            if connection.execute("SELECT pg_backend_pid()").fetchone() == (
                connection.info.backend_pid,
            ):
                connection.execute(SQL("LISTEN {}").format(Identifier(self._channel)))
                return
        except psycopg.Error:
            pass
        log.info("cannot listen for commits, so polling")
        self.close()

    def wait(self, seconds: float) -> None:
        if self._connection is None:
            super().wait(seconds)
            return
        with contextlib.suppress(psycopg.Error):
            list(self._connection.notifies(timeout=seconds, stop_after=1))
            return
        self.close()
        self._listen()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = None
