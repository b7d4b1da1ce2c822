"""The objects that queries and writes return, and the code that displays them.

The modules that lay out tables are imported on first use, because rich is slow to load.
"""

import importlib
from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["display", "table_layout"]
# Pickles written by release 1.0.0 look these classes up in this module.
_PICKLED_BY_1_0_0 = ("Explanation", "Receipt", "Review", "Row", "Rows")

if TYPE_CHECKING:
    from ledger.results import display, table_layout
else:

    def __getattr__(name: str) -> object:
        if name in _PICKLED_BY_1_0_0:
            return getattr(importlib.import_module("ledger"), name)
        return on_first_use(f"{__name__}.", *__all__)(name)
