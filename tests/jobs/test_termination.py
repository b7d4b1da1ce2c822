"""A terminated index has a last level, and afterwards needs nothing but its corrections."""

import pytest

from ledger import CannotCalculate, InvalidInput, Refused
from tests.jobs.delivered import PLAIN, table
from tests.tiny import REVIEWED, close_to, codes, day, levels, record
from tests.web.visiting import client_of, walk

END = "8 terminate"


@pytest.fixture
def ended(tiny):
    return tiny("100 102 104 106 108 110", definition=PLAIN, decisions=END)


def close(ended, out, date, **options):
    [row] = ended.close_day(day(date), out, **options)
    return row.result


def test_the_levels_stop_and_a_later_day_is_an_error(ended):
    assert levels(ended, end=day(13)) == close_to([1000, 1010, 1020])
    assert ended.indices()[0].end_date == day(8)
    for query in (ended.holdings, ended.explain):
        with pytest.raises(CannotCalculate, match="terminated"):
            query("X", day(9))
    with pytest.raises(CannotCalculate, match="terminated"):
        ended.holdings("X", day(8), next_open=True)


def test_a_weekend_date_ends_the_index_on_friday(tiny, out):
    book = tiny("100 " * 7, definition=PLAIN, decisions="11 terminate")
    assert book.levels("X")[-1].date == day(10)
    close(book, out, 9)
    assert table(out, 9, "announcements", "effective", "change") == [("2025-01-10", "terminate")]


def test_a_last_day_without_closes_keeps_its_carried_level(tiny):
    book = tiny("100 102 - 106", "100 100 - 100", decisions=END)
    assert levels(book) == close_to([1000, 1010, 1010])


def test_the_last_files_say_nothing_of_a_next_open(ended, out):
    record(ended, actions="8 A delisting; 8 B delisting; 9 A dividend amount=1", rebalances="8 Z 1")
    assert [close(ended, out, date, strict=True) for date in (7, 8)] == ["published"] * 2
    assert table(out, 8, "IDX", "level", "next_divisor") == [("1020.00", "")]
    assert table(out, 8, "ICW_Adjusted", "security") == table(out, 8, "ICA", "security") == []
    assert table(out, 8, "announcements", "change") == [("terminate",)]


def test_changes_after_the_end_are_cancelled(tiny, out):
    book = tiny("100 100 100", definition=PLAIN, decisions="10 remove B; 13 rebase factor=2")
    close(book, out, 6)
    assert codes(record(book, decisions=END)).count("idle-decision") == 2
    close(book, out, 7)
    assert table(out, 7, "cancellations", "change") == [("deletion",), ("rebase",)]


def test_later_closes_catch_up_and_then_skip(ended, out):
    close(ended, out, 6)
    assert ended.status(on=day(13))[0].state == "attention"
    assert close(ended, out, 10, strict=True) == "published"
    assert table(out, 8, "earlier_levels", "level") == [("1010.00",)]
    assert close(ended, out, 13, strict=True) == "skipped"
    status = ended.status(on=day(31))
    assert (status[0].state, status[0].owed, codes(status)) == ("ok", "", [])
    assert codes(ended.publish("X", day(13))) == codes(ended.verify()) == []


def test_a_restatement_after_the_end_is_delivered_once(ended, out):
    close(ended, out, 8)
    ended.correct_close("A", day(8), 106, reason="Official")
    assert ended.status(on=day(13))[0].state == "attention"
    with pytest.raises(Refused, match="terminated"):
        ended.correct_forward("X", reason="Small")
    ended.restate("X", reason="Policy")
    assert [close(ended, out, 10), close(ended, out, 13)] == ["already published", "skipped"]
    assert table(out, 8, "IDX", "level", folder="X@r2") == [("1030.00",)]
    assert ended.status(on=day(13))[0].owed == ""


def test_a_late_termination_makes_later_levels_errors(tiny, out):
    book = tiny("100 " * 6, definition=PLAIN)
    for date in (8, 9):
        close(book, out, date)
    record(book, decisions=END)
    assert book.status(on=day(10))[0].undecided_restatements == 1
    book.restate("X", reason="Ended")
    assert [close(book, out, 10), close(book, out, 13)] == ["already published", "skipped"]
    assert list(out.glob("*/X@notice-*/*notice.html"))
    assert book.status(on=day(13))[0].state == "ok"


def test_a_termination_after_the_last_close_is_sent_by_a_reissue(tiny, out):
    book = tiny("100 " * 3, definition=PLAIN)
    close(book, out, 8)
    record(book, decisions=END)
    assert "next-open-changed" in codes(book.status(on=day(9)))
    assert close(book, out, 8, reissue=True) == "reissued"
    assert table(out, 8, "IDX", "next_divisor", folder="X@r2") == [("",)]


def test_retracting_it_resumes_the_index(tiny):
    book = tiny("100 " * 5)
    book.retract_commit(record(book, decisions=END).commit, reason="Reprieved")
    assert len(levels(book)) == 5


@pytest.mark.parametrize(("date", "why"), [(9, "already has a termination"), (3, "base date")])
def test_a_second_or_too_early_termination_is_refused(ended, date, why):
    with pytest.raises(InvalidInput, match=why):
        record(ended, decisions=f"{date} terminate")


def test_a_dividend_deferred_past_the_end_gets_a_warning(ended):
    deferral = "7 defer_dividend A until=10"
    receipt = record(ended, actions="7 A dividend amount=1", decisions=deferral)
    assert "idle-decision" in codes(receipt)


def test_no_review_is_due_after_the_last_close(tiny, out):
    rules = REVIEWED | {"schedule": [{"months": [1], "effective": "second friday"}]}
    book = tiny("100 " * 7, definition=PLAIN | rules, decisions="10 terminate")
    assert book.status(on=day(10))[0].reviews_due == ""
    assert close(book, out, 10, strict=True) == "published"


def test_the_history_can_still_be_exported(ended, tmp_path):
    ended.bundle("X", day(8), tmp_path / "x.jsonl")
    ended.export_sql(tmp_path / "x.sqlite")
    assert '"terminate"' in (tmp_path / "x.jsonl").read_text()


def test_the_explorer_says_that_it_has_ended(ended):
    client = client_of(ended.location)
    for address in ("/", "/indices/X"):
        assert "Terminated, with its last level on 2025-01-08" in client.get(address).text
    assert all(page.status_code == 200 for page in walk(client, 2).values())


def test_periods_are_cut_at_the_end(ended, tmp_path):
    figures = ended.performance("X", end=day(13))
    assert [row.index_return for row in figures if row.period == "all"] == close_to([0.02])
    points = {row.security: row.price_points for row in ended.attribution("X", end=day(13))}
    assert points == close_to({"A": 20, "B": 0})
    ended.report("X", tmp_path / "x.html")


def test_there_are_no_live_levels_after_the_end(ended):
    with pytest.raises(CannotCalculate, match="terminated"):
        list(ended.live("X", [("10:00:00", "A", 110)], on=day(9)))


def test_a_forward_correction_cannot_wait_until_after_the_end(ended, out):
    close(ended, out, 7)
    ended.correct_close("A", day(7), 103, reason="Official")
    with pytest.raises(Refused, match="must end by then"):
        ended.correct_forward("X", on=day(9), reason="Small")
