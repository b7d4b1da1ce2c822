"""Mending and withdrawing facts, and seeing what that changed."""

from typing import Any

from domain.actions.action_types import ActionType
from domain.dates import (
    DateLike,
    as_date,
    optional_date,
)
from domain.errors import InvalidInput
from domain.fact_kinds import KindName
from domain.facts import DecisionType
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import warned
from ledger.api.market_data import MarketDataMethods
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


class CorrectionMethods(MarketDataMethods):
    def correct_close(
        self,
        security: str,
        date: DateLike,
        close: float,
        *,
        reason: str,
        volume: float | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace one recorded close.

        >>> book.correct_close("AAA", "2024-06-04", 103, reason="Official").impact[0].points
        5.0
        """
        symbol = services.recording.corrections.recorded_as(
            self._market(None), "closes", security, date
        )
        row = {"date": date, "security": symbol, "close": close, "volume": volume}
        return self.record(
            closes=[row],
            correct=True,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
            public_reason=public_reason,
        )

    def correct_fx(
        self,
        source: str,
        target: str,
        date: DateLike,
        rate: float,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace one recorded rate: what one `source` buys of `target`."""
        services.recording.corrections.recorded_as(
            self._market(None), "fx", f"{source}/{target}".upper(), date
        )
        row = {"date": date, "from": source, "to": target, "rate": rate}
        return self.record(
            fx=[row],
            correct=True,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
            public_reason=public_reason,
        )

    def correct_reference(
        self,
        security: str,
        field: str,
        value: str | float | bool,
        *,
        reason: str,
        date: DateLike | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace one reference value: the one of that date, or with no date the undated one."""
        fact = services.recording.corrections.reference(
            self._market(None), security, field, optional_date(date)
        )
        row = {"date": date, "security": fact.security, fact.field: value}
        return self.record(
            reference=[row],
            correct=True,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
            public_reason=public_reason,
        )

    def correct_action(
        self,
        security: str,
        date: DateLike,
        type: ActionType,
        *,
        reason: str,
        id: str | None = None,
        new_date: DateLike | None = None,
        new_type: ActionType | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
        **terms: Any,
    ) -> Receipt:
        """Change an action's terms (any of its file's columns; None clears one), date or type."""
        key = {"security": security, "date": as_date(date), "type": type, "id": id}
        moved = {"date": new_date, "type": new_type}
        return self._write(
            lambda market: services.recording.corrections.action(market, key, terms, moved),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def retract(
        self,
        kind: KindName,
        *,
        reason: str,
        security: str | None = None,
        date: DateLike | None = None,
        type: ActionType | DecisionType | None = None,
        id: str | None = None,
        field: str | None = None,
        pair: str | None = None,
        index: str | None = None,
        name: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Withdraw one fact, named by as much of its key as singles it out."""
        return self._write(
            lambda market: services.recording.corrections.retract(
                market,
                kind,
                security=security,
                date=optional_date(date),
                type=type,
                id=id,
                field=field,
                pair=pair,
                ticker=index,
                name=name,
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def retract_commit(
        self,
        commit: int,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Withdraw all that a commit brought in, and put back what it had replaced."""
        return self._write(
            lambda market: services.recording.corrections.retract_commit(
                self._journal, market, commit
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def diff(
        self,
        index: str | None,
        before: KnownAt,
        after: KnownAt = None,
        *,
        on: DateLike | None = None,
        unrounded: bool = False,
        known_at: KnownAt = None,
    ) -> Rows:
        """The levels that differ between two commits or moments; with `on`, that day's holdings.

        With None for the index, a summary of every index, in the columns of `Receipt.impact`.

        Columns: date, variant, before, after, points, basis_points, commits. With `on`: date,
        security, field, before, after, commits.

        >>> receipt = book.correct_close("AAA", "2024-06-04", 103, reason="Official")
        >>> book.diff("DIV3", before=receipt.commit - 1)["points"]
        [5.0, 5.0]
        """
        if index is None:
            if on is not None:
                raise InvalidInput(f"{option('on')} compares the holdings of one index: name it")
            market, first = (
                self._market(known_at if after is None else after),
                self._journal.resolve(before).number,
            )
            low, high = sorted((first, market.commit))
            return services.audit.diffs.of_all(
                market, first, map(self._journal.commit, range(low + 1, high + 1))
            )
        found = self._index(index, known_at if after is None else after)
        first = self._journal.resolve(before).number
        if on is None:
            return warned(services.audit.diffs.of_levels(found, first, unrounded))
        return warned(services.audit.diffs.of_holdings(found, first, on))
