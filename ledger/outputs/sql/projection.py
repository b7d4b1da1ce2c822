"""The SQL export as an eventsourcing projection of the journal."""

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
from ledger.outputs.sql.database import Database
from ledger.outputs.sql.export_filter import Selection
from ledger.outputs.sql.journal_rows import JournalRows
from ledger.outputs.sql.tables import OF_STANDING_INDICES
from ledger.support.progress import Progress
from projections.market.by_security import Market
from projections.market.index_facts import index_in
from projections.replay.impact.invalidation import Invalidation


class SqlExport(Projection[Database]):
    """Takes in the commits after `seen`, up to the market's, within one transaction of its view.

    Facts become rows as they come. Levels and holdings need a replay, so they are renewed once, at
    the end of the last commit.
    """

    def __init__(
        self, view: Database, market: Market, seen: int, selection: Selection, progress: Progress
    ) -> None:
        super().__init__(view)
        self._market, self._seen, self._selection = market, seen, selection
        self._progress = progress
        self._rows = JournalRows(view, selection)
        self.is_current = False

    @singledispatchmethod
    def process_event(self, event: LedgerEvent, tracking: Tracking) -> None:
        """The journal's bookkeeping has no rows."""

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
            "Exporting facts", event.commit - self._seen, self._market.commit - self._seen
        )
        if event.commit == self._market.commit:
            self._finish(tracking)

    @process_event.register
    def _end_empty_ledger(self, event: FormatAnnounced, tracking: Tracking) -> None:
        if self._market.commit == 0:  # commit 0 has no other event
            self._finish(tracking)

    def _finish(self, tracking: Tracking) -> None:
        self._rows.finish(self._seen)
        exported = {row["ticker"] for row in self.view.tables.table("indices").rows}
        for ticker in exported.difference(self._selection.tickers):
            for table in OF_STANDING_INDICES:
                self.view.delete(table, "ticker = ?", ticker)
        self._renew_indices()
        self.view.insert_tracking(tracking)
        self.is_current = True

    def _renew_indices(self) -> None:
        market, tickers = self._market, self._selection.tickers
        reach = Invalidation(market.known, self._seen) if self._seen else None
        for done, ticker in enumerate(tickers):
            self._progress(f"Exporting {ticker}", done, len(tickers))
            changed_from = reach.first_day(market, ticker) if reach else BEGINNING
            # The table of levels also shows what was published.
            first = min(changed_from, self._rows.released_from.get(ticker, END))
            if first != END:
                index = index_in(market, ticker)
                index_rows.renew(self.view, index, first, self._selection)
                index_rows.add_restatements(self.view, index, self._seen, self._selection)
