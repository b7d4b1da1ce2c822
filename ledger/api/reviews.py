"""The `Ledger` methods that answer questions about index reviews, without recording anything."""

from domain.dates import (
    END,
    DateLike,
    as_date,
    date_range,
    optional_date,
)
from ledger import services
from ledger.api.base import LedgerBase, issue_warnings
from ledger.journal.journal import KnownAt
from ledger.results.rows import Review, Rows


class ReviewMethods(LedgerBase):
    """The methods of `Ledger` that show review dates, preview reviews and list their outcomes."""

    def schedule(
        self, index: str, start: DateLike, end: DateLike, *, known_at: KnownAt = None
    ) -> Rows:
        """List the reviews that take effect in a period, with their dates and status.

        Columns: selection, fixing, effective, review, submission, decision, announcement, status,
        planned.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The first effective date to include.
            end: The last effective date to include.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each scheduled review, and for each rebalance outside the schedule.

        Raises:
            NotFound: The index is not defined.
            CannotCalculate: The recorded calendar does not cover the reviews' dates.
        """
        return services.queries.reviews.schedule(
            self._index(index, known_at), *date_range(start, end)
        )

    def review(self, index: str, effective: DateLike, *, known_at: KnownAt = None) -> Review:
        """Run a review without recording it, to see which securities the rules select.

        Columns: security, weight, sector.

        Args:
            index: The ticker of the index, or of one of its variants.
            effective: The review's effective date.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A `Review`, with a row for each selected security.

        Raises:
            NotFound: The index is not defined, or has no review effective on that date.
            Refused: The index has no review schedule.
            CannotCalculate: Data that the rules need is missing, or the rules cannot produce
                weights.
        """
        return issue_warnings(
            services.queries.reviews.preview(self._index(index, known_at), as_date(effective))
        )

    def trail(
        self, index: str, effective: DateLike, security: str, *, known_at: KnownAt = None
    ) -> Rows:
        """Show how one security fared at each step of a review, up to the step that dropped it.

        Columns: security, step, outcome, value, rule, rank, payments.

        Args:
            index: The ticker of the index, or of one of its variants.
            effective: The review's effective date.
            security: A current or former symbol of the security, or its ISIN.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each step that tested the security. For a selected security, the last row has
            its weight.

        Raises:
            NotFound: The index is not defined or has no review effective on that date, or the
                security has no closes.
            Refused: The index has no review schedule.
            CannotCalculate: Data that the rules need is missing.
        """
        return issue_warnings(
            services.queries.reviews.security_trail(
                self._index(index, known_at), as_date(effective), security
            )
        )

    def dividends(self, security: str, on: DateLike, *, known_at: KnownAt = None) -> Rows:
        """List a security's dividends, and how a review on a given date would classify each.

        Columns: security, date, declared, amount, currency, status, reading, frequency,
        yearly_rate, cut, note.

        Args:
            security: A current or former symbol of the security, or its ISIN.
            on: The date of the classification. Only dividends that have gone ex or been declared by
                then are listed.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each dividend, including any that was omitted. `reading` holds the
            classification.

        Raises:
            NotFound: The security has neither closes nor corporate actions.
            CannotCalculate: The dividends are in several currencies, and an exchange rate is
                missing.
        """
        return services.queries.dividend_history.list_dividends(
            self._market(known_at), security, as_date(on)
        )

    def reviews(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """List the proposals made for an index's reviews, with the committee's verdicts.

        Columns: effective, revision, review, status, names, proposer, known_at, approver, reason,
        affected, would_add, would_drop.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The first effective date to include. By default there is no limit.
            end: The last effective date to include. By default there is no limit.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each revision of each proposal. `affected` is true for an approved review in
            which the rules would choose differently on the facts as now known.

        Raises:
            NotFound: The index is not defined.
        """
        return services.queries.reviews.list_proposals(
            self._index(index, known_at), *date_range(start, end)
        )

    def reserves(self, index: str, on: DateLike, *, known_at: KnownAt = None) -> Rows:
        """Return the reserve list from which an index draws replacements.

        Columns: rank, security, drawn_up.

        Args:
            index: The ticker of the index, or of one of its variants.
            on: The date on which the list is in force.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each reserve, the first choice first.

        Raises:
            NotFound: The index is not defined.
            Refused: The index keeps no reserve list.
            InvalidInput: The date is before the base date.
            CannotCalculate: Data that is needed to draw up the list is missing.
        """
        return services.queries.reviews.reserves(self._index(index, known_at), as_date(on))

    def replacements(
        self, index: str, end: DateLike | None = None, *, known_at: KnownAt = None
    ) -> Rows:
        """List the replacements and removals that an index's rules call for between reviews.

        Nothing is recorded: `backfill` records these decisions.

        Columns: date, type, security, related, weight, reason.

        Args:
            index: The ticker of the index, or of one of its variants.
            end: The last date to include. By default there is no limit.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each decision that is due. A row of the type "flag" is a dividend cut for the
            committee to consider.

        Raises:
            NotFound: The index is not defined.
            Refused: The index has no review schedule.
            CannotCalculate: A fact that the levels need is missing or contradicts another.
        """
        return issue_warnings(
            services.queries.reviews.replacements(
                self._index(index, known_at), optional_date(end) or END
            )
        )
