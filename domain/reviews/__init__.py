"""The rules of index reviews: schedules, formulas, selection steps and weighting steps.

The steps need pydantic, which is slow to import, so a replay loads `schedule` on first use.
"""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["schedule"]

if TYPE_CHECKING:
    from domain.reviews import schedule
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
