"""The journal itself: its commits, their facts, and whether it is intact."""

import datetime as dt
import itertools
import re
from typing import Any

from domain.commits import GENESIS_HASH, Commit
from domain.dates import BEGINNING, DateLike, optional_date
from domain.errors import DamagedStore, InvalidInput, NotFound
from domain.findings import Doubt
from ledger.api.base import Base, warned
from ledger.journal.journal import KnownAt, as_moment
from ledger.results.rows import Rows, columns_of
from ledger.support.progress import Progress, silent
from projections.market.index import index_in

PROVENANCE = ("recorded_at", "actor", "reason", "source")


class Auditing(Base):
    def log(
        self,
        *,
        index: str | None = None,
        security: str | None = None,
        actor: str | None = None,
        kind: str | None = None,
        since: str | dt.date | None = None,
        until: str | dt.date | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """The commits, oldest first: all, or those that meet every filter given."""
        from ledger.writing.fact_keys import kind_named
        from projections.audit import versions

        market = self._market(known_at)
        commits = self._journal.commits(market.commit)
        numbers = {commit.number for commit in commits}
        if index is not None:
            numbers &= versions.commits_of_index(market.known, index) or versions.commits_of_index(
                market.known, index_in(market, index).ticker
            )
        if security is not None:
            identity = market.identity
            symbols = {
                alias.symbol
                for each in identity.ever_called(security)
                for alias in identity.aliases(each)
            }
            numbers &= versions.commits_of_symbols(market.known, sorted({security, *symbols}))
        wanted = None if kind is None else kind_named(kind)
        first = None if since is None else as_moment(since, end_of_day=False)
        last = None if until is None else as_moment(until)
        rows = [
            (
                c.number,
                c.recorded_at,
                c.actor,
                c.reason,
                _summary(c),
                ", ".join(s.name for s in c.sources),
                c.hash,
                c.release,
            )
            for c in commits
            if c.number in numbers
            and actor in (None, c.actor)
            and wanted in (None, *c.counts)
            and (first or c.recorded_at) <= c.recorded_at <= (last or c.recorded_at)
        ]
        return Rows._of(
            ("commit", "recorded_at", "actor", "reason", "facts", "sources", "hash", "release"),
            rows,
            market.commit,
        )

    def show(self, commit: int, *, limit: int | None = None, known_at: KnownAt = None) -> Rows:
        """A commit's facts, each with the value that it replaced and the file that it came from."""
        from projections.audit import versions

        market = self._market(known_at)
        if commit > market.commit:
            raise NotFound(f"there is no commit {commit} as of commit {market.commit}")
        written, header = self._journal.events_of(commit), self._journal.commit(commit)
        entries = itertools.islice(
            versions.entries_of_commit(market.known.at(commit - 1), written), limit
        )
        digests = {source.name: source.sha256 for source in header.sources}
        rows = [
            (
                *entry[:-1],
                name := header.source_of(entry.security, entry.date or BEGINNING),
                digests.get(name),
            )
            for entry in entries
        ]
        total = sum(n for counts in header.counts.values() for n in counts.values())
        text = f"only the first {len(rows):,} of {total:,} facts are shown"
        cut = [Doubt.INCOMPLETE.found(text)] * (len(rows) < total)
        return Rows._of(
            (*columns_of(versions.Entry)[:-1], "source", "sha256"), rows, market.commit, cut
        )

    def history(
        self,
        kind: str,
        *,
        security: str | None = None,
        date: DateLike | None = None,
        type: str | None = None,
        id: str | None = None,
        field: str | None = None,
        pair: str | None = None,
        index: str | None = None,
        name: str | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Every version of the facts of a kind that match, oldest first."""
        from ledger.writing.fact_keys import FactKey
        from projections.audit import versions

        market = self._market(known_at)
        key = FactKey(kind, security, optional_date(date), type, id, field, pair, index, name)
        entries = list(versions.entries(key.versions(market)))
        if not entries:
            raise NotFound(f"nothing of the kind {kind} was ever recorded for {key}")
        return self._with_provenance(entries, market.commit)

    def verify(
        self, *, head: str | None = None, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """Check the hash chain and every published level. Raises at the first thing wrong.

        A level that an earlier release published, and that a mend since explains, is a finding.
        `head` is a hash noted earlier, elsewhere: the journal must still contain that commit.
        """
        from ledger.journal.chain import intact_commits
        from projections.market.known import Known
        from projections.publishing.recalculation import as_findings, ever_published, recalculate

        noted = None if head is None else head.strip().lower()
        if noted is not None and not re.fullmatch("[0-9a-f]{12,64}", noted):
            raise InvalidInput(f"{head!r} is not a commit's hash, or at least its first 12 digits")
        journal = self._journal
        last = journal.backend.extent()[1] if known_at is None else journal.resolve(known_at).number
        hashes = [
            GENESIS_HASH,
            *(commit.hash for commit, _ in intact_commits(journal, last, progress)),
        ]
        if faults := journal.backend.faults():
            raise DamagedStore(f"the database reports damage: {'; '.join(faults)}")
        matching = [
            number for number, each in enumerate(hashes) if noted and each.startswith(noted)
        ]
        if noted and not matching:
            raise DamagedStore(
                f"no commit has the hash {noted}: the journal was truncated or rewritten "
                "since that was its head"
            )
        published = ever_published(known := Known(journal, last))
        recalculated = list(recalculate(known, published, progress))
        findings = list(as_findings(known, recalculated))
        if not journal.backend.is_guarded():
            findings.append(
                Doubt.UNGUARDED.found("the triggers that refuse UPDATE and DELETE are gone")
            )
        row = {
            "result": "intact",
            "commit": last,
            "hash": hashes[-1],
            "published_levels": sum(len(each.fact.levels) for each in published),
            "head_found_at": matching[0] if matching else None,
            "recalculated_differently": sum(len(each.variants()) for each in recalculated),
        }
        return warned(Rows._of(list(row), [list(row.values())], last, findings))

    def _with_provenance(self, entries: list[Any], commit: int) -> Rows:
        from projections.audit.versions import Entry

        headers = {
            number: self._journal.commit(number) for number in {entry.commit for entry in entries}
        }
        rows = [
            (
                *entry,
                c.recorded_at,
                c.actor,
                c.reason,
                c.source_of(entry.security, entry.date or BEGINNING),
            )
            for entry in entries
            for c in [headers[entry.commit]]
        ]
        return Rows._of((*columns_of(Entry), *PROVENANCE), rows, commit)


def _summary(commit: Commit) -> str:
    return "; ".join(
        f"{kind}: {', '.join(f'{n:,} {change}' for change, n in counts.items())}"
        for kind, counts in commit.counts.items()
    )
