"""Defining indices, and the calendars that they follow."""

import json
from typing import TYPE_CHECKING, Any

from domain.dates import (
    END,
    DateLike,
    as_date,
    optional_date,
)
from ledger import services
from ledger.api.base import LedgerBase, require_reason
from ledger.journal.journal import KnownAt
from ledger.results import schemas
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from projections.market.index_facts import Index, index_in

if TYPE_CHECKING:
    from ledger.services.recording.definitions import DefinitionSource


class DefinitionMethods(LedgerBase):
    def define(
        self,
        definition: "DefinitionSource | None" = None,
        *,
        rulebook: str | None = None,
        base_date: DateLike | None = None,
        correct: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Define an index from a TOML file, a mapping of the same shape, or a shipped rule book."""
        written = services.recording.definitions.to_define(definition, rulebook, base_date)
        return self._write(
            lambda market: services.recording.definitions.define(market, written, correct),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )

    def amend(
        self,
        index: str,
        changes: "DefinitionSource",
        start: DateLike,
        *,
        reason: str,
        correct: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Change the keys given from a date on. Earlier levels stay as they were."""
        require_reason(reason, "an amendment")
        written, date = services.recording.definitions.read_definition(changes), as_date(start)
        return self._write(
            lambda market: services.recording.definitions.amend(market, index, date, written),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )

    def adopt_rulebook(
        self,
        index: str,
        start: DateLike,
        *,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Follow the shipped book as it now is from a date, keeping your own settings."""
        date = as_date(start)
        return self._write(
            lambda market: services.recording.definitions.adopt_rulebook(
                index_in(market, index), date
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason or "Adopt the shipped rule book",
            dry_run=dry_run,
        )

    def indices(self, *, known_at: KnownAt = None) -> Rows:
        """The indices defined.

        Columns: index, name, currency, calendar, base_date, variants.
        """
        market = self._market(known_at)
        found = [Index(market, ticker).versions.latest for ticker in market.tickers()]
        rows = [
            (
                each.ticker,
                each.name,
                each.currency,
                each.calendar,
                each.base_date,
                " ".join(each.variants.values()),
            )
            for each in found
        ]
        return schemas.INDICES.rows(rows, market.commit)

    def definition(
        self, index: str, *, on: DateLike | None = None, known_at: KnownAt = None
    ) -> dict[str, Any]:
        """The definition in force on a date (by default the latest), with every default filled in."""
        content = self._index(index, known_at).versions.on(optional_date(on) or END).content
        copy: dict[str, Any] = json.loads(json.dumps(content))
        return copy

    @staticmethod
    def rulebooks() -> Rows:
        """The shipped indices.

        Columns: ticker, name, provider, variants, calendar, base_date.
        """
        return services.queries.rulebooks.listed()

    @staticmethod
    def rulebook(ticker: str) -> dict[str, Any]:
        """One shipped index: its `definition`, which `define` accepts, and our `readings` of its book."""
        return services.queries.rulebooks.one(ticker)

    def record_calendar(
        self,
        calendar: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        correct: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Record an exchange's sessions for whole years; `correct` also renews recorded years."""
        first, last = optional_date(start), optional_date(end)
        return self._write(
            lambda market: services.recording.calendars.sessions(
                market, calendar, first, last, refresh=correct
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )

    def close_calendar(
        self,
        calendar: str,
        date: DateLike,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Record that an exchange is shut at short notice, for every index on its calendar."""
        require_reason(reason, "a closure")
        return self._write(
            lambda market: services.recording.calendars.closure(
                market, calendar, as_date(date), reason
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
        )
