"""Builds the batches that record and correct an index's high and low of a day."""

import datetime as dt
import math
import numbers
from typing import TypeVar

from domain import fact_kinds
from domain.errors import InvalidInput, NotFound
from domain.facts import HighLow
from domain.option_spelling import command
from domain.rounding import format_number, round_half_away
from ledger.services.queries.levels import variant_with_ticker
from ledger.writing.batch import Batch
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.publishing.high_lows import current_checksums, outdated_findings

T = TypeVar("T")


def record(market: Market, fact: HighLow) -> Batch:
    """Return the batch that records the high and low of a finished stream of ticks.

    The batch has a finding if the stream's opening position has been corrected meanwhile.
    """
    batch = Batch.of(fact)
    batch.findings += outdated_findings(find_index(market, fact.ticker), [fact])
    return batch


def correct(
    market: Market,
    ticker: str,
    date: dt.date,
    variant: str | None,
    high: float | None,
    low: float | None,
) -> Batch:
    """Return the batch that replaces one variant's recorded high, low or both.

    The variant's high and low are then taken to belong to the day's opening position as now known.

    Args:
        market: The recorded facts.
        ticker: The ticker of the index, or of one of its variants.
        date: The trading day.
        variant: The variant to correct. None means the one that `ticker` names, or else the first.
        high: The right high, or None to keep the recorded one.
        low: The right low, or None to keep the recorded one.
    """
    if high is None and low is None:
        raise InvalidInput("say what changes: give a high, a low or both")
    index = find_index(market, ticker)
    old = market.known.facts(fact_kinds.HIGH_LOWS, index.ticker).get((index.ticker, date))
    if old is None:
        raise NotFound(
            f"no high and low of {index.ticker} are recorded for {date}, so there are none to "
            f"correct: record them with {command('live', index.ticker, record=True)}"
        )
    position = _variant_position(old, variant, variant_with_ticker(index, ticker))
    places = index.versions.on(date).rounding.level
    high = old.highs[position] if high is None else _checked_level("high", high, places)
    low = old.lows[position] if low is None else _checked_level("low", low, places)
    if low > high:
        raise InvalidInput(f"the low {format_number(low)} is above the high {format_number(high)}")
    opening = current_checksums(index, date).get(old.variants[position], old.openings[position])
    new = old._replace(
        highs=_with_item(old.highs, position, high),
        lows=_with_item(old.lows, position, low),
        openings=_with_item(old.openings, position, opening),
    )
    return record(market, new)


def _variant_position(fact: HighLow, asked: str | None, of_ticker: str | None) -> int:
    """Return the position in a fact of the variant that a user chose by its name or its ticker."""
    if asked and of_ticker and asked != of_ticker:
        raise InvalidInput(f"the ticker is that of the {of_ticker} variant, not the {asked} one")
    variant = asked or of_ticker or fact.variants[0]
    if variant not in fact.variants:
        raise InvalidInput(
            f"{fact.ticker} has no {variant} high and low on {fact.date}; "
            f"it has {', '.join(fact.variants)}"
        )
    return fact.variants.index(variant)


def _checked_level(name: str, level: object, places: int | None) -> float:
    """Return a user's high or low, rounded as the index's levels are, or raise `InvalidInput`."""
    if isinstance(level, numbers.Real) and not isinstance(level, bool) and math.isfinite(level):
        rounded = round_half_away(float(level), places)
        if rounded > 0:
            return rounded
    raise InvalidInput(f"the {name} {level!r} is not a finite number above zero")


def _with_item(items: tuple[T, ...], position: int, item: T) -> tuple[T, ...]:
    return (*items[:position], item, *items[position + 1 :])
