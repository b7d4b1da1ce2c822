"""What all of a `Ledger`'s methods share: the journal, and the market as known at a commit."""

import getpass
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

from domain.commits import Commit
from domain.errors import InvalidInput, LedgerWarning, NotFound, StoreError
from domain.remedy_wording import option
from ledger import services
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.parallel import Spread
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.gc_tuning import collecting_seldom
from ledger.support.logs import log
from ledger.support.progress import Progress, silent
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.market.known_facts import Known

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ledger.services.writer import Build, WriteOptions

R = TypeVar("R", bound=Rows | Receipt)


class LedgerBase:
    def __init__(
        self,
        location: Location | Journal,
        actor: str | None = None,
        *,
        executor: "Executor | None" = None,
        progress: Progress = silent,
    ) -> None:
        """Open a file or a postgresql:// URL, as `Ledger.open` does."""
        journal = location if isinstance(location, Journal) else Journal.open_checked(location)
        self._open_journal: Journal | None = journal
        self._actor, self._executor, self._progress = actor, executor, progress
        self._cached: tuple[str, Market] | None = None

    @property
    def _journal(self) -> Journal:
        if self._open_journal is None:
            raise StoreError("this Ledger is closed")
        return self._open_journal

    @property
    def head(self) -> int:
        """The number of the latest commit, whichever process made it; 0 in a new ledger."""
        return self._journal.head().number

    def _market(self, known_at: KnownAt) -> Market:
        return self._market_of(self._journal.resolve(known_at))

    def _market_of(self, commit: Commit) -> Market:
        # Kept under the commit's hash, not its number: a store can be restored and then diverge.
        cached = self._cached
        if cached is None or cached[0] != commit.hash:
            log.info("reading as of commit %d", commit.number)
            cached = self._cached = commit.hash, Market(Known(self._journal, commit.number))
        return cached[1]

    def _index(self, ticker: str, known_at: KnownAt) -> Index:
        commit = self._journal.resolve(known_at, announces=False)
        if not commit.number and self.head:
            raise NotFound(
                f"there is no index {ticker} as of commit 0: {self._journal.starts_later()}"
            )
        return index_in(self._market_of(commit), ticker)

    def _spread(self, progress: Progress = silent) -> Spread:
        return Spread(
            self._journal, self._executor, self._progress if progress is silent else progress
        )

    def _who(self, actor: str | None) -> str:
        name = actor if actor is not None else self._actor
        if name is None:
            try:
                name = getpass.getuser()
            except (OSError, KeyError):
                name = ""
        if not name.strip():
            raise InvalidInput(f"every commit needs an actor: give {option('actor')}")
        return name.strip()

    def _options(self, actor: str | None, reason: str | None, dry_run: bool) -> "WriteOptions":
        return services.writer.WriteOptions(
            self._who(actor), (reason or "").strip(), False, dry_run, False
        )

    def _write(
        self,
        build: "Build",
        *,
        actor: str | None,
        reason: str | None,
        dry_run: bool,
        correct: bool = False,
        strict: bool = False,
        public_reason: str | None = None,
        progress: Progress = silent,
    ) -> Receipt:
        options = self._options(actor, reason, dry_run)._replace(
            correct=correct, strict=strict, public_reason=(public_reason or "").strip()
        )
        with collecting_seldom():
            receipt = services.writer.write(self._journal, build, options, self._spread(progress))
        _warn(receipt.warnings)
        return receipt


def require_reason(reason: str | None, what: str) -> None:
    if not (reason or "").strip():
        raise InvalidInput(f"{what} needs a reason: give {option('reason')}")


def warned(result: R) -> R:
    """Scripts that never look at `.warnings` still hear of them."""
    _warn(result.warnings)
    return result


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, LedgerWarning, stacklevel=4)
