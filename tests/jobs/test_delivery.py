"""A close that cannot write its files loses nothing: the next one delivers what is owed."""

import shutil

import pytest

from tests.jobs.delivered import PLAIN, announced, table
from tests.simulator.crashes import close_with_a_fault
from tests.tiny import DEFINITION, codes, day, record


@pytest.fixture
def restated(tiny, out):
    """The 7th was closed at 1000 and is restated to 1015. B leaves on the 8th, unannounced so far."""
    book = tiny("100 " * 5, definition=PLAIN)
    book.close_day(day(7), out)
    book.correct_close("A", day(7), 103, reason="Official")
    book.restate("X", reason="Policy")
    record(book, decisions="8 remove B")
    return book


def fail_to_write(book, out, date):
    (out / str(day(date))).touch()
    [row] = book.close_day(day(date), out)
    assert row.result == "failed" and "published, but its files are not written" in row.detail


def test_status_lists_what_is_owed_until_the_next_close_writes_it(restated, out):
    fail_to_write(restated, out, 8)
    [row] = restated.status(on=day(8))
    assert row.state == "attention" and "files of 2025-01-08" in row.owed and "notice" in row.owed
    (out / "2025-01-08").unlink()
    assert "delivered-late" in codes(restated.close_day(day(9), out))
    assert table(out, 8, "IDX", "level") == [("1000.00",)]
    assert table(out, 7, "IDX", "level", folder="X@r2") == [("1015.00",)]
    [row] = restated.status(on=day(9))
    assert (row.state, row.owed) == ("ok", "")


def test_the_next_days_folder_includes_everything_that_was_not_delivered(restated, out):
    fail_to_write(restated, out, 8)
    outcome = restated.close_day(day(9), out)
    assert (outcome[0].result, codes(outcome)) == ("published", ["not-delivered"])
    assert table(out, 9, "earlier_levels", "date", "level") == [("2025-01-08", "1000.00")]
    assert table(out, 9, "restatements", "old_level", "new_level") == [("1000.00", "1015.00")]
    assert announced(out, 9) == ["8 deletion B"] and list(out.glob("*09/X/*notice.html"))
    restated.close_day(day(10), out)
    assert len(list((out / "2025-01-10" / "X").iterdir())) == 6


@pytest.mark.parametrize("date", [8, 11, 14])  # again, a Saturday, and a day without closes
def test_any_close_delivers_what_is_owed(restated, out, date):
    fail_to_write(restated, out, 8)
    (out / "2025-01-08").unlink()
    restated.close_day(day(date), out)
    assert table(out, 8, "restatements", "new_level") == [("1015.00",)]
    assert restated.status(on=day(8))[0].owed == ""


def test_a_folder_that_was_moved_away_is_not_owed(restated, out):
    restated.close_day(day(8), out)
    shutil.rmtree(out)
    assert restated.status(on=day(8))[0].state == "ok"
    restated.close_day(day(9), out)
    assert [path.parent.name for path in out.glob("*/*")] == ["2025-01-09"]
    assert len(list(out.glob("*/*/*"))) == 6


def test_days_published_without_files_are_delivered_in_earlier_levels(tiny, out):
    book = tiny("100 102 104 106", definition=PLAIN)
    book.close_day(day(6), out)
    book.publish("X", day(7)), book.publish("X", day(8))
    [row] = book.status(on=day(8))
    assert (row.state, row.owed) == ("ok", "the levels from 2025-01-07 to 2025-01-08")
    book.close_day(day(9), out)
    assert table(out, 9, "earlier_levels", "level") == [("1010.00",), ("1020.00",)]


def test_one_further_commit_records_the_delivery_of_all_indices(tiny, out):
    book = tiny("100 100")
    book.define(DEFINITION | PLAIN | {"ticker": "Y"})
    record(book, index="Y", rebalances="6 A 1")
    head, outcome = book.head, book.close_day(day(7), out)
    assert outcome.column("commit") == [head + 1] * 2 and book.head == head + 2
    assert book.log()[-1].facts == "deliveries: 2 new"


def test_a_folder_with_other_contents_never_counts_as_delivered(tiny, out):
    book, path = tiny("100 100"), out / "2025-01-07" / "X" / "manifest.json"
    path.parent.mkdir(parents=True)
    path.write_text("theirs")
    assert [book.close_day(day(7), out)[0].result for _ in range(2)] == ["failed"] * 2
    assert book.status()[0].owed == "the files of 2025-01-07"


def test_after_a_kill_at_any_point_the_next_close_completes_the_delivery(restated, out, tmp_path):
    for point in range(1, 1000, 3):
        store, files = (
            shutil.copy(restated.location, tmp_path / f"{point}.db"),
            tmp_path / str(point),
        )
        finished = close_with_a_fault(store, day(8), files, "kill", point)
        with type(restated).open(store, actor="ops") as book:
            book.close_day(day(9), files)
            assert book.status(on=day(9))[0].state == "ok"
        levels = table(files, 9, "earlier_levels", "level") or table(files, 8, "IDX", "level")
        assert levels == [("1000.00",)] and list(files.glob("*/X/*restatements.csv"))
        assert table(files, 7, "IDX", "level", folder="X@r2") == [("1015.00",)]
        assert not list(files.glob("*/.*"))
        if finished:
            break
    assert point > 30
