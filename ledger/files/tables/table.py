"""A file's rows as they stand, and the table that is found among them."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Floats, Integers
from domain.findings import Finding
from ledger.files.cells.text import Cell, tidy

HEAD_ROWS = 100  # in which a header is sought


class Tab(NamedTuple):
    """What a workbook says of a sheet, beside its cells."""

    name: str
    is_hidden: bool = False
    counts_from_1904: bool = False
    hidden_rows: Collection[int] = ()
    caveat: str = ""


class Sheet(NamedTuple):
    """Rows as they stand in the file, titles and all. `lines` numbers them as an editor would."""

    name: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    form: str
    separator: str | None = None
    label: str = "{name} row {line}"
    titles: Sequence[Sequence[Cell]] | None = None  # given if the first row is surely the header
    tab: Tab | None = None

    def where(self, line: int) -> str:
        return self.label.format(name=self.name, line=line)


class Heading(NamedTuple):
    body_starts: int
    header: list[str]
    titles: list[list[Cell]]
    owners: list[str] | None


class CellColumn(NamedTuple):
    """Row `i` holds `cells[codes[i]]`, so each distinct cell is parsed once."""

    codes: Integers
    cells: Sequence[Cell]

    @classmethod
    def of(cls, values: Sequence[Cell]) -> "CellColumn":
        if all(type(value) is str for value in values):
            distinct = list(dict.fromkeys(values))
            code_of = {value: code for code, value in enumerate(distinct)}
            codes = np.fromiter(map(code_of.__getitem__, values), np.int64, len(values))
            return cls(codes, [tidy(value) for value in distinct])
        # Keyed by type too, since True == 1 == 1.0.
        seen: dict[tuple[type, Cell], int] = {}
        found = [seen.setdefault((type(cell), cell), len(seen)) for cell in map(tidy, values)]
        return cls(np.array(found, dtype=np.int64), [cell for _, cell in seen])


@dataclass(frozen=True)
class Table:
    """A column is distinct cells, or floats where a reader has already parsed them (NaN: empty)."""

    sheet: Sheet
    header: Sequence[str]
    columns: Sequence[CellColumn | Floats]
    lines: Sequence[int]
    titles: Sequence[Sequence[Cell]] = ()
    owners: Sequence[str] | None = None  # the security above each column, in a stacked header
    notes: Sequence[str] = ()
    findings: Sequence[Finding] = ()
    left_out: int = 0  # rows that were not asked for
    decimal_mark: str | None = None  # which the columns that came parsed have shown

    def where(self, row: int) -> str:
        return self.sheet.where(self.lines[row])

    def cells(self, position: int) -> CellColumn:
        column = self.columns[position]
        return (
            column
            if isinstance(column, CellColumn)
            else CellColumn.of(["" if math.isnan(v) else v for v in column.tolist()])
        )

    def keep(self, wanted: Flags) -> "Table":
        """Without any trace of the other rows, whose cells must not bear on how these are read."""
        rows, columns = np.flatnonzero(wanted), list[CellColumn | Floats]()
        for each in self.columns:
            if isinstance(each, CellColumn):
                used, codes = np.unique(each.codes[rows], return_inverse=True)
                columns.append(CellColumn(codes, [each.cells[code] for code in used.tolist()]))
            else:
                columns.append(each[rows])
        lines = np.asarray(self.lines)[rows].tolist()
        return replace(
            self, columns=columns, lines=lines, left_out=self.left_out + len(wanted) - len(rows)
        )

    def with_cells(self, position: int, change: Callable[[Cell], Cell]) -> "Table":
        old, columns = self.cells(position), list(self.columns)
        columns[position] = CellColumn(old.codes, list(map(change, old.cells)))
        return replace(self, columns=columns)

    def with_column(self, heading: str, column: CellColumn) -> "Table":
        owners = self.owners and [*self.owners, ""]
        return replace(
            self, header=[*self.header, heading], columns=[*self.columns, column], owners=owners
        )
