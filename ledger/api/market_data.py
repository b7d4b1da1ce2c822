"""The `Ledger` methods that record market data, check it and read it back."""

import dataclasses
import datetime as dt
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from domain.actions.action_types import ActionType
from domain.dates import (
    BEGINNING,
    DateLike,
    date_range,
    optional_date,
)
from domain.errors import InvalidInput
from domain.fact_kinds import ImportKind
from domain.option_spelling import option
from ledger import services
from ledger.api.base import LedgerBase, issue_warnings
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions


class MarketDataMethods(LedgerBase):
    """The methods of `Ledger` for closes, corporate actions, exchange rates and reference data."""

    def import_file(
        self,
        kind: ImportKind,
        *paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
        index: str | None = None,
        security: str | None = None,
        calendar: str | None = None,
        options: "ReadOptions | None" = None,
        correct: bool = False,
        strict: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        public_reason: str | None = None,
        progress: Progress = silent,
        save_layout: str | os.PathLike[str] | None = None,
    ) -> Receipt:
        """Record the facts in files of one kind, as one commit.

        A fact that is already recorded with the same value is counted as `repeated`, so a file can
        safely be imported twice.

        Args:
            kind: What the files hold: "closes", "actions", "fx", "reference", "rebalances",
                "decisions" or "sessions".
            *paths: Files, folders, or lists of them. "-" means standard input.
            index: The ticker of the index that rebalances or decisions belong to.
            security: The symbol of the security, for a file that has no column of symbols.
            calendar: The name of the calendar that sessions belong to.
            options: How to read the files, where their layout is ambiguous.
            correct: Replace facts that are already recorded with other values. A correction needs a
                reason.
            strict: Record nothing if there is any warning or alarm.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.
            progress: A function that is called with the current task, the steps done and the total
                steps.
            save_layout: The path of a TOML file in which to write how the files were read, as a
                layout for `ReadOptions.layout`. A dry run writes it too, and a refused import does
                not. An existing layout is replaced.

        Returns:
            A receipt that counts the facts. On a dry run, its `preview` shows the first facts as
            they were read.

        Raises:
            InvalidInput: A file cannot be read or has invalid rows, which the error's `problems`
                lists, or `correct` is set without a reason.
            NotFound: The index is not defined.
            Conflict: A fact is already recorded with another value, and `correct` is not set.
            Refused: `strict` is set, and there is a warning or an alarm.

        Examples:
            >>> ledger.import_file("closes", "docs/examples/closes.csv").repeated
            12
        """
        request = services.recording.market_data.new_read_request(
            self._ticker(index), security, options, reason, calendar
        )
        if save_layout is not None:
            request = request._replace(readings=[])
        batch = services.recording.market_data.batch_from_files(kind, paths, request, progress)
        with services.recording.market_data.saving_layout(kind, request, save_layout):
            receipt = self._write(
                lambda market: services.recording.market_data.complete_batch(
                    batch, market
                ).with_public_reason(public_reason),
                actor=actor,
                public_reason=public_reason,
                reason=reason,
                dry_run=dry_run,
                correct=correct,
                strict=strict,
                progress=progress,
            )
        if not dry_run:
            return receipt
        return dataclasses.replace(receipt, preview=services.recording.market_data.preview(batch))

    @staticmethod
    def layouts() -> Rows:
        """List the vendors' file layouts that ship with Index Ledger.

        Columns: name, kind, prices, about.

        Returns:
            A row for each layout. To use a layout, give its name in `ReadOptions`.
        """
        return services.recording.market_data.layouts()

    @staticmethod
    def layout(name: str) -> str:
        """Return the text of a shipped file layout, as a starting point for your own.

        Args:
            name: The layout's name, as `layouts` lists it.

        Returns:
            The layout, as TOML.

        Raises:
            NotFound: No shipped layout has that name.
        """
        return services.recording.market_data.layout(name)

    def record(
        self,
        *,
        closes: Any = None,
        actions: Any = None,
        fx: Any = None,
        reference: Any = None,
        rebalances: Any = None,
        decisions: Any = None,
        sessions: Any = None,
        index: str | None = None,
        calendar: str | None = None,
        options: "ReadOptions | None" = None,
        correct: bool = False,
        strict: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Record facts of several kinds from Python objects, as one commit.

        Give each kind as a list of dicts, a dict of columns or arrays, or a data frame. The columns
        are the same as in a file of that kind.

        Args:
            closes: Closing prices, with any trading volumes.
            actions: Corporate actions.
            fx: Exchange rates.
            reference: Reference data, such as currencies, sectors and shares outstanding.
            rebalances: The constituents of `index`, with their weights or units.
            decisions: Decisions of the committee of `index`.
            sessions: The trading sessions of `calendar`.
            index: The ticker of the index that rebalances or decisions belong to.
            calendar: The name of the calendar that sessions belong to.
            options: How to read the data, for example under other column names.
            correct: Replace facts that are already recorded with other values. A correction needs a
                reason.
            strict: Record nothing if there is any warning or alarm.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt that counts the facts.

        Raises:
            InvalidInput: The data has invalid rows, which the error's `problems` lists, or
                `correct` is set without a reason.
            NotFound: The index is not defined.
            Conflict: A fact is already recorded with another value, and `correct` is not set.
            Refused: `strict` is set, and there is a warning or an alarm.

        Examples:
            >>> ledger.record(closes=[{"date": "2024-06-07", "security": "AAA", "close": 104}]).new
            1
        """
        request = services.recording.market_data.new_read_request(
            self._ticker(index), None, options, reason, calendar
        )
        batch = services.recording.market_data.batch_from_objects(
            request,
            closes=closes,
            actions=actions,
            fx=fx,
            reference=reference,
            rebalances=rebalances,
            decisions=decisions,
            sessions=sessions,
        )
        return self._write(
            lambda market: services.recording.market_data.complete_batch(
                batch, market
            ).with_public_reason(public_reason),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
            strict=strict,
        )

    def record_closes(
        self,
        dates: Sequence[DateLike] | Any,
        securities: Sequence[str],
        closes: Any,
        *,
        correct: bool = False,
        strict: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Record a two-dimensional array of closes, as one commit.

        Args:
            dates: The date of each row.
            securities: The symbol of each column.
            closes: The prices, with a row for each date and a column for each security. NaN means
                that there is no close.
            correct: Replace facts that are already recorded with other values. A correction needs a
                reason.
            strict: Record nothing if there is any warning or alarm.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt that counts the closes.

        Raises:
            InvalidInput: The array's shape does not match the dates and securities, a price is
                impossible, or `correct` is set without a reason.
            Conflict: A close is already recorded with another value, and `correct` is not set.
            Refused: `strict` is set, and there is a warning or an alarm.
        """
        batch = services.recording.market_data.batch_from_matrix(dates, securities, closes)
        return self._write(
            lambda _: batch,
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
            strict=strict,
        )

    def check(
        self,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        security: str | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Look for recorded closes, corporate actions and exchange rates that are suspicious.

        Columns: check, security, date, message, severity, remedy.

        Args:
            start: The first date to check. By default there is no limit.
            end: The last date to check. By default there is no limit.
            security: Check only the security with this symbol or ISIN. By default all securities
                and exchange rates are checked.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each finding, the most severe first. The column `check` holds the finding's
            code.

        Raises:
            NotFound: The security is unknown.
        """
        return services.queries.market_data.check(
            self._market(known_at), security, *date_range(start, end)
        )

    def securities(self, security: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """Look up securities by symbol, former symbol or ISIN.

        Columns: security, formerly, name, isin, currency, first_close, last_close, left.

        Args:
            security: The symbol or ISIN to look up. By default every security with closes is
                listed.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each security that has ever had the symbol or ISIN. `formerly` holds its
            earlier symbols, and `left` the corporate action by which it left the market.

        Raises:
            NotFound: No security has had that symbol or ISIN.
        """
        return services.queries.market_data.list_securities(self._market(known_at), security)

    def closes(
        self,
        security: str | Sequence[str] | None = None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        on: DateLike | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Return recorded closes, following each security across changes of symbol.

        Columns: date, security, close, volume, currency.

        Args:
            security: One symbol or ISIN, or several. By default every security is included.
            start: The first date. By default there is no limit.
            end: The last date. By default there is no limit.
            on: Return only each security's last close on or before this date.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each close, under the symbol that the security had on that date.

        Raises:
            NotFound: A security is unknown.
            InvalidInput: `on` is combined with `start` or `end`.

        Examples:
            >>> ledger.closes("AAA", on="2024-06-04")[0].close
            102.0
        """
        first, last = _range_or_day(start, end, on)
        market = self._market(known_at)
        return issue_warnings(
            services.queries.market_data.closes(
                market, security, BEGINNING if on else first, last, bool(on)
            )
        )

    def actions(
        self,
        security: str | Sequence[str] | None = None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        on: DateLike | None = None,
        type: ActionType | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Return recorded corporate actions, following each security across changes of symbol.

        Columns: date, security, type, id, amount, currency, new, old, price, related, rights,
        order, fungible, declared, per, expires, original_date, withholding.

        Args:
            security: One symbol or ISIN, or several. By default every security is included.
            start: The first date. By default there is no limit.
            end: The last date. By default there is no limit.
            on: Return only the actions of this date.
            type: Return only the actions of this type, such as "dividend".
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each action, in the columns of an actions file.

        Raises:
            NotFound: A security is unknown.
            InvalidInput: The type is unknown, or `on` is combined with `start` or `end`.
        """
        dates = _range_or_day(start, end, on)
        return issue_warnings(
            services.queries.market_data.actions(self._market(known_at), security, *dates, type)
        )

    def reference(
        self,
        security: str | Sequence[str] | None = None,
        field: str | None = None,
        *,
        on: DateLike | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Return recorded reference data, following each security across changes of symbol.

        Columns: security, field, value, date.

        Args:
            security: One symbol or ISIN, or several. By default every security is included.
            field: Return only this field, such as "sector".
            on: Return only the values in force on this date. By default the values of every date
                are returned.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each value. `date` is the day from which the value applies, and is None for a
            value that was recorded without a date.

        Raises:
            NotFound: A security is unknown, or the field is not recorded.
        """
        return issue_warnings(
            services.queries.market_data.reference(
                self._market(known_at), security, field, optional_date(on)
            )
        )

    def _ticker(self, index: str | None) -> str | None:
        """Return the main ticker of an index that may have been named by a variant's ticker."""
        return None if index is None else self._index(index, None).ticker


def _range_or_day(
    start: DateLike | None, end: DateLike | None, on: DateLike | None
) -> tuple[dt.date, dt.date]:
    """Return the first and last dates of a query that gives either a range or the single day `on`."""
    if on and (start or end):
        raise InvalidInput(f"give either {option('on')}, or {option('start')} and {option('end')}")
    return date_range(on or start, on or end)
