"""Share counts and prices that are dated on a closed day, or on the day before a split.

The 11th is a Saturday. A splits 4 for 1 on Monday the 13th, and gains 10% on the 14th.
"""

import pytest

from tests.tiny import close_to, codes, day, levels, record, units

A = "100 100 100 100 100 25 27.5"
SPLIT = "13 A split new=4 old=1"
FIVE_EACH = "6 A units=5; 6 B units=5"


@pytest.mark.parametrize(
    "facts",
    [{"decisions": "11 set_units A units=6"}, {"rebalances": "11 A units=6; 11 B units=5"}],
)
def test_units_dated_on_a_closed_day_are_before_the_next_opens_split(tiny, facts):
    book = tiny(A, actions=SPLIT, **facts)
    assert units(book, 14) == {"A": 24, "B": 5}
    assert levels(book)[-1] == close_to(1000 * (24 * 27.5 + 500) / (24 * 25 + 500))
    assert codes(book.levels("X")) == []


def test_units_dated_on_a_closed_day_already_include_that_days_split(tiny):
    book = tiny(A, actions="11 A split new=4 old=1", decisions="11 set_units A units=24")
    assert units(book, 14)["A"] == 24


def test_a_price_weighted_index_keeps_the_units(tiny):
    book = tiny(A, actions=SPLIT, decisions="11 set_units A units=6", split="divisor")
    assert units(book, 14)["A"] == 6


def test_units_are_adjusted_for_rights_and_for_the_split_of_an_addition_with_no_close(tiny):
    book = tiny(
        "100 100 100 100 100 92 92",
        C="- - - - - 10 10",
        actions="13 A rights new=1 old=4 price=60; 13 C split new=2 old=1",
        rebalances="12 A units=8; 12 B units=5; 12 C units=7",
    )
    assert units(book, 14) == {"A": 10, "B": 5, "C": 14}


@pytest.mark.parametrize(("listed", "held"), [("", 3), ("; 11 C units=4", 4)])
def test_a_list_of_units_gains_a_company_that_is_spun_off_at_the_next_open(tiny, listed, held):
    book = tiny(
        "100 100 100 100 100 80 80",
        C="- - - - - 40 40",
        actions="13 A spin_off new=1 old=2 related=C price=40",
        rebalances=f"11 A units=6; 11 B units=5{listed}",
    )
    assert units(book, 14) == {"A": 6, "B": 5, "C": held}


def test_a_mergers_terms_are_in_the_acquirers_shares_before_its_split(tiny):
    book = tiny(
        A,
        "50 50 50 50 50",
        actions=f"{SPLIT}; 11 B merger related=A new=1 old=2",
        merger="exchange",
    )
    assert units(book, 14) == {"A": 20 + 10 / 2 * 4}
    assert codes(book.levels("X")) == []


@pytest.mark.parametrize(
    ("actions", "decisions"),
    [(SPLIT, "11 remove A price=110"), (f"{SPLIT}; 11 A tender_offer price=110", "")],
)
def test_an_exit_price_on_a_closed_day_is_per_share_before_the_split(tiny, actions, decisions):
    assert levels(tiny(A, actions=actions, decisions=decisions))[-1] == close_to(1050)


def test_units_dated_on_an_unscheduled_closure_are_still_adjusted_for_the_split(tiny):
    book = tiny(
        "100 100 100 - 25 25", actions="10 A split new=4 old=1", decisions="9 set_units A units=6"
    )
    book.close_calendar("weekdays", day(9), reason="A storm")
    assert units(book, 13)["A"] == 24


def severities(book):
    return [
        finding.severity
        for finding in book.levels("X").findings
        if finding.code == "units-ahead-of-split"
    ]


@pytest.mark.parametrize("date", [10, 11])
@pytest.mark.parametrize("change", ["{date} set_units A units={units}", "list"])
@pytest.mark.parametrize(
    ("action", "given", "found"),
    [
        ("split new=2 old=1", 10, ["warning"]),
        ("split new=2 old=1", 10.4, ["warning"]),
        ("split new=2 old=1", 5.3, []),
        ("split new=1 old=5", 1.02, ["warning"]),
        ("stock_dividend new=1 old=20", 5.26, ["warning"]),
        ("stock_dividend new=1 old=20", 5.05, []),
        ("rights new=1 old=2 price=70", 7.5, ["warning"]),
        ("rights amount=3", 7.5, []),
        ("stock_and_rights new=1 old=1 rights=1 price=20 order=independent", 15, ["warning"]),
    ],
)
def test_units_that_already_include_the_next_opens_action_are_warned_of(
    tiny, date, change, action, given, found
):
    book = tiny("100 " * 6, actions=f"13 A {action}")
    if change == "list":
        record(book, rebalances=f"{date} A units={given}; {date} B units=5")
    else:
        record(book, decisions=change.format(date=date, units=given))
    assert severities(book) == found


def test_the_warning_comes_on_the_day_before_the_split_and_not_for_a_later_split(tiny):
    book = tiny("100 100", actions="8 A split new=2 old=1; 9 B split new=2 old=1")
    record(book, decisions="7 set_units A units=10; 7 set_units B units=10")
    [finding] = book.levels("X").findings
    assert (finding.security, finding.date) == ("A", day(7))
    assert "seem to already include its split of 2025-01-08" in finding.message


@pytest.mark.parametrize(("given", "found"), [(10, []), (20, ["warning"])])
def test_a_list_of_units_on_another_scale_is_judged_against_its_other_constituents(
    tiny, given, found
):
    others = dict.fromkeys("CD", "100 100")
    book = tiny(
        "100 100",
        **others,
        start=f"{FIVE_EACH}; 6 C units=5; 6 D units=5",
        actions="8 A split new=2 old=1",
        rebalances=f"7 A units={given}; 7 B units=10; 7 C units=10; 7 D units=10",
    )
    assert severities(book) == found


def test_an_additions_units_before_a_split_cannot_be_checked_so_there_is_a_notice(tiny):
    book = tiny(
        "100 100", C="9 9", actions="8 C split new=2 old=1", decisions="7 set_units C units=4"
    )
    assert severities(book) == ["notice"]


def test_rights_that_the_index_does_not_take_up_cannot_count_twice(tiny):
    book = tiny(
        "100 100",
        actions="8 A rights new=1 old=2 price=70",
        decisions="7 set_units A units=7.5",
        rights="value-only",
    )
    assert severities(book) == []
