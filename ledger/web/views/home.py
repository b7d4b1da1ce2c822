"""The explorer's home page: the latest levels of every index, and what needs attention."""

from functools import cache
from typing import Any, NamedTuple

from domain.errors import CannotCalculate, NotFound
from ledger.outputs.charts import Chart
from ledger.results import value_formatting
from ledger.results.rows import Row, Rows, columns_of
from ledger.web import charts
from ledger.web.page import Page
from ledger.web.request_context import RequestContext
from ledger.web.tables import PageSection, newest_first

_CARDS_PER_PAGE = 24  # Each card needs its index's whole history to be calculated.
_CARD_CHART_HEIGHT_PIXELS = 90
_LATEST_COMMITS = 5
# The columns of `Ledger.status` that give the details of a problem, with the words to put first.
_DETAIL_PREFIXES = {
    "missing_closes": "no close for",
    "reviews_due": "review effective",
    "replacements_due": "decision needed to",
}
_HIDDEN_STATUS_COLUMNS = (*_DETAIL_PREFIXES, "problems", "owed", "coming_actions", "stale")


class IndexCard(NamedTuple):
    """The summary of one index on the home page.

    Attributes:
        description: The index's row of `Ledger.indices`, with its ticker, name and currency.
        date: The date of the latest level.
        levels: Each variant's name and its latest level, formatted.
        chart: A small chart of the first variant's history.
        error: Why there is no level to show, if there is none.
    """

    description: Row
    date: str = ""
    levels: tuple[tuple[str, str], ...] = ()
    chart: Chart | None = None
    error: str = ""


def home_page(context: RequestContext) -> Page:
    """Build the home page, with a card for each index that matches the search parameter `q`."""
    ledger, known_at = context.ledger, context.commit
    page = context.page_number("indices")
    indices = ledger.indices(known_at=known_at)
    matching = _search_indices(indices, context.parameter("q") or "")
    on_this_page = matching[(page - 1) * _CARDS_PER_PAGE : page * _CARDS_PER_PAGE]
    if page > 1 and not on_this_page:
        raise NotFound(f"the list of indices has no page {page}")
    has_next_page = len(matching) > page * _CARDS_PER_PAGE
    status = cache(lambda: ledger.status(known_at=known_at))

    sections = {}
    if indices:
        sections["status"] = PageSection(
            "Status of each index", status, hidden_columns=_HIDDEN_STATUS_COLUMNS
        )
    sections["commits"] = PageSection(
        "Latest commits",
        lambda: ledger.log(last=_LATEST_COMMITS, known_at=known_at),
        hidden_columns=("hash", "release", "public_reason"),
        order=newest_first,
    )

    def template_values() -> dict[str, Any]:
        return {
            "index_count": len(indices),
            "needing_attention": _needing_attention(status()) if indices else [],
            "cards": [_index_card(context, description) for description in on_this_page],
            "previous_url": context.current_url(indices_page=page - 1) if page > 1 else None,
            "next_url": context.current_url(indices_page=page + 1) if has_next_page else None,
        }

    return Page("home.html", "Indices", sections, template_values)


def _search_indices(indices: Rows, search: str) -> list[Row]:
    """Return the indices whose ticker, name or variants contain the search text, in any case."""
    search = search.casefold()
    return [
        row for row in indices if search in f"{row['index']} {row.name} {row.variants}".casefold()
    ]


def _needing_attention(status: Rows) -> list[tuple[Row, list[str]]]:
    """Return the status row of each index that needs attention, with the details of its problems."""
    return [(row, _problem_details(row)) for row in status if row.state == "attention"]


def _problem_details(status: Row) -> list[str]:
    """Return what an index is waiting for, in phrases such as "no close for AAPL".

    The phrases cover missing closes, reviews that are due, and constituents to be replaced.
    """
    return [
        f"{prefix} {status[column]}"
        for column, prefix in _DETAIL_PREFIXES.items()
        if status[column]
    ]


def _index_card(context: RequestContext, description: Row) -> IndexCard:
    """Build the home page's card for one index: its latest levels, or the reason it has none."""
    try:
        levels = context.ledger.levels(description["index"], known_at=context.commit)
    except CannotCalculate as error:
        return IndexCard(description, error=str(error))
    if not levels:
        return IndexCard(description, error="This index has no level yet.")
    variants = charts.variants_in(levels)
    last_row_cells = value_formatting.format_columns(columns_of(levels, [-1]))
    latest = {name: cells[0] for name, cells in zip(levels.columns, last_row_cells, strict=True)}
    figure = charts.levels_chart(levels, variants[:1], height=_CARD_CHART_HEIGHT_PIXELS)
    return IndexCard(
        description,
        date=latest["date"],
        levels=tuple((name, latest[name]) for name in variants),
        chart=figure.chart if figure else None,
    )
