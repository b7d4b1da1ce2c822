"""While an error is undecided, a provisional close continues the published series."""

import pytest

from ledger import InvalidInput
from tests.jobs.delivered import PLAIN, table
from tests.tiny import DEFINITION, close_to, codes, day, record

PROVISIONAL = {"provisional": True, "reason": "The committee meets on Friday"}


@pytest.fixture
def undecided(tiny, out):
    """The 7th was closed at 1000. A's special dividend of that day makes it 1000 / 0.98."""
    book = tiny("100 100 110 120 120", definition=PLAIN)
    book.close_day(day(7), out)
    record(book, actions="7 A special_dividend amount=4")
    return book


def published(book):
    return [(row.price, row.indicative) for row in book.levels("X", day(8), published=True)]


def test_a_provisional_close_matches_the_live_level_and_is_listed_by_overrides(
    undecided, out, ledger
):
    assert undecided.close_day(day(8), out)[0].result == "failed"
    assert ledger("close", day(8), "--out", out, "--provisional", "--reason", "Waiting").status == 0
    [tick] = undecided.live("X", [("16:00:00", "A", 120)], on=day(9), on_warning=lambda _: None)
    assert codes(undecided.close_day(day(9), out, **PROVISIONAL)) == ["provisional"]
    assert published(undecided) == [(1050, True), (tick.price, True)] and tick.price == 1100
    [(*divisors, indicative)] = table(out, 9, "IDX", "divisor", "next_divisor", "indicative")
    assert (list(map(float, divisors)), indicative) == (close_to([1, 1]), "true")
    first = undecided.overrides()[0]
    assert (first.date, first.code, first.reason) == (day(8), "provisional", "Waiting")
    assert undecided.status(on=day(9))[0].undecided_restatements == 3 and undecided.verify()


def test_a_wrong_close_is_not_carried_into_a_provisional_level(tiny, out):
    book = tiny("100 100 110", definition=PLAIN)
    book.close_day(day(7), out)
    book.correct_close("A", day(7), 102, reason="Official")
    book.close_day(day(8), out, **PROVISIONAL)
    assert published(book) == [(1050, True)]


def test_a_restatement_replaces_the_provisional_levels(undecided, out):
    undecided.close_day(day(8), out, **PROVISIONAL)
    undecided.restate("X", reason="Minute 7")
    undecided.close_day(day(9), out)
    assert published(undecided) == [(1071.43, False), (1122.45, False)]


def test_a_forward_correction_does_not_restate_provisional_levels(undecided, out):
    undecided.close_day(day(8), out, **PROVISIONAL)
    undecided.correct_forward("X", reason="Minute 7")
    undecided.close_day(day(9), out)
    assert published(undecided) == [(1050, True), (1122.45, False)]
    register = undecided.restatements(history=True)
    assert [(row.date.day, row.outcome) for row in register] == [(7, "stands"), (8, "stands")]


def test_a_provisional_close_needs_a_reason_and_does_not_affect_other_indices(undecided, out):
    with pytest.raises(InvalidInput, match="needs a reason"):
        undecided.close_day(day(8), out, provisional=True)
    undecided.define(DEFINITION | PLAIN | {"ticker": "Y"})
    record(undecided, index="Y", rebalances="6 B 1")
    undecided.close_day(day(8), out, **PROVISIONAL)
    assert not undecided.levels("Y", published=True)[-1].indicative and not undecided.overrides("Y")


def test_an_earlier_forward_correction_does_not_cover_provisional_levels(undecided, out):
    undecided.correct_forward("X", day(15), reason="A week's notice")
    record(undecided, actions="7 B special_dividend amount=4")
    undecided.close_day(day(8), out, **PROVISIONAL)
    undecided.restate("X", reason="Minute 7")
    assert published(undecided) == [(1093.75, False)]  # 1050 / 0.96
