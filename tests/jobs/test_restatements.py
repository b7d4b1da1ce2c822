"""Restatement and forward correction of published levels."""

import pytest

from ledger import CannotCalculate, InvalidInput, Refused
from projections.replay import divisors
from tests.tiny import close_to, day, record

POLICY = {
    "variants": {"price": "X"},
    "rounding": {"level": 2},
    "restatement": {"window_days": 2, "materiality_bp": 10},
}


@pytest.fixture
def published(tiny):
    """Published at 1000 up to the 10th, with closes in up to the 14th."""
    book = tiny("100 " * 7, definition=POLICY)
    book.publish("X", day(10))
    return book


def published_levels(book):
    return book.levels("X", published=True).column("price")


def miss_a_special_dividend(book):
    record(book, actions="9 A special_dividend amount=4")  # the level becomes 1000 / 0.98


def test_a_correction_does_not_change_published_levels(published):
    published.correct_close("A", day(7), 102, reason="Official")
    assert published_levels(published) == [1000] * 5 and published.levels("X")[1].price == 1010
    assert published.publish("X", day(10)).commit is None


@pytest.mark.parametrize(
    ("date", "close", "age", "policy"),
    [
        (10, 100.01, 2, "restate: within the window"),
        (9, 100.01, 3, "correct forward: below"),
        (9, 102, 3, "committee's choice"),
    ],
)
def test_a_difference_is_listed_with_what_the_policy_says(published, date, close, age, policy):
    published.correct_close("A", day(date), close, reason="Official")
    [row] = published.restatements()
    assert (row.date, row.published, row.points, row.age, row.status) == (
        day(date),
        1000,
        round((close - 100) * 5, 2),
        age,
        "undecided",
    )
    assert row.policy.startswith(policy)


def test_a_change_too_small_to_show_is_no_difference(published):
    published.correct_close("A", day(7), 100.0001, reason="Official")
    assert not published.restatements("X") and published.publish("X", day(14)).new == 2


def test_publishing_past_an_undecided_difference_is_refused(published):
    miss_a_special_dividend(published)
    with pytest.raises(
        Refused, match="differ from 2025-01-09 to 2025-01-10, and the error is undecided"
    ):
        published.publish("X", day(13))


def test_a_restatement_keeps_the_superseded_values_visible(published):
    miss_a_special_dividend(published)
    with pytest.raises(InvalidInput, match="needs a reason"):
        published.restate("X", reason="")
    before = published.head
    published.restate("X", reason="Committee")
    published.publish("X", day(13))
    rows = published.levels("X", day(8), published=True)
    assert [(row.price, row.price_superseded) for row in rows] == [
        (1000, None),
        (1020.41, 1000),
        (1020.41, 1000),
        (1020.41, None),
    ]
    assert published.levels("X", published=True, known_at=before).column("price") == [1000] * 5
    assert published.history("publication", index="X", date=day(9)).column("value") == [
        "price=1000",
        "price=1020.41",
    ]
    assert not published.restatements() and published.verify()[0].published_levels == 8


@pytest.mark.parametrize(
    ("ends", "last_two"), [(None, [1020.41, 1020.41]), (day(14), [1000, 1020.41])]
)
def test_a_forward_correction_restates_nothing_and_ends_the_error_on_its_day(
    published, ends, last_two
):
    miss_a_special_dividend(published)
    published.correct_forward("X", ends, reason="Funds have settled")
    published.publish("X", day(13))
    published.publish("X", day(14))
    assert published_levels(published) == [1000] * 5 + last_two
    assert set(published.restatements().column("status")) == {
        f"stands; corrected from {ends or day(13)}"
    }
    assert published.verify()[0].published_levels == 7


def test_a_forward_correction_does_not_cover_a_later_error_on_the_same_days(published):
    miss_a_special_dividend(published)
    published.correct_forward("X", reason="Funds have settled")
    published.correct_close("B", day(9), 101, reason="Official")
    assert [row.status == "undecided" for row in published.restatements()] == [True, False]
    with pytest.raises(Refused, match="published up to 2025-01-10"):
        published.correct_forward("X", day(10), reason="Test")


def test_a_published_day_that_turns_out_closed_is_withdrawn_by_restating(published):
    published.close_calendar("weekdays", day(8), reason="Storm")
    published.restate("X", reason="No session")
    assert published_levels(published) == [1000, 1000, None, 1000, 1000] and published.verify()


def test_only_the_committee_can_resolve_an_error(published):
    miss_a_special_dividend(published)
    published.appoint("X", "chair")
    for decide in (published.restate, published.correct_forward):
        with pytest.raises(Refused, match="tester is not on the committee"):
            decide("X", reason="Test")


def test_verify_notices_a_calculation_that_no_longer_gives_what_was_published(
    published, monkeypatch
):
    monkeypatch.setattr(
        divisors, "_chain_divisor", lambda divisor, factors, places: factors * 1.001
    )
    with pytest.raises(
        CannotCalculate,
        match="commit 3 published price=1000 for X on 2025-01-06, but the facts of commit 2 give price=999",
    ):
        published.verify()


def test_a_level_that_a_restatement_changes_in_its_last_digit_is_listed_too(tiny, tmp_path):
    """A dividend that never was, on a day without a close: gross is right but for float error."""
    book = tiny(
        "100 103.7 - 101.3",
        "100 99.1 98.3 97.7",
        start="6 A 0.4; 6 B 0.6",
        actions="8 A dividend amount=1.3",
        total_return="dividend-points",
    )
    book.close_day(day(8), tmp_path)
    before = book.levels("X", published=True)[-1].gross
    book.retract("action", security="A", date=day(8), reason="Never declared")
    book.restate("X", reason="Never declared")
    book.close_day(day(9), tmp_path)
    after = book.levels("X", published=True)[-2].gross
    assert after != before and after == close_to(4 * 103.7 + 6 * 98.3)
    [listed] = tmp_path.glob("2025-01-09/X/*_restatements.csv")
    assert f"2025-01-08,gross,{before!r},{after!r}," in listed.read_text()


def test_a_level_that_carries_an_error_is_still_the_market_value_over_its_divisor(tiny):
    """B left at 125 instead of 100, so levels are 12.5% too high, on 5 units of A."""
    book = tiny("100 100 120", "100 125", decisions="7 remove B")
    book.publish("X", day(7))
    book.correct_close("B", day(7), 100, reason="The official close")
    book.correct_forward("X", day(10), reason="Funds need notice")
    book.publish("X", day(8))
    row = book.levels("X", published=True, unrounded=True)[-1]
    assert (row.price, row.price_divisor) == close_to((1350, 600 / 1350))
