"""Moves from one close to the next that the recorded actions do not explain."""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np

from domain.arrays import Floats
from domain.daily_series import Grid
from domain.dates import from_ordinal
from domain.facts import Action
from domain.findings import Finding, FindingCode
from domain.rounding import plain
from projections.market.action_terms import (
    Quote,
    ex_price,
    in_opening_order,
    per_new_share,
    shares_for_one,
)
from projections.market.by_security import Market

JUMP = 1.3  # up 30%, or down 23%
NEIGHBOUR_DAYS = 21
_SPLIT_RATIOS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)


def check_moves(
    market: Market, closes: Grid, carried: Floats, known: dict[str, list[Action]]
) -> Iterator[tuple[dt.date, Finding]]:
    """Each with the date of the close that it is measured from."""
    moves = closes.values[1:] / carried[:-1]
    suspects = {
        (row + 1, column)
        for row, column in np.argwhere((moves > JUMP) | (moves < 1 / JUMP)).tolist()
    }
    for column, security in enumerate(closes.names):
        for action in known.get(security, ()):
            if action.type != "dividend" and action.opens:
                row = int(closes.days.searchsorted(action.date.toordinal()))
                later = np.flatnonzero(~np.isnan(closes.values[row:, column]))
                if (
                    len(later)
                    and row + later[0]
                    and not math.isnan(carried[row + later[0] - 1, column])
                ):
                    suspects.add((row + int(later[0]), column))
    default = sole_currency(market) if suspects else None
    for row, column in suspects:
        earlier = row - 1
        while math.isnan(closes.values[earlier, column]):
            earlier -= 1
        since, date = from_ordinal(closes.days[earlier]), from_ordinal(closes.days[row])
        security = closes.names[column]
        between = [action for action in known.get(security, ()) if since < action.date <= date]
        old, new = float(closes.values[earlier, column]), float(closes.values[row, column])
        quote = Quote(market, security, default)
        readings = [
            (quote.carried(old, since, date), [quote.requoted(each, date) for each in between])
        ]
        if not market.field("currency").on(security, since):
            readings.append((old, between))  # a currency is often dated only by when it was sent
        verdicts = [
            _judge_move(price, new, due) for price, due in readings if not math.isnan(price)
        ]
        if verdicts and all(verdicts) and (verdict := verdicts[-1]):
            symbol = market.identity.symbol(security, date)
            text = (
                f"{symbol} closes at {old:.8g} on {since} and at {new:.8g} on {date}: {verdict[1]}"
            )
            yield since, verdict[0].found(text, symbol, date)


def sole_currency(market: Market) -> str | None:
    """What a security with no currency is quoted in, if all indices would take the same."""
    homes = set(market.index_currencies().values())
    return homes.pop() if len(homes) == 1 else None


def _judge_move(old: float, new: float, between: list[Action]) -> tuple[FindingCode, str] | None:
    expected, shares = old, 1.0
    for action in in_opening_order(between):
        adjusted = ex_price(expected, per_new_share(action, between))
        if adjusted is None and new < expected * JUMP:
            return None  # a fall that only the market can measure
        shares *= shares_for_one(action)
        expected = adjusted or expected
    if expected <= 0:
        return None  # the dividend's own check says more
    surprise, split = math.log(new / expected), math.log(shares)
    if abs(abs(surprise) - math.log(100)) < math.log(JUMP):
        return FindingCode.PENCE_AND_POUNDS, "pence and pounds look mixed (a factor of 100)"
    if abs(split) > math.log(1.15):
        tolerance = min(abs(split) / 3, math.log(JUMP))
        if abs(surprise - split) < tolerance:
            return (
                FindingCode.SPLIT_ADJUSTED,
                "there is a split between them, so the closes look split-adjusted already",
            )
        if abs(surprise - 2 * split) < tolerance:
            return (
                FindingCode.SPLIT_INVERTED,
                "the split between them looks inverted (new and old swapped)",
            )
    if abs(surprise) <= math.log(JUMP):
        return None
    for ratio in _SPLIT_RATIOS:
        if abs(abs(surprise) - math.log(ratio)) < (0.06 if ratio >= 2 else 0.03):
            terms = ("3", "2") if ratio == 1.5 else (plain(ratio), "1")
            return (
                FindingCode.SPLIT_MISSING,
                f"a split of {' for '.join(terms[:: 1 if surprise < 0 else -1])} looks missing",
            )
    return FindingCode.JUMP, f"a jump of {new / expected - 1:+.0%} that no recorded action explains"
