"""One security's dividends and other entitlements, in the shares and currency of a selection date."""

import bisect
import datetime as dt
import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from domain.actions.table import Step
from domain.dates import END, add_days, from_ordinal
from domain.facts import Action
from domain.reviews.derived import Payment
from projections.market.repeats import counted
from projections.market.securities import Market
from projections.market.terms import per_new_share
from projections.reviews.trading import Trading

# No derived field looks further back than the five last dividends of a yearly payer, or the
# twenty-four of a monthly one; this leaves room for weekly payers too.
_DIVIDENDS_NEEDED = 110


class NoRate(Exception):
    """An amount cannot be converted, so what rests on it is missing."""


class Entitlements:
    def __init__(self, market: Market, security: str, date: dt.date, currency: str) -> None:
        self._market, self._security, self._date, self._currency = market, security, date, currency
        others = counted(market, security)
        self._others = [per_new_share(each, others) for each in others if _is_known(each, date)]
        self._all_others = others
        self._share_changes = [
            (action.date, action.free_shares) for action in self._others if action.rule.free_shares
        ]
        recorded = market.dividends.get(security, [])
        stop = bisect.bisect_right(recorded, date, key=lambda action: action.date)
        self._recorded, self._paid = recorded, range(max(stop - _DIVIDENDS_NEEDED, 0), stop)

    def shares_since(self, date: dt.date) -> float:
        """What one share of that date is on the selection date."""
        shares = 1.0
        for changed, ratio in self._share_changes:
            if date < changed <= self._date:
                shares *= ratio
            elif self._date < changed <= date:
                shares /= ratio
        return shares

    @cached_property
    def payments(self) -> list[Payment]:
        # Until its shares change again, a security's past dividends are the same in every review.
        changes = sum(changed <= self._date for changed, _ in self._share_changes)
        restated = self._market.memo.setdefault("payments", {}).setdefault(
            (self._security, self._currency, changes), {}
        )
        for row in [row for row in self._paid if row not in restated]:
            restated[row] = self._payment(self._recorded[row])
        return _one_a_day(list(map(restated.__getitem__, self._paid)))

    @cached_property
    def _declared(self) -> list[Action]:
        coming = self._recorded[self._paid.stop :]
        return [action for action in coming if action.declared and action.declared <= self._date]

    @cached_property
    def with_declared(self) -> list[Payment]:
        return self.payments + _one_a_day(list(map(self._payment, self._declared)))

    def declaration_dates(self) -> list[dt.date]:
        paid = self._recorded[self._paid.start : self._paid.stop]
        return [
            action.declared or action.date for action in (*paid, *self._declared) if action.amount
        ]

    def _payment(self, action: Action) -> Payment:
        shares = self.shares_since(action.date)
        stated = per_new_share(action, self._all_others).amount or 0.0
        amount = self._converted(stated, action.currency, action.date)
        return Payment(action.date, amount / shares, shares)

    def _converted(self, amount: float, currency: str | None, ex_date: dt.date) -> float:
        if currency is None or currency == self._currency:
            return amount
        eve = np.array([min(add_days(ex_date, -1), self._date).toordinal()])
        if math.isnan(rate := float(self._market.rates.on(currency, self._currency, eve)[0])):
            raise NoRate
        return amount * rate

    def total_return(
        self, trading: Trading, start: tuple[int, float], end: tuple[int, float]
    ) -> float | None:
        """Between two closes (day and price), each entitlement reinvested at its ex-date's close."""
        if not start[0]:
            return None
        first, last = from_ordinal(start[0]), from_ordinal(end[0])
        received: dict[dt.date, float] = defaultdict(float)
        for payment in self.payments[
            bisect.bisect_right(self.payments, first, key=lambda p: p.date) :
        ]:
            received[payment.date] += payment.amount
        for action in self._others:
            if first < action.date <= last and action.opens and action.step is not Step.SHARES:
                if (value := self._value(action, trading)) is None:
                    return None
                received[action.date] += value / self.shares_since(action.date)
        growth = end[1] / self.shares_since(last) / (start[1] / self.shares_since(first))
        for date, amount in sorted(received.items()):
            if close := trading.next_close(self._security, date, last):
                growth *= 1 + amount * self.shares_since(close[0]) / close[1]
        return growth - 1

    def _value(self, action: Action, trading: Trading) -> float | None:
        """What one share receives, as of its ex-date."""
        stated, ratio = (
            action.price if action.amount is None else action.amount,
            action.ratio,
        )
        if stated is None:
            child = self._market.identity.counterpart(action)
            close = trading.next_close(child, action.date, self._date)
            quoted_in = self._market.field("currency").on(child, action.date)
            return close and ratio * self._converted(close[1], quoted_in, action.date)
        cash = self._converted(stated, action.currency, action.date)
        if action.amount is not None:
            return cash
        if action.step is Step.OFFSPRING:
            return ratio * cash
        if action.rule.free_shares:
            free, ratio = ratio, (action.rights or 0) / (action.old or 1)
            ratio /= 1 + free if action.order == "independent" else 1
            cash /= 1 + free if action.order == "rights-first" else 1
        close = trading.next_close(self._security, action.date, self._date)
        return close and ratio * max(close[1] - cash, 0.0)


def _one_a_day(payments: list[Payment]) -> list[Payment]:
    if len({each.date for each in payments}) == len(payments):
        return payments
    merged: list[Payment] = []
    for each in payments:
        if merged and merged[-1].date == each.date:
            merged[-1] = each._replace(amount=each.amount + merged[-1].amount)
        else:
            merged.append(each)
    return merged


def _is_known(action: Action, date: dt.date) -> bool:
    return min(action.date, action.declared or END) <= date
