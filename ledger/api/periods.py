"""The `Ledger` methods that analyse an index over a period: changes, attribution and performance."""

import os
from typing import TYPE_CHECKING

from domain.dates import DateLike, date_range
from domain.definition import Variant
from ledger import services
from ledger.api.base import LedgerBase, issue_warnings
from ledger.journal.journal import KnownAt
from ledger.results.rows import Rows

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions


class PeriodMethods(LedgerBase):
    """The methods of `Ledger` that analyse an index over a period."""

    def changes(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """List an index's additions and deletions, each with the event that caused it.

        Columns: date, security, change, cause, rebalance.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The first date. The default is the base date.
            end: The last date. The default is the last day with a level.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each addition or deletion. `cause` names the review, rebalance, decision or
            corporate action.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: `end` is before the base date.
            CannotCalculate: A fact that the levels need is missing or contradicts another.

        Examples:
            >>> ledger.changes("DIV3")[0].cause
            'rebalance of 2024-06-03'
        """
        return issue_warnings(
            services.queries.changes_and_attribution.changes(
                self._index(index, known_at), *date_range(start, end)
            )
        )

    def attribution(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        by: str | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Attribute an index's move over a period to its constituents, in index points.

        Columns: security, first_weight, last_weight, VARIANT_points. With `by`, group takes the
        place of security.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The day from whose close the move is measured. The default is the base date.
            end: The day to whose close the move is measured. The default is the last day with a
                level.
            by: A reference field, such as "sector", by which to group the securities.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each security, or for each group.

        Raises:
            NotFound: The index is not defined, or the field `by` is not recorded.
            InvalidInput: `end` is before the base date.
            CannotCalculate: The period has no level, or a fact that the levels need is missing.

        Examples:
            >>> rows = ledger.attribution("DIV3", end="2024-06-04")
            >>> {row.security: row.price_points for row in rows}
            {'AAA': 10.0, 'CCC': 5.0, 'BBB': -6.0}
        """
        index_facts = self._index(index, known_at)
        return issue_warnings(
            services.queries.changes_and_attribution.attribute_move(
                index_facts, *date_range(start, end), by
            )
        )

    def performance(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        against: str | os.PathLike[str] | None = None,
        variant: Variant | None = None,
        currency: str | None = None,
        options: "ReadOptions | None" = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Measure an index's return, risk, dividend yield and turnover, optionally against a benchmark.

        Columns: period, variant, first, last, index_return, volatility, drawdown, dividend_yield,
        turnover, benchmark, benchmark_return, excess_return, tracking_error.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The day from whose close performance is measured. The default is the base date.
            end: The last date. The default is the last day with a level.
            against: The benchmark: another index's ticker, or the path of a file of levels. A file
                is read, and is not recorded.
            variant: Measure only this variant. A benchmark file with a single column of levels is
                compared with this variant.
            currency: Measure in this currency. The default is the index's own currency.
            options: How to read the benchmark's file, where its layout is ambiguous.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            For each variant, a row for each calendar year, a row "all" for the whole period, and a
            row "annualised" if the period is a year or longer. The figures are fractions, so
            0.05 is 5%.

        Raises:
            NotFound: The index is not defined, or the benchmark is neither an index nor a file.
            InvalidInput: `end` is before the base date, the variant or currency is not valid, or
                the benchmark cannot be read or has no variant to compare.
            CannotCalculate: The period has no level, or a fact that the levels need is missing.

        Examples:
            >>> f"{ledger.performance('DIV3')[-1].index_return:.2%}"
            '2.80%'
        """
        request = services.queries.performance.PerformanceRequest(
            against, variant, currency, options
        )
        index_facts = self._index(index, known_at)
        return issue_warnings(
            services.queries.performance.performance(index_facts, *date_range(start, end), request)
        )
