"""Services for auditors: the commit log, explanations, differences and verification."""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["commit_log", "diffs", "explanations", "manifests", "verification"]

if TYPE_CHECKING:
    from ledger.services.audit import commit_log, diffs, explanations, manifests, verification
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
