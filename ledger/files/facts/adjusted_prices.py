"""The actions that a history lists beside its closes, and the closes as they were traded."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from domain.actions.action_types import ActionType
from domain.arrays import Floats, Integers
from domain.dates import from_ordinal
from domain.facts import Action
from domain.findings import FindingCode
from domain.rounding import plain
from ledger.files.cells import numbers
from ledger.files.cells.text import Cell
from ledger.files.facts.row_reader import RowReader


class Quotes(NamedTuple):
    days: Integers
    codes: Integers
    names: list[str]
    closes: Floats
    volumes: Floats | None


def as_traded(rows: RowReader, quotes: Quotes, basis: str, factors: Floats | None) -> Quotes:
    """Record the history's actions, and undo any adjustment for its splits.

    With `factors` the closes are as traded, and that many times those that match its dividends and volumes.
    """
    if basis == "adjusted":
        return quotes
    splits = _splits(rows)
    later_splits = np.ones(rows.size) if factors is None else _as_ratios(factors)
    if basis == "split-adjusted":
        # A day given twice has its split twice.
        for row, (new, old) in {
            (quotes.codes[r], quotes.days[r]): (r, s) for r, s in splits.items()
        }.values():
            later_splits[
                (quotes.codes == quotes.codes[row]) & (quotes.days < quotes.days[row])
            ] *= new / old
    for row, (new, old) in splits.items():
        _add(rows, quotes, row, "split", new=new, old=old)
    if "dividend" in rows.found:
        amounts = rows.floats(rows.found["dividend"])
        rows.fault(np.flatnonzero(amounts < 0).tolist(), "the dividend is negative")
        for row in np.flatnonzero(amounts > 0).tolist():
            amount = float(_times(amounts[row : row + 1], later_splits[row : row + 1])[0])
            if not _is_split_as_cash(rows, quotes, row, amount, splits.get(row)):
                _add(rows, quotes, row, "dividend", amount=amount)
    volumes = None if quotes.volumes is None else _times(quotes.volumes, 1 / later_splits)
    return quotes._replace(
        closes=quotes.closes if factors is not None else _times(quotes.closes, later_splits),
        volumes=volumes,
    )


def _as_ratios(factors: Floats) -> Floats:
    """Both closes are rounded, so 7.00004 is a split of 7."""
    distinct, codes = np.unique(
        np.where((factors > 0) & np.isfinite(factors), factors, 1), return_inverse=True
    )
    near = [
        float(Fraction(each).limit_denominator(20))
        if each >= 1
        else 1 / float(Fraction(1 / each).limit_denominator(20))
        for each in distinct.tolist()
    ]
    ratios: Floats = np.where(np.isclose(near, distinct, rtol=5e-4, atol=0), near, distinct)[codes]
    return ratios


def _times(values: Floats, factors: Floats) -> Floats:
    """Without the last-digit noise of multiplying, so that 33.1 times 3 repeats a close of 99.3."""
    changed = np.flatnonzero(factors != 1)
    if not len(changed):
        return values
    values = values.copy()
    values[changed] = [
        float(f"{value:.15g}") for value in (values[changed] * factors[changed]).tolist()
    ]
    return values


def _splits(rows: RowReader) -> dict[int, tuple[float, float]]:
    if "split" not in rows.found:
        return {}
    mark = rows.decimal_mark(rows.found["split"])

    def parse(cell: Cell) -> tuple[float, float] | None:
        if numbers.is_missing(cell):
            return None
        new, old = numbers.parse_ratio(cell, mark)
        if new < 0 or old <= 0:
            raise ValueError(f"{cell!r} is impossible")
        # Yahoo writes 0 for no split, the others 1.
        return None if new in (0, old) else _whole_shares(new) if old == 1 else (new, old)

    return {row: ratio for row, ratio in enumerate(rows.each("split", parse)) if ratio}


def _whole_shares(ratio: float) -> tuple[float, float]:
    """1 for 7 from 0.142857142857, or from the 0.1429 of a vendor with four places."""
    small, near = (Fraction(ratio).limit_denominator(most) for most in (30, 1000))
    if round(float(small), 4) == ratio and min(small.numerator, small.denominator) <= 3:
        near = small
    elif not math.isclose(near, ratio, rel_tol=1e-12):
        return ratio, 1.0
    return float(near.numerator), float(near.denominator)


def _is_split_as_cash(
    rows: RowReader, quotes: Quotes, row: int, amount: float, split: tuple[float, float] | None
) -> bool:
    """Alpha Vantage lists some splits a second time, as a dividend of the new shares' value."""
    if split is None or not math.isclose(
        amount, quotes.closes[row] * (split[0] / split[1] - 1), rel_tol=0.03
    ):
        return False
    rows.batch.skipped += 1
    rows.warn(
        FindingCode.HISTORY_LEFT_OUT,
        f"the dividend of {plain(amount)} at {rows.table.where(row)} is the value of that day's "
        "split listed again as cash, and is skipped",
    )
    return True


def _add(
    rows: RowReader,
    quotes: Quotes,
    row: int,
    kind: ActionType,
    amount: float | None = None,
    new: float | None = None,
    old: float | None = None,
) -> None:
    if not quotes.days[row]:
        rows.fault(row, f"the {kind} has no date")
        return
    date, name = from_ordinal(quotes.days[row]), quotes.names[quotes.codes[row]]
    action = Action(date, name, kind, amount=amount, new=new, old=old)
    rows.batch.facts.append((action, rows.table.where(row)))
    rows.batch.inferred.add(action)
