"""Detect a JSON response which says that it is only one page of a longer answer."""

import re
from collections.abc import Iterator
from typing import Any

from ledger.files.cells.text import heading_key
from ledger.files.tables.json_records import stated_header

# These patterns match keys as `heading_key` returns them.
_NEXT_PAGE = re.compile(
    r"(odata)?next(page)?(url|uri|link|href|token|key|cursor|cursorid|offset|marker)|nextpage"
    r"|(pagination|continuation)(key|token)|has(more|next)(pages?|results|data)?|(is)?truncated"
)
_PAGING_OBJECT = re.compile(r".*(links?|paging|pagination|cursors?|pageinfo)")
_PAGE = re.compile(r"(current)?page(no|num|number)?")
_PAGES = re.compile(r"(total|num|last)pages?|pages|pagecount")
_PAGE_SIZE = re.compile(r"limit|pagesize|perpage|numofrows")
_OFFSET = re.compile(r"offset|index|start|skip")
_TOTAL = re.compile(r"total(count|records|results|rows|items|elements)?")
_NO_PAGE = ("false", "False", "null", "None", "0", "-1", -1)
_MOST_MEMBERS = 100  # A larger object is data, such as a series by date.
_DEEPEST = 6  # Paging is looked for this many levels into a document.


def sign_of_next_page(document: Any, row_count: int) -> str | None:
    """Return what in a document says that another page follows its `row_count` rows, or None."""
    for name, members in _envelopes(document, "", _DEEPEST):
        is_paging = _PAGING_OBJECT.fullmatch(heading_key(name))
        for key, value in members.items():
            if not value or value in _NO_PAGE:
                continue
            is_link = key.lower() == "next" and (is_paging or re.match(r"http|[/?]", str(value)))
            if is_link or _NEXT_PAGE.fullmatch(heading_key(key)):
                return f"it has {key!r}"
        if sign := _sign_in_counts(members, row_count):
            return sign
    return None


def _envelopes(node: Any, name: str, depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the objects that may describe a response, each with its key.

    Those are the objects outside lists, an object that precedes a list of rows, and the last of a
    list of pages. A table with a single row, such as the Moscow Exchange's cursor, counts too.
    """
    if isinstance(node, list) and depth:
        last = node[-1] if node else None
        if isinstance(last, list):
            yield from _envelopes(node[0], name, depth - 1)
        elif isinstance(last, dict) and any(isinstance(value, list) for value in last.values()):
            yield from _envelopes(last, name, depth - 1)
    elif isinstance(node, dict) and depth and len(node) <= _MOST_MEMBERS:
        yield name, node
        if (stated := stated_header(node)) and len(stated[1]) == 1:
            yield name, dict(zip(map(str, stated[0]), stated[1][0], strict=False))
        for key, member in node.items():
            yield from _envelopes(member, key, depth - 1)


def _sign_in_counts(members: dict[str, Any], row_count: int) -> str | None:
    """Return how an object's counts of pages or rows show that more follow, or None."""
    counts = {
        heading_key(key): int(value)
        for key, value in members.items()
        if isinstance(value, int | str) and re.fullmatch("[0-9]{1,12}", str(value))
    }
    page, pages, size, offset, total = (
        next((count for key, count in counts.items() if pattern.fullmatch(key)), None)
        for pattern in (_PAGE, _PAGES, _PAGE_SIZE, _OFFSET, _TOTAL)
    )
    if page is not None and pages is not None:
        has_more = max(page, 1) < pages
        return f"it is page {page} of {pages}" if has_more else None
    # A bare "total" may be a sum of weights, so it counts only beside the size of a page.
    if total is None or (size is None and "total" in counts):
        return None
    before = offset or max((page or 1) - 1, 0) * (size or 0)
    return f"it has {row_count:,} of {total:,} rows" if before + row_count < total else None
