"""Handing an index or a ledger over: as a bundle, a SQL file or a page."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from domain.dates import (
    DateLike,
    as_date,
    date_range,
)
from domain.errors import InvalidInput
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import warned
from ledger.api.store import StoreMethods
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent


class ExportMethods(StoreMethods):
    def bundle(
        self, index: str, end: DateLike, file: str | os.PathLike[str], *, known_at: KnownAt = None
    ) -> Rows:
        """One file from which `Ledger.restore` reproduces an index's levels up to a date.

        Columns: written, levels, commit, hash.
        """
        return services.exports.bundles.write(
            self._journal, self._index(index, known_at), as_date(end), file
        )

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
        batch, why = services.exports.bundles.read(bundle, reason)
        with Journal.creating(location) as journal:
            cls(journal)._write(lambda _: batch, actor=actor, reason=why, dry_run=False)
        return cls.open(location, actor=actor)

    def export_sql(
        self,
        file: str | os.PathLike[str],
        *,
        indices: Sequence[str] = (),
        start: DateLike | None = None,
        end: DateLike | None = None,
        known_at: KnownAt = None,
        progress: Progress = silent,
        follow: bool = False,
    ) -> Rows:
        """Build a SQLite file of plain tables, or bring it up to date: of all, or some indices and dates.

        With `follow` it then takes in each further commit, and does not return: it ends with Ctrl-C,
        or with a StoreError once another thread closes this Ledger.

        Columns: written, commits_added, commit, hash.
        """
        if follow and known_at is not None:
            raise InvalidInput(
                f"{option('follow', True)} has no end, so it takes no {option('known_at')}"
            )
        request = services.exports.sql_export.ExportRequest(
            Path(file), indices, date_range(start, end), follow
        )
        if follow:
            services.exports.sql_export.follow(lambda: self._journal, request, progress)
        market = self._market(known_at)
        return warned(services.exports.sql_export.export(self._journal, market, request, progress))

    def report(
        self,
        index: str,
        file: str | os.PathLike[str],
        *,
        before: KnownAt = None,
        published: bool = False,
        against: str | os.PathLike[str] | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """One self-contained HTML page; with `before`, a notice of what has changed since then.

        With `published`, it shows the levels and holdings as they went out. `against` is a benchmark
        for its table of performance.

        Columns: written, commit, hash.
        """
        found = self._index(index, known_at)
        return warned(
            services.exports.report.report(
                self._journal, found, Path(file), before, published, against
            )
        )
