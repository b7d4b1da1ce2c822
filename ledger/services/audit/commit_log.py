"""The journal itself: its commits, their facts, and whether it is intact."""

import contextlib
import datetime as dt
import itertools
import re
from collections.abc import Generator, Sequence
from typing import Any

from domain import fact_kinds
from domain.commits import BOOKKEEPING, GENESIS_HASH, Commit
from domain.dates import (
    BEGINNING,
)
from domain.errors import (
    DamagedStore,
    InvalidInput,
    NotFound,
)
from domain.fact_kinds import kind_named
from domain.findings import FindingCode
from domain.remedy_wording import command, option
from ledger.journal.commit_times import as_moment
from ledger.journal.hash_chain import intact_commits
from ledger.journal.journal import Journal, KnownAt
from ledger.journal.subscription import CommitSubscription
from ledger.parallel import IndexGroup, Spread
from ledger.results import schemas
from ledger.results.entry import Entry
from ledger.results.rows import Rows
from ledger.support.progress import Progress
from ledger.writing.fact_keys import FactKey
from projections.audit import fact_history
from projections.market.by_security import Market
from projections.market.index_facts import index_in
from projections.market.known_facts import Known
from projections.publishing import verification
from projections.publishing.recalculation import as_findings


def log(
    journal: Journal,
    market: Market,
    *,
    index: str | None,
    security: str | None,
    actor: str | None,
    kind: str | None,
    since: str | dt.date | None,
    until: str | dt.date | None,
    last: int | None,
) -> Rows:
    if last is not None and last < 0:
        raise InvalidInput(f"{option('last')} is a number of commits, so it cannot be {last}")
    if last is not None and not any((index, security, actor, kind, since, until)):
        latest = map(journal.commit, range(max(market.commit - last, 0) + 1, market.commit + 1))
        return schemas.LOG.rows(map(_line_of_the_log, latest), market.commit)
    commits, known = journal.commits(market.commit), market.known
    numbers = {commit.number for commit in commits}
    if index is not None:
        numbers &= fact_history.commits_of_index(known, index) or fact_history.commits_of_index(
            known, index_in(market, index).ticker
        )
    if security is not None:
        identity = market.identity
        symbols = {
            alias.symbol
            for each in identity.ever_called(security)
            for alias in identity.aliases(each)
        }
        numbers &= fact_history.commits_of_symbols(known, sorted({security, *symbols}))
    wanted = None if kind is None else kind_named(kind)
    start = None if since is None else as_moment(since, end_of_day=False)
    end = None if until is None else as_moment(until)
    true = journal.true_times(market.commit)

    def made(commit: Commit) -> dt.datetime:
        return true.get(commit.number, commit.recorded_at)

    chosen = [
        each
        for each in commits
        if each.number in numbers
        and actor in (None, each.actor)
        and wanted in (None, *each.counts)
        and (start or made(each)) <= made(each) <= (end or made(each))
    ]
    chosen = chosen if last is None else chosen[max(len(chosen) - last, 0) :]
    return schemas.LOG.rows(map(_line_of_the_log, chosen), market.commit)


def _line_of_the_log(commit: Commit) -> tuple[Any, ...]:
    facts = "; ".join(
        f"{kind}: {', '.join(f'{n:,} {change}' for change, n in counts.items())}"
        for kind, counts in commit.counts.items()
    )
    sources = ", ".join(source.name for source in commit.sources)
    about = commit.number, commit.recorded_at, commit.actor, commit.reason
    return *about, facts, sources, commit.hash, commit.release, commit.public_reason


def show(journal: Journal, market: Market, commit: int, limit: int | None) -> Rows:
    if commit > market.commit:
        raise NotFound(f"there is no commit {commit} as of commit {market.commit}")
    written, header = journal.events_of(commit), journal.commit(commit)
    entries = itertools.islice(
        fact_history.entries_of_commit(market.known.at(commit - 1), written), limit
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
    return schemas.SHOW.rows(
        rows, market.commit, [FindingCode.INCOMPLETE.found(text)] * (len(rows) < total)
    )


def history(journal: Journal, market: Market, kind: str, **parts: Any) -> Rows:
    key = FactKey(kind, **parts)
    if not (entries := list(fact_history.entries(key.versions(market)))):
        raise NotFound(f"nothing of the kind {kind} was ever recorded for {key}")
    return with_provenance(journal, entries, market.commit)


def with_provenance(
    journal: Journal, entries: Sequence[fact_history.FactEntry], commit: int
) -> Rows:
    headers = {number: journal.commit(number) for number in {entry.commit for entry in entries}}
    rows = []
    for entry in entries:
        header = headers[entry.commit]
        source = header.source_of(entry.security, entry.date or BEGINNING)
        rows.append((*entry, header.recorded_at, header.actor, header.reason, source))
    return schemas.HISTORY.rows(rows, commit)


def verify(
    journal: Journal, head: str | None, known_at: KnownAt, progress: Progress, spread: Spread
) -> Rows:
    noted = None if head is None else head.strip().lower()
    if noted is not None and not re.fullmatch("[0-9a-f]{12,64}", noted):
        raise InvalidInput(f"{head!r} is not a commit's hash, or at least its first 12 digits")
    last, hashes = journal.last_to_walk(known_at), [GENESIS_HASH]
    streams: set[str] = set()
    for commit, written in intact_commits(journal.backend, 1, last):
        streams.update(each.stream for each in written)
        progress("Following the hash chain", commit.number, last)
        hashes.append(commit.hash)
    if faults := journal.backend.faults():
        raise DamagedStore(
            f"the database reports damage: {'; '.join(faults)}. The commits up to {last} are intact: "
            f"keep them with {command('backup', 'rescued.db', known_at=last)}"
        )
    found_at = next((n for n, each in enumerate(hashes) if noted and each.startswith(noted)), None)
    if noted and found_at is None:
        raise DamagedStore(
            f"no commit has the hash {noted}: the journal was truncated or rewritten "
            "since that was its head"
        )
    parts = (each.partition("/") for each in streams)
    tickers = sorted(ticker for kind, _, ticker in parts if kind == fact_kinds.PUBLICATIONS.name)
    now = Market(Known(journal, last))
    verified = spread.map("Recalculating published levels", _verified, now, tickers)
    if failures := [each.failure for each in verified if each.failure]:
        raise min(failures, key=lambda each: each[0])[1]
    recalculated = [one for each in verified for one in each.mended]
    findings = [*as_findings(now.known, recalculated), *journal.doubts()]
    if not journal.backend.is_guarded():
        findings.append(
            FindingCode.UNGUARDED.found(
                "the triggers that refuse UPDATE and DELETE are gone, or do not fire"
            )
        )
    levels = sum(each.levels for each in verified)
    differing = sum(len(each.variants()) for each in recalculated)
    return schemas.VERIFY.rows(
        [("intact", last, hashes[-1], levels, found_at, differing)], last, findings
    )


def _verified(share: IndexGroup) -> list[verification.Verified]:
    found = verification.verify(share.market, share.tickers, share.advance)
    for ticker in share.tickers:
        share.market.known.forget(ticker)
    return found


def entries(subscription: CommitSubscription) -> Generator[Entry, None, None]:
    with contextlib.closing(subscription.commits()) as commits:
        for commit, events in commits:
            yield Entry(
                commit=commit.number,
                recorded_at=commit.recorded_at,
                actor=commit.actor,
                reason=commit.reason,
                sources=tuple((each.name, each.sha256) for each in commit.sources),
                hash=commit.hash,
                previous=commit.previous,
                release=commit.release,
                _events=[each for each in events if each.stream not in BOOKKEEPING],
            )
