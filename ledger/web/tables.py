"""The explorer's tables: how a view declares one, and how a page of its rows is laid out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.errors import NotFound
from ledger.results import value_formatting
from ledger.results.columns import Column, Kind
from ledger.results.rows import Row, Rows, columns_of
from ledger.web.links import Link, default_links
from ledger.web.request_context import RequestContext

_WRAP_FROM_CHARACTERS = 24  # Shorter text stays on one line.
_FOLD_ABOVE_CHARACTERS = 240  # Longer text is folded away, so that one cell cannot fill the screen.
_FOLDED_PREVIEW_CHARACTERS = 120  # At most this much of a folded text stays visible.

# CSS classes of a cell. The explorer shares the first two with the report, through page.css.
_NUMERIC_CLASS = "n"
_NO_WRAP_CLASS = "d"
_PROSE_CLASS = "prose"


def in_query_order(rows: Rows) -> Sequence[int]:
    """Return the positions of the rows in the order in which the query gave them."""
    return range(len(rows))


def newest_first(rows: Rows) -> Sequence[int]:
    """Return the positions of the rows, latest date first.

    Rows of one date keep their order. Rows without a `date` column are reversed.
    """
    if "date" not in rows.columns:
        return range(len(rows))[::-1]
    return sorted(range(len(rows)), key=rows["date"].__getitem__, reverse=True)


def largest_weight_first(rows: Rows) -> list[int]:
    """Return the positions of the rows in descending order of their `weight` column."""
    weights = rows["weight"]
    return sorted(range(len(rows)), key=lambda position: -weights[position])


@dataclass
class PageSection:
    """A titled table on an explorer page: the query that fills it, and how its rows are shown.

    A download ignores the display settings, and has all of the query's rows and columns.

    Attributes:
        title: The section's heading, or "" for none.
        query: Returns the rows. It is called only if the table is shown or downloaded.
        hidden_columns: The columns to leave off the page.
        links: Links by column name, which add to or replace `default_links`.
        order: Returns the positions of the rows to show, in the order to show them.
        empty_text: What to show if there are no rows. None hides the section.
        page_size: The number of rows on one page.
        is_truncated: The query stops just after the requested page, so the total is not known.
    """

    title: str
    query: Callable[[], Rows]
    hidden_columns: Sequence[str] = ()
    links: Mapping[str, Link] = field(default_factory=dict)
    order: Callable[[Rows], Sequence[int]] = in_query_order
    empty_text: str | None = None
    page_size: int = 25
    is_truncated: bool = False


class HtmlCell(NamedTuple):
    """One cell of an HTML table.

    Attributes:
        text: The visible text.
        css_class: The class that aligns and wraps the text.
        url: Where the cell links to, if anywhere.
        folded_text: The rest of a long text, which appears when the reader expands the cell.
    """

    text: str
    css_class: str
    url: str | None
    folded_text: str = ""


class HtmlTable(NamedTuple):
    """One page of a table, formatted for the template.

    Attributes:
        headings: The column headings.
        rows: The cells of each row on this page.
        row_range: Which rows these are, such as "Rows 1 to 10 of 25". Empty for a single page.
        previous_url: The URL of the previous page of rows, if there is one.
        next_url: The URL of the next page of rows, if there is one.
    """

    headings: list[HtmlCell]
    rows: list[list[HtmlCell]]
    row_range: str
    previous_url: str | None
    next_url: str | None


def build_table(context: RequestContext, name: str, section: PageSection, rows: Rows) -> HtmlTable:
    """Lay out the requested page of a section's rows, with links to the pages on either side.

    Args:
        context: The request, whose parameter `<name>_page` chooses the page.
        name: The section's name on its page.
        section: The table's display settings.
        rows: The result of the section's query.

    Raises:
        NotFound: The table has fewer pages. That can happen to a valid URL when the reader changes
            `known_at` to an earlier commit.
    """
    order = section.order(rows)
    page = context.page_number(name)
    page_count = max(math.ceil(len(order) / section.page_size), 1)
    if page > page_count:
        raise NotFound(f"this table has no page {page}: its last page is {page_count}")
    skipped = (page - 1) * section.page_size
    positions = order[skipped : skipped + section.page_size]
    headings, cells = _format_rows(context, section, rows, positions)

    row_range = ""
    if page_count > 1:
        total = None if section.is_truncated else len(order)
        row_range = _describe_range(skipped + 1, skipped + len(positions), total)
    previous_url = _page_url(context, name, page - 1) if page > 1 else None
    next_url = _page_url(context, name, page + 1) if page < page_count else None
    return HtmlTable(headings, cells, row_range, previous_url, next_url)


def _format_rows(
    context: RequestContext, section: PageSection, rows: Rows, positions: Sequence[int]
) -> tuple[list[HtmlCell], list[list[HtmlCell]]]:
    """Return a table's headings, and the cells of the rows at the given positions.

    Columns that are empty in all of these rows are left out. A pair of columns such as
    `units_before` and `units_after` shares one cell.
    """
    columns = value_formatting.without_blank_columns(
        [
            column
            for column in columns_of(rows, positions)
            if column.name not in section.hidden_columns
        ]
    )
    links = default_links(context) | dict(section.links)
    page_rows = [rows[position] for position in positions]
    headings = []
    cells_by_column = []
    for column, texts in value_formatting.merge_before_and_after(columns, arrow="→"):
        css_class = _NUMERIC_CLASS if column.is_numeric else ""
        headings.append(HtmlCell(column.name.replace("_", " "), css_class, None))
        link = links.get(column.name)
        cells_by_column.append(
            [_cell(text, column, row, link) for text, row in zip(texts, page_rows, strict=True)]
        )
    return headings, [list(cells) for cells in zip(*cells_by_column, strict=True)]


def _cell(text: str, column: Column, row: Row, link: Link | None) -> HtmlCell:
    """Build one table cell with its link. A long text is folded, between words if possible."""
    if column.is_numeric:
        css_class = _NUMERIC_CLASS
    elif column.kind in (Kind.DATE, Kind.MOMENT, Kind.HASH) or len(text) < _WRAP_FROM_CHARACTERS:
        css_class = _NO_WRAP_CLASS
    else:
        css_class = _PROSE_CLASS
    url = link(row) if link and text else None
    if len(text) <= _FOLD_ABOVE_CHARACTERS:
        return HtmlCell(text, css_class, url)
    last_space = text.rfind(" ", 1, _FOLDED_PREVIEW_CHARACTERS)
    fold_at = _FOLDED_PREVIEW_CHARACTERS if last_space == -1 else last_space + 1
    return HtmlCell(text[:fold_at], css_class, url, text[fold_at:])


def _describe_range(first: int, last: int, total: int | None) -> str:
    """Return the caption that says which rows a page shows, and of how many if that is known."""
    text = f"Row {first:,}" if first == last else f"Rows {first:,} to {last:,}"
    return text if total is None else f"{text} of {total:,}"


def _page_url(context: RequestContext, name: str, page: int) -> str:
    """Return the current URL with one table turned to another page, and scrolled to that table."""
    url = context.current_url(**{f"{name}_page": page})
    return f"{url}#{name}"
