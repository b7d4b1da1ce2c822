"""The registry of market events, and the random draw of a day's events from it."""

from collections.abc import Callable
from typing import NamedTuple

MARKET_EVENTS = {}


class EventType(NamedTuple):
    """A registered market event. `market_event` describes the fields."""

    happen: Callable
    step: int
    odds: float
    applies_to: Callable | None
    alone: bool
    lasting: bool


def is_solvent(market, company):
    return company.bankrupt is None


def market_event(step, odds=1, applies_to=is_solvent, alone=False, lasting=False, name=None):
    """Register `happen(market, company)`, which returns a false value if it cannot happen today.

    The function may return a list of the other companies concerned. `step` is the event's place in
    a day's order of application, and `odds` is its relative frequency. `applies_to(market,
    company)` says which companies qualify; if it is None, the function gets no company and creates
    its own.

    Unless `alone` is set, the company may have events of other steps on the same day. A `lasting`
    event also matters to an index that buys the company later.
    """

    def register(happen):
        MARKET_EVENTS[name or happen.__name__] = EventType(
            happen, step, odds, applies_to, alone, lasting
        )
        return happen

    return register


def draw_market_events(market):
    """Apply up to four random events to the market's current day."""
    rng = market.rng
    possible = [kind for kind in MARKET_EVENTS if kind in market.kinds]
    for kind in _draw(rng, possible, rng.choice((0, 1, 2, 2, 3, 4))):
        entry = MARKET_EVENTS[kind]
        if entry.applies_to is None:
            _happen(market, kind, None)
        elif company := _pick_company(market, entry):
            market.in_the_news.append(company)
            several = (
                not entry.alone and "several_in_one_day" in market.kinds and rng.random() < 0.4
            )
            kinds = _add_same_day_kinds(market, company, kind, possible) if several else [kind]
            if sum(_happen(market, drawn_kind, company) for drawn_kind in kinds) > 1:
                market.log_event("several_in_one_day", company)


def _draw(rng, kinds, count):
    return (
        rng.choices(kinds, [MARKET_EVENTS[kind].odds for kind in kinds], k=count) if kinds else []
    )


def _pick_company(market, entry):
    """Return a company that qualifies for an event, or None. Constituents are more likely."""
    free = [
        company
        for company in market.listed
        if company not in market.in_the_news
        and market.last_close(company)
        and entry.applies_to(market, company)
    ]
    odds = [4 if company in market.members else 1 for company in free]
    return market.rng.choices(free, odds)[0] if free else None


def _add_same_day_kinds(market, company, kind, possible):
    """Return `kind` and some other kinds for the same company, one per step, in order."""
    combinable = [
        other
        for other in possible
        if not MARKET_EVENTS[other].alone and MARKET_EVENTS[other].applies_to(market, company)
    ]
    drawn = [*_draw(market.rng, combinable, market.rng.randint(1, 4)), kind]
    by_step = {MARKET_EVENTS[other].step: other for other in drawn}
    return [by_step[step] for step in sorted(by_step)]


def _happen(market, kind, company):
    entry = MARKET_EVENTS[kind]
    if outcome := entry.happen(market, company):
        others = outcome if isinstance(outcome, list) else []
        market.log_event(kind, *filter(None, [company, *others]), lasting=entry.lasting)
    return bool(outcome)
