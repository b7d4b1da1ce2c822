"""Warn of index trades that no fund could have made: in a market disruption, or at a token price."""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np

from domain.dates import add_days
from domain.facts import Decision
from domain.findings import Finding, FindingCode
from projections.replay.adjustment_descriptions import describe, describe_decision
from projections.replay.index_history import History
from projections.replay.portfolio import AFTER_CLOSE, Adjustment

# A committee's price below this fraction of the last close is a token. A higher one may be real.
_TOKEN_FRACTION = 0.2


def purchase_findings(history: History, days: range) -> Iterator[Finding]:
    """Yield the findings about trades in a market disruption or at a token price on these days."""
    yield from _trades_in_disruptions(history, days)
    yield from _purchases_at_token_prices(history, days)


def _trades_in_disruptions(history: History, days: range) -> Iterator[Finding]:
    """Warn of fixings, rebalances and decisions that are carried out during a market disruption.

    None of the shipped rule books postpones a rebalance for a disruption, so it keeps its date.
    """
    scope = history.scope
    for day in np.flatnonzero(history.disrupted[: days.stop]).tolist():
        if day < max(days.start, 1):
            continue
        changes = [
            f"the {describe(composition.fact)} is fixed"
            for composition in scope.compositions
            if not composition.in_units
            and scope.day(composition.fixing) == day < scope.day(composition.effective)
        ]
        for entry in history.portfolio.log:
            if entry.day == day and entry.event == "rebalance":
                changes.append(f"the {describe(entry.cause)} trades")
            elif entry.day == day and isinstance(entry.cause, Decision):
                changes.append(f"the {describe_decision(entry.cause)} is carried out")
        for change in changes:
            text = (
                f"{change} on {scope.date(day)}, in a market disruption, at the last known prices"
            )
            yield FindingCode.TRADED_IN_DISRUPTION.finding(text, date=scope.date(day))


def _purchases_at_token_prices(history: History, days: range) -> Iterator[Finding]:
    """Warn of securities that the index buys at a token price set by the committee.

    A weight buys a vast number of units at such a price, so the level leaps if trading resumes.
    """
    scope, prices = history.scope, history.prices
    for (first, column), decision in prices.set_by.items():
        if first >= days.stop or not isinstance(decision, Decision) or not decision.price:
            continue
        # The price is carried until the next close, or the next price that is set.
        later = np.flatnonzero(prices.quoted[first + 1 : days.stop, column])
        stop = first + 1 + int(later[0]) if len(later) else days.stop
        bought_on = _days_of_purchase(history, column, range(max(first, days.start), stop))
        close = _last_close(history, column, scope.date(first)) if bought_on else math.nan
        if prices.values[first, column] < close * _TOKEN_FRACTION:
            symbol, date = scope.symbol(column, bought_on[0]), scope.date(bought_on[0])
            text = (
                f"{symbol} is bought on {date} at the committee's price of {decision.price:.8g}, "
                f"set on {decision.date}; its last close was {close:.8g}"
            )
            yield FindingCode.BOUGHT_AT_TOKEN_PRICE.finding(text, symbol, date)


def _days_of_purchase(history: History, column: int, days: range) -> list[int]:
    """Return the days in this range whose price decides how many units of a security are bought.

    These are the days on which the index buys it, and those on which a rebalance converts its
    target weight into units.
    """
    if not days:
        return []
    scope = history.scope
    purchase_days = [
        entry.day
        for entry in history.adjustments(days, dividends=False)
        if entry.column == column and _is_purchase(entry)
    ]
    for composition in scope.compositions:
        if not composition.in_units:
            day = scope.day(composition.fixing)
            if day in days and column in history.pending_columns_after(day):
                purchase_days.append(day)
    return sorted(purchase_days)


def _is_purchase(entry: Adjustment) -> bool:
    """Return whether an adjustment buys units after the close."""
    # In a replacement, existing holdings only grow in proportion, which is not a purchase.
    if entry.event == "replace" and entry.units_before:
        return False
    return entry.phase == AFTER_CLOSE and entry.units_after > entry.units_before


def _last_close(history: History, column: int, date: dt.date) -> float:
    """Return a security's last close up to `date`, or NaN if it has none.

    If the security is suspended on that date, closes after the start of the suspension are ignored.
    """
    scope = history.scope
    security = scope.securities[column]
    last = scope.identity.suspended_since(security, date) or date
    stop = scope.closes.days.searchsorted(add_days(last, 1).toordinal())
    closes = scope.closes.values[:stop, column]
    closes = closes[~np.isnan(closes)]
    return float(closes[-1]) if len(closes) else math.nan
