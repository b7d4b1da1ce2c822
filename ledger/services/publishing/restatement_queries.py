"""Implements `restatements`: the published levels that are wrong, and how past errors were resolved."""

from collections.abc import Iterator
from typing import Any

from ledger.parallel import IndexGroup, IndexRunner
from ledger.results import schemas
from ledger.results.result_schema import ResultSchema
from ledger.results.rows import Differences, Rows
from ledger.writing.published_level_errors import error_rows
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.market.past_market_cache import EarlierMarkets
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.level_errors import LevelError, errors
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.engine import replay

# A row of a result, and the number of decimal places of its levels.
_RowAndPlaces = tuple[tuple[Any, ...], int | None]


def _tickers(market: Market, index: str | None) -> list[str]:
    return [find_index(market, index).ticker] if index else market.tickers()


def list_differences(market: Market, index: str | None, spread: IndexRunner) -> Differences:
    """Return the published levels that differ from the levels calculated from current facts.

    The result also groups them by cause into errors. If `index` is None, every index is compared.
    """
    rows: list[_RowAndPlaces] = []
    statuses: list[tuple[LevelError, str]] = []
    for index_rows, found in spread.map(
        "Comparing", _compare_group, market, _tickers(market, index)
    ):
        rows += index_rows
        statuses += [(error, error.status) for error in found]
    return Differences(_as_result(schemas.RESTATEMENTS, market, rows), error_rows(market, statuses))


def _compare_group(group: IndexGroup) -> list[tuple[list[_RowAndPlaces], list[LevelError]]]:
    """Compare published with calculated levels, for each index of a group that has published any.

    Each index gives the rows of its wrong levels, and the same levels grouped by cause into errors.
    """
    past = EarlierMarkets(group.market)
    results = []
    for ticker in group.iter_tickers():
        index = find_index(group.market, ticker)
        if index.published:
            group.preload()
            comparison = LevelComparison(index, replay(index), past)
            found = errors(comparison)
            results.append((list(_difference_rows(comparison, found)), found))
    return results


def _difference_rows(
    comparison: LevelComparison, found: list[LevelError]
) -> Iterator[_RowAndPlaces]:
    """Yield a row for each wrong published level, with its error's age, status and cause."""
    index = comparison.index
    error_of = {difference: error for error in found for difference in error.differences}
    for difference in comparison.differences:
        error = error_of[difference]
        recalculated = comparison.recalculated.get(difference.key)
        cause = f"release {recalculated.release}" if recalculated else "facts"
        levels = difference.published, difference.calculated
        size = difference.points, difference.basis_points
        details = error.age, error.policy, error.status, cause, error.days[0]
        places = index.versions.on(difference.date).rounding.level
        yield (index.ticker, *difference.key, *levels, *size, *details), places


def list_register(market: Market, index: str | None, spread: IndexRunner) -> Rows:
    """Return every published level that was restated or corrected forward, for one index or all."""
    rows = spread.map("Reading", _register_rows, market, _tickers(market, index))
    return _as_result(schemas.RESTATEMENT_REGISTER, market, rows)


def _register_rows(group: IndexGroup) -> list[_RowAndPlaces]:
    past = EarlierMarkets(group.market)
    rows = []
    for ticker in group.iter_tickers():
        index = find_index(group.market, ticker)
        for entry in RestatementRegister(index, past).entries():
            header = group.market.known.headers[entry.commit]
            places = index.versions.on(entry.date).rounding.level
            rows.append(((index.ticker, *entry, header.actor, header.reason), places))
    return rows


def _as_result(schema: ResultSchema, market: Market, rows: list[_RowAndPlaces]) -> Rows:
    return schema.rows(
        [row for row, _ in rows], market.commit, places=[places for _, places in rows]
    )
