"""Array types, and the one way in which market values are added up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def add_in_order(values: Floats) -> Floats:
    """Sum along the last axis strictly from left to right.

    `sum` and BLAS group their terms by the array's shape and the processor, which moves the last
    digits. Subtraction cannot be regrouped, and 0 - a - b is exactly -(a + b), so a level has the
    same bits however its days are batched.
    """
    totals: Floats = 0.0 - np.subtract.reduce(values, axis=-1, initial=0.0)
    return totals


def distinct(values: Integers) -> Integers:
    """Sorted. `np.unique` would import masked arrays, which takes longer than most queries' work."""
    ordered = np.sort(values)
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def is_among(values: Integers, others: Sequence[int]) -> Flags:
    """`np.isin`, without the same import."""
    ordered = np.append(np.sort(np.array(others, dtype=np.int64)), np.iinfo(np.int64).max)
    flags: Flags = ordered[ordered.searchsorted(values)] == values
    return flags


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The first and last position of each unbroken run."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(np.int8), [0]]))).tolist()
    return [(start, stop - 1) for start, stop in zip(edges[0::2], edges[1::2], strict=True)]
