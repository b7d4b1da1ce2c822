"""The journal as a feed, on both back ends."""

import contextlib
import json
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
import typing
from pathlib import Path

import pytest

from domain.fact_kinds import ALL_KINDS
from ledger import DamagedStore, InvalidInput, Ledger, NotFound, StoreError, facts
from tests.tiny import day, record

EXAMPLE = Path(__file__).resolve().parents[2] / "docs" / "examples" / "own_table.py"
on_sqlite = pytest.mark.parametrize("new_location", ["sqlite"], indirect=True)


def test_each_later_commit_comes_with_its_facts_typed(four_commits):
    book = four_commits
    book.retract("close", security="B", date=day(7), reason="Not traded", actor="night")
    second, third, fourth, fifth = entries = list(book.events(after=1))
    assert [(entry.commit, entry.hash) for entry in entries] == [
        (row.commit, row.hash) for row in book.log()[1:]
    ]
    assert {
        facts.Action(day(7), "A", "dividend", amount=1),
        facts.Rate(day(6), "CAD/USD", 0.75),
    } < {fact.value for fact in second.facts}
    assert len(second.facts) == 8 and len(list(second.each("close", "fx"))) == 5
    [corrected], [withdrawn] = third.facts, fifth.facts
    assert (corrected.kind, corrected.key, corrected.value.close) == ("closes", (day(7), "A"), 102)
    assert (withdrawn.retracted, withdrawn.value, fifth.actor) == (
        True,
        facts.Close(day(7), "B", None),
        "night",
    )
    assert [fact.value.levels[0] for fact in fourth.facts] == [1000, 1010]
    assert [entry.commit for entry in book.events(known_at=2)] == [1, 2] and not list(
        book.events(5)
    )


@on_sqlite
def test_the_command_prints_a_line_for_each_commit(ledger, four_commits):
    lines = [json.loads(line) for line in ledger("events", "--after", 1).out.splitlines()]
    assert [(line["commit"], len(line["facts"])) for line in lines] == [(2, 8), (3, 1), (4, 2)]
    assert (lines[1]["reason"], lines[1]["previous"]) == ("Official", lines[0]["hash"])
    assert lines[1]["facts"] == [
        {"kind": "closes", "retracted": False, "date": "2025-01-07", "security": "A", "close": 102}
    ]
    assert json.loads(ledger("events", "--after", 9).err)["code"] == "not-found"


@on_sqlite
def test_a_wrong_request_fails_at_once(four_commits):
    with pytest.raises(NotFound, match="the latest is 4"):
        four_commits.events(after=9)
    for wrong in ({"follow": True, "known_at": 2}, {"poll": 0}):
        with pytest.raises(InvalidInput):
            four_commits.events(**wrong)
    assert set(typing.get_args(facts.Kind)) == set(ALL_KINDS)


def test_the_feed_stops_at_an_altered_commit(four_commits, sql):
    sql(
        "UPDATE stored_events SET topic = 'fx.v1' WHERE originator_version = 3 AND topic = 'closes.v1'",
        unguarded=True,
    )
    feed = four_commits.events(after=1)
    assert next(feed).commit == 2
    with pytest.raises(DamagedStore, match="commit 3 was altered"):
        next(feed)


def follows(location, poll):
    """Whether a follower that is already waiting gets each of two commits."""
    received, waiting = [], threading.Semaphore(0)

    def follow():
        with (
            Ledger(location) as reader,
            contextlib.closing(reader.events(follow=True, poll=poll)) as feed,
        ):
            for _ in range(3):
                received.append(next(feed).facts[0].value.close)
                waiting.release()

    with Ledger(location, actor="writer") as writer:
        record(writer, prices={"A": "1"})
        (follower := threading.Thread(target=follow, daemon=True)).start()
        for prices in ("- 2", "- - 3"):
            assert waiting.acquire(timeout=60)
            time.sleep(0.1)
            record(writer, prices={"A": prices})
    follower.join(60)
    return received == [1, 2, 3]


def test_a_follower_listens_where_it_can_and_polls_elsewhere(store):
    assert follows(store, poll=3600 if store.startswith("postgres") else 0.02)


def test_a_follower_polls_behind_a_pooler(pooled, caplog):
    Ledger.create(pooled).close()
    with caplog.at_level("INFO", "ledger"):
        assert follows(pooled, poll=0.02)
    assert "cannot listen for commits, so polling" in caplog.messages


@on_sqlite
@pytest.mark.parametrize("later", [0, 1, 2])
def test_a_follower_stops_if_a_backup_takes_the_stores_place(book, tmp_path, later):
    record(book, prices={"A": "1"})
    book.backup(tmp_path / "backup.db")
    record(book, prices={"B": "1"})
    feed = book.events(after=1, follow=True, poll=0.01)
    assert next(feed).commit == 2
    shutil.copy(tmp_path / "backup.db", book.location)
    for name in "CD"[:later]:
        record(book, prices={name: "1"})
    with pytest.raises(StoreError, match="commit 2 differs from the one that the feed gave"):
        next(feed)


# The example, killed as it is about to count the nth close.
CRASHING = """
import itertools, os, runpy, sys
from ledger import Entry
real_each, count, nth = Entry.each, itertools.count(1), int(sys.argv.pop(1))
Entry.each = lambda *given: (os.kill(os.getpid(), 9) if next(count) == nth else f for f in real_each(*given))
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


@on_sqlite
def test_the_example_counts_each_commit_once_across_crashes(book, tmp_path):
    for prices in ({"A": "1 1", "B": "1"}, {"A": "- - 1", "B": "- 1 1"}, {"B": "- - - 1"}):
        record(book, prices=prices)
    seen = []
    for nth in (2, 5, 4, 0, 0):
        words = [
            sys.executable,
            "-c",
            CRASHING,
            str(nth),
            EXAMPLE,
            book.location,
            tmp_path / "own.db",
        ]
        assert subprocess.run(words).returncode == (-9 if nth else 0)
        with contextlib.closing(sqlite3.connect(tmp_path / "own.db")) as table:
            seen.append(dict(table.execute("SELECT * FROM reports")))
    assert seen == [{}, {"A": 2, "B": 1}, {"A": 3, "B": 3}, {"A": 3, "B": 4}, {"A": 3, "B": 4}]
