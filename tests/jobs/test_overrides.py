"""Every alarm in spite of which a level was published is listed, once."""

import sqlite3

import pytest

from ledger import Refused
from tests.tiny import day, record

LIMIT = {"checks": {"max_level_move": 0.05}}
FLAT = "100 " * 5


def listed(book):
    return [(row.date.day, row.code, row.actor) for row in book.overrides("X")]


def test_publish_lists_every_alarm_and_a_later_close_adds_none(tiny, tmp_path):
    # The level alternates between 1000 and 1075, so each of 19 moves is over 5%.
    book = tiny("100 115 " * 10, definition=LIMIT)
    book.publish("X", day(31), dry_run=True)
    with pytest.raises(Refused):
        book.publish("X", day(31), strict=True)
    assert listed(book) == []
    commit = book.publish("X", day(31), actor="ann").commit
    weekdays = [number for number in range(7, 32) if day(number).weekday() < 5]
    expected = [(number, "level-move-limit", "ann") for number in weekdays]
    assert listed(book) == expected
    assert book.close_day(day(31), tmp_path)[0].result == "already published"
    assert listed(book) == expected
    with pytest.raises(Refused, match="cannot be retracted"):
        book.retract_commit(commit, reason="Test")


def test_a_first_close_lists_the_alarms_of_its_back_test(tiny, tmp_path):
    book = tiny("100 115 115", definition=LIMIT)
    assert book.close_day(day(8), tmp_path)[0].result == "published"
    assert listed(book) == [(7, "level-move-limit", "tester")]


def test_a_close_lists_the_alarms_of_the_days_that_it_catches_up(tiny, tmp_path):
    book = tiny("100 115 115", definition=LIMIT)
    book.close_day(day(6), tmp_path)
    book.close_day(day(8), tmp_path, force=True, reason="Right")
    assert listed(book) == [(7, "level-move-limit", "tester")]


@pytest.mark.parametrize("by_policy", [False, True])
def test_restate_lists_the_alarms_of_the_restated_days_only(tiny, tmp_path, by_policy):
    book = tiny(FLAT, definition=LIMIT)
    book.close_day(day(10), tmp_path)
    book.correct_close("A", day(7), 115, reason="Official")
    book.correct_close("A", day(9), 115, reason="Official")
    # The falls of the 8th and the 10th raise alarms too, but those levels are not replaced.
    book.restate(None, by_policy=by_policy, reason="Minute", actor="bo")
    assert listed(book) == [(7, "level-move-limit", "bo"), (9, "level-move-limit", "bo")]
    book.export_sql(tmp_path / "export.db")
    export = sqlite3.connect(tmp_path / "export.db")
    assert export.execute("select count(*) from overrides").fetchone() == (2,)
    export.close()
    assert book.verify()[0].result == "intact"


def test_a_reissue_recognises_an_override_whose_message_has_changed(tiny, tmp_path):
    book = tiny("100 115", definition=LIMIT)
    book.close_day(day(7), tmp_path, force=True, reason="Right")
    book.correct_close("A", day(7), 116, reason="Official")
    book.correct_forward("X", reason="Small")
    record(book, actions="8 B dividend amount=1")
    assert book.close_day(day(7), tmp_path, reissue=True)[0].result == "reissued"
    assert len(listed(book)) == 1
