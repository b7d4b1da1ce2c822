"""Give a table a column of dates, if they are in its header or under an unknown heading."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ledger.files.cells.text import as_text, heading_key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import ImportContext, LayoutBuilder
from ledger.files.layouts.table_preparation import blank_missing, select_rows
from ledger.files.layouts.wide_tables import melt
from ledger.files.tables.header_detection import (
    has_dates_across,
    is_date_like,
    match_columns,
    position_of,
)
from ledger.files.tables.table import Table

# A table with a row per name and a column per date gets these headings when it is made long.
_MELTED_HEADINGS = {
    "closes": ("Security", "Date", "Close"),
    "fx": ("Pair", "Date", "Rate"),
    "rebalances": ("Security", "Date", "Weight"),
}


def with_column_of_dates(
    table: Table, kind: str, context: ImportContext
) -> tuple[Table, ImportContext, list[str]]:
    """Reshape or rename a table so that it has a column of dates, where that is needed and possible.

    Returns:
        The table, the context with the options as they apply to it, and notes for the receipt.
    """
    if _has_dates_as_headings(table, kind, context):
        return _melt_dates(table, kind, context)
    renamed = _with_first_column_renamed(table, kind, context)
    if renamed is table:
        return table, context, []
    old, new = table.header[0], renamed.header[0]
    notes = [f"{new!r} stands for the column {old!r}"] if old else []
    return renamed, _with_filters_renamed(context, old, new), notes


def _lacks_date_column(table: Table, kind: str, context: ImportContext) -> bool:
    found = match_columns(table.header, column_synonyms.BY_KIND[kind], context.options.columns)
    return bool(table.header) and "date" not in found


def _has_dates_as_headings(table: Table, kind: str, context: ImportContext) -> bool:
    return (
        kind in _MELTED_HEADINGS
        and _lacks_date_column(table, kind, context)
        and has_dates_across(table.header)
    )


def _melt_dates(
    table: Table, kind: str, context: ImportContext
) -> tuple[Table, ImportContext, list[str]]:
    """Reshape a table with a column for each date into a long one.

    Missing values, and filters that name the file's own headings, are applied first.

    Returns:
        The long table, the context with the options that remain, and notes for the receipt.
    """
    options, headings = context.options, _MELTED_HEADINGS[kind]

    def filters(*, own: bool) -> dict[str, Any]:
        return {
            name: {
                column: values
                for column, values in getattr(options, name).items()
                if (position_of(table.header, column) is not None) == own
            }
            for name in ("where", "skip")
        }

    before = replace(options, columns={}, **filters(own=True))
    builder = LayoutBuilder(table, kind, context._replace(options=before))
    builder.found = {"security": 0}
    select_rows(builder)
    blank_missing(builder)
    columns = {ours: name for ours, name in options.columns.items() if name != table.header[0]}
    after = replace(options, columns=columns, missing=(), unused=(), **filters(own=False))
    dated = [at for at, heading in enumerate(builder.wanted_header()) if at and heading]
    builder.notes.append(
        f"a row for each date in the header, with the column {table.header[0]!r} as {headings[0]!r}"
    )
    return melt(builder.table, 0, dated, headings), context._replace(options=after), builder.notes


def _with_filters_renamed(context: ImportContext, old: str, new: str) -> ImportContext:
    """Make the options `where` and `skip` follow a column whose heading was changed."""

    def renamed(filters: Mapping[str, Any]) -> dict[str, Any]:
        return {
            new if heading_key(name) == heading_key(old) else name: values
            for name, values in filters.items()
        }

    options = context.options
    return context._replace(
        options=replace(options, where=renamed(options.where), skip=renamed(options.skip))
    )


def _with_first_column_renamed(table: Table, kind: str, context: ImportContext) -> Table:
    """Head a table's first column "Date" if it has the dates, under an unknown heading or none."""
    if not _lacks_date_column(table, kind, context):
        return table
    if table.header[0]:
        if _starts_with_dates(table, kind, context) and _may_rename_first_column(table, context):
            return replace(table, header=["Date", *table.header[1:]])
    # pandas writes an unnamed index of dates under an empty heading.
    elif all(is_date_like(cell) or as_text(cell)[4:5] == "-" for cell in table.cells(0).cells):
        return replace(table, header=["date", *table.header[1:]])
    return table


def _starts_with_dates(table: Table, kind: str, context: ImportContext) -> bool:
    """Return whether a table's first column can supply the dates of closes, FX rates or levels.

    It can if all its cells look like dates, and the user gave no `date` option.
    """
    needs_dates = kind in ("closes", "fx", "levels") and not context.options.date
    return needs_dates and len(table.lines) > 0 and all(map(is_date_like, table.cells(0).cells))


def _may_rename_first_column(table: Table, context: ImportContext) -> bool:
    """Return whether the first column can be renamed "Date" without overriding the user or vendor.

    It cannot if an option or the vendor layout already says where the dates are, or if `columns`
    refers to the column by its present heading.
    """
    assigned = {
        *context.options.columns,
        *context.options.set,
        *(context.vendor_layout.columns if context.vendor_layout else ()),
    }
    return "date" not in assigned and table.header[0] not in context.options.columns.values()
