"""Compare an index's levels or holdings at two commits, and find the commits that changed them."""

import datetime as dt
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from domain.arrays import Floats, Integers
from domain.daily_series import Grid
from domain.errors import CannotCalculate, InvalidInput, NotFound
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.replay.impact.level_changes import LEVEL_TOLERANCE, try_replay
from projections.replay.index_history import History
from projections.replay.queries.holdings import holdings_on

K = TypeVar("K", bound=Hashable)
# Looking at a commit means recalculating the index. After this many, causes are given as ranges.
_MAX_REPLAYS = 48


class LevelLookup(Mapping[tuple[dt.date, str], float]):
    """An index's calculated levels, as a mapping from a date and a series name to the level.

    It reads from the calculation's arrays on demand, which is cheaper than building a dict.

    Attributes:
        days: The calculated days, as `date.toordinal()` numbers. Empty if no history is given.
        series: Each series' levels on those days; NaN where it has none.
    """

    def __init__(self, history: History | None, rounded: bool) -> None:
        self.days: Integers = np.zeros(0, np.int64)
        self.series: dict[str, Floats] = {}
        if history:
            self.days = history.scope.days[: history.size]
            for name in history.scope.index.versions.series:
                self.series[name] = history.levels(name, rounded)

    @cached_property
    def _position_of(self) -> dict[int, int]:
        return dict(zip(self.days.tolist(), itertools.count()))

    def __getitem__(self, key: tuple[dt.date, str]) -> float:
        date, name = key
        level = float(self.series[name][self._position_of[date.toordinal()]])
        if math.isnan(level):
            raise KeyError(key)
        return level

    def __iter__(self) -> Iterator[tuple[dt.date, str]]:
        for name, levels in self.series.items():
            yield from (
                (dt.date.fromordinal(day), name) for day in self.days[~np.isnan(levels)].tolist()
            )

    def __len__(self) -> int:
        return sum(int(np.count_nonzero(~np.isnan(levels))) for levels in self.series.values())

    def on(self, days: Integers, name: str) -> Floats:
        """Return one series' level on each of `days` (`date.toordinal()` numbers); NaN if none."""
        if name not in self.series:
            return np.full(len(days), np.nan)
        return Grid(self.days, (name,), self.series[name][:, None]).with_days(days).values[:, 0]


def levels_of(history: History | None, rounded: bool) -> dict[tuple[dt.date, str], float]:
    """Return all the levels of a calculation by date and series name; none if `history` is None."""
    lookup = LevelLookup(history, rounded)
    found: dict[tuple[dt.date, str], float] = {}
    for name, levels in lookup.series.items():
        has_level = ~np.isnan(levels)
        dates = map(dt.date.fromordinal, lookup.days[has_level].tolist())
        keys = zip(dates, itertools.repeat(name))
        found.update(zip(keys, levels[has_level].tolist(), strict=True))
    return found


def levels_at(known: KnownFacts, ticker: str, rounded: bool) -> dict[tuple[dt.date, str], float]:
    """Calculate an index from the facts known at a commit, and return its levels by date and series.

    The result is empty if the index did not exist then, or could not be calculated at all.
    """
    return levels_of(try_replay(Market(known), ticker).history, rounded)


def holdings_at(known: KnownFacts, ticker: str, date: dt.date) -> dict[tuple[str, str], float]:
    """Return an index's holdings at a date's close, as calculated from the facts known at a commit.

    Each key is a symbol and one of "units", "price", "fx" and "weight". The result is empty if the
    index did not exist then, or could not be calculated for that date.
    """
    try:
        held, _ = holdings_on(find_index(Market(known), ticker), date, next_open=False)
    except (NotFound, CannotCalculate, InvalidInput):
        return {}
    return {
        (holding.security, name): getattr(holding, name)
        for holding in held
        for name in ("units", "price", "fx", "weight")
    }


def differs(one: float | None, other: float | None) -> bool:
    """Return whether two figures differ by more than floating-point error, or only one is None."""
    if one is None or other is None:
        return one is not other
    return abs(one - other) > LEVEL_TOLERANCE * abs(one)


def find_causing_commits(
    keys: list[K], first: int, last: int, at: Callable[[int], Mapping[K, float]]
) -> dict[K, str]:
    """Find by bisection the commits that changed some calculated figures, such as index levels.

    Args:
        keys: The figures to trace.
        first: The commit at one end of the range to search.
        last: The commit at the other end, which may be the earlier of the two.
        at: A function that calculates the figures as known at a commit.

    Returns:
        For each key, the commits as text, such as "12 15-18". A range is given where narrowing it
        would take too many calculations.
    """
    seen: dict[int, dict[K, float | None]] = {}

    def values(commit: int) -> dict[K, float | None]:
        if commit not in seen:
            figures = at(commit)
            seen[commit] = {key: figures.get(key) for key in keys}
        return seen[commit]

    found: dict[K, list[tuple[int, int]]] = defaultdict(list)
    queue = [(min(first, last), max(first, last), keys)] if keys else []
    while queue:
        low, high, candidates = queue.pop(0)
        changed = [key for key in candidates if differs(values(low)[key], values(high)[key])]
        if changed and high - low > 1 and len(seen) < _MAX_REPLAYS:
            middle = (low + high) // 2
            queue += [(low, middle, changed), (middle, high, changed)]
        else:
            for key in changed:
                found[key].append((low + 1, high))
    return {key: _format_ranges(found[key]) for key in keys}


def _format_ranges(ranges: list[tuple[int, int]]) -> str:
    return " ".join(f"{low}" if low == high else f"{low}-{high}" for low, high in sorted(ranges))
