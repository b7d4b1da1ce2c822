"""What the journal needs of a database, and how a store's location is read and shown."""

import re
from collections.abc import Iterable, Sequence
from typing import Protocol

from eventsourcing.persistence import StoredEvent

from domain.errors import StoreError
from domain.events import Event, StreamRange

APPEND_ONLY = "the journal is append-only"
LOCK_TIMEOUT_SECONDS = 120

_URL = re.compile(r"[a-z][a-z0-9+]+:/", re.IGNORECASE)
_PASSWORDS = (
    re.compile(r"(\b[a-z][a-z0-9+]+:/{1,2}[^/:@\s]*:).*(?=@)", re.IGNORECASE),
    re.compile(r"(password=)[^&\s]*", re.IGNORECASE),
)


class LostRace(Exception):
    """Another writer took this commit number first."""


class Backend(Protocol):
    location: str  # fit to be shown

    def latest(self, stream: str, up_to: int | None = None) -> Event | None: ...

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterable[Event]:
        """In any order. To be consumed at once, since it may hold a read lock meanwhile."""

    def read_commits(self, first: int, last: int) -> list[Event]:
        """All events numbered from `first` to `last`, however damaged, oldest first."""

    def extent(self) -> tuple[int, int]:
        """The lowest and highest commit numbers on any event."""

    def insert(self, events: Sequence[Event]) -> None:
        """All of them durably, or none. Raises LostRace if one of them is there already."""

    def faults(self) -> list[str]:
        """What the database itself reports as wrong."""

    def is_guarded(self) -> bool: ...

    def close(self) -> None: ...


def stored(event: Event) -> StoredEvent:
    return StoredEvent(*event)


def unstored(event: StoredEvent) -> Event:
    return Event(str(event.originator_id), event.originator_version, event.topic, event.state)


def without_password(text: str) -> str:
    for pattern in _PASSWORDS:
        text = pattern.sub(r"\1***", text)
    return text


def is_postgres(location: str) -> bool:
    if location.startswith(("postgresql://", "postgres://")):
        return True
    if _URL.match(location) or "password=" in location:
        raise StoreError(f"{without_password(location)} is neither a path nor a postgresql:// URL")
    return False
