"""List an index's holdings at one close, or at the next open."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from domain.findings import Finding, FindingCode, attribute_to_index, without_repeats
from projections.market.index_facts import Index
from projections.replay.engine import replay, replay_next_open
from projections.replay.findings.all_findings import level_findings, next_open_findings
from projections.replay.index_history import History


class Holding(NamedTuple):
    """One constituent of an index at a close or an open.

    Attributes:
        security: The symbol on that day.
        units: The index shares held.
        price: The price, in `currency`.
        fx: The exchange rate from `currency` into the index's currency.
        weight: The holding's share of the index's market value.
        currency: The currency in which the security is quoted.
        stale: Whether the price at the last close came from an earlier day.
        price_date: The date of the close or set price from which the price comes.
    """

    security: str
    units: float
    price: float
    fx: float
    weight: float
    currency: str
    stale: bool
    price_date: dt.date | None


def replay_to_business_day(index: Index, date: dt.date) -> tuple[History, int, list[Finding]]:
    """Replay an index up to the last business day on or before `date`.

    Returns:
        The history, the position of that business day in it, and findings if `date` is not a
        business day or the day had a market disruption.
    """
    index.require_started(date)
    business_day = index.calendar.previous_or_same(date)
    history = replay(index, business_day)
    day = history.day_of(business_day)
    texts = []
    if business_day != date:
        texts.append(f"{date} is not a business day, so the result is for {business_day}")
    if history.disrupted[day]:
        texts.append(f"{business_day} has no level because of a market disruption")
    findings = [FindingCode.OTHER_DATES.finding(text, date=date) for text in texts]
    return history, day, attribute_to_index(index.ticker, findings)


def holdings_on(
    index: Index, date: dt.date, next_open: bool
) -> tuple[list[Holding], list[Finding]]:
    """Return an index's holdings at a date's close, or at the next open, with their findings."""
    history, day, findings = replay_to_business_day(index, date)
    held, holding_findings = holdings_at(history, day, next_open)
    return held, findings + holding_findings


def holdings_at(history: History, day: int, next_open: bool) -> tuple[list[Holding], list[Finding]]:
    """Return the holdings at the close of a day in a history, or at the next open, with findings."""
    findings = level_findings(history, range(day, day + 1))
    if not next_open:
        return holdings(history, day), findings
    opening = replay_next_open(history.scope.index, history.scope.date(day))
    return holdings(opening, day + 1), without_repeats(findings + next_open_findings(opening))


def holdings(history: History, day: int) -> list[Holding]:
    """Return the holdings on one day of a history, sorted by symbol."""
    scope, prices, units = history.scope, history.prices, history.units(day)
    # At an open nothing has traded yet, so what counts is whether the last close was fresh.
    is_open = scope.next_open and day == history.size - 1
    last_close = day - 1 if is_open else day
    rates = prices.rates_on(day)
    total = float(history.values.close[day])
    result = []
    for column in np.flatnonzero(units).tolist():
        held = float(units[column])
        price = float(prices.values[day, column])
        rate = float(rates[column])
        holding = Holding(
            security=scope.symbol(column, day),
            units=held,
            price=price,
            fx=rate,
            weight=held * price * rate / total,
            currency=prices.currency(column, day),
            stale=not history.fresh[last_close, column],
            price_date=history.price_date(last_close, column),
        )
        result.append(holding)
    return sorted(result, key=lambda holding: holding.security)
