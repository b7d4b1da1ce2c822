"""Recording closes, actions, rates, reference data and rebalances, and asking about them."""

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
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import LedgerBase, warned
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.progress import Progress, silent

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions


class MarketDataMethods(LedgerBase):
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
    ) -> Receipt:
        """Record files or folders of one kind as one commit; "-" is standard input.

        >>> book.import_file("closes", "docs/examples/closes.csv").repeated
        12
        """
        request = services.recording.market_data.request(
            self._ticker(index), security, options, reason, calendar
        )
        batch = services.recording.market_data.of_files(kind, paths, request, progress)
        receipt = self._write(
            lambda market: services.recording.market_data.completed(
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
        return (
            dataclasses.replace(receipt, preview=services.recording.market_data.preview(batch))
            if dry_run
            else receipt
        )

    @staticmethod
    def layouts() -> Rows:
        """The vendors' layouts that ship.

        Columns: name, kind, prices, about.
        """
        return services.recording.market_data.layouts()

    @staticmethod
    def layout(name: str) -> str:
        """One of them, as TOML from which to make your own."""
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
        """Record facts of several kinds as one commit, with the columns that their files have.

        Each kind is a list of dicts, a dict of columns or arrays, or a data frame.

        >>> book.record(closes=[{"date": "2024-06-07", "security": "AAA", "close": 104}]).new
        1
        """
        request = services.recording.market_data.request(
            self._ticker(index), None, options, reason, calendar
        )
        batch = services.recording.market_data.of_objects(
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
            lambda market: services.recording.market_data.completed(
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
        """Record an array with a row for each date and a column for each security; NaN is no close."""
        batch = services.recording.market_data.of_matrix(dates, securities, closes)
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
        """Closes, actions and rates that are possible but suspicious, the most alarming first.

        Columns: check, security, date, message, severity, remedy.
        """
        return services.queries.market_data.check(
            self._market(known_at), security, *date_range(start, end)
        )

    def securities(self, security: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """Each security that has had this symbol or ISIN; by default all that have closes.

        Columns: security, formerly, name, isin, currency, first_close, last_close, left.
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
        """The closes of one security, several or all, each under the symbol of its date.

        With `on`, each one's last close on or before that date.

        Columns: date, security, close, volume, currency.

        >>> book.closes("AAA", on="2024-06-04")[0].close
        102.0
        """
        first, last = _range_or_day(start, end, on)
        market = self._market(known_at)
        return warned(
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
        """The corporate actions of one security, several or all, in the columns of their file.

        Columns: date, security, type, id, amount, currency, new, old, price, related, rights,
        order, fungible, declared, per.
        """
        dates = _range_or_day(start, end, on)
        return warned(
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
        """Reference values, each with the date from which it holds. With `on`, those in force then.

        Columns: security, field, value, date.
        """
        return warned(
            services.queries.market_data.reference(
                self._market(known_at), security, field, optional_date(on)
            )
        )

    def _ticker(self, index: str | None) -> str | None:
        return None if index is None else self._index(index, None).ticker


def _range_or_day(
    start: DateLike | None, end: DateLike | None, on: DateLike | None
) -> tuple[dt.date, dt.date]:
    if on and (start or end):
        raise InvalidInput(f"give either {option('on')}, or {option('start')} and {option('end')}")
    return date_range(on or start, on or end)
