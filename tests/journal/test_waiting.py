"""Waiting for a lock, on both back ends."""

import contextlib
import signal
import sqlite3
import threading
import time

import psycopg
import pytest

from ledger import LedgerWarning, StoreError
from ledger.journal import lock_waiting
from ledger.journal.sqlite import SQLiteBackend
from tests.journal.test_processes import finish, start
from tests.tiny import record


@contextlib.contextmanager
def locked(store):
    if store.startswith("postgres"):
        holder = psycopg.connect(store)
        holder.execute("LOCK TABLE stored_events IN ACCESS EXCLUSIVE MODE")
    else:
        holder = sqlite3.connect(store, isolation_level=None, check_same_thread=False)
        holder.execute("BEGIN EXCLUSIVE")
    with contextlib.closing(holder):
        yield holder


def test_a_long_wait_says_what_it_is_for_and_ctrl_c_ends_it(store):
    with locked(store):
        process = start(
            store, "log", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        )
        assert "waiting for another process to release its lock" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        status, _, err = finish(process)
    assert status == 1 and "interrupted" in err


def test_readers_and_writers_give_up_after_the_stated_time(book, store, monkeypatch):
    monkeypatch.setattr(lock_waiting, "LOCK_TIMEOUT_SECONDS", 0.3)
    with locked(store):
        for use in (book.log, lambda: record(book, prices={"A": "1"})):
            with pytest.raises(StoreError, match=r"locked by another process for 0\.3 s"):
                use()
    assert record(book, prices={"A": "1"}).commit == 1


def test_a_waiting_write_continues_once_the_lock_is_free(book, store, monkeypatch):
    monkeypatch.setattr(lock_waiting, "_QUIET_SECONDS", 0.1)
    with locked(store) as holder, pytest.warns(LedgerWarning, match="waiting for another"):
        threading.Timer(0.8, holder.rollback).start()
        assert record(book, prices={"A": "1"}).commit == 1


@pytest.mark.parametrize("new_location", ["sqlite"], indirect=True)
def test_threads_whose_reads_always_overlap_still_let_a_writer_in(store):
    done = threading.Event()

    def read(pause):
        with contextlib.closing(SQLiteBackend(store)) as backend:
            while not done.is_set():
                with backend.transaction():
                    time.sleep(pause)

    readers = [threading.Thread(target=read, args=[0.03 + n / 173]) for n in range(6)]
    for reader in readers:
        reader.start()
    writer = start(store, "import", "closes", "-")
    try:
        writer.communicate("date,security,close\n2025-01-06,A,1\n", timeout=60)
    finally:
        done.set(), writer.kill()
        for reader in readers:
            reader.join()
    assert writer.returncode == 0
