"""Exchange rates that move the value of holdings, or are not in yet."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from domain.errors import some
from domain.findings import Doubt, Finding, only
from domain.series import FX
from projections.checks.rates import RATE_JUMP, check_rates, looks_inverted
from projections.replay.history import History

_NAMED = 20
_NO_REAL_MOVE = math.log(3)


def rate_doubts(history: History, days: range) -> Iterator[Finding]:
    scope, rates = history.scope, history.prices.rates
    if rates is None:
        return
    first, last = scope.date(days[0]), scope.date(days[-1])
    jumps = check_rates(scope.market, None, first, last)
    yield from (each for each in jumps if (each.date or last) <= last)
    start = max(days.start, 1)
    moves = np.abs(np.log(rates[start : days.stop] / rates[start - 1 : days.stop - 1]))
    moved = (moves > math.log(RATE_JUMP)) & history.held[start : days.stop]
    for day in (start + np.flatnonzero(moved.any(axis=1))).tolist():
        yield from _moves(history, day)
    yield from _carried(history, days[-1])


def _by_currency(history: History, day: int) -> dict[str, list[int]]:
    columns = defaultdict(list)
    for column in np.flatnonzero(history.held[day]).tolist():
        columns[history.prices.currency(column, day)].append(column)
    return columns


def _moves(history: History, day: int) -> Iterator[Finding]:
    scope, prices = history.scope, history.prices
    moves = prices.rates_on(day) / prices.opening_rates(day)
    for currency, columns in _by_currency(history, day).items():
        if (size := abs(math.log(move := moves[columns[0]]))) > math.log(RATE_JUMP):
            symbols = [scope.symbol(column, day) for column in columns]
            inverted = _looks_inverted(history, currency, day)
            text = (
                f"the {currency} rate {'looks inverted, and ' * inverted}moves {some(symbols, _NAMED)} "
                f"by {move - 1:+.0%} on {scope.date(day)}"
            )
            doubt = Doubt.RATE_IMPLAUSIBLE if inverted or size > _NO_REAL_MOVE else Doubt.RATE_MOVE
            yield doubt.found(text, only(symbols), scope.date(day))


def _looks_inverted(history: History, currency: str, day: int) -> bool:
    market, ordinal = history.scope.market, int(history.scope.days[day])
    for name in market.rates.pairs_used(currency, history.prices.home, ordinal):
        quoted, rates = market.known.grid(FX).column(name)
        latest = rates[quoted <= ordinal][-2:].tolist()
        if len(latest) == 2 and looks_inverted(*latest):
            return True
    return False


def _carried(history: History, day: int) -> Iterator[Finding]:
    """A rate that came on each of the days before, and has not come today."""
    scope, recent = history.scope, history.scope.days[max(day - 2, 0) : day + 1]
    for currency in sorted(_by_currency(history, day)):
        _, quoted = scope.market.rates.dated(currency, history.prices.home, recent)
        if (quoted == recent).tolist() == [True, True, False]:
            text = f"no {currency} rate on {scope.date(day)}, so the previous one is carried"
            yield Doubt.RATE_CARRIED.found(text, date=scope.date(day))
