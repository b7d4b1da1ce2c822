"""Checks that every level ever published follows from the facts known at its publication."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Integers
from domain.dates import from_ordinal
from domain.errors import CannotCalculate
from projections.audit.commit_differences import LevelLookup
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.market.preloading import preload_closes
from projections.market.published_levels import Publications
from projections.publishing.recalculation import (
    Recalculated,
    compare_with_replay,
    is_reproduced,
    try_replay,
)
from projections.replay.impact.invalidation import Invalidation, invalidation_since
from projections.replay.impact.level_changes import levels_differ
from projections.replay.index_history import History


class VerificationResult(NamedTuple):
    """The result of verifying one index's published levels.

    Attributes:
        levels: The number of levels checked.
        recalculated: The days that differ because a later release fixed the calculation.
        failure: The earliest unexplained difference, as the commit from whose facts the level was
            published and the error to raise, or None.
    """

    levels: int
    recalculated: list[Recalculated]
    failure: tuple[int, CannotCalculate] | None


def verify(
    now: Market, tickers: Sequence[str], report_progress: Callable[[float], None]
) -> list[VerificationResult]:
    """Recalculate every published level of some indices, and return a result for each index.

    A replay for every published day would be slow. So the work starts from the latest publication,
    and each replay also verifies the older publications that no commit in between can have affected.

    Args:
        now: The market at the latest commit.
        tickers: The indices to verify. Each must have published levels.
        report_progress: Called with the fraction of the publications that are verified.
    """
    published = {ticker: now.known.publications(ticker) for ticker in tickers}
    unverified = {ticker: np.arange(len(published[ticker].days)) for ticker in published}
    results = {
        ticker: VerificationResult(_count_levels(published[ticker]), [], None)
        for ticker in published
    }
    first_commit = min(int(versions.known_at.min()) for versions in published.values())
    invalidation = _shared_invalidation(now, first_commit)
    total = sum(map(len, unverified.values()))
    while latest := _latest_commits(published, unverified):
        report_progress(1 - sum(map(len, unverified.values())) / total)
        commit = max(latest.values())
        then = Market(now.known.at(commit))
        due = [ticker for ticker in latest if latest[ticker] == commit]
        preload_closes(then, due)
        for ticker in due:
            versions = published[ticker]
            rows = unverified[ticker]
            index = find_index(then, ticker)
            history = try_replay(index, from_ordinal(versions.days[rows].max()))
            if history:
                rows = rows[~_is_verified_by(history, versions, rows, invalidation)]
            # What remains of this commit's own publications really differs. Older ones get a replay.
            is_of_this_commit = versions.known_at[rows] == commit
            unverified[ticker] = rows[~is_of_this_commit]
            try:
                group = list(map(versions.version, rows[is_of_this_commit].tolist()))
                results[ticker].recalculated[:0] = compare_with_replay(
                    now.known, index, history, group
                )
            except CannotCalculate as error:
                results[ticker] = results[ticker]._replace(failure=(commit, error))
    return list(results.values())


def _count_levels(versions: Publications) -> int:
    return sum(int(np.count_nonzero(~np.isnan(levels))) for levels in versions.levels.values())


def _latest_commits(
    published: dict[str, Publications], unverified: dict[str, Integers]
) -> dict[str, int]:
    """Return, by ticker, the commit at which to recalculate the index next during verification.

    It is the latest commit whose facts were used for a published level that is not yet verified.
    """
    return {
        ticker: int(published[ticker].known_at[rows].max())
        for ticker, rows in unverified.items()
        if len(rows)
    }


def _shared_invalidation(now: Market, since: int) -> Invalidation:
    """Return, for the commits after `since`, the earliest date whose levels each can affect.

    The result is cached. If an earlier call went further back than `since`, its result is reused.
    """
    earliest = now.memo["verified since"] = min(since, now.memo.get("verified since", since))
    return invalidation_since(now, earliest)


def is_unaffected_since(
    history: History, known_at: Integers, days: Integers, invalidation: Invalidation
) -> Flags:
    """Flag the days whose level cannot have changed between an earlier commit and a later one.

    For those days, one calculation at the later commit serves for both.

    Args:
        history: The index as calculated at the later commit.
        known_at: For each day, the earlier commit.
        days: The days, as `date.toordinal()` numbers.
        invalidation: The earliest date that each commit can affect.
    """
    scope = history.scope
    commit = scope.index.market.commit
    if (known_at == commit).all():
        return np.ones(len(days), dtype=np.bool_)
    affected_by_next = np.append(
        invalidation.by_commit(scope.index.market, history.ticker)[1:], np.iinfo(np.int64).max
    )
    # For each commit, this is the earliest day that any later commit can affect.
    earliest = np.minimum.accumulate(affected_by_next[::-1])[::-1]
    # A day on which nothing traded has a level only once later closes are recorded.
    has_trades = (history.prices.traded[: history.size] & history.held).any(axis=1)
    traded = scope.days[: history.size][has_trades]
    flags: Flags = (known_at == commit) | ((earliest[known_at] > days) & np.isin(days, traded))
    return flags


def _is_verified_by(
    history: History, versions: Publications, rows: Integers, invalidation: Invalidation
) -> Flags:
    """Flag the published days that `history`, a calculation from later facts, is enough to verify.

    A day qualifies if its levels match, and no commit since its publication can have affected it.
    """
    days = versions.days[rows]
    levels = LevelLookup(history, rounded=False)
    agrees = np.ones(len(rows), dtype=np.bool_)
    no_levels = np.full(len(rows), np.nan)
    for name in versions.levels.keys() | levels.series.keys():
        published = versions.levels[name][rows] if name in versions.levels else no_levels
        agrees &= ~levels_differ(published, levels.on(days, name))
    for position in np.flatnonzero(versions.carries_error[rows]).tolist():
        agrees[position] = is_reproduced(history, versions.version(rows[position]).fact)
    return agrees & is_unaffected_since(history, versions.known_at[rows], days, invalidation)
