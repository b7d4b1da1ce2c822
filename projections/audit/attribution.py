"""Attribute an index's move over a period to securities or to groups of them, in index points.

    points of a security = sum over the days of (its gain that day * points per unit of value)

`daily_gains` defines the gain. Points per unit of market value are 1 / divisor, except in a total
return variant that is chained from dividend points (see `History.points_per_unit`). The points of
all rows add up to the last level less the first. If the index was rebased in the period, the points
and the first level are on the last level's scale.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.definition import VARIANTS
from projections.audit.daily_gains import ROUNDING, daily_gains
from projections.replay.index_history import History
from projections.replay.portfolio import AFTER_CLOSE, Adjustment

# The name of the group of securities that have no value for the field.
UNGROUPED = "(none)"
# A remainder below this fraction of the level is floating-point error, and gets no row.
_FLOAT_ERROR = 1e-11

# A security's column, or the value of the reference field that securities are grouped by.
_GroupKey = int | str


class AttributionRow(NamedTuple):
    """The part of an index's move over a period that is due to one security or group.

    Attributes:
        name: The security's symbol, the group's name, or ROUNDING.
        first_weight: The weight at the period's first close; None in the rounding row.
        last_weight: The weight at the period's last close; None in the rounding row.
        points: The index points contributed, for each variant that was asked for.
    """

    name: str
    first_weight: float | None
    last_weight: float | None
    points: list[float]


class _Grouping:
    """Assigns securities to groups by each day's value of a reference field, such as the sector.

    With no field, each security is a group of its own.

    Attributes:
        change_days: The days on which any security may move to another group.
    """

    def __init__(self, history: History, field: str | None) -> None:
        self._history = history
        self._field = field
        scope = history.scope
        timelines = scope.market.field(field).timelines if field else {}
        self.change_days = {
            scope.day(date)
            for security in scope.securities
            for date, _ in timelines.get(security, ())
        }

    def group_of(self, column: int, day: int) -> _GroupKey:
        """Return the group that a security is in on a day."""
        scope = self._history.scope
        if self._field is None:
            return column
        if self._field == "currency":
            return self._history.prices.currency(column, day)
        value = scope.market.field(self._field).on(scope.securities[column], scope.date(day))
        return value or UNGROUPED

    def weights(self, day: int) -> dict[_GroupKey, float]:
        """Return each group's weight in the index at a day's close."""
        history = self._history
        units = history.units(day)
        weights = units * history.prices.unit_values(day) / history.values.close[day]
        found: dict[_GroupKey, float] = defaultdict(float)
        for column in np.flatnonzero(units).tolist():
            found[self.group_of(column, day)] += float(weights[column])
        return found


def attribution(
    history: History, first: int, last: int, variants: Sequence[str], field: str | None
) -> list[AttributionRow]:
    """Split an index's move between two closes into the points due to each security or group.

    Args:
        history: The index's calculation.
        first: The day whose close starts the period, as a position in the history's list of days.
        last: The day whose close ends the period, given in the same way.
        variants: The return variants to attribute.
        field: The reference field to group by, or None for a row for each security.

    Returns:
        The rows, by their points in the first variant, largest first. Any rounding row is last.
    """
    grouping = _Grouping(history, field)
    first_weights, last_weights = grouping.weights(first), grouping.weights(last)
    points: dict[_GroupKey, Floats] = defaultdict(lambda: np.zeros(len(variants)))
    points |= {group: np.zeros(len(variants)) for group in first_weights}
    adjustments = _adjustments_before_close(history, range(first + 1, last + 1))
    scale = history.scale_of(last)
    # The period is cut wherever a security may change group.
    starts = sorted(day for day in {first + 1, *grouping.change_days} if first < day <= last)
    for start, stop in zip(starts, [*starts[1:], last + 1], strict=False):
        by_column = _points_by_security(history, range(start, stop), variants, adjustments, scale)
        for column, security_points in by_column.items():
            points[grouping.group_of(column, start)] += security_points
    rows = [
        AttributionRow(
            group if isinstance(group, str) else history.scope.symbol(group, last),
            first_weights.get(group, 0.0),
            last_weights.get(group, 0.0),
            group_points.tolist(),
        )
        for group, group_points in points.items()
    ]
    rows.sort(key=lambda row: (-row.points[0], row.name))
    period = slice(first, last + 1)
    return _with_rounding_row(
        rows, [history.variants[name].levels[period] * scale[period] for name in variants]
    )


def _adjustments_before_close(history: History, days: range) -> dict[int, list[Adjustment]]:
    by_day = defaultdict(list)
    for entry in history.adjustments(days):
        if entry.phase != AFTER_CLOSE:
            by_day[entry.day].append(entry)
    return by_day


def _points_by_security(
    history: History,
    days: range,
    variants: Sequence[str],
    adjustments: dict[int, list[Adjustment]],
    scale: Floats,
) -> dict[int, Floats]:
    """Return the index points that each holding added to the level over some days.

    The keys are the securities' columns in the history's arrays. Each value has an item per
    variant. Each day's points are multiplied by its item of `scale`.
    """
    rows = [VARIANTS.index(name) for name in variants]
    total = np.zeros((len(rows), len(history.scope.securities)))
    for day in days:
        points_per_unit = np.array([[history.points_per_unit(name, day)] for name in variants])
        total += (
            daily_gains(history, day, adjustments.get(day, ()))[rows] * points_per_unit * scale[day]
        )
    involved = history.held[days.start : days.stop].any(axis=0) | total.any(axis=0)
    return {column: total[:, column] for column in np.flatnonzero(involved).tolist()}


def _with_rounding_row(rows: list[AttributionRow], levels: list[Floats]) -> list[AttributionRow]:
    """Append a row for the part of the move that is due to rounded divisors and prices, if any.

    For each variant's `levels`, remainder = last level - first level - sum of the rows' points.
    """
    remainders = [
        math.fsum([series[-1], -series[0], *(-row.points[position] for row in rows)])
        for position, series in enumerate(levels)
    ]
    if any(
        abs(remainder) > _FLOAT_ERROR * series.max()
        for remainder, series in zip(remainders, levels, strict=True)
    ):
        return [*rows, AttributionRow(ROUNDING, None, None, remainders)]
    return rows
