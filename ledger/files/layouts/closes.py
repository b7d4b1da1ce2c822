"""Work out the layout of a file of closes: a long table, a wide table or a vendor's price history."""

import re
from collections.abc import Sequence
from dataclasses import replace

from domain.daily_series import CLOSES
from domain.errors import InvalidInput, plural
from domain.option_spelling import option, read_option
from ledger.files.cells.identifiers import parse_symbol
from ledger.files.cells.text import SPREADSHEET_ERRORS, heading_key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import Layout, PriceHistory
from ledger.files.layouts.price_columns import PriceBasis, price_basis
from ledger.files.layouts.securities_in_doubt import (
    check_vendor_ids,
    refuse_fields_as_symbols,
    refuse_one_securitys_fields,
)
from ledger.files.layouts.signs_of_adjustment import warn_if_adjusted
from ledger.files.layouts.split_direction import adopt_inverse_ratio, check_splits_in_history
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.unused_columns import (
    CURRENCY_HEADING,
    UNADJUSTED_CLOSE,
    prefer_matching_column,
    warn_of_unused,
)
from ledger.files.layouts.wide_tables import (
    refuse_row_of_attributes,
    require_prices_of_securities,
    value_columns,
    wide_layout,
)
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table import CellColumn, Table

# A table with this many fields such as open and high is a price history, not a wide table. One
# fewer is enough in a table with fewer than `_NARROW_TABLE_COLUMNS` columns.
_HISTORY_FIELDS = 3
_NARROW_TABLE_COLUMNS = 5
_LONGEST_TICKER = 6  # A heading of more characters, such as "rawclose", is not taken for a ticker.
_OWN_FORMAT_COLUMNS = 5  # A table with more columns is taken for a vendor's, not the ledger's own.


def closes_layout(builder: LayoutBuilder, *, only_actions: bool = False) -> Layout:
    """Return the layout of a table of closes.

    With `only_actions`, a price history is read for its dividends and splits alone.
    """
    if builder.table.securities_above and "security" not in builder.found:
        return _stacked_layout(builder, builder.table.securities_above, only_actions)
    if builder.vendor_layout and builder.vendor_layout.wide:
        builder.found = {
            ours: position for ours, position in builder.found.items() if ours == "date"
        }
        securities = _wide_securities(builder)
        warn_if_adjusted(builder, securities)
        return wide_layout(builder, CLOSES, securities)
    if _is_wide(builder):
        _require_dates(builder)
        securities = _wide_securities(builder)
        if builder.context.security is None:
            refuse_row_of_attributes(builder, securities)
            require_prices_of_securities(builder, securities)
            refuse_one_securitys_fields(builder, securities)
        warn_if_adjusted(builder, securities)
        return wide_layout(builder, CLOSES, securities)
    return builder.layout(_price_history(builder, only_actions))


def _require_dates(builder: LayoutBuilder) -> None:
    """Refuse a table with no known heading, and name all the columns that it may need."""
    if builder.options.date is not None:
        return
    try:
        builder.require("date")
    except InvalidInput as error:
        raise InvalidInput(
            f"{error}. Unless each other column is one security's closes, also add "
            f"{read_option('columns', {'close': 'THEIRS'})}, and for a column of symbols "
            f"{read_option('columns', {'security': 'THEIRS'})}"
        ) from None


def _is_wide(builder: LayoutBuilder) -> bool:
    """Return whether a table's headings suggest a column of closes for each security.

    Headings such as Open, Low and Volume suggest one security's price history instead. A single
    one is not enough, because LOW and OPEN are tickers too.
    """
    if builder.found.keys() & {"security", "close", "adjusted"}:
        return False
    keys = [heading_key(heading) for heading in builder.wanted_header()]
    if any(UNADJUSTED_CLOSE.match(name) and len(name) > _LONGEST_TICKER for name in keys):
        return False
    fields = sum(name in column_synonyms.OTHER_PRICES for name in keys)
    fields += 2 * len(builder.found.keys() & {"volume", "dividend", "split"})  # These count double.
    needed = _HISTORY_FIELDS - 1 if len(keys) < _NARROW_TABLE_COLUMNS else _HISTORY_FIELDS
    return fields < needed


def _wide_securities(builder: LayoutBuilder) -> dict[int, str]:
    """Return the security of each column of closes in a wide table, by position."""
    positions = value_columns(builder)
    if builder.context.security is not None:
        if len(positions) != 1:
            builder.require("close")
        return {positions[0]: builder.sole_security(security_in_name(builder))}
    securities = {}
    for position in positions:
        try:
            securities[position] = parse_symbol(builder.table.header[position])
        except ValueError as error:
            raise InvalidInput(
                f"{builder.name}: in the header, {error}; to leave that column out, add "
                f"{read_option('unused', [str(position + 1)])}"
            ) from None
    return securities


def _stacked_layout(
    builder: LayoutBuilder, securities_above: Sequence[str], only_actions: bool
) -> Layout:
    """Return the layout of a table that names its securities above the header.

    Each security's columns are read as a price history of their own, with the nearest column of
    dates to their left.
    """
    table, context = builder.table, builder.context
    date_positions = [
        position
        for position, heading in enumerate(table.header)
        if heading_key(heading) in column_synonyms.CLOSES["date"]
    ] or [0]
    blocks = _positions_by_security(
        table, securities_above, {*date_positions, *builder.constant_columns, *builder.unwanted}
    )
    context = context._replace(options=replace(context.options, unused=()))
    if context.security is not None and len(blocks) > 1:
        raise InvalidInput(
            f"{builder.name} names {len(blocks)} securities: leave out {option('security')}"
        )
    histories = []
    constants = sorted(builder.constant_columns - set(date_positions))
    notes = [*builder.notes, f"{plural(len(blocks), 'security')} named above the header"]
    for security, positions in blocks.items():
        to_the_left = [position for position in date_positions if position < positions[0]]
        date_position = max(to_the_left, default=date_positions[0])
        block = _select_columns(table, securities_above, [date_position, *positions, *constants])
        part = LayoutBuilder(
            block, "closes", context._replace(security=context.security or security or None)
        )
        part.noticed = builder.noticed
        histories.append(_price_history(part, only_actions))
        notes += [note for note in part.notes if note not in notes]
    return Layout(tuple(histories), tuple(notes), table.left_out)


def _positions_by_security(
    table: Table, securities_above: Sequence[str], excluded: set[int]
) -> dict[str, list[int]]:
    """Return each security's column positions, in a table with securities above its header."""
    blocks: dict[str, list[int]] = {}
    for position, security in enumerate(securities_above):
        if position not in excluded and table.header[position]:
            blocks.setdefault(security, []).append(position)
    return blocks


def _select_columns(table: Table, securities_above: Sequence[str], positions: list[int]) -> Table:
    return replace(
        table,
        header=[table.header[position] for position in positions],
        columns=[table.columns[position] for position in positions],
        securities_above=[securities_above[position] for position in positions],
    )


def _price_history(builder: LayoutBuilder, only_actions: bool) -> PriceHistory:
    """Resolve the columns and formats of a table that has one close in each row."""
    adopt_inverse_ratio(builder, "split")
    basis = price_basis(builder, only_actions)
    found, vendor_layout = builder.found, builder.vendor_layout
    builder.require("close")
    refuse_fields_as_symbols(builder)
    if "currency" not in found:
        prefer_matching_column(builder, "currency", CURRENCY_HEADING)
    adjusted_like = _adjusted_close_position(builder, basis)
    builder.describe_columns()
    warn_of_unused(builder)
    builder.resolve_securities(None if "security" in found else _trusted_file_name(builder))
    may_lack_first_date = bool(vendor_layout and vendor_layout.may_lack_first_date)
    if may_lack_first_date:
        _blank_error_in_first_date(builder)
    builder.resolve_dates()
    builder.resolve_price_format(found["close"])
    if adjusted_like is not None:
        builder.resolve_price_format(adjusted_like)
    if "volume" in found:
        builder.resolve_price_format(found["volume"], whole_numbers=True)
    if basis.name != "adjusted":
        _resolve_action_formats(builder, basis)
    check_vendor_ids(builder)
    if basis.name == "raw":
        check_splits_in_history(builder, only_actions)
    if basis == PriceBasis("raw") and not UNADJUSTED_CLOSE.match(
        heading_key(builder.heading("close"))
    ):
        warn_if_adjusted(builder)
    return PriceHistory(
        columns=builder.columns(),
        basis=basis.name,
        caveat=basis.caveat,
        only_actions=only_actions,
        # Vendors may write NaN for a day without trading. In the ledger's own format it is an error.
        nan_is_gap="security" not in found or len(builder.table.header) > _OWN_FORMAT_COLUMNS,
        gaps_are_usual=builder.table.securities_above is not None,
        may_lack_first_date=may_lack_first_date,
        volume_only_if_daily=bool(vendor_layout and vendor_layout.volume_only_if_daily),
        adjusted_like=adjusted_like,
    )


def _adjusted_close_position(builder: LayoutBuilder, basis: PriceBasis) -> int | None:
    """Return the position of an adjusted close that is needed to unadjust dividends and volumes.

    Some vendors, such as Sharadar, give both an as-traded and an adjusted close, but only adjusted
    dividends and volumes. The ratio of the two closes undoes that. Other files give None.
    """
    vendor_layout = builder.vendor_layout
    if vendor_layout is None or not vendor_layout.adjusted_like:
        return None
    if "close" in builder.options.columns or basis.name != "raw":
        return None
    return position_of(builder.table.header, vendor_layout.adjusted_like)


def _blank_error_in_first_date(builder: LayoutBuilder) -> None:
    """Treat a spreadsheet error in the first row's date as an empty cell.

    Bloomberg's formula sits in that cell, and is often saved without its value.
    """
    if "date" not in builder.found or not len(builder.table.lines):
        return
    position = builder.found["date"]
    dates = builder.table.cells(position)
    first = dates.cells[dates.codes[0]]
    if first in SPREADSHEET_ERRORS:
        builder.table = builder.table.with_cells(
            position, lambda cell: "" if cell == first else cell
        )


def _resolve_action_formats(builder: LayoutBuilder, basis: PriceBasis) -> None:
    """Determine the decimal marks of a price history's splits and dividends."""
    builder.resolve_number_formats("split")
    if basis.name == "split-adjusted" and "split" in builder.found:
        builder.notes.append(
            "closes and dividends are split-adjusted, and are converted back with the file's own splits "
            "(a split after its last day cannot be undone)"
        )
    if "dividend" in builder.found:
        builder.resolve_price_format(builder.found["dividend"])


def _trusted_file_name(builder: LayoutBuilder) -> str | None:
    """Return the symbol in a file's name (AAPL for AAPL.csv), or None if it may not be a symbol.

    Unless the user gave the security, the name is distrusted in two cases. An unread column may
    look like the real symbols. Or the name is not in capitals, and the only headings are "date",
    "close" and "volume", as if the file's "security" column had been dropped.
    """
    table = builder.table
    name = security_in_name(builder)
    if name is None or builder.context.security is not None:
        return name
    if set(table.header) <= {"date", "close", "volume"} and name != name.upper():
        return None
    for position, column in enumerate(table.columns):
        is_unused = position not in {*builder.found.values(), *builder.unwanted}
        if is_unused and isinstance(column, CellColumn) and _looks_like_symbols(column):
            return None
    return name


def _looks_like_symbols(column: CellColumn) -> bool:
    return bool(column.cells) and all(
        isinstance(cell, str) and re.fullmatch(r"[A-Z][A-Z0-9.]*", cell) for cell in column.cells
    )
