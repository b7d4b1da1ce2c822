"""Judge from a column's own values whether it can hold an index's levels.

The ledger's levels play no part, because a column that is chosen for matching them checks nothing.
"""

import statistics
from collections.abc import Mapping

import numpy as np

from domain.arrays import Floats, Integers

# Even a leveraged index typically moves by less than this in a day, as a logarithm.
LARGEST_DAILY_MOVE = 0.15
# A few values may be wrong, or stand for "missing", in a column that does hold levels.
_MOST_NOT_POSITIVE = 0.2
_CHANGE_TOLERANCE = 0.011  # A change may differ from that of two rounded levels by this much.


def why_not_levels(values: Floats, days: Integers, others: Mapping[str, Floats]) -> str | None:
    """Return why a column cannot hold levels, or None if it can.

    Args:
        values: The column's numbers in order of date, with NaN for gaps.
        days: The dates, as `date.toordinal()`.
        others: The table's other columns in the same order, by heading.
    """
    is_positive = values > 0
    if (values <= 0).sum() > _MOST_NOT_POSITIVE * (~np.isnan(values)).sum():
        return "its values are not all positive"
    intervals = np.diff(days[is_positive])
    if not len(intervals) or not intervals.all():
        return None  # One day shows no move, and repeated days may be of several indices.
    moves = np.abs(np.diff(np.log(values[is_positive])))
    if statistics.median_low((moves / np.sqrt(intervals)).tolist()) > LARGEST_DAILY_MOVE:
        return "its values move too far from one date to the next"
    for heading, other in others.items():
        misfits = np.abs(np.diff(other) - values[1:])
        if (misfits <= _CHANGE_TOLERANCE).mean() > 0.5 and (values < other / 2).any():
            return f"it is the change in {heading!r}"
    return None
