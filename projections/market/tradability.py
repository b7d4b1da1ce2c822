"""What in the market keeps a security from being bought."""

import datetime as dt

from domain.identity.symbol_register import Identity


def obstacle(identity: Identity, security: str, date: dt.date) -> str | None:
    """Why it cannot be bought at that date's close, if so, in words that follow its symbol."""
    if security not in identity.status:
        return None
    if departure := identity.departure(security, date):
        return f"has left the market ({departure.type} on {departure.date})"
    if since := identity.suspended_since(security, date):
        return f"is suspended since {since}"
    return None
