"""Reference data: each field's value for each security."""

from collections.abc import Callable

from domain import reference_fields
from domain.dates import BEGINNING, from_ordinal
from domain.facts import Reference
from domain.findings import FindingCode
from domain.rounding import plain
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import is_no_text
from ledger.files.cells.text import Cell, as_text
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import FieldColumn, Fields


def read_reference(rows: RowReader, shape: Fields) -> None:
    dates = [from_ordinal(day) if day else BEGINNING for day in rows.days(may_lack=True).tolist()]
    symbols = rows.symbol_list()
    origins = [rows.table.where(row) for row in range(rows.size)]
    silent = set(range(rows.size))
    for column in shape.fields:
        name, values = column.name, rows.each(column.position, _parser(rows, column))
        rows.batch.facts += [
            (Reference(date, symbol, name, value), origin)
            for date, symbol, value, origin in zip(dates, symbols, values, origins, strict=True)
            if value is not None
        ]
        silent -= {row for row, value in enumerate(values) if value is not None}
        if doubt := reference_fields.doubt_about(
            name, [value for value in values if value not in (None, "NONE")]
        ):
            rows.warn(FindingCode.FIELD_VALUES, doubt)
    rows.skip(len(silent), "with no value")


def _parser(rows: RowReader, column: FieldColumn) -> Callable[[Cell], str | None]:
    name, is_number, shift = column.name, column.is_number, -2 * column.in_percent
    mark = rows.decimal_mark(column.position) if is_number else "."

    def parse(cell: Cell) -> str | None:
        if cell == "NONE":
            return "NONE"
        if numbers.is_missing(cell) and (
            is_number or name in reference_fields.FLAGS or is_no_text(cell)
        ):
            return None
        if name == "dividend_frequency" and str(cell).lower() in reference_fields.FREQUENCIES:
            return str(reference_fields.FREQUENCIES[str(cell).lower()])
        if is_number:
            return plain(
                reference_fields.checked_number(name, numbers.parse_number(cell, mark, shift).value)
            )
        if name in reference_fields.FLAGS:
            return str(numbers.parse_flag(cell)).lower()
        return reference_fields.standard_text(name, as_text(cell))

    return parse
