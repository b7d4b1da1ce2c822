"""The committee's work on reviews and replacements."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from domain.daily_series import CLOSES
from domain.dates import from_ordinal
from domain.errors import (
    CannotCalculate,
    InvalidInput,
    Refused,
    counted,
)
from domain.facts import (
    Decision,
    Fact,
    Member,
    Verdict,
)
from domain.findings import FindingCode, of_index
from domain.remedy_wording import command, option
from ledger.parallel import IndexGroup, Spread
from ledger.services.publishing.published_levels import tickers
from ledger.support.progress import Progress, silent
from ledger.writing.batch import Batch
from projections import reviews
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in


def propose(
    index: Index, effective: dt.date, weights: Mapping[str, float] | None, actor: str
) -> Batch:
    workflow = reviews.approval_workflow
    proposal, review = workflow.draft(
        index, reviews.review_runner.review_dates(index, effective), actor
    )
    proposal = workflow.revised(proposal, review, weights) if weights else proposal
    latest, verdict = workflow.latest_proposal(index, proposal.date)
    if latest and latest[3:8] == proposal[3:8] and (verdict is None or verdict.approved):
        return Batch(notes=[f"Revision {latest.revision} already proposes this."])
    batch, size = Batch.of(proposal), counted(len(proposal.securities), "security")
    batch.notes.append(f"Revision {proposal.revision}: {size}, awaiting a verdict.")
    batch.findings += of_index(index.ticker, review.findings())
    return batch


def approve(index: Index, effective: dt.date, correct: bool, actor: str, reason: str) -> Batch:
    workflow = reviews.approval_workflow
    proposal = workflow.awaiting_verdict(index, effective)
    if workflow.status(index, proposal.date) == "imported":
        raise Refused(
            f"{index.ticker} has an imported rebalance on {proposal.date}: retract it first"
        )
    if workflow.has_taken_effect(index, proposal.date) and not correct:
        raise Refused(
            f"the review effective {proposal.date} has taken effect, so a revision corrects the "
            f"past: add {option('correct', True)} and {option('reason')}"
        )
    batch = Batch.of(workflow.verdict(index, proposal, True, actor, reason))
    if reviews.review_impact.second_look(index, proposal):
        text = "facts have changed since this proposal, and the rules would now choose otherwise"
        batch.findings += of_index(
            index.ticker, [FindingCode.REVIEW_AFFECTED.found(text, date=proposal.date)]
        )
    return batch


def reject(index: Index, effective: dt.date, actor: str, reason: str) -> Batch:
    proposal = reviews.approval_workflow.awaiting_verdict(index, effective)
    return Batch.of(reviews.approval_workflow.verdict(index, proposal, False, actor, reason))


def replace(index: Index, security: str, on: dt.date, reason: str) -> Batch:
    reviews.review_runner.require_rules(index)
    date, identity = index.calendar.next_or_same(on), index.market.identity
    leaver = identity.symbol(identity.security(security, date), date)
    if any(each[1:4] == (date, "replace", leaver) for each in index.decisions("replace")):
        return Batch(notes=[f"{leaver} is already replaced on {date}."])
    decision = reviews.replacements.replacement_for(index, leaver, date, reason.rstrip("."))
    if decision is None:
        raise Refused(f"no security can replace {leaver} on {date} under the rules")
    return Batch(facts=[(decision, "")], notes=[decision.reason])


class Backfilling(NamedTuple):
    last: dt.date | None
    actor: str
    reason: str
    redo: bool


def backfill_all(
    market: Market,
    indices: str | Sequence[str] | None,
    asked: Backfilling,
    progress: Progress,
    spread: Spread,
) -> Batch:
    if indices is not None and not indices:
        raise InvalidInput("no index is named; for all of them, give None")
    chosen = tickers(market, indices or ())
    if indices is None:
        chosen = [each for each in chosen if index_in(market, each).versions.latest.has_reviews]
    if len(chosen) == 1:
        return _backfill(index_in(market, chosen[0]), asked, progress)
    whole = Batch(notes=[] if chosen else ["No index has a [[schedule]]."])
    for batch in spread.map("Backfilling", _backfilled, market, chosen, asked):
        whole.facts += batch.facts
        whole.retractions += batch.retractions
        whole.notes += batch.notes
        whole.findings += batch.findings
    return whole


def _backfilled(share: IndexGroup, asked: Backfilling) -> list[Batch]:
    return [_backfill(index_in(share.market, ticker), asked, silent) for ticker in share.each()]


def _backfill(index: Index, asked: Backfilling, progress: Progress) -> Batch:
    last, actor, reason, redo = asked
    reviews.review_runner.require_rules(index)
    index.require_started(last := last or _last_close(index))
    old = reviews.backfill_rerun.to_withdraw(index) if redo else []
    run = reviews.backfill.Backfill(index.with_facts([], old) if old else index)
    try:
        run.run(last, actor, reason, progress)
    except CannotCalculate as error:
        # A history made under other rules, such as another base date, may be what stops it.
        causes = [] if redo else reviews.backfill_rerun.old_rules(index, last)
        raise CannotCalculate("\n".join(map(str, [error, *causes]))) from None
    recorded, retracted = (
        reviews.backfill_rerun.in_place_of(index, old, run.facts) if redo else (run.facts, [])
    )
    batch = Batch.of(*recorded)
    batch.retractions += retracted
    instead = f", in place of the earlier backfill's {_tally(old)}" if redo else ""
    batch.notes.append(f"{index.ticker}: {_tally(run.facts)}{instead}.")
    if redo:
        batch.notes += reviews.backfill_rerun.left_standing(index, old)
        batch.findings += reviews.backfill_rerun.of_unknown_origin(index, old)
    batch.findings += reviews.backfill_rerun.old_rules(run.index, last) + run.findings()
    return batch


def _last_close(index: Index) -> dt.date:
    if not len(days := index.market.known.grid(CLOSES).days):
        raise CannotCalculate(
            f"there are no closes to select from: record them with {command('import_file', 'closes')}"
        )
    return from_ordinal(days[-1])


def _tally(facts: Sequence[Fact]) -> str:
    held, decided = (sum(isinstance(each, kind) for each in facts) for kind in (Verdict, Decision))
    return f"{counted(held, 'review')} and {counted(decided, 'decision')}"


def appoint(index: Index, name: str, role: str) -> Batch:
    if not name.strip():
        raise InvalidInput("a member needs a name")
    return Batch.of(Member(index.ticker, name.strip(), role))
