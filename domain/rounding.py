"""Rounding as index rule books specify it: half away from zero, on the decimal value."""

import math

import numpy as np

from domain.arrays import Flags, Floats

_MOST_DISTORTION = 0.01  # the fraction by which rounding may change a figure without a warning

# A float of this size or more has no fractional part, so there is nothing left to round.
_NO_FRACTION = 2.0**52


def round_half_away(value: float, places: int | None) -> float:
    """Round a number to `places` decimals, with halves away from zero. None means no rounding.

    2.675 gives 2.68 although its float lies just below 2.675, because that float is the nearest
    one to the midpoint.
    """
    if places is None:
        return value
    scale = 10.0**places
    size = abs(value)
    if not size * scale < _NO_FRACTION:
        return value
    whole = math.floor(size * scale)
    if size >= (whole + 0.5) / scale:
        whole += 1
    return math.copysign(whole / scale, value)


def round_all_half_away(values: Floats, places: int | None) -> Floats:
    """Round every number in an array to `places` decimals, exactly as `round_half_away` does."""
    if places is None:
        return values
    scale = 10.0**places
    size = np.abs(values)
    whole = np.floor(size * scale)
    rounds_up = size >= (whole + 0.5) / scale
    rounded = np.copysign((whole + rounds_up) / scale, values)
    return np.where(whole < _NO_FRACTION, rounded, values)


def without_noise(value: float) -> float:
    """Round a float to twelve significant digits, to remove floating-point noise before comparing.

    Two sums that are equal on paper, such as 0.05 + 0.03 and 0.04 + 0.04, then compare as equal.
    """
    return float(f"{value:.12g}")


def format_number(value: float) -> str:
    """Format a float as the shortest text that reads back exactly, with no `.0` on a whole number."""
    return repr(float(value)).removesuffix(".0")


def is_distorted(exact: Floats | float, rounded: Floats | float) -> Flags:
    """Return whether rounding changed a figure, or each figure in an array, by more than 1%."""
    return np.greater(np.abs(rounded - exact), np.abs(exact) * _MOST_DISTORTION)
