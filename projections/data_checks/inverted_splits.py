"""Judge from a security's closes whether a split's ratio is upside down, however small the split."""

import math

import numpy as np

from domain.arrays import Floats

# A security's usual daily move is the standard deviation of the logarithms of its daily returns.
_ASSUMED_MOVE = 0.015  # This is used if there are too few earlier closes to measure it.
_LEAST_USUAL_MOVE = 0.005
_MOVES_NEEDED = 5
_LARGEST_ORDINARY_MOVE = math.log(1.3)  # A larger one is put down to another corporate action.
_DEVIATION_PER_MEAN_MOVE = math.sqrt(math.pi / 2)
# How many usual moves from its theoretical price a close must be, to cast doubt on a split. Small
# splits are common and small reverse splits are rare, so a reverse split is doubted sooner.
_MOVES_TO_DOUBT_A_SPLIT = 6
_MOVES_TO_DOUBT_A_REVERSE_SPLIT = 3
_MOVES_TO_FIT = 3  # A close within this many usual moves of a price fits that price.


def usual_move(earlier_closes: Floats, sessions: int) -> float:
    """Return how far a security usually moves in a number of sessions, as a logarithm.

    Args:
        earlier_closes: The security's closes of the last few weeks, in order, with NaN for gaps.
        sessions: The number of sessions that the move spans.
    """
    moves = np.abs(np.diff(np.log(earlier_closes[earlier_closes > 0])))
    moves = moves[moves < _LARGEST_ORDINARY_MOVE]
    daily = _ASSUMED_MOVE
    if len(moves) >= _MOVES_NEEDED:
        daily = max(float(moves.mean()) * _DEVIATION_PER_MEAN_MOVE, _LEAST_USUAL_MOVE)
    return daily * math.sqrt(max(sessions, 1))


def split_looks_inverted(surprise: float, split: float, usual: float) -> bool:
    """Return whether a close is unusual after a split, but would be usual after its inverse.

    Args:
        surprise: ln(close / theoretical price). It is near 0 if the ratio is right, near `split`
            if the closes are already adjusted, and near twice `split` if the ratio is inverted.
        split: ln(the number of shares that one share becomes).
        usual: The security's usual move between the two closes, from `usual_move`.
    """
    doubtful = usual * (_MOVES_TO_DOUBT_A_SPLIT if split > 0 else _MOVES_TO_DOUBT_A_REVERSE_SPLIT)
    if min(abs(surprise), abs(2 * split)) <= doubtful:
        return False
    misfit = abs(surprise - 2 * split)
    tolerance = max(_MOVES_TO_FIT * usual, min(abs(split) / 3, _LARGEST_ORDINARY_MOVE))
    return misfit < min(tolerance, abs(surprise - split))
