"""Report where the ledger had to assume which security a symbol or an ISIN means."""

import datetime as dt
from collections.abc import Iterator

from domain.dates import BEGINNING, add_days, from_ordinal
from domain.facts import Action, Decision
from domain.findings import Finding, FindingCode
from domain.identity.matching_by_price import MAX_JOIN_GAP_DAYS
from domain.identity.symbol_register import SymbolRegister
from projections.market.facts_by_security import Market


def symbol_findings(market: Market, security: str) -> Iterator[Finding]:
    """Yield a finding for each assumption that was made in assigning facts to one security."""
    identity = market.identity
    yield from identity.assumptions.get(security, ())
    yield from _check_actions_before_isin(market, security)
    if len(identity.names(security)) > 1:
        for action in market.actions(security):
            yield from _check_symbol_in_use(identity, security, action)
    for _, symbol in identity.names(security):
        yield from _check_symbol_transfers(market, security, symbol)


def _check_actions_before_isin(market: Market, security: str) -> Iterator[Finding]:
    """Report actions that are recorded under a security's ISIN but dated before it had that ISIN.

    They are applied all the same. Vendors file the past under a new ISIN, and reference data is
    often dated by when it was sent.
    """
    identity = market.identity
    isins = [alias.symbol for alias in identity.aliases(security) if alias.symbol in identity.isins]
    for isin in isins:
        first = identity.isins.first_date(isin)
        if first == BEGINNING:
            continue
        earlier = [
            action
            for action in market.actions(security)
            if action.security == isin and action.date < first
        ]
        if earlier:
            last = earlier[-1]
            symbol = identity.symbol(security, last.date)
            text = (
                f"the {last.type} of {isin} on {last.date} and any earlier action under that ISIN are "
                f"assumed to belong to {symbol}, though {symbol} has the ISIN only from {first}; "
                "to confirm this, record the ISIN without a date"
            )
            yield FindingCode.SYMBOL_PRESUMED.finding(text, symbol, last.date)


def _check_symbol_transfers(market: Market, security: str, symbol: str) -> Iterator[Finding]:
    """Report corporate actions dated on the day when `symbol` passes from one company to another.

    Such an action could be either company's. Only days that involve `security` are checked.
    """
    for (transferred, date), transfer in market.identity.transfers.items():
        if transferred == symbol and security in (transfer.previous_holder, transfer.new_holder):
            for action in (
                *market.actions(transfer.previous_holder),
                *market.actions(transfer.new_holder),
            ):
                if action.date == date:
                    yield from symbol_transfer_findings(market.identity, action)


def symbol_transfer_findings(
    identity: SymbolRegister, fact: Action | Decision
) -> Iterator[Finding]:
    """Report an action or decision of the day on which its symbol passes to another company.

    The finding says which of the two companies is assumed. There is none if the fact itself shows
    which is meant.
    """
    transfer = identity.transfers.get((fact.security, fact.date))
    if transfer is None or fact.type in ("rename", "listing"):
        return
    if fact.related and identity.related_security(fact) in (
        transfer.previous_holder,
        transfer.new_holder,
    ):
        return
    if identity.subject(fact) == transfer.previous_holder:
        company = "the company that had the symbol before"
    else:
        company = "the company that takes the symbol"
        former_symbol = identity.symbol(transfer.new_holder, add_days(fact.date, -1))
        if former_symbol != fact.security:
            company += f", formerly {former_symbol}"
    text = (
        f"the symbol {fact.security} changes hands on {fact.date}, and that day's {fact.type} is "
        f"assumed to be about {company}"
    )
    yield FindingCode.SYMBOL_CHANGES_HANDS.finding(text, fact.security, fact.date)


def _check_symbol_in_use(
    identity: SymbolRegister, security: str, action: Action
) -> Iterator[Finding]:
    """Report an action that is recorded under a symbol which its security had only at another time."""
    symbol, date = action.security, action.date
    in_use = identity.symbol(security, date)
    if symbol in (in_use, identity.symbol(security, action.original_date or add_days(date, -1))):
        return
    if symbol in identity.isins or action.type in ("rename", "listing"):
        return
    # A vendor that quotes the company under that symbol at the time may well report actions so too.
    if _has_nearby_closes_under_other_symbol(identity, security, symbol, date):
        return
    text = (
        f"the {action.type} of {symbol} on {date} is assumed to belong to {in_use}, which had that "
        f"symbol at another time; to confirm this, record it under {in_use}, or if it is another "
        "company's, record a `listing`"
    )
    yield FindingCode.SYMBOL_PRESUMED.finding(text, in_use, date)


def _has_nearby_closes_under_other_symbol(
    identity: SymbolRegister, security: str, symbol: str, date: dt.date
) -> bool:
    """Return whether a vendor was quoting a security under its former or future `symbol`.

    That is so if, within a month of `date`, it has a close under `symbol` on a day when its actual
    symbol was a different one.
    """
    for alias in identity.aliases(security):
        if alias.symbol == symbol and alias.first <= date <= alias.last:
            first = max(add_days(date, -MAX_JOIN_GAP_DAYS), alias.first)
            last = min(add_days(date, MAX_JOIN_GAP_DAYS), alias.last)
            days = map(from_ordinal, identity.closes[symbol].within(first, last).days.tolist())
            if any(identity.symbol(security, day) != symbol for day in days):
                return True
    return False
