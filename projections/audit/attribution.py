"""A period's move, by security or by group: each day's contributions, added up."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.definition import VARIANTS
from projections.audit.daily_gains import ROUNDING, gains
from projections.replay.history import History
from projections.replay.portfolio import OPEN, Adjustment

UNGROUPED = "(none)"


class AttributionRow(NamedTuple):
    """Of one security or group: its weights at the first and last close, and its points by variant."""

    name: str
    first_weight: float | None
    last_weight: float | None
    points: list[float]


class _Grouping:
    """By a reference field as it stood each day, or else by security."""

    def __init__(self, history: History, field: str | None) -> None:
        self._history, self._field = history, field
        scope = history.scope
        timelines = scope.market.field(field).timelines if field else {}
        dated = (date for each in scope.securities for date, _ in timelines.get(each, ()))
        self.changes = set(map(scope.day, dated))

    def of(self, column: int, day: int) -> int | str:
        scope = self._history.scope
        if self._field is None:
            return column
        if self._field == "currency":
            return self._history.prices.currency(column, day)
        return (
            scope.market.field(self._field).on(scope.securities[column], scope.date(day))
            or UNGROUPED
        )

    def weights(self, day: int) -> dict[int | str, float]:
        history, found = self._history, defaultdict[int | str, float](float)
        weights = (
            (units := history.units(day)) * history.prices.worth(day) / history.values.close[day]
        )
        for column in np.flatnonzero(units).tolist():
            found[self.of(column, day)] += float(weights[column])
        return found


def attribution(
    history: History, first: int, last: int, variants: Sequence[str], field: str | None
) -> list[AttributionRow]:
    """From the close of one day to that of another; the largest gain first, and rounding last."""
    grouping = _Grouping(history, field)
    before, after = grouping.weights(first), grouping.weights(last)
    points = defaultdict[int | str, Floats](lambda: np.zeros(len(variants)))
    points |= {key: np.zeros(len(variants)) for key in before}
    starts = sorted(day for day in {first + 1, *grouping.changes} if first < day <= last)
    opened: dict[int, list[Adjustment]] = defaultdict(list)
    for entry in history.adjustments(range(first + 1, last + 1)):
        if entry.phase == OPEN:
            opened[entry.day].append(entry)
    for start, stop in zip(starts, [*starts[1:], last + 1], strict=False):
        for column, own in _points(history, range(start, stop), variants, opened).items():
            points[grouping.of(column, start)] += own
    shares = [
        AttributionRow(
            key if isinstance(key, str) else history.scope.symbol(key, last),
            before.get(key, 0.0),
            after.get(key, 0.0),
            own.tolist(),
        )
        for key, own in points.items()
    ]
    shares.sort(key=lambda each: (-each.points[0], each.name))
    return _with_the_rest(
        shares, [history.variants[name].levels[first : last + 1] for name in variants]
    )


def _points(
    history: History, days: range, variants: Sequence[str], opened: dict[int, list[Adjustment]]
) -> dict[int, Floats]:
    rows = [VARIANTS.index(name) for name in variants]
    total = np.zeros((len(rows), len(history.scope.securities)))
    for day in days:
        scales = np.array([[history.points_per_unit(name, day)] for name in variants])
        total += gains(history, day, opened.get(day, ()))[rows] * scales
    involved = history.held[days.start : days.stop].any(axis=0) | total.any(axis=0)
    return {column: total[:, column] for column in np.flatnonzero(involved).tolist()}


def _with_the_rest(shares: list[AttributionRow], levels: list[Floats]) -> list[AttributionRow]:
    """A rounded divisor or price moves a level too. Float error alone is not worth a row."""
    rest = [
        math.fsum([own[-1], -own[0], *(-each.points[position] for each in shares)])
        for position, own in enumerate(levels)
    ]
    if any(abs(left) > 1e-11 * own.max() for left, own in zip(rest, levels, strict=True)):
        return [*shares, AttributionRow(ROUNDING, None, None, rest)]
    return shares
