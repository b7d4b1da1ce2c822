"""Suspended and materially cut distributions, which some books put before the committee."""

import datetime as dt
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain.dates import add_days
from domain.reviews import derived
from projections.replay.history import History
from projections.reviews.entitlements import Entitlements, NoRate


class Cut(NamedTuple):
    date: dt.date
    security: str
    message: str


def cuts(history: History, first: dt.date, last: dt.date) -> list[Cut]:
    """Those of securities held on the day that the cut became known."""
    scope, last = history.scope, min(last, history.last_date)
    content = scope.index.versions.on(last).content
    limit = content["replacement"]["flag_cuts_over"]
    if limit is None:
        return []
    limit, found = content["parameters"].get(limit, limit), []
    for column in np.flatnonzero(history.held.any(axis=0)).tolist():
        currency = history.prices.currency(column, history.size - 1)
        for date, text in _events(history, scope.securities[column], currency, last, limit):
            day = scope.day(date)
            if max(first, scope.date(0)) <= date <= last and history.held[day, column]:
                found.append(Cut(date, scope.symbol(column, day), text))
    return sorted(found)


def _events(
    history: History, security: str, currency: str, last: dt.date, limit: float
) -> Iterator[tuple[dt.date, str]]:
    market = history.scope.market
    for date, fact in market.field("dividend_discontinued").timelines.get(security, ()):
        if fact.value == "true":
            yield max(date, history.scope.date(0)), "its distribution is discontinued"
    try:
        entitlements = Entitlements(market, security, last, currency)
        payments = entitlements.with_declared
    except NoRate:
        return
    announced = {action.date: action.declared for action in market.dividends.get(security, ())}
    for earlier, later in itertools.pairwise(payments):
        if later.amount < earlier.amount * (1 - limit):
            text = f"its distribution is cut from {earlier.amount:.6g} to {later.amount:.6g}"
            yield min(announced[later.date] or later.date, later.date), text
    for count in range(2, len(payments) + 1):
        paid, following = (
            payments[:count],
            payments[count].date if count < len(payments) else add_days(last, 1),
        )
        if (overdue := derived.lapses_on(paid)) and overdue < following:
            yield overdue, f"its distribution looks suspended: none since {paid[-1].date}"
