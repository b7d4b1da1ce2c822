"""Report what the ledger assumes about facts recorded under an ISIN that several listings share."""

from collections.abc import Iterator

from domain.dates import END
from domain.errors import first_few
from domain.facts import Action
from domain.findings import Finding, FindingCode, as_notices
from projections.market.facts_by_security import Market


def isin_findings(market: Market, security: str, default_currency: str) -> Iterator[Finding]:
    """Yield a finding for each ambiguous action or close under an ISIN that a security shares.

    `default_currency` is assumed for a listing that has no recorded currency.
    """
    for isin in market.identity.shared_isins.get(security, ()):
        for action in market.under_shared_isins.get(isin, ()):
            yield from _check_action(market, security, action, default_currency)
        yield from _check_closes(market, security, isin)


def _check_action(
    market: Market, security: str, action: Action, default_currency: str
) -> Iterator[Finding]:
    """Report what is assumed for one listing about an action recorded under a shared ISIN.

    The action may not be applied to the listing, which lacked the ISIN on that date. It may be left
    out, since a rename or new listing cannot apply to several listings. Or its cash terms may name
    no currency, while the listings are quoted in different ones.
    """
    identity, date = market.identity, action.date
    listings = identity.isins.listings(action.security, date)
    symbol = identity.symbol(security, date)
    symbols = first_few([identity.symbol(listing, date) for listing in listings])
    applied = [other for other in market.actions(security) if other.date == date]
    subject = f"the {action.type} of {action.security} on {date}"
    if security not in listings:
        if action.type not in {other.type for other in applied}:
            text = f"{subject} is not applied to {symbol}, which did not have that ISIN then"
            if listings:
                text += f"; it applies to {symbols}"
            yield from as_notices([FindingCode.SHARED_ISIN.finding(text, symbol, date)])
    elif len(listings) > 1 and action.type in ("rename", "listing"):
        text = (
            f"{subject} is left out, since it cannot apply to every listing of that ISIN: {symbols}"
        )
        yield FindingCode.SHARED_ISIN.finding(text, symbol, date)
    elif _has_cash_terms_without_currency(action):
        quoted_in = {
            listing: market.field("currency").on(listing, date) or default_currency
            for listing in listings
        }
        if len(set(quoted_in.values())) > 1 and action._replace(security=symbol) in applied:
            text = (
                f"{subject} names no currency, and {symbols} are quoted in different currencies; "
                f"for {symbol} it is assumed to be in {quoted_in[security]}"
            )
            yield FindingCode.SHARED_ISIN.finding(text, symbol, date)


def _has_cash_terms_without_currency(action: Action) -> bool:
    return bool(action.amount or action.price) and not action.currency


def _check_closes(market: Market, security: str, isin: str) -> Iterator[Finding]:
    """Report closes that are recorded under an ISIN after several listings have come to share it.

    Such closes are assumed to belong to the listing that had the ISIN first.
    """
    identity = market.identity
    for date in identity.isins.changes(isin):
        is_shared = len(identity.isins.listings(isin, date)) > 1
        if is_shared and identity.holder(isin, date) == security:
            if closes := identity.closes[isin].within(date, END):
                symbol = identity.symbol(security, closes.first)
                text = (
                    f"{isin} is shared from {date}, and the closes under it are still assumed to "
                    f"belong to {symbol}, which had it first"
                )
                yield from as_notices([FindingCode.SHARED_ISIN.finding(text, symbol, closes.first)])
            return
