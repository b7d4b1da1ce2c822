"""Packed events laid over each other, oldest first, to give a series' standing values."""

import datetime as dt
import zlib
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from domain import events
from domain.arrays import Floats, Integers, distinct, is_among
from domain.daily_series import Grid
from domain.events import Event

Positions = Integers | slice


class Kept(NamedTuple):
    """A grid that was read, and what it was read for. `is_whole`: for every name."""

    grid: Grid
    first: dt.date
    last: dt.date
    is_whole: bool

    def holds(self, names: Sequence[str] | None, first: dt.date, last: dt.date) -> bool:
        has_names = self.is_whole or (names is not None and set(names) <= set(self.grid.names))
        return has_names and self.first <= first and last <= self.last

    def covers(self, other: "Kept") -> bool:
        return self.holds(None if other.is_whole else other.grid.names, other.first, other.last)

    def part(self, names: Sequence[str] | None, first: dt.date, last: dt.date) -> Grid:
        grid = self.grid.between(first, last)
        return grid if names is None else grid.of(names)


def patched(grid: Grid, changes: Grid, takes_all: bool) -> Grid | None:
    """A copy with these changes. None if they would give it another row or column."""
    ours = [name for name in changes.names if name in grid.names]
    if takes_all and len(ours) < len(changes.names):
        return None
    changes = changes.of(ours)
    changes = changes.where(changes.present)
    if not len(changes.days):
        return grid
    if not is_among(changes.days, grid.days.tolist()).all():
        return None
    values, columns = (
        grid.values.copy(order="K"),
        np.array(list(map(grid.names.index, changes.names))),
    )
    cells = np.ix_(grid.days.searchsorted(changes.days), columns)
    laid = np.where(changes.present, changes.values, values[cells])
    values[cells] = np.where(laid < 0, np.nan, laid)
    return grid._replace(values=values)


class _Placing(NamedTuple):
    """Which of an event's `width` columns are wanted, and where they go."""

    width: int
    picked: Integers | None  # None: all
    columns: Positions | None  # None: none is wanted


class _Placings(dict[bytes, _Placing]):
    """By roster, since the same securities come day after day."""

    def __init__(self, names: Sequence[str] | None) -> None:
        self.column_of = {name: column for column, name in enumerate(names or ())}
        self._takes_all = names is None

    def __missing__(self, roster: bytes) -> _Placing:
        listed, column_of = events.roster_names(roster), self.column_of
        if self._takes_all:
            for name in listed:
                column_of.setdefault(name, len(column_of))
        picked = [position for position, name in enumerate(listed) if name in column_of]
        columns = (
            _as_slice([column_of[listed[position]] for position in picked]) if picked else None
        )
        self[roster] = _Placing(
            len(listed), None if len(picked) == len(listed) else np.array(picked), columns
        )
        return self[roster]


def _as_slice(positions: list[int]) -> Positions:
    """Slices copy many times faster than lists of positions do."""
    first, size = positions[0], len(positions)
    return (
        slice(first, first + size)
        if positions == list(range(first, first + size))
        else np.array(positions)
    )


def overlay(
    series: str, found: Iterable[Event], names: Sequence[str] | None, mark_retracted: bool = False
) -> Grid:
    """The events may come in any order. Only the columns wanted are kept while they are read."""
    placings = _Placings(names)
    # Commit, days, columns, values, and whether there may be gaps: not in one day, or one name.
    tiles: list[tuple[int, Any, Positions, Floats, bool]] = []
    roster, placing = b"", _Placing(0, None, None)
    spans: dict[tuple[int, bytes], Integers] = {}
    for event in found:
        first, bitmap, listed, flat = events.split_grid(series, event)
        try:
            if listed != roster:  # comparing is cheaper than hashing
                roster, placing = listed, placings[listed]
            width, picked, columns = placing
            if columns is None:
                continue
            if bitmap == events.ONE_DAY and len(flat) == width:
                tile = flat if picked is None else flat[picked]
                tiles.append((event.commit, first, columns, tile, False))
                continue
            if (span := (first, bitmap)) not in spans:
                spans[span] = first + events.day_offsets(bitmap)
            tile = flat.reshape(len(spans[span]), width)
            tile = tile if picked is None else tile[:, picked]
            tiles.append((event.commit, span, columns, tile, width > 1))
        except (zlib.error, ValueError) as error:
            raise events.unreadable(event, error) from error
    single_days = [tile[1] for tile in tiles if type(tile[1]) is int]
    days = distinct(np.concatenate([np.array(single_days, dtype=np.int64), *spans.values()]))
    if len(days) and not events.FIRST_DAY <= days[0] <= days[-1] <= events.LAST_DAY:
        raise events.damaged(f"an event of {series} has an impossible date")
    rows: dict[object, int | Positions] = dict(
        zip(single_days, days.searchsorted(single_days).tolist(), strict=True)
    )
    rows |= {key: _as_slice(days.searchsorted(span).tolist()) for key, span in spans.items()}
    # Laid out so that most tiles are copied in one piece: by name for runs, else by day.
    runs = sum(tile.size for _, _, _, tile, _ in tiles if tile.ndim == 2 and tile.shape[1] == 1)
    shape = len(days), len(placings.column_of)
    values = np.full(shape, np.nan, order="F" if runs * 2 > shape[0] * shape[1] else "C")
    grid = Grid(days, tuple(placings.column_of), values)
    tiles.sort(key=itemgetter(0))
    for _, key, columns, tile, has_gaps in tiles:
        if has_gaps:
            _lay(values, rows[key], columns, tile)
        else:
            values[rows[key], columns] = tile
    if not mark_retracted and grid.values.size and np.fmin.reduce(grid.values, axis=None) < 0:
        grid.values[grid.values < 0] = np.nan  # retracted
    return grid if names is not None else grid.of(sorted(grid.names))


def _lay(values: Floats, rows: Any, columns: Any, tile: Floats) -> None:
    both_lists = isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray)
    cells = np.ix_(rows, columns) if both_lists else (rows, columns)
    if (gaps := np.isnan(tile)).any():  # they say nothing about what an earlier event gave
        tile = np.where(gaps, values[cells], tile)
    values[cells] = tile
