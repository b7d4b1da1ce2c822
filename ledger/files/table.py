"""A header and its columns, found among titles, notes and empty rows."""

import datetime as dt
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.errors import InvalidInput, counted
from domain.rounding import plain
from ledger.files import limits
from ledger.files.delimited import HEAD_ROWS
from ledger.files.headers import key
from ledger.files.sheets import Cell, Sheet

_INVISIBLE = " \t\r\n\u00a0\u200b\u200e\u200f\u202f\ufeff"
_FOOTER = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|count|source|notes?|disclaimer|copyright|generated|exported"
    r"|downloaded|printed|created|end of)\b|©|\d+ (rows?|records?)\b"
)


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


def tidy(cell: Cell) -> Cell:
    """Text without padding, a plain Python number or date, or "" for nothing."""
    if isinstance(cell, str):
        text = cell.strip(_INVISIBLE).replace("\u00a0", " ")
        if text.startswith('="') and text.endswith('"'):  # how a CSV keeps Excel off leading zeros
            return text[2:-1]
        return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text
    if isinstance(cell, np.datetime64):
        return "" if np.isnat(cell) else cell.astype("datetime64[D]").item()
    if isinstance(cell, np.generic):
        cell = float(str(cell)) if isinstance(cell, np.floating) else cell.item()
    if isinstance(cell, dt.date):
        return cell if cell == cell else ""  # pandas' NaT is a date that equals nothing
    if isinstance(cell, float) and math.isnan(cell):
        return "NaN"
    if isinstance(cell, int | float):
        return cell
    return "" if cell is None or type(cell).__name__ == "NAType" else str(cell).strip()


def as_text(cell: Cell) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()  # as a spreadsheet shows it: TRUE is also a ticker
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return plain(cell) if isinstance(cell, float) else str(cell)


@dataclass
class Table:
    """A column is distinct cells, or floats where a reader has already parsed them (NaN: empty)."""

    sheet: Sheet
    header: list[str]
    columns: list[Column | Floats]
    lines: Sequence[int]
    titles: list[list[Cell]] = field(default_factory=list)
    owners: list[str] | None = None  # the security above each column, in a stacked header
    notes: list[str] = field(default_factory=list)

    def where(self, row: int) -> str:
        return self.sheet.label.format(name=self.sheet.name, line=self.lines[row])

    def cells(self, position: int) -> Column:
        column = self.columns[position]
        return (
            column
            if isinstance(column, Column)
            else Column.of(["" if math.isnan(v) else v for v in column.tolist()])
        )


class Heading(NamedTuple):
    body_starts: int
    header: list[str]
    titles: list[list[Cell]]
    owners: list[str] | None


Recognises = Callable[[list[str]], bool]


def find_heading(sheet: Sheet, recognises: Recognises) -> Heading | None:
    rows = [[tidy(cell) for cell in row] for row in sheet.rows[:HEAD_ROWS]]
    for position, row in enumerate(rows):
        header = [as_text(cell) for cell in row]
        if stacked := _stacked_heading(rows, position):
            return stacked
        # A title such as "Date,2024-06-03" has a header's words, but also a value.
        has_value = any(isinstance(c, dt.date) or _VALUE.search(as_text(c)) for c in row[:3])
        if sum(map(bool, header)) > 1 and not has_value and recognises(header):
            return Heading(
                position + 1, header, rows[:position], _bloomberg_owners(header, rows[:position])
            )
    return None


_VALUE = re.compile(r"^\d+[-/.]\d+[-/.]\d+|^[A-Za-z]{3,9}\.? \d\d?, \d{4}")


def _stacked_heading(rows: list[list[Cell]], position: int) -> Heading | None:
    """yfinance: a row of fields and one of tickers, in either order, then the date's name alone."""
    pair = [[as_text(cell) for cell in row] for row in rows[position : position + 2]]
    if len(pair) < 2 or not all(pair) or len(pair[0]) != len(pair[1]):
        return None
    third = rows[position + 2] if position + 2 < len(rows) else []
    named = bool(third) and key(as_text(third[0])) in ("date", "datetime") and not any(third[1:])
    labels = {key(row[0]) for row in pair}
    if not (labels == {"price", "ticker"} or (named and labels <= {"", "attributes", "symbols"})):
        return None
    fields, owners = sorted(
        pair, key=lambda row: not {"close", "adjclose"} & set(map(key, row[1:]))
    )
    return Heading(position + 2 + named, ["Date", *fields[1:]], rows[:position], ["", *owners[1:]])


def _bloomberg_owners(header: list[str], titles: list[list[Cell]]) -> list[str] | None:
    """BDH sheets name each block's security above its fields, with a yellow key such as Equity."""
    for row in reversed(titles):
        names = [as_text(cell) for cell in row]
        if any(_YELLOW_KEY.search(name) for name in names):
            owners, owner = [], next(filter(_YELLOW_KEY.search, names))
            for name in [*names, *[""] * len(header)][: len(header)]:
                owner = name if _YELLOW_KEY.search(name) else owner
                owners.append(owner)
            return owners
    return None


_YELLOW_KEY = re.compile(r"\S (Equity|Index|Curncy|Comdty|Pfd)$")


def to_table(sheet: Sheet, heading: Heading) -> Table:
    header, width = heading.header, len(heading.header)
    if width > limits.COLUMNS:
        raise limits.too_large(sheet.name, "columns", limits.COLUMNS)
    written = sheet.rows[heading.body_starts - 1]
    rows: list[Sequence[Cell]] = []
    lines, after_gap, asides = [], set(), 0
    for row, line in zip(
        sheet.rows[heading.body_starts :], sheet.lines[heading.body_starts :], strict=True
    ):
        if not any(tidy(cell) != "" for cell in row):
            after_gap.add(len(rows))
        elif row == written or (isinstance(row[0], str) and re.match(r"#(\s|$)|//", row[0])):
            asides += 1
        else:
            rows.append(row)
            lines.append(line)
    table = Table(sheet, header, [], lines, heading.titles, heading.owners)
    end = _end_of_body(rows, after_gap, width)
    passed_over = {
        "title row": sum(any(cell != "" for cell in row) for row in heading.titles),
        "comment or repeated header": asides,
        "footer row": len(rows) - end,
    }
    table.notes += [f"{counted(n, what)} passed over" for what, n in passed_over.items() if n]
    del rows[end:], lines[end:]
    problems = [
        f"{table.where(position)}: {len(row)} cells under a header of {width}; is a separator unquoted?"
        for position, row in enumerate(rows)
        if len(row) > width and any(tidy(cell) != "" for cell in row[width:])
    ]
    if problems:
        raise InvalidInput(f"{counted(len(problems), 'bad row')}; nothing was recorded:", problems)
    padded = (row if len(row) == width else [*row, *[""] * width][:width] for row in rows)
    table.columns += map(Column.of, list(zip(*padded, strict=True)) or [()] * width)
    for column in table.columns:
        assert isinstance(column, Column)
        for code, cell in enumerate(column.cells):
            if isinstance(cell, str) and len(cell) > limits.CELL_CHARACTERS:
                place = table.where(int((column.codes == code).argmax()))
                raise limits.too_large(f"{place}: a cell", "characters", limits.CELL_CHARACTERS)
    return table


def _end_of_body(rows: list[Sequence[Cell]], after_gap: set[int], width: int) -> int:
    """Only what cannot be a cut-off or mistyped row of data is taken for a footer."""
    end = len(rows)
    for position in range(len(rows) - 1, 0, -1):
        cells = [text for cell in rows[position] if (text := as_text(tidy(cell)))]
        is_prose = not cells[0][0].isdigit() and " " in cells[0] and not _VALUE.match(cells[0])
        is_summary = _FOOTER.match(cells[0]) and (
            cells[0] != cells[0].upper() or cells[0] == "TOTAL"
        )
        is_summary = is_summary and not any(
            _VALUE.match(cell) for cell in cells[1:] if len(cells) > 2
        )
        apart = any(gap <= position for gap in after_gap if gap > len(rows) - 20)
        if not (
            (is_summary and (len(cells) < width or len(cells[0].split()) == 1 or width < 3))
            or (len(cells) == 1 and (is_prose or (apart and not cells[0][0].isdigit())))
        ):
            break
        end = position
    return end
