"""Closes, volumes and exchange rates as users receive them: one at a time, or as arrays."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar, overload

import numpy as np

from domain.arrays import Floats
from domain.daily_series import Grid
from domain.dates import from_ordinal


class Close(NamedTuple):
    date: dt.date
    security: str
    close: float | None  # None in a retraction


class Volume(NamedTuple):
    date: dt.date
    security: str
    volume: float | None


class Rate(NamedTuple):
    date: dt.date
    pair: str  # EUR/USD: what one euro buys of dollars
    rate: float | None


T = TypeVar("T", Close, Volume, Rate)


class Observations(Sequence[T]):
    """A sequence of closes, volumes or rates, kept as one array since an import can hold millions.

    `values[row, column]` is for `dates[row]` and `names[column]`. It is NaN where the sequence
    has nothing, and negative for a retraction. It cannot be written to.
    """

    def __init__(self, fact: type[T], grid: Grid) -> None:
        self._fact: type[T] = fact
        self.grid = grid
        grid.values.flags.writeable = False

    @property
    def dates(self) -> tuple[dt.date, ...]:
        return tuple(map(from_ordinal, self.grid.days))

    @property
    def names(self) -> tuple[str, ...]:
        return self.grid.names

    @property
    def values(self) -> Floats:
        return self.grid.values

    def __len__(self) -> int:
        return int(np.count_nonzero(self.grid.present))

    def __iter__(self) -> Iterator[T]:
        for date, name, value in self.grid.cells():
            yield self._fact(date, name, None if value < 0 else value)

    @overload
    def __getitem__(self, position: int) -> T: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[T]: ...
    def __getitem__(self, position: int | slice) -> T | Sequence[T]:
        return self._as_tuple[position]

    @cached_property
    def _as_tuple(self) -> tuple[T, ...]:
        return tuple(iter(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Observations | tuple | list) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} of {self._fact.__name__}>"
