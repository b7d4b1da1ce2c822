"""A stretch of an index's life: who came and went, who moved it, and how it did."""

import os
from typing import TYPE_CHECKING

from domain.dates import DateLike, date_range
from domain.definition import Variant
from ledger import services
from ledger.api.base import LedgerBase, warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Rows

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions


class PeriodMethods(LedgerBase):
    def changes(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """Who joined and left, with the review, decision or action behind it.

        Columns: date, security, change, cause, rebalance.

        >>> book.changes("DIV3")[0].cause
        'rebalance of 2024-06-03'
        """
        return warned(
            services.queries.periods.changes(self._index(index, known_at), *date_range(start, end))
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
        """Each security's points in the move from the first day's close to the last's.

        With `by`, a reference field, each `group`'s instead.

        Columns: security, first_weight, last_weight, VARIANT_points. With `by`, group takes the
        place of security.

        >>> {row.security: row.price_points for row in book.attribution("DIV3", end="2024-06-04")}
        {'AAA': 10.0, 'CCC': 5.0, 'BBB': -6.0}
        """
        found = self._index(index, known_at)
        return warned(services.queries.periods.attributed(found, *date_range(start, end), by))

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
        """Returns, risk, yield and turnover, as fractions: by year, for `all` of it, and `annualised`.

        `against` is another index, or a file of levels, which is read and not recorded.

        Columns: period, variant, first, last, index_return, volatility, drawdown, dividend_yield,
        turnover, benchmark, benchmark_return, excess_return, tracking_error.

        >>> f"{book.performance('DIV3')[-1].index_return:.2%}"
        '2.80%'
        """
        asked = services.queries.performance.Asked(against, variant, currency, options)
        found = self._index(index, known_at)
        return warned(
            services.queries.performance.performance(found, *date_range(start, end), asked)
        )
