"""The `Ledger` methods of the daily routine: check each index's status, close a day and publish."""

import os
from collections.abc import Sequence
from pathlib import Path

from domain.dates import (
    DateLike,
    as_date,
    optional_date,
)
from domain.errors import InvalidInput, Refused, StoreError
from domain.findings import FindingCode
from domain.option_spelling import option
from ledger import services
from ledger.api.base import LedgerBase, issue_warnings, require_reason
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.support.atomic_files import prepare_folder
from projections.market.index_facts import find_index


class PublicationMethods(LedgerBase):
    """The methods of `Ledger` that publish levels and write the end-of-day files."""

    def status(
        self, indices: Sequence[str] = (), *, on: DateLike | None = None, known_at: KnownAt = None
    ) -> Rows:
        """Report how far each index is calculated and published, and what needs attention.

        The column `owed` lists what has yet to be delivered to clients, such as end-of-day files.

        Columns: index, state, calculated, published, missing_closes, stale, reviews_due,
        replacements_due, coming_actions, undecided_restatements, problems, owed.

        Args:
            indices: The tickers of the indices to report on. By default every index is included.
            on: The day to report on. The default is the last day on which any index has a level.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each index, whose `state` is "ok", "attention" or "not started". The result's
            `findings` include those of the pre-publication checks.

        Raises:
            NotFound: A named index is not defined, or the ledger has no index.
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
        """Close a day: run the pre-publication checks, publish the levels and write the files.

        An index that is blocked or cannot be calculated gets the result "failed". No error is
        raised for it, and the other indices are still closed.

        A day's end-of-day files show the commit that published the day, and a delivered file is
        never replaced. Any files that an earlier close failed to write are written too. With
        a signing key, each new folder also gets manifest.json.sig.

        Columns: index, date, result, commit, detail.

        Args:
            date: The day to close.
            out: The folder for the end-of-day files. Each index's files go in `DATE/INDEX/` inside
                it.
            indices: The tickers of the indices to close. By default every index is closed.
            strict: Block an index on a warning, as well as on an alarm.
            force: Publish in spite of alarms, which `overrides` then lists. This option needs a
                reason.
            provisional: Publish although an error in earlier published levels is undecided. The new
                levels continue the published series, and are marked indicative. This option needs a
                reason.
            reissue: Write the last published day's files again as a new revision, if the next open
                or the announcements have changed.
            dry_run: Run the checks, but record nothing and write no files.
            reason: Why the day is closed in this way. The reason is stored with the commit.
            actor: Who closes the day. The default is the ledger's actor, or else the login name.
            known_at: Record nothing, and write the files as they were at this commit number or
                timestamp.

        Returns:
            A row for each index. `result` is "published", "already published", "reissued",
            "rewritten" (with `known_at`), "ready" (on a dry run), "skipped" or "failed".
            `detail` gives the folder, or why the index was skipped or failed.

        Raises:
            NotFound: A named index is not defined, or the ledger has no index.
            InvalidInput: `force` or `provisional` has no reason, or `known_at` is combined with
                `reissue` or `provisional`.
            StoreError: The folder `out` cannot be created or written to.
            Refused: The journal has a commit that is not authentic, and no admin has retracted it.
        """
        day = as_date(date)
        _check_close_options(force, provisional, reissue, reason, known_at)
        # With `known_at` nothing is recorded, so no actor is needed.
        name = self._actor_name(actor) if known_at is None else ""
        request = services.publishing.daily_close.CloseRequest(
            day, strict, force, not dry_run, reissue, provisional, name
        )
        signing = self._journal.signing(name, self.head)
        # Even a close that records nothing could deliver what a forged commit published. That
        # holds with `known_at` too, since later commits record the text of delivered files.
        signing.require_authentic_journal()

        def sign_as_of_now(manifest: bytes, on_disk: str) -> str:
            # Files that are still owed need an actor after all, to sign them.
            if not (self._journal.signing_key or on_disk or signing.register.signers):
                return ""
            now = self._journal.signing(self._actor_name(actor), self.head)
            return now.sign_manifest(manifest, on_disk)

        sign = signing.sign_manifest if known_at is None else sign_as_of_now
        closing = services.publishing.daily_close.DailyClose(
            request, indices, self._parallel_runner(), sign
        )
        folder = None if dry_run else prepare_folder(Path(out))
        if known_at is not None:
            closing.as_known_at(self._market(known_at))
            closing.write_files(self._market(None), folder)
            return issue_warnings(closing.result())
        commit_reason = reason or f"{'Reissue' if reissue else 'Close'} of {day}"
        receipt = self._write(
            closing.publication_batch, actor=actor, reason=commit_reason, dry_run=dry_run
        )
        closing.commit = receipt.commit or closing.commit
        closing.findings += receipt.findings
        closing.write_files(self._market(closing.commit), folder)
        if closing.deliveries:
            try:
                commit_reason = f"Files written by the close of {day}"
                self._write(
                    closing.delivery_batch, actor=actor, reason=commit_reason, dry_run=False
                )
            except (Refused, StoreError) as error:
                text = (
                    "the files are written, but their delivery could not be recorded, "
                    f"so the next close will deliver them again: {error}"
                )
                closing.findings.append(FindingCode.NOT_DELIVERED.finding(text, date=day))
        return issue_warnings(closing.result())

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
        """Record an index's levels up to a date as published, without writing end-of-day files.

        The pre-publication checks run, but their findings block the publication only with `strict`.
        `overrides` lists each alarm that is passed.

        Args:
            index: The ticker of the index, or of one of its variants.
            end: The last day to publish.
            strict: Publish nothing if there is any warning or alarm.
            dry_run: Report the effect, and record nothing.
            reason: Why the change is made. The reason is stored with the commit.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.

        Returns:
            A receipt whose `notes` give the days that were published.

        Raises:
            NotFound: The index is not defined.
            InvalidInput: `end` is before the base date.
            Refused: An error in earlier published levels is undecided, `strict` is set and there
                is a warning or an alarm, or `members_only` bars the actor from passing an alarm.
            CannotCalculate: A fact that the levels need is missing or contradicts another.
        """
        return self._write(
            lambda market: services.publishing.published_levels.publish(
                find_index(market, index), as_date(end)
            ),
            actor=actor,
            reason=reason,
            dry_run=dry_run,
            strict=strict,
        )

    def overrides(self, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """List the days that were published despite a problem.

        `publish`, `restate` and a forced `close_day` publish a day despite its alarms. With
        `provisional`, it is published while an error in earlier published levels is undecided.
        A day published at earlier prices, because many closes were missing, is listed too.

        Columns: index, date, code, message, commit, actor, reason.

        Args:
            index: The ticker of one index. By default every index is included.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each override, with who made it and why.

        Raises:
            NotFound: The index is not defined.
        """
        return services.publishing.published_levels.overrides(
            self._journal, self._market(known_at), index
        )


def _check_close_options(
    force: bool, provisional: bool, reissue: bool, reason: str | None, known_at: KnownAt
) -> None:
    """Raise `InvalidInput` if the options given to `close_day` are incomplete or contradictory.

    `force` and `provisional` need a reason. `known_at` records nothing, so it cannot be combined
    with `reissue` or `provisional`.
    """
    if force:
        require_reason(reason, option("force", True))
    if provisional:
        require_reason(reason, option("provisional", True))
    if known_at is not None and (reissue or provisional):
        flag = option("reissue" if reissue else "provisional", True)
        raise InvalidInput(
            f"{option('known_at')} records nothing, so it cannot be combined with {flag}"
        )
