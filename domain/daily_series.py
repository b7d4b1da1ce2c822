"""Daily series (closes, volumes and exchange rates), held as two-dimensional grids of days by names."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Floats, Integers
from domain.dates import BEGINNING, from_ordinal

CLOSES, VOLUMES, FX = "closes", "volumes", "fx"
SERIES = (CLOSES, VOLUMES, FX)

# No close, volume or exchange rate is negative, so -1 can mark a retraction. NaN marks an empty cell.
RETRACTED = -1.0


class Observation(NamedTuple):
    """One close, volume or exchange rate, with the name of its series.

    Attributes:
        series: "closes", "volumes" or "fx".
        date: The day of the value.
        name: A security's symbol, or a currency pair such as "EUR/USD".
        value: The close, volume or exchange rate.
    """

    series: str
    date: dt.date
    name: str
    value: float


class Grid(NamedTuple):
    """A table of closes, volumes or exchange rates, with a row for each day and a column per name.

    Attributes:
        days: The rows' dates, as ascending `date.toordinal()` numbers.
        names: The columns' securities or currency pairs.
        values: `values[row, column]` is for `days[row]` and `names[column]`. An empty cell is NaN.
    """

    days: Integers
    names: tuple[str, ...]
    values: Floats

    @property
    def present(self) -> Flags:
        """A boolean array that is True for each cell that has a value."""
        return ~np.isnan(self.values)

    @property
    def last_date(self) -> dt.date:
        """The last date on which the grid has any value, or `datetime.date.min` if it has none."""
        for row in reversed(range(len(self.days))):
            if not np.isnan(self.values[row]).all():
                return from_ordinal(self.days[row])
        return BEGINNING

    def between(self, first: dt.date, last: dt.date) -> "Grid":
        """Return a view of the rows dated from `first` to `last`, inclusive."""
        start, stop = np.searchsorted(self.days, [first.toordinal(), last.toordinal() + 1])
        return Grid(self.days[start:stop], self.names, self.values[start:stop])

    def with_names(self, names: Sequence[str]) -> "Grid":
        """Return a grid with exactly the named columns, in order. An unknown name's column is empty."""
        wanted = tuple(names)
        if wanted == self.names:
            return self
        known = {name: column for column, name in enumerate(self.names)}
        columns = np.array([known.get(name, -1) for name in wanted], dtype=np.int64)
        if not known:
            return Grid(self.days, wanted, np.full((len(self.days), len(wanted)), np.nan))
        # `take` is faster on a row-major array, and indexing is faster on a column-major array.
        values = (
            self.values.take(columns, axis=1)
            if self.values.flags.c_contiguous
            else self.values[:, columns]
        )
        is_unknown = columns < 0
        if is_unknown.any():
            values[:, is_unknown] = np.nan
        return Grid(self.days, wanted, values)

    def with_days(self, days: Integers) -> "Grid":
        """Return a copy with exactly one row for each of the days. An unknown day's row is empty."""
        if not len(self.days):
            return Grid(days, self.names, np.full((len(days), len(self.names)), np.nan))
        rows = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        values = self.values[rows]
        values[self.days[rows] != days] = np.nan
        return Grid(days, self.names, values)

    def where(self, keep: Flags) -> "Grid":
        """Return a grid of only the cells flagged in `keep`, without rows or columns that keep none."""
        rows, columns = keep.any(axis=1), keep.any(axis=0)
        values = np.where(keep, self.values, np.nan)
        if not (rows.all() and columns.all()):
            values = values[np.ix_(rows, columns)]
        names = tuple(self.names[column] for column in np.flatnonzero(columns).tolist())
        return Grid(self.days[rows], names, values)

    def column(self, name: str) -> tuple[Integers, Floats]:
        """Return the days on which one security or currency pair has a value, and those values."""
        values = self.values[:, self.names.index(name)]
        known = ~np.isnan(values)
        return self.days[known], values[known]

    def cells(self) -> Iterator[tuple[dt.date, str, float]]:
        """Yield the date, name and value of every non-empty cell, in order of date."""
        for day, row in zip(self.days, self.values, strict=True):
            date = from_ordinal(day)
            columns = np.flatnonzero(~np.isnan(row))
            for column, value in zip(columns.tolist(), row[columns].tolist(), strict=True):
                yield date, self.names[column], value


def carry_forward(values: Floats) -> None:
    """Fill each NaN, in place, with the latest earlier value in its column.

    A NaN with no earlier value stays NaN, because nothing is filled from the future.
    """
    gaps = np.isnan(values)
    for row in (np.flatnonzero(gaps[1:].any(axis=1)) + 1).tolist():
        np.copyto(values[row], values[row - 1], where=gaps[row])
