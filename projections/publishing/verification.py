"""Every level ever published, against the facts as known at its publication."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Integers
from domain.dates import from_ordinal
from domain.errors import CannotCalculate
from projections.audit.commit_differences import LevelLookup
from projections.market.by_security import Market
from projections.market.index_facts import index_in
from projections.market.preloading import preload
from projections.market.published_levels import Publications
from projections.publishing.recalculation import (
    Recalculated,
    is_reproduced,
    of_one_history,
    replayed,
)
from projections.replay.history import History
from projections.replay.impact.invalidation import Invalidation, invalidation_since
from projections.replay.impact.level_changes import differing


class Verified(NamedTuple):
    levels: int
    mended: list[Recalculated]
    failure: (
        tuple[int, CannotCalculate] | None
    )  # the earliest, with the commit that it was known at


def verify(
    now: Market, tickers: Sequence[str], replaying: Callable[[float], None]
) -> list[Verified]:
    """From the latest evening back. A replay settles each publication that no commit since can reach."""
    published = {ticker: now.known.publications(ticker) for ticker in tickers}
    waiting = {ticker: np.arange(len(each.days)) for ticker, each in published.items()}
    found = {
        ticker: Verified(
            sum(int(np.count_nonzero(~np.isnan(levels))) for levels in each.levels.values()),
            [],
            None,
        )
        for ticker, each in published.items()
    }
    reach = _reach(now, min(int(each.known_at.min()) for each in published.values()))
    total = sum(map(len, waiting.values()))
    while latest := {
        t: int(published[t].known_at[rows].max()) for t, rows in waiting.items() if len(rows)
    }:
        replaying(1 - sum(map(len, waiting.values())) / total)
        commit = max(latest.values())
        then, due = (
            Market(now.known.at(commit)),
            [t for t, each in latest.items() if each == commit],
        )
        preload(then, due)
        for ticker in due:
            own, rows, index = published[ticker], waiting[ticker], index_in(then, ticker)
            history = replayed(index, from_ordinal(own.days[rows].max()))
            if history:
                rows = rows[~_is_settled(history, own, rows, reach)]
            exact, waiting[ticker] = (
                rows[(own.known_at[rows] == commit) == each] for each in (True, False)
            )
            try:
                group = list(map(own.version, exact.tolist()))
                found[ticker].mended[:0] = of_one_history(now.known, index, history, group)
            except CannotCalculate as error:
                found[ticker] = found[ticker]._replace(failure=(commit, error))
    return list(found.values())


def _reach(now: Market, since: int) -> Invalidation:
    """Of the commits after `since`, or of more if another share of the indices needed them."""
    earliest = now.memo["verified since"] = min(since, now.memo.get("verified since", since))
    return invalidation_since(now, earliest)


def is_beyond_reach(
    history: History, known_at: Integers, days: Integers, reach: Invalidation
) -> Flags:
    """Whether each day, as known at its commit, had the level that it has in this later history."""
    commit, scope = history.scope.index.market.commit, history.scope
    if (known_at == commit).all():
        return np.ones(len(days), dtype=np.bool_)
    since_then = np.append(
        reach.by_commit(scope.index.market, history.ticker)[1:], np.iinfo(np.int64).max
    )
    earliest = np.minimum.accumulate(since_then[::-1])[::-1]
    # A day on which nothing traded has a level only once later closes are in.
    traded = scope.days[: history.size][
        (history.prices.traded[: history.size] & history.held).any(axis=1)
    ]
    flags: Flags = (known_at == commit) | ((earliest[known_at] > days) & np.isin(days, traded))
    return flags


def _is_settled(history: History, own: Publications, rows: Integers, reach: Invalidation) -> Flags:
    days, levels = own.days[rows], LevelLookup(history, rounded=False)
    agrees = np.ones(len(rows), dtype=np.bool_)
    for name in own.levels.keys() | levels.series.keys():
        went_out = own.levels[name][rows] if name in own.levels else np.full(len(rows), np.nan)
        agrees &= ~differing(went_out, levels.on(days, name))
    for position in np.flatnonzero(own.is_carried[rows]).tolist():
        agrees[position] = is_reproduced(history, own.version(rows[position]).fact)
    return agrees & is_beyond_reach(history, own.known_at[rows], days, reach)
