"""Following the journal commit by commit. Every feed and projection is built on this."""

import contextlib
from collections.abc import Callable, Generator, Iterator

from domain.commits import Commit
from domain.errors import StoreError
from domain.events import Event
from ledger.journal.backend import Listener
from ledger.journal.reader import JournalReader

WholeCommit = tuple[Commit, list[Event]]


class CommitSubscription:
    """The commits that follow one, each whole and checked against its hash before it is given out.

    Args:
        journal: Gives the journal, or raises if it has been closed meanwhile.
        after: The last commit that the subscriber already has.
        last: The number at which to end. With None, it waits for further commits until stopped.
        poll: The longest time between two looks at the store, in seconds.
    """

    def __init__(
        self,
        journal: Callable[[], JournalReader],
        after: Commit,
        last: int | None = None,
        poll: float = 1.0,
    ) -> None:
        self._journal, self._after, self._last, self._poll = journal, after, last, poll
        self.is_stopped = False

    def stop(self) -> None:
        """Any thread may call this. A wait then ends within `poll` seconds."""
        self.is_stopped = True

    def commits(self) -> Generator[WholeCommit, None, None]:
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
                    raise replaced(self._after.number)
                elif listener is None:
                    # One more look follows, so that no commit can slip in before the listening.
                    listener = self._journal().backend.listener()
                    stack.callback(listener.close)
                else:
                    listener.wait(self._poll)

    def _up_to(self, last: int) -> Iterator[WholeCommit]:
        for commit, events in self._journal().walk(self._after.number + 1, last):
            if commit.previous != self._after.hash:
                raise replaced(self._after.number)
            self._after = commit
            yield commit, events


def replaced(commit: int) -> StoreError:
    return StoreError(
        f"commit {commit} is no longer the one that the feed gave: another store, such as a backup, "
        "has taken this one's place. Build the projection anew"
    )
