"""Decides which of a ledger's facts go into an SQL export that is limited by index or date."""

import datetime as dt
import hashlib
from collections.abc import Sequence

from domain import fact_kinds
from domain.daily_series import FX
from domain.dates import BEGINNING, END
from domain.events import to_json
from domain.facts import Fact
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.replay.inputs.securities_and_days import Scope

# Facts of these kinds stay in force after their date, so earlier ones are exported too.
_STILL_IN_FORCE = (fact_kinds.DEFINITIONS, fact_kinds.REFERENCE)


class ExportFilter:
    """The indices, securities and dates that an SQL export is limited to.

    Attributes:
        first: The first day to export.
        last: The last day to export.
        tickers: The indices to export: those named, or all if none is named.
    """

    def __init__(
        self, market: Market, indices: Sequence[str], first: dt.date, last: dt.date
    ) -> None:
        names = [indices] if isinstance(indices, str) else indices
        named = [find_index(market, name) for name in names]
        self.first = first
        self.last = last
        self._tickers = {index.ticker for index in named} or None
        self.tickers = sorted(self._tickers or market.tickers())
        self._symbols: set[str] = set()
        for index in named:
            scope = Scope(index, END)
            for security in scope.securities:
                self._symbols.update(alias.symbol for alias in scope.identity.aliases(security))

    def _describe_request(self) -> str:
        dates = [
            f"{word} {date}"
            for word, date in (("from", self.first), ("to", self.last))
            if BEGINNING < date < END
        ]
        return " ".join([*sorted(self._tickers or ()), *dates]) or "all"

    def __str__(self) -> str:
        """Describe the filter as text, which the SQL export stores to detect a change of filter.

        The text includes a hash of the selected indices' symbols. When a security joins one of
        those indices, its old facts must be exported too, so that counts as a change.
        """
        request = self._describe_request()
        digest = hashlib.sha256(to_json(sorted(self._symbols))).hexdigest()[:12]
        return f"{request}; {digest}" if self._tickers else request

    def includes_series(self, series: str, name: str) -> bool:
        """Return whether one symbol's closes or volumes, or one exchange rate, are exported."""
        return self._tickers is None or series == FX or name in self._symbols

    def includes(self, fact: Fact) -> bool:
        """Return whether a fact is exported, judging by its date, its index and its securities."""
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
