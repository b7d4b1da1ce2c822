"""Work spread over an executor's workers gives the same results and files as one process."""

import datetime as dt
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from ledger import Ledger, LedgerWarning, Refused, StoreError
from ledger.cli.workers import workers
from ledger.journal.commit_times import Stamp
from tests.tiny import DEFINITION, REVIEWED, day, record

TICKERS = [f"I{n}" for n in range(8)]
STAMP = Stamp(dt.datetime(2025, 1, 10, tzinfo=dt.UTC), None, [])
on_sqlite = pytest.mark.parametrize("new_location", ["sqlite"], indirect=True)
on_postgres = pytest.mark.parametrize("new_location", ["postgres"], indirect=True)


def fill(book):
    """One index has no composition, and so fails wherever it runs."""
    record(
        book,
        prices={"A": "100 101 102", "B": "50 51 49", "C": "20 21 22"},
        actions="9 A dividend amount=1",
    )
    for number, ticker in enumerate(TICKERS):
        rules = REVIEWED if number % 2 else {}
        book.define(
            DEFINITION
            | rules
            | {"ticker": ticker, "variants": {"price": ticker, "gross": f"{ticker}T"}}
        )
        if not rules and number:
            record(book, rebalances=f"6 A {number}; 6 B 3", index=ticker)


def run_operations(book, out):
    """Run every operation that can use workers, and return the results and the files written."""
    results = [book.backfill(None), book.close_day(day(7), out), book.close_day(day(8), out)]
    results.append(book.correct_close("A", day(7), 103, reason="Official", dry_run=True))
    results += [book.correct_close("A", day(7), 103, reason="Official"), book.restatements()]
    results += [book.restate(None, reason="Material"), book.restatements(history=True)]
    record(book, prices={"A": "- - - 101", "B": "- - - 50", "C": "- - - 22"})
    results += [book.close_day(day(9), out), book.close_day(day(9), out), book.verify()]
    files = {path.relative_to(out): path.read_bytes() for path in out.rglob("*") if path.is_file()}
    return [
        repr(result if hasattr(result, "new") else (list(result), result.findings)).replace(
            str(out), ""
        )
        for result in results
    ], files


def run(location, out, monkeypatch, **open_options):
    # The same times, so that the same commits have the same hashes.
    monkeypatch.setattr("ledger.journal.journal.Journal.stamp", lambda *_: STAMP)
    with Ledger.create(location, actor="tester") as book:
        fill(book)
    with Ledger.open(location, actor="tester", **open_options) as book:
        return run_operations(book, out)


@pytest.fixture
def single_process(tmp_path, monkeypatch):
    results, files = run(str(tmp_path / "alone.db"), tmp_path / "alone", monkeypatch)
    assert (
        len(files) == 7 * (4 * 6 + 2)
        and "I0 has no composition" in results[1]
        and "restated" in results[7]
    )
    return results, files


@on_sqlite
def test_processes_give_the_same_bytes(
    new_location, single_process, tmp_path, monkeypatch, recwarn
):
    with workers(2, None) as executor:
        assert (
            run(new_location(), tmp_path / "out", monkeypatch, executor=executor) == single_process
        )
    assert not [warning for warning in recwarn if "worker" in str(warning.message)]


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as local_cluster:
        yield local_cluster


@on_postgres
def test_a_dask_cluster_gives_the_same_bytes_though_a_worker_is_killed(
    new_location, cluster, single_process, tmp_path, monkeypatch, recwarn
):
    with cluster.get_client() as client, workers(None, cluster.scheduler_address) as executor:
        before = client.run(os.getpid)

        def kill_a_busy_worker(what, done, total):
            if what == "Backfilling" and not done:
                while not (
                    busy := [worker for worker, tasks in client.processing().items() if tasks]
                ):
                    pass
                os.kill(before[busy[0]], signal.SIGKILL)

        assert (
            run(
                new_location(),
                tmp_path / "out",
                monkeypatch,
                executor=executor,
                progress=kill_a_busy_worker,
            )
            == single_process
        )
        assert set(client.run(os.getpid).values()) != set(before.values())
    assert not [
        warning
        for warning in recwarn
        if "worker" in str(warning.message) and warning.category is LedgerWarning
    ]


@on_sqlite
def test_if_a_process_is_killed_the_caller_does_its_share(book, tmp_path):
    fill(book)

    def kill_all(what, done, total):
        for process in multiprocessing.active_children() if what == "Closing" and not done else ():
            if process.pid not in others:
                process.kill()

    others = {process.pid for process in multiprocessing.active_children()}
    with (
        workers(2, None) as executor,
        Ledger.open(book.location, executor=executor, progress=kill_all) as parallel,
    ):
        head = book.head
        with pytest.warns(LedgerWarning, match="a worker failed"):
            results = parallel.close_day(day(8), tmp_path, ["I2", "I4", "I6"])["result"]
    assert (results, book.head) == (["published"] * 3, head + 2)


@on_sqlite
def test_workers_read_the_callers_commit_whatever_is_written_meanwhile(book):
    fill(book)
    for ticker in ("I2", "I4"):
        book.publish(ticker, day(8))
    corrected = threading.Event()

    def correct(what, done, total):
        if not corrected.is_set():
            book.correct_close("A", day(7), 103, reason="Meanwhile")
            corrected.set()

    with (
        ThreadPoolExecutor(2, initializer=corrected.wait) as threads,
        Ledger.open(book.location, executor=threads, progress=correct) as parallel,
    ):
        assert (len(parallel.restatements()), len(parallel.restatements())) == (0, 4)


@on_sqlite
def test_a_worker_that_opens_a_different_store_raises_an_error(book, new_book):
    fill(book)
    with ThreadPoolExecutor(2) as threads, Ledger.open(book.location, executor=threads) as parallel:
        parallel._journal.address = new_book().location
        with pytest.raises(StoreError, match="a worker finds another ledger"):
            parallel.restatements()


@on_sqlite
def test_a_backfill_of_several_indices_is_one_commit_or_none(ledger, book):
    fill(book)
    head = book.head
    with pytest.raises(Refused, match="I2 has no"):
        book.backfill(["I1", "I2"])
    assert ledger("backfill", "I1", "I3", "--jobs", 1).status == 0
    assert (book.head, book.holdings("I3")["security"]) == (head + 1, ["A", "B", "C"])
    assert (
        ledger("backfill").status == ledger("verify", "--jobs", 2, "--scheduler", "x").status == 2
    )


@on_sqlite
def test_long_work_reports_its_progress(book, tmp_path):
    fill(book)
    reports = []
    with Ledger.open(book.location, progress=lambda *report: reports.append(report)) as parallel:
        parallel.close_day(day(8), tmp_path)
    assert sorted(
        {done for what, done, total in reports if (what, total) == ("Closing", 8)}
    ) == list(range(8))
