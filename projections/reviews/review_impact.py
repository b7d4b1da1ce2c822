"""Approved reviews stand. This finds those that the facts as now known would decide otherwise."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from domain.dates import END, add_months
from domain.errors import CannotCalculate
from domain.facts import Proposal
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.replay.impact.invalidation import Invalidation
from projections.replay.inputs.compositions import approved_reviews
from projections.reviews.review_runner import dates_of, run_review, turnover

_NOTABLE_TURNOVER = 1e-6
_LONGEST_LOOK_BACK_MONTHS = 8  # of any field that is derived from closes or volumes


class Affected(NamedTuple):
    ticker: str
    effective: dt.date
    would_add: str
    would_drop: str
    turnover: float | None
    note: str = ""


def second_look(index: Index, proposal: Proposal) -> Affected | None:
    try:
        review = run_review(index, dates_of(proposal))
    except CannotCalculate as error:
        return Affected(index.ticker, proposal.date, "", "", None, f"cannot be run again: {error}")
    chosen = [
        review.snapshot.now_called(symbol) for symbol in proposal.by_rules or proposal.securities
    ]
    added, dropped = (
        sorted(review.weights.keys() - chosen),
        sorted(set(chosen) - review.weights.keys()),
    )
    # Weights that the committee revised are its own, and no yardstick.
    moved = (
        None
        if proposal.by_rules
        else turnover(dict(zip(chosen, proposal.weights, strict=True)), review.weights)
    )
    if added or dropped or (moved or 0) > _NOTABLE_TURNOVER:
        return Affected(index.ticker, proposal.date, " ".join(added), " ".join(dropped), moved)
    return None


def newly_affected(
    before: Market, after: Market, ticker: str, reach: Invalidation
) -> Iterator[Affected]:
    first, last = reach.first_review(after, ticker), reach.superseded_on(after)
    if first == END:
        return
    if last != END:
        last = add_months(last, _LONGEST_LOOK_BACK_MONTHS)
    old, new = index_in(before, ticker), index_in(after, ticker)
    standing = approved_reviews(old)
    for date, proposal in approved_reviews(new).items():
        # Weights that drift carry a changed close on for as long as the units last.
        in_reach = first <= date and (proposal.selection_date <= last or _drifts(new))
        if in_reach and standing.get(date) == proposal:
            affected = second_look(new, proposal)
            if affected and _outcome(affected) != _outcome(second_look(old, proposal)):
                yield affected


def _outcome(affected: Affected | None) -> tuple[str, str, float | None] | None:
    """Without the note. A review that could not be run before is no news, however that is worded."""
    return affected and (affected.would_add, affected.would_drop, affected.turnover)


def _drifts(index: Index) -> bool:
    return any(
        step["step"] == "drifted"
        for each in index.versions.definitions
        for step in each.content["weighting"]
    )
