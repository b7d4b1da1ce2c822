"""The journal on a PostgreSQL server, through eventsourcing's recorder."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import psycopg
from eventsourcing.persistence import (
    IntegrityError,
    InterfaceError,
    OperationalError,
    PersistenceError,
    StoredEvent,
)
from eventsourcing.postgres import PostgresApplicationRecorder, PostgresDatastore
from eventsourcing.utils import retry
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import dict_row, tuple_row
from psycopg.sql import SQL, Identifier, Literal

from domain.commits import GENESIS
from domain.errors import StoreError
from domain.events import Event, StreamRange
from domain.remedies import command
from ledger.journal.backend import (
    APPEND_ONLY,
    LOCK_TIMEOUT_SECONDS,
    LostRace,
    stored,
    unstored,
    without_password,
)

_SCHEMA_PARAMETER = re.compile(r"(?<=[?&])schema=([^&]*)&?")
_COLUMNS = "originator_id, originator_version, coalesce(topic, ''), coalesce(state, '')"


class _Recorder(PostgresApplicationRecorder):
    @retry((InterfaceError, OperationalError), max_attempts=10, wait=0.2)
    def insert_events(self, stored_events: Sequence[StoredEvent], **_: Any) -> None:
        """By COPY: the recorder's own statement, one text array in a pipeline, stalls on a bulk import."""
        table = Identifier(self.datastore.schema, self.events_table_name)
        columns = "originator_id, originator_version, topic, state"
        with self.datastore.transaction(commit=True) as cursor:
            # eventsourcing leaves durability to the server, which may be set to acknowledge early.
            cursor.execute(
                "SELECT set_config('synchronous_commit', 'on', true) "
                "WHERE current_setting('synchronous_commit') = 'off'"
            )
            self._lock_table(cursor)
            with cursor.copy(
                SQL(f"COPY {{}} ({columns}) FROM STDIN (FORMAT BINARY)").format(table)
            ) as copy:
                copy.set_types(["text", "int8", "text", "bytea"])
                for each in stored_events:
                    copy.write_row(
                        (each.originator_id, each.originator_version, each.topic, each.state)
                    )


class PostgresBackend:
    def __init__(self, url: str) -> None:
        self.location = without_password(url)
        schema = _SCHEMA_PARAMETER.search(url)
        self._schema = schema[1] if schema else "public"
        self._table = Identifier(self._schema, "stored_events")
        settings = self._settings(_SCHEMA_PARAMETER.sub("", url).rstrip("?&"))
        with self._translated():
            # The pool would wait and then report a timeout, not why the server said no.
            psycopg.connect(**settings).close()
            self.datastore = PostgresDatastore(
                *("",) * 5,
                connect_timeout=1.5,
                max_overflow=4,
                pre_ping=True,
                lock_timeout=LOCK_TIMEOUT_SECONDS,
                schema=self._schema,
                originator_id_type="text",
            )
            self.datastore.pool.kwargs = {**settings, "row_factory": dict_row}
            self._recorder = _Recorder(self.datastore)

    def _settings(self, url: str) -> dict[str, Any]:
        try:
            settings: dict[str, Any] = {"connect_timeout": 10, **conninfo_to_dict(url)}
        except psycopg.Error:
            settings = {}  # the parser's message would quote the password
        # An unescaped @ or / in a password spills it into other parts, which errors do quote.
        parts = (str(settings.get(name, "")) for name in ("host", "port", "dbname"))
        if not settings or any("@" in part for part in parts):
            raise StoreError(
                f"{self.location} is not a valid URL: write special characters in it as %XX"
            )
        return settings

    @classmethod
    @contextlib.contextmanager
    def creating(cls, url: str) -> Iterator["PostgresBackend"]:
        with contextlib.closing(cls(url)) as backend:
            backend._create()
            yield backend

    def _create(self) -> None:
        """In one transaction, so that there is a whole ledger or none."""
        table, refuse = self._table, Identifier(self._schema, "refuse_change")
        if self._select("SELECT to_regclass(%s)", [table.as_string()])[0][0]:
            raise StoreError(f"{self.location} already holds a ledger")
        statements = [
            *self._recorder.sql_create_statements,
            # Streams are read by ranges of names, which must sort by bytes on any server.
            SQL('ALTER TABLE {} ALTER originator_id TYPE text COLLATE "C"').format(table),
            SQL("CREATE INDEX events_by_commit ON {} (originator_version)").format(table),
            SQL(
                "CREATE FUNCTION {}() RETURNS trigger LANGUAGE plpgsql AS "
                "$$ BEGIN RAISE EXCEPTION {}; END $$"
            ).format(refuse, Literal(APPEND_ONLY)),
            SQL(
                "CREATE TRIGGER no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {} "
                "FOR EACH STATEMENT EXECUTE FUNCTION {}()"
            ).format(table, refuse),
        ]
        if not self._select("SELECT 1 FROM pg_namespace WHERE nspname = %s", [self._schema]):
            statements.insert(0, SQL("CREATE SCHEMA {}").format(Identifier(self._schema)))
        with self._translated(), self.datastore.transaction(commit=True) as cursor:
            for statement in statements:
                cursor.execute(statement, prepare=False)
            cursor.execute(SQL("INSERT INTO {} VALUES (%s, %s, %s, %s)").format(table), GENESIS)

    def latest(self, stream: str, up_to: int | None = None) -> Event | None:
        with self._translated():
            found = self._recorder.select_events(stream, lte=up_to, desc=True, limit=1)
        return unstored(found[0]) if found else None

    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> list[Event]:
        query = (
            "SELECT event.* FROM unnest(%s::text[], %s::text[]) AS wanted (low, high), LATERAL ("
            f"SELECT {_COLUMNS} FROM {{}} WHERE originator_id BETWEEN low AND high "
            "AND originator_version <= %s OFFSET 0) AS event"
        )
        rows = self._select(
            query, [[low for low, _ in ranges], [high for _, high in ranges], up_to]
        )
        return list(map(Event._make, rows))

    def read_commits(self, first: int, last: int) -> list[Event]:
        query = f"SELECT {_COLUMNS} FROM {{}} WHERE originator_version BETWEEN %s AND %s ORDER BY 2"
        return list(map(Event._make, self._select(query, [first, last])))

    def extent(self) -> tuple[int, int]:
        query = "SELECT min(originator_version), max(originator_version) FROM {}"
        lowest, highest = self._select(query, [])[0]
        return lowest or 0, highest or 0

    def insert(self, events: Sequence[Event]) -> None:
        with self._translated():
            try:
                self._recorder.insert_events([stored(event) for event in events])
            except IntegrityError as error:
                raise LostRace from error
            except (InterfaceError, OperationalError) as error:
                raise StoreError(
                    f"the write to {self.location} was not confirmed ({_brief(error)}). It landed "
                    "whole or not at all: run it again, since a repeat records nothing"
                ) from None

    def faults(self) -> list[str]:
        return []

    def is_guarded(self) -> bool:
        query = (
            "SELECT 1 FROM pg_trigger WHERE tgrelid = %s::regclass AND tgname = 'no_change' AND "
            "tgenabled <> 'D'"
        )
        return bool(self._select(query, [self._table.as_string()]))

    def close(self) -> None:
        self.datastore.close()

    def _select(self, query: str, parameters: Sequence[object]) -> list[Any]:
        @retry((InterfaceError, OperationalError), max_attempts=10, wait=0.2)
        def attempt() -> list[Any]:
            with self.datastore.get_connection() as connection:
                cursor = connection.cursor(binary=True, row_factory=tuple_row)
                return cursor.execute(SQL(query).format(self._table), parameters).fetchall()

        with self._translated():
            return list(attempt())

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (PersistenceError, psycopg.Error) as error:
            if isinstance(error.__cause__, psycopg.errors.UndefinedTable):
                raise StoreError(
                    f"{self.location} holds no ledger: create one with {command('create')}"
                ) from None
            raise StoreError(f"cannot use the store {self.location}: {_brief(error)}") from None


def _brief(error: Exception) -> str:
    return without_password(str(error).strip().partition("\n")[0])
