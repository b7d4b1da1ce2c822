"""What closes can tell about whether two symbols, or two stretches of one, are one company."""

import datetime as dt
import enum
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.daily_series import Grid
from domain.dates import END, from_ordinal

# Closes that follow an exit belong to the old security until they break off or jump.
_LONGEST_BREAK_DAYS = 7
_LARGEST_MOVE = 2.0
# Two vendors' closes of one share: the same but for single precision, or all but the same.
_NOISE, _NEAR, _CENT = 1e-6, 1e-3, 0.0101
# Where two symbols have no day in common, the last close of one must lead on to the other's first.
SEAM_DAYS, _SEAM_MOVE = 31, 1.5
LONGEST_SILENCE_DAYS = 366


class Closes(NamedTuple):
    days: Integers
    values: Floats

    def __bool__(self) -> bool:
        return bool(len(self.days))

    def within(self, first: dt.date, last: dt.date) -> "Closes":
        start, stop = self.days.searchsorted([first.toordinal(), last.toordinal() + 1])
        return Closes(self.days[start:stop], self.values[start:stop])

    def filled_from(self, other: "Closes") -> "Closes":
        days, rows = np.unique(np.concatenate([self.days, other.days]), return_index=True)
        return Closes(days, np.concatenate([self.values, other.values])[rows])

    @property
    def first(self) -> dt.date:
        return from_ordinal(self.days[0]) if self else END


NO_CLOSES = Closes(np.zeros(0, np.int64), np.zeros(0))


class ClosesByName(dict[str, Closes]):
    """Each reading scans the store, so `load` fetches at once what is known to be needed."""

    def __init__(self, read: Callable[[Sequence[str]], Grid]) -> None:
        self._read = read

    def load(self, symbols: Iterable[str]) -> None:
        if wanted := sorted(set(symbols) - self.keys()):
            grid = self._read(wanted)
            for symbol, values in zip(wanted, grid.values.T, strict=True):
                known = ~np.isnan(values)
                self[symbol] = Closes(grid.days[known], values[known])

    def __missing__(self, symbol: str) -> Closes:
        self.load([symbol])
        return self[symbol]


class MatchBasis(enum.Enum):
    NOTHING = enum.auto()  # the other symbol has no closes
    UNOPPOSED = enum.auto()  # only the other symbol has
    AGREED = enum.auto()  # both have, on common days
    JOINED = enum.auto()  # one's closes lead on to the other's
    APART = enum.auto()


class CloseComparison(NamedTuple):
    """Counting away from the rename, the first `own` closes of the other symbol are the company's."""

    basis: MatchBasis
    own: int
    agreed: Integers = NO_CLOSES.days
    disputed: Integers = NO_CLOSES.days


def compare(
    company: Closes, other: Closes, backward: bool, ex_days: Sequence[int]
) -> CloseComparison:
    """`other` are the closes under the new symbol before a rename, or the old one after it."""
    if not other:
        return CloseComparison(MatchBasis.NOTHING, 0)
    step = -1 if backward else 1
    days, values = other.days[::step], other.values[::step]
    if not company:
        return CloseComparison(MatchBasis.UNOPPOSED, _until_silence(days, 0))
    rows = np.minimum(company.days.searchsorted(days), len(company.days) - 1)
    common, own = company.days[rows] == days, company.values[rows]
    if not common.any():
        if meet(company, other, ex_days):
            return CloseComparison(MatchBasis.JOINED, _until_silence(days, 0))
        return CloseComparison(MatchBasis.APART, 0)
    gap = np.abs(values - own)
    same = common & (gap <= _NOISE * own)
    near = common & (gap <= np.maximum(_NEAR * own, np.minimum(_CENT, own / 10)))
    clash = common & ~near
    # Strangers hardly ever close alike, so one such day outweighs one wrong close.
    votes = np.cumsum(same.astype(int) + near - clash)
    if votes.max() <= 0:
        return CloseComparison(MatchBasis.APART, 0)
    last = int(np.flatnonzero(near & (votes == votes.max()))[-1])
    beyond = last + np.flatnonzero(clash[last:])
    # A lone clash at the far end is a wrong close, unless it may be a newcomer's first day.
    newcomer = not backward and (gap[beyond] > own[beyond] / 20).any()
    if len(beyond) < 2 and not newcomer:
        size = _until_silence(days, last)
    elif same[: last + 1].any():
        size = last + 1
    else:
        return CloseComparison(MatchBasis.APART, 0)
    return CloseComparison(
        MatchBasis.AGREED, size, days[:size][near[:size]], days[:size][clash[:size]]
    )


def _until_silence(days: Integers, start: int) -> int:
    silences = np.flatnonzero(np.abs(np.diff(days[start:])) > LONGEST_SILENCE_DAYS)
    return start + int(silences[0]) + 1 if len(silences) else len(days)


def meet(one: Closes, other: Closes, ex_days: Sequence[int], within: int = SEAM_DAYS) -> bool:
    """Whether their nearest two closes could be one share's."""
    rows = one.days.searchsorted(other.days)
    beside = np.clip([rows - 1, rows], 0, len(one.days) - 1)
    distances = np.abs(one.days[beside] - other.days)
    side, position = np.unravel_index(distances.argmin(), distances.shape)
    row = beside[side, position]
    first, last = sorted((one.days[row], other.days[position]))
    move = one.values[row] / other.values[position]
    explained = any(first < day <= last for day in ex_days)
    return bool(last - first <= within and (explained or 1 / _SEAM_MOVE < move < _SEAM_MOVE))


def first_day_of_reuse(closes: Closes, after_exit: dt.date) -> dt.date:
    """When a symbol's closes stop being the afterlife of a security that left; END if never."""
    days, values = closes
    start = int(days.searchsorted(after_exit.toordinal()))
    if start == 0:
        return closes.first
    moves = values[start:] / values[start - 1 : -1]
    resumed = (np.diff(days[start - 1 :]) > _LONGEST_BREAK_DAYS) & (np.abs(moves - 1) > _NOISE)
    breaks = np.flatnonzero(resumed | (moves >= _LARGEST_MOVE) | (moves <= 1 / _LARGEST_MOVE))
    return from_ordinal(days[start + breaks[0]]) if len(breaks) else END
