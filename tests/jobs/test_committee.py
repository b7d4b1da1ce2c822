"""The committee's decisions, and facts that contradict each other."""

import pytest

from ledger import CannotCalculate, InvalidInput, Refused
from tests.tiny import DEFINITION, close_to, day, levels, mentions, record, units


def add_second_index(book, start="6 A 0.5; 6 B 0.5"):
    book.define(DEFINITION | {"ticker": "Y", "variants": {"price": "Y"}})
    record(book, index="Y", rebalances=start)


def test_a_decision_is_recorded_with_who_when_and_why(tiny):
    book = tiny("100 100 100")
    book.decide("X", "remove", day(7), "A", reason="Fraud", actor="chair")
    [version] = book.history("decision", index="X")
    assert (version.actor, version.reason, version.recorded_at) == (
        "chair",
        "Fraud",
        book.log()[-1].recorded_at,
    )
    assert units(book, 8) == {"B": 5}


def test_a_replacement_takes_the_deleted_securitys_weight(tiny):
    book = tiny("100 120 -", C="30 30 33", decisions="7 replace A related=C")
    assert units(book, 8) == close_to({"B": 5, "C": 20})
    assert levels(book, "price_divisor") == [1, 1, 1]


def test_a_smaller_weight_for_the_replacement_raises_the_other_weights(tiny):
    book = tiny("100 100 100", C="50 50 50", decisions="7 replace A related=C weight=0.2")
    assert units(book, 8) == close_to({"B": 8, "C": 4})


def test_a_deletion_priced_at_zero_gets_no_replacement(tiny):
    book = tiny("100 100 100", C="50 50 50", decisions="7 replace A related=C price=0")
    assert (units(book, 8), levels(book)) == ({"B": 5}, [1000, 500, 500])


def test_a_security_replaced_since_the_review_passes_its_weight_on(tiny):
    book = tiny(
        "100 100 100 100",
        C="50 50 50 50",
        decisions="7 replace A related=C",
        rebalances="8 A 0.8; 8 B 0.2",
    )
    assert units(book, 9) == close_to({"B": 2, "C": 16})


def test_a_security_chosen_after_its_replacement_comes_back(tiny):
    rebalance = "8 A 0.8 selection_date=8; 8 B 0.2"
    book = tiny(
        "100 100 100 100", C="50 50 50 50", decisions="7 replace A related=C", rebalances=rebalance
    )
    assert units(book, 9) == close_to({"A": 8, "B": 2})


def test_pending_units_pass_through_a_replacement_at_equal_value(tiny):
    rebalance = "9 A 0.8 fixing_date=7; 9 B 0.2 fixing_date=7"
    book = tiny(
        "100 100 100 - -",
        C="50 50 50 50 50",
        decisions="8 replace A related=C weight=0.1",
        rebalances=rebalance,
    )
    assert units(book, 10) == close_to({"B": 2, "C": 16})


def test_a_set_price_is_for_one_index(tiny):
    book = tiny("100 100 100 100", decisions="7 set_price A price=80 until=8")
    add_second_index(book)
    assert (levels(book), levels(book, index="Y")) == ([1000, 900, 900, 1000], [1000] * 4)


def test_one_action_can_be_given_another_treatment(tiny):
    actions = "7 A special_dividend amount=20; 8 B special_dividend amount=20"
    book = tiny(
        "100 80 80",
        "100 100 80",
        actions=actions,
        decisions="7 treat A treatment=reinvest-in-security",
    )
    assert units(book, 8) == {"A": 6.25, "B": 5}


def test_an_action_ignored_by_one_index_still_applies_to_the_others(tiny):
    book = tiny("100 100", actions="7 A split new=2 old=1", decisions="7 ignore A")
    add_second_index(book)
    assert (levels(book)[-1], levels(book, index="Y")[-1]) == (1000, 1500)


def test_an_ignored_merger_leaves_the_security_held_and_priced(tiny):
    assert levels(tiny("100 100 110", actions="7 A merger", decisions="7 ignore A")) == [
        1000,
        1000,
        1050,
    ]


def test_ignoring_must_say_which_of_two_actions(tiny):
    book = tiny("100 49", actions="7 A split new=2 old=1; 7 A dividend amount=1")
    with pytest.raises(InvalidInput, match="a dividend and a split"):
        book.decide("X", "ignore", day(7), "A", reason="Test")


@pytest.mark.parametrize(
    ("decision", "warning"),
    [
        ("7 ignore A", "matches no recorded action"),
        ("7 remove Q", "Q is to be removed on 2025-01-07, but is not held"),
    ],
)
def test_a_decision_that_does_nothing_is_warned_of(tiny, decision, warning):
    assert mentions(tiny("100 100", decisions=decision).levels("X").warnings, warning)


def test_a_disruption_has_no_levels_but_its_actions_apply(tiny):
    book = tiny(
        "100 - - 49",
        actions="7 A split new=2 old=1; 8 A dividend amount=1",
        decisions="7 disruption until=8",
    )
    assert book.levels("X").column("date") == [day(6), day(9)]
    assert levels(book, "gross") == close_to([1000, 1000])


@pytest.mark.parametrize(("until", "warned"), [(15, False), (16, True)])
def test_a_disruption_is_warned_of_from_its_eighth_day(tiny, until, warned):
    book = tiny("100 " * 12, decisions=f"7 disruption until={until}")
    assert mentions(book.levels("X").warnings, "eighth day on 2025-01-16") == warned


def test_levels_can_be_marked_indicative(tiny):
    assert tiny("100 100 100", decisions="7 indicative").levels("X").column("indicative") == [
        False,
        True,
        False,
    ]


def test_a_calendar_can_be_closed_for_one_index_or_for_all(tiny):
    book = tiny("100 100 100 100", decisions="7 close_calendar")
    add_second_index(book)
    before = book.head
    book.close_calendar("weekdays", day(8), reason="Storm")
    assert book.levels("X").column("date") == [day(6), day(9)]
    assert book.levels("Y").column("date") == [day(6), day(7), day(9)]
    assert len(book.levels("Y", known_at=before)) == 4


def test_an_amendment_leaves_earlier_levels_as_they_were(tiny):
    book = tiny("100 110 110", actions="7 A dividend amount=4; 8 A dividend amount=4")
    before = book.levels("X", unrounded=True)
    book.amend(
        "X",
        {"calculation": {"total_return": "dividend-points"}, "withholding": {"default": 0.5}},
        day(8),
        reason="New book",
    )
    assert book.levels("X", unrounded=True)[:2] == before[:2]
    assert levels(book, "net")[-1] == close_to(before[1].net * 1060 / 1050)
    assert book.definition("X", on=day(7))["withholding"] == {"default": 0.3}


def test_an_amendment_can_add_a_variant_and_lift_a_limit(tiny):
    book = tiny("100 100 100", definition={"variants": {"price": "X"}}, rights_limit=0.4)
    book.amend(
        "X",
        {"variants": {"gross": "XT"}, "calculation": {"rights_limit": "none"}},
        day(8),
        reason="Launch",
    )
    assert levels(book, "gross") == [None, None, 1000]
    assert book.definition("X")["calculation"]["rights_limit"] is None


def test_an_amendment_cannot_change_the_currency(tiny):
    with pytest.raises(Refused, match="cannot change currency"):
        tiny().amend("X", {"currency": "EUR"}, day(8), reason="Test")


@pytest.mark.parametrize(
    ("facts", "last_good", "message"),
    [
        (
            {"actions": "8 A dividend amount=150"},
            7,
            r"dividend of A on 2025-01-08 takes its price from 100 to -50: correct",
        ),
        ({"actions": "8 A dividend amount=60; 8 A dividend amount=45 id=2"}, 7, r"from 40 to -5"),
        (
            {"actions": "8 A spin_off new=1 old=1 related=C"},
            7,
            r"A on 2025-01-08 has no price, and C has no close .*record",
        ),
        (
            {"actions": "8 A dividend amount=1 currency=CAD"},
            7,
            r"A needs an exchange rate from CAD to USD on or before 2025-01-07.*import_file..fx",
        ),
        (
            {"reference": "A date=8 currency=CAD"},
            7,
            r"A needs an exchange rate from CAD to USD on or before 2025-01-08",
        ),
        (
            {"decisions": "8 replace A related=C"},
            8,
            r"C has no close on or before 2025-01-08.*record its close",
        ),
        (
            {"decisions": "8 replace C related=A"},
            8,
            r"C is to be replaced on 2025-01-08, but is not held",
        ),
        ({"rebalances": "8 C 1 fixing_date=7"}, 8, r"C has no close on or before 2025-01-07"),
        (
            {"decisions": "8 remove A; 8 remove B"},
            8,
            r"X is left empty after the close of 2025-01-08 by the deletion of A, B: record",
        ),
        (
            {"actions": "8 A rights new=9 old=1 price=50", "rights": "subscribe-funded"},
            7,
            r"cannot pay 2250 for the rights of A on 2025-01-08",
        ),
    ],
)
def test_a_contradiction_stops_only_its_own_index_and_only_from_its_date(
    tiny, facts, last_good, message
):
    book = tiny("100 100 100 100", D="1 1 1 1", **facts)
    add_second_index(book, "6 D 1")
    with pytest.raises(CannotCalculate, match=message):
        book.levels("X")
    with pytest.raises(CannotCalculate, match=message):
        book.holdings("X", day(9))
    assert levels(book, end=day(last_good)) == [1000] * (last_good - 5)
    assert levels(book, index="Y") == [1000] * 4


def test_a_contradiction_in_a_security_that_is_not_held_harms_nothing(tiny):
    book = tiny(
        "100 100 100 100", C="10 10 10 10", actions="7 C dividend amount=50", rebalances="8 C 1"
    )
    assert levels(book, "gross") == close_to([1000] * 4)


def test_facts_dated_after_the_last_close_have_no_effect_yet(tiny):
    book = tiny(
        "100 100", actions="20 A dividend amount=500; 21 A merger price=1", rebalances="22 C 1"
    )
    assert levels(book) == [1000, 1000]
