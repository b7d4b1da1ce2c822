"""The `Ledger` methods that export an audit bundle, a SQLite file or an HTML report.

An audit bundle is one file with an index's levels and the facts that reproduce them.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from domain.dates import (
    DateLike,
    as_date,
    date_range,
)
from ledger import services
from ledger.api.base import issue_warnings, refuse_known_at_when_following
from ledger.api.store import StoreMethods
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent


class ExportMethods(StoreMethods):
    """The methods of `Ledger` that export data to files, or rebuild a ledger from such a file."""

    def bundle(
        self, index: str, end: DateLike, file: str | os.PathLike[str], *, known_at: KnownAt = None
    ) -> Rows:
        """Write a bundle: one file with an index's levels and the facts that reproduce them.

        `Ledger.restore` turns the bundle into a new ledger.

        Columns: written, levels, commit, hash.

        Args:
            index: The ticker of the index, or of one of its variants.
            end: The last day that the bundle reproduces.
            file: The path to write. A name that ends in ".gz" is compressed.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            One row, with the path, the number of levels, and the commit that was read.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: `end` is before the base date.
            CannotCalculate: The index cannot be calculated up to `end`, or the facts gathered do
                not reproduce its levels.
            StoreError: The file already exists, or cannot be written.
        """
        return services.exports.audit_bundles.write(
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
        signing_key: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Create a ledger from an audit bundle (an index's facts and levels exported to one file).

        The levels are first recalculated from the bundle's facts, and must match.

        Args:
            bundle: The path of a file that `Ledger.bundle` wrote.
            location: Where to create the ledger: the path of a SQLite file, or a postgresql:// URL.
            reason: Text to store with the commit, before the description of the bundle's origin.
            actor: Who restores the bundle, and the new ledger's default actor. The default is the
                login name.
            signing_key: The file of the OpenSSH key that signs each commit. The default is
                $LEDGER_SIGNING_KEY, or else not to sign.

        Returns:
            The new ledger, open.

        Raises:
            InvalidInput: The file is not a bundle, is truncated or altered, comes from a newer
                release, or does not reproduce its levels.
            StoreError: Something already exists at `location`.
        """
        batch, commit_reason = services.exports.audit_bundles.read(bundle, reason)
        with Journal.creating(location) as journal:
            cls(journal, signing_key=signing_key)._write(
                lambda _: batch, actor=actor, reason=commit_reason, dry_run=False
            )
        return cls.open(location, actor=actor, signing_key=signing_key)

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
        """Export the ledger to a SQLite file of plain tables, or bring an earlier export up to date.

        Columns: written, commits_added, commit, hash.

        Args:
            file: The path of the SQLite file.
            indices: The tickers of the indices to export. By default every index is exported.
            start: The first date to export. By default there is no limit.
            end: The last date to export. By default there is no limit.
            known_at: Export as known at this commit number or timestamp. The default is the latest
                commit.
            progress: A function that is called with the current task, the steps done and the total
                steps.
            follow: Keep exporting each new commit, and never return. The call ends with Ctrl-C, or
                with a `StoreError` when another thread closes this `Ledger`.

        Returns:
            One row, with the path and the commit that the file now reflects. Findings report a file
            that had to be rebuilt, and an index that can be calculated only in part.

        Raises:
            NotFound: A named index is not defined.
            InvalidInput: Both `follow` and `known_at` are given.
            Refused: The file is a database that is not an export.
            StoreError: The file cannot be written.
        """
        refuse_known_at_when_following(follow, known_at)
        request = services.exports.sql_export.ExportRequest(
            Path(file), indices, date_range(start, end), follow
        )
        if follow:
            services.exports.sql_export.follow(lambda: self._journal, request, progress)
        market = self._market(known_at)
        return issue_warnings(
            services.exports.sql_export.export(self._journal, market, request, progress)
        )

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
        """Write one self-contained HTML page about an index.

        Columns: written, commit, hash.

        Args:
            index: The ticker of the index, or of one of its variants.
            file: The path to write, ending in ".html" or ".htm". An existing file is replaced.
            before: A commit number or timestamp. The page is then a notice of what has changed
                since.
            published: Show the levels and holdings as they were published.
            against: A benchmark for the table of performance: another index's ticker, or the path
                of a file of levels.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            One row, with the path and the commit that was read.

        Raises:
            NotFound: The index or the benchmark does not exist, or `published` is set and no level
                is published.
            InvalidInput: The file's name has another ending, both `published` and `against` are
                given, or the benchmark's file cannot be read.
            CannotCalculate: A fact that the levels need is missing or contradicts another.
            StoreError: The file cannot be written.
        """
        index_facts = self._index(index, known_at)
        return issue_warnings(
            services.exports.report.report(
                self._journal, index_facts, Path(file), before, published, against
            )
        )
