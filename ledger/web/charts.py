"""Rows as charts, with the values that the pointer shows."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from ledger.outputs import charts
from ledger.outputs.charts import Chart, Mark, Series
from ledger.results.rows import Rows


class Figure(NamedTuple):
    chart: Chart
    readings: dict[str, Any]


def of_levels(
    levels: Rows,
    variants: Sequence[str],
    published: Rows | None = None,
    differing: Iterable[tuple[dt.date, str]] = (),
    marks: Sequence[Mark] = (),
    height: int = 320,
) -> Figure | None:
    dates = sorted({*levels["date"], *(published["date"] if published else ())})
    series, doubted = [], set(differing)
    for name in variants:
        if published and name in published.columns:
            dots = np.array([(date, name) in doubted for date in dates]) if doubted else None
            series.append(
                Series(f"{name}, published", f"{name} old", _on(dates, published, name), dots)
            )
        series.append(Series(name, name, _on(dates, levels, name)))
    return _figure(dates, series, marks, height)


def of_closes(closes: Rows, marks: Sequence[Mark]) -> Figure | None:
    return _figure(
        closes["date"], [Series("close", "price", np.array(closes["close"]))], marks, 260
    )


def _on(dates: list[dt.date], rows: Rows, name: str) -> Floats:
    return np.array(
        list(map(dict(zip(rows["date"], rows[name], strict=True)).get, dates)), dtype=float
    )


def _figure(
    dates: list[dt.date], series: list[Series], marks: Sequence[Mark], height: int
) -> Figure | None:
    days: Integers = np.array([date.toordinal() for date in dates])
    if not len(days) or (chart := charts.chart(days, series, marks, height)) is None:
        return None
    values = [
        {
            "label": each.label,
            "style": each.style,
            "values": [None if math.isnan(value) else value for value in each.values.tolist()],
        }
        for each in series
    ]
    return Figure(
        chart, {"first": str(dates[0]), "days": (days - days[0]).tolist(), "series": values}
    )
