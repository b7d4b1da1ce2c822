"""An action's terms, per share of its ex-date, and the price that they imply."""

import dataclasses
import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from domain.actions.action_types import ApplicationOrder
from domain.actions.adjustment_formulas import Terms
from domain.dates import add_days
from domain.facts import Action
from domain.findings import Finding, FindingCode
from domain.identity.price_evidence import SEAM_DAYS
from projections.market.by_security import Market


def shares_for_one(action: Action) -> float:
    """What a split or stock dividend makes of one share; 1 for any other action."""
    return action.free_shares if action.step is ApplicationOrder.SHARES else 1.0


def per_new_share(action: Action, siblings: Iterable[Action]) -> Action:
    """Terms given `per` old share, restated for the splits among the security's other actions."""
    if action.per != "old":
        return action
    shares = math.prod(shares_for_one(each) for each in siblings if each.date == action.date)
    if action.step is ApplicationOrder.OFFSPRING:
        return action._replace(old=(action.old or 1.0) * shares, per=None)
    amount, price = (cash and cash / shares for cash in (action.amount, action.price))
    return action._replace(amount=amount, price=price, per=None)


def on_split_days(recorded: Sequence[Action]) -> Iterator[Finding]:
    """Notices give terms per old share, and vendors per new one."""
    splits = {each.date: each for each in recorded if shares_for_one(each) != 1}
    for action in recorded if splits else ():
        has_terms = (action.opens and action.step is not ApplicationOrder.SHARES) or (
            action.step is ApplicationOrder.EXIT and action.price
        )
        if has_terms and action.date in splits and action.per is None:
            text = (
                f"the terms of {action.security}'s {action.type} on {action.date} are taken per share "
                f"after that day's {splits[action.date].type}; give it `per` as old or new"
            )
            yield FindingCode.TERMS_ON_SPLIT_DAY.found(text, action.security, action.date)


def ex_price(price: float, action: Action) -> float | None:
    """The theoretical price after one action; None where its terms do not give it."""
    if action.step is ApplicationOrder.EXIT or action.type == "resumption":
        return None
    if action.rule.does is None or (
        action.currency and action.step is ApplicationOrder.ORDINARY_CASH
    ):
        return price
    if action.currency or (action.related and action.price is None and action.amount is None):
        return None
    return action.rule.does(price, terms_of(action)).price


def terms_of(action: Action) -> Terms:
    """As stated, with no treatment: none has a say in the price."""
    return Terms(
        new=action.new or 0.0,
        old=action.old or 1.0,
        amount=action.amount,
        price=action.price or 0.0,
        rights=action.rights or 0.0,
        order=action.order,
    )


def in_opening_order(recorded: Iterable[Action]) -> list[Action]:
    return sorted(
        recorded, key=lambda action: (action.date, action.opens, action.opens and action.step)
    )


@dataclasses.dataclass(frozen=True)
class Quote:
    """One security's prices, across its currencies. `default` is that of one with none recorded."""

    market: Market
    security: str
    default: str | None = None
    childs_default: str | None = None  # else a child with none is read in this security's

    def currency(self, date: dt.date) -> str | None:
        return self.market.field("currency").on(self.security, date) or self.default

    def converted(self, amount: float, source: str | None, date: dt.date) -> float:
        """Into the currency quoted on that date, at the rate of the day before; NaN if none."""
        target = self.currency(date)
        if source is None or source == target:
            return amount
        if target is None:
            return math.nan
        days = np.array([date.toordinal() - 1, date.toordinal()])
        eve, today = self.market.rates.on(source, target, days).tolist()
        return amount * float(today if math.isnan(eve) else eve)

    def carried(self, price: float, since: dt.date, until: dt.date) -> float:
        """A price of `since` in the currency of `until`."""
        source = self.currency(since)
        if source is None and self.currency(until) is not None:
            return math.nan
        return self.converted(price, source, until)

    def requoted(self, action: Action, until: dt.date) -> Action:
        """With terms that name no currency in that of `until`."""
        if action.currency:
            return action
        amount, price = (
            cash and self.carried(cash, action.date, until)
            for cash in (action.amount, action.price)
        )
        return action._replace(amount=amount, price=price)

    def after(self, price: float, since: dt.date, until: dt.date, due: Sequence[Action]) -> float:
        """A close of `since`, through those of these actions that come up to `until`.

        NaN where their terms do not tell, and 0 where they leave nothing.
        """
        price = self.carried(price, since, until)
        for action in in_opening_order(due):
            if since < action.date <= until and action.opens:
                adjusted = ex_price(price, self._in_cash(per_new_share(action, due), until))
                if adjusted is None or not adjusted > 0:
                    return 0.0 if adjusted is not None and adjusted <= 0 else math.nan
                price = adjusted
        return price

    def _in_cash(self, action: Action, until: dt.date) -> Action:
        """In this security's currency, and with a child's close in place of a missing price."""
        currency, price = action.currency or self.currency(action.date), action.price
        if price is None and action.amount is None and action.related:
            child = self.market.identity.counterpart(action)
            closes = self.market.closes[child].within(action.date, add_days(action.date, SEAM_DAYS))
            price = float(closes.values[0]) if closes else math.nan
            currency = (
                self.market.field("currency").on(child, action.date)
                or self.childs_default
                or currency
            )
        amount, price = (
            cash and self.converted(cash, currency, until) for cash in (action.amount, price)
        )
        return action._replace(amount=amount, price=price, currency=None)
