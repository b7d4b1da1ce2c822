"""Symbols change hands: renames, swaps, takeovers and new listings."""

import math

from tests.simulator.exchanges import EXCHANGES
from tests.simulator.market_events.catalogue import market_event
from tests.simulator.market_events.status import can_leave_the_index, leave
from tests.simulator.truth import NAMING, Decision


def rename_to(market, company, symbol):
    market.name(company, symbol)
    return market.apply_action(company, "rename", NAMING)


def last_holder_of_free_symbol(market, why):
    """Return a company whose symbol is free after its "exit" or "bankruptcy", or None."""
    number = market.today.number

    def is_gone(company):
        if why == "exit":
            return (
                company.exit_day is not None and company.exit_day < number and not company.bankrupt
            )
        dormant = company.no_close_until == math.inf and company not in market.members
        return (
            company.bankrupt
            and dormant
            and not company.exit_day
            and company not in market.in_the_news
        )

    gone = [
        company
        for company in market.companies
        if market.holders[company.symbol][-1] is company and is_gone(company)
    ]
    return market.rng.choice(gone) if gone else None


def _former_symbol(market):
    """Return a symbol that its last holder gave up in a rename before today, or None."""
    free = [
        symbol
        for symbol, holders in market.holders.items()
        if symbol not in (holders[-1].symbol, holders[-1].symbol_on(market.today.number - 1))
    ]
    return market.rng.choice(free) if free else None


def _strike_off(market, company):
    """Remove a bankrupt company from the market, with no exit action to report it."""
    company.exit_day = market.today.number - 1


@market_event(NAMING, odds=3)
def rename(market, company):
    return rename_to(market, company, market.new_symbol())


@market_event(NAMING)
def swap(market, company):
    if not (other := market.pick_counterparty()):
        return None
    mine, theirs = company.symbol, other.symbol
    rename_to(market, company, theirs)
    rename_to(market, other, mine)
    return [other]


@market_event(NAMING, odds=2)
def rename_onto_delisted_symbol(market, company):
    if not (delisted := last_holder_of_free_symbol(market, "exit")):
        return None
    rename_to(market, company, delisted.symbol)
    if market.rng.random() < 0.3:
        market.apply_action(company, "listing", NAMING)
    return [delisted]


@market_event(NAMING)
def rename_onto_former_name(market, company):
    symbol = _former_symbol(market)
    if not symbol or company in market.holders[symbol]:
        return None
    former = market.holders[symbol][-1]
    rename_to(market, company, symbol)
    return [former]


@market_event(NAMING, odds=4)
def rename_onto_bankrupt(market, company):
    if not (bankrupt := last_holder_of_free_symbol(market, "bankruptcy")):
        return None
    since = max(company.names[-1][0], bankrupt.names[-1][0])
    told_apart = [
        abs(day.closes[company] / day.closes[bankrupt] - 1) > 0.1
        for day in market.days[since:]
        if company in day.closes and bankrupt in day.closes
    ]
    _strike_off(market, bankrupt)
    rename_to(market, company, bankrupt.symbol)
    if sum(told_apart) < 2 or market.rng.random() < 0.5:
        market.apply_action(company, "listing", NAMING)
    return [bankrupt]


def _is_target(market, company):
    return company in market.members and can_leave_the_index(market, company)


@market_event(NAMING, odds=1.5, applies_to=_is_target, alone=True)
def takeover_of_symbol(market, target):
    """The acquirer trades under the target's symbol from the day on which the target leaves."""
    # Without a day on which both traded, the target's closes could be the acquirer's past.
    last_traded = market.last_close(target).number
    if not (acquirer := market.pick_counterparty(lambda company: company.first_day <= last_traded)):
        return None
    target.no_close_until = math.inf
    leave(market, target, "merger", market.rng.random() < 0.7, acquirer)
    rename_to(market, acquirer, target.symbol)
    if market.rng.random() < 0.7:
        market.today.decisions.append(Decision("replace", target, acquirer))
    return [acquirer]


def _list_new_company(market, symbol, listing):
    """Create a company on an open exchange, with a `listing` action if `listing` is true."""
    date = market.today.date
    if not (venues := [exchange for exchange in EXCHANGES if exchange.is_open(date)]):
        return None
    company = market.create_company(symbol, market.rng.choice(venues))
    if listing:
        market.apply_action(company, "listing", NAMING)
    return company


@market_event(NAMING, applies_to=None, alone=True, lasting=True)
def flotation(market, _):
    company = len(market.listed) < 12 and _list_new_company(market, None, market.rng.random() < 0.5)
    return company and [company]


@market_event(NAMING, odds=1.5, applies_to=None, alone=True, lasting=True)
def listing_under_delisted_symbol(market, _):
    delisted = last_holder_of_free_symbol(market, "exit")
    company = delisted and _list_new_company(market, delisted.symbol, True)
    if not company:
        return None
    if market.rng.random() < 0.5:  # so that nothing but the listing tells the two apart
        company.price, company.currency = delisted.price, delisted.currency
    return [company]


@market_event(NAMING, applies_to=None, alone=True, lasting=True)
def listing_under_former_name(market, _):
    symbol = _former_symbol(market)
    company = symbol and _list_new_company(market, symbol, True)
    return company and [company]


@market_event(NAMING, odds=3, applies_to=None, alone=True, lasting=True)
def listing_under_bankrupts_symbol(market, _):
    bankrupt = last_holder_of_free_symbol(market, "bankruptcy")
    if not (company := bankrupt and _list_new_company(market, bankrupt.symbol, True)):
        return None
    _strike_off(market, bankrupt)
    return [company]


@market_event(NAMING, odds=2, applies_to=None, alone=True, lasting=True)
def reuse_without_listing(market, _):
    """Only a gap or a jump in the symbol's closes shows that it belongs to another company."""
    delisted = last_holder_of_free_symbol(market, "exit")
    last = delisted and market.last_close(delisted)
    if not last or delisted.symbol_on(last.number) != delisted.symbol:
        return None
    if not (company := _list_new_company(market, delisted.symbol, False)):
        return None
    has_gap = (market.today.date - last.date).days > 8
    jump = 1.1 if has_gap else 2.5 if market.in_dollars(delisted) < 50 else 0.4
    company.price, company.currency = last.closes[delisted] * jump, last.currencies[delisted]
    return [company]
