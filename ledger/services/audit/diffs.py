"""What differs in an index, or in all, between two commits."""

import functools
from collections.abc import Iterable
from typing import Any

from domain.commits import Commit
from domain.daily_series import VOLUMES
from domain.dates import (
    END,
    DateLike,
    as_date,
)
from domain.definition import series_order
from domain.errors import (
    CannotCalculate,
    counted,
)
from domain.findings import FindingCode, of_index
from domain.rounding import round_half_away, without_noise
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.audit import commit_differences
from projections.market.by_security import Market
from projections.market.index_facts import Index
from projections.replay.impact.invalidation import IDLE
from projections.replay.impact.level_changes import Measure, attempt, tickers_of
from projections.replay.queries.holdings import holdings_on


def of_all(market: Market, first: int, headers: Iterable[Commit]) -> Rows:
    """A row for each index and variant that the commits in between moved."""
    effects = []
    if any(each.counts.keys() - IDLE - {VOLUMES} for each in headers):
        before = Market(market.known.at(first))
        measure = Measure(before, market, tickers := tickers_of(before, market))
        effects = [each for ticker in tickers for each in measure.of(ticker)]
    return schemas.IMPACT.rows(effects, market.commit)


def of_levels(index: Index, first: int, unrounded: bool) -> Rows:
    known, ticker, last = index.market.known, index.ticker, index.market.commit
    outcomes = {
        first: attempt(Market(known.at(first)), ticker),
        last: attempt(index.market, ticker),
    }
    notes = [
        FindingCode.INCOMPLETE.found(f"{ticker} as of commit {n}: {each.error}", index=ticker)
        for n, each in outcomes.items()
        if each.error
    ]
    if not any(each.history for each in outcomes.values()):
        raise CannotCalculate(outcomes[last].error)
    ends = {
        n: commit_differences.levels_of(each.history, not unrounded) for n, each in outcomes.items()
    }
    old, new = ends[first], ends[last]
    # A day that the earlier commit had not reached yet is news, not a change.
    reached = max((date for date, _ in ends[min(first, last)]), default=END)
    keys = [
        key
        for key in old.keys() | new.keys()
        if key[0] <= reached and commit_differences.differs(old.get(key), new.get(key))
    ]
    keys.sort(key=lambda key: (key[0], series_order(key[1])))
    if later := {date for date, _ in ends[max(first, last)] if date > reached}:
        text = (
            f"{counted(len(later), 'later day')}, after {reached}, had no level yet "
            f"at commit {min(first, last)}"
        )
        notes += of_index(ticker, [FindingCode.OTHER_DATES.found(text, date=min(later))])
    causes = commit_differences.causes(
        keys,
        first,
        last,
        lambda n: (
            ends[n]
            if n in ends
            else commit_differences.levels_at(known.at(n), ticker, not unrounded)
        ),
    )
    places = [None if unrounded else index.versions.on(date).rounding.level for date, _ in keys]
    rows = [
        (*key, old.get(key), new.get(key), *_change(old.get(key), new.get(key), p), causes[key])
        for key, p in zip(keys, places, strict=True)
    ]
    return schemas.LEVEL_DIFF.rows(rows, last, notes, places=places)


def _change(
    old: float | None, new: float | None, places: int | None
) -> tuple[float | None, float | None]:
    if old is None or new is None:
        return None, None
    return round_half_away(new - old, places), without_noise((new - old) / old * 1e4)


def of_holdings(index: Index, first: int, on: DateLike) -> Rows:
    known, last, date = index.market.known, index.market.commit, as_date(on)
    holdings_on(index, date, next_open=False)
    at = functools.cache(lambda n: commit_differences.holdings_at(known.at(n), index.ticker, date))
    old, new = at(first), at(last)
    keys = sorted(
        key
        for key in old.keys() | new.keys()
        if commit_differences.differs(old.get(key), new.get(key))
    )
    causes = commit_differences.causes(keys, first, last, at)
    rows: list[tuple[Any, ...]] = [
        (date, *key, old.get(key), new.get(key), causes[key]) for key in keys
    ]
    text = f"{index.ticker} had no holdings for {date} as of commit {first}"
    notes = [] if old else [FindingCode.OTHER_DATES.found(text, date=date, index=index.ticker)]
    # Every weight moves when one price does, so the causes come before their echoes.
    rows.sort(key=lambda row: row[2] == "weight")
    return schemas.HOLDINGS_DIFF.rows(rows, last, notes)
