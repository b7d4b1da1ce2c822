"""Levels and holdings."""

import datetime as dt
from typing import Any

import numpy as np

from domain.arrays import Floats
from domain.dates import BEGINNING, UNIX_EPOCH, DateLike, as_date, date_range
from domain.findings import Doubt, Finding, of_index
from ledger.api.base import Base, warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Rows
from projections.market.index import Index
from projections.replay.cautions import cautions
from projections.replay.engine import replay
from projections.replay.history import History
from projections.replay.holdings import Holding, holdings_on


class Calculating(Base):
    def levels(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        unrounded: bool = False,
        published: bool = False,
        known_at: KnownAt = None,
    ) -> Rows:
        """Each business day's levels and divisors; with `published`, the levels as released."""
        found = self._index(index, known_at)
        first, last = date_range(start, end)
        if published:
            from ledger.api.publishing import published_levels

            return warned(published_levels(found, first, last, unrounded))
        found.require_started(last)
        history = replay(found, last)
        history.require(last)
        days = history.days_between(first, last)
        notes = _range_notes(found, history, first) + cautions(
            history, days, to_the_end=end is None
        )
        return warned(level_rows(history, days, unrounded, notes))

    def holdings(
        self, index: str, on: DateLike, *, next_open: bool = False, known_at: KnownAt = None
    ) -> Rows:
        """What made that day's close, or with `next_open` what the next business day starts from."""
        found = self._index(index, known_at)
        held, notes = holdings_on(found, as_date(on), next_open)
        return warned(Rows._of(Holding._fields, held, found.market.commit, notes))


def _range_notes(index: Index, history: History, first: dt.date) -> list[Finding]:
    if BEGINNING < first < index.versions.first.base_date:
        text = f"{first} is before the base date, so the levels start on {index.base_date}"
    elif first > history.last_date:
        text = f"there are no levels from {first}; the last is on {history.last_date}"
    else:
        return []
    return of_index(index.ticker, [Doubt.OTHER_DATES.found(text, date=first)])


def level_rows(history: History, days: range, unrounded: bool, findings: list[Finding]) -> Rows:
    scope = history.scope
    shown = np.arange(days.start, max(days.stop, days.start))
    shown = shown[~history.disrupted[shown]]
    variants = scope.index.versions.variants
    columns: dict[str, list[Any]] = {
        "date": (scope.days[shown] - UNIX_EPOCH).astype("datetime64[D]").tolist()
    }
    levels = {name: history.levels(name, not unrounded)[shown] for name in variants}
    columns |= {name: listed(levels[name]) for name in variants}
    for name in variants:
        divisors = history.variants[name].divisors[shown]
        columns[f"{name}_divisor"] = listed(np.where(np.isnan(levels[name]), np.nan, divisors))
    columns["stale"] = history.stale_counts[shown].tolist()
    columns["indicative"] = history.indicative[shown].tolist()
    by_day: list[int | None] = []
    for period, definition in scope.periods():
        by_day += [definition.rounding.level] * (period.stop - period.start)
    places = None if unrounded else [by_day[day] for day in shown.tolist()]
    return Rows(
        columns, scope.market.commit, (), dict.fromkeys(variants, places), findings=findings
    )


def listed(values: Floats) -> list[float | None]:
    """With None for NaN."""
    found: list[float | None] = values.tolist()
    for position in np.flatnonzero(np.isnan(values)).tolist():
        found[position] = None
    return found
