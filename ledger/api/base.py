"""The base class and helpers that all of `Ledger`'s methods share."""

import getpass
import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

from domain.commits import Commit
from domain.errors import InvalidInput, LedgerWarning, NotFound, StoreError
from domain.option_spelling import option
from ledger import services
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.journal.signing import key_file_or_default
from ledger.parallel import IndexRunner
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.gc_tuning import reduced_garbage_collection
from ledger.support.logs import log
from ledger.support.progress import Progress, silent
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ledger.services.writer import BatchBuilder, WriteOptions

Result = TypeVar("Result", bound=Rows | Receipt)


class LedgerBase:
    """The state behind a `Ledger`: its open journal, its default actor and the facts it last read."""

    def __init__(
        self,
        location: Location | Journal,
        actor: str | None = None,
        *,
        executor: "Executor | None" = None,
        progress: Progress = silent,
        signing_key: str | os.PathLike[str] | None = None,
    ) -> None:
        """Open an existing ledger, as `Ledger.open` does.

        Args:
            location: The path of a SQLite file, or a postgresql:// URL.
            actor: The name recorded with each write that gives no actor of its own. The default is
                the login name.
            executor: Workers that share the work on several indices. By default the work runs in
                this process.
            progress: A function that is told how far the work on several indices has come. It is
                called with the current task, the steps done and the total steps.
            signing_key: The file of the OpenSSH key that signs each commit. For a key in an agent,
                give the public key. The default is $LEDGER_SIGNING_KEY, or else not to sign.
        """
        journal = location if isinstance(location, Journal) else Journal.open_checked(location)
        journal.signing_key = key_file_or_default(signing_key)
        self._open_journal: Journal | None = journal
        self._actor = actor
        self._executor = executor
        self._progress = progress
        self._cached: tuple[str, Market] | None = None

    @property
    def _journal(self) -> Journal:
        """The open journal. Using a closed `Ledger` raises `StoreError` here."""
        if self._open_journal is None:
            raise StoreError("this Ledger is closed")
        return self._open_journal

    @property
    def head(self) -> int:
        """The number of the latest commit, whichever process made it. A new ledger's head is 0."""
        return self._journal.head().number

    def _market(self, known_at: KnownAt) -> Market:
        """Return the recorded facts as known at a commit or timestamp, or else at the latest commit."""
        return self._market_of(self._journal.resolve(known_at))

    def _market_of(self, commit: Commit) -> Market:
        """Return the facts as known at a commit, cached for the next query of the same commit."""
        # The cache's key is the commit's hash, because a store that is restored from a backup can
        # reuse a number for a different commit.
        cached = self._cached
        if cached is None or cached[0] != commit.hash:
            log.info("reading as of commit %d", commit.number)
            cached = self._cached = commit.hash, Market(KnownFacts(self._journal, commit.number))
        return cached[1]

    def _index(self, ticker: str, known_at: KnownAt) -> Index:
        """Return one index's facts as known at a commit or timestamp, or raise `NotFound`."""
        commit = self._journal.resolve(known_at, warn_if_before_start=False)
        if not commit.number and self.head:
            raise NotFound(
                f"there is no index {ticker} as of commit 0: {self._journal.describe_start()}"
            )
        return find_index(self._market_of(commit), ticker)

    def _parallel_runner(self, progress: Progress = silent) -> IndexRunner:
        """Return the object that runs work on several indices, on the executor if there is one."""
        return IndexRunner(
            self._journal, self._executor, self._progress if progress is silent else progress
        )

    def _actor_name(self, actor: str | None) -> str:
        """Return the name to record with a commit: `actor`, the ledger's actor or the login name."""
        name = actor if actor is not None else self._actor
        if name is None:
            try:
                name = getpass.getuser()
            except (OSError, KeyError):
                name = ""
        if not name.strip():
            raise InvalidInput(f"every commit needs an actor: give {option('actor')}")
        return name.strip()

    def _write_options(
        self, actor: str | None, reason: str | None, dry_run: bool
    ) -> "WriteOptions":
        """Return a write's `WriteOptions`, with its `correct` and `strict` flags off."""
        return services.writer.WriteOptions(
            self._actor_name(actor),
            (reason or "").strip(),
            correct=False,
            dry_run=dry_run,
            strict=False,
        )

    def _write(
        self,
        build: "BatchBuilder",
        *,
        actor: str | None,
        reason: str | None,
        dry_run: bool,
        correct: bool = False,
        strict: bool = False,
        public_reason: str | None = None,
        progress: Progress = silent,
    ) -> Receipt:
        """Record the facts that `build` returns as one commit, and issue the receipt's warnings.

        `build` is given the facts as known at the latest commit. It is called again if another
        writer commits first.
        """
        options = self._write_options(actor, reason, dry_run)._replace(
            correct=correct, strict=strict, public_reason=(public_reason or "").strip()
        )
        with reduced_garbage_collection():
            receipt = services.writer.write(
                self._journal, build, options, self._parallel_runner(progress)
            )
        _warn(receipt.warnings)
        return receipt


def require_reason(reason: str | None, what: str) -> None:
    """Raise `InvalidInput` if the reason is blank. `what` names the operation in the message."""
    if not (reason or "").strip():
        raise InvalidInput(f"{what} needs a reason: give {option('reason')}")


def refuse_known_at_when_following(follow: bool, known_at: KnownAt) -> None:
    """Raise `InvalidInput` if a caller asks both to follow new commits and to stop at `known_at`."""
    if follow and known_at is not None:
        raise InvalidInput(
            f"{option('follow', True)} waits for new commits, "
            f"so it cannot be combined with {option('known_at')}"
        )


def issue_warnings(result: Result) -> Result:
    """Issue each of a result's findings as a `LedgerWarning`, and return the result.

    A script that never reads `.warnings` is then still alerted.
    """
    _warn(result.warnings)
    return result


def _warn(texts: Iterable[str]) -> None:
    # The stack level points past this function, its caller and the public method, to the user's code.
    for text in texts:
        warnings.warn(text, LedgerWarning, stacklevel=4)
