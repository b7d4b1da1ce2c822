"""The simulator's own soundness, which takes no ledger to try."""

import re
from collections import Counter
from pathlib import Path

import pytest

from tests.simulator.scenario import KINDS, exercised, scenario
from tests.simulator.world import BASE_DAY

SEE_THE_LEDGER = {
    "operator.py",
    "assertions.py",
    "story.py",
    "run.py",
    "newsroom.py",
    "crashes.py",
    "test_deliveries.py",
    "test_invalidation.py",
    "test_coverage.py",
}


@pytest.fixture(scope="module")
def vendors():
    return [scenario(seed) for seed in range(200)]


def test_every_kind_happens_to_the_index(vendors):
    counts = sum(map(exercised, vendors), Counter())
    assert [kind for kind in KINDS if not counts[kind]] == []


def test_a_seed_repeats_itself():
    def sent(vendor):
        return [(report.verb, report.evening, report.rows) for report in vendor.reports]

    assert sent(scenario(7)) == sent(scenario(7)) != sent(scenario(8))


def test_a_kind_that_is_left_out_does_not_happen():
    kinds = [kind for kind in KINDS if kind not in ("split", "back_fill", "late_close")]
    counts = sum((exercised(scenario(seed, kinds)) for seed in range(30)), Counter())
    assert counts.keys() <= set(kinds)


def test_no_action_moves_the_gross_level(vendors):
    for vendor in vendors:
        fund = vendor.world.fund
        for number in range(BASE_DAY + 1, vendor.last + 1):
            opening, eve = fund.opens[number].levels, fund.closes[number - 1].levels
            assert opening["gross"] == pytest.approx(eve["gross"], rel=1e-12)


def test_every_mistake_is_mended_in_the_end(vendors):
    assert not any(vendor.standing(vendor.last, vendor.last) for vendor in vendors)


def test_the_truth_owes_nothing_to_the_product():
    imports = re.compile(r"^\s*(from|import) (ledger|domain|projections|tests\.auditor)\b", re.M)
    sources = Path(__file__).parent.rglob("*.py")
    assert {path.name for path in sources if imports.search(path.read_text())} == SEE_THE_LEDGER
