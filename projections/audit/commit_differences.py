"""What differs in an index between two commits, and which commits in between made it so."""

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
from projections.market.by_security import Market
from projections.market.index_facts import index_in
from projections.market.known_facts import Known
from projections.replay.history import History
from projections.replay.impact.level_changes import NOISE, attempt
from projections.replay.queries.holdings import holdings_on

K = TypeVar("K", bound=Hashable)
# Each look at a commit in between is a replay. Past this many, causes are given as a range.
_MOST_REPLAYS = 48


class LevelLookup(Mapping[tuple[dt.date, str], float]):
    """A history's levels by date and series, looked up only as they are asked for."""

    def __init__(self, history: History | None, rounded: bool) -> None:
        self.days = history.scope.days[: history.size] if history else np.zeros(0, np.int64)
        names = history.scope.index.versions.series if history else ()
        self.series = {name: history.levels(name, rounded) for name in names if history}

    @cached_property
    def _day(self) -> dict[int, int]:
        return dict(zip(self.days.tolist(), itertools.count()))

    def __getitem__(self, key: tuple[dt.date, str]) -> float:
        if math.isnan(level := float(self.series[key[1]][self._day[key[0].toordinal()]])):
            raise KeyError(key)
        return level

    def __iter__(self) -> Iterator[tuple[dt.date, str]]:
        for name, levels in self.series.items():
            yield from (
                (dt.date.fromordinal(day), name) for day in self.days[~np.isnan(levels)].tolist()
            )

    def __len__(self) -> int:
        return sum(int(np.count_nonzero(~np.isnan(each))) for each in self.series.values())

    def on(self, days: Integers, name: str) -> Floats:
        """NaN where there is none."""
        if name not in self.series:
            return np.full(len(days), np.nan)
        return Grid(self.days, (name,), self.series[name][:, None]).on(days).values[:, 0]


def levels_of(history: History | None, rounded: bool) -> dict[tuple[dt.date, str], float]:
    found: dict[tuple[dt.date, str], float] = {}
    for name, levels in (own := LevelLookup(history, rounded)).series.items():
        known = ~np.isnan(levels)
        keys = zip(map(dt.date.fromordinal, own.days[known].tolist()), itertools.repeat(name))
        found.update(zip(keys, levels[known].tolist(), strict=True))
    return found


def levels_at(known: Known, ticker: str, rounded: bool) -> dict[tuple[dt.date, str], float]:
    return levels_of(attempt(Market(known), ticker).history, rounded)


def holdings_at(known: Known, ticker: str, date: dt.date) -> dict[tuple[str, str], float]:
    """Empty where the index did not exist or could not be calculated."""
    try:
        held, _ = holdings_on(index_in(Market(known), ticker), date, next_open=False)
    except (NotFound, CannotCalculate, InvalidInput):
        return {}
    return {
        (each.security, name): getattr(each, name)
        for each in held
        for name in ("units", "price", "fx", "weight")
    }


def differs(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is not other
    return abs(one - other) > NOISE * abs(one)


def causes(
    keys: list[K], first: int, last: int, at: Callable[[int], Mapping[K, float]]
) -> dict[K, str]:
    """By halving the commits from `first` to `last`, for as long as a half changes any of the keys."""
    seen: dict[int, dict[K, float | None]] = {}

    def values(commit: int) -> dict[K, float | None]:
        if commit not in seen:
            state = at(commit)
            seen[commit] = {key: state.get(key) for key in keys}
        return seen[commit]

    found: dict[K, list[tuple[int, int]]] = defaultdict(list)
    waiting = [(min(first, last), max(first, last), keys)] if keys else []
    while waiting:
        low, high, open_keys = waiting.pop(0)
        changed = [key for key in open_keys if differs(values(low)[key], values(high)[key])]
        if changed and high - low > 1 and len(seen) < _MOST_REPLAYS:
            middle = (low + high) // 2
            waiting += [(low, middle, changed), (middle, high, changed)]
        else:
            for key in changed:
                found[key].append((low + 1, high))
    return {
        key: " ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in sorted(found[key]))
        for key in keys
    }
