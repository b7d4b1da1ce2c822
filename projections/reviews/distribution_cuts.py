"""Suspended and materially cut distributions, which some books put before the committee."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain.dates import add_days
from domain.dividends.missed_payments import lapses_on
from domain.dividends.payments import Classification
from domain.rounding import without_noise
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
        dividends = Entitlements(market, security, last, currency).all_dividends()
    except NoRate:
        return
    cycle = dividends.cycle
    for entry in dividends.cuts:
        before, after = (rate / (entry.frequency or 1) for rate in entry.cut or ())
        if (
            entry.reading is not Classification.OMITTED
            and without_noise(after / before + limit) < 1
        ):
            yield entry.known_on, f"its distribution is cut from {before:.6g} to {after:.6g}"
    for payment in dividends.nils:
        yield payment.known_on, f"its distribution of {payment.date} is nil"
    for place, entry in enumerate(cycle):
        following = cycle[place + 1].date if place + 1 < len(cycle) else add_days(last, 1)
        # The committee hears of a stop on the day that it shows.
        if entry.frequency and (lapsed := lapses_on(cycle, place)) < following:
            yield lapsed, f"its distribution looks suspended: none since {entry.date}"
