"""Reads a journal on SQLite or PostgreSQL, and checks everything that it reads for damage.

This module does not import the libraries that only writing needs, so queries start quickly.
"""

import datetime as dt
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Self

from domain.commits import (
    FORMAT,
    GENESIS_HASH,
    JOURNAL,
    STORE,
    Commit,
    decode_commit,
)
from domain.errors import DamagedStore, StoreError
from domain.events import Event, StreamRange, damaged_store_error, unreadable_event_error
from ledger import journal
from ledger.journal.backend import Backend
from ledger.journal.hash_chain import intact_commits
from ledger.journal.sqlite import SQLiteBackend
from ledger.journal.store_locations import Location, is_postgres
from ledger.journal.verified_reads import VerifiedReader
from ledger.support.logs import log

if TYPE_CHECKING:
    from ledger.journal.postgres import PostgresBackend


# Commit 0 stands for the empty ledger, and has no header in the store.
_COMMIT_ZERO = Commit(0, dt.datetime.min.replace(tzinfo=dt.UTC), "", "", (), {}, "", GENESIS_HASH)


class JournalReader:
    """Read-only access to a journal's commits and events. Damage raises `DamagedStore`.

    Attributes:
        backend: The database.
        address: The path or URL by which another process can open the store. It may hold a
            password, so never show it.
    """

    def __init__(self, backend: Backend, address: str = "") -> None:
        self.backend = backend
        self.address = address
        self._verified: VerifiedReader | None = None

    @classmethod
    def open(cls, location: Location) -> Self:
        """Open the store at a path or postgresql:// URL, without checking its format."""
        text = os.fspath(location)
        if is_postgres(text):
            return cls(postgres_backend()(text), text)
        return cls(SQLiteBackend(text), os.path.abspath(text))

    @classmethod
    def open_checked(cls, location: Location) -> Self:
        """Open the store at a path or postgresql:// URL, and check that this release can read it."""
        opened = cls.open(location)
        try:
            log.info("opened %s, of format %d", opened.backend.location, opened.check_format())
        except BaseException:
            opened.close()
            raise
        return opened

    def close(self) -> None:
        """Close the connections to the database."""
        self.backend.close()

    def check_format(self) -> int:
        """Return the store's format number.

        Raises:
            StoreError: The format is newer than this release can read.
            DamagedStore: The store is truncated, or its format marker is missing or altered.
        """
        self.backend.require_not_truncated()
        event = self.backend.latest(STORE)
        location = self.backend.location
        if event is None:
            if self.backend.latest(JOURNAL) or self.backend.last_number():
                raise damaged_store_error("the store's format marker is missing")
            raise DamagedStore(
                f"{location} is not a ledger, or is damaged: it has no format marker"
            )
        try:
            store_format = int(json.loads(event.state)["format"])
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise unreadable_event_error(event, error) from error
        if store_format > FORMAT:
            newer = (
                f"{location} has format {store_format}, from a newer release; this one reads up to format "
                f"{FORMAT}: upgrade index-ledger"
            )
            try:
                list(intact_commits(self.backend, max(event.commit, 1), event.commit))
            except DamagedStore as damage:
                raise DamagedStore(f"{newer}. If there is none, {damage}") from None
            raise StoreError(newer)
        return store_format

    def head(self) -> Commit:
        """Read the latest commit from the store, and return it."""
        self.check_format()
        # The database's two indexes, by commit and by stream, must agree on the last commit.
        # A writer may commit between the two reads, so the first is repeated.
        last = self.backend.last_number()
        header = self.backend.latest(JOURNAL)
        number = header.commit if header else 0
        if number < last or number > max(last, self.backend.last_number()):
            raise damaged_store_error(
                f"the header or the events of commit {max(number, last)} are missing"
            )
        if self._verified is None or self._verified.head != header:
            self._verified = VerifiedReader(self.backend, header, self._verified)
        return self.commit(number)

    @property
    def _reader(self) -> VerifiedReader:
        if self._verified is None:
            self.head()
        assert self._verified is not None
        return self._verified

    def _reader_up_to(self, number: int) -> VerifiedReader:
        """Return a `VerifiedReader` that can read commit `number`, refreshing it if needed."""
        if number > self._reader.number and number > self.head().number:
            raise damaged_store_error(f"commit {number} is no longer in the journal")
        return self._reader

    def commit(self, number: int) -> Commit:
        """Return the commit with this number. Commit 0 is the empty ledger."""
        return decode_commit(self._reader_up_to(number).header(number)) if number else _COMMIT_ZERO

    def commits(self, up_to: int) -> list[Commit]:
        """Return the commits from 1 to `up_to` inclusive."""
        return list(map(decode_commit, self._reader_up_to(up_to).headers(up_to)))

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterable[Event]:
        """Return the events up to commit `up_to` of every stream whose name is in one of `ranges`.

        A range is a first and a last name, inclusive. The events are checked for damage.
        """
        reader = self._reader_up_to(up_to)
        if ranges == [(JOURNAL, JOURNAL)]:
            return reader.headers(up_to)
        return reader.scan(ranges, up_to)

    def walk(self, first: int, last: int) -> Iterator[tuple[Commit, list[Event]]]:
        """Yield the commits from `first` to `last` with their events, verifying the hash chain."""
        return intact_commits(self.backend, first, last)


def postgres_backend() -> "type[PostgresBackend]":
    """Import and return the PostgreSQL back end's class, whose driver is an optional dependency."""
    try:
        return journal.postgres.PostgresBackend
    except ImportError as error:
        raise StoreError(
            f"PostgreSQL needs the extra [postgres], which is not installed ({error})"
        ) from error
