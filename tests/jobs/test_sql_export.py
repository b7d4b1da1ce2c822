"""The ledger as plain SQL tables."""

import contextlib
import signal
import sqlite3
import time

import pytest

from ledger import InvalidInput
from ledger.outputs.sql.tables import TABLES
from tests.journal.test_processes import finish, start
from tests.scenarios import Scenario
from tests.tiny import DEFINITION, REVIEWED, day, mentions, record


def select(path, query):
    with contextlib.closing(sqlite3.connect(path)) as tables, tables:
        return tables.execute(query).fetchall()


def contents(path):
    return {table: sorted(select(path, f"SELECT * FROM {table}"), key=repr) for table in TABLES}


def test_the_export_answers_plain_sql(tiny, tmp_path):
    book, path = tiny("100 49", actions="7 A split new=2 old=1"), tmp_path / "tables.db"
    book.correct_close("A", day(7), 51, reason="Official")
    book.export_sql(path)
    assert select(path, "SELECT level FROM levels WHERE variant = 'price' ORDER BY date") == [
        (1000,),
        (1010,),
    ]
    assert select(
        path, "SELECT units, price FROM holdings WHERE date = '2025-01-07' AND security = 'A'"
    ) == [(10, 51)]
    assert select(
        path, "SELECT units_before, units_after FROM adjustments WHERE event = 'split'"
    ) == [(5, 10)]
    versions = (
        "SELECT value, superseded_by, reason FROM facts JOIN commits USING (commit_number) WHERE "
        "fact_key = 'A 2025-01-07'"
    )
    assert select(path, versions) == [(49, 3, ""), (51, None, "Official")]
    assert not select(path, "PRAGMA foreign_key_check")
    assert (
        "INDEX"
        in select(path, "EXPLAIN QUERY PLAN SELECT * FROM holdings WHERE security = 'A'")[0][-1]
    )


def test_an_updated_export_equals_a_fresh_one(book, tmp_path):
    scenario, kept = Scenario(7), tmp_path / "kept.db"
    facts = scenario.facts()
    late = [row for row in facts["closes"] if row["date"] > scenario.days[15]]
    book.define(scenario.definition())
    book.record(
        index="X", **facts | {"closes": [row for row in facts["closes"] if row not in late]}
    )
    book.export_sql(kept)
    for number, change in enumerate(
        [
            lambda: book.record(closes=late),
            lambda: book.publish("X", scenario.days[5]),
            lambda: book.correct_close("A", scenario.days[9], 77, reason="Test"),
            lambda: book.correct_close("A", scenario.days[3], 70, reason="Test"),
            lambda: book.correct_forward("X", scenario.days[8], reason="Test"),
            lambda: book.publish("X", scenario.days[10]),
            lambda: book.restate("X", scenario.days[0], reason="Test"),
            lambda: book.retract("close", security="A", date=scenario.days[12], reason="Test"),
            lambda: book.record_closes([scenario.days[12]], ["A"], [[80]]),
            lambda: record(book, actions="15 A rename related=Z"),
            lambda: book.retract_commit(3, reason="Test"),
            lambda: record(book, actions="14 A dividend amount=9999 id=x"),
        ]
    ):
        change()
        assert book.export_sql(kept)[0].commits_added == 1
        book.export_sql(tmp_path / f"{number}.db")
        assert contents(kept) == contents(tmp_path / f"{number}.db")


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE levels SET level = level + 0.01",
        "DELETE FROM holdings WHERE security = 'A'",
        "DROP TABLE facts",
        "ALTER TABLE levels DROP COLUMN published",
        "INSERT INTO indices (ticker) VALUES ('Y')",
        "UPDATE read_model SET hash = 'other'",
    ],
)
def test_a_damaged_or_stale_export_is_detected_and_rebuilt(tiny, tmp_path, damage):
    book, path = tiny("100 101"), tmp_path / "tables.db"
    book.export_sql(path)
    undamaged = contents(path)
    select(path, damage)
    assert mentions(book.export_sql(path).warnings, "is rebuilt") and contents(path) == undamaged


def test_publications_restatements_and_overrides_are_exported(tiny, tmp_path):
    book, path = (
        tiny("100 101 102 51", definition={"variants": {"price": "X"}}),
        tmp_path / "tables.db",
    )
    book.close_day(day(9), tmp_path / "out", force=True, reason="A real fall", actor="night")
    book.correct_close("A", day(7), 103, reason="Official")
    book.restate("X", reason="Material", actor="chair")
    book.export_sql(path)
    versions = (
        "SELECT level, commit_number, superseded_by FROM publications WHERE date = '2025-01-07'"
    )
    assert select(path, versions) == [(1005, 3, 6), (1015, 6, None)]
    assert select(path, "SELECT published FROM levels") == [(1000,), (1015,), (1010,), (755,)]
    assert select(path, "SELECT * FROM restatements") == [
        ("X", "2025-01-07", "price", 1005, 1015, "restated", 6, "chair", "Material")
    ]
    assert ("2025-01-09", "split-missing", "A", "night", "A real fall") in select(
        path, "SELECT date, code, security, actor, reason FROM overrides"
    )
    assert not select(path, "PRAGMA foreign_key_check")


def test_reviews_and_their_members_are_exported(book, tmp_path):
    book.define(DEFINITION | REVIEWED)
    record(book, prices={"A": "10 11", "B": "20 21"})
    book.propose("X", day(6), actor="analyst")
    book.reject("X", day(6), reason="Too much B", actor="chair")
    book.propose("X", day(6), weights={"B": 0.25}, reason="Less B", actor="analyst")
    book.export_sql(path := tmp_path / "tables.db")
    book.approve("X", day(6), actor="chair")
    book.export_sql(path)
    assert select(path, "SELECT revision, status, proposer, approver FROM reviews") == [
        (1, "rejected", "analyst", "chair"),
        (2, "approved", "analyst", "chair"),
    ]
    members = "SELECT revision, security, weight FROM review_members ORDER BY 1, 2"
    assert select(path, members) == [(1, "A", 0.5), (1, "B", 0.5), (2, "A", 0.75), (2, "B", 0.25)]


def test_an_export_can_be_limited_to_one_index_and_a_range_of_dates(ledger, tiny, tmp_path):
    book, path = (
        tiny("100 101 102 103", C="1 2 3 4", reference="A sector=Oil date=6; C sector=Gas"),
        tmp_path / "x.db",
    )
    book.define(DEFINITION | {"ticker": "Y", "variants": {"price": "Y"}})
    record(book, rebalances="6 C 1", index="Y")
    words = "export-sql", path, "--index", "X", "--from", day(7), "--to", day(8)
    assert ledger(*words).err == ""
    for table in ("levels", "holdings"):
        assert select(path, f"SELECT DISTINCT ticker, date FROM {table}") == [
            ("X", "2025-01-07"),
            ("X", "2025-01-08"),
        ]
    assert select(
        path, "SELECT DISTINCT kind, coalesce(ticker, security) FROM facts ORDER BY 1, 2"
    ) == [
        ("closes", "A"),
        ("closes", "B"),
        ("definitions", "X"),
        ("reference", "A"),
    ]
    record(book, rebalances="7 C 1")
    assert "holds other indices, securities or dates" in ledger(*words).err
    assert select(path, "SELECT value FROM facts WHERE security = 'C' AND kind = 'closes'") == [
        (2,),
        (3,),
    ]
    assert "is rebuilt" in ledger("export-sql", path).err
    assert select(path, "SELECT count(*) FROM holdings WHERE ticker = 'Y'") == [(4,)]


def test_a_rebalance_that_changes_a_spin_offs_assumed_currency_updates_earlier_levels(
    tiny, tmp_path
):
    book = tiny(
        "100 100 100 80 80 80 80",
        C="20 20 20 20 20 20 20",
        reference="A currency=EUR",
        fx="6 EUR USD 1.1",
        actions="9 A spin_off related=C new=1 old=1",
        spin_off="add-child",
    )
    book.export_sql(kept := tmp_path / "kept.db")
    record(book, rebalances="14 B 0.5 fixing_date=8; 14 C 0.5 fixing_date=8")
    book.export_sql(kept)
    # C's close is now taken as 20 dollars, not 20 euros: 500 / 110 units lose 2 dollars each.
    query = "SELECT level FROM levels WHERE variant = 'price' AND date = '2025-01-09'"
    assert select(kept, query) == [(pytest.approx(1000 - 2 * 500 / 110),)]


def test_an_update_that_fails_midway_takes_in_no_commit(tiny, tmp_path):
    book, path = tiny("100 101"), tmp_path / "tables.db"
    book.export_sql(path)
    before = contents(path)
    record(book, prices={"A": "- - 102"})
    record(book, prices={"B": "- - 99"})

    def interrupt(what, done, total):
        if what == "Exporting X":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        book.export_sql(path, progress=interrupt)
    assert contents(path) == before
    assert book.export_sql(path)[0].commits_added == 2


def test_an_empty_ledger_is_exported_and_then_updated(book, tmp_path):
    assert book.export_sql(path := tmp_path / "tables.db")[0].commit == 0
    record(book, prices={"A": "1"})
    assert not book.export_sql(path).findings
    assert select(path, "SELECT value FROM facts") == [(1,)]


def test_a_follower_shows_whole_commits_to_a_reader_that_keeps_the_file_open(tiny, tmp_path):
    book, path = tiny("100 101", C="50 50 50"), tmp_path / "tables.db"
    book.export_sql(path, indices=["X"])
    follower = start(book.location, "export-sql", path, "--index", "X", "--follow")
    state = "SELECT commit_number, (SELECT max(commit_number) FROM facts) FROM read_model"

    def wait_for(reader, commit):
        deadline, seen = time.monotonic() + 60, 0
        while seen < commit:
            assert time.monotonic() < deadline and follower.poll() is None
            [(seen, of_facts)] = reader.execute(state).fetchall()
            assert seen == of_facts
            time.sleep(0.01)

    try:
        with contextlib.closing(sqlite3.connect(path, timeout=60)) as reader:
            wait_for(reader, record(book, prices={"A": "- - 102", "B": "- - 100"}).commit)
            # A new security brings its old facts with it, so the file is built anew.
            wait_for(reader, record(book, rebalances="8 A 0.5; 8 C 0.5").commit)
    finally:
        follower.send_signal(signal.SIGINT)
    assert "is rebuilt" in finish(follower)[2]
    book.export_sql(fresh := tmp_path / "fresh.db", indices=["X"])
    assert contents(path) == contents(fresh)


def test_follow_cannot_be_combined_with_known_at(book, tmp_path):
    with pytest.raises(
        InvalidInput, match="waits for new commits, so it cannot be combined with known_at"
    ):
        book.export_sql(tmp_path / "tables.db", follow=True, known_at=0)
