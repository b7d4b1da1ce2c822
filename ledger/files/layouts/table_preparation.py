"""Apply the user's options and the vendor's conventions to a table before its layout is decided."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from domain.errors import InvalidInput, first_few, plural, suggestion
from domain.option_spelling import read_option
from ledger.files.cells import numbers
from ledger.files.cells.text import Cell, as_text, clean_cell, snake_case
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.options import SKIP
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table import CellColumn


def prepare_table(builder: LayoutBuilder) -> None:
    """Apply the read options `where`, `set` and `types` to a table, and then its vendor's quirks.

    These filter rows, add constant columns, translate the words for types of action or decision,
    and blank values such as -99 that the vendor uses for "missing".
    """
    for column, wanted in builder.options.where.items():
        _keep_where(builder, column, wanted)
    for ours, value in builder.options.set.items():
        _set_constant(builder, ours, value)
    if builder.options.types and "type" in builder.found:
        translate_types(builder, builder.options.types)
    if builder.vendor_layout:
        _apply_vendor_conventions(builder)


def _keep_where(builder: LayoutBuilder, name: str, wanted: Any) -> None:
    """Keep only the rows in which a column has the wanted value, or one of a list of values."""
    header = builder.table.header
    position = position_of(header, name)
    position = builder.found.get(name) if position is None else position
    if position is None:
        raise InvalidInput(
            f"{builder.name} has no column {name!r} to filter rows by{suggestion(name, header)}"
        )
    wanted_values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
    values = [as_text(clean_cell(value)) for value in wanted_values]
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


def _set_constant(builder: LayoutBuilder, ours: str, value: Any) -> None:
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
    builder.table = table.with_column(ours, constant)
    builder.constant_columns.add(builder.found[ours])
    builder.notes.append(f"{ours} set to {as_text(clean_cell(value))}")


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


def _apply_vendor_conventions(builder: LayoutBuilder) -> None:
    """Blank the values that a vendor uses for "missing", and drop minus signs that are only flags.

    CRSP, for example, writes -99 for a missing volume, and negates a price that is a bid-ask mean.
    """
    assert builder.vendor_layout is not None
    for ours, values in builder.vendor_layout.missing_by_column.items():
        if ours in builder.found:
            blank = functools.partial(_blank_if_missing, set(map(_as_number, values)))
            builder.table = builder.table.with_cells(builder.found[ours], blank)
    for ours in builder.vendor_layout.absolute:
        if ours not in builder.found:
            continue
        position = builder.found[ours]
        column = builder.table.cells(position)
        is_signed = np.array([_strip_sign(cell) != cell for cell in column.cells], dtype=np.bool_)
        if count := int(is_signed[column.codes].sum()):
            builder.notes.append(f"{plural(count, 'negative ' + ours)} read without the minus sign")
            builder.table = builder.table.with_cells(position, _strip_sign)


def _blank_if_missing(missing_values: set[Cell], cell: Cell) -> Cell:
    return "" if _as_number(cell) in missing_values else cell


def _as_number(cell: Cell) -> Cell:
    """Return a cell as a float if it can be one, and otherwise unchanged."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return cell


def _strip_sign(cell: Cell) -> Cell:
    if not numbers.looks_numeric(cell):
        return cell
    return cell.removeprefix("-") if isinstance(cell, str) else abs(cell)
