"""Levels and holdings: at the close, during the day, and against other people's."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from domain.dates import (
    DateLike,
    as_date,
    date_range,
    optional_date,
)
from domain.definition import Variant
from domain.errors import (
    InvalidInput,
    LedgerWarning,
)
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import LedgerBase, warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Row, Rows
from ledger.services.queries.levels import calculated, other_currency
from ledger.support.gc_tuning import collecting_seldom

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions


class LevelMethods(LedgerBase):
    def levels(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        currency: str | None = None,
        unrounded: bool = False,
        published: bool = False,
        known_at: KnownAt = None,
    ) -> Rows:
        """Each business day's levels and divisors; with `published`, the levels as released.

        Columns: date, VARIANT, VARIANT_divisor, stale, indicative. With `published`,
        VARIANT_superseded and commit take the place of stale.

        >>> book.levels("DIV3", "2024-06-04", "2024-06-05")["price"]
        [1009.0, 1011.0]
        """
        rows = services.publishing.published_levels.published if published else calculated
        found = self._index(index, known_at)
        with collecting_seldom():
            result = rows(
                found, *date_range(start, end), unrounded, other_currency(found, currency)
            )
        return warned(result)

    def holdings(
        self,
        index: str,
        on: DateLike | None = None,
        end: DateLike | None = None,
        *,
        start: DateLike | None = None,
        next_open: bool = False,
        published: bool = False,
        known_at: KnownAt = None,
    ) -> Rows:
        """What made a day's close: that of `on`, of each day from `start` to `end`, or the latest.

        `next_open` gives what the next business day starts from, and `published` what made the level
        as it went out. Both are for one day.

        Columns: security, units, price, fx, weight, currency, stale, price_date. Except for the one
        day of `on`, date comes first.

        >>> [(row.security, row.units) for row in book.holdings("DIV3", "2024-06-04")]
        [('AAA', 5.0), ('BBB', 6.0), ('CCC', 10.0)]
        """
        found = self._index(index, known_at)
        if on and end and not start:  # two dates in a row, as `levels` takes them
            start, on = on, None
        if start is None and end is None:
            if on is None:
                return warned(services.queries.holdings.latest(found, next_open, published))
            return warned(
                services.queries.holdings.on_a_day(found, as_date(on), next_open, published)
            )
        for name, is_given in (("on", on), ("next_open", next_open), ("published", published)):
            if is_given:
                raise InvalidInput(
                    f"{option(name)} is for one day, so it takes no {option('start')} or {option('end')}"
                )
        return warned(services.queries.holdings.over_a_period(found, *date_range(start, end)))

    def live(
        self,
        index: str,
        ticks: Iterable[Any],
        *,
        on: DateLike | None = None,
        interval: float = 15,
        on_warning: Callable[[str], None] | None = None,
        known_at: KnownAt = None,
    ) -> Iterator[Row]:
        """An indicative level every `interval` seconds of tick time, with the day's high and low.

        A tick is (time, security, price), a mapping of those, or a line of text. A bad one is
        reported to `on_warning` (by default as a LedgerWarning) and skipped. None is stored.

        Columns: time, VARIANT, high, low.
        """
        report = on_warning or (lambda text: warnings.warn(text, LedgerWarning, stacklevel=2))
        return services.queries.live_levels.live_levels(
            self._index(index, known_at), ticks, optional_date(on), interval, report
        )

    def reconcile(
        self,
        index: str,
        file: str | os.PathLike[str],
        *,
        tolerance: float = 0.0,
        variant: Variant | None = None,
        published: bool = False,
        options: "ReadOptions | None" = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Compare with levels from elsewhere; a gap over `tolerance` points `breaks`.

        Columns: date, variant, ours, theirs, difference, breaks, heading.
        """
        found = self._index(index, known_at)
        return warned(
            services.queries.reconciliation.reconcile(
                found, index, file, tolerance, variant, published, options
            )
        )
