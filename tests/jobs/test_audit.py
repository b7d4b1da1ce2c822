"""Explanations, histories and the log."""

import datetime as dt

import pytest
from freezegun import freeze_time

from ledger import InvalidInput, NotFound
from tests.tiny import build, close_to, day, record


def points(book, date):
    rows = book.explain("X", day(date)).section("contribution")
    return {row.security: (row.price_points, row.gross_points, row.net_points) for row in rows}


def test_the_move_is_split_by_constituent_in_each_variant(tiny):
    found = points(tiny("100 96", "100 102", actions="7 A dividend amount=4"), 7)
    assert found["A"] == close_to((-20, 0, -6 / 0.986))
    assert found["B"] == close_to((10, 10 / 0.98, 10 / 0.986))


def test_a_split_contributes_nothing_and_a_rounded_divisor_has_its_own_row(tiny):
    book = tiny(
        "100 49.6",
        actions="7 A split new=2 old=1; 7 A dividend amount=0.4",
        definition={"rounding": {"divisor": 2}},
    )
    assert (points(book, 7)["A"][:2], points(book, 7)["(rounding)"][:2]) == (
        close_to((-4, 0)),
        close_to((0, -4)),
    )


def test_the_move_after_a_disruption_runs_from_the_last_level(tiny):
    assert points(tiny("100 150 110", decisions="7 disruption"), 8)["A"][0] == close_to(50)


def test_each_adjustment_has_its_cause_treatment_and_divisors(tiny):
    book = tiny(
        "100 90 -", actions="7 A special_dividend amount=10", decisions="7 remove A reason=Fraud"
    )
    at_open, after_close = book.explain("X", day(7)).section("adjustment")
    assert (at_open.cause, at_open.treatment) == (
        "special_dividend of A on 2025-01-07 (amount=10)",
        "divisor",
    )
    assert (
        at_open.price_before,
        at_open.price_after,
        at_open.price_divisor_before,
        at_open.price_divisor_after,
    ) == close_to((100, 90, 1, 0.95))
    assert (
        after_close.phase,
        after_close.cause,
        after_close.units_after,
        after_close.price_divisor_after,
    ) == (
        "after close",
        "decision to remove A: Fraud",
        0,
        close_to(0.5),
    )


def test_every_input_is_traced_to_its_commit_file_and_earlier_value(tiny, file):
    book = tiny(
        "100 101",
        "100 -",
        reference="B currency=CAD",
        fx="6 USD CAD 1.25",
        actions="7 A dividend amount=1",
    )
    book.import_file(
        "closes",
        file("date,security,close\n2025-01-07,A,102\n", "official.csv"),
        correct=True,
        reason="Official",
        actor="ops",
    )
    explanation = book.explain("X", day(7))
    first, *others = explanation.section("input")
    assert [
        first[name] for name in ("key", "value", "previous", "commit", "actor", "reason", "source")
    ] == ["A on 2025-01-07", 102, 101, 3, "ops", "Official", "official.csv"]
    assert {row.key for row in others} == {
        "A on 2025-01-06",
        "B on 2025-01-06",
        "USD/CAD on 2025-01-06",
        "A dividend on 2025-01-07",
        "B currency",
        "X",
        "X on 2025-01-06",
    }
    assert explanation.section("stale") == [{"security": "B", "price": 100, "price_date": day(6)}]


def test_divisor_changes_name_their_causes(tiny):
    book = tiny("100 50 50 50", actions="7 A split new=2 old=1; 8 B dividend amount=2; 8 A merger")
    changes = [
        (row.date.day, row.phase, row.after, row.causes.partition(" on")[0])
        for row in book.divisor_history("X")
        if row.variant == "gross"
    ]
    assert changes == [
        (6, "base", 1, "the base level"),
        (8, "open", 0.99, "dividend of B"),
        (8, "after close", 0.495, "merger of A"),
    ]


def test_membership_periods_have_their_dates_and_causes(tiny):
    book = tiny(
        "100 100 100 100 100", decisions="7 remove A reason=Probe", rebalances="9 A 0.5; 9 B 0.5"
    )
    assert [list(row.values())[2:] for row in book.spells("A")] == [
        [day(6), day(7), "rebalance of 2025-01-06", "decision to remove A: Probe"],
        [day(10), None, "rebalance of 2025-01-09", None],
    ]


def test_the_log_filters_and_a_commit_shows_its_facts(book):
    with freeze_time("2025-02-01 09:00") as clock:
        build(book, "100 101")
        clock.move_to("2025-02-03 09:00")
        book.correct_close("A", day(7), 102, reason="Official", actor="ops")
        record(book, actions="7 C dividend amount=1")
    filters = [
        {"index": "X"},
        {"security": "A"},
        {"security": "C"},
        {"actor": "ops"},
        {"kind": "close"},
        {"since": "2025-02-03"},
        {"until": "2025-02-01"},
    ]
    assert [book.log(**query).column("commit") for query in filters] == [
        [1, 2],
        [2, 3],
        [4],
        [3],
        [2, 3],
        [3, 4],
        [1, 2],
    ]
    assert [(row.key, row.change, row.previous, row.value) for row in book.show(3)] == [
        ("A on 2025-01-07", "corrected", 101, 102)
    ]
    with pytest.raises(NotFound):
        book.show(3, known_at=2)
    with pytest.raises(InvalidInput, match="cannot be negative"):
        book.show(3, limit=-1)


def test_a_moment_means_the_last_commit_by_then_and_time_never_runs_backwards(book):
    with freeze_time("2025-02-01 18:00") as clock:
        build(book, "100 110")
        clock.move_to("2025-02-03 09:00")
        book.correct_close("A", day(7), 120, reason="Official")
        clock.move_to("2025-02-02 09:00")
        record(book, prices={"C": "1"})
    moments = [
        "2025-02-01",
        "2025-02-03T08:59:59",
        "2025-02-03T09:59:59+01:00",
        "2025-02-03T09:00:00Z",
        dt.date(2025, 2, 3),
    ]
    assert [book.levels("X", known_at=moment)[-1].price for moment in moments] == [
        1050,
        1050,
        1050,
        1100,
        1100,
    ]
    assert book.log()[-1].recorded_at == dt.datetime(2025, 2, 3, 9, tzinfo=dt.UTC)


def test_the_log_can_be_limited_to_the_last_commits_that_match_its_filters(ledger, tiny):
    book = tiny("100 101")
    book.correct_close("A", day(7), 102, reason="Test", actor="other")
    assert [book.log(last=n).column("commit") for n in (0, 2, 9)] == [[], [2, 3], [1, 2, 3]]
    rows = ledger("log", "--last", 1, "--actor", "tester", "--format", "csv").rows
    assert [row["commit"] for row in rows] == ["2"]


@pytest.mark.parametrize(("words", "status"), [("levels X", 1), ("log", 0), ("securities A", 1)])
def test_a_moment_before_the_first_commit_says_that_the_ledger_starts_later(
    ledger, tiny, words, status
):
    first = tiny().log()[0].recorded_at
    outcome = ledger(*words.split(), "--known-at", "2025-01-07")
    assert outcome.status == status
    assert outcome.err.count(f"the ledger starts later, with commit 1 at {first.date()}") == 1
