"""Services that record facts: definitions, calendars, market data, corrections and decisions."""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = [
    "calendars",
    "commit_retraction",
    "committee",
    "corrections",
    "definitions",
    "high_lows",
    "market_data",
]

if TYPE_CHECKING:
    from ledger.services.recording import (
        calendars,
        commit_retraction,
        committee,
        corrections,
        definitions,
        high_lows,
        market_data,
    )
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
