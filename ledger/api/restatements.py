"""Published levels that turn out to be wrong, and the two ways of settling them."""

from collections.abc import Sequence

from domain.dates import DateLike, date_range, optional_date
from domain.errors import InvalidInput
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import LedgerBase, require_reason
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.market.by_security import Market


class RestatementMethods(LedgerBase):
    def restatements(
        self, index: str | None = None, *, history: bool = False, known_at: KnownAt = None
    ) -> Rows:
        """Where published and calculated levels differ, as `Differences`, with each policy's advice.

        With `history`, the register: every published level that was ever replaced or left standing.

        Columns: index, date, variant, published, calculated, points, basis_points, age, policy,
        status, cause, since. With `history`: index, date, variant, before, after, outcome, commit,
        actor, reason.
        """
        rows = (
            services.publishing.restatement_queries.register
            if history
            else services.publishing.restatement_queries.listed
        )
        return rows(self._market(known_at), index, self._spread())

    def restate(
        self,
        index: str | Sequence[str] | None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        reason: str,
        by_policy: bool = False,
        strict: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Publish the calculated levels in place of the undecided ones; with `start`, of any that differ.

        It is one commit for one index, several, or with None all. `by_policy` restates or corrects
        forward as each policy advises, and leaves the committee's choices open.
        """
        if by_policy and (start or end):
            raise InvalidInput(
                f"{option('by_policy', True)} settles whole errors, so it takes no range of dates"
            )

        def build(market: Market) -> Batch:
            settling = services.publishing.error_resolution.ErrorResolution(
                market, index, self._who(actor), (reason or "").strip()
            )
            return settling.by_policy() if by_policy else settling.restate(*date_range(start, end))

        return self._write(
            build,
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
            strict=strict,
        )

    def correct_forward(
        self,
        index: str | Sequence[str] | None,
        on: DateLike | None = None,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Let the published past stand; the error ends on a day, by default the next to be published.

        It is one commit for one index, several, or with None all.
        """
        require_reason(reason, "a forward correction")

        def build(market: Market) -> Batch:
            settling = services.publishing.error_resolution.ErrorResolution(
                market, index, self._who(actor), reason
            )
            return settling.correct_forward(optional_date(on))

        return self._write(
            build, actor=actor, public_reason=public_reason, reason=reason, dry_run=dry_run
        )
