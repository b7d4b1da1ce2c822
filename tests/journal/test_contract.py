"""What the journal promises, on both back ends."""

import hashlib
import random
import sqlite3

import psycopg
import pytest

from domain.commits import decode_commit, seal
from domain.events import Event
from ledger import DamagedStore, Ledger, StoreError
from tests.scenarios import Scenario
from tests.tiny import build, day, levels, record

EVENTS = "SELECT originator_id, originator_version, topic, state FROM stored_events"
THE_EVENT = "WHERE originator_id = ? AND originator_version = ?"


def test_both_back_ends_give_exactly_the_same_levels(book, new_book):
    assert Scenario(3).into(book).levels("X", unrounded=True) == Scenario(3).into(
        new_book()
    ).levels("X", unrounded=True)


@pytest.mark.parametrize("symbol", ["BRK/B", "A/2024", "a", "é'%_ 株", "A B"])
def test_a_long_history_is_found_under_any_symbol(book, symbol):
    record(book, prices={symbol: "5 6 " * 25, "A": "7 8 " * 25})
    assert [book.history("close", security=name).column("value") for name in (symbol, "A")] == [
        [5, 6] * 25,
        [7, 8] * 25,
    ]


def test_commits_are_numbered_and_chained_as_documented(four_commits, sql):
    previous = None
    for row in four_commits.log():
        events = sorted(
            (s.encode(), t.encode(), bytes(state))
            for s, _, t, state in sql(f"{EVENTS} WHERE originator_version = ?", row.commit)
        )
        [header] = [state for stream, _, state in events if stream == b"journal"]
        parts = [
            b"{" + header[75:],
            *(part for event in events if event[0] != b"journal" for part in event),
        ]
        assert (
            hashlib.sha256(
                b"".join(len(part).to_bytes(8, "big") + part for part in parts)
            ).hexdigest()
            == row.hash
        )
        assert previous is None or f'"previous":"{previous}"'.encode() in header
        previous = row.hash
    assert four_commits.log().column("commit") == [1, 2, 3, 4]


def test_the_database_refuses_to_change_events(four_commits, sql, store):
    replace = (
        "TRUNCATE stored_events"
        if store.startswith("postgres")
        else f"INSERT OR REPLACE INTO stored_events {EVENTS}"
    )
    for statement in ("UPDATE stored_events SET topic = 'x'", "DELETE FROM stored_events", replace):
        with pytest.raises((sqlite3.Error, psycopg.Error), match="append-only"):
            sql(statement)


def test_one_flipped_bit_in_any_event_fails_verify_at_its_commit(four_commits, sql, ledger):
    rng = random.Random(1)
    for stream, commit, _, state in sql(EVENTS):
        for position in {0, len(state) - 1, *rng.sample(range(len(state)), 4)}:
            damaged = bytearray(state)
            damaged[position] ^= 1 << rng.randrange(8)
            sql(
                f"UPDATE stored_events SET state = ? {THE_EVENT}",
                bytes(damaged),
                stream,
                commit,
                unguarded=True,
            )
            outcome = ledger("verify")
            assert outcome.status == 1 and (f"commit {commit} " in outcome.err or not commit), (
                stream,
                outcome,
            )
        sql(
            f"UPDATE stored_events SET state = ? {THE_EVENT}",
            bytes(state),
            stream,
            commit,
            unguarded=True,
        )
    assert ledger("verify").status == 0


@pytest.mark.parametrize(
    ("statement", "commit"),
    [
        ("UPDATE stored_events SET state = NULL WHERE originator_id = 'rebalances/X'", 2),
        ("UPDATE stored_events SET topic = 'closes.v9' WHERE originator_version = 3", 3),
        (
            "UPDATE stored_events SET originator_id = 'reference/currency' WHERE "
            "originator_id = 'reference/country'",
            2,
        ),
        ("DELETE FROM stored_events WHERE originator_id LIKE 'actions/dividends/2025'", 2),
        ("DELETE FROM stored_events WHERE originator_version = 3", 3),
        (
            "INSERT INTO stored_events SELECT 'closes/on/2025-02', 1, topic, state FROM "
            "stored_events WHERE originator_id = 'fx/on/2025-01'",
            1,
        ),
    ],
)
def test_verify_names_the_first_commit_altered_and_those_before_it_can_be_rescued(
    four_commits, sql, ledger, statement, commit
):
    sql(statement, unguarded=True)
    with pytest.raises(DamagedStore, match=f"commit {commit} was altered"):
        four_commits.verify()
    if commit > 1:
        assert ledger("backup", "rescued.db", "--known-at", commit - 1).status == 0
        assert ledger("--store", "rescued.db", "verify", "--format", "csv").rows[0][
            "commit"
        ] == str(commit - 1)


def test_only_a_noted_hash_shows_that_a_journal_was_cut_or_rewritten(four_commits, sql):
    third, fourth = four_commits.log().column("hash")[2:]
    assert four_commits.verify(head=third[:16])[0].head_found_at == 3
    sql("DELETE FROM stored_events WHERE originator_version = 4", unguarded=True)
    four_commits.correct_close("A", day(7), 103, reason="Rewritten")
    assert four_commits.verify()[0].result == "intact"
    with pytest.raises(DamagedStore, match="truncated or rewritten"):
        four_commits.verify(head=fourth)


def test_a_commit_rewritten_with_its_own_hash_breaks_the_chain(four_commits, sql):
    events = [
        Event(*row[:3], bytes(row[3])) for row in sql(f"{EVENTS} WHERE originator_version = 3")
    ]
    commit = decode_commit(next(event for event in events if event.stream == "journal"))
    forged = seal(
        commit._replace(actor="nobody"), [event for event in events if event.stream != "journal"]
    )
    sql(
        f"UPDATE stored_events SET state = ? {THE_EVENT}",
        forged.state,
        "journal",
        3,
        unguarded=True,
    )
    with pytest.raises(DamagedStore, match="commit 3 was altered"):
        four_commits.verify()


def test_a_store_from_a_newer_release_is_refused(four_commits, sql, store):
    sql("INSERT INTO stored_events VALUES ('store', 4, 'store.v1', ?)", b'{"format":99}')
    for use in (lambda: Ledger.open(store), lambda: four_commits.levels("X")):
        with pytest.raises(StoreError, match=r"format 99, from a newer release.*upgrade"):
            use()


def test_a_long_lived_ledger_sees_other_writers(book, store):
    assert levels(build(book, "100")) == [1000]
    with Ledger.open(store, actor="other") as other:
        record(other, prices={"A": "100 110"})
    assert (book.head, levels(book), levels(book, known_at=2)) == (3, [1000, 1050], [1000])


def test_what_a_ledger_keeps_in_memory_is_dropped_when_the_journal_diverges(book, store, sql):
    record(build(book, "100"), prices={"A": "100 110"})
    assert levels(book) == [1000, 1050]
    sql("DELETE FROM stored_events WHERE originator_version = 3", unguarded=True)
    with Ledger.open(store, actor="other") as other:
        record(other, prices={"A": "100 120"})
    assert (book.head, levels(book)) == (3, [1000, 1100])


@pytest.mark.parametrize(
    "state",
    [
        b'{"date":["2025-01-07"],"security":["A"]}',
        b'{"date":["2025-01-07"],"security":["A"],"type":["dividend"],"amount":[]}',
        b'{"date":["2025-01-07"],"security":["A"],"type":["dividend"],"amoun":[1]}',
        b"[]",
    ],
)
def test_a_malformed_event_is_not_read_as_fewer_facts(book, sql, state):
    build(book, "100 99", actions="7 A dividend amount=1")
    sql("UPDATE stored_events SET state = ? WHERE topic = 'actions.v1'", state, unguarded=True)
    with pytest.raises(DamagedStore, match="actions/dividends/2025 of commit 2"):
        book.levels("X")


def test_a_query_that_fails_half_way_leaves_the_store_unlocked(book, store, sql):
    record(build(book, "100"), prices={"A": "100 110"})
    record(book, prices={"A": "100 110 120"})
    damage = "UPDATE stored_events SET topic = 'x' WHERE topic = 'closes.v1'"
    sql(damage, unguarded=True)
    with pytest.raises(StoreError, match="not as it was written") as kept_by_the_caller:
        book.levels("X")
    with Ledger.open(store, actor="other") as other:
        assert other.appoint("X", "other").commit == book.head == 5
    assert kept_by_the_caller.traceback
