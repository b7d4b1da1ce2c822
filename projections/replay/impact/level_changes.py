"""Measure how each index's levels differ between two states of the market, such as two commits."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.arrays import Flags, Floats, Integers
from domain.daily_series import Grid
from domain.dates import BEGINNING, END, add_days, from_ordinal
from domain.errors import CannotCalculate, NotFound, plural
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.market.preloading import preload_closes
from projections.replay.engine import replay_ignoring_later_closes
from projections.replay.impact.invalidation import Invalidation
from projections.replay.index_history import History

# Levels within this relative distance count as equal, because a changed close moves the last
# digits of every later chained level.
LEVEL_TOLERANCE = 1e-12
# A shortened replay runs this many calendar days past the date when changed closes are superseded.
_DAYS_TO_CONVERGE = 10
_BASIS_POINTS = 1e4  # The number of basis points in 1.


class LevelEffect(NamedTuple):
    """The effect of a change in the facts on one series of an index's levels.

    Attributes:
        ticker: The index.
        variant: The series, or None if only `note` is reported.
        first: The first date whose level differs.
        last: The last date whose level differs.
        days: The number of levels that differ.
        points: The largest change in index points, with its sign.
        basis_points: The largest relative change, with its sign.
        largest_on: The date of the largest change in points.
        latest_moves: Whether the latest level differs.
        note: Whether levels appear or disappear, or the index stops or starts being calculable.
    """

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


class ReplayAttempt(NamedTuple):
    """The result of trying to replay an index, without raising an error.

    Attributes:
        history: The history, or None if the index is not defined or has no level at all.
        error: The message of the error that stopped the replay, or an empty string.
    """

    history: History | None
    error: str = ""


def try_replay(market: Market, ticker: str, to: dt.date = END) -> ReplayAttempt:
    """Replay an index using closes up to `to`, and return any calculation error instead of raising it."""
    try:
        history = replay_ignoring_later_closes(find_index(market, ticker), to)
    except NotFound:
        return ReplayAttempt(None)
    except CannotCalculate as error:
        return ReplayAttempt(None, str(error))
    return ReplayAttempt(history, str(history.failure.error) if history.failure else "")


def align_levels(
    before: History | None, after: History | None, variant: str, rounded: bool = False
) -> tuple[Integers, Floats, Floats]:
    """Align two histories' levels of one series on the same dates.

    Returns:
        The dates of either history as ordinals, the levels before, and the levels after. A level is
        NaN on a date for which its history has none.
    """
    old, new = _level_grid(before, variant, rounded), _level_grid(after, variant, rounded)
    days = old.days if np.array_equal(old.days, new.days) else np.union1d(old.days, new.days)
    return days, old.with_days(days).values[:, 0], new.with_days(days).values[:, 0]


def _level_grid(history: History | None, variant: str, rounded: bool) -> Grid:
    """Return a series' levels as a grid with one column, which is empty if there is no history."""
    if history is None:
        return Grid(np.zeros(0, dtype=np.int64), (variant,), np.zeros((0, 1)))
    days = history.scope.days[: history.size]
    return Grid(days, (variant,), history.levels(variant, rounded)[:, None])


def levels_differ(before: Floats, after: Floats) -> Flags:
    """Return where two arrays of levels differ by more than `LEVEL_TOLERANCE`, or only one has a level."""
    moved = np.abs(after - before) > LEVEL_TOLERANCE * np.abs(before)
    flags: Flags = moved | (np.isnan(before) != np.isnan(after))
    return flags


def series_names_of(*histories: History | None) -> list[str]:
    """Return the names of the series that any of these histories has, in order and without repeats."""
    names: list[str] = []
    for history in histories:
        if history:
            names += history.scope.index.versions.series
    return list(dict.fromkeys(names))


def tickers_of(*markets: Market) -> list[str]:
    """Return the sorted tickers of the indices that are defined in any of these markets."""
    return sorted({ticker for market in markets for ticker in market.tickers()})


class EffectCalculator:
    """Measures how a change in the facts moves index levels, by replaying with and without it.

    The optional `invalidation` gives the earliest date that the change can affect in each index.
    With it, unaffected indices are skipped, and the two replays may stop once they agree again.
    """

    def __init__(
        self,
        before: Market,
        after: Market,
        tickers: Sequence[str],
        invalidation: Invalidation | None = None,
    ) -> None:
        self._markets, self._invalidation, self._tickers = (before, after), invalidation, tickers
        self._horizon = END  # The date on which a shortened replay ends.
        self._loaded = BEGINNING  # The date up to which market data has been loaded.
        superseded = invalidation.superseded_on(after) if invalidation else END
        if superseded != END:
            self._horizon = add_days(superseded, _DAYS_TO_CONVERGE)

    def effects_on(self, ticker: str) -> list[LevelEffect]:
        """Return the change's effect on each series of one index whose levels differ."""
        if self._invalidation and self._invalidation.first_day(self._markets[1], ticker) == END:
            return []
        # Once the changed closes are superseded, equal holdings and divisors give equal later levels.
        if self._horizon != END and not self._rebalances_at_changed_close(ticker):
            old, new = self._replay_both(ticker, self._horizon)
            if _have_converged(old, new, self._horizon):
                return list(_effects(ticker, old, new))
        return list(_effects(ticker, *self._replay_both(ticker, END)))

    def _rebalances_at_changed_close(self, ticker: str) -> bool:
        """Return whether a rebalance calculates its units from one of the closes that changed.

        If so, later levels almost certainly differ too, so there is no point in trying a short
        replay.
        """
        assert self._invalidation is not None
        symbols = self._invalidation.symbols_with_closes
        first, last = self._invalidation.span_of_closes
        rebalances = self._markets[0].known.facts(fact_kinds.REBALANCES, ticker).values()
        return any(
            first <= (rebalance.fixing_date or rebalance.date) <= last
            and not symbols.isdisjoint(rebalance.securities)
            for rebalance in rebalances
        )

    def _replay_both(self, ticker: str, horizon: dt.date) -> list[ReplayAttempt]:
        """Replay an index up to `horizon`, both before and after the change."""
        if horizon > self._loaded:
            self._loaded = horizon
            for market in self._markets:
                preload_closes(market, self._tickers, horizon)
        return [try_replay(market, ticker, horizon) for market in self._markets]


def _have_converged(old: ReplayAttempt, new: ReplayAttempt, horizon: dt.date) -> bool:
    """Return whether two replays end in the same state at `horizon`, so that later levels agree."""
    if old.history is None or new.history is None or old.error or new.error:
        return False
    if not (old.history.covers(horizon) and new.history.covers(horizon)):
        return False
    before, after = old.history, new.history
    if (
        before.size != after.size
        or before.size < 2
        or _is_unfinished(before)
        or _is_unfinished(after)
    ):
        return False
    last = before.size - 1
    # A chained level carries the noise in its last digits forward, but never enlarges it.
    return (
        before.deletions == after.deletions
        and np.array_equal(before.portfolio.held, after.portfolio.held)
        and np.array_equal(before.prices.values[last], after.prices.values[last], equal_nan=True)
        and not levels_differ(_levels_and_divisors(before), _levels_and_divisors(after)).any()
    )


def _is_unfinished(history: History) -> bool:
    """Return whether a history ends with a rebalance or spin-off still in progress."""
    portfolio = history.portfolio
    return bool(portfolio.pending or portfolio.has_unfinished_change)


def _levels_and_divisors(history: History) -> Floats:
    """Return each variant's last level, and its divisor after the last close."""
    last = history.size - 1
    variants = history.variants.values()
    return np.array(
        [(variant.levels[last], variant.divisors_after_close[last]) for variant in variants]
    )


def _effects(ticker: str, old: ReplayAttempt, new: ReplayAttempt) -> Iterator[LevelEffect]:
    """Yield an effect for each series whose levels differ between two replays of an index.

    If no level differs but the replays stop with different errors, one effect reports that.
    """
    note = ""
    if new.error != old.error:
        note = f"cannot be calculated: {new.error}" if new.error else "can be calculated again"
    reported = False
    for variant in series_names_of(old.history, new.history):
        days, before, after = align_levels(old.history, new.history, variant)
        changed = np.flatnonzero(levels_differ(before, after))
        if not len(changed):
            continue
        effect = LevelEffect(
            ticker,
            variant,
            first=from_ordinal(days[changed[0]]),
            last=from_ordinal(days[changed[-1]]),
            days=len(changed),
            latest_moves=bool(changed[-1] == len(days) - 1),
            note=_effect_note(before[changed], after[changed], note),
        )
        yield _with_largest_change(effect, days[changed], before[changed], after[changed])
        reported = True
    # An index that has not started yet is only waiting for its facts.
    if note and not reported and (old.history or new.history):
        yield LevelEffect(ticker, note=note)


def _effect_note(before: Floats, after: Floats, error_note: str) -> str:
    """Return a note of the levels that a change adds or removes, such as "2 levels new".

    `before` and `after` are NaN where a day has no level. Any `error_note` is appended.
    """
    parts = []
    if gained := int(np.isnan(before).sum()):
        parts.append(f"{plural(gained, 'level')} new")
    if lost := int(np.isnan(after).sum()):
        parts.append(f"{plural(lost, 'level')} lost")
    if error_note:
        parts.append(error_note)
    return "; ".join(parts)


def _with_largest_change(
    effect: LevelEffect, days: Integers, before: Floats, after: Floats
) -> LevelEffect:
    """Return `effect` with the largest gap between the old and new levels filled in.

    The gap is given in index points and in basis points. It is left out if no day has both levels.
    """
    points = after - before
    if np.isnan(points).all():
        return effect
    largest = int(np.nanargmax(np.abs(points)))
    basis_points = points / before * _BASIS_POINTS
    return effect._replace(
        points=float(points[largest]),
        basis_points=float(basis_points[np.nanargmax(np.abs(basis_points))]),
        largest_on=from_ordinal(days[largest]),
    )
