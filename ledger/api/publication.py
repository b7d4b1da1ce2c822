"""Releasing levels: where each index stands, the evening's close, and the alarms that it passed."""

import os
from collections.abc import Sequence
from pathlib import Path

from domain.dates import (
    DateLike,
    as_date,
    optional_date,
)
from domain.errors import InvalidInput, StoreError
from domain.findings import FindingCode
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import LedgerBase, require_reason, warned
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.atomic_files import prepare_folder
from projections.market.index_facts import index_in


class PublicationMethods(LedgerBase):
    def status(
        self, indices: Sequence[str] = (), *, on: DateLike | None = None, known_at: KnownAt = None
    ) -> Rows:
        """Where each index stands on a date: by default, the last on which any index has a level.

        Columns: index, state, calculated, published, missing_closes, stale, reviews_due,
        replacements_due, coming_actions, undecided_restatements, problems, owed.
        """
        return services.publishing.published_levels.statuses(
            self._market(known_at), indices, optional_date(on)
        )

    def close_day(
        self,
        date: DateLike,
        out: str | os.PathLike[str],
        indices: Sequence[str] = (),
        *,
        strict: bool = False,
        force: bool = False,
        provisional: bool = False,
        reissue: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Check, calculate, publish and write the evening's files. A failed index is a row, not an error.

        A day's files are those of the commit that published it, and none that went out is replaced.
        Any files that an earlier close failed to write are written too.

        Args:
            date: The day to close.
            out: The folder in which each index gets `DATE/INDEX/`.
            indices: The tickers to close; by default all.
            strict: Block an index on a warning too.
            force: Publish in spite of an alarm. It needs a reason.
            provisional: Publish in spite of an undecided error. The levels continue the published
                series and are marked indicative. It needs a reason.
            reissue: Write the last published day's files again as a new revision, if the next
                open or the announcements have changed.
            dry_run: Run the checks, and record and write nothing.
            reason: Why; it is stored with the commit.
            actor: Who closes the day.
            known_at: Record nothing, and write the files as they were at this commit or moment.

        Columns: index, date, result, commit, detail.
        """
        day = as_date(date)
        evening = services.publishing.daily_close.Evening(
            day, strict, force, not dry_run, reissue, provisional
        )
        closing = services.publishing.daily_close.Closing(evening, indices, self._spread())
        if force:
            require_reason(reason, option("force", True))
        if provisional:
            require_reason(reason, option("provisional", True))
        if known_at is not None and (reissue or provisional):
            flag = option("reissue" if reissue else "provisional", True)
            raise InvalidInput(f"{option('known_at')} records nothing, so it takes no {flag}")
        folder = None if dry_run else prepare_folder(Path(out))
        if known_at is not None:
            closing.as_known_at(self._market(known_at))
            closing.send(self._market(None), folder)
            return warned(closing.result())
        why = reason or f"{'Reissue' if reissue else 'Close'} of {day}"
        receipt = self._write(closing.publications, actor=actor, reason=why, dry_run=dry_run)
        closing.commit = receipt.commit or closing.commit
        closing.findings += receipt.findings
        closing.send(self._market(closing.commit), folder)
        if closing.deliveries:
            try:
                why = f"Files written by the close of {day}"
                self._write(closing.delivered, actor=actor, reason=why, dry_run=False)
            except StoreError as error:
                text = f"the files are written, but not recorded, so the next close repeats them: {error}"
                closing.findings.append(FindingCode.NOT_DELIVERED.found(text, date=day))
        return warned(closing.result())

    def publish(
        self,
        index: str,
        end: DateLike,
        *,
        strict: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Record the levels up to a date as released. Refused while a difference is undecided.

        What the gate finds is warned of; with `strict`, anything beyond a notice is refused.
        """
        return self._write(
            lambda market: services.publishing.published_levels.publish(
                index_in(market, index), as_date(end)
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            strict=strict,
        )

    def overrides(self, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """The alarms that a forced close passed and the provisional closes, with who made them and why.

        Columns: index, date, code, message, commit, actor, reason.
        """
        return services.publishing.published_levels.overrides(
            self._journal, self._market(known_at), index
        )
