"""Builds the batches for an index committee's work: reviews, replacements, backfills and members."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from domain.daily_series import CLOSES
from domain.dates import from_ordinal
from domain.errors import CannotCalculate, InvalidInput, Refused, plural
from domain.facts import Decision, Fact, Member, Proposal, Verdict
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.option_spelling import command, option
from ledger.parallel import IndexGroup, IndexRunner
from ledger.services.publishing.published_levels import select_tickers
from ledger.support.progress import Progress, silent
from ledger.writing.batch import Batch
from ledger.writing.termination_checks import review_after_the_end_findings
from projections import reviews
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index


def propose(
    index: Index, effective: dt.date, weights: Mapping[str, float] | None, actor: str
) -> Batch:
    """Run a review, and return the batch that puts its outcome to the committee as a proposal.

    `weights`, if given, revise the outcome of the rules. Nothing is recorded if the latest revision
    has the same outcome and was not rejected.
    """
    workflow = reviews.approval_workflow
    dates = reviews.review_runner.review_dates(index, effective)
    proposal, review = workflow.draft(index, dates, actor)
    proposal = workflow.with_unused_revision(index, proposal)
    if weights:
        proposal = workflow.revise_weights(proposal, review, weights)
    latest, verdict = workflow.latest_proposal(index, proposal.date)
    if latest and _outcome(latest) == _outcome(proposal) and (verdict is None or verdict.approved):
        return Batch(notes=[f"Revision {latest.revision} already proposes this."])
    batch = Batch.of(proposal)
    size = plural(len(proposal.securities), "security")
    batch.notes.append(f"Revision {proposal.revision}: {size}, awaiting a verdict.")
    findings = [*review.findings(), *review_after_the_end_findings(index, proposal.date)]
    batch.findings += attribute_to_index(index.ticker, findings)
    return batch


def _outcome(proposal: Proposal) -> tuple[object, ...]:
    """Return the parts of a proposal that decide whether two revisions propose the same thing."""
    return (
        proposal.review,
        proposal.selection_date,
        proposal.fixing_date,
        proposal.securities,
        proposal.weights,
    )


def approve(
    index: Index, effective: dt.date, correct: bool, actor: str, reason: str, revision: int | None
) -> Batch:
    """Return the batch that approves the proposal awaiting a verdict for an effective date.

    `correct` is needed if an earlier revision has already taken effect. A finding warns if the rules
    would choose differently from today's facts. If `revision` is given, any other is refused.
    """
    workflow = reviews.approval_workflow
    proposal = workflow.proposal_awaiting_verdict(index, effective, revision)
    workflow.require_not_skipped(index, proposal.date)
    if workflow.status(index, proposal.date) == "imported":
        raise Refused(
            f"{index.ticker} has an imported rebalance on {proposal.date}: retract it first"
        )
    if workflow.has_taken_effect(index, proposal.date) and not correct:
        raise Refused(
            f"the review effective {proposal.date} has taken effect, so approving a revision corrects the "
            f"past: add {option('correct', True)} and {option('reason')}"
        )
    batch = Batch.of(workflow.make_verdict(index, proposal, True, actor, reason))
    batch.notes.append(_verdict_note(proposal, "approved"))
    batch.findings += attribute_to_index(
        index.ticker, review_after_the_end_findings(index, proposal.date)
    )
    if reviews.review_impact.recheck_review(index, proposal):
        text = "facts have changed since this proposal, and the rules would now choose otherwise"
        batch.findings += attribute_to_index(
            index.ticker, [FindingCode.REVIEW_AFFECTED.finding(text, date=proposal.date)]
        )
    return batch


def reject(
    index: Index, effective: dt.date, actor: str, reason: str, revision: int | None
) -> Batch:
    """Return the batch that rejects the proposal awaiting a verdict for an effective date."""
    proposal = reviews.approval_workflow.proposal_awaiting_verdict(index, effective, revision)
    batch = Batch.of(reviews.approval_workflow.make_verdict(index, proposal, False, actor, reason))
    batch.notes.append(_verdict_note(proposal, "rejected"))
    return batch


def _verdict_note(proposal: Proposal, answer: str) -> str:
    return (
        f"Revision {proposal.revision} of the review effective {proposal.date} is {answer}: "
        f"{plural(len(proposal.securities), 'security')}, proposed by {proposal.proposer}."
    )


def replace(index: Index, security: str, on: dt.date, reason: str) -> Batch:
    """Return the batch that replaces a constituent with the security that the index's rules choose."""
    reviews.review_runner.require_rules(index)
    date = index.calendar.next_or_same(on)
    identity = index.market.identity
    deleted = identity.symbol(identity.security(security, date), date)
    if any(
        (recorded.date, recorded.type, recorded.security) == (date, "replace", deleted)
        for recorded in index.decisions("replace")
    ):
        return Batch(notes=[f"{deleted} is already replaced on {date}."])
    findings: list[Finding] = []
    decision = reviews.replacements.replacement_for(
        index, deleted, date, reason.rstrip("."), findings
    )
    if decision is None:
        raise Refused(f"no security can replace {deleted} on {date} under the rules")
    return Batch(facts=[(decision, "")], notes=[decision.reason], findings=findings)


class BackfillOptions(NamedTuple):
    """The options of a backfill, which runs an index's past reviews and replacements by its rules.

    Attributes:
        last: The last date to backfill, or None for the date of the latest close.
        actor: Who is recorded as proposing and approving the reviews.
        reason: The reason that is recorded with the approvals.
        redo: Whether to replace the reviews and decisions of an earlier backfill.
    """

    last: dt.date | None
    actor: str
    reason: str
    redo: bool


def backfill_all(
    market: Market,
    indices: str | Sequence[str] | None,
    options: BackfillOptions,
    progress: Progress,
    spread: IndexRunner,
) -> Batch:
    """Return one batch that backfills the named indices, or with None all that have scheduled reviews."""
    if indices is not None and not indices:
        raise InvalidInput("no index is named; for all of them, give None")
    chosen = select_tickers(market, indices or ())
    if indices is None:
        chosen = [
            ticker for ticker in chosen if find_index(market, ticker).versions.latest.has_reviews
        ]
    if len(chosen) == 1:
        return _backfill(find_index(market, chosen[0]), options, progress)
    combined = Batch(notes=[] if chosen else ["No index has a [[schedule]]."])
    for batch in spread.map("Backfilling", _backfill_group, market, chosen, options):
        combined.facts += batch.facts
        combined.retractions += batch.retractions
        combined.notes += batch.notes
        combined.findings += batch.findings
    return combined


def _backfill_group(group: IndexGroup, options: BackfillOptions) -> list[Batch]:
    return [
        _backfill(find_index(group.market, ticker), options, silent)
        for ticker in group.iter_tickers()
    ]


def _backfill(index: Index, options: BackfillOptions, progress: Progress) -> Batch:
    """Return the batch that records one index's past reviews and replacements."""
    last, actor, reason, redo = options
    reviews.review_runner.require_rules(index)
    last = last or _last_close_date(index)
    index.require_started(last)
    withdrawn = reviews.backfill_rerun.facts_to_withdraw(index) if redo else []
    backfill = reviews.backfill.Backfill(index.with_facts([], withdrawn) if withdrawn else index)
    try:
        backfill.run(last, actor, reason, progress)
    except CannotCalculate as error:
        # The cause may be an earlier backfill under other rules, such as another base date.
        causes = [] if redo else reviews.backfill_rerun.outdated_rule_findings(index, last)
        raise CannotCalculate("\n".join(map(str, [error, *causes]))) from None
    recorded, retracted = (
        reviews.backfill_rerun.replace_backfill(index, withdrawn, backfill.facts)
        if redo
        else (backfill.facts, [])
    )
    batch = Batch.of(*recorded)
    batch.retractions += retracted
    replacing = (
        f", in place of the earlier backfill's {_count_reviews_and_decisions(withdrawn)}"
        if redo
        else ""
    )
    batch.notes.append(
        f"{index.ticker}: {_count_reviews_and_decisions(backfill.facts)}{replacing}."
    )
    if redo:
        batch.notes += reviews.backfill_rerun.committee_review_notes(index, withdrawn)
        batch.findings += reviews.backfill_rerun.unknown_origin_findings(index, withdrawn)
    batch.findings += (
        reviews.backfill_rerun.outdated_rule_findings(backfill.index, last) + backfill.findings()
    )
    return batch


def _last_close_date(index: Index) -> dt.date:
    days = index.market.known.grid(CLOSES).days
    if not len(days):
        raise CannotCalculate(
            f"there are no closes to select from: record them with {command('import_file', 'closes')}"
        )
    return from_ordinal(days[-1])


def _count_reviews_and_decisions(facts: Sequence[Fact]) -> str:
    review_count = sum(isinstance(fact, Verdict) for fact in facts)
    decision_count = sum(isinstance(fact, Decision) for fact in facts)
    return f"{plural(review_count, 'review')} and {plural(decision_count, 'decision')}"


def appoint(index: Index, name: str, role: str) -> Batch:
    """Return the batch that appoints a member to an index's committee."""
    if not name.strip():
        raise InvalidInput("a member needs a name")
    return Batch.of(Member(index.ticker, name.strip(), role))
