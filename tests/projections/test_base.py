"""Starting in the middle of an index's life: levels, divisors and fixings from before the base date."""

import pytest

from ledger import CannotCalculate, InvalidInput, Ledger, Refused
from tests.tiny import DEFINITION, build, close_to, codes, day, levels, record, units

IN_UNITS = "6 A units=5; 6 B units=5"
LATER = {"base_date": "2025-01-08"}
FIXED_EARLIER = "8 A 0.5 fixing_date=6; 8 B 0.5 fixing_date=6"


def without_a_level(**keys):
    return {name: value for name, value in DEFINITION.items() if name != "base_level"} | keys


@pytest.mark.parametrize("start", ["6 A 0.5; 6 B 0.5", IN_UNITS])
@pytest.mark.parametrize("total_return", ["divisor", "dividend-points"])
def test_a_variant_starts_at_its_own_level(book, start, total_return):
    build(
        book,
        "100 98",
        start=start,
        actions="7 A dividend amount=2",
        total_return=total_return,
        definition={"base_levels": {"gross": 1700}},
    )
    assert levels(book) == close_to([1000, 990])
    assert levels(book, "gross") == close_to([1700, 1700])
    assert levels(book, "net")[0] == close_to(1000)
    assert not book.levels("X").findings


def test_base_levels_can_be_given_without_a_base_level(book):
    book.define(without_a_level(base_levels={"price": 200, "gross": 300, "net": 250}))
    record(book, prices={"A": "100 110"}, rebalances="6 A 1")
    assert [levels(book, name)[1] for name in ("price", "gross", "net")] == close_to(
        [220, 330, 275]
    )


def test_a_providers_divisors_are_kept_exactly(book):
    book.define(without_a_level(base_divisor=0.3, base_divisors={"gross": 0.125}))
    record(book, prices={"A": "100 110", "B": "100 100"}, rebalances=IN_UNITS)
    first, second = book.levels("X", unrounded=True)
    assert (first.price_divisor, first.gross_divisor, first.net_divisor) == (0.3, 0.125, 0.3)
    assert (second.price, second.gross) == close_to((3500, 8400))


@pytest.mark.parametrize(
    ("keys", "level", "found"),
    [
        ({"base_level": 3333.33, "base_divisors": {"price": 0.3}}, 1000 / 0.3, []),
        ({"base_level": 3300, "base_divisors": {"price": 0.3}}, 1000 / 0.3, ["base-disagrees"]),
        ({"base_level": 3300, "base_divisor": 0.3}, 3300, ["base-disagrees"]),
    ],
)
def test_a_base_level_given_with_a_divisor_is_checked_against_the_units(book, keys, level, found):
    build(book, start=IN_UNITS, definition=keys)
    assert levels(book) == close_to([level])
    assert codes(book.levels("X")) == found


def test_a_divisor_without_a_base_level_needs_a_composition_in_units(book):
    book.define(without_a_level(base_divisor=2))
    record(book, prices={"A": "100"}, rebalances="6 A 1")
    with pytest.raises(CannotCalculate, match="must be in units"):
        book.levels("X")


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (without_a_level(base_levels={"gross": 1700}), "base_level: this key is required"),
        (DEFINITION | {"base_levels": {"gros": 1700}}, "gross"),
        (DEFINITION | {"variants": {"price": "X"}, "base_levels": {"net": 9}}, "not among"),
    ],
)
def test_a_missing_base_level_or_one_for_an_unknown_variant_is_refused(book, definition, message):
    with pytest.raises(InvalidInput, match=message):
        book.define(definition)


def test_a_base_level_cannot_be_amended(book):
    with pytest.raises(Refused, match="base_levels"):
        build(book).amend("X", {"base_levels": {"gross": 5}}, day(7), reason="Test")


def test_weights_fixed_before_the_base_date_drift_to_it(book):
    build(book, "100 110 150 165", start=FIXED_EARLIER, definition=LATER)
    assert units(book, 8) == close_to({"A": 4, "B": 4})
    assert levels(book) == close_to([1000, 1060])
    assert not book.levels("X").findings


@pytest.mark.parametrize(("closes", "date"), [("100 55 75 82.5", 7), ("100 110 75 82.5", 8)])
def test_units_fixed_before_the_base_date_are_adjusted_for_actions_in_between(book, closes, date):
    build(
        book, closes, start=FIXED_EARLIER, definition=LATER, actions=f"{date} A split new=2 old=1"
    )
    assert units(book, 8) == close_to({"A": 8, "B": 4})
    assert levels(book) == close_to([1000, 1060])


def test_the_committee_can_treat_actions_between_the_fixing_and_the_base_date(book):
    build(
        book,
        "100 60 60 66",
        C="- 40 40 40",
        start=FIXED_EARLIER,
        definition=LATER,
        actions="7 A spin_off new=1 old=1 related=C price=40",
    )
    assert units(book, 8) == close_to({"A": 5, "B": 5, "C": 5})
    record(book, decisions="7 treat A treatment=reinvest-in-parent")
    assert levels(book) == close_to([1000, 1050])
    with pytest.raises(InvalidInput, match="before the base date"):
        record(book, decisions="7 remove A")


def test_a_price_set_for_the_fixing_does_not_apply_on_the_base_date(book):
    build(
        book,
        "100 110 150 165",
        start=FIXED_EARLIER,
        definition=LATER,
        decisions="6 set_price A price=150",
    )
    assert levels(book) == close_to([1000, 1050])


def test_a_later_rebalance_may_have_been_fixed_before_the_base_date(book):
    later = FIXED_EARLIER.replace("8 ", "9 ")
    build(book, "100 110 120 150 165", start="8 B 1", rebalances=later, definition=LATER)
    assert levels(book) == close_to([1000, 1000, 1060])


def test_an_early_fixing_needs_its_closes(book):
    build(book, "- 110 150", start=FIXED_EARLIER, definition=LATER)
    with pytest.raises(CannotCalculate, match="A has no close on or before 2025-01-06"):
        book.levels("X")


def test_a_bundle_carries_the_early_closes(book, tmp_path):
    build(book, "100 110 150 165", start=FIXED_EARLIER, definition=LATER)
    book.bundle("X", day(9), tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "x.db") as restored:
        assert levels(restored) == close_to([1000, 1060])
