"""Well-known mistakes in index calculation, each tested for the correct result."""

import pytest

from ledger import CannotCalculate
from tests.tiny import close_to, closes, day, levels, mentions, record, units

SPIN_OFF_TREATMENTS = ["add-child", "reinvest-in-parent", "keep-larger"]


def test_a_dividend_dated_on_a_closed_day_counts_on_the_next(tiny):
    book = tiny(
        "100 100 100 - 98",
        "100 100 100 - 100",
        actions="9 A dividend amount=2",
        definition={"calendar": "XNYS"},
    )
    assert book.levels("X").column("date") == [day(6), day(7), day(8), day(10)]
    assert levels(book, "gross")[-1] == close_to(1000)


def test_a_split_on_a_day_with_no_close_adjusts_the_carried_price(tiny):
    assert levels(tiny("100 -", actions="7 A split new=2 old=1")) == close_to([1000, 1000])


def test_a_dividend_is_per_share_after_a_split_of_the_same_day(tiny):
    book = tiny("100 49", actions="7 A dividend amount=1; 7 A split new=2 old=1")
    assert levels(book, "gross")[-1] == close_to(1000)


def test_a_dividend_lowers_a_carried_price(tiny):
    assert levels(tiny("100 -", actions="7 A dividend amount=2"), "gross")[-1] == close_to(1000)


@pytest.mark.parametrize("treatment", SPIN_OFF_TREATMENTS)
def test_a_spin_off_does_not_move_the_level(tiny, treatment):
    book = tiny(
        "100 80",
        C="- 20",
        actions="7 A spin_off new=1 old=1 related=C price=20",
        spin_off=treatment,
    )
    assert levels(book)[-1] == close_to(1000)


def test_keep_larger_holds_a_spun_off_company_that_is_worth_more(tiny):
    book = tiny(
        "100 40",
        C="- 60",
        actions="7 A spin_off new=1 old=1 related=C price=60",
        spin_off="keep-larger",
    )
    assert levels(book)[-1] == close_to(1000)
    assert units(book, 7) == close_to({"B": 5, "C": 500 / 60})


@pytest.mark.parametrize(
    ("treatment", "after"),
    [
        ("add-child", {"A": 5, "C": 5}),
        ("reinvest-in-parent", {"A": 450 / 36}),
        ("keep-larger", {"C": 450 / 54}),
    ],
)
def test_a_spin_off_with_no_price_is_held_for_a_day_before_its_treatment_applies(
    tiny, treatment, after
):
    book = tiny(
        "100 36 36", C="- 54 54", actions="7 A spin_off new=1 old=1 related=C", spin_off=treatment
    )
    assert levels(book) == close_to([1000, 950, 950])
    assert units(book, 8) == close_to({"B": 5} | after)


def test_a_right_above_the_price_after_the_free_share_is_not_taken_up(tiny):
    book = tiny(
        "100 50", actions="7 A stock_and_rights new=1 old=1 rights=1 price=80 order=stock-first"
    )
    assert levels(book)[-1] == close_to(1000)
    assert units(book, 7)["A"] == 10


@pytest.mark.parametrize(
    "closes_of_a", ["100 100 - - -", "100 100 100 100 100", "100 100 101 99 98"]
)
def test_a_security_merged_away_before_the_fixing_is_not_bought_back(tiny, closes_of_a):
    book = tiny(
        closes_of_a,
        "100 100 100 100 110",
        actions="7 A merger",
        rebalances="9 A 0.5 fixing_date=8; 9 B 0.5 fixing_date=8",
    )
    assert levels(book)[-1] == close_to(1100)


def test_a_bankrupt_security_is_carried_on_a_day_when_nothing_trades(tiny):
    book = tiny("100 10 - - 12", "100 100 - 100 100", actions="7 A bankruptcy", bankruptcy="hold")
    assert levels(book) == close_to([1000, 550, 550, 500, 560])


def test_fractional_units_of_a_spun_off_company_are_kept(tiny):
    book = tiny(
        "100 90",
        C="- 40",
        start="6 A units=94",
        actions="7 A spin_off new=0.241917 old=1 related=C price=40",
    )
    assert units(book, 7)["C"] == close_to(22.740198)


def test_the_same_dividend_row_twice_counts_once(tiny):
    book = tiny("100 98", actions="7 A dividend amount=2; 7 A dividend amount=2")
    assert levels(book, "gross")[-1] == close_to(1000)


def test_a_regular_and_a_special_dividend_on_one_date_both_apply(tiny):
    book = tiny("100 94", actions="7 A dividend amount=1; 7 A special_dividend amount=5")
    assert levels(book, "gross")[-1] == close_to(1000)
    assert round(levels(book)[-1], 2) == 994.87


def test_a_security_added_at_the_close_of_its_ex_date_brings_no_dividend(tiny):
    book = tiny(
        "100 100 100", C="50 45 45", actions="7 C dividend amount=5", rebalances="7 B 0.5; 7 C 0.5"
    )
    assert levels(book, "gross") == close_to([1000, 1000, 1000])


def test_a_dividend_in_another_currency_converts_at_the_previous_days_exchange_rate(tiny):
    book = tiny(
        "100 99.25",
        actions="7 A dividend amount=1 currency=CAD",
        fx="6 CAD USD 0.75; 7 CAD USD 0.8",
    )
    assert levels(book, "gross")[-1] == close_to(1000)


def test_a_corrected_split_leaves_the_earlier_answer_as_it_was(tiny):
    book = tiny("1 20", start="6 A units=60", actions="7 A split new=1 old=12")
    before = book.head
    book.correct_action("A", day(7), "split", old=20, reason="Filing")
    assert units(book, 7) == {"A": 3}
    assert units(book, 7, known_at=before) == {"A": 5}


@pytest.mark.parametrize("pence", ["GBp", "GBX"])
def test_pence_are_a_hundredth_of_a_pound(tiny, pence):
    book = tiny(
        "400 400",
        reference=f"A currency={pence}",
        fx="6 GBP USD 1.25",
        actions="7 A dividend amount=0.04 currency=GBP",
    )
    assert units(book, 6)["A"] == close_to(100)
    assert levels(book, "gross")[-1] == close_to(1000 * 1000 / 995)


def test_closes_that_stop_are_carried_flagged_and_warned_of_after_five_days(tiny):
    book = tiny("26.81 - - - - - -")
    assert levels(book) == close_to([1000] * 7)
    assert book.levels("X").column("stale") == [0, 1, 1, 1, 1, 1, 1]
    assert (
        (held := book.holdings("X", day(14))[0]).stale
        and held.price == 26.81
        and held.price_date == day(6)
    )
    assert not book.levels("X", end=day(13)).warnings
    assert mentions(book.levels("X").warnings, "A is stale", "2025-01-07", "6 business days")


def test_nothing_is_filled_from_the_future(tiny):
    assert tiny("1 - - - 3").holdings("X", day(8))[0].price == 1


@pytest.mark.parametrize("name", ["A", "Z"])
def test_a_renamed_security_is_one_history_under_either_name(tiny, name):
    book = tiny(
        "100 110 - -", Z="- - 120 118", actions=f"8 A rename related=Z; 9 {name} dividend amount=2"
    )
    assert levels(book, "gross") == close_to([1000, 1050, 1100, 1100])
    assert (list(units(book, 7)), list(units(book, 8))) == (["A", "B"], ["B", "Z"])
    assert book.history("close", security=name).column("value") == [100, 110, 120, 118]
    assert [(period.security, period.first) for period in book.spells(name)] == [("Z", day(6))]


def test_a_symbol_reused_after_a_delisting_is_another_security(tiny):
    book = tiny("100 100 - 7 7.7", actions="7 A delisting", rebalances="9 A 0.5; 9 B 0.5")
    assert levels(book) == close_to([1000, 1000, 1000, 1000, 1050])
    assert [(row.first_close, row.last_close) for row in book.securities("A")] == [
        (day(6), day(7)),
        (day(9), day(10)),
    ]
    assert not mentions(book.check().column("message"), "closes at 100")


def test_a_late_close_makes_a_day_calculable_that_was_not(tiny):
    book = tiny("100 100", start="6 A 0.5; 6 C 0.5")
    with pytest.raises(CannotCalculate, match="C has no close on or before 2025-01-06"):
        book.levels("X")
    record(book, prices=closes(C="50 55"))
    assert levels(book) == close_to([1000, 1050])


def test_a_spun_off_company_is_stale_only_from_its_ex_date(tiny):
    book = tiny("100 " * 7 + "90 " * 7, actions="15 A spin_off new=1 old=1 price=10 related=C")
    assert mentions(book.levels("X").warnings, "C is stale", "from 2025-01-15", "7 business days")
