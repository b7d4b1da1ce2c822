"""Assemble a grid of current closes, volumes or exchange rates from the journal's binary events.

Each event holds a block of values. The blocks are written into one grid in commit order, so that a
correction overwrites the value that it replaces. Every query runs this, so it is written for speed.
"""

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
# The days of an event that has several: the ordinal of the first, and a bitmap of the offsets.
_Span = tuple[int, bytes]
# The wanted values of one event: its commit, its day's ordinal or its span, the grid's columns, the
# values, and whether they may have gaps. A block of one day or of one name has no gaps.
_Block = tuple[int, Any, Positions, Floats, bool]


class CachedGrid(NamedTuple):
    """A grid that was read from the journal, with the request that it answers.

    Attributes:
        grid: The values that were read.
        first: The first date that was asked for.
        last: The last date that was asked for.
        has_all_names: Whether every symbol or currency pair was asked for.
    """

    grid: Grid
    first: dt.date
    last: dt.date
    has_all_names: bool

    def contains(self, names: Sequence[str] | None, first: dt.date, last: dt.date) -> bool:
        """Return whether this grid can answer a request for these names (None for all) and dates."""
        has_names = self.has_all_names or (names is not None and set(names) <= set(self.grid.names))
        return has_names and self.first <= first and last <= self.last

    def covers(self, other: "CachedGrid") -> bool:
        """Return whether this grid can answer every request that another cached grid can."""
        names = None if other.has_all_names else other.grid.names
        return self.contains(names, other.first, other.last)

    def select(self, names: Sequence[str] | None, first: dt.date, last: dt.date) -> Grid:
        """Return the part of the grid for these names (None for all) and dates."""
        grid = self.grid.between(first, last)
        return grid if names is None else grid.with_names(names)


def apply_changes(grid: Grid, changes: Grid, has_all_names: bool) -> Grid | None:
    """Return a grid with some values corrected or retracted, leaving the original untouched.

    Args:
        grid: The values before the changes.
        changes: The new values. A negative one marks a retraction.
        has_all_names: Whether `grid` must hold every name. If not, other names are ignored.

    Returns:
        The changed grid, or None if the changes would need another row or column.
    """
    shared_names = [name for name in changes.names if name in grid.names]
    if has_all_names and len(shared_names) < len(changes.names):
        return None
    changes = changes.with_names(shared_names)
    changes = changes.where(changes.present)
    if not len(changes.days):
        return grid
    if not is_among(changes.days, grid.days.tolist()).all():
        return None
    values = grid.values.copy(order="K")
    columns = np.array(list(map(grid.names.index, changes.names)))
    cells = np.ix_(grid.days.searchsorted(changes.days), columns)
    merged = np.where(changes.present, changes.values, values[cells])
    values[cells] = np.where(merged < 0, np.nan, merged)
    return grid._replace(values=values)


class _ColumnMapping(NamedTuple):
    """Which columns of an event are wanted, and where they go in the grid.

    Attributes:
        width: The number of columns in the event.
        picked: The positions of the wanted columns in the event, or None if all are wanted.
        columns: Their positions in the grid, or None if none is wanted.
    """

    width: int
    picked: Integers | None
    columns: Positions | None


class _ColumnMappings(dict[bytes, _ColumnMapping]):
    """A cache of column mappings, keyed by an event's encoded list of names.

    The same securities come day after day, so each list is decoded only once.

    Attributes:
        column_of: The grid's column for each name. It grows if all names are wanted.
    """

    def __init__(self, names: Sequence[str] | None) -> None:
        self.column_of = {name: column for column, name in enumerate(names or ())}
        self._wants_all = names is None

    def __missing__(self, encoded_names: bytes) -> _ColumnMapping:
        names = events.decode_names(encoded_names)
        column_of = self.column_of
        if self._wants_all:
            for name in names:
                column_of.setdefault(name, len(column_of))
        picked = [position for position, name in enumerate(names) if name in column_of]
        columns = _as_slice([column_of[names[position]] for position in picked]) if picked else None
        self[encoded_names] = _ColumnMapping(
            len(names), None if len(picked) == len(names) else np.array(picked), columns
        )
        return self[encoded_names]


def _as_slice(positions: list[int]) -> Positions:
    """Return consecutive positions as a slice, which copies many times faster; others as an array."""
    first, size = positions[0], len(positions)
    if positions == list(range(first, first + size)):
        return slice(first, first + size)
    return np.array(positions)


def overlay(
    series: str, found: Iterable[Event], names: Sequence[str] | None, mark_retracted: bool = False
) -> Grid:
    """Combine the events of a daily series into one grid, in which the latest commit's value wins.

    Args:
        series: CLOSES, VOLUMES or FX.
        found: The events, in any order. Only their wanted columns are kept while they are read.
        names: The columns of the grid, or None for every name, sorted.
        mark_retracted: Whether a retracted value shows as RETRACTED, rather than as NaN.
    """
    mappings = _ColumnMappings(names)
    blocks, spans = _read_blocks(series, found, mappings)
    days, rows = _assign_rows(series, blocks, spans)
    values = _empty_values(blocks, len(days), len(mappings.column_of))
    blocks.sort(key=itemgetter(0))
    for _, day_or_span, columns, block, may_have_gaps in blocks:
        if may_have_gaps:
            _write_around_gaps(values, rows[day_or_span], columns, block)
        else:
            values[rows[day_or_span], columns] = block
    if not mark_retracted and values.size and np.fmin.reduce(values, axis=None) < 0:
        values[values < 0] = np.nan
    grid = Grid(days, tuple(mappings.column_of), values)
    return grid if names is not None else grid.with_names(sorted(grid.names))


def _read_blocks(
    series: str, found: Iterable[Event], mappings: _ColumnMappings
) -> tuple[list[_Block], dict[_Span, Integers]]:
    """Decode the requested symbols' or currency pairs' values from each event of a daily series.

    Returns:
        A block of values for each event that has any of them, and a table that gives the dates
        (as `date.toordinal()` numbers) of the events that cover several days.
    """
    blocks: list[_Block] = []
    spans: dict[_Span, Integers] = {}
    previous_names = b""
    mapping = _ColumnMapping(0, None, None)
    for event in found:
        first, bitmap, encoded_names, flat = events.split_grid(series, event)
        try:
            if encoded_names != previous_names:  # Comparing is cheaper than hashing.
                previous_names = encoded_names
                mapping = mappings[encoded_names]
            width, picked, columns = mapping
            if columns is None:
                continue
            if bitmap == events.ONE_DAY and len(flat) == width:
                block = flat if picked is None else flat[picked]
                blocks.append((event.commit, first, columns, block, False))
                continue
            span = first, bitmap
            if span not in spans:
                spans[span] = first + events.day_offsets(bitmap)
            block = flat.reshape(len(spans[span]), width)
            block = block if picked is None else block[:, picked]
            blocks.append((event.commit, span, columns, block, width > 1))
        except (zlib.error, ValueError) as error:
            raise events.unreadable_event_error(event, error) from error
    return blocks, spans


def _assign_rows(
    series: str, blocks: list[_Block], spans: dict[_Span, Integers]
) -> tuple[Integers, dict[object, int | Positions]]:
    """Work out the rows of a grid, one per date, into which decoded events will be copied.

    Returns:
        All the events' dates as sorted `date.toordinal()` numbers, and a mapping from an event's
        date, or its encoded set of dates, to the row or rows that it fills.
    """
    single_days = [block[1] for block in blocks if type(block[1]) is int]
    days = distinct(np.concatenate([np.array(single_days, dtype=np.int64), *spans.values()]))
    if len(days) and not events.FIRST_DAY <= days[0] <= days[-1] <= events.LAST_DAY:
        raise events.damaged_store_error(f"an event of {series} has an impossible date")
    rows: dict[object, int | Positions] = dict(
        zip(single_days, days.searchsorted(single_days).tolist(), strict=True)
    )
    for span, ordinals in spans.items():
        rows[span] = _as_slice(days.searchsorted(ordinals).tolist())
    return days, rows


def _empty_values(blocks: list[_Block], row_count: int, column_count: int) -> Floats:
    """Return an all-NaN array of days by names, laid out so that `blocks` copy into it quickly.

    Each block is one event's values. The array is column-major if over half of it will come from
    blocks that hold the history of a single symbol or currency pair, and otherwise row-major.
    """
    single_name_cells = sum(
        block.size for _, _, _, block, _ in blocks if block.ndim == 2 and block.shape[1] == 1
    )
    is_by_name = single_name_cells * 2 > row_count * column_count
    return np.full((row_count, column_count), np.nan, order="F" if is_by_name else "C")


def _write_around_gaps(values: Floats, rows: Any, columns: Any, block: Floats) -> None:
    """Copy `block` into these rows and columns of `values`, except where `block` is NaN."""
    both_lists = isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray)
    cells = np.ix_(rows, columns) if both_lists else (rows, columns)
    gaps = np.isnan(block)
    if gaps.any():
        block = np.where(gaps, values[cells], block)
    values[cells] = block
