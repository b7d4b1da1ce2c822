"""Differences, gathered into errors: each with its cause, its first day and its policy's advice."""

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
from domain.dates import BEGINNING, add_days
from domain.facts import ForwardCorrection
from domain.rounding import round_half_away
from projections.audit.commit_differences import LevelLookup, differs
from projections.prepublication.missing_closes import last_day_with_closes
from projections.publishing.causing_commits import LevelPair, Move, moves_by_commit
from projections.publishing.causing_facts import responsible_facts
from projections.publishing.level_comparison import UNDECIDED, Difference, Key, LevelComparison
from projections.publishing.recalculation import carried_by, unrounded
from projections.replay.impact.level_changes import attempt, differing


class Advice(enum.Enum):
    """A day that two errors share goes with the later of these."""

    CORRECT_FORWARD = "correct forward"
    RESTATE = "restate"
    CHOOSE = "committee's choice"


class LevelError(NamedTuple):
    ticker: str
    differences: list[Difference]
    days: list[dt.date]  # all that it moved, also where rounding hides it
    after: dt.date  # its facts are later than this; any earlier in its commits made another error
    commits: list[int]
    release: str  # the earlier one that calculated otherwise, if that is a cause
    age: int
    advice: Advice
    grounds: str
    ends: dt.date | None  # if it stands

    @property
    def dates(self) -> list[dt.date]:
        """The published days on which it shows."""
        return sorted({each.date for each in self.differences})

    @property
    def policy(self) -> str:
        return f"{self.advice.value}: {self.grounds}"

    @property
    def status(self) -> str:
        return f"stands; corrected from {self.ends}" if self.ends else UNDECIDED


@dataclasses.dataclass(eq=False)
class _Trace:
    """The levels that one cause moved."""

    moves: dict[Key, Move]
    commits: list[int]
    after: dt.date = BEGINNING
    release: str = ""

    @functools.cached_property
    def days(self) -> list[dt.date]:
        return sorted({date for date, _ in self.moves})


def errors(comparison: LevelComparison, standing_too: bool = True) -> list[LevelError]:
    found = list(_ErrorTracer(comparison, stands=False).errors())
    if standing_too:
        found += _ErrorTracer(comparison, stands=True).errors()
    return sorted(found, key=lambda each: (each.days[0], each.dates[0]))


class _ErrorTracer:
    """Either the undecided differences, or those that stand."""

    def __init__(self, comparison: LevelComparison, stands: bool) -> None:
        self._of, self._stands, self._index = comparison, stands, comparison.index
        self._today = last_day_with_closes(comparison.history, comparison.last)

    def errors(self) -> Iterator[LevelError]:
        by_day: dict[dt.date, list[Difference]] = defaultdict(list)
        for each in self._of.differences:
            if each.stands == self._stands:
                by_day[each.date].append(each)
        if not by_day:
            return
        traces = self._traces()
        on_day: dict[dt.date, list[_Trace]] = defaultdict(list)
        for trace in sorted(traces, key=self._claim):
            for date in trace.days:
                on_day[date].append(trace)
        owned: dict[_Trace, list[Difference]] = defaultdict(list)
        owner = None
        for date, differences in by_day.items():
            # A day that no commit moved was published with an earlier day's error carried.
            owner = on_day[date][-1] if on_day[date] else owner or _Trace({}, [])
            owned[owner] += differences
        shown = set(filter(self._shows, traces))
        for trace, differences in owned.items():
            sharers = {each for one in differences for each in on_day[one.date]}
            causes = {trace, *(sharers & shown if trace in shown else sharers)}
            yield self._error(trace, differences, causes)

    def _error(
        self, trace: _Trace, differences: list[Difference], causes: set[_Trace]
    ) -> LevelError:
        days = sorted({*trace.days, *(each.date for each in differences)})
        commits = sorted({commit for each in causes for commit in each.commits})
        moves = [self._as_shown(each[:2], self._whole_move(each)) for each in differences]
        return LevelError(
            self._index.ticker,
            differences,
            days,
            min(each.after for each in causes),
            commits,
            max(each.release for each in causes),
            self._age(days[0]),
            *self._advise(days[0], max(map(_basis_points, moves))),
            self._ends(differences[0].date, max(trace.commits, default=0))
            if self._stands
            else None,
        )

    def _whole_move(self, difference: Difference) -> Move:
        """What is to be decided: an error that already stands on the same day is not part of it."""
        key = difference[:2]
        if self._stands or not self._of.covering(key[0]) or key in self._of.mended:
            return Move(difference.published, difference.calculated)
        seen = self._of.levels_at(self._of.seen_at(key[0]), rounded=True)
        return Move(seen.get(key), difference.calculated)

    def _traces(self) -> list[_Trace]:
        of, spans = self._of, self._spans()
        moved = moves_by_commit(spans, self._index.market.known, lambda n: of.levels_at(n, False))
        by_first: dict[dt.date, _Trace] = {}
        for commit, moves in moved.items():
            for trace in self._split(commit, moves):
                # A second word on the same day, such as a correction corrected, is the same error.
                earlier = by_first.get(trace.days[0])
                by_first[trace.days[0]] = _joined(earlier, trace) if earlier else trace
        by_release: dict[str, dict[Key, Move]] = defaultdict(dict)
        for key, (release, level) in of.mended.items():
            seen = any(not of.is_of_an_earlier_release(each) for each in of.covering(key[0]))
            if seen == self._stands:
                by_release[release][key] = Move(
                    unrounded(of.publications[key[0]]).get(key[1]), level
                )
        traces = [_Trace(moves, [], release=release) for release, moves in by_release.items()]
        return traces + [each for each in by_first.values() if each.moves]

    def _spans(self) -> dict[Key, LevelPair]:
        """From publication to the committee's last word, or from there to now."""
        of, now, spans = self._of, LevelLookup(self._of.history, rounded=False), {}
        for key in self._suspects():
            date, name = key
            published = of.publications.get(date)
            level = (
                of.mended[key].level
                if key in of.mended
                else unrounded(published).get(name)
                if published
                else None
            )
            if level is not None and published and published.carried:
                level /= carried_by(published)[name]
            start = published.known_at if published else of.passed_over_at(date)
            seen_at = max(start, of.seen_at(date))
            seen = level if seen_at == start else of.levels_at(seen_at, rounded=False).get(key)
            spans[key] = (
                LevelPair(start, level, seen_at, seen)
                if self._stands
                else LevelPair(seen_at, seen, self._index.market.commit, now.get(key))
            )
        return {key: span for key, span in spans.items() if differs(span.before, span.after)}

    def _suspects(self) -> set[Key]:
        """All whose level may differ between publication, the committee's last word, and now."""
        of, published = self._of, self._of.publications
        keys = {*of.moved, *of.mended}
        for row in published.standing[published.is_carried[published.standing]].tolist():
            fact = published.version(row).fact
            keys.update((fact.date, name) for name in fact.variants)
        now = LevelLookup(of.history, rounded=False)
        days = distinct(np.concatenate([published.days, now.days[now.days <= of.last.toordinal()]]))
        for commit in of.last_words():
            seen = of.levels_at(commit, rounded=False)
            for name in now.series.keys() | published.levels.keys():
                moved = days[differing(seen.on(days, name), now.on(days, name))].tolist()
                keys.update((dt.date.fromordinal(day), name) for day in moved)
        return {
            (date, name)
            for date, name in keys
            if (date, name) in now
            or (date, name) in of.mended
            or name in getattr(published.get(date), "variants", ())
        }

    def _split(self, commit: int, moves: dict[Key, Move]) -> Iterator[_Trace]:
        """After days that it left alone, a commit starts another error only with another fact.

        The close of a fixing date, for one, shows again once the rebalance takes effect.
        """
        dated = functools.cache(lambda: self._dates_of_facts(commit, {date for date, _ in moves}))
        by_day: dict[dt.date, dict[Key, Move]] = defaultdict(dict)
        for key, move in moves.items():
            by_day[key[0]][key] = move
        trace, last = _Trace({}, [commit]), None
        for date in sorted(by_day):
            is_apart = last and len(self._index.calendar.between(add_days(last, 1), date)) > 1
            if last and is_apart and any(last < each <= date for each in dated()):
                yield trace
                trace = _Trace({}, [commit], after=last)
            trace.moves |= by_day[date]
            last = date
        yield trace

    def _dates_of_facts(self, commit: int, moved: set[dt.date]) -> set[dt.date]:
        """Of those by which a commit moved these days."""
        before, after = (self._of.past.market(each) for each in (commit - 1, commit))
        if (history := attempt(after, self._index.ticker).history) is None:
            return set()
        found = responsible_facts(history, before.known, [commit], moved, rounded=False)
        return {each.date for each in found.facts}

    def _as_shown(self, key: Key, move: Move) -> Move:
        places = self._index.versions.on(key[0]).rounding.level
        return Move(*(None if each is None else round_half_away(each, places) for each in move))

    def _shows(self, trace: _Trace) -> bool:
        return any(differs(*self._as_shown(*each)) for each in trace.moves.items())

    def _claim(self, trace: _Trace) -> tuple[bool, int, float]:
        size = max(map(_basis_points, trace.moves.values()))
        advice, _ = self._advise(trace.days[0], size)
        return self._shows(trace), list(Advice).index(advice), size

    def _age(self, first: dt.date) -> int:
        return len(self._index.calendar.between(add_days(first, 1), self._today))

    def _advise(self, first: dt.date, basis_points: float) -> tuple[Advice, str]:
        definition = self._index.versions.on(self._today)
        window = definition.restatement_window
        if window is not None and self._age(first) <= window:
            return Advice.RESTATE, f"within the window of {window} business days"
        if basis_points < definition.materiality_bp:
            return Advice.CORRECT_FORWARD, "below the materiality threshold"
        if window is None:
            return Advice.RESTATE, "material"
        return Advice.CHOOSE, f"material, but outside the window of {window} business days"

    def _ends(self, date: dt.date, cause: int) -> dt.date:
        """By the first decision that knew of it, unless another came while it was still carried."""
        covering = self._of.covering(date)
        decision = next((each for each in covering if each.known_at >= cause), covering[-1])
        for later in self._of.corrections:
            if later.known_at > decision.known_at and self._was_carried(decision, later.known_at):
                decision = later
        return decision.date

    def _was_carried(self, correction: ForwardCorrection, at: int) -> bool:
        published = self._of.publications
        return bool((published.days[published.commits <= at] < correction.date.toordinal()).all())


def _joined(earlier: _Trace, later: _Trace) -> _Trace:
    moves = earlier.moves | {
        key: Move(earlier.moves.get(key, move).before, move.after)
        for key, move in later.moves.items()
    }
    left = {key: move for key, move in moves.items() if differs(*move)}
    return _Trace(left, earlier.commits + later.commits, min(earlier.after, later.after))


def _basis_points(move: Move) -> float:
    """Without the noise that would put exactly 5 under a threshold of 5."""
    if not move.before or move.after is None:
        return math.inf
    return round(abs(move.after / move.before - 1) * 1e4, 8)
