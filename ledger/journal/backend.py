"""The interface through which the journal reads a SQLite or PostgreSQL database.

Writing is done elsewhere, in `sqlite_recorder.py` and `postgres_recorder.py`.
"""

import datetime as dt
import time
from collections.abc import Generator, Sequence
from typing import Protocol

from domain.events import Event, StreamRange

# The error text of the triggers that refuse changes. It is stored in each store's schema.
APPEND_ONLY = "the journal is append-only"


class LostRace(Exception):
    """Raised when another writer has taken the same commit number first."""


class Listener:
    """Waits for the next commit. This base class only sleeps, so its caller in effect polls."""

    def wait(self, seconds: float) -> None:
        """Return after `seconds`, or sooner if a subclass is notified of a commit."""
        time.sleep(seconds)

    def close(self) -> None:
        """Release any connection that the listener holds."""


class Backend(Protocol):
    """Read access to the table of events in one database.

    A back end returns the events as it finds them, even if they are damaged. `verified_reads.py`
    checks them against their checksums.

    Attributes:
        location: The store's path or URL without any password, for use in messages.
        has_write_ahead_log: Whether a SQLite store was in write-ahead logging mode when last
            checked. Its latest commits may then be in a second file.
    """

    location: str
    has_write_ahead_log: bool

    def require_not_truncated(self) -> None:
        """Raise `DamagedStore` if the store's file is shorter than its own header says."""

    def latest(self, stream: str, up_to: int | None = None) -> Event | None:
        """Return the last event of a stream (a named part of the journal), or None if it is empty.

        With `up_to`, events after that commit are ignored.
        """

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Generator[Event, None, None]:
        """Yield the events up to commit `up_to` of every stream whose name is in one of `ranges`.

        A stream is a named part of the journal, such as "actions/other". A range is a first and a
        last name, inclusive. The events come grouped by stream.

        Consume the generator promptly, since it may hold a read lock until it ends.
        """

    def read_commits(self, first: int, last: int) -> list[Event]:
        """Return all events of the commits from `first` to `last` inclusive, oldest commit first."""

    def last_number(self) -> int:
        """Return the highest commit number on any event."""

    def listener(self) -> Listener:
        """Return a new listener, with which to wait for the next commit."""

    def clock(self) -> dt.datetime | None:
        """Return the database server's time, or None if there is no server."""

    def integrity_errors(self) -> list[str]:
        """Return the problems that the database's own integrity check reports."""

    def has_append_only_triggers(self) -> bool:
        """Return whether the triggers that refuse UPDATE and DELETE are in force."""

    def close(self) -> None:
        """Close the connections to the database."""
