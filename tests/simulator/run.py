"""Runs one seed against a new ledger, and returns its result."""

import random
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ledger import LedgerError, LedgerWarning
from tests.simulator import failure_report
from tests.simulator.assertions import AFTER_EACH_DAY, AT_THE_END, CheckFailed
from tests.simulator.ledger_operator import Operator, open_store
from tests.simulator.scenario import KINDS, count_kinds, scenario

ASSERTIONS = (*AFTER_EACH_DAY, *AT_THE_END)
EVERYTHING = (*KINDS, *ASSERTIONS)


class SeedResult(NamedTuple):
    """The outcome of one seed. `description` explains the failure, if there was one."""

    seed: int
    counts: Counter  # of the kinds that were exercised
    failed: str = ""  # the name of the assertion that failed
    kinds_involved: tuple = ()  # the kinds that concerned the failure
    description: str = ""


def scratch_folder():
    """Return a temporary folder, in memory if possible, because each commit waits for the disk."""
    memory = Path("/dev/shm")
    return tempfile.TemporaryDirectory(prefix="simulator-", dir=memory if memory.is_dir() else None)


def simulate(seed, template, kinds=EVERYTHING):
    """Run one seed on a copy of the `template` store, and return its `SeedResult`."""
    with scratch_folder() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", LedgerWarning)
        warnings.simplefilter("error", RuntimeWarning)
        run = Run(seed, template, Path(folder), kinds)
        with run.book:
            return run.run()


class Run:
    """One seed's world, vendor, ledger and operator. Each assertion receives it."""

    def __init__(self, seed, template, folder, kinds):
        self.seed, self.template, self.folder, self.kinds = seed, template, folder, kinds
        self.vendor, self.rng = scenario(seed, kinds), random.Random(f"operator {seed}")
        self.world = self.vendor.world
        self.book = open_store(template, folder / "ledger.db", self.world)
        self.operator = Operator(self.book, self.vendor, self.rng, folder / "files", seed)
        self.day_results, self.counts = [], count_kinds(self.vendor)
        self.current_day, self._stage = self.vendor.first, "operator"

    def run(self):
        """Operate the ledger on each day and check the assertions, stopping at the first failure."""
        try:
            for number in range(self.vendor.first, self.vendor.last + 1):
                self.current_day, self._stage = number, "operator"
                self.day_results.append(self.operator.run_day(number))
                self._check(AFTER_EACH_DAY, self.day_results[-1])
            self._check(AT_THE_END)
        except CheckFailed as failure:
            return self._failure(failure)
        except LedgerError as error:
            return self._failure(CheckFailed(f"{type(error).__name__}: {error}", self.current_day))
        except Exception:  # a crash is a failure too, and must not end the soak without its seed
            return self._failure(CheckFailed(traceback.format_exc(limit=-4), self.current_day))
        return SeedResult(self.seed, self.counts)

    def _check(self, assertions, *arrival_day):
        for name, check in assertions.items():
            if name in self.kinds:
                self._stage = name
                self.counts[name] += bool(check(self, *arrival_day))

    def _failure(self, failure):
        lines, kinds_involved = failure_report.describe(self, failure)
        when = f"The operator had reached the end of day on {self.world.date(self.current_day)}."
        text = "\n".join([f"Seed {self.seed} fails in {self._stage}: {failure}", when, *lines])
        return SeedResult(self.seed, self.counts, self._stage, tuple(kinds_involved), text)
