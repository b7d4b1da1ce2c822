"""Reference data: a security, perhaps a date, and any fields."""

import re
from collections.abc import Callable

import numpy as np

from domain import fields
from domain.dates import BEGINNING, from_ordinal
from domain.errors import InvalidInput, some
from domain.facts import Reference
from domain.findings import Doubt
from domain.rounding import plain
from ledger.files import numbers
from ledger.files.actions import snake_case
from ledger.files.reader import Reader, is_no_text
from ledger.files.sheets import Cell
from ledger.files.table import as_text

_SYNONYMS = {"ccy": "currency", "crncy": "currency", "company": "name", "company_name": "name"}


def read_reference(reader: Reader) -> None:
    dated = "date" in reader.found or reader.options.date is not None
    days = reader.days(may_lack=True) if dated else np.zeros(reader.size, dtype=np.int64)
    dates = [from_ordinal(day) if day else BEGINNING for day in days.tolist()]
    if reader.request.security is None:
        reader.require("security")
    symbols = reader.symbol_list()
    names = _field_names(reader)
    percent = {snake_case(name) for name in reader.options.percent}
    if unknown := percent - {
        each for p, name in names.items() for each in (name, snake_case(reader.table.header[p]))
    }:
        raise InvalidInput(f"{reader.name} has no field {min(unknown)} to read as a percentage")
    origins = [reader.table.where(row) for row in range(reader.size)]
    for position, name in names.items():
        heading = reader.table.header[position]
        as_percent = bool(percent & {name, snake_case(heading)}) or "%" in heading
        as_percent |= heading.upper() in fields.BLOOMBERG_PERCENTAGES
        values = reader.each(position, _parser(reader, position, name, -2 if as_percent else 0))
        reader.batch.facts += [
            (Reference(date, symbol, name, value), origin)
            for date, symbol, value, origin in zip(dates, symbols, values, origins, strict=True)
            if value is not None
        ]
        if doubt := fields.doubt_about(
            name, [value for value in values if value not in (None, "NONE")]
        ):
            reader.warn(Doubt.FIELD_VALUES, doubt)
        if as_percent:
            reader.remarks.append(f"{name} in percent")
    reader.remarks.append(f"fields {some(list(names.values()), 20)}")


def _field_names(reader: Reader) -> dict[int, str]:
    chosen = {position: ours for ours, position in reader.found.items()}
    names = {}
    for position, heading in enumerate(reader.table.header):
        name = chosen.get(position) or fields.BLOOMBERG_NAMES.get(heading.upper(), heading)
        name = snake_case(name)
        # A file keyed by ISIN alone says nothing new in that column.
        if name and name not in ("date", "security") and not re.fullmatch(r"unnamed_\d+", name):
            names[position] = _SYNONYMS.get(name, name)
    if repeated := [name for name in names.values() if list(names.values()).count(name) > 1]:
        raise InvalidInput(f"{reader.name} has more than one column for the field {repeated[0]}")
    if not names:
        raise InvalidInput(f"{reader.name} has no fields beside the security and the date")
    return names


def _parser(reader: Reader, position: int, name: str, shift: int) -> Callable[[Cell], str | None]:
    cells = [c for c in reader.table.cells(position).cells if not numbers.is_missing(c)]
    is_number = name in fields.NUMBERS or bool(shift)
    if name not in fields.KNOWN:
        is_number |= bool(cells) and all(map(numbers.looks_numeric, cells))
    mark = reader.decimal_mark(position) if is_number else "."

    def parse(cell: Cell) -> str | None:
        if cell == "NONE":
            return "NONE"
        if numbers.is_missing(cell) and (is_number or name in fields.FLAGS or is_no_text(cell)):
            return None
        if name == "dividend_frequency" and str(cell).lower() in fields.FREQUENCIES:
            return str(fields.FREQUENCIES[str(cell).lower()])
        if is_number:
            return plain(fields.checked_number(name, numbers.parse_number(cell, mark, shift).value))
        if name in fields.FLAGS:
            return str(numbers.parse_flag(cell)).lower()
        return fields.standard_text(name, as_text(cell))

    return parse
