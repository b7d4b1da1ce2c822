"""Which securities a review may consider, and which securities may not return as replacements."""

import datetime as dt
from collections.abc import Sequence

from domain.dates import add_months
from domain.facts import Decision, Proposal
from projections.market.index_facts import Index
from projections.market.tradability import why_untradable
from projections.replay.inputs.compositions import compositions
from projections.replay.inputs.pending_composition import recorded_amounts
from projections.reviews.trading_data import TradingData


def find_candidates(index: Index, date: dt.date, last_days: Sequence[int]) -> dict[str, str]:
    """Return the securities that a review on `date` may consider, keyed by their symbols on that date.

    A candidate has a close in the month up to `date`, is not suspended, has not left the market, and
    has not lost its symbol to another security. The rights of a rights issue are never a candidate.

    Args:
        index: The index under review.
        date: The selection date.
        last_days: The ordinal date of the latest close of each security in `TradingData.securities`.
    """
    identity = index.market_view.identity
    month_ago = add_months(date, -1).toordinal()
    rights = _rights(index, date)
    candidates = {}
    for security, day in zip(TradingData.of(index.market_view).securities, last_days, strict=True):
        if (
            day > month_ago
            and security not in rights
            and not why_untradable(identity, security, date)
        ):
            symbol = identity.symbol(security, date)
            if identity.security(symbol, date) == security:
                candidates[symbol] = security
    return candidates


def _rights(index: Index, date: dt.date) -> set[str]:
    """Return the securities that were rights in their subscription period in the month up to `date`."""
    market, month_ago = index.market_view, add_months(date, -1)
    return {
        rights for rights in market.issues_by_rights if market.is_rights(rights, month_ago, date)
    }


def why_no_candidate(index: Index, security: str, date: dt.date) -> str:
    """Return why a security is not a candidate on `date`, as a phrase to follow its symbol."""
    if security in _rights(index, date):
        return "is the rights of a rights issue, not a share"
    why = why_untradable(index.market_view.identity, security, date)
    return why or f"has no close in the month up to {date}"


def is_for_suspension(index: Index, decision: Decision) -> bool:
    """Return whether the rules call for a `remove` or `replace` decision because of a suspension.

    They do if the security is suspended on a review's effective date, or on any day if the index
    replaces suspended constituents. Such a security is eligible once it trades again.
    """
    identity = index.market_view.identity
    if not identity.suspended_since(identity.subject(decision), decision.date):
        return False
    causes = index.versions.on(decision.date).content["replacement"]["after"]
    return "suspension" in causes or any(
        isinstance(composition.fact, Proposal) and composition.effective == decision.date
        for composition in compositions(index)
    )


def removed_by_committee(index: Index, date: dt.date) -> set[str]:
    """Return the securities that the committee removed by `date`, and that were not selected again."""
    identity = index.market_view.identity
    removed_on: dict[str, dt.date] = {}
    for decision in index.decisions("remove", "replace"):
        if decision.date > date:
            break
        deleted = identity.subject(decision)
        if decision.related:
            removed_on.pop(identity.related_security(decision), None)
        if not is_for_suspension(index, decision) and not identity.departure(deleted, date):
            removed_on[deleted] = decision.date
    if not removed_on:
        return set()
    for composition in compositions(index):
        if composition.effective <= date:
            chosen = recorded_amounts(index, composition)
            removed_on = {
                security: removal_date
                for security, removal_date in removed_on.items()
                if security not in chosen or removal_date >= composition.symbols_as_of
            }
    return set(removed_on)
