"""The PostgreSQL back end, which keeps the journal in eventsourcing's `stored_events` table."""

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
from ledger.journal.postgres_listener import CommitListener
from ledger.journal.postgres_url import PostgresUrl

CHANNEL = "stored_events"  # eventsourcing's own subscriptions listen on this channel.
_HIGHEST_NUMBER = 2**62  # This is above any commit number.
_COLUMNS = "originator_id, originator_version, coalesce(topic, ''), coalesce(state, '')"
# A character that the database's encoding lacks is stored as \x7f and six hex digits. Like the
# character itself, this escape sorts after the rest of ASCII.
_ESCAPED = re.compile("\x7f([0-9a-f]{6})")


class PostgresBackend:
    """The journal's `Backend` for a PostgreSQL server."""

    has_write_ahead_log = False

    def __init__(self, url: str) -> None:
        address = PostgresUrl(url)
        self.location, self.schema = address.redacted, address.schema
        self.table = Identifier(self.schema, "stored_events")
        self.session = PostgresConnection(address)
        self._stored_character = functools.cache(self._escape_if_needed)

    def require_not_truncated(self) -> None:
        """Do nothing, since the server checks its own files."""

    def latest(self, stream: str, up_to: int | None = None) -> Event | None:
        """Return the last event of a stream (a named part of the journal), or None if it is empty.

        With `up_to`, events after that commit are ignored.
        """
        query = (
            f"SELECT {_COLUMNS} FROM {{}} WHERE originator_id = $1 AND originator_version <= $2 "
            "ORDER BY 2 DESC LIMIT 1"
        )
        events = self._events(query, stream, _HIGHEST_NUMBER if up_to is None else up_to)
        return events[0] if events else None

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> Generator[Event, None, None]:
        """Yield the events up to commit `up_to` of every stream whose name is in one of `ranges`.

        A range is a first and a last name, inclusive. The events come grouped by stream.
        """
        query = (
            "SELECT event.* FROM unnest($1::text[], $2::text[]) AS wanted (low, high), LATERAL ("
            f"SELECT {_COLUMNS} FROM {{}} WHERE originator_id BETWEEN low AND high "
            "AND originator_version <= $3 OFFSET 0) AS event"
        )
        lows, highs = (list(map(self._stored_name, ends)) for ends in zip(*ranges, strict=True))
        yield from sorted(self._events(query, lows, highs, up_to), key=itemgetter(0))

    def read_commits(self, first: int, last: int) -> list[Event]:
        """Return all events of the commits from `first` to `last` inclusive, oldest commit first."""
        query = f"SELECT {_COLUMNS} FROM {{}} WHERE originator_version BETWEEN $1 AND $2 ORDER BY 2"
        return self._events(query, first, last)

    def last_number(self) -> int:
        """Return the highest commit number on any event."""
        return self.select("SELECT max(originator_version) FROM {}")[0][0] or 0

    def insert(self, events: Sequence[Event]) -> None:
        """Insert events with COPY, in one durable transaction.

        eventsourcing's own statement sends one text array in a pipeline, and stalls on a bulk import.

        Raises:
            LostRace: One of the events is already in the table.
        """
        rows = [(self._stored_name(stream), *rest) for stream, *rest in events]
        columns = "originator_id, originator_version, topic, state"

        def insert(cursor: Cursor) -> None:
            # eventsourcing leaves durability to the server, which may be set to acknowledge early.
            cursor.execute(
                "SELECT set_config('synchronous_commit', 'on', true) "
                "WHERE current_setting('synchronous_commit') = 'off'"
            )
            # eventsourcing's recorder does the same, so that its subscribers wake and miss no event.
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
        """Return a listener that the server notifies of each new commit."""
        return CommitListener(self.session.connect, CHANNEL)

    def clock(self) -> dt.datetime:
        """Return the database server's present time."""
        seconds = self.select("SELECT extract(epoch FROM clock_timestamp())::float8")[0][0]
        return dt.datetime.fromtimestamp(seconds, dt.UTC)

    def integrity_errors(self) -> list[str]:
        """Return an empty list, since no integrity check of the database is run on PostgreSQL."""
        return []

    def has_append_only_triggers(self) -> bool:
        """Return whether the trigger that refuses changes exists and fires in ordinary sessions.

        In `tgenabled`, O means ordinary sessions, A means all sessions, and R means replicas only.
        """
        query = (
            "SELECT 1 FROM pg_trigger WHERE tgrelid = $1::regclass AND tgname = 'no_change' AND "
            "tgenabled IN ('O', 'A')"
        )
        return bool(self.select(query, self.table.as_string()))

    def close(self) -> None:
        self.session.close()

    def _stored_name(self, stream: str) -> str:
        """Return a stream's name as stored, with any character that the database lacks escaped."""
        if stream.isascii() or self.session.stores_any_character:
            return stream
        return "".join(char if char.isascii() else self._stored_character(char) for char in stream)

    def _escape_if_needed(self, char: str) -> str:
        """Return the character if the database's encoding has it, and otherwise its escape."""

        def survives_round_trip(cursor: Cursor) -> bool:
            try:
                with cursor.connection.transaction():
                    return cursor.execute("SELECT $1::text", [char]).fetchone() == (char,)
            except psycopg.DataError:
                return False

        return char if self.session.run(survives_round_trip) else f"\x7f{ord(char):06x}"

    def _events(self, query: str, *parameters: object) -> list[Event]:
        """Run a query for events, and undo any escapes in the names of their streams."""
        events = list(map(Event._make, self.select(query, *parameters)))
        if self.session.stores_any_character:
            return events
        return [
            event._replace(stream=_ESCAPED.sub(lambda code: chr(int(code[1], 16)), event.stream))
            for event in events
        ]

    def select(self, query: str, *parameters: object) -> list[Any]:
        """Run a query and return its rows. `{}` in the query stands for the table of events."""
        statement = SQL(query).format(self.table)
        return self.session.run(
            lambda cursor: cursor.execute(statement, parameters, binary=True).fetchall()
        )
