"""Apply the read options `end_at` and `footer_rows`, and suggest the one that ends a table at a row."""

import bisect
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from domain.errors import InvalidInput, plural
from domain.option_spelling import read_option
from ledger.files.cells.text import Cell, as_text, clean_cell
from ledger.files.options import ReadOptions
from ledger.files.tables.table import Sheet, Table

_CHARACTERS_SHOWN = 40  # A message quotes this much of a row.


def filled_texts(row: Sequence[Cell]) -> list[str]:
    """Return the text of each of a row's cells that is not empty."""
    return [text for cell in row if (text := as_text(clean_cell(cell)))]


def has_stated_end(options: ReadOptions) -> bool:
    """Return whether the options leave out rows at the end of a file."""
    return bool(options.end_at or options.footer_rows)


def stated_end(
    sheet: Sheet, rows: Sequence[Sequence[Cell]], options: ReadOptions
) -> tuple[int, list[str]]:
    """Return how many of the `rows` below a header belong to the table, and notes for the receipt.

    Raises:
        InvalidInput: `footer_rows` is more than the rows that there are.
    """
    end = len(rows)
    notes: list[str] = []
    if not has_stated_end(options):
        return end, notes
    filled = [index for index, row in enumerate(rows) if any(clean_cell(c) != "" for c in row)]
    if count := options.footer_rows:
        if count > len(filled):
            raise InvalidInput(
                f"{sheet.name} has only {plural(len(filled), 'row')} below its header: "
                f"give a smaller {read_option('footer_rows')}"
            )
        end = filled[-count]
    if text := (options.end_at or "").strip():
        first = next((index for index in filled if _begins_with(sheet, rows[index], text)), None)
        if first is None:
            notes.append(f"no row begins with {text!r}")
        else:
            end = min(end, first)
    if count := len(filled) - bisect.bisect_left(filled, end):
        start = " ".join(filled_texts(rows[end]))[:_CHARACTERS_SHOWN]
        notes.append(f"{plural(count, 'row')} left out at the end, starting with {start!r}")
    return end, notes


def _begins_with(sheet: Sheet, row: Sequence[Cell], text: str) -> bool:
    """Return whether a row begins with a text, which may run on over several cells."""
    texts = filled_texts(row)
    return any(mark.join(texts).startswith(text) for mark in (" ", sheet.separator or ","))


def with_stated_end(table: Table, options: ReadOptions) -> Table:
    """Apply `end_at` and `footer_rows` to a table that came as columns, as a data frame does."""
    if not has_stated_end(options):
        return table
    columns = [table.cells(position) for position in range(len(table.header))]
    cells = (map(column.cells.__getitem__, column.codes.tolist()) for column in columns)
    end, notes = stated_end(table.sheet, list(zip(*cells, strict=True)), options)
    kept = table.keep(np.arange(len(table.lines)) < end)
    return replace(kept, notes=[*table.notes, *notes], left_out=table.left_out)


def advice_to_end_at(sheet: Sheet, first_line: int, line: int) -> str:
    """Name the option that ends a table just above `line`, and say what it leaves out.

    `first_line` is where the table's rows begin. `end_at` is preferred, because it never removes
    data from a later file with a shorter footer. It is not offered for a row that starts with a
    digit, or as an earlier row does.
    """
    start, end = (bisect.bisect_left(sheet.lines, number) for number in (first_line, line))
    count = sum(bool(filled_texts(row)) for row in sheet.rows[end:])
    text = filled_texts(sheet.rows[end])[0].splitlines()[0][:_CHARACTERS_SHOWN].strip()
    if text[0].isdigit() or any(_begins_with(sheet, row, text) for row in sheet.rows[start:end]):
        remedy = read_option("footer_rows", count)
    else:
        remedy = read_option("end_at", text)
    return (
        f"if the table ends above this row, add {remedy}, which leaves out "
        f"{plural(count, 'row')} at the end of the file"
    )
