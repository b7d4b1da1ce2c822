"""The implementation of each method of `Ledger`, grouped by subject.

Modules are imported on first use, so that a command loads only what it needs.
"""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = [
    "audit",
    "exports",
    "publishing",
    "queries",
    "recording",
    "signers",
    "store_maintenance",
    "writer",
]

if TYPE_CHECKING:
    from ledger.services import (
        audit,
        exports,
        publishing,
        queries,
        recording,
        signers,
        store_maintenance,
        writer,
    )
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
