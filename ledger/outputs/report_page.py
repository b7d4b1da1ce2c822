"""Renders the HTML page of `ledger report`: an index's levels, holdings, divisors and corrections."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from domain import fact_kinds
from domain.arrays import Floats, Integers
from domain.commits import Commit
from domain.daily_series import FX, VOLUMES
from domain.dates import from_ordinal
from domain.events import Event
from domain.facts import Publication
from domain.findings import Finding
from domain.signers import ADMIN_KINDS
from ledger.outputs import charts
from ledger.outputs.charts import Mark, Series
from ledger.outputs.html_rendering import render_page
from ledger.results.rows import Rows
from projections.audit.fact_history import FactEntry, entries_of_commit
from projections.audit.index_changes import divisor_changes
from projections.market.facts_by_security import Market
from projections.publishing.level_comparison import BASIS_POINTS_PER_UNIT
from projections.publishing.recalculation import rounded_levels
from projections.replay.adjustment_descriptions import describe
from projections.replay.findings.all_findings import level_findings
from projections.replay.impact.level_changes import (
    align_levels,
    levels_differ,
    series_names_of,
    try_replay,
)
from projections.replay.index_history import History
from projections.replay.queries.holdings import holdings

_ROWS_SHOWN = 250  # in each table
_FACTS_PER_COMMIT = 8
_MARKS_PER_COMMIT = 50  # on the chart of levels
# Changes to these kinds of fact are not listed as corrections.
_NO_CORRECTIONS = {
    VOLUMES,
    fact_kinds.HIGH_LOWS.name,
    *ADMIN_KINDS,
    fact_kinds.EARLY_CLOSES.name,
    *(kind.name for kind in fact_kinds.PUBLISHING_KINDS),
}


class Correction(NamedTuple):
    """A commit that changed facts of an index or its securities, and the facts that it changed."""

    commit: Commit
    entries: list[FactEntry]


class _ChangedLevel(NamedTuple):
    """A calculated level that differs between two commits. NaN means that there was no level."""

    date: dt.date
    variant: str
    before: float
    now: float
    points: float
    basis_points: float


def render(
    history: History,
    commits: list[Commit],
    before: int | None,
    events_of: Callable[[int], Sequence[Event]],
    findings: list[Finding],
    performance: Rows | None,
    published: Sequence[Publication] = (),
) -> str:
    """Return the HTML of the report on one index.

    Args:
        history: A replay of the index. If `published` is given, it must use the facts from which
            the last of those levels was published.
        commits: Every commit up to the one that the report is made at.
        before: If given, the report also shows what has changed since this commit.
        events_of: Returns the events of a commit.
        findings: Findings to show as warnings.
        performance: The performance table, if one is to be shown.
        published: The published levels, if those are to be shown in place of calculated levels.
    """
    index = history.scope.index
    last = history.size - 1
    definition = history.scope.definition(last)
    corrections = _corrections(
        history,
        commits[before or 0 : index.market.commit],
        events_of,
        include_late=before is not None,
    )
    marks = _marks(history, corrections)
    days, levels, divisors = _levels_and_divisors(history, published)
    level_lines = [Series(name, name, values) for name, values in levels.items()]
    divisor_lines = [
        Series(name, name, values / _first_finite(values)) for name, values in divisors.items()
    ]
    changes = list(divisor_changes(history, range(history.size)))[::-1]
    has_published = bool(index.published)
    return render_page(
        "report.html",
        heading="Recalculation" if has_published else "Restatement notice",
        has_published=has_published,
        published=bool(published),
        definition=definition,
        latest_definition=index.versions.latest,
        commit=commits[-1],
        last_date=history.last_date,
        latest={
            name: None if np.isnan(values[-1]) else values[-1] for name, values in levels.items()
        },
        warnings=[
            finding.message for finding in findings + level_findings(history, range(history.size))
        ],
        levels=charts.chart(days, level_lines, marks),
        performance=performance,
        divisors=charts.chart(days, divisor_lines, height=220),
        holdings=sorted(holdings(history, last), key=lambda holding: -holding.weight),
        changes=changes,
        corrections=corrections,
        notice=None if before is None else _changes_since(history, before),
        rows_shown=_ROWS_SHOWN,
        facts_shown=_FACTS_PER_COMMIT,
    )


def _marks(history: History, corrections: list[Correction]) -> list[Mark]:
    """Return chart markers for an index's rebalances, rebasings and corrected facts."""
    marks = [
        Mark(composition.effective, "rebalance", describe(composition.fact))
        for composition in history.scope.compositions[1:]
    ]
    marks += [
        Mark(history.scope.date(day), "rebalance", f"rebased by a factor of {factor:g}")
        for day, factor in enumerate(history.scope.rebase_factors.tolist())
        if factor != 1
    ]
    for commit, entries in corrections:
        dates = sorted({entry.date for entry in entries if entry.date})[:_MARKS_PER_COMMIT]
        marks += [
            Mark(date, "correction", f"{date}, commit {commit.number}: {commit.reason}")
            for date in dates
        ]
    return marks


def _levels_and_divisors(
    history: History, published: Sequence[Publication]
) -> tuple[Integers, dict[str, Floats], dict[str, Floats]]:
    """Return the days to chart, and each variant's levels and divisors on those days.

    The figures come from `published` or, if that is empty, from the calculation in `history`.
    """
    variants = history.scope.index.versions.variants
    if published:
        days = np.array([day.date.toordinal() for day in published])
        daily_levels = [rounded_levels(day) for day in published]
        daily_divisors = [dict(zip(day.variants, day.divisors, strict=True)) for day in published]
        return days, _by_variant(variants, daily_levels), _by_variant(variants, daily_divisors)
    levels = {name: history.levels(name, rounded=True) for name in variants}
    divisors = {name: history.variants[name].divisors[: history.size] for name in variants}
    return history.scope.days[: history.size], levels, divisors


def _by_variant(variants: Sequence[str], days: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.array([day.get(name) for day in days], dtype=float) for name in variants}


def _first_finite(values: Floats) -> float:
    return float(values[np.isfinite(values).argmax()])


def _corrections(
    history: History,
    commits: list[Commit],
    events_of: Callable[[int], Sequence[Event]],
    include_late: bool,
) -> list[Correction]:
    """Return the commits that corrected or retracted facts of an index or its securities.

    With `include_late`, facts that arrived late count too, such as a dividend recorded after its
    ex-date. A fact is late if the index could be calculated up to its date before these commits.
    """
    scope = history.scope
    symbols = {
        alias.symbol for security in scope.securities for alias in scope.identity.aliases(security)
    }
    late_until = None
    if include_late and commits:
        old = try_replay(
            Market(scope.market.known.at(commits[0].number - 1)), history.ticker
        ).history
        late_until = old.last_date if old else None

    def is_listed(entry: FactEntry) -> bool:
        if entry.kind in _NO_CORRECTIONS or not _concerns_index(entry, history, symbols):
            return False
        return entry.change != "new" or _is_late(entry, late_until)

    corrections = []
    for commit in commits:
        if late_until or any(counts.keys() - {"new"} for counts in commit.counts.values()):
            entries = entries_of_commit(
                scope.market.known.at(commit.number - 1), events_of(commit.number)
            )
            if listed := list(filter(is_listed, entries)):
                corrections.append(Correction(commit, listed))
    return corrections


def _concerns_index(entry: FactEntry, history: History, symbols: set[str]) -> bool:
    """Return whether a fact is the index's own, or is market data that the index may use."""
    if entry.kind == FX and history.prices.rates is not None:
        return True
    if entry.ticker is None:
        return entry.security is None or entry.security in symbols
    return entry.ticker == history.ticker


def _is_late(entry: FactEntry, late_until: dt.date | None) -> bool:
    if late_until is None or entry.kind == "calendars":
        return False
    return (entry.date or dt.date.min) <= late_until


def _changes_since(history: History, before: int) -> dict[str, Any]:
    """Return the report's section on the calculated levels that have changed since a commit."""
    old = try_replay(Market(history.scope.market.known.at(before)), history.ticker).history
    both, gaps, rows = [], [], []
    days = history.scope.days[: history.size]
    for name in series_names_of(old, history):
        days, then, now = align_levels(old, history, name, rounded=True)
        both += [Series(f"{name}, before", f"{name} old", then), Series(f"{name}, now", name, now)]
        gaps.append(Series(name, name, now - then))
        was_calculated = days <= (old.last_date.toordinal() if old else 0)
        for at in np.flatnonzero(levels_differ(then, now) & was_calculated).tolist():
            rows.append(
                _ChangedLevel(
                    from_ordinal(days[at]),
                    name,
                    float(then[at]),
                    float(now[at]),
                    float(now[at] - then[at]),
                    float((now[at] / then[at] - 1) * BASIS_POINTS_PER_UNIT),
                )
            )
    rows.sort(key=lambda row: row.date)
    shown = charts.zoom_to(days, rows[0].date, rows[-1].date) if rows else slice(None)
    measurable = (row for row in rows if not np.isnan(row.basis_points))
    return {
        "before": before,
        "rows": rows,
        "largest": max(measurable, key=lambda row: abs(row.basis_points), default=None),
        "both": charts.chart(days[shown], _slice_lines(both, shown)),
        "gap": charts.chart(days[shown], _slice_lines(gaps, shown), height=220),
    }


def _slice_lines(lines: list[Series], shown: slice) -> list[Series]:
    return [line._replace(values=line.values[shown]) for line in lines]
