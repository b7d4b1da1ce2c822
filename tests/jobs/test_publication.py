"""The daily routine: status, close, and the end-of-day files."""

import csv
import hashlib
import json

import pytest
from freezegun import freeze_time

from tests.tiny import DEFINITION, close_to, day, mentions, record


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


def test_the_close_publishes_and_writes_the_end_of_day_files(eventful_day, tmp_path):
    [row] = eventful_day.close_day(day(7), out := tmp_path / "out")
    assert (row.result, eventful_day.levels("X", published=True).column("price")) == (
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
    assert (manifest["commit"], manifest["hash"]) == (
        row.commit,
        eventful_day.log()[row.commit - 1].hash,
    )
    assert manifest["files"] == {
        name: hashlib.sha256(content).hexdigest() for name, content in written.items()
    }


def test_the_close_is_safe_to_repeat_and_rebuilds_an_old_days_files_byte_for_byte(
    eventful_day, tmp_path
):
    commit = eventful_day.close_day(day(7), out := tmp_path / "out")[0].commit
    first = files(out)
    [again] = eventful_day.close_day(day(7), out)
    assert (again.result, again.commit) == ("already published", commit)
    assert (eventful_day.head, files(out)) == (commit + 1, first)
    record(eventful_day, prices={"A": "- - 56", "C": "- - 51"})
    eventful_day.correct_close("A", day(7), 111, reason="Official")
    assert eventful_day.close_day(day(7), out)[0].result == "failed" and files(out) == first
    head = eventful_day.head
    eventful_day.close_day(day(7), tmp_path / "again", known_at=commit)
    assert files(tmp_path / "again") == first and eventful_day.head == head


def test_a_dry_run_of_the_close_writes_and_records_nothing(eventful_day, tmp_path):
    assert eventful_day.close_day(day(7), tmp_path / "out", dry_run=True)[0].result == "ready"
    assert eventful_day.head == 2 and not (tmp_path / "out").exists()


def test_one_index_that_fails_does_not_stop_the_others(ledger, eventful_day, tmp_path):
    for ticker, base in (("W", day(6)), ("Y", day(20))):
        eventful_day.define(DEFINITION | {"ticker": ticker, "variants": {}, "base_date": base})
    record(eventful_day, index="W", rebalances="6 D 1", prices={"D": "1"})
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
def test_data_that_looks_wrong_blocks_a_day_unless_forced(tiny, tmp_path, prices, why):
    book = tiny(**prices, C="100 100", start="6 A 1; 6 B 1; 6 C 1")
    [row] = book.close_day(day(7), tmp_path)
    assert row.result == "failed" and why in row.detail and book.head == 2
    forced = book.close_day(day(7), tmp_path, force=True, reason="Checked with the exchange")
    assert forced[0].result == "published" and mentions(forced.warnings, why)


ALARM_REASON = "pence and pounds look mixed"


@pytest.fixture
def blocked_close(ledger, tiny, out):
    """Runs `close` for the 7th, on which A's close is in pounds instead of pence."""
    tiny("100 1.01", C="100 100", start="6 A 1; 6 B 1; 6 C 1")
    return lambda *options: ledger("close", day(7), "--out", out, *options)


def labels_of_the_reason(printed):
    return [line.partition(" ")[0] for line in printed.splitlines() if ALARM_REASON in line]


@pytest.mark.parametrize("options", [[], ["--strict"]])
def test_a_blocked_close_prints_its_reason_once_and_labels_it_an_alarm(blocked_close, options):
    outcome = blocked_close(*options)
    assert outcome.status == 1 and "error: X is blocked by" in outcome.err
    assert (outcome.out + outcome.err).count(ALARM_REASON) == 1
    assert labels_of_the_reason(outcome.err) == ["alarm:"]


def test_a_blocked_close_keeps_its_reason_in_the_detail_of_csv(blocked_close):
    outcome = blocked_close("--format", "csv")
    [row] = outcome.rows
    assert (outcome.status, row["result"]) == (1, "failed") and ALARM_REASON in row["detail"]
    assert labels_of_the_reason(outcome.err) == ["alarm:"]


def test_a_blocked_close_keeps_its_reason_in_the_detail_and_the_error_of_json(blocked_close):
    outcome = blocked_close("--format", "json")
    [row] = json.loads(outcome.out)
    assert (outcome.status, row["result"]) == (1, "failed") and ALARM_REASON in row["detail"]
    *findings, last_line = outcome.err.splitlines()
    assert labels_of_the_reason("\n".join(findings)) == ["alarm:"]
    error = json.loads(last_line)
    assert error["code"] == "not-closed" and ALARM_REASON in error["message"]


def test_one_missing_close_is_a_warning_unless_strict(tiny, tmp_path):
    book = tiny("100 -")
    assert book.close_day(day(7), tmp_path, strict=True)[0].result == "failed"
    assert mentions(book.close_day(day(7), tmp_path).warnings, "no close on 2025-01-07 for A")


def test_status_is_quiet_when_all_is_done(ledger, eventful_day, tmp_path):
    eventful_day.close_day(day(7), tmp_path)
    [row] = eventful_day.status()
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
def test_status_asks_for_attention(ledger, eventful_day, tmp_path, change, column, expected):
    eventful_day.close_day(day(7), tmp_path)
    change(eventful_day)
    assert eventful_day.status()[0][column] == expected and ledger("status").status == 1


def test_status_knows_that_todays_closes_are_not_in(ledger, eventful_day):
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
