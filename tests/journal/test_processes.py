"""Crashes, races and hostile surroundings, with real processes on both back ends."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
import pytest

from ledger import Ledger
from tests.tiny import build, day, record

ROOT = Path(__file__).resolve().parents[2]
HEADER = "date,security,close\n"


def start(store, *words, module="ledger", **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-m", module, *map(str, words)]
    return subprocess.Popen(
        command, cwd=ROOT, env=os.environ | {"LEDGER_STORE": store}, text=True, **pipes | options
    )


def finish(process, stdin=None):
    out, err = process.communicate(stdin, timeout=300)
    assert "Traceback" not in err
    return process.returncode, out, err


@pytest.fixture(scope="module")
def large_file(tmp_path_factory):
    """More than SQLite's page cache holds, so a write is on its way to disk well before it commits."""
    moves = np.random.default_rng(1).normal(0, 0.005, (1040, 320))
    frame = pandas.DataFrame(
        100 * np.exp(moves.cumsum(axis=0)), pandas.bdate_range("2020-01-01", periods=1040)
    )
    frame.add_prefix("S").rename_axis("date").to_parquet(
        path := tmp_path_factory.mktemp("large") / "closes.parquet"
    )
    return path


def repeat_the_import(store, large_file):
    """Run the interrupted import again, and return whether it had already been committed."""
    with Ledger.open(store) as book:
        committed = book.verify()[0].commit == 1
        receipt = book.import_file("closes", large_file)
        assert (receipt.new, receipt.repeated) == ((0, 332_800) if committed else (332_800, 0))
        assert book.verify()[0].commit == 1
    return committed


def start_victim(new_location, signal, line, large_file):
    Ledger.create(store := new_location()).close()
    return store, start(
        store, signal, line, "import", "closes", large_file, module="tests.journal.victim"
    )


def test_a_writer_killed_or_interrupted_at_any_point_leaves_its_whole_commit_or_none(
    new_location, large_file
):
    lines = int(finish(start_victim(new_location, "SIGKILL", 0, large_file)[1])[1].split()[0])
    committed = set()
    for line in sorted({*np.linspace(1, lines, 6, dtype=int), *range(lines - 60, lines, 10)}):
        store, process = start_victim(new_location, "SIGKILL", line, large_file)
        assert finish(process)[0] == -9
        committed.add(repeat_the_import(store, large_file))
    assert committed == {False, True}
    for delay in (0.005, 0.015, 0.04):  # inside the database's own code, where no line is traced
        store, process = start_victim(new_location, "SIGKILL", 0, large_file)
        process.stderr.readline()
        time.sleep(delay)
        process.kill()
        finish(process)
        repeat_the_import(store, large_file)
    for line in (lines * 3 // 4, lines - 45, lines - 1):
        store, process = start_victim(new_location, "SIGINT", line, large_file)
        status, _, err = finish(process)
        assert status == 1 and "interrupted" in err
        repeat_the_import(store, large_file)


RACER = """
import sys
from ledger.cli.main import main
import ledger.api.ledger, ledger.services.recording.market_data, ledger.services.writer
print("ready", file=sys.stderr, flush=True)
main()
"""


def race(store, files):
    """Start an import of each file, and release them together so that their writes collide."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-c", RACER, "import", "closes", "-", "--store", store]
    processes = [subprocess.Popen(command, text=True, **pipes) for _ in files]
    for process, content in zip(processes, files, strict=True):
        process.stderr.readline()
        process.stdin.write(HEADER + content)
    for process in processes:
        process.stdin.close()
        process.stdin = None
    return processes


def test_eight_writers_all_commit_and_a_reader_never_sees_half_a_commit(book, store, tmp_path):
    # Each commit is three events, one for each month.
    files = [
        "".join(f"2025-0{month}-07,S{writer},5\n" for month in (1, 2, 3)) for writer in range(8)
    ]
    processes = race(store, files)
    while any(process.poll() is None for process in processes):
        seen = book.securities()
        assert [(row.first_close.month, row.last_close.month) for row in seen] == [
            (1, 3)
        ] * seen.commit
        book.backup(tmp_path / "backup.db")
    assert [finish(process)[0] for process in processes] == [0] * 8
    assert (len(book.securities()), book.verify()[0].commit) == (8, 8)
    with Ledger.open(tmp_path / "backup.db") as backup:
        assert backup.log() == book.log(known_at=backup.verify()[0].commit)


def test_of_six_conflicting_writers_one_commits_and_the_others_are_refused(book, store):
    outcomes = [
        finish(process)
        for process in race(store, [f"2025-01-07,A,{close}\n" for close in range(1, 7)])
    ]
    [winner] = book.history("close", security="A").column("value")
    for close, (status, _, err) in enumerate(outcomes, 1):
        assert (
            status == 0
            if close == winner
            else status == 1 and f"was {winner:g}, now {close}" in err
        )
    assert book.head == 1


def test_a_closed_pipe_is_silent_and_a_full_output_device_is_reported(book, store):
    build(book, "100 101 " * 100)
    for words in (["levels", "X"], ["correct", "close", "A", day(7), 102, "--reason", "Test"]):
        read_end, write_end = os.pipe()
        os.close(read_end)
        with open(write_end) as closed:
            assert finish(start(store, *words, stdout=closed))[::2] == (0, "")
    with open("/dev/full", "w") as full:
        status, _, err = finish(start(store, "levels", "X", stdout=full))
        assert status == 1 and "No space left" in err
        status, _, err = finish(
            start(store, "correct", "close", "A", day(7), 103, "--reason", "Test", stdout=full)
        )
        assert status == 0 and "Commit 4" in err


def test_a_file_that_cannot_grow_stores_no_partial_commit(tmp_path, large_file):
    Ledger.create(store := str(tmp_path / "ledger.db")).close()
    process = start(
        store,
        "import",
        "closes",
        large_file,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    status, _, err = finish(process)
    assert status == 1 and "disk" in err
    assert not repeat_the_import(store, large_file)


def test_sqlite_syncs_before_it_acknowledges(new_book):
    with new_book()._journal.backend.transaction(writes=True) as connection:
        cursor = connection.execute("SELECT * FROM pragma_synchronous, pragma_journal_mode")
        assert tuple(cursor.fetchone()) == (3, "delete")  # 3 is EXTRA


READER = """
import os, sys
from ledger import Ledger, StoreError
def use():
    with Ledger.open(sys.argv[1], actor="reader") as book:
        print(book.levels("X")[-1].price, book.verify()[0].result)
        book.correct_close("A", "2025-01-07", 1, reason="Test", dry_run=True)
use()  # loads every module, before root's rights are given up
if os.geteuid() == 0:
    os.setuid(65534)
use()
try:
    Ledger.open(sys.argv[1], actor="reader").correct_close("A", "2025-01-07", 1, reason="Test")
except StoreError as error:
    print(error)
"""


def test_a_read_only_file_in_a_read_only_folder_can_be_queried():
    with tempfile.TemporaryDirectory() as folder:
        with Ledger.create(path := Path(folder) / "ledger.db") as book:
            record(build(book), prices={"A": "100 110"})
        path.chmod(0o444)
        path.parent.chmod(0o555)
        lines = subprocess.run(
            [sys.executable, "-c", READER, path], capture_output=True, text=True, check=True
        ).stdout.splitlines()
        assert lines[:2] == ["1050.0 intact"] * 2 and "readonly" in lines[2]
        assert os.listdir(folder) == ["ledger.db"]


def test_a_file_restored_under_a_long_lived_ledger_is_noticed(new_book, tmp_path):
    book = build(new_book(), "100")
    book.backup(tmp_path / "backup.db")
    record(book, prices={"A": "100 110"})
    assert len(book.levels("X")) == 2
    os.replace(tmp_path / "backup.db", book.location)
    assert len(book.levels("X")) == 1


FORKING = """
import os, sys
from ledger import Ledger
book = Ledger.open(sys.argv[1], actor="worker")
def ask():
    return all(book.levels("X", known_at=n)[-1].price == right for n, right in [(2, 1005), (3, 1010)] * 5)
assert ask()
children = []
for number in range(3):
    if not (pid := os.fork()):
        is_right = ask() and book.record(reference=[{"security": "A", f"note_{number}": "forked"}]).commit
        book.close()
        os._exit(not is_right)
    children.append(pid)
print(ask(), [os.waitpid(child, 0)[1] for child in children], book.head)
"""


def test_a_ledger_keeps_working_in_both_processes_after_a_fork(four_commits, store):
    done = subprocess.run(
        [sys.executable, "-c", FORKING, store], capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("True [0, 0, 0] 7\n", "")
