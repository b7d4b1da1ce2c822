"""Warn where a holding's currency is assumed or looks wrong, or its exchange rate is stale."""

import math
from collections.abc import Iterator

import numpy as np

from domain import fact_kinds
from domain.dates import BEGINNING
from domain.errors import first_few
from domain.facts import Action
from domain.findings import Finding, FindingCode, sole_security
from projections.market.index_facts import Index
from projections.replay.currency_variants import STALE_RATE_DAYS, stale_rate_finding
from projections.replay.index_history import History
from projections.replay.inputs.compositions import compositions
from projections.replay.portfolio import OPEN, Adjustment

# If a change of currency moves a price by less than this log ratio, the next close cannot show
# whether it is in the old currency or the new one.
_MIN_DETECTABLE_CHANGE = math.log(1.04)


def currency_findings(history: History, days: range) -> Iterator[Finding]:
    """Yield all the findings about the holdings' currencies and exchange rates on these days."""
    yield from _stale_exchange_rates(history, days)
    yield from _unconfirmed_currency_changes(history, days)
    yield from currency_assumptions_at_open(history, days)
    yield from _undated_currencies_of_reused_symbols(history, days)
    yield from _conflicting_default_currencies(history, days)


def currency_assumptions_at_open(history: History, days: range) -> Iterator[Finding]:
    """Report the currencies assumed for spun-off companies and for the terms of corporate actions."""
    yield from _assumed_spin_off_currencies(history, days)
    yield from _terms_on_currency_change_days(history, days)


def _stale_exchange_rates(history: History, days: range) -> Iterator[Finding]:
    """Warn of each currency in which a holding is valued at an exchange rate over a week old."""
    scope, prices = history.scope, history.prices
    ordinals = scope.days[: history.size]
    for currency, is_held in sorted(history.currencies.items()):
        _, quoted_on = scope.market.rates.with_quote_days(currency, prices.index_currency, ordinals)
        stale_days = np.flatnonzero(
            is_held & (ordinals - quoted_on > STALE_RATE_DAYS) & (quoted_on > 0)
        )
        stale_days = stale_days[(stale_days >= days.start) & (stale_days < days.stop)]
        if len(stale_days):
            yield stale_rate_finding(scope, f"the {currency} exchange rate", stale_days)


def _unconfirmed_currency_changes(history: History, days: range) -> Iterator[Finding]:
    """Warn where a holding is recorded as changing currency, but its closes do not show it.

    Vendors often stamp a currency with the date of their file. A security that was always quoted in
    euros then seems to switch to euros on that date.
    """
    scope, prices = history.scope, history.prices
    if not prices.currency_changes_by_day:
        return
    for entry in history.portfolio.log:
        if entry.event != "currency" or entry.day >= days.stop:
            continue
        assert isinstance(entry, Adjustment)
        day, column = entry.day, entry.column
        later = np.flatnonzero(prices.quoted[day : history.size, column])
        next_close = day + int(later[0]) if len(later) else None
        is_in_range = day in days or (next_close is not None and next_close in days)
        if is_in_range and entry.price_before and _is_unconfirmed(history, entry, next_close):
            yield FindingCode.CURRENCY_CHANGE.finding(
                f"the currency of {scope.symbol(column, day)} changes from "
                f"{prices.currency(column, day - 1)} to {prices.currency(column, day)} on "
                f"{scope.date(day)}: if it was always quoted in the new currency, record that "
                "currency without a date",
                scope.symbol(column, day),
                scope.date(day),
            )


def _is_unconfirmed(history: History, entry: Adjustment, next_close: int | None) -> bool:
    """Return whether a security's recorded change of currency looks like a data error.

    It does if the next close is nearer to the old price than to that price converted into the new
    currency. If the closes cannot tell, it does when no earlier currency is recorded.
    """
    scope, prices, column = history.scope, history.prices, entry.column
    change = math.log(entry.price_after / entry.price_before)
    if next_close is not None and abs(change) > _MIN_DETECTABLE_CHANGE:
        opening = history.opening_prices(next_close)[column]
        close = prices.values[next_close, column]
        move = math.log(close / opening) if opening and close else 0.0
        return abs(move + change) < abs(move)
    return not prices.quote_currencies.recorded.on(
        scope.securities[column], scope.date(entry.day - 1)
    )


def _terms_on_currency_change_days(history: History, days: range) -> Iterator[Finding]:
    """Report actions that name no currency and apply on the day their security changes currency."""
    for day in history.prices.currency_changes_by_day:
        if day in days:
            yield from _terms_without_currency(history, day)


def _terms_without_currency(history: History, day: int) -> Iterator[Finding]:
    """Report the currency assumed for actions on the day that their security changes currency.

    If such an action names no currency, its amount or price could be in the old or the new one.
    """
    scope, prices = history.scope, history.prices
    entries = [entry for entry in history.adjustments(range(day, day + 1)) if entry.phase == OPEN]
    changed = {entry.column for entry in entries if entry.event == "currency"}
    for entry in entries:
        action = entry.cause
        if entry.column not in changed or not isinstance(action, Action) or action.currency:
            continue
        if (action.amount or action.price) and entry.event == action.type:
            text = (
                f"the {action.type} of {action.security} on {action.date} names no currency, and is "
                f"assumed to be in {prices.currency_of(action, entry.column)}, in which "
                f"{action.security} is quoted that day"
            )
            yield FindingCode.CURRENCY_PRESUMED.finding(text, action.security, scope.date(day))


def _assumed_spin_off_currencies(history: History, days: range) -> Iterator[Finding]:
    """Report the currency that was assumed for each spun-off company with none recorded."""
    scope = history.scope
    for security, assumed in history.prices.quote_currencies.assumed.items():
        if (column := scope.column.get(security)) is None:
            continue
        action = assumed.action
        report_days = [day for day in _first_uses(history, action, column) if day in days]
        if not report_days:
            continue
        symbol = scope.symbol(column, report_days[0])
        if assumed.currency == assumed.parent_currency:
            how = f"the currency of its parent {action.security}"
        else:
            how = (
                "the index's currency, since its close does not fit its parent's currency "
                f"{assumed.parent_currency}"
            )
        text = (
            f"{symbol} has no recorded currency, and is assumed to be quoted in {assumed.currency}"
        )
        yield FindingCode.CURRENCY_PRESUMED.finding(
            f"{text}, {how}: record its currency", symbol, scope.date(report_days[0])
        )


def _first_uses(history: History, spin_off: Action, column: int) -> list[int]:
    """Return the days on which a spun-off company's currency starts to affect the index.

    These are the ex-date if the parent is held, the first day on which the company is held, and
    the first day on which it is held and has a close.
    """
    ex_day = history.scope.day(spin_off.date)
    is_parent_held = any(entry.cause == spin_off for entry in history.portfolio.log)
    first_days = [ex_day] if is_parent_held else []
    held = history.held[ex_day:, column]
    traded = history.prices.traded[ex_day : history.size, column]
    for flags in (held, held & traded):
        if flags.any():
            first_days.append(ex_day + int(flags.argmax()))
    return first_days


def _undated_currencies_of_reused_symbols(history: History, days: range) -> Iterator[Finding]:
    """Report holdings whose currency may belong to another company that had the same symbol.

    If two companies have used the symbol ABC, "ABC is quoted in CAD" with no date could be about
    either.
    """
    scope, identity = history.scope, history.scope.identity
    recorded = history.prices.quote_currencies.recorded
    currency_facts = scope.market.known.facts(fact_kinds.REFERENCE, "currency")
    for security in sorted(recorded.timelines.keys() & scope.column.keys()):
        if identity.has_one_exclusive_symbol(security):
            continue
        column = scope.column[security]
        for since, symbol in identity.names(security):
            undated = currency_facts.get((BEGINNING, symbol, "currency"))
            if undated is None or not _has_unrelated_holders(history, symbol, security):
                continue
            held = scope.day(since) + np.flatnonzero(history.held[scope.day(since) :, column])
            if not len(held) or held[0] not in days:
                continue
            day = int(held[0])
            used = recorded.fact(security, scope.date(day))
            if not used or used.date != BEGINNING:
                continue
            inherits_foreign_currency = (
                used == undated and undated.value != history.prices.index_currency
            )
            if inherits_foreign_currency or used.value != undated.value:
                text = (
                    f"several companies have used the symbol {symbol}, and its currency {undated.value} "
                    f"has no date; the company held is assumed to be quoted in {used.value}"
                )
                yield FindingCode.CURRENCY_PRESUMED.finding(text, symbol, scope.date(day))


def _has_unrelated_holders(history: History, symbol: str, security: str) -> bool:
    """Return whether `symbol` has also been used by another company that has recorded closes.

    A parent of `security`, or a company spun off from it, does not count as another company.
    """
    identity, closes = history.scope.identity, history.scope.market.closes
    others = [
        other
        for other in identity.ever_called(symbol)
        if other != security and {other, security} not in identity.spin_off_pairs and closes[other]
    ]
    return bool(others)


def _conflicting_default_currencies(history: History, days: range) -> Iterator[Finding]:
    """Warn of holdings with no recorded currency that an index in another currency also buys.

    Each index assumes that such a security is quoted in its own currency, so one of them is wrong.
    """
    scope, quoting, market = (
        history.scope,
        history.prices.quote_currencies,
        history.scope.index.market,
    )
    other_indices = {
        ticker: currency
        for ticker, currency in market.index_currencies().items()
        if currency != quoting.index_currency
    }
    if not other_indices:
        return
    held_columns = np.flatnonzero(history.held[days.start : days.stop].any(axis=0)).tolist()
    held = {scope.securities[column] for column in held_columns}
    without_currency = held - quoting.recorded.timelines.keys() - quoting.assumed.keys()
    if not without_currency:
        return
    for ticker, currency in sorted(other_indices.items()):
        if in_both := without_currency & _securities_bought_by(Index(market, ticker)):
            symbols = sorted(scope.symbol(scope.column[security], days[-1]) for security in in_both)
            text = (
                f"no currency is recorded for {first_few(symbols)}, so this index assumes "
                f"{quoting.index_currency} and {ticker} assumes {currency}: record the currency"
            )
            yield FindingCode.TWO_CURRENCIES.finding(
                text, sole_security(symbols), scope.date(days[-1])
            )


def _securities_bought_by(index: Index) -> set[str]:
    """Return the securities in an index's compositions, and those that its decisions buy."""
    identity = index.market.identity
    securities = {security for _, security in index.purchases()}
    for composition in compositions(index):
        securities.update(identity.securities(composition.symbols, composition.symbols_as_of))
    return securities
