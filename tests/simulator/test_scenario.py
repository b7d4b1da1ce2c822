"""Checks of the simulator's own scenarios, which need no ledger."""

import re
from collections import Counter
from pathlib import Path

import pytest

from tests.simulator.scenario import KINDS, count_kinds, scenario
from tests.simulator.world import BASE_DAY

MODULES_THAT_IMPORT_THE_PRODUCT = {
    "ledger_operator.py",
    "assertions.py",
    "failure_report.py",
    "run.py",
    "random_index_changes.py",
    "crashes.py",
    "test_deliveries.py",
    "test_invalidation.py",
    "test_coverage.py",
}


@pytest.fixture(scope="module")
def vendors():
    return [scenario(seed) for seed in range(200)]


def test_every_kind_happens_to_the_index(vendors):
    counts = sum(map(count_kinds, vendors), Counter())
    assert [kind for kind in KINDS if not counts[kind]] == []


def test_a_seed_always_gives_the_same_reports():
    def sent(vendor):
        return [(report.operation, report.arrival_day, report.rows) for report in vendor.reports]

    assert sent(scenario(7)) == sent(scenario(7)) != sent(scenario(8))


def test_a_kind_that_is_left_out_does_not_happen():
    kinds = [kind for kind in KINDS if kind not in ("split", "back_fill", "late_close")]
    counts = sum((count_kinds(scenario(seed, kinds)) for seed in range(30)), Counter())
    assert counts.keys() <= set(kinds)


def test_no_action_moves_the_gross_level(vendors):
    for vendor in vendors:
        fund = vendor.world.fund
        for number in range(BASE_DAY + 1, vendor.last + 1):
            opening, previous_close = fund.opens[number].levels, fund.closes[number - 1].levels
            days = vendor.world.days
            if not any(action.deferred_until for action in days[number].actions):
                expected = previous_close["gross"] * days[number - 1].rebase_factor
                assert opening["gross"] == pytest.approx(expected, rel=1e-12)


def test_every_mistake_is_corrected_by_the_last_day(vendors):
    assert not any(vendor.open_mistakes(vendor.last, vendor.last) for vendor in vendors)


def test_the_true_history_imports_nothing_from_the_product():
    imports = re.compile(r"^\s*(from|import) (ledger|domain|projections|tests\.auditor)\b", re.M)
    sources = Path(__file__).parent.rglob("*.py")
    assert {
        path.name for path in sources if imports.search(path.read_text())
    } == MODULES_THAT_IMPORT_THE_PRODUCT
