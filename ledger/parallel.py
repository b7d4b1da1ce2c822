"""Work on several indices, in this process or shared out over an executor's workers.

A worker opens the store itself, reads it as of the caller's commit, and writes nothing.
"""

import contextlib
import dataclasses
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from domain import remedy_wording
from domain.errors import LedgerError, StoreError
from domain.events import Event
from domain.releases import RELEASE
from ledger.journal.journal import Journal
from ledger.support.gc_tuning import collecting_seldom
from ledger.support.logs import log
from ledger.support.progress import Progress, announce, silent
from projections.market.by_security import Market
from projections.market.known_facts import Known
from projections.market.preloading import FEW, preload

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")
_LARGEST_SHARE, _SHARES = 25, 16
_worker = threading.local()


class IndexGroup(NamedTuple):
    """Some of the indices. With unwritten events, `market` has them and `before` has not."""

    market: Market
    before: Market
    tickers: Sequence[str]
    everyone: Sequence[str]
    advance: Callable[[float], None]  # told how much of the share is done

    def preload(self) -> None:
        preload(self.market, self.everyone)

    def each(self) -> Iterator[str]:
        for done, ticker in enumerate(self.tickers):
            self.advance(done / len(self.tickers))
            yield ticker
            if len(self.everyone) > FEW:
                self.market.known.forget(ticker)


# A function of a module, so that a worker can import it. It takes a `IndexGroup` and any further arguments.
Task = Callable[..., list[T]]


class Spread:
    def __init__(
        self, journal: Journal, executor: "Executor | None", progress: Progress = silent
    ) -> None:
        self._journal, self._executor, self.progress = journal, executor, progress

    def map(
        self,
        what: str,
        task: Task[T],
        market: Market,
        tickers: Sequence[str],
        *arguments: Any,
        before: Market | None = None,
    ) -> list[T]:
        """The results in the order of the tickers. Of several errors, the first in that order is raised."""
        is_shared = self._executor is not None and len(tickers) > 1
        size = (
            min(math.ceil(len(tickers) / _SHARES), _LARGEST_SHARE) if is_shared else _LARGEST_SHARE
        )
        parts = [tickers[start : start + size] for start in range(0, len(tickers), size)]

        def here(number: int) -> list[T]:
            def advance(fraction: float) -> None:
                self.progress(
                    what, number * size + int(fraction * len(parts[number])), len(tickers)
                )

            advance(0)
            return task(
                IndexGroup(market, before or market, parts[number], tickers, advance), *arguments
            )

        with collecting_seldom():
            if not is_shared:
                return [each for number in range(len(parts)) for each in here(number)]
            order = _Order.of(self._journal, market, task, tickers, arguments)
            return self._gathered(what, order, parts, here)

    def _gathered(
        self, what: str, order: "_Order", parts: list[Sequence[str]], here: Callable[[int], list[T]]
    ) -> list[T]:
        assert self._executor
        futures: list[Future[Any]] = []
        found, lost, done = list[T](), False, 0
        try:
            with contextlib.suppress(RuntimeError):  # the executor broke, or was shut down
                for part in parts:
                    futures.append(self._executor.submit(_work, order, part))
            for number, part in enumerate(parts):
                self.progress(what, done, len(order.everyone))
                done += len(part)
                try:
                    outcome = futures[number].result()
                except (
                    Exception
                ) as error:  # its worker died, or never got it; a fault of ours will recur
                    log.info("a worker failed: %s", type(error).__name__)
                    if not lost:
                        announce(
                            f"a worker failed ({type(error).__name__}), so this process does its share"
                        )
                    outcome, lost = here(number), True
                if isinstance(outcome, LedgerError):
                    raise outcome
                found += outcome
        finally:
            for each in futures:
                if not each.done():
                    each.cancel()
        return found


@dataclasses.dataclass(
    frozen=True, repr=False
)  # a scheduler logs arguments, and the location may hold a password
class _Order:
    job: bytes
    release: str
    location: str
    commit: int
    hash: str
    unwritten: Sequence[Event]
    is_typed: bool
    task: Task[Any]
    everyone: Sequence[str]
    arguments: tuple[Any, ...]

    @classmethod
    def of(
        cls,
        journal: Journal,
        market: Market,
        task: Task[Any],
        tickers: Sequence[str],
        arguments: tuple[Any, ...],
    ) -> "_Order":
        commit, unwritten = market.known.unwritten
        state = journal.address, commit, journal.commit(commit).hash, unwritten
        is_typed = bool(remedy_wording.either(command_line="yes", python=""))
        return cls(os.urandom(16), RELEASE, *state, is_typed, task, tickers, arguments)


def _work(order: _Order, tickers: Sequence[str]) -> list[Any] | LedgerError:
    """The ledger's own errors are results, so that they are not taken for a worker's failure."""
    try:
        journal, market, before = _opened(order)
        wording = (
            remedy_wording.at_the_command_line() if order.is_typed else contextlib.nullcontext()
        )
        with contextlib.closing(journal), wording, collecting_seldom():
            return order.task(
                IndexGroup(market, before, tickers, order.everyone, lambda _: None),
                *order.arguments,
            )
    except LedgerError as error:
        return error


def _opened(order: _Order) -> tuple[Journal, Market, Market]:
    """What one share of a job has read is kept for the next."""
    if getattr(_worker, "job", None) != order.job:
        _worker.job = _worker.opened = None
        if order.release != RELEASE:
            raise StoreError(f"a worker runs release {RELEASE}, and the caller {order.release}")
        try:
            journal = Journal.open_checked(order.location)
        except StoreError as error:
            raise type(error)(f"on a worker: {error}") from None
        if journal.head().number < order.commit or journal.commit(order.commit).hash != order.hash:
            journal.close()
            raise StoreError(f"a worker finds another ledger at {journal.backend.location}")
        before = Market(Known(journal, order.commit))
        _worker.opened = (
            journal,
            before.plus(order.unwritten) if order.unwritten else before,
            before,
        )
        _worker.job = order.job
    opened: tuple[Journal, Market, Market] = _worker.opened
    return opened
