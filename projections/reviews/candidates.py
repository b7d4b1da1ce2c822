"""Whom a review may consider."""

import datetime as dt
from collections.abc import Sequence

from domain.dates import add_months
from projections.market.index import Index
from projections.reviews.trading import Trading


def candidates(index: Index, date: dt.date, last_days: Sequence[int]) -> dict[str, str]:
    """Their securities, by their symbols of that date. `last_days` are those of each one's last close."""
    identity, month_ago = index.view.identity, add_months(date, -1).toordinal()
    return {
        symbol: security
        for security, day in zip(Trading.of(index.view).securities, last_days, strict=True)
        if day > month_ago
        and not identity.departure(security, date)
        and identity.security(symbol := identity.symbol(security, date), date) == security
    }


def why_no_candidate(index: Index, security: str, date: dt.date) -> str:
    if departure := index.view.identity.departure(security, date):
        return f"has left the market ({departure.type} on {departure.date})"
    return f"has no close in the month up to {date}"
