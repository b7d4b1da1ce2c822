"""The approval workflow of a review: drafting a proposal, revising it, and the committee's verdict."""

import datetime as dt
import math
from collections.abc import Mapping

from domain import fact_kinds
from domain.definition import DefinitionVersions
from domain.errors import CannotCalculate, InvalidInput, NotFound, Refused
from domain.facts import Proposal, Verdict
from domain.option_spelling import command
from domain.reviews.schedule import ReviewDates
from domain.reviews.weight_limits import scale_to
from projections.market.committee_history import CommitteeHistory
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import approved_reviews
from projections.replay.inputs.review_moves import ReviewMoves
from projections.reviews.review_runner import ReviewResult, run_review
from projections.reviews.trading_data import TradingData

_SUM_TOLERANCE = 1e-9  # How far the committee's weights may miss a total of 1 through rounding.
_MIN_WEIGHT = 1e-12  # A smaller weight is floating-point error, and the security is dropped.


def latest_proposal(index: Index, effective: dt.date) -> tuple[Proposal | None, Verdict | None]:
    """Return a review's latest proposal and the verdict on it, with None for either if absent."""
    proposals = [
        proposal for proposal in index.own_facts(fact_kinds.PROPOSALS) if proposal.date == effective
    ]
    if not proposals:
        return None, None
    latest = proposals[-1]
    verdicts = index.market.known.facts(fact_kinds.VERDICTS, index.ticker)
    return latest, verdicts.get((latest.ticker, latest.date, latest.revision))


def status(index: Index, effective: dt.date) -> str:
    """Return the status of the review that is planned for a date.

    The status is "skipped" if the committee has skipped the review, or "imported" if an imported
    rebalance takes its place, on the planned date or on a postponed one. Otherwise it is "open",
    "proposed", "approved" or "rejected". If an earlier revision is approved and the latest is not, the
    status has the form "approved; revision proposed".
    """
    proposal, verdict = latest_proposal(index, effective)
    actual = ReviewMoves(index).effective(effective)
    if actual is None:
        return "skipped"
    imported = index.market.known.facts(fact_kinds.REBALANCES, index.ticker)
    if (index.ticker, effective) in imported or (index.ticker, actual) in imported:
        return "imported"
    if proposal is None:
        state = "open"
    elif verdict is None:
        state = "proposed"
    else:
        state = "approved" if verdict.approved else "rejected"
    if state != "approved" and effective in approved_reviews(index):
        return f"approved; revision {state}"
    return state


def require_not_skipped(index: Index, planned: dt.date) -> None:
    """Refuse to propose or approve a review that the committee has skipped."""
    if status(index, planned) == "skipped":
        raise Refused(
            f"the review of {index.ticker} effective {planned} is skipped: retract the "
            "skip_review decision first"
        )


def draft(index: Index, dates: ReviewDates, proposer: str) -> tuple[Proposal, ReviewResult]:
    """Run a review, and return its outcome as the next revision of the proposal, with the full result.

    Raises:
        Refused: An imported rebalance takes effect on the same date, or the review is skipped.
        CannotCalculate: The review selects nothing, or the selection date has no closes yet.
    """
    require_not_skipped(index, dates.effective)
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
    # Verdicts count too, so that a new proposal never inherits a retracted proposal's approval.
    facts: list[Proposal | Verdict] = [
        *index.own_facts(fact_kinds.PROPOSALS),
        *index.own_facts(fact_kinds.VERDICTS),
    ]
    revision = max((fact.revision for fact in facts if fact.date == dates.effective), default=0) + 1
    return review.proposal(index.ticker, revision, proposer, index.market.commit), review


def with_unused_revision(index: Index, proposal: Proposal) -> Proposal:
    """Return a proposal under a revision number that not even a retracted proposal has had.

    A reused number could be approved by someone who read the earlier proposal, or be given that
    proposal's approval by undoing a retraction.
    """
    retracted = index.market.known.retracted(fact_kinds.PROPOSALS, index.ticker).values()
    used = [old.revision for _, old in retracted if old.date == proposal.date]
    return proposal._replace(revision=max(proposal.revision, max(used, default=0) + 1))


def revise_weights(
    proposal: Proposal, review: ReviewResult, changes: Mapping[str, float]
) -> Proposal:
    """Return the proposal with some weights set by the committee, and the rest scaled to total 1.

    Args:
        proposal: The proposal that the rules produced.
        review: The result from which the proposal was drafted.
        changes: The weights to set, by symbol. A weight of 0 drops the security.

    Raises:
        InvalidInput: The weights cannot total 1, or a security cannot be added or dropped.
    """
    given = {
        review.snapshot.current_symbol(symbol): float(weight) for symbol, weight in changes.items()
    }
    others = {symbol: weight for symbol, weight in review.weights.items() if symbol not in given}
    rest = 1 - math.fsum(given.values())
    if (
        not all(0 <= weight <= 1 for weight in given.values())
        or rest < -_SUM_TOLERANCE
        or (not others and rest > _SUM_TOLERANCE)
    ):
        raise InvalidInput(
            "each weight that you set must be a fraction from 0 to 1, and all weights "
            "together must be able to sum to 1"
        )
    for symbol, weight in given.items():
        _check_weight_can_be_set(review, symbol, weight)
    combined = sorted((given | scale_to(others, rest)).items())
    weights = {symbol: weight for symbol, weight in combined if weight > _MIN_WEIGHT}
    sectors = proposal.sectors
    if sectors:
        sectors = tuple(review.shortlist.group.get(symbol, "") for symbol in weights)
    return proposal._replace(
        securities=tuple(weights),
        weights=tuple(weights.values()),
        sectors=sectors,
        reserves=tuple(symbol for symbol in proposal.reserves if symbol not in weights),
        by_rules=proposal.securities,
    )


def _check_weight_can_be_set(review: ReviewResult, symbol: str, weight: float) -> None:
    """Refuse to weight a security that is not a candidate, or to drop one that is not selected."""
    if weight and symbol not in review.snapshot.candidates:
        why = review.snapshot.why_no_candidate(symbol)
    elif not weight and symbol not in review.weights:
        why = "is not selected"
    else:
        return
    raise InvalidInput(f"{symbol} {why}, so its weight cannot be set to {weight:g}")


def has_taken_effect(index: Index, effective: dt.date) -> bool:
    """Return whether a review is approved, and closes are recorded for a day after it took effect."""
    actual = ReviewMoves(index).effective(effective)
    if actual is None or effective not in approved_reviews(index):
        return False
    return TradingData.of(index.market_view).has_reached(actual + dt.timedelta(days=1))


def proposal_awaiting_verdict(index: Index, effective: dt.date, revision: int | None) -> Proposal:
    """Return the review's latest proposal, which must not have a verdict yet.

    Raises:
        NotFound: The review has no proposal.
        Refused: The latest proposal is already approved or rejected, or `revision` is given and is
            not the latest proposal's.
    """
    proposal, verdict = latest_proposal(index, effective)
    if proposal is None:
        proposal, verdict = latest_proposal(index, ReviewMoves(index).planned(effective))
    if proposal is None:
        raise NotFound(
            f"{index.ticker} has no proposal effective {effective}: make one with {command('propose')}"
        )
    if revision not in (None, proposal.revision):
        raise Refused(
            f"the latest proposal effective {effective} is revision {proposal.revision}, by "
            f"{proposal.proposer}, and not revision {revision}: see {command('reviews')}"
        )
    if verdict is not None:
        answer = "approved" if verdict.approved else "rejected"
        raise Refused(
            f"the proposal effective {effective} is already {answer}, by {verdict.approver}: "
            "propose a revision"
        )
    return proposal


def make_verdict(
    index: Index, proposal: Proposal, approved: bool, approver: str, reason: str
) -> Verdict:
    """Return the verdict that approves or rejects a proposal, after checking who is giving it.

    The approver must be a member of the committee. If the definition sets `separate_approver`, the
    proposer may not approve the proposal.
    """
    index.require_committee_member(approver)
    if approved:
        _require_separate_approver(index, proposal, approver)
    return Verdict(proposal.ticker, proposal.date, proposal.revision, approved, approver, reason)


def _require_separate_approver(index: Index, proposal: Proposal, approver: str) -> None:
    """Raise `Refused` if the four-eyes rule bars someone from approving a proposal.

    The rule applies if it is set for the review now, or was when the proposal was made.
    """
    known = index.market.known
    committee = CommitteeHistory(known, index.ticker)
    if not committee.ever_set("separate_approver"):
        return

    def is_on(versions: DefinitionVersions) -> bool:
        return versions.on(proposal.date).separate_approver

    last_stored, _ = known.unwritten
    proposer, made_at = proposal.proposer.casefold(), min(proposal.known_at, last_stored)
    # Only a backfill approves a proposal that is not recorded yet.
    is_back_test = made_at == last_stored and not index.published
    if not is_on(index.versions) and (
        is_back_test or not committee.binds(is_on, made_at, proposer)
    ):
        return

    def may_approve(person: str) -> bool:
        return person != proposer and committee.may_check(person, made_at, proposer, [proposer])

    if may_approve(approver.casefold()):
        return
    able = [name for person, name in committee.members(last_stored).items() if may_approve(person)]
    review = f"the review effective {proposal.date}"
    if approver.casefold() == proposer:
        why = (
            f"{index.ticker} requires an approver other than the proposer, {proposal.proposer}, "
            f"for {review}"
        )
    else:
        why = (
            f"{index.ticker} has separate_approver set for {review}, and {approver} was not on the "
            "committee when it was proposed, nor appointed since by a member other than the proposer"
        )
    if able:
        raise Refused(
            f"{why}: use {command('propose')}, then {command('approve')} as {' or '.join(able)}"
        )
    raise Refused(
        f"{why}: use {command('propose')}, then {command('approve')} as someone else; if no member "
        "may approve, reject the proposal and propose it again"
    )
