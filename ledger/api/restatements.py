"""Published levels that turn out to be wrong, and the two ways of settling them."""

from domain.dates import (
    DateLike,
)
from ledger import work
from ledger.api.base import Base, require_reason
from ledger.journal.journal import KnownAt
from ledger.results.rows import Receipt, Rows
from projections.market.index import index_in


class Restatements(Base):
    def restatements(self, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """Where published and calculated levels differ, what the policy says, and what was decided."""
        return work.restatements.listed(self._market(known_at), index)

    def restate(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        reason: str,
        strict: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Publish the calculated levels in place of the undecided ones; with `start`, of any that differ."""
        return self._write(
            lambda market: work.restatements.restate(
                index_in(market, index), start, end, self._who(actor)
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=True,
            strict=strict,
        )

    def correct_forward(
        self,
        index: str,
        on: DateLike | None = None,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Let the published past stand; the error ends on a day, by default the next to be published."""
        require_reason(reason, "a forward correction")
        return self._write(
            lambda market: work.restatements.correct_forward(
                index_in(market, index), on, reason, self._who(actor)
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
        )
