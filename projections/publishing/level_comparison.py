"""Compares an index's published levels with the levels calculated from the current facts."""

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
from projections.market.index_facts import Index
from projections.market.past_market_cache import EarlierMarkets
from projections.publishing.fixes_between_releases import calculation_changed_since
from projections.publishing.recalculation import recalculate, rounded_levels, unrounded_levels
from projections.replay.impact.level_changes import levels_differ, try_replay
from projections.replay.index_history import History

UNDECIDED = "undecided"
LevelKey = tuple[dt.date, str]  # a day and a variant
BASIS_POINTS_PER_UNIT = 1e4


class Difference(NamedTuple):
    """A published level that differs from the calculated level, at the published precision.

    Attributes:
        date: The day.
        variant: The series, such as price or gross.
        published: The published level, or None if none was published.
        calculated: The calculated level, or None if the day should have had no level.
        points: The calculated level less the published level, if there are both.
        basis_points: `points` relative to the published level.
        is_corrected_forward: Whether the committee decided not to restate the level. If not, the
            difference is undecided.
    """

    date: dt.date
    variant: str
    published: float | None
    calculated: float | None
    points: float | None
    basis_points: float | None
    is_corrected_forward: bool

    @property
    def key(self) -> LevelKey:
        return self.date, self.variant


class RecalculatedLevel(NamedTuple):
    """A level that an earlier release published, as this release calculates it from the same facts."""

    release: str  # the release that published the level
    level: float | None  # unrounded


class LevelComparison:
    """Compares an index's published levels with the levels calculated from the current facts.

    A level that differs is "undecided" until the committee restates it or corrects it forward.

    Args:
        index: The index, as of the commit to compare at.
        history: A replay of the index that covers the days compared, as far as it can.
        past: A cache of the market at earlier commits, to share with the caller.
        on: The first day to compare, or the only day if `until` is not given. By default all
            published days are compared.
        until: The last day to compare.

    Attributes:
        publications: Every version of the index's published levels.
        last: The last published day.
    """

    def __init__(
        self,
        index: Index,
        history: History,
        past: EarlierMarkets | None = None,
        on: dt.date | None = None,
        until: dt.date | None = None,
    ) -> None:
        self.index = index
        self.history = history
        self.past = past or EarlierMarkets(index.market)
        self.publications = index.published
        self.last = index.published.last
        self._first_compared = on or BEGINNING
        self._last_compared = min(until or on or self.last, self.last)
        self._rows = self.publications.between(self._first_compared, self._last_compared)
        self._levels_at: dict[tuple[int, bool], LevelLookup] = {}

    @cached_property
    def differences(self) -> list[Difference]:
        """The published levels that differ from calculated levels after rounding, by date."""
        if not len(self._rows):
            return []
        self.history.require_levels_to(from_ordinal(self.publications.days[self._rows[-1]]))
        levels = {key: (old, new) for key, old, new in self._differing_levels(rounded=True)}
        keys = sorted(levels, key=lambda key: (key[0], series_order(key[1])))
        return [self._difference(key, *levels[key]) for key in keys]

    def _differing_levels(
        self, rounded: bool
    ) -> Iterator[tuple[LevelKey, float | None, float | None]]:
        """Yield ((day, variant), published level, calculated level) wherever the two differ."""
        published = self.publications
        now = LevelLookup(self.history, rounded)
        published_days = published.days[self._rows]
        published_levels = published.rounded_levels if rounded else published.levels
        start, stop = now.days.searchsorted(
            [self._first_compared.toordinal(), self._last_compared.toordinal() + 1]
        )
        days = distinct(np.concatenate([published_days, now.days[start:stop]]))
        for name in published_levels.keys() | now.series.keys():
            old = np.full(len(days), np.nan)
            new = now.on(days, name)
            if name in published_levels:
                old[days.searchsorted(published_days)] = published_levels[name][self._rows]
            moved = levels_differ(old, new)
            for day, before, after in zip(
                days[moved].tolist(), old[moved].tolist(), new[moved].tolist(), strict=True
            ):
                yield (
                    (dt.date.fromordinal(day), name),
                    None if math.isnan(before) else before,
                    None if math.isnan(after) else after,
                )

    @cached_property
    def unrounded_differences(self) -> dict[LevelKey, float | None]:
        """The calculated levels that differ from published ones, even if rounding hides it."""
        return {key: level for key, _, level in self._differing_levels(rounded=False)}

    @property
    def undecided(self) -> list[Difference]:
        """The wrong published levels that the committee has yet to restate or correct forward."""
        return [row for row in self.differences if not row.is_corrected_forward]

    def differences_from(self, date: dt.date, version: Publication | None) -> list[Difference]:
        """Compare one day's calculated levels with an earlier version of its published levels."""
        old = rounded_levels(version) if version else {}
        now = LevelLookup(self.history, rounded=True)
        return [
            self._difference((date, name), old.get(name), now.get((date, name)))
            for name in in_series_order([*old, *now.series])
            if differs(old.get(name), now.get((date, name)))
        ]

    def _difference(self, key: LevelKey, old: float | None, new: float | None) -> Difference:
        points = basis_points = None
        if old is not None and new is not None:
            points = round_half_away(new - old, self.publications[key[0]].places)
            if not points:
                basis_points = points
            elif not old:
                basis_points = old
            else:
                basis_points = points / old * BASIS_POINTS_PER_UNIT
        return Difference(
            *key, old, new, points, basis_points, self._is_corrected_forward(key, new)
        )

    def _is_corrected_forward(self, key: LevelKey, calculated: float | None) -> bool:
        """Return whether the committee has decided to leave a wrong published level unrestated.

        The decision lapses if the calculated level has changed again since the committee made it.
        """
        date = key[0]
        corrections = self.corrections_covering(date)
        if not corrections:
            return False
        if differs(self.levels_at(self.last_decided_at(date), rounded=True).get(key), calculated):
            return False
        # If the calculation has changed since, the committee saw another release's level.
        return not (self.predates_calculation_change(corrections[-1]) and key in self.recalculated)

    @cached_property
    def corrections(self) -> dict[ForwardCorrection, int]:
        """The index's forward corrections, oldest first, each with the commit that recorded it."""
        versions = self.index.market.known.versions(
            fact_kinds.FORWARD_CORRECTIONS, self.index.ticker
        )
        return {
            version.fact: version.commit
            for version in versions
            if isinstance(version.fact, ForwardCorrection)
        }

    @cached_property
    def _days_left_open(self) -> list[tuple[ForwardCorrection, set[dt.date]]]:
        """Each decision to correct errors forward, with the days that it excludes.

        Those days have another error, on which the committee must decide separately.
        """
        return [
            (correction, set(map(dt.date.fromisoformat, correction.left_open)))
            for correction in self.corrections
        ]

    def corrections_covering(self, date: dt.date) -> list[ForwardCorrection]:
        """Return the decisions not to restate a day's published levels, oldest first.

        A day that was published provisionally, while an error was unresolved, is covered only by
        decisions made after its publication.
        """
        corrections = [
            correction
            for correction, left_open in self._days_left_open
            if date < correction.date and date not in left_open
        ]
        published = self.publications.get(date) if corrections else None
        if published and published.provisional:
            return [later for later in corrections if later.known_at > published.known_at]
        return corrections

    def predates_calculation_change(self, correction: ForwardCorrection) -> bool:
        """Return whether a forward correction was decided before a release fixed the calculation.

        If so, the committee may have seen other calculated levels than this release gives.
        """
        release = self.index.market.known.release(self.corrections[correction])
        return calculation_changed_since(release)

    def last_decided_at(self, date: dt.date) -> int:
        """Return the commit as of which a day's published levels were last accepted, or 0 if never.

        Levels are accepted when they are published, and again whenever the committee reviews an
        error in them and decides not to restate.
        """
        commits = [correction.known_at for correction in self.corrections_covering(date)]
        if date in self.publications:
            commits.append(self.publications[date].known_at)
        return max(commits, default=0)

    def skipped_at(self, date: dt.date) -> int:
        """For a day with no published level, return the commit as of which it was passed over.

        That is the commit whose facts were used for the first publication of any later day.
        """
        published = self.publications
        return int(published.known_at[(published.days > date.toordinal()).argmax()])

    def decision_commits(self) -> set[int]:
        """Return the commits as of which the committee decided not to restate wrong levels.

        A decision is left out if later ones cover all of its days. Comparing levels at these
        commits with today's shows what has changed since the committee last looked.
        """
        # The corrections that cover a day change only at these dates.
        boundaries = {BEGINNING, *(correction.date for correction in self.corrections)}
        for _, left_open in self._days_left_open:
            boundaries |= {*left_open, *(add_days(date, 1) for date in left_open)}
        commits = set()
        for date in boundaries:
            if corrections := self.corrections_covering(date):
                commits.add(max(correction.known_at for correction in corrections))
        return commits

    def levels_at(self, commit: int, rounded: bool) -> LevelLookup:
        """Return the index's levels as calculated from the facts of a commit. Replays are cached."""
        if (commit, rounded) not in self._levels_at:
            history = try_replay(self.past.market(commit), self.index.ticker).history
            self._levels_at[commit, False] = LevelLookup(history, rounded=False)
            self._levels_at[commit, True] = LevelLookup(history, rounded=True)
        return self._levels_at[commit, rounded]

    @cached_property
    def recalculated(self) -> dict[LevelKey, RecalculatedLevel]:
        """The published levels that differ because the calculation was fixed in a later release."""
        dates = {
            date
            for date, name in self.unrounded_differences
            if date in self.publications and name in self.publications[date].variants
        }
        return _recalculate_levels(self.index, dates) if dates else {}


def _recalculate_levels(
    index: Index, dates: Collection[dt.date]
) -> dict[LevelKey, RecalculatedLevel]:
    """Recalculate the days that an earlier release published, and return the levels that differ."""
    known = index.market.known
    current = [index.published.versions(date)[-1] for date in sorted(dates)]
    legacy = [
        version for version in current if calculation_changed_since(known.release(version.commit))
    ]
    levels: dict[LevelKey, RecalculatedLevel] = {}
    for known_at in sorted({version.fact.known_at for version in legacy}):
        group = [version for version in legacy if version.fact.known_at == known_at]
        # A difference that no calculation change explains is left for `verify` to report.
        with contextlib.suppress(CannotCalculate):
            for day in recalculate(known, known_at, group):
                for name in day.differing_variants():
                    level = unrounded_levels(day.now).get(name)
                    levels[day.now.date, name] = RecalculatedLevel(day.release, level)
    return levels
