"""Renders the HTML notice that tells clients which levels were wrong, why, and what was decided.

Delivered notices are rebuilt from this code and its templates, so their output must not change.
"""

import datetime as dt
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from domain.commits import Commit, reason_for_clients
from domain.definition import in_series_order, series_parts
from ledger.outputs import charts
from ledger.outputs.charts import Chart, Series
from ledger.outputs.fact_descriptions import sentence
from ledger.outputs.html_rendering import render_page
from projections.publishing.client_notices import FACTS_LISTED, ReportedError
from projections.publishing.level_comparison import Difference
from projections.publishing.recalculation import rounded_levels
from projections.publishing.restatement_register import RestatementRegister

_SERIES = {"price": "price", "gross": "gross total return", "net": "net total return"}


class Cause(NamedTuple):
    """One list in the "What was wrong" section of an error notice to clients.

    It usually has a sentence for each fact that one commit corrected.
    """

    sentences: list[str]
    commit: Commit | None = None  # None for a general remark, such as that the data was incomplete


class NoticeSection(NamedTuple):
    """The part of a notice that reports one error. The template notice.html reads these fields.

    Attributes:
        matter: The error.
        largest: The wrong level that is furthest from its corrected level, in index points.
        places: The number of decimal places of the levels.
        causes: What was wrong.
        decision: The commit that resolved the error, or None while it is undecided.
        both: The chart of the published and the corrected levels.
        gap: The chart of the difference between them.
    """

    matter: ReportedError
    largest: Difference
    places: int | None
    causes: list[Cause]
    decision: Commit | None
    both: Chart | None
    gap: Chart | None


def render(
    register: RestatementRegister, errors: Sequence[ReportedError], *, charts_first: bool = False
) -> str:
    """Return the HTML of a notice to clients, or "" if there are no errors to report.

    Args:
        register: The index's restatement register, as of the commit that issues the notice.
        errors: The errors, each of which gets a section.
        charts_first: Put the charts above the table of levels, as release 1.1.0 did.
    """
    sections = [_section(error, register) for error in errors]
    if not sections:
        return ""
    index = register.index
    is_restated = any(error.is_restated for error in errors)
    is_private = index.versions.keeps_reasons_private(register.last)
    return render_page(
        "notice.html",
        heading="Restatement notice" if is_restated else "Notice of an error",
        definition=index.versions.on(register.last),
        issued=index.market.known.headers[index.market.commit].recorded_at,
        series_title=_series_title,
        reason_of=lambda commit: reason_for_clients(commit, is_private),
        sections=sections,
        charts_first=charts_first,
    )


def _section(error: ReportedError, register: RestatementRegister) -> NoticeSection:
    headers = register.index.market.known.headers
    largest = max(error.differences, key=lambda row: abs(row.points or 0))
    return NoticeSection(
        error,
        largest,
        error.comparison.index.versions.on(largest.date).rounding.level,
        list(_causes(error, headers)),
        headers[error.decision] if error.decision else None,
        *_charts(error),
    )


def _causes(error: ReportedError, headers: Mapping[int, Commit]) -> Iterator[Cause]:
    """Yield the lists for the "What was wrong" section of a notice about an error in levels.

    There is one list for each commit that corrected facts. General remarks follow, such as that the
    data was incomplete.
    """
    by_commit = sorted(error.facts, key=lambda fact: fact.change.commit)
    for commit, facts in itertools.groupby(by_commit, lambda fact: fact.change.commit):
        sentences = list(dict.fromkeys(map(sentence, facts)))
        if len(sentences) > FACTS_LISTED:
            sentences[FACTS_LISTED:] = [f"So were {len(sentences) - FACTS_LISTED:,} more."]
        yield Cause(sentences, headers[commit])
    if error.has_more_facts:
        yield Cause(["Further data was wrong too, and is not listed here."])
    if error.is_miscalculated:
        yield Cause(["The data was right, but the levels were wrongly calculated from it."])
    elif not error.facts:
        yield Cause(["The data behind these levels was incomplete."])


def _charts(error: ReportedError) -> tuple[Chart | None, Chart | None]:
    """Return a chart of the published and corrected levels around an error, and one of their gap."""
    publications = error.comparison.publications
    rows = error.differences
    dates: list[dt.date] = sorted({*publications, *(row.date for row in rows)})
    days = np.array([date.toordinal() for date in dates])
    shown = charts.zoom_to(days, rows[0].date, rows[-1].date)
    dates, days = dates[shown], days[shown]
    published = [
        rounded_levels(publications[date]) if date in publications else {} for date in dates
    ]
    differing = {row.key: row for row in rows}
    old_label, new_label = (
        ("old", "new") if error.is_restated else ("published", "without the error")
    )
    both, gaps = [], []
    for name in in_series_order(row.variant for row in rows):
        variant = series_parts(name)[0]
        title = _series_title(name)
        old = np.array([levels.get(name) for levels in published], dtype=float)
        new = old.copy()
        dots = np.array([(date, name) in differing for date in dates])
        for position in np.flatnonzero(dots).tolist():
            difference = differing[dates[position], name]
            old[position], new[position] = difference.published, difference.calculated
        both += [
            Series(f"{title}, {old_label}", f"{variant} old", old, dots),
            Series(f"{title}, {new_label}", variant, new, dots),
        ]
        gaps.append(Series(title, variant, new - old, dots))
    return charts.chart(days, both, height=260), charts.chart(days, gaps, height=180)


def _series_title(name: str) -> str:
    """Return the name of a series as clients see it, such as "EUR net total return"."""
    variant, currency = series_parts(name)
    return f"{currency or ''} {_SERIES[variant]}".strip()
