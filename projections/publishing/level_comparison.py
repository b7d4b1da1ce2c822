"""Levels as released, against levels as now calculated, and whether the committee has decided."""

import contextlib
import datetime as dt
import math
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.arrays import distinct
from domain.dates import BEGINNING, add_days, from_ordinal
from domain.definition import in_series_order, series_order
from domain.errors import CannotCalculate
from domain.facts import ForwardCorrection, Publication
from domain.rounding import round_half_away
from projections.audit.commit_differences import LevelLookup, differs
from projections.market.earlier_commits import Past
from projections.market.index_facts import Index
from projections.publishing.calculation_changes import is_mended_since
from projections.publishing.recalculation import (
    recalculate,
    released,
    unrounded,
)
from projections.replay.history import History
from projections.replay.impact.level_changes import attempt, differing

UNDECIDED = "undecided"
Key = tuple[dt.date, str]  # a day and a variant


class Difference(NamedTuple):
    date: dt.date
    variant: str
    published: float | None
    calculated: float | None
    points: float | None
    basis_points: float | None
    stands: bool


class Mended(NamedTuple):
    """A level that an earlier release published, as this one calculates it from the same facts."""

    release: str
    level: float | None


class LevelComparison:
    """`history` must run as far as the days compared, where it can. By default that is all of them."""

    def __init__(
        self,
        index: Index,
        history: History,
        past: Past | None = None,
        on: dt.date | None = None,
        until: dt.date | None = None,
    ) -> None:
        self.index, self.history, self.past = index, history, past or Past(index.market)
        self.publications, self.last = index.published, index.published.last
        self._span = on or BEGINNING, min(until or on or self.last, self.last)
        self._rows = self.publications.between(*self._span)
        self._levels_at: dict[tuple[int, bool], LevelLookup] = {}

    @cached_property
    def differences(self) -> list[Difference]:
        """Levels are compared as they were published, so a change too small to show is none."""
        if not len(self._rows):
            return []
        self.history.require(from_ordinal(self.publications.days[self._rows[-1]]))
        found = sorted(
            self._differing(rounded=True), key=lambda each: (each[0][0], series_order(each[0][1]))
        )
        return [self._difference(*each) for each in found]

    def _differing(self, rounded: bool) -> Iterator[tuple[Key, float | None, float | None]]:
        """Each with its published and its calculated level."""
        published, now = self.publications, LevelLookup(self.history, rounded)
        ours, theirs = (
            published.days[self._rows],
            published.released if rounded else published.levels,
        )
        start, stop = now.days.searchsorted(
            [self._span[0].toordinal(), self._span[1].toordinal() + 1]
        )
        days = distinct(np.concatenate([ours, now.days[start:stop]]))
        for name in theirs.keys() | now.series.keys():
            old, new = np.full(len(days), np.nan), now.on(days, name)
            if name in theirs:
                old[days.searchsorted(ours)] = theirs[name][self._rows]
            moved = differing(old, new)
            for day, *levels in zip(
                days[moved].tolist(), old[moved].tolist(), new[moved].tolist(), strict=True
            ):
                before, after = (None if math.isnan(each) else each for each in levels)
                yield (dt.date.fromordinal(day), name), before, after

    @cached_property
    def moved(self) -> dict[Key, float | None]:
        """With their calculated levels, all that differ, even by too little to show."""
        return {key: level for key, _, level in self._differing(rounded=False)}

    @property
    def undecided(self) -> list[Difference]:
        return [each for each in self.differences if not each.stands]

    def differences_from(self, date: dt.date, version: Publication | None) -> list[Difference]:
        """One day's calculated levels against an earlier version of what was published."""
        old, now = released(version) if version else {}, LevelLookup(self.history, rounded=True)
        return [
            self._difference((date, name), old.get(name), now.get((date, name)))
            for name in in_series_order([*old, *now.series])
            if differs(old.get(name), now.get((date, name)))
        ]

    def _difference(self, key: Key, old: float | None, new: float | None) -> Difference:
        points = None
        if old is not None and new is not None:
            points = round_half_away(new - old, self.publications[key[0]].places)
        relative = points and old and points / old * 1e4
        return Difference(*key, old, new, points, relative, self._stands(key, new))

    def _stands(self, key: Key, calculated: float | None) -> bool:
        """A difference is decided while the calculated level is still the one that the committee saw."""
        if not (covering := self.covering(key[0])):
            return False
        if differs(self.levels_at(self.seen_at(key[0]), rounded=True).get(key), calculated):
            return False
        # What the committee saw then was another release's level.
        return not (self.is_of_an_earlier_release(covering[-1]) and key in self.mended)

    @cached_property
    def corrections(self) -> dict[ForwardCorrection, int]:
        """Each with its commit, oldest first."""
        versions = self.index.market.known.versions(
            fact_kinds.FORWARD_CORRECTIONS, self.index.ticker
        )
        return {v.fact: v.commit for v in versions if isinstance(v.fact, ForwardCorrection)}

    @cached_property
    def _left_open(self) -> list[tuple[ForwardCorrection, set[dt.date]]]:
        return [
            (each, set(map(dt.date.fromisoformat, each.left_open))) for each in self.corrections
        ]

    def covering(self, date: dt.date) -> list[ForwardCorrection]:
        """The decisions that let a day stand. A provisional day waits for one that came after it."""
        found = [each for each, left in self._left_open if date < each.date and date not in left]
        if found and (published := self.publications.get(date)) and published.provisional:
            return [each for each in found if each.known_at > published.known_at]
        return found

    def is_of_an_earlier_release(self, correction: ForwardCorrection) -> bool:
        return is_mended_since(self.index.market.known.release(self.corrections[correction]))

    def seen_at(self, date: dt.date) -> int:
        """The last commit as of which a day was published, or left standing."""
        words: list[ForwardCorrection | Publication] = [*self.covering(date)]
        words += [self.publications[date]] if date in self.publications else []
        return max((each.known_at for each in words), default=0)

    def passed_over_at(self, date: dt.date) -> int:
        """For a day that has no published level: the commit from which a later day was published."""
        published = self.publications
        return int(published.known_at[(published.days > date.toordinal()).argmax()])

    def last_words(self) -> set[int]:
        """The commits as of which some day was last left standing."""
        edges = {BEGINNING, *(each.date for each in self.corrections)}
        for _, left in self._left_open:
            edges |= {*left, *(add_days(date, 1) for date in left)}
        return {
            max(each.known_at for each in own) for date in edges if (own := self.covering(date))
        }

    def levels_at(self, commit: int, rounded: bool) -> LevelLookup:
        if (commit, rounded) not in self._levels_at:
            history = attempt(self.past.market(commit), self.index.ticker).history
            self._levels_at |= {
                (commit, each): LevelLookup(history, each) for each in (False, True)
            }
        return self._levels_at[commit, rounded]

    @cached_property
    def mended(self) -> dict[Key, Mended]:
        dates = {
            date
            for (date, name) in self.moved
            if date in self.publications and name in self.publications[date].variants
        }
        return _mended(self.index, dates) if dates else {}


def _mended(index: Index, dates: Collection[dt.date]) -> dict[Key, Mended]:
    known = index.market.known
    standing = [index.published.versions(date)[-1] for date in sorted(dates)]
    earlier = [each for each in standing if is_mended_since(known.release(each.commit))]
    found: dict[Key, Mended] = {}
    for known_at in sorted({each.fact.known_at for each in earlier}):
        with contextlib.suppress(CannotCalculate):  # unexplained, which is for `verify` to say
            for each in recalculate(
                known, known_at, [e for e in earlier if e.fact.known_at == known_at]
            ):
                for name in each.variants():
                    found[each.now.date, name] = Mended(each.release, unrounded(each.now).get(name))
    return found
