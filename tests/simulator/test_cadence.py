"""Backfilling every evening, on random days or once at the end gives the same index."""

import random

import pytest

from tests.simulator.review_season import Market


def operate(book, market, evenings):
    """Record what has arrived, and backfill, on each of these evenings."""
    ticker, waiting = market.season.ticker, list(market.days)
    book.define(rulebook=ticker, base_date=market.days[0])
    for evening in evenings:
        arrived = [market.reports[day] for day in waiting if day <= evening]
        waiting = waiting[len(arrived) :]
        book.record(
            **{kind: [row for each in arrived for row in each[kind]] or None for kind in arrived[0]}
        )
        book.backfill(ticker, evening)
    assert book.backfill(ticker, evenings[-1]).commit is None
    units = {
        day: {row.security: row.units for row in book.holdings(ticker, day)} for day in market.days
    }
    return units, book.levels(ticker).column("price")


def check(new_book, seed):
    market = Market(seed)
    days, season, story = market.days, market.season, "\n".join(market.story)
    once = units, _ = operate(new_book(), market, days[-1:])
    bought = units[days[days.index(season.effective) + 1]].keys()
    assert not bought & market.barred[season.effective], story
    if season.ticker == "MHDP":
        assert len(bought) == season.names, story
    elif season.names:  # its spin-offs add children
        assert len(bought) >= season.names, story
    some = sorted({*random.Random(seed).sample(days, len(days) // 3), days[-1]})
    for evenings in (days, some):
        assert operate(new_book(), market, evenings) == once, story


@pytest.mark.parametrize("seed", range(4))
def test_it_does_not_matter_when_backfill_is_run(new_book, seed):
    check(new_book, seed)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(4, 200))
def test_nor_does_it_over_many_seeds(new_book, seed):
    check(new_book, seed)
