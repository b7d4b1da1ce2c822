"""Daily series (closes, volumes, rates), which travel as grids of days by names."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Floats, Integers
from domain.dates import BEGINNING, from_ordinal

CLOSES, VOLUMES, FX = "closes", "volumes", "fx"
SERIES = (CLOSES, VOLUMES, FX)

# No close, volume or rate is negative, so this marks a withdrawn one. NaN says nothing.
RETRACTED = -1.0


class Observation(NamedTuple):
    """One cell of a series. `name` is a security, or a currency pair such as EUR/USD."""

    series: str
    date: dt.date
    name: str
    value: float


class Grid(NamedTuple):
    """`values[row, column]` is for `days[row]` (ascending ordinals) and `names[column]`."""

    days: Integers
    names: tuple[str, ...]
    values: Floats

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    @property
    def last_date(self) -> dt.date:
        """That has a value. Which empty rows a grid has depends on how it was read."""
        rows = (
            row for row in reversed(range(len(self.days))) if not np.isnan(self.values[row]).all()
        )
        return next((from_ordinal(self.days[row]) for row in rows), BEGINNING)

    def between(self, first: dt.date, last: dt.date) -> "Grid":
        start, stop = np.searchsorted(self.days, [first.toordinal(), last.toordinal() + 1])
        return Grid(self.days[start:stop], self.names, self.values[start:stop])

    def of(self, names: Sequence[str]) -> "Grid":
        """These columns, in this order; an unknown name has no values."""
        wanted = tuple(names)
        if wanted == self.names:
            return self
        known = {name: column for column, name in enumerate(self.names)}
        columns = np.array([known.get(name, -1) for name in wanted], dtype=np.int64)
        if not known:
            return Grid(self.days, wanted, np.full((len(self.days), len(wanted)), np.nan))
        # `take` is the faster on rows of days, and indexing on columns of names.
        values = (
            self.values.take(columns, axis=1)
            if self.values.flags.c_contiguous
            else self.values[:, columns]
        )
        if (is_unknown := columns < 0).any():
            values[:, is_unknown] = np.nan
        return Grid(self.days, wanted, values)

    def on(self, days: Integers) -> "Grid":
        """A copy with exactly these rows; an unknown day has no values."""
        if not len(self.days):
            return Grid(days, self.names, np.full((len(days), len(self.names)), np.nan))
        rows = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        values = self.values[rows]
        values[self.days[rows] != days] = np.nan
        return Grid(days, self.names, values)

    def where(self, keep: Flags) -> "Grid":
        """Only these cells, without the rows and columns that this leaves empty."""
        rows, columns = keep.any(axis=1), keep.any(axis=0)
        values = np.where(keep, self.values, np.nan)
        if not (rows.all() and columns.all()):
            values = values[np.ix_(rows, columns)]
        names = tuple(self.names[column] for column in np.flatnonzero(columns).tolist())
        return Grid(self.days[rows], names, values)

    def column(self, name: str) -> tuple[Integers, Floats]:
        """The days on which this name has a value, and those values."""
        values = self.values[:, self.names.index(name)]
        known = ~np.isnan(values)
        return self.days[known], values[known]

    def cells(self) -> Iterator[tuple[dt.date, str, float]]:
        for day, row in zip(self.days, self.values, strict=True):
            date = from_ordinal(day)
            columns = np.flatnonzero(~np.isnan(row))
            for column, value in zip(columns.tolist(), row[columns].tolist(), strict=True):
                yield date, self.names[column], value


def carry_forward(values: Floats) -> None:
    """Fill each gap, in place, from the row above it. Nothing is filled from the future."""
    gaps = np.isnan(values)
    for row in (np.flatnonzero(gaps[1:].any(axis=1)) + 1).tolist():
        np.copyto(values[row], values[row - 1], where=gaps[row])
