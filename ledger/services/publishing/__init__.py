"""Services that publish levels, deliver end-of-day files, and resolve errors in published levels."""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = [
    "close_preparation",
    "daily_close",
    "delivery",
    "end_of_day_folders",
    "error_resolution",
    "published_levels",
    "restatement_queries",
]

if TYPE_CHECKING:
    from ledger.services.publishing import (
        close_preparation,
        daily_close,
        delivery,
        end_of_day_folders,
        error_resolution,
        published_levels,
        restatement_queries,
    )
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
