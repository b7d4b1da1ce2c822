"""Compares levels or holdings as known at two commits, for one index or for all."""

import datetime as dt
import functools
from collections.abc import Iterable
from typing import Any

from domain.commits import Commit
from domain.daily_series import VOLUMES
from domain.dates import END, DateLike, as_date
from domain.definition import series_order
from domain.errors import CannotCalculate, plural
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.rounding import round_half_away, without_noise
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.audit import commit_differences
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index
from projections.replay.impact.invalidation import STREAMS_WITHOUT_EFFECT
from projections.replay.impact.level_changes import EffectCalculator, tickers_of, try_replay
from projections.replay.queries.holdings import holdings_on


def diff_all_indices(market: Market, first: int, headers: Iterable[Commit]) -> Rows:
    """Return a row for each index and variant whose levels differ between two commits.

    Args:
        market: The facts as of the commit to compare to.
        first: The number of the commit to compare from.
        headers: The commits between the two. If none holds a kind of fact that can move a level,
            nothing is replayed.
    """
    effects = []
    if any(commit.counts.keys() - STREAMS_WITHOUT_EFFECT - {VOLUMES} for commit in headers):
        before = Market(market.known.at(first))
        tickers = tickers_of(before, market)
        measure = EffectCalculator(before, market, tickers)
        effects = [effect for ticker in tickers for effect in measure.effects_on(ticker)]
    return schemas.IMPACT.rows(effects, market.commit)


def diff_levels(index: Index, first: int, unrounded: bool) -> Rows:
    """Return the levels of an index that differ between two commits.

    One commit is `first`, which may be the later of the two. The other is the commit at which
    `index` was read. Each row names the commits that caused the difference.
    """
    known = index.market.known
    ticker = index.ticker
    last = index.market.commit
    replays = {
        first: try_replay(Market(known.at(first)), ticker),
        last: try_replay(index.market, ticker),
    }
    findings = [
        FindingCode.INCOMPLETE.finding(
            f"{ticker} as of commit {number}: {replayed.error}", index=ticker
        )
        for number, replayed in replays.items()
        if replayed.error
    ]
    if not any(replayed.history for replayed in replays.values()):
        raise CannotCalculate(replays[last].error)
    levels = {
        number: commit_differences.levels_of(replayed.history, not unrounded)
        for number, replayed in replays.items()
    }
    old, new = levels[first], levels[last]
    earlier, later = sorted((first, last))
    # A level of a day that the earlier commit had not reached yet is new, not changed.
    reached = max((date for date, _ in levels[earlier]), default=END)
    keys = [
        key
        for key in old.keys() | new.keys()
        if key[0] <= reached and commit_differences.differs(old.get(key), new.get(key))
    ]
    keys.sort(key=lambda key: (key[0], series_order(key[1])))
    findings += _later_days_findings(ticker, levels[later], reached, earlier)

    def levels_at(number: int) -> Any:
        if number in levels:
            return levels[number]
        return commit_differences.levels_at(known.at(number), ticker, not unrounded)

    causes = commit_differences.find_causing_commits(keys, first, last, levels_at)
    places = [None if unrounded else index.versions.on(date).rounding.level for date, _ in keys]
    rows = []
    for key, decimals in zip(keys, places, strict=True):
        before, after = old.get(key), new.get(key)
        rows.append((*key, before, after, *_change(before, after, decimals), causes[key]))
    return schemas.LEVEL_DIFF.rows(rows, last, findings, places=places)


def _later_days_findings(
    ticker: str, keys: Iterable[tuple[dt.date, str]], reached: dt.date, commit: int
) -> list[Finding]:
    """Return a finding that counts the days that a diff of two commits could not compare.

    They are the days after `reached`, the last day that had a level at the earlier commit.
    """
    dates = {date for date, _ in keys if date > reached}
    if not dates:
        return []
    text = (
        f"{plural(len(dates), 'later day')}, after {reached}, had no level yet at commit {commit}"
    )
    return attribute_to_index(ticker, [FindingCode.OTHER_DATES.finding(text, date=min(dates))])


def _change(
    old: float | None, new: float | None, places: int | None
) -> tuple[float | None, float | None]:
    """Return the change from one level to another, in index points and in basis points."""
    if old is None or new is None:
        return None, None
    return round_half_away(new - old, places), without_noise((new - old) / old * 1e4)


def diff_holdings(index: Index, first: int, on: DateLike) -> Rows:
    """Return the values in one day's holdings, such as prices, that differ between two commits.

    One commit is `first`, and the other is the commit at which `index` was read.
    """
    known = index.market.known
    last = index.market.commit
    date = as_date(on)
    holdings_on(index, date, next_open=False)  # This raises if the date has no holdings.
    holdings_at = functools.cache(
        lambda n: commit_differences.holdings_at(known.at(n), index.ticker, date)
    )
    old, new = holdings_at(first), holdings_at(last)
    keys = sorted(
        key
        for key in old.keys() | new.keys()
        if commit_differences.differs(old.get(key), new.get(key))
    )
    causes = commit_differences.find_causing_commits(keys, first, last, holdings_at)
    rows: list[tuple[Any, ...]] = [
        (date, *key, old.get(key), new.get(key), causes[key]) for key in keys
    ]
    text = f"{index.ticker} had no holdings for {date} as of commit {first}"
    findings = [] if old else [FindingCode.OTHER_DATES.finding(text, date=date, index=index.ticker)]
    # Every weight moves when one price does, so weights are listed after the other figures.
    rows.sort(key=lambda row: row[2] == "weight")
    return schemas.HOLDINGS_DIFF.rows(rows, last, findings)
