"""Warn where a definition's rounding is too coarse for an index's divisors, closes or exchange rates."""

from collections.abc import Iterator

import numpy as np

from domain.arrays import Flags
from domain.errors import plural
from domain.facts import Action
from domain.findings import Finding, FindingCode
from domain.rounding import is_distorted
from projections.replay.index_history import History
from projections.replay.portfolio import Adjustment

# With fewer significant digits than this, rounding a divisor can cancel the effect of a dividend.
_DIVISOR_DIGITS = 6


def rounding_findings(history: History, days: range) -> Iterator[Finding]:
    """Yield the findings about coarse rounding on these days, under each version of the definition."""
    for period, definition in history.scope.periods():
        checked = slice(max(period.start, days.start), min(period.stop, days.stop))
        if checked.start >= checked.stop:
            continue
        if (places := definition.rounding.divisor) is not None:
            yield from _check_divisors(history, checked, places)
        if (places := definition.rounding.price) is not None:
            yield from _check_closes(history, checked, places)
        if (places := definition.rounding.fx) is not None:
            yield from _check_exchange_rates(history, checked, places, definition.other_currencies)


def _check_divisors(history: History, days: slice, places: int) -> Iterator[Finding]:
    """Warn if any variant's rounded divisor keeps too few significant digits."""
    smallest = min(variant.divisors[days].min() for variant in history.variants.values())
    if smallest * 10**places < 10 ** (_DIVISOR_DIGITS - 1):
        yield FindingCode.COARSE_DIVISOR.finding(
            f"a divisor of {smallest:g} rounded to {plural(places, 'place')} has fewer than "
            "six significant digits, so dividends would be lost in the rounding: raise base_divisor"
        )


def _check_closes(history: History, days: slice, places: int) -> Iterator[Finding]:
    """Warn of the first close of each held or bought security that rounding changes by over 1%."""
    scope = history.scope
    reported: set[int] = set()
    for (day, column), close in history.prices.distorted_closes.items():
        is_used = days.start <= day < days.stop and (day, column) not in history.prices.set_by
        if is_used and column not in reported and _is_held_or_bought(history, day, column):
            reported.add(column)
            symbol, used = scope.symbol(column, day), history.prices.values[day, column]
            text = (
                f"rounded to {plural(places, 'place')}, the close of {symbol} on {scope.date(day)} "
                f"changes from {close:.8g} to {used:.8g}"
            )
            yield FindingCode.COARSE_ROUNDING.finding(text, symbol, scope.date(day))


def _is_held_or_bought(history: History, day: int, column: int) -> bool:
    """Return whether a security is held at a day's close, or is held or pending after that close."""
    after_close = history.after_close.get(day, history.units(day))
    is_held = bool(history.held[day, column] or after_close[column])
    return is_held or column in history.pending_columns_after(day)


def _check_exchange_rates(
    history: History, days: slice, places: int, other_currencies: list[str]
) -> Iterator[Finding]:
    """Warn of the first exchange rate used for each currency pair that rounding changes by over 1%."""
    scope = history.scope
    for (source, target), is_needed in _pairs_needed(history, days, other_currencies).items():
        used = history.prices.rate_series(source, target)[days]
        exact = scope.market.rates.on(source, target, scope.days[days])
        for row in np.flatnonzero(is_distorted(exact, used) & is_needed)[:1].tolist():
            date = scope.date(days.start + row)
            text = (
                f"with exchange rates rounded to {plural(places, 'place')}, the rate from {source} to "
                f"{target} on {date} changes from {exact[row]:.6g} to {used[row]:.6g}"
            )
            yield FindingCode.COARSE_ROUNDING.finding(text, date=date)


def _pairs_needed(
    history: History, days: slice, other_currencies: list[str]
) -> dict[tuple[str, str], Flags]:
    """Return, for each currency pair, on which of these days its exchange rate enters a level."""
    prices = history.prices
    size = days.stop - days.start
    needed = {
        (currency, prices.index_currency): held[days]
        for currency, held in history.currencies.items()
    }
    needed |= {
        (prices.index_currency, currency): np.ones(size, dtype=np.bool_)
        for currency in other_currencies
    }
    for day, column, action in _applied_actions(history, days):
        if action.currency:
            pair = action.currency, prices.currency(column, day)
            needed[pair] = needed.get(pair, False) | (np.arange(days.start, days.stop) == day)
    return needed


def _applied_actions(history: History, days: slice) -> Iterator[tuple[int, int, Action]]:
    """Yield the day, column and action of each corporate action applied to a holding on these days."""
    dividends = history.agenda.dividends
    for row in dividends.rows(days.start, days.stop - 1):
        if dividends.units[row]:
            yield int(dividends.days[row]), int(dividends.columns[row]), dividends.actions[row]
    for entry in history.portfolio.log:
        is_due = days.start <= entry.day < days.stop
        if is_due and isinstance(entry, Adjustment) and isinstance(entry.cause, Action):
            yield entry.day, entry.column, entry.cause
