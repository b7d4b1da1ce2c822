"""Exchange rates that move the value of holdings, or are not in yet."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from domain.arrays import runs
from domain.daily_series import FX
from domain.dates import add_days, from_ordinal
from domain.errors import some
from domain.findings import Finding, FindingCode, only
from projections.data_checks.exchange_rates import RATE_JUMP, check_rates, looks_inverted
from projections.replay.currency_variants import old_rates
from projections.replay.history import History

_NAMED = 20
_NO_REAL_MOVE = math.log(3)


def rate_doubts(history: History, days: range) -> Iterator[Finding]:
    scope, rates = history.scope, history.prices.rates
    others = scope.definition(days[-1]).other_currencies
    if rates is None and not others:
        return
    first, last = scope.date(days[0]), scope.date(days[-1])
    jumps = check_rates(scope.market, None, first, last)
    yield from (each for each in jumps if (each.date or last) <= last)
    yield from _of_other_currencies(history, others, days)
    yield from _carried(history, others, days)
    if rates is None:
        return
    start = max(days.start, 1)
    moves = np.abs(np.log(rates[start : days.stop] / rates[start - 1 : days.stop - 1]))
    moved = (moves > math.log(RATE_JUMP)) & history.held[start : days.stop]
    for day in (start + np.flatnonzero(moved.any(axis=1))).tolist():
        yield from _moves(history, day)


def _of_other_currencies(history: History, others: list[str], days: range) -> Iterator[Finding]:
    scope, start = history.scope, max(days.start, 1)
    yield from old_rates(scope, others, days)
    for currency in others:
        rates = history.prices.rate_series(history.prices.home, currency)
        moves = np.log(rates[start : days.stop] / rates[start - 1 : days.stop - 1])
        for day in (start + np.flatnonzero(np.abs(moves) > math.log(RATE_JUMP))).tolist():
            yield _moved(
                history, currency, day, math.exp(moves[day - start]), [], "the levels in it"
            )


def _by_currency(history: History, day: int) -> dict[str, list[int]]:
    columns = defaultdict(list)
    for column in np.flatnonzero(history.held[day]).tolist():
        columns[history.prices.currency(column, day)].append(column)
    return columns


def _moves(history: History, day: int) -> Iterator[Finding]:
    scope, prices = history.scope, history.prices
    moves = prices.rates_on(day) / prices.opening_rates(day)
    for currency, columns in _by_currency(history, day).items():
        if abs(math.log(move := moves[columns[0]])) > math.log(RATE_JUMP):
            symbols = [scope.symbol(column, day) for column in columns]
            yield _moved(history, currency, day, move, symbols, some(symbols, _NAMED))


def _moved(
    history: History, currency: str, day: int, move: float, symbols: list[str], what: str
) -> Finding:
    inverted, date = _looks_inverted(history, currency, day), history.scope.date(day)
    text = f"the {currency} rate {'looks inverted, and ' * inverted}moves {what} by {move - 1:+.0%} on {date}"
    is_implausible = inverted or abs(math.log(move)) > _NO_REAL_MOVE
    return (FindingCode.RATE_IMPLAUSIBLE if is_implausible else FindingCode.RATE_MOVE).found(
        text, only(symbols), date
    )


def _looks_inverted(history: History, currency: str, day: int) -> bool:
    market, ordinal = history.scope.market, int(history.scope.days[day])
    for name in market.rates.pairs_used(currency, history.prices.home, ordinal):
        quoted, rates = market.known.grid(FX).column(name)
        latest = rates[quoted <= ordinal][-2:].tolist()
        if len(latest) == 2 and looks_inverted(*latest):
            return True
    return False


def _carried(history: History, others: list[str], days: range) -> Iterator[Finding]:
    """A rate that used to come daily, and is missing. A gap is reported on the last of its days."""
    scope, home = history.scope, history.prices.home
    needed = history.currencies | dict.fromkeys(others, np.ones(history.size, dtype=np.bool_))
    ordinals = scope.days[days.start : days.stop]
    for currency, is_needed in sorted(needed.items()):
        _, quoted = scope.market.rates.dated(currency, home, ordinals)
        is_carried = is_needed[days.start : days.stop] & (quoted > 0) & (quoted < ordinals)
        for _, last in runs(is_carried & ~history.disrupted[days.start : days.stop]):
            since, date = from_ordinal(quoted[last]), from_ordinal(ordinals[last])
            if _came_daily(history, currency, since):
                text = f"no {currency} rate on {date}, so that of {since} is carried"
                yield FindingCode.RATE_CARRIED.found(text, date=date)


def _came_daily(history: History, currency: str, last: dt.date) -> bool:
    """On the two business days up to `last`, or on most of those of that week."""
    scope = history.scope
    week = scope.index.calendar.between(add_days(last, -6), last)
    _, quoted = scope.market.rates.dated(currency, history.prices.home, week)
    came = quoted == week
    return bool(came[-2:].sum() == 2 or came.sum() * 2 > len(week))
