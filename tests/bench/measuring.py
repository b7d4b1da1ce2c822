"""Helpers that build each store once, time measurements in turn, and report their ratios."""

import compileall
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.bench import work

ROOT = Path(__file__).resolve().parents[2]
RELEASES = {"1.0.0": "442928d", "1.1.0": "0013cc3"}
ROUNDS = 7
FILL_METHODS = ("bulk", "daily")


@functools.cache
def folder():
    if "BENCH_FOLDER" in os.environ:
        (kept := Path(os.environ["BENCH_FOLDER"]).absolute()).mkdir(exist_ok=True)
        return kept
    folder.kept = tempfile.TemporaryDirectory()
    return Path(folder.kept.name)


def cached_file(name, make):
    """Return the path of a file in the benchmark's folder, calling `make(path)` if it is missing."""
    if not (path := folder() / name).exists():
        print(f"(making {name})", file=sys.stderr)
        make(draft := folder() / f"draft-{os.getpid()}-{name}")
        draft.rename(path)
    return path


def store(fill_method, names=work.NAMES):
    fill = work.fill_in_bulk if fill_method == "bulk" else work.fill_daily
    return cached_file(f"{fill_method}-{names}.db", lambda path: fill(path, names))


@functools.cache
def release_folder(name):
    """Extract an earlier release from the Git history. It runs on this release's libraries."""
    packed = subprocess.run(
        ["git", "archive", RELEASES[name], "domain", "projections", "ledger"],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    (there := folder() / name).mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", there], input=packed.stdout, check=True)
    compileall.compile_dir(there, quiet=1)
    return there


def probe(*words, release=ROOT):
    """Run a function of probes.py in a new process, and return its seconds and peak MB."""
    command = [
        sys.executable,
        "-P",
        "-W",
        "ignore",
        ROOT / "tests/bench/probes.py",
        *map(str, words),
    ]
    done = subprocess.run(
        command,
        check=True,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": f"{release}{os.pathsep}{ROOT}"},
    )
    return np.array(done.stdout.split(), dtype=float)


def on_a_copy(name, path, *words, **how):
    copy = shutil.copy(path, folder() / "copy.db")
    os.sync()  # or the commit would pay for flushing the copy
    return probe(name, copy, *words, **how)


def in_first_release_format(path):
    """Return a store with the same commits written by 1.0.0, which cannot open newer stores."""
    return cached_file(
        f"1.0.0-{path.name}", lambda to: probe("rewrite", path, to, release=release_folder("1.0.0"))
    )


def timed(run):
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def side_by_side(*measures, rounds=ROUNDS):
    """Return each measure's median. They run in turn, so that other load affects all alike."""
    return np.median([[measure() for measure in measures] for _ in range(rounds)], axis=0)


def report(what, ours, theirs, target, unit="s", faster=False):
    ratio = theirs / ours if faster else ours / theirs
    met = ratio >= target if faster else ratio <= target
    goal = f"{'at least' if faster else 'at most'} {target:g}"
    print(
        f"| {what} | {ours:.3g} {unit} | {theirs:.3g} {unit} | {ratio:.2f} | {goal} | "
        f"{'met' if met else 'MISSED'} |",
        flush=True,
    )
