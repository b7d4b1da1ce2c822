"""Replays, imports and reviews, on 25 years of 500 securities."""

import functools
import subprocess
import sys
from pathlib import Path

import numpy as np

from ledger import Ledger
from tests.bench import work
from tests.bench.measuring import (
    FILLINGS,
    as_of_the_first_release,
    made,
    on_a_copy,
    probe,
    released,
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
        assert ours == daily.levels("ALL").column("price"), "the two fillings differ"
    for name, prepare in PEERS.items():
        run = prepare(closes, dates)
        np.testing.assert_allclose(run(), ours, rtol=1e-9, err_msg=name)  # and warms it up
        measures = [lambda each=each: probe("levels", store(each), "ALL")[0] for each in FILLINGS]
        theirs, *seconds = side_by_side(functools.partial(timed, run), *measures, rounds=3)
        for filling, own in zip(FILLINGS, seconds, strict=True):
            if target := {"py-beacon-kit": 20, "vectorbt": 5}.get(name):
                report(f"Times faster than {name}, {filling}", own, theirs, target, faster=True)
            else:
                print(
                    f"| Times faster than {name}, {filling} | {own:.3g} s | {theirs:.3g} s | "
                    f"{theirs / own:.2f} | | |"
                )


def replay():
    for filling in FILLINGS:
        path = store(filling)
        busy = made(
            f"{filling}-actions.db",
            lambda to, f=filling: work.with_actions(store(f), to, f == "daily"),
        )
        measures = [("levels", path, "ALL"), ("floor", path), ("levels", busy, "ALL")]
        (ours, memory), (floor, _), (with_actions, _) = side_by_side(
            *(functools.partial(probe, *m) for m in measures)
        )
        report(f"All levels against the floor, {filling}", ours, floor, 2)
        report(
            f"With actions and three variants against price only, {filling}", with_actions, ours, 3
        )
        report(f"Peak memory against 250 MB, {filling}", memory, 250, 1, "MB")
        report(
            f"Store against 16 bytes a close, {filling}",
            path.stat().st_size / work.history().size,
            16,
            1,
            "B",
        )


def checking():
    for filling in FILLINGS:
        measures = [
            functools.partial(probe, how, store(filling), "ALL") for how in ("levels", "unchecked")
        ]
        (ours, _), (on_trust, _) = side_by_side(*measures, rounds=15)
        report(f"All levels against the same unchecked, {filling}", ours, on_trust, 1.2)


def dry_run():
    dates = work.twenty_years_back(), work.rebalance_days()[20].date()
    for filling in FILLINGS:
        hundred = made(
            f"{filling}-hundred.db", lambda to, f=filling: work.with_a_hundred_indices(store(f), to)
        )
        measures = [
            ("dry_run", hundred, each, work.history().loc[str(each), "S0000"] * 1.02)
            for each in dates
        ]
        measures.append(("levels", store(filling), "ALL"))
        passing, lasting, one = side_by_side(
            *(functools.partial(probe, *m) for m in measures), rounds=5
        )[:, 0]
        report(f"Dry run over 100 indices against one replay, {filling}", passing, one, 10)
        report(f"The same, with an effect that lasts, {filling}", lasting, one, 10)


def holdings():
    def process(*words):
        return lambda: timed(
            lambda: subprocess.run(list(map(str, words)), check=True, stdout=subprocess.DEVNULL)
        )

    imports = process(sys.executable, "-c", "import numpy, pydantic, eventsourcing, click")
    for filling in FILLINGS:
        for when, day in (("12 years", work.DAYS // 2), ("a month", work.DAYS - 22)):
            command = (
                Path(sys.executable).with_name("ledger"),
                "--store",
                store(filling),
                "holdings",
                "ALL",
            )
            ours, theirs = side_by_side(
                process(*command, "--on", work.sessions()[day].date()), imports, rounds=15
            )
            report(
                f"`ledger holdings` for {when} back against the imports, {filling}", ours, theirs, 2
            )


def importing():
    def into_a_copy(path, file):
        return on_a_copy("import_closes", path, file)[0]

    one_day = made("day.csv", lambda path: work.write_csv(path, work.closes().iloc[[work.DAYS]]))
    one_year = made("daily-year.db", lambda path: work.fill_daily(path, days=252, corrections=40))
    bulk_year = made("bulk-year.db", lambda path: work.fill_in_bulk(path, days=252))
    for filling, small in zip(FILLINGS, (bulk_year, one_year), strict=True):
        ours, theirs = side_by_side(
            *(functools.partial(into_a_copy, each, one_day) for each in (store(filling), small))
        )
        report(f"A day's import with 25 years stored against one, {filling}", ours, theirs, 1.5)
    everything = made("all.csv", lambda path: work.write_csv(path, work.history()))
    empty = made("empty.db", lambda path: Ledger.create(path).close())
    files = [everything] + [
        made(
            f"all-{number}.csv", lambda path, how=how: path.write_bytes(how(everything.read_text()))
        )
        for number, how in enumerate(work.IRREGULARITIES.values())
    ]
    theirs, clean, *others = side_by_side(
        lambda: probe("read_csv", everything)[0],
        *(functools.partial(into_a_copy, empty, each) for each in files),
        rounds=5,
    )
    report("Importing 3.15 million rows against pandas.read_csv", clean, theirs, 3)
    for what, ours in zip(work.IRREGULARITIES, others, strict=True):
        report(f"The same with {what} against the clean file", ours, clean, 2)


def scaling():
    for filling in FILLINGS:
        measures = [
            ("levels", store(filling, names), index)
            for index in ("ALL", "THIRTY")
            for names in (5000, 500)
        ]
        large, small, narrow, narrow_small = side_by_side(
            *(functools.partial(probe, *m) for m in measures), rounds=5
        )
        report(f"Ten times the securities, time, {filling}", large[0], small[0], 12)
        report(f"Ten times the securities, memory, {filling}", large[1], small[1], 12, "MB")
        report(f"30 names among 5,000 against among 500, {filling}", narrow[0], narrow_small[0], 2)


def backfill():
    path = made("reviews.db", work.fill_for_reviews)
    old, last = as_of_the_first_release(path), work.history().index[-1].date()
    ours, theirs = side_by_side(
        lambda: on_a_copy("backfill", path, last)[0],
        lambda: on_a_copy("backfill", old, last, release=released("1.0.0"))[0],
        rounds=3,
    )
    report("Backfill of MHDP, times faster than 1.0.0", ours, theirs, 5, faster=True)
