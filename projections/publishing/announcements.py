"""Works out which index changes to announce to clients, and which announcements to cancel."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from domain import fact_kinds
from domain.commits import reason_for_clients
from domain.dates import BEGINNING, add_days
from domain.errors import CannotCalculate, first_few, plural
from domain.facts import Announcement, Dispatch
from domain.findings import Finding, FindingCode, attribute_to_index, sole_security
from projections.forecast.forward_replay import Forecast, forecast
from projections.forecast.upcoming_changes import (
    UpcomingChange,
    change_checksums,
    changes_to_announce,
    with_reason,
)
from projections.market.index_facts import Index
from projections.publishing.levels_to_publish import promised_corrections
from projections.publishing.outbox import Outbox
from projections.replay.engine import replay_to_close
from projections.replay.index_history import History

_Earlier = TypeVar("_Earlier", Announcement, UpcomingChange)


class Bulletin(NamedTuple):
    """The rows of one day's announcements.csv and cancellations.csv."""

    announced: Sequence[Announcement | UpcomingChange]
    cancelled: Sequence[Announcement] = ()


def latest_announcements(
    index: Index, unrecorded: Iterable[Announcement] = ()
) -> list[Announcement]:
    """Return the latest record of each of an index's announcements, including cancelled ones.

    Args:
        index: The index whose recorded announcements are read.
        unrecorded: Newer records that are not yet in the journal.
    """
    recorded = sorted(index.own_facts(fact_kinds.ANNOUNCEMENTS), key=lambda record: record.known_at)
    return list({record.number: record for record in (*recorded, *unrecorded)}.values())


def bulletin_for_dispatch(records: Iterable[Announcement], dispatch: Dispatch) -> Bulletin:
    """Select the announcements and cancellations for the files of a day that is being closed.

    The files repeat every change that is still to come, and add whatever no delivered files have
    contained yet.
    """
    delivered_to = dispatch.delivered_to or BEGINNING
    announced, cancelled = [], []
    for record in sorted(records, key=_order_in_file):
        if record.cancelled:
            if record.date > delivered_to:
                cancelled.append(record)
        elif record.until >= dispatch.date or (record.announced_on or BEGINNING) > delivered_to:
            announced.append(record)
    return Bulletin(announced, cancelled)


def _order_in_file(record: Announcement) -> tuple[dt.date, str, str, str]:
    return record.effective, record.change, record.security, record.text


def late_announcement_findings(records: Iterable[Announcement], date: dt.date) -> list[Finding]:
    """Return a finding if the files of `date` announce index changes only after they took effect.

    Changes that were announced in earlier files do not count.
    """
    late = [
        record
        for record in records
        if record.late and record.announced_on == date and not record.cancelled
    ]
    if not late:
        return []
    named = [
        " ".join(filter(None, [record.change, record.security, f"on {record.effective}"]))
        for record in late
    ]
    text = (
        f"the files of {date} announce {plural(len(late), 'change')} that had already taken "
        f"effect unannounced: {first_few(named)}"
    )
    security = sole_security(sorted({record.security for record in late})) or None
    first_effective = min(record.effective for record in late)
    finding = FindingCode.ANNOUNCED_LATE.finding(text, security, first_effective)
    return attribute_to_index(late[0].ticker, [finding])


def bulletin_without_dispatch(outbox: Outbox, ahead: Forecast, history: History) -> Bulletin:
    """Select the announcements for the end-of-day files of a day on which `close` was not run.

    This applies to the revised files of a restated day, and to a day that was published together
    with a later day. A future change is included only if it was announced before: these files leave
    no record, so a new announcement in them could never be cancelled.
    """
    previous_day = add_days(ahead.date, -1)
    rows = [
        change
        for change in _all_changes(ahead, history, previous_day)
        if change.until >= ahead.date
    ]
    if outbox.last_dispatch is None:
        return Bulletin(rows)
    active = [record for record in latest_announcements(outbox.index) if not record.cancelled]
    unannounced = _match_changes(active, rows).added
    last_closed = outbox.last_dispatch.date
    return Bulletin([row for row in rows if row.effective <= last_closed or row not in unannounced])


def _all_changes(
    ahead: Forecast, history: History, after: dt.date = BEGINNING
) -> list[UpcomingChange]:
    """Return everything to announce that takes effect after the date `after`.

    Besides changes to the index, this includes each day on which an error in published levels is to
    be corrected forward.
    """
    return sorted({*changes_to_announce(ahead, after), *_error_endings(history, ahead.date)})


def _error_endings(history: History, today: dt.date) -> Iterator[UpcomingChange]:
    """Yield an announcement of each day on which an error in published levels is to be removed.

    Such a day is set when the committee corrects the error forward instead of restating it.
    """
    index = history.scope.index
    text = "an error in published levels ends"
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


class AnnouncementUpdate:
    """Works out which index changes a day's close must announce to clients, and which to cancel.

    Changes still to come are compared with the announcements on record. Past changes are compared
    with those calculated at the previous close, since a late correction can add or remove one. That
    second comparison is skipped if the checksum of the past changes is the same.

    Attributes:
        facts: The announcement records to commit.
        has_news: Whether anything is announced or cancelled. Rewording an announcement does not
            count, nor does recording one that an earlier release sent without recording it.
        checksum: The checksum of all the index's changes up to the day being closed.
    """

    def __init__(self, outbox: Outbox, ahead: Forecast, history: History) -> None:
        self._outbox = outbox
        self._index = outbox.index
        self._date = ahead.date
        self._last_closed = outbox.last_closed
        self._records = latest_announcements(self._index)
        last_number = max((record.number for record in self._records), default=0)
        self._numbers = itertools.count(last_number + 1)
        self.facts: list[Announcement] = []
        self.has_news = False
        past_checksum, self.checksum = change_checksums(
            ahead, self._last_closed or BEGINNING, self._date
        )
        previous_day = add_days(self._date, -1)
        last_dispatch = outbox.last_dispatch
        if self._last_closed is None:
            for change in _all_changes(ahead, history, previous_day):
                if change.until >= self._date:
                    self._announce(change)
        elif last_dispatch is not None and last_dispatch.changes == past_checksum:
            now = _all_changes(ahead, history, min(self._last_closed, previous_day))
            self._compare_pending(self._active_records, now)
        else:
            self._compare_all(self._changes_at_last_close(ahead), _all_changes(ahead, history))

    @property
    def records(self) -> list[Announcement]:
        """The latest record of each of the index's announcements, including uncommitted ones."""
        return latest_announcements(self._index, self.facts)

    @property
    def _active_records(self) -> list[Announcement]:
        return [record for record in self._records if not record.cancelled]

    def _is_pending(self, change: Announcement | UpcomingChange) -> bool:
        """Return whether an index change is not yet history when a day is closed.

        That is so if it takes effect after the previously closed day, or is still in force on the
        day being closed.
        """
        assert self._last_closed
        return change.effective > self._last_closed or change.until >= self._date

    def _changes_at_last_close(self, ahead: Forecast) -> list[UpcomingChange]:
        """Return all the index's changes, calculated from the facts known at the last close."""
        outbox = self._outbox
        date = self._last_closed
        if outbox.last_dispatch:
            commit = outbox.last_dispatch.known_at + 1
        else:
            assert outbox.last_legacy_edition
            commit = outbox.last_legacy_edition.commit
        assert date
        then = outbox.register.past.index(self._index.ticker, commit)
        try:
            return _all_changes(forecast(then, date), replay_to_close(then, date))
        except CannotCalculate:
            # The day was published without files, before the facts that they need were known.
            return [change for change in changes_to_announce(ahead) if change.effective <= date]

    def _compare_all(self, then: list[UpcomingChange], now: list[UpcomingChange]) -> None:
        self._compare_past(self._past_changes(then), self._past_changes(now))
        announced = self._active_records
        if self._outbox.last_dispatch is None:
            # An earlier release closed the last day, and kept no record of its announcements.
            announced = [
                self._new_record(change, self._last_closed)
                for change in then
                if self._is_pending(change)
            ]
        self._compare_pending(announced, now)

    def _past_changes(self, all_changes: list[UpcomingChange]) -> list[UpcomingChange]:
        # The end of an error is a promise about the future. Once past, the notices are its record.
        return [
            change
            for change in all_changes
            if not self._is_pending(change) and change.change != "correction"
        ]

    def _compare_past(self, then: list[UpcomingChange], now: list[UpcomingChange]) -> None:
        """Announce or cancel past index changes that appeared or vanished since the last close.

        `then` and `now` are the past changes as calculated at that close, and from current facts.
        """
        past = _match_changes(then, now)
        withdrawn = _match_changes(self._active_records, past.removed)
        for record, _ in withdrawn.matched:
            self._cancel(record)
        legacy = self._outbox.last_legacy_edition
        for change in withdrawn.added:  # These have no recorded announcement.
            counts_as_announced = legacy is not None and change.effective <= legacy.publication.date
            announced_on = change.effective if counts_as_announced else None
            self._cancel(self._new_record(change, announced_on))
        for change in past.added:
            self._announce(change)

    def _compare_pending(self, announced: list[Announcement], now: list[UpcomingChange]) -> None:
        """Cancel, add or reword announcements to match the index changes still to come."""
        pending = _match_changes(filter(self._is_pending, announced), filter(self._is_pending, now))
        is_unrecorded = self._outbox.last_dispatch is None
        for record in pending.removed:
            self._cancel(record)
        for change in pending.added:
            self._announce(change)
        for record, change in pending.matched:
            # A new symbol or a corrected reason does not make it a different change.
            is_reworded = (record.security, record.text) != (change.security, change.text)
            if change.until >= self._date and (is_reworded or is_unrecorded):
                self._add(record._replace(security=change.security, text=change.text))

    def _announce(self, change: UpcomingChange) -> None:
        is_past = change.effective < self._date or (
            change.effective == self._date and change.is_due_by_previous_close
        )
        is_late = is_past and self._last_closed is not None
        self._add(self._new_record(change, self._date)._replace(late=is_late))
        self.has_news = True

    def _cancel(self, record: Announcement) -> None:
        if self._index.versions.keeps_reasons_private(self._date):
            record = record._replace(text=record.public_text)
        self._add(record._replace(cancelled=True))
        self.has_news = True

    def _add(self, record: Announcement) -> None:
        self.facts.append(record._replace(date=self._date, known_at=self._index.market.commit))

    def _new_record(self, change: UpcomingChange, announced_on: dt.date | None) -> Announcement:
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


class _MatchedChanges(NamedTuple, Generic[_Earlier]):
    """The result of comparing an earlier list of index changes with the current list."""

    matched: list[tuple[_Earlier, UpcomingChange]]
    removed: list[_Earlier]  # only in the earlier list
    added: list[UpcomingChange]  # only in the current list


def _match_changes(
    earlier: Iterable[_Earlier], now: Iterable[UpcomingChange]
) -> _MatchedChanges[_Earlier]:
    """Pair earlier index changes with current ones of the same date, type, wording and security.

    Two securities are the same if their identifiers or their symbols are, because a rename that
    is recorded late can change either.
    """
    unpaired: dict[tuple[dt.date, str, str], list[_Earlier]] = defaultdict(list)
    for old in earlier:
        unpaired[old.effective, old.change, old.public_text].append(old)
    matched = []
    unmatched = list(now)
    for field in ("identifier", "security"):
        remaining = unmatched
        unmatched = []
        for change in remaining:
            similar = unpaired[change.effective, change.change, change.public_text]
            same = [old for old in similar if getattr(old, field) == getattr(change, field)]
            if same:
                similar.remove(same[0])
                matched.append((same[0], change))
            else:
                unmatched.append(change)
    removed = [old for similar in unpaired.values() for old in similar]
    return _MatchedChanges(matched, removed, unmatched)
