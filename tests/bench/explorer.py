"""The explorer, on the 25-year store that was filled daily."""

import inspect
import shutil
import statistics
import subprocess
import sys
import threading
import time
import urllib.request
from unittest import mock

from ledger import Ledger
from tests.bench import work
from tests.bench.measuring import cached_file, folder, probe, report, store, timed
from tests.web.visiting import address_of, client_of

READERS = 20


def _addresses():
    day, rebalance = work.sessions()[work.DAYS - 22].date(), work.rebalance_days()[-2].date()
    return {
        "all indices": "",
        "an index": "indices/ALL",
        "a day": f"indices/ALL/{day}",
        "a rebalance": f"indices/ALL/reviews/{rebalance}",
        "a security": "security?symbol=S0000",
        "a close's versions": f"fact?kind=closes&security=S0000&date={day}",
        "the journal": "commits",
        "a commit": "commits/7000",
        "the register": "register",
        "two commits": "compare?before=7301&after=7304&index=THIRTY",
    }


def pages():
    """Compare each page's time with the part spent in `Ledger`'s methods, on a newly opened store."""
    spent, depth = [], []

    def timed_method(method):
        def call(*given, **named):
            depth.append(started := time.perf_counter())
            try:
                return method(*given, **named)
            finally:
                depth.pop()
                spent.extend([] if depth else [time.perf_counter() - started])

        return call

    def visit(address):
        client, responses = client_of(store("daily")), []
        spent.clear()
        seconds = timed(lambda: responses.append(client.get(f"/{address}")))
        assert responses[0].status_code == 200, address
        return seconds, sum(spent)

    methods = {
        name: timed_method(method)
        for name, method in inspect.getmembers(Ledger, inspect.isfunction)
        if name[0] != "_"
    }
    with mock.patch.multiple(Ledger, **methods):
        for what, address in _addresses().items():
            ours, theirs = map(
                statistics.median, zip(*(visit(address) for _ in range(3)), strict=True)
            )
            report(f"The page of {what} against its library calls", ours, theirs, 3)


def readers():
    """Time imports while other threads keep requesting pages."""
    path, done, served = shutil.copy(store("daily"), folder() / "copy.db"), threading.Event(), []
    command = [sys.executable, "-m", "ledger", "--store", path, "serve", "--port", "0"]
    files = [
        cached_file(
            f"day-{n}.csv", lambda to, n=n: work.write_csv(to, work.closes().iloc[[work.DAYS + n]])
        )
        for n in range(5)
    ]
    with address_of(subprocess.Popen(command, stdout=subprocess.PIPE, text=True)) as root:

        def read(address):
            while not done.is_set():
                served.append(
                    urllib.request.build_opener(urllib.request.ProxyHandler({}))
                    .open(root + address)
                    .status
                )

        addresses = [*_addresses().values()] * 2
        threads = [threading.Thread(target=read, args=[address]) for address in addresses[:READERS]]
        for thread in threads:
            thread.start()
        try:
            time.sleep(2)
            # raises if one fails
            slowest = max(probe("import_closes", path, file)[0] for file in files)
            is_busy = all(reader.is_alive() for reader in threads)
        finally:
            done.set()
            for thread in threads:
                thread.join()
    assert is_busy and set(served) == {200} and len(served) >= READERS
    report(
        f"The slowest of 5 imports under {READERS} readers against the wait for a lock",
        slowest,
        120,
        1,
    )
