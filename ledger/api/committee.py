"""The committee: its decisions, its verdicts on reviews, and its members."""

from collections.abc import Mapping, Sequence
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
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import require_reason
from ledger.api.market_data import MarketDataMethods
from ledger.journal.journal import KnownAt
from ledger.results import schemas
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent
from projections.market.index_facts import index_in


class CommitteeMethods(MarketDataMethods):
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
    ) -> Receipt:
        """Record one decision of an index's committee. docs/reference/decisions.md lists the types."""
        require_reason(reason, "a decision")
        decision: dict[str, Any] = {
            "date": date,
            "type": type,
            "security": security,
            "related": related,
        }
        decision |= {"price": price, "weight": weight, "until": until, "action": action, "id": id}
        decision |= {"treatment": treatment, "name": name, "value": value, "units": units}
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
        """Put a review to the committee; again, as a revision. `weights` overrides some (0 drops one)."""
        if weights and not reason:
            raise InvalidInput(
                f"weights that depart from the rules need a reason: give {option('reason')}"
            )
        return self._write(
            lambda market: services.recording.committee.propose(
                index_in(market, index), as_date(effective), weights, self._who(actor)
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
    ) -> Receipt:
        """Approve the latest proposal. To overturn a review that has taken effect is a correction."""
        return self._write(
            lambda market: services.recording.committee.approve(
                index_in(market, index), as_date(effective), correct, self._who(actor), reason or ""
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
    ) -> Receipt:
        """Reject the latest proposal."""
        require_reason(reason, "a rejection")
        return self._write(
            lambda market: services.recording.committee.reject(
                index_in(market, index), as_date(effective), self._who(actor), reason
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
        """Replace a constituent after a day's close, by the newcomer that the rules choose."""
        require_reason(reason, "a decision")
        return self._write(
            lambda market: services.recording.committee.replace(
                index_in(market, index), security, as_date(on), reason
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
        """Propose and approve each review and replacement that is due up to a date, as one commit.

        It is for one index, several, or with None all that have rules.
        By default the date is that of the last close. `redo` first withdraws what earlier backfills
        recorded, unless levels are published.
        """
        why = reason or "Backfill"
        asked = services.recording.committee.Backfilling(
            optional_date(end), self._who(actor), why, redo
        )
        return self._write(
            lambda market: services.recording.committee.backfill_all(
                market, index, asked, progress, self._spread(progress)
            ),
            actor=actor,
            reason=why,
            correct=redo,
            dry_run=dry_run,
        )

    def committee(self, index: str, *, known_at: KnownAt = None) -> Rows:
        """The members of an index's committee.

        Columns: name, role.
        """
        found = self._index(index, known_at)
        members = [(member.name, member.role) for member in found.own(fact_kinds.MEMBERS)]
        return schemas.COMMITTEE.rows(members, found.market.commit)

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
        return self._write(
            lambda market: services.recording.committee.appoint(
                index_in(market, index), name, role
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )
