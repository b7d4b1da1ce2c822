"""Rebalances that no fund could follow at once: phased in units, disrupted, or at a token price."""

import pytest

from tests.tiny import close_to, codes, day, levels, record, units

FLAT = "100 " * 6
INTO_C = "7 A units=5; 7 C units=25"


def test_a_rebalance_in_units_is_phased(tiny):
    book = tiny(FLAT, C="20 20 22 22 22 22", rebalances=INTO_C, rebalance_days=4)
    assert units(book, 8) == {"A": 5, "B": 3.75, "C": 6.25}
    assert units(book, 9) == {"A": 5, "B": 2.5, "C": 12.5}
    assert units(book, 13) == {"A": 5, "C": 25}
    assert levels(book)[2:] == close_to([1012.5] * 4)
    assert codes(book.levels("X")) == []


def test_the_units_still_to_be_bought_follow_a_split_and_an_exit(tiny):
    book = tiny(
        FLAT,
        C="20 20 10 10 10 10",
        D=FLAT,
        rebalances=f"{INTO_C}; 7 D units=3",
        actions="8 C split new=2 old=1; 8 D delisting",
        rebalance_days=3,
    )
    assert units(book, 10) == {"A": 5, "C": 50}
    assert levels(book) == close_to([1000] * 6)


def test_a_later_rebalance_takes_over_from_a_phased_one(tiny):
    book = tiny(FLAT, C=FLAT, rebalances="7 C units=8; 8 A units=4", rebalance_days=2)
    assert units(book, 8) == {"A": 2.5, "B": 2.5, "C": 4}
    assert units(book, 9) == {"A": 3.25, "B": 1.25, "C": 2}
    assert units(book, 13) == {"A": 4}


def test_a_phased_rebalance_is_announced_as_phased(tiny, tmp_path):
    tiny(FLAT, C="20 20", rebalances=INTO_C, rebalance_days=3).close_day(day(6), tmp_path)
    [file] = tmp_path.glob("*/X/*_announcements.csv")
    assert '2025-01-09,deletion,B,"rebalance of 2025-01-07, phased over 3 days"' in file.read_text()


def test_the_first_composition_of_a_phased_index_may_be_fixed_earlier(tiny):
    book = tiny(
        "100 300 300",
        start="7 A 0.5 fixing_date=6; 7 B 0.5 fixing_date=6",
        definition={"base_date": "2025-01-07"},
        rebalance_days=3,
    )
    assert units(book, 8) == close_to({"A": 2.5, "B": 2.5})


@pytest.mark.parametrize(
    ("facts", "what"),
    [
        ({"rebalances": "8 A 0.5; 8 C 0.5"}, "the rebalance of 2025-01-08 trades"),
        ({"rebalances": "8 A units=5; 8 C units=5"}, "the rebalance of 2025-01-08 trades"),
        (
            {"rebalances": "7 A 0.5; 7 C 0.5", "rebalance_days": 2},
            "the rebalance of 2025-01-07 trades",
        ),
        ({"rebalances": "10 C 1 fixing_date=8"}, "the rebalance of 2025-01-10 is fixed"),
        ({"decisions": "8 replace B related=C"}, "the decision to replace B by C is carried out"),
    ],
)
def test_the_close_after_a_disruption_reports_what_traded_during_it(tiny, tmp_path, facts, what):
    book = tiny("100 101 - 102", "100 101 - 102", C="100 101 - 102", **facts)
    record(book, decisions="8 disruption")
    book.close_day(day(7), tmp_path)
    outcome = book.close_day(day(9), tmp_path, strict=True)
    [finding] = [found for found in outcome.findings if found.code == "traded-in-disruption"]
    assert (outcome[0].result, finding.date) == ("failed", day(8))
    assert f"{what} on 2025-01-08, in a market disruption" in finding.message
    assert book.close_day(day(9), tmp_path)[0].result == "published"
    record(book, prices={"A": "- - - - 103", "B": "- - - - 103", "C": "- - - - 103"})
    assert book.close_day(day(10), tmp_path, strict=True)[0].result == "published"


def test_a_disruption_with_no_trade_in_it_raises_no_finding(tiny):
    book = tiny("100 101 - 102", decisions="8 disruption", rebalances="9 A 0.4; 9 B 0.6")
    assert codes(book.levels("X")) == []


def token_findings(book):
    return [
        (finding.severity, finding.security, finding.date)
        for finding in book.levels("X").findings
        if finding.code == "bought-at-token-price"
    ]


@pytest.mark.parametrize(
    ("decisions", "rebalances"),
    [
        ("7 remove B price=0.01", "9 A 0.9; 9 B 0.1"),
        ("7 remove B price=0.01", "13 A 0.9 fixing_date=9; 13 B 0.1 fixing_date=9"),
        ("7 remove B price=0.01", "9 A units=5; 9 B units=5"),
        ("7 remove B price=0.01; 9 set_units B units=5", ""),
        ("7 remove B price=0.01; 9 replace A related=B", ""),
        ("7 set_price B price=1 until=10", "9 A 0.9; 9 B 0.1"),
    ],
)
def test_buying_at_a_committees_token_price_is_an_alarm(tiny, decisions, rebalances):
    book = tiny(
        "100 101 102 103 104",
        "100",
        actions="6 B suspension",
        decisions=decisions,
        rebalances=rebalances,
    )
    assert token_findings(book) == [("alarm", "B", day(9))]
    assert any("its last close was 100" in warning for warning in book.levels("X").warnings)


@pytest.mark.parametrize(
    ("closes", "decisions", "rebalances"),
    [
        ("100", "7 set_price B price=60 until=10", "9 A 0.5; 9 B 0.5"),  # it may be worth that
        ("100", "7 set_price B price=1 until=10", "9 A units=6; 9 B units=5"),  # merely kept
        ("100", "7 set_price B price=1 until=10", "9 A 1"),
        ("100 - 90 90 90", "7 remove B price=0.01", "9 A 0.5; 9 B 0.5"),  # it trades again
    ],
)
def test_other_purchases_and_sales_raise_no_such_alarm(tiny, closes, decisions, rebalances):
    book = tiny("100 101 102 103 104", closes, decisions=decisions, rebalances=rebalances)
    assert token_findings(book) == []
