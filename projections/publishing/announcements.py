"""What clients have been told, against what the engine did and will do."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from domain import fact_kinds
from domain.commits import reason_for_clients
from domain.dates import BEGINNING, add_days
from domain.errors import CannotCalculate, some
from domain.facts import Announcement, Dispatch
from domain.findings import Finding, FindingCode, of_index, only
from projections.forecast.forward_replay import Forecast, forecast
from projections.forecast.upcoming_changes import UpcomingChange, changes, checksums, with_reason
from projections.market.index_facts import Index
from projections.publishing.levels_to_publish import promised_corrections
from projections.publishing.outbox import Outbox
from projections.replay.engine import replay_to_close
from projections.replay.history import History

Told = TypeVar("Told", Announcement, UpcomingChange)


class Bulletin(NamedTuple):
    """The rows of one day's announcements.csv and cancellations.csv."""

    announced: Sequence[Announcement | UpcomingChange]
    cancelled: Sequence[Announcement] = ()


def on_record(index: Index, more: Iterable[Announcement] = ()) -> list[Announcement]:
    """The latest record of each announcement, including the cancelled ones."""
    recorded = sorted(index.own(fact_kinds.ANNOUNCEMENTS), key=lambda each: each.known_at)
    return list({each.number: each for each in (*recorded, *more)}.values())


def bulletin(records: Iterable[Announcement], dispatch: Dispatch) -> Bulletin:
    """Those that are still to come, and all that no delivered files have had."""
    since, announced, cancelled = dispatch.delivered_to or BEGINNING, [], []
    for each in sorted(records, key=lambda each: (each.effective, *each[5:8])):
        if each.cancelled:
            if each.date > since:
                cancelled.append(each)
        elif each.until >= dispatch.date or (each.announced_on or BEGINNING) > since:
            announced.append(each)
    return Bulletin(announced, cancelled)


def late_findings(records: Iterable[Announcement], date: dt.date) -> list[Finding]:
    """A notice of the changes that this day's files were the first to tell of, too late."""
    late = [
        each for each in records if each.late and each.announced_on == date and not each.cancelled
    ]
    if not late:
        return []
    named = [
        " ".join(filter(None, [each.change, each.security, f"on {each.effective}"]))
        for each in late
    ]
    text = (
        f"these took effect unannounced, and are announced with the files of {date}: {some(named)}"
    )
    security = only(sorted({each.security for each in late})) or None
    found = FindingCode.ANNOUNCED_LATE.found(text, security, min(each.effective for each in late))
    return of_index(late[0].ticker, [found])


def for_another_day(outbox: Outbox, ahead: Forecast, history: History) -> Bulletin:
    """For a restated day, or one that was published with a later day and had no close of its own.

    Such files announce nothing new for the future, since nothing would cancel it.
    """
    eve = add_days(ahead.date, -1)
    rows = [each for each in _all_changes(ahead, history, eve) if each.until >= ahead.date]
    if outbox.last_dispatch is None:
        return Bulletin(rows)
    standing = [each for each in on_record(outbox.index) if not each.cancelled]
    untold = _pair(standing, rows).added
    last_closed = outbox.last_dispatch.date
    return Bulletin([each for each in rows if each.effective <= last_closed or each not in untold])


def _all_changes(
    ahead: Forecast, history: History, after: dt.date = BEGINNING
) -> list[UpcomingChange]:
    return sorted({*changes(ahead, after), *_corrections(history, ahead.date)})


def _corrections(history: History, today: dt.date) -> Iterator[UpcomingChange]:
    index, text = history.scope.index, "an error in published levels ends"
    is_private = index.versions.keeps_reasons_private(today)
    for correction in promised_corrections(history, today):
        commit = index.market.known.headers[correction.known_at + 1]
        yield UpcomingChange(
            correction.date,
            "correction",
            "",
            with_reason(text, reason_for_clients(commit, is_private)),
            with_reason(text, reason_for_clients(commit, is_private=True)),
            identifier="",
            until=correction.date,
        )


class Announcing:
    """One close's new announcements and cancellations.

    Each close leaves clients knowing every change up to its own day. So the next one compares the
    past with the past as it was calculated then, and what is still open with the records.
    """

    def __init__(self, outbox: Outbox, ahead: Forecast, history: History) -> None:
        self._outbox, self._index, self._date = outbox, outbox.index, ahead.date
        self._last_closed = outbox.last_closed
        self._records = on_record(self._index)
        self._numbers = itertools.count(max((e.number for e in self._records), default=0) + 1)
        self.facts: list[Announcement] = []
        self.has_news = False  # anything but announcements that an earlier release had made
        past, self.checksum = checksums(ahead, self._last_closed or BEGINNING, self._date)
        eve, last = add_days(self._date, -1), outbox.last_dispatch
        if self._last_closed is None:
            for change in _all_changes(ahead, history, eve):
                if change.until >= self._date:
                    self._announce(change)
        elif last is not None and last.changes == past:
            now = _all_changes(ahead, history, min(self._last_closed, eve))
            self._compare_the_open(self._standing, now)
        else:
            self._compare_all(
                self._as_calculated_at_the_last_close(ahead), _all_changes(ahead, history)
            )

    @property
    def records(self) -> list[Announcement]:
        return on_record(self._index, self.facts)

    @property
    def _standing(self) -> list[Announcement]:
        return [each for each in self._records if not each.cancelled]

    def _is_open(self, each: Announcement | UpcomingChange) -> bool:
        """Whether it was still to come at the last close, or lasts until today."""
        assert self._last_closed
        return each.effective > self._last_closed or each.until >= self._date

    def _as_calculated_at_the_last_close(self, ahead: Forecast) -> list[UpcomingChange]:
        outbox, date = self._outbox, self._last_closed
        if outbox.last_dispatch:
            commit = outbox.last_dispatch.known_at + 1
        else:
            assert outbox.last_of_earlier_releases
            commit = outbox.last_of_earlier_releases.commit
        assert date
        then = outbox.register.past.index(self._index.ticker, commit)
        try:
            return _all_changes(forecast(then, date), replay_to_close(then, date))
        except CannotCalculate:  # it was published without files, before its evening was known
            return [each for each in changes(ahead) if each.effective <= date]

    def _compare_all(self, then: list[UpcomingChange], now: list[UpcomingChange]) -> None:
        # The end of an error is a promise about the future. Once past, the notices are its record.
        past_then, past_now = (
            [each for each in listed if not self._is_open(each) and each.change != "correction"]
            for listed in (then, now)
        )
        self._compare_the_past(past_then, past_now)
        told = self._standing
        if self._outbox.last_dispatch is None:  # an earlier release kept no record of what it told
            told = [self._record(each, self._last_closed) for each in filter(self._is_open, then)]
        self._compare_the_open(told, now)

    def _compare_the_past(self, then: list[UpcomingChange], now: list[UpcomingChange]) -> None:
        pairs = _pair(then, now)
        records = _pair(self._standing, pairs.removed)
        for record, _ in records.matched:
            self._cancel(record)
        earlier = self._outbox.last_of_earlier_releases
        for change in records.added:
            is_trusted = earlier is not None and change.effective <= earlier.publication.date
            self._cancel(self._record(change, change.effective if is_trusted else None))
        for change in pairs.added:
            self._announce(change)

    def _compare_the_open(self, told: list[Announcement], now: list[UpcomingChange]) -> None:
        pairs = _pair(filter(self._is_open, told), filter(self._is_open, now))
        is_unrecorded = self._outbox.last_dispatch is None
        for record in pairs.removed:
            self._cancel(record)
        for change in pairs.added:
            self._announce(change)
        for record, change in pairs.matched:
            # A new symbol, or a corrected reason, does not make it another change.
            is_reworded = (record.security, record.text) != (change.security, change.text)
            if change.until >= self._date and (is_reworded or is_unrecorded):
                self._add(record._replace(security=change.security, text=change.text))

    def _announce(self, change: UpcomingChange) -> None:
        is_past = change.effective < self._date or (
            change.effective == self._date and change.is_due_by_the_eve
        )
        is_late = is_past and self._last_closed is not None
        self._add(self._record(change, self._date)._replace(late=is_late))
        self.has_news = True

    def _cancel(self, record: Announcement) -> None:
        if self._index.versions.keeps_reasons_private(self._date):
            record = record._replace(text=record.public_text)
        self._add(record._replace(cancelled=True))
        self.has_news = True

    def _add(self, record: Announcement) -> None:
        self.facts.append(record._replace(date=self._date, known_at=self._index.market.commit))

    def _record(self, change: UpcomingChange, announced_on: dt.date | None) -> Announcement:
        return Announcement(
            ticker=self._index.ticker,
            date=self._date,
            known_at=self._index.market.commit,
            number=next(self._numbers),
            effective=change.effective,
            change=change.change,
            security=change.security,
            text=change.text,
            public_text=change.public_text,
            identifier=change.identifier,
            until=change.until,
            announced_on=announced_on,
        )


class _Pairs(NamedTuple, Generic[Told]):
    matched: list[tuple[Told, UpcomingChange]]
    removed: list[Told]
    added: list[UpcomingChange]


def _pair(told: Iterable[Told], now: Iterable[UpcomingChange]) -> _Pairs[Told]:
    """A security is the same if its identifier or its symbol is: a late rename can change either."""
    waiting: dict[tuple[dt.date, str, str], list[Told]] = defaultdict(list)
    for each in told:
        waiting[each.effective, each.change, each.public_text].append(each)
    matched, unmatched = [], list(now)
    for field in ("identifier", "security"):
        changes_left, unmatched = unmatched, []
        for change in changes_left:
            alike = waiting[change.effective, change.change, change.public_text]
            same = [each for each in alike if getattr(each, field) == getattr(change, field)]
            if same:
                alike.remove(same[0])
                matched.append((same[0], change))
            else:
                unmatched.append(change)
    return _Pairs(matched, [each for alike in waiting.values() for each in alike], unmatched)
