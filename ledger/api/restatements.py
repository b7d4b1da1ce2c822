"""The `Ledger` methods that find errors in published levels, and resolve them.

An error is either restated, which replaces the published levels, or corrected forward, which leaves
them as published and puts only later levels right.
"""

from collections.abc import Sequence

from domain.dates import DateLike, date_range, optional_date
from domain.errors import InvalidInput
from domain.option_spelling import option
from ledger import services
from ledger.api.base import LedgerBase, require_reason
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.market.facts_by_security import Market


class RestatementMethods(LedgerBase):
    """The methods of `Ledger` that list and resolve errors in published levels."""

    def restatements(
        self, index: str | None = None, *, history: bool = False, known_at: KnownAt = None
    ) -> Rows:
        """List the published levels that differ from the levels as they are now calculated.

        Columns: index, date, variant, published, calculated, points, basis_points, age, policy,
        status, cause, since. With `history`: index, date, variant, before, after, outcome, commit,
        actor, reason.

        Args:
            index: The ticker of one index. By default every index is included.
            history: Return the restatement register instead: every published level that was ever
                restated, or found wrong and not restated.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            `Differences`, with a row for each level and the advice of the index's restatement
            policy. With `history`, the result is plain `Rows`.

        Raises:
            NotFound: The index is not defined.
            CannotCalculate: An index with published levels can no longer be calculated.
        """
        market = self._market(known_at)
        if history:
            return services.publishing.restatement_queries.list_register(
                market, index, self._parallel_runner()
            )
        return services.publishing.restatement_queries.list_differences(
            market, index, self._parallel_runner()
        )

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
        """Replace wrong published levels with the calculated levels, as one commit.

        By default, the levels of every undecided error are restated.

        Args:
            index: One ticker, several tickers, or None for every index.
            start: The first day to restate. Giving `start` also restates levels that an earlier
                forward correction left as published.
            end: The last day to restate. By default there is no limit.
            reason: Why the change is made. The reason is stored with the commit.
            by_policy: Restate each error or correct it forward, as the index's policy advises. An
                error that the policy leaves to the committee stays undecided.
            strict: Record nothing if the restated days have any warning or alarm.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `errors` gives the outcome of each error, and whose `impact` lists the
            levels concerned.

        Raises:
            NotFound: A named index is not defined, or the ledger has no index.
            InvalidInput: The reason is blank, `index` is an empty list, or `by_policy` is combined
                with `start` or `end`.
            Refused: The actor is not on the committee, the index's `separate_settler`
                setting bars the actor from publishing one of the changes, or `strict` is set and there is
                a warning or an alarm.
            CannotCalculate: A named index cannot be calculated. With None, such an index is left
                out with a finding.
        """
        if by_policy and (start or end):
            raise InvalidInput(
                f"{option('by_policy', True)} resolves whole errors, "
                "so it cannot be combined with a range of dates"
            )

        def build(market: Market) -> Batch:
            resolution = services.publishing.error_resolution.ErrorResolution(
                market, index, self._actor_name(actor), (reason or "").strip()
            )
            if by_policy:
                return resolution.by_policy()
            return resolution.restate(*date_range(start, end))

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
        """Resolve errors in published levels without restating them, as one commit.

        The published levels stay as they are, and the index returns to its calculated levels on a
        later day.

        Args:
            index: One ticker, several tickers, or None for every index.
            on: The first day to be published without the error. The default is the next day to be
                published, or a later day that an earlier forward correction has already set.
            reason: Why the change is made. The reason is stored with the commit.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `errors` gives the outcome of each error. It has a finding if the
            index's policy advises a restatement.

        Raises:
            NotFound: A named index is not defined, or the ledger has no index.
            InvalidInput: The reason is blank, or `index` is an empty list.
            Refused: The day `on` is already published, the actor is not on the committee, or the
                actor caused the error and the index's `separate_settler` setting requires a second
                person.
            CannotCalculate: A named index cannot be calculated. With None, such an index is left
                out with a finding.
        """
        require_reason(reason, "a forward correction")

        def build(market: Market) -> Batch:
            resolution = services.publishing.error_resolution.ErrorResolution(
                market, index, self._actor_name(actor), reason
            )
            return resolution.correct_forward(optional_date(on))

        return self._write(
            build, actor=actor, public_reason=public_reason, reason=reason, dry_run=dry_run
        )
