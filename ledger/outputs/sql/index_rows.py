"""Writes the SQL export's rows for one index: its levels, holdings, adjustments and reviews."""

import datetime as dt
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

from domain.dates import BEGINNING
from domain.definition import VARIANTS
from ledger.outputs.sql.database import ExportDatabase, iso_dates
from ledger.outputs.sql.export_filter import ExportFilter
from projections.audit.index_changes import holding_adjustments
from projections.market.index_facts import Index
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.impact.level_changes import try_replay
from projections.replay.index_history import History
from projections.replay.inputs.compositions import proposals_with_verdicts
from projections.replay.queries.daily_positions import positions

_DAYS_AT_ONCE = 1000  # of holdings, to limit the memory used


def refresh_index(
    database: ExportDatabase, index: Index, first: dt.date, selection: ExportFilter
) -> None:
    """Recalculate an index, and replace its rows in the SQL export from the date `first` onwards.

    If the exported levels or the recalculated ones end before `first`, the replacement starts where
    they end, so that it leaves no gap and no outdated rows.
    """
    ticker = index.ticker
    definition = index.versions.latest
    history, error = try_replay(index.market, ticker)
    exported = database.execute(
        "SELECT last_date FROM indices WHERE ticker = ?", [ticker]
    ).fetchone()
    last_exported = dt.date.fromisoformat(exported[0]) if exported and exported[0] else BEGINNING
    last_calculated = history.last_date if history else BEGINNING
    first = max(min(first, last_exported, last_calculated), selection.first)
    details = definition.name, definition.currency, str(definition.base_date)
    last_date = str(last_calculated) if history else None
    database.insert("indices", [(ticker, *details, last_date, error or None)])
    for table in ("levels", "holdings", "adjustments"):
        database.delete(table, "ticker = ? AND date >= ?", ticker, str(first))
    _refresh_reviews(database, index, selection)
    if history is None:
        return
    days = history.days_between(first, selection.last)
    if days:
        _add_levels(database, history, days)
        for start in days[::_DAYS_AT_ONCE]:
            _add_holdings(database, history, range(start, min(start + _DAYS_AT_ONCE, days.stop)))
        database.insert("adjustments", _adjustments(history, days))


def add_restatements(
    database: ExportDatabase, index: Index, last_exported: int, selection: ExportFilter
) -> None:
    """Export an index's levels that were restated or corrected forward since the last export.

    `last_exported` is the last commit that the SQL export already holds.
    """
    for date, variant, *resolution, commit in RestatementRegister(index).entries(last_exported):
        if selection.first <= date <= selection.last:
            actor_and_reason = database.execute(
                "SELECT actor, reason FROM commits WHERE commit_number = ?", [commit]
            ).fetchone()
            database.insert(
                "restatements",
                [(index.ticker, str(date), variant, *resolution, commit, *actor_and_reason)],
            )


def _refresh_reviews(database: ExportDatabase, index: Index, selection: ExportFilter) -> None:
    for table in ("review_members", "reviews"):
        database.delete(table, "ticker = ?", index.ticker)
    for proposal, verdict, status in proposals_with_verdicts(index):
        if selection.includes(proposal):
            key = index.ticker, str(proposal.date), proposal.revision
            dates = str(proposal.selection_date), str(proposal.fixing_date)
            answer = (verdict.approver, verdict.reason) if verdict else (None, None)
            details = proposal.review, *dates, status, proposal.proposer, proposal.known_at
            database.insert("reviews", [(*key, *details, *answer)])
            members = zip_longest(proposal.securities, proposal.weights, proposal.sectors or ())
            database.insert("review_members", [(*key, *member) for member in members])


def _add_levels(database: ExportDatabase, history: History, days: range) -> None:
    scope = history.scope
    for name in scope.index.versions.series:
        levels = history.levels(name, rounded=True)
        shown = days.start + np.flatnonzero(~np.isnan(levels[days.start : days.stop]))
        if len(shown):
            series = history.series(name)
            figures = {
                "level": levels[shown],
                "unrounded": series.levels[shown],
                "divisor": series.divisors[shown],
            }
            constants = {"ticker": history.ticker, "variant": name}
            database.insert_columns(
                "levels", constants, {"date": iso_dates(scope.days[shown])} | figures
            )
    database.execute(
        "UPDATE levels SET published = (SELECT level FROM publications AS p WHERE superseded_by IS NULL AND "
        "(p.ticker, p.date, p.variant) = (levels.ticker, levels.date, levels.variant)) "
        "WHERE ticker = ? AND date >= ?",
        [history.ticker, str(scope.date(days.start))],
    )


def _add_holdings(database: ExportDatabase, history: History, days: range) -> None:
    held = positions(history, days)
    constants: dict[str, Any] = {"ticker": history.ticker}
    columns = {"date": iso_dates(history.scope.days[held.days]), "security": held.symbols}
    columns |= {"units": held.units, "price": held.prices, "weight": held.weights}
    # A column that has its usual value in every row is faster to insert as a constant.
    for name, values, usual in (("fx", held.rates, 1.0), ("stale", held.stale.astype(int), 0)):
        if (values == usual).all():
            constants[name] = usual
        else:
            columns[name] = values
    database.insert_columns("holdings", constants, columns)


def _adjustments(history: History, days: range) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of the table `adjustments`, numbered from 1 within each day."""
    counts: dict[dt.date, int] = {}
    for change in holding_adjustments(history, days):
        counts[change.date] = counts.get(change.date, 0) + 1
        divisors = [
            divisor for name in VARIANTS for divisor in change.divisors.get(name, (None, None))
        ]
        yield history.ticker, str(change.date), counts[change.date], *change[1:-1], *divisors
