"""Run seeds against the ledger, tell the story of any that fail, and count what was exercised."""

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

from tests.simulator.operator import make_template
from tests.simulator.run import ASSERTIONS, EVERYTHING, scratch, simulate
from tests.simulator.scenario import GROUPS

STORIES_TOLD = 5
NAMES = GROUPS | {"assertions": ASSERTIONS}


def kinds_named(text):
    kinds = [kind for name in text.split(",") for kind in NAMES.get(name, [name])]
    if unknown := [kind for kind in kinds if kind not in EVERYTHING]:
        raise argparse.ArgumentTypeError(f"there is no kind {unknown[0]!r}: see --help")
    return kinds


def parse(words):
    parser = argparse.ArgumentParser(
        "python -m tests.simulator",
        description=__doc__,
        epilog="\n\n".join(textwrap.fill(f"{group}: {', '.join(NAMES[group])}") for group in NAMES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, listing = parser.add_argument, {"type": kinds_named, "default": [], "metavar": "KINDS"}
    add("--seeds", type=int, default=20, metavar="N", help="how many to run")
    add("--first", type=int, default=0, metavar="N", help="the first seed")
    add("--jobs", type=int, default=1, metavar="N", help="processes; 0 for one to a core")
    add("--stop-at-first", action="store_true", help="stop at the first failure")
    add(
        "--only", **listing, help="kinds or groups, with commas; all assertions unless one is named"
    )
    add("--without", **listing, help="kinds or groups to leave out")
    return parser.parse_args(words)


def chosen(options):
    only = options.only or EVERYTHING
    if not any(kind in ASSERTIONS for kind in only):
        only = [*only, *ASSERTIONS]
    return frozenset(only).difference(options.without)


def command(seed, options):
    choices = {"--only": options.only, "--without": options.without}
    more = "".join(f" {flag} {','.join(kinds)}" for flag, kinds in choices.items() if kinds)
    return f"python -m tests.simulator --first {seed} --seeds 1{more}"


def verdicts(options, template):
    seeds = range(options.first, options.first + options.seeds)
    work = functools.partial(simulate, template=template, kinds=chosen(options))
    if options.jobs == 1:
        yield from map(work, seeds)
    else:
        with multiprocessing.Pool(options.jobs or os.cpu_count()) as pool:
            yield from pool.imap(work, seeds, chunksize=4)


def tabulate(title, counts):
    cells = [f"{name}={count:,}" for name, count in counts]
    print(textwrap.fill(f"{title}: {' '.join(cells)}", 100, subsequent_indent="  "))


def main(words=None):
    options, counts, failures, done = parse(words), Counter(), [], 0
    with scratch() as folder:
        template, start = make_template(Path(folder, "template.db")), time.perf_counter()
        with contextlib.closing(verdicts(options, template)) as results:
            for verdict in results:
                done += 1
                counts.update(verdict.counts)
                if not verdict.failed:
                    continue
                failures.append(verdict)
                if len(failures) > STORIES_TOLD:
                    print(verdict.story.partition("\n")[0], flush=True)
                else:
                    print(
                        f"{verdict.story}\nRepeat it: {command(verdict.seed, options)}\n",
                        flush=True,
                    )
                if options.stop_at_first:
                    break
    if done > 1:
        for group, kinds in NAMES.items():
            tabulate(group, [(kind, counts[kind]) for kind in kinds if kind in chosen(options)])
    if failures:
        tabulate("failed in", Counter(each.failed for each in failures).most_common())
        tabulate("at work", Counter(k for each in failures for k in each.at_work).most_common())
    print(f"{len(failures):,} of {done:,} seeds failed, in {time.perf_counter() - start:.0f} s")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
