"""Exchange rates that jump, or look inverted."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from domain.daily_series import FX
from domain.dates import add_days, from_ordinal
from domain.findings import Finding, FindingCode
from projections.data_checks.price_moves import NEIGHBOUR_DAYS
from projections.market.by_security import Market

RATE_JUMP = 1.15


def looks_inverted(rate: float, following: float) -> bool:
    return abs(rate * following - 1) < 0.05 and not 1 / RATE_JUMP <= following / rate <= RATE_JUMP


def check_rates(
    market: Market, pairs: Sequence[str] | None, first: dt.date, last: dt.date
) -> list[Finding]:
    rates = market.known.grid(
        FX, pairs, add_days(first, -NEIGHBOUR_DAYS), add_days(last, NEIGHBOUR_DAYS)
    )
    findings = []
    for name in rates.names:
        days, values = rates.column(name)
        moves = values[1:] / values[:-1]
        for row in np.flatnonzero((moves > RATE_JUMP) | (moves < 1 / RATE_JUMP)).tolist():
            since, date = from_ordinal(days[row]), from_ordinal(days[row + 1])
            if date >= first and since <= last:
                inverted = looks_inverted(values[row], values[row + 1])
                text = f"{name} is {values[row]:.8g} on {since} and {values[row + 1]:.8g} on {date}"
                how = "one looks inverted" if inverted else "a jump"
                findings.append(FindingCode.RATE_JUMP.found(f"{text}: {how}", name, date))
    return findings
