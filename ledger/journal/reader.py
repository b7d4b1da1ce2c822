"""Reading a journal on either back end, with every answer checked. It loads no library for writing."""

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
from domain.events import Event, StreamRange, damaged, unreadable
from ledger import journal
from ledger.journal.backend import Backend
from ledger.journal.hash_chain import intact_commits
from ledger.journal.sqlite import SQLiteBackend
from ledger.journal.store_locations import Location, is_postgres
from ledger.journal.verified_reads import Checked
from ledger.support.logs import log

if TYPE_CHECKING:
    from ledger.journal.postgres import PostgresBackend


_START = Commit(0, dt.datetime.min.replace(tzinfo=dt.UTC), "", "", (), {}, "", GENESIS_HASH)


class JournalReader:
    def __init__(self, backend: Backend, address: str = "") -> None:
        self.backend = backend
        self.address = address  # by which another process opens it; not fit to be shown
        self._checked: Checked | None = None

    @classmethod
    def open(cls, location: Location) -> Self:
        text = os.fspath(location)
        if is_postgres(text):
            return cls(postgres_backend()(text), text)
        return cls(SQLiteBackend(text), os.path.abspath(text))

    @classmethod
    def open_checked(cls, location: Location) -> Self:
        """One whose format this release can read."""
        opened = cls.open(location)
        try:
            log.info("opened %s, of format %d", opened.backend.location, opened.check_format())
        except BaseException:
            opened.close()
            raise
        return opened

    def close(self) -> None:
        self.backend.close()

    def check_format(self) -> int:
        """The store's format, if this release can read it."""
        self.backend.require_whole()
        event, location = self.backend.latest(STORE), self.backend.location
        if event is None:
            if self.backend.latest(JOURNAL) or self.backend.last_number():
                raise damaged("the store's format marker is missing")
            raise DamagedStore(
                f"{location} is not a ledger, or is damaged: it has no format marker"
            )
        try:
            found = int(json.loads(event.state)["format"])
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise unreadable(event, error) from error
        if found > FORMAT:
            newer = (
                f"{location} has format {found}, from a newer release; this one reads up to format "
                f"{FORMAT}: upgrade index-ledger"
            )
            try:
                list(intact_commits(self.backend, max(event.commit, 1), event.commit))
            except DamagedStore as damage:
                raise DamagedStore(f"{newer}. If there is none, {damage}") from None
            raise StoreError(newer)
        return found

    def head(self) -> Commit:
        self.check_format()
        # Two of the database's indexes must agree on the end. A writer may come between the looks.
        last, header = self.backend.last_number(), self.backend.latest(JOURNAL)
        number = header.commit if header else 0
        if number < last or number > max(last, self.backend.last_number()):
            raise damaged(f"the header or the events of commit {max(number, last)} are missing")
        if self._checked is None or self._checked.head != header:
            self._checked = Checked(self.backend, header, self._checked)
        return self.commit(number)

    @property
    def _reader(self) -> Checked:
        if self._checked is None:
            self.head()
        assert self._checked is not None
        return self._checked

    def _reaching(self, number: int) -> Checked:
        if number > self._reader.number and number > self.head().number:
            raise damaged(f"commit {number} is no longer in the journal")
        return self._reader

    def commit(self, number: int) -> Commit:
        return decode_commit(self._reaching(number).header(number)) if number else _START

    def commits(self, up_to: int) -> list[Commit]:
        return list(map(decode_commit, self._reaching(up_to).headers(up_to)))

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Iterable[Event]:
        reader = self._reaching(up_to)
        return (
            reader.headers(up_to) if ranges == [(JOURNAL, JOURNAL)] else reader.scan(ranges, up_to)
        )

    def walk(self, first: int, last: int) -> Iterator[tuple[Commit, list[Event]]]:
        return intact_commits(self.backend, first, last)


def postgres_backend() -> "type[PostgresBackend]":
    try:
        return journal.postgres.PostgresBackend
    except ImportError as error:
        raise StoreError(
            f"PostgreSQL needs the extra [postgres], which is not installed ({error})"
        ) from error
