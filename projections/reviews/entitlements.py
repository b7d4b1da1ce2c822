"""One security's dividends and other entitlements, in the shares and currency of a selection date."""

import bisect
import datetime as dt
import math
from collections import defaultdict
from typing import Any

import numpy as np

from domain.actions.action_types import ApplicationOrder
from domain.dates import END, add_days, from_ordinal
from domain.dividends.history import DividendHistory
from domain.dividends.payments import ClassifiedPayment, Payment
from domain.facts import Action
from projections.market.action_terms import per_new_share
from projections.market.by_security import Market
from projections.market.duplicate_actions import counted
from projections.reviews.trading_data import Trading

# No field looks back more than two years from the last payment, or four payments. The rest is
# there to show the cycle.
_DAYS_READ, _PAYMENTS_READ = 900, 8


class NoRate(Exception):
    """An amount cannot be converted, so what rests on it is missing."""


class _Payer:
    """What one review can hand on to the next. All is by row of the recorded dividends."""

    def __init__(self, recorded: list[Action]) -> None:
        self.dates = [each.date for each in recorded]
        self.declared = [row for row, each in enumerate(recorded) if each.declared]
        self.restated: list[Any] = [None] * len(recorded)
        self.steady: tuple[int, list[ClassifiedPayment]] = 0, []  # with the row of the first


class Entitlements:
    def __init__(self, market: Market, security: str, date: dt.date, currency: str) -> None:
        self._market, self._security, self._date, self._currency = market, security, date, currency
        others = counted(market, security, currency)
        self._others = [per_new_share(each, others) for each in others if _is_known(each, date)]
        self._all_others = others
        self._share_changes = [
            (action.date, action.free_shares) for action in self._others if action.rule.free_shares
        ]
        self._recorded = market.dividends.get(security, [])
        # Until its shares change again, a security's past dividends are the same in every review.
        key = security, currency, sum(changed <= date for changed, _ in self._share_changes)
        payers = market.memo.setdefault("payers", {})
        self._payer: _Payer = payers.get(key) or payers.setdefault(key, _Payer(self._recorded))
        self._paid = self._row_after(date)
        self._dividends: DividendHistory | None = None

    def shares_since(self, date: dt.date) -> float:
        """What one share of that date is on the selection date."""
        shares = 1.0
        for changed, ratio in self._share_changes:
            if date < changed <= self._date:
                shares *= ratio
            elif self._date < changed <= date:
                shares /= ratio
        return shares

    @property
    def dividends(self) -> DividendHistory:
        """As much of the history as a review needs."""
        self._dividends = self._dividends or self._recent_dividends()
        return self._dividends

    def _recent_dividends(self) -> DividendHistory:
        if self._paid <= _PAYMENTS_READ:
            return self.all_dividends()
        since = add_days(self._recorded[self._paid - 1].date, -_DAYS_READ)
        return self._history(min(self._row_after(since), self._paid - _PAYMENTS_READ))

    def all_dividends(self) -> DividendHistory:
        return self._history(0)

    def specials(self) -> list[Payment]:
        """Those recorded as special, which no field counts."""
        return [self._payment(each) for each in self._others if each.type == "special_dividend"]

    def _history(self, first: int) -> DividendHistory:
        payer, payments = self._payer, self._payments(first)
        for row in payer.declared[bisect.bisect_left(payer.declared, self._paid) :]:
            if _is_known(self._recorded[row], self._date):
                payments.append(self._payment(self._recorded[row]))
        flag = self._market.field("dividend_discontinued").fact(self._security, self._date)
        start, steady = payer.steady
        steady = steady[first - start : max(self._paid - start, 0)] if first >= start else []
        unread = payments[max(len(steady) - 1, 0) :]
        if len({each.currency for each in unread}) > 1 and any(
            math.isnan(each.exchange_rate) for each in payments
        ):
            raise NoRate
        history = DividendHistory(
            payments,
            self._date,
            from_the_first=not first,
            discontinued=flag.date if flag and flag.value == "true" else None,
            spin_offs=[
                each.date for each in self._others if each.step is ApplicationOrder.OFFSPRING
            ],
            steady=steady,
        )
        if history.is_steady:
            payer.steady = first, history.paid
        return history

    def _row_after(self, date: dt.date) -> int:
        return bisect.bisect_right(self._payer.dates, date)

    def _payments(self, first: int) -> list[Payment]:
        restated = self._payer.restated
        for row in range(first, self._paid):
            if restated[row] is None:
                restated[row] = self._payment(self._recorded[row])
        return restated[first : self._paid]

    def _payment(self, action: Action) -> Payment:
        shares, currency = self.shares_since(action.date), action.currency or self._currency
        stated = per_new_share(action, self._all_others).amount or 0.0
        rate = self._rate(currency, action.date)
        return Payment(action.date, stated / shares, currency, rate, shares, action.declared)

    def _rate(self, currency: str | None, ex_date: dt.date) -> float:
        if currency is None or currency == self._currency:
            return 1.0
        eve = np.array([min(add_days(ex_date, -1), self._date).toordinal()])
        return float(self._market.rates.on(currency, self._currency, eve)[0])

    def _converted(self, amount: float, currency: str | None, ex_date: dt.date) -> float:
        if math.isnan(rate := self._rate(currency, ex_date)):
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
        for payment in self._payments(self._row_after(first)):
            received[payment.date] += payment.amount * payment.exchange_rate
        for action in self._others:
            if (
                first < action.date <= last
                and action.opens
                and action.step is not ApplicationOrder.SHARES
            ):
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
        if action.step is ApplicationOrder.OFFSPRING:
            return ratio * cash
        if action.rule.free_shares:
            free, ratio = ratio, (action.rights or 0) / (action.old or 1)
            ratio /= 1 + free if action.order == "independent" else 1
            cash /= 1 + free if action.order == "rights-first" else 1
        close = trading.next_close(self._security, action.date, self._date)
        return close and ratio * max(close[1] - cash, 0.0)


def _is_known(action: Action, date: dt.date) -> bool:
    return min(action.date, action.declared or END) <= date
