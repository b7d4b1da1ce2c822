"""A damaged store never gives a wrong answer."""

import os
import shutil
import stat
import struct

import numpy as np
import pandas
import pytest

from ledger import DamagedStore, Ledger
from ledger.journal.sqlite import SQLiteBackend
from tests.journal import damage
from tests.released.stores import unpack
from tests.tiny import DEFINITION, build, day, levels, record

KINDS = ("current", "format 1", "upgraded", "postgres")


def run_trials(kind, seeds, tmp_path, new_database):
    counts = damage.trials(damage.store_of(kind, tmp_path, new_database), seeds, tmp_path)
    print(kind, dict(counts))
    assert counts["refused"] and (counts["right"] or kind == "format 1")


@pytest.mark.parametrize("kind", KINDS)
def test_every_answer_is_right_or_refused(kind, tmp_path, new_database):
    run_trials(kind, range(25), tmp_path, new_database)


@pytest.mark.soak
@pytest.mark.parametrize("kind", [*KINDS, "current again"])
def test_every_answer_is_right_or_refused_in_five_thousand_trials(kind, tmp_path, new_database):
    first = 1000 * (1 + [*KINDS, kind].index(kind))
    run_trials(kind, range(first, first + 1000), tmp_path, new_database)


def test_a_query_detects_the_deletion_of_any_row_that_it_needs(four_commits, store, sql):
    needed = "SELECT * FROM stored_events WHERE originator_id NOT IN ('tally', 'store')"
    for row in sql(needed):
        sql(
            "DELETE FROM stored_events WHERE originator_id = ? AND originator_version = ?",
            *row[:2],
            unguarded=True,
        )
        with pytest.raises(DamagedStore), Ledger.open(store) as book:
            book.explain("X", day(7)), book.log(), book.history("fx", pair="CAD/USD")
        sql(f"INSERT INTO stored_events VALUES ({', '.join('?' * len(row))})", *row)


def test_the_checksums_agree_with_the_streams_as_of_every_commit(book):
    build(book, "100")
    for count in range(1, 20):
        record(book, prices={"A": "- " * count + str(100 + count)})
    assert [levels(book, known_at=n)[-1] for n in range(2, 22)] == [1000 + 5 * n for n in range(20)]


def flip_a_close(path, close):
    data = bytearray(path.read_bytes())
    data[data.index(struct.pack("<d", close)) + 5] ^= 0x80
    path.write_bytes(data)


@pytest.fixture
def path(tmp_path):
    with Ledger.create(tmp_path / "ledger.db", actor="tester") as book:
        build(book, "100 101")
    return tmp_path / "ledger.db"


def test_an_altered_close_is_never_published(path, tmp_path):
    flip_a_close(path, 101)
    with (
        pytest.raises(DamagedStore, match="closes/on/2025-01"),
        Ledger.open(path, actor="ops") as book,
    ):
        book.close_day(day(7), tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


def test_a_file_cut_short_is_refused_on_opening(path):
    os.truncate(path, path.stat().st_size - 1)
    with pytest.raises(DamagedStore, match="cut short"):
        Ledger.open(path)


def test_a_damaged_old_store_is_not_upgraded(tmp_path):
    flip_a_close(old := unpack("format-1.db", tmp_path), 10.5)
    with pytest.raises(DamagedStore, match="was altered"), Ledger.open(old, actor="ops") as book:
        book.upgrade()


def test_a_damaged_backup_is_not_brought_up_to_date(path, tmp_path):
    with Ledger.open(path, actor="ops") as book:
        book.backup(backup := tmp_path / "backup.db")
        flip_a_close(backup, 101)
        for _ in range(2):  # with nothing to add, and with something
            with pytest.raises(DamagedStore, match=r"backup\.db is damaged"):
                book.backup(backup)
            record(book, prices={"C": "1"})


@pytest.mark.parametrize(
    ("store_mode", "backup_mode"), [(0o600, 0o600), (0o640, 0o640), (0o444, 0o644)]
)
def test_a_backup_is_no_more_readable_than_its_store(path, tmp_path, store_mode, backup_mode):
    tmp_path.chmod(0o755), path.chmod(store_mode)
    with Ledger.open(path) as book:
        book.backup(backup := tmp_path / "backup.db")
        assert stat.S_IMODE(backup.stat().st_mode) == backup_mode
        path.chmod(0o600), book.backup(backup)
        assert stat.S_IMODE(backup.stat().st_mode) == 0o600


def test_a_file_copied_over_an_open_store_is_noticed_and_not_undone(path, tmp_path):
    with Ledger.open(path, actor="ours") as ours:
        with Ledger.open(shutil.copyfile(path, tmp_path / "other.db"), actor="theirs") as theirs:
            record(theirs, prices={"A": "- - 102"})
        record(ours, prices={"A": "- - 109"})
        assert levels(ours)[-1] == 1045
        shutil.copyfile(tmp_path / "other.db", path)
        assert levels(ours)[-1] == 1010
        record(ours, prices={"A": "- - - 103"})
        assert ours.verify() and ours.log().column("actor")[2:] == ["theirs", "ours"]


def test_a_small_index_reads_little_of_a_large_store(tmp_path, monkeypatch):
    closes = 100 + np.random.default_rng(1).random((500, 400))
    with Ledger.create(path := tmp_path / "large.db", actor="ops") as book:
        book.define(DEFINITION)
        record(book, rebalances="6 S1 1")
        book.record_closes(
            pandas.bdate_range("2025-01-06", periods=500), [f"S{n}" for n in range(400)], closes
        )
    read = []
    for name in ("scan", "read_commits"):
        real = getattr(SQLiteBackend, name)

        def counting(*given, real=real):
            for event in real(*given):
                read.append(len(event.state))
                yield event

        monkeypatch.setattr(SQLiteBackend, name, counting)
    with Ledger.open(path) as book:
        assert len(book.levels("X")) == 500 and 4000 < sum(read) < closes.nbytes / 100


def test_an_altered_header_from_before_an_upgrade_is_noticed(tmp_path):
    """Such a header has no checksum of its own, so the upgrade's commit vouches for it."""
    path = unpack("mended-1.0.0.db", tmp_path)
    with Ledger.open(path) as book:
        book.upgrade()
        actor = book.log()[2].actor
    data = path.read_bytes()
    assert f'"{actor}"'.encode() in data
    path.write_bytes(data.replace(f'"{actor}"'.encode(), f'"{actor.swapcase()}"'.encode()))
    with pytest.raises(DamagedStore, match="journal"), Ledger.open(path) as book:
        book.log()
