"""Adapts eventsourcing's PostgreSQL recorder to write through the ledger's own connection."""

from collections.abc import Sequence

from eventsourcing.persistence import IntegrityError, StoredEvent
from eventsourcing.postgres import PostgresApplicationRecorder, PostgresDatastore
from psycopg.sql import SQL, Identifier, Literal

from domain.commits import GENESIS
from domain.errors import StoreError
from ledger.journal.backend import APPEND_ONLY, LostRace
from ledger.journal.postgres import PostgresBackend
from ledger.journal.postgres_connection import Cursor
from ledger.journal.reader import JournalReader
from ledger.journal.recorder import JournalRecorder, as_event


class _UnopenedDatastore(PostgresDatastore):
    """A stand-in for eventsourcing's datastore, which only tells the recorder the schema's name.

    Its connection pool is never opened, since that would neither survive a fork nor suit PgBouncer.
    """

    def __init__(self, name: str) -> None:
        super().__init__(
            dbname="", host="", port="", user="", password="", originator_id_type="text"
        )
        self.schema = name

    def register_type_adapters(self) -> None:
        """Do nothing, since the inherited method would open a connection."""


class PostgresJournalRecorder(JournalRecorder, PostgresApplicationRecorder):
    """Creates the journal's table on PostgreSQL, and saves commits in it."""

    def __init__(self, journal: JournalReader) -> None:
        assert isinstance(journal.backend, PostgresBackend)
        self.journal = journal
        self._backend = journal.backend
        PostgresApplicationRecorder.__init__(self, _UnopenedDatastore(self._backend.schema))

    def create_table(self) -> None:
        """Create the schema, the table, its append-only trigger and commit 0, in one transaction."""
        backend = self._backend
        table = backend.table
        refuse = Identifier(backend.schema, "refuse_change")
        if backend.select("SELECT to_regclass($1)::oid", table.as_string())[0][0]:
            raise StoreError(f"{backend.location} already holds a ledger")
        statements = [
            *self.sql_create_statements,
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
        if not backend.select(
            "SELECT 1 FROM pg_namespace WHERE nspname = $1::name", backend.schema
        ):
            statements.insert(0, SQL("CREATE SCHEMA {}").format(Identifier(backend.schema)))

        def create(cursor: Cursor) -> None:
            for statement in statements:
                cursor.execute(statement)
            cursor.execute(SQL("INSERT INTO {} VALUES ($1, $2, $3, $4)").format(table), GENESIS)

        backend.session.run(create)

    def _write(self, stored_events: Sequence[StoredEvent]) -> None:
        try:
            self._backend.insert([as_event(stored) for stored in stored_events])
        except LostRace as error:
            raise IntegrityError("another writer has recorded this commit") from error
