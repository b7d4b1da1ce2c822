"""Tracks which of an index's end-of-day files were delivered, and which clients still await."""

import bisect
import datetime as dt
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from domain import events, fact_kinds
from domain.dates import BEGINNING, add_days, from_ordinal
from domain.events import Event
from domain.fact_kinds import F, FactKind
from domain.facts import Delivery, Dispatch, Publication
from domain.software_releases import records_deliveries
from projections.publishing.restatement_register import RestatementRegister


class RecordedDispatch(NamedTuple):
    """The record that a day's end-of-day files were issued, with the commit that stores it.

    The same commit stores the day's announcements.
    """

    commit: int
    dispatch: Dispatch


class Edition(NamedTuple):
    """One version of a day's end-of-day files: the original, or a restated or reissued revision.

    Attributes:
        publication: The levels in the files.
        revision: 1 for the original files, and one more for each restatement or reissue.
        commit: The commit whose facts the files show, and which their manifest names.
        recorded: The record made by the run of `close` that issued these files. It is None if no
            run did, or if the run was made by a release before 1.2.0.
    """

    publication: Publication
    revision: int
    commit: int
    recorded: RecordedDispatch | None = None


class Outbox:
    """Answers which of an index's end-of-day files were delivered, and what clients are still owed.

    A close records a `Dispatch` when it fixes the content of a day's files, and a `Delivery` once a
    folder is on disk. There are such records for every day, so they are read newest first, and only
    as far back as needed.
    """

    def __init__(self, register: RestatementRegister) -> None:
        self.register = register
        self.index = register.index
        self._known = self.index.market.known
        self._events: dict[str, list[Event]] = {}
        self._decoded: dict[tuple[str, int], list[Any]] = {}

    def _newest_first(self, kind: FactKind[F]) -> Iterator[tuple[int, F]]:
        """Yield the index's facts of one kind, each with its commit. Events are decoded on demand."""
        stream = f"{kind.name}/{self.index.ticker}"
        if stream not in self._events:
            self._events[stream] = self._known.events([(stream, stream)])
        for event in reversed(self._events[stream]):
            key = stream, event.commit
            if key not in self._decoded:
                self._decoded[key] = events.decode_facts(kind, event)[0]
            for fact in self._decoded[key]:
                yield event.commit, fact

    def _dispatches(self) -> Iterator[RecordedDispatch]:
        """Yield the records that the index's end-of-day files were issued, latest day first."""
        for commit, dispatch in self._newest_first(fact_kinds.DISPATCHES):
            if not dispatch.revision:  # Release 1.1.0 recorded this one and all older ones.
                return
            yield RecordedDispatch(commit, dispatch)

    def _deliveries(self, since: int) -> Iterator[Delivery]:
        """Yield the records of end-of-day folders written, newest first, back to commit `since`."""
        for commit, delivery in self._newest_first(fact_kinds.DELIVERIES):
            if commit < since:
                return
            yield delivery

    @cached_property
    def last_dispatch(self) -> Dispatch | None:
        """The latest record that the index's end-of-day files were issued, or None.

        Records made by release 1.1.0 are ignored.
        """
        return next((recorded.dispatch for recorded in self._dispatches()), None)

    @cached_property
    def last_legacy_edition(self) -> Edition | None:
        """The end-of-day files of the last day that a release before 1.2.0 published, or None.

        Those releases did not record deliveries, so all days up to that one count as delivered.
        """
        published = self.index.published
        legacy_rows = bisect.bisect_left(
            published.commits,
            True,
            key=lambda commit: records_deliveries(self._known.release(int(commit))),
        )
        if not legacy_rows:
            return None
        row = int(published.days[:legacy_rows].argmax())
        commit, publication = published.version(row)
        return Edition(publication, 1, commit)

    @property
    def last_closed(self) -> dt.date | None:
        """The last day for which the index's end-of-day files were issued, or None.

        A day published by a release before 1.2.0 counts as issued.
        """
        if self.last_dispatch:
            return self.last_dispatch.date
        legacy = self.last_legacy_edition
        return legacy.publication.date if legacy else None

    def editions(self, date: dt.date, up_to: int) -> list[Edition]:
        """Return the versions of a day's files that existed at commit `up_to`, oldest first."""
        editions = [
            Edition(publication, 0, commit)
            for commit, publication in self.index.published.versions(date)
            if commit <= up_to
        ]
        dispatches = [
            recorded for recorded in self._dispatches_of(date) if recorded.dispatch.known_at < up_to
        ]
        for recorded in dispatches:
            if recorded.dispatch.reissue:
                earlier = (edition for edition in editions if edition.commit < recorded.commit)
                replaced = max(earlier, key=_commit_of)
                editions.append(Edition(replaced.publication, 0, recorded.commit))
        editions.sort(key=_commit_of)
        editions = [edition._replace(revision=number) for number, edition in enumerate(editions, 1)]
        for recorded in dispatches:
            position = recorded.dispatch.revision - 1
            editions[position] = editions[position]._replace(
                commit=recorded.dispatch.known_at + 1, recorded=recorded
            )
        return editions

    def _dispatches_of(self, date: dt.date) -> Iterator[RecordedDispatch]:
        for recorded in self._dispatches():
            if recorded.dispatch.date < date:
                return
            if recorded.dispatch.date == date:
                yield recorded

    def delivery(self, date: dt.date, revision: int, since: int) -> Delivery | None:
        """Return the record that a folder was delivered, or None if it was not.

        Args:
            date: The folder's day.
            revision: The folder's revision, or 0 for a notice sent ahead of the next day's files.
            since: The earliest commit that the folder can have been built from.
        """
        for delivery in self._deliveries(since):
            is_same_revision = delivery.date == date and delivery.revision == revision
            # A day can have several early notices, each in a folder named after its commit.
            if is_same_revision and (revision or delivery.commit == since):
                return delivery
        return None

    def is_delivered(self, edition: Edition) -> bool:
        """Return whether a version of a day's files was delivered, or counts as delivered."""
        if not records_deliveries(self._known.release(edition.commit)):
            return True
        return self.delivery(edition.publication.date, edition.revision, edition.commit) is not None

    @cached_property
    def undelivered(self) -> list[Dispatch]:
        """The records of end-of-day files that were issued but never written to disk, oldest first.

        Only those after the last successful delivery are listed, because each delivery makes up for
        everything that was missed before it.
        """
        dispatches: list[Dispatch] = []
        for commit, dispatch in self._dispatches():
            if self.delivery(dispatch.date, dispatch.revision, commit):
                break
            dispatches.insert(0, dispatch)
        return dispatches

    def next_dispatch(self, date: dt.date, known_at: int, revision: int = 1) -> Dispatch:
        """Build the record that a day's end-of-day files are issued.

        It notes the last day delivered and the last commit reported, so that the files can include
        the levels and restatements that clients have missed. `date` must be after the last closed
        day, or be that day itself for a reissue.
        """
        last = self.last_dispatch
        is_reissue = date == self.last_closed
        if last is None:
            delivered_to, resolved_after = self._before_first_dispatch(date)
        elif self.undelivered or is_reissue:
            delivered_to, resolved_after = last.delivered_to, last.resolved_after
        else:
            delivered_to, resolved_after = last.date, self._reported_by_original_files(last)
        return Dispatch(
            self.index.ticker, date, known_at, revision, is_reissue, delivered_to, resolved_after
        )

    def _before_first_dispatch(self, date: dt.date) -> tuple[dt.date | None, int]:
        """Return what clients are assumed to have, before an index's first recorded issue of files.

        The result is the last day whose levels they have, and the commit up to which they have been
        told of restatements and forward corrections.
        """
        previous_day = add_days(date, -1)
        if not self.index.published:  # The history before a first close was never owed to anyone.
            return previous_day, 0
        last_closed = self.last_closed
        delivered_to = min(last_closed, previous_day) if last_closed else None
        return delivered_to, self.register.legacy_notices_up_to()

    def _reported_by_original_files(self, last: Dispatch) -> int:
        """Return the commit up to which the last closed day's first files reported resolved errors.

        The next day's files report every restatement and forward correction after that commit. They
        repeat any that only a reissue reported, because some clients collect one folder a day.
        """
        first = list(self._dispatches_of(last.date))[-1].dispatch
        return first.resolved_after if first.reissue else first.known_at

    def resolutions(self, dispatch: Dispatch) -> list[int]:
        """Return the commits of the restatements and forward corrections that a day's files report."""
        commits = self.register.commits
        return [
            commit for commit in commits if dispatch.resolved_after < commit <= dispatch.known_at
        ]

    def unreported_resolutions(self) -> list[int]:
        """Return the commits that resolved level errors of which clients have yet to be told."""
        upcoming = self.next_dispatch(dt.date.max, self.index.market.commit)
        return self.resolutions(upcoming)

    def earlier_levels(self, dispatch: Dispatch) -> list[Publication]:
        """Return the earlier days' levels that clients never received, to send with a day's files.

        Each day's levels are as they stood when those files were issued.
        """
        published = self.index.published
        first = add_days(dispatch.delivered_to or BEGINNING, 1)
        last = add_days(dispatch.date, -1)
        publications = []
        for day in published.days[published.between(first, last)].tolist():
            versions = published.versions(from_ordinal(day))
            facts = [
                version.fact for version in versions if version.commit <= dispatch.known_at + 1
            ]
            if facts and facts[-1].variants:
                publications.append(facts[-1])
        return publications

    def owed(self) -> list[str]:
        """Describe everything that the next close must deliver, for the `owed` column of `status`.

        An index that was never closed owes nothing.
        """
        if self.last_closed is None:
            return []
        dates = dict.fromkeys(dispatch.date for dispatch in self.undelivered)
        owed = [f"the files of {date}" for date in dates]
        published = self.index.published
        unclosed_rows = published.between(add_days(self.last_closed, 1), published.last)
        if len(unclosed_rows) and self.last_closed < self.index.end_date:
            first = from_ordinal(published.days[unclosed_rows[0]])
            owed.append(f"the levels from {first} to {published.last}")
        for commit in self.resolutions_owed():
            is_restatement = commit in self.register.restatements
            what = "restatement list, revisions and notice" if is_restatement else "notice"
            owed.append(f"the {what} of commit {commit}")
        return owed

    def resolutions_owed(self) -> list[int]:
        """Return the commits that resolved level errors, and that no files or notice has reported."""
        unreported = self.unreported_resolutions()
        return [commit for commit in unreported if not self._was_sent_early(commit)]

    def _was_sent_early(self, resolution: int) -> bool:
        """Return whether clients got a separate notice of a restatement or forward correction.

        Such a notice is sent ahead of the next day's files. `resolution` is the decision's commit.
        """
        return any(
            delivery.revision == 0 and delivery.commit >= resolution
            for delivery in self._deliveries(resolution)
        )


def _commit_of(edition: Edition) -> int:
    return edition.commit
