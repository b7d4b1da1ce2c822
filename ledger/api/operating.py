"""The daily routine."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from domain.dates import END, DateLike, as_date, optional_date
from domain.errors import CannotCalculate, InvalidInput, LedgerWarning, NotFound, Refused
from domain.remedies import command, option
from ledger.api.base import Base, warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Row, Rows, columns_of
from projections.market.index import index_in
from projections.market.securities import Market


class Operating(Base):
    def status(
        self, indices: Sequence[str] = (), *, on: DateLike | None = None, known_at: KnownAt = None
    ) -> Rows:
        """Where each index stands on a date: by default, the last on which any index has a level."""
        from projections.publishing.status import Status, status
        from projections.replay.impact import attempt

        market, today = self._market(known_at), optional_date(on)
        wanted = _tickers(market, indices)
        outcomes = {
            ticker: attempt(market, ticker, today or END)
            for ticker in (wanted if today else market.tickers())
        }
        today = today or max(
            (each.history.last_date for each in outcomes.values() if each.history), default=END
        )
        found = [status(index_in(market, ticker), *outcomes[ticker], today) for ticker in wanted]
        findings = [finding for _, each in found for finding in each]
        return Rows._of(columns_of(Status), [row for row, _ in found], market.commit, findings)

    def close_day(
        self,
        date: DateLike,
        out: str | os.PathLike[str],
        indices: Sequence[str] = (),
        *,
        strict: bool = False,
        force: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Check, calculate, publish and write the evening's files. A failed index is a row, not an error.

        With `known_at` nothing is recorded, and the files are written as they were then.
        """
        from ledger.outputs import evening_files
        from ledger.support.atomic import prepare_folder, replace_folder

        day, folder = as_date(date), Path(out)
        if force and not reason:
            raise InvalidInput(f"{option('force', True)} needs a reason: give {option('reason')}")
        if not dry_run:
            prepare_folder(folder)
        closing = evening_files.Closing(day, strict, force)
        if known_at is None:
            receipt = self._write(
                lambda market: closing.publications(market, _tickers(market, indices)),
                actor=actor,
                reason=reason or f"Close of {day}",
                dry_run=dry_run,
            )
            known_at = receipt.commit or closing.checked_at
        market = self._market(known_at)
        commit, rows = self._journal.commit(market.commit), []
        for ticker in _tickers(market, indices):
            result, detail = closing.outcomes.get(ticker, ("rewritten", ""))
            try:
                if reason_to_skip := evening_files.nothing_due(index_in(market, ticker), day):
                    result, detail = "skipped", reason_to_skip
                elif result != "failed" and dry_run:
                    result = "ready"
                elif result != "failed":
                    detail = str(folder / str(day) / ticker)
                    replace_folder(
                        Path(detail), evening_files.files(index_in(market, ticker), day, commit)
                    )
            except (CannotCalculate, Refused, OSError) as error:
                result, detail = (
                    "failed",
                    f"published, but its files are not written: {error}"
                    if result == "published"
                    else str(error),
                )
            rows.append((ticker, day, result, commit.number, detail))
        return warned(
            Rows._of(
                ("index", "date", "result", "commit", "detail"),
                rows,
                commit.number,
                closing.findings,
            )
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
    ) -> Iterator[Row]:
        """An indicative level every `interval` seconds of tick time, with the day's high and low.

        A tick is (time, security, price), a mapping of those, or a line of text. A bad one is
        reported to `on_warning` (by default as a LedgerWarning) and skipped. None is stored.
        """
        from ledger.jobs.live import live_levels

        report = on_warning or (lambda text: warnings.warn(text, LedgerWarning, stacklevel=2))
        return live_levels(self._index(index, known_at), ticks, optional_date(on), interval, report)


def _tickers(market: Market, indices: Sequence[str]) -> list[str]:
    named = [indices] if isinstance(indices, str) else indices
    if not named and not market.tickers():
        raise NotFound(f"no index is defined: define one with {command('define')}")
    return sorted({index_in(market, ticker).ticker for ticker in named}) or market.tickers()
