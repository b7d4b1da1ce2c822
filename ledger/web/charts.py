"""The explorer's charts of levels and closes, with the data that their tooltips show."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from ledger.outputs import charts
from ledger.outputs.charts import Chart, Mark, Series
from ledger.results.rows import Rows

_LEVELS_HEIGHT_PIXELS = 320
_CLOSES_HEIGHT_PIXELS = 260


class InteractiveChart(NamedTuple):
    """A line chart, with the values that the browser shows when the pointer is over it.

    Attributes:
        chart: The geometry that the template draws.
        tooltip_data: What explorer.js reads, as JSON: the `first` date, the number of `days` from
            that date to each point, and the label, style and values of each of the `series`.
    """

    chart: Chart
    tooltip_data: dict[str, Any]


def variants_in(levels: Rows) -> list[str]:
    """Return the names of the variants (price, gross, net) in a result of `Ledger.levels`."""
    return [name for name in levels.columns if f"{name}_divisor" in levels.columns]


def levels_chart(
    levels: Rows,
    variants: Sequence[str],
    published: Rows | None = None,
    differing: Iterable[tuple[dt.date, str]] = (),
    marks: Sequence[Mark] = (),
    height: int = _LEVELS_HEIGHT_PIXELS,
) -> InteractiveChart | None:
    """Chart an index's calculated levels over its published ones. Return None if there are none.

    Args:
        levels: The calculated levels.
        variants: The variants to draw.
        published: The published levels, which are drawn beneath the calculated ones.
        differing: Each date and variant whose published level differs from the calculated one.
            These are marked with dots.
        marks: The events to mark along the time axis.
        height: The chart's height in pixels.
    """
    published_dates = published["date"] if published else ()
    dates = sorted({*levels["date"], *published_dates})
    differences = set(differing)
    series = []
    for name in variants:
        if published and name in published.columns:
            dots = None
            if differences:
                dots = np.array([(date, name) in differences for date in dates])
            values = _values_on(dates, published, name)
            series.append(Series(f"{name}, published", f"{name} old", values, dots))
        series.append(Series(name, name, _values_on(dates, levels, name)))
    return _interactive_chart(dates, series, marks, height)


def closes_chart(closes: Rows, marks: Sequence[Mark]) -> InteractiveChart | None:
    """Chart a security's closing prices. Return None if there are none."""
    series = Series("close", "price", np.array(closes["close"]))
    return _interactive_chart(closes["date"], [series], marks, _CLOSES_HEIGHT_PIXELS)


def _values_on(dates: list[dt.date], rows: Rows, column: str) -> Floats:
    """Return a column's value on each of the dates, with NaN for a date that has no row."""
    by_date = dict(zip(rows["date"], rows[column], strict=True))
    return np.array(list(map(by_date.get, dates)), dtype=float)


def _interactive_chart(
    dates: list[dt.date], series: list[Series], marks: Sequence[Mark], height: int
) -> InteractiveChart | None:
    """Lay out series as a chart with its tooltip data. Return None if there is nothing to draw."""
    if not dates:
        return None
    days: Integers = np.array([date.toordinal() for date in dates])
    chart = charts.chart(days, series, marks, height)
    if chart is None:
        return None
    tooltip_series = [
        {
            "label": curve.label,
            "style": curve.style,
            # JSON has no NaN, so a gap is sent as null.
            "values": [None if math.isnan(value) else value for value in curve.values.tolist()],
        }
        for curve in series
    ]
    offsets = (days - days[0]).tolist()
    return InteractiveChart(
        chart, {"first": str(dates[0]), "days": offsets, "series": tooltip_series}
    )
