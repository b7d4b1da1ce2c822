"""Finding approved reviews that would have a different outcome on the facts as now known.

An approved review never changes by itself, so such reviews are only reported.
"""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from domain.dates import END, add_months
from domain.errors import CannotCalculate
from domain.facts import Proposal
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.replay.impact.invalidation import Invalidation
from projections.replay.inputs.compositions import reviews_in_force
from projections.reviews.review_runner import dates_of, run_review, turnover

_NOTABLE_TURNOVER = 1e-6  # A smaller one-way difference in weights is not reported.
_LONGEST_LOOK_BACK_MONTHS = 8  # No field that is derived from closes or volumes looks back further.


class AffectedReview(NamedTuple):
    """An approved review, and how its outcome would differ if the review were run again.

    Attributes:
        ticker: The index's ticker.
        effective: The review's effective date.
        would_add: The symbols that only the new run selects, separated by spaces.
        would_drop: The symbols that only the original run selected, separated by spaces.
        turnover: The one-way turnover between the two sets of weights, or None if not comparable.
        note: Why the review cannot be run again, if it cannot.
    """

    ticker: str
    effective: dt.date
    would_add: str
    would_drop: str
    turnover: float | None
    note: str = ""


def recheck_review(index: Index, proposal: Proposal) -> AffectedReview | None:
    """Run a proposal's review again on the current facts, and return the differences, if any."""
    try:
        review = run_review(index, dates_of(proposal))
    except CannotCalculate as error:
        return AffectedReview(
            index.ticker, proposal.date, "", "", None, f"cannot be run again: {error}"
        )
    chosen = [
        review.snapshot.current_symbol(symbol)
        for symbol in proposal.by_rules or proposal.securities
    ]
    added = sorted(review.weights.keys() - chosen)
    dropped = sorted(set(chosen) - review.weights.keys())
    # Weights that the committee revised did not come from the rules, so they are not compared.
    moved = None
    if not proposal.by_rules:
        moved = turnover(dict(zip(chosen, proposal.weights, strict=True)), review.weights)
    if added or dropped or (moved or 0) > _NOTABLE_TURNOVER:
        return AffectedReview(
            index.ticker, proposal.date, " ".join(added), " ".join(dropped), moved
        )
    return None


def newly_affected_reviews(
    before: Market, after: Market, ticker: str, invalidation: Invalidation
) -> Iterator[AffectedReview]:
    """Yield the approved reviews of an index whose outcome a commit would change.

    Args:
        before: The market without the commit.
        after: The market with the commit.
        ticker: The index's ticker.
        invalidation: The dates that the commit can affect, which limit the reviews to run again.
    """
    first = invalidation.first_review(after, ticker)
    last = invalidation.superseded_on(after)
    if first == END:
        return
    if last != END:
        last = add_months(last, _LONGEST_LOOK_BACK_MONTHS)
    old, new = find_index(before, ticker), find_index(after, ticker)
    approved_before = reviews_in_force(old)
    for date, proposal in reviews_in_force(new).items():
        # With drifted weights, a changed close affects reviews for as long as the units are kept.
        may_differ = first <= date and (
            proposal.selection_date <= last or _uses_drifted_weights(new)
        )
        if may_differ and approved_before.get(date) == proposal:
            affected = recheck_review(new, proposal)
            if affected and _differences(affected) != _differences(recheck_review(old, proposal)):
                yield affected


def _differences(affected: AffectedReview | None) -> tuple[str, str, float | None] | None:
    """Return how rerunning an approved review changes it: symbols added and dropped, and turnover.

    This is compared before and after a commit. Any error message is left out, so that a review that
    already failed to run is not reported again merely because the message has changed.
    """
    if affected is None:
        return None
    return affected.would_add, affected.would_drop, affected.turnover


def _uses_drifted_weights(index: Index) -> bool:
    return any(
        step["step"] == "drifted"
        for definition in index.versions.definitions
        for step in definition.content["weighting"]
    )
