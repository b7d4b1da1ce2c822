"""Companies with two listings under one ISIN."""

from tests.simulator.exchanges import EXCHANGES
from tests.simulator.market import quoted
from tests.simulator.market_events.catalogue import market_event
from tests.simulator.market_events.shares import split
from tests.simulator.truth import DIVIDEND, NAMING, SHARES


def _has_one_listing(market, company):
    return len(market.listings_of(company)) == 1 and not market.is_distressed(company)


@market_event(NAMING, applies_to=_has_one_listing, alone=True, lasting=True)
def second_listing(market, company):
    venues = [exchange for exchange in EXCHANGES if exchange.is_open(market.today.date)]
    if len(market.listed) > 12 or not venues:
        return None
    listing = market.create_company(exchange=market.rng.choice(venues))
    listing.isin = company.isin
    return [listing]


def _has_two_listings(market, company):
    listings = market.listings_of(company)
    return len(listings) == 2 and all(
        listing not in market.in_the_news
        and not market.is_distressed(listing)
        and market.last_close(listing)
        for listing in listings
    )


def _other_listing(market, company):
    [other] = [listing for listing in market.listings_of(company) if listing is not company]
    market.in_the_news.append(other)
    return other


@market_event(DIVIDEND, odds=5, applies_to=_has_two_listings, alone=True)
def dividend_of_two_listings(market, company):
    other, currency = _other_listing(market, company), company.currency
    lower_price = min(company.price, market.convert(other.price, other.currency, currency))
    if not (amount := quoted(lower_price * market.rng.uniform(0.005, 0.03))):
        return None
    first, second = (
        market.apply_action(
            listing,
            "dividend",
            DIVIDEND,
            {"amount": amount, "currency": currency},
            price=listing.price - market.convert(amount, currency, listing.currency),
        )
        for listing in (company, other)
    )
    first.linked_actions = (second,)
    return [other]


@market_event(SHARES, odds=3, applies_to=_has_two_listings, alone=True)
def split_of_two_listings(market, company):
    other = _other_listing(market, company)
    company.ratios |= other.ratios
    if market.in_dollars(other) < 20 or not (first := split(market, company)):
        return None
    other.ratios |= company.ratios
    price = other.price / first.shares
    second = market.apply_action(
        other, "split", SHARES, first.terms, price=price, shares=first.shares
    )
    first.linked_actions = (second,)
    return [other]
