"""All indices, and what needs attention."""

from typing import Any, NamedTuple

from domain.errors import CannotCalculate, NotFound
from ledger.outputs.charts import Chart
from ledger.results import value_formatting
from ledger.results.rows import Row, columns_of
from ledger.web import charts
from ledger.web.page import Page, once
from ledger.web.request_context import Visit
from ledger.web.tables import PageSection, newest_first

_CARDS = 24
_DUE = {"missing_closes": "no close for", "reviews_due": "effective", "replacements_due": "to"}


class Card(NamedTuple):
    about: Row
    date: str = ""
    levels: tuple[tuple[str, str], ...] = ()
    chart: Chart | None = None
    error: str = ""


def front(visit: Visit) -> Page:
    book, commit, page = visit.book, visit.commit, visit.page("indices")
    indices, sought = book.indices(known_at=commit), (visit.text("q") or "").casefold()
    matching = [
        row for row in indices if sought in f"{row['index']} {row.name} {row.variants}".casefold()
    ]
    shown = matching[(page - 1) * _CARDS : page * _CARDS]
    if page > 1 and not shown:
        raise NotFound(f"the indices do not run to a page {page}")
    status = once(lambda: book.status(known_at=commit))
    sections = {
        "commits": PageSection(
            "Latest commits",
            lambda: book.log(last=5, known_at=commit),
            ("hash", "release", "public_reason"),
            order=newest_first,
        )
    }
    if indices:
        without = (*_DUE, "problems", "owed", "coming_actions", "stale")
        sections = {"status": PageSection("Where each stands", status, without)} | sections

    def content() -> dict[str, Any]:
        attention = [
            (
                row,
                [
                    row.problems,
                    *(f"{label} {row[name]}" for name, label in _DUE.items() if row[name]),
                ],
            )
            for row in (status() if indices else ())
            if row.state == "attention"
        ]
        return {
            "size": len(indices),
            "cards": [_card(visit, each) for each in shown],
            "attention": attention,
            "earlier": page > 1 and visit.here(indices_page=page - 1),
            "later": len(matching) > page * _CARDS and visit.here(indices_page=page + 1),
        }

    return Page("front.html", "Indices", sections, content)


def _card(visit: Visit, about: Row) -> Card:
    try:
        levels = visit.book.levels(about["index"], known_at=visit.commit)
    except CannotCalculate as error:
        return Card(about, error=str(error))
    if not levels:
        return Card(about, error="It has no level yet.")
    variants = variants_of(levels.columns)
    texts = dict(zip(levels.columns, value_formatting.cells(columns_of(levels, [-1])), strict=True))
    figure = charts.of_levels(levels, variants[:1], height=90)
    return Card(
        about,
        texts["date"][0],
        tuple((name, texts[name][0]) for name in variants),
        figure and figure.chart,
    )


def variants_of(columns: tuple[str, ...]) -> list[str]:
    return [name for name in columns if f"{name}_divisor" in columns]
