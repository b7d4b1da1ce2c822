"""Closing a day: the checks, one commit that publishes, the files, and one commit that records them."""

from collections.abc import Sequence
from pathlib import Path

from domain.errors import CannotCalculate
from domain.facts import Announcement, Delivery, Dispatch, Publication
from domain.findings import Finding, once_each
from ledger.outputs.end_of_day_files import folder_names, with_manifest
from ledger.parallel import Spread
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.publishing.close_preparation import (
    FAILED,
    PUBLISHED,
    REISSUED,
    REWRITTEN,
    SKIPPED,
    CloseOutcome,
    Evening,
    gated,
    nothing_due,
)
from ledger.services.publishing.delivery import Consignment, Courier, Folder, Shipment
from ledger.services.publishing.end_of_day_folders import delivery_of, packed
from ledger.services.publishing.published_levels import tickers
from ledger.writing.batch import Batch
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.publishing.outbox import Outbox
from projections.publishing.restatement_register import Register

__all__ = ["Closing", "Evening"]


class Closing:
    """Over several indices, where one's trouble does not stop the others."""

    def __init__(self, evening: Evening, indices: Sequence[str], spread: Spread) -> None:
        self._evening, self._indices, self._spread = evening, indices, spread
        self._outcomes: list[CloseOutcome] = []
        self._rows: list[tuple[object, ...]] = []
        self._sent_at = 0
        self.findings: list[Finding] = []
        self.deliveries: list[Delivery] = []
        self.commit = 0  # that the result names

    def publications(self, market: Market) -> Batch:
        """The levels and announcements of each index that passes its checks."""
        self._outcomes = self._spread.map(
            "Closing", gated, market, tickers(market, self._indices), self._evening
        )
        self.commit = market.commit
        self.findings = [finding for each in self._outcomes for finding in each.findings]
        batch = Batch.of(*(fact for each in self._outcomes for fact in each.facts))
        batch.surely_new = (Publication, Dispatch, Announcement)
        return batch

    def as_known_at(self, market: Market) -> None:
        """In place of `publications`, to write the files of an earlier commit again."""
        self.commit = market.commit
        self._outcomes = [
            self._rewritten(index_in(market, ticker)) for ticker in tickers(market, self._indices)
        ]

    def _rewritten(self, index: Index) -> CloseOutcome:
        try:
            reason = nothing_due(index, self._evening.date)
        except CannotCalculate as error:
            return CloseOutcome(index.ticker, FAILED, str(error))
        return (
            CloseOutcome(index.ticker, SKIPPED, reason)
            if reason
            else CloseOutcome(index.ticker, REWRITTEN)
        )

    def send(self, market: Market, out: Path | None) -> None:
        """Write each index's files, and any that it still owes. A dry run has no folder."""
        self._sent_at = market.commit
        consignments = {} if out is None else self._consignments(market)
        for done, outcome in enumerate(self._outcomes):
            ticker, result, detail = outcome[:3]
            commit = self.commit
            if out is None and result not in (FAILED, SKIPPED):
                result = "ready"
            elif out is not None and (consignment := consignments.get(ticker)):
                self._spread.progress("Writing the files", done, len(self._outcomes))
                result, detail = self._deliver(outcome, consignment, out)
                if result not in (FAILED, SKIPPED, REWRITTEN):
                    commit = consignment.commit
            self._rows.append((ticker, self._evening.date, result, commit, detail))

    def _consignments(self, market: Market) -> dict[str, Consignment]:
        date, names = self._evening.date, folder_names(market.known)
        results = {
            each.ticker: each.result
            for each in self._outcomes
            if each.tables is None and (each.owes_files or each.result not in (FAILED, SKIPPED))
        }
        arguments = self._evening, results, names, self.commit
        found = self._spread.map("Preparing the files", packed, market, list(results), *arguments)
        consignments = dict(zip(results, found, strict=True))
        for each in self._outcomes:
            if each.tables is not None:
                ticker, name = each.ticker, f"{date}/{names[each.ticker]}"
                files = with_manifest(each.tables, ticker, date, market.known.headers[self.commit])
                folder = Folder(name, files, delivery_of(files, ticker, date, 1, self.commit))
                consignments[ticker] = Consignment(
                    ticker,
                    Shipment(date, [folder], name),
                    commit=self.commit,
                    is_first_attempt=True,
                )
        return consignments

    def _deliver(
        self, outcome: CloseOutcome, consignment: Consignment, out: Path
    ) -> tuple[str, str]:
        courier = Courier(consignment, out)
        failure = courier.deliver()
        self.findings += courier.findings
        self.deliveries += courier.deliveries
        if failure and outcome.result in (PUBLISHED, REISSUED):
            return FAILED, f"{outcome.result}, but its files are not written: {failure}"
        if failure:
            return FAILED, failure
        if consignment.today is None:
            return outcome.result, outcome.detail
        return outcome.result, str(out / consignment.today.own)

    def delivered(self, market: Market) -> Batch:
        """The record of the folders that are on disk, without any that another close has recorded."""
        deliveries = self.deliveries
        if market.commit != self._sent_at:
            deliveries = [each for each in deliveries if not _is_on_record(market, each)]
        batch = Batch.of(*deliveries)
        batch.surely_new = (Delivery,)
        return batch

    def result(self) -> Rows:
        return schemas.CLOSE.rows(self._rows, self.commit, once_each(self.findings))


def _is_on_record(market: Market, delivery: Delivery) -> bool:
    outbox = Outbox(Register(Index(market, delivery.ticker)))
    return outbox.delivery(delivery.date, delivery.revision, delivery.commit) is not None
