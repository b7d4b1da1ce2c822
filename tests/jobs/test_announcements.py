"""Announcements are recorded, and are cancelled, sent late or reissued when the facts change."""

import pytest

from ledger import InvalidInput
from projections.forecast import upcoming_changes
from tests.jobs.delivered import PLAIN, announced, table, tree
from tests.tiny import close_to, codes, day, record


@pytest.fixture
def index(tiny):
    """A, B and C are held, and D is not."""
    flat = "100 " * 8
    return tiny(flat, C=flat, D=flat, start="6 A 0.4; 6 B 0.4; 6 C 0.2", definition=PLAIN)


def cancelled(out, date, folder="X"):
    return announced(out, date, "cancellations", folder)


def test_an_announcement_is_recorded_once_in_the_commit_that_publishes_the_day(index, out):
    record(index, decisions="10 remove C")
    commit = index.close_day(day(7), out)[0].commit
    index.close_day(day(8), out)
    [(number, fact)] = [
        (entry.commit, fact.value)
        for entry in index.events()
        for fact in entry.each("announcement")
    ]
    assert (number, fact.effective, fact.change, fact.security) == (
        commit,
        day(10),
        "deletion",
        "C",
    )
    assert announced(out, 7) == announced(out, 8) == ["10 deletion C"]


def test_a_withdrawn_change_is_cancelled_once_with_the_day_of_its_announcement(index, out):
    commit = record(index, decisions="14 replace C related=D").commit
    index.close_day(day(7), out), index.close_day(day(8), out)
    index.retract_commit(commit, reason="Appeal upheld")
    index.close_day(day(9), out), index.close_day(day(10), out)
    assert cancelled(out, 9) == ["14 addition D", "14 deletion C"] and announced(out, 9) == []
    assert set(table(out, 9, "cancellations", "announced_on")) == {("2025-01-07",)}
    assert [path.parts[-3] for path in out.rglob("*cancellations.csv")] == ["2025-01-09"]


@pytest.mark.parametrize(("change", "date"), [({"new_date": day(15)}, 15), ({"price": 90}, 14)])
def test_an_amended_change_is_cancelled_and_announced_again(index, out, change, date):
    record(index, actions="14 C delisting")
    index.close_day(day(7), out)
    index.correct_action("C", day(14), "delisting", reason="Filing", **change)
    index.close_day(day(8), out)
    assert (cancelled(out, 8), announced(out, 8)) == (["14 deletion C"], [f"{date} deletion C"])


def test_a_new_symbol_or_reason_cancels_nothing(tiny, out):
    book = tiny(
        "100 100 100", B="100 100", N="- - 100", rebalances="14 A 1", decisions="15 indicative"
    )
    book.close_day(day(7), out)
    record(book, actions="8 B rename related=N")
    book.decide("X", "indicative", day(15), reason="Half day", correct=True)
    assert codes(book.close_day(day(8), out)) == [] and cancelled(out, 8) == []
    assert announced(out, 8) == ["14 deletion N", "14 rebalance", "15 indicative"]
    assert table(out, 8, "announcements", "text")[-1] == ("reason=Half day",)


@pytest.mark.parametrize(
    ("facts", "rows"),
    [
        ({"decisions": "9 remove C"}, ["9 deletion C"]),
        ({"decisions": "7 remove C"}, ["7 deletion C"]),  # before the first close
        ({"decisions": "8 set_units C units=3"}, ["8 units C"]),
        ({"rebalances": "9 A 1; 9 B 1; 9 C 1"}, ["9 rebalance"]),
    ],
)
def test_a_past_change_that_was_never_announced_is_only_in_the_next_days_files(
    index, out, facts, rows
):
    index.close_day(day(8), out), index.close_day(day(9), out)
    record(index, **facts)
    outcome = index.close_day(day(10), out, strict=True)
    assert (outcome[0].result, codes(outcome)) == ("published", ["announced-late"])
    assert announced(out, 10) == rows
    assert codes(index.close_day(day(13), out)) == [] and announced(out, 13) == []


def test_a_change_on_a_day_that_was_not_closed_is_late_unless_it_was_announced(index, out):
    record(index, decisions="8 remove C")
    index.close_day(day(7), out)
    record(index, decisions="9 set_units D units=1")
    [found] = index.close_day(day(10), out).findings
    assert (found.code, found.security, announced(out, 10)) == (
        "announced-late",
        "D",
        ["9 addition D"],
    )


def test_a_first_close_reports_nothing_as_late(index, out):
    record(index, decisions="7 remove C")
    index.publish("X", day(8))
    assert codes(index.close_day(day(9), out)) == [] and announced(out, 9) == []


@pytest.mark.parametrize(("first_close", "announced_on"), [(7, "2025-01-07"), (8, "")])
def test_a_past_change_that_is_withdrawn_is_cancelled(index, out, first_close, announced_on):
    commit = record(index, decisions="7 remove C").commit
    index.close_day(day(first_close), out), index.close_day(day(9), out)
    index.retract_commit(commit, reason="Wrong index")
    index.close_day(day(10), out)
    rows = table(out, 10, "cancellations", "effective", "security", "announced_on")
    assert rows == [("2025-01-07", "C", announced_on)]


def test_a_reissue_corrects_the_next_open_beside_the_old_files(index, out, ledger):
    index.close_day(day(7), out)
    first = tree(out)
    assert index.close_day(day(7), out, reissue=True)[0].result == "already published"
    record(index, decisions="7 remove C", actions="8 A split new=2 old=1")
    status = index.status(on=day(7))
    assert (status[0].state, codes(status)) == ("attention", ["next-open-changed"])
    [row] = ledger("close", day(7), "--out", out, "--reissue", "--format", "csv").rows
    assert (row["result"], row["detail"]) == ("reissued", str(out / "2025-01-07" / "X@r2"))
    assert tree(out).items() >= first.items() and index.status(on=day(7))[0].state == "ok"
    assert table(out, 7, "ICW_Adjusted", "security", "units", folder="X@r2") == [
        ("A", "8"),
        ("B", "4"),
    ]
    [(level, divisor)] = table(out, 7, "IDX", "level", "next_divisor", folder="X@r2")
    assert (level, float(divisor)) == ("1000.00", close_to(0.8))
    assert announced(out, 7, folder="X@r2") == ["7 deletion C"]
    assert index.close_day(day(7), out, reissue=True)[0].result == "already published"
    assert "announced-late" not in codes(index.close_day(day(8), out, force=True, reason="Split"))


def test_a_restatement_after_a_reissue_takes_the_next_revision(index, out):
    index.close_day(day(7), out)
    record(index, decisions="7 remove C")
    index.close_day(day(7), out, reissue=True)
    index.correct_close("A", day(7), 101, reason="Official")
    index.restate("X", reason="Policy")
    index.close_day(day(8), out)
    assert table(out, 7, "IDX", "level", folder="X@r3") == [("1004.00",)]


def test_a_reissue_after_a_forward_correction_keeps_the_level_and_gives_the_new_divisor(index, out):
    index.close_day(day(8), out)
    record(index, actions="7 A special_dividend amount=5")  # 4 x 5 of 1000 leaves the divisor
    index.correct_forward("X", reason="Funds have settled")
    assert index.close_day(day(8), out, reissue=True)[0].result == "reissued"
    [row] = table(out, 8, "IDX", "level", "divisor", "next_divisor", folder="X@r2")
    assert tuple(map(float, row)) == close_to((1000, 1, 0.98))


@pytest.mark.parametrize(("date", "why"), [(7, "last published day"), (9, "is not published")])
def test_only_the_last_published_day_can_be_reissued(index, out, date, why):
    index.close_day(day(8), out)
    head = index.head
    [row] = index.close_day(day(date), out, reissue=True)
    assert row.result == "failed" and why in row.detail and index.head == head
    with pytest.raises(InvalidInput, match="records nothing"):
        index.close_day(day(8), out, reissue=True, known_at=head)


def test_old_files_are_rebuilt_with_their_recorded_wording(index, out, tmp_path, monkeypatch):
    commit = record(index, decisions="14 remove C; 15 remove B").commit
    index.close_day(day(7), out)
    index.retract("decision", index="X", security="B", reason="Appeal")
    index.correct_close("A", day(7), 101, reason="Official")
    index.restate("X", reason="Policy")
    index.close_day(day(9), out), index.close_day(day(8), out)
    monkeypatch.setattr(upcoming_changes, "describe_decision", lambda decision: "other words")
    monkeypatch.setattr("ledger.outputs.notice_page.sentence", lambda fact: "Other words.")
    again = tmp_path / "again"
    index.close_day(day(7), again, known_at=commit + 1)
    assert [codes(index.close_day(day(date), again)) for date in (8, 9)] == [[], []]
    assert tree(again) == tree(out)


def test_rebuilt_files_that_differ_from_the_delivered_ones_are_reported(
    index, out, tmp_path, monkeypatch
):
    index.close_day(day(7), out)
    monkeypatch.setattr("ledger.outputs.end_of_day_files.to_csv", lambda rows: "other")
    assert codes(index.close_day(day(7), tmp_path / "again")) == ["files-differ"]


def test_a_rename_that_is_recorded_late_does_not_cancel_an_announcement(tiny, out):
    book = tiny("100 100 100", decisions="10 remove B")
    book.close_day(day(7), out)
    record(book, actions="3 Q rename related=B")
    book.close_day(day(8), out)
    assert announced(out, 8) == ["10 deletion B"] and announced(out, 8, "cancellations") == []
