"""The decisions with which a rule book answers an occasion."""

from domain.facts import Decision
from domain.findings import Finding, FindingCode
from projections.market.tradability import obstacle
from projections.reviews import spin_offs
from projections.reviews.replacement_triggers import Call, Roster, Trigger
from projections.reviews.replacements import successor
from projections.reviews.trading_data import Trading


def answer(
    roster: Roster, occasion: Trigger, is_tonight: bool, findings: list[Finding]
) -> list[Decision]:
    match occasion.call:
        case Call.EVE:
            return spin_offs.on_the_eve(roster.index, occasion, is_tonight, findings)
        case Call.FIRST_CLOSE:
            return spin_offs.at_the_first_close(roster, occasion, findings)
        case Call.LARGER_PART:
            return _keep_the_larger(roster, occasion, findings)
        case Call.UNBUYABLE:
            return _leave_out(roster, occasion, findings)
        case Call.LEAVER | Call.INCOMING:
            action = occasion.actions[0]
            cause = f"{action.type.replace('_', ' ')} on {action.date}"
            return _replace(roster, occasion, cause, findings)


def _replace(
    roster: Roster, occasion: Trigger, cause: str, findings: list[Finding]
) -> list[Decision]:
    index, date = roster.index, occasion.date
    symbol = index.view.identity.symbol(occasion.security, date)
    if _replaces(roster, occasion) and (decision := successor(index, symbol, date, cause)):
        return [decision]
    text = f"no security can replace {symbol} on {date}: record a `remove` or `replace` decision"
    findings.append(FindingCode.NO_REPLACEMENT.found(text, symbol, date))
    return []


def _replaces(roster: Roster, occasion: Trigger) -> bool:
    return bool(roster.index.versions.on(occasion.date).content["replacement"]["method"] != "none")


def _keep_the_larger(roster: Roster, occasion: Trigger, findings: list[Finding]) -> list[Decision]:
    index, date, ex_date = roster.index, occasion.date, occasion.actions[0].date
    if (child := spin_offs.larger_part(roster, occasion)) is None:
        return []
    identity = index.view.identity
    parent, heir = (identity.symbol(each, date) for each in (occasion.security, child))
    if not Trading.of(index.view).next_close(child, ex_date, date):
        text = f"{heir} cannot take {parent}'s place in the coming review until it has a close"
        findings.append(FindingCode.CHILD_UNTESTED.found(text, heir, date))
        return []
    cause = f"spin off on {ex_date}"
    if child in roster.coming(date) or obstacle(identity, child, date):
        return _replace(roster, occasion, cause, findings)
    reason = f"{parent}: {cause}. {heir} is the larger part."
    return [Decision(index.ticker, date, "replace", parent, related=heir, reason=reason)]


def _leave_out(roster: Roster, occasion: Trigger, findings: list[Finding]) -> list[Decision]:
    index, date, security = roster.index, occasion.date, occasion.security
    identity = index.view.identity
    symbol, why = identity.symbol(security, date), obstacle(identity, security, date)
    if identity.departure(security, date) and roster.holds(security, date):
        text = f"{symbol} {why} but is still held, so its place in the review of {date} stays empty"
        findings.append(FindingCode.REVIEW_SHORTFALL.found(text, symbol, date))
        return []
    cause = f"it {why}, so the review of {date} cannot buy it"
    found = _replace(roster, occasion, cause, findings) if _replaces(roster, occasion) else []
    if found or identity.departure(security, date):
        return found
    return [Decision(index.ticker, date, "remove", symbol, reason=f"{symbol}: {cause}.")]
