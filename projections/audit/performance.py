"""Returns and risk, by year and over a period. docs/how-to/analyse-a-period.md defines each figure."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.dates import UNIX_EPOCH, add_months, from_ordinal
from projections.replay.divisors import reinvested
from projections.replay.history import History

SESSIONS_A_YEAR, DAYS_A_YEAR = 252, 365.25
WHOLE, ANNUALISED = "all", "annualised"
_LONGEST_HOLIDAY = 10  # days for which a benchmark's level is carried
_LEAST_IN_COMMON = 0.8  # of the days, for returns still to count as daily


class Benchmark(NamedTuple):
    name: str
    days: Integers
    levels: Floats

    def on(self, ordinal: int) -> float | None:
        """Carried over its own holidays, but not beyond its end."""
        at = int(self.days.searchsorted(ordinal, side="right")) - 1
        covers = at >= 0 and ordinal <= min(self.days[-1], self.days[at] + _LONGEST_HOLIDAY)
        return float(self.levels[at]) if covers else None


class Figures(NamedTuple):
    period: str
    variant: str
    first: dt.date
    last: dt.date
    index_return: float
    volatility: float | None
    drawdown: float | None
    dividend_yield: float
    turnover: float
    benchmark: str | None = None
    benchmark_return: float | None = None
    excess_return: float | None = None
    tracking_error: float | None = None


def figures(
    history: History,
    days: Sequence[int],
    variant: str,
    currency: str | None = None,
    benchmark: Benchmark | None = None,
) -> Iterator[Figures]:
    """Of the levels as they are shown. A year starts from the last close of the one before."""
    levels = history.levels(variant, rounded=True, currency=currency)
    known = np.array(days)[levels[days] > 0]
    if not len(known):
        return
    paid, traded = _yields(history, variant), _turnovers(history)

    def over(period: str, own: Integers) -> Figures:
        values, ordinals, since = (
            levels[own],
            history.scope.days[own],
            slice(own[0] + 1, own[-1] + 1),
        )
        found = Figures(
            period,
            variant,
            from_ordinal(ordinals[0]),
            from_ordinal(ordinals[-1]),
            float(values[-1] / values[0] - 1),
            _deviation(_returns(values)),
            float((values / np.maximum.accumulate(values) - 1).min()),
            float(paid[since].sum()),
            float(traded[since].sum()),
        )
        return found if benchmark is None else _against(found, ordinals, values, benchmark)

    years = (history.scope.days[known] - UNIX_EPOCH).astype("datetime64[D]").astype("datetime64[Y]")
    for year in np.unique(years[1:]):
        positions = np.flatnonzero(years == year)
        yield over(str(year), known[max(positions[0] - 1, 0) : positions[-1] + 1])
    yield (whole := over(WHOLE, known))
    if whole.last >= add_months(whole.first, 12):
        yield _annualised(whole)


def _returns(levels: Floats) -> Floats:
    return levels[1:] / levels[:-1] - 1


def _deviation(returns: Floats) -> float | None:
    return float(returns.std(ddof=1) * math.sqrt(SESSIONS_A_YEAR)) if len(returns) > 1 else None


def _against(own: Figures, ordinals: Integers, levels: Floats, benchmark: Benchmark) -> Figures:
    own = own._replace(benchmark=benchmark.name)
    start, end = benchmark.on(ordinals[0]), benchmark.on(ordinals[-1])
    if start is None or end is None:
        return own
    _, ours, theirs = np.intersect1d(ordinals, benchmark.days, return_indices=True)
    gaps = _returns(levels[ours]) - _returns(benchmark.levels[theirs])
    return own._replace(
        benchmark_return=end / start - 1,
        excess_return=own.index_return - (end / start - 1),
        tracking_error=_deviation(gaps) if len(ours) >= _LEAST_IN_COMMON * len(ordinals) else None,
    )


def _annualised(whole: Figures) -> Figures:
    years = (whole.last - whole.first).days / DAYS_A_YEAR
    ours, theirs = math.pow(1 + whole.index_return, 1 / years) - 1, whole.benchmark_return
    theirs = None if theirs is None else math.pow(1 + theirs, 1 / years) - 1
    return whole._replace(
        period=ANNUALISED,
        index_return=ours,
        drawdown=None,
        dividend_yield=whole.dividend_yield / years,
        turnover=whole.turnover / years,
        benchmark_return=theirs,
        excess_return=None if theirs is None else ours - theirs,
    )


def _yields(history: History, variant: str) -> Floats:
    """By day: the ordinary dividends that went ex, over the market value of the evening before."""
    dividends, size = history.agenda.dividends, history.size
    cash = reinvested(dividends, "net" if variant == "net" else "gross")
    paid = np.bincount(dividends.days, cash, size)[:size].astype(float)
    paid[1:] /= history.values.carried[: size - 1]
    return paid


def _turnovers(history: History) -> Floats:
    """By day: half of all changes in weight after its close."""
    traded = np.zeros(history.size)
    for day, after in history.after_close.items():
        if day < history.size:
            worth = np.nan_to_num(history.prices.worth(day))
            old, new = (units * worth for units in (history.units(day), after))
            traded[day] = np.abs(new / new.sum() - old / old.sum()).sum() / 2
    return traded
