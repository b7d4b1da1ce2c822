"""Holdings over a period, and additions and deletions."""

import pytest
from hypothesis import assume, given

from ledger import CannotCalculate, InvalidInput, LedgerError
from tests.scenarios import Scenario, seeds
from tests.tiny import codes, day, examples


def test_holdings_over_a_period_have_a_date_and_the_symbol_of_that_day(tiny):
    book = tiny(
        "100 110", "100 90 -", Z="- - 60", actions="8 A rename related=Z; 8 Z split new=2 old=1"
    )
    assert [tuple(row.values()) for row in book.holdings("X", start=day(7))] == [
        (day(7), "A", 5, 110, 1, 0.55, "USD", False, day(7)),
        (day(7), "B", 5, 90, 1, 0.45, "USD", False, day(7)),
        (day(8), "B", 5, 90, 1, 450 / 1050, "USD", True, day(7)),
        (day(8), "Z", 10, 60, 1, 600 / 1050, "USD", False, day(8)),
    ]


def test_holdings_without_a_date_are_the_latest(ledger, tiny):
    book = tiny("100 110 120")
    book.publish("X", day(7))
    latest, published = (
        ledger("holdings", "X", *words, "--format", "csv").rows[0]
        for words in ([], ["--published"])
    )
    assert (latest["date"], latest["price"]) == ("2025-01-08", "120")
    assert (published["date"], published["price"]) == ("2025-01-07", "110")
    assert "date" not in book.holdings("X", day(7)).columns


def test_the_latest_holdings_are_an_error_if_the_calculation_stopped_earlier(tiny):
    book = tiny("100 100", actions="7 A dividend amount=1 currency=CAD")
    with pytest.raises(CannotCalculate, match="needs an exchange rate"):
        book.holdings("X")


def test_a_period_without_levels_is_empty_and_says_so(tiny):
    rows = tiny("100 110").holdings("X", start=day(20))
    assert (len(rows), codes(rows)) == (0, ["other-dates"])


@pytest.mark.parametrize("one_day", [{"on": day(7)}, {"next_open": True}, {"published": True}])
def test_an_option_for_one_day_cannot_be_combined_with_a_range(tiny, one_day):
    with pytest.raises(InvalidInput, match="is for one day"):
        tiny("100 110").holdings("X", start=day(6), **one_day)


def test_a_period_says_if_its_published_levels_differ(tiny):
    book = tiny("100 110 120 130")
    book.publish("X", day(9))
    book.correct_close("A", day(8), 121, reason="Test")
    assert codes(book.holdings("X", end=day(8))) == ["published-differs"]
    assert codes(book.holdings("X", end=day(7))) == codes(book.holdings("X", start=day(9))) == []


def test_changes_name_the_rebalance_decision_or_action(tiny):
    book = tiny(
        "100 90 90 90 90",
        C="- 10 10 10 10",
        D="50 50 50 50 50",
        actions="7 A spin_off related=C new=1 old=1 price=10; 8 C delisting",
        decisions="9 replace B related=D reason=Takeover",
        rebalances="10 A 0.5; 10 B 0.5",
        spin_off="add-child",
    )
    found = [(row.date.day, row.security, row.change, row.cause) for row in book.changes("X")]
    spin_off = "spin_off of A on 2025-01-07 (new=1, old=1, price=10, related=C)"
    assert found[:6] == [
        (6, "A", "joined", "rebalance of 2025-01-06"),
        (6, "B", "joined", "rebalance of 2025-01-06"),
        (7, "C", "joined", spin_off),
        (8, "C", "left", "delisting of C on 2025-01-08"),
        (9, "B", "left", "decision to replace B by D: Takeover"),
        (9, "D", "joined", "decision to replace B by D: Takeover"),
    ]
    assert book.changes("X", day(8), day(8)).column("security") == ["C"]


def test_a_security_added_and_deleted_at_the_same_close_is_not_a_change(tiny):
    book = tiny(
        "100 100 100", C="5 5 5", decisions="7 set_units C units=4", rebalances="7 A 0.3; 7 B 0.7"
    )
    assert list(book.changes("X", day(7))) == []


@examples(12)
@given(seeds)
def test_holdings_over_a_period_agree_with_daily_holdings_and_with_the_changes(new_book, seed):
    book = (scenario := Scenario(seed)).into(new_book())
    try:
        rows, changes = book.holdings("X", start=scenario.days[0]), book.changes("X")
    except LedgerError:
        assume(False)
    members = set()
    for date in scenario.days:
        of_one_day = book.holdings("X", date)
        assert [{"date": date} | row for row in of_one_day] == [
            row for row in rows if row.date == date
        ]
        today = [row for row in changes if row.date == date]
        joined = {row.security for row in today if row.change == "joined"}
        assert members <= set(of_one_day.column("security")) | {row.security for row in today}
        assert set(of_one_day.column("security")) <= members | joined
        for row in today:
            assert (row.security in members) == (row.change == "left")
            members ^= {row.security}


def test_a_change_gives_the_effective_date_of_its_rebalance(tiny):
    book = tiny(
        "100 100 100 100", C="50 50 50 50", rebalances="7 A 0.5; 7 C 0.5", decisions="8 remove A"
    )
    found = [(row.security, row.rebalance) for row in book.changes("X", day(7))]
    assert found == [("B", day(7)), ("C", day(7)), ("A", None)]
