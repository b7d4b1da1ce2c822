"""Stops the reading threads of one process from locking a writer out of a SQLite file for ever.

SQLite takes one read lock for the whole process, and a thread shares it without checking whether a
writer is waiting. Reads that keep overlapping would never release the lock, so from time to time
new reads must wait until all current ones have ended.
"""

import contextlib
import functools
import threading
import time
from collections.abc import Iterator

_JOINING_SECONDS = 0.1  # New threads may share the lock for this long after it was taken.
_LONGEST_WAIT_SECONDS = 10  # The wait is limited in case a read was abandoned half way.


class OverlappingReads:
    """Tracks the threads of this process that are using one SQLite file at the same time."""

    def __init__(self) -> None:
        self._threads: list[int] = []
        self._since = 0.0
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def joined(self) -> Iterator[None]:
        """Register this thread as using the SQLite file for the duration of the `with` block.

        If other threads have kept the file's read lock for too long, first wait for them to finish,
        so that a writer gets a turn.
        """
        thread = threading.get_ident()
        with self._changed:
            if thread not in self._threads:
                self._changed.wait_for(self._may_join, _LONGEST_WAIT_SECONDS)
            if not self._threads:
                self._since = time.monotonic()
            self._threads.append(thread)
        try:
            yield
        finally:
            with self._changed:
                self._threads.remove(thread)
                self._changed.notify_all()

    def _may_join(self) -> bool:
        return not self._threads or time.monotonic() < self._since + _JOINING_SECONDS


@functools.lru_cache(256)
def overlapping_reads_of(process: int, inode: int) -> OverlappingReads:
    """Return the `OverlappingReads` that all threads of a process share for one SQLite file.

    The process id and the file's inode serve only as the key under which the result is cached.
    """
    return OverlappingReads()
