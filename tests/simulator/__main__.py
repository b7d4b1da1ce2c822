"""Run seeds against the ledger, describe any that fail, and count the kinds that were exercised."""

import argparse
import contextlib
import functools
import multiprocessing
import os
import sys
import textwrap
import time
from collections import Counter
from pathlib import Path

from tests.simulator.ledger_operator import make_template
from tests.simulator.run import ASSERTIONS, EVERYTHING, scratch_folder, simulate
from tests.simulator.scenario import GROUPS

MAX_FULL_REPORTS = 5
KINDS_BY_GROUP = GROUPS | {"assertions": ASSERTIONS}


def kinds_named(text):
    """Return the kinds in a comma-separated list of kinds and groups."""
    kinds = [kind for name in text.split(",") for kind in KINDS_BY_GROUP.get(name, [name])]
    if unknown := [kind for kind in kinds if kind not in EVERYTHING]:
        raise argparse.ArgumentTypeError(f"there is no kind {unknown[0]!r}: see --help")
    return kinds


def parse(arguments):
    parser = argparse.ArgumentParser(
        "python -m tests.simulator",
        description=__doc__,
        epilog="\n\n".join(
            textwrap.fill(f"{group}: {', '.join(KINDS_BY_GROUP[group])}")
            for group in KINDS_BY_GROUP
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, listing = parser.add_argument, {"type": kinds_named, "default": [], "metavar": "KINDS"}
    add("--seeds", type=int, default=20, metavar="N", help="how many to run")
    add("--first", type=int, default=0, metavar="N", help="the first seed")
    add("--jobs", type=int, default=1, metavar="N", help="processes; 0 for one per core")
    add("--stop-at-first", action="store_true", help="stop at the first failure")
    add(
        "--only", **listing, help="kinds or groups, with commas; all assertions unless one is named"
    )
    add("--without", **listing, help="kinds or groups to leave out")
    return parser.parse_args(arguments)


def chosen_kinds(options):
    """Return the kinds to simulate. All assertions run, unless `--only` names some."""
    only = options.only or EVERYTHING
    if not any(kind in ASSERTIONS for kind in only):
        only = [*only, *ASSERTIONS]
    return frozenset(only).difference(options.without)


def repeat_command(seed, options):
    choices = {"--only": options.only, "--without": options.without}
    more = "".join(f" {flag} {','.join(kinds)}" for flag, kinds in choices.items() if kinds)
    return f"python -m tests.simulator --first {seed} --seeds 1{more}"


def run_seeds(options, template):
    """Yield each seed's result, in order."""
    seeds = range(options.first, options.first + options.seeds)
    work = functools.partial(simulate, template=template, kinds=chosen_kinds(options))
    if options.jobs == 1:
        yield from map(work, seeds)
    else:
        with multiprocessing.Pool(options.jobs or os.cpu_count()) as pool:
            yield from pool.imap(work, seeds, chunksize=4)


def print_counts(title, counts):
    cells = [f"{name}={count:,}" for name, count in counts]
    print(textwrap.fill(f"{title}: {' '.join(cells)}", 100, subsequent_indent="  "))


def main(arguments=None):
    """Run the command, and return whether any seed failed."""
    options, counts, failures, done = parse(arguments), Counter(), [], 0
    with scratch_folder() as folder:
        template, start = make_template(Path(folder, "template.db")), time.perf_counter()
        with contextlib.closing(run_seeds(options, template)) as results:
            for result in results:
                done += 1
                counts.update(result.counts)
                if not result.failed:
                    continue
                failures.append(result)
                if len(failures) > MAX_FULL_REPORTS:
                    print(result.description.partition("\n")[0], flush=True)
                else:
                    print(
                        f"{result.description}\nRepeat it: {repeat_command(result.seed, options)}\n",
                        flush=True,
                    )
                if options.stop_at_first:
                    break
    if done > 1:
        for group, kinds in KINDS_BY_GROUP.items():
            print_counts(
                group, [(kind, counts[kind]) for kind in kinds if kind in chosen_kinds(options)]
            )
    if failures:
        print_counts("failed in", Counter(failure.failed for failure in failures).most_common())
        print_counts(
            "kinds involved",
            Counter(kind for failure in failures for kind in failure.kinds_involved).most_common(),
        )
    print(f"{len(failures):,} of {done:,} seeds failed, in {time.perf_counter() - start:.0f} s")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
