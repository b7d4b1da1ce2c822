"""Where the currency of a holding's price, or its rate, is in doubt."""

import math
from collections.abc import Iterator

import numpy as np

from domain import fact_kinds
from domain.dates import BEGINNING
from domain.errors import counted, some
from domain.facts import Action
from domain.findings import Finding, FindingCode, only
from projections.market.index_facts import Index
from projections.replay.currency_variants import STALE_RATE_DAYS
from projections.replay.history import History
from projections.replay.inputs.compositions import compositions
from projections.replay.portfolio import OPEN, Adjustment

# Below this, closes cannot show whether they are in the old currency or the new.
_TELLING_CHANGE = math.log(1.04)


def currency_doubts(history: History, days: range) -> Iterator[Finding]:
    for check in (_stale_rates, _changes, presumed_at_the_open, _shared_symbols, _two_currencies):
        yield from check(history, days)


def presumed_at_the_open(history: History, days: range) -> Iterator[Finding]:
    yield from _childrens(history, days)
    yield from _amounts_across_a_change(history, days)


def _stale_rates(history: History, days: range) -> Iterator[Finding]:
    scope, prices = history.scope, history.prices
    ordinals = scope.days[: history.size]
    for currency, flags in sorted(history.currencies.items()):
        _, quoted = scope.market.rates.dated(currency, prices.home, ordinals)
        old = np.flatnonzero(flags & (ordinals - quoted > STALE_RATE_DAYS) & (quoted > 0))
        if len(old := old[(old >= days.start) & (old < days.stop)]):
            yield FindingCode.STALE_RATE.found(
                f"the {currency} rate is over {STALE_RATE_DAYS} days old on "
                f"{counted(len(old), 'day')} from {scope.date(old[0])} to {scope.date(old[-1])}",
                date=scope.date(old[0]),
            )


def _changes(history: History, days: range) -> Iterator[Finding]:
    """Those that the closes do not bear out. A currency is often dated only by when it was sent."""
    scope, prices = history.scope, history.prices
    for entry in history.portfolio.log if prices.requoted else ():
        if entry.event != "currency" or entry.day >= days.stop:
            continue
        assert isinstance(entry, Adjustment)
        day, column = entry.day, entry.column
        later = np.flatnonzero(prices.quoted[day : history.size, column])
        shown = day + int(later[0]) if len(later) else day
        if (day not in days and shown not in days) or not entry.price_before:
            continue
        change = math.log(entry.price_after / entry.price_before)
        if len(later) and abs(change) > _TELLING_CHANGE:
            opening = history.opening_prices(shown)[column]
            close = prices.values[shown, column]
            surprise = math.log(close / opening) if opening and close else 0.0
            doubtful = abs(surprise + change) < abs(surprise)
        else:
            doubtful = not prices.quoting.recorded.on(scope.securities[column], scope.date(day - 1))
        if doubtful:
            yield FindingCode.CURRENCY_CHANGE.found(
                f"the currency of {scope.symbol(column, day)} changes from "
                f"{prices.currency(column, day - 1)} to {prices.currency(column, day)} on "
                f"{scope.date(day)}: if it was always so, record it without a date",
                scope.symbol(column, day),
                scope.date(day),
            )


def _amounts_across_a_change(history: History, days: range) -> Iterator[Finding]:
    scope, prices = history.scope, history.prices
    for day in (day for day in prices.requoted if day in days):
        entries = [each for each in history.adjustments(range(day, day + 1)) if each.phase == OPEN]
        requoted = {each.column for each in entries if each.event == "currency"}
        for entry in entries:
            action = entry.cause
            if entry.column not in requoted or not isinstance(action, Action) or action.currency:
                continue
            if (action.amount or action.price) and entry.event == action.type:
                text = (
                    f"the {action.type} of {action.security} on {action.date} names no currency, and is "
                    f"taken in {prices.currency_of(action, entry.column)}, in which it is quoted that day"
                )
                yield FindingCode.CURRENCY_PRESUMED.found(text, action.security, scope.date(day))


def _childrens(history: History, days: range) -> Iterator[Finding]:
    scope, prices = history.scope, history.prices
    for security, presumed in prices.quoting.presumed.items():
        if (column := scope.column.get(security)) is None:
            continue
        action, born = presumed.action, scope.day(presumed.action.date)
        # It matters on its ex-date if the parent is held, and else once it is bought.
        first = [born] if any(each.cause == action for each in history.portfolio.log) else []
        held, traded = history.held[born:, column], prices.traded[born : history.size, column]
        first += [born + int(flags.argmax()) for flags in (held, held & traded) if flags.any()]
        if concerned := [day for day in first if day in days]:
            symbol = scope.symbol(column, concerned[0])
            how = f"that of its parent {action.security}"
            if presumed.currency != presumed.parents:
                how = f"the index's, since its close does not fit its parent's {presumed.parents}"
            text = (
                f"{symbol} has no currency, and is taken to be quoted in {presumed.currency}, {how}"
            )
            yield FindingCode.CURRENCY_PRESUMED.found(
                f"{text}: record it", symbol, scope.date(concerned[0])
            )


def _shared_symbols(history: History, days: range) -> Iterator[Finding]:
    """An undated currency cannot say which of a symbol's holders it is about."""
    scope, identity = history.scope, history.scope.identity
    recorded = history.prices.quoting.recorded
    undated = scope.market.known.facts(fact_kinds.REFERENCE, "currency")
    for security in sorted(recorded.timelines.keys() & scope.column.keys()):
        column = scope.column[security]
        for since, symbol in () if identity.is_plain(security) else identity.names(security):
            if (fact := undated.get((BEGINNING, symbol, "currency"))) is None:
                continue
            rivals = [
                each
                for each in identity.ever_called(symbol)
                if each != security
                and {each, security} not in identity.kin
                and scope.market.closes[each]
            ]
            held = scope.day(since) + np.flatnonzero(history.held[scope.day(since) :, column])
            if not (rivals and len(held) and held[0] in days):
                continue
            day = int(held[0])
            used = recorded.fact(security, scope.date(day))
            inherited = used == fact and fact.value != history.prices.home
            if used and used.date == BEGINNING and (inherited or used.value != fact.value):
                text = (
                    f"{symbol} has had several holders, and its currency {fact.value} has no date; "
                    f"the one held is taken to be quoted in {used.value}"
                )
                yield FindingCode.CURRENCY_PRESUMED.found(text, symbol, scope.date(day))


def _two_currencies(history: History, days: range) -> Iterator[Finding]:
    """Each index takes a security with no currency to be in its own, so one of them is wrong."""
    scope, quoting, market = history.scope, history.prices.quoting, history.scope.index.market
    others = {
        ticker: own for ticker, own in market.index_currencies().items() if own != quoting.home
    }
    if not others:
        return
    held = np.flatnonzero(history.held[days.start : days.stop].any(axis=0)).tolist()
    bare = {
        scope.securities[column]
        for column in held
        if scope.securities[column] not in quoting.recorded.timelines
        and scope.securities[column] not in quoting.presumed
    }
    for ticker, currency in sorted(others.items()) if bare else ():
        if both := bare & _named_by(Index(market, ticker)):
            symbols = sorted(scope.symbol(scope.column[each], days[-1]) for each in both)
            text = (
                f"no currency is recorded for {some(symbols)}, taken as {quoting.home} here and as "
                f"{currency} in {ticker}: record it"
            )
            yield FindingCode.TWO_CURRENCIES.found(text, only(symbols), scope.date(days[-1]))


def _named_by(index: Index) -> set[str]:
    identity = index.market.identity
    return {
        *(security for _, security in index.purchases()),
        *(
            s
            for each in compositions(index)
            for s in identity.securities(each.symbols, each.named_on)
        ),
    }
