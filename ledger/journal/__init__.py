"""The append-only store of events. What only writes or PostgreSQL need is loaded on first use."""

from typing import TYPE_CHECKING

from domain.lazy import on_first_use

__all__ = ["addresses", "application", "postgres", "postgres_recorder"]

if TYPE_CHECKING:
    from ledger.journal import addresses, application, postgres, postgres_recorder
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
