"""Services that answer questions about levels, holdings, reviews and market data."""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = [
    "changes_and_attribution",
    "dividend_history",
    "holdings",
    "levels",
    "live_levels",
    "market_data",
    "performance",
    "reconciliation",
    "reviews",
    "rulebooks",
]

if TYPE_CHECKING:
    from ledger.services.queries import (
        changes_and_attribution,
        dividend_history,
        holdings,
        levels,
        live_levels,
        market_data,
        performance,
        reconciliation,
        reviews,
        rulebooks,
    )
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
