"""Defining indices, and the calendars that they follow."""

import datetime as dt
import json
from typing import TYPE_CHECKING, Any

from domain import kinds
from domain.calendars import WEEKDAYS
from domain.dates import END, DateLike, as_date, optional_date
from domain.errors import InvalidInput, NotFound
from domain.facts import Closure
from ledger.api.base import Base, require_reason
from ledger.journal.journal import KnownAt
from ledger.results.rows import Receipt, Rows
from projections.market.index import index_in
from projections.market.securities import Market

if TYPE_CHECKING:
    from ledger.jobs.defining import DefinitionSource
    from ledger.writing.batch import Batch


class Defining(Base):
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
    ) -> Receipt:
        """Define an index from a TOML file, a mapping of the same shape, or a shipped rule book."""
        from ledger.jobs import defining as definitions

        if (definition is None) == (rulebook is None):
            raise InvalidInput("give either a definition or a rule book")
        written = definitions.read_definition(
            {"rulebook": rulebook} if definition is None else definition
        )
        if base_date is not None:
            written.content["base_date"] = as_date(base_date, "base_date")
        return self._write(
            lambda market: definitions.define(market, written),
            actor=actor,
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
    ) -> Receipt:
        """Change the keys given from a date on. Earlier levels stay as they were."""
        from ledger.jobs import defining as definitions

        require_reason(reason, "an amendment")
        written, date = definitions.read_definition(changes), as_date(start)
        return self._write(
            lambda market: definitions.amend(market, index, date, written),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
        )

    def indices(self, *, known_at: KnownAt = None) -> Rows:
        """The indices defined."""
        market = self._market(known_at)
        found = [index_in(market, ticker).versions.latest for ticker in market.tickers()]
        return Rows._of(
            ("index", "name", "currency", "calendar", "base_date", "variants"),
            [
                (
                    d.ticker,
                    d.name,
                    d.currency,
                    d.calendar,
                    d.base_date,
                    " ".join(d.variants.values()),
                )
                for d in found
            ],
            market.commit,
        )

    def definition(
        self, index: str, *, on: DateLike | None = None, known_at: KnownAt = None
    ) -> dict[str, Any]:
        """The definition in force on a date (by default the latest), with every default filled in."""
        content = self._index(index, known_at).versions.on(optional_date(on) or END).content
        copy: dict[str, Any] = json.loads(json.dumps(content))
        return copy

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
    ) -> Receipt:
        """Record an exchange's sessions for whole years; `correct` also renews recorded years."""
        from ledger.writing import sessions
        from ledger.writing.batch import Batch

        first = (optional_date(start) or min(optional_date(end) or END, dt.date.today())).year
        last = (optional_date(end) or max(dt.date(first, 1, 1), dt.date.today())).year
        return self._write(
            lambda market: Batch.of(
                *sessions.missing_years(market.known, calendar, first, last, refresh=correct)
            ),
            actor=actor,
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
    ) -> Receipt:
        """Record that an exchange is shut at short notice, for every index on its calendar."""
        from ledger.writing.batch import Batch

        require_reason(reason, "a closure")

        def build(market: Market) -> "Batch":
            if calendar != WEEKDAYS and not market.known.facts(kinds.CALENDARS, calendar):
                raise NotFound(f"no calendar {calendar} is recorded: no index follows it")
            if not market.calendar(calendar).is_business_day(as_date(date)):
                return Batch(notes=[f"{calendar} is already closed on {date}"])
            return Batch.of(Closure(as_date(date), calendar, reason))

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run)
