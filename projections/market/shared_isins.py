"""What the ledger has to assume about facts recorded under an ISIN that listings share."""

from collections.abc import Iterator

from domain.dates import END
from domain.errors import some
from domain.facts import Action
from domain.findings import Finding, FindingCode, as_notices
from projections.market.by_security import Market


def isin_findings(market: Market, security: str, default_currency: str) -> Iterator[Finding]:
    for code in market.identity.shared_isins.get(security, ()):
        for action in market.under_shared_isins.get(code, ()):
            yield from _of_action(market, security, action, default_currency)
        yield from _of_closes(market, security, code)


def _of_action(
    market: Market, security: str, action: Action, default_currency: str
) -> Iterator[Finding]:
    identity, date = market.identity, action.date
    listings = identity.isins.listings(action.security, date)
    symbol, names = (
        identity.symbol(security, date),
        [identity.symbol(each, date) for each in listings],
    )
    applied = [each for each in market.actions(security) if each.date == date]
    subject = f"the {action.type} of {action.security} on {date}"
    if security not in listings:
        if all(each.type != action.type for each in applied):
            text = f"{subject} reaches {some(names)}, but not {symbol}, which did not have that ISIN then"
            yield from as_notices([FindingCode.SHARED_ISIN.found(text, symbol, date)])
    elif len(listings) > 1 and action.type in ("rename", "listing"):
        text = f"{subject} is left out, since it cannot be true of all of {some(names)}"
        yield FindingCode.SHARED_ISIN.found(text, symbol, date)
    elif (action.amount or action.price) and not action.currency:
        quoted_in = {
            each: market.field("currency").on(each, date) or default_currency for each in listings
        }
        if len(set(quoted_in.values())) > 1 and action._replace(security=symbol) in applied:
            text = (
                f"{subject} names no currency, and {some(names)} are quoted in different ones; "
                f"for {symbol} it is taken in {quoted_in[security]}"
            )
            yield FindingCode.SHARED_ISIN.found(text, symbol, date)


def _of_closes(market: Market, security: str, code: str) -> Iterator[Finding]:
    identity = market.identity
    for date in identity.isins.changes(code):
        is_shared = len(identity.isins.listings(code, date)) > 1
        if is_shared and identity.holder(code, date) == security:
            if closes := identity.closes[code].within(date, END):
                symbol = identity.symbol(security, closes.first)
                text = (
                    f"{code} is shared from {date}, and the closes under it are still taken for "
                    f"those of {symbol}, which had it first"
                )
                yield from as_notices([FindingCode.SHARED_ISIN.found(text, symbol, closes.first)])
            return
