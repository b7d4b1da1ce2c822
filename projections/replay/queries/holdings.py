"""What an index holds at a close, or at the next open."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from domain.findings import Finding, FindingCode, of_index, once_each
from projections.market.index_facts import Index
from projections.replay.engine import replay, replay_next_open
from projections.replay.findings.all_findings import at_the_open, cautions
from projections.replay.history import History


class Holding(NamedTuple):
    security: str
    units: float
    price: float
    fx: float
    weight: float
    currency: str
    stale: bool
    price_date: dt.date | None


def history_to(index: Index, date: dt.date) -> tuple[History, int, list[Finding]]:
    """The history, and the day that answers for this date: the last close on or before it."""
    index.require_started(date)
    business_day = index.calendar.previous_or_same(date)
    history = replay(index, business_day)
    day, texts = history.day_of(business_day), []
    if business_day != date:
        texts.append(f"{date} is no business day, so this is for {business_day}")
    if history.disrupted[day]:
        texts.append(f"{business_day} has no level, under a market disruption")
    found = [FindingCode.OTHER_DATES.found(text, date=date) for text in texts]
    return history, day, of_index(index.ticker, found)


def holdings_on(
    index: Index, date: dt.date, next_open: bool
) -> tuple[list[Holding], list[Finding]]:
    history, day, findings = history_to(index, date)
    held, doubts = holdings_at(history, day, next_open)
    return held, findings + doubts


def holdings_at(history: History, day: int, next_open: bool) -> tuple[list[Holding], list[Finding]]:
    findings = cautions(history, range(day, day + 1))
    if not next_open:
        return holdings(history, day), findings
    opening = replay_next_open(history.scope.index, history.scope.date(day))
    return holdings(opening, day + 1), once_each(findings + at_the_open(opening))


def holdings(history: History, day: int) -> list[Holding]:
    scope, prices, units = history.scope, history.prices, history.units(day)
    # At an open nothing has traded yet: what counts is whether the last close was fresh.
    closed = day - (scope.next_open and day == history.size - 1)
    rates, total = prices.rates_on(day), float(history.values.close[day])
    found = []
    for column in np.flatnonzero(units).tolist():
        held, price, rate = (
            float(units[column]),
            float(prices.values[day, column]),
            float(rates[column]),
        )
        state = (
            prices.currency(column, day),
            not history.fresh[closed, column],
            history.price_date(closed, column),
        )
        found.append(
            Holding(
                scope.symbol(column, day), held, price, rate, held * price * rate / total, *state
            )
        )
    return sorted(found, key=lambda holding: holding.security)
