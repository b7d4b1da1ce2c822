"""Asking about reviews. Nothing here records anything."""

from domain.dates import (
    END,
    DateLike,
    as_date,
    date_range,
    optional_date,
)
from ledger import services
from ledger.api.base import LedgerBase, warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Review, Rows


class ReviewMethods(LedgerBase):
    def schedule(
        self, index: str, start: DateLike, end: DateLike, *, known_at: KnownAt = None
    ) -> Rows:
        """The reviews effective in a range, with their deadlines and where each stands.

        Columns: selection, fixing, effective, review, submission, decision, announcement, status.
        """
        return services.queries.reviews.schedule(
            self._index(index, known_at), *date_range(start, end)
        )

    def review(self, index: str, effective: DateLike, *, known_at: KnownAt = None) -> Review:
        """Whom the rules select for that date, and at what weights.

        Columns: security, weight, sector.
        """
        return warned(
            services.queries.reviews.preview(self._index(index, known_at), as_date(effective))
        )

    def trail(
        self, index: str, effective: DateLike, security: str, *, known_at: KnownAt = None
    ) -> Rows:
        """How one security fared at each step of a review, up to the one that dropped it.

        Columns: security, step, outcome, value, rule, rank, payments.
        """
        return warned(
            services.queries.reviews.trail(
                self._index(index, known_at), as_date(effective), security
            )
        )

    def dividends(self, security: str, on: DateLike, *, known_at: KnownAt = None) -> Rows:
        """Each dividend paid or declared by a date, with how a review on that date reads it.

        Columns: security, date, declared, amount, currency, status, reading, frequency,
        yearly_rate, cut, note.
        """
        return services.queries.dividend_history.listed(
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
        """Each proposal and its verdict; `affected` where the facts as now known would choose otherwise.

        Columns: effective, revision, review, status, names, proposer, known_at, approver, reason,
        affected, would_add, would_drop.
        """
        return services.queries.reviews.record(
            self._index(index, known_at), *date_range(start, end)
        )

    def reserves(self, index: str, on: DateLike, *, known_at: KnownAt = None) -> Rows:
        """The reserve list in force on a date, best first.

        Columns: rank, security, drawn_up.
        """
        return services.queries.reviews.reserves(self._index(index, known_at), as_date(on))

    def replacements(
        self, index: str, end: DateLike | None = None, *, known_at: KnownAt = None
    ) -> Rows:
        """The replacements and removals that the rules call for, and the cuts flagged for the committee.

        Columns: date, type, security, related, weight, reason.
        """
        return warned(
            services.queries.reviews.replacements(
                self._index(index, known_at), optional_date(end) or END
            )
        )
