"""Runs a task over many indices, either in this process or in groups on an executor's workers.

A worker opens the store itself, reads it as of the caller's commit, and writes nothing.
"""

import contextlib
import dataclasses
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from domain import option_spelling
from domain.errors import LedgerError, StoreError
from domain.events import Event
from domain.software_releases import RELEASE
from ledger.journal.journal import Journal
from ledger.support.gc_tuning import reduced_garbage_collection
from ledger.support.logs import log
from ledger.support.progress import Progress, announce, silent
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.market.preloading import MAX_INDICES_FOR_PARTIAL_READ, preload_closes

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")
_LARGEST_GROUP = 25  # indices
_TARGET_GROUPS = (
    16  # Work for an executor is cut into about this many groups, or more if they are full.
)
_worker = threading.local()  # Each worker thread keeps its current job's journal and markets here.


class IndexGroup(NamedTuple):
    """The indices that one call of a task handles, with the market data that it needs.

    Attributes:
        market: The facts to work on, including any events that are not yet written.
        before: The facts without those unwritten events.
        tickers: The indices of this group.
        all_tickers: The indices of all the groups together.
        advance: Reports progress. It takes the fraction of this group that is done.
    """

    market: Market
    before: Market
    tickers: Sequence[str]
    all_tickers: Sequence[str]
    advance: Callable[[float], None]

    def preload(self) -> None:
        """Read in one pass the closes needed by every index of the job, not only this group's."""
        preload_closes(self.market, self.all_tickers)

    def iter_tickers(self) -> Iterator[str]:
        """Yield the group's tickers, reporting progress along the way.

        In a job with many indices, each index's cached facts are dropped after use to save memory.
        """
        for done, ticker in enumerate(self.tickers):
            self.advance(done / len(self.tickers))
            yield ticker
            if len(self.all_tickers) > MAX_INDICES_FOR_PARTIAL_READ:
                self.market.known.evict_index(ticker)


# A task takes an `IndexGroup` and any further arguments, and returns a list of results. It must be
# a module-level function, so that a worker can import it.
Task = Callable[..., list[T]]


class IndexRunner:
    """Runs a task over groups of indices: on an executor if there is one, else in this process."""

    def __init__(
        self, journal: Journal, executor: "Executor | None", progress: Progress = silent
    ) -> None:
        self._journal = journal
        self._executor = executor
        self.progress = progress

    def map(
        self,
        what: str,
        task: Task[T],
        market: Market,
        tickers: Sequence[str],
        *arguments: Any,
        before: Market | None = None,
    ) -> list[T]:
        """Run a task on each group of the indices, and return all results in the order of `tickers`.

        If several groups fail, the error of the first in that order is raised.

        Args:
            what: The label for progress reports.
            task: The function to call for each group.
            market: The facts to work on, including any events that are not yet written.
            tickers: The indices.
            *arguments: Further arguments for the task.
            before: The facts without the unwritten events, if the task needs them.
        """
        uses_workers = self._executor is not None and len(tickers) > 1
        size = _LARGEST_GROUP
        if uses_workers:
            size = min(math.ceil(len(tickers) / _TARGET_GROUPS), _LARGEST_GROUP)
        groups = [tickers[start : start + size] for start in range(0, len(tickers), size)]

        def run_here(number: int) -> list[T]:
            def advance(fraction: float) -> None:
                done = number * size + int(fraction * len(groups[number]))
                self.progress(what, done, len(tickers))

            advance(0)
            group = IndexGroup(market, before or market, groups[number], tickers, advance)
            return task(group, *arguments)

        with reduced_garbage_collection():
            if not uses_workers:
                return [result for number in range(len(groups)) for result in run_here(number)]
            job = _Job.of(self._journal, market, task, tickers, arguments)
            return self._run_on_workers(what, job, groups, run_here)

    def _run_on_workers(
        self,
        what: str,
        job: "_Job",
        groups: list[Sequence[str]],
        run_here: Callable[[int], list[T]],
    ) -> list[T]:
        """Submit the groups and collect their results. A group whose worker fails is run here."""
        assert self._executor
        futures: list[Future[Any]] = []
        results: list[T] = []
        is_failure_announced = False
        done = 0
        try:
            with contextlib.suppress(RuntimeError):  # The executor is broken, or was shut down.
                for group in groups:
                    futures.append(self._executor.submit(_run_group, job, group))
            for number, group in enumerate(groups):
                self.progress(what, done, len(job.all_tickers))
                done += len(group)
                try:
                    outcome = futures[number].result()
                except Exception as error:
                    # The worker died, or the group was never submitted. If the cause is a bug in
                    # the task, running it here raises the error again.
                    log.info("a worker failed: %s", type(error).__name__)
                    if not is_failure_announced:
                        announce(
                            f"a worker failed ({type(error).__name__}), so this process does its work"
                        )
                    is_failure_announced = True
                    outcome = run_here(number)
                if isinstance(outcome, LedgerError):
                    raise outcome
                results += outcome
        finally:
            for future in futures:
                if not future.done():
                    future.cancel()
        return results


# There is no repr because a scheduler logs its arguments, and the location may hold a password.
@dataclasses.dataclass(frozen=True, repr=False)
class _Job:
    """Everything that a worker needs to rebuild the caller's view of the ledger and run a task.

    Attributes:
        id: Random bytes by which a worker recognises further groups of the same job.
        release: The caller's release of the ledger. The worker must run the same.
        location: The store's path or URL.
        commit: The commit as of which to read.
        hash: That commit's hash, to confirm that the worker has opened the same ledger.
        unwritten: The events to apply on top of that commit.
        is_command_line: Whether messages name command-line flags in place of Python arguments.
        task: The function to call for each group.
        all_tickers: The indices of all the groups together.
        arguments: Further arguments for the task.
    """

    id: bytes
    release: str
    location: str
    commit: int
    hash: str
    unwritten: Sequence[Event]
    is_command_line: bool
    task: Task[Any]
    all_tickers: Sequence[str]
    arguments: tuple[Any, ...]

    @classmethod
    def of(
        cls,
        journal: Journal,
        market: Market,
        task: Task[Any],
        tickers: Sequence[str],
        arguments: tuple[Any, ...],
    ) -> "_Job":
        """Package a task and the caller's view of the ledger, to be sent to workers."""
        commit, unwritten = market.known.unwritten
        return cls(
            id=os.urandom(16),
            release=RELEASE,
            location=journal.address,
            commit=commit,
            hash=journal.commit(commit).hash,
            unwritten=unwritten,
            is_command_line=bool(option_spelling.for_caller(command_line="yes", python="")),
            task=task,
            all_tickers=tickers,
            arguments=arguments,
        )


def _run_group(job: _Job, tickers: Sequence[str]) -> list[Any] | LedgerError:
    """Run a job's task for one group of indices. This is the function that a worker executes.

    A `LedgerError` is returned, not raised, so that the caller does not take it for a failed worker.
    """
    try:
        journal, market, before = _open_for_job(job)
        wording = (
            option_spelling.at_the_command_line()
            if job.is_command_line
            else contextlib.nullcontext()
        )
        with contextlib.closing(journal), wording, reduced_garbage_collection():
            return job.task(
                IndexGroup(market, before, tickers, job.all_tickers, lambda _: None),
                *job.arguments,
            )
    except LedgerError as error:
        return error


def _open_for_job(job: _Job) -> tuple[Journal, Market, Market]:
    """Open the ledger on a worker, and return its journal and two views of its facts.

    The first view includes the events that the caller is about to commit, and the second does not.
    All three are cached for the job's next group of indices.
    """
    if getattr(_worker, "job", None) != job.id:
        _worker.job = _worker.opened = None
        if job.release != RELEASE:
            raise StoreError(f"a worker runs release {RELEASE}, but the caller runs {job.release}")
        try:
            journal = Journal.open_checked(job.location)
        except StoreError as error:
            raise type(error)(f"on a worker: {error}") from None
        if journal.head().number < job.commit or journal.commit(job.commit).hash != job.hash:
            journal.close()
            raise StoreError(
                f"a worker finds another ledger at {journal.backend.location}, not the caller's"
            )
        before = Market(KnownFacts(journal, job.commit))
        market = before.with_events(job.unwritten) if job.unwritten else before
        _worker.opened = journal, market, before
        _worker.job = job.id
    opened: tuple[Journal, Market, Market] = _worker.opened
    return opened
