"""The journal: the append-only, hash-chained store of events, on SQLite or PostgreSQL.

The modules that only writing, signatures or PostgreSQL need are imported on first use.
"""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = [
    "eventsourcing_application",
    "postgres",
    "postgres_recorder",
    "postgres_url",
    "ssh_signatures",
]

if TYPE_CHECKING:
    from ledger.journal import (
        eventsourcing_application,
        postgres,
        postgres_recorder,
        postgres_url,
        ssh_signatures,
    )
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
