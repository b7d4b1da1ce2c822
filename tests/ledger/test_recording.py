"""Facts, their keys, corrections and retractions."""

import datetime as dt

import numpy as np
import pandas
import pytest

import ledger
from ledger import CannotCalculate, Conflict, InvalidInput, LedgerWarning, NotFound, Refused
from tests.released.stores import unpack
from tests.tiny import DEFINITION, build, close_to, closes, day, levels, mentions, record, units

FACTS = {
    "prices": {"A": "100 101"},
    "actions": "7 A dividend amount=1",
    "fx": "6 CAD USD 0.75",
    "reference": "A country=US",
    "rebalances": "7 A 0.5; 7 B 0.5",
    "decisions": "7 set_price A price=99",
}
RIVALS = {
    "prices": ({"A": "100 102"}, "A on 2025-01-07: was 101, now 102"),
    "actions": ("7 A dividend amount=2", "was amount=1, now amount=2"),
    "fx": ("6 CAD USD 0.8", "CAD/USD on 2025-01-06: was 0.75, now 0.8"),
    "reference": ("A country=CA", "was US, now CA"),
    "rebalances": (
        "7 A 0.6; 7 B 0.4",
        "was A weight=0.5, B weight=0.5, now A weight=0.6, B weight=0.4",
    ),
    "decisions": ("7 set_price A price=98", "was price=99, now price=98"),
}


@pytest.mark.parametrize("kind", FACTS)
def test_a_repeat_records_nothing_and_another_value_needs_a_correction_with_a_reason(book, kind):
    book.define(DEFINITION)
    assert record(book, **{kind: FACTS[kind]}).commit == 2
    repeat = record(book, **{kind: FACTS[kind]})
    assert (repeat.commit, repeat.new, bool(repeat.repeated)) == (None, 0, True)
    rival, message = RIVALS[kind]
    with pytest.raises(Conflict, match=message):
        record(book, **{kind: rival})
    with pytest.raises(InvalidInput, match="needs a reason"):
        record(book, **{kind: rival}, correct=True)
    assert book.head == 2
    assert record(book, **{kind: rival}, correct=True, reason="Vendor").corrected == 1


def test_a_conflict_keeps_the_new_facts_beside_it_out_too(tiny):
    book = tiny("100 101")
    with pytest.raises(Conflict):
        record(book, prices={"A": "100 102 103"}, actions="8 A dividend amount=1")
    assert book.head == 2


def test_the_same_fact_in_another_spelling_is_a_repeat(book):
    record(book, actions="7 A split new=3 old=2 declared=2", reference="A market_cap=1e9")
    assert (
        record(book, actions="7 A split new=1.5 old=1", reference="A market_cap=1000000000").commit
        is None
    )


def test_two_values_for_one_fact_in_one_commit_are_refused(book):
    with pytest.raises(
        InvalidInput, match=r"A on 2025-01-06: 100 \(closes row 1\) and 101 \(closes row 2\)"
    ):
        record(book, prices=closes(A="100") + closes(A="101"))
    with pytest.raises(InvalidInput, match="different ids"):
        record(book, actions="7 A dividend amount=1; 7 A dividend amount=2")


def test_two_actions_of_a_type_and_date_are_told_apart_by_id(tiny):
    book = tiny("100 97", actions="7 A dividend amount=1; 7 A dividend amount=2 id=extra")
    assert levels(book, "gross")[-1] == close_to(1000)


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


def test_a_retraction_must_single_out_one_fact(tiny):
    book = tiny("100 49", actions="7 A dividend amount=1; 7 A split new=2 old=1")
    with pytest.raises(InvalidInput, match="does not single out"):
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


def test_one_fact_of_each_kind_can_be_mended_without_a_file(tiny):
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


@pytest.mark.parametrize(
    "shaped",
    [
        lambda long, wide: long,
        lambda long, wide: long.to_dict("records"),
        lambda long, wide: long.to_dict("list"),
        lambda long, wide: long.set_index(["date", "security"]),
        lambda long, wide: long.to_records(index=False),
        lambda long, wide: {name: long[name].to_numpy() for name in long},
        lambda long, wide: wide,
        lambda long, wide: wide.rename_axis(None).tz_localize("Asia/Tokyo"),
        lambda long, wide: wide.astype("float32"),
    ],
)
def test_facts_can_come_from_python_objects(book, shaped):
    long = pandas.DataFrame(closes(A="100.1 - 102", NA="5 6 7")).astype({"date": "datetime64[ns]"})
    book.record(closes=shaped(long, long.pivot(index="date", columns="security", values="close")))
    assert [(each.date, each.value) for each in book.history("close", security="A")] == [
        (day(6), 100.1),
        (day(8), 102),
    ]
    assert book.history("close", security="NA").column("value") == [5, 6, 7]


def test_closes_can_come_from_an_array(book):
    book.record_closes(
        np.array(["2025-01-06", "2025-01-07"], "datetime64[D]"),
        ["CLOSE", "DATE"],
        [[1, np.nan], [2, 3]],
    )
    assert [each[:2] for each in map(tuple, (row.values() for row in book.securities()))] == [
        ("CLOSE", ""),
        ("DATE", ""),
    ]
    with pytest.raises(InvalidInput, match="not 1 dates by 2 securities"):
        book.record_closes([day(8)], ["A", "B"], [[1], [2]])
    with pytest.raises(InvalidInput, match="row 1: A: not a finite number"):
        book.record_closes([day(8)], ["A"], [[np.inf]])


def test_nan_in_a_long_frame_is_refused(book):
    with pytest.raises(InvalidInput, match="row 1: close: 'NaN' is not a number"):
        book.record(closes=pandas.DataFrame([{"date": day(6), "security": "A", "close": np.nan}]))


def test_rows_are_dicts_attributes_and_frames(tiny):
    rows = tiny("100 110").levels("XT", "2025-01-07", dt.datetime(2025, 1, 7, 12))
    assert (len(rows), rows.commit, rows[0]["price"], rows[-1].date) == (1, 2, 1050, day(7))
    assert rows.to_pandas().loc[0, "gross"] == 1050


def test_a_script_that_ignores_warnings_still_hears_them(tiny):
    book = tiny("100 - - - - - -")
    with pytest.warns(LedgerWarning, match="stale"):
        book.levels("X")


def test_an_index_with_no_first_composition_says_so(book):
    book.define(DEFINITION)
    with pytest.raises(CannotCalculate, match="no composition on its base date 2025-01-06"):
        book.levels("X")


def test_every_public_error_derives_from_one(book):
    errors = [
        each
        for name in ledger.__all__
        if isinstance(each := getattr(ledger, name), type) and issubclass(each, Exception)
    ]
    assert {each for each in errors if not issubclass(each, ledger.LedgerError)} == {LedgerWarning}
    book.close()
    with pytest.raises(ledger.StoreError, match="closed"):
        book.log()
