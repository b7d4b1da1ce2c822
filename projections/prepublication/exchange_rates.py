"""Check the exchange rates that an index uses for large moves, and for rates that have not arrived."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from domain.arrays import runs
from domain.daily_series import FX
from domain.dates import add_days, from_ordinal
from domain.errors import first_few
from domain.findings import Finding, FindingCode, sole_security
from projections.data_checks.exchange_rates import RATE_JUMP, check_rates, looks_inverted
from projections.replay.currency_variants import stale_conversion_findings
from projections.replay.index_history import History

# The most symbols that one message lists.
_SYMBOLS_LISTED = 20
# As logarithms: a one-day move beyond the first gets a notice, and beyond the second (a factor of
# three) it is taken to be an error and raises an alarm.
_NOTABLE_MOVE = math.log(RATE_JUMP)
_IMPLAUSIBLE_MOVE = math.log(3)
_DAYS_IN_A_WEEK = 7


def check_index_exchange_rates(history: History, days: range) -> Iterator[Finding]:
    """Report the exchange rates that jump, look inverted or are missing on some days of an index.

    An index whose holdings and levels are all in one currency has nothing to report.
    """
    scope, rates = history.scope, history.prices.rates
    other_currencies = scope.definition(days[-1]).other_currencies
    if rates is None and not other_currencies:
        return
    first, last = scope.date(days[0]), scope.date(days[-1])
    jumps = check_rates(scope.market, None, first, last)
    yield from (finding for finding in jumps if (finding.date or last) <= last)
    yield from _check_level_currencies(history, other_currencies, days)
    yield from _check_missing_rates(history, other_currencies, days)
    if rates is None:
        return
    start = max(days.start, 1)
    moves = np.abs(np.log(rates[start : days.stop] / rates[start - 1 : days.stop - 1]))
    moved = (moves > _NOTABLE_MOVE) & history.held[start : days.stop]
    for day in (start + np.flatnonzero(moved.any(axis=1))).tolist():
        yield from _check_holding_currencies(history, day)


def _check_level_currencies(
    history: History, currencies: list[str], days: range
) -> Iterator[Finding]:
    """Report old or jumping exchange rates into the other currencies in which levels are published."""
    start = max(days.start, 1)
    yield from stale_conversion_findings(history.scope, currencies, days)
    for currency in currencies:
        rates = history.prices.rate_series(history.prices.index_currency, currency)
        moves = np.log(rates[start : days.stop] / rates[start - 1 : days.stop - 1])
        for day in (start + np.flatnonzero(np.abs(moves) > _NOTABLE_MOVE)).tolist():
            factor = math.exp(moves[day - start])
            yield _rate_move_finding(history, currency, day, factor, [], "the levels in it")


def _holdings_by_currency(history: History, day: int) -> dict[str, list[int]]:
    columns = defaultdict(list)
    for column in np.flatnonzero(history.held[day]).tolist():
        columns[history.prices.currency(column, day)].append(column)
    return columns


def _check_holding_currencies(history: History, day: int) -> Iterator[Finding]:
    """Report each currency whose exchange rate moves the value of holdings sharply on one day."""
    scope, prices = history.scope, history.prices
    factors = prices.rates_on(day) / prices.opening_rates(day)
    for currency, columns in _holdings_by_currency(history, day).items():
        factor = factors[columns[0]]
        if abs(math.log(factor)) > _NOTABLE_MOVE:
            symbols = [scope.symbol(column, day) for column in columns]
            affected = first_few(symbols, _SYMBOLS_LISTED)
            yield _rate_move_finding(history, currency, day, factor, symbols, affected)


def _rate_move_finding(
    history: History, currency: str, day: int, factor: float, symbols: list[str], affected: str
) -> Finding:
    """Return the finding for an exchange rate that changes by `factor`: an alarm if implausible.

    `affected` is the message's phrase for what the rate moves.
    """
    date = history.scope.date(day)
    is_inverted = _has_inverted_quote(history, currency, day)
    problem = f"moves {affected} by {factor - 1:+.0%} on {date}"
    if is_inverted:
        problem = f"looks inverted, and {problem}"
    is_implausible = is_inverted or abs(math.log(factor)) > _IMPLAUSIBLE_MOVE
    code = FindingCode.RATE_IMPLAUSIBLE if is_implausible else FindingCode.RATE_MOVE
    return code.finding(f"the {currency} rate {problem}", sole_security(symbols), date)


def _has_inverted_quote(history: History, currency: str, day: int) -> bool:
    """Return whether a pair behind a currency's exchange rate has just jumped to its own reciprocal."""
    market = history.scope.market
    ordinal = int(history.scope.days[day])
    for pair in market.rates.pairs_used(currency, history.prices.index_currency, ordinal):
        quote_days, rates = market.known.grid(FX).column(pair)
        latest = rates[quote_days <= ordinal][-2:].tolist()
        if len(latest) == 2 and looks_inverted(*latest):
            return True
    return False


def _check_missing_rates(
    history: History, other_currencies: list[str], days: range
) -> Iterator[Finding]:
    """Report an exchange rate that normally arrives daily but is missing, so that an older one is used.

    A gap of several days is reported once, on its last day.
    """
    scope = history.scope
    every_day = np.ones(history.size, dtype=np.bool_)
    needed = history.currencies | dict.fromkeys(other_currencies, every_day)
    ordinals = scope.days[days.start : days.stop]
    for currency, is_needed in sorted(needed.items()):
        _, quote_days = scope.market.rates.with_quote_days(
            currency, history.prices.index_currency, ordinals
        )
        is_carried = is_needed[days.start : days.stop] & (quote_days > 0) & (quote_days < ordinals)
        for _, last in runs(is_carried & ~history.disrupted[days.start : days.stop]):
            since, date = from_ordinal(quote_days[last]), from_ordinal(ordinals[last])
            if _was_quoted_daily(history, currency, since):
                text = f"there is no {currency} exchange rate on {date}, so the rate of {since} is used"
                yield FindingCode.RATE_CARRIED.finding(text, date=date)


def _was_quoted_daily(history: History, currency: str, last: dt.date) -> bool:
    """Return whether a currency's exchange rate was arriving daily up to the date `last`.

    It was if it is quoted on the last two business days, or on most business days of the last week.
    """
    scope = history.scope
    week = scope.index.calendar.between(add_days(last, 1 - _DAYS_IN_A_WEEK), last)
    _, quote_days = scope.market.rates.with_quote_days(
        currency, history.prices.index_currency, week
    )
    is_quoted = quote_days == week
    return bool(is_quoted[-2:].sum() == 2 or is_quoted.sum() * 2 > len(week))
