"""Creating, opening, copying and looking after a store."""

import os
from typing import TYPE_CHECKING, Self

from ledger import services
from ledger.api.base import LedgerBase, require_reason, warned
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent

if TYPE_CHECKING:
    from concurrent.futures import Executor


class StoreMethods(LedgerBase):
    @classmethod
    def open(
        cls,
        location: Location,
        *,
        actor: str | None = None,
        executor: "Executor | None" = None,
        progress: Progress = silent,
    ) -> Self:
        """Open a file or a postgresql:// URL. `actor` signs the writes that name nobody else.

        Work on several indices is shared out over `executor`, and reported to `progress`.
        """
        return cls(location, actor, executor=executor, progress=progress)

    @classmethod
    def create(cls, location: Location, *, actor: str | None = None) -> Self:
        """Create an empty ledger, where there is none yet, and open it."""
        with Journal.creating(location):
            pass
        return cls.open(location, actor=actor)

    @property
    def location(self) -> str:
        """The store's path, or its URL without the password."""
        return self._journal.backend.location

    def close(self) -> None:
        """Release the store."""
        if self._open_journal is not None:
            self._open_journal.close()
        self._open_journal = self._cached = None

    def copy(
        self, destination: Location, *, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """Copy the journal, hashes unchanged, to either back end; or update an earlier copy.

        Columns: written, commits_added, commit, hash.
        """
        return services.store_maintenance.copy(self._journal, destination, known_at, progress)

    def backup(
        self, file: str | os.PathLike[str], *, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """A verified copy in a file, which is itself a store. Safe while others write.

        Columns: written, commits_added, commit, hash.
        """
        services.store_maintenance.require_another_file(self._journal, file)
        return self.copy(file, known_at=known_at, progress=progress)

    def upgrade(
        self, *, dry_run: bool = False, reason: str | None = None, actor: str | None = None
    ) -> Receipt:
        """Raise an older store to the current format now, as its next write would."""
        options = self._options(actor, reason or "Upgrade", dry_run)
        return warned(services.store_maintenance.upgrade(self._journal, options))

    def reset_clock(
        self, *, reason: str, dry_run: bool = False, actor: str | None = None
    ) -> Receipt:
        """Carry on with true times, after a wrong clock stamped commits in the future."""
        if not dry_run:
            require_reason(reason, "a reset of the clock")
        return warned(
            services.store_maintenance.reset_clock(
                self._journal, self._options(actor, reason, dry_run)
            )
        )
