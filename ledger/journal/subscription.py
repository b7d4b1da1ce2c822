"""Follows the journal commit by commit. `Ledger.events` and all subscriptions are built on this."""

import contextlib
from collections.abc import Callable, Generator, Iterator

from domain.commits import Commit
from domain.errors import StoreError
from domain.events import Event
from ledger.journal.backend import Listener
from ledger.journal.reader import JournalReader

# A commit with all its events, including its header.
WholeCommit = tuple[Commit, list[Event]]


class CommitSubscription:
    """A feed of the commits after a given one, each verified against its hash before it is yielded.

    Args:
        journal: Returns the journal, or raises if it has been closed in the meantime.
        after: The last commit that the subscriber already has.
        last: The commit number at which to end. With None, wait for further commits until stopped.
        poll: The longest time between two checks of the store, in seconds.
    """

    def __init__(
        self,
        journal: Callable[[], JournalReader],
        after: Commit,
        last: int | None = None,
        poll: float = 1.0,
    ) -> None:
        self._journal = journal
        self._after = after
        self._last = last
        self._poll = poll
        self.is_stopped = False

    def stop(self) -> None:
        """End the subscription, from any thread. A wait in progress ends within `poll` seconds."""
        self.is_stopped = True

    def commits(self) -> Generator[WholeCommit, None, None]:
        """Yield each commit with its events, waiting for new commits if no last one was set.

        Raises:
            StoreError: The store was replaced by one with a different history.
        """
        if self._last is not None:
            yield from self._up_to(self._last)
            return
        with contextlib.ExitStack() as stack:
            listener: Listener | None = None
            while not self.is_stopped:
                head = self._journal().head()
                if head.number > self._after.number:
                    yield from self._up_to(head.number)
                elif head != self._after:
                    raise store_replaced_error(self._after.number)
                elif listener is None:
                    # The loop reads the head again, to catch a commit made before listening began.
                    listener = self._journal().backend.listener()
                    stack.callback(listener.close)
                else:
                    listener.wait(self._poll)

    def _up_to(self, last: int) -> Iterator[WholeCommit]:
        for commit, events in self._journal().walk(self._after.number + 1, last):
            if commit.previous != self._after.hash:
                raise store_replaced_error(self._after.number)
            self._after = commit
            yield commit, events


def store_replaced_error(commit: int) -> StoreError:
    """Return the error for a subscriber whose last commit is not in the store any more."""
    return StoreError(
        f"commit {commit} differs from the one that the feed gave earlier: another store, such as a "
        "backup, has replaced this one. Rebuild the projection from the start"
    )
