"""Builds the SQL export, a SQLite database of the ledger's results, and keeps it up to date."""

import contextlib
import datetime as dt
import sqlite3
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

from eventsourcing.projection import ApplicationSubscription

from domain.errors import Refused, StoreError
from domain.findings import Finding, FindingCode
from ledger.journal.journal import Journal
from ledger.outputs.sql.database import ExportDatabase, ExportPosition
from ledger.outputs.sql.export_filter import ExportFilter
from ledger.outputs.sql.projection import SqlExport
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.support.atomic_files import new_file
from ledger.support.logs import log
from ledger.support.progress import Progress, announce
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market

_POLL_SECONDS = 0.25


class ExportRequest(NamedTuple):
    """What to export, and where.

    Attributes:
        path: The SQLite file to create or update.
        indices: The tickers of the indices to export. If empty, all are exported.
        dates: The first and last date to export.
        is_following: Whether the export keeps running to take in new commits. Other programs are
            then likely to have the file open.
    """

    path: Path
    indices: Sequence[str]
    dates: tuple[dt.date, dt.date]
    is_following: bool


def export(journal: Journal, market: Market, request: ExportRequest, progress: Progress) -> Rows:
    """Create the SQLite export, or update it to `market`'s commit, and return a summary row.

    If another process has locked the file, an export with `is_following` waits, and any other
    fails.
    """
    while True:
        try:
            return _Export(journal, market, request, progress).run()
        except sqlite3.Error as error:
            is_locked = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            if not (is_locked and request.is_following):
                raise StoreError(f"cannot write the SQL export {request.path}: {error}") from None
            announce(f"waiting for another process to release its lock on {request.path}")


def follow(
    open_journal: Callable[[], Journal], request: ExportRequest, progress: Progress
) -> NoReturn:
    """Update the SQLite export after every new commit, until interrupted.

    A warning that recurs from one update to the next is issued only once. `open_journal` returns
    the journal, and raises once the ledger has been closed.
    """
    announced: tuple[str, ...] = ()
    with contextlib.closing(open_journal().backend.listener()) as listener:
        while True:
            journal = open_journal()
            head = journal.head()
            rows = export(journal, Market(KnownFacts(journal, head.number)), request, progress)
            log.info("exported up to commit %d", head.number)
            for text in rows.warnings:
                if text not in announced:
                    announce(text)
            announced = rows.warnings
            while open_journal().head() == head:
                listener.wait(_POLL_SECONDS)


class _Export:
    """One run that brings the SQL export's file up to a given commit."""

    def __init__(
        self, journal: Journal, market: Market, request: ExportRequest, progress: Progress
    ) -> None:
        self._journal = journal
        self._market = market
        self._request = request
        self._progress = progress
        self._selection = ExportFilter(market, request.indices, *request.dates)
        self._target = ExportPosition(
            market.commit, journal.commit(market.commit).hash, str(self._selection)
        )
        self._findings: list[Finding] = []

    def run(self) -> Rows:
        """Update the existing export if that is possible, and otherwise build it from scratch."""
        path = self._request.path
        if path.is_file() and path.stat().st_size:
            with contextlib.closing(ExportDatabase(str(path))) as database:
                if not database.is_an_export():
                    raise Refused(f"{path} is not a ledger's SQL export, and is left as it is")
                old = database.position()
                why = self._reason_to_rebuild(old)
                if why is None:
                    return self._catch_up(database, old)
                self._findings.append(
                    FindingCode.REBUILT.finding(f"{path} {why}, so it is rebuilt")
                )
                if self._request.is_following:
                    return self._rebuild_in_place(database)
        with (
            new_file(path, replace=True) as draft,
            contextlib.closing(ExportDatabase(str(draft), is_draft=True)) as database,
        ):
            return self._catch_up(database, None)

    def _reason_to_rebuild(self, old: ExportPosition | None) -> str | None:
        """Return why an existing export must be rebuilt, or None if new commits can be added to it.

        `old` is the export's record of the commit, indices and dates that it holds.
        """
        if (
            old is None
            or not 0 <= old.commit <= self._target.commit
            or self._journal.commit(old.commit).hash != old.hash
        ):
            return "was edited, or was exported from a different commit or release"
        if old.selection != self._target.selection:
            return "holds other indices, securities or dates"
        return None

    def _rebuild_in_place(self, database: ExportDatabase) -> Rows:
        """Build a new export in a draft, and copy its content into the existing file.

        A reader that keeps the file open would never see a new file that was renamed over it.
        """
        with (
            tempfile.TemporaryDirectory(prefix=".", dir=self._request.path.parent) as folder,
            contextlib.closing(
                ExportDatabase(str(Path(folder, "draft.db")), is_draft=True)
            ) as draft,
        ):
            rows = self._catch_up(draft, None)
            draft.copy_into(database)
        return rows

    def _catch_up(self, database: ExportDatabase, old: ExportPosition | None) -> Rows:
        """Add to the export's database the commits that it lacks, and return a summary row.

        `old` says which commit the database has reached, and is None if it is empty. The new rows
        and the record of that progress are written in one transaction.
        """
        new = self._target
        last_applied = old.commit if old else 0
        if old != new:
            application = self._journal.application
            projection = SqlExport(
                database, self._market, last_applied, self._selection, self._progress
            )
            with database.update_transaction(old, new):
                after = database.max_tracking_id(application.name)
                with ApplicationSubscription(application, gt=after) as subscription:
                    while not projection.is_current:
                        projection.process_event(*next(subscription))
        for row in database.tables.table("indices").rows_where("error IS NOT NULL"):
            text = (
                f"{row['ticker']} is exported only as far as it can be calculated: {row['error']}"
            )
            self._findings.append(FindingCode.INCOMPLETE.finding(text, index=row["ticker"]))
        result = str(self._request.path), new.commit - last_applied, new.commit, new.hash
        return schemas.COPY.rows([result], new.commit, self._findings)
