"""Services that export to files: an index's facts for auditors, an HTML report or SQL tables."""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["audit_bundles", "report", "sql_export"]

if TYPE_CHECKING:
    from ledger.services.exports import audit_bundles, report, sql_export
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
