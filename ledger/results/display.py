"""Results as they show themselves: printed, or in a notebook."""

import html
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ledger.results import value_formatting
from ledger.results.columns import Column
from ledger.results.escaping import visible
from ledger.results.table_layout import fitted

_WIDTH = 100
_CELL = '<{0} style="text-align: {1}">{2}</{0}>'


class DisplayTable(NamedTuple):
    title: str
    columns: list[Column]
    gap_at: int | None  # the row before which others are left out


Part = str | DisplayTable


def as_plain_text(parts: Sequence[Part]) -> str:
    lines: list[str] = []
    for part in parts:
        if isinstance(part, str):
            lines.append(visible(part))
        else:
            lines += ["", part.title] if part.title else []
            lines += fitted(part.columns, _WIDTH, rule="-", gap_at=part.gap_at)
    return "\n".join(lines).strip("\n")


def as_html(parts: Sequence[Part]) -> str:
    body = "".join(
        f"<p>{html.escape(visible(part))}</p>" if isinstance(part, str) else "".join(_table(part))
        for part in parts
    )
    # Or a notebook would take the text between two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _table(table: DisplayTable) -> Iterator[str]:
    columns = value_formatting.worth_showing(table.columns)
    sides = ["right" if each.is_numeric else "left" for each in columns]

    def row(tag: str, texts: Sequence[str]) -> str:
        cells = zip(sides, map(html.escape, texts), strict=True)
        return f"<tr>{''.join(_CELL.format(tag, *each) for each in cells)}</tr>"

    yield f"<p><b>{html.escape(table.title)}</b></p>" if table.title else ""
    yield f"<table><thead>{row('th', [each.name for each in columns])}</thead><tbody>"
    for position, texts in enumerate(zip(*value_formatting.cells(columns), strict=True)):
        yield row("td", ["..."] * len(columns)) if position == table.gap_at else ""
        yield row("td", texts)
    yield "</tbody></table>"
