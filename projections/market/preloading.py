"""Read in one pass the closes that several indices are about to need, to save a read for each."""

import datetime as dt
from collections.abc import Sequence

from domain import fact_kinds
from domain.daily_series import CLOSES
from domain.dates import END
from domain.facts import Proposal, Rebalance
from projections.market.facts_by_security import Market

# More indices than this hold most of a market between them, so all of its closes are read.
MAX_INDICES_FOR_PARTIAL_READ = 20


def preload_closes(market: Market, tickers: Sequence[str], last: dt.date = END) -> None:
    """Load the closes of these indices' constituents, up to `last`, into the market's cache.

    Nothing is loaded for a single index, which reads its own closes once anyway.
    """
    if len(tickers) > MAX_INDICES_FOR_PARTIAL_READ:
        market.known.grid(CLOSES, last=last)
    elif len(tickers) > 1:
        market.known.grid(CLOSES, _symbols_needed(market, tickers), last=last)


def _symbols_needed(market: Market, tickers: Sequence[str]) -> list[str]:
    """Return the constituents of these indices and all spun-off companies, under every symbol.

    A spun-off company or a former symbol that was left out would cause another read.
    """
    identity = market.identity
    constituent_lists = {
        composition.securities
        for ticker in tickers
        for composition in _compositions(market, ticker)
    }
    named = set[str]().union(*constituent_lists)
    for spin_offs in market.spin_offs_and_distributions.values():
        named.update(identity.related_security(action) for action in spin_offs)
    securities = {security for symbol in named for security in identity.ever_called(symbol)}
    symbols = {alias.symbol for security in securities for alias in identity.aliases(security)}
    return sorted(securities | symbols)


def _compositions(market: Market, ticker: str) -> list[Rebalance | Proposal]:
    known = market.known
    return [
        *known.facts(fact_kinds.REBALANCES, ticker).values(),
        *known.facts(fact_kinds.PROPOSALS, ticker).values(),
    ]
