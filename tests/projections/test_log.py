"""The log of adjustments accounts for every change of units, under any treatments."""

import pytest

from tests.scenarios import Scenario
from tests.tiny import close_to, day, levels, record, units


@pytest.mark.parametrize("seed", range(12))
def test_the_adjustments_lead_from_the_first_holdings_to_the_last(book, seed):
    scenario = Scenario(seed)
    book.define(scenario.definition())
    book.record(**scenario.facts(), index="X")
    held = {}
    for row in book.adjustments("X"):
        assert row.units_before == pytest.approx(held.get(row.security, 0), rel=1e-12), row
        assert row.price_before >= 0 and row.price_after >= 0 and row.cause and row.event
        held[row.security] = row.units_after
    last = book.holdings("X", scenario.days[-1], next_open=True)
    assert {name: held[name] for name in held if held[name]} == close_to(
        {row.security: row.units for row in last}
    )


def test_a_special_dividend_that_is_treated_as_ordinary_is_logged_as_such(tiny):
    book = tiny(
        "100 90", actions="7 A special_dividend amount=10", decisions="7 treat A treatment=ordinary"
    )
    [row] = book.adjustments("X", day(7))
    assert (row.event, row.treatment, row.price_after) == (
        "dividend",
        "ordinary, by decision: Test",
        90,
    )


def test_an_exit_from_before_the_base_date_sets_no_price(tiny):
    book = tiny("100 100", start="6 A units=5; 6 B units=5", actions="3 B bankruptcy price=1")
    assert levels(book) == [1000, 1000] and units(book, 7) == {"A": 5, "B": 5}


def test_a_price_set_for_a_closed_day_counts_for_the_next(tiny):
    assert levels(tiny("100 " * 7, decisions="11 set_price A price=80"))[-3:] == [1000, 900, 1000]


def test_of_two_closes_from_closed_days_the_later_counts(tiny):
    book = tiny("100 100 100 100 100 -")
    record(book, prices=[{"date": day(n), "security": "A", "close": 100 + n} for n in (11, 12)])
    assert levels(book)[-1] == close_to(1060)


def test_a_committees_treatment_of_rights_is_not_bound_by_the_limit(tiny):
    book = tiny(
        "100 80",
        actions="7 A rights new=1 old=1 price=60",
        decisions="7 treat A treatment=subscribe",
        rights_limit=0.4,
    )
    assert units(book, 7)["A"] == 10


def test_an_addition_during_a_phased_rebalance_stays(tiny):
    flat = "100 " * 5
    book = tiny(
        flat, C=flat, rebalances="7 A 1", decisions="8 set_units C units=3", rebalance_days=3
    )
    assert units(book, 10) == close_to({"A": 10, "C": 3})


def test_holdings_over_a_period_follow_a_change_of_currency(tiny):
    book = tiny("100 50", reference="A currency=USD; A currency=GBP date=7", fx="6 GBP USD 2")
    rows = book.holdings("X", start=day(6), end=day(7))
    assert [row.currency for row in rows if row.security == "A"] == ["USD", "GBP"]


def test_an_action_of_a_security_that_is_not_held_does_not_stop_others_at_that_open(tiny):
    book = tiny(
        "100 50 50",
        "100 50 50",
        start="6 B 1",
        rebalances="8 A 0.5; 8 B 0.5",
        actions="7 A split new=2 old=1; 7 B split new=2 old=1",
    )
    assert levels(book) == [1000, 1000, 1000]


def test_a_spin_offs_price_is_converted_into_the_new_companys_currency(tiny):
    book = tiny(
        "100 80",
        reference="C currency=GBP",
        fx="6 GBP USD 2",
        actions="7 A spin_off related=C new=1 old=1 price=20",
    )
    assert levels(book) == close_to([1000, 1000])
    assert book.holdings("X", day(7))[-1].price == 10


def test_an_amount_is_converted_at_the_previous_business_days_exchange_rate(tiny):
    fx = "6 GBP USD 1; 7 GBP USD 2; 8 GBP USD 3"
    book = tiny("100 100 96", fx=fx, actions="8 A dividend amount=2 currency=GBP")
    assert levels(book, "gross")[-1] == close_to(1000)


def test_an_additions_close_gives_no_level_on_the_day_before_it_is_held(tiny):
    book = tiny("100 100 - 100", "100 100", C="- - 5", rebalances="8 C 1")
    assert book.levels("X").column("date") == [day(6), day(7)]
