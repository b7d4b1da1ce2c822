"""Say which option may help a file that was refused because its table or header was not found."""

import re

from domain.option_spelling import data_frame_advice, read_option
from ledger.files.cells import numbers
from ledger.files.tables.header_detection import is_date_like
from ledger.files.tables.table import HEAD_ROWS, Sheet, Table
from ledger.files.tables.table_end import filled_texts

_RARE_SEPARATORS = "~^@!#*:¦§\x01\x1f"
_LONG_RECORD = 30  # Lines of one length, and at least this long, may be fixed-width records.


def likely_date_heading(table: Table) -> str | None:
    """Return the heading of a table's only column that holds mostly dates, or None."""
    size = min(len(table.lines), HEAD_ROWS)
    headings = [
        heading or str(position + 1)
        for position, heading in enumerate(table.header)
        if 2 * sum(is_date_like(table.cell(row, position)) for row in range(size)) >= max(size, 1)
    ]
    is_clear = len(headings) == 1 < len(table.header) and not is_date_like(headings[0])
    return headings[0] if is_clear else None


def header_advice(table: Table) -> str:
    """Return advice on where the table and its header are, or "" if that is not the likely fault."""
    first_cells = [cell for row in table.sheet.rows[1:2] for cell in row]
    is_json = table.sheet.encoding is not None and table.sheet.separator is None
    if is_json and any(cell and isinstance(cell, list | dict) for cell in first_cells):
        return (
            "Some cells hold lists or objects. Gather the columns from them with a JMESPath such as "
            f"result[0].{{date: times, close: quote.close}} in {read_option('json_path')}, or "
            f"{data_frame_advice('json_normalize')}"
        )
    if not table.is_header_guessed:
        return ""
    if advice := separator_advice(table.sheet, len(table.header)):
        return advice
    filled = [heading for heading in table.header if heading]
    has_values = any(is_date_like(text) or numbers.looks_numeric(text) for text in filled)
    if (
        table.sheet.titles is None
        and len(table.lines)
        and _is_all_words(table.texts(0), len(filled))
    ):
        remedy = read_option("header_row", table.lines[0])
        return f"If the headings are those of {table.where(0)}, add {remedy}"
    if has_values:
        return (
            f"If the file has no headings, add {read_option('header_row', 0)}, and name its "
            "columns by their numbers, counted from 1"
        )
    return ""


def _is_all_words(texts: list[str], fewest: int) -> bool:
    return len(texts) >= max(fewest, 2) and not any(re.search(r"\d", text) for text in texts)


def separator_advice(sheet: Sheet, width: int) -> str:
    """Return advice for text that no usual separator divides, or "" for any other sheet."""
    if sheet.separator is None or (sheet.separator != " " and width > 1):
        return ""
    rows = [texts for row in sheet.rows[:HEAD_ROWS] if (texts := filled_texts(row))]
    lines = [sheet.separator.join(texts) for texts in rows]
    for mark in _RARE_SEPARATORS:
        counts = [line.count(mark) for line in lines]
        usual = max(counts, key=counts.count, default=0)
        if usual and counts.count(usual) > max(1, len(lines) / 2):
            return f"If {mark!r} separates the cells, add {read_option('separator', mark)}"
    is_ragged = sheet.separator == " " and len({len(texts) for texts in rows}) > 1
    if is_ragged or min(map(len, lines), default=0) >= _LONG_RECORD:
        return f"Columns of fixed width are not supported: {data_frame_advice('read_fwf')}"
    return ""
