"""One index's close, up to the facts that are to be recorded. It may run on a worker, and writes nothing."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

from domain import fact_kinds
from domain.errors import CannotCalculate, Refused
from domain.facts import Dispatch, Fact, Override, Publication
from domain.findings import ALARM, Finding, FindingCode, alarms, beyond_notice, of_index, summarise
from domain.remedy_wording import option
from ledger.outputs import end_of_day_files
from ledger.outputs.end_of_day_files import Files
from ledger.parallel import IndexGroup
from projections.forecast.forward_replay import Forecast, forecast
from projections.market.earlier_commits import Past
from projections.market.index_facts import Index, index_in
from projections.prepublication.all_checks import in_brief, inspect, inspect_the_past
from projections.publishing import as_published, levels_to_publish
from projections.publishing.announcements import Announcing, Bulletin, bulletin, late_findings
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.outbox import Edition, Outbox
from projections.publishing.restatement_register import Register
from projections.publishing.status import is_disrupted
from projections.replay.engine import replay_next_open, replay_through
from projections.replay.history import History

PUBLISHED, REISSUED, ALREADY_PUBLISHED = "published", "reissued", "already published"
SKIPPED, FAILED, REWRITTEN = "skipped", "failed", "rewritten"


class Evening(NamedTuple):
    """What a close was asked to do."""

    date: dt.date
    strict: bool
    force: bool
    wants_files: bool
    reissue: bool = False
    provisional: bool = False


class CloseOutcome(NamedTuple):
    ticker: str
    result: str
    detail: str = ""
    facts: Sequence[Fact] = ()
    findings: Sequence[Finding] = ()
    tables: Files | None = None  # the day's files, if nothing else is delivered with them
    owes_files: bool = False  # an earlier close did not finish


class _Replays(NamedTuple):
    """An index at one commit, on the day that is being closed."""

    opening: History
    ahead: Forecast

    @classmethod
    def of(cls, index: Index, date: dt.date) -> "_Replays":
        return cls(replay_next_open(index, date), forecast(index, date))


def gated(share: IndexGroup, evening: Evening) -> list[CloseOutcome]:
    share.preload()
    past = Past(share.market)
    return [_Gate(index_in(share.market, each), evening, past).outcome() for each in share.each()]


class _Gate:
    def __init__(self, index: Index, evening: Evening, past: Past) -> None:
        self._index, self._evening, self._date, self._past = index, evening, evening.date, past
        self._outbox = Outbox(Register(index, past))
        self._facts: list[Fact] = []
        self._findings: list[Finding] = []
        self._tables: Files | None = None

    def outcome(self) -> CloseOutcome:
        nothing = CloseOutcome(
            self._index.ticker, SKIPPED, owes_files=bool(self._outbox.undelivered)
        )
        try:
            if reason := nothing_due(self._index, self._date):
                return nothing._replace(detail=reason)
            result = self._close()
        except (CannotCalculate, Refused) as error:
            return nothing._replace(result=FAILED, detail=str(error), findings=self._findings)
        return nothing._replace(
            result=result, facts=self._facts, findings=self._findings, tables=self._tables
        )

    def _close(self) -> str:
        index, date = self._index, self._date
        history = replay_through(index, date)
        day = history.day_of(date)
        opening = replay_next_open(index, date)
        due = self._due(history)
        if self._evening.reissue:
            self._require_reissuable()
        days = range(history.scope.day(due[0].date) if due else day, day + 1)
        if index.published:
            found = inspect(history, days, opening)
        else:
            found = inspect(history, days[-1:], opening) + inspect_the_past(history, days[:-1])
        self._findings += in_brief(found)
        if not (due or self._evening.reissue):
            self._close_a_published_day()
            return ALREADY_PUBLISHED
        now = _Replays(opening, forecast(index, date))
        if due:
            self._publish(due, found, now)
            return PUBLISHED
        return self._reissue(found, now)

    def _due(self, history: History) -> list[Publication]:
        """Raises while an error is undecided, unless the close is provisional."""
        index = self._index
        if not self._evening.provisional:
            levels_to_publish.require_decided(index, history)
        due = levels_to_publish.due_for_publication(index, history, self._date, is_decided=True)
        if self._evening.provisional and LevelComparison(index, history, self._past).undecided:
            return [as_published.provisional(history, each.date) for each in due]
        return due

    def _publish(self, due: list[Publication], found: list[Finding], now: _Replays) -> None:
        index, outbox = self._index, self._outbox
        self._require_passed(found)
        provisional = of_index(index.ticker, map(_provisional, filter(_is_provisional, due)))
        self._findings += in_brief(provisional)
        self._facts += [
            *due,
            *self._overrides([*alarms(found), *self._at_carried_prices(found), *provisional]),
        ]
        dispatch = outbox.next_dispatch(self._date, index.market.commit)
        rows = self._dispatch(dispatch, now, Announcing(outbox, now.ahead, now.opening))
        has_earlier_levels = bool(index.published) and (
            len(due) > 1 or dispatch.delivered_to != index.published.last
        )
        is_alone = not (has_earlier_levels or outbox.undelivered or outbox.resolutions(dispatch))
        if self._evening.wants_files and is_alone:
            ahead = end_of_day_files.ahead(now.ahead, rows)
            self._tables = end_of_day_files.tables(due[-1], now.opening, ahead, self._past)

    def _at_carried_prices(self, found: list[Finding]) -> list[Finding]:
        """Missing closes that would have blocked a day, had later closes not come."""
        index, codes = self._index, {FindingCode.CLOSES_LATE.code}
        if index.severities(self._date).get(FindingCode.CLOSE_CARRIED.code) == ALARM:
            codes.add(FindingCode.CLOSE_CARRIED.code)
        passed = [each for each in found if each.code in codes and each.severity != ALARM]
        # The past that a first close publishes was never checked day by day.
        return [each for each in passed if index.published or each.date == self._date]

    def _close_a_published_day(self) -> None:
        """A day that `publish` released gets its first files, which show the commit that published it."""
        index, date, outbox = self._index, self._date, self._outbox
        is_closed = outbox.last_closed is not None and date <= outbox.last_closed
        if is_closed or date not in index.published or not index.published[date].variants:
            return
        edition = outbox.editions(date, index.market.commit)[-1]
        # Clients are never taken back to older facts than they already have.
        last = outbox.last_dispatch
        known_at = max(edition.commit - 1, last.known_at if last else 0)
        try:
            replays = _Replays.of(self._past.index(index.ticker, known_at + 1), date)
        except CannotCalculate:  # its next open was not known then
            known_at, replays = index.market.commit, _Replays.of(index, date)
        dispatch = outbox.next_dispatch(date, known_at, edition.revision)
        self._dispatch(dispatch, replays, Announcing(outbox, replays.ahead, replays.opening))

    def _require_reissuable(self) -> None:
        index, date, flag = self._index, self._date, option("reissue", True)
        if date not in index.published or not index.published[date].variants:
            raise Refused(f"{date} is not published, so there are no files for {flag} to correct")
        if date != index.published.last:
            raise Refused(
                f"{flag} is for the last published day, {index.published.last}: the open after {date} "
                "is past, and the next close announces any change that clients have missed"
            )

    def _reissue(self, found: list[Finding], now: _Replays) -> str:
        index, date, outbox = self._index, self._date, self._outbox
        edition = outbox.editions(date, index.market.commit)[-1]
        announcing = Announcing(outbox, now.ahead, now.opening)
        has_files = outbox.last_closed == date
        if has_files and not announcing.has_news and self._gives_the_same_files(edition, now):
            return ALREADY_PUBLISHED
        passed = {(each.code, each.message) for each in index.own(fact_kinds.OVERRIDES)}
        new = [each for each in found if (each.code, _text(each)) not in passed]
        self._require_passed(new)
        self._facts += self._overrides(alarms(new))
        revision = edition.revision + 1 if has_files else edition.revision
        self._dispatch(outbox.next_dispatch(date, index.market.commit, revision), now, announcing)
        return REISSUED

    def _gives_the_same_files(self, edition: Edition, now: _Replays) -> bool:
        def tables(replays: _Replays) -> Files:
            ahead = end_of_day_files.ahead(replays.ahead, Bulletin([]))
            return end_of_day_files.tables(edition.publication, replays.opening, ahead, self._past)

        try:
            then = _Replays.of(self._past.index(self._index.ticker, edition.commit), self._date)
        except CannotCalculate:
            return False
        return tables(then) == tables(now)

    def _dispatch(self, dispatch: Dispatch, replays: _Replays, announcing: Announcing) -> Bulletin:
        self._facts += [dispatch._replace(changes=announcing.checksum), *announcing.facts]
        self._findings += [*replays.ahead.findings(), *late_findings(announcing.facts, self._date)]
        return bulletin(announcing.records, dispatch)

    def _require_passed(self, found: list[Finding]) -> None:
        if self._evening.strict and (doubts := beyond_notice(found)):
            raise Refused(f"held back by {option('strict', True)}: {_listed(doubts)}")
        if not self._evening.force and (grave := alarms(found)):
            raise Refused(
                f"held back: {_listed(grave)}. Mend the data, or if it is right add {option('force', True)}"
            )

    def _overrides(self, passed: list[Finding]) -> list[Override]:
        return [
            Override(
                self._index.ticker,
                each.date or self._date,
                self._index.market.commit,
                number,
                each.code,
                _text(each),
                each.security or "",
            )
            for number, each in enumerate(passed, 1)
        ]


def _is_provisional(publication: Publication) -> bool:
    return publication.provisional


def _provisional(publication: Publication) -> Finding:
    text = (
        f"{publication.date} is published as indicative, and continues the published series, "
        "since an error in earlier levels is undecided"
    )
    return FindingCode.PROVISIONAL.found(text, date=publication.date)


def _text(finding: Finding) -> str:
    return finding.message.removeprefix(f"{finding.index}: ")


def _listed(findings: list[Finding]) -> str:
    return "; ".join(map(_text, summarise(findings)))


def nothing_due(index: Index, date: dt.date) -> str | None:
    if date < index.base_date:
        return "before its base date"
    if not index.calendar.is_business_day(date):
        return "no business day"
    return "market disruption" if is_disrupted(index, date) else None
