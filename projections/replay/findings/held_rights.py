"""Report rights that an index holds without a close, or at a close that their terms do not explain."""

from collections.abc import Iterator

import numpy as np

from domain.arrays import runs
from domain.findings import Finding, FindingCode
from projections.replay.index_history import History
from projections.replay.portfolio import AFTER_CLOSE, Subscription
from projections.replay.steps.rights import RightsPricing

# Rights are geared, so their gap to the theoretical price is measured against the share price.
_NOTABLE_GAP = 0.15
# Above this gap, a close is also tested for being quoted per old share.
_SMALLEST_TELLING_GAP = 0.03
# A close looks quoted per old share if its gap to that price is this many times smaller.
_BETTER_FIT_FACTOR = 5


def rights_findings(history: History, days: range) -> Iterator[Finding]:
    """Yield the findings about the prices of the rights that an index holds on these days."""
    for subscription in history.portfolio.subscriptions:
        stop = min(subscription.last_day + 1, days.stop)
        period = range(max(subscription.first_day, days.start), stop)
        held_on = [day for day in period if history.held[day, subscription.rights]]
        yield from _unpriced(history, subscription, held_on)
        yield from _implausible_closes(history, subscription, held_on)


def _unpriced(history: History, subscription: Subscription, days: list[int]) -> Iterator[Finding]:
    """Warn once for each run of days on which rights are held at their theoretical price."""
    scope, rights = history.scope, subscription.rights
    is_theoretical = [(day, rights) in history.portfolio.theoretical_prices for day in days]
    for first, last in runs(np.array(is_theoretical, dtype=np.bool_)):
        symbol = scope.symbol(rights, days[last])
        start, end = scope.date(days[first]), scope.date(days[last])
        period = f"on {start}" if start == end else f"from {start} to {end}"
        text = (
            f"{symbol}, the rights of {subscription.action.security}, has no close {period}, and is "
            "valued at the share price less the subscription price, or at 0 if that is negative"
        )
        yield FindingCode.RIGHTS_UNPRICED.finding(text, symbol, start)


def _implausible_closes(
    history: History, subscription: Subscription, days: list[int]
) -> Iterator[Finding]:
    """Report the first close of each severity that is far from the rights' theoretical price."""
    scope, prices = history.scope, history.prices
    parent, rights = subscription.parent, subscription.rights
    pricing = RightsPricing(scope, prices, history.agenda)
    ratio = history.agenda.actions.terms(subscription.action, parent).ratio
    found: dict[FindingCode, Finding] = {}
    for day in days:
        share_price, close = float(prices.values[day, parent]), float(prices.values[day, rights])
        if not (prices.traded[day, rights] and prices.traded[day, parent] and share_price):
            continue
        theoretical = pricing.theoretical_price(subscription, share_price, day, AFTER_CLOSE)
        shares_value = pricing.shares_per_right(subscription, day) * float(
            prices.unit_values(day)[parent] / prices.rates_on(day)[rights]
        )
        if diagnosis := _diagnose(close, theoretical, shares_value, ratio):
            code, explanation = diagnosis
            symbol, date = scope.symbol(rights, day), scope.date(day)
            text = (
                f"{symbol}, the rights of {subscription.action.security}, closes at {close:.8g} on "
                f"{date}, against a theoretical price of {theoretical:.8g}{explanation}"
            )
            found.setdefault(code, code.finding(text, symbol, date))
    yield from found.values()


def _diagnose(
    close: float, theoretical: float, shares_value: float, ratio: float
) -> tuple[FindingCode, str] | None:
    """Return the finding's code and the end of its message for a suspicious close of rights.

    Args:
        close: The close of one right.
        theoretical: The theoretical price of one right.
        shares_value: The value of the shares that one right buys, in the same currency.
        ratio: The number of new shares offered per old share.
    """
    gap = abs(close - theoretical)
    if gap > shares_value * _NOTABLE_GAP and close > shares_value:
        return FindingCode.MISVALUED, ": a right cannot be worth more than the share that it buys"
    fits_per_old_share = abs(close - theoretical * ratio) * _BETTER_FIT_FACTOR < gap
    if fits_per_old_share and gap > shares_value * _SMALLEST_TELLING_GAP:
        explanation = ": the close looks quoted per old share, but must be per new share"
        return FindingCode.POSITION_MOVE, explanation
    return (FindingCode.POSITION_MOVE, "") if gap > shares_value * _NOTABLE_GAP else None
