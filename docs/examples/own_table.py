"""Keep your own SQLite table up to date: the number of closes recorded for each security.

    python own_table.py STORE TABLE.db [--follow]

A commit's changes and its number are saved in one transaction, so each commit is counted exactly
once, even after a crash.
"""

import sys

from eventsourcing.persistence import Tracking
from eventsourcing.sqlite import SQLiteDatastore, SQLiteTrackingRecorder

from ledger import Entry, Ledger


class CloseCounts(SQLiteTrackingRecorder):
    """The table that counts each security's recorded closes."""

    def construct_create_table_statements(self) -> list[str]:
        create = "CREATE TABLE IF NOT EXISTS reports (security TEXT PRIMARY KEY, closes INTEGER)"
        return [*super().construct_create_table_statements(), create]

    def add_commit(self, entry: Entry) -> None:
        with self.datastore.transaction(commit=True) as cursor:
            # This raises an error if the commit has already been counted.
            self._insert_tracking(cursor, Tracking("ledger", entry.commit))
            for fact in entry.each("closes"):
                if not fact.retracted:
                    cursor.execute(
                        "INSERT INTO reports VALUES (?, 1) ON CONFLICT DO UPDATE SET closes = closes + 1",
                        [fact.value.security],
                    )


if __name__ == "__main__":
    counts = CloseCounts(SQLiteDatastore(sys.argv[2]))
    counts.create_table()
    with Ledger(sys.argv[1]) as ledger:
        last_counted = counts.max_tracking_id("ledger") or 0
        for entry in ledger.events(after=last_counted, follow="--follow" in sys.argv):
            counts.add_commit(entry)
