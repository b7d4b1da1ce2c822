"""A cache of the market data as it was known at earlier commits of the journal."""

import functools

from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index

_MARKETS_CACHED = 6  # Each may hold a large grid of closes.


class EarlierMarkets:
    """Gives the market or an index as known at any commit, and caches the most recently used.

    The indices of one query share an instance, so that an earlier commit's data is read only once.
    """

    def __init__(self, now: Market) -> None:
        self._now = now
        self._earlier = functools.lru_cache(_MARKETS_CACHED)(
            lambda commit: Market(now.known.at(commit))
        )

    def market(self, commit: int) -> Market:
        """Return the market data as it was known at a commit."""
        return self._now if commit == self._now.commit else self._earlier(commit)

    def index(self, ticker: str, commit: int) -> Index:
        """Return an index's facts as they were known at a commit."""
        return find_index(self.market(commit), ticker)
