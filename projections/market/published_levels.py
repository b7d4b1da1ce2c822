"""Every version of one index's publications, as columns: there is one for each evening of its life."""

import datetime as dt
import itertools
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from domain import events, fact_kinds
from domain.arrays import Flags, Floats, Integers
from domain.dates import BEGINNING, END, UNIX_EPOCH, from_ordinal
from domain.events import Event
from domain.facts import Publication
from domain.rounding import round_all_half_away


class Published(NamedTuple):
    commit: int
    fact: Publication


class Publications(Mapping[dt.date, Publication]):
    """By date, the one that stands. None is ever retracted. A `row` is a version, in the journal's order."""

    def __init__(self, written: Iterable[Event]) -> None:
        commits, self._columns = events.decode_columns(fact_kinds.PUBLICATIONS, written)
        self.commits: Integers = np.array(commits, dtype=np.int64)
        self.days: Integers = (
            np.array(self._columns["date"], "datetime64[D]").astype(np.int64) + UNIX_EPOCH
        )
        by_day = np.argsort(self.days, kind="stable")
        self._by_day, self._sorted_days = by_day, self.days[by_day]
        self.standing: Integers = by_day[np.diff(self._sorted_days, append=0) != 0]  # rows, by date
        self.last = from_ordinal(self._sorted_days[-1]) if commits else BEGINNING

    def __len__(self) -> int:
        return len(self.standing)

    def __iter__(self) -> Iterator[dt.date]:
        return map(dt.date.fromordinal, self.days[self.standing].tolist())

    def __getitem__(self, date: dt.date) -> Publication:
        if not (rows := self._rows_of(date)):
            raise KeyError(date)
        return self.version(rows[-1]).fact

    def _rows_of(self, date: dt.date) -> list[int]:
        start, stop = self._sorted_days.searchsorted([date.toordinal(), date.toordinal() + 1])
        rows: list[int] = self._by_day[start:stop].tolist()
        return rows

    def versions(self, date: dt.date) -> list[Published]:
        return list(map(self.version, self._rows_of(date)))

    def version(self, row: int) -> Published:
        values = (each[row] for each in self._columns.values())
        fact = Publication._make(tuple(each) if isinstance(each, list) else each for each in values)
        return Published(int(self.commits[row]), fact._replace(date=from_ordinal(self.days[row])))

    def latest(self, up_to: dt.date = END) -> Publication | None:
        """The last that has a level."""
        standing = (self.version(row).fact for row in self.between(BEGINNING, up_to)[::-1])
        return next((each for each in standing if each.variants), None)

    def last_as_of(self, commit: int) -> dt.date:
        """The last day that was published by then."""
        days = self.days[self.commits <= commit]
        return from_ordinal(days.max()) if len(days) else BEGINNING

    def between(self, first: dt.date, last: dt.date) -> Integers:
        """The standing rows."""
        start, stop = self.days[self.standing].searchsorted(
            [first.toordinal(), last.toordinal() + 1]
        )
        return self.standing[start:stop]

    @cached_property
    def known_at(self) -> Integers:
        return np.array(self._columns["known_at"], dtype=np.int64)

    @cached_property
    def is_carried(self) -> Flags:
        return np.array(list(map(bool, self._columns["carried"])), dtype=np.bool_)

    @cached_property
    def levels(self) -> dict[str, Floats]:
        """By series, each row's level, unrounded; NaN where it has none."""
        found: dict[str, Floats] = {}
        for variants, start, stop in _runs(self._columns["variants"]):
            flat = itertools.chain.from_iterable(self._columns["levels"][start:stop])
            values = np.fromiter(flat, float).reshape(stop - start, len(variants))
            for position, name in enumerate(variants):
                found.setdefault(name, np.full(len(self.days), np.nan))[start:stop] = values[
                    :, position
                ]
        return found

    @cached_property
    def released(self) -> dict[str, Floats]:
        """The same, as clients saw them."""
        found = {name: each.copy() for name, each in self.levels.items()}
        for places, start, stop in _runs(self._columns["places"]):
            for each in found.values():
                each[start:stop] = round_all_half_away(each[start:stop], places)
        return found


def _runs(values: list[Any]) -> Iterator[tuple[Any, int, int]]:
    start = 0
    for value, same in itertools.groupby(values):
        stop = start + len(list(same))
        yield value, start, stop
        start = stop
