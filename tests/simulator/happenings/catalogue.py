"""The catalogue of happenings, and the draw of a day's news from it."""

from collections.abc import Callable
from typing import NamedTuple

HAPPENINGS = {}


class Entry(NamedTuple):
    happen: Callable
    step: int
    odds: float
    suits: Callable | None
    alone: bool
    lasting: bool


def is_solvent(market, company):
    return company.bankrupt is None


def happening(step, odds=1, suits=is_solvent, alone=False, lasting=False, name=None):
    """Enter `happen(market, company)`, which returns something false if it cannot happen today.

    It may return a list of the other companies concerned. With `suits=None` it is given no
    company, and founds its own. Unless `alone`, it may share a day with those of other steps.
    """

    def enter(happen):
        HAPPENINGS[name or happen.__name__] = Entry(happen, step, odds, suits, alone, lasting)
        return happen

    return enter


def make_news(market):
    dice = market.dice
    possible = [kind for kind in HAPPENINGS if kind in market.kinds]
    for kind in _draw(dice, possible, dice.choice((0, 1, 2, 2, 3, 4))):
        entry = HAPPENINGS[kind]
        if entry.suits is None:
            _happen(market, kind, None)
        elif company := _subject(market, entry):
            market.busy.append(company)
            several = not entry.alone and "several_to_a_day" in market.kinds and dice.random() < 0.4
            kinds = _with_others(market, company, kind, possible) if several else [kind]
            if sum(_happen(market, each, company) for each in kinds) > 1:
                market.note("several_to_a_day", company)


def _draw(dice, kinds, count):
    return dice.choices(kinds, [HAPPENINGS[kind].odds for kind in kinds], k=count) if kinds else []


def _subject(market, entry):
    free = [
        company
        for company in market.listed
        if company not in market.busy
        and market.last_close(company)
        and entry.suits(market, company)
    ]
    odds = [4 if company in market.members else 1 for company in free]
    return market.dice.choices(free, odds)[0] if free else None


def _with_others(market, company, kind, possible):
    sociable = [
        each
        for each in possible
        if not HAPPENINGS[each].alone and HAPPENINGS[each].suits(market, company)
    ]
    drawn = [*_draw(market.dice, sociable, market.dice.randint(1, 4)), kind]
    by_step = {HAPPENINGS[each].step: each for each in drawn}
    return [by_step[step] for step in sorted(by_step)]


def _happen(market, kind, company):
    entry = HAPPENINGS[kind]
    if outcome := entry.happen(market, company):
        others = outcome if isinstance(outcome, list) else []
        market.note(kind, *filter(None, [company, *others]), lasting=entry.lasting)
    return bool(outcome)
