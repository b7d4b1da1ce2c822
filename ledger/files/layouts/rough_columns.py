"""Give a table's columns as arrays, for judging what they mean before the rows are parsed.

A cell that cannot be parsed is passed over here, and is reported when its row is read.
"""

import contextlib

import numpy as np

from domain.arrays import Floats, Integers
from ledger.files.cells import dates, numbers
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.wide_tables import rough_values
from ledger.files.tables.table import CellColumn


def spare_columns(builder: LayoutBuilder) -> dict[int, str]:
    """Return the heading of each column that is not read, unless the user has declared it unused."""
    return {position: builder.table.header[position] for position in builder.unused()}


def numbers_in(builder: LayoutBuilder, position: int, rows: Integers | None = None) -> Floats:
    """Return a column's number in each row, or in each of `rows`, with NaN where it has none."""
    column = builder.table.columns[position]
    if not isinstance(column, CellColumn):
        return column if rows is None else column[rows]
    if rows is not None:
        column = CellColumn.of([column.cells[code] for code in column.codes[rows].tolist()])
    values = rough_values(column, None)
    return np.full(len(column.codes), np.nan) if values is None else values


def days_of(builder: LayoutBuilder) -> Integers:
    """Return each row's date as `date.toordinal()`, or 0. The dates must have been resolved."""
    if "date" not in builder.found:
        return np.full(len(builder.table.lines), builder.day)
    column = builder.table.cells(builder.found["date"])
    order = builder.columns().date_order
    days = np.zeros(len(column.cells), dtype=np.int64)
    for code, cell in enumerate(column.cells):
        with contextlib.suppress(ValueError):
            days[code] = (
                0 if numbers.is_missing(cell) else dates.parse_date(cell, order).toordinal()
            )
    return days[column.codes]


def securities_of(builder: LayoutBuilder) -> CellColumn:
    """Return each row's security as the file writes it. The securities must have been resolved."""
    if "security" in builder.found:
        return builder.table.cells(builder.found["security"])
    return CellColumn(np.zeros(len(builder.table.lines), dtype=np.int64), [builder.security])


def rows_by_date(wanted: Integers, days: Integers) -> Integers:
    """Return those of the wanted rows that have a date, earliest first."""
    dated: Integers = wanted[days[wanted] > 0]
    return dated[np.argsort(days[dated], kind="stable")]
