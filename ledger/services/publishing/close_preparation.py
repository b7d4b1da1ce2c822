"""Runs an index's pre-publication checks for a day, and builds the facts that its close records.

Nothing is written here, so the work can run in a worker process.
"""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

from domain.errors import CannotCalculate, Refused
from domain.facts import Dispatch, Fact, Publication
from domain.findings import (
    ALARM,
    Finding,
    FindingCode,
    alarms,
    attribute_to_index,
    summarise,
    warnings_and_alarms,
)
from domain.option_spelling import option
from ledger.outputs import end_of_day_files
from ledger.outputs.end_of_day_files import Files
from ledger.parallel import IndexGroup
from projections.forecast.forward_replay import Forecast, forecast
from projections.market.index_facts import Index, find_index
from projections.market.past_market_cache import EarlierMarkets
from projections.prepublication.all_checks import (
    check_back_test,
    run_prepublication_checks,
    summarise_checks,
)
from projections.publishing import as_published, levels_to_publish
from projections.publishing.announcements import (
    AnnouncementUpdate,
    Bulletin,
    bulletin_for_dispatch,
    late_announcement_findings,
)
from projections.publishing.committee_authority import require_may_force
from projections.publishing.days_without_levels import is_disrupted, last_day_to_publish
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.outbox import Edition, Outbox
from projections.publishing.overrides import (
    message_without_index,
    not_yet_overridden,
    override_records,
)
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.engine import replay_for_files, replay_including_holiday
from projections.replay.index_history import History

# The values of the `result` column of `close`.
PUBLISHED = "published"
REISSUED = "reissued"
ALREADY_PUBLISHED = "already published"
SKIPPED = "skipped"
FAILED = "failed"
REWRITTEN = "rewritten"  # the files were written again, as of an earlier commit


class CloseRequest(NamedTuple):
    """A request to close a day, with its options.

    Attributes:
        date: The day to close.
        strict: Block an index on a warning, as well as on an alarm.
        force: Publish in spite of alarms, and record them as overridden.
        wants_files: Whether files are to be written. It is false for a dry run.
        reissue: Issue a new revision of the last published day's files.
        provisional: Publish indicative levels, although the committee has yet to resolve an error
            in earlier published levels.
        actor: Who closes the day.
    """

    date: dt.date
    strict: bool
    force: bool
    wants_files: bool
    reissue: bool = False
    provisional: bool = False
    actor: str = ""

    def for_index(self, index: Index) -> "CloseRequest":
        """Return the request as it applies to one index: after its end, it is for its last day."""
        if self.date <= index.end_date:
            return self
        return self._replace(date=last_day_to_publish(index), reissue=False)


class CloseOutcome(NamedTuple):
    """The result of preparing one index's close, before anything is recorded.

    Attributes:
        ticker: The index.
        result: The value for the `result` column, such as `PUBLISHED`.
        detail: Why the index was skipped or failed.
        facts: The facts to commit.
        findings: The findings to report.
        tables: The day's CSV files, if nothing else has to be delivered with them. Building them
            here saves replaying the index again after the commit.
        owes_files: Whether an earlier close failed to deliver its files.
        date: The day that was closed, which is earlier than requested if the index has ended.
    """

    ticker: str
    result: str
    detail: str = ""
    facts: Sequence[Fact] = ()
    findings: Sequence[Finding] = ()
    tables: Files | None = None
    owes_files: bool = False
    date: dt.date | None = None


class _Replays(NamedTuple):
    """The two calculations that a day's files are built from, both as of one commit."""

    opening: History  # a replay up to the next open
    ahead: Forecast  # the forecast of the days after that

    @classmethod
    def of(cls, index: Index, date: dt.date) -> "_Replays":
        return cls(replay_for_files(index, date), forecast(index, date))


def prepare_closes(group: IndexGroup, request: CloseRequest) -> list[CloseOutcome]:
    """Check each index of a group for the day being closed, and build the facts to record."""
    group.preload()
    past = EarlierMarkets(group.market)
    return [
        _ClosePreparation(find_index(group.market, ticker), request, past).outcome()
        for ticker in group.iter_tickers()
    ]


class _ClosePreparation:
    """Decides whether one index can close a day, and collects the facts and findings of its close."""

    def __init__(self, index: Index, request: CloseRequest, past: EarlierMarkets) -> None:
        self._index = index
        self._has_ended = request.date > index.end_date
        self._request = request.for_index(index)
        self._date = self._request.date
        self._past = past
        self._outbox = Outbox(RestatementRegister(index, past))
        self._facts: list[Fact] = []
        self._findings: list[Finding] = []
        self._back_test_alarms: list[Finding] = []
        self._tables: Files | None = None

    def outcome(self) -> CloseOutcome:
        """Prepare the close. An index that is blocked or cannot be calculated gives `FAILED`."""
        skipped = CloseOutcome(
            self._index.ticker, SKIPPED, owes_files=bool(self._outbox.undelivered)
        )
        try:
            if reason := reason_to_skip(self._index, self._date):
                return skipped._replace(detail=reason)
            if self._has_ended and not self._owes_last_files():
                return skipped._replace(detail=_describe_end(self._index))
            result = self._close()
        except (CannotCalculate, Refused) as error:
            return skipped._replace(result=FAILED, detail=str(error), findings=self._findings)
        return skipped._replace(
            result=result,
            facts=self._facts,
            findings=self._findings,
            tables=self._tables,
            date=self._date,
        )

    def _owes_last_files(self) -> bool:
        """Return whether clients of a terminated index still lack its last day, or a notice."""
        outbox = self._outbox
        is_closed = outbox.last_closed is not None and outbox.last_closed >= self._date
        return not is_closed or bool(outbox.resolutions_owed())

    def _close(self) -> str:
        """Run the checks, collect the facts to record, and return the value for `result`."""
        index, date = self._index, self._date
        history = replay_including_holiday(index, date)
        day = history.day_of(date)
        opening = replay_for_files(index, date)
        due = self._levels_due(history)
        if self._request.reissue:
            self._require_reissuable()
        first_day = history.scope.day(due[0].date) if due else day
        days = range(first_day, day + 1)
        if index.published:
            findings = run_prepublication_checks(history, days, opening)
        else:
            notices, self._back_test_alarms = check_back_test(history, days[:-1])
            findings = run_prepublication_checks(history, days[-1:], opening) + notices
        if due or not self._has_ended:
            self._findings += summarise_checks(findings)
        if not (due or self._request.reissue):
            self._close_published_day()
            return ALREADY_PUBLISHED
        now = _Replays(opening, forecast(index, date))
        if due:
            self._publish(due, findings, now)
            return PUBLISHED
        return self._reissue(findings, now)

    def _levels_due(self, history: History) -> list[Publication]:
        """Return the unpublished levels up to the day being closed.

        Raises:
            Refused: Earlier published levels have an error that the committee has yet to resolve.
                A provisional close goes ahead anyway.
        """
        index = self._index
        if not self._request.provisional:
            levels_to_publish.require_decided(index, history)
        due = levels_to_publish.due_for_publication(
            index, history, self._date, check_undecided=False
        )
        if self._request.provisional and LevelComparison(index, history, self._past).undecided:
            return [as_published.provisional_publication(history, day.date) for day in due]
        return due

    def _publish(self, due: list[Publication], findings: list[Finding], now: _Replays) -> None:
        """Collect the facts to commit when a close publishes new days.

        These are the levels, the announcements, and a record of each check that was overridden.
        """
        index, outbox = self._index, self._outbox
        self._require_not_blocked(findings)
        provisional = attribute_to_index(
            index.ticker, [_provisional_finding(day) for day in due if day.provisional]
        )
        self._findings += summarise_checks(provisional)
        overridden = [*alarms(findings), *self._excused_missing_closes(findings), *provisional]
        overridden += self._back_test_alarms
        self._facts += [*due, *override_records(index, overridden, self._date)]
        dispatch = outbox.next_dispatch(self._date, index.market.commit)
        bulletin = self._add_dispatch(
            dispatch, now, AnnouncementUpdate(outbox, now.ahead, now.opening)
        )
        has_earlier_levels = bool(index.published) and (
            len(due) > 1 or dispatch.delivered_to != index.published.last
        )
        has_more_to_deliver = (
            has_earlier_levels or outbox.undelivered or outbox.resolutions(dispatch)
        )
        if self._request.wants_files and not (has_more_to_deliver or self._has_ended):
            upcoming = end_of_day_files.upcoming_rows(now.ahead, bulletin)
            self._tables = end_of_day_files.daily_tables(due[-1], now.opening, upcoming, self._past)

    def _excused_missing_closes(self, findings: list[Finding]) -> list[Finding]:
        """Return the findings of missing closing prices that did not block a day's publication.

        A missing close that would block is let through once later closes have arrived. The day is
        then published at the previous prices, so the finding is recorded as an overridden check.
        """
        index = self._index
        codes = {FindingCode.CLOSES_LATE.code}
        if index.severities(self._date).get(FindingCode.CLOSE_CARRIED.code) == ALARM:
            codes.add(FindingCode.CLOSE_CARRIED.code)
        excused = [
            finding for finding in findings if finding.code in codes and finding.severity != ALARM
        ]
        # The history that a first close publishes was never checked day by day.
        return [finding for finding in excused if index.published or finding.date == self._date]

    def _close_published_day(self) -> None:
        """Collect the records needed to issue files for a day that was published without any.

        The `publish` command leaves such days. Their files show the facts as of publication.
        Nothing is collected for a day that was closed before.
        """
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
        except CannotCalculate:  # The next open could not be calculated at that commit.
            known_at = index.market.commit
            replays = _Replays.of(index, date)
        dispatch = outbox.next_dispatch(date, known_at, edition.revision)
        self._add_dispatch(
            dispatch, replays, AnnouncementUpdate(outbox, replays.ahead, replays.opening)
        )

    def _require_reissuable(self) -> None:
        index, date = self._index, self._date
        flag = option("reissue", True)
        if date not in index.published or not index.published[date].variants:
            raise Refused(f"{date} is not published, so there are no files for {flag} to correct")
        if date != index.published.last:
            raise Refused(
                f"{flag} applies only to the last published day, {index.published.last}: the open "
                f"after {date} has passed, and the next close will announce any change that "
                "clients have missed"
            )

    def _reissue(self, findings: list[Finding], now: _Replays) -> str:
        """Record a new revision of the last published day's files, unless no file would change.

        A finding that an earlier close overrode does not block the reissue.
        """
        index, date, outbox = self._index, self._date, self._outbox
        edition = outbox.editions(date, index.market.commit)[-1]
        update = AnnouncementUpdate(outbox, now.ahead, now.opening)
        has_files = outbox.last_closed == date
        if has_files and not update.has_news and self._gives_same_files(edition, now):
            return ALREADY_PUBLISHED
        new = not_yet_overridden(index, findings, date)
        self._require_not_blocked(new)
        self._facts += override_records(index, alarms(new), date)
        revision = edition.revision + 1 if has_files else edition.revision
        self._add_dispatch(outbox.next_dispatch(date, index.market.commit, revision), now, update)
        return REISSUED

    def _gives_same_files(self, edition: Edition, now: _Replays) -> bool:
        """Return whether a day's end-of-day files would be unchanged if rebuilt from current facts.

        `edition` is the version of the files to compare with. Announcements are not compared.
        """

        def tables(replays: _Replays) -> Files:
            upcoming = end_of_day_files.upcoming_rows(replays.ahead, Bulletin([]))
            return end_of_day_files.daily_tables(
                edition.publication, replays.opening, upcoming, self._past
            )

        try:
            then = _Replays.of(self._past.index(self._index.ticker, edition.commit), self._date)
        except CannotCalculate:
            return False
        return tables(then) == tables(now)

    def _add_dispatch(
        self, dispatch: Dispatch, replays: _Replays, update: AnnouncementUpdate
    ) -> Bulletin:
        """Collect for commit the record that a day's files are issued, and its new announcements.

        Returns the rows for the day's announcements.csv and cancellations.csv.
        """
        self._facts += [dispatch._replace(changes=update.checksum), *update.facts]
        self._findings += replays.ahead.findings()
        self._findings += late_announcement_findings(update.facts, self._date)
        return bulletin_for_dispatch(update.records, dispatch)

    def _require_not_blocked(self, findings: list[Finding]) -> None:
        """Raise `Refused` if the findings of the pre-publication checks must stop the close.

        An alarm stops it unless it is forced. A strict close is stopped by any warning or alarm,
        even if it is forced. Under `members_only`, only a member of the committee can force it.
        """
        serious = warnings_and_alarms(findings)
        if serious and self._request.strict:
            raise Refused(f"blocked by {option('strict', True)}: {_list_findings(serious)}")
        blocking = alarms(findings)
        if blocking and not self._request.force:
            raise Refused(
                f"blocked: {_list_findings(blocking)}. "
                f"Correct the data or, if it is right, add {option('force', True)}"
            )
        if blocking:
            require_may_force(self._index, self._request.actor)


def _provisional_finding(publication: Publication) -> Finding:
    # This text is stored in an `Override`.
    text = (
        f"{publication.date} is published as indicative, and continues the published series, "
        "since an error in earlier levels is undecided"
    )
    return FindingCode.PROVISIONAL.finding(text, date=publication.date)


def _list_findings(findings: list[Finding]) -> str:
    return "; ".join(map(message_without_index, summarise(findings)))


def _describe_end(index: Index) -> str:
    return f"terminated on {index.end_date}"


def reason_to_skip(index: Index, date: dt.date) -> str | None:
    """Return why an index has no level to publish on a date, or None if it should have one."""
    if date < index.base_date:
        return "before its base date"
    if date > index.end_date:
        return _describe_end(index)
    if not index.calendar.is_business_day(date):
        return "no business day"
    return "market disruption" if is_disrupted(index, date) else None
