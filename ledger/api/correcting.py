"""Mending and withdrawing single facts."""

from typing import TYPE_CHECKING, Any

from domain.dates import DateLike, as_date, optional_date
from domain.errors import NotFound
from ledger.api.recording import Recording
from ledger.results.rows import Receipt
from projections.market.securities import Market

if TYPE_CHECKING:
    from ledger.writing.batch import Batch


class Correcting(Recording):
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
    ) -> Receipt:
        """Replace one recorded close."""
        symbol = self._recorded_as("closes", security, date)
        row = {"date": date, "security": symbol, "close": close, "volume": volume}
        return self.record(closes=[row], correct=True, dry_run=dry_run, reason=reason, actor=actor)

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
    ) -> Receipt:
        """Replace one recorded rate: what one `source` buys of `target`."""
        self._recorded_as("fx", f"{source}/{target}".upper(), date)
        row = {"date": date, "from": source, "to": target, "rate": rate}
        return self.record(fx=[row], correct=True, dry_run=dry_run, reason=reason, actor=actor)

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
    ) -> Receipt:
        """Replace one reference value: the one of that date, or with no date the undated one."""
        from ledger.writing.fact_keys import FactKey

        key = FactKey("reference", security=security, field=field, date=optional_date(date))
        fact: Any = key.one_fact(self._market(None), undated=date is None)
        row = {"date": date, "security": fact.security, fact.field: value}
        return self.record(
            reference=[row], correct=True, dry_run=dry_run, reason=reason, actor=actor
        )

    def correct_action(
        self,
        security: str,
        date: DateLike,
        type: str,
        *,
        reason: str,
        id: str | None = None,
        new_date: DateLike | None = None,
        new_type: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        **terms: Any,
    ) -> Receipt:
        """Change an action's terms (any of its file's columns; None clears one), date or type."""
        from ledger.files.reading import layout_of, read_objects
        from ledger.writing.fact_keys import FactKey, unknown_terms

        unknown_terms(terms)

        def build(market: Market) -> "Batch":
            key = FactKey("actions", security=security, date=as_date(date), type=type, id=id)
            old: Any = key.one_fact(market)
            row = (
                old._asdict() | terms | {"date": new_date or old.date, "type": new_type or old.type}
            )
            request = self._request(None, None, None, reason)
            read_objects(layout_of("actions", request), "action", [row], request)
            request.batch.notes.clear()
            if request.batch.facts[0][0][:4] != old[:4]:
                request.batch.retractions.append(old)
            return request.batch

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run, correct=True)

    def retract(
        self,
        kind: str,
        *,
        reason: str,
        security: str | None = None,
        date: DateLike | None = None,
        type: str | None = None,
        id: str | None = None,
        field: str | None = None,
        pair: str | None = None,
        index: str | None = None,
        name: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Withdraw one fact, named by as much of its key as singles it out."""
        from ledger.writing.fact_keys import FactKey
        from ledger.writing.retraction import retract_one

        key = FactKey(kind, security, optional_date(date), type, id, field, pair, index, name)
        return self._write(
            lambda market: retract_one(market, key),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def retract_commit(
        self, commit: int, *, reason: str, dry_run: bool = False, actor: str | None = None
    ) -> Receipt:
        """Withdraw all that a commit brought in, and put back what it had replaced."""
        from ledger.writing.retraction import undo_commit

        events = self._journal.events_of(commit)
        return self._write(
            lambda market: undo_commit(market.known, commit, events),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def _recorded_as(self, series: str, name: str, date: DateLike) -> str:
        from ledger.writing.fact_keys import FactKey

        key = FactKey(
            series, date=as_date(date), **{"pair" if series == "fx" else "security": name}
        )
        try:
            return key.one_cell(self._market(None)).name
        except NotFound as error:
            raise NotFound(f"{error}, so there is none to correct: import it instead") from None
