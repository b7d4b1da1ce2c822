"""Makes the garbage collector run less often during long work, when it would rescan every fact."""

import contextlib
import gc
from collections.abc import Iterator

# The allocations between two collections. Facts are made by the thousand, and form no cycles.
RAISED_GC_THRESHOLD = 100_000


@contextlib.contextmanager
def reduced_garbage_collection() -> Iterator[None]:
    """Raise the garbage collector's threshold to `RAISED_GC_THRESHOLD` within the block."""
    before = gc.get_threshold()
    if (
        not 0 < before[0] < RAISED_GC_THRESHOLD
    ):  # Collection is turned off, or is already rare enough.
        yield
        return
    gc.set_threshold(RAISED_GC_THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*before)
