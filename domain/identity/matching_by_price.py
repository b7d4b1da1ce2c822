"""Comparisons of closing prices that show whether two series of closes belong to one company.

The two series can be under different symbols, or be two periods under the same symbol.
"""

import datetime as dt
import enum
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.daily_series import Grid
from domain.dates import END, from_ordinal

# Closes after an exit are leftover quotes of the old security, until they resume at a new price
# after a longer break than this, or move by this factor.
_LONGEST_BREAK_DAYS = 7
_LARGEST_MOVE = 2.0
# Two vendors' closes of one share are the same if they differ only by single-precision noise. They
# are near if they are within 0.1%, or within a cent that is at most a tenth of the price.
_NOISE, _NEAR, _CENT = 1e-6, 1e-3, 0.0101
# Two series with no day in common join up if their nearest closes are within this many days of each
# other, and within this price factor.
MAX_JOIN_GAP_DAYS = 31
_JOIN_FACTOR = 1.5
# Closes beyond a longer gap than this are never attributed to the same company.
_LONGEST_GAP_DAYS = 366


class Closes(NamedTuple):
    """One series of closing prices. An empty series is falsy.

    Attributes:
        days: The days that have a close, as ascending `date.toordinal()` numbers.
        values: The closes, in the order of `days`.
    """

    days: Integers
    values: Floats

    def __bool__(self) -> bool:
        return bool(len(self.days))

    def within(self, first: dt.date, last: dt.date) -> "Closes":
        """Return the closes dated from `first` to `last`, inclusive."""
        start, stop = self.days.searchsorted([first.toordinal(), last.toordinal() + 1])
        return Closes(self.days[start:stop], self.values[start:stop])

    def filled_from(self, other: "Closes") -> "Closes":
        """Return these closes, together with the closes in `other` for the days that these lack."""
        days, rows = np.unique(np.concatenate([self.days, other.days]), return_index=True)
        return Closes(days, np.concatenate([self.values, other.values])[rows])

    @property
    def first(self) -> dt.date:
        """The date of the first close, or `END` if the series is empty."""
        return from_ordinal(self.days[0]) if self else END


NO_CLOSES = Closes(np.zeros(0, np.int64), np.zeros(0))


class ClosesByName(dict[str, Closes]):
    """A cache of each symbol's closes, which reads a symbol from the store on first use.

    Every read scans the store, so call `load` with all the symbols that are known to be needed.
    """

    def __init__(self, read: Callable[[Sequence[str]], Grid]) -> None:
        self._read = read

    def load(self, symbols: Iterable[str]) -> None:
        """Fetch, in a single read, the closes of those symbols that are not yet cached."""
        if wanted := sorted(set(symbols) - self.keys()):
            grid = self._read(wanted)
            for symbol, values in zip(wanted, grid.values.T, strict=True):
                known = ~np.isnan(values)
                self[symbol] = Closes(grid.days[known], values[known])

    def __missing__(self, symbol: str) -> Closes:
        self.load([symbol])
        return self[symbol]


class MatchBasis(enum.Enum):
    """The kind of evidence on whether closes filed under two symbols belong to one company."""

    NOTHING = enum.auto()  # The other symbol has no closes.
    UNOPPOSED = enum.auto()  # Only the other symbol has closes, so nothing contradicts them.
    AGREED = enum.auto()  # Both series have closes on common days, and those closes match.
    JOINED = enum.auto()  # The series have no common day, but one continues the other.
    APART = enum.auto()  # The series disagree or do not join up, so they are two companies.


class CloseComparison(NamedTuple):
    """The result of testing whether closes under a renamed company's other symbol are its own.

    After a rename from FB to META, the other symbol is META before the rename, and FB after it.

    Attributes:
        basis: The kind of evidence that was found.
        own_count: How many of the other symbol's closes are the company's own, counting away from
            the date of the rename.
        agreed: Among the closes that `own_count` counts, the days on which both symbols have a
            matching close, as `date.toordinal()` numbers.
        disputed: Likewise, the days on which the two symbols' closes differ.
    """

    basis: MatchBasis
    own_count: int
    agreed: Integers = NO_CLOSES.days
    disputed: Integers = NO_CLOSES.days


def compare_closes(
    company: Closes, other: Closes, ex_days: Sequence[int], *, backward: bool
) -> CloseComparison:
    """Decide how many closes under a symbol that a renamed company was not using are its own.

    After a rename from FB to META, earlier closes under META may be the company's backfilled
    history, or another company's. The same goes for later closes under FB.

    Args:
        company: The closes that are known to be the company's.
        other: The closes under the new symbol before the rename, or under the old symbol after it.
        ex_days: The days on which the company's price may jump, as `date.toordinal()` numbers.
        backward: True if `other` comes before the rename, so that it is read from its end.
    """
    if not other:
        return CloseComparison(MatchBasis.NOTHING, 0)
    step = -1 if backward else 1
    days, values = other.days[::step], other.values[::step]
    if not company:
        return CloseComparison(MatchBasis.UNOPPOSED, _count_before_long_gap(days, 0))
    rows = np.minimum(company.days.searchsorted(days), len(company.days) - 1)
    common = company.days[rows] == days
    own = company.values[rows]
    if not common.any():
        if series_join_up(company, other, ex_days):
            return CloseComparison(MatchBasis.JOINED, _count_before_long_gap(days, 0))
        return CloseComparison(MatchBasis.APART, 0)
    difference = np.abs(values - own)
    same = common & (difference <= _NOISE * own)
    near = common & (difference <= np.maximum(_NEAR * own, np.minimum(_CENT, own / 10)))
    differs = common & ~near
    # A day scores 2 if the closes are the same, 1 if they are near, and -1 if they differ. Two
    # companies hardly ever have the same close, so one such day outweighs one wrong close.
    score = np.cumsum(same.astype(int) + near - differs)
    if score.max() <= 0:
        return CloseComparison(MatchBasis.APART, 0)
    last_match = int(np.flatnonzero(near & (score == score.max()))[-1])
    later_differences = last_match + np.flatnonzero(differs[last_match:])
    # A single difference after the last match is a wrong close. After a rename, though, a difference
    # of over a twentieth of the price may be the first day of a new company under the old symbol.
    may_be_new_company = (
        not backward and (difference[later_differences] > own[later_differences] / 20).any()
    )
    if len(later_differences) < 2 and not may_be_new_company:
        count = _count_before_long_gap(days, last_match)
    elif same[: last_match + 1].any():
        count = last_match + 1
    else:
        return CloseComparison(MatchBasis.APART, 0)
    return CloseComparison(
        MatchBasis.AGREED, count, days[:count][near[:count]], days[:count][differs[:count]]
    )


def _count_before_long_gap(days: Integers, start: int) -> int:
    """Return how many of `days` precede the first gap of over a year at or after `days[start]`."""
    long_gaps = np.flatnonzero(np.abs(np.diff(days[start:])) > _LONGEST_GAP_DAYS)
    return start + int(long_gaps[0]) + 1 if len(long_gaps) else len(days)


def series_join_up(
    one: Closes, other: Closes, ex_days: Sequence[int], within: int = MAX_JOIN_GAP_DAYS
) -> bool:
    """Return whether one series of closes plausibly continues another, as the same share's price.

    The test takes the two closes nearest in time, one from each series. They must be at most
    `within` days apart. Their prices must also be similar, unless one of `ex_days` lies between
    them and explains a jump.
    """
    rows = one.days.searchsorted(other.days)
    neighbours = np.clip([rows - 1, rows], 0, len(one.days) - 1)
    distances = np.abs(one.days[neighbours] - other.days)
    neighbour, position = np.unravel_index(distances.argmin(), distances.shape)
    row = neighbours[neighbour, position]
    first, last = sorted((one.days[row], other.days[position]))
    move = one.values[row] / other.values[position]
    explained = any(first < day <= last for day in ex_days)
    return bool(last - first <= within and (explained or 1 / _JOIN_FACTOR < move < _JOIN_FACTOR))


def first_day_of_reuse(closes: Closes, after_exit: dt.date) -> dt.date:
    """Return the day from which closes under a delisted security's symbol belong to a new one.

    Until that day the closes are a vendor's leftover quotes of the delisted security. A new
    security shows as a new price after a break of over a week, or as a price that halves or
    doubles. The result is `END` if no close does that.
    """
    days, values = closes
    start = int(days.searchsorted(after_exit.toordinal()))
    if start == 0:
        return closes.first
    moves = values[start:] / values[start - 1 : -1]
    resumed = (np.diff(days[start - 1 :]) > _LONGEST_BREAK_DAYS) & (np.abs(moves - 1) > _NOISE)
    breaks = np.flatnonzero(resumed | (moves >= _LARGEST_MOVE) | (moves <= 1 / _LARGEST_MOVE))
    return from_ordinal(days[start + breaks[0]]) if len(breaks) else END
