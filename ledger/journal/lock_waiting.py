"""Waits for a database lock in short attempts, so that Ctrl-C works, up to a fixed total time."""

import time
from collections.abc import Iterator

from domain.errors import StoreError
from ledger.support.progress import announce

LOCK_TIMEOUT_SECONDS = 120
_QUIET_SECONDS = 3  # The user is told of a wait that lasts longer than this.
_SHORTEST_ATTEMPT_SECONDS = 0.001


def attempt_timeouts(location: str, longest: float) -> Iterator[float]:
    """Yield the seconds that each attempt to take a lock may wait, until the total time runs out.

    The caller asks for another value only if the previous attempt failed.

    Args:
        location: The store, for messages.
        longest: The most seconds that one attempt may wait.

    Raises:
        StoreError: `LOCK_TIMEOUT_SECONDS` have passed.
    """
    started = time.monotonic()
    is_announced = False
    while (waited := time.monotonic() - started) < LOCK_TIMEOUT_SECONDS:
        if waited >= _QUIET_SECONDS and not is_announced:
            is_announced = True
            announce(
                f"waiting for another process to release its lock on {location}, for up to "
                f"{LOCK_TIMEOUT_SECONDS} s"
            )
        until = LOCK_TIMEOUT_SECONDS if is_announced else min(_QUIET_SECONDS, LOCK_TIMEOUT_SECONDS)
        yield max(min(longest, until - waited), _SHORTEST_ATTEMPT_SECONDS)
    raise StoreError(
        f"{location} has been locked by another process for {LOCK_TIMEOUT_SECONDS} s; "
        "nothing was recorded"
    )
