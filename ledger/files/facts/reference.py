"""Parse reference data, such as countries and sectors, into a fact for each security and field."""

from collections.abc import Callable

from domain import reference_fields
from domain.dates import BEGINNING, from_ordinal
from domain.facts import Reference
from domain.findings import FindingCode
from domain.rounding import format_number
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import is_missing_text
from ledger.files.cells.text import Cell, as_text
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import FieldColumn, ReferenceTable


def read_reference(rows: RowReader, shape: ReferenceTable) -> None:
    """Add a `Reference` fact, such as a security's sector, to the import for each filled cell.

    A value in a row without a date applies from the beginning of time.
    """
    dates = [
        from_ordinal(day) if day else BEGINNING for day in rows.days(allow_missing=True).tolist()
    ]
    symbols = rows.symbol_list()
    origins = [rows.table.where(row) for row in range(rows.size)]
    empty_rows = set(range(rows.size))
    for column in shape.fields:
        name, values = column.name, rows.parse_column(column.position, _field_parser(rows, column))
        rows.batch.facts += [
            (Reference(date, symbol, name, value), origin)
            for date, symbol, value, origin in zip(dates, symbols, values, origins, strict=True)
            if value is not None
        ]
        empty_rows -= {row for row, value in enumerate(values) if value is not None}
        if warning := reference_fields.warning_about_values(
            name, [value for value in values if value not in (None, "NONE")]
        ):
            rows.warn(FindingCode.FIELD_VALUES, warning)
    rows.skip(len(empty_rows), "with no value skipped")


def _field_parser(rows: RowReader, column: FieldColumn) -> Callable[[Cell], str | None]:
    """Return a function that parses a reference field's cell to its stored text, or None if empty."""
    name, is_number = column.name, column.is_number
    shift = numbers.PERCENT_SHIFT if column.in_percent else 0
    mark = rows.decimal_mark(column.position) if is_number else "."

    def parse(cell: Cell) -> str | None:
        if cell == "NONE":
            return "NONE"
        if numbers.is_missing(cell) and (
            is_number or name in reference_fields.FLAGS or is_missing_text(cell)
        ):
            return None
        if name == "dividend_frequency" and str(cell).lower() in reference_fields.FREQUENCIES:
            return str(reference_fields.FREQUENCIES[str(cell).lower()])
        if is_number:
            return format_number(
                reference_fields.checked_number(name, numbers.parse_number(cell, mark, shift).value)
            )
        if name in reference_fields.FLAGS:
            return str(numbers.parse_flag(cell)).lower()
        return reference_fields.standard_text(name, as_text(cell))

    return parse
