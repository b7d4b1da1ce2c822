"""Checks a commit against an index's notice periods and review deadlines."""

import contextlib
import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from domain import fact_kinds
from domain.dates import BEGINNING, from_ordinal
from domain.errors import CannotCalculate
from domain.events import Event, decode_facts
from domain.facts import (
    Action,
    Announcement,
    Decision,
    DefinitionText,
    Dispatch,
    Fact,
    Proposal,
    Rebalance,
    Verdict,
)
from domain.findings import Finding, FindingCode
from projections.forecast.forecast_days import ForecastScope
from projections.forecast.forward_replay import forecast
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index
from projections.market.past_market_cache import EarlierMarkets
from projections.publishing import notice_periods
from projections.publishing.announcements import late_announcement_findings
from projections.publishing.notice_periods import NotifiableChange
from projections.publishing.outbox import Outbox
from projections.publishing.restatement_register import RestatementRegister

# The kinds of fact that can give rise to a change of which clients must get notice.
_CHANGE_KINDS = frozenset(
    kind.name
    for kind in (
        fact_kinds.ACTIONS,
        fact_kinds.DECISIONS,
        fact_kinds.DEFINITIONS,
        fact_kinds.REBALANCES,
        fact_kinds.VERDICTS,
    )
)
CHECKED_KINDS = _CHANGE_KINDS | {
    kind.name
    for kind in (
        fact_kinds.PROPOSALS,
        fact_kinds.MEMBERS,
        fact_kinds.DISPATCHES,
        fact_kinds.ANNOUNCEMENTS,
    )
}
_NOTIFIABLE_DECISIONS = (
    "remove",
    "replace",
    "set_units",
    *notice_periods.TREATMENT_DECISIONS,
    *notice_periods.INDEX_DECISIONS,
)


def sets_timing(content: Mapping[str, Any], *deadlines: str) -> bool:
    """Return whether a definition or amendment sets a notice period, or one of these deadlines."""
    dates = (entry.get(name) for entry in content.get("schedule") or () for name in deadlines)
    return any((*(content.get("notice") or {}).values(), *dates))


def first_live_day(before: Index, after: Index) -> dt.date:
    """Return the first day that is not a back-test, given the index before and after a commit.

    The index must have published a level. The first publication covers the whole history up to its
    own day, which was never live.
    """
    published = before.published
    first_run = published.days[published.commits == published.commits[0]]
    return max(from_ordinal(first_run.max()), after.versions.first_live_date)


class WrittenFacts:
    """The facts that some events record or retract. Events are decoded only on request."""

    def __init__(self, events: Iterable[Event]) -> None:
        self._actions: list[Event] = []
        self._by_index: dict[str, list[Event]] = defaultdict(list)
        for event in events:
            name, _, ticker = event.stream.partition("/")
            if name == fact_kinds.ACTIONS.name:
                self._actions.append(event)
            elif name in CHECKED_KINDS:
                self._by_index[ticker].append(event)

    def may_concern(self, ticker: str) -> bool:
        """Return whether there are any corporate actions, or any of this index's own facts."""
        return bool(self._actions) or ticker in self._by_index

    @cached_property
    def actions(self) -> list[Action]:
        """The corporate actions that are recorded or retracted."""
        return [
            action
            for event in self._actions
            for action in decode_facts(fact_kinds.ACTIONS, event)[0]
        ]

    @cached_property
    def actions_except_dividends(self) -> list[Action]:
        """The corporate actions that are not recorded as ordinary dividends."""
        return [action for action in self.actions if action.type != "dividend"]

    def of_index(self, ticker: str, *, with_retracted: bool) -> list[Fact]:
        """Return an index's own facts that are recorded, and optionally those that are retracted."""
        found: list[Fact] = []
        for event in self._by_index.get(ticker, ()):
            facts, retracted = decode_facts(fact_kinds.KINDS[event.kind_name], event)
            left_out = set() if with_retracted else set(retracted)
            found += [fact for position, fact in enumerate(facts) if position not in left_out]
        return found


class CheckedCommit:
    """One commit, with the caches that the checks of all its indices share."""

    def __init__(self, before: Market, after: Market, events: Sequence[Event]) -> None:
        self.before = before
        self.after = after
        self.facts = WrittenFacts(events)
        self.past = EarlierMarkets(before)
        self._between: dict[tuple[int, int], WrittenFacts] = {}

    def facts_between(self, since: int, last: int) -> WrittenFacts:
        """Return the facts that can change an index, from the commits after `since` up to `last`."""
        if (since, last) not in self._between:
            known = self.before.known
            self._between[since, last] = WrittenFacts(
                event
                for number in range(since + 1, last + 1)
                if not _CHANGE_KINDS.isdisjoint(known.headers[number].counts)
                for event in known.written_in(number)
            )
        return self._between[since, last]


class TimingCheck:
    """Checks one commit against one index's notice periods and deadlines."""

    def __init__(self, commit: CheckedCommit, before: Index, after: Index) -> None:
        self._commit = commit
        self._ticker = ticker = after.ticker
        self._before = before
        self._after = after
        self._recorded = commit.facts.of_index(ticker, with_retracted=False)

    def findings(self) -> list[Finding]:
        """Return the index's findings."""
        found = list(self._deadline_findings())
        definitions = self._after.versions.definitions
        if not any(sets_timing(definition.content, "announcement") for definition in definitions):
            return found
        dispatch = next((fact for fact in self._recorded if isinstance(fact, Dispatch)), None)
        # An index that cannot be calculated announces nothing. Its next close reports the cause,
        # and the first close that succeeds measures the notice.
        with contextlib.suppress(CannotCalculate):
            found += self._close_findings(dispatch) if dispatch else self._write_findings()
        return found

    @cached_property
    def _live_from(self) -> dt.date:
        return first_live_day(self._before, self._after)

    @cached_property
    def _last_files(self) -> tuple[dt.date, int] | None:
        """The day of the latest end-of-day files before the commit, and the commit that they show."""
        outbox = Outbox(RestatementRegister(self._before, self._commit.past))
        if outbox.last_dispatch:
            return outbox.last_dispatch.date, outbox.last_dispatch.known_at
        legacy = outbox.last_legacy_edition
        return (legacy.publication.date, legacy.commit) if legacy else None

    def _deadline_findings(self) -> Iterator[Finding]:
        """Report each proposal or verdict that is recorded once its deadline's day is published."""
        acts = [fact for fact in self._recorded if isinstance(fact, Proposal | Verdict)]
        if not acts or not self._before.published:
            return
        last_published = self._before.published.last
        for fact in acts:
            if fact.date < self._live_from:
                continue
            dates = notice_periods.scheduled_review(self._after, fact.date)
            if dates is None:
                continue
            if isinstance(fact, Proposal):
                act, name, deadline = "proposed", "submission", dates.submission
            else:
                act = "approved" if fact.approved else "rejected"
                name, deadline = "decision", dates.decision
            if deadline and deadline <= last_published:
                text = (
                    f"revision {fact.revision} of the review effective {fact.date} is {act} after "
                    f"the close of {last_published}; its {name} deadline was {deadline}"
                )
                yield FindingCode.DEADLINE_MISSED.finding(text, date=fact.date)

    # Notice periods. A forecast is a whole replay, so each is made only if it can matter.

    def _write_findings(self) -> list[Finding]:
        """Report the commit's changes that even the next end-of-day files would announce too late."""
        facts = self._notifiable_facts(self._commit.facts)
        if not facts or not self._before.published:
            return []
        index, today = self._after, self._before.published.last
        next_day = index.calendar.shift(today, 1)
        if not _may_be_short(facts, index, today, next_day):
            return []
        files = f"the next end-of-day files, of {next_day}"
        short = self._short_changes(index, today, next_day, files)
        if short:
            short = self._new_since(short, self._before, today)
        if short and self._last_files:
            # A change that was retracted and is recorded again may have been announced all along.
            date, known_at = self._last_files
            short = self._new_since(short, self._index_at(known_at), date)
        return [finding for _, findings in short for finding in findings]

    def _close_findings(self, dispatch: Dispatch) -> list[Finding]:
        """Report the changes that a close is the first to announce, if it does so too late."""
        if self._last_files is None:
            return []
        last_date, last_known_at = self._last_files
        records = [fact for fact in self._recorded if isinstance(fact, Announcement)]
        # The close has this finding already. It is repeated so that the audit trail has it too.
        found = late_announcement_findings(records, dispatch.date)
        index = self._index_at(dispatch.known_at)
        written = self._commit.facts_between(last_known_at, dispatch.known_at)
        if not _may_be_short(self._notifiable_facts(written), index, dispatch.date, dispatch.date):
            return found
        late = {
            (record.effective, record.identifier)
            for record in records
            if record.late and record.announced_on == dispatch.date and not record.cancelled
        }
        files = f"the end-of-day files of {dispatch.date}"
        short = [
            (change, findings)
            for change, findings in self._short_changes(index, dispatch.date, dispatch.date, files)
            if late.isdisjoint((change.effective, name) for name in change.announced_as)
        ]
        if short:
            short = self._new_since(short, self._index_at(last_known_at), last_date)
        return found + [finding for _, findings in short for finding in findings]

    def _index_at(self, commit: int) -> Index:
        return self._commit.past.index(self._ticker, commit)

    def _notifiable_facts(self, written: WrittenFacts) -> list[Fact]:
        """Return those of the written facts whose kind can give rise to a change that needs notice."""
        own = written.of_index(self._ticker, with_retracted=True)
        found = list(filter(_is_notifiable, own))
        if notice_periods.longest_action_notice(self._after):
            size_makes_special = any(
                definition.calculation.special_dividend_over is not None
                for definition in self._after.versions.definitions
            )
            found += written.actions if size_makes_special else written.actions_except_dividends
        return found

    def _short_changes(
        self, index: Index, today: dt.date, announced: dt.date, files: str
    ) -> list[tuple[NotifiableChange, list[Finding]]]:
        """Return the changes that would have findings if first announced on `announced`, with those."""
        changes = notice_periods.notifiable_changes(forecast(index, today), self._live_from)
        return [
            (change, findings)
            for change in changes
            if (
                findings := notice_periods.notice_findings(change, index.calendar, announced, files)
            )
        ]

    def _new_since(
        self, short: list[tuple[NotifiableChange, list[Finding]]], earlier: Index, date: dt.date
    ) -> list[tuple[NotifiableChange, list[Finding]]]:
        """Keep the changes that the forecast from `earlier` at the close of `date` does not have.

        New terms make a coming change a new one. For a change that had taken effect by `date`, they
        are a correction of the past, which is a matter for the restatement policy.
        """
        if date < earlier.base_date:
            return short
        try:
            known = notice_periods.notifiable_changes(forecast(earlier, date), self._live_from)
        except CannotCalculate:
            return [(change, findings) for change, findings in short if change.effective > date]
        terms_by_key = defaultdict(list)
        for change in known:
            terms_by_key[change.key].append(change.terms)
        return [
            (change, findings)
            for change, findings in short
            if change.key not in terms_by_key
            or (change.effective > date and change.terms not in terms_by_key[change.key])
        ]


def _is_notifiable(fact: Fact) -> bool:
    """Return whether one of an index's own facts is of a kind whose effect needs notice."""
    if isinstance(fact, Decision):
        return fact.type in _NOTIFIABLE_DECISIONS
    if isinstance(fact, DefinitionText):
        return fact.date != BEGINNING
    return isinstance(fact, Rebalance | Verdict)


def _may_be_short(facts: list[Fact], index: Index, today: dt.date, announced: dt.date) -> bool:
    """Return whether facts that the files of `announced` first show could get too little notice.

    A corporate action cannot if it is far enough ahead, or if the index never names its security.
    """
    if not facts or today < index.base_date:
        return False
    actions = [fact for fact in facts if isinstance(fact, Action)]
    if len(actions) < len(facts):
        return True
    days = notice_periods.longest_action_notice(index)
    near = {
        action.security
        for action in actions
        if notice_periods.business_days_between(index.calendar, announced, action.date) <= days
    }
    if not near:
        return False
    scope = ForecastScope(index, today)
    return any(
        security in scope.column
        for symbol in near
        for security in (
            *scope.identity.ever_called(symbol),
            *(listing for listing, isins in scope.identity.shared_isins.items() if symbol in isins),
        )
    )
