"""The export's file: its schema, fast inserts, and the triggers that tell of an edit."""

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
from ledger.journal.recorder import last_id_of
from ledger.outputs.sql.tables import LAYOUT, TABLES, foreign_keys
from ledger.support import lazy_libraries

_MOST_PARAMETERS = 999  # the oldest SQLite's limit
# An edit by anybody else leaves a mark, so that no update need read the whole file to find one.
_TRIPWIRES = {
    f"edited_{table}_{edit}": f"AFTER {edit} ON {table} BEGIN UPDATE read_model SET hash = 'edited'; END"
    for table in TABLES
    if table != "read_model"
    for edit in ("insert", "update", "delete")
}
_INSERTS = {
    name: f"INSERT OR REPLACE INTO {name} VALUES ({', '.join('?' * len(table.columns))})"
    for name, table in TABLES.items()
}


class Position(NamedTuple):
    commit: int
    hash: str
    selection: str


class Database(TrackingRecorder):
    """The export as eventsourcing's view. The one row of `read_model` is its tracking record."""

    def __init__(self, path: str, is_draft: bool = False) -> None:
        self._connection = sqlite3.connect(path, isolation_level=None)
        # Bulk rows go straight to the connection, since making a dict of each would be slow.
        self.execute, self.execute_many = self._connection.execute, self._connection.executemany
        self.tables = lazy_libraries.sqlite_utils.Database(self._connection, execute_plugins=False)
        self.execute("PRAGMA cache_size=-131072")
        self.execute("PRAGMA threads=2")  # which sort for the indexes
        self._moving_to: Position | None = None
        if is_draft:  # it takes its name only once it is whole and on disk
            self.execute("PRAGMA page_size=16384")
            self.execute("PRAGMA journal_mode=OFF")
            self.execute("PRAGMA synchronous=OFF")
            self._create()

    def close(self) -> None:
        self._connection.close()

    def is_an_export(self) -> bool:
        return "read_model" in self.tables.table_names()

    def position(self) -> Position | None:
        """None if it is of another layout, or has lost a table."""
        if not _TRIPWIRES.keys() <= self.tables.triggers_dict.keys():
            return None
        for name, table in TABLES.items():
            if list(self.tables.table(name).columns_dict) != list(table.columns):
                return None
        rows = self.execute("SELECT * FROM read_model").fetchall()
        return Position(*rows[0][1:]) if len(rows) == 1 and rows[0][0] == LAYOUT else None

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
    def moving(self, old: Position | None, new: Position) -> Iterator[None]:
        """One transaction, from one position to the next. The block must insert its tracking."""
        with self.tables.atomic():
            self.execute("UPDATE read_model SET layout = layout")  # takes the lock before looking
            if self.position() != old:
                raise sqlite3.OperationalError("another process changed it meanwhile")
            for name in _TRIPWIRES:
                self.execute(f"DROP TRIGGER IF EXISTS {name}")
            self._moving_to = new
            yield
            assert self._moving_to is None, "the transaction ends within a commit"
            # After the rows, since sorting once is far faster than keeping order all along.
            for name, table in TABLES.items() if old is None else ():
                for columns in table.indexes:
                    self.tables.table(name).create_index(columns.split())
            for name, does in _TRIPWIRES.items():
                self.execute(f"CREATE TRIGGER {name} {does}")

    def max_tracking_id(self, application_name: str) -> int | None:
        (commit,) = self.execute("SELECT max(commit_number) FROM read_model").fetchone()
        return None if commit is None else last_id_of(commit)

    def insert_tracking(self, tracking: Tracking) -> None:
        new, self._moving_to = self._moving_to, None
        assert new is not None and tracking.notification_id == last_id_of(new.commit)
        self.delete("read_model", "TRUE")
        self.insert("read_model", [(LAYOUT, *new)])

    def copy_into(self, other: "Database") -> None:
        """Replace all that the other holds, in one transaction that its readers see."""
        # It waits for locks without end, and hears Ctrl-C only while it calls `progress`.
        self._connection.backup(other._connection, progress=lambda *_: None)

    def delete(self, table: str, where: str, *values: object) -> None:
        self.tables.table(table).delete_where(where, values)

    def insert(self, table: str, rows: Iterable[Sequence[Any]]) -> None:
        self.execute_many(_INSERTS[table], rows)

    def insert_columns(
        self, table: str, constants: Mapping[str, Any], columns: Mapping[str, Any]
    ) -> None:
        """For millions of rows: many to a statement, with nothing bound that does not vary."""
        cells = np.empty((len(next(iter(columns.values()))), len(columns)), dtype=object)
        for position, values in enumerate(columns.values()):
            cells[:, position] = values
        literals = [
            self.execute("SELECT quote(?)", [each]).fetchone()[0] for each in constants.values()
        ]
        row = f"({', '.join([*literals, *'?' * len(columns)])})"
        opening = f"INSERT OR REPLACE INTO {table} ({', '.join([*constants, *columns])}) VALUES "
        size = _MOST_PARAMETERS // len(columns)
        whole = len(cells) - len(cells) % size
        if whole:
            batches = map(np.ndarray.tolist, cells[:whole].reshape(-1, size * len(columns)))
            self.execute_many(opening + ", ".join(itertools.repeat(row, size)), batches)
        self.execute_many(opening + row, cells[whole:].tolist())


def iso_dates(ordinals: Integers) -> NDArray[Any]:
    days, positions = np.unique(ordinals, return_inverse=True)
    texts: NDArray[Any] = (
        (days - UNIX_EPOCH).astype("datetime64[D]").astype(str).astype(object)[positions]
    )
    return texts
