"""The part of a ledger that an export holds."""

import datetime as dt
import hashlib
from collections.abc import Sequence

from domain import fact_kinds
from domain.daily_series import FX
from domain.dates import BEGINNING, END
from domain.events import to_json
from domain.facts import Fact
from projections.market.by_security import Market
from projections.market.index_facts import index_in
from projections.replay.inputs.securities_and_days import Scope

_STILL_IN_FORCE = (fact_kinds.DEFINITIONS, fact_kinds.REFERENCE)


class Selection:
    def __init__(
        self, market: Market, indices: Sequence[str], first: dt.date, last: dt.date
    ) -> None:
        named = [
            index_in(market, each) for each in ([indices] if isinstance(indices, str) else indices)
        ]
        self.first, self.last = first, last
        self._tickers = {each.ticker for each in named} or None
        self.tickers = sorted(self._tickers or market.tickers())
        self._symbols = {
            alias.symbol
            for scope in (Scope(each, END) for each in named)
            for security in scope.securities
            for alias in scope.identity.aliases(security)
        }

    @property
    def asked(self) -> str:
        dates = [
            f"{word} {date}"
            for word, date in (("from", self.first), ("to", self.last))
            if BEGINNING < date < END
        ]
        return " ".join([*sorted(self._tickers or ()), *dates]) or "all"

    def __str__(self) -> str:
        """With a digest of the securities, since a new one brings old facts with it."""
        digest = hashlib.sha256(to_json(sorted(self._symbols))).hexdigest()[:12]
        return f"{self.asked}; {digest}" if self._tickers else self.asked

    def has_name(self, series: str, name: str) -> bool:
        return self._tickers is None or series == FX or name in self._symbols

    def has(self, fact: Fact) -> bool:
        date = getattr(fact, "date", BEGINNING)
        if date > self.last or (
            BEGINNING < date < self.first and fact_kinds.kind_of(fact) not in _STILL_IN_FORCE
        ):
            return False
        if self._tickers is None:
            return True
        if ticker := fact_kinds.index_of(fact):
            return ticker in self._tickers
        named = fact_kinds.securities_of(fact)
        return not named or not named.isdisjoint(self._symbols)
