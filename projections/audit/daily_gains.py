"""What each security made for the index on one day."""

from collections.abc import Iterable

import numpy as np

from domain.arrays import Floats
from domain.definition import VARIANTS
from projections.replay.history import History
from projections.replay.portfolio import OPEN, Adjustment

ROUNDING = "(rounding)"


def gains(history: History, day: int, adjustments: Iterable[Adjustment]) -> Floats:
    """By variant and column, in the index's currency: the move from the open, less the cash not kept."""
    prices, units = history.prices, history.units(day)
    opening, rates = prices.values[day - 1].copy(), prices.opening_rates(day)
    found = np.zeros((len(VARIANTS), len(units)))
    for entry in adjustments:
        if entry.phase == OPEN:
            opening[entry.column] = entry.price_after
            # The gross variant absorbs all of any other change, so the rest are measured against it.
            change = entry.absorbed.gross if entry.detached is None else -entry.detached
            for position, absorbed in enumerate(entry.absorbed):
                found[position, entry.column] += change - absorbed
    found += np.where(units != 0, units * (prices.worth(day) - opening * rates), 0.0)
    return found
