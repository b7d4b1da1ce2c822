"""Closes, one to a row, with their volumes and currencies."""

import numpy as np

from domain.arrays import Flags, Integers
from domain.currencies import currency_code
from domain.daily_series import CLOSES, VOLUMES
from domain.errors import counted
from domain.findings import FindingCode
from ledger.files.facts.adjusted_prices import Quotes, as_traded
from ledger.files.facts.daily_series import add_cells, positive
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import PriceHistory


def read_history(rows: RowReader, shape: PriceHistory) -> None:
    found = rows.found
    codes, names = rows.symbols()
    days = rows.days(may_lack=True)
    closes = positive(
        rows, found["close"], rows.floats(found["close"], nan_is_gap=shape.nan_is_gap)
    )
    volumes = None
    if "volume" in found:
        volumes = positive(rows, found["volume"], rows.floats(found["volume"]), or_zero=True)
    if shape.volume_only_if_daily and volumes is not None and _is_monthly(days):
        rows.remarks.append("volumes left out, as they are not a day's")
        volumes = None
    _note_gaps(rows, shape, days, np.isnan(closes))
    if shape.caveat:
        rows.warn(FindingCode.ADJUSTED_PRICES, shape.caveat)
    factors = None if shape.adjusted_like is None else closes / rows.floats(shape.adjusted_like)
    before = len(rows.batch.facts)
    quotes = as_traded(rows, Quotes(days, codes, names, closes, volumes), shape.basis, factors)
    if shape.only_actions:
        with_actions = {origin for _, origin in rows.batch.facts[before:]}
        rows.remarks.append(
            f"actions in {counted(len(with_actions), 'row')}, and the closes not asked for"
        )
        return
    add_cells(rows, CLOSES, days, codes, names, quotes.closes)
    if quotes.volumes is not None:
        add_cells(
            rows, VOLUMES, days, codes, names, np.where(np.isnan(closes), np.nan, quotes.volumes)
        )
    if "currency" in found:
        for code, currency in set(
            zip(codes.tolist(), rows.texts("currency", currency_code), strict=True)
        ):
            if currency:
                rows.batch.quoted_in.setdefault(currency, set()).add(names[code])


def _is_monthly(days: Integers) -> bool:
    gaps = np.diff(np.unique(days[days > 0]))
    return bool(len(gaps) and np.median(gaps) > 20)


def _note_gaps(rows: RowReader, shape: PriceHistory, days: Integers, no_close: Flags) -> None:
    faulty = rows.faulty_rows()
    undated = [row for row in np.flatnonzero((days == 0) & ~no_close).tolist() if row not in faulty]
    if undated == [0] and shape.may_lack_first_date:
        rows.warn(FindingCode.ROWS_SKIPPED, f"{rows.table.where(0)} has no date, and is skipped")
        rows.batch.skipped += 1
    else:
        rows.fault(undated, "the date is missing")
    rows.skip(
        int((no_close & (days == 0)).sum()) * (not shape.gaps_are_usual), "with no date or close"
    )
    gaps = np.flatnonzero(no_close & (days > 0))
    rows.batch.skipped += len(gaps)
    if len(gaps) and not shape.gaps_are_usual:
        first = rows.table.where(int(gaps[0]))
        rows.warn(
            FindingCode.ROWS_SKIPPED,
            f"{counted(len(gaps), 'row')} with no close skipped, the first at {first}",
        )
