"""The `Ledger` methods that return closing levels, holdings and live levels, and reconcile levels."""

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
from domain.facts import HighLow
from domain.option_spelling import option
from ledger import services
from ledger.api.base import LedgerBase, issue_warnings, require_reason
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Row, Rows
from ledger.services.queries.levels import calculated_levels, levels_with_high_low, other_currency
from ledger.support.gc_tuning import reduced_garbage_collection

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions


class LevelMethods(LedgerBase):
    """The methods of `Ledger` that calculate an index's levels and holdings."""

    def levels(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        currency: str | None = None,
        unrounded: bool = False,
        published: bool = False,
        high_low: bool = False,
        known_at: KnownAt = None,
    ) -> Rows:
        """Return each business day's closing levels and divisors.

        Columns: date, VARIANT, VARIANT_divisor, stale, indicative, backtested. With `published`,
        VARIANT_superseded and commit take the place of stale. A level is `backtested` if it is
        dated before the definition's `launch_date`. `high_low` adds VARIANT_high and VARIANT_low.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The first date. The default is the base date.
            end: The last date. The default is the last day with a level.
            currency: Give the levels in this currency, starting from the same base level. The
                default is the index's own currency.
            unrounded: Keep every digit, whatever rounding the definition specifies.
            published: Return the levels as they were published, instead of as they are now
                calculated.
            high_low: Add the highs and lows that `live` recorded. A day that has them but no closing
                level gets a row too. This option excludes `published` and another currency.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each business day that has a level. `stale` counts the holdings that were
            valued without a close of that day.

        Raises:
            NotFound: The index is not defined, or `published` is set and the index is not published
                in that currency.
            InvalidInput: The currency code is not valid, calculated levels are asked for and
                `end` is before the base date, or `high_low` comes with an option that it excludes.
            CannotCalculate: A fact that the levels need is missing or contradicts another.

        Examples:
            >>> ledger.levels("DIV3", "2024-06-04", "2024-06-05")["price"]
            [1009.0, 1011.0]
        """
        query = (
            services.publishing.published_levels.list_published_levels
            if published
            else calculated_levels
        )
        index_facts = self._index(index, known_at)
        first, last = date_range(start, end)
        currency = other_currency(index_facts, currency)
        if high_low and (published or currency):
            raise InvalidInput(
                "highs and lows are in the index's own currency and are not among the published "
                f"levels, so {option('high_low', True)} cannot be combined with "
                f"{option('published', True) if published else option('currency')}"
            )
        with reduced_garbage_collection():
            if high_low:
                result = levels_with_high_low(index_facts, first, last, unrounded)
            else:
                result = query(index_facts, first, last, unrounded, currency)
        return issue_warnings(result)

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
        """Return the constituents, units, prices and weights behind an index's closing level.

        Ask for one day with `on`, or for a period with `start` and `end`. Two positional dates also
        mean a period. With no date, the result is for the latest day.

        Columns: security, units, price, fx, weight, currency, stale, price_date. The column date
        comes first, except when `on` names a single day.

        Args:
            index: The ticker of the index, or of one of its variants.
            on: The day. A day that is not a business day means the business day before it.
            end: The last day of a period. The default is the last day with a level.
            start: The first day of a period. The default is the base date.
            next_open: Return the holdings with which the next business day opens. This option is
                for a single day.
            published: Return the holdings behind the level as it was published. This option is for
                a single day.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each constituent on each day.

        Raises:
            NotFound: The index is not defined, or `published` is set and the day has no published
                level.
            InvalidInput: The date is before the base date, or an option for a single day is
                combined with a period.
            CannotCalculate: The day has no level yet, or a fact that the level needs is missing.

        Examples:
            >>> [(row.security, row.units) for row in ledger.holdings("DIV3", "2024-06-04")]
            [('AAA', 5.0), ('BBB', 6.0), ('CCC', 10.0)]
        """
        index_facts = self._index(index, known_at)
        if on and end and not start:
            # Two positional dates mean a range, as they do in `levels`.
            start, on = on, None
        if start is None and end is None:
            if on is None:
                return issue_warnings(
                    services.queries.holdings.latest_holdings(index_facts, next_open, published)
                )
            return issue_warnings(
                services.queries.holdings.holdings_on_day(
                    index_facts, as_date(on), next_open, published
                )
            )
        for name, is_given in (("on", on), ("next_open", next_open), ("published", published)):
            if is_given:
                raise InvalidInput(
                    f"{option(name)} is for one day, "
                    f"so it cannot be combined with {option('start')} or {option('end')}"
                )
        return issue_warnings(
            services.queries.holdings.holdings_over_period(index_facts, *date_range(start, end))
        )

    def live(
        self,
        index: str,
        ticks: Iterable[Any],
        *,
        on: DateLike | None = None,
        interval: float = 15,
        on_warning: Callable[[str], None] | None = None,
        known_at: KnownAt = None,
        record: bool = False,
        correct: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        on_receipt: Callable[[Receipt], None] | None = None,
    ) -> Iterator[Row]:
        """Calculate indicative levels during the trading day from a stream of ticks.

        Nothing is recorded without `record`. An unknown index or a wrong combination of options
        raises its error at once, and the other errors are raised during iteration.

        Columns: time, VARIANT, high, low.

        Args:
            index: The ticker of the index, or of one of its variants.
            ticks: The ticks. Each tick is a tuple (time, security, price), a mapping with those
                keys, or a line of CSV or JSON.
            on: The trading day. The default is the first tick's date or, if that tick has only a
                time, the business day after the last level.
            interval: The seconds between levels, measured by the ticks' own times.
            on_warning: A function that is given the text of each warning, such as for a bad tick
                that is skipped. By default warnings are issued as `LedgerWarning`.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.
            record: Record each variant's high and low once the ticks have ended and every row has
                been read. An iteration that stops early records nothing.
            correct: Replace a high and low that are already recorded. This needs `record` and `reason`.
            reason: Why the high and low are recorded. The reason is stored with the commit.
            actor: Who records them. The default is the ledger's actor, or else the login name.
            on_receipt: A function that is given the receipt of the write.

        Yields:
            A row for each interval. `high` and `low` are the first variant's high and low so far.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: The interval is not between a millisecond and a day, the day is not a
                business day after the base date, the options contradict each other, or `record` is
                set and no tick priced a holding.
            Conflict: The day has another high or low recorded, and `correct` is not set.
            CannotCalculate: The day's opening holdings cannot be calculated.
        """
        report = on_warning or (lambda text: warnings.warn(text, LedgerWarning, stacklevel=2))
        # The options are checked now, because a stream of ticks can last all day.
        _check_recording_options(record, correct, reason, actor, known_at)
        author = self._actor_name(actor) if record else None

        def write(fact: HighLow) -> None:
            receipt = self._write(
                lambda market: services.recording.high_lows.record(market, fact),
                actor=author,
                reason=reason,
                dry_run=False,
                correct=correct,
            )
            if on_receipt:
                on_receipt(receipt)

        return services.queries.live_levels.live_levels(
            self._index(index, known_at),
            ticks,
            optional_date(on),
            interval,
            report,
            write if record else None,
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
        """Compare an index's levels with a file of levels from another source.

        Columns: date, variant, ours, theirs, difference, breaks, heading.

        Args:
            index: The ticker of the index, or of one of its variants.
            file: The path of the file of levels. The file is read, and is not recorded.
            tolerance: The largest difference that is accepted, in index points.
            variant: The variant that the file holds, if it has a single column of levels.
            published: Compare the levels as they were published, instead of as they are now
                calculated.
            options: How to read the file, where its layout is ambiguous.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each level compared. `breaks` is true if the difference exceeds the tolerance,
            or if the index has no level on that day. `heading` names the file's column.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: The file cannot be read or has no day in common with the index, the
                tolerance is negative, or the index has no such variant.
            CannotCalculate: A fact that the levels need is missing or contradicts another.
        """
        index_facts = self._index(index, known_at)
        return issue_warnings(
            services.queries.reconciliation.reconcile(
                index_facts, index, file, tolerance, variant, published, options
            )
        )


def _check_recording_options(
    record: bool, correct: bool, reason: str | None, actor: str | None, known_at: KnownAt
) -> None:
    """Raise `InvalidInput` if the options with which `live` records a high and low do not fit together."""
    for name, value in (("correct", correct), ("reason", reason), ("actor", actor)):
        if value and not record:
            raise InvalidInput(f"{option(name)} has no effect without {option('record', True)}")
    if record and known_at is not None:
        raise InvalidInput(
            f"{option('record', True)} uses the latest facts, "
            f"so it cannot be combined with {option('known_at')}"
        )
    if correct:
        require_reason(reason, "a correction")
