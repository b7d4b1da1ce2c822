"""Aliases for numpy array types, and small array helpers such as a reproducible sum."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def add_in_order(values: Floats) -> Floats:
    """Sum along the last axis strictly from left to right, so that the result is reproducible.

    `sum` and BLAS group their terms by the array's shape and the processor, which moves the last
    digits. This function subtracts each term from 0 and negates the result, because numpy cannot
    regroup subtractions. An index level is then identical however many days are calculated at once.
    """
    totals: Floats = 0.0 - np.subtract.reduce(values, axis=-1, initial=0.0)
    return totals


def distinct(values: Integers) -> Integers:
    """Return the distinct integers in an array, sorted.

    `np.unique` would import numpy's masked arrays, which takes longer than most queries do.
    """
    ordered = np.sort(values)
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def is_among(values: Integers, others: Sequence[int]) -> Flags:
    """Return a flag for each of `values` that says whether it occurs in `others`.

    This replaces `np.isin`, which would import numpy's masked arrays and slow the start-up.
    """
    ordered = np.append(np.sort(np.array(others, dtype=np.int64)), np.iinfo(np.int64).max)
    flags: Flags = ordered[ordered.searchsorted(values)] == values
    return flags


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the first and last position of each unbroken run of True values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(np.int8), [0]]))).tolist()
    return [(start, stop - 1) for start, stop in zip(edges[0::2], edges[1::2], strict=True)]
