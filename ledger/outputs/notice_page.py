"""The notice to clients, as a page: what was wrong, which levels changed or stand, and who decided."""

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
from ledger.outputs.html_rendering import page
from projections.publishing.client_notices import FACTS_LISTED, Matter
from projections.publishing.level_comparison import Difference
from projections.publishing.recalculation import released
from projections.publishing.restatement_register import Register

_SERIES = {"price": "price", "gross": "gross total return", "net": "net total return"}


class Cause(NamedTuple):
    """The wrong facts that one commit corrected."""

    sentences: list[str]
    commit: Commit | None = None


class NoticeSection(NamedTuple):
    """One error on the page."""

    matter: Matter
    largest: Difference
    places: int | None
    causes: list[Cause]
    decision: Commit | None
    both: Chart | None
    gap: Chart | None


def render(register: Register, matters: Sequence[Matter], *, charts_first: bool = False) -> str:
    """Empty if there is nothing to tell."""
    sections = [_section(each, register) for each in matters]
    if not sections:
        return ""
    index = register.index
    is_restated = any(each.matter.is_restated for each in sections)
    is_private = index.versions.keeps_reasons_private(register.last)
    return page(
        "notice.html",
        heading="Restatement notice" if is_restated else "Notice of an error",
        definition=index.versions.on(register.last),
        issued=index.market.known.headers[index.market.commit].recorded_at,
        series_title=_title,
        reason_of=lambda commit: reason_for_clients(commit, is_private),
        sections=sections,
        charts_first=charts_first,
    )


def _section(matter: Matter, register: Register) -> NoticeSection:
    headers = register.index.market.known.headers
    largest = max(matter.differences, key=lambda each: abs(each.points or 0))
    return NoticeSection(
        matter,
        largest,
        matter.comparison.index.versions.on(largest.date).rounding.level,
        list(_causes(matter, headers)),
        headers[matter.decision] if matter.decision else None,
        *_charts(matter),
    )


def _causes(matter: Matter, headers: Mapping[int, Commit]) -> Iterator[Cause]:
    by_commit = sorted(matter.facts, key=lambda each: each.change.commit)
    for commit, facts in itertools.groupby(by_commit, lambda each: each.change.commit):
        sentences = list(dict.fromkeys(map(sentence, facts)))
        if len(sentences) > FACTS_LISTED:
            sentences[FACTS_LISTED:] = [f"So were {len(sentences) - FACTS_LISTED:,} more."]
        yield Cause(sentences, headers[commit])
    if matter.has_more_facts:
        yield Cause(["Further data was wrong too, and is not listed here."])
    if matter.is_miscalculated:
        yield Cause(["The data was right, but the levels were wrongly calculated from it."])
    elif not matter.facts:
        yield Cause(["The data behind these levels was incomplete."])


def _charts(matter: Matter) -> tuple[Chart | None, Chart | None]:
    publications, rows = matter.comparison.publications, matter.differences
    dates: list[dt.date] = sorted({*publications, *(each.date for each in rows)})
    days = np.array([each.toordinal() for each in dates])
    near = charts.around(days, rows[0].date, rows[-1].date)
    dates, days = dates[near], days[near]
    published = [released(own) if (own := publications.get(date)) else {} for date in dates]
    differing = {each[:2]: each for each in rows}
    labels = ("old", "new") if matter.is_restated else ("published", "without the error")
    both, gaps = [], []
    for name in in_series_order(each.variant for each in rows):
        variant = series_parts(name)[0]
        old = np.array([each.get(name) for each in published], dtype=float)
        new = old.copy()
        dots = np.array([(date, name) in differing for date in dates])
        for position in np.flatnonzero(dots).tolist():
            row = differing[dates[position], name]
            old[position], new[position] = row.published, row.calculated
        both += [
            Series(f"{_title(name)}, {labels[0]}", f"{variant} old", old, dots),
            Series(f"{_title(name)}, {labels[1]}", variant, new, dots),
        ]
        gaps.append(Series(_title(name), variant, new - old, dots))
    return charts.chart(days, both, height=260), charts.chart(days, gaps, height=180)


def _title(name: str) -> str:
    variant, currency = series_parts(name)
    return f"{currency or ''} {_SERIES[variant]}".strip()
