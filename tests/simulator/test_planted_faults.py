"""The simulator must catch each of these faults, planted one at a time in a copy of the product."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("domain", "projections", "ledger")

# For each fault: a unique piece of the source, and its faulty replacement.
FAULTS = {
    "a carried price stays in the old currency": (
        "        prices.carry(day, column, price)\n        units =",
        "        units =",
    ),
    "a spun-off company takes the index's currency": (
        "parent_currency if fits else self.index_currency",
        "self.index_currency",
    ),
    "noise splits a renamed company": (
        "_NOISE, _NEAR, _CENT = 1e-6, 1e-3, 0.0101",
        "_NOISE, _NEAR, _CENT = 0.0, 0.0, 0.0",
    ),
    "a listing is ignored": (
        "elif self._has_a_past(symbol, holder, date):",
        "elif False:",
    ),
    "a takeover removes the acquirer": (
        "displaced=not vacated",
        "displaced=False",
    ),
    "terms per old share are taken per new": (
        "cash / shares if cash else cash",
        "cash",
    ),
    "a vendor's proxy split counts": (
        "return self._leave_out(split) if is_proxy else None",
        "return None",
    ),
    "spun-off companies are weighed one at a time": (
        "if per_parent[opener.column] > 1}",
        "if per_parent[opener.column] > 9}",
    ),
    "a dividend is converted at the ex-date's rate": (
        "paid_at = rates[self.days - 1, self.columns]",
        "paid_at = rates[self.days, self.columns]",
    ),
    "a late dividend takes the divisor of the day that books it": (
        "late.reinvested(variant) / price.divisors[late.original_day]",
        "late.reinvested(variant) / price.divisors[late.day]",
    ),
    "a late dividend's points miss a rebasing": (
        "points *= scope.rebasing_between(late.original_day, late.day)",
        "points *= 1",
    ),
    "the next open's divisor is today's": (
        "float(opening.series(name).divisors[-1])",
        "float(opening.series(name).divisors[-2])",
    ),
    "a suspended holding follows its quotes": (
        "closes = self._while_not_suspended(scope.closes)",
        "closes = scope.closes",
    ),
    "the pre-publication checks overlook a late file": (
        "code = FindingCode.CLOSES_LATE",
        "code = FindingCode.CLOSE_CARRIED",
    ),
}


def file_containing(text, root):
    sources = [path for package in PACKAGES for path in (root / package).rglob("*.py")]
    [source] = [path for path in sources for _ in range(path.read_text().count(text))]
    return source


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_still_has_one_place_to_be_planted(fault):
    assert file_containing(FAULTS[fault][0], ROOT).is_file()


@pytest.mark.soak
@pytest.mark.parametrize("fault", FAULTS)
def test_the_simulator_catches_each_fault(tmp_path, fault):
    for folder in (*PACKAGES, "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    sound, faulty = FAULTS[fault]
    source = file_containing(sound, tmp_path)
    source.write_text(source.read_text().replace(sound, faulty))
    command = [sys.executable, "-m", "tests.simulator", "--seeds", "400", "--stop-at-first"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    print(fault, "-", done.stdout.partition("\n")[0])
    assert done.stdout.startswith("Seed ") and "Traceback" not in done.stdout + done.stderr
