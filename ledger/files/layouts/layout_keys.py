"""Describe how a table was read, as the keys of a vendor layout that reads it the same way."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from domain import reference_fields
from domain.daily_series import FX
from ledger.files.cells import numbers
from ledger.files.cells.matching import listed_cells
from ledger.files.cells.text import as_text, clean_cell, heading_key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_types import (
    ColumnMap,
    Layout,
    PriceHistory,
    ReferenceTable,
    Shape,
    WideTable,
)
from ledger.files.layouts.unused_columns import UNADJUSTED_CLOSE
from ledger.files.layouts.vendor_layout import SHARED_WITH_OPTIONS, VendorLayout, undated
from ledger.files.options import ReadOptions
from ledger.files.tables.header_detection import has_dates_across, match_columns, position_of
from ledger.files.tables.table import CellColumn, Table

Keys = dict[str, Any]

# These keys of the vendor layout that was used are replaced by what this file has.
_NOT_INHERITED = ("name", "about", "recognise", "columns", "may_have", "watch")


def layout_keys(kind: str, table: Table, layout: Layout, security: str | None) -> Keys:
    """Return the keys of a vendor layout that leaves nothing about a table to be inferred.

    Args:
        kind: The kind of import.
        table: The table as it was extracted from the file.
        layout: How that table was read.
        security: The security of every row, if the layout is to name it.
    """
    shape = layout.parts[0]
    # A price history has a layout of closes, even if only its actions are imported.
    kind = "closes" if isinstance(shape, PriceHistory) else kind
    keys: Keys = {"kind": kind}
    keys |= _inherited_keys(layout.vendor_layout)
    keys |= _option_keys(layout.options, security)
    keys["unused"] = [_lasting_name(table, name) for name in keys["unused"]]
    for key in ("where", "skip"):
        keys[key] = {_lasting_name(table, name): values for name, values in keys[key].items()}
    keys |= _format_keys(table, layout)
    keys |= _column_keys(kind, table, layout)
    keys["missing"] = _missing_values(layout, list(keys["columns"]))
    if isinstance(shape, PriceHistory):
        keys |= _price_keys(shape, layout)
    if isinstance(shape, WideTable) and shape.series == FX:
        keys["base"] = _base_currency(shape)
    elif isinstance(shape, WideTable) and layout.options.prices:
        keys["prices"] = layout.options.prices
    # Zero is kept, because a header in row 0 means that there is no header.
    return {
        name: value
        for name, value in keys.items()
        if value is not False and value not in (None, "", (), [], {})
    }


def _inherited_keys(vendor_layout: VendorLayout | None) -> Keys:
    """Return the vendor's conventions, from the layout that was named or detected."""
    if vendor_layout is None:
        return {}
    keys = dataclasses.asdict(vendor_layout)
    return {name: value for name, value in keys.items() if name not in _NOT_INHERITED}


def _option_keys(options: ReadOptions, security: str | None) -> Keys:
    """Return the read options as keys. A date is left out, since the next file has another."""
    keys = {name: getattr(options, name) for name in SHARED_WITH_OPTIONS}
    keys["percent"] = list(options.percent)
    keys["unused"] = list(dict.fromkeys(options.unused))
    keys["types"] = dict(options.types)
    keys["where"] = _filter_values(options.where)
    keys["skip"] = _filter_values(options.skip)
    keys["set"] = {
        ours: as_text(clean_cell(value)) for ours, value in options.set.items() if ours != "date"
    }
    if security is not None:
        keys["set"]["security"] = security
    return keys


def _lasting_name(table: Table, name: str) -> str:
    """Return the heading of a column that is given by number, since a later file may move it.

    The number is kept if the heading is empty or repeated.
    """
    position = position_of(table.header, name) if name.isdecimal() else None
    heading = "" if position is None else table.header[position]
    return heading if heading and table.header.count(heading) == 1 else name


def _filter_values(by_column: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return each column's value, or list of values, as a list of texts."""
    return {
        column: list(map(as_text, listed_cells(values))) for column, values in by_column.items()
    }


def _missing_values(layout: Layout, columns: Sequence[str]) -> Any:
    """Return the key `missing`: a list for the whole file, or a list for each column."""
    words = list(dict.fromkeys(layout.options.missing))
    by_column = layout.vendor_layout.missing_by_column if layout.vendor_layout else {}
    if not by_column:
        return words
    lists = {ours: [*by_column.get(ours, ()), *words] for ours in [*columns, *by_column]}
    return {ours: values for ours, values in lists.items() if values}


def _format_keys(table: Table, layout: Layout) -> Keys:
    """Return the formats that were detected. A format that the file does not show is left open."""
    maps = [shape.columns for shape in layout.parts]
    orders = {columns.date_order for columns in maps} - {None}
    marks = set().union(*map(_decimal_marks_in_use, maps))
    keys = {
        "json_path": table.sheet.json_path,
        "separator": table.sheet.separator,
        "encoding": table.sheet.encoding,
        "time_zone": maps[0].assumed_time_zone,
        "date_order": orders.pop() if len(orders) == 1 else None,
        "decimal": marks.pop() if len(marks) == 1 else None,
    }
    return {name: value for name, value in keys.items() if value is not None}


def _decimal_marks_in_use(columns: ColumnMap) -> set[str]:
    """Return the decimal marks of the numeric columns in which a point or a comma is written."""
    marks = set(columns.table.decimal_mark or "")
    for position, mark in columns.decimal_marks.items():
        column = columns.table.columns[position]
        if isinstance(column, CellColumn) and any(numbers.count_decimal_marks(column.cells)):
            marks.add(mark)
    return marks


def _column_keys(kind: str, table: Table, layout: Layout) -> Keys:
    """Return the keys that say which heading is which column, and which other headings there are.

    A wide table may have any other heading, because its securities, currencies or dates change.
    """
    shape, options = layout.parts[0], layout.options
    if has_dates_across(table.header):
        absent = {ours: "" for ours, theirs in options.columns.items() if not theirs}
        return {"columns": absent, "may_have": ["*"]}
    columns = _headings_read(table, shape, options)
    if _has_a_column_per_name(table, shape):
        dates = {ours: heading for ours, heading in columns.items() if ours == "date"}
        return {"columns": dates, "may_have": ["*"], "wide": kind != "fx"}
    others = _other_headings(table, columns, options)
    # A column that was passed over this time must not be picked up by its heading next time.
    # The units of exchange rates are never picked up so, and must stay under watch.
    settled = [*shape.columns.found, *options.set, *(["units"] if kind == "fx" else [])]
    taken = dict.fromkeys(settled, "")
    declined = [*match_columns(others, column_synonyms.BY_KIND[kind], taken)]
    declined += [ours for ours, theirs in options.columns.items() if not theirs]
    source = layout.vendor_layout
    if source is not None:
        declined += [ours for ours, theirs in source.columns.items() if not theirs]
    # Saving a layout does not answer a warning about a column.
    unread = {heading: why for heading, why in shape.columns.doubts.items() if heading}
    if source is not None:
        unread |= source.unread
    declared = [heading for heading in others if source and source.declares(heading)]
    return {
        "columns": {ours: _for_any_date(table, heading) for ours, heading in columns.items()}
        | {ours: "" for ours in declined if ours not in columns},
        "may_have": declared,
        "watch": [
            _for_any_date(table, heading)
            for heading in others
            if heading not in {*declared, *unread}
        ],
        "unread": unread,
    }


def _for_any_date(table: Table, heading: str) -> str:
    """Return a heading without its date, unless only that date tells it from another heading."""
    general = undated(heading)
    return general if list(map(undated, table.header)).count(general) == 1 else heading


def _other_headings(table: Table, columns: Mapping[str, str], options: ReadOptions) -> list[str]:
    """Return the file's headings that no column or option mentions."""
    named = [*options.unused, *options.where, *options.skip]
    mentioned = {*columns.values(), *(_lasting_name(table, name) for name in named), ""}
    return [heading for heading in dict.fromkeys(table.header) if heading not in mentioned]


def _has_a_column_per_name(table: Table, shape: Shape) -> bool:
    """Return whether a table's headings are securities or currencies, and not fields."""
    if isinstance(shape, WideTable):
        return "rate" not in shape.columns.found
    # A table of weights by date has been made long, under headings that the file does not have.
    made_long = list(shape.columns.table.header[:3]) == ["Date", "Security", "Weight"]
    return made_long and "Weight" not in table.header


def _headings_read(table: Table, shape: Shape, options: ReadOptions) -> dict[str, str]:
    """Return the file's heading for each of the ledger's columns that was read from the file.

    A column whose heading is empty or repeated is given by its number.
    """
    found = dict(shape.columns.found)
    if isinstance(shape, ReferenceTable):
        # To name the column of currencies would silence the warning that another may be meant.
        required = reference_fields.KNOWN - {"currency"}
        found |= {field.name: field.position for field in shape.fields if field.name in required}
    if "inverse_ratio" in found:
        found.pop("split" if isinstance(shape, PriceHistory) else "ratio", None)
    headings = {}
    for ours, position in found.items():
        if ours in options.set or (ours == "date" and options.date is not None):
            continue
        heading = shape.columns.table.header[position]
        if ours == "date" and heading not in table.header:
            # The column of dates was recognised by its cells, or the table was made long.
            usual = match_columns(table.header, column_synonyms.CLOSES, options.columns)
            heading = table.header[usual.get("date", 0)]
        is_repeated = table.header.count(heading) > 1 and table.securities_above is None
        headings[ours] = str(position + 1) if is_repeated or not heading else heading
    return headings


def _price_keys(history: PriceHistory, layout: Layout) -> Keys:
    """Return what the prices are adjusted for, if the user or a heading said so.

    Otherwise the vendor layout's statement stands. If there is none, the key is left out, so that
    a later file is still examined for signs of adjustment.
    """
    columns = history.columns
    close = heading_key(columns.table.header[columns.found["close"]])
    stated = layout.vendor_layout.prices if layout.vendor_layout else None
    keys: Keys = {}
    if layout.options.prices is not None:
        keys = {"prices": history.basis, "warning": "", "refusal_without_adjusted": ""}
    elif history.basis != (stated or "raw") or UNADJUSTED_CLOSE.match(close):
        warning = history.caveat if history.basis == "raw" else ""
        keys = {"prices": history.basis, "warning": warning, "refusal_without_adjusted": ""}
    if history.adjusted_like is None:
        keys["adjusted_like"] = ""
    return keys


def _base_currency(rates: WideTable) -> str | None:
    """Return the base currency of a table that has a column for each other currency."""
    header = rates.columns.table.header
    if rates.columns.found.keys() & {"rate", "to"}:
        return None
    if any(len(header[position]) != 3 for position in rates.names):
        return None
    return next((pair[:3] for pair in rates.names.values()), None)
