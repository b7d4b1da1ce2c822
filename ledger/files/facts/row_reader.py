"""Parse a table's columns into typed values, and note each invalid cell against its row."""

import datetime as dt
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from domain.arrays import Floats, Integers
from domain.errors import plural
from domain.findings import FindingCode
from ledger.files.cells import dates, numbers
from ledger.files.cells.identifiers import is_missing_text, parse_symbol
from ledger.files.cells.text import SPREADSHEET_ERRORS, Cell, as_text
from ledger.files.layouts.layout_types import ColumnMap
from ledger.files.tables.table import CellColumn
from ledger.writing.batch import Batch

T = TypeVar("T")
# Index levels from another source, by date and variant.
ExternalLevels = dict[tuple[dt.date, str], float]


@dataclass(frozen=True)
class Facts:
    """Everything that was read from one table. If it has any problem, nothing may be recorded.

    Attributes:
        batch: The facts to record, and the findings about them.
        levels: Another source's index levels, which are compared and never recorded.
        notes: How the rows were read, for the receipt.
        problems: An error message for each problem, with its file and line.
        level_headings: The heading of the column that each variant's levels came from.
        advice: The options that would get the rejected rows read, to show after the problems.
    """

    batch: Batch = field(default_factory=Batch)
    levels: ExternalLevels = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    level_headings: dict[str, str] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)


class RowReader:
    """Parses a table's columns as its layout directs, and collects the facts and the problems.

    An invalid cell raises no exception. Its row is rejected, so that all bad rows can be reported
    together. A parameter named `ours` is the ledger's name for a column, such as "close".

    Attributes:
        table: The table that is being read.
        found: The position of each column, by the ledger's name for it.
        size: The number of rows.
        problems: The index of each rejected row, with the reason.
        invalid_cells: The rows whose cell could not be parsed, by the column's position.
        prices: The columns of prices, exchange rates and volumes that were parsed, by position.
        batch: Receives the parsed facts. It is shared with the `Facts` object that is being
            filled, as are `levels`, `notes` and `level_headings`.
    """

    def __init__(self, columns: ColumnMap, facts: Facts) -> None:
        self._columns = columns
        self.table = columns.table
        self.found = dict(columns.found)
        self._marks = dict(columns.decimal_marks)
        self.size = len(self.table.lines)
        self.batch = facts.batch
        self.levels = facts.levels
        self.notes = facts.notes
        self.level_headings = facts.level_headings
        self.problems: list[tuple[int, str]] = []
        self.invalid_cells: dict[int, set[int]] = {}
        self.prices: dict[int, Floats] = {}

    def warn(self, code: FindingCode, text: str) -> None:
        """Add a finding about the file to the batch."""
        self.batch.findings.append(code.finding(f"{self.table.sheet.name}: {text}"))

    def reject(self, rows: int | Iterable[int], text: str) -> None:
        """Record a problem with one row or several, which will stop the import."""
        self.problems += [(row, text) for row in ([rows] if isinstance(rows, int) else rows)]

    def derive(self, ours: str, column: CellColumn, source: int) -> None:
        """Append a computed column to the table, under the ledger's name `ours`, such as "ratio".

        The new column takes the heading and decimal mark of the column at position `source`.
        """
        self.found[ours] = position = len(self.table.header)
        self._marks[position] = self._marks[source]
        self.table = self.table.with_column(self.table.header[source], column)

    def skip(self, count: int, why: str) -> None:
        """Count rows as skipped and note why, so that the receipt accounts for every row."""
        if count:
            self.batch.skipped += count
            self.notes.append(f"{plural(count, 'row')} {why}")

    def rejected_rows(self) -> set[int]:
        """Return the indices of the rows that have a problem so far."""
        return {row for row, _ in self.problems}

    def valid_rows(self) -> list[int]:
        """Return the indices of the rows that have not been rejected so far."""
        rejected = self.rejected_rows()
        return [row for row in range(self.size) if row not in rejected]

    def parse_distinct(
        self, position: int, parse: Callable[[Cell], T], bad: T
    ) -> tuple[Integers, list[T]]:
        """Parse each distinct cell of a column once, and reject the rows whose cell is invalid.

        Returns:
            A pair (codes, values), in which row `i` has the value `values[codes[i]]`. An invalid
            cell has the value `bad`.
        """
        column = self.table.cells(position)
        parsed = []
        errors = {}
        for code, cell in enumerate(column.cells):
            try:
                if cell in SPREADSHEET_ERRORS:
                    raise ValueError(f"{cell} is a spreadsheet error")
                parsed.append(parse(cell))
            except ValueError as error:
                parsed.append(bad)
                errors[code] = f"{self.table.header[position]}: {error}"
        if errors:
            for row in np.flatnonzero(np.isin(column.codes, list(errors))).tolist():
                self.reject(row, errors[int(column.codes[row])])
                self.invalid_cells.setdefault(position, set()).add(row)
        if self.table.sheet.metadata and "#N/A" in column.cells:
            rows = np.flatnonzero(column.codes == column.cells.index("#N/A"))
            self.warn(
                FindingCode.CELLS_UNREAD,
                f"{self.table.header[position]!r} is #N/A in {plural(len(rows), 'row')}, which is read as "
                f"empty, starting at {self.table.where(int(rows[0]))}",
            )
        return column.codes, parsed

    def parse_column(self, column: str | int, parse: Callable[[Cell], T]) -> list[T | None]:
        """Parse a column, given by name or position, into a value for each row.

        The value is None if the cell is empty or invalid, or if the table has no such column.
        """
        position = column if isinstance(column, int) else self.found.get(column)
        if position is None:
            return [None] * self.size
        codes, parsed = self.parse_distinct(
            position, lambda cell: None if cell == "" else parse(cell), None
        )
        return [parsed[code] for code in codes.tolist()]

    def texts(self, ours: str, parse: Callable[[str], str] = str) -> list[str | None]:
        """Return each row's text in a column, passed through `parse`, or None if it is missing."""
        return self.parse_column(
            ours, lambda cell: None if is_missing_text(cell) else parse(as_text(cell))
        )

    def symbols(self) -> tuple[Integers, list[str]]:
        """Return the rows' securities as (codes, symbols), where row `i` has `symbols[codes[i]]`.

        Text such as NA, TRUE or 0005 is read as a ticker, never as a gap, a flag or a number.
        """
        if "security" not in self.found:
            return np.zeros(self.size, dtype=np.int64), [self._columns.security]
        return self.parse_distinct(self.found["security"], parse_symbol, "")

    def symbol_list(self) -> list[str]:
        """Return each row's symbol."""
        codes, names = self.symbols()
        return [names[code] for code in codes.tolist()]

    def optional_dates(self, ours: str) -> list[dt.date | None]:
        """Return each row's date in a column, or None if it is missing or invalid."""
        order = self._columns.date_order
        return self.parse_column(
            ours, lambda cell: None if numbers.is_missing(cell) else dates.parse_date(cell, order)
        )

    def days(self, *, allow_missing: bool = False) -> Integers:
        """Return each row's date as `date.toordinal()`, or 0 if it is missing or invalid.

        A row without a date is rejected, unless `allow_missing` is true.
        """
        if "date" not in self.found:
            return np.full(self.size, self._columns.day)
        order = self._columns.date_order

        def parse(cell: Cell) -> int:
            if numbers.is_missing(cell):
                if allow_missing:
                    return 0
                raise ValueError("the date is missing")
            return dates.parse_date(cell, order).toordinal()

        codes, ordinals = self.parse_distinct(self.found["date"], parse, 0)
        return np.array(ordinals, dtype=np.int64)[codes]

    def decimal_mark(self, position: int) -> str:
        """Return the decimal mark that the layout determined for a column."""
        return self._marks[position]

    def number_positions(self) -> set[int]:
        """Return the positions of the columns that are read as numbers."""
        return {*self._marks, *self.prices}

    def amounts(self, ours: str, shift: int = 0) -> list[numbers.ParsedNumber | None]:
        """Parse a column into numbers that keep their currency or percent sign, with None for gaps.

        `shift` is the power of ten by which the numbers are multiplied.
        """
        position = self.found.get(ours)
        if position is None:
            return [None] * self.size
        mark = self.decimal_mark(position)
        return self.parse_column(
            position,
            lambda cell: (
                None if numbers.is_missing(cell) else numbers.parse_number(cell, mark, shift)
            ),
        )

    def optional_numbers(self, ours: str, shift: int = 0) -> list[float | None]:
        """Return each row's number times ten to the power `shift`, or None if it has none."""
        return [amount.value if amount else None for amount in self.amounts(ours, shift)]

    def floats(self, position: int, *, nan_is_gap: bool = True) -> Floats:
        """Return a column of prices, exchange rates or volumes, with NaN for a missing or bad cell.

        The text "NaN" rejects its row, unless `nan_is_gap` is true.
        """
        column = self.table.columns[position]
        if not isinstance(column, CellColumn):
            bad = np.isinf(column)
            self.reject(
                np.flatnonzero(bad).tolist(), f"{self.table.header[position]}: not a finite number"
            )
            self.prices[position] = np.where(bad, np.nan, column) if bad.any() else column
            return self.prices[position]
        parse = functools.partial(
            numbers.parse_price, decimal=self.decimal_mark(position), nan_is_gap=nan_is_gap
        )
        codes, values = self.parse_distinct(position, parse, np.nan)
        self.prices[position] = np.array(values, dtype=float)[codes]
        return self.prices[position]
