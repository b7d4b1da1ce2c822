"""The `Ledger` methods that create, open, copy and maintain the store."""

import os
from typing import TYPE_CHECKING, Self

from ledger import services
from ledger.api.base import LedgerBase, issue_warnings, require_reason
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent

if TYPE_CHECKING:
    from concurrent.futures import Executor


class StoreMethods(LedgerBase):
    """The methods of `Ledger` that manage the store: the SQLite file or PostgreSQL database."""

    @classmethod
    def open(
        cls,
        location: Location,
        *,
        actor: str | None = None,
        executor: "Executor | None" = None,
        progress: Progress = silent,
        signing_key: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Open an existing ledger.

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

        Returns:
            The open ledger.

        Raises:
            StoreError: There is no ledger at `location`, or a newer release has raised its format.
        """
        return cls(location, actor, executor=executor, progress=progress, signing_key=signing_key)

    @classmethod
    def create(
        cls,
        location: Location,
        *,
        actor: str | None = None,
        signing_key: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Create an empty ledger, and open it.

        Args:
            location: The path of a new SQLite file, or a postgresql:// URL.
            actor: The name recorded with each write that gives no actor of its own. The default is
                the login name.
            signing_key: The file of the OpenSSH key that signs each commit. For a key in an agent,
                give the public key. The default is $LEDGER_SIGNING_KEY, or else not to sign.

        Returns:
            The new ledger, open.

        Raises:
            StoreError: A file or a ledger already exists at `location`.
        """
        with Journal.creating(location):
            pass
        return cls.open(location, actor=actor, signing_key=signing_key)

    @property
    def location(self) -> str:
        """The store's path, or its URL without the password."""
        return self._journal.backend.location

    def close(self) -> None:
        """Close the connection to the store. Closing a closed `Ledger` does nothing.

        To publish a day's levels, use `close_day`.
        """
        if self._open_journal is not None:
            self._open_journal.close()
        self._open_journal = self._cached = None

    def copy(
        self, destination: Location, *, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """Copy the ledger to another store, or bring an earlier copy up to date.

        Every commit keeps its hash and signature, so a ledger can move between SQLite and PostgreSQL.

        Columns: written, commits_added, commit, hash.

        Args:
            destination: The path of a SQLite file, or a postgresql:// URL.
            known_at: Copy up to this commit number or timestamp. The default is the latest commit.
            progress: A function that is called with the current task, the steps done and the total
                steps.

        Returns:
            One row, with the number of commits added and the copy's last commit.

        Raises:
            Refused: The destination holds commits that this ledger does not.
            DamagedStore: This ledger or the copy fails its check.
        """
        return services.store_maintenance.copy(self._journal, destination, known_at, progress)

    def backup(
        self, file: str | os.PathLike[str], *, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """Write a verified copy of the ledger to a file, or bring an earlier backup up to date.

        The backup is itself a ledger. It is safe to make while other processes write.

        Columns: written, commits_added, commit, hash.

        Args:
            file: The path of the backup.
            known_at: Copy up to this commit number or timestamp. The default is the latest commit.
            progress: A function that is called with the current task, the steps done and the total
                steps.

        Returns:
            One row, with the number of commits added and the backup's last commit.

        Raises:
            Refused: The file is the store itself, or holds commits that this ledger does not.
            DamagedStore: This ledger or the backup fails its check.
        """
        services.store_maintenance.require_another_file(self._journal, file)
        return self.copy(file, known_at=known_at, progress=progress)

    def upgrade(
        self, *, dry_run: bool = False, reason: str | None = None, actor: str | None = None
    ) -> Receipt:
        """Raise an older store to the current format now, instead of at its next write.

        Older releases refuse to open the store afterwards.

        Args:
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.

        Returns:
            A receipt whose `notes` say what was done. Nothing is recorded if the format is already
            current.
        """
        options = self._write_options(actor, reason or "Upgrade", dry_run)
        return issue_warnings(services.store_maintenance.upgrade(self._journal, options))

    def reset_clock(
        self, *, reason: str, dry_run: bool = False, actor: str | None = None
    ) -> Receipt:
        """Make new commits take the real time again, after a wrong clock dated some in the future.

        A commit is never dated before the previous one, so one future timestamp would otherwise
        pass to every later commit.

        The future timestamps stay in the journal, but no longer count for `known_at`.

        Args:
            reason: Why the change is made. The reason is stored with the commit.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.

        Returns:
            A receipt whose `notes` say what was done. Nothing is recorded if no commit is stamped
            in the future.

        Raises:
            InvalidInput: The reason is blank, and the call is not a dry run.
        """
        if not dry_run:
            require_reason(reason, "a reset of the clock")
        return issue_warnings(
            services.store_maintenance.reset_clock(
                self._journal, self._write_options(actor, reason, dry_run)
            )
        )
