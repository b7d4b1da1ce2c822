"""Parse a file of index weights or units into one `Rebalance` fact for each date."""

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

from domain.dates import from_ordinal
from domain.errors import first_few
from domain.facts import Rebalance
from domain.findings import FindingCode
from domain.rounding import format_number
from ledger.files.cells.numbers import PERCENT_SHIFT
from ledger.files.facts.row_reader import RowReader
from ledger.files.facts.share_counts import ShareCount, read_shares
from ledger.files.layouts.layout_types import RebalanceList


class _RebalanceColumns(NamedTuple):
    """The parsed columns of a file of rebalances, with None for each empty cell."""

    symbols: list[str]
    weights: list[float | None]
    units: list[float | None]
    shares: list[ShareCount | None]  # The share count and factors that make up the units.
    fixing_dates: list[dt.date | None]
    selection_dates: list[dt.date | None]


def read_rebalances(rows: RowReader, shape: RebalanceList) -> None:
    """Add a rebalance to the batch for each date in the file, made of all the rows of that date."""
    days = rows.days().tolist()
    symbols = rows.symbol_list()
    shares = read_shares(rows, shape.in_percent)
    columns = _RebalanceColumns(
        symbols=symbols,
        weights=rows.optional_numbers(
            "weight", PERCENT_SHIFT if "weight" in shape.in_percent else 0
        ),
        units=[count.units if count else None for count in shares],
        shares=shares,
        fixing_dates=rows.optional_dates("fixing_date"),
        selection_dates=rows.optional_dates("selection_date"),
    )
    rows_by_day = defaultdict(list)
    for row in rows.valid_rows():
        rows_by_day[days[row]].append(row)
    for day, listed in rows_by_day.items():
        rebalance = _read_rebalance(rows, columns, listed, shape.ticker, from_ordinal(day))
        rows.batch.facts.append((rebalance, rows.table.where(listed[0])))


def _read_rebalance(
    rows: RowReader, columns: _RebalanceColumns, listed: list[int], ticker: str, date: dt.date
) -> Rebalance:
    """Build one date's rebalance from that date's rows, whose positions are in `listed`."""
    has_weights = any(columns.weights[row] is not None for row in listed)
    measure = "weights" if has_weights else "units"
    held = _read_holdings(rows, columns, listed, measure, date)
    fixing = _common_date(rows, "fixing_date", columns.fixing_dates, listed, date)
    selection = _common_date(
        rows, "selection_date", columns.selection_dates, listed, fixing or date
    )
    if held and not any(held.values()):
        rows.reject(listed[0], f"all {measure} of {date} are zero")
    if rows.table.titles:
        _warn_of_zeros(rows, held, measure)
    securities = tuple(sorted(held))
    values = tuple(held[security] for security in securities)
    rebalance = Rebalance(
        ticker=ticker,
        date=date,
        securities=securities,
        weights=values if has_weights else None,
        units=None if has_weights else values,
        fixing_date=None if fixing == date else fixing,
        selection_date=selection,
    )
    return _with_share_factors(rebalance, columns, listed)


def _read_holdings(
    rows: RowReader, columns: _RebalanceColumns, listed: list[int], measure: str, date: dt.date
) -> dict[str, float]:
    """Return each security's weight or units, as `measure` says, and reject the invalid rows."""
    amounts = columns.weights if measure == "weights" else columns.units
    held: dict[str, float] = {}
    for row in listed:
        security, amount = columns.symbols[row], amounts[row]
        has_both = columns.weights[row] is not None and columns.units[row] is not None
        if amount is None or has_both:
            rows.reject(
                row,
                "a rebalance needs either a weight in every row or units in every row, not both",
            )
        elif amount < 0:
            rows.reject(row, f"{measure}: {format_number(amount)} is negative")
        elif held.setdefault(security, amount) != amount:
            rows.reject(row, f"{security} is listed twice for {date}, with different {measure}")
    return held


def _warn_of_zeros(rows: RowReader, held: dict[str, float], measure: str) -> None:
    """Warn of the securities that will not be held because their weight or units are zero."""
    if zeros := sorted(security for security, amount in held.items() if not amount):
        rows.warn(
            FindingCode.ZERO_WEIGHT,
            f"{first_few(zeros)} will not be held, because the file gives {measure} of zero",
        )


def _with_share_factors(
    rebalance: Rebalance, columns: _RebalanceColumns, listed: list[int]
) -> Rebalance:
    """Return a rebalance with the share counts, free floats and capping factors behind its units.

    They are attached only if every security has a share count, and some factor differs from 1.
    """
    counts = {columns.symbols[row]: count for row in listed if (count := columns.shares[row])}
    is_complete = counts.keys() == set(rebalance.securities)
    if not is_complete or not any(count.is_scaled for count in counts.values()):
        return rebalance
    shares, floats, caps = zip(
        *(counts[security] for security in rebalance.securities), strict=True
    )
    return rebalance._replace(shares=shares, free_floats=floats, capping_factors=caps)


def _common_date(
    rows: RowReader, name: str, column: list[dt.date | None], listed: list[int], latest: dt.date
) -> dt.date | None:
    """Return the fixing or selection date that a rebalance's rows share, or None if none has one.

    Rows that disagree with the first such date are rejected, as are dates after `latest`.
    """
    dated_rows = [(row, date) for row in listed if (date := column[row])]
    for row, date in dated_rows:
        if date != dated_rows[0][1]:
            rows.reject(row, f"the {name} {date} differs from this rebalance's {dated_rows[0][1]}")
        elif date > latest:
            rows.reject(row, f"the {name} {date} is after {latest}")
    return dated_rows[0][1] if dated_rows else None
