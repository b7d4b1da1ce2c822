"""Recording facts, and telling a repeat from a conflict."""

import numpy as np
import pandas
import pytest

from ledger import Conflict, InvalidInput
from tests.tiny import DEFINITION, close_to, closes, day, levels, record

FACTS = {
    "prices": {"A": "100 101"},
    "actions": "7 A dividend amount=1",
    "fx": "6 CAD USD 0.75",
    "reference": "A country=US",
    "rebalances": "7 A 0.5; 7 B 0.5",
    "decisions": "7 set_price A price=99",
}
CONFLICTING = {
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
    conflicting, message = CONFLICTING[kind]
    with pytest.raises(Conflict, match=message):
        record(book, **{kind: conflicting})
    with pytest.raises(InvalidInput, match="needs a reason"):
        record(book, **{kind: conflicting}, correct=True)
    assert book.head == 2
    assert record(book, **{kind: conflicting}, correct=True, reason="Vendor").corrected == 1


def test_one_conflict_refuses_the_whole_commit(tiny):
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
    assert [(version.date, version.value) for version in book.history("close", security="A")] == [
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
    assert [tuple(row.values())[:2] for row in book.securities()] == [
        ("CLOSE", ""),
        ("DATE", ""),
    ]
    with pytest.raises(InvalidInput, match="not 1 date by 2 securities"):
        book.record_closes([day(8)], ["A", "B"], [[1], [2]])
    with pytest.raises(InvalidInput, match="row 1: A: not a finite number"):
        book.record_closes([day(8)], ["A"], [[np.inf]])


def test_nan_in_a_long_frame_is_refused(book):
    with pytest.raises(InvalidInput, match="row 1: close: 'NaN' is not a number"):
        book.record(closes=pandas.DataFrame([{"date": day(6), "security": "A", "close": np.nan}]))
