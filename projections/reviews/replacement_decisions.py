"""The removals and replacements that an index's rules call for in response to a trigger."""

from domain.facts import Decision
from domain.findings import Finding, FindingCode
from projections.market.tradability import why_untradable
from projections.reviews import spin_offs
from projections.reviews.replacement_triggers import IndexMembership, Trigger, TriggerKind
from projections.reviews.replacements import choose_replacement
from projections.reviews.trading_data import TradingData


def decisions_for(
    membership: IndexMembership, trigger: Trigger, is_latest_day: bool, findings: list[Finding]
) -> list[Decision]:
    """Return the removals and replacements that an index's rules require after one event.

    Args:
        membership: The index's holdings and upcoming additions, day by day.
        trigger: The event, such as a constituent's merger or spin-off.
        is_latest_day: Whether the trigger falls on the day being published, not in the past.
        findings: A list to which findings are added, such as when no replacement is available.
    """
    match trigger.kind:
        case TriggerKind.BEFORE_EX_DATE:
            return spin_offs.decide_before_ex_date(
                membership.index, trigger, is_latest_day, findings
            )
        case TriggerKind.FIRST_CLOSE:
            return spin_offs.decide_at_first_close(membership, trigger, findings)
        case TriggerKind.LARGER_PART:
            return _keep_larger_company(membership, trigger, findings)
        case TriggerKind.UNTRADABLE:
            return _drop_untradable(membership, trigger, findings)
        case TriggerKind.DELETION | TriggerKind.PENDING_ADDITION_LEAVES:
            action = trigger.actions[0]
            cause = f"{action.type.replace('_', ' ')} on {action.date}"
            return _replace(membership, trigger, cause, findings)


def _replace(
    membership: IndexMembership, trigger: Trigger, cause: str, findings: list[Finding]
) -> list[Decision]:
    """Return a decision to replace the security that an event, such as a merger, takes out.

    If no security can replace it, the list is empty and a finding is added to `findings`. `cause`
    is stored as part of the decision's reason.
    """
    index = membership.index
    date = trigger.date
    symbol = index.market_view.identity.symbol(trigger.security, date)
    if _has_replacement_method(membership, trigger):
        decision = choose_replacement(index, symbol, date, cause, findings)
        if decision:
            return [decision]
    text = f"no security can replace {symbol} on {date}: record a `remove` or `replace` decision"
    findings.append(FindingCode.NO_REPLACEMENT.finding(text, symbol, date))
    return []


def _has_replacement_method(membership: IndexMembership, trigger: Trigger) -> bool:
    return bool(
        membership.index.versions.on(trigger.date).content["replacement"]["method"] != "none"
    )


def _keep_larger_company(
    membership: IndexMembership, trigger: Trigger, findings: list[Finding]
) -> list[Decision]:
    """Give a parent's place in the upcoming review to its spun-off company, if that is the larger.

    If the spun-off company already has a place or cannot be traded, the usual replacement is made.
    """
    index = membership.index
    date = trigger.date
    ex_date = trigger.actions[0].date
    if (spun_off := spin_offs.larger_spun_off_company(membership, trigger)) is None:
        return []
    identity = index.market_view.identity
    parent, spun_off_symbol = (
        identity.symbol(security, date) for security in (trigger.security, spun_off)
    )
    if not TradingData.of(index.market_view).next_close(spun_off, ex_date, date):
        text = (
            f"the spun-off company {spun_off_symbol} cannot take {parent}'s place in the "
            f"upcoming review until {spun_off_symbol} has a close"
        )
        findings.append(FindingCode.CHILD_UNTESTED.finding(text, spun_off_symbol, date))
        return []
    cause = f"spin off on {ex_date}"
    if spun_off in membership.upcoming(date) or why_untradable(identity, spun_off, date):
        return _replace(membership, trigger, cause, findings)
    reason = f"{parent}: {cause}. {spun_off_symbol} is the larger part."
    return [Decision(index.ticker, date, "replace", parent, related=spun_off_symbol, reason=reason)]


def _drop_untradable(
    membership: IndexMembership, trigger: Trigger, findings: list[Finding]
) -> list[Decision]:
    """Replace or remove a security that a review selected, but that cannot be bought when it takes effect."""
    index = membership.index
    date, security = trigger.date, trigger.security
    identity = index.market_view.identity
    symbol = identity.symbol(security, date)
    why = why_untradable(identity, security, date)
    if identity.departure(security, date) and membership.holds(security, date):
        text = f"{symbol} {why} but is still held, so its place in the review of {date} stays empty"
        findings.append(FindingCode.REVIEW_SHORTFALL.finding(text, symbol, date))
        return []
    cause = f"it {why}, so the review of {date} cannot buy it"
    decisions = (
        _replace(membership, trigger, cause, findings)
        if _has_replacement_method(membership, trigger)
        else []
    )
    if decisions or identity.departure(security, date):
        return decisions
    return [Decision(index.ticker, date, "remove", symbol, reason=f"{symbol}: {cause}.")]
