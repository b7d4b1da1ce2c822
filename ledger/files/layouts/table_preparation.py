"""Apply the user's options and the vendor's conventions to a table before its layout is decided."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from domain.arrays import Flags
from domain.dates import as_date
from domain.errors import InvalidInput, first_few, plural, suggestion
from domain.option_spelling import read_option
from ledger.files.cells import numbers
from ledger.files.cells.matching import ListedValues, listed_cells
from ledger.files.cells.text import Cell, as_text, clean_cell, snake_case
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.rows_below_lists import leave_out_deletions, leave_out_total
from ledger.files.options import SKIP
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table import CellColumn, Table

# The ledger's name for the values of a wide table, by kind of file.
_WIDE_VALUES = {"closes": "close", "fx": "rate", "rebalances": "weight"}


def prepare_table(builder: LayoutBuilder) -> None:
    """Apply the read options about rows and cells to a table, and then its vendor's quirks.

    These filter rows, blank the values that mean "missing", add constant columns, and translate
    the words for types of action or decision.
    """
    select_rows(builder)
    blank_missing(builder)
    for ours, value in builder.options.set.items():
        set_constant(builder, ours, value)
    if builder.options.types and "type" in builder.found:
        translate_types(builder, builder.options.types)
    if builder.vendor_layout:
        _drop_flag_signs(builder)
    if builder.kind == "rebalances":
        leave_out_deletions(builder)
        leave_out_total(builder)
        _date_wide_weights(builder)


def select_rows(builder: LayoutBuilder) -> None:
    """Apply the read options `where` and `skip`."""
    for column, wanted in builder.options.where.items():
        _keep_where(builder, column, wanted)
    for column, unwanted in builder.options.skip.items():
        _skip_rows(builder, column, unwanted)


def _filter_position(builder: LayoutBuilder, name: str) -> int:
    """Return the position of a column that is given by its heading, its number or the ledger's name."""
    header = builder.table.header
    position = position_of(header, name)
    position = builder.found.get(name) if position is None else position
    if position is None:
        raise InvalidInput(
            f"{builder.name} has no column {name!r} to filter rows by{suggestion(name, header)}"
        )
    return position


def _listed(builder: LayoutBuilder, values: Any) -> ListedValues:
    usual_mark = "," if builder.table.sheet.separator == ";" else "."
    return ListedValues(values, builder.options.decimal or usual_mark)


def _rows_with(table: Table, position: int, values: ListedValues) -> Flags:
    """Flag the rows that have one of the values in a column."""
    column = table.columns[position]
    if isinstance(column, CellColumn):
        return np.array([cell in values for cell in column.cells], dtype=np.bool_)[column.codes]
    flags: Flags = np.isin(column, values.numbers) | (np.isnan(column) & ("" in values))
    return flags


def _skip_rows(builder: LayoutBuilder, name: str, unwanted: Any) -> None:
    """Leave out the rows in which a column has the unwanted value, or one of a list of values."""
    position, values = _filter_position(builder, name), _listed(builder, unwanted)
    is_skipped = _rows_with(builder.table, position, values)
    shown = first_few([text or "empty" for text in values.texts], 8)
    builder.leave_out(is_skipped, f"whose {builder.table.header[position] or name} is {shown}")
    column = builder.table.columns[position]
    if position in builder.found.values():
        serves_as_filter = bool(is_skipped.any())
    else:  # A column of numbers may be a security of a wide table, which must still be read.
        serves_as_filter = isinstance(column, CellColumn) and not any(
            map(numbers.looks_numeric, column.cells)
        )
    if serves_as_filter:
        builder.filter_columns.add(position)


def blank_missing(builder: LayoutBuilder) -> None:
    """Empty the cells that mean "no value", by the option `missing` or the vendor's layout.

    Symbols are left alone, because a word such as ND may be a ticker too.
    """
    layout = builder.vendor_layout
    symbols = None if layout and layout.wide else builder.found.get("security")
    if builder.options.missing:
        positions = [p for p in range(len(builder.table.header)) if p != symbols]
        _blank(builder, positions, builder.options.missing)
    for ours, values in layout.missing_by_column.items() if layout else ():
        _blank(builder, _positions_of(builder, ours), values)


def _positions_of(builder: LayoutBuilder, ours: str) -> list[int]:
    """Return the columns that hold one of the ledger's columns. A wide table has many for its values."""
    table, found = builder.table, builder.found
    is_wide = ours not in found or (builder.vendor_layout and builder.vendor_layout.wide)
    if is_wide and ours == _WIDE_VALUES.get(builder.kind):
        labels = {found.get(label) for label in ("date", "security", "pair")}
        return [position for position in range(len(table.header)) if position not in labels]
    if ours not in found:
        position = position_of(table.header, ours) if builder.kind == "reference" else None
        return [] if position is None else [position]
    if table.securities_above:
        return [p for p, heading in enumerate(table.header) if heading == builder.heading(ours)]
    return [found[ours]]


def _blank(builder: LayoutBuilder, positions: list[int], words: Any) -> None:
    """Empty the cells of some columns that have one of the words, and note how many there were."""
    table, values = builder.table, _listed(builder, words)
    columns, count, headings = list(table.columns), 0, []
    for position in positions:
        column, is_missing = columns[position], _rows_with(table, position, values)
        if not is_missing.any():
            continue
        count += int(is_missing.sum())
        headings.append(table.header[position])
        if isinstance(column, CellColumn):
            cells = ["" if cell in values else cell for cell in column.cells]
            columns[position] = CellColumn(column.codes, cells)
        else:
            columns[position] = np.where(is_missing, np.nan, column)
    if count:
        builder.table = replace(table, columns=columns)
        builder.notes.append(
            f"{plural(count, 'cell')} with {first_few(values.texts)} read as empty, "
            f"in {first_few(list(dict.fromkeys(headings)))}"
        )


def _date_wide_weights(builder: LayoutBuilder) -> None:
    """Give the `date` option, as a column, to a single row that has a weight for each security."""
    has_columns = builder.found.keys() & {"date", "security", "weight", "units"}
    if builder.options.date is not None and not has_columns and len(builder.table.lines) == 1:
        set_constant(builder, "date", as_date(builder.options.date))
        builder.options = replace(builder.options, date=None)


def _keep_where(builder: LayoutBuilder, name: str, wanted: Any) -> None:
    """Keep only the rows in which a column has the wanted value, or one of a list of values."""
    header, position = builder.table.header, _filter_position(builder, name)
    values = list(map(as_text, listed_cells(wanted)))
    column = builder.table.cells(position)
    condition = f"{header[position]} is {first_few(values, 8)}"
    texts = list(map(as_text, column.cells))
    is_kept = np.array([text in values for text in texts], dtype=np.bool_)[column.codes]
    if len(is_kept) and not is_kept.any():
        raise InvalidInput(
            f"{builder.name} has no row whose {condition}; it has {first_few(sorted(set(texts)), 12)}: "
            f"choose with {read_option('where', {header[position]: 'VALUE'})}"
        )
    builder.filter_columns.add(position)
    builder.leave_out(~is_kept, f"by the filter ({condition})")


def set_constant(builder: LayoutBuilder, ours: str, value: Any) -> None:
    """Add a column with the same value in every row, overriding any such column in the file."""
    table = builder.table
    if ours not in builder.synonyms and builder.kind != "reference":
        raise InvalidInput(
            f"{builder.kind} files have no column {ours!r}{suggestion(ours, builder.synonyms)}"
        )
    existing = builder.found.get(
        ours, position_of(table.header, ours) if builder.kind == "reference" else None
    )
    if existing is not None:
        builder.overridden.add(existing)
    constant = CellColumn(np.zeros(len(table.lines), dtype=np.int64), [clean_cell(value)])
    builder.found[ours] = len(table.header)
    constants = {*table.constants, builder.found[ours]}
    builder.table = replace(table.with_column(ours, constant), constants=constants)
    builder.constant_columns.add(builder.found[ours])
    if (note := f"{ours} set to {as_text(clean_cell(value))}") not in builder.notes:
        builder.notes.append(note)


def translate_types(builder: LayoutBuilder, words: Mapping[str, str]) -> None:
    """Translate the file's types of action or decision to the ledger's, such as CD to "dividend".

    Rows whose type is mapped to "skip" are dropped.
    """
    translations = {snake_case(theirs): ours for theirs, ours in words.items()}
    position = builder.found["type"]
    column = builder.table.cells(position)
    skipped = [translations.get(snake_case(as_text(cell))) == SKIP for cell in column.cells]
    skipped_types = [
        as_text(cell) for cell, is_skipped in zip(column.cells, skipped, strict=True) if is_skipped
    ]
    builder.leave_out(
        np.array(skipped, dtype=np.bool_)[column.codes],
        f"for the type {first_few(skipped_types, 8)}",
    )
    builder.table = builder.table.with_cells(
        position, lambda cell: translations.get(snake_case(as_text(cell)), cell)
    )


def _drop_flag_signs(builder: LayoutBuilder) -> None:
    """Drop the minus signs that are only flags: CRSP negates a price that is a bid-ask mean."""
    assert builder.vendor_layout is not None
    for ours in builder.vendor_layout.absolute:
        if ours not in builder.found:
            continue
        position = builder.found[ours]
        column = builder.table.cells(position)
        is_signed = np.array([_strip_sign(cell) != cell for cell in column.cells], dtype=np.bool_)
        if count := int(is_signed[column.codes].sum()):
            builder.notes.append(f"{plural(count, 'negative ' + ours)} read without the minus sign")
            builder.table = builder.table.with_cells(position, _strip_sign)


def _strip_sign(cell: Cell) -> Cell:
    if not numbers.looks_numeric(cell):
        return cell
    return cell.removeprefix("-") if isinstance(cell, str) else abs(cell)
