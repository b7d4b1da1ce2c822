"""What goes on the page."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from domain import fact_kinds
from domain.arrays import Floats
from domain.commits import Commit
from domain.daily_series import FX, VOLUMES
from domain.dates import END, from_ordinal
from domain.events import Event
from domain.facts import Publication
from domain.findings import Finding
from ledger.outputs import charts
from ledger.outputs.charts import Mark, Series
from ledger.outputs.html_rendering import page
from ledger.results.rows import Rows
from projections.audit.fact_history import FactEntry, entries_of_commit
from projections.audit.index_changes import divisor_changes
from projections.market.by_security import Market
from projections.publishing.recalculation import released
from projections.replay.adjustment_descriptions import describe
from projections.replay.findings.all_findings import cautions
from projections.replay.history import History
from projections.replay.impact.level_changes import aligned, attempt, differing, variants_of
from projections.replay.queries.holdings import holdings

_ROWS_SHOWN = 250
_FACTS_PER_COMMIT = 8
_NO_CORRECTIONS = {VOLUMES, *(kind.name for kind in fact_kinds.OF_PUBLISHING)}


class Correction(NamedTuple):
    commit: Commit
    entries: list[FactEntry]


def render(
    history: History,
    commits: list[Commit],
    before: int | None,
    events_of: Callable[[int], Sequence[Event]],
    findings: list[Finding],
    performance: Rows | None,
    published: Sequence[Publication] = (),
) -> str:
    """With `published`, those are the levels, and `history` is the one that gave the last of them."""
    scope, index, last = history.scope, history.scope.index, history.size - 1
    days, definition = scope.days[: history.size], scope.definition(last)
    corrections = _corrections(
        history, commits[before or 0 : index.market.commit], events_of, late_too=before is not None
    )
    marks = [
        Mark(each.effective, "rebalance", describe(each.fact)) for each in scope.compositions[1:]
    ]
    for correction in corrections:
        dates = sorted({entry.date for entry in correction.entries if entry.date})[:50]
        marks += [
            Mark(
                date,
                "correction",
                f"{date}, commit {correction.commit.number}: {correction.commit.reason}",
            )
            for date in dates
        ]
    variants = index.versions.variants
    levels = {name: history.levels(name, rounded=True) for name in variants}
    by_variant = {name: history.variants[name].divisors[: history.size] for name in variants}
    if published:
        days = np.array([each.date.toordinal() for each in published])
        levels = _by_variant(variants, [released(each) for each in published])
        by_variant = _by_variant(
            variants, [dict(zip(each.variants, each.divisors, strict=True)) for each in published]
        )
    divisors = [Series(name, name, each / _first(each)) for name, each in by_variant.items()]
    changes = list(divisor_changes(history, range(history.size)))[::-1]
    has_published = bool(index.published)
    return page(
        "report.html",
        heading="Recalculation" if has_published else "Restatement notice",
        has_published=has_published,
        published=bool(published),
        definition=definition,
        commit=commits[-1],
        last_date=history.last_date,
        latest={name: None if np.isnan(each[-1]) else each[-1] for name, each in levels.items()},
        warnings=[each.message for each in findings + cautions(history, range(history.size))],
        levels=charts.chart(
            days, [Series(name, name, each) for name, each in levels.items()], marks
        ),
        performance=performance,
        divisors=charts.chart(days, divisors, height=220),
        holdings=sorted(holdings(history, last), key=lambda each: -each.weight),
        changes=changes,
        corrections=corrections,
        notice=None if before is None else _notice(history, before),
        rows_shown=_ROWS_SHOWN,
        facts_shown=_FACTS_PER_COMMIT,
    )


def _by_variant(variants: Sequence[str], days: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.array([each.get(name) for each in days], dtype=float) for name in variants}


def _first(values: Floats) -> float:
    return float(values[np.isfinite(values).argmax()])


def _corrections(
    history: History,
    commits: list[Commit],
    events_of: Callable[[int], Sequence[Event]],
    late_too: bool,
) -> list[Correction]:
    """The commits that changed facts of this index or its securities; in a notice, added ones too."""
    scope, found = history.scope, []
    symbols = {
        alias.symbol for security in scope.securities for alias in scope.identity.aliases(security)
    }
    reached = END
    if late_too and commits:
        old = attempt(Market(scope.market.known.at(commits[0].number - 1)), history.ticker).history
        late_too, reached = old is not None, old.last_date if old else END

    def concerns(entry: FactEntry) -> bool:
        ours = entry.ticker == history.ticker or (
            entry.ticker is None and entry.security in symbols | {None}
        )
        ours |= entry.kind == FX and history.prices.rates is not None
        late = late_too and (entry.date or dt.date.min) <= reached and entry.kind != "calendars"
        return ours and entry.kind not in _NO_CORRECTIONS and (entry.change != "new" or late)

    for commit in commits:
        if late_too or any(counts.keys() - {"new"} for counts in commit.counts.values()):
            entries = entries_of_commit(
                scope.market.known.at(commit.number - 1), events_of(commit.number)
            )
            if ours := list(filter(concerns, entries)):
                found.append(Correction(commit, ours))
    return found


def _notice(history: History, before: int) -> dict[str, Any]:
    old = attempt(Market(history.scope.market.known.at(before)), history.ticker).history
    both, gaps, rows = [], [], []
    days = history.scope.days[: history.size]
    for name in variants_of(old, history):
        days, then, now = aligned(old, history, name, rounded=True)
        both += [Series(f"{name}, before", f"{name} old", then), Series(f"{name}, now", name, now)]
        gaps.append(Series(name, name, now - then))
        reached = days <= (old.last_date.toordinal() if old else 0)
        for at in np.flatnonzero(differing(then, now) & reached).tolist():
            rows.append(
                (
                    from_ordinal(days[at]),
                    name,
                    float(then[at]),
                    float(now[at]),
                    float(now[at] - then[at]),
                    float((now[at] / then[at] - 1) * 1e4),
                )
            )
    rows.sort(key=lambda row: row[0])
    near = charts.around(days, rows[0][0], rows[-1][0]) if rows else slice(None)
    return {
        "before": before,
        "rows": rows,
        "largest": max(
            (row for row in rows if not np.isnan(row[5])), key=lambda row: abs(row[5]), default=None
        ),
        "both": charts.chart(
            days[near], [each._replace(values=each.values[near]) for each in both]
        ),
        "gap": charts.chart(
            days[near], [each._replace(values=each.values[near]) for each in gaps], height=220
        ),
    }
