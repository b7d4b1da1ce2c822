"""Where the definition's rounding is too coarse for the figures that it meets."""

from collections.abc import Iterator

import numpy as np

from domain.arrays import Flags
from domain.errors import counted
from domain.facts import Action
from domain.findings import Finding, FindingCode
from domain.rounding import is_distorted
from projections.replay.history import History
from projections.replay.portfolio import Adjustment

_DIVISOR_DIGITS = 6


def rounding_findings(history: History, days: range) -> Iterator[Finding]:
    for period, definition in history.scope.periods():
        shown = slice(max(period.start, days.start), min(period.stop, days.stop))
        if shown.start >= shown.stop:
            continue
        if (places := definition.rounding.divisor) is not None:
            yield from _of_divisors(history, shown, places)
        if (places := definition.rounding.price) is not None:
            yield from _of_closes(history, shown, places)
        if (places := definition.rounding.fx) is not None:
            yield from _of_exchange_rates(history, shown, places, definition.other_currencies)


def _of_divisors(history: History, days: slice, places: int) -> Iterator[Finding]:
    smallest = min(each.divisors[days].min() for each in history.variants.values())
    if smallest * 10**places < 10 ** (_DIVISOR_DIGITS - 1):
        yield FindingCode.COARSE_DIVISOR.found(
            f"a divisor of {smallest:g} rounded to {counted(places, 'place')} has fewer than "
            "six significant digits, and would swallow dividends: raise base_divisor"
        )


def _of_closes(history: History, days: slice, places: int) -> Iterator[Finding]:
    """The first of each security."""
    scope, told = history.scope, set[int]()
    for (day, column), close in history.prices.distorted_closes.items():
        is_used = days.start <= day < days.stop and (day, column) not in history.prices.set_by
        if is_used and column not in told and _is_held_or_bought(history, day, column):
            told.add(column)
            symbol, used = scope.symbol(column, day), history.prices.values[day, column]
            text = (
                f"rounded to {counted(places, 'place')}, the close of {symbol} on {scope.date(day)} "
                f"changes from {close:.8g} to {used:.8g}"
            )
            yield FindingCode.COARSE_ROUNDING.found(text, symbol, scope.date(day))


def _is_held_or_bought(history: History, day: int, column: int) -> bool:
    after_close = history.after_close.get(day, history.units(day))
    return bool(history.held[day, column] or after_close[column]) or column in history.fixed_after(
        day
    )


def _of_exchange_rates(
    history: History, days: slice, places: int, other_currencies: list[str]
) -> Iterator[Finding]:
    """The first of each pair."""
    scope = history.scope
    for (source, target), is_needed in _pairs_needed(history, days, other_currencies).items():
        used = history.prices.rate_series(source, target)[days]
        exact = scope.market.rates.on(source, target, scope.days[days])
        for row in np.flatnonzero(is_distorted(exact, used) & is_needed)[:1].tolist():
            date = scope.date(days.start + row)
            text = (
                f"with exchange rates rounded to {counted(places, 'place')}, that from {source} to "
                f"{target} on {date} changes from {exact[row]:.6g} to {used[row]:.6g}"
            )
            yield FindingCode.COARSE_ROUNDING.found(text, date=date)


def _pairs_needed(
    history: History, days: slice, other_currencies: list[str]
) -> dict[tuple[str, str], Flags]:
    """On which of these days each exchange rate enters a level."""
    prices, size = history.prices, days.stop - days.start
    needed = {(currency, prices.home): held[days] for currency, held in history.currencies.items()}
    needed |= {(prices.home, each): np.ones(size, dtype=np.bool_) for each in other_currencies}
    for day, column, action in _applied_actions(history, days):
        if action.currency:
            pair = action.currency, prices.currency(column, day)
            needed[pair] = needed.get(pair, False) | (np.arange(days.start, days.stop) == day)
    return needed


def _applied_actions(history: History, days: slice) -> Iterator[tuple[int, int, Action]]:
    """Those of the holdings, each with its day and column."""
    dividends = history.agenda.dividends
    for row in dividends.rows(days.start, days.stop - 1):
        if dividends.units[row]:
            yield int(dividends.days[row]), int(dividends.columns[row]), dividends.actions[row]
    for entry in history.portfolio.log:
        is_due = days.start <= entry.day < days.stop
        if is_due and isinstance(entry, Adjustment) and isinstance(entry.cause, Action):
            yield entry.day, entry.column, entry.cause
