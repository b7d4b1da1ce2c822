"""Dividends, and changes of the currency that a company is quoted in."""

import math

from tests.simulator.market import quoted
from tests.simulator.market_events.catalogue import market_event
from tests.simulator.truth import CURRENCY, DIVIDEND, SPECIAL


def _pay(market, company, type, share, currency=None, **terms):
    """Pay a dividend of `share` of the price, and return the action, or None if it cannot be paid."""
    paid_in = currency or company.currency
    amount = quoted(market.convert(company.price * share, company.currency, paid_in))
    if not amount:
        return None
    terms |= {"amount": amount} | ({"currency": currency} if currency else {})
    price = company.price - market.convert(amount, paid_in, company.currency)
    # A dividend with the same price effect as another action that day would look like a duplicate.
    effects = [action.before / action.after for action in market.today.actions_of(company)]
    if any(
        abs(math.log(effect) / math.log(company.price / price) - 1) < 0.05 for effect in effects
    ):
        return None
    step = DIVIDEND if type == "dividend" else SPECIAL
    return market.apply_action(company, type, step, terms, price=price)


@market_event(DIVIDEND, odds=4)
def dividend(market, company):
    return _pay(market, company, "dividend", market.rng.uniform(0.003, 0.03))


@market_event(DIVIDEND, odds=2)
def foreign_dividend(market, company):
    currency = market.other_currency(company.currency)
    return _pay(market, company, "dividend", market.rng.uniform(0.003, 0.03), currency)


@market_event(DIVIDEND)
def two_dividends(market, company):
    _pay(market, company, "dividend", market.rng.uniform(0.003, 0.01), id=_id(market, "final"))
    return _pay(
        market, company, "dividend", market.rng.uniform(0.012, 0.03), id=_id(market, "extra")
    )


def _id(market, name):
    return f"{name}-{market.today.date:%m%d}"


@market_event(SPECIAL, odds=3)
def special_dividend(market, company):
    foreign = market.rng.random() < 0.2
    currency = market.other_currency(company.currency) if foreign else None
    return _pay(market, company, "special_dividend", market.rng.uniform(0.03, 0.4), currency)


def _can_change_currency(market, company):
    return company.bankrupt is None and company.currency_known


@market_event(CURRENCY, odds=1.5, applies_to=_can_change_currency)
def currency_change(market, company):
    currency = market.other_currency(company.currency)
    company.price = market.convert(company.price, company.currency, currency)
    company.currency = currency
    return True


@market_event(CURRENCY, applies_to=_can_change_currency, alone=True)
def currency_change_while_carried(market, company):
    company.no_close_until = market.today.number + market.rng.randint(1, 2)
    return currency_change(market, company)


@market_event(CURRENCY, applies_to=_can_change_currency, alone=True)
def currency_change_with_dividend(market, company):
    currency_change(market, company)
    return market.rng.choice((dividend, foreign_dividend, special_dividend))(market, company)
