"""Read the dividends and splits in a price history, and convert its closes back to as traded."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from domain.actions.action_types import ActionType
from domain.arrays import Floats, Integers
from domain.dates import from_ordinal
from domain.facts import Action
from domain.findings import FindingCode
from domain.rounding import format_number
from ledger.files.cells import numbers
from ledger.files.cells.text import Cell
from ledger.files.facts.row_reader import RowReader

# A ratio of two rounded closes is taken for a split if it is this close to a simple fraction.
_SPLIT_DENOMINATOR = 20  # The largest denominator of such a fraction.
_SPLIT_TOLERANCE = 5e-4  # The relative difference that is put down to rounding.
# The largest denominators of a split ratio that is written to four decimal places, and in full.
_ROUNDED_RATIO_DENOMINATOR = 30
_EXACT_RATIO_DENOMINATOR = 1000
# A dividend within this relative difference of the value of that day's split repeats the split.
_SPLIT_AS_CASH_TOLERANCE = 0.03


class DailyQuotes(NamedTuple):
    """The closes and volumes of a price history, with one array element for each row.

    Attributes:
        days: Each row's date as `date.toordinal()`, or 0 if it is missing or invalid.
        codes: Each row's security, as an index into `names`.
        names: The securities' symbols.
        closes: Each row's close, or NaN.
        volumes: Each row's volume, or None if the history has no volumes.
    """

    days: Integers
    codes: Integers
    names: list[str]
    closes: Floats
    volumes: Floats | None


def undo_split_adjustment(
    rows: RowReader, quotes: DailyQuotes, basis: str, factors: Floats | None
) -> DailyQuotes:
    """Return a price history's closes and volumes as traded, and collect its splits and dividends.

    A split-adjusted close of 50 before a 2-for-1 split becomes 100. That day's dividend is
    doubled too, and its volume is halved. The splits and dividends are added to `rows.batch`.

    Args:
        rows: The history's rows.
        quotes: The closes and volumes as the file gives them.
        basis: What the closes are adjusted for: "raw", "split-adjusted" or "adjusted" (for
            dividends too). "adjusted" quotes are returned unchanged, and no actions are read.
        factors: For a file whose closes are as traded but whose dividends and volumes are
            adjusted, each row's close divided by its adjusted close. Otherwise None.
    """
    if basis == "adjusted":
        return quotes
    splits = _read_splits(rows)
    later_splits = np.ones(rows.size) if factors is None else _snap_to_ratios(factors)
    if basis == "split-adjusted":
        # A day that is listed twice has its split twice, but the split must count only once.
        row_by_day = {(quotes.codes[row], quotes.days[row]): row for row in splits}
        for (code, day), row in row_by_day.items():
            new, old = splits[row]
            later_splits[(quotes.codes == code) & (quotes.days < day)] *= new / old
    for row, (new, old) in splits.items():
        _add_action(rows, quotes, row, "split", new=new, old=old)
    if "dividend" in rows.found:
        _add_dividends(rows, quotes, splits, later_splits)
    volumes = None if quotes.volumes is None else _multiply(quotes.volumes, 1 / later_splits)
    closes = _multiply(quotes.closes, later_splits) if factors is None else quotes.closes
    return quotes._replace(closes=closes, volumes=volumes)


def _add_dividends(
    rows: RowReader,
    quotes: DailyQuotes,
    splits: dict[int, tuple[float, float]],
    later_splits: Floats,
) -> None:
    """Add a price history's dividends to the import, undoing their adjustment for later splits."""
    amounts = rows.floats(rows.found["dividend"])
    rows.reject(np.flatnonzero(amounts < 0).tolist(), "the dividend is negative")
    for row in np.flatnonzero(amounts > 0).tolist():
        amount = float(_multiply(amounts[row : row + 1], later_splits[row : row + 1])[0])
        if not _skip_split_listed_as_cash(rows, quotes, row, amount, splits.get(row)):
            _add_action(rows, quotes, row, "dividend", amount=amount)


def _snap_to_ratios(factors: Floats) -> Floats:
    """Round adjustment factors to nearby split ratios, such as 7.00004 to 7.

    Each factor is the quotient of two rounded closes, so it is seldom exact.
    """
    distinct, codes = np.unique(
        np.where((factors > 0) & np.isfinite(factors), factors, 1), return_inverse=True
    )
    near = [
        float(Fraction(factor).limit_denominator(_SPLIT_DENOMINATOR))
        if factor >= 1
        else 1 / float(Fraction(1 / factor).limit_denominator(_SPLIT_DENOMINATOR))
        for factor in distinct.tolist()
    ]
    ratios: Floats = np.where(
        np.isclose(near, distinct, rtol=_SPLIT_TOLERANCE, atol=0), near, distinct
    )[codes]
    return ratios


def _multiply(values: Floats, factors: Floats) -> Floats:
    """Multiply values by factors, and round the products to 15 significant digits.

    The rounding removes floating-point noise, so that 33.1 times 3 equals a recorded close of 99.3.
    """
    changed = np.flatnonzero(factors != 1)
    if not len(changed):
        return values
    values = values.copy()
    values[changed] = [
        float(f"{value:.15g}") for value in (values[changed] * factors[changed]).tolist()
    ]
    return values


def _read_splits(rows: RowReader) -> dict[int, tuple[float, float]]:
    """Return the numbers of new and old shares for each row of a history that has a split."""
    if "split" not in rows.found:
        return {}
    mark = rows.decimal_mark(rows.found["split"])

    def parse(cell: Cell) -> tuple[float, float] | None:
        if numbers.is_missing(cell):
            return None
        new, old = numbers.parse_ratio(cell, mark)
        if new < 0 or old <= 0:
            raise ValueError(f"{cell!r} is impossible as a split ratio")
        if new in (0, old):  # Yahoo writes 0 for no split, and other vendors write 1.
            return None
        new, old = _as_whole_shares(new) if old == 1 else (new, old)
        return (old, new) if "inverse_ratio" in rows.found else (new, old)

    return {row: ratio for row, ratio in enumerate(rows.parse_column("split", parse)) if ratio}


def _as_whole_shares(ratio: float) -> tuple[float, float]:
    """Convert a decimal split ratio to whole numbers of new and old shares, where possible.

    Both 0.142857142857 and, from a vendor with four decimal places, 0.1429 give (1, 7). A ratio
    that is near no simple fraction gives (ratio, 1).
    """
    small = Fraction(ratio).limit_denominator(_ROUNDED_RATIO_DENOMINATOR)
    near = Fraction(ratio).limit_denominator(_EXACT_RATIO_DENOMINATOR)
    if round(float(small), 4) == ratio and min(small.numerator, small.denominator) <= 3:
        near = small
    elif not math.isclose(near, ratio, rel_tol=1e-12):
        return ratio, 1.0
    return float(near.numerator), float(near.denominator)


def _skip_split_listed_as_cash(
    rows: RowReader, quotes: DailyQuotes, row: int, amount: float, split: tuple[float, float] | None
) -> bool:
    """Skip a dividend that only repeats that day's split, and return whether it was skipped.

    Alpha Vantage lists some splits a second time, as a dividend of the new shares' value, which
    is close * (new / old - 1).
    """
    if split is None or not math.isclose(
        amount, quotes.closes[row] * (split[0] / split[1] - 1), rel_tol=_SPLIT_AS_CASH_TOLERANCE
    ):
        return False
    rows.batch.skipped += 1
    rows.warn(
        FindingCode.HISTORY_LEFT_OUT,
        f"the dividend of {format_number(amount)} at {rows.table.where(row)} is the value of that day's "
        "split listed again as cash, and is skipped",
    )
    return True


def _add_action(
    rows: RowReader,
    quotes: DailyQuotes,
    row: int,
    kind: ActionType,
    amount: float | None = None,
    new: float | None = None,
    old: float | None = None,
) -> None:
    """Add a row's dividend or split to the batch, marked as inferred from a price history."""
    if not quotes.days[row]:
        rows.reject(row, f"the {kind} has no date")
        return
    date, name = from_ordinal(quotes.days[row]), quotes.names[quotes.codes[row]]
    action = Action(date, name, kind, amount=amount, new=new, old=old)
    rows.batch.facts.append((action, rows.table.where(row)))
    rows.batch.inferred.add(action)
