"""How facts are written as events. docs/reference/store-format.md describes the same bytes for auditors.

An event's version within its stream is the number of its commit. So "as known at commit N" is
"versions up to N" in every stream, and a reader that fixes N can never see half a commit.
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
from domain.remedy_wording import command

StreamRange = tuple[str, str]  # both ends included, in byte order


class Event(NamedTuple):
    stream: str
    commit: int
    topic: str
    state: bytes


def under(prefix: str) -> StreamRange:
    return f"{prefix}/", f"{prefix}0"  # "0" follows "/"


_JSON = json.JSONEncoder(
    separators=(",", ":"), ensure_ascii=False, allow_nan=False, default=dt.date.isoformat
)


def to_json(content: object) -> bytes:
    return _JSON.encode(content).encode()


def damaged(how: str) -> DamagedStore:
    return DamagedStore(f"{how}; run {command('verify')}, and restore from a backup")


def unreadable(event: Event, error: object) -> DamagedStore:
    return damaged(f"the event {event.stream} of commit {event.commit} cannot be read ({error})")


def unknown_topic(event: Event) -> StoreError:
    return StoreError(
        f"commit {event.commit} holds an event {event.topic!r} that this release does not know: "
        f"upgrade index-ledger, or if it is up to date run {command('verify')}"
    )


# Facts other than series: one JSON object of columns.

_DATE_FIELDS = frozenset(
    {"date", "declared", "until", "fixing_date", "selection_date"}
    | {"effective", "announced_on", "delivered_to"}
)
_LIST_FIELDS = frozenset(
    {"securities", "weights", "units", "shares", "free_floats", "capping_factors", "closed", "open"}
    | {"sectors", "reserves", "steps", "passed", "by_rules"}
    | {"variants", "levels", "divisors", "carried", "left_open"}
)


def encode_facts(commit: int, recorded: Sequence[Fact], retracted: Sequence[Fact]) -> list[Event]:
    streams: dict[str, list[tuple[Fact, bool]]] = defaultdict(list)
    for group, withdrawn in ((recorded, False), (retracted, True)):
        for fact in group:
            streams[kind_of(fact).stream(fact)].append((fact, withdrawn))
    events = []
    for stream, entries in streams.items():
        kind = kind_of(entries[0][0])
        entries.sort(key=lambda entry: entry[0][: kind.key_size])
        defaults = kind.fact._field_defaults
        columns = zip(kind.fields, zip(*(fact for fact, _ in entries), strict=True), strict=True)
        content: dict[str, object] = {
            name: values
            for name, values in columns
            if name not in defaults or values.count(defaults[name]) < len(values)
        }
        if rows := [row for row, (_, withdrawn) in enumerate(entries) if withdrawn]:
            content["retracted"] = rows
        events.append(Event(stream, commit, kind.topic, to_json(content)))
    return events


def decode_facts(kind: FactKind[F], event: Event) -> tuple[list[F], Sequence[int]]:
    """The event's facts, and the positions of those among them that it withdraws."""
    if event.topic != kind.topic:
        raise unknown_topic(event)
    try:
        content = orjson.loads(event.state)  # as exact as json, and far faster on floats
        retracted = content.pop("retracted", ())
        given = {name: _decode_column(name, values) for name, values in content.items()}
        columns = _left_out(kind) | given
        if len(columns) > len(kind.fields) or None in columns.values():
            raise ValueError("a column is missing or unknown")
        if len(set(map(len, given.values()))) != 1:
            raise ValueError("its columns differ in length")
        rows = zip(*columns.values(), strict=False)
        # `tuple.__new__` skips the keyword handling that would double the cost of a dividend.
        facts: list[Any] = list(map(tuple.__new__, repeat(kind.fact), rows))
        return facts, retracted
    except (ValueError, AttributeError, TypeError) as error:
        raise unreadable(event, error) from error


def decode_columns(
    kind: FactKind[Any], written: Iterable[Event]
) -> tuple[list[int], dict[str, list[Any]]]:
    """Many events as one table, with each row's commit. The values are as JSON has them.

    Not for events that withdraw anything.
    """
    commits: list[int] = []
    columns: dict[str, list[Any]] = {name: [] for name in kind.fields}
    defaults = kind.fact._field_defaults
    for event in written:
        if event.topic != kind.topic:
            raise unknown_topic(event)
        try:
            content, start = orjson.loads(event.state), len(commits)
            commits += [event.commit] * len(content[kind.fields[0]])
            for name, values in content.items():
                if len(column := columns[name]) < start:
                    column += [defaults[name]] * (start - len(column))
                column += values
                if len(column) != len(commits):
                    raise ValueError("its columns differ in length")
        except (ValueError, KeyError, AttributeError, TypeError) as error:
            raise unreadable(event, error) from error
    for name, column in columns.items():
        column += [defaults.get(name)] * (len(commits) - len(column))
    return commits, columns


@functools.cache
def _left_out(kind: FactKind[Any]) -> dict[str, Any]:
    """For each column in order, its default without end; None if it must be given."""
    defaults = kind.fact._field_defaults
    return {name: repeat(defaults[name]) if name in defaults else None for name in kind.fields}


def _decode_column(name: str, values: list[Any]) -> list[Any]:
    if name in _DATE_FIELDS:
        dates = {text: text and dt.date.fromisoformat(text) for text in set(values)}
        return list(map(dates.__getitem__, values))
    if name in _LIST_FIELDS:
        return [tuple(items) if isinstance(items, list) else items for items in values]
    return values


# Series: a packed grid. A long run of one name gets that name's stream, so that a small index
# reads little of a large store; the rest goes by month, so that a day's import reads little too.

_HEAD = struct.Struct("<iII")
ONE_DAY = b"\x01"
FIRST_DAY, LAST_DAY = dt.date(FIRST_YEAR, 1, 1).toordinal(), dt.date(LAST_YEAR, 12, 31).toordinal()
_YEARS_PER_PERIOD = 4
_SHORTEST_RUN = 40


def _period(year: int) -> int:
    return year - year % _YEARS_PER_PERIOD


def series_ranges(
    series: str, names: Sequence[str] | None, first: dt.date, last: dt.date
) -> list[StreamRange]:
    """The streams that may hold these names (None for all) between these dates."""
    start, end = max(first.year, FIRST_YEAR), min(last.year, LAST_YEAR)
    months = f"{series}/on/{start}-{first.month:02}", f"{series}/on/{end}-{last.month:02}"
    if names is None:
        return [under(f"{series}/of"), months]
    start, end = _period(start), _period(end)
    return [
        *((f"{series}/of/{name}/{start}", f"{series}/of/{name}/{end}") for name in names),
        months,
    ]


def encode_grid(commit: int, series: str, grid: Grid) -> Iterator[Event]:
    topic = f"{series}.v1"
    months = (grid.days - UNIX_EPOCH).astype("datetime64[D]").astype("datetime64[M]")
    years = months.astype(np.int64) // 12 + 1970
    periods = years - years % _YEARS_PER_PERIOD
    for period in np.unique(periods).tolist():
        start, stop = np.searchsorted(periods, [period, period + 1])
        days, by_name = grid.days[start:stop], grid.values[start:stop].T.copy()
        present = ~np.isnan(by_name)
        is_run = present.sum(axis=1) >= _SHORTEST_RUN
        for column in np.flatnonzero(is_run).tolist():
            name, rows = grid.names[column], present[column]
            state = _pack(days[rows], [name], by_name[column, rows])
            yield Event(f"{series}/of/{name}/{period}", commit, topic, state)
        present[is_run] = False
        for month in np.unique(months[start:stop][present.any(axis=0)]):
            cells = present & (months[start:stop] == month)
            columns, rows = np.flatnonzero(cells.any(axis=1)), cells.any(axis=0)
            names = [grid.names[column] for column in columns.tolist()]
            state = _pack(days[rows], names, by_name[np.ix_(columns, rows)].T)
            yield Event(f"{series}/on/{month}", commit, topic, state)


def _pack(days: Integers, names: Sequence[str], values: Floats) -> bytes:
    marks = np.zeros(days[-1] - days[0] + 1, dtype=np.bool_)
    marks[days - days[0]] = True
    bitmap = np.packbits(marks, bitorder="little").tobytes()
    roster = zlib.compress("\n".join(names).encode())
    head = _HEAD.pack(days[0] - UNIX_EPOCH, len(bitmap), len(roster))
    return head + bitmap + roster + values.astype("<f8").tobytes()


def split_grid(series: str, event: Event) -> tuple[int, bytes, bytes, Floats]:
    """First day, day bitmap, roster and flat values, for readers that decode repeats once."""
    if event.topic != f"{series}.v1":
        raise unknown_topic(event)
    state = event.state
    try:
        first, bitmap_size, roster_size = _HEAD.unpack_from(state)
        roster_at = _HEAD.size + bitmap_size
        values_at = roster_at + roster_size
        values = np.frombuffer(state, "<f8", -1, values_at)
    except (struct.error, ValueError) as error:
        raise unreadable(event, error) from error
    return first + UNIX_EPOCH, state[_HEAD.size : roster_at], state[roster_at:values_at], values


@functools.lru_cache(maxsize=256)
def day_offsets(bitmap: bytes) -> Integers:
    return np.flatnonzero(np.unpackbits(np.frombuffer(bitmap, np.uint8), bitorder="little"))


def roster_names(roster: bytes) -> tuple[str, ...]:
    return tuple(zlib.decompress(roster).decode().split("\n"))


def decode_grid(series: str, event: Event) -> Grid:
    first, bitmap, roster, values = split_grid(series, event)
    try:
        days, names = first + day_offsets(bitmap), roster_names(roster)
        from_ordinal(days[0]), from_ordinal(days[-1])
        return Grid(days, names, values.reshape(len(days), len(names)))
    except (zlib.error, ValueError, IndexError, OverflowError) as error:
        raise unreadable(event, error) from error
