"""Lists and shows the journal's commits, and traces the history of a single fact."""

import contextlib
import datetime as dt
import itertools
from collections.abc import Generator, Sequence
from typing import Any

from domain.commits import METADATA_STREAMS, Commit
from domain.dates import BEGINNING
from domain.errors import InvalidInput, NotFound, plural
from domain.fact_kinds import kind_named
from domain.findings import FindingCode
from domain.option_spelling import option
from ledger.journal.commit_times import as_moment
from ledger.journal.journal import Journal
from ledger.journal.subscription import CommitSubscription
from ledger.results import schemas
from ledger.results.entry import Entry
from ledger.results.rows import Rows
from ledger.writing.fact_keys import FactKey
from projections.audit import fact_history
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.publishing.committee_authority import authority_findings
from projections.publishing.governance import governance_findings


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
    """Return a row for each commit that passes all the filters, oldest first.

    Args:
        journal: The ledger's journal.
        market: The facts as of the last commit to consider.
        index: Keep the commits that concern this index.
        security: Keep the commits that concern this security, under any of its symbols.
        actor: Keep the commits that this person made.
        kind: Keep the commits that hold facts of this kind.
        since: Keep the commits made at or after this time.
        until: Keep the commits made at or before this time.
        last: Keep only this many of the latest commits that pass the other filters.
    """
    if last is not None and last < 0:
        raise InvalidInput(f"{option('last')} is a number of commits, so it cannot be {last}")
    if last is not None and not any((index, security, actor, kind, since, until)):
        # Without filters, only the last few headers need to be read.
        latest = map(journal.commit, range(max(market.commit - last, 0) + 1, market.commit + 1))
        return schemas.LOG.rows(map(_log_row, latest), market.commit)
    commits = journal.commits(market.commit)
    commits = _commits_about(market, commits, index, security)
    if actor is not None:
        commits = [commit for commit in commits if commit.actor == actor]
    if kind is not None:
        kind_name = kind_named(kind)
        commits = [commit for commit in commits if kind_name in commit.counts]
    commits = _commits_made_between(journal, market, commits, since, until)
    if last is not None:
        commits = commits[max(len(commits) - last, 0) :]
    return schemas.LOG.rows(map(_log_row, commits), market.commit)


def _commits_about(
    market: Market, commits: list[Commit], index: str | None, security: str | None
) -> list[Commit]:
    """Keep the commits that concern an index and a security. Either may be None, for any."""
    known = market.known
    numbers = {commit.number for commit in commits}
    if index is not None:
        # The name is tried as given first, since the index's definition may have been retracted.
        of_index = fact_history.commits_of_index(known, index)
        numbers &= of_index or fact_history.commits_of_index(
            known, find_index(market, index).ticker
        )
    if security is not None:
        symbols = {security}
        for holder in market.identity.ever_called(security):
            symbols.update(alias.symbol for alias in market.identity.aliases(holder))
        numbers &= fact_history.commits_of_symbols(known, sorted(symbols))
    return [commit for commit in commits if commit.number in numbers]


def _commits_made_between(
    journal: Journal,
    market: Market,
    commits: list[Commit],
    since: str | dt.date | None,
    until: str | dt.date | None,
) -> list[Commit]:
    """Keep the commits made from `since` to `until`.

    A commit that a wrong clock dated in the future counts at its estimated real time, once
    `reset_clock` has been run.
    """
    start = None if since is None else as_moment(since, end_of_day=False)
    end = None if until is None else as_moment(until)
    corrected = journal.corrected_times(market.commit)

    def is_in_period(commit: Commit) -> bool:
        made_at = corrected.get(commit.number, commit.recorded_at)
        return (start is None or start <= made_at) and (end is None or made_at <= end)

    return [commit for commit in commits if is_in_period(commit)]


def _log_row(commit: Commit) -> tuple[Any, ...]:
    facts = "; ".join(
        f"{kind}: {', '.join(f'{n:,} {change}' for change, n in counts.items())}"
        for kind, counts in commit.counts.items()
    )
    sources = ", ".join(source.name for source in commit.sources)
    return (
        commit.number,
        commit.recorded_at,
        commit.actor,
        commit.reason,
        facts,
        sources,
        commit.hash,
        commit.release,
        commit.public_reason,
        bool(commit.signature),
    )


def entries(subscription: CommitSubscription) -> Generator[Entry, None, None]:
    """Yield each commit of a feed as the `Entry` that `Ledger.events` gives to its caller."""
    with contextlib.closing(subscription.commits()) as commits:
        for commit, events in commits:
            yield Entry(
                commit=commit.number,
                recorded_at=commit.recorded_at,
                actor=commit.actor,
                reason=commit.reason,
                sources=tuple((source.name, source.sha256) for source in commit.sources),
                hash=commit.hash,
                previous=commit.previous,
                release=commit.release,
                _events=[event for event in events if event.stream not in METADATA_STREAMS],
            )


def show(journal: Journal, market: Market, commit: int, limit: int | None) -> Rows:
    """Return a row for each fact that one commit recorded or retracted, up to `limit` rows.

    The findings repeat what the commit's receipt said about notice, deadlines and the committee.
    """
    if limit is not None and limit < 0:
        raise InvalidInput(f"{option('limit')} cannot be negative")
    if commit > market.commit:
        raise NotFound(f"there is no commit {commit} as of commit {market.commit}")
    events = journal.events_of(commit)
    header = journal.commit(commit)
    before = Market(market.known.at(commit - 1))
    facts = fact_history.entries_of_commit(before.known, events)
    digests = {source.name: source.sha256 for source in header.sources}
    rows = []
    for entry in itertools.islice(facts, limit):
        source_name = header.source_of(entry.security, entry.date or BEGINNING)
        rows.append((*entry[:-1], source_name, digests.get(source_name), bool(header.signature)))
    total = sum(sum(counts.values()) for counts in header.counts.values())
    after = Market(market.known.at(commit))
    findings = authority_findings(before, after, events, header.actor)
    findings += governance_findings(before, after, events)
    if len(rows) < total:
        text = f"the list is cut off after {len(rows):,} of {plural(total, 'fact')}"
        findings.append(FindingCode.INCOMPLETE.finding(text))
    return schemas.SHOW.rows(rows, market.commit, findings)


def history(journal: Journal, market: Market, kind: str, **parts: Any) -> Rows:
    """Return every recorded version of the matching facts of one kind, for `Ledger.history`.

    `parts` selects the facts, for example by `security` and `date`.
    """
    key = FactKey(kind, **parts)
    versions = list(fact_history.fact_entries(key.versions(market)))
    if not versions:
        raise NotFound(f"no fact of the kind {kind} was ever recorded for {key}")
    return history_rows(journal, versions, market.commit)


def history_rows(journal: Journal, versions: Sequence[fact_history.FactEntry], commit: int) -> Rows:
    """Return a row for each version of a fact, with its commit's time, actor, reason and source file."""
    headers = {number: journal.commit(number) for number in {entry.commit for entry in versions}}
    rows = []
    for entry in versions:
        header = headers[entry.commit]
        source = header.source_of(entry.security, entry.date or BEGINNING)
        rows.append((*entry, header.recorded_at, header.actor, header.reason, source))
    return schemas.HISTORY.rows(rows, commit)
