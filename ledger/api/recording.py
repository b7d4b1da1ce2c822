"""Recording market facts, rebalances and decisions."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from domain.dates import DateLike
from ledger.api.base import Base, require_reason
from ledger.results.rows import Receipt
from ledger.support.progress import Progress, silent
from projections.market.securities import Market

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions
    from ledger.files.reader import Request
    from ledger.writing.batch import Batch


class Recording(Base):
    def import_file(
        self,
        kind: str,
        *paths: str | os.PathLike[str],
        index: str | None = None,
        security: str | None = None,
        options: "ReadOptions | None" = None,
        correct: bool = False,
        strict: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        progress: Progress = silent,
    ) -> Receipt:
        """Record files or folders of one kind as one commit; "-" is standard input."""
        from ledger.files.reading import layout_of, read_files

        request = self._request(index, security, options, reason)
        read_files(layout_of(kind, request), paths, request, progress)

        def build(_: Market) -> "Batch":
            progress("Checking and recording", 0, 0)
            return request.batch

        return self._write(
            build, actor=actor, reason=reason, dry_run=dry_run, correct=correct, strict=strict
        )

    def record(
        self,
        *,
        closes: Any = None,
        actions: Any = None,
        fx: Any = None,
        reference: Any = None,
        rebalances: Any = None,
        decisions: Any = None,
        index: str | None = None,
        options: "ReadOptions | None" = None,
        correct: bool = False,
        strict: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Record facts of several kinds as one commit, with the columns that their files have.

        Each kind is a list of dicts, a dict of columns or arrays, or a data frame.
        """
        from ledger.files.reading import layout_of, read_objects

        request = self._request(index, None, options, reason)
        given = {"closes": closes, "actions": actions, "fx": fx, "reference": reference}
        for kind, data in (given | {"rebalances": rebalances, "decisions": decisions}).items():
            if data is not None:
                read_objects(layout_of(kind, request), kind, data, request)
        request.batch.notes.clear()
        return self._write(
            lambda _: request.batch,
            actor=actor,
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
    ) -> Receipt:
        """Record an array with a row for each date and a column for each security; NaN is no close."""
        from ledger.files.reading import read_matrix

        request = self._request(None, None, None, reason)
        read_matrix(dates, securities, closes, request)
        return self._write(
            lambda _: request.batch,
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            correct=correct,
            strict=strict,
        )

    def decide(
        self,
        index: str,
        type: str,
        date: DateLike,
        security: str | None = None,
        *,
        reason: str,
        related: str | None = None,
        price: float | None = None,
        weight: float | None = None,
        until: DateLike | None = None,
        action: str | None = None,
        id: str | None = None,
        treatment: str | None = None,
        name: str | None = None,
        value: float | str | None = None,
        correct: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Record one decision of an index's committee. docs/decisions.md lists the types."""
        require_reason(reason, "a decision")
        decision = {
            "date": date,
            "type": type,
            "security": security,
            "related": related,
            "price": price,
        }
        decision |= {
            "weight": weight,
            "until": until,
            "action": action,
            "id": id,
            "treatment": treatment,
        }
        decision |= {"name": name, "value": value}
        return self.record(
            decisions=[decision],
            index=index,
            correct=correct,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
        )

    def _request(
        self,
        index: str | None,
        security: str | None,
        options: "ReadOptions | None",
        reason: str | None,
    ) -> "Request":
        from ledger.files.options import ReadOptions
        from ledger.files.reader import Request
        from ledger.writing.batch import Batch

        ticker = None if index is None else self._index(index, None).ticker
        return Request(Batch(), options or ReadOptions(), ticker, security, (reason or "").strip())
