"""What the journal's recorders do alike on both back ends: check, number and follow the events.

A notification's id is made from its commit's number and its place in that commit. The database's
own row numbers would not do: no hash covers them, and they differ between a store and its copy.
"""

import contextlib
import itertools
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any
from uuid import UUID

from eventsourcing.persistence import ApplicationRecorder, Notification, StoredEvent, Subscription

from domain.commits import BOOKKEEPING, GENESIS, JOURNAL
from domain.errors import InvalidInput
from domain.event_types import LedgerEvent, class_of
from domain.events import Event
from ledger.journal.hash_chain import require_sealed
from ledger.journal.reader import JournalReader
from ledger.journal.subscription import CommitSubscription, replaced

_IDS_PER_COMMIT = 10**9
_POLL_SECONDS = 0.2


def last_id_of(commit: int) -> int:
    """The notification id of the event that ends this commit."""
    return (commit + 1) * _IDS_PER_COMMIT - 1


def commit_of(notification_id: int) -> int:
    return notification_id // _IDS_PER_COMMIT


def as_event(stored: StoredEvent) -> Event:
    return Event(str(stored.originator_id), stored.originator_version, stored.topic, stored.state)


def _numbered(events: Iterable[Event]) -> Iterator[tuple[int, Event]]:
    """One commit's events with their ids, in the order of their streams and with the header last."""
    *others, last = sorted(events, key=lambda event: (event.stream == JOURNAL, event.stream))
    yield from enumerate(others, last.commit * _IDS_PER_COMMIT + 1)
    yield last_id_of(last.commit), last


class JournalRecorder(ApplicationRecorder):
    """It saves only whole, sealed commits, and gives out only events that are as they were written."""

    journal: JournalReader

    @abstractmethod
    def create_table(self) -> None:
        """Make the schema and commit 0 of a new store."""

    @abstractmethod
    def _write(self, stored_events: Sequence[StoredEvent]) -> None:
        """All of them durably, or none. Raises IntegrityError if one of them is there already."""

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int]:
        events = [as_event(stored) for stored in stored_events]
        if not events:
            return []
        require_sealed(self.journal.backend, events)
        by_commit = defaultdict(list)
        for event in events:
            by_commit[event.commit].append(event)
        ids = {
            (event.stream, event.commit): number
            for own in by_commit.values()
            for number, event in _numbered(own)
        }
        self._write(stored_events)
        return [ids[event.stream, event.commit] for event in events]

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[StoredEvent]:
        stream, head = str(originator_id), self.journal.head().number
        last = head if lte is None else min(lte, head)
        if stream in BOOKKEEPING:  # the checksums that vouch for a stream do not cover these
            every = (event for _, events in self.journal.walk(1, last) for event in events)
            found = [event for event in (GENESIS, *every) if event.stream == stream]
        else:
            found = list(self.journal.scan([(stream, stream)], last)) if last > 0 else []
        wanted = [event for event in found if gt is None or event.commit > gt]
        wanted.sort(key=attrgetter("commit"), reverse=desc)
        return [StoredEvent(*event) for event in wanted[:limit]]

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[Notification]:
        after = (start or 0) - 1 if inclusive_of_start else start or 0
        head = self.journal.head().number
        last = head if stop is None else min(commit_of(stop), head)
        if after >= last_id_of(last):
            return []
        with EventSubscription(self, after, topics, last) as subscription:
            found = itertools.islice(subscription, limit)
            return [each for each in found if stop is None or each.id <= stop]

    def max_notification_id(self) -> int:
        return last_id_of(self.journal.head().number)

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> "EventSubscription":
        return EventSubscription(self, gt, topics)


class EventSubscription(Subscription[JournalRecorder]):
    """The events of a `CommitSubscription`, one at a time, as eventsourcing's runners expect them."""

    def __init__(
        self,
        recorder: JournalRecorder,
        gt: int | None,
        topics: Sequence[str],
        last: int | None = None,
    ) -> None:
        super().__init__(recorder, gt, topics)
        journal, after = recorder.journal, max(gt or 0, 0)
        if commit_of(after) > journal.head().number:
            raise replaced(commit_of(after))
        # A subscriber that stopped within a commit has it read again, to be checked as a whole.
        completed = journal.commit(max(commit_of(after + 1) - 1, 0))
        self._commits = CommitSubscription(lambda: journal, completed, last, _POLL_SECONDS)
        self._notifications = _notifications(self._commits, after, _classes_of(topics))

    def stop(self) -> None:
        super().stop()
        self._commits.stop()

    def __next__(self) -> Notification:
        if self._has_been_stopped:
            self._notifications.close()
        return next(self._notifications)


def _notifications(
    subscription: CommitSubscription, after: int, wanted: set[type[LedgerEvent]]
) -> Generator[Notification, None, None]:
    with contextlib.closing(subscription.commits()) as commits:
        for events in itertools.chain([[GENESIS]], (events for _, events in commits)):
            for number, event in _numbered(events):
                if number > after and (not wanted or class_of(event.topic) in wanted):
                    yield Notification(*event, id=number)


def _classes_of(topics: Sequence[str]) -> set[type[LedgerEvent]]:
    classes = set()
    for topic in topics:
        if (event_class := class_of(topic)) is None:
            raise InvalidInput(
                f"no event has the topic {topic!r}: use the TOPIC of a class in ledger.facts"
            )
        classes.add(event_class)
    return classes
