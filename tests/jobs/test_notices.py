"""A notice names the facts that moved levels, with the value used and the correct value."""

import pytest

from tests.jobs.delivered import PLAIN, announced, notice, table, wrong_facts
from tests.tiny import day, record

FLAT = "100 " * 8


@pytest.fixture
def sent(tiny, out):
    """Closes the 9th, makes the corrections, restates, and returns the next notice's sentences."""

    def send(correct, **facts):
        book = tiny(FLAT, **{"C": FLAT, "definition": PLAIN} | facts)
        book.close_day(day(9), out, force=True, reason="Test")
        correct(book)
        book.restate("X", reason="Policy")
        book.close_day(day(10), out, force=True, reason="Test")
        return wrong_facts(out, 10)

    return send


def corrected(book, **facts):
    return record(book, correct=True, reason="Vendor", **facts)


def test_values_that_were_withdrawn_before_the_notice_are_not_in_it(sent):
    def correct(book):
        mistake = book.correct_close("B", day(8), 57, reason="Wrong security")
        book.correct_close("A", day(8), 110, reason="Mistyped")
        book.correct_close("A", day(8), 101, reason="Official")
        book.retract_commit(mistake.commit, reason="Undone")

    assert sent(correct) == ["The close of A on 8 January 2025 was taken as 100; it is 101."]


def test_a_day_restated_twice_is_compared_with_the_level_that_clients_received(sent, out):
    def correct(book):
        book.correct_close("A", day(8), 110, reason="Mistyped")
        book.restate("X", reason="First")
        book.correct_close("A", day(8), 101, reason="Official")

    assert sent(correct) == ["The close of A on 8 January 2025 was taken as 100; it is 101."]
    assert "1,005.00" in notice(out, 10) and "1,050.00" not in notice(out, 10)


@pytest.mark.parametrize(
    "irrelevant",
    [
        {"actions": "8 B dividend amount=1"},  # the index has only a price variant
        {"actions": "8 B rights new=1 old=1 price=150"},
        {"reference": "B country=DE"},
        {"decisions": "9 set_units B units=6"},  # after the last published close
        {"fx": "8 EUR USD 1.2"},
    ],
)
def test_a_fact_that_moved_no_level_is_not_blamed(sent, irrelevant):
    prices = {"A": "- - 101", "B": "- - 100.00001", "C": "- - 120"}
    assert sent(lambda book: corrected(book, prices=prices, **irrelevant)) == [
        "The close of A on 8 January 2025 was taken as 100; it is 101."
    ]


def test_closes_too_small_to_show_alone_are_named_if_they_show_together(sent):
    # Each is 0.004 points, and 1000.008 rounds up.
    assert len(sent(lambda book: corrected(book, prices=dict.fromkeys("AB", "- - 100.0008")))) == 2


def test_the_exchange_rate_at_a_fixing_is_blamed_though_nothing_was_held_in_that_currency(sent):
    sentences = sent(
        lambda book: book.correct_fx("EUR", "USD", day(7), 1.25, reason="Official"),
        C="100 100 100 110 110",
        reference="C currency=EUR",
        fx="6 EUR USD 1.25; 7 EUR USD 1.2; 8 EUR USD 1.25",
        rebalances="8 A 1 fixing_date=7; 8 C 1 fixing_date=7",
    )
    assert sentences == [
        "The EUR/USD exchange rate on 7 January 2025 was taken as 1.2; it is 1.25."
    ]


@pytest.mark.parametrize(
    ("first", "then", "sentence"),
    [
        (
            {"actions": "9 B delisting price=90"},
            {"actions": "9 B delisting price=0"},
            "The delisting of B on 9 January 2025 was taken as at a price of 90; it is at a price of 0.",
        ),
        (
            {"decisions": "8 set_price B price=0"},
            {"decisions": "8 set_price B price=90"},
            "The price set for B on 8 January 2025 was taken as 0; it is 90.",
        ),
        (
            {"B": "100 100 110 110 110", "rebalances": "7 A 0.5; 7 B 0.5"},
            {"rebalances": "7 A 0.6; 7 B 0.4"},
            "The rebalance on 7 January 2025 was taken as A weight 0.5, B weight 0.5; it is "
            "A weight 0.6, B weight 0.4.",
        ),
    ],
)
def test_a_notice_gives_the_old_and_the_new_value_of_a_fact(sent, first, then, sentence):
    assert sent(lambda book: corrected(book, **then), **first) == [sentence]


def test_the_largest_change_matches_the_table_which_comes_before_the_charts(sent, out):
    rules = {"variants": {"price": "X", "gross": "XT"}, "base_levels": {"gross": 4000}}
    sent(
        lambda book: book.correct_close("A", day(8), 101.0012, reason="Official"),
        definition=PLAIN | rules,
    )
    page = notice(out, 10)
    assert "The largest change is +20.02 points" in page  # 4 x 5 x 1.0012
    assert page.index("<table") < page.index("<svg")


def test_a_restatement_that_ends_a_carried_error_says_so_and_cancels_its_end(tiny, out):
    book = tiny("100 97 97 97 97", definition=PLAIN)
    book.close_day(day(7), out)
    record(book, actions="7 A special_dividend amount=3")
    book.correct_forward("X", day(15), reason="A week's notice")
    book.close_day(day(8), out)
    book.correct_close("B", day(8), 99.8, reason="Official")
    book.restate("X", reason="Policy")
    book.close_day(day(9), out)
    assert "was to end on 15 January 2025" in notice(out, 9)
    assert wrong_facts(out, 9) == [
        "The special dividend of A on 7 January 2025 was missing: it is 3 a share.",
        "The close of B on 8 January 2025 was taken as 100; it is 99.8.",
    ]
    assert announced(out, 8) == announced(out, 9, "cancellations") == ["15 correction"]
    assert announced(out, 9) == [] and table(out, 9, "IDX", "level") == [("1000.00",)]


def test_a_later_decision_that_moves_the_end_of_an_error_cancels_the_earlier_date(tiny, out):
    book = tiny("100 97 97 97", definition=PLAIN)
    book.close_day(day(7), out)
    record(book, actions="7 A special_dividend amount=3")
    book.correct_forward("X", day(15), reason="First")
    book.close_day(day(8), out)
    record(book, actions="8 B special_dividend amount=1")
    book.correct_forward("X", day(13), reason="Second")
    book.close_day(day(9), out)
    assert announced(out, 9, "cancellations") == ["15 correction"]
    assert announced(out, 9) == ["13 correction"]


def test_a_long_list_of_wrong_facts_is_cut_short_and_says_so(tiny, out):
    names = [f"S{number}" for number in range(60)]
    start = ";".join(f"6 {name} 1" for name in names)
    book = tiny(start=start, definition=PLAIN, **dict.fromkeys(names, "100 100 100"))
    book.close_day(day(7), out)
    record(book, actions=";".join(f"7 {name} special_dividend amount=1" for name in names))
    book.restate("X", reason="Policy")
    book.close_day(day(8), out)
    assert len(wrong_facts(out, 8)) == 51 and "Further data" in wrong_facts(out, 8)[-1]


def test_restating_an_earlier_day_alone_is_not_said_to_end_a_carried_error(tiny, out):
    book = tiny("100 100 100 97 97 97", definition=PLAIN)
    book.close_day(day(9), out)
    record(book, actions="9 A special_dividend amount=3")
    book.correct_forward("X", day(15), reason="A week's notice")
    book.close_day(day(10), out)
    book.correct_close("B", day(7), 99.8, reason="Official")
    book.restate("X", reason="Policy")
    book.close_day(day(13), out)
    assert "7 January 2025" in notice(out, 13) and "was to end" not in notice(out, 13)
