"""What the ledger had to presume about one security's symbols."""

from collections.abc import Iterator

from domain.dates import BEGINNING, add_days, from_ordinal
from domain.facts import Action, Decision
from domain.findings import Finding, FindingCode
from domain.identity.price_evidence import SEAM_DAYS
from domain.identity.symbol_register import Identity
from projections.market.by_security import Market


def presumptions(market: Market, security: str) -> Iterator[Finding]:
    identity = market.identity
    yield from identity.presumptions.get(security, ())
    yield from _before_its_isin(market, security)
    if len(identity.names(security)) > 1:
        for action in market.actions(security):
            yield from _under_another_name(identity, security, action)
    for _, symbol in identity.names(security):
        for (passed, date), handover in identity.handovers.items():
            if passed == symbol and security in handover[:2]:
                for action in (*market.actions(handover.giver), *market.actions(handover.taker)):
                    if action.date == date:
                        yield from on_a_handover(identity, action)


def _before_its_isin(market: Market, security: str) -> Iterator[Finding]:
    """Vendors file the past under a new ISIN, and reference data is often dated when it is sent."""
    identity = market.identity
    for code in (
        each.symbol for each in identity.aliases(security) if each.symbol in identity.isins
    ):
        if (first := identity.isins.first_date(code)) == BEGINNING:
            continue
        if earlier := [
            a for a in market.actions(security) if a.security == code and a.date < first
        ]:
            last, symbol = earlier[-1], identity.symbol(security, earlier[-1].date)
            text = (
                f"the {last.type} of {code} on {last.date} is taken for that of {symbol}, as are any "
                f"before it, though {symbol} has that ISIN only from {first}; an undated ISIN confirms it"
            )
            yield FindingCode.SYMBOL_PRESUMED.found(text, symbol, last.date)


def on_a_handover(identity: Identity, fact: Action | Decision) -> Iterator[Finding]:
    """Unless the fact itself shows which of the day's two holders of its symbol it means."""
    handover = identity.handovers.get((fact.security, fact.date))
    if handover is None or fact.type in ("rename", "listing"):
        return
    if fact.related and identity.counterpart(fact) in handover[:2]:
        return
    earlier = identity.subject(fact) == handover.giver
    former = identity.symbol(handover.taker, add_days(fact.date, -1))
    whose = "its earlier holder's" if earlier else "its new holder's"
    whose += f", formerly {former}" * (not earlier and former != fact.security)
    text = f"{fact.security} changes hands on {fact.date}, and that day's {fact.type} is taken for {whose}"
    yield FindingCode.SYMBOL_CHANGES_HANDS.found(text, fact.security, fact.date)


def _under_another_name(identity: Identity, security: str, action: Action) -> Iterator[Finding]:
    symbol, date = action.security, action.date
    in_use = [identity.symbol(security, day) for day in (date, add_days(date, -1))]
    if symbol in in_use or symbol in identity.isins or action.type in ("rename", "listing"):
        return
    # A vendor that quotes the company under that symbol at the time may well report it so.
    for alias in identity.aliases(security):
        if alias.symbol == symbol and alias.first <= date <= alias.last:
            first, last = add_days(date, -SEAM_DAYS), add_days(date, SEAM_DAYS)
            nearby = identity.closes[symbol].within(max(first, alias.first), min(last, alias.last))
            days = map(from_ordinal, nearby.days.tolist())
            if any(identity.symbol(security, day) != symbol for day in days):
                return
    text = (
        f"the {action.type} of {symbol} on {date} is taken for that of {in_use[0]}, which had that "
        f"symbol at another time; recording it under {in_use[0]} confirms it, and a `listing` denies it"
    )
    yield FindingCode.SYMBOL_PRESUMED.found(text, in_use[0], date)
