"""Returns an index's calculated levels and divisors for a range of dates."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np

from domain import fact_kinds
from domain.arrays import Floats
from domain.currencies import currency_code
from domain.dates import BEGINNING, END, UNIX_EPOCH
from domain.definition import series_name
from domain.errors import InvalidInput
from domain.facts import HighLow
from domain.findings import Finding, FindingCode, attribute_to_index
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.market.index_facts import Index
from projections.publishing.high_lows import outdated_findings
from projections.replay.currency_variants import stale_conversion_findings
from projections.replay.engine import replay
from projections.replay.findings.all_findings import level_findings
from projections.replay.index_history import History


def calculated_levels(
    index: Index, first: dt.date, last: dt.date, unrounded: bool, currency: str | None = None
) -> Rows:
    """Return a row of levels and divisors for each business day from `first` to `last`.

    Days that have no level because of a market disruption are left out.

    `currency` is another currency to give the levels in, or None for the index's own.
    """
    return _level_rows(*replay_range(index, first, last), unrounded, currency)


def levels_with_high_low(index: Index, first: dt.date, last: dt.date, unrounded: bool) -> Rows:
    """Return the rows of `calculated_levels`, with each variant's recorded high and low.

    A day that has a high and low but no closing level, such as today, gets a row too.
    """
    history, days, findings = replay_range(index, first, last)
    recorded = {
        fact.date: fact
        for fact in index.own_facts(fact_kinds.HIGH_LOWS)
        if first <= fact.date <= last
    }
    findings += outdated_findings(index, recorded.values(), history)
    levels = _level_rows(history, days, findings, unrounded, None)
    closing = {row.date: tuple(row.values())[1:] for row in levels}
    no_close = (None,) * (len(levels.columns) - 1)
    dates = sorted(closing.keys() | recorded.keys())
    variants = index.versions.variants
    rows = [
        (date, *closing.get(date, no_close), *_high_low_cells(recorded.get(date), variants))
        for date in dates
    ]
    places = None if unrounded else [index.versions.on(date).rounding.level for date in dates]
    return schemas.LEVELS_WITH_HIGH_LOW.rows(
        rows, index.market.commit, levels.findings, variants=variants, places=places
    )


def _high_low_cells(fact: HighLow | None, variants: Sequence[str]) -> list[Any]:
    """Return each variant's high and then its low, with None where none is recorded."""
    pairs = {}
    if fact is not None:
        pairs = dict(zip(fact.variants, zip(fact.highs, fact.lows, strict=True), strict=True))
    return [level for name in variants for level in pairs.get(name, (None, None))]


def _level_rows(
    history: History, days: range, findings: list[Finding], unrounded: bool, currency: str | None
) -> Rows:
    """Return a row of levels and divisors for each of these days of a replay that is not disrupted."""
    index = history.scope.index
    scope = history.scope
    variants = index.versions.variants
    findings += attribute_to_index(
        index.ticker, stale_conversion_findings(scope, [currency] if currency else [], days)
    )
    shown = np.arange(days.start, max(days.stop, days.start))
    shown = shown[~history.disrupted[shown]]
    levels = [history.levels(name, not unrounded, currency)[shown] for name in variants]
    divisors = [
        np.where(
            np.isnan(level), np.nan, history.series(series_name(name, currency)).divisors[shown]
        )
        for name, level in zip(variants, levels, strict=True)
    ]
    columns = [
        (scope.days[shown] - UNIX_EPOCH).astype("datetime64[D]").tolist(),
        *map(_to_list, (*levels, *divisors)),
        history.stale_counts[shown].tolist(),
        history.indicative[shown].tolist(),
        (scope.days[shown] < index.versions.first_live_date.toordinal()).tolist(),
    ]
    places_by_day: list[int | None] = []
    for period, definition in scope.periods():
        places_by_day += [definition.rounding.level] * (period.stop - period.start)
    places = None if unrounded else [places_by_day[day] for day in shown.tolist()]
    return schemas.LEVELS.from_columns(
        columns, scope.market.commit, findings, variants=variants, places=places
    )


def other_currency(index: Index, asked: str | None) -> str | None:
    """Return the validated code of the currency to convert an index's levels into.

    Return None if no conversion is needed: `asked` is None, or is the index's own currency.
    """
    try:
        currency = None if asked is None else currency_code(asked)
    except ValueError as error:
        raise InvalidInput(str(error)) from None
    return None if currency == index.versions.first.currency else currency


def variant_with_ticker(index: Index, ticker: object) -> str | None:
    """Return the name of the index's return variant, such as "gross", that has this ticker.

    Return None for the index's main ticker, and for a ticker that no variant has.
    """
    if ticker == index.ticker:
        return None
    variants = index.versions.latest.variants
    return next((name for name in variants if variants[name] == ticker), None)


def replay_range(
    index: Index, first: dt.date, last: dt.date
) -> tuple[History, range, list[Finding]]:
    """Calculate an index up to `last`, for a query about the dates from `first` to `last`.

    Return the index's daily history, the positions of those dates in it, and the findings that
    concern them.
    """
    index.require_started(last)
    history = replay(index, last)
    history.require_levels_to(last)
    days = history.days_between(first, last)
    findings = _date_range_findings(index, history, first) + level_findings(
        history, days, include_future_errors=last == END
    )
    return history, days, findings


def _date_range_findings(index: Index, history: History, first: dt.date) -> list[Finding]:
    """Return a notice if a range starts before the base date or after the last level."""
    if BEGINNING < first < index.versions.first.base_date:
        text = f"{first} is before the base date, so the levels start on {index.base_date}"
    elif first > history.last_date:
        text = f"there are no levels from {first}; the last is on {history.last_date}"
    else:
        return []
    return attribute_to_index(index.ticker, [FindingCode.OTHER_DATES.finding(text, date=first)])


def _to_list(values: Floats) -> list[float | None]:
    """Convert an array to a list, with None in place of NaN."""
    result: list[float | None] = values.tolist()
    for position in np.flatnonzero(np.isnan(values)).tolist():
        result[position] = None
    return result
