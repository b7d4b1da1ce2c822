"""The `Ledger`: one store, and every operation on it."""

import os
from types import TracebackType
from typing import Self

from ledger.api.calculating import Calculating
from ledger.api.correcting import Correcting
from ledger.api.defining import Defining
from ledger.api.explaining import Explaining
from ledger.api.exporting import Exporting
from ledger.api.governing import Governing
from ledger.api.market_data import MarketData
from ledger.api.operating import Operating
from ledger.api.publishing import Publishing
from ledger.api.reviewing import Reviewing
from ledger.journal.journal import Journal, Location


class Ledger(
    Calculating,
    Correcting,
    Defining,
    Explaining,
    Exporting,
    Governing,
    MarketData,
    Operating,
    Publishing,
    Reviewing,
):
    """Each query reads one commit: the latest, whichever process made it, or `known_at`."""

    @classmethod
    def open(cls, location: Location, *, actor: str | None = None) -> Self:
        """Open a file or a postgresql:// URL. `actor` signs the writes that name nobody else."""
        journal = Journal.open(location)
        try:
            journal.check_format()
        except BaseException:
            journal.close()
            raise
        return cls(journal, actor)

    @classmethod
    def create(cls, location: Location, *, actor: str | None = None) -> Self:
        """Create an empty ledger, where there is none yet, and open it."""
        with Journal.creating(location):
            pass
        return cls.open(location, actor=actor)

    @classmethod
    def restore(
        cls,
        bundle: str | os.PathLike[str],
        location: Location,
        *,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Self:
        """Create a ledger from a bundle, having checked that its facts give its levels."""
        from ledger.outputs.bundles import read_bundle

        batch, about = read_bundle(os.fspath(bundle))
        origin = (
            f"{about['index']} to {about['to']}, from commit {about['commit']} ({about['hash']})"
        )
        origin += (
            f". {batch.findings[0]}" if batch.findings else ". Its facts give the bundle's levels"
        )
        with Journal.creating(location) as journal:
            why = f"{reason}. {origin}" if reason else origin
            cls(journal)._write(lambda _: batch, actor=actor, reason=why, dry_run=False)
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

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Ledger {self.location if self._open_journal else '(closed)'}>"
