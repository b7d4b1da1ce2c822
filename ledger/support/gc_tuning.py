"""Makes the garbage collector run less often during long work, when it would rescan every fact."""

import contextlib
import gc
from collections.abc import Iterator

# The allocations between two collections. Facts are made by the thousand, and form no cycles.
SELDOM = 100_000


@contextlib.contextmanager
def collecting_seldom() -> Iterator[None]:
    """Raise the garbage collector's threshold to `SELDOM` allocations for the duration of the block."""
    before = gc.get_threshold()
    if not 0 < before[0] < SELDOM:  # Collection is turned off, or is already rare enough.
        yield
        return
    gc.set_threshold(SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(*before)
