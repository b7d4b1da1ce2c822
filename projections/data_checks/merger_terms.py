"""Check for a merger paid in cash and shares whose `price` gives only the cash part.

A merger's `price` must value the whole offer per share. The cash part belongs in `amount`.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

from domain.dates import BEGINNING, from_ordinal
from domain.facts import Action
from domain.findings import Finding, FindingCode
from domain.rounding import format_number
from projections.market.action_terms import PriceConverter, restate_per_new_share

# A target trades near the value of the offer, so a price below this fraction of its last close is
# suspect. If the acquirer's shares cannot be valued to confirm that, the lower fraction applies.
_SUSPECT_PRICE_FRACTION = 0.95
_UNCONFIRMED_PRICE_FRACTION = 0.75


def check_merger_prices(quote: PriceConverter, actions: Sequence[Action]) -> Iterator[Finding]:
    """Report each merger among a security's actions whose price looks like the cash part alone."""
    for action in actions:
        if action.type == "merger" and action.price and action.related and action.new:
            yield from _check_merger_price(quote, restate_per_new_share(action, actions))


def _check_merger_price(quote: PriceConverter, merger: Action) -> Iterator[Finding]:
    """Report a merger price that is well below the last close, if the shares offered explain the gap.

    With the shares worth S = acquirer's price * new / old, they explain it if
    |price + S - close| < (close - price) / 2.
    """
    market, date = quote.market, merger.date
    close = _last_price(quote, date)
    price = quote.convert(merger.price or 0.0, merger.currency, date)
    if not price < close * _SUSPECT_PRICE_FRACTION:
        return
    acquirer = PriceConverter(market, market.identity.related_security(merger), quote.default)
    acquirer_price = quote.convert(_last_price(acquirer, date), acquirer.currency(date), date)
    share_part = acquirer_price * merger.ratio
    if math.isnan(share_part):
        is_cash_part = price < close * _UNCONFIRMED_PRICE_FRACTION
    else:
        is_cash_part = abs(price + share_part - close) < (close - price) / 2
    if is_cash_part:
        text = (
            f"the merger of {merger.security} on {date} prices it at {format_number(merger.price or 0.0)}, "
            f"against a last close of {close:.8g}: that looks like the cash part alone, without the "
            f"shares of {merger.related}"
        )
        yield FindingCode.MERGER_CASH_PART.finding(text, merger.security, date)


def _last_price(quote: PriceConverter, date: dt.date) -> float:
    """Return a security's last close up to a date, adjusted for actions since; NaN if it has none."""
    closes = quote.market.closes[quote.security].within(BEGINNING, date)
    if not closes:
        return math.nan
    actions = quote.market.other_actions.get(quote.security, [])
    return quote.theoretical_price(
        float(closes.values[-1]), from_ordinal(closes.days[-1]), date, actions
    )
