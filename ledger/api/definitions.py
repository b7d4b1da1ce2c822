"""The `Ledger` methods that define and amend indices, and record their trading calendars."""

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
from projections.market.index_facts import Index, find_index

if TYPE_CHECKING:
    from ledger.services.recording.definitions import DefinitionSource


class DefinitionMethods(LedgerBase):
    """The methods of `Ledger` for index definitions, shipped rule books and trading calendars."""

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
        """Define an index from a TOML file, a mapping or a shipped rule book.

        The trading sessions of the index's calendars are recorded in the same commit.

        Args:
            definition: The path of a TOML file, or a mapping with the same keys.
            rulebook: The ticker of a shipped rule book to use instead of `definition`. `rulebooks`
                lists the tickers.
            base_date: A base date to use instead of the one in the definition or rule book.
            correct: Replace the index's existing definition, from its base date. A correction needs
                a reason.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt for the commit.

        Raises:
            InvalidInput: The definition cannot be read or is not valid, or both or neither of
                `definition` and `rulebook` are given.
            NotFound: No shipped rule book has that ticker.
            Conflict: The index is already defined differently, and `correct` is not set.
        """
        parsed = services.recording.definitions.read_new_definition(definition, rulebook, base_date)
        return self._write(
            lambda market: services.recording.definitions.define(market, parsed, correct),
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
        """Change part of an index's definition from a date. Earlier levels are not affected.

        Args:
            index: The ticker of the index, or of one of its variants.
            changes: The keys to change, as the path of a TOML file or as a mapping.
            start: The first day under the amended definition. It must be after the base date.
            reason: Why the change is made. The reason is stored with the commit.
            correct: Replace an amendment that is already recorded for the same date.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt for the commit. Nothing is recorded if the amendment changes nothing.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: The reason is blank, `start` is not after the base date, or the amended
                definition is not valid.
            Refused: The amendment changes a key that is fixed for the life of the index.
            Conflict: A different amendment is recorded for that date, and `correct` is not set.
        """
        require_reason(reason, "an amendment")
        parsed = services.recording.definitions.read_definition(changes)
        date = as_date(start)
        return self._write(
            lambda market: services.recording.definitions.amend(market, index, date, parsed),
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
        """Move an index to the current edition of its shipped rule book, from a date.

        A release may correct a shipped rule book, but an existing index follows its old edition
        until it adopts the new one. Settings that you chose yourself are kept.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The first day under the current edition. It must be after the base date.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `notes` list the settings that changed, and your own settings that were
            kept.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: `start` is not after the base date.
            Refused: The index does not follow a shipped rule book, or has an amendment on or after
                `start` that would clash with the new edition.
        """
        date = as_date(start)
        return self._write(
            lambda market: services.recording.definitions.adopt_rulebook(
                find_index(market, index), date
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason or "Adopt the shipped rule book",
            dry_run=dry_run,
        )

    def indices(self, *, known_at: KnownAt = None) -> Rows:
        """List the indices that are defined.

        Columns: index, name, currency, calendar, base_date, variants, launch_date, identifiers, end_date.

        Args:
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each index, from its latest definition. `variants` holds the variants'
            tickers, separated by spaces. `end_date` is the day of a terminated index's last level.
        """
        market = self._market(known_at)
        indices = [Index(market, ticker) for ticker in market.tickers()]
        definitions = [index.versions.latest for index in indices]
        rows = [
            (
                definition.ticker,
                definition.name,
                definition.currency,
                definition.calendar,
                definition.base_date,
                " ".join(definition.variants.values()),
                definition.launch_date,
                "; ".join(
                    f"{definition.variants[name]}: {', '.join(codes.values())}"
                    for name, codes in definition.identifiers.items()
                    if codes
                ),
                index.end_date if index.decisions("terminate") else None,
            )
            for index, definition in zip(indices, definitions, strict=True)
        ]
        return schemas.INDICES.rows(rows, market.commit)

    def definition(
        self, index: str, *, on: DateLike | None = None, known_at: KnownAt = None
    ) -> dict[str, Any]:
        """Return an index's definition, with every default filled in.

        Args:
            index: The ticker of the index, or of one of its variants.
            on: The date on which the definition is in force. By default every amendment is applied.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A copy of the definition, with the keys of its TOML file.

        Raises:
            NotFound: The index is not defined.
        """
        content = self._index(index, known_at).versions.on(optional_date(on) or END).content
        # The round trip makes a deep copy, so that the caller cannot alter the cached definition.
        copy: dict[str, Any] = json.loads(json.dumps(content))
        return copy

    @staticmethod
    def rulebooks() -> Rows:
        """List the rule books that ship with Index Ledger.

        Columns: ticker, name, provider, variants, calendar, base_date.

        Returns:
            A row for each shipped index.
        """
        return services.queries.rulebooks.list_rulebooks()

    @staticmethod
    def rulebook(ticker: str) -> dict[str, Any]:
        """Return the definition of a shipped index, and how it interprets the provider's rule book.

        Args:
            ticker: The index's ticker, as `rulebooks` lists it.

        Returns:
            A dict with three keys. `definition` is a mapping that `define` accepts. `readings` lists
            the interpretations made where the rule book is silent or contradicts itself.
            `template` lists the column headings of a reference file with every field that the
            index reads.

        Raises:
            NotFound: No shipped rule book has that ticker.
        """
        return services.queries.rulebooks.show_rulebook(ticker)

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
        """Record an exchange's trading sessions for whole years, from the exchange_calendars library.

        Args:
            calendar: The exchange's market identifier code (MIC), such as "XLON".
            start: A date in the first year to record. The default is the current year, or the year
                of `end` if that is earlier.
            end: A date in the last year to record. The default is the current year, or the year of
                `start` if that is later.
            correct: Also replace the years already recorded with the installed library's sessions.
                A correction needs a reason.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt. It has a finding if the library lacks some of the years.

        Raises:
            InvalidInput: The calendar is unknown, or `correct` is set without a reason.
            Refused: The library lacks some of the years, and has nothing else to record.
        """
        first = optional_date(start)
        last = optional_date(end)
        return self._write(
            lambda market: services.recording.calendars.sessions_batch(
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
        """Record an unscheduled closure of an exchange, for every index that follows its calendar.

        Args:
            calendar: The calendar's name, usually a market identifier code (MIC) such as "XNYS".
            date: The day on which the exchange is closed.
            reason: Why the exchange is closed. The reason is stored with the closure.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt. Nothing is recorded if the day is already not a business day.

        Raises:
            NotFound: The calendar is not recorded.
            InvalidInput: The reason is blank.
            CannotCalculate: The calendar's recorded sessions do not cover the date.
        """
        require_reason(reason, "a closure")
        return self._write(
            lambda market: services.recording.calendars.closure_batch(
                market, calendar, as_date(date), reason
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
        )
