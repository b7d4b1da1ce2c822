"""Spin-offs and distributions."""

from tests.simulator.market import quoted
from tests.simulator.market_events.catalogue import market_event
from tests.simulator.market_events.symbols import last_holder_of_free_symbol, rename_to
from tests.simulator.truth import SPIN_OFF

MAX_COMPANIES = 14
RATIOS = ((1, 1), (1, 2), (1, 3), (1, 5), (2, 1), (3, 10))


def _can_spin_off(market, company):
    has_room = len(market.listed) < MAX_COMPANIES
    return has_room and not market.is_distressed(company) and market.in_dollars(company) > 8


def _spin_off_new_company(
    market, parent, share, priced, type="spin_off", symbol=None, currency=None, **terms
):
    """Distribute a new company worth about `share` of the parent, and return it."""
    new, old = market.rng.choice(RATIOS)
    currency = currency or parent.currency
    price = quoted(parent.price * share * old / new)
    spun_off = market.create_company(
        symbol, parent.exchange, currency, market.convert(price, parent.currency, currency)
    )
    if priced:
        terms["price"] = price
    else:  # its first close is what values it
        spun_off.price = market.official_close(spun_off.price)
        price = market.convert(spun_off.price, currency, parent.currency)
        market.closing_unchanged.append(spun_off)
    terms |= {"new": new, "old": old}
    market.apply_action(
        parent, type, SPIN_OFF, terms, price=parent.price - price * new / old, related=spun_off
    )
    return spun_off


def _draw_share(market):
    return market.rng.uniform(0.04, 0.7)


def _draw_currency(market, parent):
    """Return another currency for a spun-off company, or usually None for the parent's."""
    return market.other_currency(parent.currency) if market.rng.random() < 0.2 else None


@market_event(SPIN_OFF, odds=2, applies_to=_can_spin_off)
def spin_off(market, parent):
    return [
        _spin_off_new_company(
            market, parent, _draw_share(market), True, currency=_draw_currency(market, parent)
        )
    ]


@market_event(SPIN_OFF, odds=2, applies_to=_can_spin_off)
def unpriced_spin_off(market, parent):
    if not market.is_open(parent):
        return None
    return [
        _spin_off_new_company(
            market, parent, _draw_share(market), False, currency=_draw_currency(market, parent)
        )
    ]


@market_event(SPIN_OFF, applies_to=_can_spin_off)
def spun_off_company_trades_late(market, parent):
    spun_off = _spin_off_new_company(
        market, parent, _draw_share(market), True, currency=_draw_currency(market, parent)
    )
    spun_off.no_close_until = market.today.number + market.rng.randint(1, 3)
    return [spun_off]


@market_event(SPIN_OFF, odds=1.5, applies_to=_can_spin_off)
def several_spin_offs(market, parent):
    rng = market.rng
    if not market.is_open(parent):
        return None
    priced = [rng.random() < 0.6 for _ in range(rng.randint(2, 3))]
    if market.rules.calculation["spin_off"] == "reinvest-in-parent":
        # The facts cannot say whether reinvested shares are entitled to the next spin-off.
        priced = [priced[0]] * len(priced)
    return [
        _spin_off_new_company(
            market,
            parent,
            rng.uniform(0.15, 0.5),
            is_priced,
            id=f"{market.today.date:%m%d}-{place}",
        )
        for place, is_priced in zip(rng.sample("abc", len(priced)), priced, strict=True)
    ]


@market_event(SPIN_OFF, odds=1.5, applies_to=_can_spin_off, alone=True)
def spin_off_without_currency(market, parent):
    """The vendor gives no currency. The closes fit either the parent's or the index's, never both."""
    index_currency = market.rules.currency
    gap = market.convert(1, parent.currency, index_currency)
    gap = max(gap, 1 / gap)
    if parent.currency == index_currency or not market.trades(parent):
        return None
    in_index_currency = gap > 1.4 and not market.second_currency and market.rng.random() < 0.3
    priced = gap < 5 or market.rng.random() < 0.6
    share = market.rng.uniform(0.2, 0.6)
    spun_off = _spin_off_new_company(
        market, parent, share, priced, currency=index_currency if in_index_currency else None
    )
    spun_off.currency_known = False
    market.today.open_is_predictable &= not in_index_currency
    return [spun_off]


@market_event(SPIN_OFF, odds=1.5, applies_to=_can_spin_off)
def spin_off_takes_parents_symbol(market, parent):
    if parent.names[-1][0] == market.today.number or not market.is_open(parent):
        return None
    symbol = parent.symbol
    rename_to(market, parent, market.new_symbol())
    spun_off = _spin_off_new_company(
        market, parent, _draw_share(market), priced := market.rng.random() < 0.7, symbol=symbol
    )
    if priced and market.rng.random() < 0.3:
        spun_off.no_close_until = market.today.number + 1
    return [spun_off]


@market_event(SPIN_OFF, applies_to=_can_spin_off)
def spin_off_takes_delisted_symbol(market, parent):
    if not (delisted := last_holder_of_free_symbol(market, "exit")):
        return None
    return [
        _spin_off_new_company(market, parent, _draw_share(market), True, symbol=delisted.symbol),
        delisted,
    ]


def _distribute_listed_shares(market, parent, other, type, stated=None):
    """Distribute shares of a listed company, which are worth their last close.

    If `stated` is given, the terms include a price of that multiple of the last close.
    """
    price = market.convert(other.price, other.currency, parent.currency)
    old = 100
    new = round(old * market.rng.uniform(0.05, 0.6) * parent.price / price)
    if not new:
        return None
    terms = {"new": new, "old": old} | ({"price": price * stated} if stated else {})
    market.apply_action(
        parent, type, SPIN_OFF, terms, price=parent.price - price * new / old, related=other
    )
    return [other]


@market_event(SPIN_OFF, odds=0.5, applies_to=_can_spin_off)
def spin_off_of_a_holding(market, parent):
    spun_off = market.pick_counterparty(lambda company: company in market.members)
    return spun_off and _distribute_listed_shares(market, parent, spun_off, "spin_off", 1)


@market_event(SPIN_OFF, applies_to=_can_spin_off)
def distribution(market, parent):
    return [
        _spin_off_new_company(market, parent, market.rng.uniform(0.03, 0.4), True, "distribution")
    ]


@market_event(SPIN_OFF, applies_to=_can_spin_off)
def unpriced_distribution(market, parent):
    if not market.is_open(parent):
        return None
    market.today.open_is_predictable = False
    return [
        _spin_off_new_company(market, parent, market.rng.uniform(0.03, 0.4), False, "distribution")
    ]


@market_event(SPIN_OFF, odds=1.5, applies_to=_can_spin_off)
def distribution_of_a_listed_security(market, parent):
    other = market.pick_counterparty()
    return other and _distribute_listed_shares(market, parent, other, "distribution")
