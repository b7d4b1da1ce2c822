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


def said(book, **query):
    """The columns that are not empty."""
    return {
        name: value
        for name, value in dict(book.status(**query)[0]).items()
        if value not in ("", None)
    }


def findings(book):
    return [(each.code, each.date, each.message) for each in book.status().findings]


@pytest.fixture
def closed(tiny, tmp_path):
    book = tiny("100 101 102")
    book.close_day(day(8), tmp_path / "files")
    return book


def attention(problems, **columns):
    return QUIET | {"state": "attention", "problems": problems} | columns


def test_when_all_is_done_it_says_nothing_else(closed):
    assert (said(closed), findings(closed)) == (QUIET, [])


def test_before_the_base_date(closed):
    assert said(closed, on=day(3))["state"] == "not started"


def test_an_index_that_cannot_be_calculated(book):
    book.define(DEFINITION)
    found = said(book, on=day(8))
    assert found["state"] == "attention" and "no composition on its base date" in found["problems"]


def test_closes_that_are_not_in(closed):
    assert said(closed, on=day(9)) == attention("no level after 2025-01-08: its closes are not in")


def test_a_disruption_excuses_them(closed):
    record(closed, decisions="9 disruption until=10")
    assert said(closed, on=day(10)) == QUIET
    assert said(closed, on=day(13))["state"] == "attention"


def test_a_day_that_waits_and_lacks_a_close(closed):
    record(closed, prices={"A": "- - - 103"})
    assert said(closed) == attention(
        "closes are missing; not published after 2025-01-08",
        calculated=day(9),
        missing_closes="B",
        stale="B since 2025-01-08",
    )


def test_a_day_that_would_be_blocked(closed):
    record(closed, prices={"A": "- - - 51", "B": "- - - 1"})
    problems = "not published after 2025-01-08; blocked by pence-and-pounds, split-missing"
    assert said(closed) == attention(problems, calculated=day(9))


def test_an_undecided_error(closed):
    record(closed, prices={"A": "- 99 99"}, correct=True, reason="Official closes")
    assert said(closed) == attention("a restatement is undecided", undecided_restatements=2)


def test_the_actions_of_the_next_fortnight(closed):
    record(closed, actions="13 B dividend amount=1; 22 A dividend amount=1; 23 B dividend amount=2")
    assert said(closed) == QUIET | {
        "coming_actions": "B dividend 2025-01-13, A dividend 2025-01-22"
    }


def test_a_review_whose_selection_date_has_come(tiny):
    schedule = [{"months": [1], "effective": "first tuesday"}]
    book = tiny("100 101 102", definition=REVIEWED | {"schedule": schedule})
    assert (said(book)["reviews_due"], said(book)["problems"]) == ("2025-01-07", "a review is due")


@pytest.mark.parametrize("later_commits", [0, 1, 2])
def test_a_changed_next_open_whatever_is_recorded_after_it(closed, later_commits):
    record(closed, actions="9 A split new=2 old=1")
    for _ in range(later_commits):
        record(closed, reference=f"A name=N{closed.head}", correct=True, reason="A new name")
    assert said(closed)["problems"] == "the next open has changed since its files were sent"
    assert findings(closed) == [
        (
            "next-open-changed",
            day(8),
            "X: the next open has changed for A since the files of 2025-01-08 were made from "
            "commit 3: send corrected files with `Ledger.close_day('2025-01-08', reissue=True)`",
        )
    ]


def test_files_that_could_not_be_written(closed, tmp_path):
    record(closed, prices={"A": "- - - 103", "B": "- - - 100"})
    (tmp_path / "files" / "2025-01-09").write_text("in the way")
    closed.close_day(day(9), tmp_path / "files")
    found = said(closed)
    assert (
        found["problems"] == "published files are not delivered" and "2025-01-09" in found["owed"]
    )
    text = f"X: the next close will deliver what clients are still owed: {found['owed']}"
    assert findings(closed) == [("not-delivered", day(9), text)]
