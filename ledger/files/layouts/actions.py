"""Work out the layout of a file of corporate actions."""

import re

from domain.actions.action_types import ACTION_TYPES
from domain.errors import first_few
from domain.findings import FindingCode
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import parse_action_type
from ledger.files.cells.text import as_text, heading_key, snake_case
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import ActionList, Layout
from ledger.files.layouts.securities_in_doubt import check_vendor_ids
from ledger.files.layouts.split_direction import adopt_inverse_ratio, check_listed_splits
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.table_preparation import translate_types
from ledger.files.layouts.unused_columns import (
    CURRENCY_HEADING,
    UNADJUSTED_AMOUNT,
    prefer_matching_column,
    warn_of_unused,
)
from ledger.files.tables.header_detection import match_columns

_TYPE_HEADING = re.compile("type|kind|category")
_ZERO = re.compile(r"0([.,]0*)?")
_FRACTION = re.compile(r"0([.,]\d*)?")


def is_history(builder: LayoutBuilder) -> bool:
    """Return whether a table has closes with dividends or splits, instead of a list of actions."""
    if "type" in builder.found or "type" in builder.options.set:
        return False
    as_history = match_columns(builder.wanted_header(), column_synonyms.CLOSES, {})
    return "close" in as_history and bool(as_history.keys() & {"dividend", "split"})


def actions_layout(builder: LayoutBuilder) -> Layout:
    """Return the layout of a list of corporate actions."""
    adopt_inverse_ratio(builder, "ratio")
    heading_words = _telling_headings(builder)
    prefer_matching_column(builder, "amount", UNADJUSTED_AMOUNT)
    if "currency" not in builder.found:
        prefer_matching_column(builder, "currency", CURRENCY_HEADING)
    if "type" not in builder.found and not _find_type_column(builder):
        # A list of dividends or splits needs no types, if its headings say what it is.
        if "div" not in heading_words and "split" not in heading_words:
            builder.require("type")
        if not builder.found.keys() & {"amount", "ratio", "new"}:
            builder.require("ratio" if "split" in heading_words else "amount")
    _default_to_ordinary_dividends(builder)
    vendor_layout = builder.vendor_layout
    if vendor_layout and vendor_layout.warning and builder.options.prices != "raw":
        builder.warn(FindingCode.ADJUSTED_PRICES, vendor_layout.warning_text())
    _leave_out_unclear_withholding(builder)
    _leave_out_unrelated_original_date(builder)
    builder.describe_columns()
    warn_of_unused(builder)
    builder.resolve_dates()
    builder.resolve_securities(security_in_name(builder))
    builder.resolve_number_formats(
        "amount", "price", "ratio", "new", "old", "rights", "withholding"
    )
    builder.resolve_date_order()
    check_listed_splits(builder)
    check_vendor_ids(builder)
    return builder.layout(ActionList(builder.columns()))


def _telling_headings(builder: LayoutBuilder) -> str:
    """Return the headings that may say what kind of action a list has, joined and normalised."""
    headings = [builder.heading(ours) for ours in ("amount", "date", "ratio", "new", "old")]
    # A heading such as "Dividend" still tells, if its unadjusted twin is being read instead.
    if UNADJUSTED_AMOUNT.match(heading_key(builder.heading("amount"))):
        usual = match_columns(builder.table.header, builder.synonyms, {})
        if "amount" in usual:
            headings.append(builder.table.header[usual["amount"]])
    return heading_key("".join(headings))


def _leave_out_unrelated_original_date(builder: LayoutBuilder) -> None:
    """Leave a vendor's column such as "Original Ex Date" unread, unless a row is an adjustment.

    Vendors also use that heading for the date from which an action was rescheduled. A column that
    the user named, or that has exactly the ledger's heading, is always read.
    """
    if builder.heading("original_date") in ("", "original_date") or builder.is_named(
        "original_date"
    ):
        return
    if "dividend_adjustment" not in map(parse_action_type, builder.written_types()):
        del builder.found["original_date"]


def _leave_out_unclear_withholding(builder: LayoutBuilder) -> None:
    """Leave a vendor's column such as "Withholding %" unread, unless it plainly holds tax rates.

    Such a column may hold percentages or amounts of tax. A column that the user named, or that has
    exactly the ledger's heading, is always read.
    """
    if "withholding" not in builder.found or builder.is_named("withholding"):
        return
    heading = builder.heading("withholding")
    cells = builder.table.cells(builder.found["withholding"]).cells
    texts = [as_text(cell) for cell in cells if not numbers.is_missing(cell)]
    is_plain_fraction = _FRACTION.fullmatch if heading.isalpha() else _ZERO.fullmatch
    if heading == "withholding" or all(
        text.endswith("%") or is_plain_fraction(text) for text in texts
    ):
        return
    builder.reported[builder.found.pop("withholding")] = "it may hold rates of withholding tax"
    builder.warn(
        FindingCode.UNUSED_COLUMN,
        f"the column {heading!r} is not used, because its values ({first_few(texts, 3)}) may not be "
        "tax rates: to use it, write each rate as a fraction such as 0.15, or as 15%",
    )


def _find_type_column(builder: LayoutBuilder) -> bool:
    """Use a column such as "Dividend Type" for the types of action, and return whether one exists."""
    if builder.is_declined("type"):
        return False
    position = next((unused for unused in builder.unused() if _holds_types(builder, unused)), None)
    if position is None:
        return False
    builder.found["type"] = position
    translate_types(builder, builder.options.types)
    return True


def _default_to_ordinary_dividends(builder: LayoutBuilder) -> None:
    """Read an empty cell under a heading such as "Dividend Type" as an ordinary dividend.

    Under the usual headings for a type, such as "type" or "action", an empty cell is an error.
    """
    heading = heading_key(builder.heading("type"))
    if heading in builder.synonyms["type"] or not _TYPE_HEADING.search(heading):
        return
    if "amount" in builder.found and "div" in heading + heading_key(builder.heading("amount")):
        builder.table = builder.table.with_cells(
            builder.found["type"], lambda cell: "dividend" if numbers.is_missing(cell) else cell
        )


def _holds_types(builder: LayoutBuilder, position: int) -> bool:
    """Return whether a column seems to hold types of corporate action.

    Its heading must contain "type", "kind" or "category". One of its cells must also be a known
    type, or a word that the `types` option translates.
    """
    if not _TYPE_HEADING.search(heading_key(builder.table.header[position])):
        return False
    translated = set(map(snake_case, builder.options.types))
    cells = builder.table.cells(position).cells
    words = [as_text(cell) for cell in cells if not numbers.is_missing(cell)]
    return any(
        snake_case(word) in translated or parse_action_type(word) in ACTION_TYPES for word in words
    )
