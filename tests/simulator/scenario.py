"""Generates everything that a seed determines before the ledger is opened."""

import random

from tests.simulator.committee import DECISIONS, REBALANCES, SETTINGS
from tests.simulator.market_events import MARKET_EVENTS
from tests.simulator.mistakes import MISTAKES, make_mistakes
from tests.simulator.quirks import QUIRKS, apply_quirks
from tests.simulator.vendor import Vendor
from tests.simulator.whole_life import LATE_DIVIDENDS, LIFE_DECISIONS
from tests.simulator.world import CONDITIONS, World

GROUPS = {
    "market_events": (*MARKET_EVENTS, *CONDITIONS, *LATE_DIVIDENDS),
    "decisions": (*DECISIONS, *REBALANCES, *SETTINGS, *LIFE_DECISIONS),
    "quirks": (*QUIRKS, "imprecise_copy", "dated_reference"),
    "mistakes": tuple(MISTAKES),
}
KINDS = tuple(kind for kinds in GROUPS.values() for kind in kinds)


def scenario(seed, kinds=KINDS):
    """Return a seed's vendor, whose `world` is the true history.

    Most seeds leave out some kinds of market event, so that the rare kinds coincide more often.
    """
    rng = random.Random(f"kinds {seed}")
    share = rng.choice((0.4, 0.7, 1))
    left_out = [kind for kind in MARKET_EVENTS if rng.random() > share]
    narrowed = sum(kind in kinds for kind in MARKET_EVENTS) < len(MARKET_EVENTS) / 3
    kinds = frozenset(kinds).difference(() if narrowed else left_out)
    vendor = Vendor(seed, World(seed, kinds), kinds)
    apply_quirks(vendor)
    make_mistakes(vendor)
    return vendor


def count_kinds(vendor):
    """Count the events, quirks and mistakes of each kind that affected the index."""
    counts = vendor.world.count_kinds()
    counts.update(
        kind for kind, day, company in vendor.quirks_applied if vendor.world.holds(company, day)
    )
    counts.update(mistake.kind for mistake in vendor.mistakes)
    return counts
