"""What `status` says of an index, column by column."""

import pytest

from tests.tiny import DEFINITION, REVIEWED, day, record

QUIET = {
    "index": "X",
    "state": "ok",
    "calculated": day(8),
    "published": day(8),
    "undecided_restatements": 0,
}


def status_of(book, **query):
    """Return the columns of the index's status that are not empty."""
    return {
        name: value
        for name, value in dict(book.status(**query)[0]).items()
        if value not in ("", None)
    }


def findings(book):
    return [(finding.code, finding.date, finding.message) for finding in book.status().findings]


@pytest.fixture
def closed(tiny, tmp_path):
    book = tiny("100 101 102")
    book.close_day(day(8), tmp_path / "files")
    return book


def attention(problems, **columns):
    return QUIET | {"state": "attention", "problems": problems} | columns


def test_an_index_that_is_up_to_date_has_no_problems(closed):
    assert (status_of(closed), findings(closed)) == (QUIET, [])


def test_an_index_is_not_started_before_its_base_date(closed):
    assert status_of(closed, on=day(3))["state"] == "not started"


def test_an_index_that_cannot_be_calculated_needs_attention(book):
    book.define(DEFINITION)
    found = status_of(book, on=day(8))
    assert found["state"] == "attention" and "no composition on its base date" in found["problems"]


def test_a_day_without_closes_needs_attention(closed):
    assert status_of(closed, on=day(9)) == attention(
        "no level after 2025-01-08: its closes are not in"
    )


def test_a_disrupted_day_needs_no_closes(closed):
    record(closed, decisions="9 disruption until=10")
    assert status_of(closed, on=day(10)) == QUIET
    assert status_of(closed, on=day(13))["state"] == "attention"


def test_an_unpublished_day_lists_its_missing_closes(closed):
    record(closed, prices={"A": "- - - 103"})
    assert status_of(closed) == attention(
        "closes are missing; not published after 2025-01-08",
        calculated=day(9),
        missing_closes="B",
        stale="B since 2025-01-08",
    )


def test_a_day_that_would_be_blocked_lists_its_alarms(closed):
    record(closed, prices={"A": "- - - 51", "B": "- - - 1"})
    problems = "not published after 2025-01-08; blocked by pence-and-pounds, split-missing"
    assert status_of(closed) == attention(problems, calculated=day(9))


def test_an_undecided_error_needs_attention(closed):
    record(closed, prices={"A": "- 99 99"}, correct=True, reason="Official closes")
    assert status_of(closed) == attention("a restatement is undecided", undecided_restatements=2)


def test_the_actions_of_the_next_two_weeks_are_listed(closed):
    record(closed, actions="13 B dividend amount=1; 22 A dividend amount=1; 23 B dividend amount=2")
    assert status_of(closed) == QUIET | {
        "coming_actions": "B dividend 2025-01-13, A dividend 2025-01-22"
    }


def test_a_review_is_due_once_its_selection_date_has_come(tiny):
    schedule = [{"months": [1], "effective": "first tuesday"}]
    book = tiny("100 101 102", definition=REVIEWED | {"schedule": schedule})
    assert (status_of(book)["reviews_due"], status_of(book)["problems"]) == (
        "2025-01-07",
        "a review is due",
    )


@pytest.mark.parametrize("later_commits", [0, 1, 2])
def test_a_changed_next_open_is_reported_whatever_is_recorded_after_it(closed, later_commits):
    record(closed, actions="9 A split new=2 old=1")
    for _ in range(later_commits):
        record(closed, reference=f"A name=N{closed.head}", correct=True, reason="A new name")
    assert status_of(closed)["problems"] == "the next open has changed since its files were sent"
    assert findings(closed) == [
        (
            "next-open-changed",
            day(8),
            "X: the next open has changed for A since the files of 2025-01-08 were made from "
            "commit 3: send corrected files with `Ledger.close_day('2025-01-08', reissue=True)`",
        )
    ]


def test_files_that_could_not_be_written_are_listed_as_owed(closed, tmp_path):
    record(closed, prices={"A": "- - - 103", "B": "- - - 100"})
    (tmp_path / "files" / "2025-01-09").write_text("in the way")
    closed.close_day(day(9), tmp_path / "files")
    found = status_of(closed)
    assert (
        found["problems"] == "published files are not delivered" and "2025-01-09" in found["owed"]
    )
    text = f"X: the next close will deliver what clients are still owed: {found['owed']}"
    assert findings(closed) == [("not-delivered", day(9), text)]
