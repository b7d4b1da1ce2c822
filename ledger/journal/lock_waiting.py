"""Waiting for a lock: in short turns, so that Ctrl-C is heard, and for a known time in all."""

import time
from collections.abc import Iterator

from domain.errors import StoreError
from ledger.support.progress import announce

LOCK_TIMEOUT_SECONDS = 120
_QUIET_SECONDS = 3


def turns(location: str, longest: float) -> Iterator[float]:
    """The seconds that each attempt may wait. Asking for one more says that the last one failed."""
    started, is_told = time.monotonic(), False
    while (waited := time.monotonic() - started) < LOCK_TIMEOUT_SECONDS:
        if waited >= _QUIET_SECONDS and not is_told:
            is_told = True
            announce(
                f"waiting for another process to release its lock on {location}, for up to "
                f"{LOCK_TIMEOUT_SECONDS} s"
            )
        until = LOCK_TIMEOUT_SECONDS if is_told else min(_QUIET_SECONDS, LOCK_TIMEOUT_SECONDS)
        yield max(min(longest, until - waited), 0.001)
    raise StoreError(
        f"{location} has been locked by another process for {LOCK_TIMEOUT_SECONDS} s; "
        "nothing was recorded"
    )
