"""Rebalances: all the rows of one date make one."""

import datetime as dt
from collections import defaultdict

from domain.dates import from_ordinal
from domain.errors import some
from domain.facts import Rebalance
from domain.findings import FindingCode
from domain.rounding import plain
from ledger.files.cells.numbers import Number
from ledger.files.facts.row_reader import RowReader
from ledger.files.facts.share_counts import read_shares
from ledger.files.layouts.layout_types import Holdings


def read_rebalances(rows: RowReader, shape: Holdings) -> None:
    days, symbols = rows.days().tolist(), rows.symbol_list()
    shares = read_shares(rows, shape.in_percent)
    amounts = {
        "weights": rows.amounts("weight", -2 * ("weight" in shape.in_percent)),
        "units": [each and Number(each.units) for each in shares],
    }
    fixings, selections = (
        rows.optional_dates("fixing_date"),
        rows.optional_dates("selection_date"),
    )
    by_day, faulty = defaultdict(list), rows.faulty_rows()
    for row in range(rows.size):
        if row not in faulty:
            by_day[days[row]].append(row)
    for day, listed in by_day.items():
        date, first = from_ordinal(day), listed[0]
        measure = "weights" if any(amounts["weights"][row] for row in listed) else "units"
        held: dict[str, float] = {}
        for row in listed:
            amount = amounts[measure][row]
            if amount is None or all(column[row] for column in amounts.values()):
                rows.fault(row, "each row of a rebalance needs a weight, or each its units")
            elif amount.value < 0:
                rows.fault(row, f"{measure}: {plain(amount.value)} is negative")
            elif held.setdefault(symbols[row], amount.value) != amount.value:
                rows.fault(row, f"{symbols[row]} is listed twice for {date}, differently")
        fixing = _one_date(rows, "fixing_date", fixings, listed, date)
        selection = _one_date(rows, "selection_date", selections, listed, fixing or date)
        if held and not any(held.values()):
            rows.fault(first, f"all {measure} of {date} are zero")
        if rows.table.titles and (
            none := sorted(name for name, amount in held.items() if not amount)
        ):
            rows.warn(
                FindingCode.ZERO_WEIGHT, f"{some(none)} will not be held, at {measure} of zero"
            )
        values = tuple(held[name] for name in sorted(held))
        rebalance = Rebalance(
            ticker=shape.ticker,
            date=date,
            securities=tuple(sorted(held)),
            weights=values if measure == "weights" else None,
            units=values if measure == "units" else None,
            fixing_date=None if fixing == date else fixing,
            selection_date=selection,
        )
        parts = {symbols[row]: each for row in listed if (each := shares[row])}
        if parts.keys() == held.keys() and any(each.is_scaled for each in parts.values()):
            counts, floats, caps = zip(*(parts[name] for name in sorted(held)), strict=True)
            rebalance = rebalance._replace(shares=counts, free_floats=floats, capping_factors=caps)
        rows.batch.facts.append((rebalance, rows.table.where(first)))


def _one_date(
    rows: RowReader, name: str, column: list[dt.date | None], listed: list[int], latest: dt.date
) -> dt.date | None:
    given = [(row, date) for row in listed if (date := column[row])]
    for row, date in given:
        if date != given[0][1]:
            rows.fault(row, f"the {name} {date} differs from this rebalance's {given[0][1]}")
        elif date > latest:
            rows.fault(row, f"the {name} {date} is after {latest}")
    return given[0][1] if given else None
