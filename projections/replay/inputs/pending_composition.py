"""Work out the constituents of a coming rebalance or review, after later committee decisions."""

import datetime as dt
from collections import defaultdict

import numpy as np

from domain.arrays import add_in_order
from domain.dates import BEGINNING, add_days
from domain.facts import Decision, Proposal
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import ASSUMED_REVIEW_DAYS, Composition, compositions


def pending_review_on(index: Index, date: dt.date) -> Composition | None:
    """Return the approved review that is between its selection and effective dates on `date`, if any.

    Both dates are included. A review that takes effect on or before the base date is never returned.
    """
    for composition in compositions(index):
        is_review = (
            isinstance(composition.fact, Proposal) and composition.effective > index.base_date
        )
        if is_review and composition.symbols_as_of <= date <= composition.effective:
            return composition
    return None


def recorded_amounts(index: Index, composition: Composition) -> dict[str, float]:
    """Return a composition's recorded units, or its recorded weights scaled to 1, by security."""
    amounts: dict[str, float] = defaultdict(float)
    total = 1.0 if composition.in_units else float(add_in_order(np.array(composition.amounts)))
    for symbol, amount in zip(composition.symbols, composition.amounts, strict=True):
        amounts[index.market_view.identity.security(symbol, composition.symbols_as_of)] += (
            amount / total
        )
    return dict(amounts)


def amounts_after_deletions(
    index: Index, composition: Composition, date: dt.date
) -> dict[str, float]:
    """Return a composition's weights or units by security, after the deletions decided up to `date`."""
    identity = index.market_view.identity
    weights = recorded_amounts(index, composition)
    decided = [
        decision for decision in index.decisions("replace", "remove") if decision.date <= date
    ]
    # On any one date replacements come before removals, as they do in the replay.
    decided.sort(key=lambda decision: (decision.date, decision.type != "replace"))
    for decision in decided:
        deleted = identity.subject(decision)
        if deleted in weights and _applies_to(index, composition, decision, date):
            weight = weights.pop(deleted)
            if decision.type == "replace" and decision.price != 0:
                recipient = identity.related_security(decision)
                weights[recipient] = weights.get(recipient, 0.0) + weight
    return weights


def _applies_to(index: Index, composition: Composition, decision: Decision, today: dt.date) -> bool:
    """Return whether a `replace` or `remove` decision also changes a coming rebalance or review.

    In general it does if it came on or after the selection of the new constituents. Keep this in
    step with `Rebalancing._is_after_selection`. Only closes up to `today` are read.
    """
    date = index.calendar.next_or_same(decision.date)
    if composition.selection is not None or date > composition.planned_fixing:
        return date >= composition.symbols_as_of
    # Only an imported rebalance can lack a selection date. The legacy file formats ask about those.
    earlier = [
        other.effective for other in compositions(index) if other.effective < composition.fixing
    ]
    if decision.type != "replace" or date <= max(earlier, default=BEGINNING):
        return False
    closes = index.market_view.closes[index.market_view.identity.subject(decision)]
    is_recent = date >= add_days(composition.planned_fixing, -ASSUMED_REVIEW_DAYS)
    return is_recent or not closes.within(add_days(date, 1), min(today, composition.fixing))
