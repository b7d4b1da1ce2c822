"""Keeps the SQL export up to date, as an eventsourcing projection of the journal."""

from eventsourcing.dispatch import singledispatchmethod
from eventsourcing.persistence import Tracking
from eventsourcing.projection import Projection

from domain.dates import BEGINNING, END
from domain.event_types import (
    CommitSealed,
    FactsRecorded,
    FormatAnnounced,
    LedgerEvent,
    SeriesRecorded,
)
from ledger.outputs.sql import index_rows
from ledger.outputs.sql.database import ExportDatabase
from ledger.outputs.sql.export_filter import ExportFilter
from ledger.outputs.sql.journal_rows import JournalRows
from ledger.outputs.sql.tables import CURRENT_STATE_TABLES
from ledger.support.progress import Progress
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.replay.impact.invalidation import Invalidation


class SqlExport(Projection[ExportDatabase]):
    """Applies the journal's new commits to the SQL export, within one transaction.

    Facts become rows as their events arrive. Levels and holdings need a replay, so they are
    refreshed once, at the end of the last commit.

    Args:
        view: The export's database.
        market: The market at the last commit to export.
        last_exported: The last commit that the export already holds, or 0.
        selection: The indices and dates to export.
        progress: Receives progress reports.

    Attributes:
        is_current: Whether the last commit has been exported.
    """

    def __init__(
        self,
        view: ExportDatabase,
        market: Market,
        last_exported: int,
        selection: ExportFilter,
        progress: Progress,
    ) -> None:
        super().__init__(view)
        self._market = market
        self._last_exported = last_exported
        self._selection = selection
        self._progress = progress
        self._rows = JournalRows(view, selection)
        self.is_current = False

    @singledispatchmethod
    def process_event(self, event: LedgerEvent, tracking: Tracking) -> None:
        """Export one event. Events with no handler below are bookkeeping, and have no rows."""

    @process_event.register
    def _add_series(self, event: SeriesRecorded, tracking: Tracking) -> None:  # type: ignore[type-arg]
        self._rows.add_series(event)

    @process_event.register
    def _add_facts(self, event: FactsRecorded, tracking: Tracking) -> None:  # type: ignore[type-arg]
        self._rows.add_facts(event)

    @process_event.register
    def _end_commit(self, event: CommitSealed, tracking: Tracking) -> None:
        self._rows.add_commit(event)
        self._progress(
            "Exporting facts",
            event.commit - self._last_exported,
            self._market.commit - self._last_exported,
        )
        if event.commit == self._market.commit:
            self._finish(tracking)

    @process_event.register
    def _end_empty_ledger(self, event: FormatAnnounced, tracking: Tracking) -> None:
        if self._market.commit == 0:  # Commit 0 has no other event.
            self._finish(tracking)

    def _finish(self, tracking: Tracking) -> None:
        """Complete the SQL export after the last event, and record the commit that it now reaches.

        Indices that no longer exist are dropped, and the others get their levels and holdings
        updated.
        """
        self._rows.finish(self._last_exported)
        exported = {row["ticker"] for row in self.view.tables.table("indices").rows}
        for ticker in exported.difference(self._selection.tickers):
            for table in CURRENT_STATE_TABLES:
                self.view.delete(table, "ticker = ?", ticker)
        self._refresh_indices()
        self.view.insert_tracking(tracking)
        self.is_current = True

    def _refresh_indices(self) -> None:
        """Replace each index's rows from the earliest date that the new commits can affect."""
        market = self._market
        tickers = self._selection.tickers
        invalidation = (
            Invalidation(market.known, self._last_exported) if self._last_exported else None
        )
        for done, ticker in enumerate(tickers):
            self._progress(f"Exporting {ticker}", done, len(tickers))
            changed_from = invalidation.first_day(market, ticker) if invalidation else BEGINNING
            # The table of levels also shows what was published.
            first = min(changed_from, self._rows.publishing_changed_from.get(ticker, END))
            if first != END:
                index = find_index(market, ticker)
                index_rows.refresh_index(self.view, index, first, self._selection)
                index_rows.add_restatements(self.view, index, self._last_exported, self._selection)
