"""Work out the layout of reference data, which has a security, perhaps a date, and any fields."""

import difflib
import re
from collections import Counter

from domain import reference_fields
from domain.errors import InvalidInput, first_few
from domain.findings import FindingCode
from domain.option_spelling import read_option
from ledger.files.cells import numbers
from ledger.files.cells.text import snake_case
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.cash_rows import leave_out_cash
from ledger.files.layouts.column_values import ColumnValues
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import FieldColumn, Layout, ReferenceTable
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.tables.header_detection import match_columns

_SYNONYMS = {"ccy": "currency", "crncy": "currency", "company": "name", "company_name": "name"}
# A name this similar to a known field, on difflib's scale from 0 to 1, may be a misspelling of it.
_MISSPELLING_SIMILARITY = 0.82


def reference_layout(builder: LayoutBuilder) -> Layout:
    """Return the layout of a table of reference data."""
    as_holdings = match_columns(builder.table.header, column_synonyms.BY_KIND["rebalances"], {})
    if "security" in builder.found and "weight" in as_holdings:
        leave_out_cash(builder)
    if "date" in builder.found or builder.options.date is not None:
        builder.resolve_dates()
    if builder.context.security is None:
        builder.require("security")
    builder.resolve_securities(security_in_name(builder))
    if "security" in builder.found:
        builder.notes.append(f"security from {builder.heading('security')!r}")
    names = _field_names(builder)
    _warn_of_currency_fields(builder, names)
    warn_of_unused(builder, {*names, *builder.overridden})
    percent = {snake_case(name) for name in builder.options.percent}
    headings = {snake_case(builder.table.header[position]) for position in names}
    if unknown := percent - headings - set(names.values()):
        raise InvalidInput(f"{builder.name} has no field {min(unknown)} to read as a percentage")
    fields = [_field_column(builder, position, name, percent) for position, name in names.items()]
    builder.notes.append(f"fields {first_few(list(names.values()), 20)}")
    return builder.layout(ReferenceTable(builder.columns(), tuple(fields)))


def _field_names(builder: LayoutBuilder) -> dict[int, str]:
    """Return the reference field that each column holds, by position."""
    chosen = {position: ours for ours, position in builder.found.items()}
    names = {}
    replaced = {*builder.found, *builder.options.columns}
    for position, heading in enumerate(builder.wanted_header()):
        name = chosen.get(position) or reference_fields.BLOOMBERG_NAMES.get(
            heading.upper(), heading
        )
        name = snake_case(name)
        if position not in chosen and (
            position in builder.overridden or _SYNONYMS.get(name, name) in replaced
        ):
            continue
        # A file keyed by ISIN alone says nothing new in that column.
        if name and name not in ("date", "security") and not re.fullmatch(r"unnamed_\d+", name):
            names[position] = _SYNONYMS.get(name, name)
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        numbers_of_columns = [str(at + 1) for at, name in names.items() if name == repeated[0]]
        raise InvalidInput(
            f"{builder.name} has more than one column for the field {repeated[0]}: to read only "
            f"column {numbers_of_columns[0]}, add {read_option('unused', numbers_of_columns[1:])}"
        )
    if not names:
        raise InvalidInput(f"{builder.name} has no fields beside the security and the date")
    return names


def _warn_of_currency_fields(builder: LayoutBuilder, names: dict[int, str]) -> None:
    """Warn if a column of currencies becomes a custom field, although it may be the listings' own.

    It may be if the file has no field `currency`. It also may be if that field is the same in all
    rows while this column is not, because a fund's file gives the fund's currency in every row.
    """
    if builder.is_named("currency") or builder.is_declined("currency"):
        return
    columns = {name: ColumnValues(builder.table, position) for position, name in names.items()}
    stated = columns.get("currency")
    if stated and (len(stated.texts) > 1 or stated.position in builder.constant_columns):
        return
    for name, column in columns.items():
        if name in reference_fields.KNOWN or name in builder.found or not column.currencies:
            continue
        if stated is None or not stated.texts or len(column.currencies) > 1:
            builder.warn(
                FindingCode.UNUSED_COLUMN,
                f"the column {column.heading!r} is read as the custom field {name}, but it may be "
                f"the securities' currency. It has {column.examples()}; to use it as that, add "
                f"{read_option('columns', {'currency': column.heading})}; to keep the custom field, "
                f"add {read_option('columns', {name: column.heading})}",
            )


def _field_column(
    builder: LayoutBuilder, position: int, name: str, percent: set[str]
) -> FieldColumn:
    """Decide whether a reference field's column is numeric, and whether it is in percent."""
    heading = builder.table.header[position]
    in_percent = bool(percent & {name, snake_case(heading)}) or "%" in heading
    in_percent |= heading.upper() in reference_fields.BLOOMBERG_PERCENTAGES
    is_number = name in reference_fields.NUMBERS or in_percent
    if name not in reference_fields.KNOWN:
        _warn_of_misspelling(builder, name)
        cells = [
            cell for cell in builder.table.cells(position).cells if not numbers.is_missing(cell)
        ]
        is_number |= bool(cells) and all(map(numbers.looks_numeric, cells))
    if is_number:
        builder.resolve_decimal_mark(position)
    if in_percent:
        builder.notes.append(f"{name} in percent")
    return FieldColumn(position, name, is_number, in_percent)


def _warn_of_misspelling(builder: LayoutBuilder, name: str) -> None:
    """Warn if an unknown field's name looks like a misspelling of a known field.

    A misspelt "country", for example, would leave dividends taxed at the default rate.
    """
    for known in difflib.get_close_matches(
        name, sorted(reference_fields.KNOWN), 1, _MISSPELLING_SIMILARITY
    ):
        # adtv_6m is not a misspelling of adtv_3m, nor is sub_sector one of sector.
        is_distinct = (
            re.sub("[a-z]", "", name) != re.sub("[a-z]", "", known)
            or abs(len(name) - len(known)) > 1
        )
        if not is_distinct and known not in map(snake_case, builder.table.header):
            builder.warn(
                FindingCode.FIELD_SPELLING,
                f"{name} is read as a custom field; did you mean {known}?",
            )
