"""Manages the SQLite file of the SQL export: its schema, bulk inserts, and detection of edits."""

import contextlib
import itertools
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from eventsourcing.persistence import Tracking, TrackingRecorder
from numpy.typing import NDArray

from domain.arrays import Integers
from domain.dates import UNIX_EPOCH
from ledger.journal.recorder import last_notification_id
from ledger.outputs.sql.tables import LAYOUT, TABLES, foreign_keys
from ledger.support import lazy_libraries

_MOST_PARAMETERS = 999  # per statement, in the oldest SQLite versions
# These triggers mark the export when anybody else edits it, so that an update need not read the
# whole file to detect an edit.
_EDIT_TRIGGERS = {
    f"edited_{table}_{edit}": f"AFTER {edit} ON {table} BEGIN UPDATE read_model SET hash = 'edited'; END"
    for table in TABLES
    if table != "read_model"
    for edit in ("insert", "update", "delete")
}
_INSERTS = {
    name: f"INSERT OR REPLACE INTO {name} VALUES ({', '.join('?' * len(table.columns))})"
    for name, table in TABLES.items()
}


class ExportPosition(NamedTuple):
    """How much of a ledger an SQL export holds.

    Attributes:
        commit: The last commit that was exported.
        hash: That commit's hash, or "edited" once somebody has changed the export.
        selection: The indices, securities and dates that the export is limited to.
    """

    commit: int
    hash: str
    selection: str


class ExportDatabase(TrackingRecorder):
    """The SQLite file that the ledger is exported to, with methods to fill and update it.

    The single row of the table `read_model` records the last commit exported. The eventsourcing
    library calls that row the tracking record.

    Args:
        path: The file.
        is_draft: Create the tables in a new temporary file, and write without crash safety.
    """

    def __init__(self, path: str, is_draft: bool = False) -> None:
        self._connection = sqlite3.connect(path, isolation_level=None)
        # Bulk rows go straight to the connection, since making a dict of each would be slow.
        self.execute = self._connection.execute
        self.execute_many = self._connection.executemany
        self.tables = lazy_libraries.sqlite_utils.Database(self._connection, execute_plugins=False)
        self.execute("PRAGMA cache_size=-131072")  # 128 MiB
        self.execute("PRAGMA threads=2")  # The threads sort rows when indexes are built.
        self._moving_to: ExportPosition | None = None
        if is_draft:  # A draft gets its final name only once it is complete and on disk.
            self.execute("PRAGMA page_size=16384")
            self.execute("PRAGMA journal_mode=OFF")
            self.execute("PRAGMA synchronous=OFF")
            self._create()

    def close(self) -> None:
        self._connection.close()

    def is_an_export(self) -> bool:
        return "read_model" in self.tables.table_names()

    def position(self) -> ExportPosition | None:
        """Return how much of the ledger the export holds, or None if its schema is not the current one."""
        if not _EDIT_TRIGGERS.keys() <= self.tables.triggers_dict.keys():
            return None
        for name, table in TABLES.items():
            if list(self.tables.table(name).columns_dict) != list(table.columns):
                return None
        rows = self.execute("SELECT * FROM read_model").fetchall()
        return ExportPosition(*rows[0][1:]) if len(rows) == 1 and rows[0][0] == LAYOUT else None

    def _create(self) -> None:
        for name, table in TABLES.items():
            key = table.key.split()
            pk = tuple(key) if len(key) > 1 else key[0]
            self.tables.create_table(
                name, dict(table.columns), pk=pk, foreign_keys=foreign_keys(name)
            )
        self.tables.create_view(
            "standing_facts", "SELECT * FROM facts WHERE superseded_by IS NULL AND NOT retracted"
        )

    @contextlib.contextmanager
    def update_transaction(self, old: ExportPosition | None, new: ExportPosition) -> Iterator[None]:
        """Open the transaction that adds the ledger's newer commits to the SQL export.

        `old` says how much of the ledger the export holds now, and `new` how much it will hold. The
        `with` block must call `insert_tracking` once it has written the last commit.

        Raises:
            sqlite3.OperationalError: Another process has changed the export since `old` was read.
        """
        with self.tables.atomic():
            # This write takes the lock before the position is read.
            self.execute("UPDATE read_model SET layout = layout")
            if self.position() != old:
                raise sqlite3.OperationalError(
                    "another process changed the export during this update"
                )
            for name in _EDIT_TRIGGERS:
                self.execute(f"DROP TRIGGER IF EXISTS {name}")
            self._moving_to = new
            yield
            assert self._moving_to is None, "the transaction ends within a commit"
            if old is None:
                # Sorting once after the inserts is far faster than maintaining the indexes.
                self._create_indexes()
            for name, definition in _EDIT_TRIGGERS.items():
                self.execute(f"CREATE TRIGGER {name} {definition}")

    def _create_indexes(self) -> None:
        for name, table in TABLES.items():
            for columns in table.indexes:
                self.tables.table(name).create_index(columns.split())

    def max_tracking_id(self, application_name: str) -> int | None:
        """Return the id of the last event that was exported, or None if the export is empty."""
        (commit,) = self.execute("SELECT max(commit_number) FROM read_model").fetchone()
        return None if commit is None else last_notification_id(commit)

    def insert_tracking(self, tracking: Tracking) -> None:
        """Record the last commit exported, so that the next update starts after it."""
        new = self._moving_to
        self._moving_to = None
        assert new is not None and tracking.notification_id == last_notification_id(new.commit)
        self.delete("read_model", "TRUE")
        self.insert("read_model", [(LAYOUT, *new)])

    def copy_into(self, other: "ExportDatabase") -> None:
        """Overwrite another SQL export with this one, in a single transaction.

        Programs that have the other file open see the new contents.
        """
        # A backup waits for locks indefinitely, and responds to Ctrl-C only while it calls `progress`.
        self._connection.backup(other._connection, progress=lambda *_: None)

    def delete(self, table: str, where: str, *values: object) -> None:
        """Delete the rows that match an SQL condition, whose parameters are `values`."""
        self.tables.table(table).delete_where(where, values)

    def insert(self, table: str, rows: Iterable[Sequence[Any]]) -> None:
        """Insert rows that have a value for every column, replacing any with the same key."""
        self.execute_many(_INSERTS[table], rows)

    def insert_columns(
        self, table: str, constants: Mapping[str, Any], columns: Mapping[str, Any]
    ) -> None:
        """Insert rows that are given as columns, fast enough for millions of rows.

        Each statement inserts many rows, and constants are written into the SQL instead of bound.

        Args:
            table: The table's name.
            constants: By column name, the values that all the rows share.
            columns: By column name, an array with a value for each row.
        """
        cells = np.empty((len(next(iter(columns.values()))), len(columns)), dtype=object)
        for position, values in enumerate(columns.values()):
            cells[:, position] = values
        literals = [
            self.execute("SELECT quote(?)", [value]).fetchone()[0] for value in constants.values()
        ]
        row = f"({', '.join([*literals, *'?' * len(columns)])})"
        opening = f"INSERT OR REPLACE INTO {table} ({', '.join([*constants, *columns])}) VALUES "
        rows_per_statement = _MOST_PARAMETERS // len(columns)
        in_full_batches = len(cells) - len(cells) % rows_per_statement
        if in_full_batches:
            batches = map(
                np.ndarray.tolist,
                cells[:in_full_batches].reshape(-1, rows_per_statement * len(columns)),
            )
            self.execute_many(
                opening + ", ".join(itertools.repeat(row, rows_per_statement)), batches
            )
        self.execute_many(opening + row, cells[in_full_batches:].tolist())


def iso_dates(ordinals: Integers) -> NDArray[Any]:
    """Convert an array of `date.toordinal()` numbers to YYYY-MM-DD strings."""
    days, positions = np.unique(ordinals, return_inverse=True)
    texts: NDArray[Any] = (
        (days - UNIX_EPOCH).astype("datetime64[D]").astype(str).astype(object)[positions]
    )
    return texts
