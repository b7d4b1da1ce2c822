"""The `Ledger` methods for an index committee: decisions, approval of reviews, and membership."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from domain import fact_kinds
from domain.actions.action_types import ActionType
from domain.actions.adjustment_formulas import Treatment
from domain.dates import (
    DateLike,
    as_date,
    optional_date,
)
from domain.errors import (
    InvalidInput,
)
from domain.facts import DecisionType
from domain.option_spelling import option
from ledger import services
from ledger.api.base import require_reason
from ledger.api.market_data import MarketDataMethods
from ledger.journal.journal import KnownAt
from ledger.results import schemas
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent
from projections.market.index_facts import find_index


class CommitteeMethods(MarketDataMethods):
    """The methods of `Ledger` that record what an index committee proposes and decides."""

    def decide(
        self,
        index: str,
        type: DecisionType,
        date: DateLike,
        security: str | None = None,
        *,
        reason: str,
        related: str | None = None,
        price: float | None = None,
        weight: float | None = None,
        units: float | None = None,
        until: DateLike | None = None,
        action: ActionType | None = None,
        id: str | None = None,
        treatment: Treatment | None = None,
        name: str | None = None,
        value: float | str | None = None,
        correct: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
        factor: float | None = None,
    ) -> Receipt:
        """Record one decision of an index's committee.

        The manual's page on committee decisions says which arguments each type of decision takes.

        Args:
            index: The ticker of the index, or of one of its variants.
            type: The type of decision, such as "remove", "replace", "set_price" or "exclude".
            date: The day on which the decision applies. For "treat", "ignore" and
                "defer_dividend", give the corporate action's ex-date. For "postpone_review" and
                "skip_review", give the review's effective date.
            security: The symbol, on that date, of the security that the decision concerns.
            reason: Why the committee decided so. Clients see the reason, unless `public_reason` is
                given.
            related: The security that takes the place of `security`, for "replace" and "successor".
            price: The price to use in this index instead of the close.
            weight: The largest weight that the replacement takes, as a fraction of 1.
            units: The units that the index holds after that day's close, for "set_units". With 0,
                the security leaves the index.
            until: The last day that the decision covers. For "defer_dividend" and
                "postpone_review", give the new date.
            action: The type of the corporate action to treat differently or to ignore.
            id: The id of that corporate action, if it has one.
            treatment: The treatment to apply instead of the definition's, for "treat".
            name: The screen to waive, or the parameter to set.
            value: The parameter's new value, for "set_parameter".
            correct: Replace facts that are already recorded with other values. A correction needs a
                reason.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.
            factor: The number by which every level is multiplied after that day's close, for
                "rebase".

        Returns:
            A receipt for the commit.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: The reason is blank, or the arguments do not suit the type of decision.
            Conflict: The decision is already recorded with other values, and `correct` is not set.
        """
        require_reason(reason, "a decision")
        decision: dict[str, Any] = {
            "date": date,
            "type": type,
            "security": security,
            "related": related,
            "price": price,
            "weight": weight,
            "until": until,
            "action": action,
            "id": id,
            "treatment": treatment,
            "name": name,
            "value": value,
            "units": units,
            "factor": factor,
        }
        return self.record(
            decisions=[decision],
            index=index,
            correct=correct,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
            public_reason=public_reason,
        )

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
        """Run a review, and submit its result to the committee for approval.

        Proposing a different result for the same review records a new revision.

        Args:
            index: The ticker of the index, or of one of its variants.
            effective: The review's effective date.
            weights: Weights that override the rules, by symbol, as fractions of 1. A weight of 0
                drops the security. The other weights are scaled to fill the rest. Overrides need a
                reason.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.

        Returns:
            A receipt whose `notes` give the revision's number. Nothing is recorded if the latest
            revision proposes the same and has not been rejected.

        Raises:
            NotFound: The index is not defined, or has no review effective on that date.
            InvalidInput: `weights` is given without a reason, cannot add up to 1, or names a
                security that cannot be chosen.
            Refused: The index has no review schedule, or has an imported rebalance on that date.
            CannotCalculate: The selection date's closes are not recorded, or the rules cannot
                produce weights.
        """
        if weights and not reason:
            raise InvalidInput(
                f"weights that depart from the rules need a reason: give {option('reason')}"
            )
        return self._write(
            lambda market: services.recording.committee.propose(
                find_index(market, index), as_date(effective), weights, self._actor_name(actor)
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
        )

    def approve(
        self,
        index: str,
        effective: DateLike,
        *,
        correct: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        public_reason: str | None = None,
        revision: int | None = None,
    ) -> Receipt:
        """Approve the latest proposal for a review, so that the index follows it.

        Args:
            index: The ticker of the index, or of one of its variants.
            effective: The review's effective date.
            correct: Allow the approval to overturn a review that has already taken effect. A
                correction needs a reason.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who approves. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.
            revision: The revision that you have read. If the latest proposal is another, it is
                refused.

        Returns:
            A receipt whose `notes` name the revision. It has a finding if facts recorded since the
            proposal would make the rules choose differently.

        Raises:
            NotFound: The index is not defined, or has no proposal for that date.
            InvalidInput: `correct` is set without a reason, or `revision` is not a number from 1.
            Refused: The proposal is not `revision` or already has a verdict, the actor is not on
                the committee, `separate_approver` bars the actor, the date has an imported
                rebalance, or the review has taken effect and `correct` is not set.
        """
        _check_revision(revision)
        return self._write(
            lambda market: services.recording.committee.approve(
                find_index(market, index),
                as_date(effective),
                correct,
                self._actor_name(actor),
                reason or "",
                revision,
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )

    def reject(
        self,
        index: str,
        effective: DateLike,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        revision: int | None = None,
    ) -> Receipt:
        """Reject the latest proposal for a review.

        Args:
            index: The ticker of the index, or of one of its variants.
            effective: The review's effective date.
            reason: Why the proposal is rejected. The reason is stored with the verdict.
            dry_run: Report the effect, and record nothing.
            actor: Who rejects the proposal. The default is the ledger's actor, or else the login
                name.
            revision: The revision that you have read. If the latest proposal is another, it is
                refused.

        Returns:
            A receipt whose `notes` name the revision.

        Raises:
            NotFound: The index is not defined, or has no proposal for that date.
            InvalidInput: The reason is blank, or `revision` is not a number from 1.
            Refused: The proposal is not `revision` or already has a verdict, or the actor is not on
                the committee.
        """
        _check_revision(revision)
        require_reason(reason, "a rejection")
        return self._write(
            lambda market: services.recording.committee.reject(
                find_index(market, index),
                as_date(effective),
                self._actor_name(actor),
                reason,
                revision,
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
        )

    def replace(
        self,
        index: str,
        security: str,
        on: DateLike,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace a constituent after a day's close with the security that the index's rules choose.

        To choose the replacement yourself, use `decide` with the type "replace".

        Args:
            index: The ticker of the index, or of one of its variants.
            security: The constituent to delete.
            on: The constituent's last day in the index. A day that is not a business day means the
                next business day.
            reason: Why the constituent is replaced. Clients see the reason, unless `public_reason`
                is given.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `notes` describe the replacement.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: The reason is blank.
            Refused: The index has no rule for replacements, or no security qualifies.
            CannotCalculate: The index does not hold the security on that day, or cannot be
                calculated up to it.
        """
        require_reason(reason, "a decision")
        return self._write(
            lambda market: services.recording.committee.replace(
                find_index(market, index), security, as_date(on), reason
            ).with_public_reason(public_reason),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
        )

    def backfill(
        self,
        index: str | Sequence[str] | None,
        end: DateLike | None = None,
        *,
        redo: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        progress: Progress = silent,
    ) -> Receipt:
        """Propose and approve every review and replacement that is due up to a date, as one commit.

        Args:
            index: One ticker, several tickers, or None for every index that has a review schedule.
            end: The last effective date to cover. The default is the date of the last recorded
                close.
            redo: First retract what earlier backfills recorded, for example after a change of
                rules.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            progress: A function that is called with the current task, the steps done and the total
                steps.

        Returns:
            A receipt whose `notes` count the reviews and decisions of each index.

        Raises:
            NotFound: A named index is not defined, or the ledger has no index.
            InvalidInput: `index` is an empty list, or `end` is before the base date.
            Refused: A named index has no review schedule, the actor may not approve the reviews, or
                `redo` is set for an index with published levels.
            CannotCalculate: No closes are recorded, or a review cannot be run. Nothing is recorded.
        """
        commit_reason = reason or "Backfill"
        request = services.recording.committee.BackfillOptions(
            optional_date(end), self._actor_name(actor), commit_reason, redo
        )
        return self._write(
            lambda market: services.recording.committee.backfill_all(
                market, index, request, progress, self._parallel_runner(progress)
            ),
            actor=actor,
            reason=commit_reason,
            correct=redo,
            dry_run=dry_run,
        )

    def committee(self, index: str, *, known_at: KnownAt = None) -> Rows:
        """List the members of an index's committee.

        Columns: name, role.

        Args:
            index: The ticker of the index, or of one of its variants.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each member.

        Raises:
            NotFound: The index is not defined.
        """
        index_facts = self._index(index, known_at)
        members = [
            (member.name, member.role) for member in index_facts.own_facts(fact_kinds.MEMBERS)
        ]
        return schemas.COMMITTEE.rows(members, index_facts.market.commit)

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
        """Appoint a member to an index's committee.

        Once a committee has members, only they can approve or reject proposals and resolve errors
        in published levels. To remove a member, use `retract` with the kind "member".

        Args:
            index: The ticker of the index, or of one of its variants.
            name: The name that the member uses as `actor`.
            role: The member's role, such as "chair".
            correct: Change the role of an existing member. A correction needs a reason.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.

        Returns:
            A receipt for the commit.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: The name is blank, or `correct` is set without a reason.
            Conflict: The member already has another role, and `correct` is not set.
        """
        return self._write(
            lambda market: services.recording.committee.appoint(
                find_index(market, index), name, role
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )


def _check_revision(revision: object) -> None:
    """Raise `InvalidInput` unless `revision` is None or could be the number of a revision."""
    if revision is None:
        return
    if isinstance(revision, bool) or not isinstance(revision, Integral) or int(revision) < 1:
        raise InvalidInput(f"{option('revision')} must be a whole number from 1, not {revision!r}")
