"""A table's cells as values, with every bad one noted by its row."""

import datetime as dt
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from domain.arrays import Floats, Integers
from domain.errors import counted
from domain.findings import FindingCode
from ledger.files.cells import dates, numbers
from ledger.files.cells.identifiers import is_no_text, symbol
from ledger.files.cells.text import ERRORS, Cell, as_text
from ledger.files.layouts.layout_types import Columns
from ledger.files.tables.table import CellColumn
from ledger.writing.batch import Batch

T = TypeVar("T")
Levels = dict[tuple[dt.date, str], float]


@dataclass(frozen=True)
class Facts:
    """What one table says. With any problem, none of it may be recorded."""

    batch: Batch = field(default_factory=Batch)
    levels: Levels = field(default_factory=dict)  # others', to compare and never to record
    remarks: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    compared: dict[str, str] = field(default_factory=dict)  # the heading of each variant's levels


class RowReader:
    """Parses the columns as their layout says, and gathers what is read from them."""

    def __init__(self, columns: Columns, facts: Facts) -> None:
        self._columns, self.table, self.found = columns, columns.table, dict(columns.found)
        self._marks = dict(columns.decimal_marks)
        self.size = len(self.table.lines)
        self.batch, self.levels, self.remarks = facts.batch, facts.levels, facts.remarks
        self.compared = facts.compared
        self.problems: list[tuple[int, str]] = []

    def warn(self, doubt: FindingCode, text: str) -> None:
        self.batch.findings.append(doubt.found(f"{self.table.sheet.name}: {text}"))

    def fault(self, rows: int | Iterable[int], text: str) -> None:
        self.problems += [(row, text) for row in ([rows] if isinstance(rows, int) else rows)]

    def derive(self, ours: str, column: CellColumn, source: int) -> None:
        """Our column is now this one, which is spelt and headed as `source` is."""
        self.found[ours] = position = len(self.table.header)
        self._marks[position] = self._marks[source]
        self.table = self.table.with_column(self.table.header[source], column)

    def skip(self, count: int, why: str) -> None:
        """So that the receipt accounts for every row."""
        if count:
            self.batch.skipped += count
            self.remarks.append(f"{counted(count, 'row')} {why}")

    def faulty_rows(self) -> set[int]:
        return {row for row, _ in self.problems}

    def distinct(
        self, position: int, parse: Callable[[Cell], T], bad: T
    ) -> tuple[Integers, list[T]]:
        """Each row's code, and what each code's cell parses to."""
        column, parsed, faults = self.table.cells(position), [], {}
        for code, cell in enumerate(column.cells):
            try:
                if cell in ERRORS:
                    raise ValueError(f"{cell} is a spreadsheet's error")
                parsed.append(parse(cell))
            except ValueError as error:
                parsed.append(bad)
                faults[code] = f"{self.table.header[position]}: {error}"
        if faults:
            for row in np.flatnonzero(np.isin(column.codes, list(faults))).tolist():
                self.fault(row, faults[int(column.codes[row])])
        if self.table.sheet.tab and "#N/A" in column.cells:
            rows = np.flatnonzero(column.codes == column.cells.index("#N/A"))
            self.warn(
                FindingCode.CELLS_UNREAD,
                f"{self.table.header[position]!r} is #N/A in {counted(len(rows), 'row')}, which is read as "
                f"empty; the first is {self.table.where(int(rows[0]))}",
            )
        return column.codes, parsed

    def each(self, column: str | int, parse: Callable[[Cell], T]) -> list[T | None]:
        """A value for each row; None for an empty cell, a bad one, or an absent column."""
        position = column if isinstance(column, int) else self.found.get(column)
        if position is None:
            return [None] * self.size
        codes, parsed = self.distinct(
            position, lambda cell: None if cell == "" else parse(cell), None
        )
        return [parsed[code] for code in codes.tolist()]

    def texts(self, ours: str, parse: Callable[[str], str] = str) -> list[str | None]:
        return self.each(ours, lambda cell: None if is_no_text(cell) else parse(as_text(cell)))

    def symbols(self) -> tuple[Integers, list[str]]:
        """No symbol counts as missing: NA, TRUE and 0005 are all tickers."""
        if "security" not in self.found:
            return np.zeros(self.size, dtype=np.int64), [self._columns.security]
        return self.distinct(self.found["security"], symbol, "")

    def symbol_list(self) -> list[str]:
        codes, names = self.symbols()
        return [names[code] for code in codes.tolist()]

    def optional_dates(self, ours: str) -> list[dt.date | None]:
        order = self._columns.date_order
        return self.each(
            ours, lambda c: None if numbers.is_missing(c) else dates.parse_date(c, order)
        )

    def days(self, *, may_lack: bool = False) -> Integers:
        """Each row's date as an ordinal; 0 where it is bad or missing."""
        if "date" not in self.found:
            return np.full(self.size, self._columns.day)
        order = self._columns.date_order

        def parse(cell: Cell) -> int:
            if numbers.is_missing(cell):
                if may_lack:
                    return 0
                raise ValueError("the date is missing")
            return dates.parse_date(cell, order).toordinal()

        codes, ordinals = self.distinct(self.found["date"], parse, 0)
        return np.array(ordinals, dtype=np.int64)[codes]

    def decimal_mark(self, position: int) -> str:
        return self._marks[position]

    def amounts(self, column: str | int, shift: int = 0) -> list[numbers.Number | None]:
        position = column if isinstance(column, int) else self.found.get(column)
        if position is None:
            return [None] * self.size
        mark = self.decimal_mark(position)
        return self.each(
            position,
            lambda c: None if numbers.is_missing(c) else numbers.parse_number(c, mark, shift),
        )

    def floats(self, position: int, *, nan_is_gap: bool = True) -> Floats:
        """A column of prices, rates or volumes; NaN where the cell is missing or bad."""
        column = self.table.columns[position]
        if not isinstance(column, CellColumn):
            bad = np.isinf(column)
            self.fault(
                np.flatnonzero(bad).tolist(), f"{self.table.header[position]}: not a finite number"
            )
            return np.where(bad, np.nan, column) if bad.any() else column
        parse = functools.partial(
            numbers.parse_price, decimal=self.decimal_mark(position), nan_is_gap=nan_is_gap
        )
        codes, values = self.distinct(position, parse, np.nan)
        return np.array(values, dtype=float)[codes]
