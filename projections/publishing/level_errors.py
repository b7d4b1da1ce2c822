"""Groups wrong published levels into errors, each with its cause and the policy's advice."""

import dataclasses
import datetime as dt
import enum
import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain.arrays import distinct
from domain.dates import add_days
from domain.facts import ForwardCorrection, Publication
from domain.rounding import round_half_away
from projections.audit.commit_differences import LevelLookup, differs
from projections.prepublication.missing_closes import last_day_with_closes
from projections.publishing.causing_commits import LevelPair, Move, moves_by_commit
from projections.publishing.causing_facts import responsible_facts
from projections.publishing.level_comparison import (
    BASIS_POINTS_PER_UNIT,
    UNDECIDED,
    Difference,
    LevelComparison,
    LevelKey,
)
from projections.publishing.recalculation import carried_factors, unrounded_levels
from projections.replay.impact.level_changes import levels_differ, try_replay

# Sizes are rounded so that floating-point noise cannot put exactly 5 bp under a threshold of 5.
_BASIS_POINT_PLACES = 8


class Advice(enum.Enum):
    """How an index's restatement policy advises the committee to resolve an error in its levels.

    The order of the members matters. A day with two errors is reported under the one whose advice
    comes later, so `RESTATE` wins over `CORRECT_FORWARD`.
    """

    CORRECT_FORWARD = "correct forward"
    RESTATE = "restate"
    CHOOSE = "committee's choice"


class LevelError(NamedTuple):
    """One error in an index's published levels: all the wrong levels that share a cause.

    Attributes:
        ticker: The index.
        differences: The wrong levels, at their published precision.
        days: Every day whose level changed, even where rounding hides the change.
        commits: The commits whose changes to the data revealed the error.
        release: The earlier release whose calculation caused the error, or "".
        age: The number of business days from the error's first day to the index's latest day.
        advice: What the restatement policy advises.
        grounds: The reason for that advice.
        ends: If the error was corrected forward, the first day that is published without it.
    """

    ticker: str
    differences: list[Difference]
    days: list[dt.date]
    commits: list[int]
    release: str
    age: int
    advice: Advice
    grounds: str
    ends: dt.date | None

    @property
    def dates(self) -> list[dt.date]:
        """The days on which the error is visible in the rounded levels."""
        return sorted({difference.date for difference in self.differences})

    @property
    def policy(self) -> str:
        """The restatement policy's advice for the error, and its grounds, as one line of text."""
        return f"{self.advice.value}: {self.grounds}"

    @property
    def status(self) -> str:
        """Whether the error is undecided or corrected forward, as the `status` column shows it."""
        return f"stands; corrected from {self.ends}" if self.ends else UNDECIDED


@dataclasses.dataclass(eq=False)
class _ErrorCause:
    """One cause of wrong levels, either some commits or an earlier release, and the levels it moved."""

    moves: dict[LevelKey, Move]
    commits: list[int]
    release: str = ""

    @functools.cached_property
    def days(self) -> list[dt.date]:
        return sorted({date for date, _ in self.moves})


def errors(comparison: LevelComparison, include_corrected_forward: bool = True) -> list[LevelError]:
    """Group the differences between published and calculated levels into errors, oldest first.

    Args:
        comparison: The published and calculated levels.
        include_corrected_forward: Include the errors that were corrected forward, as well as undecided ones.
    """
    found = list(_ErrorTracer(comparison, corrected_forward=False).errors())
    if include_corrected_forward:
        found += _ErrorTracer(comparison, corrected_forward=True).errors()
    return sorted(found, key=lambda error: (error.days[0], error.dates[0]))


class _ErrorTracer:
    """Finds the commits or software releases that made published and calculated levels differ.

    One instance handles either the levels that await the committee's decision, or those that it has
    corrected forward.
    """

    def __init__(self, comparison: LevelComparison, corrected_forward: bool) -> None:
        self._comparison = comparison
        self._corrected_forward = corrected_forward
        self._index = comparison.index
        self._today = last_day_with_closes(comparison.history, comparison.last)

    def errors(self) -> Iterator[LevelError]:
        """Yield the errors in published levels, each a group of wrong levels with one cause.

        A day that is wrong for several reasons is put in just one of the errors.
        """
        by_day = self._differences_by_day()
        if not by_day:
            return
        causes = self._causes()
        causes_on: dict[dt.date, list[_ErrorCause]] = defaultdict(list)
        for cause in sorted(causes, key=self._precedence):
            for date in cause.days:
                causes_on[date].append(cause)
        owned: dict[_ErrorCause, list[Difference]] = defaultdict(list)
        owner = _ErrorCause({}, [])
        for date, differences in by_day.items():
            # A day that no cause moved carried an earlier day's error, and keeps that day's owner.
            if causes_on[date]:
                owner = causes_on[date][-1]
            owned[owner] += differences
        visible = set(filter(self._is_visible, causes))
        for cause, differences in owned.items():
            overlapping = {other for row in differences for other in causes_on[row.date]}
            if cause in visible:
                overlapping &= visible
            yield self._error(cause, differences, {cause, *overlapping})

    def _differences_by_day(self) -> dict[dt.date, list[Difference]]:
        by_day: dict[dt.date, list[Difference]] = defaultdict(list)
        for difference in self._comparison.differences:
            if difference.is_corrected_forward == self._corrected_forward:
                by_day[difference.date].append(difference)
        return by_day

    def _error(
        self, main_cause: _ErrorCause, differences: list[Difference], causes: set[_ErrorCause]
    ) -> LevelError:
        days = sorted({*main_cause.days, *(row.date for row in differences)})
        moves = [self._round_move(row.key, self._move_to_judge(row)) for row in differences]
        age = self._age(days[0])
        advice, grounds = self._advise(days[0], max(map(_basis_points, moves)))
        ends = None
        if self._corrected_forward:
            ends = self._end_date(differences[0].date, max(main_cause.commits, default=0))
        return LevelError(
            ticker=self._index.ticker,
            differences=differences,
            days=days,
            commits=sorted({commit for cause in causes for commit in cause.commits}),
            release=max(cause.release for cause in causes),
            age=age,
            advice=advice,
            grounds=grounds,
            ends=ends,
        )

    def _move_to_judge(self, difference: Difference) -> Move:
        """Return the two levels whose gap decides whether a published level's error is material.

        These are normally the published and the calculated level. If the committee has already
        accepted an older error on that day, the gap is measured from the calculated level that it
        saw then, so that the older error is not counted again.
        """
        comparison = self._comparison
        if (
            self._corrected_forward
            or not comparison.corrections_covering(difference.date)
            or difference.key in comparison.recalculated
        ):
            return Move(difference.published, difference.calculated)
        decided_on = comparison.levels_at(comparison.last_decided_at(difference.date), rounded=True)
        return Move(decided_on.get(difference.key), difference.calculated)

    def _causes(self) -> list[_ErrorCause]:
        by_commits = self._causes_in_commits()
        return self._causes_in_releases() + by_commits

    def _causes_in_commits(self) -> list[_ErrorCause]:
        """Return the changes to facts that revealed wrong published levels, with their effects."""
        moved = moves_by_commit(
            self._level_spans(),
            self._index.market.known,
            lambda commit: self._comparison.levels_at(commit, rounded=False),
        )
        by_first_day: dict[dt.date, _ErrorCause] = {}
        for commit, moves in moved.items():
            for cause in self._split_commit(commit, moves):
                # Changes that start on the same day, such as a corrected correction, are one error.
                earlier = by_first_day.get(cause.days[0])
                by_first_day[cause.days[0]] = _merge_causes(earlier, cause) if earlier else cause
        return [cause for cause in by_first_day.values() if cause.moves]

    def _causes_in_releases(self) -> list[_ErrorCause]:
        """Return the published levels that a since-fixed bug made wrong, grouped by release."""
        comparison = self._comparison
        by_release: dict[str, dict[LevelKey, Move]] = defaultdict(dict)
        for (date, name), (release, level) in comparison.recalculated.items():
            is_decided = any(
                not comparison.predates_calculation_change(correction)
                for correction in comparison.corrections_covering(date)
            )
            if is_decided == self._corrected_forward:
                published = unrounded_levels(comparison.publications[date]).get(name)
                by_release[release][date, name] = Move(published, level)
        return [_ErrorCause(moves, [], release) for release, moves in by_release.items()]

    def _level_spans(self) -> dict[LevelKey, LevelPair]:
        """Return, for each wrong level, the range of commits in which to search for the cause.

        Each range comes with the level as calculated at both of its ends. For an error that was
        corrected forward, it runs from publication to the committee's last decision. For an
        undecided error, it runs from publication, or any later decision, to the current commit.
        """
        comparison = self._comparison
        now = LevelLookup(comparison.history, rounded=False)
        spans = {}
        for key in self._levels_to_examine():
            date = key[0]
            published = comparison.publications.get(date)
            level = self._calculated_at_publication(key, published)
            start = published.known_at if published else comparison.skipped_at(date)
            decided_at = max(start, comparison.last_decided_at(date))
            decided_on = level
            if decided_at != start:
                decided_on = comparison.levels_at(decided_at, rounded=False).get(key)
            if self._corrected_forward:
                spans[key] = LevelPair(start, level, decided_at, decided_on)
            else:
                spans[key] = LevelPair(
                    decided_at, decided_on, self._index.market.commit, now.get(key)
                )
        return {key: span for key, span in spans.items() if differs(span.before, span.after)}

    def _calculated_at_publication(
        self, key: LevelKey, published: Publication | None
    ) -> float | None:
        """Return a level as calculated from the facts that were known when it was published.

        If the published level was scaled to keep an earlier day's error in, that is undone.
        """
        name = key[1]
        level = None
        if key in self._comparison.recalculated:
            level = self._comparison.recalculated[key].level
        elif published:
            level = unrounded_levels(published).get(name)
        if level is not None and published and published.carried:
            level /= carried_factors(published)[name]
        return level

    def _levels_to_examine(self) -> set[LevelKey]:
        """Return the (day, variant) of each level whose calculated value may have changed.

        A change counts if it came after the level was published, or after the committee last
        decided not to restate it.
        """
        comparison = self._comparison
        published = comparison.publications
        keys = {*comparison.unrounded_differences, *comparison.recalculated}
        for row in published.latest_rows[published.carries_error[published.latest_rows]].tolist():
            fact = published.version(row).fact
            keys.update((fact.date, name) for name in fact.variants)
        now = LevelLookup(comparison.history, rounded=False)
        calculated_days = now.days[now.days <= comparison.last.toordinal()]
        days = distinct(np.concatenate([published.days, calculated_days]))
        for commit in comparison.decision_commits():
            decided_on = comparison.levels_at(commit, rounded=False)
            for name in now.series.keys() | published.levels.keys():
                moved = days[levels_differ(decided_on.on(days, name), now.on(days, name))].tolist()
                keys.update((dt.date.fromordinal(day), name) for day in moved)
        return {
            (date, name)
            for date, name in keys
            if (date, name) in now
            or (date, name) in comparison.recalculated
            or name in getattr(published.get(date), "variants", ())
        }

    def _split_commit(self, commit: int, moves: dict[LevelKey, Move]) -> Iterator[_ErrorCause]:
        """Split the levels that one commit changed into groups, to report as separate errors.

        A commit that corrects one close in March and another in June gives two groups. A gap
        between affected days is not enough, because one fact can affect days far apart: a close on
        a fixing date moves the level again at the rebalance. So a new group also needs another
        changed fact, dated after the previous affected day.
        """
        fact_dates = functools.cache(lambda: self._fact_dates(commit, {date for date, _ in moves}))
        by_day: dict[dt.date, dict[LevelKey, Move]] = defaultdict(dict)
        for key, move in moves.items():
            by_day[key[0]][key] = move
        cause = _ErrorCause({}, [commit])
        last = None
        for date in sorted(by_day):
            if last and len(self._index.calendar.between(add_days(last, 1), date)) > 1:
                has_another_fact = any(last < fact_date <= date for fact_date in fact_dates())
                if has_another_fact:
                    yield cause
                    cause = _ErrorCause({}, [commit])
            cause.moves |= by_day[date]
            last = date
        yield cause

    def _fact_dates(self, commit: int, moved: set[dt.date]) -> set[dt.date]:
        """Return the dates of the facts in `commit` that changed levels on the days in `moved`."""
        past = self._comparison.past
        before, after = past.market(commit - 1), past.market(commit)
        history = try_replay(after, self._index.ticker).history
        if history is None:
            return set()
        found = responsible_facts(history, before.known, [commit], moved, rounded=False)
        return {change.date for change in found.facts}

    def _round_move(self, key: LevelKey, move: Move) -> Move:
        places = self._index.versions.on(key[0]).rounding.level
        return Move(*(None if level is None else round_half_away(level, places) for level in move))

    def _is_visible(self, cause: _ErrorCause) -> bool:
        """Return whether a data correction or calculation fix changed any level after rounding."""
        return any(differs(*self._round_move(key, move)) for key, move in cause.moves.items())

    def _precedence(self, cause: _ErrorCause) -> tuple[bool, int, float]:
        """Rank a cause of wrong levels, so that a day with several is reported under the highest.

        Causes that show in the rounded levels rank highest. Ties go by the restatement policy's
        advice, and then by size.
        """
        size = max(map(_basis_points, cause.moves.values()))
        advice, _ = self._advise(cause.days[0], size)
        return self._is_visible(cause), list(Advice).index(advice), size

    def _age(self, first: dt.date) -> int:
        """Return the number of business days after `first`, up to the index's latest day."""
        return len(self._index.calendar.between(add_days(first, 1), self._today))

    def _advise(self, first: dt.date, basis_points: float) -> tuple[Advice, str]:
        """Return what the restatement policy advises for an error in published levels, and why.

        `first` is the first wrong day, and `basis_points` is the size of the error.
        """
        definition = self._index.versions.on(self._today)
        window = definition.restatement_window
        if window is not None and self._age(first) <= window:
            return Advice.RESTATE, f"within the window of {window} business days"
        if basis_points < definition.materiality_bp:
            return Advice.CORRECT_FORWARD, "below the materiality threshold"
        if window is None:
            return Advice.RESTATE, "material"
        return Advice.CHOOSE, f"material, but outside the window of {window} business days"

    def _end_date(self, date: dt.date, causing_commit: int) -> dt.date:
        """Return the day from which levels are published correctly, after an error left unrestated.

        `date` is a day with that error, and `causing_commit` is the commit that revealed it. The
        committee's first forward correction after that commit sets the day. Another forward
        correction, made before that day is published, replaces it.
        """
        corrections = self._comparison.corrections_covering(date)
        informed = (
            correction for correction in corrections if correction.known_at >= causing_commit
        )
        decision = next(informed, corrections[-1])
        for later in self._comparison.corrections:
            if later.known_at > decision.known_at and self._was_carried(decision, later.known_at):
                decision = later
        return decision.date

    def _was_carried(self, correction: ForwardCorrection, commit: int) -> bool:
        """Return whether an error that was corrected forward was still being published at `commit`.

        It is until publication reaches the date that the committee chose for removing it.
        """
        published = self._comparison.publications
        days = published.days[published.commits <= commit]
        return bool((days < correction.date.toordinal()).all())


def _merge_causes(earlier: _ErrorCause, later: _ErrorCause) -> _ErrorCause:
    """Combine two successive changes to an index's levels into one, with their net effect.

    A level that the later change put back to its original value is dropped.
    """
    moves = earlier.moves | {
        key: Move(earlier.moves.get(key, move).before, move.after)
        for key, move in later.moves.items()
    }
    remaining = {key: move for key, move in moves.items() if differs(*move)}
    return _ErrorCause(remaining, earlier.commits + later.commits)


def _basis_points(move: Move) -> float:
    """Return the size of a move: |after / before - 1| * 10,000, or infinity if a level is missing."""
    if not move.before or move.after is None:
        return math.inf
    return round(abs(move.after / move.before - 1) * BASIS_POINTS_PER_UNIT, _BASIS_POINT_PLACES)
