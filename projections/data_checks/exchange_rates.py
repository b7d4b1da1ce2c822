"""Check for recorded exchange rates that jump, or that look quoted the wrong way round."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from domain.daily_series import FX
from domain.dates import add_days, from_ordinal
from domain.findings import Finding, FindingCode
from projections.data_checks.price_moves import NEIGHBOUR_DAYS
from projections.market.facts_by_security import Market

# An exchange rate jumps if it changes by more than this factor: up 15%, or down 13%.
RATE_JUMP = 1.15
# The product of a rate and its inverse is within this much of 1, allowing for the market's move.
_INVERSE_TOLERANCE = 0.05


def looks_inverted(rate: float, following: float) -> bool:
    """Return whether an exchange rate jumps to about its own reciprocal, as if the pair were swapped."""
    is_reciprocal = abs(rate * following - 1) < _INVERSE_TOLERANCE
    return is_reciprocal and not 1 / RATE_JUMP <= following / rate <= RATE_JUMP


def check_rates(
    market: Market, pairs: Sequence[str] | None, first: dt.date, last: dt.date
) -> list[Finding]:
    """Report each exchange rate that jumps from the previous recorded rate of its currency pair.

    A jump is skipped if both rates are dated before `first`, or both after `last`. `pairs` names
    the currency pairs to check, such as "EUR/USD". None checks them all.
    """
    grid = market.known.grid(
        FX, pairs, add_days(first, -NEIGHBOUR_DAYS), add_days(last, NEIGHBOUR_DAYS)
    )
    findings = []
    for pair in grid.names:
        days, rates = grid.column(pair)
        moves = rates[1:] / rates[:-1]
        for row in np.flatnonzero((moves > RATE_JUMP) | (moves < 1 / RATE_JUMP)).tolist():
            since, date = from_ordinal(days[row]), from_ordinal(days[row + 1])
            if date >= first and since <= last:
                is_inverted = looks_inverted(rates[row], rates[row + 1])
                text = f"{pair} is {rates[row]:.8g} on {since} and {rates[row + 1]:.8g} on {date}"
                diagnosis = (
                    "one of the two rates looks inverted"
                    if is_inverted
                    else "an unusually large jump"
                )
                findings.append(FindingCode.RATE_JUMP.finding(f"{text}: {diagnosis}", pair, date))
    return findings
