"""A merger whose `price`, which values the whole share, is only the part that is paid in cash."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

from domain.dates import BEGINNING, from_ordinal
from domain.facts import Action
from domain.findings import Finding, FindingCode
from domain.rounding import plain
from projections.market.action_terms import Quote, per_new_share

# A price below these parts of the last close is suspect; the second if the acquirer has no close.
_SHORT, _FAR_SHORT = 0.95, 0.75


def cash_parts_as_prices(quote: Quote, actions: Sequence[Action]) -> Iterator[Finding]:
    for action in actions:
        if action.type == "merger" and action.price and action.related and action.new:
            yield from _cash_part_as_price(quote, per_new_share(action, actions))


def _cash_part_as_price(quote: Quote, merger: Action) -> Iterator[Finding]:
    market, date = quote.market, merger.date
    close = _last_price(quote, date)
    price = quote.converted(merger.price or 0.0, merger.currency, date)
    if not price < close * _SHORT:
        return
    acquirer = Quote(market, market.identity.counterpart(merger), quote.default)
    in_shares = quote.converted(_last_price(acquirer, date), acquirer.currency(date), date)
    in_shares *= merger.ratio
    if math.isnan(in_shares):
        is_cash_part = price < close * _FAR_SHORT
    else:
        is_cash_part = abs(price + in_shares - close) < (close - price) / 2
    if is_cash_part:
        text = (
            f"the merger of {merger.security} on {date} prices it at {plain(merger.price or 0.0)}, "
            f"against a last close of {close:.8g}: that looks like the cash part alone, without the "
            f"shares of {merger.related}"
        )
        yield FindingCode.MERGER_CASH_PART.found(text, merger.security, date)


def _last_price(quote: Quote, date: dt.date) -> float:
    """The last close up to that date, after any later actions. NaN if there is none."""
    closes = quote.market.closes[quote.security].within(BEGINNING, date)
    if not closes:
        return math.nan
    actions = quote.market.other_actions.get(quote.security, [])
    return quote.after(float(closes.values[-1]), from_ordinal(closes.days[-1]), date, actions)
