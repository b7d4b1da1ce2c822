"""Price histories: what a vendor has adjusted, and the actions that it lists beside the closes."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from domain.actions.table import ActionType
from domain.arrays import Floats, Integers
from domain.dates import from_ordinal
from domain.errors import InvalidInput
from domain.facts import Action
from domain.findings import Doubt
from domain.remedies import read_option
from domain.rounding import plain
from ledger.files import headers, numbers
from ledger.files.headers import key
from ledger.files.reader import Reader
from ledger.files.sheets import Cell


class Quotes(NamedTuple):
    days: Integers
    codes: Integers
    names: list[str]
    closes: Floats
    volumes: Floats | None


def price_basis(reader: Reader, only_actions: bool) -> str:
    """What the closes are adjusted for: as the user says, else as the vendor's layout shows."""
    found, asked = reader.found, reader.options.prices
    keys = {key(heading) for heading in reader.table.header}
    if "close" not in found and "adjusted" in found:
        if asked != "adjusted":
            raise _refusal(
                reader, f"it has only the adjusted column {reader.heading('adjusted')!r}"
            )
        found["close"] = found.pop("adjusted")
    elif asked == "adjusted" and "adjusted" in found and "close" not in reader.options.columns:
        found["close"] = found.pop("adjusted")
    if asked:
        return asked
    if key(reader.heading("close")) in headers.CLOSES["adjusted"]:
        return "adjusted"  # named with --column, which is asking for it
    by_yfinance = "stocksplits" in keys or (reader.table.owners is not None and "close" in keys)
    if by_yfinance and "adjusted" not in found and not only_actions:
        raise _refusal(
            reader,
            "it is a yfinance download with no Adj Close column, so its Close is auto-adjusted for "
            "dividends and splits (download it again with auto_adjust=False)",
        )
    if by_yfinance or (
        "adjusted" in found
        and key(reader.heading("adjusted")) == "adjclose"
        and "split" not in found
    ):
        return "split-adjusted"
    if "closelast" in keys or {"vol", "change"} <= keys or reader.name.endswith("_d.csv"):
        reader.warn(
            Doubt.ADJUSTED_PRICES,
            "this vendor adjusts past prices for splits, and lists none: the closes are as traded "
            f"only since the security's last split ({read_option('prices', 'raw')} says that they are)",
        )
    return "raw"


def _refusal(reader: Reader, why: str) -> InvalidInput:
    return InvalidInput(
        f"{reader.name} has no closes as traded: {why}. An index on adjusted prices would count each "
        f"dividend twice. To load them anyway, with no actions, add {read_option('prices', 'adjusted')}"
    )


def as_traded(reader: Reader, quotes: Quotes, basis: str) -> Quotes:
    """Record the history's actions, and undo any adjustment for its splits."""
    if basis == "adjusted":
        reader.warn(
            Doubt.ADJUSTED_PRICES,
            "adjusted closes are loaded with no actions: record no dividends or splits for these dates",
        )
        return quotes
    splits = _splits(reader)
    later_splits = np.ones(reader.size)
    if basis == "split-adjusted":
        # A day given twice has its split twice.
        for row, (new, old) in {
            (quotes.codes[r], quotes.days[r]): (r, s) for r, s in splits.items()
        }.values():
            later_splits[
                (quotes.codes == quotes.codes[row]) & (quotes.days < quotes.days[row])
            ] *= new / old
        if "split" in reader.found:
            reader.remarks.append(
                "closes and dividends are split-adjusted: undone with the file's own splits "
                "(any after its last day cannot be)"
            )
        else:
            reader.warn(
                Doubt.ADJUSTED_PRICES,
                "Yahoo's Close is adjusted for splits, which this file does not list: it is as "
                "traded only since the security's last split "
                f"({read_option('prices', 'raw')} says that it is)",
            )
    for row, (new, old) in splits.items():
        _add(reader, quotes, row, "split", new=new, old=old)
    if "dividend" in reader.found:
        amounts = reader.floats(reader.found["dividend"])
        reader.fault(np.flatnonzero(amounts < 0).tolist(), "the dividend is negative")
        for row in np.flatnonzero(amounts > 0).tolist():
            amount = float(_times(amounts[row : row + 1], later_splits[row : row + 1])[0])
            if not _is_split_as_cash(reader, quotes, row, amount, splits.get(row)):
                _add(reader, quotes, row, "dividend", amount=amount)
    volumes = None if quotes.volumes is None else _times(quotes.volumes, 1 / later_splits)
    return quotes._replace(closes=_times(quotes.closes, later_splits), volumes=volumes)


def _times(values: Floats, factors: Floats) -> Floats:
    """Without the last-digit noise of multiplying, so that 33.1 times 3 repeats a close of 99.3."""
    rows = np.flatnonzero(factors != 1)
    if not len(rows):
        return values
    values = values.copy()
    values[rows] = [float(f"{value:.15g}") for value in (values[rows] * factors[rows]).tolist()]
    return values


def _splits(reader: Reader) -> dict[int, tuple[float, float]]:
    if "split" not in reader.found:
        return {}
    mark = reader.decimal_mark(reader.found["split"])

    def parse(cell: Cell) -> tuple[float, float] | None:
        if numbers.is_missing(cell):
            return None
        new, old = numbers.parse_ratio(cell, mark)
        if new < 0 or old <= 0:
            raise ValueError(f"{cell!r} is impossible")
        # Yahoo writes 0 for no split, the others 1.
        return None if new in (0, old) else _whole_shares(new) if old == 1 else (new, old)

    return {row: ratio for row, ratio in enumerate(reader.each("split", parse)) if ratio}


def _whole_shares(ratio: float) -> tuple[float, float]:
    """1 for 7 from 0.142857142857, or from the 0.1429 of a vendor with four places."""
    small, near = (Fraction(ratio).limit_denominator(most) for most in (30, 1000))
    if round(float(small), 4) == ratio and min(small.numerator, small.denominator) <= 3:
        near = small
    elif not math.isclose(near, ratio, rel_tol=1e-12):
        return ratio, 1.0
    return float(near.numerator), float(near.denominator)


def _is_split_as_cash(
    reader: Reader, quotes: Quotes, row: int, amount: float, split: tuple[float, float] | None
) -> bool:
    """Alpha Vantage lists some splits a second time, as a dividend of the new shares' value."""
    if split is None or not math.isclose(
        amount, quotes.closes[row] * (split[0] / split[1] - 1), rel_tol=0.03
    ):
        return False
    reader.batch.skipped += 1
    reader.warn(
        Doubt.HISTORY_LEFT_OUT,
        f"the dividend of {plain(amount)} at {reader.table.where(row)} is the value of that day's "
        "split listed again as cash, and is skipped",
    )
    return True


def _add(
    reader: Reader,
    quotes: Quotes,
    row: int,
    kind: ActionType,
    amount: float | None = None,
    new: float | None = None,
    old: float | None = None,
) -> None:
    if not quotes.days[row]:
        reader.fault(row, f"the {kind} has no date")
        return
    date, name = from_ordinal(quotes.days[row]), quotes.names[quotes.codes[row]]
    action = Action(date, name, kind, amount=amount, new=new, old=old)
    reader.batch.facts.append((action, reader.table.where(row)))
    reader.batch.inferred.add(action)
