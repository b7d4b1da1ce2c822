"""Purchases that no fund could have made: in a market disruption, or at a token price."""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np

from domain.dates import add_days
from domain.facts import Decision
from domain.findings import Finding, FindingCode
from projections.replay.adjustment_descriptions import describe, describe_decision
from projections.replay.history import History
from projections.replay.portfolio import AFTER_CLOSE

_TOKEN_PART = 0.2  # of the last close; a committee's price above that may be its real value


def purchase_findings(history: History, days: range) -> Iterator[Finding]:
    yield from _in_a_disruption(history, days)
    yield from _at_token_prices(history, days)


def _in_a_disruption(history: History, days: range) -> Iterator[Finding]:
    """None of the rule books moves a rebalance for a disruption, so it stays on its date."""
    scope = history.scope
    for day in np.flatnonzero(history.disrupted[: days.stop]).tolist():
        if day < max(days.start, 1):
            continue
        changes = [
            f"the {describe(each.fact)} is fixed"
            for each in scope.compositions
            if not each.in_units and scope.day(each.fixing) == day < scope.day(each.effective)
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
            yield FindingCode.TRADED_IN_DISRUPTION.found(text, date=scope.date(day))


def _at_token_prices(history: History, days: range) -> Iterator[Finding]:
    """A weight buys a vast number of units at such a price, and the level leaps if trading resumes."""
    scope, prices = history.scope, history.prices
    for (first, column), decision in prices.set_by.items():
        if first >= days.stop or not isinstance(decision, Decision) or not decision.price:
            continue
        # The price is carried until the next close, or the next price that is set.
        later = np.flatnonzero(prices.quoted[first + 1 : days.stop, column])
        stop = first + 1 + int(later[0]) if len(later) else days.stop
        bought_on = _days_of_purchase(history, column, range(max(first, days.start), stop))
        close = _last_close(history, column, scope.date(first)) if bought_on else math.nan
        if prices.values[first, column] < close * _TOKEN_PART:
            symbol, date = scope.symbol(column, bought_on[0]), scope.date(bought_on[0])
            text = (
                f"{symbol} is bought on {date} at the committee's price of {decision.price:.8g}, "
                f"set on {decision.date}; its last close was {close:.8g}"
            )
            yield FindingCode.BOUGHT_AT_TOKEN_PRICE.found(text, symbol, date)


def _days_of_purchase(history: History, column: int, days: range) -> list[int]:
    """Those of these days on which a change adds to the holding, or a rebalance fixes its units."""
    if not days:
        return []
    found = [
        entry.day
        for entry in history.adjustments(days, dividends=False)
        if entry.column == column
        and entry.phase == AFTER_CLOSE
        and entry.units_after > entry.units_before
        and (entry.event != "replace" or not entry.units_before)  # the others only grow
    ]
    fixings = (
        history.scope.day(each.fixing) for each in history.scope.compositions if not each.in_units
    )
    found += [day for day in fixings if day in days and column in history.fixed_after(day)]
    return sorted(found)


def _last_close(history: History, column: int, date: dt.date) -> float:
    """Up to that date, or up to a suspension that it is under. NaN if there is none."""
    scope = history.scope
    security = scope.securities[column]
    last = scope.identity.suspended_since(security, date) or date
    closes = scope.closes.values[
        : scope.closes.days.searchsorted(add_days(last, 1).toordinal()), column
    ]
    closes = closes[~np.isnan(closes)]
    return float(closes[-1]) if len(closes) else math.nan
