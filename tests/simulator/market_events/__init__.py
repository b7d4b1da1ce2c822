"""Everything that can happen to a company. Importing a module registers its market events."""

from tests.simulator.market_events import cash, listings, shares, spin_offs, status, symbols
from tests.simulator.market_events.catalogue import MARKET_EVENTS, draw_market_events

__all__ = [
    "MARKET_EVENTS",
    "cash",
    "draw_market_events",
    "listings",
    "shares",
    "spin_offs",
    "status",
    "symbols",
]
