"""Published levels that differ from the calculated ones, and the register of those that were settled."""

from collections.abc import Iterator
from typing import Any

from ledger.parallel import IndexGroup, Spread
from ledger.results import schemas
from ledger.results.result_schema import ResultSchema
from ledger.results.rows import Differences, Rows
from ledger.writing.published_level_errors import summary
from projections.market.by_security import Market
from projections.market.earlier_commits import Past
from projections.market.index_facts import index_in
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.level_errors import LevelError, errors
from projections.publishing.restatement_register import Register
from projections.replay.engine import replay

Line = tuple[tuple[Any, ...], int | None]  # a row, and the places of its levels


def _tickers(market: Market, index: str | None) -> list[str]:
    return [index_in(market, index).ticker] if index else market.tickers()


def listed(market: Market, index: str | None, spread: Spread) -> Differences:
    found = spread.map("Comparing", _listed, market, _tickers(market, index))
    levels = _rows(schemas.RESTATEMENTS, market, [line for lines, _ in found for line in lines])
    return Differences(
        levels, summary(market, [(each, each.status) for _, own in found for each in own])
    )


def _listed(share: IndexGroup) -> list[tuple[list[Line], list[LevelError]]]:
    past, found = Past(share.market), []
    for ticker in share.each():
        if (index := index_in(share.market, ticker)).published:
            share.preload()
            own = errors(comparison := LevelComparison(index, replay(index), past))
            found.append((list(_lines(comparison, own)), own))
    return found


def _lines(comparison: LevelComparison, own: list[LevelError]) -> Iterator[Line]:
    index = comparison.index
    error_of = {difference: error for error in own for difference in error.differences}
    for difference in comparison.differences:
        error, mended = error_of[difference], comparison.mended.get(difference[:2])
        cause = f"release {mended.release}" if mended else "facts"
        judged = error.age, error.policy, error.status, cause, error.days[0]
        yield (
            (index.ticker, *difference[:-1], *judged),
            index.versions.on(difference.date).rounding.level,
        )


def register(market: Market, index: str | None, spread: Spread) -> Rows:
    return _rows(
        schemas.REGISTER,
        market,
        spread.map("Reading", _registered, market, _tickers(market, index)),
    )


def _registered(share: IndexGroup) -> list[Line]:
    past, lines = Past(share.market), []
    for index in (index_in(share.market, ticker) for ticker in share.each()):
        for entry in Register(index, past).entries():
            header = share.market.known.headers[entry.commit]
            places = index.versions.on(entry.date).rounding.level
            lines.append(((index.ticker, *entry, header.actor, header.reason), places))
    return lines


def _rows(shape: ResultSchema, market: Market, lines: list[Line]) -> Rows:
    return shape.rows(
        [row for row, _ in lines], market.commit, places=[places for _, places in lines]
    )
