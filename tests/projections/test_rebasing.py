"""A rebasing changes the scale of an index's levels, and none of its returns."""

import pytest

from ledger import InvalidInput
from tests.tiny import close_to, day, levels, mentions, record, units

REBASE = "7 rebase factor=0.01"
both_methods = pytest.mark.parametrize("method", ["divisor", "dividend-points"])


@both_methods
@pytest.mark.parametrize("variant", ["price", "gross", "net"])
def test_every_level_is_multiplied_after_the_close(tiny, method, variant):
    book = tiny("100 100 110", decisions=REBASE, total_return=method)
    assert levels(book, variant) == close_to([1000, 1000, 10.5])
    assert levels(book, f"{variant}_divisor") == close_to([1, 1, 100])
    assert units(book, 8) == {"A": 5, "B": 5}


def test_levels_in_another_currency_are_rebased_too(tiny):
    book = tiny("100 100 110", decisions=REBASE, fx="6 USD EUR 1; 8 USD EUR 2")
    assert levels(book, currency="EUR") == close_to([1000, 1000, 21])


@both_methods
def test_a_rebalance_and_a_dividend_around_it_count_as_usual(tiny, method):
    book = tiny(
        "100 100 98",
        decisions=REBASE,
        rebalances="7 A 1",
        actions="8 A dividend amount=2",
        total_return=method,
    )
    assert (levels(book)[2], levels(book, "gross")[2]) == close_to((9.8, 10))


def test_performance_shows_the_gain_and_not_the_rebasing(tiny):
    figures = tiny("100 100 110", decisions=REBASE).performance("X")
    whole = [row for row in figures if row.period == "all"]
    assert [row.index_return for row in whole] == pytest.approx([0.05] * 3)
    assert [row.drawdown for row in whole] == pytest.approx([0] * 3)


@both_methods
def test_attribution_is_on_the_scale_of_the_last_level(tiny, method):
    book = tiny("100 104 110", decisions=REBASE, total_return=method)
    points = {row.security: row.gross_points for row in book.attribution("X")}
    assert points == pytest.approx({"A": 0.5, "B": 0})


def test_explain_measures_the_next_move_from_the_rebased_level(tiny):
    book = tiny("100 100 110", decisions=REBASE)
    explanation = book.explain("X", day(8))
    assert (
        explanation.section("level")[0].previous_level,
        explanation.section("level")[0].move,
    ) == close_to((10, 0.5))
    points = {row.security: row.price_points for row in explanation.section("contribution")}
    assert points == pytest.approx({"A": 0.5, "B": 0})
    assert mentions([row.key for row in explanation.section("input")], "rebase")


def test_the_change_of_divisor_names_the_decision(tiny):
    book = tiny("100 100 110", decisions=REBASE)
    cause = "decision to rebase by a factor of 0.01: Test"
    [row] = book.explain("X", day(7)).section("adjustment")
    assert (row.phase, row.security, row.cause) == ("after close", None, cause)
    changes = [
        (row.before, row.after, row.causes) for row in book.divisor_history("X", start=day(7))
    ]
    assert changes == [(1, 100, cause)] * 3


def test_a_rebasing_can_be_corrected_and_retracted(tiny):
    book = tiny("100 100 110", decisions=REBASE)
    book.decide("X", "rebase", day(7), factor=0.1, correct=True, reason="Typo")
    assert levels(book)[2] == close_to(105)
    book.retract("decision", index="X", date=day(7), reason="Called off")
    assert levels(book)[2] == close_to(1050)


@pytest.mark.parametrize(
    ("decision", "cause"),
    [
        ("7 rebase", "needs factor"),
        ("7 rebase factor=0", "above 0"),
        ("7 rebase factor=-1", "above 0"),
        ("7 rebase factor=1", "other than 1"),
        ("7 rebase A factor=2", "takes no security"),
        ("7 remove A factor=2", "takes no factor"),
    ],
)
def test_bad_terms_are_refused(tiny, decision, cause):
    with pytest.raises(InvalidInput, match=cause):
        record(tiny(), decisions=decision)
