"""Delivered files never change, and the next close reports the errors that were resolved."""

import csv
import hashlib
import json
import shutil

import pytest

from tests.jobs.delivered import PLAIN, tree
from tests.tiny import DEFINITION, codes, day, record


@pytest.fixture
def corrected(tiny, out):
    """The 7th was published at 1050, and should have been 1100."""
    book = tiny("100 110 110 110", definition=PLAIN)
    book.close_day(day(7), out)
    book.correct_close("A", day(7), 120, reason="Official")
    return book


def folders(out):
    return sorted(f"{path.parent.name[-2:]}/{path.name}" for path in out.glob("*/*"))


def table(folder, name):
    [path] = folder.glob(f"*_{name}.csv")
    return list(csv.DictReader(path.read_text().splitlines()))


def level_and_sum(folder):
    [line] = table(folder, "IDX")
    value = sum(float(row["units"]) * float(row["price"]) for row in table(folder, "ICW"))
    return float(line["level"]), round(value / float(line["divisor"]), 2)


def test_a_day_that_is_not_restated_is_rebuilt_as_it_was_delivered(corrected, out, tmp_path):
    first = tree(out / "2025-01-07" / "X")
    corrected.correct_forward("X", reason="Resolved")
    for folder in (out, tmp_path / "again"):
        assert corrected.close_day(day(7), folder)[0].result == "already published"
        assert tree(folder / "2025-01-07" / "X") == first
    assert level_and_sum(out / "2025-01-07" / "X") == (1050, 1050)


def test_the_next_close_sends_the_list_the_revision_and_the_notice_once(corrected, out):
    first = tree(out)
    corrected.restate("X", reason="=Minute 7")
    corrected.close_day(day(8), out), corrected.close_day(day(9), out)
    assert (
        folders(out) == ["07/X", "07/X@r2", "08/X", "09/X"] and tree(out).items() >= first.items()
    )
    next_day, revision = out / "2025-01-08" / "X", out / "2025-01-07" / "X@r2"
    assert [list(row.values()) for row in table(next_day, "restatements")] == [
        ["2025-01-07", "price", "1050.00", "1100.00", "'=Minute 7"]
    ]
    assert level_and_sum(revision) == (1100, 1100)
    assert [path.parent for path in out.rglob("*notice.html")] == [next_day]
    manifest = json.loads((next_day / "manifest.json").read_text())

    def checksums(folder):
        return {name: hashlib.sha256(content).hexdigest() for name, content in tree(folder).items()}

    assert manifest["files"] == {
        name: checksum for name, checksum in checksums(next_day).items() if name != "manifest.json"
    }
    assert manifest["revisions"] == {"2025-01-07/X@r2": checksums(revision)}
    assert json.loads((revision / "manifest.json").read_text())["revision"] == 2


def test_a_days_files_with_a_notice_are_rebuilt_byte_for_byte(corrected, out, tmp_path):
    corrected.restate("X", reason="Minute 7")
    commit = corrected.close_day(day(8), sent := tmp_path / "sent")[0].commit
    corrected.correct_close("A", day(7), 121, reason="Again")
    corrected.restate("X", reason="Minute 8")
    corrected.close_day(day(9), out)
    corrected.close_day(day(8), tmp_path / "then", known_at=commit)
    corrected.close_day(day(8), tmp_path / "now")
    assert tree(tmp_path / "then") == tree(tmp_path / "now") == tree(sent)
    assert level_and_sum(out / "2025-01-07" / "X@r3") == (1105, 1105)


def test_a_forward_correction_sends_only_a_notice(corrected, out):
    corrected.correct_forward("X", reason="Resolved")
    corrected.close_day(day(8), out)
    assert folders(out) == ["07/X", "08/X"] and not list(out.rglob("*restatements.csv"))
    assert "stands" in (out / "2025-01-08" / "X" / "X_2025-01-08_notice.html").read_text()


def test_closing_a_day_again_sends_its_restatement_at_once_and_with_the_next_close(corrected, out):
    first, commit = tree(out), corrected.restate("X", reason="Minute 7").commit
    [row] = corrected.close_day(day(7), out)
    assert row.detail.endswith("X@r2") and row.commit == commit
    assert folders(out) == ["07/X", f"07/X@notice-{commit}", "07/X@r2"]
    corrected.close_day(day(8), out)
    assert len(list(out.rglob("*restatements.csv"))) == 2 and tree(out).items() >= first.items()


def test_a_restated_day_is_a_revision_even_if_its_first_files_were_moved_away(corrected, out):
    corrected.restate("X", reason="Minute 7")
    shutil.rmtree(out)
    outcome = corrected.close_day(day(7), out)
    assert outcome[0].detail == str(out / "2025-01-07" / "X@r2") and "07/X" not in folders(out)
    assert level_and_sum(out / "2025-01-07" / "X@r2") == (1100, 1100)
    assert "files-superseded" in codes(outcome)


@pytest.mark.parametrize(("closed", "listed_on"), [([9], "09"), ([8, 9], "08")])
def test_publishing_without_files_loses_no_notice(corrected, out, closed, listed_on):
    corrected.restate("X", reason="Minute 7")
    corrected.publish("X", day(8))
    for date in closed:
        corrected.close_day(day(date), out)
    assert [path.parent.parent.name[-2:] for path in out.rglob("*restatements.csv")] == [listed_on]


def test_a_level_replaced_twice_or_withdrawn_is_listed_step_by_step(corrected, out):
    corrected.restate("X", reason="First")
    corrected.close_calendar("weekdays", day(7), reason="Storm")
    corrected.restate("X", reason="Second")
    corrected.close_day(day(8), out)
    rows = table(out / "2025-01-08" / "X", "restatements")
    assert [(row["old_level"], row["new_level"]) for row in rows] == [
        ("1050.00", "1100.00"),
        ("1100.00", ""),
    ]
    assert folders(out) == ["07/X", "08/X"]


def test_a_day_that_carries_an_error_adds_up_to_its_own_level(tiny, out):
    book = tiny("100 100 110", definition=PLAIN)
    book.close_day(day(7), out)
    record(book, actions="7 A special_dividend amount=4")
    book.correct_forward("X", day(9), reason="Funds need a day")
    book.close_day(day(8), out)
    assert level_and_sum(out / "2025-01-08" / "X") == (1050, 1050)
    assert float(table(out / "2025-01-08" / "X", "IDX")[0]["next_divisor"]) == pytest.approx(0.98)


def test_a_late_action_for_the_next_open_is_reported_and_changes_no_file(tiny, out):
    book = tiny("100 110", definition=PLAIN)
    book.close_day(day(7), out)
    first = tree(out)
    record(book, prices={"C": "1"})
    assert not book.close_day(day(7), out).findings
    record(book, actions="8 A split new=2 old=1")
    assert "next-open-changed" in codes(book.close_day(day(7), out)) and tree(out) == first


def test_a_lost_file_is_rewritten_and_an_altered_one_is_left_with_a_warning(tiny, out):
    book = tiny("100 110", definition=PLAIN)
    book.close_day(day(7), out)
    (out / "2025-01-07" / "X" / "sent.txt").write_text("ours")
    first, [path] = tree(out), out.rglob("*ICW.csv")
    path.unlink()
    assert not book.close_day(day(7), out).findings and tree(out) == first
    path.write_text("edited")
    assert codes(book.close_day(day(7), out)) == ["files-differ"] and path.read_text() == "edited"


def test_another_ledgers_files_are_not_replaced(tiny, out):
    book, path = tiny("100 110", definition=PLAIN), out / "2025-01-07" / "X" / "manifest.json"
    path.parent.mkdir(parents=True)
    path.write_text("theirs")
    [row] = book.close_day(day(7), out)
    assert row.result == "failed" and "move it away" in row.detail and path.read_text() == "theirs"


def test_a_day_published_before_its_next_open_was_known_gets_its_files_later(tiny, out):
    book = tiny("100 110", rebalances="7 C 1", definition=PLAIN)
    book.publish("X", day(7))
    record(book, prices={"C": "- 50"})
    assert book.close_day(day(7), out)[0].result == "already published"
    assert table(out / "2025-01-07" / "X", "ICW_Adjusted")[0]["units"] == "21"


def test_a_close_that_catches_up_sends_the_levels_of_the_days_between(corrected, out):
    corrected.restate("X", reason="Minute 7")
    corrected.close_day(day(9), out), corrected.close_day(day(8), out)
    [row] = table(out / "2025-01-09" / "X", "earlier_levels")
    assert (row["date"], row["level"]) == ("2025-01-08", "1050.00")
    assert [len(list(out.rglob(pattern))) for pattern in ("*earlier*", "*notice.html")] == [1, 1]


def test_tickers_that_some_systems_confuse_get_folders_of_their_own(tiny, out):
    book = tiny("100 110", definition=PLAIN)
    for ticker in ("t", "T", "CON", "nul.a", "X.", "CONS"):
        book.define(DEFINITION | PLAIN | {"ticker": ticker})
        record(book, index=ticker, rebalances="6 A 1")
    book.close_day(day(7), out)
    assert {folder[3:] for folder in folders(out)} == {
        "t",
        "_T",
        "_CON",
        "_nul.a",
        "X.@",
        "CONS",
        "X",
    }
    assert [len(list(out.rglob(pattern))) for pattern in ("CON_*", "_nul.a_*")] == [5, 5]
