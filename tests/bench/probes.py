"""One measurement in a new process: python -P tests/bench/probes.py NAME ARGUMENTS...

The clock starts after the imports. It prints the seconds, and the process's peak memory in MB.
"""

import importlib
import itertools
import json
import pkgutil
import re
import sqlite3
import struct
import sys
import time
from pathlib import Path

import numpy as np

from domain.events import Event
from ledger import Ledger
from ledger.journal.journal import Journal

# The entry point, the explorer, calendars' sessions, and the modules that need the optional
# PostgreSQL driver. In 1.1.0 those include journal.addresses, .listening and .sessions.
_NOT_PRELOADED = re.compile(r"\.web|\.postgres|(__main__|sessions|listening|journal\.addresses)$")


def levels(store, *indices):
    with Ledger.open(store) as book:
        return [len(book.levels(index)) for index in indices]


def unchecked(store, index):
    """Calculate the same levels without verifying the events' checksums."""
    Journal.scan = lambda journal, ranges, up_to: journal.backend.scan(ranges, up_to)
    return levels(store, index)


def floor(store):
    """The lower bound: read the closes' bytes and use bare numpy, with no corrections or checks."""
    rows = sqlite3.connect(store).execute(
        "SELECT state FROM stored_events WHERE originator_id LIKE 'closes/%'"
    )
    arrays = [
        np.frombuffer(state, "<f8", offset=12 + sum(struct.unpack_from("<II", state, 4)))
        for (state,) in rows
    ]
    closes = np.concatenate(arrays)[: 6300 * 500].reshape(6300, 500)
    level, found = 1000.0, []
    for start in range(0, 6299, 63):
        found.append(closes[start + 1 : start + 64] @ (level / 500 / closes[start]))
        level = found[-1][-1]
    return np.concatenate(found)


def dry_run(store, date, close):
    with Ledger.open(store) as book:
        impact = book.correct_close(
            "S0000", date, float(close), reason="Bench", dry_run=True
        ).impact
        assert len({row.index for row in impact}) == 100


def import_closes(store, file):
    with Ledger.open(store) as book:
        assert book.import_file("closes", file).new


def read_csv(file):
    sys.modules["pandas"].read_csv(file)


def backfill(store, last):
    with Ledger.open(store) as book:
        assert book.backfill("MHDP", last).new


def close(store, date, out, jobs):
    """The time includes starting the workers."""
    with (
        sys.modules["ledger.cli.workers"].workers(int(jobs), None) as executor,
        Ledger.open(store, executor=executor) as book,
    ):
        assert set(book.close_day(date, out).column("result")) == {"published"}


def live_in(store):
    importlib.import_module("tests.bench.lived_in").fill(store)


def plan_ahead(store, copy):
    importlib.import_module("tests.bench.lived_in").with_plans(store, copy)


def verify(store):
    with Ledger.open(store) as book:
        assert book.verify()[0].published_levels


def export_sql(store, file):
    with Ledger.open(store) as book:
        assert not book.export_sql(file).warnings


def rewrite(store, copy):
    """Under 1.0.0, write each commit again without the streams and definition keys added since."""
    later = ("journal", "store", "tally", "dispatches/", "announcements/", "deliveries/")
    rows = sqlite3.connect(store).execute(
        "SELECT originator_id, originator_version, topic, state FROM stored_events "
        "WHERE originator_version > 0 ORDER BY 2, 1"
    )
    with Ledger.create(copy) as book:
        for _, group in itertools.groupby(rows, lambda row: row[1]):
            events = {row[0]: Event(*row) for row in group}
            counts = json.loads(events["journal"].state)["counts"]
            if "definitions" in counts:
                [state] = [
                    event.state for name, event in events.items() if name.startswith("definitions/")
                ]
                content = json.loads(state)["content"][0]
                own = "ticker name currency calendar base_date base_level variants rounding"
                book.define(
                    {
                        key: content[key]
                        for key in ("rulebook base_date" if content["rulebook"] else own).split()
                    }
                )
            else:
                kept = [event for name, event in events.items() if not name.startswith(later)]
                book._journal.append(book._journal.head(), kept, "bench", "", (), counts)


def main(name, *arguments):
    if name not in ("levels", "unchecked", "floor"):  # writes load what they need only when called
        for package in ("domain", "projections", "ledger"):
            for module in pkgutil.walk_packages(
                importlib.import_module(package).__path__, f"{package}."
            ):
                if not _NOT_PRELOADED.search(module.name):
                    importlib.import_module(module.name)
        for library in ("pandas", "eventsourcing.sqlite", "sqlite_utils"):
            importlib.import_module(library)
    started = time.perf_counter()
    globals()[name](*arguments)
    seconds = time.perf_counter() - started
    # Not getrusage, whose peak starts from that of the parent process.
    print(
        seconds,
        int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
