"""Benchmarks of the end-of-day commands, on stores that were built up by daily operation."""

import functools
import os
import shutil
import subprocess
import sys

from tests.bench import lived_in, work
from tests.bench.measuring import (
    ROOT,
    cached_file,
    folder,
    in_first_release_format,
    on_a_copy,
    probe,
    release_folder,
    report,
    side_by_side,
    timed,
)


def _store():
    return cached_file("lived-in.db", lived_in.fill)


def _levels():
    return probe("levels", _store(), *lived_in.TICKERS)[0]


def _close(path, jobs=1, **how):
    shutil.rmtree(out := folder() / "files", ignore_errors=True)
    return on_a_copy("close", path, work.sessions()[work.DAYS - 1].date(), out, jobs, **how)


def closing():
    ours, theirs = side_by_side(lambda: _close(_store())[0], _levels)
    report("`close` against `levels` of the same indices", ours, theirs, 2.5)


def announcing():
    """Compare `close` with release 1.1.0. Each release closes a store that it filled itself."""
    old = release_folder("1.1.0")
    stores = (
        _store(),
        cached_file("1.1.0-lived-in.db", lambda to: probe("live_in", to, release=old)),
    )
    with_plans = (
        cached_file("plans.db", lambda to: probe("plan_ahead", stores[0], to)),
        cached_file("1.1.0-plans.db", lambda to: probe("plan_ahead", stores[1], to, release=old)),
    )
    for what, (new_store, old_store) in (
        ("`close` against 1.1.0", stores),
        ("The same, with 50 dividends and a rebalance to come", with_plans),
    ):
        ours, theirs = side_by_side(
            functools.partial(_close, new_store),
            functools.partial(_close, old_store, release=old),
            rounds=15,
        )[:, 0]
        report(what, ours, theirs, 1.3)


def whole_processes():
    """Commands from start to exit. Both releases query one store, and import into their own."""
    old = release_folder("1.1.0")
    theirs = cached_file("1.1.0-lived-in.db", lambda to: probe("live_in", to, release=old))

    def command(release, store, *words):
        line = [sys.executable, "-P", "-m", "ledger", "--store", store, *map(str, words)]
        environment = os.environ | {"PYTHONPATH": str(release)}
        return timed(lambda: subprocess.run(line, check=True, capture_output=True, env=environment))

    def importing(release, store, *words):
        copy = shutil.copy(store, folder() / "copy.db")
        os.sync()
        return command(release, copy, "import", *words)

    day = work.sessions()[work.DAYS - 30].date()
    for query in ("levels ALL", f"holdings ALL --on {day}", f"explain ALL --on {day}", "log"):
        words = *query.split(), "--format", "csv"
        ours, before = side_by_side(
            *(functools.partial(command, release, theirs, *words) for release in (ROOT, old)),
            rounds=41,
        )
        report(f"`{words[0]}` as a whole process, against 1.1.0", ours, before, 1.05)
    one_day = work.closes().iloc[[work.DAYS], : lived_in.NAMES]
    closes = cached_file("evening.csv", lambda path: work.write_csv(path, one_day))
    ours, before = side_by_side(
        functools.partial(importing, ROOT, _store(), "closes", closes),
        functools.partial(importing, old, theirs, "closes", closes),
        rounds=41,
    )
    report("A day's import as a whole process, against 1.1.0", ours, before, 1.5)


def verifying():
    ours, theirs = side_by_side(lambda: probe("verify", _store())[0], _levels, rounds=3)
    report("`verify` against `levels` of the same indices", ours, theirs, 40)


def exporting():
    later = cached_file("lived-in-later.db", lambda to: lived_in.one_day_later(_store(), to))
    old, tables = in_first_release_format(_store()), folder() / "tables.db"

    def whole(path, **how):
        tables.unlink(missing_ok=True)
        return probe("export_sql", path, tables, **how)[0]

    theirs, ours, more = side_by_side(
        lambda: whole(old, release=release_folder("1.0.0")),
        lambda: whole(_store()),
        lambda: probe("export_sql", later, tables)[0],
        rounds=3,
    )
    report("`export-sql`, times faster than 1.0.0", ours, theirs, 4, faster=True)
    report("`export-sql` after one more day against the whole", more, ours, 0.1)


def thousand():
    """Measure how `close` scales from 100 to 1,000 indices."""
    small, large = (
        cached_file(f"many-{n}.db", functools.partial(lived_in.fill_with_many, indices=n))
        for n in (100, 1000)
    )
    (hundred, _), (alone, memory), (with_two, _) = side_by_side(
        lambda: _close(small), lambda: _close(large), lambda: _close(large, jobs=2), rounds=1
    )
    report("`close` of 1,000 indices against 100", alone, hundred, 12)
    report("Its peak memory against 1 GB", memory, 1000, 1, "MB")
    report("Times faster with two jobs", with_two, alone, 1.6, faster=True)
