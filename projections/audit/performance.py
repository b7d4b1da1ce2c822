"""Calculate an index's return, risk, yield and turnover, by calendar year and over a whole period.

With L the rounded levels, on one scale if the index was rebased, and r[t] = L[t] / L[t-1] - 1 the
daily returns:

    index return      L[last] / L[first] - 1
    volatility        sample standard deviation of r, times sqrt(252)
    drawdown          minimum over t of L[t] / max(L[first], ..., L[t]) - 1
    dividend yield    sum over t of ordinary dividends[t] / market value after the close of t-1
    turnover          sum over t of half the absolute changes in weight after the close of t
    excess return     index return - benchmark return
    tracking error    sample standard deviation of (r - the benchmark's r), times sqrt(252)

The sums leave out the first day. Over y = calendar days / 365.25 years, an annualised return is
(1 + return) ** (1 / y) - 1, and an annualised yield or turnover is the total / y.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.dates import UNIX_EPOCH, add_months, from_ordinal
from projections.replay.divisors import late_dividend_value, reinvested_cash
from projections.replay.index_history import History

_SESSIONS_PER_YEAR = 252
_DAYS_PER_YEAR = 365.25
# The values of `PerformanceFigures.period` that are not years.
WHOLE_PERIOD = "all"
ANNUALISED = "annualised"
# A benchmark's last level is carried for up to this many calendar days, to cover its holidays.
_MAX_BENCHMARK_GAP_DAYS = 10
# A tracking error needs a benchmark level on this fraction of the index's days. With fewer, the
# returns between common days are no longer daily.
_MIN_COMMON_DAYS_FRACTION = 0.8


class Benchmark(NamedTuple):
    """A series of levels that an index's performance is compared with.

    Attributes:
        name: What the results call the benchmark.
        days: The dates on which it has a level, as ascending `date.toordinal()` numbers.
        levels: Its level on each of those dates.
    """

    name: str
    days: Integers
    levels: Floats

    def on(self, ordinal: int) -> float | None:
        """Return the benchmark's level on a day, or None if the benchmark does not cover that day.

        The last level is carried over the benchmark's own holidays, but not beyond its end.
        """
        row = int(self.days.searchsorted(ordinal, side="right")) - 1
        if row < 0 or ordinal > min(self.days[-1], self.days[row] + _MAX_BENCHMARK_GAP_DAYS):
            return None
        return float(self.levels[row])


class PerformanceFigures(NamedTuple):
    """One return variant's performance over one period. All figures are fractions, not percentages.

    Attributes:
        period: A year such as "2024", WHOLE_PERIOD or ANNUALISED.
        variant: The return variant.
        first: The date of the close that the period starts from.
        last: The date of the close that it ends on.
        index_return: The last level over the first, less 1.
        volatility: The annualised standard deviation of daily returns; None with fewer than two.
        drawdown: The largest fall from an earlier close, as a negative number; None if annualised.
        dividend_yield: Ordinary dividends over market value, summed by day; after tax for "net".
        turnover: One-way turnover, which is half of all changes in weight.
        benchmark: The benchmark's name, if there is one.
        benchmark_return: The benchmark's return, if it covers both dates.
        excess_return: The index's return less the benchmark's.
        tracking_error: The annualised standard deviation of the daily differences in return, if the
            index and the benchmark have enough days in common.
    """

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


def performance_figures(
    history: History,
    days: Sequence[int],
    variant: str,
    currency: str | None = None,
    benchmark: Benchmark | None = None,
) -> Iterator[PerformanceFigures]:
    """Yield an index's performance for each calendar year, for the whole period, and annualised.

    The rounded levels are used. A year starts from the last close of the year before. The
    annualised figures are given only for a period of at least twelve months.

    Args:
        history: The index's calculation.
        days: The days of the period, as positions in the history.
        variant: The return variant.
        currency: The currency to translate the levels into, if not the index's own.
        benchmark: The levels to compare with, if any.
    """
    levels = history.levels(variant, rounded=True, currency=currency) * history.scale_of(0)
    with_level = np.array(days)[levels[days] > 0]
    if not len(with_level):
        return
    yields = _daily_yields(history, variant)
    turnovers = _daily_turnovers(history)

    def measure(period: str, period_days: Integers) -> PerformanceFigures:
        values = levels[period_days]
        ordinals = history.scope.days[period_days]
        after_first = slice(period_days[0] + 1, period_days[-1] + 1)
        found = PerformanceFigures(
            period=period,
            variant=variant,
            first=from_ordinal(ordinals[0]),
            last=from_ordinal(ordinals[-1]),
            index_return=float(values[-1] / values[0] - 1),
            volatility=_annualised_deviation(_returns(values)),
            drawdown=float((values / np.maximum.accumulate(values) - 1).min()),
            dividend_yield=float(yields[after_first].sum()),
            turnover=float(turnovers[after_first].sum()),
        )
        return found if benchmark is None else _with_benchmark(found, ordinals, values, benchmark)

    dates = (history.scope.days[with_level] - UNIX_EPOCH).astype("datetime64[D]")
    years = dates.astype("datetime64[Y]")
    for year in np.unique(years[1:]):
        positions = np.flatnonzero(years == year)
        yield measure(str(year), with_level[max(positions[0] - 1, 0) : positions[-1] + 1])
    whole = measure(WHOLE_PERIOD, with_level)
    yield whole
    if whole.last >= add_months(whole.first, 12):
        yield _annualise(whole)


def _returns(levels: Floats) -> Floats:
    return levels[1:] / levels[:-1] - 1


def _annualised_deviation(returns: Floats) -> float | None:
    """Return the sample standard deviation of daily returns times sqrt(252); None for under two."""
    return float(returns.std(ddof=1) * math.sqrt(_SESSIONS_PER_YEAR)) if len(returns) > 1 else None


def _with_benchmark(
    found: PerformanceFigures, ordinals: Integers, levels: Floats, benchmark: Benchmark
) -> PerformanceFigures:
    """Add the benchmark's return, the excess return and the tracking error to a period's figures."""
    found = found._replace(benchmark=benchmark.name)
    start, end = benchmark.on(ordinals[0]), benchmark.on(ordinals[-1])
    if start is None or end is None:
        return found
    benchmark_return = end / start - 1
    _, index_rows, benchmark_rows = np.intersect1d(ordinals, benchmark.days, return_indices=True)
    differences = _returns(levels[index_rows]) - _returns(benchmark.levels[benchmark_rows])
    are_daily = len(index_rows) >= _MIN_COMMON_DAYS_FRACTION * len(ordinals)
    return found._replace(
        benchmark_return=benchmark_return,
        excess_return=found.index_return - benchmark_return,
        tracking_error=_annualised_deviation(differences) if are_daily else None,
    )


def _annualise(whole: PerformanceFigures) -> PerformanceFigures:
    """Restate a whole period's figures per year: returns compounded, yield and turnover pro rata."""
    years = (whole.last - whole.first).days / _DAYS_PER_YEAR
    index_return = math.pow(1 + whole.index_return, 1 / years) - 1
    benchmark_return = excess_return = None
    if whole.benchmark_return is not None:
        benchmark_return = math.pow(1 + whole.benchmark_return, 1 / years) - 1
        excess_return = index_return - benchmark_return
    return whole._replace(
        period=ANNUALISED,
        index_return=index_return,
        drawdown=None,
        dividend_yield=whole.dividend_yield / years,
        turnover=whole.turnover / years,
        benchmark_return=benchmark_return,
        excess_return=excess_return,
    )


def _daily_yields(history: History, variant: str) -> Floats:
    """Return the index's dividend yield for each day: ordinary dividends going ex / market value.

    The market value is that of the previous close, after any rebalance or deletion made then. For
    the net variant, the dividends are after withholding tax. A late dividend counts on the day on which
    it is booked.
    """
    dividends, size = history.agenda.dividends, history.size
    paid_to = "net" if variant == "net" else "gross"
    cash = reinvested_cash(dividends, paid_to)
    yields = np.bincount(dividends.days, cash, size)[:size].astype(float)
    for late in history.late_dividends:
        if late.day < size:
            yields[late.day] += late_dividend_value(
                history.scope, late, paid_to, history.variants["price"]
            )
    yields[1:] /= history.values.after_changes[: size - 1]
    return yields


def _daily_turnovers(history: History) -> Floats:
    """Return for each day the one-way turnover after its close: sum(|new weight - old weight|) / 2."""
    turnovers = np.zeros(history.size)
    for day, units_after in history.after_close.items():
        if day < history.size:
            unit_values = np.nan_to_num(history.prices.unit_values(day))
            old = history.units(day) * unit_values
            new = units_after * unit_values
            turnovers[day] = np.abs(new / new.sum() - old / old.sum()).sum() / 2
    return turnovers
