"""Calculate each security's gain or loss for an index on one day, which attribution is built on."""

from collections.abc import Iterable

import numpy as np

from domain.arrays import Floats
from domain.definition import VARIANTS
from projections.replay.index_history import History
from projections.replay.portfolio import CLOSE, OPEN, Adjustment

# The name of the row for the part of a level's move that no security accounts for.
ROUNDING = "(rounding)"


def daily_gains(history: History, day: int, adjustments: Iterable[Adjustment]) -> Floats:
    """Return the market value that each security gained on one day, in the index's currency.

        gain = units * (close * exchange rate - adjusted open * opening exchange rate)
               + sum over the open's adjustments of (change in value - part offset by the divisor)

    The second term is the value that a corporate action takes out of the level. For an ordinary
    dividend it is minus the whole payment in the price variant, and minus the tax in the net
    variant. A late dividend that is booked at the close is added to the gain.

    Args:
        history: The index's calculation.
        day: The day's position in the history, after the base date.
        adjustments: That day's adjustments. Those made after the close are ignored.

    Returns:
        An array with a row for each of VARIANTS and a column for each security.
    """
    prices, units = history.prices, history.units(day)
    opening = prices.values[day - 1].copy()
    opening_rates = prices.opening_rates(day)
    gains = np.zeros((len(VARIANTS), len(units)))
    for entry in adjustments:
        if entry.phase == OPEN:
            opening[entry.column] = entry.price_after
            # Except for an ordinary dividend, the gross variant absorbs the whole change in value.
            change = entry.absorbed.gross if entry.dividend_value is None else -entry.dividend_value
            for row, absorbed in enumerate(entry.absorbed):
                gains[row, entry.column] += change - absorbed
        elif entry.phase == CLOSE:
            gains[:, entry.column] -= entry.absorbed
    gains += np.where(units != 0, units * (prices.unit_values(day) - opening * opening_rates), 0.0)
    return gains
