"""The daily routine: status, close and live."""

import csv
import datetime as dt
import hashlib
import json

import pytest
from freezegun import freeze_time

from ledger import CannotCalculate
from tests.tiny import DEFINITION, close_to, day, mentions, record

ROUNDED = {"rounding": {"level": 2}}


def files(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


def table(folder, name, *columns):
    [path] = folder.rglob(f"X_*_{name}.csv")
    return [
        tuple(row[column] for column in columns)
        for row in csv.DictReader(path.read_text().splitlines())
    ]


@pytest.fixture
def evening(tiny):
    """On the 7th: B is replaced that evening, A splits next morning, and a rebalance is fixed."""
    return tiny(
        "100 110",
        C="50 50",
        actions="8 A split new=2 old=1; 15 C dividend amount=1; 15 B dividend amount=1",
        decisions="7 replace B related=C reason=Takeover",
        rebalances="10 A 1 fixing_date=7",
        definition=ROUNDED,
    )


def test_the_close_publishes_and_writes_the_evenings_files(evening, tmp_path):
    [row] = evening.close_day(day(7), out := tmp_path / "out")
    assert (row.result, evening.levels("X", published=True).column("price")) == (
        "published",
        [1000, 1050],
    )
    assert table(out, "ICW", "security", "units", "price") == [("A", "5", "110"), ("B", "5", "100")]
    assert table(out, "ICW_Adjusted", "open", "security", "units", "price") == [
        ("2025-01-08", "A", "10", "55"),
        ("2025-01-08", "C", "10", "50"),
    ]
    assert table(out, "ICA", "ex_date", "security", "type") == [
        ("2025-01-08", "A", "split"),
        ("2025-01-15", "C", "dividend"),
    ]
    assert table(out, "IDX", "ticker", "level", "divisor", "next_divisor")[1] == (
        "XT",
        "1050.00",
        "1",
        "1",
    )
    [(security, weight, units)] = table(
        out, "proforma_2025-01-10", "security", "target_weight", "units"
    )
    assert (security, weight, float(units)) == ("A", "1", close_to(1050 / 110))
    assert table(out, "announcements", "effective", "change", "security") == [
        ("2025-01-07", "addition", "C"),
        ("2025-01-07", "deletion", "B"),
        ("2025-01-10", "deletion", "C"),
        ("2025-01-10", "rebalance", ""),
    ]
    written = files(out / "2025-01-07" / "X")
    manifest = json.loads(written.pop("manifest.json"))
    assert (manifest["commit"], manifest["hash"]) == (evening.head, evening.log()[-1].hash)
    assert manifest["files"] == {
        name: hashlib.sha256(content).hexdigest() for name, content in written.items()
    }


def test_the_close_is_safe_to_repeat_and_an_old_days_files_come_again_byte_for_byte(
    evening, tmp_path
):
    commit = evening.close_day(day(7), out := tmp_path / "out")[0].commit
    first = files(out)
    assert evening.close_day(day(7), out)[0].result == "already published" and (
        evening.head,
        files(out),
    ) == (commit, first)
    record(evening, prices={"A": "- - 56", "C": "- - 51"})
    evening.correct_close("A", day(7), 111, reason="Official")
    assert evening.close_day(day(7), out)[0].result == "failed" and files(out) == first
    head = evening.head
    evening.close_day(day(7), tmp_path / "again", known_at=commit)
    assert files(tmp_path / "again") == first and evening.head == head


def test_a_dry_run_of_the_close_writes_and_records_nothing(evening, tmp_path):
    assert evening.close_day(day(7), tmp_path / "out", dry_run=True)[0].result == "ready"
    assert evening.head == 2 and not (tmp_path / "out").exists()


def test_one_indexs_trouble_does_not_stop_the_others(ledger, evening, tmp_path):
    for ticker, base in (("W", day(6)), ("Y", day(20))):
        evening.define(DEFINITION | {"ticker": ticker, "variants": {}, "base_date": base})
    record(evening, index="W", rebalances="6 D 1", prices={"D": "1"})
    outcome = ledger("close", day(7), "--out", "out", "--format", "csv")
    assert [(row["index"], row["result"]) for row in outcome.rows] == [
        ("W", "failed"),
        ("X", "published"),
        ("Y", "skipped"),
    ]
    assert outcome.status == 1 and "W has no level on 2025-01-07" in outcome.err
    assert [path.name for path in (tmp_path / "out" / "2025-01-07").iterdir()] == ["X"]
    assert ledger("close", day(7), "--out", "out", "--index", "X").status == 0


@pytest.mark.parametrize(
    ("prices", "why"),
    [
        ({"A": "100 1.01"}, "pence and pounds"),
        ({"A": "100 -", "B": "100 -"}, "no close on 2025-01-07 for A, B"),
    ],
)
def test_data_that_looks_wrong_holds_a_day_back_unless_forced(tiny, tmp_path, prices, why):
    book = tiny(**prices, C="100 100", start="6 A 1; 6 B 1; 6 C 1")
    [row] = book.close_day(day(7), tmp_path)
    assert row.result == "failed" and why in row.detail and book.head == 2
    forced = book.close_day(day(7), tmp_path, force=True, reason="Checked with the exchange")
    assert forced[0].result == "published" and mentions(forced.warnings, why)


def test_one_missing_close_is_a_warning_unless_strict(tiny, tmp_path):
    book = tiny("100 -")
    assert book.close_day(day(7), tmp_path, strict=True)[0].result == "failed"
    assert mentions(book.close_day(day(7), tmp_path).warnings, "no close on 2025-01-07 for A")


def test_status_is_quiet_when_all_is_done(ledger, evening, tmp_path):
    evening.close_day(day(7), tmp_path)
    [row] = evening.status()
    assert (row.state, row.calculated, row.published) == ("ok", day(7), day(7))
    assert (
        row.coming_actions == "A split 2025-01-08, C dividend 2025-01-15"
        and ledger("status").status == 0
    )


@pytest.mark.parametrize(
    ("change", "column", "expected"),
    [
        (lambda book: record(book, prices={"A": "- - 55"}), "missing_closes", "C"),
        (lambda book: record(book, prices={"A": "- - 55"}), "stale", "C since 2025-01-07"),
        (
            lambda book: record(book, prices={"A": "- - 55", "C": "- - 50"}),
            "problems",
            "not published after 2025-01-07",
        ),
        (
            lambda book: book.correct_close("A", day(7), 111, reason="Official"),
            "undecided_restatements",
            1,
        ),
    ],
)
def test_status_asks_for_attention(ledger, evening, tmp_path, change, column, expected):
    evening.close_day(day(7), tmp_path)
    change(evening)
    assert evening.status()[0][column] == expected and ledger("status").status == 1


def test_status_knows_that_todays_closes_are_not_in(ledger, evening):
    with freeze_time("2025-01-08 19:00"):
        outcome = ledger("status", "--on", "today")
    assert outcome.status == 1 and "no level after 2025-01-07" in outcome.out


def test_status_shows_reviews_and_replacements_that_are_due(book):
    rules = {
        "schedule": [{"months": [1], "selection": "second friday", "effective": "third friday"}],
        "selection": [{"step": "keep", "order": "highest close", "count": 1}],
        "weighting": [{"step": "equal"}],
        "replacement": {"method": "rerun", "after": ["suspension"]},
    }
    book.define(DEFINITION | rules)
    record(book, prices={"A": "9 9 9 9 9", "B": "8 8 8 8 8"})
    book.backfill("X", day(6))
    assert book.status(on=day(9))[0].state == "ok"
    record(book, actions="10 A suspension")
    assert (book.status()[0].reviews_due, book.status()[0].replacements_due) == (
        "2025-01-17",
        "replace A 2025-01-10",
    )


def test_live_levels_start_from_the_next_open_and_come_every_interval(ledger, evening):
    ticks = """time,security,price
2025-01-08T09:30:01,A,56
2025-01-08T09:30:15,C,51
2025-01-08T09:30:16,B,999
2025-01-08T09:30:20,A,-1
what?
2025-01-09T09:30:20,A,70
2025-01-08T09:30:46,A,53
2025-01-08T09:30:40,A,70
"""
    outcome = ledger("live", "X", "--format", "csv", stdin=ticks)
    assert [(row["time"][11:], row["price"], row["high"], row["low"]) for row in outcome.rows] == [
        ("09:30:15", "1070.00", "1070.00", "1070.00"),
        ("09:30:30", "1070.00", "1070.00", "1070.00"),
        ("09:30:45", "1070.00", "1070.00", "1070.00"),
        ("09:31:00", "1040.00", "1070.00", "1040.00"),
    ]
    assert [line.split()[2] for line in outcome.err.splitlines()] == ["5", "6", "7", "9"]
    assert outcome.status == 0 and evening.head == 2
    assert (
        len(json.loads(ledger("live", "X", "--format", "json", "--interval", 60, stdin=ticks).out))
        == 1
    )


@pytest.mark.parametrize("method", ["divisor", "dividend-points"])
def test_ticks_at_the_closes_give_the_closing_levels(tiny, method):
    book = tiny(
        "100 104 97",
        "100 101 103",
        actions="8 A dividend amount=3; 8 B special_dividend amount=2",
        total_return=method,
    )
    [row] = book.live(
        "X",
        iter([(dt.time(16), "A", 97), {"time": "16:00:00", "security": "B", "price": 103}]),
        on=day(8),
    )
    closing = book.levels("X")[-1]
    assert (row.price, row.gross, row.net) == close_to((closing.price, closing.gross, closing.net))


def test_live_levels_need_the_previous_close(evening):
    with pytest.raises(CannotCalculate, match="no level on 2025-01-08"):
        list(evening.live("X", ["2025-01-09 10:00:00,A,55"]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", ",\n"])
def test_ticks_are_read_however_they_were_saved(tiny, ledger, encoding, end):
    tiny("100")
    ticks = end.join(["time,security,price", "09:30:02,A,110", "09:30:09,B,104", ""])
    outcome = ledger("live", "X", "--format", "csv", stdin=ticks.encode(encoding))
    assert ([float(row["price"]) for row in outcome.rows], outcome.err) == ([1070], "")


def test_a_feed_with_nothing_usable_says_so(tiny, ledger):
    tiny("100")
    assert "no tick could be used" in ledger("live", "X", stdin="time,security,price\n").err
