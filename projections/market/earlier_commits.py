"""The market at earlier commits, shared by the indices of one question."""

import functools

from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in

_MARKETS_KEPT = 6  # each may hold a grid of closes


class Past:
    def __init__(self, now: Market) -> None:
        self._now = now
        self._earlier = functools.lru_cache(_MARKETS_KEPT)(lambda n: Market(now.known.at(n)))

    def market(self, commit: int) -> Market:
        return self._now if commit == self._now.commit else self._earlier(commit)

    def index(self, ticker: str, commit: int) -> Index:
        return index_in(self.market(commit), ticker)
