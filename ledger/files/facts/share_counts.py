"""Parse share counts, and the free float and capping factors that turn them into index units."""

import math
from collections.abc import Collection
from typing import NamedTuple

from domain.option_spelling import read_option
from domain.rounding import format_number
from ledger.files.cells.numbers import PERCENT_SHIFT
from ledger.files.facts.row_reader import RowReader


class ShareCount(NamedTuple):
    """A number of shares with its factors: units = shares * free float * capping factor."""

    number: float
    free_float: float
    capping_factor: float

    @property
    def units(self) -> float:
        """The index units, rounded to 15 significant digits to remove floating-point noise."""
        return float(f"{math.prod(self):.15g}") if self.is_scaled else self.number

    @property
    def is_scaled(self) -> bool:
        """Whether the free float or the capping factor differs from 1."""
        return self.free_float != 1 or self.capping_factor != 1


def read_shares(rows: RowReader, in_percent: Collection[str]) -> list[ShareCount | None]:
    """Return each row's share count with its factors, or None if the row has no count.

    A missing factor is 1. `in_percent` names the columns that are written in percent.
    """
    floats = _read_factors(rows, "free_float", 1, "free_float" in in_percent)
    caps = _read_factors(rows, "capping_factor", math.inf, "capping_factor" in in_percent)
    return [
        ShareCount(count.value, free_float, cap) if count else None
        for count, free_float, cap in zip(rows.amounts("units"), floats, caps, strict=True)
    ]


def _read_factors(rows: RowReader, name: str, maximum: float, in_percent: bool) -> list[float]:
    """Return a column of factors, and reject the rows whose factor is negative or above `maximum`."""
    shift = PERCENT_SHIFT if in_percent else 0
    factors = [amount.value if amount else 1.0 for amount in rows.amounts(name, shift)]
    for row, factor in enumerate(factors):
        if not 0 <= factor <= maximum:
            problem = f"{name}: {format_number(factor)} is impossible"
            if factor > 0:
                problem += f"; if it is in percent, add {read_option('percent', [name])}"
            rows.reject(row, problem)
    return factors
