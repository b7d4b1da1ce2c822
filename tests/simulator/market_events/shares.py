"""Splits, bonus issues and rights."""

from functools import partial

from tests.simulator.market import quoted
from tests.simulator.market_events.catalogue import market_event
from tests.simulator.truth import RIGHTS, SHARES


def _ratio(market, company, step, ratios):
    """Return one of the ratios that the company has not used yet, or None."""
    fresh = [ratio for ratio in ratios if (step, ratio) not in company.ratios]
    if not fresh:
        return None
    company.ratios.add((step, ratio := market.rng.choice(fresh)))
    return ratio


def _change_share_count(market, company, type, ratios):
    """Apply a split or stock dividend. `ratios` are pairs of the shares after and before."""
    dollars = market.in_dollars(company)
    sensible = [(after, old) for after, old in ratios if 5 < dollars * old / after < 2000]
    if not (ratio := _ratio(market, company, SHARES, sensible)):
        return None
    after, old = ratio
    terms = {"new": after if type == "split" else after - old, "old": old}
    price = company.price * old / after
    return market.apply_action(company, type, SHARES, terms, price=price, shares=after / old)


@market_event(SHARES, odds=4)
def split(market, company):
    return _change_share_count(
        market, company, "split", [(2, 1), (3, 1), (3, 2), (4, 1), (5, 4), (10, 1)]
    )


@market_event(SHARES, odds=3)
def reverse_split(market, company):
    return _change_share_count(market, company, "split", [(1, 2), (1, 3), (2, 3), (1, 5), (1, 10)])


@market_event(SHARES, odds=2)
def stock_dividend(market, company):
    ratios = [(51, 50), (21, 20), (11, 10), (5, 4), (4, 3), (2, 1)]
    return _change_share_count(market, company, "stock_dividend", ratios)


def _is_affordable(market, company):
    """Under `subscribe-funded` the other holdings must be able to pay."""
    return company.bankrupt is None and market.members.get(company, 0) < 0.2


def _offer(market, company, low, high):
    """Apply a rights issue, priced between `low` and `high` times the share price."""
    if not (ratio := _ratio(market, company, RIGHTS, [(1, 10), (1, 4), (2, 5), (1, 2), (1, 1)])):
        return None
    new, old = ratio
    cost = quoted(company.price * market.rng.uniform(low, high))
    terms = {"new": new, "old": old, "price": cost}
    if market.rng.random() < 0.2:
        terms["fungible"] = False
    if cost > company.price:
        return market.apply_action(company, "rights", RIGHTS, terms)
    price = (company.price * old + cost * new) / (old + new)
    shares = (old + new) / old
    return market.apply_action(
        company, "rights", RIGHTS, terms, price=price, shares=shares, takes_up_rights=True
    )


@market_event(RIGHTS, odds=2, applies_to=_is_affordable)
def rights(market, company):
    return _offer(market, company, 0.3, 0.9)


@market_event(RIGHTS)
def rights_out_of_the_money(market, company):
    return _offer(market, company, 1.05, 1.4)


@market_event(RIGHTS)
def rights_by_value(market, company):
    amount = quoted(company.price * market.rng.uniform(0.01, 0.12))
    return market.apply_action(
        company, "rights", RIGHTS, {"amount": amount}, price=company.price - amount
    )


def _stock_and_rights(order, market, company):
    ratio = _ratio(market, company, RIGHTS, [(1, 1, 2), (1, 2, 5), (2, 1, 4), (1, 1, 10)])
    if not ratio:
        return None
    new, offered, old = ratio
    taken_up = market.rng.random() < 0.8
    share = market.rng.uniform(0.3, 0.9) * old / (old + new) if taken_up else 1.2
    cost = quoted(company.price * share)
    # Follow one old share through the two issues.
    free = new / old
    bought = offered / old * (1 + free if order == "stock-first" else 1) if taken_up else 0
    shares = 1 + free + bought * (1 + free if order == "rights-first" else 1)
    terms = {"new": new, "old": old, "rights": offered, "price": cost, "order": order}
    effects = {"shares": shares, "takes_up_rights": taken_up}
    price = (company.price + bought * cost) / shares
    return market.apply_action(company, "stock_and_rights", RIGHTS, terms, price=price, **effects)


for _order in ("stock-first", "rights-first", "independent"):
    _name = f"stock_and_rights_{_order.replace('-', '_')}"
    market_event(RIGHTS, 0.7, _is_affordable, name=_name)(partial(_stock_and_rights, _order))
