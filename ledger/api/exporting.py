"""Taking a ledger, or part of it, elsewhere."""

import contextlib
import os
from pathlib import Path
from typing import TYPE_CHECKING

from domain.dates import DateLike, as_date
from domain.errors import InvalidInput, Refused, StoreError
from domain.findings import Doubt, Finding
from ledger.api.base import Base, warned
from ledger.journal.backend import without_password
from ledger.journal.journal import KnownAt, Location
from ledger.results.rows import Rows
from ledger.support.atomic import new_file
from ledger.support.progress import Progress, silent

if TYPE_CHECKING:
    from domain.commits import Commit
    from ledger.outputs.sql import ReadModel


class Exporting(Base):
    def copy(
        self, destination: Location, *, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """Copy the journal, hashes unchanged, to either back end; or update an earlier copy."""
        from ledger.journal.chain import copy_journal

        last = self._journal.resolve(known_at)
        added = copy_journal(self._journal, last, destination, progress)
        return _outcome(without_password(os.fspath(destination)), last, commits_added=added)

    def backup(
        self, file: str | os.PathLike[str], *, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """A verified copy in a file, which is itself a store. Safe while others write."""
        if (
            os.path.exists(file)
            and os.path.exists(here := self._journal.backend.location)
            and os.path.samefile(file, here)
        ):
            raise Refused(f"{os.fspath(file)} is the store itself")
        return self.copy(file, known_at=known_at, progress=progress)

    def bundle(
        self, index: str, end: DateLike, file: str | os.PathLike[str], *, known_at: KnownAt = None
    ) -> Rows:
        """One file from which `Ledger.restore` reproduces an index's levels up to a date."""
        from ledger.outputs.bundles import write_bundle

        found, last = self._index(index, known_at), as_date(end)
        found.require_started(last)
        commit = self._journal.commit(found.market.commit)
        return _outcome(
            os.fspath(file), commit, levels=write_bundle(found, last, commit, Path(file))
        )

    def export_sql(
        self, file: str | os.PathLike[str], *, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """Build a SQLite file of levels, holdings, adjustments, facts and commits, or bring it up to date."""
        import sqlite3

        from ledger.outputs.sql import ReadModel

        market, path = self._market(known_at), Path(file)
        head, notes = self._journal.commit(market.commit), list[Finding]()

        def update(model: "ReadModel", seen: int) -> Rows:
            written = self._journal.walk(seen + 1, head.number)
            commits = ((self._journal.commit(number), events) for number, events in written)
            notes.extend(model.update(market, head, commits, progress))
            return warned(_outcome(str(path), head, notes, commits_added=head.number - seen))

        try:
            if path.is_file() and path.stat().st_size:
                with contextlib.closing(ReadModel(str(path))) as model:
                    if not model.is_one():
                        raise Refused(f"{path} is not a read model, and is left as it is")
                    seen = model.position()
                    if (
                        seen
                        and seen[0] <= head.number
                        and self._journal.commit(seen[0]).hash == seen[1]
                    ):
                        return update(model, seen[0])
                why = "was edited, or reflects another commit or release than this ledger's"
                notes.append(Doubt.REBUILT.found(f"{path} {why}, and is built anew"))
            with (
                new_file(path, replace=True) as draft,
                contextlib.closing(ReadModel(str(draft))) as model,
            ):
                model.create()
                return update(model, 0)
        except sqlite3.Error as error:
            raise StoreError(f"cannot write the read model {path}: {error}") from None

    def report(
        self,
        index: str,
        file: str | os.PathLike[str],
        *,
        before: KnownAt = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """One self-contained HTML page; with `before`, a notice of what has changed since then."""
        from ledger.outputs.report import render

        found, path = self._index(index, known_at), Path(file)
        if path.suffix.lower() not in (".html", ".htm"):
            raise InvalidInput(f"{path} does not end in .html")
        commits = self._journal.commits(found.market.commit)
        page = render(
            found,
            commits,
            None if before is None else self._journal.resolve(before).number,
            self._journal.events_of,
        )
        with new_file(path, replace=True) as draft:
            draft.write_text(page, encoding="utf-8")
        return _outcome(str(path), commits[-1])


def _outcome(
    written: str, commit: "Commit", findings: list[Finding] | None = None, **counts: int
) -> Rows:
    row = written, *counts.values(), commit.number, commit.hash
    return Rows._of(("written", *counts, "commit", "hash"), [row], commit.number, findings or ())
