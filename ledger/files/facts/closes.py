"""Parse a table that has one close in each row, with any volumes, currencies and actions."""

import numpy as np

from domain.arrays import Flags, Integers
from domain.currencies import currency_code
from domain.daily_series import CLOSES, VOLUMES
from domain.errors import plural
from domain.findings import FindingCode
from ledger.files.facts.adjusted_prices import DailyQuotes, undo_split_adjustment
from ledger.files.facts.daily_series import add_cells, require_positive
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import PriceHistory

_MONTHLY_GAP_DAYS = 20  # A history is monthly if the median gap between its dates is longer.


def read_history(rows: RowReader, shape: PriceHistory) -> None:
    """Add a price history's closes, volumes, dividends and splits to the batch.

    If the user is importing actions, only the dividends and splits are added.
    """
    found = rows.found
    codes, names = rows.symbols()
    days = rows.days(allow_missing=True)
    closes = require_positive(
        rows, found["close"], rows.floats(found["close"], nan_is_gap=shape.nan_is_gap)
    )
    volumes = None
    if "volume" in found:
        volumes = require_positive(
            rows, found["volume"], rows.floats(found["volume"]), or_zero=True
        )
    if shape.volume_only_if_daily and volumes is not None and _is_monthly(days):
        rows.notes.append("volumes left out, because they are not daily")
        volumes = None
    _note_gaps(rows, shape, days, np.isnan(closes))
    if shape.caveat:
        rows.warn(FindingCode.ADJUSTED_PRICES, shape.caveat)
    factors = None if shape.adjusted_like is None else closes / rows.floats(shape.adjusted_like)
    before = len(rows.batch.facts)
    quotes = undo_split_adjustment(
        rows, DailyQuotes(days, codes, names, closes, volumes), shape.basis, factors
    )
    if shape.only_actions:
        with_actions = {origin for _, origin in rows.batch.facts[before:]}
        rows.notes.append(
            f"actions found in {plural(len(with_actions), 'row')}; closes not imported"
        )
        return
    add_cells(rows, CLOSES, days, codes, names, quotes.closes)
    if quotes.volumes is not None:
        add_cells(
            rows, VOLUMES, days, codes, names, np.where(np.isnan(closes), np.nan, quotes.volumes)
        )
    if "currency" in found:
        _add_quote_currencies(rows, codes, names)


def _add_quote_currencies(rows: RowReader, codes: Integers, names: list[str]) -> None:
    """Note each security's currency in the batch, to be checked against the reference data."""
    currencies = rows.texts("currency", currency_code)
    for code, currency in set(zip(codes.tolist(), currencies, strict=True)):
        if currency:
            rows.batch.symbols_by_currency.setdefault(currency, set()).add(names[code])


def _is_monthly(days: Integers) -> bool:
    gaps = np.diff(np.unique(days[days > 0]))
    return bool(len(gaps) and np.median(gaps) > _MONTHLY_GAP_DAYS)


def _note_gaps(rows: RowReader, shape: PriceHistory, days: Integers, no_close: Flags) -> None:
    """Account for incomplete rows: reject a close without a date, and skip a row without a close."""
    rejected = rows.rejected_rows()
    undated = [
        row for row in np.flatnonzero((days == 0) & ~no_close).tolist() if row not in rejected
    ]
    if undated == [0] and shape.may_lack_first_date:
        rows.warn(FindingCode.ROWS_SKIPPED, f"{rows.table.where(0)} has no date, and is skipped")
        rows.batch.skipped += 1
    else:
        rows.reject(undated, "the date is missing")
    if not shape.gaps_are_usual:
        rows.skip(int((no_close & (days == 0)).sum()), "with no date or close skipped")
    gaps = np.flatnonzero(no_close & (days > 0))
    rows.batch.skipped += len(gaps)
    if len(gaps) and not shape.gaps_are_usual:
        first = rows.table.where(int(gaps[0]))
        rows.warn(
            FindingCode.ROWS_SKIPPED,
            f"{plural(len(gaps), 'row')} with no close skipped, starting at {first}",
        )
