"""Exits, bankruptcies, suspensions, and days on which a share does not trade as usual."""

import math
from functools import partial

from tests.simulator.market import quoted
from tests.simulator.market_events.catalogue import market_event
from tests.simulator.market_events.shares import split
from tests.simulator.truth import STATUS, TERMINATIONS, TRADING

MIN_CONSTITUENTS = 5


def can_leave_the_index(market, company):
    """Return whether a company is solvent, and enough constituents would remain without it."""
    staying = [
        member for member in market.members if not member.exit_day and member.bankrupt is None
    ]
    return company.bankrupt is None and len(staying) > MIN_CONSTITUENTS


def leave(market, company, type, priced, acquirer=None):
    """Take a company off the market after today's close, at a stated price if `priced`."""
    terms, exit_price = {}, None
    if priced:
        foreign = market.rng.random() < 0.2
        currency = market.other_currency(company.currency) if foreign else company.currency
        offer = company.price * market.rng.uniform(0.9, 1.2)
        terms["price"] = quoted(market.convert(offer, company.currency, currency))
        terms |= {"currency": currency} if foreign else {}
        exit_price = market.convert(terms["price"], currency, company.currency)
    company.exit_day = market.today.number
    return market.apply_action(
        company, type, STATUS, terms, exit_price=exit_price, related=acquirer
    )


def _exit(type, priced, market, company):
    if company.names[-1][0] == market.today.number:
        return None
    if priced and market.rng.random() < 0.5:
        company.no_close_until = math.inf
    return leave(market, company, type, priced)


@market_event(STATUS, 1, can_leave_the_index, alone=True)
def merger_for_shares(market, target):
    if target.names[-1][0] == market.today.number or not (acquirer := market.pick_counterparty()):
        return None
    return _exchange(market, target, acquirer)


def _exchange(market, target, acquirer, part_in_cash=0):
    merger = leave(market, target, "merger", False, acquirer)
    offer = target.price * market.rng.uniform(0.9, 1.1)
    in_shares = market.convert(offer * (1 - part_in_cash), target.currency, acquirer.currency)
    merger.terms |= {"new": float(f"{in_shares / acquirer.price:.3g}"), "old": 1}
    if part_in_cash:
        merger.terms["amount"] = quoted(offer * part_in_cash)
    return merger


@market_event(STATUS, 1, can_leave_the_index, alone=True)
def merger_for_cash_and_shares(market, target):
    if target.names[-1][0] == market.today.number or not (acquirer := market.pick_counterparty()):
        return None
    return _exchange(market, target, acquirer, market.rng.uniform(0.2, 0.7))


@market_event(STATUS, 3, can_leave_the_index, alone=True)
def merger_before_a_split(market, target):
    """The target last traded before a closed day, and its acquirer splits at the next open."""
    if not market.follows_a_closed_day or not (acquirer := market.pick_counterparty()):
        return None
    target.no_close_until = math.inf
    split(market, acquirer)
    _exchange(market, target, acquirer)
    return [acquirer]


for _type in TERMINATIONS:
    market_event(STATUS, 0.4, can_leave_the_index, name=_type)(partial(_exit, _type, False))
    market_event(STATUS, 0.4, can_leave_the_index, name=f"priced_{_type}")(
        partial(_exit, _type, True)
    )


@market_event(STATUS, odds=2.5, applies_to=can_leave_the_index, alone=True)
def bankruptcy(market, company):
    rng, day = market.rng, market.today
    company.bankrupt = day.number
    day.look_like_errors.append(company)
    price = rng.choice((None, 0.0, quoted(company.price * rng.uniform(0.05, 0.5))))
    if market.trades(company):
        company.price *= rng.uniform(0.3, 0.9)
    if rng.random() < 0.6:
        company.no_close_until = math.inf if price is not None else day.number
    terms = {} if price is None else {"price": price}
    return market.apply_action(company, "bankruptcy", STATUS, terms, exit_price=price)


def _is_bankrupt(market, company):
    return company.bankrupt is not None and company.suspended is None


@market_event(STATUS, odds=2, applies_to=_is_bankrupt, alone=True, lasting=True)
def emergence(market, company):
    if not market.is_open(company):
        return None
    company.bankrupt, company.no_close_until = None, 0
    market.today.look_like_errors.append(company)
    return market.apply_action(company, "emergence", STATUS)


@market_event(STATUS, odds=2, applies_to=lambda market, company: not market.is_distressed(company))
def suspension(market, company):
    if sum(market.is_distressed(listed) for listed in market.listed) > 2:
        return None
    company.suspended = market.today.number
    return market.apply_action(company, "suspension", STATUS)


def _is_suspended(market, company):
    return company.suspended is not None and company.bankrupt is None


@market_event(TRADING, odds=5, applies_to=_is_suspended)
def resumption(market, company):
    company.suspended = None
    return market.apply_action(company, "resumption", TRADING)


@market_event(TRADING, odds=2, applies_to=lambda market, company: market.trades(company))
def no_trade(market, company):
    company.no_close_until = market.today.number + 1
    return True


@market_event(
    STATUS, odds=0.5, applies_to=lambda market, company: market.trades(company), alone=True
)
def crash(market, company):
    """The price halves. That looks like a missing split, so the operator has to force the close."""
    if market.in_dollars(company) < 10:
        return None
    company.price /= 2
    market.today.look_like_errors.append(company)
    return True
