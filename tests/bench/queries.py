"""Replays, imports and reviews, on 25 years of 500 securities."""

import functools
import subprocess
import sys
from pathlib import Path

import numpy as np

from ledger import Ledger
from tests.bench import work
from tests.bench.measuring import (
    FILL_METHODS,
    cached_file,
    in_first_release_format,
    on_a_copy,
    probe,
    release_folder,
    report,
    side_by_side,
    store,
    timed,
)
from tests.bench.peers import PEERS


def peers():
    closes, dates = work.history(), work.rebalance_days()
    with Ledger.open(store("bulk")) as bulk, Ledger.open(store("daily")) as daily:
        ours = bulk.levels("ALL").column("price")
        assert ours == daily.levels("ALL").column("price"), "the bulk and daily stores differ"
    for name, prepare in PEERS.items():
        run = prepare(closes, dates)
        np.testing.assert_allclose(run(), ours, rtol=1e-9, err_msg=name)  # and warms it up
        measures = [
            lambda method=method: probe("levels", store(method), "ALL")[0]
            for method in FILL_METHODS
        ]
        theirs, *seconds = side_by_side(functools.partial(timed, run), *measures, rounds=3)
        for fill_method, own in zip(FILL_METHODS, seconds, strict=True):
            if target := {"py-beacon-kit": 20, "vectorbt": 5}.get(name):
                report(f"Times faster than {name}, {fill_method}", own, theirs, target, faster=True)
            else:
                print(
                    f"| Times faster than {name}, {fill_method} | {own:.3g} s | {theirs:.3g} s | "
                    f"{theirs / own:.2f} | | |"
                )


def replay():
    for fill_method in FILL_METHODS:
        path = store(fill_method)
        with_actions_store = cached_file(
            f"{fill_method}-actions.db",
            lambda to, f=fill_method: work.with_actions(store(f), to, f == "daily"),
        )
        measures = [("levels", path, "ALL"), ("floor", path), ("levels", with_actions_store, "ALL")]
        (ours, memory), (floor, _), (with_actions, _) = side_by_side(
            *(functools.partial(probe, *m) for m in measures)
        )
        report(f"All levels against the floor, {fill_method}", ours, floor, 2)
        report(
            f"With actions and three variants against price only, {fill_method}",
            with_actions,
            ours,
            3,
        )
        report(f"Peak memory against 250 MB, {fill_method}", memory, 250, 1, "MB")
        report(
            f"Store against 16 bytes a close, {fill_method}",
            path.stat().st_size / work.history().size,
            16,
            1,
            "B",
        )


def checking():
    for fill_method in FILL_METHODS:
        measures = [
            functools.partial(probe, how, store(fill_method), "ALL")
            for how in ("levels", "unchecked")
        ]
        (ours, _), (unchecked, _) = side_by_side(*measures, rounds=15)
        report(f"All levels against the same unchecked, {fill_method}", ours, unchecked, 1.2)


def dry_run():
    dates = work.twenty_years_back(), work.rebalance_days()[20].date()
    for fill_method in FILL_METHODS:
        hundred = cached_file(
            f"{fill_method}-hundred.db",
            lambda to, f=fill_method: work.with_a_hundred_indices(store(f), to),
        )
        measures = [
            ("dry_run", hundred, date, work.history().loc[str(date), "S0000"] * 1.02)
            for date in dates
        ]
        measures.append(("levels", store(fill_method), "ALL"))
        passing, lasting, one = side_by_side(
            *(functools.partial(probe, *m) for m in measures), rounds=5
        )[:, 0]
        report(f"Dry run over 100 indices against one replay, {fill_method}", passing, one, 10)
        report(f"The same, with an effect that lasts, {fill_method}", lasting, one, 10)


def holdings():
    def process(*words):
        return lambda: timed(
            lambda: subprocess.run(list(map(str, words)), check=True, stdout=subprocess.DEVNULL)
        )

    imports = process(sys.executable, "-c", "import numpy, pydantic, eventsourcing, click")
    for fill_method in FILL_METHODS:
        for when, day in (("12 years", work.DAYS // 2), ("a month", work.DAYS - 22)):
            command = (
                Path(sys.executable).with_name("ledger"),
                "--store",
                store(fill_method),
                "holdings",
                "ALL",
            )
            ours, theirs = side_by_side(
                process(*command, "--on", work.sessions()[day].date()), imports, rounds=15
            )
            report(
                f"`ledger holdings` for {when} back against the imports, {fill_method}",
                ours,
                theirs,
                2,
            )


def importing():
    def into_a_copy(path, file):
        return on_a_copy("import_closes", path, file)[0]

    one_day = cached_file(
        "day.csv", lambda path: work.write_csv(path, work.closes().iloc[[work.DAYS]])
    )
    one_year = cached_file(
        "daily-year.db", lambda path: work.fill_daily(path, days=252, corrections=40)
    )
    bulk_year = cached_file("bulk-year.db", lambda path: work.fill_in_bulk(path, days=252))
    for fill_method, small in zip(FILL_METHODS, (bulk_year, one_year), strict=True):
        ours, theirs = side_by_side(
            *(functools.partial(into_a_copy, path, one_day) for path in (store(fill_method), small))
        )
        report(f"A day's import with 25 years stored against one, {fill_method}", ours, theirs, 1.5)
    everything = cached_file("all.csv", lambda path: work.write_csv(path, work.history()))
    empty = cached_file("empty.db", lambda path: Ledger.create(path).close())
    files = [everything] + [
        cached_file(
            f"all-{number}.csv", lambda path, how=how: path.write_bytes(how(everything.read_text()))
        )
        for number, how in enumerate(work.IRREGULARITIES.values())
    ]
    theirs, clean, *others = side_by_side(
        lambda: probe("read_csv", everything)[0],
        *(functools.partial(into_a_copy, empty, file) for file in files),
        rounds=5,
    )
    report("Importing 3.15 million rows against pandas.read_csv", clean, theirs, 3)
    for what, ours in zip(work.IRREGULARITIES, others, strict=True):
        report(f"The same with {what} against the clean file", ours, clean, 2)


def scaling():
    for fill_method in FILL_METHODS:
        measures = [
            ("levels", store(fill_method, names), index)
            for index in ("ALL", "THIRTY")
            for names in (5000, 500)
        ]
        large, small, narrow, narrow_small = side_by_side(
            *(functools.partial(probe, *m) for m in measures), rounds=5
        )
        report(f"Ten times the securities, time, {fill_method}", large[0], small[0], 12)
        report(f"Ten times the securities, memory, {fill_method}", large[1], small[1], 12, "MB")
        report(
            f"30 names among 5,000 against among 500, {fill_method}", narrow[0], narrow_small[0], 2
        )


def backfill():
    path = cached_file("reviews.db", work.fill_for_reviews)
    old, last = in_first_release_format(path), work.history().index[-1].date()
    ours, theirs = side_by_side(
        lambda: on_a_copy("backfill", path, last)[0],
        lambda: on_a_copy("backfill", old, last, release=release_folder("1.0.0"))[0],
        rounds=3,
    )
    report("Backfill of MHDP, times faster than 1.0.0", ours, theirs, 5, faster=True)
