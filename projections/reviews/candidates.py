"""Whom a review may consider, and whom a replacement may not bring back."""

import datetime as dt
from collections.abc import Sequence

from domain.dates import add_months
from projections.market.index_facts import Index
from projections.market.tradability import obstacle
from projections.replay.inputs.compositions import compositions
from projections.replay.inputs.pending_composition import listed
from projections.reviews.trading_data import Trading


def candidates(index: Index, date: dt.date, last_days: Sequence[int]) -> dict[str, str]:
    """Their securities, by their symbols of that date. `last_days` are those of each one's last close."""
    identity, month_ago = index.view.identity, add_months(date, -1).toordinal()
    return {
        symbol: security
        for security, day in zip(Trading.of(index.view).securities, last_days, strict=True)
        if day > month_ago
        and not obstacle(identity, security, date)
        and identity.security(symbol := identity.symbol(security, date), date) == security
    }


def why_no_candidate(index: Index, security: str, date: dt.date) -> str:
    why = obstacle(index.view.identity, security, date)
    return why or f"has no close in the month up to {date}"


def removed(index: Index, date: dt.date) -> set[str]:
    """The securities that the committee has put out, and that nobody has chosen since."""
    identity, since = index.view.identity, dict[str, dt.date]()
    for decision in index.decisions("remove", "replace"):
        if decision.date > date:
            break
        leaver = identity.subject(decision)
        if decision.related:
            since.pop(identity.counterpart(decision), None)
        causes = index.versions.on(decision.date).content["replacement"]["after"]
        # One that went by rule, for its suspension alone, is free again once it trades.
        by_rule = "suspension" in causes and identity.suspended_since(leaver, decision.date)
        if not by_rule and not identity.departure(leaver, date):
            since[leaver] = decision.date
    for each in compositions(index) if since else ():
        if each.effective <= date:
            chosen = listed(index, each)
            since = {s: d for s, d in since.items() if s not in chosen or d >= each.named_on}
    return set(since)
