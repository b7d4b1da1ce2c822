"""Tell whether an exit from the market or a suspension prevents an index from buying a security."""

import datetime as dt

from domain.identity.symbol_register import SymbolRegister


def why_untradable(identity: SymbolRegister, security: str, date: dt.date) -> str | None:
    """Return why a security cannot be bought at a date's close, or None if it can be.

    The reason is a phrase to follow the symbol, such as "is suspended since 2024-06-03". It is
    stored in the reasons of decisions that a backfill records, so its wording must not change.
    """
    if security not in identity.status:
        return None
    if departure := identity.departure(security, date):
        return f"has left the market ({departure.type} on {departure.date})"
    if since := identity.suspended_since(security, date):
        return f"is suspended since {since}"
    return None
