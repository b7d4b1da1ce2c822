"""The journal as a feed of commits."""

import contextlib
from collections.abc import Generator

from domain.commits import BOOKKEEPING
from ledger.journal.subscription import CommitSubscription
from ledger.results.entry import Entry


def entries(subscription: CommitSubscription) -> Generator[Entry, None, None]:
    with contextlib.closing(subscription.commits()) as commits:
        for commit, events in commits:
            yield Entry(
                commit=commit.number,
                recorded_at=commit.recorded_at,
                actor=commit.actor,
                reason=commit.reason,
                sources=tuple((each.name, each.sha256) for each in commit.sources),
                hash=commit.hash,
                previous=commit.previous,
                release=commit.release,
                _events=[each for each in events if each.stream not in BOOKKEEPING],
            )
