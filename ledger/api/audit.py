"""Why an index stood where it did, who recorded what, and whether the journal is intact."""

import datetime as dt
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
from domain.remedy_wording import option
from ledger import services
from ledger.api.base import LedgerBase, warned
from ledger.journal.journal import KnownAt
from ledger.journal.subscription import CommitSubscription
from ledger.results.entry import Entry
from ledger.results.rows import Explanation, Rows
from ledger.support.progress import Progress, silent


class AuditMethods(LedgerBase):
    def explain(
        self, index: str, on: DateLike, *, published: bool = False, known_at: KnownAt = None
    ) -> Explanation:
        """A day's move by constituent, its adjustments and stale prices, and every input's origin.

        With `published`, of the level as it went out.

        Columns: section, and then by section. `level`: date, variant, level, unrounded,
        previous_level, move, divisor. `contribution`: security, units, previous_price, price,
        weight, VARIANT_points. `stale`: security, price, price_date. `adjustment` and `input` have
        those of `adjustments` and `history`.

        >>> book.explain("DIV3", "2024-06-04").section("level")[0].move
        9.0
        """
        return warned(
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
        """Every change to a holding, with its cause and the divisors before and after.

        Columns: date, phase, event, security, cause, treatment, units_before, units_after,
        price_before, price_after, VARIANT_divisor_before, VARIANT_divisor_after.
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
        """Each change of each variant's divisor, with its causes.

        Columns: date, phase, variant, before, after, causes.
        """
        return services.audit.explanations.divisors(
            self._index(index, known_at), *date_range(start, end)
        )

    def spells(self, security: str, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """When a security was in an index (by default in any), and why it joined and left.

        Columns: index, security, first, last, joined_by, left_by.
        """
        return warned(services.audit.explanations.spells(self._market(known_at), security, index))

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
        """Every version of the facts of a kind that match, oldest first.

        Columns: kind, key, index, security, date, change, value, previous, commit, recorded_at,
        actor, reason, source.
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
        """The commits, oldest first: all, or those that meet every filter given; or the `last` few.

        Columns: commit, recorded_at, actor, reason, facts, sources, hash, release, public_reason.

        >>> book.log(last=1)[0].sources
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
        """A commit's facts, each with the value that it replaced and the file that it came from.

        Columns: kind, key, index, security, date, change, value, previous, source, sha256.
        """
        return services.audit.commit_log.show(self._journal, self._market(known_at), commit, limit)

    def events(
        self, after: int = 0, *, follow: bool = False, poll: float = 1.0, known_at: KnownAt = None
    ) -> Generator[Entry, None, None]:
        """Each commit after that one, in order, with its facts typed and decoded.

        With `follow` it then waits for more, and looks at least every `poll` seconds.

        >>> [(entry.commit, len(entry.facts)) for entry in book.events(after=1)]
        [(2, 12), (3, 1)]
        """
        if follow and known_at is not None:
            raise InvalidInput(
                f"{option('follow', True)} has no end, so it takes no {option('known_at')}"
            )
        if not 0 < poll <= 86_400:
            raise InvalidInput(
                f"{option('poll')} must be more than 0 seconds and at most a day, not {poll}"
            )
        start = self._journal.resolve(after or 0, announces=False)
        if follow:
            return services.audit.commit_log.entries(
                CommitSubscription(lambda: self._journal, start, None, poll)
            )
        journal, last = self._journal, self._journal.resolve(known_at).number
        return services.audit.commit_log.entries(CommitSubscription(lambda: journal, start, last))

    def verify(
        self, *, head: str | None = None, known_at: KnownAt = None, progress: Progress = silent
    ) -> Rows:
        """Check the hash chain and every published level. Raises at the first thing wrong.

        A level that an earlier release published, and that a mend since explains, is a finding.
        `head` is a hash noted earlier, elsewhere: the journal must still contain that commit.

        Columns: result, commit, hash, published_levels, head_found_at, recalculated_differently.
        """
        return warned(
            services.audit.commit_log.verify(
                self._journal, head, known_at, progress, self._spread(progress)
            )
        )
