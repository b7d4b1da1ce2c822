"""How the levels of each index differ between two states of the market."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.arrays import Flags, Floats, Integers
from domain.daily_series import Grid
from domain.dates import BEGINNING, END, add_days, from_ordinal
from domain.errors import CannotCalculate, NotFound, counted
from projections.market.by_security import Market
from projections.market.index_facts import index_in
from projections.market.preloading import preload
from projections.replay.engine import replay_only
from projections.replay.history import History
from projections.replay.impact.invalidation import Invalidation

# A changed close moves the last digits of every later chained level, which is no difference.
NOISE = 1e-12
_DAYS_TO_SETTLE = 10


class Effect(NamedTuple):
    ticker: str
    variant: str | None = None
    first: dt.date | None = None
    last: dt.date | None = None
    days: int = 0
    points: float | None = None
    basis_points: float | None = None
    largest_on: dt.date | None = None
    latest_moves: bool = False
    note: str = ""


class Attempt(NamedTuple):
    history: History | None
    error: str = ""


def attempt(market: Market, ticker: str, to: dt.date = END) -> Attempt:
    try:
        history = replay_only(index_in(market, ticker), to)
    except NotFound:
        return Attempt(None)
    except CannotCalculate as error:
        return Attempt(None, str(error))
    return Attempt(history, str(history.failure.error) if history.failure else "")


def aligned(
    before: History | None, after: History | None, variant: str, rounded: bool = False
) -> tuple[Integers, Floats, Floats]:
    """The days of either history, and each one's levels on them; NaN where it has none."""
    grids = [
        Grid(np.zeros(0, dtype=np.int64), (variant,), np.zeros((0, 1)))
        if each is None
        else Grid(each.scope.days[: each.size], (variant,), each.levels(variant, rounded)[:, None])
        for each in (before, after)
    ]
    days = (
        grids[0].days
        if np.array_equal(grids[0].days, grids[1].days)
        else np.union1d(grids[0].days, grids[1].days)
    )
    return days, grids[0].on(days).values[:, 0], grids[1].on(days).values[:, 0]


def differing(before: Floats, after: Floats) -> Flags:
    moved = np.abs(after - before) > NOISE * np.abs(before)
    flags: Flags = moved | (np.isnan(before) != np.isnan(after))
    return flags


def variants_of(*histories: History | None) -> list[str]:
    return list(
        dict.fromkeys(v for each in histories if each for v in each.scope.index.versions.series)
    )


def tickers_of(*markets: Market) -> list[str]:
    return sorted({ticker for market in markets for ticker in market.tickers()})


class Measure:
    """The effect of a change, index by index. With no `reach`, each is replayed to its end."""

    def __init__(
        self,
        before: Market,
        after: Market,
        tickers: Sequence[str],
        reach: Invalidation | None = None,
    ) -> None:
        self._markets, self._reach, self._tickers = (before, after), reach, tickers
        self._horizon, self._loaded = END, BEGINNING
        if reach and (superseded := reach.superseded_on(after)) != END:
            self._horizon = add_days(superseded, _DAYS_TO_SETTLE)

    def of(self, ticker: str) -> list[Effect]:
        if self._reach and self._reach.first_day(self._markets[1], ticker) == END:
            return []
        # Once no changed close is read any more, the same holdings and divisors give the same rest.
        if self._horizon != END and not self._buys_meanwhile(ticker):
            old, new = self._attempts(ticker, self._horizon)
            if _converged(old, new, self._horizon):
                return list(_effects(ticker, old, new))
        return list(_effects(ticker, *self._attempts(ticker, END)))

    def _buys_meanwhile(self, ticker: str) -> bool:
        """At a changed close, which makes it all but sure that the change lasts."""
        assert self._reach is not None
        quoted = self._reach.quoted
        first, last = self._reach.span_of_closes
        rebalances = self._markets[0].known.facts(fact_kinds.REBALANCES, ticker).values()
        return any(
            first <= (each.fixing_date or each.date) <= last
            and not quoted.isdisjoint(each.securities)
            for each in rebalances
        )

    def _attempts(self, ticker: str, horizon: dt.date) -> list[Attempt]:
        if horizon > self._loaded:
            self._loaded = horizon
            for market in self._markets:
                preload(market, self._tickers, horizon)
        return [attempt(market, ticker, horizon) for market in self._markets]


def _converged(old: Attempt, new: Attempt, horizon: dt.date) -> bool:
    if old.history is None or new.history is None or old.error or new.error:
        return False
    if not (old.history.reaches(horizon) and new.history.reaches(horizon)):
        return False
    one, other = old.history, new.history
    if one.size != other.size or one.size < 2 or _is_unfinished(one) or _is_unfinished(other):
        return False
    last = one.size - 1
    # A chained level carries the noise of its last digits on, but never enlarges it.
    return (
        one.leavers == other.leavers
        and np.array_equal(one.portfolio.held, other.portfolio.held)
        and np.array_equal(one.prices.values[last], other.prices.values[last], equal_nan=True)
        and not differing(_levels_and_divisors(one), _levels_and_divisors(other)).any()
    )


def _is_unfinished(history: History) -> bool:
    portfolio = history.portfolio
    return bool(portfolio.pending or portfolio.phased or portfolio.unsettled)


def _levels_and_divisors(history: History) -> Floats:
    last = history.size - 1
    variants = history.variants.values()
    return np.array([(each.levels[last], each.divisors_after_close[last]) for each in variants])


def _effects(ticker: str, old: Attempt, new: Attempt) -> Iterator[Effect]:
    note = ""
    if new.error != old.error:
        note = f"cannot be calculated: {new.error}" if new.error else "can be calculated again"
    reported = False
    for variant in variants_of(old.history, new.history):
        days, before, after = aligned(old.history, new.history, variant)
        if not len(changed := np.flatnonzero(differing(before, after))):
            continue
        span = from_ordinal(days[changed[0]]), from_ordinal(days[changed[-1]])
        effect = Effect(
            ticker, variant, *span, len(changed), latest_moves=bool(changed[-1] == len(days) - 1)
        )
        points = after[changed] - before[changed]
        if not np.isnan(points).all():
            largest, relative = int(np.nanargmax(np.abs(points))), points / before[changed] * 1e4
            effect = effect._replace(
                points=float(points[largest]),
                basis_points=float(relative[np.nanargmax(np.abs(relative))]),
                largest_on=from_ordinal(days[changed[largest]]),
            )
        gained, lost = (int(np.isnan(each[changed]).sum()) for each in (before, after))
        counts = [
            f"{counted(n, 'level')} {what}" for n, what in ((gained, "new"), (lost, "lost")) if n
        ]
        yield effect._replace(note="; ".join(filter(None, [*counts, note])))
        reported = True
    # An index that has not started yet is only waiting for its facts.
    if note and not reported and (old.history or new.history):
        yield Effect(ticker, note=note)
