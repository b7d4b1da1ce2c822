"""Restate a corporate action's terms, and calculate the theoretical price after the action."""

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
from domain.identity.matching_by_price import MAX_JOIN_GAP_DAYS
from projections.market.facts_by_security import Market


def share_multiplier(action: Action) -> float:
    """Return how many shares one share becomes in a split or stock dividend; 1 for other actions."""
    return action.free_shares if action.step is ApplicationOrder.SHARES else 1.0


def restate_per_new_share(action: Action, siblings: Iterable[Action]) -> Action:
    """Restate terms that are given per share before a same-day split as terms per share after it.

    If the day's splits and stock dividends turn one share into n, an amount or price is divided by
    n. For a spin-off or distribution, the `old` side of the ratio is multiplied by n instead.

    Args:
        action: The action. It is returned unchanged unless its `per` is "old".
        siblings: The actions of the same security, among which the splits are looked for.
    """
    if action.per != "old":
        return action
    shares = math.prod(share_multiplier(other) for other in siblings if other.date == action.date)
    if action.step is ApplicationOrder.OTHER_SECURITY:
        return action._replace(old=(action.old or 1.0) * shares, per=None)
    amount, price = (cash / shares if cash else cash for cash in (action.amount, action.price))
    return action._replace(amount=amount, price=price, per=None)


def split_day_findings(recorded: Sequence[Action]) -> Iterator[Finding]:
    """Report a security's actions that share a split's date and do not say which share they mean.

    Company notices give terms per share before the split, and vendors per share after it. Without
    `per`, the ledger assumes the latter.
    """
    splits = {action.date: action for action in recorded if share_multiplier(action) != 1}
    if not splits:
        return
    for action in recorded:
        if action.date in splits and action.per is None and _has_terms_per_share(action):
            text = (
                f"the terms of {action.security}'s {action.type} on {action.date} are assumed to be "
                f"per share after that day's {splits[action.date].type}; set its `per` to old or new"
            )
            yield FindingCode.TERMS_ON_SPLIT_DAY.finding(text, action.security, action.date)


def _has_terms_per_share(action: Action) -> bool:
    if action.step is ApplicationOrder.EXIT:
        return bool(action.price)
    return action.opens and action.step is not ApplicationOrder.SHARES


def ex_price(price: float, action: Action) -> float | None:
    """Return the theoretical price after one corporate action, given the price before it.

    Returns None if the terms alone do not determine the price. That is so for an exit from the
    market, a resumption of trading, terms that name their own currency, and a handout of another
    security's shares with no stated value. As an exception, an ordinary dividend that names its own
    currency leaves the price unchanged.
    """
    if action.step is ApplicationOrder.EXIT or action.type == "resumption":
        return None
    if action.rule.formula is None:
        return price
    if action.currency:
        return price if action.step is ApplicationOrder.ORDINARY_CASH else None
    if action.related and action.price is None and action.amount is None:
        return None
    return action.rule.formula(price, terms_of(action)).price


def terms_of(action: Action) -> Terms:
    """Return an action's stated terms in the form that the adjustment formulas take.

    The index's treatment of the action is left out, since no treatment affects the price.
    """
    return Terms(
        new=action.new or 0.0,
        old=action.old or 1.0,
        amount=action.amount,
        price=action.price or 0.0,
        rights=action.rights or 0.0,
        order=action.order,
    )


def in_opening_order(recorded: Iterable[Action]) -> list[Action]:
    """Sort actions by date, and within a date in the order in which they apply at the open.

    Actions that do not adjust the opening price come first, in the order given.
    """
    return sorted(recorded, key=lambda action: (action.date, action.step if action.opens else 0))


@dataclasses.dataclass(frozen=True)
class PriceConverter:
    """Converts one security's prices between currencies, and adjusts them for corporate actions.

    Attributes:
        market: The source of closes, recorded currencies and exchange rates.
        security: The security whose prices are converted.
        default: The currency to assume if the security has none recorded.
        spun_off_default: The currency to assume for a spun-off company that has none recorded.
            If None, the parent's is assumed.
    """

    market: Market
    security: str
    default: str | None = None
    spun_off_default: str | None = None

    def currency(self, date: dt.date) -> str | None:
        """Return the currency in which the security is quoted on a date, or else the default."""
        return self.market.field("currency").on(self.security, date) or self.default

    def convert(self, amount: float, source: str | None, date: dt.date) -> float:
        """Convert an amount from `source` into the currency in which the security is quoted on `date`.

        The previous day's exchange rate is used, or the day's own if there is no earlier one. The
        result is NaN if there is neither, or if the security's currency is unknown.
        """
        target = self.currency(date)
        if source is None or source == target:
            return amount
        if target is None:
            return math.nan
        days = np.array([date.toordinal() - 1, date.toordinal()])
        previous_rate, same_day_rate = self.market.rates.on(source, target, days).tolist()
        return amount * float(same_day_rate if math.isnan(previous_rate) else previous_rate)

    def convert_earlier_price(self, price: float, since: dt.date, until: dt.date) -> float:
        """Convert a price quoted on `since` into the currency of `until`; NaN if that is impossible."""
        source = self.currency(since)
        if source is None and self.currency(until) is not None:
            return math.nan
        return self.convert(price, source, until)

    def convert_terms(self, action: Action, until: dt.date) -> Action:
        """Convert an action's amount and price into the security's currency on the date `until`.

        An action that names its own currency is returned unchanged.
        """
        if action.currency:
            return action
        amount, price = (
            self.convert_earlier_price(cash, action.date, until) if cash else cash
            for cash in (action.amount, action.price)
        )
        return action._replace(amount=amount, price=price)

    def theoretical_price(
        self, price: float, since: dt.date, until: dt.date, due: Sequence[Action]
    ) -> float:
        """Return the theoretical price on `until` of a close of `since`, after the actions between.

        Args:
            price: The close of `since`.
            since: The date of that close.
            until: The date to adjust it to. The result is in that date's currency.
            due: The security's actions. Those after `since` and up to `until` are applied.

        Returns:
            The price; NaN if the terms do not determine it, and 0 if they leave no value.
        """
        price = self.convert_earlier_price(price, since, until)
        for action in in_opening_order(due):
            if since < action.date <= until and action.opens:
                terms = self._with_cash_terms(restate_per_new_share(action, due), until)
                adjusted = ex_price(price, terms)
                if adjusted is None or math.isnan(adjusted):
                    return math.nan
                if adjusted <= 0:
                    return 0.0
                price = adjusted
        return price

    def _with_cash_terms(self, action: Action, until: dt.date) -> Action:
        """Return the action with its amount and price in the security's currency on `until`.

        If the action hands out another security and states no value, that security's first close
        on or soon after the ex-date is used as the price.
        """
        currency = action.currency or self.currency(action.date)
        price = action.price
        if price is None and action.amount is None and action.related:
            related = self.market.identity.related_security(action)
            closes = self.market.closes[related].within(
                action.date, add_days(action.date, MAX_JOIN_GAP_DAYS)
            )
            price = float(closes.values[0]) if closes else math.nan
            currency = (
                self.market.field("currency").on(related, action.date)
                or self.spun_off_default
                or currency
            )
        amount, price = (
            self.convert(cash, currency, until) if cash else cash for cash in (action.amount, price)
        )
        return action._replace(amount=amount, price=price, currency=None)
