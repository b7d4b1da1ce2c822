"""Closes a day: checks each index, publishes its levels, writes its files and records the delivery."""

from collections.abc import Callable, Sequence
from pathlib import Path

from domain.errors import CannotCalculate
from domain.facts import Announcement, Delivery, Dispatch, Publication
from domain.findings import Finding, without_repeats
from ledger.outputs.end_of_day_files import Files, folder_names, with_manifest
from ledger.parallel import IndexRunner
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.publishing.close_preparation import (
    FAILED,
    PUBLISHED,
    REISSUED,
    REWRITTEN,
    SKIPPED,
    CloseOutcome,
    CloseRequest,
    prepare_closes,
    reason_to_skip,
)
from ledger.services.publishing.delivery import DayFolders, DeliveryPlan, Folder, FolderWriter
from ledger.services.publishing.end_of_day_folders import delivery_record, plan_deliveries
from ledger.services.publishing.published_levels import select_tickers
from ledger.writing.batch import Batch
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.publishing.outbox import Outbox
from projections.publishing.restatement_register import RestatementRegister

__all__ = ["CloseRequest", "DailyClose"]


class DailyClose:
    """One run of `close` over several indices. An index that fails does not stop the others.

    The caller makes two commits, and drives the steps in this order:

    1. `publication_batch` returns the levels and announcements to commit.
    2. `write_files` writes the files.
    3. `delivery_batch` returns the delivery records to commit.
    4. `result` returns a row for each index.

    Attributes:
        findings: The findings to report.
        deliveries: The records of the folders that were written.
        commit: The commit that the result names. The caller sets it after step 1.
    """

    def __init__(
        self,
        request: CloseRequest,
        indices: Sequence[str],
        spread: IndexRunner,
        sign: Callable[[bytes, str], str],
    ) -> None:
        self._sign = sign
        self._request = request
        self._indices = indices
        self._spread = spread
        self._outcomes: list[CloseOutcome] = []
        self._rows: list[tuple[object, ...]] = []
        self._sent_at = 0
        self.findings: list[Finding] = []
        self.deliveries: list[Delivery] = []
        self.commit = 0

    def publication_batch(self, market: Market) -> Batch:
        """Return the levels and announcements to commit for every index that passes its checks."""
        self._outcomes = self._spread.map(
            "Closing", prepare_closes, market, select_tickers(market, self._indices), self._request
        )
        self.commit = market.commit
        self.findings = [finding for outcome in self._outcomes for finding in outcome.findings]
        batch = Batch.of(*(fact for outcome in self._outcomes for fact in outcome.facts))
        batch.known_new_types = (Publication, Dispatch, Announcement)
        return batch

    def as_known_at(self, market: Market) -> None:
        """Prepare to write a day's files again as they were at an earlier commit.

        This takes the place of `publication_batch`, and nothing is recorded.
        """
        self.commit = market.commit
        self._outcomes = [
            self._rewrite_outcome(find_index(market, ticker))
            for ticker in select_tickers(market, self._indices)
        ]

    def _rewrite_outcome(self, index: Index) -> CloseOutcome:
        try:
            reason = reason_to_skip(index, self._request.date)
        except CannotCalculate as error:
            return CloseOutcome(index.ticker, FAILED, str(error))
        if reason:
            return CloseOutcome(index.ticker, SKIPPED, reason)
        return CloseOutcome(index.ticker, REWRITTEN)

    def write_files(self, market: Market, out: Path | None) -> None:
        """Write each index's files for the day, and any that an earlier close failed to write.

        Args:
            market: The market, including the commit that published the day.
            out: The folder to write into, or None for a dry run.
        """
        self._sent_at = market.commit
        plans = {} if out is None else self._delivery_plans(market)
        for done, outcome in enumerate(self._outcomes):
            result, detail = outcome.result, outcome.detail
            commit = self.commit
            plan = plans.get(outcome.ticker)
            if out is None and result not in (FAILED, SKIPPED):
                result = "ready"
            elif out is not None and plan:
                self._spread.progress("Writing the files", done, len(self._outcomes))
                result, detail = self._deliver(outcome, plan, out)
                if result not in (FAILED, SKIPPED, REWRITTEN):
                    commit = plan.commit
            self._rows.append(
                (outcome.ticker, outcome.date or self._request.date, result, commit, detail)
            )

    def _delivery_plans(self, market: Market) -> dict[str, DeliveryPlan]:
        """Return, by ticker, the folders to write for each index that has any."""
        names = folder_names(market.known)
        results = {
            outcome.ticker: outcome.result
            for outcome in self._outcomes
            if outcome.tables is None
            and (outcome.owes_files or outcome.result not in (FAILED, SKIPPED))
        }
        arguments = self._request, results, names, self.commit
        built = self._spread.map(
            "Preparing the files", plan_deliveries, market, list(results), *arguments
        )
        plans = dict(zip(results, built, strict=True))
        for outcome in self._outcomes:
            if outcome.tables is not None:
                ticker = outcome.ticker
                plans[ticker] = self._single_folder_plan(
                    market, ticker, names[ticker], outcome.tables
                )
        return plans

    def _single_folder_plan(
        self, market: Market, ticker: str, folder_name: str, tables: Files
    ) -> DeliveryPlan:
        """Plan an index's delivery on a normal day: one folder, with CSV files already built."""
        date = self._request.date
        name = f"{date}/{folder_name}"
        files = with_manifest(tables, ticker, date, market.known.headers[self.commit])
        folder = Folder(name, files, delivery_record(files, ticker, date, 1, self.commit))
        today = DayFolders(date, [folder], name)
        return DeliveryPlan(ticker, today, commit=self.commit, is_first_attempt=True)

    def _deliver(self, outcome: CloseOutcome, plan: DeliveryPlan, out: Path) -> tuple[str, str]:
        """Write one index's end-of-day folders, and return the outcome to show in `close`'s output.

        The outcome is a status, such as "published", and the folder's path or the reason for
        failure.
        """
        writer = FolderWriter(plan, out, self._sign)
        failure = writer.deliver()
        self.findings += writer.findings
        self.deliveries += writer.deliveries
        if failure and outcome.result in (PUBLISHED, REISSUED):
            return FAILED, f"{outcome.result}, but its files are not written: {failure}"
        if failure:
            return FAILED, failure
        if plan.today is None:
            return outcome.result, outcome.detail
        return outcome.result, str(out / plan.today.main_folder)

    def delivery_batch(self, market: Market) -> Batch:
        """Return the facts to commit that record which end-of-day folders were written.

        Folders that a concurrent run of `close` has already recorded are left out.
        """
        deliveries = self.deliveries
        if market.commit != self._sent_at:
            deliveries = [delivery for delivery in deliveries if not _is_recorded(market, delivery)]
        batch = Batch.of(*deliveries)
        batch.known_new_types = (Delivery,)
        return batch

    def result(self) -> Rows:
        """Return the result of the close: a row for each index, and the findings."""
        return schemas.CLOSE.rows(self._rows, self.commit, without_repeats(self.findings))


def _is_recorded(market: Market, delivery: Delivery) -> bool:
    outbox = Outbox(RestatementRegister(Index(market, delivery.ticker)))
    return outbox.delivery(delivery.date, delivery.revision, delivery.commit) is not None
