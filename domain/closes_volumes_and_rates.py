"""The public types for closes, volumes and exchange rates, as single facts and as sequences."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar, overload

import numpy as np

from domain.arrays import Floats
from domain.daily_series import Grid
from domain.dates import from_ordinal


class Close(NamedTuple):
    """A security's closing price on one day.

    Attributes:
        date: The trading day.
        security: The symbol or ISIN under which the close was recorded.
        close: The price as traded, in the security's own currency. It is None in a retraction.
    """

    date: dt.date
    security: str
    close: float | None


class Volume(NamedTuple):
    """A security's trading volume on one day.

    Attributes:
        date: The trading day.
        security: The symbol or ISIN under which the volume was recorded.
        volume: The number of shares traded. It is None in a retraction.
    """

    date: dt.date
    security: str
    volume: float | None


class Rate(NamedTuple):
    """An exchange rate on one day.

    Attributes:
        date: The day of the quote.
        pair: The currency pair, such as "EUR/USD".
        rate: How much of the second currency one unit of the first buys: for "EUR/USD", the
            dollars per euro. It is None in a retraction.
    """

    date: dt.date
    pair: str
    rate: float | None


T = TypeVar("T", Close, Volume, Rate)


class Observations(Sequence[T]):
    """A read-only sequence of `Close`, `Volume` or `Rate` facts.

    One import can hold millions of facts, so they are kept as an array of days by names. Iterate
    to get one fact at a time, or use `dates`, `names` and `values` to get the whole array.

    Attributes:
        grid: The array of values, with its row labels (dates) and column labels (symbols or
            currency pairs).
    """

    def __init__(self, fact: type[T], grid: Grid) -> None:
        self._fact: type[T] = fact
        self.grid = grid
        grid.values.flags.writeable = False

    @property
    def dates(self) -> tuple[dt.date, ...]:
        """The days that label the rows of `values`.

        Returns:
            The dates, in ascending order.
        """
        return tuple(map(from_ordinal, self.grid.days))

    @property
    def names(self) -> tuple[str, ...]:
        """The names that label the columns of `values`.

        Returns:
            The securities' symbols, or the currency pairs.
        """
        return self.grid.names

    @property
    def values(self) -> Floats:
        """All the closes, volumes or exchange rates, as one read-only array.

        Returns:
            An array in which `values[row, column]` is for `dates[row]` and `names[column]`. A cell
            is NaN where the sequence has no fact, and negative for a retraction.
        """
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
