"""A security's dividends and other entitlements, in its shares and currency of a selection date."""

import bisect
import datetime as dt
import math
from collections import defaultdict
from typing import Any

import numpy as np

from domain.actions.action_types import ApplicationOrder
from domain.dates import END, add_days, from_ordinal
from domain.dividends.derived_fields import cut_in_force
from domain.dividends.history import DividendHistory
from domain.dividends.payments import ClassifiedPayment, Payment
from domain.facts import Action
from domain.reviews.vocabulary import is_depositary_receipt
from projections.market.action_terms import restate_per_new_share
from projections.market.duplicate_actions import distinct_actions
from projections.market.facts_by_security import Market
from projections.reviews.trading_data import TradingData

# A review reads this many days before the last payment, and at least this many payments. No field
# looks back more than two years or four payments; the margin shows the payment cycle.
_DAYS_READ = 900
_PAYMENTS_READ = 8


class MissingExchangeRate(Exception):
    """Raised when an exchange rate is missing, so that a field that needs the rate is missing too."""


class _PaymentCache:
    """One security's split-adjusted and classified dividends, cached from one review to the next.

    A row is a position in the security's list of recorded dividends.

    Attributes:
        dates: The ex-date of each row.
        declared: The rows that have a declaration date.
        restated: Each row as a split-adjusted `Payment`, or None until the row is first needed.
        steady: The first row and the payments of the last history found to be entirely regular, on
            time and level or slowly rising. Those payments need not be classified again.
    """

    def __init__(self, recorded: list[Action]) -> None:
        self.dates = [dividend.date for dividend in recorded]
        self.declared = [row for row, dividend in enumerate(recorded) if dividend.declared]
        self.restated: list[Any] = [None] * len(recorded)
        self.steady: tuple[int, list[ClassifiedPayment]] = 0, []


class Entitlements:
    """One security's dividends and other corporate actions, as known on a selection date.

    An action is known from its declaration date, or else from its ex-date. Amounts are adjusted for
    splits, so that they are per share of the selection date. The constructor's `currency` is the
    currency in which the security is quoted.
    """

    def __init__(self, market: Market, security: str, date: dt.date, currency: str) -> None:
        self._market = market
        self._security = security
        self._date = date
        self._currency = currency
        others = distinct_actions(market, security, currency)
        self._others = [
            restate_per_new_share(action, others) for action in others if _is_known(action, date)
        ]
        self._all_others = others
        self._share_changes = [
            (action.date, action.free_shares) for action in self._others if action.rule.free_shares
        ]
        self._recorded = market.dividends.get(security, [])
        # Until the next split, a security's adjusted past dividends are the same in every review.
        key = security, currency, sum(changed <= date for changed, _ in self._share_changes)
        caches = market.memo.setdefault("payers", {})
        self._cache: _PaymentCache = caches.get(key) or caches.setdefault(
            key, _PaymentCache(self._recorded)
        )
        self._paid_count = self._row_after(date)
        self._dividends: DividendHistory | None = None

    def shares_since(self, date: dt.date) -> float:
        """Return how many shares on the selection date correspond to one share held on `date`."""
        shares = 1.0
        for changed, ratio in self._share_changes:
            if date < changed <= self._date:
                shares *= ratio
            elif self._date < changed <= date:
                shares /= ratio
        return shares

    @property
    def dividends(self) -> DividendHistory:
        """The security's recent dividend history, long enough for every field that a review derives."""
        self._dividends = self._dividends or self._recent_dividends()
        return self._dividends

    def _recent_dividends(self) -> DividendHistory:
        if self._paid_count <= _PAYMENTS_READ:
            return self.all_dividends()
        since = add_days(self._recorded[self._paid_count - 1].date, -_DAYS_READ)
        return self._history(min(self._row_after(since), self._paid_count - _PAYMENTS_READ))

    def all_dividends(self) -> DividendHistory:
        """Return the security's whole dividend history, as known on the selection date."""
        return self._history(0)

    def date_of_cut(self) -> dt.date | None:
        """Return the ex-date of the dividend cut that is in force, or None if no cut is known."""
        try:
            cut = cut_in_force(self.dividends)
        except MissingExchangeRate:
            return None
        return cut.date if cut else None

    def specials(self) -> list[Payment]:
        """Return the dividends that are recorded as special, which no derived field counts."""
        return [
            self._payment(action) for action in self._others if action.type == "special_dividend"
        ]

    def _history(self, first: int) -> DividendHistory:
        """Return the security's dividend history, with each payment classified as regular or not.

        The oldest `first` recorded dividends are skipped. Dividends that are declared by the
        selection date but have not gone ex are included.

        Raises:
            MissingExchangeRate: The payments are in several currencies, and a rate is missing.
        """
        cache = self._cache
        payments = self._payments(first)
        for row in cache.declared[bisect.bisect_left(cache.declared, self._paid_count) :]:
            if _is_known(self._recorded[row], self._date):
                payments.append(self._payment(self._recorded[row]))
        flag = self._market.field("dividend_discontinued").fact(self._security, self._date)
        start, steady = cache.steady
        steady = steady[first - start : max(self._paid_count - start, 0)] if first >= start else []
        unclassified = payments[max(len(steady) - 1, 0) :]
        if len({payment.currency for payment in unclassified}) > 1 and any(
            math.isnan(payment.exchange_rate) for payment in payments
        ):
            raise MissingExchangeRate
        security_type = self._market.field("security_type").on(self._security, self._date)
        history = DividendHistory(
            payments,
            self._date,
            starts_at_first_payment=not first,
            discontinued=flag.date if flag and flag.value == "true" else None,
            spin_offs=[
                action.date
                for action in self._others
                if action.step is ApplicationOrder.OTHER_SECURITY
            ],
            is_receipt=is_depositary_receipt(security_type),
            steady=steady,
        )
        if history.is_steady:
            cache.steady = first, history.paid
        return history

    def _row_after(self, date: dt.date) -> int:
        """Return the position of the first recorded dividend that goes ex after `date`."""
        return bisect.bisect_right(self._cache.dates, date)

    def _payments(self, first: int) -> list[Payment]:
        """Return the dividends gone ex by the selection date, skipping the `first` oldest."""
        restated = self._cache.restated
        for row in range(first, self._paid_count):
            if restated[row] is None:
                restated[row] = self._payment(self._recorded[row])
        return restated[first : self._paid_count]

    def _payment(self, action: Action) -> Payment:
        """Convert a recorded dividend into a payment per share of the selection date."""
        shares = self.shares_since(action.date)
        currency = action.currency or self._currency
        stated = restate_per_new_share(action, self._all_others).amount or 0.0
        rate = self._exchange_rate(currency, action.date)
        return Payment(action.date, stated / shares, currency, rate, shares, action.declared)

    def _exchange_rate(self, currency: str | None, ex_date: dt.date) -> float:
        """Return the rate from `currency` into the security's currency, or NaN if none is recorded.

        The rate is that of the day before the ex-date, or of the selection date if that is earlier.
        """
        if currency is None or currency == self._currency:
            return 1.0
        cum_day = np.array([min(add_days(ex_date, -1), self._date).toordinal()])
        return float(self._market.rates.on(currency, self._currency, cum_day)[0])

    def _convert(self, amount: float, currency: str | None, ex_date: dt.date) -> float:
        if math.isnan(rate := self._exchange_rate(currency, ex_date)):
            raise MissingExchangeRate
        return amount * rate

    def total_return(
        self, trading: TradingData, start: tuple[int, float], end: tuple[int, float]
    ) -> float | None:
        """Return the total return between two closes, reinvesting each entitlement at its ex-date's close.

        In split-adjusted terms:

            return = end price / start price x product(1 + entitlement / close) - 1

        `start` and `end` are each an ordinal date and a close. The result is None if there is no start
        close, or if an entitlement cannot be valued.
        """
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
                value = self._entitlement_value(action, trading)
                if value is None:
                    return None
                received[action.date] += value / self.shares_since(action.date)
        growth = end[1] / self.shares_since(last) / (start[1] / self.shares_since(first))
        for date, amount in sorted(received.items()):
            if close := trading.next_close(self._security, date, last):
                close_date, price = close
                growth *= 1 + amount * self.shares_since(close_date) / price
        return growth - 1

    def _entitlement_value(self, action: Action, trading: TradingData) -> float | None:
        """Return the value that one share receives from a corporate action on its ex-date.

        Cash is worth its amount. Shares of another security are worth their stated price, or else
        their first close. The result is None if a close that is needed is missing.
        """
        stated = action.price if action.amount is None else action.amount
        if stated is None:
            spun_off = self._market.identity.related_security(action)
            close = trading.next_close(spun_off, action.date, self._date)
            quoted_in = self._market.field("currency").on(spun_off, action.date)
            if close is None:
                return None
            return action.ratio * self._convert(close[1], quoted_in, action.date)
        cash = self._convert(stated, action.currency, action.date)
        if action.amount is not None:
            return cash
        if action.step is ApplicationOrder.OTHER_SECURITY:
            return action.ratio * cash
        return self._rights_value(action, cash, trading)

    def _rights_value(self, action: Action, price: float, trading: TradingData) -> float | None:
        """Return the value of rights per share: ratio x max(ex-date close - subscription price, 0)."""
        ratio = action.ratio
        if action.rule.free_shares:
            # In a combined stock and rights issue, put the terms per share after the stock issue.
            ratio = (action.rights or 0) / (action.old or 1)
            if action.order == "independent":
                ratio /= 1 + action.ratio
            elif action.order == "rights-first":
                price /= 1 + action.ratio
        close = trading.next_close(self._security, action.date, self._date)
        if close is None:
            return None
        return ratio * max(close[1] - price, 0.0)


def _is_known(action: Action, date: dt.date) -> bool:
    """Return whether an action has been declared, or has gone ex, by `date`."""
    return min(action.date, action.declared or END) <= date
