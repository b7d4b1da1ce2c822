"""Reading once the closes that several indices are about to ask for."""

import datetime as dt
from collections.abc import Sequence

from domain import fact_kinds
from domain.daily_series import CLOSES
from domain.dates import END
from domain.facts import Proposal, Rebalance
from projections.market.by_security import Market

FEW = 20  # indices; more than that hold most of a market between them


def preload(market: Market, tickers: Sequence[str], last: dt.date = END) -> None:
    if len(tickers) > FEW:
        market.known.grid(CLOSES, last=last)
    elif len(tickers) > 1:
        facts = (each for ticker in tickers for each in _compositions(market, ticker))
        named = {symbol for roster in {each.securities for each in facts} for symbol in roster}
        identity = market.identity
        # Children, and other names, would each be a reason to read again.
        named |= {identity.counterpart(each) for own in market.offspring.values() for each in own}
        securities = {each for symbol in named for each in identity.ever_called(symbol)}
        symbols = {alias.symbol for each in securities for alias in identity.aliases(each)}
        market.known.grid(CLOSES, sorted(securities | symbols), last=last)


def _compositions(market: Market, ticker: str) -> list[Rebalance | Proposal]:
    known = market.known
    return [
        *known.facts(fact_kinds.REBALANCES, ticker).values(),
        *known.facts(fact_kinds.PROPOSALS, ticker).values(),
    ]
