"""Finding the constituents that cut or stop their distributions, to flag them for the committee."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain.dates import add_days
from domain.dividends.missed_payments import lapses_on
from domain.dividends.payments import Classification
from domain.rounding import without_noise
from projections.replay.index_history import History
from projections.reviews.dividend_entitlements import Entitlements, MissingExchangeRate


class DistributionCut(NamedTuple):
    """A constituent's cut or stopped distribution: when it became known, the symbol, and a description."""

    date: dt.date
    security: str
    message: str


def find_distribution_cuts(
    history: History, first: dt.date, last: dt.date
) -> list[DistributionCut]:
    """Return the distribution cuts from `first` to `last` of securities that the index held at the time.

    A cut counts if it is larger than the definition's `replacement.flag_cuts_over`. Without that key,
    nothing is flagged.
    """
    scope = history.scope
    last = min(last, history.last_date)
    content = scope.index.versions.on(last).content
    limit = content["replacement"]["flag_cuts_over"]
    if limit is None:
        return []
    limit = content["parameters"].get(limit, limit)  # The limit may be a parameter's name.
    flagged = []
    for column in np.flatnonzero(history.held.any(axis=0)).tolist():
        currency = history.prices.currency(column, history.size - 1)
        for date, text in _cuts_of_security(
            history, scope.securities[column], currency, last, limit
        ):
            day = scope.day(date)
            if max(first, scope.date(0)) <= date <= last and history.held[day, column]:
                flagged.append(DistributionCut(date, scope.symbol(column, day), text))
    return sorted(flagged)


def _cuts_of_security(
    history: History, security: str, currency: str, last: dt.date, limit: float
) -> Iterator[tuple[dt.date, str]]:
    """Yield the date and a description of each cut, zero payment or stop in a security's distributions.

    A cut counts if new payment / old payment < 1 - limit.
    """
    market = history.scope.market
    for date, fact in market.field("dividend_discontinued").timelines.get(security, ()):
        if fact.value == "true":
            yield max(date, history.scope.date(0)), "its distribution is discontinued"
    try:
        dividends = Entitlements(market, security, last, currency).all_dividends()
    except MissingExchangeRate:
        return
    cycle = dividends.cycle
    for entry in dividends.cuts:
        before, after = (rate / (entry.frequency or 1) for rate in entry.cut or ())
        if (
            entry.classification is not Classification.OMITTED
            and without_noise(after / before + limit) < 1
        ):
            yield entry.known_on, f"its distribution is cut from {before:.6g} to {after:.6g}"
    for payment in dividends.zero_dividends:
        yield payment.known_on, f"its distribution of {payment.date} is nil"
    for place, entry in enumerate(cycle):
        following = cycle[place + 1].date if place + 1 < len(cycle) else add_days(last, 1)
        # A stop is flagged on the day when the next payment becomes overdue.
        if entry.frequency and (lapsed := lapses_on(cycle, place)) < following:
            yield lapsed, f"its distribution looks suspended: none since {entry.date}"
