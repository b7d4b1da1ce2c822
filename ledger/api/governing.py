"""The committee's work: proposing, approving, replacing, and who may do so."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from domain.dates import DateLike, as_date
from domain.errors import InvalidInput, Refused, counted
from domain.facts import Decision, Member, Verdict
from domain.findings import Doubt, of_index
from domain.remedies import option
from ledger.api.base import Base, require_reason
from ledger.results.rows import Receipt
from ledger.support.progress import Progress, silent
from projections.market.index import Index, index_in
from projections.market.securities import Market

if TYPE_CHECKING:
    from ledger.writing.batch import Batch


class Governing(Base):
    def propose(
        self,
        index: str,
        effective: DateLike,
        *,
        weights: Mapping[str, float] | None = None,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Put a review to the committee; again, as a revision. `weights` overrides some (0 drops one)."""
        from ledger.writing.batch import Batch
        from projections.reviews import running, workflow

        if weights and not reason:
            raise InvalidInput(
                f"weights that depart from the rules need a reason: give {option('reason')}"
            )

        def build(market: Market) -> "Batch":
            found = index_in(market, index)
            proposal, review = workflow.draft(
                found, running.review_dates(found, as_date(effective)), self._who(actor)
            )
            proposal = workflow.revised(proposal, review, weights) if weights else proposal
            latest, verdict = workflow.latest_proposal(found, proposal.date)
            if latest and latest[3:8] == proposal[3:8] and (verdict is None or verdict.approved):
                return Batch(notes=[f"Revision {latest.revision} already proposes this."])
            batch = Batch.of(proposal)
            batch.notes.append(
                f"Revision {proposal.revision}: "
                f"{counted(len(proposal.securities), 'security')}, awaiting a verdict."
            )
            batch.findings += of_index(found.ticker, review.findings())
            return batch

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run)

    def approve(
        self,
        index: str,
        effective: DateLike,
        *,
        correct: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Approve the latest proposal. To overturn a review that has taken effect is a correction."""
        from ledger.writing.batch import Batch
        from projections.reviews import revisiting, workflow

        def build(market: Market) -> "Batch":
            found = index_in(market, index)
            proposal = workflow.awaiting_verdict(found, as_date(effective))
            if workflow.status(found, proposal.date) == "imported":
                raise Refused(
                    f"{found.ticker} has an imported rebalance on {proposal.date}: retract it first"
                )
            if workflow.has_taken_effect(found, proposal.date) and not correct:
                raise Refused(
                    f"the review effective {proposal.date} has taken effect, so a revision corrects the "
                    f"past: add {option('correct', True)} and {option('reason')}"
                )
            batch = Batch.of(
                workflow.verdict(found, proposal, True, self._who(actor), reason or "")
            )
            if revisiting.second_look(found, proposal):
                text = "facts have changed since this proposal, and the rules would now choose otherwise"
                batch.findings += of_index(
                    found.ticker, [Doubt.REVIEW_AFFECTED.found(text, date=proposal.date)]
                )
            return batch

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run, correct=correct)

    def reject(
        self,
        index: str,
        effective: DateLike,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Reject the latest proposal."""
        from ledger.writing.batch import Batch
        from projections.reviews import workflow

        require_reason(reason, "a rejection")

        def build(market: Market) -> "Batch":
            found = index_in(market, index)
            proposal = workflow.awaiting_verdict(found, as_date(effective))
            return Batch.of(workflow.verdict(found, proposal, False, self._who(actor), reason))

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run)

    def replace(
        self,
        index: str,
        security: str,
        on: DateLike,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Replace a constituent after a day's close, by the newcomer that the rules choose."""
        from ledger.writing.batch import Batch
        from projections.reviews import replacements, running

        require_reason(reason, "a decision")

        def build(market: Market) -> "Batch":
            found: Index = index_in(market, index)
            running.require_rules(found)
            date = found.calendar.next_or_same(as_date(on))
            leaver = market.identity.symbol(market.identity.security(security, date), date)
            if any(each[1:4] == (date, "replace", leaver) for each in found.decisions("replace")):
                return Batch(notes=[f"{leaver} is already replaced on {date}."])
            decision = replacements.replacement_for(found, leaver, date, reason.rstrip("."))
            if decision is None:
                raise Refused(f"no security can replace {leaver} on {date} under the rules")
            return Batch(facts=[(decision, "")], notes=[decision.reason])

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run)

    def backfill(
        self,
        index: str,
        end: DateLike,
        *,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        progress: Progress = silent,
    ) -> Receipt:
        """Propose and approve each review and replacement that is due up to a date, as one commit."""
        from ledger.writing.batch import Batch
        from projections.reviews.backfilling import Backfill

        def build(market: Market) -> "Batch":
            backfill = Backfill(index_in(market, index))
            backfill.index.require_started(as_date(end))
            backfill.run(as_date(end), self._who(actor), reason or "Backfill", progress)
            batch = Batch.of(*backfill.facts)
            reviews, decisions = (
                sum(isinstance(f, kind) for f in backfill.facts) for kind in (Verdict, Decision)
            )
            batch.notes.append(
                f"{backfill.index.ticker}: {counted(reviews, 'review')} and {counted(decisions, 'decision')}."
            )
            batch.findings += backfill.findings()
            return batch

        return self._write(build, actor=actor, reason=reason or "Backfill", dry_run=dry_run)

    def appoint(
        self,
        index: str,
        name: str,
        *,
        role: str = "member",
        correct: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Seat someone on the committee. Once it has members, only they give verdicts."""
        from ledger.writing.batch import Batch

        if not name.strip():
            raise InvalidInput("a member needs a name")
        return self._write(
            lambda market: Batch.of(Member(index_in(market, index).ticker, name.strip(), role)),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )
