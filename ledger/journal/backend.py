"""What the journal needs of a database to read it. Its recorder does the writing."""

import datetime as dt
import time
from collections.abc import Generator, Sequence
from typing import Protocol

from domain.events import Event, StreamRange

APPEND_ONLY = "the journal is append-only"


class LostRace(Exception):
    """Another writer took this commit number first."""


class Listener:
    """Waits for another commit. This one hears nothing, so whoever uses it polls."""

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        pass


class Backend(Protocol):
    """It returns what is there, however damaged. `checked.py` decides whether that was written."""

    location: str  # fit to be shown
    has_write_ahead_log: bool  # whether a file was last seen to keep commits in a second file

    def require_whole(self) -> None:
        """Raises if the store is shorter than it says it is."""

    def latest(self, stream: str, up_to: int | None = None) -> Event | None: ...

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Generator[Event, None, None]:
        """Stream by stream. To be consumed at once, since it may hold a read lock meanwhile."""

    def read_commits(self, first: int, last: int) -> list[Event]:
        """All events numbered from `first` to `last`, oldest first."""

    def last_number(self) -> int:
        """The highest commit number on any event."""

    def listener(self) -> Listener: ...

    def clock(self) -> dt.datetime | None:
        """The server's time, if there is a server."""

    def faults(self) -> list[str]:
        """What the database itself reports as wrong."""

    def is_guarded(self) -> bool: ...

    def close(self) -> None: ...
