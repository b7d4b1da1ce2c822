"""The `Ledger` methods for auditors: explain a level, trace a fact, and verify the journal."""

import datetime as dt
import os
from collections.abc import Generator

from domain.actions.action_types import ActionType
from domain.dates import (
    DateLike,
    as_date,
    date_range,
    optional_date,
)
from domain.errors import InvalidInput
from domain.fact_kinds import KindName
from domain.facts import DecisionType
from domain.option_spelling import option
from ledger import services
from ledger.api.base import LedgerBase, issue_warnings, refuse_known_at_when_following
from ledger.journal.journal import KnownAt
from ledger.journal.subscription import CommitSubscription
from ledger.results.entry import Entry
from ledger.results.rows import Explanation, Rows
from ledger.support.progress import Progress, silent

_LONGEST_POLL_SECONDS = 86_400  # one day


class AuditMethods(LedgerBase):
    """The methods of `Ledger` that explain levels, list commits and verify the journal."""

    def explain(
        self, index: str, on: DateLike, *, published: bool = False, known_at: KnownAt = None
    ) -> Explanation:
        """Explain one day's level: its move by constituent, its adjustments, and its inputs' origins.

        Columns: section, and then by section. `level`: date, variant, level, unrounded,
        previous_level, move, divisor. `contribution`: security, units, previous_price, price,
        weight, VARIANT_points. `stale`: security, price, price_date. `adjustment` has the columns
        of `adjustments`, and `input` has the columns of `history`.

        Args:
            index: The ticker of the index, or of one of its variants.
            on: The day to explain. A day that is not a business day means the business day before
                it.
            published: Explain the level as it was published, instead of as it is now calculated.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            An `Explanation`, whose `section` method returns each part as a table of its own.

        Raises:
            NotFound: The index is not defined, or `published` is set and the day has no published
                level.
            InvalidInput: The day is before the base date.
            CannotCalculate: The day has no level yet, or a fact that the level needs is missing.

        Examples:
            >>> ledger.explain("DIV3", "2024-06-04").section("level")[0].move
            9.0
        """
        return issue_warnings(
            services.audit.explanations.explain(
                self._journal, self._index(index, known_at), as_date(on), published
            )
        )

    def adjustments(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """List every change to a holding, with its cause and the divisors before and after it.

        Columns: date, phase, event, security, cause, treatment, units_before, units_after,
        price_before, price_after, VARIANT_divisor_before, VARIANT_divisor_after.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The first date. The default is the base date.
            end: The last date. The default is the last day with a level.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each change that a corporate action, rebalance or decision made to a holding.

        Raises:
            NotFound: The index is not defined.
            CannotCalculate: A fact that the levels need is missing or contradicts another.
        """
        return services.audit.explanations.adjustments(
            self._index(index, known_at), *date_range(start, end)
        )

    def divisor_history(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """List the changes to each variant's divisor, with their causes.

        Columns: date, phase, variant, before, after, causes.

        Args:
            index: The ticker of the index, or of one of its variants.
            start: The first date. The default is the base date.
            end: The last date. The default is the last day with a level.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each change to a variant's divisor.

        Raises:
            NotFound: The index is not defined.
            CannotCalculate: A fact that the levels need is missing or contradicts another.
        """
        return services.audit.explanations.divisors(
            self._index(index, known_at), *date_range(start, end)
        )

    def spells(self, security: str, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """List a security's membership periods: when it was in an index, and why it joined and left.

        Columns: index, security, first, last, joined_by, left_by.

        Args:
            security: A current or former symbol of the security, or its ISIN.
            index: The ticker of the index to search. By default every index is searched.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each membership period. A finding names any index that cannot be calculated to
            its end.

        Raises:
            NotFound: The index is not defined.
        """
        return issue_warnings(
            services.audit.explanations.membership_periods(self._market(known_at), security, index)
        )

    def history(
        self,
        kind: KindName,
        *,
        security: str | None = None,
        date: DateLike | None = None,
        type: ActionType | DecisionType | None = None,
        id: str | None = None,
        field: str | None = None,
        pair: str | None = None,
        index: str | None = None,
        name: str | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """List every recorded version of the facts that match, oldest first.

        Give the kind, and any parts of that kind's key. Closes and volumes need `security`, and
        exchange rates need `pair`.

        Columns: kind, key, index, security, date, change, value, previous, commit, recorded_at,
        actor, reason, source.

        Args:
            kind: The kind of fact, such as "close", "action", "fx" or "decision".
            security: A current or former symbol of the security, or its ISIN.
            date: The fact's date.
            type: The type of a corporate action or a decision.
            id: The id that distinguishes two corporate actions of the same type on the same day.
            field: The name of a reference field.
            pair: The currency pair of an exchange rate, such as "EUR/USD".
            index: The ticker of the index that the fact belongs to.
            name: The name of a committee member, a calendar, a review step or a parameter.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each time that a matching fact was recorded, corrected or retracted.

        Raises:
            InvalidInput: The kind is unknown, a part of the key does not apply to the kind, or a
                required part is missing.
            NotFound: No matching fact was ever recorded.
        """
        return services.audit.commit_log.history(
            self._journal,
            self._market(known_at),
            kind,
            security=security,
            date=optional_date(date),
            type=type,
            id=id,
            field=field,
            pair=pair,
            ticker=index,
            name=name,
        )

    def log(
        self,
        *,
        index: str | None = None,
        security: str | None = None,
        actor: str | None = None,
        kind: KindName | None = None,
        since: str | dt.date | None = None,
        until: str | dt.date | None = None,
        last: int | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """List the commits that pass every filter given, oldest first.

        Columns: commit, recorded_at, actor, reason, facts, sources, hash, release, public_reason, signed.

        Args:
            index: Keep the commits with facts that belong to this index, such as its rebalances.
            security: Keep the commits that mention this security, under any of its symbols.
            actor: Keep the commits made by this actor.
            kind: Keep the commits with facts of this kind, such as "closes".
            since: Keep the commits recorded at or after this timestamp. A bare date means the start
                of that day, in UTC.
            until: Keep the commits recorded at or before this timestamp. A bare date means the end
                of that day, in UTC.
            last: Keep only this many commits, the most recent that pass the other filters.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each commit.

        Raises:
            InvalidInput: The kind is unknown, or `last` is negative.
            NotFound: The index was never defined.

        Examples:
            >>> ledger.log(last=1)[0].sources
            'weights.csv'
        """
        return services.audit.commit_log.log(
            self._journal,
            self._market(known_at),
            index=index,
            security=security,
            actor=actor,
            kind=kind,
            since=since,
            until=until,
            last=last,
        )

    def show(self, commit: int, *, limit: int | None = None, known_at: KnownAt = None) -> Rows:
        """List one commit's facts, each with the value that it replaced and its source file.

        Columns: kind, key, index, security, date, change, value, previous, source, sha256, signed.

        Args:
            commit: The commit's number. The first commit is 1.
            limit: The greatest number of facts to return. By default all are returned.
            known_at: Answer as known at this commit number or timestamp. The default is the latest
                commit.

        Returns:
            A row for each fact. Findings report any short notice, missed review deadline or
            undersized committee in the commit, and say so if `limit` left facts out.

        Raises:
            NotFound: There is no such commit.
            InvalidInput: The limit is negative.
        """
        return services.audit.commit_log.show(self._journal, self._market(known_at), commit, limit)

    def events(
        self, after: int = 0, *, follow: bool = False, poll: float = 1.0, known_at: KnownAt = None
    ) -> Generator[Entry, None, None]:
        """Read the journal as a feed: each later commit, in order, with its facts.

        Args:
            after: The number of the last commit that you have already processed. The default, 0,
                starts the feed at the first commit.
            follow: After the latest commit, wait for new commits instead of stopping.
            poll: The longest time between two checks for new commits, in seconds.
            known_at: Stop at this commit number or timestamp. The default is the latest commit.

        Yields:
            An `Entry` for each commit, after the commit's hash has been checked.

        Raises:
            InvalidInput: Both `follow` and `known_at` are given, or `poll` is not above 0 and at
                most a day.
            NotFound: There is no commit with the number `after`.

        Examples:
            >>> [(entry.commit, len(entry.facts)) for entry in ledger.events(after=1)]
            [(2, 12), (3, 1)]
        """
        refuse_known_at_when_following(follow, known_at)
        if not 0 < poll <= _LONGEST_POLL_SECONDS:
            raise InvalidInput(
                f"{option('poll')} must be more than 0 seconds and at most a day, not {poll}"
            )
        start = self._journal.resolve(after or 0, warn_if_before_start=False)
        if follow:
            return services.audit.commit_log.entries(
                CommitSubscription(lambda: self._journal, start, None, poll)
            )
        journal = self._journal
        last = journal.resolve(known_at).number
        return services.audit.commit_log.entries(CommitSubscription(lambda: journal, start, last))

    def verify(
        self,
        *,
        head: str | None = None,
        known_at: KnownAt = None,
        progress: Progress = silent,
        allowed_signers: str | os.PathLike[str] | None = None,
        manifests: str | os.PathLike[str] | None = None,
    ) -> Rows:
        """Check the journal's hash chain and signatures, and recalculate every published level.

        If a fix in a later release changes a published level, `verify` reports that release in a
        finding, and does not treat the difference as damage.

        Columns: result, commit, hash, published_levels, head_found_at, recalculated_differently,
        signed_commits, manifests.

        Args:
            head: A commit's hash that you noted earlier and kept elsewhere, or at least its first
                12 digits. The journal must still contain that commit.
            known_at: Verify up to this commit number or timestamp. The default is the latest
                commit.
            progress: A function that is called with the current task, the steps done and the total
                steps.
            allowed_signers: The path of your own list of names and keys, in OpenSSH's format. Every
                commit since the first signer must be signed by a key that it allows for the actor.
            manifests: A folder of delivered end-of-day files. The journal must still have the
                commit that each manifest in it names.

        Returns:
            One row, whose `result` is "intact". The first fault that is found raises an error
            instead.

        Raises:
            DamagedStore: The hash chain is broken, the database reports damage, a commit is not
                signed as it must be, or the journal disagrees with `head`, `allowed_signers` or
                `manifests`.
            CannotCalculate: The facts from which a level was published do not reproduce that level.
            InvalidInput: `head` is not a hash, `allowed_signers` is malformed, or `manifests` has no
                manifest.
        """
        evidence = services.audit.verification.Evidence(head, allowed_signers, manifests)
        return issue_warnings(
            services.audit.verification.verify(
                self._journal, evidence, known_at, progress, self._parallel_runner(progress)
            )
        )
