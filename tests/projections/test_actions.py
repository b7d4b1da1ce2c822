"""Each action under each treatment, with figures worked out beforehand."""

import pytest

from tests.tiny import build, close_to, day, levels, mentions, record, units


def divisors(book, variant="price"):
    return levels(book, f"{variant}_divisor")


def test_a_base_in_units_sets_the_divisor(tiny):
    book = tiny("100 110", start="6 A units=3; 6 B units=1")
    assert divisors(book) == close_to([0.4, 0.4])
    assert levels(book) == close_to([1000, 1075])


def test_weights_are_scaled_to_one(tiny):
    assert units(tiny(start="6 A 0.6001; 6 B 0.4001"), 6) == close_to(
        {"A": 6.001 / 1.0002, "B": 4.001 / 1.0002}
    )


def test_the_base_date_takes_the_latest_close_and_not_its_own_actions(tiny):
    book = tiny(
        "- 50", "100 100", actions="6 B split new=2 old=1", start="6 B 0.5; 6 C 0.5", C="- 22"
    )
    record(book, prices=[{"date": "2024-12-30", "security": "C", "close": 20}])
    assert units(book, 7) == {"B": 5, "C": 25}


@pytest.mark.parametrize(
    ("action", "ex_price", "held", "divisor"),
    [
        ("split new=1 old=4", 400, 1.25, 1),
        ("stock_dividend new=1 old=4", 80, 6.25, 1),
        ("distribution new=1 old=2 price=20 related=C", 90, 5, 0.95),
        ("stock_and_rights new=1 old=1 rights=1 price=20 order=stock-first", 35, 20, 1.2),
        ("stock_and_rights new=1 old=1 rights=1 price=20 order=rights-first", 30, 20, 1.1),
        ("stock_and_rights new=1 old=1 rights=1 price=20 order=independent", 40, 15, 1.1),
        ("stock_and_rights new=1 old=1 rights=1 price=80 order=rights-first", 45, 20, 1.4),
        ("rights new=1 old=4 price=100", 100, 5, 1),
        ("rights amount=4", 96, 5, 0.98),
    ],
)
def test_an_action_adjusts_price_units_and_divisor(tiny, action, ex_price, held, divisor):
    book = tiny("100 -", actions=f"7 A {action}")
    holding = book.holdings("X", day(7))[0]
    assert (holding.price, holding.units, divisors(book)[-1]) == close_to((ex_price, held, divisor))
    assert levels(book)[-1] == close_to(1000)


@pytest.mark.parametrize(
    ("treatment", "held", "divisor"),
    [
        ("subscribe", {"A": 6.25, "B": 5}, 1.075),
        ("value-only", {"A": 5, "B": 5}, 0.96),
        ("subscribe-funded", {"A": 6.25, "B": 4.25}, 1),
        ("keep-weight", {"A": 500 / 92, "B": 5}, 1),
    ],
)
def test_each_treatment_of_rights_gives_its_units_and_divisor(tiny, treatment, held, divisor):
    book = tiny("100 92", actions="7 A rights new=1 old=4 price=60", rights=treatment)
    assert units(book, 7) == close_to(held)
    assert (levels(book)[-1], divisors(book)[-1]) == close_to((1000, divisor))


@pytest.mark.parametrize(
    ("terms", "held"),
    [("new=39 old=100", 6.95), ("new=2 old=5", 5), ("new=1 old=5 fungible=false", 5)],
)
def test_a_rights_limit_admits_only_small_fungible_issues(tiny, terms, held):
    assert units(tiny("100 -", actions=f"7 A rights price=60 {terms}", rights_limit=0.4), 7)[
        "A"
    ] == close_to(held)


def test_constituents_that_take_up_rights_do_not_fund_each_other(tiny):
    actions = "7 A rights new=1 old=4 price=60; 7 B rights new=1 old=4 price=60"
    book = tiny(
        "100 92",
        "100 92",
        C="100 100",
        start="6 A 0.25; 6 B 0.25; 6 C 0.5",
        actions=actions,
        rights="subscribe-funded",
    )
    assert units(book, 7) == close_to({"A": 3.125, "B": 3.125, "C": 4.25})


@pytest.mark.parametrize(
    ("treatment", "held", "price", "net"),
    [
        ("divisor", {"A": 5, "B": 5}, 1000, 950 / 0.965),
        ("divisor-net", {"A": 5, "B": 5}, 950 / 0.965, 950 / 0.965),
        ("reinvest-in-security", {"A": 500 / 90, "B": 5}, 1000, 1000 / 1.015),
        ("reinvest-in-index", {"A": 5 / 0.95, "B": 5 / 0.95}, 1000, 1000 / 1.015),
    ],
)
def test_each_treatment_of_a_special_dividend_gives_its_units_and_levels(
    tiny, treatment, held, price, net
):
    book = tiny("100 90", actions="7 A special_dividend amount=10", special_dividend=treatment)
    assert units(book, 7) == close_to(held)
    assert [levels(book, variant)[-1] for variant in ("price", "gross", "net")] == close_to(
        [price, 1000, net]
    )


def test_the_two_total_return_methods_differ_when_prices_move(new_book):
    facts = {"A": "100 110", "actions": "7 A dividend amount=4"}
    assert levels(build(new_book(), **facts), "gross")[-1] == close_to(1050 / 0.98)
    chained = build(new_book(), **facts, total_return="dividend-points")
    assert [levels(chained, variant)[-1] for variant in ("gross", "net")] == close_to([1070, 1064])
    assert divisors(chained, "gross")[-1] == close_to(1050 / 1070)


def test_actions_across_a_weekend_apply_in_date_order_before_type_order(tiny):
    book = tiny("100 100 100 100 100 49", actions="11 A dividend amount=2; 13 A split new=2 old=1")
    assert levels(book, "gross")[-1] == close_to(1000)


def test_a_close_on_a_closed_day_counts_unless_a_later_action_adjusted_the_price(tiny):
    book = tiny(
        "100 100 100 100 100 -",
        "100 100 100 100 100 -",
        C="1 1 1 1 1 1",
        actions="13 A split new=2 old=1",
    )
    record(book, prices=[{"date": day(11), "security": name, "close": 120} for name in "AB"])
    assert [holding.price for holding in book.holdings("X", day(13))] == [50, 120]


def test_a_spun_off_company_that_is_already_held_keeps_its_price(tiny):
    book = tiny(
        "100 -",
        "100 -",
        C="1 1",
        start="6 A 0.4; 6 B 0.4; 6 C 0.2",
        actions="7 A spin_off new=1 old=4 related=B price=80",
    )
    assert [(holding.units, holding.price) for holding in book.holdings("X", day(7))[:2]] == [
        (4, 80),
        (5, 100),
    ]


def test_reinvesting_a_spin_off_sells_only_the_units_that_it_added(tiny):
    book = tiny(
        "100 75 75", actions="7 A spin_off new=1 old=4 related=B", spin_off="reinvest-in-parent"
    )
    assert units(book, 8) == close_to({"A": 500 / 75, "B": 5})


def test_a_spin_off_is_reinvested_in_full_after_a_rescaling_on_its_ex_date(tiny):
    actions = "7 A spin_off new=1 old=1 related=C; 7 B special_dividend amount=20"
    book = tiny(
        "100 80 80",
        "100 80 80",
        C="- 20 20",
        actions=actions,
        spin_off="reinvest-in-parent",
        special_dividend="reinvest-in-index",
    )
    assert units(book, 8) == close_to({"A": 6.25 / 0.9, "B": 5 / 0.9})


def test_a_security_that_is_not_held_has_its_price_adjusted_too(tiny):
    book = tiny("100 100 100", C="80 - 40", actions="7 C split new=2 old=1", rebalances="7 C 1")
    assert units(book, 8) == {"C": 25}


@pytest.mark.parametrize(
    "exit", ["delisting", "merger", "tender_offer", "conversion", "nationalisation", "bankruptcy"]
)
def test_an_exit_at_a_price_replaces_the_close_and_then_moves_the_divisor(tiny, exit):
    book = tiny("100 100 -", "100 100 110", actions=f"7 A {exit} price=120")
    assert levels(book) == close_to([1000, 1100, 1210])
    assert divisors(book) == close_to([1, 1, 500 / 1100])


def test_an_exit_at_zero_leaves_the_divisor(tiny):
    book = tiny("100 100 -", actions="7 A bankruptcy price=0")
    assert (levels(book), divisors(book)) == ([1000, 500, 500], [1, 1, 1])


def test_a_bankrupt_security_that_is_held_is_deleted_at_the_next_rebalance(tiny):
    book = tiny(
        "100 10 10 10", actions="7 A bankruptcy", bankruptcy="hold", rebalances="8 A 0.5; 8 B 0.5"
    )
    assert (list(units(book, 8)), units(book, 9)) == (["A", "B"], close_to({"B": 5.5}))


def test_a_company_can_be_bought_again_once_it_has_emerged(tiny):
    book = tiny(
        "100 10 10 10", actions="7 A bankruptcy; 8 A emergence", rebalances="8 A 0.5; 8 B 0.5"
    )
    assert list(units(book, 9)) == ["A", "B"]


def test_a_suspended_security_keeps_its_last_regular_price_until_it_resumes(tiny):
    book = tiny("100 90 30 35 80", actions="7 A suspension; 10 A resumption")
    assert levels(book) == close_to([1000, 950, 950, 950, 900])
    assert mentions(book.levels("X").warnings, "A has been suspended since 2025-01-07")


def test_units_fixed_early_are_adjusted_for_later_actions(tiny):
    book = tiny(
        "100 125 60 60",
        actions="8 A split new=2 old=1",
        rebalances="8 A 0.8 fixing_date=7; 8 B 0.2 fixing_date=7",
    )
    assert units(book, 9) == close_to({"A": 2 * 0.8 * 1125 / 125, "B": 0.2 * 1125 / 100})
    assert divisors(book)[-1] == close_to((14.4 * 60 + 225) / 1100)


def test_a_dividend_on_a_rebalance_day_belongs_to_the_outgoing_holdings(tiny):
    book = tiny("100 90 90", actions="7 A dividend amount=10", rebalances="7 B 1")
    assert levels(book, "gross") == close_to([1000, 1000, 1000])


def test_a_phased_rebalance_sells_a_share_of_what_is_left_each_day(tiny):
    book = tiny("100 100 100 100 100", C="50 50 25 100 100", rebalances="7 C 1", rebalance_days=3)
    third = 1000 / 3
    assert units(book, 8) == close_to({"A": 10 / 3, "B": 10 / 3, "C": third / 50})
    assert units(book, 10) == close_to({"C": third / 50 + third / 25 + third / 100})


@pytest.mark.parametrize(
    ("fx", "rate"),
    [
        ("6 USD CAD 1.25", 0.8),
        ("6 EUR USD 1.2; 6 EUR CAD 1.6", 0.75),
        ("6 CAD GBP 0.5; 6 EUR GBP 0.8; 6 EUR USD 1.2", 0.75),
        ("2 CAD USD 0.5; 6 USD CAD 1.25", 0.8),
        ("6 CAD USD 0.7; 6 USD CAD 1.25; 7 CAD USD 0.9", 0.7),
    ],
)
def test_an_exchange_rate_is_direct_inverse_or_crossed_whichever_is_newest(tiny, fx, rate):
    assert tiny(reference="A currency=CAD", fx=fx).holdings("X", day(6))[0].fx == close_to(rate)


def test_a_stale_exchange_rate_is_warned_of(tiny):
    book = tiny("100 " * 10, reference="A currency=CAD", fx="6 CAD USD 0.8")
    assert mentions(
        book.levels("X").warnings, "CAD exchange rate is over 7 days old", "from 2025-01-14"
    )


def test_withholding_goes_by_country_and_date(tiny):
    taxes = {"default": 0.3, "CA": [{"rate": 0.25}, {"from": "2025-01-08", "rate": 0.15}]}
    actions = "7 A dividend amount=10; 8 A dividend amount=10; 9 B dividend amount=10"
    book = tiny(
        "100 100 100 100",
        actions=actions,
        reference="A country=CA",
        definition={"withholding": taxes},
    )
    assert divisors(book, "net") == close_to([1, 0.9625, 0.9625 * 0.9575, 0.9625 * 0.9575 * 0.965])


def test_prices_and_exchange_rates_are_rounded_before_any_inversion(tiny):
    book = tiny(
        "2.675",
        reference="A currency=CAD",
        fx="6 USD CAD 1.2549",
        definition={"rounding": {"price": 2, "fx": 2}},
    )
    assert (book.holdings("X", day(6))[0].price, book.holdings("X", day(6))[0].fx) == (2.68, 0.8)


def test_derived_rounding_takes_the_price_first_and_then_the_units(tiny):
    book = tiny(
        "100 -",
        actions="7 A rights new=1 old=2 price=50",
        rights="keep-weight",
        definition={"rounding": {"derived": 1}},
    )
    holding = book.holdings("X", day(7))[0]
    assert (holding.price, holding.units) == (83.3, 6.0)


def test_a_divisor_is_rounded_each_time_it_changes_and_a_coarse_one_is_warned_of(tiny):
    actions = "7 A dividend amount=0.8; 8 A dividend amount=0.8; 9 A dividend amount=1.2"
    book = tiny("100 100 100 100", actions=actions, definition={"rounding": {"divisor": 2}})
    assert divisors(book, "gross") == [1, 1, 1, 0.99]
    assert mentions(book.levels("X").warnings, "six significant digits")


def test_a_rounded_level_never_feeds_a_calculation(tiny):
    book = tiny(
        "100 100.08 100.16", total_return="dividend-points", definition={"rounding": {"level": 0}}
    )
    assert book.levels("X").column("gross") == [1000, 1000, 1001]


def test_levels_end_with_the_last_close_of_something_held(tiny):
    book = tiny("100 100 100 100", "100 100", actions="7 A merger")
    assert book.levels("X")[-1].date == day(7)


def test_the_next_open_includes_changes_after_the_close_and_actions_at_the_open(tiny):
    book = tiny(
        "100 100",
        C="50 50",
        decisions="7 replace B related=C",
        actions="8 A split new=2 old=1; 8 C dividend amount=1",
    )
    assert [
        (holding.security, holding.units, holding.price)
        for holding in book.holdings("X", day(7), next_open=True)
    ] == [("A", 10, 50), ("C", 10, 49)]


def test_the_next_open_ignores_the_next_days_closes_and_exchange_rates(tiny):
    book = tiny("100 150", reference="A currency=CAD", fx="6 CAD USD 0.8; 7 CAD USD 0.9")
    assert book.holdings("X", day(6), next_open=True) == book.holdings("X", day(6))


def test_a_spun_off_company_with_no_price_yet_opens_at_zero(tiny):
    opening = tiny("100", actions="7 A spin_off new=1 old=1 related=C").holdings(
        "X", day(6), next_open=True
    )
    assert [(holding.security, holding.price) for holding in opening] == [
        ("A", 100),
        ("B", 100),
        ("C", 0),
    ]
    assert mentions(opening.warnings, "C has no stated price and no close yet")
