"""The four-eyes rule `separate_settler`: nobody resolves an error that their own change is part of."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from domain.dates import add_days, from_ordinal
from domain.definition import DefinitionVersions
from domain.errors import Refused
from projections.market.committee_history import CommitteeHistory
from projections.publishing.causing_facts import responsible_commits
from projections.publishing.level_comparison import LevelComparison
from projections.replay.impact.invalidation import invalidation_since


class _Window(NamedTuple):
    """The commits after `start`, up to `stop`, whose effect on one day's levels is at stake."""

    date: dt.date
    start: int
    stop: int


def require_separate_settler(
    comparison: LevelComparison, actor: str, dates: Collection[dt.date], *, only_undecided: bool
) -> None:
    """Raise `Refused` if the four-eyes rule bars the actor from resolving the errors of some days.

    The rule covers a change if it is on now, or was on when the change was recorded.

    Args:
        comparison: The index's published and calculated levels.
        actor: Who wants to resolve the errors.
        dates: The published days that the resolution covers.
        only_undecided: Leave out the changes that were already corrected forward, because the
            resolution does not alter what becomes of them.
    """
    index = comparison.index
    committee = CommitteeHistory(index.market.known, index.ticker)
    if not committee.ever_set("separate_settler"):
        return
    windows = _undecided_windows if only_undecided else _unpublished_windows
    authors = {
        commit: committee.author(commit)
        for commit in _commits_at_stake(comparison, list(windows(comparison, dates)))
        if _is_covered(comparison, committee, commit)
    }

    def barring_commits(person: str) -> list[int]:
        own = [commit for commit, author in authors.items() if author == person]
        return own or [
            commit
            for commit, author in authors.items()
            if not committee.may_check(person, commit - 1, author, authors.values())
        ]

    barring = barring_commits(actor.casefold())
    if not barring:
        return
    listed = f"{'commit' if len(barring) == 1 else 'commits'} {', '.join(map(str, barring))}"
    if actor.casefold() in authors.values():
        why = f"{actor} recorded the correction ({listed})"
    else:
        why = (
            f"{actor} was not on the committee when the correction was recorded ({listed}), nor "
            "appointed since by a member other than its author"
        )
    members = committee.members(index.market.commit)
    able = [name for person, name in members.items() if not barring_commits(person)]
    if able:
        remedy = f"{' or '.join(able)} must resolve the error"
    elif members or any(committee.members(commit - 1) for commit in authors):
        remedy = (
            "no present member may resolve the error, so a member of that time who did not make "
            "the change must appoint one; failing that, undo the change, and have it recorded "
            "again by someone other than the member who will resolve it"
        )
    else:
        remedy = "someone else must resolve the error"
    raise Refused(f"{why}, and {index.ticker}'s separate_settler applies to it: {remedy}")


def _undecided_windows(
    comparison: LevelComparison, dates: Collection[dt.date]
) -> Iterator[_Window]:
    """Yield, for each day, the commits since its levels were published or last decided on."""
    for date in dates:
        start = max(_published_as_of(comparison, date), comparison.last_decided_at(date))
        yield _Window(date, start, comparison.index.market.commit)


def _unpublished_windows(
    comparison: LevelComparison, dates: Collection[dt.date]
) -> Iterator[_Window]:
    """Yield, for each day, the commits whose changes its published levels do not have yet.

    A level that carries an earlier day's error also lacks the changes behind that error, although
    they were recorded before the level was published.
    """
    published = comparison.publications
    for date in dates:
        yield _Window(date, _published_as_of(comparison, date), comparison.index.market.commit)
        carrier = published.get(date)
        if carrier is None or not carrier.carried:
            continue
        is_earlier = (published.days < date.toordinal()) & (published.commits <= carrier.known_at)
        rows = np.flatnonzero(is_earlier)
        # The latest day comes first, and of its versions the latest.
        for row in rows[np.argsort(published.days[rows], kind="stable")][::-1].tolist():
            origin = published.version(row).fact
            if origin.variants and not origin.carried:
                yield _Window(origin.date, origin.known_at, carrier.known_at)
                break


def _published_as_of(comparison: LevelComparison, date: dt.date) -> int:
    publication = comparison.publications.get(date)
    return publication.known_at if publication else comparison.skipped_at(date)


def _commits_at_stake(comparison: LevelComparison, windows: list[_Window]) -> list[int]:
    """Return the commits in the windows whose changes move the unrounded levels of those days."""
    if not windows:
        return []
    market = comparison.index.market
    since = min(window.start for window in windows)
    earliest = invalidation_since(market, since).by_commit(market, comparison.index.ticker)
    dates_by_suspects: dict[tuple[int, ...], set[dt.date]] = defaultdict(set)
    for date, start, stop in windows:
        suspects = np.flatnonzero(earliest[start + 1 : stop + 1] <= date.toordinal()) + start + 1
        dates_by_suspects[tuple(suspects.tolist())].add(date)
    found: set[int] = set()
    for commits, dates in dates_by_suspects.items():
        if not found.issuperset(commits):
            found |= responsible_commits(comparison.history, commits, dates)
    return sorted(found)


def _is_covered(comparison: LevelComparison, committee: CommitteeHistory, commit: int) -> bool:
    """Return whether the rule is on now, or bound a commit's author when the commit was made."""
    index = comparison.index

    def is_on(versions: DefinitionVersions, today: dt.date) -> bool:
        # An amendment cannot take effect before the next day, but this rule must bind at once.
        next_day = index.calendar.next_or_same(min(add_days(today, 1), index.calendar.last))
        return any(versions.on(date).separate_settler for date in (today, next_day))

    if is_on(index.versions, max(comparison.last, comparison.history.last_date)):
        return True
    calculated = comparison.levels_at(commit - 1, rounded=False).days
    then = comparison.publications.last_as_of(commit)
    if len(calculated):
        then = max(then, from_ordinal(calculated[-1]))
    return committee.binds(
        lambda versions: is_on(versions, then), commit - 1, committee.author(commit)
    )
