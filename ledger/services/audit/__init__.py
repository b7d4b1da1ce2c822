"""Services for auditors: the commit log, explanations of levels, and differences between commits."""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["commit_log", "diffs", "explanations"]

if TYPE_CHECKING:
    from ledger.services.audit import commit_log, diffs, explanations
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
