"""Render results as plain text for `print` and `repr`, or as HTML for a notebook."""

import html
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ledger.results import value_formatting
from ledger.results.columns import Column
from ledger.results.escaping import escape_controls
from ledger.results.table_layout import fit_to_width

_WIDTH = 100  # characters, for a result that is printed from Python
_CELL = '<{0} style="text-align: {1}">{2}</{0}>'


class DisplayTable(NamedTuple):
    """A table that is ready to be displayed.

    Attributes:
        title: The caption above the table, which may be empty.
        columns: The columns, holding only the rows to display.
        gap_at: In a shortened table, the position of the first row after the "...". Otherwise None.
    """

    title: str
    columns: list[Column]
    gap_at: int | None


Part = str | DisplayTable


def as_plain_text(parts: Sequence[Part]) -> str:
    """Render a sequence of sentences and tables as plain text."""
    lines: list[str] = []
    for part in parts:
        if isinstance(part, str):
            lines.append(escape_controls(part))
        else:
            if part.title:
                lines += ["", part.title]
            lines += fit_to_width(part.columns, _WIDTH, rule="-", gap_at=part.gap_at)
    return "\n".join(lines).strip("\n")


def as_html(parts: Sequence[Part]) -> str:
    """Render a sequence of sentences and tables as HTML for a notebook."""
    body = "".join(
        f"<p>{html.escape(escape_controls(part))}</p>"
        if isinstance(part, str)
        else "".join(_html_table(part))
        for part in parts
    )
    # These classes stop a notebook from rendering text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _html_table(table: DisplayTable) -> Iterator[str]:
    """Yield the pieces of HTML that make up one table and its title."""
    columns = value_formatting.without_blank_columns(table.columns)
    alignments = ["right" if column.is_numeric else "left" for column in columns]

    def row(tag: str, texts: Sequence[str]) -> str:
        cells = zip(alignments, map(html.escape, texts), strict=True)
        return f"<tr>{''.join(_CELL.format(tag, *cell) for cell in cells)}</tr>"

    if table.title:
        yield f"<p><b>{html.escape(table.title)}</b></p>"
    yield f"<table><thead>{row('th', [column.name for column in columns])}</thead><tbody>"
    for position, texts in enumerate(zip(*value_formatting.format_columns(columns), strict=True)):
        if position == table.gap_at:
            yield row("td", ["..."] * len(columns))
        yield row("td", texts)
    yield "</tbody></table>"
