"""Estimates of a parent and its spun-off companies, made before the ex-date's closes exist."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np

from domain.facts import Action
from domain.reviews.formulas import Value
from projections.market.action_terms import restate_per_new_share
from projections.market.duplicate_actions import distinct_actions
from projections.market.index_facts import Index
from projections.reviews.market_snapshot import FIELD_FACTORS, MarketSnapshot


class SpinOffEstimate:
    """Review data for a parent and its spun-off companies, estimated on the day before the ex-date.

    The estimate uses that day's close, the spin-off's stated terms, and the fields supplied for the
    ex-date. If a spun-off company has no stated price, the split of the parent's value is unknown.
    The parent and each such company are then valued at the fraction `share` of the most they could
    be worth, so 1 gives an upper bound and 0 a lower bound.

    Attributes:
        candidates: The symbols on the ex-date of the parent and then of the spun-off companies.
        value_per_parent_share: What the holder of one parent share has in each company, by symbol.
    """

    def __init__(self, index: Index, parent: str, actions: Sequence[Action], share: float) -> None:
        self._market = index.market_view
        self._parent = parent
        self._ex_date = actions[0].date
        self._cum_date = index.calendar.shift(self._ex_date, -1)
        self._before = MarketSnapshot(index, self._cum_date)
        self._after = MarketSnapshot(index, self._ex_date)
        self._index_currency = index.versions.first.currency
        identity = index.market_view.identity
        self.candidates = [
            identity.symbol(security, self._ex_date)
            for security in (parent, *map(identity.related_security, actions))
        ]
        self._closes: dict[str, float] = {}  # Estimated prices, in the parent's currency.
        self.value_per_parent_share: dict[str, float] = {}
        self._divide_close(actions, share)

    def _divide_close(self, actions: Sequence[Action], share: float) -> None:
        """Divide the parent's last close before the ex-date among the parent and spun-off companies.

        The parent's estimated price = split-adjusted close - sum(ratio x stated price).
        """
        others = distinct_actions(self._market, self._parent, self._index_currency)
        close = self._before.value(
            "close", self._market.identity.symbol(self._parent, self._cum_date)
        )
        if close is None:
            return
        splits = [action.free_shares for action in others if action.date == self._ex_date]
        rest = close / math.prod(splits)
        parent_symbol, *spun_off_symbols = self.candidates
        spun_off = {
            symbol: restate_per_new_share(action, others)
            for symbol, action in zip(spun_off_symbols, actions, strict=True)
        }
        for symbol, action in spun_off.items():
            if action.price is not None:
                exchange_rate = self._exchange_rate(action.currency, self._parent_currency)
                self._closes[symbol] = action.price * exchange_rate
                rest -= self._closes[symbol] * action.ratio
        if len(self._closes) < len(spun_off):
            rest *= share
        for symbol, action in spun_off.items():
            price = self._closes.setdefault(symbol, rest / action.ratio)
            self.value_per_parent_share[symbol] = price * action.ratio
        self._closes[parent_symbol] = rest
        self.value_per_parent_share[parent_symbol] = rest

    @property
    def _parent_currency(self) -> str:
        return (
            self._market.field("currency").on(self._parent, self._cum_date) or self._index_currency
        )

    def _exchange_rate(self, source: str | None, target: str) -> float:
        if source is None or source == target:
            return 1.0
        return float(
            self._market.rates.on(source, target, np.array([self._cum_date.toordinal()]))[0]
        )

    def value(self, name: str, security: str) -> Value:
        """Return a company's estimated value of the field `name`, or None if it cannot be estimated."""
        if name in ("close", "usd_rate"):
            currency = self._after.value("currency", security) or self._parent_currency
            if name == "close":
                close = self._closes.get(security, math.nan)
                estimate = close * self._exchange_rate(self._parent_currency, currency)
            else:
                estimate = self._exchange_rate(currency, "USD")
            return None if math.isnan(estimate) else estimate
        if self.dated(name, security) is not None:
            return self._after.value(name, security)
        if name in FIELD_FACTORS:
            factors = [self.value(factor, security) for factor in FIELD_FACTORS[name]]
            return None if None in factors else math.prod(factors)
        # Any other field keeps its value from before the ex-date, when the symbol may have differed.
        identity = self._market.identity
        subject = self._after.security(security)
        earlier_symbol = identity.symbol(subject, self._cum_date)
        is_same = identity.security(earlier_symbol, self._cum_date) == subject
        return self._before.value(name, earlier_symbol) if is_same else None

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        return [self.value(name, security) for security in securities]

    def dated(self, name: str, security: str) -> dt.date | None:
        return self._after.dated(name, security)

    def current_symbol(self, symbol: str) -> str:
        return self._after.current_symbol(symbol)
