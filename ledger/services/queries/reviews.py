"""Queries on an index's reviews: the schedule, previews, past proposals and replacements.

Nothing here records anything.
"""

import contextlib
import datetime as dt
from typing import Any

from domain.dates import BEGINNING
from domain.errors import CannotCalculate, NotFound, Refused
from domain.facts import Proposal, Verdict
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.option_spelling import option
from domain.reviews import formulas
from domain.reviews.schedule import ReviewDates, reviews_between
from ledger.results import schemas
from ledger.results.rows import Review, Rows
from projections.market.index_facts import Index
from projections.replay.engine import replay
from projections.replay.findings.all_findings import missed_reviews
from projections.replay.inputs.compositions import (
    planned_compositions,
    proposals_with_verdicts,
    reviews_in_force,
)
from projections.replay.inputs.review_moves import ReviewMoves
from projections.reviews import approval_workflow, review_runner
from projections.reviews.backfill import Backfill
from projections.reviews.distribution_cuts import find_distribution_cuts
from projections.reviews.dividend_audit_trail import payments_behind
from projections.reviews.replacements import reserve_list
from projections.reviews.review_impact import recheck_review

# A previewed review agrees with the approved one if the turnover between them is at most this.
_NEGLIGIBLE_TURNOVER = 1e-6


def schedule(index: Index, first: dt.date, last: dt.date) -> Rows:
    """Return the dates and status of each review that takes effect from `first` to `last`.

    Rebalances outside the definition's schedule are listed too, as "unscheduled". A postponed
    review has its new effective date, and is listed if that or its planned date is in the period.
    """
    last = min(last, index.last_change_date)
    moves = ReviewMoves(index)
    start = BEGINNING if moves.decisions else first
    scheduled = reviews_between(index.versions, index.calendar, start, last)
    by_date = {dates.effective: dates for dates in scheduled}
    taken = {moves.effective(date) for date in by_date}
    for composition in planned_compositions(index):
        planned = composition.effective
        if planned not in by_date and planned not in taken:
            by_date[planned] = ReviewDates(
                composition.symbols_as_of, composition.fixing, planned, "unscheduled"
            )
    rows = []
    for planned, dates in sorted(by_date.items()):
        effective = moves.effective(planned) or planned
        if first <= planned <= last or first <= effective <= last:
            status = approval_workflow.status(index, planned)
            rows.append((*dates._replace(effective=effective), status, planned))
    return schemas.SCHEDULE.rows(rows, index.market.commit)


def preview(index: Index, effective: dt.date) -> Review:
    """Run a review by the rules, and return its weights, steps, additions, deletions and turnover."""
    review = review_runner.run_review(index, review_runner.review_dates(index, effective))
    review.require_weights(index.ticker)
    weights = review.weights
    shortlist = review.shortlist
    commit = index.market.commit
    stages = [
        ("candidates", None, len(shortlist.candidates)),
        *((stage.name, stage.entered, stage.passed) for stage in shortlist.stages),
    ]
    changes = turnover = None
    # A review can be previewed before the holdings are known. It then has no changes or turnover.
    with contextlib.suppress(CannotCalculate):
        held = review.context.weights
        additions = sorted(weights.keys() - held.keys())
        deletions = sorted(held.keys() - weights.keys())
        rows = [
            *((symbol, "addition", None, weights[symbol]) for symbol in additions),
            *((symbol, "deletion", held[symbol], None) for symbol in deletions),
        ]
        turnover = review_runner.turnover(held, weights)
        changes = schemas.REVIEW_CHANGES.rows(rows, commit)
    findings = attribute_to_index(index.ticker, review.findings())
    findings += _findings_against_approved_reviews(index, review)
    selected = [(symbol, weight, shortlist.group.get(symbol)) for symbol, weight in weights.items()]
    return Review(
        schemas.REVIEW.rows(selected, commit, findings),
        schemas.REVIEW_STEPS.rows(stages, commit),
        changes,
        turnover,
    )


def security_trail(index: Index, effective: dt.date, security: str) -> Rows:
    """Run a review, and return how one security fared at each step: passed, dropped or selected."""
    review = review_runner.run_review(index, review_runner.review_dates(index, effective))
    snapshot = review.snapshot
    shortlist = review.shortlist
    symbol = snapshot.current_symbol(security)
    if snapshot.security(symbol) not in snapshot.trading.column:
        raise NotFound(f"no security with closes is known as {security}")
    rows: list[tuple[Any, ...]] = []
    if symbol not in shortlist.candidates:
        rows.append(
            (symbol, "candidates", "dropped", None, snapshot.why_no_candidate(symbol), None, "")
        )
    for stage in shortlist.stages:
        if test := stage.tests.get(symbol):
            is_number_or_none = type(test.value) in (int, float, type(None))
            value = test.value if is_number_or_none else formulas.format_value(test.value)
            outcome = "passed" if test.passed else "dropped"
            payments = payments_behind(snapshot, review.rules.formulas, symbol, test)
            rows.append((symbol, stage.name, outcome, value, test.description, test.rank, payments))
    if symbol in review.weights:
        rows.append((symbol, "weight", "selected", review.weights[symbol], "", None, ""))
    about_security = [finding for finding in review.findings() if finding.security == symbol]
    findings = attribute_to_index(
        index.ticker, about_security
    ) + _findings_against_approved_reviews(index, review)
    return schemas.REVIEW_TRAIL.rows(rows, index.market.commit, findings)


def list_proposals(index: Index, first: dt.date, last: dt.date) -> Rows:
    """Return a row for each recorded proposal effective from `first` to `last`, with its verdict."""
    moves = ReviewMoves(index)
    rows = []
    for proposal, verdict, status in proposals_with_verdicts(index):
        effective = moves.effective(proposal.date) or proposal.date
        if first <= proposal.date <= last or first <= effective <= last:
            rows.append((effective, *_proposal_row(index, proposal, verdict, status)))
    return schemas.REVIEWS.rows(rows, index.market.commit)


def _proposal_row(
    index: Index, proposal: Proposal, verdict: Verdict | None, status: str
) -> tuple[Any, ...]:
    """Return the row that `Ledger.reviews` shows for one proposal, after its effective date.

    An approved review is run again, to see whether facts recorded since would change its result.
    """
    affected = recheck_review(index, proposal) if status == "approved" else None
    return (
        proposal.revision,
        proposal.review,
        status,
        len(proposal.securities),
        proposal.proposer,
        proposal.known_at,
        verdict.approver if verdict else None,
        verdict.reason if verdict else None,
        bool(affected),
        affected.would_add if affected else "",
        affected.would_drop if affected else "",
    )


def reserves(index: Index, date: dt.date) -> Rows:
    """Return the reserve list in force on a date: the ranked candidates for replacing a constituent."""
    if index.versions.on(date).content["replacement"]["method"] != "reserve-list":
        raise Refused(f"{index.ticker} keeps no reserve list")
    index.require_started(date)
    drawn_up, securities = reserve_list(index, date)
    rows = [(rank, security, drawn_up) for rank, security in enumerate(securities, 1)]
    return schemas.RESERVES.rows(rows, index.market.commit)


def replacements(index: Index, last: dt.date) -> Rows:
    """Return the replacements that an index's rules call for up to `last`, and any dividend cuts."""
    backfill = Backfill(index)
    rows: list[tuple[Any, ...]] = [
        (
            decision.date,
            decision.type,
            decision.security,
            decision.related,
            decision.weight,
            decision.reason,
        )
        for decision in backfill.replace_up_to(last)
    ]
    flagged = find_distribution_cuts(replay(backfill.index, last), BEGINNING, last)
    rows += [(cut.date, "flag", cut.security, None, None, cut.message) for cut in flagged]
    rows.sort(key=lambda row: row[:3])
    return schemas.REPLACEMENTS.rows(rows, index.market.commit, backfill.findings())


def _findings_against_approved_reviews(
    index: Index, review: review_runner.ReviewResult
) -> list[Finding]:
    """Return warnings for a review's preview, from comparing it with what the committee approved.

    One warns that an earlier review was never approved. The other warns that this review was
    approved with other constituents or weights than the preview shows.
    """
    findings = []
    if missed := missed_reviews(index, review.dates.selection):
        text = f"the earlier review of {missed[-1]} is not approved, so the constituents may be out of date"
        findings.append(FindingCode.REVIEW_MISSED.finding(text, date=missed[-1]))
    if approved := reviews_in_force(index).get(review.dates.effective):
        recorded = dict(
            zip(
                map(review.snapshot.current_symbol, approved.securities),
                approved.weights,
                strict=True,
            )
        )
        if (
            review_runner.turnover(recorded, review.weights) > _NEGLIGIBLE_TURNOVER
            or recorded.keys() != review.weights.keys()
        ):
            why = "the committee revised it" if approved.by_rules else "later facts affect it"
            text = (
                f"the approved review still applies, but differs from this result because {why}; "
                f"for what the rules chose then, ask with {option('known_at', approved.known_at)}"
            )
            findings.append(FindingCode.REVIEW_AFFECTED.finding(text, date=approved.date))
    return attribute_to_index(index.ticker, findings)
