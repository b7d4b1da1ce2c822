"""Waits for new commits with PostgreSQL's LISTEN, on a separate connection."""

import contextlib
from collections.abc import Callable
from typing import Any

import psycopg
from psycopg.sql import SQL, Identifier

from ledger.journal.backend import Listener
from ledger.support.logs import log


class CommitListener(Listener):
    """A `Listener` that wakes when PostgreSQL notifies it of a commit.

    Where LISTEN does not work (behind a pooler, on a standby, or while the server is down), it
    sleeps instead, so its caller polls.
    """

    def __init__(self, connect: Callable[[], psycopg.Connection[Any]], channel: str) -> None:
        self._connect, self._channel = connect, channel
        self._connection: psycopg.Connection[Any] | None = None
        self._listen()

    def _listen(self) -> None:
        """Connect and start listening, or stay disconnected if LISTEN cannot work."""
        try:
            self._connection = connection = self._connect()
            # A pooler would pass the LISTEN on to its other clients. It can be recognised because
            # it reports a made-up process id.
            server_process = connection.execute("SELECT pg_backend_pid()").fetchone()
            if server_process == (connection.info.backend_pid,):
                connection.execute(SQL("LISTEN {}").format(Identifier(self._channel)))
                return
        except psycopg.Error:
            pass
        log.info("cannot listen for commits, so polling")
        self.close()

    def wait(self, seconds: float) -> None:
        """Wait up to `seconds` for a commit. If the connection is lost, reconnect and return."""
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
