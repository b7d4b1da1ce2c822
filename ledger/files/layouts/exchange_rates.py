"""Work out the layout of a file of exchange rates.

Such a file has a rate in each row, a column for each currency pair, or a column for each currency
against one base currency. A rate may be for several units of a currency, as in "100 JPY".
"""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from domain.arrays import Floats
from domain.currencies import currency_code
from domain.daily_series import FX
from domain.errors import InvalidInput
from domain.findings import FindingCode
from domain.option_spelling import read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import CURRENCIES, checked_pair, parse_pair
from ledger.files.cells.rate_units import split_units, units_in
from ledger.files.cells.text import as_text, heading_key
from ledger.files.layouts.column_values import ColumnValues
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import Layout, RateList, WideTable
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.layouts.vendor_layout import title_text
from ledger.files.layouts.wide_tables import value_columns, wide_layout
from ledger.files.tables.table import CellColumn

# A table that does not name its base currency is taken for the ECB's if its USD column stays in
# the range that the euro has had since 1999.
_DOLLARS_TO_A_EURO = 0.8, 1.65
_FEWEST_ECB_CURRENCIES = 20  # With this many currencies, that assumption needs no warning.
_BASE_KEYS = ("base", "basecode", "basecurrency")
_UNITS_IN_TITLE = re.compile(
    r"\b(?:((?i:per) 10+|100+ (?i:units))|100+ ?([A-Z]{3})|([A-Z]{3}) ?100+)\b"
)


def rates_layout(builder: LayoutBuilder) -> Layout:
    """Return the layout of a table of exchange rates."""
    found = builder.found
    has_currency_column = bool(found.keys() & {"from", "to", "pair"})
    if builder.table.securities_above and not has_currency_column:
        return _stacked_layout(builder, builder.table.securities_above)
    _refuse_keyed_records(builder)
    _refuse_lone_currencies(builder)
    if "rate" not in found and not has_currency_column:
        return _wide_rates(builder, _wide_pairs(builder))
    if pairs := _prices_of_currencies(builder):
        return _wide_rates(builder, pairs)
    unused = builder.unused()
    if "rate" not in found and "date" in found and len(unused) == 1:
        found["rate"] = unused[0]
    pair = None if has_currency_column else _pair_in_name(builder)
    if pair:
        return _single_pair_layout(builder, pair)
    if "from" in found or ("to" in found and "pair" not in found):
        builder.require("rate", "from", "to")
    else:
        builder.require("rate", "pair")
    builder.describe_columns()
    warn_of_unused(builder)
    _warn_of_units_in_text(builder, {found["rate"]: ""})
    builder.resolve_price_format(found["rate"])
    builder.resolve_dates()
    return builder.layout(RateList(builder.columns()))


def _refuse_lone_currencies(builder: LayoutBuilder) -> None:
    """Refuse a list that names only one currency for each rate, as a central bank's does."""
    found = builder.found
    if found.keys() & {"from", "to"} or builder.vendor_layout:
        return
    if "pair" not in found and "rate" in found and _pair_in_name(builder):
        return
    columns = [
        column
        for position in ([found["pair"]] if "pair" in found else builder.unused())
        if (column := ColumnValues(builder.table, position)).texts
        and 2 * sum(split_units(text)[1] in CURRENCIES for text in column.texts) > len(column.texts)
    ]
    if len(columns) != 1:
        return
    heading = columns[0].heading
    in_place = f" in place of {read_option('columns', {'pair': heading})}"
    raise InvalidInput(
        f"{builder.name} names only one currency for each rate, in {heading!r}. If a rate is the "
        f"price of that currency, add {read_option('columns', {'from': heading})} and "
        f"{read_option('set', {'to': 'CURRENCY'})}; if it is an amount of that currency, add "
        f"{read_option('columns', {'to': heading})} and {read_option('set', {'from': 'CURRENCY'})}"
        + (f",{in_place}" if "pair" in builder.options.columns else "")
    )


def _refuse_other_headings(builder: LayoutBuilder, positions: Sequence[int]) -> None:
    """Refuse a table that is mostly headed by currencies, and name its other columns."""
    headings = [builder.table.header[position] for position in positions]
    others = [text for text in headings if split_units(text)[1].upper() not in CURRENCIES]
    if others and 2 * len(others) < len(headings) and any(len(text) != 3 for text in others):
        raise InvalidInput(
            f"{builder.name} has a column for each currency, and others beside them: "
            f"if those are not wanted, add {read_option('unused', others)}"
        )


def _refuse_keyed_records(builder: LayoutBuilder) -> None:
    """Refuse JSON that has a record for each currency, and so looks like a table without dates."""
    table = builder.table
    is_by_currency = all(heading in CURRENCIES for heading in table.header)
    if table.sheet.json_path and is_by_currency and len(table.lines) > 1:
        members = read_option("json_path", f"{table.sheet.json_path}.*")
        raise InvalidInput(
            f"{builder.name} has a record for each currency: to read them as rows, add {members}"
        )


def _stated(builder: LayoutBuilder, keys: Sequence[str]) -> str:
    """Return the value that a title row or JSON metadata gives for one of the keys, or ""."""
    for title in builder.table.titles:
        cells = list(filter(None, map(as_text, title)))
        if len(cells) == 2 and heading_key(cells[0]) in keys:
            return cells[1]
    return ""


def _wide_rates(builder: LayoutBuilder, pairs: dict[int, str]) -> Layout:
    """Return the layout of a table with a column of rates for each pair, such as "100 JPY/CHF"."""
    pairs = {at: pair for at, pair in pairs.items() if at != builder.found.get("units")}
    _warn_of_units_in_text(builder, pairs)
    return wide_layout(builder, FX, pairs)


def _prices_of_currencies(builder: LayoutBuilder) -> dict[int, str]:
    """Return each column's pair, if the headings are currencies and the `set` option gives `to`.

    The result is empty for any other table.
    """
    found = builder.found
    if found.keys() - {"units", "date"} != {"to"} or found["to"] not in builder.constant_columns:
        return {}
    if "date" not in found and builder.options.date is None:
        return {}
    quotes = {at: split_units(builder.table.header[at]) for at in value_columns(builder)}
    _refuse_other_headings(builder, list(quotes))
    if not all(code.upper() in CURRENCIES for _, code in quotes.values()):
        return {}
    target = as_text(builder.options.set["to"])
    builder.notes.append(f"each rate is the price in {target} of its heading")
    try:
        return {
            position: _quoted_for(units, checked_pair(code, target))
            for position, (units, code) in quotes.items()
            if code.upper() != target.upper()
        }
    except ValueError as error:
        raise InvalidInput(f"{builder.name}: {error}") from None


def _quoted_for(units: int, pair: str) -> str:
    return pair if units == 1 else f"{units} {pair}"


def _warn_of_units_in_text(builder: LayoutBuilder, pairs: dict[int, str]) -> None:
    """Warn if a title or the heading of some rates has a number of units that is not applied.

    `pairs` has the pair of each column of rates by position, or "" if each row gives its own.
    """
    if "units" in builder.found or builder.is_declined("units"):
        return
    header = builder.table.header
    texts = [header[at] for at, pair in pairs.items() if split_units(pair)[0] == 1]
    in_cells = (
        split_units(text)[0] > 1
        for ours in builder.found.keys() & {"from", "pair"}
        for text in ColumnValues(builder.table, builder.found[ours]).texts
    )
    if any(in_cells):
        return
    if len(texts) == len(pairs):
        texts += [
            found[0]
            for found in _UNITS_IN_TITLE.finditer(title_text(builder.table))
            if found[1] or (found[2] or found[3]) in CURRENCIES
        ]
    if amount := _stated(builder, ["amount"]):
        _refuse_other_amount(builder, amount)
    for text in texts:
        # A file without a header has its columns' numbers for headings.
        if (units := units_in(text) or 1) > 1 and builder.options.header_row != 0:
            builder.warn(
                FindingCode.RATE_UNITS,
                f"each exchange rate is read as the price of one unit, but the file says {text!r}; "
                f"if all are for {units} units, add {read_option('set', {'units': str(units)})}; "
                f"if all are for one, add {read_option('set', {'units': '1'})}",
            )
            return


def _refuse_other_amount(builder: LayoutBuilder, amount: str) -> None:
    """Refuse rates that the file's metadata says are for an amount other than one unit."""
    if re.fullmatch(r"[\d.]+", amount) and not re.fullmatch(r"1(\.0*)?", amount):
        units = units_in(amount)
        remedy = (
            f"add {read_option('set', {'units': str(units)})}"
            if units
            else "download the rates for an amount of 1"
        )
        raise InvalidInput(f"{builder.name} gives rates for an amount of {amount}: {remedy}")


def _single_pair_layout(builder: LayoutBuilder, pair: str) -> Layout:
    """Return the layout of the history of one currency pair, which the file's name gives."""
    position = builder.found["rate"]
    builder.notes.append(f"pair {pair} from {builder.name_origin}")
    builder.resolve_dates()
    builder.resolve_price_format(position)
    builder.describe_columns()
    warn_of_unused(builder)
    _warn_of_units_in_text(builder, {position: pair})
    return builder.layout(WideTable(builder.columns(), FX, {position: pair}))


def _pair_in_name(builder: LayoutBuilder) -> str | None:
    """Return the currency pair in a file's name, such as EURUSD=X.csv, or None."""
    with contextlib.suppress(ValueError):
        return parse_pair((security_in_name(builder) or "").replace("%3D", "="))
    return None


def _stacked_layout(builder: LayoutBuilder, securities_above: Sequence[str]) -> Layout:
    """Return the layout of a table that names its currency pairs above the header.

    All pairs must share one column of dates.
    """
    header, rate = builder.table.header, builder.heading("rate")
    builder.require("date", "rate")
    if header.count(builder.heading("date")) > 1:
        raise InvalidInput(
            f"{builder.name} has several columns of dates: save each pair in a file of its own"
        )
    if "units" in builder.found and builder.found["units"] not in builder.constant_columns:
        raise InvalidInput(
            f"{builder.name} names its pairs above the header, so it cannot have a column of units: "
            "write the units before each pair, as in 100 JPY/CHF"
        )
    try:
        pairs = {
            position: _parse_quoted_pair(securities_above[position])
            for position, heading in enumerate(builder.wanted_header())
            if heading == rate
        }
    except ValueError as error:
        raise InvalidInput(f"{builder.name}: above the header, {error}") from None
    builder.notes.append("pairs named above the header")
    warn_of_unused(builder, pairs)
    return _wide_rates(builder, pairs)


def _parse_quoted_pair(text: str) -> str:
    units, pair = split_units(text)
    return _quoted_for(units, parse_pair(pair))


def _wide_pairs(builder: LayoutBuilder) -> dict[int, str]:
    """Return each column's currency pair, in a table that is headed by pairs or by currencies."""
    headings = {position: builder.table.header[position] for position in value_columns(builder)}
    headings.pop(builder.found.get("units", -1), None)
    if builder.vendor_layout is None:
        _refuse_other_headings(builder, list(headings))
    codes = [split_units(heading)[1] for heading in headings.values()]
    if codes != list(headings.values()) and all(code.upper() in CURRENCIES for code in codes):
        raise InvalidInput(
            f"{builder.name} has headings with a number of units, such as 100 JPY, so its rates are "
            f"prices in another currency: name that one with {read_option('set', {'to': 'CURRENCY'})}"
        )
    try:
        if not all(len(heading) == 3 for heading in headings.values()):
            return {position: _pair_of(builder, heading) for position, heading in headings.items()}
        base = _base_of(builder, headings)
        builder.notes.append(f"each rate is what one {base} buys")
        return {p: checked_pair(base, code) for p, code in headings.items() if code.upper() != base}
    except ValueError as error:
        raise InvalidInput(
            f"{builder.name} lacks the columns from, to and rate, and is not a table of currency "
            f"pairs: {error}. To read one column, add {read_option('columns', {'rate': 'THEIRS'})} and "
            f"{read_option('set', {'pair': 'EUR/USD'})}, which says that a rate is the price of one EUR "
            "in USD"
        ) from None


def _pair_of(builder: LayoutBuilder, heading: str) -> str:
    """Return the currency pair that a heading stands for, using the vendor layout if there is one."""
    if (layout := builder.vendor_layout) is None:
        return _parse_quoted_pair(heading)
    inside = re.fullmatch(layout.pair_in_heading, heading) if layout.pair_in_heading else None
    return _parse_quoted_pair(layout.pairs.get(heading) or (inside[1] if inside else heading))


def _base_of(builder: LayoutBuilder, headings: dict[int, str]) -> str:
    """Return the base currency of a table with a column per currency: given, stated or guessed."""
    given, stated = builder.options.base, _stated(builder, _BASE_KEYS).upper()
    if stated not in CURRENCIES:
        return currency_code(given or _infer_base(builder, headings))
    if given and currency_code(given) != stated:
        raise InvalidInput(
            f"{builder.name} says that its base currency is {stated}, not {given}: "
            f"give {read_option('base', stated)}"
        )
    return stated


def _infer_base(builder: LayoutBuilder, headings: dict[int, str]) -> str:
    """Guess the base currency of a table of exchange rates that does not name one.

    The result is "EUR" if the table looks like the ECB's: it has no EUR column, and its USD column
    is plausible as dollars per euro. Any other table is refused.
    """
    position_of = {heading.upper(): position for position, heading in headings.items()}
    if "USD" in position_of and "EUR" not in position_of:
        rates = _parse_rates(builder, position_of["USD"])
        lowest, highest = _DOLLARS_TO_A_EURO
        if not ((rates < lowest) | (rates > highest)).any() and not (rates == 1).all():
            if len(headings) < _FEWEST_ECB_CURRENCIES and builder.table.header[-1]:
                text = (
                    "the exchange rates are assumed to be the ECB's, for one euro; "
                    f"if they are not, give {read_option('base')}"
                )
                builder.warn(FindingCode.RATES_BASE, text)
            return "EUR"
    raise InvalidInput(
        f"{builder.name} does not name the base currency of its rates: give {read_option('base')} "
        "if each rate is what one unit of that currency buys, or "
        f"{read_option('set', {'to': 'CURRENCY'})} if each is the price of its heading in that currency"
    )


def _parse_rates(builder: LayoutBuilder, position: int) -> Floats:
    """Return the exchange rates in a column, with NaN for a bad cell, which is reported later."""
    column = builder.table.columns[position]
    if not isinstance(column, CellColumn):
        return np.where(np.isinf(column), np.nan, column)
    builder.resolve_decimal_mark(position)
    mark = builder.columns().decimal_marks[position]
    rates = np.full(len(column.cells), np.nan)
    for code, cell in enumerate(column.cells):
        with contextlib.suppress(ValueError):
            rates[code] = numbers.parse_price(cell, mark)
    return rates
