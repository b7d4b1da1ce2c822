"""Sparing long work the garbage collector, which would go through all its facts again and again."""

import contextlib
import gc
from collections.abc import Iterator

SELDOM = (
    100_000  # allocations between two collections: facts come by the thousand, and form no cycles
)


@contextlib.contextmanager
def collecting_seldom() -> Iterator[None]:
    before = gc.get_threshold()
    if not 0 < before[0] < SELDOM:  # turned off, or already seen to
        yield
        return
    gc.set_threshold(SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(*before)
