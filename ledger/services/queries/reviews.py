"""Asking about reviews. Nothing here records anything."""

import contextlib
import datetime as dt
from typing import Any

from domain.dates import (
    BEGINNING,
)
from domain.errors import (
    CannotCalculate,
    NotFound,
    Refused,
)
from domain.facts import Proposal, Verdict
from domain.findings import Finding, FindingCode, of_index
from domain.remedy_wording import option
from domain.reviews import formulas
from domain.reviews.schedule import ReviewDates, reviews_between
from ledger.results import schemas
from ledger.results.rows import Review, Rows
from projections.market.index_facts import Index
from projections.replay.engine import replay
from projections.replay.findings.all_findings import missed_reviews
from projections.replay.inputs.compositions import (
    approved_reviews,
    compositions,
    proposals_with_verdicts,
)
from projections.reviews import approval_workflow, review_runner
from projections.reviews.backfill import Backfill
from projections.reviews.distribution_cuts import cuts
from projections.reviews.dividend_evidence import payments_behind
from projections.reviews.replacements import reserve_list
from projections.reviews.review_impact import second_look


def schedule(index: Index, first: dt.date, last: dt.date) -> Rows:
    due = {
        each.effective: each
        for each in reviews_between(index.versions, index.calendar, first, last)
    }
    for each in compositions(index):
        if first <= each.effective <= last and each.effective not in due:
            due[each.effective] = ReviewDates(
                each.named_on, each.fixing, each.effective, "unscheduled"
            )
    rows = [(*due[date], approval_workflow.status(index, date)) for date in sorted(due)]
    return schemas.SCHEDULE.rows(rows, index.market.commit)


def preview(index: Index, effective: dt.date) -> Review:
    review = review_runner.run_review(index, review_runner.review_dates(index, effective))
    review.require_weights(index.ticker)
    weights, shortlist, commit = review.weights, review.shortlist, index.market.commit
    stages = [
        ("candidates", None, len(shortlist.candidates)),
        *((stage.name, stage.entered, stage.passed) for stage in shortlist.stages),
    ]
    changes = moved = None
    with contextlib.suppress(CannotCalculate):  # it can be had before the holdings are known
        held = review.standing.weights
        rows = [
            (each, "deletion" if each in held else "addition", held.get(each), weights.get(each))
            for each in sorted(held.keys() ^ weights.keys(), key=lambda each: (each in held, each))
        ]
        changes, moved = (
            schemas.REVIEW_CHANGES.rows(rows, commit),
            review_runner.turnover(held, weights),
        )
    findings = of_index(index.ticker, review.findings()) + _against_the_record(index, review)
    selected = [(each, weight, shortlist.group.get(each)) for each, weight in weights.items()]
    return Review(
        schemas.REVIEW.rows(selected, commit, findings),
        schemas.REVIEW_STEPS.rows(stages, commit),
        changes,
        moved,
    )


def trail(index: Index, effective: dt.date, security: str) -> Rows:
    review = review_runner.run_review(index, review_runner.review_dates(index, effective))
    snapshot, shortlist = review.snapshot, review.shortlist
    symbol = snapshot.now_called(security)
    if snapshot.security(symbol) not in snapshot.trading.column:
        raise NotFound(f"no security with closes is known as {security}")
    rows: list[tuple[Any, ...]] = []
    if symbol not in shortlist.candidates:
        rows.append(
            (symbol, "candidates", "dropped", None, snapshot.why_no_candidate(symbol), None, "")
        )
    for stage in shortlist.stages:
        if test := stage.tests.get(symbol):
            is_plain = type(test.value) in (int, float, type(None))
            value = test.value if is_plain else formulas.text(test.value)
            outcome = "passed" if test.passed else "dropped"
            behind = payments_behind(snapshot, review.rules.formulas, symbol, test)
            rows.append((symbol, stage.name, outcome, value, test.wording, test.rank, behind))
    if symbol in review.weights:
        rows.append((symbol, "weight", "selected", review.weights[symbol], "", None, ""))
    own = [each for each in review.findings() if each.security == symbol]
    findings = of_index(index.ticker, own) + _against_the_record(index, review)
    return schemas.TRAIL.rows(rows, index.market.commit, findings)


def record(index: Index, first: dt.date, last: dt.date) -> Rows:
    rows = [
        _line_of_the_record(index, *each)
        for each in proposals_with_verdicts(index)
        if first <= each[0].date <= last
    ]
    return schemas.REVIEWS.rows(rows, index.market.commit)


def _line_of_the_record(
    index: Index, proposal: Proposal, verdict: Verdict | None, state: str
) -> tuple[Any, ...]:
    answer = (verdict.approver, verdict.reason) if verdict else (None, None)
    affected = second_look(index, proposal) if state == "approved" else None
    otherwise = (affected.would_add, affected.would_drop) if affected else ("", "")
    about = proposal.date, proposal.revision, proposal.review, state, len(proposal.securities)
    return *about, proposal.proposer, proposal.known_at, *answer, bool(affected), *otherwise


def reserves(index: Index, date: dt.date) -> Rows:
    if index.versions.on(date).content["replacement"]["method"] != "reserve-list":
        raise Refused(f"{index.ticker} keeps no reserve list")
    index.require_started(date)
    drawn, securities = reserve_list(index, date)
    rows = [(place, security, drawn) for place, security in enumerate(securities, 1)]
    return schemas.RESERVES.rows(rows, index.market.commit)


def replacements(index: Index, last: dt.date) -> Rows:
    backfill = Backfill(index)
    rows: list[tuple[Any, ...]] = [
        (each.date, each.type, each.security, each.related, each.weight, each.reason)
        for each in backfill.replace_up_to(last)
    ]
    flagged = cuts(replay(backfill.index, last), BEGINNING, last)
    rows += [(cut.date, "flag", cut.security, None, None, cut.message) for cut in flagged]
    rows.sort(key=lambda row: row[:3])
    return schemas.REPLACEMENTS.rows(rows, index.market.commit, backfill.findings())


def _against_the_record(index: Index, review: review_runner.ReviewResult) -> list[Finding]:
    found = []
    if missed := missed_reviews(index, review.dates.selection):
        text = f"the earlier review of {missed[-1]} is not approved, so the constituents may be out of date"
        found.append(FindingCode.REVIEW_MISSED.found(text, date=missed[-1]))
    if approved := approved_reviews(index).get(review.dates.effective):
        recorded = dict(
            zip(map(review.snapshot.now_called, approved.securities), approved.weights, strict=True)
        )
        if (
            review_runner.turnover(recorded, review.weights) > 1e-6
            or recorded.keys() != review.weights.keys()
        ):
            why = "revised by the committee" if approved.by_rules else "affected by later facts"
            text = (
                f"the approved review stands, but differs from this, being {why}; "
                f"for what the rules chose then, ask with {option('known_at', approved.known_at)}"
            )
            found.append(FindingCode.REVIEW_AFFECTED.found(text, date=approved.date))
    return of_index(index.ticker, found)
