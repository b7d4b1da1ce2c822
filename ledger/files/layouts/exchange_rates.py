"""Work out the layout of a file of exchange rates.

Such a file has a rate in each row, a column for each currency pair, or a column for each currency
against one base currency.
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
from ledger.files.cells.identifiers import checked_pair, parse_pair
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import Layout, RateList, WideTable
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.layouts.wide_tables import value_columns, wide_layout
from ledger.files.tables.table import CellColumn

# A table that does not name its base currency is taken for the ECB's if its USD column stays in
# the range that the euro has had since 1999.
_DOLLARS_TO_A_EURO = 0.8, 1.65
_FEWEST_ECB_CURRENCIES = 20  # With this many currencies, that assumption needs no warning.


def rates_layout(builder: LayoutBuilder) -> Layout:
    """Return the layout of a table of exchange rates."""
    found = builder.found
    has_currency_column = bool(found.keys() & {"from", "to", "pair"})
    if builder.table.securities_above and not has_currency_column:
        return _stacked_layout(builder, builder.table.securities_above)
    if "rate" not in found and not has_currency_column:
        return wide_layout(builder, FX, _wide_pairs(builder))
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
    builder.resolve_price_format(found["rate"])
    builder.resolve_dates()
    return builder.layout(RateList(builder.columns()))


def _single_pair_layout(builder: LayoutBuilder, pair: str) -> Layout:
    """Return the layout of the history of one currency pair, which the file's name gives."""
    position = builder.found["rate"]
    builder.notes.append(f"pair {pair} from the file's name")
    builder.resolve_dates()
    builder.resolve_price_format(position)
    builder.describe_columns()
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
    try:
        return wide_layout(
            builder,
            FX,
            {
                position: parse_pair(securities_above[position])
                for position, heading in enumerate(header)
                if heading == rate
            },
        )
    except ValueError as error:
        raise InvalidInput(f"{builder.name}: above the header, {error}") from None


def _wide_pairs(builder: LayoutBuilder) -> dict[int, str]:
    """Return each column's currency pair, in a table that is headed by pairs or by currencies."""
    headings = {position: builder.table.header[position] for position in value_columns(builder)}
    try:
        if not all(len(heading) == 3 for heading in headings.values()):
            return {position: _pair_of(builder, heading) for position, heading in headings.items()}
        base = currency_code(builder.options.base or _infer_base(builder, headings))
        builder.notes.append(f"each rate is what one {base} buys")
        return {p: checked_pair(base, code) for p, code in headings.items() if code.upper() != base}
    except ValueError as error:
        raise InvalidInput(
            f"{builder.name} lacks the columns from, to and rate, and is not a table of currency "
            f"pairs: {error}. To read one column, add {read_option('columns', {'rate': 'THEIRS'})} and "
            f"{read_option('set', {'pair': 'EUR/USD'})}"
        ) from None


def _pair_of(builder: LayoutBuilder, heading: str) -> str:
    """Return the currency pair that a heading stands for, using the vendor layout if there is one."""
    if (layout := builder.vendor_layout) is None:
        return parse_pair(heading)
    inside = re.fullmatch(layout.pair_in_heading, heading) if layout.pair_in_heading else None
    return parse_pair(layout.pairs.get(heading) or (inside[1] if inside else heading))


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
        f"{builder.name} does not name the base currency of its rates: give {read_option('base')}"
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
