"""Which end-of-day files an index has fixed, which were delivered, and what is still owed."""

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
from domain.releases import records_deliveries
from projections.publishing.restatement_register import Register


class Recorded(NamedTuple):
    """A dispatch, and the commit that holds it and its announcements."""

    commit: int
    dispatch: Dispatch


class Edition(NamedTuple):
    """One version of a day's files: the first, or a revision after a restatement or a reissue."""

    publication: Publication
    revision: int
    commit: int  # whose facts the files show, and which their manifest names
    recorded: Recorded | None = None  # None unless this release closed the day with these files


class Outbox:
    """An index has a record or two for every day, so they are read newest first, as far as needed."""

    def __init__(self, register: Register) -> None:
        self.register, self.index = register, register.index
        self._known = self.index.market.known
        self._events: dict[str, list[Event]] = {}
        self._decoded: dict[tuple[str, int], list[Any]] = {}

    def _newest_first(self, kind: FactKind[F]) -> Iterator[tuple[int, F]]:
        """This index's facts of a kind, each with its commit. An event is decoded once, if at all."""
        stream = f"{kind.name}/{self.index.ticker}"
        if stream not in self._events:
            self._events[stream] = self._known.events([(stream, stream)])
        for event in reversed(self._events[stream]):
            if (key := (stream, event.commit)) not in self._decoded:
                self._decoded[key] = events.decode_facts(kind, event)[0]
            for fact in self._decoded[key]:
                yield event.commit, fact

    def _dispatches(self) -> Iterator[Recorded]:
        """Newest first, which is also the latest day first."""
        for commit, dispatch in self._newest_first(fact_kinds.DISPATCHES):
            if not dispatch.revision:  # those of release 1.1.0 begin here
                return
            yield Recorded(commit, dispatch)

    def _deliveries(self, since: int) -> Iterator[Delivery]:
        for commit, delivery in self._newest_first(fact_kinds.DELIVERIES):
            if commit < since:
                return
            yield delivery

    @cached_property
    def last_dispatch(self) -> Dispatch | None:
        return next((each.dispatch for each in self._dispatches()), None)

    @cached_property
    def last_of_earlier_releases(self) -> Edition | None:
        """The last day that an earlier release published. All up to it count as delivered."""
        published = self.index.published
        rows = bisect.bisect_left(
            published.commits, True, key=lambda n: records_deliveries(self._known.release(int(n)))
        )
        if not rows:
            return None
        row = int(published.days[:rows].argmax())
        commit, publication = published.version(row)
        return Edition(publication, 1, commit)

    @property
    def last_closed(self) -> dt.date | None:
        """The last day whose announcements are on record, or count as made."""
        if self.last_dispatch:
            return self.last_dispatch.date
        earlier = self.last_of_earlier_releases
        return earlier.publication.date if earlier else None

    def editions(self, date: dt.date, up_to: int) -> list[Edition]:
        """A day's editions as of a commit, oldest first."""
        found = [
            Edition(publication, 0, commit)
            for commit, publication in self.index.published.versions(date)
            if commit <= up_to
        ]
        dispatches = [each for each in self._of_day(date) if each.dispatch.known_at < up_to]
        for reissue in (each for each in dispatches if each.dispatch.reissue):
            standing = max((e for e in found if e.commit < reissue.commit), key=_in_order)
            found.append(Edition(standing.publication, 0, reissue.commit))
        found.sort(key=_in_order)
        found = [each._replace(revision=number) for number, each in enumerate(found, 1)]
        for each in dispatches:
            position = each.dispatch.revision - 1
            found[position] = found[position]._replace(
                commit=each.dispatch.known_at + 1, recorded=each
            )
        return found

    def _of_day(self, date: dt.date) -> Iterator[Recorded]:
        for each in self._dispatches():
            if each.dispatch.date < date:
                return
            if each.dispatch.date == date:
                yield each

    def delivery(self, date: dt.date, revision: int, since: int) -> Delivery | None:
        """Of a folder that shows commit `since`, or a later one."""
        own = (each for each in self._deliveries(since) if each[1:3] == (date, revision))
        # A day can have a folder of its own for each early notice.
        return next((each for each in own if revision or each.commit == since), None)

    def is_delivered(self, edition: Edition) -> bool:
        if not records_deliveries(self._known.release(edition.commit)):
            return True
        return self.delivery(edition.publication.date, edition.revision, edition.commit) is not None

    @cached_property
    def undelivered(self) -> list[Dispatch]:
        """Oldest first. A later delivery carries all that an earlier dispatch owed, so it ends here."""
        found: list[Dispatch] = []
        for commit, dispatch in self._dispatches():
            if self.delivery(dispatch.date, dispatch.revision, commit):
                break
            found.insert(0, dispatch)
        return found

    def next_dispatch(self, date: dt.date, known_at: int, revision: int = 1) -> Dispatch:
        """For a day after the last one closed, or for the same day as a reissue."""
        last, is_reissue = self.last_dispatch, date == self.last_closed
        if last is None:
            delivered_to, resolved_after = self._before_the_first_dispatch(date)
        elif self.undelivered or is_reissue:
            delivered_to, resolved_after = last.delivered_to, last.resolved_after
        else:
            delivered_to, resolved_after = last.date, self._told_by_the_first_files(last)
        return Dispatch(
            self.index.ticker, date, known_at, revision, is_reissue, delivered_to, resolved_after
        )

    def _before_the_first_dispatch(self, date: dt.date) -> tuple[dt.date | None, int]:
        if not self.index.published:  # a first close: its history was never owed to anyone
            return add_days(date, -1), 0
        delivered_to = self.last_closed and min(self.last_closed, add_days(date, -1))
        return delivered_to, self.register.told_by_earlier_releases()

    def _told_by_the_first_files(self, last: Dispatch) -> int:
        """What only a reissue told is repeated the next day, since some clients take one folder a day."""
        first = list(self._of_day(last.date))[-1].dispatch
        return first.resolved_after if first.reissue else first.known_at

    def resolutions(self, dispatch: Dispatch) -> list[int]:
        """The commits that restated levels or let them stand, and that these files tell of."""
        commits = self.register.commits
        return [each for each in commits if dispatch.resolved_after < each <= dispatch.known_at]

    def untold(self) -> list[int]:
        """The same, for those that the next day's files are to tell of."""
        upcoming = self.next_dispatch(dt.date.max, self.index.market.commit)
        return self.resolutions(upcoming)

    def earlier_levels(self, dispatch: Dispatch) -> list[Publication]:
        """The days before its own that were published and have reached no client, as they then stood."""
        published, first = self.index.published, add_days(dispatch.delivered_to or BEGINNING, 1)
        found = []
        for day in published.days[published.between(first, add_days(dispatch.date, -1))].tolist():
            versions = published.versions(from_ordinal(day))
            found += [each.fact for each in versions if each.commit <= dispatch.known_at + 1][-1:]
        return [each for each in found if each.variants]

    def owed(self) -> list[str]:
        """In words, all that the next close has to deliver. An index that was never closed owes nothing."""
        if self.last_closed is None:
            return []
        found = [f"the files of {date}" for date in {each.date: each for each in self.undelivered}]
        published = self.index.published
        if len(later := published.between(add_days(self.last_closed, 1), published.last)):
            first = from_ordinal(published.days[later[0]])
            found.append(f"the levels from {first} to {published.last}")
        for commit in self.untold():
            if any(
                each.revision == 0 and each.commit >= commit for each in self._deliveries(commit)
            ):
                continue  # it was sent early
            is_restatement = commit in self.register.restatements
            what = "restatement list, revisions and notice" if is_restatement else "notice"
            found.append(f"the {what} of commit {commit}")
        return found


def _in_order(edition: Edition) -> int:
    return edition.commit
