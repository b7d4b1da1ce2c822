"""The types that hold a file's raw rows (`Sheet`) and the table found among them (`Table`)."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Floats, Integers
from domain.findings import Finding
from ledger.files.cells.text import Cell, as_text, clean_cell

HEAD_ROWS = 100  # The header is looked for in this many rows at the top of a file.


class SheetMetadata(NamedTuple):
    """What a workbook records about a sheet, apart from its cells.

    Attributes:
        name: The sheet's name.
        is_hidden: Whether the sheet is hidden.
        counts_from_1904: Whether serial dates count from 1904 instead of 1900.
        hidden_rows: The numbers of the hidden rows, counted from 1.
        caveat: Why some cells may be misread, to be reported as a finding. Empty if none are.
    """

    name: str
    is_hidden: bool = False
    counts_from_1904: bool = False
    hidden_rows: Collection[int] = ()
    caveat: str = ""


class Sheet(NamedTuple):
    """The raw rows of a file or worksheet, including any titles, comments and footers.

    Attributes:
        name: The file's name, for messages.
        rows: The cells of each row.
        lines: Each row's line number, as an editor would show it.
        format_name: The format in words, such as "comma-separated, utf-8", for the receipt.
        separator: The separator, if the file is delimited text.
        label: The template with which messages refer to a row.
        titles: Title rows that are kept outside `rows`. They are given only if the first row is
            certainly the header, as with JSON objects.
        metadata: What the workbook records about the sheet, if the file is a workbook.
        json_path: The JMESPath expression that selects these rows, if they are nested in JSON.
        encoding: The name of the codec that decoded the file, if it is text.
        malformed: The line from which delimited text could not be split, and the error to raise
            unless the table ends above it.
    """

    name: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    format_name: str
    separator: str | None = None
    label: str = "{name} row {line}"
    titles: Sequence[Sequence[Cell]] | None = None
    metadata: SheetMetadata | None = None
    json_path: str | None = None
    encoding: str | None = None
    malformed: tuple[int, str] | None = None

    def where(self, line: int) -> str:
        """Return a line's location for a message, such as "closes.csv:12"."""
        return self.label.format(name=self.name, line=line)


class DetectedHeader(NamedTuple):
    """A sheet's header, with the title rows above it and the place where the data begins.

    Attributes:
        body_start: The index of the first row below the header.
        header: Each column's heading.
        titles: The rows above the header.
        securities_above: The security named above each column, if the file names them there.
    """

    body_start: int
    header: list[str]
    titles: list[list[Cell]]
    securities_above: list[str] | None


class CellColumn(NamedTuple):
    """A dictionary-encoded column, so that each distinct cell is parsed only once.

    Row `i` holds `cells[codes[i]]`.
    """

    codes: Integers
    cells: Sequence[Cell]

    @classmethod
    def of(cls, values: Sequence[Cell]) -> "CellColumn":
        """Encode a column from its value in each row, normalising the cells."""
        if all(type(value) is str for value in values):
            distinct = list(dict.fromkeys(values))
            code_of = {value: code for code, value in enumerate(distinct)}
            codes = np.fromiter(map(code_of.__getitem__, values), np.int64, len(values))
            return cls(codes, [clean_cell(value) for value in distinct])
        # The type is part of the key, because True == 1 == 1.0.
        seen: dict[tuple[type, Cell], int] = {}
        row_codes = [
            seen.setdefault((type(cell), cell), len(seen)) for cell in map(clean_cell, values)
        ]
        return cls(np.array(row_codes, dtype=np.int64), [cell for _, cell in seen])


@dataclass(frozen=True)
class Table:
    """The header and data columns of a file, without its comments, empty rows and footers.

    Attributes:
        sheet: The sheet that the table came from.
        header: Each column's heading.
        columns: Each column as encoded cells, or as floats if it is already parsed. Among floats,
            NaN is an empty cell.
        lines: Each row's line number in the file.
        titles: The rows above the header.
        securities_above: The security named above each column, if the file names them there.
        notes: How the table was extracted, for the receipt.
        findings: Warnings from extracting the table.
        left_out: The number of rows that have been filtered out.
        decimal_mark: The decimal mark of the columns that are already parsed, if they prove one.
        lines_after_gaps: The line numbers of the rows that follow an empty row.
        is_header_guessed: Whether no row had the expected headings.
        is_melted: Whether the table was reshaped from a wide one, so that its headings are not the
            file's.
        constants: The positions of the columns that the `set` option added.
    """

    sheet: Sheet
    header: Sequence[str]
    columns: Sequence[CellColumn | Floats]
    lines: Sequence[int]
    titles: Sequence[Sequence[Cell]] = ()
    securities_above: Sequence[str] | None = None
    notes: Sequence[str] = ()
    findings: Sequence[Finding] = ()
    left_out: int = 0
    decimal_mark: str | None = None
    lines_after_gaps: Collection[int] = ()
    is_header_guessed: bool = False
    is_melted: bool = False
    constants: Collection[int] = ()

    def where(self, row: int) -> str:
        """Return a row's location for a message, such as "closes.csv:12"."""
        return self.sheet.where(self.lines[row])

    def cells(self, position: int) -> CellColumn:
        """Return a column as a `CellColumn`, converting it if it is held as an array of floats."""
        column = self.columns[position]
        if isinstance(column, CellColumn):
            return column
        return CellColumn.of(["" if math.isnan(value) else value for value in column.tolist()])

    def cell(self, row: int, position: int) -> Cell:
        """Return one cell, which is "" if it is empty."""
        column = self.columns[position]
        if isinstance(column, CellColumn):
            return column.cells[column.codes[row]]
        return "" if math.isnan(column[row]) else float(column[row])

    def texts(self, row: int) -> list[str]:
        """Return the text of each cell that the file fills in a row."""
        positions = (p for p in range(len(self.header)) if p not in self.constants)
        return [text for position in positions if (text := as_text(self.cell(row, position)))]

    def keep(self, wanted: Flags) -> "Table":
        """Return a copy of the table with only the wanted rows.

        Values that occur only in the removed rows are dropped from each column's list of distinct
        cells, so that they do not influence the detection of date and number formats.
        """
        rows = np.flatnonzero(wanted)
        columns: list[CellColumn | Floats] = []
        for column in self.columns:
            if isinstance(column, CellColumn):
                used, codes = np.unique(column.codes[rows], return_inverse=True)
                columns.append(CellColumn(codes, [column.cells[code] for code in used.tolist()]))
            else:
                columns.append(column[rows])
        lines = np.asarray(self.lines)[rows].tolist()
        return replace(
            self, columns=columns, lines=lines, left_out=self.left_out + len(wanted) - len(rows)
        )

    def with_cells(self, position: int, change: Callable[[Cell], Cell]) -> "Table":
        """Return a copy in which `change` has been applied to each distinct cell of one column."""
        old, columns = self.cells(position), list(self.columns)
        columns[position] = CellColumn(old.codes, list(map(change, old.cells)))
        return replace(self, columns=columns)

    def with_column(self, heading: str, column: CellColumn) -> "Table":
        """Return a copy with one more column at the end."""
        securities_above = (
            [*self.securities_above, ""] if self.securities_above else self.securities_above
        )
        return replace(
            self,
            header=[*self.header, heading],
            columns=[*self.columns, column],
            securities_above=securities_above,
        )
