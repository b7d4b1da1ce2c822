"""Reviews and replacements. Their rules need pydantic, so other folders load them on first use."""

from typing import TYPE_CHECKING

from domain.lazy import on_first_use

__all__ = [
    "adopting",
    "backfilling",
    "redoing",
    "replacements",
    "revisiting",
    "running",
    "standing",
    "workflow",
]

if TYPE_CHECKING:
    from projections.reviews import (
        adopting,
        backfilling,
        redoing,
        replacements,
        revisiting,
        running,
        standing,
        workflow,
    )
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
