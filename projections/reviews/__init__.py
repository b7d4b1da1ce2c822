"""Running index reviews on market data, and deciding replacements between reviews.

The review rules need pydantic, which is slow to import, so other packages load these modules on
first use.
"""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = [
    "approval_workflow",
    "backfill",
    "backfill_rerun",
    "input_fields",
    "replacements",
    "review_context",
    "review_impact",
    "review_runner",
    "rulebook_upgrade",
]

if TYPE_CHECKING:
    from projections.reviews import (
        approval_workflow,
        backfill,
        backfill_rerun,
        input_fields,
        replacements,
        review_context,
        review_impact,
        review_runner,
        rulebook_upgrade,
    )
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
