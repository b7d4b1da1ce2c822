"""Backfilling every day, on random days or once at the end gives the same index."""

import random

import pytest

from tests.simulator.review_market import Market


def operate(book, market, run_days):
    """On each of these days, record what has arrived and backfill. Return the units and levels."""
    ticker, waiting = market.setup.ticker, list(market.days)
    book.define(rulebook=ticker, base_date=market.days[0])
    for run_day in run_days:
        arrived = [market.reports[day] for day in waiting if day <= run_day]
        waiting = waiting[len(arrived) :]
        book.record(
            **{
                kind: [row for reports in arrived for row in reports[kind]] or None
                for kind in arrived[0]
            }
        )
        book.backfill(ticker, run_day)
    assert book.backfill(ticker, run_days[-1]).commit is None
    units = {
        day: {row.security: row.units for row in book.holdings(ticker, day)} for day in market.days
    }
    return units, book.levels(ticker).column("price")


def check(new_book, seed):
    market = Market(seed)
    days, setup, event_log = market.days, market.setup, "\n".join(market.event_log)
    once = units, _ = operate(new_book(), market, days[-1:])
    bought = units[days[days.index(setup.effective) + 1]].keys()
    assert not bought & market.barred[setup.effective], event_log
    if setup.ticker == "MHDP":
        assert len(bought) == setup.constituents, event_log
    elif setup.constituents:  # spun-off companies are added too
        assert len(bought) >= setup.constituents, event_log
    some = sorted({*random.Random(seed).sample(days, len(days) // 3), days[-1]})
    for run_days in (days, some):
        assert operate(new_book(), market, run_days) == once, event_log


@pytest.mark.parametrize("seed", range(4))
def test_backfill_gives_the_same_index_whenever_it_is_run(new_book, seed):
    check(new_book, seed)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(4, 200))
def test_backfill_gives_the_same_index_over_many_seeds(new_book, seed):
    check(new_book, seed)
