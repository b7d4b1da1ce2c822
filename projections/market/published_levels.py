"""Read an index's published levels, including the versions that were later restated.

There is a publication for every business day, so they are held as columns and not as objects.
"""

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


class PublicationVersion(NamedTuple):
    """One version of a day's published levels, with the number of the commit that published it."""

    commit: int
    fact: Publication


class Publications(Mapping[dt.date, Publication]):
    """An index's published levels, as a mapping from each date to its latest publication.

    A publication is never retracted: a restatement adds another version. Each version is a `row`,
    numbered in the journal's order, and the arrays have one item for each row.

    Attributes:
        commits: The commit that published each row.
        days: The date of each row, as an ordinal.
        latest_rows: The row of each date's latest version, in date order.
        last: The last published date, or BEGINNING if there is none.
    """

    def __init__(self, written: Iterable[Event]) -> None:
        commits, self._columns = events.decode_columns(fact_kinds.PUBLICATIONS, written)
        self.commits: Integers = np.array(commits, dtype=np.int64)
        self.days: Integers = (
            np.array(self._columns["date"], "datetime64[D]").astype(np.int64) + UNIX_EPOCH
        )
        self._rows_by_day = np.argsort(self.days, kind="stable")
        self._sorted_days = self.days[self._rows_by_day]
        is_last_of_its_day = np.diff(self._sorted_days, append=0) != 0
        self.latest_rows: Integers = self._rows_by_day[is_last_of_its_day]
        self.last = from_ordinal(self._sorted_days[-1]) if commits else BEGINNING

    def __len__(self) -> int:
        return len(self.latest_rows)

    def __iter__(self) -> Iterator[dt.date]:
        return map(dt.date.fromordinal, self.days[self.latest_rows].tolist())

    def __getitem__(self, date: dt.date) -> Publication:
        rows = self._rows_of(date)
        if not rows:
            raise KeyError(date)
        return self.version(rows[-1]).fact

    def _rows_of(self, date: dt.date) -> list[int]:
        start, stop = self._sorted_days.searchsorted([date.toordinal(), date.toordinal() + 1])
        rows: list[int] = self._rows_by_day[start:stop].tolist()
        return rows

    def versions(self, date: dt.date) -> list[PublicationVersion]:
        """Return every version of one date's publication, oldest first."""
        return list(map(self.version, self._rows_of(date)))

    def version(self, row: int) -> PublicationVersion:
        """Return one version of a day's published levels, with the commit that published it.

        `row` numbers all the index's publications, including restatements, in the order recorded.
        """
        values = (column[row] for column in self._columns.values())
        fact = Publication._make(
            tuple(value) if isinstance(value, list) else value for value in values
        )
        return PublicationVersion(
            int(self.commits[row]), fact._replace(date=from_ordinal(self.days[row]))
        )

    def latest(self, up_to: dt.date = END) -> Publication | None:
        """Return the last publication on or before a date, skipping days restated to have no level."""
        newest_first = (self.version(row).fact for row in self.between(BEGINNING, up_to)[::-1])
        return next((publication for publication in newest_first if publication.variants), None)

    def last_as_of(self, commit: int) -> dt.date:
        """Return the last date that had been published at a commit, or BEGINNING if none had."""
        days = self.days[self.commits <= commit]
        return from_ordinal(days.max()) if len(days) else BEGINNING

    def between(self, first: dt.date, last: dt.date) -> Integers:
        """Return the positions in this object's arrays of the publications from `first` to `last`.

        Both dates are included. For a restated date, only the latest version is given.
        """
        start, stop = self.days[self.latest_rows].searchsorted(
            [first.toordinal(), last.toordinal() + 1]
        )
        return self.latest_rows[start:stop]

    @cached_property
    def known_at(self) -> Integers:
        """For each publication, the commit whose facts its levels were calculated from."""
        return np.array(self._columns["known_at"], dtype=np.int64)

    @cached_property
    def carries_error(self) -> Flags:
        """For each publication, whether its levels deliberately include a known error.

        That is so when an error is corrected only from a later day, and this day is before it.
        """
        return np.array(list(map(bool, self._columns["carried"])), dtype=np.bool_)

    @cached_property
    def levels(self) -> dict[str, Floats]:
        """By series name, the unrounded level in each publication; NaN if it lacks the series."""
        found: dict[str, Floats] = {}
        for variants, start, stop in _runs_of_equal(self._columns["variants"]):
            flat = itertools.chain.from_iterable(self._columns["levels"][start:stop])
            values = np.fromiter(flat, float).reshape(stop - start, len(variants))
            for position, name in enumerate(variants):
                levels = found.setdefault(name, np.full(len(self.days), np.nan))
                levels[start:stop] = values[:, position]
        return found

    @cached_property
    def rounded_levels(self) -> dict[str, Floats]:
        """By series name, the level in each publication, rounded as it was sent to clients."""
        found = {name: levels.copy() for name, levels in self.levels.items()}
        for places, start, stop in _runs_of_equal(self._columns["places"]):
            for levels in found.values():
                levels[start:stop] = round_all_half_away(levels[start:stop], places)
        return found


def _runs_of_equal(values: list[Any]) -> Iterator[tuple[Any, int, int]]:
    """Yield each run of equal neighbours in a list as its value, and its slice's start and stop."""
    start = 0
    for value, same in itertools.groupby(values):
        stop = start + len(list(same))
        yield value, start, stop
        start = stop
