"""A spin-off's parts on its eve, before either has a close of its own."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np

from domain.facts import Action
from domain.reviews.formulas import Value
from projections.market.action_terms import per_new_share
from projections.market.duplicate_actions import counted
from projections.market.index_facts import Index
from projections.reviews.market_snapshot import Snapshot

_PRODUCTS = {
    "market_cap": ("shares_outstanding", "close", "usd_rate"),
    "float_market_cap": ("market_cap", "free_float"),
}


class SpinOffEstimate:
    """Evidence from the eve's closes, the stated terms, and the fields supplied for the ex-date.

    Where a price is not stated, each part it leaves open is worth `share` of the most it could be.
    """

    def __init__(self, index: Index, parent: str, family: Sequence[Action], share: float) -> None:
        self._market, self._parent = index.view, parent
        self._date, identity = family[0].date, index.view.identity
        self._eve = index.calendar.shift(self._date, -1)
        self._before, self._after = Snapshot(index, self._eve), Snapshot(index, self._date)
        self._home = index.versions.first.currency
        self.candidates = [
            identity.symbol(each, self._date)
            for each in (parent, *map(identity.counterpart, family))
        ]
        self._closes: dict[str, float] = {}  # in the parent's currency
        self.worth: dict[str, float] = {}  # to the holder of one share
        self._divide(family, share)

    def _divide(self, family: Sequence[Action], share: float) -> None:
        identity, others = (
            self._market.identity,
            counted(self._market, self._parent, self._home),
        )
        if (close := self._before.value("close", identity.symbol(self._parent, self._eve))) is None:
            return
        rest = close / math.prod(each.free_shares for each in others if each.date == self._date)
        children = dict(
            zip(self.candidates[1:], (per_new_share(a, others) for a in family), strict=True)
        )
        for symbol, action in children.items():
            if action.price is not None:
                self._closes[symbol] = action.price * self._rate(action.currency, self._currency)
                rest -= self._closes[symbol] * action.ratio
        if len(self._closes) < len(children):
            rest *= share
        for symbol, action in children.items():
            self.worth[symbol] = self._closes.setdefault(symbol, rest / action.ratio) * action.ratio
        self._closes[self.candidates[0]] = self.worth[self.candidates[0]] = rest

    @property
    def _currency(self) -> str:
        return self._market.field("currency").on(self._parent, self._eve) or self._home

    def _rate(self, source: str | None, target: str) -> float:
        if source is None or source == target:
            return 1.0
        return float(self._market.rates.on(source, target, np.array([self._eve.toordinal()]))[0])

    def value(self, name: str, security: str) -> Value:
        if name in ("close", "usd_rate"):
            own = self._after.value("currency", security) or self._currency
            found = (
                self._closes.get(security, math.nan) * self._rate(self._currency, own)
                if name == "close"
                else self._rate(own, "USD")
            )
            return None if math.isnan(found) else found
        if self.dated(name, security) is not None:
            return self._after.value(name, security)
        if name in _PRODUCTS:
            factors = [self.value(each, security) for each in _PRODUCTS[name]]
            return None if None in factors else math.prod(factors)
        subject, identity = self._after.security(security), self._market.identity
        then = identity.symbol(subject, self._eve)
        is_same = identity.security(then, self._eve) == subject
        return self._before.value(name, then) if is_same else None

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        return [self.value(name, each) for each in securities]

    def dated(self, name: str, security: str) -> dt.date | None:
        return self._after.dated(name, security)

    def now_called(self, symbol: str) -> str:
        return self._after.now_called(symbol)
