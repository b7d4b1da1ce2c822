"""eventsourcing's PostgreSQL recorder, on the ledger's own connection."""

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


class _Schema(PostgresDatastore):
    """Its pool is never opened, since it would neither survive a fork nor suit PgBouncer."""

    def __init__(self, name: str) -> None:
        super().__init__(*("",) * 5, originator_id_type="text")
        self.schema = name

    def register_type_adapters(self) -> None:
        pass


class PostgresJournalRecorder(JournalRecorder, PostgresApplicationRecorder):
    def __init__(self, journal: JournalReader) -> None:
        assert isinstance(journal.backend, PostgresBackend)
        self.journal, self._backend = journal, journal.backend
        PostgresApplicationRecorder.__init__(self, _Schema(self._backend.schema))

    def create_table(self) -> None:
        """In one transaction, so that there is a whole ledger or none."""
        backend = self._backend
        table, refuse = backend.table, Identifier(backend.schema, "refuse_change")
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
