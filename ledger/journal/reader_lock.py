"""Keeping one process's threads from shutting a writer out of a SQLite file.

SQLite takes one read lock for the whole process, and a thread joins it without looking whether a
writer waits. Reads that keep overlapping would hold it for ever, so now and then they must all end.
"""

import contextlib
import functools
import threading
import time
from collections.abc import Iterator

_JOINING_SECONDS = 0.1
_LONGEST_WAIT_SECONDS = 10  # in case a reader was abandoned half way


class Overlap:
    def __init__(self) -> None:
        self._threads: list[int] = []
        self._since = 0.0
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def joined(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._changed:
            if thread not in self._threads:
                self._changed.wait_for(self._is_open, _LONGEST_WAIT_SECONDS)
            if not self._threads:
                self._since = time.monotonic()
            self._threads.append(thread)
        try:
            yield
        finally:
            with self._changed:
                self._threads.remove(thread)
                self._changed.notify_all()

    def _is_open(self) -> bool:
        return not self._threads or time.monotonic() < self._since + _JOINING_SECONDS


@functools.lru_cache(256)
def overlap_on(process: int, inode: int) -> Overlap:
    return Overlap()
