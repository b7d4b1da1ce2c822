"""Calculated levels."""

import datetime as dt

import numpy as np

from domain.arrays import Floats
from domain.currencies import currency_code
from domain.dates import (
    BEGINNING,
    END,
    UNIX_EPOCH,
)
from domain.definition import series_name
from domain.errors import InvalidInput
from domain.findings import Finding, FindingCode, of_index
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.market.index_facts import Index
from projections.replay.currency_variants import old_rates
from projections.replay.engine import replay
from projections.replay.findings.all_findings import cautions
from projections.replay.history import History


def calculated(
    index: Index, first: dt.date, last: dt.date, unrounded: bool, currency: str | None = None
) -> Rows:
    history, days, findings = replayed(index, first, last)
    scope, variants = history.scope, index.versions.variants
    findings += of_index(index.ticker, old_rates(scope, [currency] if currency else [], days))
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
        *map(_listed, (*levels, *divisors)),
        history.stale_counts[shown].tolist(),
        history.indicative[shown].tolist(),
    ]
    by_day: list[int | None] = []
    for period, definition in scope.periods():
        by_day += [definition.rounding.level] * (period.stop - period.start)
    places = None if unrounded else [by_day[day] for day in shown.tolist()]
    return schemas.LEVELS.from_columns(
        columns, scope.market.commit, findings, variants=variants, places=places
    )


def other_currency(index: Index, asked: str | None) -> str | None:
    """None for the index's own."""
    try:
        currency = None if asked is None else currency_code(asked)
    except ValueError as error:
        raise InvalidInput(str(error)) from None
    return None if currency == index.versions.first.currency else currency


def replayed(index: Index, first: dt.date, last: dt.date) -> tuple[History, range, list[Finding]]:
    """The history, its days in this range, and what a reader of those should be warned of."""
    index.require_started(last)
    history = replay(index, last)
    history.require(last)
    days = history.days_between(first, last)
    findings = _range_notes(index, history, first) + cautions(history, days, to_the_end=last == END)
    return history, days, findings


def _range_notes(index: Index, history: History, first: dt.date) -> list[Finding]:
    if BEGINNING < first < index.versions.first.base_date:
        text = f"{first} is before the base date, so the levels start on {index.base_date}"
    elif first > history.last_date:
        text = f"there are no levels from {first}; the last is on {history.last_date}"
    else:
        return []
    return of_index(index.ticker, [FindingCode.OTHER_DATES.found(text, date=first)])


def _listed(values: Floats) -> list[float | None]:
    """With None for NaN."""
    found: list[float | None] = values.tolist()
    for position in np.flatnonzero(np.isnan(values)).tolist():
        found[position] = None
    return found
