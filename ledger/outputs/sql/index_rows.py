"""One index's rows, which are renewed from the first day that new commits can reach."""

import datetime as dt
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

from domain.dates import BEGINNING
from domain.definition import VARIANTS
from ledger.outputs.sql.database import Database, iso_dates
from ledger.outputs.sql.export_filter import Selection
from projections.audit.index_changes import changes
from projections.market.index_facts import Index
from projections.publishing.restatement_register import Register
from projections.replay.history import History
from projections.replay.impact.level_changes import attempt
from projections.replay.inputs.compositions import proposals_with_verdicts
from projections.replay.queries.daily_positions import positions

_DAYS_AT_ONCE = 1000


def renew(database: Database, index: Index, first: dt.date, selection: Selection) -> None:
    ticker, definition = index.ticker, index.versions.latest
    history, error = attempt(index.market, ticker)
    exported = database.execute(
        "SELECT last_date FROM indices WHERE ticker = ?", [ticker]
    ).fetchone()
    reached = dt.date.fromisoformat(exported[0]) if exported and exported[0] else BEGINNING
    first = max(min(first, reached, history.last_date if history else BEGINNING), selection.first)
    about = definition.name, definition.currency, str(definition.base_date)
    database.insert(
        "indices", [(ticker, *about, history and str(history.last_date), error or None)]
    )
    for table in ("levels", "holdings", "adjustments"):
        database.delete(table, "ticker = ? AND date >= ?", ticker, str(first))
    _renew_reviews(database, index, selection)
    if history and (days := history.days_between(first, selection.last)):
        _add_levels(database, history, days)
        for start in days[::_DAYS_AT_ONCE]:
            _add_holdings(database, history, range(start, min(start + _DAYS_AT_ONCE, days.stop)))
        database.insert("adjustments", _adjustments(history, days))


def add_restatements(database: Database, index: Index, seen: int, selection: Selection) -> None:
    """Those that the commits after `seen` brought."""
    for date, variant, *settled, commit in Register(index).entries(seen):
        if selection.first <= date <= selection.last:
            who = database.execute(
                "SELECT actor, reason FROM commits WHERE commit_number = ?", [commit]
            ).fetchone()
            database.insert(
                "restatements", [(index.ticker, str(date), variant, *settled, commit, *who)]
            )


def _renew_reviews(database: Database, index: Index, selection: Selection) -> None:
    for table in ("review_members", "reviews"):
        database.delete(table, "ticker = ?", index.ticker)
    for proposal, verdict, status in proposals_with_verdicts(index):
        if selection.has(proposal):
            key = index.ticker, str(proposal.date), proposal.revision
            dates = str(proposal.selection_date), str(proposal.fixing_date)
            answer = (verdict.approver, verdict.reason) if verdict else (None, None)
            about = proposal.review, *dates, status, proposal.proposer, proposal.known_at
            database.insert("reviews", [(*key, *about, *answer)])
            members = zip_longest(proposal.securities, proposal.weights, proposal.sectors or ())
            database.insert("review_members", [(*key, *each) for each in members])


def _add_levels(database: Database, history: History, days: range) -> None:
    scope = history.scope
    for name in scope.index.versions.series:
        levels = history.levels(name, rounded=True)
        if len(shown := days.start + np.flatnonzero(~np.isnan(levels[days.start : days.stop]))):
            own = history.series(name)
            figures = {
                "level": levels[shown],
                "unrounded": own.levels[shown],
                "divisor": own.divisors[shown],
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


def _add_holdings(database: Database, history: History, days: range) -> None:
    held = positions(history, days)
    constants: dict[str, Any] = {"ticker": history.ticker}
    columns = {"date": iso_dates(history.scope.days[held.days]), "security": held.symbols}
    columns |= {"units": held.units, "price": held.prices, "weight": held.weights}
    for name, values, usual in (("fx", held.rates, 1.0), ("stale", held.stale.astype(int), 0)):
        if (values == usual).all():
            constants[name] = usual
        else:
            columns[name] = values
    database.insert_columns("holdings", constants, columns)


def _adjustments(history: History, days: range) -> Iterator[tuple[Any, ...]]:
    positions: dict[dt.date, int] = {}
    for change in changes(history, days):
        positions[change.date] = positions.get(change.date, 0) + 1
        divisors = [each for name in VARIANTS for each in change.divisors.get(name, (None, None))]
        yield history.ticker, str(change.date), positions[change.date], *change[1:-1], *divisors
