"""A page's tables: one page of rows each, with links, and the whole as CSV or JSON."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.errors import NotFound
from ledger.results import value_formatting
from ledger.results.columns import Column, Kind
from ledger.results.rows import Row, Rows, columns_of
from ledger.web.request_context import Visit

Link = Callable[[Row], str | None]
_LONGEST_CELL = 240


@dataclass
class PageSection:
    """`query` is run only if its rows are shown or fetched. A download has all its rows and columns."""

    title: str
    query: Callable[[], Rows]
    without: Sequence[str] = ()
    links: Mapping[str, Link] = field(default_factory=dict)
    order: Callable[[Rows], Sequence[int]] = lambda rows: range(len(rows))
    empty: str | None = None  # what to say of no rows; None leaves the section out
    size: int = 25
    is_cut_short: bool = False  # the query stops just after the page, so there may be many more


def newest_first(rows: Rows) -> Sequence[int]:
    """Those of one date keep their order."""
    if "date" not in rows.columns:
        return range(len(rows))[::-1]
    return sorted(range(len(rows)), key=rows["date"].__getitem__, reverse=True)


class Cell(NamedTuple):
    text: str
    style: str
    address: str | None
    more: str = ""  # the rest of a long text


class HtmlTable(NamedTuple):
    headings: list[Cell]
    rows: list[list[Cell]]
    extent: str
    earlier: str | None
    later: str | None


def drawn(visit: Visit, name: str, section: PageSection, rows: Rows) -> HtmlTable:
    order, page, size = section.order(rows), visit.page(name), section.size
    pages = max(math.ceil(len(order) / size), 1)
    # As known at an earlier commit, the same address may have fewer pages.
    if page > pages:
        raise NotFound(f"this table has no page {page}: its last is {pages}")
    shown = order[(page - 1) * size : page * size]
    columns = value_formatting.worth_showing(
        [each for each in columns_of(rows, shown) if each.name not in section.without]
    )
    paired = list(value_formatting.paired(columns, arrow="→"))
    links, own = _usual_links(visit) | dict(section.links), [rows[at] for at in shown]
    cells = [
        [
            _cell(text, column, row, links.get(column.name))
            for text, row in zip(texts, own, strict=True)
        ]
        for column, texts in paired
    ]
    first = (page - 1) * size
    extent = f"{first + 1:,} to {first + len(shown):,}" + f" of {len(order):,}" * (
        not section.is_cut_short
    )
    return HtmlTable(
        [Cell(each.name.replace("_", " "), "n" * each.is_numeric, None) for each, _ in paired],
        list(map(list, zip(*cells, strict=True))),
        extent if pages > 1 else "",
        *(
            f"{visit.here(**{f'{name}_page': n})}#{name}" if 1 <= n <= pages else None
            for n in (page - 1, page + 1)
        ),
    )


def _cell(text: str, column: Column, row: Row, link: Link | None) -> Cell:
    is_whole = column.kind in (Kind.DATE, Kind.MOMENT, Kind.HASH) or len(text) < 24
    style = "n" if column.is_numeric else "d" if is_whole else "prose"
    address = link(row) if link and text else None
    if len(text) <= _LONGEST_CELL:
        return Cell(text, style, address)
    cut = text.rfind(" ", 1, _LONGEST_CELL // 2) + 1 or _LONGEST_CELL // 2
    return Cell(text[:cut], style, address, text[cut:])


def _usual_links(visit: Visit) -> dict[str, Link]:
    def commit(column: str) -> Link:
        return lambda row: visit.to("commits", row[column]) if row[column] else None

    def security(column: str) -> Link:
        # In brackets is no security, but a row such as (rounding).
        return lambda row: (
            None if row[column].startswith("(") else visit.to("security", symbol=row[column])
        )

    return {
        "index": lambda row: visit.to("indices", row["index"]),
        "key": lambda row: versions_of(visit, row),
        "source": lambda row: (
            f"{visit.to('commits', row.commit)}#sources" if "commit" in row else None
        ),
        **{name: commit(name) for name in ("commit", "known_at")},
        **{name: security(name) for name in ("security", "related")},
    }


def versions_of(visit: Visit, fact: Row) -> str | None:
    """Of a row of `history` or `show`."""
    if fact.kind in ("calendars", "sessions", "closures"):
        return None
    named = {"pair" if fact.kind == "fx" else "security": fact.security}
    return visit.to("fact", kind=fact.kind, index=fact["index"], date=fact.date, **named)


def to_the_day(visit: Visit, index: str | None = None, column: str = "date") -> Link:
    return lambda row: visit.to("indices", index or row["index"], row[column])
