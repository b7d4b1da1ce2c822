"""The encoding of facts as the bytes of stored events, and their decoding.

docs/reference/store-format.md describes the same bytes for auditors.

An event's version within its stream is the number of its commit. "As known at commit N" therefore
means "versions up to N" in every stream, and a reader that fixes N never sees half a commit.
"""

import datetime as dt
import functools
import json
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import orjson

from domain.arrays import Floats, Integers
from domain.daily_series import Grid
from domain.dates import FIRST_YEAR, LAST_YEAR, UNIX_EPOCH, from_ordinal
from domain.errors import DamagedStore, StoreError
from domain.fact_kinds import F, FactKind, kind_of
from domain.facts import Fact
from domain.option_spelling import command

StreamRange = tuple[str, str]  # the first and last stream name, inclusive, in byte order


class Event(NamedTuple):
    """One row of the journal, in the raw form in which it is stored.

    Attributes:
        stream: The name of the part of the journal that holds the event, such as "actions/other".
        commit: The number of the commit that wrote the event.
        topic: The name and version of the event's encoding, such as "closes.v1".
        state: The event's encoded content.
    """

    stream: str
    commit: int
    topic: str
    state: bytes

    @property
    def kind_name(self) -> str:
        """The first part of the stream's name, such as "actions" or "closes"."""
        return self.stream.partition("/")[0]


def streams_under(prefix: str) -> StreamRange:
    """Return the lower and upper bound for a range query on the streams named "<prefix>/..."."""
    return f"{prefix}/", f"{prefix}0"  # "0" is the character after "/"


_JSON = json.JSONEncoder(
    separators=(",", ":"), ensure_ascii=False, allow_nan=False, default=dt.date.isoformat
)


def to_json(content: object) -> bytes:
    """Encode content as compact UTF-8 JSON, with dates in ISO form, as the journal stores it."""
    return _JSON.encode(content).encode()


def damaged_store_error(how: str) -> DamagedStore:
    """Build the error for a damaged journal, from a description of the damage and standard advice."""
    return DamagedStore(f"{how}; run {command('verify')}, and restore from a backup")


def unreadable_event_error(event: Event, error: object) -> DamagedStore:
    """Build the error for a stored event that cannot be decoded, with `error` as the cause."""
    return damaged_store_error(
        f"the event {event.stream} of commit {event.commit} cannot be read ({error})"
    )


def unknown_topic_error(event: Event) -> StoreError:
    """Build the error for a stored event whose topic this release does not know."""
    return StoreError(
        f"commit {event.commit} holds an event {event.topic!r} that this release does not know: "
        f"upgrade index-ledger, or if it is up to date run {command('verify')}"
    )


# Facts other than daily series are stored as one JSON object of columns for each event.

_DATE_FIELDS = frozenset(
    {"date", "declared", "expires", "original_date", "until", "fixing_date", "selection_date"}
    | {"effective", "announced_on", "delivered_to"}
)
_LIST_FIELDS = frozenset(
    {"securities", "weights", "units", "shares", "free_floats", "capping_factors", "closed", "open"}
    | {"sectors", "reserves", "steps", "passed", "by_rules"}
    | {"variants", "levels", "divisors", "carried", "left_open"}
    | {"days", "highs", "lows", "openings"}
)


def encode_facts(commit: int, recorded: Sequence[Fact], retracted: Sequence[Fact]) -> list[Event]:
    """Encode a commit's recorded and retracted facts as JSON events, one for each stream."""
    streams: dict[str, list[tuple[Fact, bool]]] = defaultdict(list)
    for group, is_retracted in ((recorded, False), (retracted, True)):
        for fact in group:
            streams[kind_of(fact).stream(fact)].append((fact, is_retracted))
    return [_encode_stream(stream, commit, entries) for stream, entries in streams.items()]


def _encode_stream(stream: str, commit: int, entries: list[tuple[Fact, bool]]) -> Event:
    """Encode one stream's facts, each paired with whether it is retracted, as a single event.

    Rows are sorted by key. A column that has its default value in every row is left out.
    """
    kind = kind_of(entries[0][0])
    entries.sort(key=lambda entry: entry[0][: kind.key_size])
    defaults = kind.fact._field_defaults
    columns = zip(kind.fields, zip(*(fact for fact, _ in entries), strict=True), strict=True)
    content: dict[str, object] = {
        name: values
        for name, values in columns
        if name not in defaults or values.count(defaults[name]) < len(values)
    }
    if rows := [row for row, (_, is_retracted) in enumerate(entries) if is_retracted]:
        content["retracted"] = rows
    return Event(stream, commit, kind.topic, to_json(content))


def decode_facts(kind: FactKind[F], event: Event) -> tuple[list[F], Sequence[int]]:
    """Decode a JSON event into all its facts, and the positions of the facts that it retracts."""
    if event.topic != kind.topic:
        raise unknown_topic_error(event)
    try:
        content = orjson.loads(event.state)  # orjson is as exact as json, and faster on floats.
        retracted = content.pop("retracted", ())
        given = {name: _decode_column(name, values) for name, values in content.items()}
        columns = _default_columns(kind) | given
        if len(columns) > len(kind.fields) or None in columns.values():
            raise ValueError("a column is missing or unknown")
        if len(set(map(len, given.values()))) != 1:
            raise ValueError("its columns differ in length")
        rows = zip(*columns.values(), strict=False)
        # `tuple.__new__` skips the keyword handling that would double the cost of a dividend.
        facts: list[Any] = list(map(tuple.__new__, repeat(kind.fact), rows))
        return facts, retracted
    except (ValueError, AttributeError, TypeError) as error:
        raise unreadable_event_error(event, error) from error


def decode_columns(
    kind: FactKind[Any], written: Iterable[Event]
) -> tuple[list[int], dict[str, list[Any]]]:
    """Decode many JSON events of one kind into a single table, without building a fact per row.

    The events must not retract anything.

    Returns:
        Each row's commit number, and the columns by field name. Values are left as JSON gives
        them, so a date is still text.
    """
    commits: list[int] = []
    columns: dict[str, list[Any]] = {name: [] for name in kind.fields}
    defaults = kind.fact._field_defaults
    for event in written:
        if event.topic != kind.topic:
            raise unknown_topic_error(event)
        try:
            content = orjson.loads(event.state)
            start = len(commits)
            commits += [event.commit] * len(content[kind.fields[0]])
            for name, values in content.items():
                column = columns[name]
                if len(column) < start:  # Earlier events left this column out.
                    column += [defaults[name]] * (start - len(column))
                column += values
                if len(column) != len(commits):
                    raise ValueError("its columns differ in length")
        except (ValueError, KeyError, AttributeError, TypeError) as error:
            raise unreadable_event_error(event, error) from error
    for name, column in columns.items():
        column += [defaults.get(name)] * (len(commits) - len(column))
    return commits, columns


@functools.cache
def _default_columns(kind: FactKind[Any]) -> dict[str, Any]:
    """Return a filler for each column that a stored event may leave out, by field name.

    The filler repeats the field's default value without end. A required field maps to None.
    """
    defaults = kind.fact._field_defaults
    return {name: repeat(defaults[name]) if name in defaults else None for name in kind.fields}


def _decode_column(name: str, values: list[Any]) -> list[Any]:
    """Convert a JSON column to its field's Python type: ISO text to dates, and lists to tuples."""
    if name in _DATE_FIELDS:
        dates = {text: dt.date.fromisoformat(text) if text else text for text in set(values)}
        return list(map(dates.__getitem__, values))
    if name in _LIST_FIELDS:
        return [tuple(items) if isinstance(items, list) else items for items in values]
    return values


# A daily series is stored as binary grids of days by names. A name with many values in a four-year
# period gets a stream of its own, so that a small index reads little of a large store. The other
# values are grouped by month, so that a day's import reads little too.

# The header holds the first day (since 1970), and the sizes of the day bitmap and the name list.
_GRID_HEADER = struct.Struct("<iII")
ONE_DAY = b"\x01"  # the day bitmap of a grid with a single row
FIRST_DAY, LAST_DAY = dt.date(FIRST_YEAR, 1, 1).toordinal(), dt.date(LAST_YEAR, 12, 31).toordinal()
_YEARS_PER_PERIOD = 4
_MIN_VALUES_FOR_OWN_STREAM = 40  # values of one name, in one commit and one period


def _period_start(year: int) -> int:
    """Round a year down to a multiple of four, because daily series are stored in 4-year chunks."""
    return year - year % _YEARS_PER_PERIOD


def series_ranges(
    series: str, names: Sequence[str] | None, first: dt.date, last: dt.date
) -> list[StreamRange]:
    """Return the ranges of stream names to read for closes, volumes or FX rates between two dates.

    `names` are the securities or currency pairs wanted, or None for all of them.
    """
    start, end = max(first.year, FIRST_YEAR), min(last.year, LAST_YEAR)
    months = f"{series}/on/{start}-{first.month:02}", f"{series}/on/{end}-{last.month:02}"
    if names is None:
        return [streams_under(f"{series}/of"), months]
    start, end = _period_start(start), _period_start(end)
    return [
        *((f"{series}/of/{name}/{start}", f"{series}/of/{name}/{end}") for name in names),
        months,
    ]


def encode_grid(commit: int, series: str, grid: Grid) -> Iterator[Event]:
    """Encode a table of closes, volumes or exchange rates as the events that store it.

    A security or currency pair with many values gets one event per four years. The remaining values
    share one event per month.
    """
    topic = f"{series}.v1"
    months = (grid.days - UNIX_EPOCH).astype("datetime64[D]").astype("datetime64[M]")
    years = months.astype(np.int64) // 12 + 1970
    periods = years - years % _YEARS_PER_PERIOD
    for period in np.unique(periods).tolist():
        start, stop = np.searchsorted(periods, [period, period + 1])
        days, by_name = grid.days[start:stop], grid.values[start:stop].T.copy()
        present = ~np.isnan(by_name)
        has_own_stream = present.sum(axis=1) >= _MIN_VALUES_FOR_OWN_STREAM
        for column in np.flatnonzero(has_own_stream).tolist():
            name, rows = grid.names[column], present[column]
            state = _pack_grid(days[rows], [name], by_name[column, rows])
            yield Event(f"{series}/of/{name}/{period}", commit, topic, state)
        present[has_own_stream] = False
        for month in np.unique(months[start:stop][present.any(axis=0)]):
            cells = present & (months[start:stop] == month)
            columns, rows = np.flatnonzero(cells.any(axis=1)), cells.any(axis=0)
            names = [grid.names[column] for column in columns.tolist()]
            state = _pack_grid(days[rows], names, by_name[np.ix_(columns, rows)].T)
            yield Event(f"{series}/on/{month}", commit, topic, state)


def _pack_grid(days: Integers, names: Sequence[str], values: Floats) -> bytes:
    """Encode a grid as bytes: a header, a bitmap of days, the compressed names, then the values."""
    has_row = np.zeros(days[-1] - days[0] + 1, dtype=np.bool_)
    has_row[days - days[0]] = True
    bitmap = np.packbits(has_row, bitorder="little").tobytes()
    compressed_names = zlib.compress("\n".join(names).encode())
    header = _GRID_HEADER.pack(days[0] - UNIX_EPOCH, len(bitmap), len(compressed_names))
    return header + bitmap + compressed_names + values.astype("<f8").tobytes()


def split_grid(series: str, event: Event) -> tuple[int, bytes, bytes, Floats]:
    """Split a stored event of closes, volumes or exchange rates into its still encoded parts.

    Many events have the same days or names, so a reader can decode each distinct part only once.

    Returns:
        The first day's ordinal, the bitmap of days, the compressed names, and the values as a flat
        array.
    """
    if event.topic != f"{series}.v1":
        raise unknown_topic_error(event)
    state = event.state
    try:
        first, bitmap_size, names_size = _GRID_HEADER.unpack_from(state)
        names_at = _GRID_HEADER.size + bitmap_size
        values_at = names_at + names_size
        values = np.frombuffer(state, "<f8", -1, values_at)
    except (struct.error, ValueError) as error:
        raise unreadable_event_error(event, error) from error
    return (
        first + UNIX_EPOCH,
        state[_GRID_HEADER.size : names_at],
        state[names_at:values_at],
        values,
    )


@functools.lru_cache(maxsize=256)
def day_offsets(bitmap: bytes) -> Integers:
    """Decode a bitmap with one bit per calendar day into the numbers of the days that are set.

    Day 0 is the first day of the stored closes, volumes or exchange rates that the bitmap is for.
    """
    return np.flatnonzero(np.unpackbits(np.frombuffer(bitmap, np.uint8), bitorder="little"))


def decode_names(compressed_names: bytes) -> tuple[str, ...]:
    """Decode a stored grid's compressed list of symbols or currency pairs."""
    return tuple(zlib.decompress(compressed_names).decode().split("\n"))


def decode_grid(series: str, event: Event) -> Grid:
    """Decode a stored event of closes, volumes or exchange rates into a `Grid`."""
    first, bitmap, compressed_names, values = split_grid(series, event)
    try:
        days, names = first + day_offsets(bitmap), decode_names(compressed_names)
        # These two calls raise an error if the grid is empty or its days are not valid dates.
        from_ordinal(days[0])
        from_ordinal(days[-1])
        return Grid(days, names, values.reshape(len(days), len(names)))
    except (zlib.error, ValueError, IndexError, OverflowError) as error:
        raise unreadable_event_error(event, error) from error
