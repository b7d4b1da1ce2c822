"""Check that what a file's symbols stand for are securities, and that each stands for only one."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from domain.arrays import Floats, Integers
from domain.dates import from_ordinal
from domain.errors import InvalidInput, first_few
from domain.findings import FindingCode
from domain.option_spelling import option, read_option
from ledger.files.cells import numbers
from ledger.files.cells.text import as_text, heading_key
from ledger.files.layouts.field_codes import field_headings, has_shape_of_code
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.rough_columns import (
    days_of,
    numbers_in,
    rows_by_date,
    securities_of,
    spare_columns,
)
from ledger.files.tables.table import CellColumn

# A vendor keeps these identifiers for a security's whole life.
_PERMANENT_ID = re.compile(
    r"[lk]?permno|gvkey|permaticker|permid|(composite|shareclass)?figi|idbbglobal|conid"
    r"|infocode|dscd|fsymid|assetid|sec(urity)?id"
)
# These change with a reverse split, a new name or a new holding company.
_CHANGEABLE_ID = re.compile(
    r"(id|n|hdr)?(isin|cusip|sedol|wkn|valor)(code|no|number|\d)?|cik|permco|(company|issuer|entity)id"
)
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_NAME = re.compile(r".*name|comnam|conm|company|issuer")
# A new ISIN suggests another company after a pause of this many days and usual intervals, or
# together with another name and a move of this size.
_PAUSE_DAYS = 30
_PAUSE_INTERVALS = 3
_MOVE_WITH_NEW_NAME = 0.05
_SYMBOLS_SHOWN = 3

_MOST_FIELDS = 30  # A table with more columns or symbols is not a list of one security's fields.
# Two columns move as one if, on this share of the days, only rounding separates their returns.
_LOCKSTEP_SHARE = 0.9
_LOCKSTEP_MOVES = 10  # The fewest different moves, well above rounding, that can show it.
_LOCKSTEP_ROWS = 500
_ABOVE_ROUNDING = 5


def refuse_fields_as_symbols(builder: LayoutBuilder) -> None:
    """Refuse a file whose column of securities was guessed, and holds fields such as PX_LAST."""
    if "security" not in builder.found or builder.is_named("security") or not builder.context.stem:
        return
    cells = builder.table.cells(builder.found["security"]).cells
    symbols = list(map(as_text, cells)) if len(cells) <= _MOST_FIELDS else []
    fields = field_headings(symbols)
    if len(fields) > len(symbols) / 2 and (len(fields) > 1 or has_shape_of_code(fields[0])):
        heading = builder.heading("security")
        raise InvalidInput(
            f"{builder.name} has fields, not securities, in {heading!r} ({first_few(fields, 3)}). "
            f"Choose the closes with {read_option('where', {heading: 'VALUE'})}, "
            f"{read_option('columns', {'security': ''})} and {option('security')}; or if they are "
            f"securities, add {read_option('columns', {'security': heading})}"
        )


def refuse_one_securitys_fields(builder: LayoutBuilder, names: Mapping[int, str]) -> None:
    """Refuse a wide file in which most columns move as one.

    One security's price, return index and market value do, whatever their codes are.
    """
    if not builder.context.stem or not 1 < len(names) <= _MOST_FIELDS:
        return
    rows = np.arange(min(len(builder.table.lines), _LOCKSTEP_ROWS))
    if len(rows) <= _LOCKSTEP_MOVES:
        return
    columns = {
        name: _returns(numbers_in(builder, position, rows)) for position, name in names.items()
    }
    for name, column in columns.items():
        alike = [other for other in columns if _move_as_one(column, columns[other])]
        if alike and 1 + len(alike) >= len(columns) / 2:
            raise InvalidInput(
                f"{builder.name} has columns that move as one ({first_few([name, *alike], 4)}), so "
                f"they look like one security's fields. Name the closes, as in "
                f"{read_option('columns', {'close': name})}; or if each column is a security, add "
                f"{read_option('layout', 'wide')}"
            )


def _returns(values: Floats) -> tuple[Floats, Floats]:
    """Return a column's logarithmic returns, and the most that rounding may have changed each."""
    values = np.where(values > 0, values, np.nan)
    present = values[values > 0]
    places = next((n for n in range(6) if (np.round(present, n) == present).all()), 6)
    error = 0.5 * 10.0**-places / values
    return np.diff(np.log(values)), error[1:] + error[:-1]


def _move_as_one(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> bool:
    """Return whether two columns have the same returns, without being copies of each other."""
    if np.array_equal(first[1], second[1], equal_nan=True):
        return False
    rounding = first[1] + second[1]
    telling = np.abs(first[0]) > _ABOVE_ROUNDING * rounding
    if len(np.unique(first[0][telling].round(3))) < _LOCKSTEP_MOVES:
        return False
    return bool((np.abs(first[0] - second[0]) <= rounding)[telling].mean() >= _LOCKSTEP_SHARE)


def check_vendor_ids(builder: LayoutBuilder) -> None:
    """Report the symbols that have several values of an identifier such as PERMNO or ISIN.

    Two permanent identifiers are two securities. An ISIN or the like is judged only in a file
    without them, and its change is a notice unless the rows also suggest another company.
    """
    spare = spare_columns(builder)
    permanent = [
        at for at, heading in spare.items() if _PERMANENT_ID.fullmatch(heading_key(heading))
    ]
    if _PERMANENT_ID.fullmatch(heading_key(builder.heading("security"))):
        return
    for position in permanent or [at for at in spare if _holds_changeable_ids(builder, at)]:
        shared: list[str] = []
        changed: list[str] = []
        for symbol, rows, ids, days in _symbols_with_several_ids(builder, position):
            last = int(np.flatnonzero(ids != ids[0])[0]) - 1
            before, after = (_text_at(builder, position, row) for row in rows[last : last + 2])
            text = f"{symbol} is {before}, and {after} on {from_ordinal(int(days[last + 1]))}"
            is_shared = permanent or _suggests_two_companies(builder, rows, ids, days)
            (shared if is_shared else changed).append(text)
        heading = spare[position]
        remedy = (
            f"to keep them apart, add {read_option('columns', {'security': heading})}; or if they "
            f"are one security, add {read_option('unused', [heading])}"
        )
        if shared:
            text = f"{heading!r} shows two securities under one symbol"
            builder.warn(FindingCode.SYMBOL_SHARED, f"{text} ({_some(shared)}): {remedy}")
            return
        if changed:
            text = (
                f"{heading!r} changes ({_some(changed)}), and the rows are read as one security's"
            )
            builder.warn(FindingCode.IDENTIFIER_CHANGED, text)
            return


def _some(texts: list[str]) -> str:
    more = len(texts) - _SYMBOLS_SHOWN
    return "; ".join(texts[:_SYMBOLS_SHOWN]) + (f"; and {more:,} more" if more > 0 else "")


def _holds_changeable_ids(builder: LayoutBuilder, position: int) -> bool:
    """Return whether a column is headed like an ISIN or CUSIP, or holds ISINs under any heading."""
    if _CHANGEABLE_ID.fullmatch(heading_key(builder.table.header[position])):
        return True
    column = builder.table.columns[position]
    is_of_closes = builder.kind == "closes"  # Beside an action, it may be another company's ISIN.
    return (
        is_of_closes
        and isinstance(column, CellColumn)
        and any(column.cells)
        and all(_ISIN.fullmatch(as_text(cell)) for cell in column.cells if cell)
    )


def _text_at(builder: LayoutBuilder, position: int, row: int) -> str:
    column = builder.table.columns[position]
    return as_text(
        column.cells[column.codes[row]] if isinstance(column, CellColumn) else float(column[row])
    )


def _symbols_with_several_ids(
    builder: LayoutBuilder, position: int
) -> Iterator[tuple[str, Integers, Floats, Integers]]:
    """Yield each symbol that has several identifiers, with its rows, their ids and their dates.

    The rows are in order of date, and those without an identifier or a date are left out.
    """
    column = builder.table.columns[position]
    if isinstance(column, CellColumn):
        codes: dict[str, int] = {}
        by_cell = [
            np.nan
            if numbers.is_missing(cell)
            else codes.setdefault(as_text(cell).upper(), len(codes))
            for cell in column.cells
        ]
        column = np.array(by_cell, dtype=float)[column.codes]
    securities = securities_of(builder)
    known = np.flatnonzero(~np.isnan(column))
    owners = securities.codes[known]
    any_id = np.zeros(len(securities.cells))
    any_id[owners] = column[known]
    suspects = np.unique(owners[column[known] != any_id[owners]]).tolist()
    if not suspects:
        return
    days = days_of(builder)
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(len(securities.cells) + 1))
    for code in suspects:
        rows = rows_by_date(known[order[starts[code] : starts[code + 1]]], days)
        if len(np.unique(column[rows])) > 1:
            yield as_text(securities.cells[code]), rows, column[rows], days[rows]


def _suggests_two_companies(
    builder: LayoutBuilder, rows: Integers, ids: Floats, days: Integers
) -> bool:
    """Return whether a symbol's closes show more than a change of ISIN or the like.

    They do if two identifiers are in use at once, or if the change comes after a long pause, or
    together with another name and a large move. A list of actions has no closes to show it.
    """
    if "close" not in builder.found:
        return False
    changes = np.flatnonzero(np.diff(ids))
    if len(changes) >= len(np.unique(ids)):
        return True
    intervals = np.diff(days)
    pause = max(_PAUSE_DAYS, _PAUSE_INTERVALS * int(intervals.min()))
    spare = spare_columns(builder)
    names = [at for at, heading in spare.items() if _NAME.fullmatch(heading_key(heading))]
    for last in changes.tolist():
        pair = rows[last : last + 2]
        before, after = numbers_in(builder, builder.found["close"], pair).tolist()
        is_renamed = any(
            len({heading_key(_text_at(builder, at, row).partition(" ")[0]) for row in pair}) > 1
            for at in names
        )
        has_moved = abs(after - before) > _MOVE_WITH_NEW_NAME * before
        if intervals[last] > pause or (is_renamed and has_moved):
            return True
    return False
