"""Correcting and retracting facts, and the effect on levels."""

import pytest

import ledger
from ledger import InvalidInput, NotFound, Refused
from tests.released.stores import unpack
from tests.tiny import DEFINITION, build, close_to, day, levels, mentions, record, units


def test_a_correction_of_only_some_weights_cannot_wreck_a_composition(tiny):
    book = tiny()
    with pytest.raises(InvalidInput, match="lists 1 of its 2 securities"):
        record(book, rebalances="6 A 0.6", correct=True, reason="Typo")
    record(book, rebalances="6 A 0.6; 6 B 0", correct=True, reason="Typo")
    assert units(book, 6) == {"A": 10}


def test_a_retracted_fact_is_gone_from_then_on_and_can_come_back(tiny):
    book = tiny("100 120", actions="7 A dividend amount=2")
    book.retract("close", security="A", date=day(7), reason="Not a trading day")
    book.retract("action", security="A", date=day(7), reason="Never paid")
    assert (levels(book, "gross"), levels(book, known_at=2)) == ([1000, 1000], [1000, 1100])
    assert record(book, prices={"A": "100 110"}).new == 1
    assert book.history("close", security="A", date=day(7)).column("change") == [
        "new",
        "retracted",
        "new",
    ]


@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("close", {"security": "D", "date": "2025-03-18"}),
        ("volume", {"security": "D", "date": "2025-03-24"}),
        ("fx", {"pair": "EUR/USD", "date": "2025-03-18"}),
        ("action", {"security": "B"}),
        ("reference", {"security": "D", "field": "payout"}),
        ("closure", {"name": "XNYS"}),
        ("definition", {"index": "X", "date": "2025-03-26"}),
        ("rebalance", {"index": "Y"}),
        ("decision", {"index": "X"}),
        ("member", {"index": "X", "name": "analyst"}),
    ],
)
def test_every_kind_of_fact_can_be_retracted(tmp_path, kind, key):
    with ledger.Ledger.open(unpack("format-1.db", tmp_path), actor="chair") as book:
        assert book.retract(kind, reason="Test", **key).retracted == 1
        assert book.history(kind, **key)[-1].change == "retracted"
        assert book.verify()[0].result == "intact"


def test_a_retraction_must_identify_exactly_one_fact(tiny):
    book = tiny("100 49", actions="7 A dividend amount=1; 7 A split new=2 old=1")
    with pytest.raises(InvalidInput, match="does not identify exactly one fact"):
        book.retract("action", security="A", date=day(7), reason="Test")
    with pytest.raises(NotFound, match="no close is recorded for security A, date 2025-01-09"):
        book.retract("close", security="A", date=day(9), reason="Test")
    with pytest.raises(InvalidInput, match="needs a reason"):
        book.retract("close", security="A", date=day(7), reason="")


def test_retracting_a_commit_puts_back_what_it_replaced_and_can_itself_be_undone(tiny):
    book = tiny("100 110")
    wrong = record(
        book,
        prices={"A": "100 120 130"},
        actions="7 B split new=2 old=1",
        correct=True,
        reason="Wrong file",
    )
    undone = book.retract_commit(wrong.commit, reason="Wrong file")
    assert (undone.corrected, undone.retracted, levels(book)) == (1, 2, [1000, 1050])
    book.retract_commit(undone.commit, reason="It was right")
    assert book.levels("X") == book.levels("X", known_at=wrong.commit)


def test_retracting_a_commit_leaves_what_was_changed_again_later(tiny):
    book = tiny("100")
    first = record(book, prices={"A": "100 110 110"})
    book.correct_close("A", day(7), 111, reason="Official")
    assert mentions(
        book.retract_commit(first.commit, reason="Test").warnings,
        "1 fact of commit 3 changed again",
    )
    assert levels(book) == [1000, 1055]


def test_a_definition_can_be_withdrawn_unless_it_has_published(new_book):
    book = build(new_book())
    book.retract_commit(1, reason="Mistake")
    with pytest.raises(NotFound):
        book.levels("X")
    book = build(new_book())
    book.publish("X", day(6))
    for commit in (1, 3):
        with pytest.raises(Refused, match="published"):
            book.retract_commit(commit, reason="Mistake")


def test_one_fact_of_each_kind_can_be_corrected_without_a_file(tiny):
    book = tiny(
        "100 50 50",
        actions="8 A split new=2 old=1",
        reference="B currency=CAD",
        fx="6 CAD USD 1; 8 CAD USD 2; 6 EUR USD 1",
    )
    book.correct_action("A", day(8), "split", new_date=day(7), reason="Ex-date")
    book.correct_fx("CAD", "USD", day(8), 1.1, reason="Typo")
    assert levels(book) == close_to([1000, 1000, 1050])
    book.correct_reference("B", "currency", "EUR", reason="Listing")
    assert levels(book) == close_to([1000, 1000, 1000])
    with pytest.raises(NotFound, match="none to correct"):
        book.correct_close("AA", day(7), 50, reason="Typo in the symbol")


def test_a_dry_run_sizes_the_change_for_each_index_and_records_nothing(tiny):
    book = tiny("100 " * 30, C="100 " * 30)
    book.define(DEFINITION | {"ticker": "Y", "variants": {}})
    record(book, index="Y", rebalances="6 C 1")
    head = book.head
    one_day = book.correct_close("A", day(8), 102, reason="Test", dry_run=True)
    lasting = record(book, actions="8 A dividend amount=4", dry_run=True)
    assert book.head == head and one_day.commit is None and one_day.corrected == 1
    assert list(one_day.impact[0].values()) == [
        "X",
        "price",
        day(8),
        day(8),
        1,
        10,
        100,
        day(8),
        False,
        "",
    ]
    assert [(row.index, row.variant, row.days, row.latest_moves) for row in lasting.impact] == [
        ("X", "gross", 28, True),
        ("X", "net", 28, True),
    ]


def test_a_changed_close_on_a_fixing_date_is_followed_to_the_end(tiny):
    book = tiny("100 " * 20 + "120 " * 10, rebalances="31 A 0.5 fixing_date=8; 31 B 0.5")
    effect = book.correct_close("A", day(8), 50, reason="Test", dry_run=True).impact[0]
    assert (effect.days, effect.latest_moves) == (11, True)


def test_a_dry_run_says_when_an_index_would_stop(tiny):
    impact = record(tiny("100 100 100"), actions="8 A dividend amount=150", dry_run=True).impact
    assert "1 level lost; cannot be calculated: the dividend of A" in impact[0].note


def test_a_diff_names_the_commits_behind_each_change(tiny):
    book = tiny("100 100 100", definition={"variants": {"price": "X"}})
    book.correct_close("A", day(7), 102, reason="Test")
    record(book, prices={"A": "- - - 100", "C": "1"})
    book.correct_close("A", day(8), 104, reason="Test")
    book.correct_close("B", day(7), 99, reason="Test")
    found = book.diff("X", before=2)
    assert [(row.date, row.before, row.after, row.commits) for row in found] == [
        (day(7), 1000, 1005, "3 6"),
        (day(8), 1000, 1020, "5"),
    ]
    assert mentions(found.warnings, "1 later day")
    assert [(row.before, row.after, row.commits) for row in book.diff("X", 5, 3)] == [
        (1020, 1000, "5")
    ]
    first = book.diff("X", before=2, on=day(8))[0]
    assert (first.security, first.field, first.before, first.after, first.commits) == (
        "A",
        "price",
        100,
        104,
        "5",
    )


def test_a_diff_shows_a_level_that_has_gone(tiny):
    book = tiny("100 100 100")
    book.decide("X", "disruption", day(7), reason="Outage")
    assert [(row.date, row.before, row.after) for row in book.diff("X", 2)] == [
        (day(7), 1000, None)
    ] * 3


def test_a_diff_without_an_index_summarises_every_index_that_moved(ledger, tiny):
    book = tiny("100 110 120", definition={"variants": {"price": "X"}})
    book.correct_close("A", day(7), 112, reason="Test")
    book.publish("X", day(8))
    [row] = ledger("diff", "--before", 2, "--format", "csv").rows
    assert (row["index"], row["first"], row["days"], row["points"]) == (
        "X",
        "2025-01-07",
        "1",
        "10",
    )
    assert book.diff(None, 3, 2)["points"] == [-10] and not book.diff(None, 3)


def test_a_dry_run_shows_every_day_that_a_corrected_close_would_stop(tiny):
    book = tiny("100 100 90 90 90 90", actions="8 A special_dividend amount=10")
    effect = book.correct_close("A", day(7), 9, reason="Typing error", dry_run=True).impact[0]
    assert (effect.first, effect.last) == (day(7), day(13))


def test_a_later_exchange_rate_can_show_that_an_earlier_dividend_was_recorded_twice(tiny):
    actions = "7 A special_dividend amount=10; 8 A special_dividend amount=5 currency=GBP"
    book = tiny("100 100 90", actions=actions, fx="6 GBP USD 1")
    effect = record(book, fx="7 GBP USD 2", dry_run=True).impact[0]
    assert (effect.first, effect.last) == (day(7), day(8))


def test_a_first_close_can_move_the_days_since_a_spin_off_whatever_dividends_follow(tiny):
    """C's first close, on the 10th, shows that it is quoted in dollars and not in A's pounds."""
    actions = "7 A spin_off related=C new=1 old=1 price=20; 28 C dividend amount=1; 29 C dividend amount=2"
    book = tiny(
        "100 80 80 80 80",
        reference="A currency=GBP",
        fx="6 GBP USD 2; 7 GBP USD 3",
        actions=actions,
    )
    effect = record(book, prices={"C": "- - - - 40"}, dry_run=True).impact[0]
    assert effect.first == day(7)
