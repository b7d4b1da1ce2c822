"""Infer a security's symbol from the name of its file, such as AAPL from AAPL_dividends.csv."""

import re
from collections.abc import Iterator

from ledger.files.cells.text import heading_key
from ledger.files.layouts.catalogue import shipped_layouts
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.tables.table import Table

_FILLER = (
    r"closes?|prices?|data|history|historic|historical|historicaldata|quotes?|table|download|export|sheet|book|eod"
    r"|daily|adjusted|dividends?|divs?|splits?|actions?|input|file|stock"
)
_GENERIC_NAME = re.compile(
    rf"(?i)({_FILLER}|historical.*|standard input|stdin)?([\W_]*\d{{4}}[-_]?\d\d[-_]?\d\d| ?\(\d+\)|\d?)"
)
# This matches what stands beside a symbol, as in AAPL_dividends or "AAPL (1)". A word in capitals
# does not match, because it may be part of the symbol.
_AFFIX = re.compile(rf"(?![A-Z]+$)(?i:{_FILLER})|\(\d+\)|\d{{4}}-?\d\d-?\d\d")
_SYMBOL_HEADING = re.compile(
    r".*(ticker|symbol|symb)|(ts|sc|sec|security|stock|issue|local)(code|id)|tic|permno|gvkey|wkn"
)


def security_in_name(builder: LayoutBuilder) -> str | None:
    """Return the symbol that a file's name gives, or None if the name is generic or unreliable.

    A symbol in a JSON file's metadata is preferred to a file name that is not in capitals. The
    builder is told which of the two was taken, for the receipt.
    """
    stem = builder.context.stem
    in_metadata = next(_symbols_in_metadata(builder.table), None)
    if in_metadata is not None and (stem is None or stem != stem.upper()):
        stem = in_metadata
        builder.name_origin = "the file's metadata"
    elif in_metadata not in (None, stem):
        builder.name_origin = f"the file's name, although its metadata says {in_metadata}"
    if stem is None or _has_a_column_of_symbols(builder, stem):
        return None
    for layout in filter(None, (builder.vendor_layout, *shipped_layouts().values())):
        found = re.fullmatch(layout.security_in_name, stem) if layout.security_in_name else None
        if found:
            return found[1].upper() if layout.name_is_lowered else found[1]
    return None if _GENERIC_NAME.fullmatch(stem) else _strip_affixes(stem)


def _symbols_in_metadata(table: Table) -> Iterator[str]:
    """Yield the value of each "symbol" key that a JSON file has outside its rows."""
    if table.sheet.titles:
        yield from (str(row[1]) for row in table.titles if heading_key(row[0]) == "symbol")


def _strip_affixes(stem: str) -> str | None:
    """Remove dates and words such as "dividends" from a file's name.

    If anything is removed, what is left must be one word in capitals, or the result is None.
    """
    parts = re.split(r"[_ ]+|-(?=[a-z]{3})", stem)
    rest = [part for part in parts if not _AFFIX.fullmatch(part)]
    if rest == parts:
        return stem
    if len(rest) == 1 and rest[0] == rest[0].upper() and not rest[0].isdigit():
        return rest[0]
    return None


def _has_a_column_of_symbols(builder: LayoutBuilder, stem: str) -> bool:
    """Return whether an unread column of symbols is a likelier source of them than the file's name.

    It is if the column has several values, or if the name, `stem`, is not in capitals.
    """
    table = builder.table
    for position in builder.unused():
        is_headed_symbol = _SYMBOL_HEADING.fullmatch(heading_key(table.header[position]))
        if is_headed_symbol and (len(table.cells(position).cells) > 1 or stem != stem.upper()):
            return True
    return False
