"""Share counts, and the factors that turn them into units."""

import math
from collections.abc import Collection
from typing import NamedTuple

from domain.remedy_wording import read_option
from domain.rounding import plain
from ledger.files.facts.row_reader import RowReader


class Shares(NamedTuple):
    number: float
    free_float: float
    capping_factor: float

    @property
    def units(self) -> float:
        return float(f"{math.prod(self):.15g}") if self.is_scaled else self.number

    @property
    def is_scaled(self) -> bool:
        return self[1:] != (1, 1)


def read_shares(rows: RowReader, in_percent: Collection[str]) -> list[Shares | None]:
    """A factor that is left empty is 1."""
    floats, caps = (
        _factors(rows, name, most, name in in_percent)
        for name, most in (("free_float", 1), ("capping_factor", math.inf))
    )
    return [
        count and Shares(count.value, *factors)
        for count, *factors in zip(rows.amounts("units"), floats, caps, strict=True)
    ]


def _factors(rows: RowReader, name: str, most: float, in_percent: bool) -> list[float]:
    factors = [each.value if each else 1.0 for each in rows.amounts(name, -2 * in_percent)]
    for row, factor in enumerate(factors):
        if not 0 <= factor <= most:
            remedy = f"; if it is in percent, add {read_option('percent', [name])}" * (factor > 0)
            rows.fault(row, f"{name}: {plain(factor)} is impossible{remedy}")
    return factors
