"""A few seeds against the ledger. `make soak` runs thousands."""

from collections import Counter

import pytest

from tests.simulator.ledger_operator import make_template
from tests.simulator.run import simulate

SEEDS = range(8)
# The other assertions need rarer cases. The soak run counts how often they apply.
ALWAYS_CHECKED = (
    "level_matches_the_fund",
    "correct_data_is_published",
    "next_open_file_gives_the_next_level",
    "client_holds_the_published_series",
    "live_starts_at_the_open",
    "order_and_batching_change_nothing",
)


def test_the_ledger_passes_every_assertion_on_a_few_seeds(tmp_path):
    template, counts = make_template(tmp_path / "template.db"), Counter()
    for seed in SEEDS:
        result = simulate(seed, template)
        if result.failed:
            command = f"python -m tests.simulator --first {seed} --seeds 1"
            pytest.fail(f"{result.description}\nRepeat it: {command}", pytrace=False)
        counts += result.counts
    assert [name for name in ALWAYS_CHECKED if not counts[name]] == []
