"""Calculates the coordinates of a line chart, for the template chart.html to draw and label."""

import datetime as dt
import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from domain.arrays import Flags, Floats, Integers, runs
from domain.dates import add_months, from_ordinal

WIDTH = 1000  # in drawing units; the lines are stretched to the page's width, and the text is not
TOP = 14  # the margin above the plot, in pixels
BOTTOM = 28  # the margin below the plot, in pixels

_MOST_DOTS = 60  # a series with more highlighted days than this shows no dots
_MOST_STROKES = 500  # a long series is thinned to about this many pairs of a high and a low
_SMALLEST_GROUP = 3  # in days; keeping the high and low of a smaller group would save nothing
_DAYS_EITHER_SIDE = 5
_TOLERANCE = 1e-9  # for floating-point noise
_MOST_VALUE_STEPS = 6
_DAILY_TICKS_BELOW_DAYS = 100  # a shorter chart is labelled with dates, a longer one with months
_MOST_DAILY_TICKS = 7
_MOST_MONTHLY_STEPS = 10
_MONTHS_PER_STEP = (1, 3, 6, 12, 24, 60, 240)
_DAYS_PER_MONTH = 30.4


class Series(NamedTuple):
    """One line of a chart.

    Attributes:
        label: The line's name in the legend.
        style: The line's CSS classes.
        values: A value for each day, or NaN where the line has a gap.
        dots: Flags for the days to highlight with a dot.
    """

    label: str
    style: str
    values: Floats
    dots: Flags | None = None


class Mark(NamedTuple):
    """A vertical marker on a chart, for an event such as a rebalance.

    Attributes:
        date: The day of the event.
        style: The marker's CSS class, which is also its name in the legend.
        label: The tooltip.
        address: The URL that the marker links to, or "".
    """

    date: dt.date
    style: str
    label: str
    address: str = ""


class Chart(NamedTuple):
    """A line chart, laid out and ready to draw as SVG.

    Attributes:
        height: The height in pixels.
        lines: Each series, with its SVG path.
        dots: The series, x and y of each highlighted day.
        marks: Each marker, with its x.
        x_ticks: The x and the label of each tick on the date axis.
        y_ticks: The y and the label of each tick on the value axis.
    """

    height: int
    lines: list[tuple[Series, str]]
    dots: list[tuple[Series, float, float]]
    marks: list[tuple[Mark, float]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]

    @property
    def name(self) -> str:
        """An HTML id for the chart's lines, which differs between different charts on a page."""
        content = repr([(series.style, path) for series, path in self.lines])
        return f"lines-{zlib.crc32(content.encode()):08x}"


def chart(
    days: Integers, series: Sequence[Series], marks: Sequence[Mark] = (), height: int = 320
) -> Chart | None:
    """Lay out a line chart, or return None if no series has a value.

    Args:
        days: The days, as `date.toordinal()` numbers in ascending order.
        series: The lines, each with a value for every day.
        marks: The events to mark. Those outside the range of `days` are left out.
        height: The height in pixels.
    """
    values = np.concatenate([line.values[~np.isnan(line.values)] for line in series])
    if not len(values):
        return None
    ticks, places = _value_ticks(float(values.min()), float(values.max()))

    def x(ordinals: Integers | int) -> Any:
        return np.interp(ordinals, [days[0], max(days[-1], days[0] + 1)], [0, WIDTH])

    def y(values: Floats | float) -> Any:
        return np.interp(values, [ticks[0], ticks[-1]], [height - BOTTOM, TOP])

    date_ticks = _date_ticks(from_ordinal(days[0]), from_ordinal(days[-1]))
    return Chart(
        height,
        lines=[(line, _svg_path(x(days), y(line.values))) for line in series],
        dots=[
            (line, _coordinate(x(days[position])), _coordinate(y(line.values[position])))
            for line in series
            for position in _dot_positions(line)
        ],
        marks=[
            (mark, _coordinate(x(mark.date.toordinal())))
            for mark in marks
            if days[0] <= mark.date.toordinal() <= days[-1]
        ],
        x_ticks=[(_coordinate(x(date.toordinal())), label) for date, label in date_ticks],
        y_ticks=[(_coordinate(y(tick)), f"{tick:,.{places}f}") for tick in ticks],
    )


def _coordinate(value: float) -> float:
    return round(float(value), 1)


def _dot_positions(series: Series) -> list[int]:
    if series.dots is None or series.dots.sum() > _MOST_DOTS:
        return []
    positions: list[int] = np.flatnonzero(series.dots & ~np.isnan(series.values)).tolist()
    return positions


def _svg_path(xs: Floats, ys: Floats) -> str:
    """Return the SVG path through some points, with a gap wherever y is NaN."""
    parts = []
    for first, last in runs(~np.isnan(ys)):
        kept = first + _thin_out(ys[first : last + 1], len(ys) // _MOST_STROKES)
        points = zip(xs[kept].tolist(), ys[kept].tolist(), strict=True)
        # The final h0 makes a lone point a segment, so that it is drawn.
        parts.append(f"M{' '.join(f'{x:.1f},{y:.1f}' for x, y in points)}h0")
    return "".join(parts)


def _thin_out(values: Floats, size: int) -> Integers:
    """Return the array indices of the points to draw, so that a long series makes a small SVG.

    Of every `size` days, only the highest and the lowest are kept, so a one-day spike is never
    lost. The first day and the last days are kept too.
    """
    if size < _SMALLEST_GROUP or len(values) < 2 * size:
        return np.arange(len(values))
    groups = values[: len(values) - len(values) % size].reshape(-1, size)
    starts = np.arange(len(groups)) * size
    ends = [0], np.arange(groups.size - 1, len(values))
    return np.unique(
        np.concatenate([*ends, starts + groups.argmin(axis=1), starts + groups.argmax(axis=1)])
    )


def zoom_to(days: Integers, first: dt.date, last: dt.date) -> slice:
    """Return the slice of `days` that covers a period and a few days on either side.

    A chart of a short period needs this, because one day is invisible among years.
    """
    start, stop = days.searchsorted([first.toordinal(), last.toordinal()]).tolist()
    return slice(max(start - _DAYS_EITHER_SIDE, 0), stop + _DAYS_EITHER_SIDE + 1)


def _value_ticks(low: float, high: float) -> tuple[list[float], int]:
    """Return round values that cover a range, and the number of decimal places to show them with."""
    span = high - low
    if span <= _TOLERANCE * abs(high):  # A flat line still needs an axis of some height.
        span = abs(high) / 10 or 1.0
    power = 10.0 ** math.floor(math.log10(span / 5))
    step = next(
        size * power for size in (1, 2, 5, 10) if span / (size * power) <= _MOST_VALUE_STEPS
    )
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    places = max(0, -math.floor(math.log10(step) + _TOLERANCE))
    return [multiple * step for multiple in range(first, last + 1)], places


def _date_ticks(first: dt.date, last: dt.date) -> list[tuple[dt.date, str]]:
    """Return the dates and labels for a date axis: days, months or years, depending on its length."""
    span = (last - first).days
    if span < _DAILY_TICKS_BELOW_DAYS:
        offsets = range(0, span + 1, span // _MOST_DAILY_TICKS + 1)
        dates = [first + dt.timedelta(days=offset) for offset in offsets]
        return [(date, str(date)) for date in dates]
    fitting = (
        step for step in _MONTHS_PER_STEP if span / _DAYS_PER_MONTH / step <= _MOST_MONTHLY_STEPS
    )
    months = next(fitting, _MONTHS_PER_STEP[-1])
    # Ticks are counted from January. The count of months is generous, and the excess is dropped.
    january = dt.date(first.year, 1, 1)
    starts = (add_months(january, offset) for offset in range(0, span // 28 + 24, months))
    return [
        (date, f"{date:%Y}" if months >= 12 else f"{date:%Y-%m}")
        for date in starts
        if first <= date <= last
    ]
