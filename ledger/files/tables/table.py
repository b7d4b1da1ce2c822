"""A file's rows as they stand, and the table that is found among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.findings import Finding
from ledger.files.cells.text import Cell, tidy

HEAD_ROWS = 100  # in which a header is sought


class Sheet(NamedTuple):
    """Rows as they stand in the file, titles and all. `lines` numbers them as an editor would."""

    name: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    form: str
    separator: str | None = None
    label: str = "{name} row {line}"

    def where(self, line: int) -> str:
        return self.label.format(name=self.name, line=line)


class Heading(NamedTuple):
    body_starts: int
    header: list[str]
    titles: list[list[Cell]]
    owners: list[str] | None


class Column(NamedTuple):
    """Row `i` holds `cells[codes[i]]`, so each distinct cell is parsed once."""

    codes: Integers
    cells: Sequence[Cell]

    @classmethod
    def of(cls, values: Sequence[Cell]) -> "Column":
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
    columns: Sequence[Column | Floats]
    lines: Sequence[int]
    titles: Sequence[Sequence[Cell]] = ()
    owners: Sequence[str] | None = None  # the security above each column, in a stacked header
    notes: Sequence[str] = ()
    findings: Sequence[Finding] = ()

    def where(self, row: int) -> str:
        return self.sheet.where(self.lines[row])

    def cells(self, position: int) -> Column:
        column = self.columns[position]
        return (
            column
            if isinstance(column, Column)
            else Column.of(["" if math.isnan(v) else v for v in column.tolist()])
        )
