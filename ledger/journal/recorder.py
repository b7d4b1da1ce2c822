"""The part of the eventsourcing recorder that SQLite and PostgreSQL share.

It checks commits before they are saved, gives each event a notification id, and serves
subscriptions. An id is made from the commit's number and the event's position in that commit. The
database's own row numbers would not do: no hash covers them, and they differ between a store and
its copy.
"""

import contextlib
import itertools
from abc import abstractmethod
from collections.abc import Generator, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any
from uuid import UUID

from eventsourcing.persistence import ApplicationRecorder, Notification, StoredEvent, Subscription

from domain.commits import GENESIS, JOURNAL, METADATA_STREAMS
from domain.errors import InvalidInput
from domain.event_types import LedgerEvent, class_of
from domain.events import Event
from ledger.journal.hash_chain import group_by_commit, require_sealed
from ledger.journal.reader import JournalReader
from ledger.journal.subscription import CommitSubscription, store_replaced_error

_IDS_PER_COMMIT = 10**9
_POLL_SECONDS = 0.2


def last_notification_id(commit: int) -> int:
    """Return the notification id of a commit's last event, which is its header."""
    return (commit + 1) * _IDS_PER_COMMIT - 1


def _commit_of(notification_id: int) -> int:
    return notification_id // _IDS_PER_COMMIT


def as_event(stored: StoredEvent) -> Event:
    """Convert eventsourcing's `StoredEvent` to the ledger's `Event`."""
    return Event(str(stored.originator_id), stored.originator_version, stored.topic, stored.state)


def _with_notification_ids(events: Iterable[Event]) -> Iterator[tuple[int, Event]]:
    """Yield one commit's events with their notification ids: by stream name, with the header last."""
    *others, last = sorted(events, key=lambda event: (event.stream == JOURNAL, event.stream))
    yield from enumerate(others, last.commit * _IDS_PER_COMMIT + 1)
    yield last_notification_id(last.commit), last


class JournalRecorder(ApplicationRecorder):
    """An eventsourcing recorder that saves only complete, correctly hashed commits.

    It checks every event that it reads for damage.
    """

    journal: JournalReader

    @abstractmethod
    def create_table(self) -> None:
        """Create the table of events, and commit 0, in a new store."""

    @abstractmethod
    def _write(self, stored_events: Sequence[StoredEvent]) -> None:
        """Write all the events durably, or none. Raise `IntegrityError` if one is already stored."""

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int]:
        """Save complete, correctly hashed commits, and return each event's notification id."""
        events = [as_event(stored) for stored in stored_events]
        if not events:
            return []
        by_commit = group_by_commit(events)
        require_sealed(self.journal.backend, by_commit)
        ids = {
            (event.stream, event.commit): number
            for commit_events in by_commit.values()
            for number, event in _with_notification_ids(commit_events)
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
        """Return the events of the stream `originator_id`. `gt` and `lte` bound their commit numbers."""
        stream = str(originator_id)
        head = self.journal.head().number
        last = head if lte is None else min(lte, head)
        if stream in METADATA_STREAMS:  # These streams have no checksums, so verify the hash chain.
            all_events = (event for _, events in self.journal.walk(1, last) for event in events)
            in_stream = [event for event in (GENESIS, *all_events) if event.stream == stream]
        else:
            in_stream = list(self.journal.scan([(stream, stream)], last)) if last > 0 else []
        wanted = [event for event in in_stream if gt is None or event.commit > gt]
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
        """Return up to `limit` events of all streams, with notification ids from `start` to `stop`."""
        after = start or 0
        if inclusive_of_start:
            after -= 1
        head = self.journal.head().number
        last = head if stop is None else min(_commit_of(stop), head)
        if after >= last_notification_id(last):
            return []
        with EventSubscription(self, after, topics, last) as subscription:
            notifications = itertools.islice(subscription, limit)
            return [
                notification
                for notification in notifications
                if stop is None or notification.id <= stop
            ]

    def max_notification_id(self) -> int:
        """Return the notification id of the journal's last event."""
        return last_notification_id(self.journal.head().number)

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> "EventSubscription":
        """Subscribe to the events after notification id `gt`, including those not yet recorded."""
        return EventSubscription(self, gt, topics)


class EventSubscription(Subscription[JournalRecorder]):
    """An eventsourcing subscription that yields the journal's events one at a time.

    Args:
        recorder: The journal's recorder.
        gt: The id of the last notification that the subscriber already has.
        topics: The topics of the events to yield. If empty, all events are yielded.
        last: The commit at which to end. With None, wait for further commits until stopped.
    """

    def __init__(
        self,
        recorder: JournalRecorder,
        gt: int | None,
        topics: Sequence[str],
        last: int | None = None,
    ) -> None:
        super().__init__(recorder, gt, topics)
        journal = recorder.journal
        after = max(gt or 0, 0)
        if _commit_of(after) > journal.head().number:
            raise store_replaced_error(_commit_of(after))
        # If the subscriber stopped within a commit, that commit is read again, to be verified whole.
        completed = journal.commit(max(_commit_of(after + 1) - 1, 0))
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
    """Yield a subscription's events as eventsourcing notifications, with ids above `after`.

    If `wanted` is not empty, only events of those classes are yielded.
    """
    with contextlib.closing(subscription.commits()) as commits:
        for events in itertools.chain([[GENESIS]], (events for _, events in commits)):
            for number, event in _with_notification_ids(events):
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
