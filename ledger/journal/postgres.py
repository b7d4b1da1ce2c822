"""The journal on a PostgreSQL server, in eventsourcing's table."""

import datetime as dt
import functools
import re
from collections.abc import Generator, Sequence
from operator import itemgetter
from typing import Any

import psycopg
from psycopg.sql import SQL, Identifier

from domain.events import Event, StreamRange
from ledger.journal.backend import Listener, LostRace
from ledger.journal.postgres_connection import Cursor, PostgresConnection
from ledger.journal.postgres_listener import Notified
from ledger.journal.postgres_url import Address

CHANNEL = "stored_events"  # the one on which eventsourcing's own subscriptions listen
_COLUMNS = "originator_id, originator_version, coalesce(topic, ''), coalesce(state, '')"
# For a letter that the database's encoding lacks. Like the letter, it sorts after all of ASCII.
_ESCAPED = re.compile("\x7f([0-9a-f]{6})")


class PostgresBackend:
    has_write_ahead_log = False

    def __init__(self, url: str) -> None:
        address = Address(url)
        self.location, self.schema = address.shown, address.schema
        self.table = Identifier(self.schema, "stored_events")
        self.session = PostgresConnection(address)
        self._letter = functools.cache(self._as_stored)

    def require_whole(self) -> None:
        """The server sees to its own files."""

    def latest(self, stream: str, up_to: int | None = None) -> Event | None:
        query = (
            f"SELECT {_COLUMNS} FROM {{}} WHERE originator_id = $1 AND originator_version <= $2 "
            "ORDER BY 2 DESC LIMIT 1"
        )
        return next(iter(self._events(query, stream, 2**62 if up_to is None else up_to)), None)

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Generator[Event, None, None]:
        query = (
            "SELECT event.* FROM unnest($1::text[], $2::text[]) AS wanted (low, high), LATERAL ("
            f"SELECT {_COLUMNS} FROM {{}} WHERE originator_id BETWEEN low AND high "
            "AND originator_version <= $3 OFFSET 0) AS event"
        )
        lows, highs = ([self._name(each) for each in ends] for ends in zip(*ranges, strict=True))
        yield from sorted(self._events(query, lows, highs, up_to), key=itemgetter(0))

    def read_commits(self, first: int, last: int) -> list[Event]:
        query = f"SELECT {_COLUMNS} FROM {{}} WHERE originator_version BETWEEN $1 AND $2 ORDER BY 2"
        return self._events(query, first, last)

    def last_number(self) -> int:
        return self.select("SELECT max(originator_version) FROM {}")[0][0] or 0

    def insert(self, events: Sequence[Event]) -> None:
        """By COPY: the recorder's own statement, one text array in a pipeline, stalls on a bulk import."""
        rows = [(self._name(stream), *rest) for stream, *rest in events]
        columns = "originator_id, originator_version, topic, state"

        def insert(cursor: Cursor) -> None:
            # eventsourcing leaves durability to the server, which may be set to acknowledge early.
            cursor.execute(
                "SELECT set_config('synchronous_commit', 'on', true) "
                "WHERE current_setting('synchronous_commit') = 'off'"
            )
            # As the recorder does, so that its subscribers wake, and pass over no event.
            cursor.execute(SQL("LOCK TABLE {} IN EXCLUSIVE MODE").format(self.table))
            cursor.execute(SQL("NOTIFY {}").format(Identifier(CHANNEL)))
            statement = SQL(f"COPY {{}} ({columns}) FROM STDIN (FORMAT BINARY)").format(self.table)
            try:
                with cursor.copy(statement) as copy:
                    copy.set_types(["text", "int8", "text", "bytea"])
                    for row in rows:
                        copy.write_row(row)
            except psycopg.errors.UniqueViolation as error:
                raise LostRace from error

        self.session.run(insert, writes=True)

    def listener(self) -> Listener:
        return Notified(self.session.connect, CHANNEL)

    def clock(self) -> dt.datetime:
        seconds = self.select("SELECT extract(epoch FROM clock_timestamp())::float8")[0][0]
        return dt.datetime.fromtimestamp(seconds, dt.UTC)

    def faults(self) -> list[str]:
        return []

    def is_guarded(self) -> bool:
        """O fires in ordinary sessions and A in all. R fires on replicas alone."""
        query = (
            "SELECT 1 FROM pg_trigger WHERE tgrelid = $1::regclass AND tgname = 'no_change' AND "
            "tgenabled IN ('O', 'A')"
        )
        return bool(self.select(query, self.table.as_string()))

    def close(self) -> None:
        self.session.close()

    def _name(self, stream: str) -> str:
        if stream.isascii() or self.session.holds_any_text:
            return stream
        return "".join(each if each.isascii() else self._letter(each) for each in stream)

    def _as_stored(self, letter: str) -> str:
        def comes_back(cursor: Cursor) -> bool:
            try:
                with cursor.connection.transaction():
                    return cursor.execute("SELECT $1::text", [letter]).fetchone() == (letter,)
            except psycopg.DataError:
                return False

        return letter if self.session.run(comes_back) else f"\x7f{ord(letter):06x}"

    def _events(self, query: str, *parameters: object) -> list[Event]:
        events = list(map(Event._make, self.select(query, *parameters)))
        if self.session.holds_any_text:
            return events
        return [
            each._replace(stream=_ESCAPED.sub(lambda code: chr(int(code[1], 16)), each.stream))
            for each in events
        ]

    def select(self, query: str, *parameters: object) -> list[Any]:
        statement = SQL(query).format(self.table)
        return self.session.run(
            lambda cursor: cursor.execute(statement, parameters, binary=True).fetchall()
        )
