"""Proposals and verdicts: who may make them, and in what order."""

import datetime as dt
import math
from collections.abc import Mapping

from domain import fact_kinds
from domain.errors import CannotCalculate, InvalidInput, NotFound, Refused
from domain.facts import Proposal, Verdict
from domain.remedy_wording import command
from domain.reviews.schedule import ReviewDates
from domain.reviews.weight_limits import scaled
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import approved_reviews
from projections.reviews.review_runner import ReviewResult, run_review
from projections.reviews.trading_data import Trading


def latest_proposal(index: Index, effective: dt.date) -> tuple[Proposal | None, Verdict | None]:
    proposals = [each for each in index.own(fact_kinds.PROPOSALS) if each.date == effective]
    if not proposals:
        return None, None
    return proposals[-1], index.market.known.facts(fact_kinds.VERDICTS, index.ticker).get(
        proposals[-1][:3]
    )


def status(index: Index, effective: dt.date) -> str:
    proposal, verdict = latest_proposal(index, effective)
    if (index.ticker, effective) in index.market.known.facts(fact_kinds.REBALANCES, index.ticker):
        return "imported"
    state = (
        "open"
        if proposal is None
        else "proposed"
        if verdict is None
        else "approved"
        if verdict.approved
        else "rejected"
    )
    if state != "approved" and effective in approved_reviews(index):
        return f"approved; revision {state}"
    return state


def draft(index: Index, dates: ReviewDates, proposer: str) -> tuple[Proposal, ReviewResult]:
    if status(index, dates.effective) == "imported":
        raise Refused(
            f"{index.ticker} has an imported rebalance on {dates.effective}: retract it to review that date"
        )
    review = run_review(index, dates)
    review.require_weights(index.ticker)
    if not review.snapshot.trading.has_reached(dates.selection):
        raise CannotCalculate(
            f"the closes of the selection date {dates.selection} are not recorded yet"
        )
    # Counted over verdicts too, so that a new proposal never inherits a retracted one's approval.
    used = [
        each.revision for each in index.own(fact_kinds.PROPOSALS) if each.date == dates.effective
    ]
    used += [
        each.revision for each in index.own(fact_kinds.VERDICTS) if each.date == dates.effective
    ]
    return review.proposal(
        index.ticker, max(used, default=0) + 1, proposer, index.market.commit
    ), review


def revised(proposal: Proposal, review: ReviewResult, changes: Mapping[str, float]) -> Proposal:
    """With these weights set (0 drops a security), and the others scaled to fill the rest."""
    given = {
        review.snapshot.now_called(symbol): float(weight) for symbol, weight in changes.items()
    }
    others = {each: weight for each, weight in review.weights.items() if each not in given}
    rest = 1 - math.fsum(given.values())
    if (
        not all(0 <= weight <= 1 for weight in given.values())
        or rest < -1e-9
        or (not others and rest > 1e-9)
    ):
        raise InvalidInput("the weights set must be fractions that leave the whole at 1")
    for symbol, weight in given.items():
        if symbol not in (review.snapshot.candidates if weight else review.weights):
            why = review.snapshot.why_no_candidate(symbol) if weight else "is not selected"
            raise InvalidInput(f"{symbol} {why}, so its weight cannot be set to {weight:g}")
    weights = {each: w for each, w in sorted((given | scaled(others, rest)).items()) if w > 1e-12}
    sectors = proposal.sectors and tuple(review.shortlist.group.get(each, "") for each in weights)
    return proposal._replace(
        securities=tuple(weights),
        weights=tuple(weights.values()),
        sectors=sectors,
        reserves=tuple(each for each in proposal.reserves if each not in weights),
        by_rules=proposal.securities,
    )


def has_taken_effect(index: Index, effective: dt.date) -> bool:
    return effective in approved_reviews(index) and Trading.of(index.view).has_reached(
        effective + dt.timedelta(days=1)
    )


def awaiting_verdict(index: Index, effective: dt.date) -> Proposal:
    proposal, verdict = latest_proposal(index, effective)
    if proposal is None:
        raise NotFound(
            f"{index.ticker} has no proposal effective {effective}: make one with {command('propose')}"
        )
    if verdict is not None:
        answer = "approved" if verdict.approved else "rejected"
        raise Refused(
            f"the proposal effective {effective} is already {answer}, by {verdict.approver}: "
            "propose a revision"
        )
    return proposal


def verdict(
    index: Index, proposal: Proposal, approved: bool, approver: str, reason: str
) -> Verdict:
    index.require_member(approver)
    if (
        approved
        and index.versions.on(proposal.date).separate_approver
        and approver.casefold() == proposal.proposer.casefold()
    ):
        raise Refused(
            f"{index.ticker} demands an approver other than the proposer, {proposal.proposer}, for the "
            f"review effective {proposal.date}: use {command('propose')}, then "
            f"{command('approve')} as someone else"
        )
    return Verdict(*proposal[:3], approved, approver, reason)
