"""Parse daily series of numbers: wide tables, exchange rates and another source's index levels."""

import functools
import math

import numpy as np

from domain.arrays import Floats, Integers
from domain.daily_series import FX
from domain.dates import from_ordinal
from domain.errors import plural
from domain.findings import FindingCode
from domain.rounding import format_number
from ledger.files.cells.identifiers import checked_pair, parse_pair
from ledger.files.cells.numbers import is_missing
from ledger.files.cells.rate_units import SDMX_MULTIPLIER, parse_units, split_units
from ledger.files.cells.text import as_text, heading_key
from ledger.files.facts.rate_sizes import warn_of_size
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import LevelList, WideTable
from ledger.writing.batch import Cells


def read_wide(rows: RowReader, shape: WideTable) -> None:
    """Add a wide table's closes or exchange rates to the batch, one column at a time."""
    days = rows.days()
    codes = np.zeros(rows.size, dtype=np.int64)
    is_doubted = False
    for position, name in shape.names.items():
        values = require_positive(rows, position, rows.floats(position))
        rows.batch.skipped += int(np.isnan(values).sum())
        if shape.series != FX:
            add_cells(rows, shape.series, days, codes, [name], values)
            continue
        units, pair = split_units(name)
        rates = _for_one_unit(rows, values, np.full(rows.size, units))
        add_cells(rows, FX, days, codes, [pair], rates)
        is_doubted = is_doubted or warn_of_size(rows, pair, days, rates)


def read_rates(rows: RowReader) -> None:
    """Add the exchange rate in each row to the batch, under the row's currency pair."""
    named_in = "from" if "from" in rows.found else "pair"
    unit_codes, units = rows.parse_distinct(
        rows.found[named_in], lambda cell: split_units(as_text(cell))[0], 1
    )
    if "from" in rows.found:
        sources = rows.texts("from", lambda text: split_units(text)[1])
        row_currencies = list(zip(sources, rows.texts("to"), strict=True))
    else:
        pairs = rows.texts("pair", lambda text: parse_pair(split_units(text)[1]))
        row_currencies = [(pair[:3], pair[4:]) if pair else (None, None) for pair in pairs]
    code_of = {currencies: code for code, currencies in enumerate(dict.fromkeys(row_currencies))}
    codes = np.array([code_of[currencies] for currencies in row_currencies], dtype=np.int64)
    names = []
    for currencies, code in code_of.items():
        try:
            names.append(checked_pair(*currencies))
        except ValueError as error:
            names.append("")
            rows.reject(
                set(np.flatnonzero(codes == code).tolist()) - rows.rejected_rows(), str(error)
            )
    position = rows.found["rate"]
    rates = require_positive(rows, position, rows.floats(position, nan_is_gap=False))
    if gaps := int(np.isnan(rates).sum()):
        rows.batch.skipped += gaps
        rows.warn(FindingCode.ROWS_SKIPPED, f"{plural(gaps, 'row')} with no rate skipped")
    rates = _for_one_unit(rows, rates, np.array(units, dtype=np.int64)[unit_codes])
    days = rows.days()
    add_cells(rows, FX, days, codes, names, rates)
    # The ledger's own headings leave no doubt about what a rate means.
    if rows.table.constants or any(
        rows.table.header[at] != ours for ours, at in rows.found.items()
    ):
        for code, name in enumerate(names):
            if warn_of_size(rows, name, days[codes == code], rates[codes == code]):
                break


def _for_one_unit(rows: RowReader, rates: Floats, in_names: Integers) -> Floats:
    """Divide each exchange rate by the number of units that it is quoted for.

    That number is in the column of units, or in the currency's name, as in "100 JPY". `in_names`
    has the latter for each row. A row is rejected if the two differ.
    """
    units, is_quoted = in_names, ~np.isnan(rates)
    if "units" in rows.found:
        units = _read_units(rows)
        rows.reject(
            set(np.flatnonzero(is_quoted & (units == 0)).tolist()) - rows.rejected_rows(),
            "the number of units is missing",
        )
        rows.reject(
            np.flatnonzero(is_quoted & (units > 0) & (in_names > 1) & (in_names != units)).tolist(),
            "the currency's name and the column of units give different numbers of units",
        )
    scaled = np.flatnonzero(is_quoted & (units > 1))
    if not len(scaled):
        return rates
    note = "rates divided by the number of units that they are quoted for"
    if note not in rows.notes:
        rows.notes.append(note)
    divided = rates.copy()
    # Rounding to 15 digits makes 6.7 for 100 exactly 0.067, and not a neighbouring float.
    divided[scaled] = [float(f"{rate:.15g}") for rate in (rates[scaled] / units[scaled]).tolist()]
    return divided


def _read_units(rows: RowReader) -> Integers:
    """Return each row's number of units, or 0 if it is missing or invalid."""
    position = rows.found["units"]
    texts = map(as_text, rows.table.cells(position).cells)
    parse = functools.partial(
        parse_units,
        is_exponent=heading_key(rows.table.header[position]) == SDMX_MULTIPLIER,
        may_be_name=any("10" in text and any(map(str.isalpha, text)) for text in texts),
    )
    codes, units = rows.parse_distinct(
        position, lambda cell: 0 if is_missing(cell) else parse(cell), 0
    )
    return np.array(units, dtype=np.int64)[codes]


def read_level_list(rows: RowReader, shape: LevelList) -> None:
    """Collect another source's index levels by date and variant (price, gross or net).

    A row is rejected if an earlier row gave a different level for the same date and variant.
    """
    days = rows.days(allow_missing=True).tolist()
    for name, position in shape.variants.items():
        rows.level_headings[name] = rows.table.header[position]
        for row, (day, level) in enumerate(zip(days, rows.floats(position).tolist(), strict=True)):
            if math.isnan(level):
                continue
            if not day:
                rows.warn(
                    FindingCode.ROWS_SKIPPED, f"{rows.table.where(row)} has no date, and is skipped"
                )
            elif rows.levels.setdefault((from_ordinal(day), name), level) != level:
                rows.reject(row, f"{from_ordinal(day)} has two different levels")


def require_positive(
    rows: RowReader, position: int, values: Floats, *, or_zero: bool = False
) -> Floats:
    """Reject the rows whose value is negative, or zero unless `or_zero`. Return `values` unchanged."""
    for row in np.flatnonzero(values < 0 if or_zero else values <= 0).tolist():
        problem = (
            "is negative"
            if values[row]
            else "is impossible (leave the cell empty if there is none)"
        )
        rows.reject(row, f"{rows.table.header[position]}: {format_number(values[row])} {problem}")
    return values


def add_cells(
    rows: RowReader, series: str, days: Integers, codes: Integers, names: list[str], values: Floats
) -> None:
    """Add the rows that have both a date and a value to one of the batch's daily series.

    Args:
        rows: The table's rows.
        series: The series: closes, volumes or exchange rates.
        days: Each row's date as `date.toordinal()`, or 0 if it has none.
        codes: Each row's security or currency pair, as an index into `names`.
        names: The securities or currency pairs.
        values: Each row's value, or NaN.
    """
    usable = ~np.isnan(values) & (days > 0)
    where = rows.table.where
    if usable.all():
        rows.batch.add_cells(series, Cells(days, codes, names, values, where))
        return
    kept = np.flatnonzero(usable)
    cells = Cells(days[kept], codes[kept], names, values[kept], lambda at: where(int(kept[at])))
    rows.batch.add_cells(series, cells)
