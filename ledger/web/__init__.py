"""The explorer: pages over the public `Ledger`. It needs the extra [web], so it is loaded on first use."""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["server"]

if TYPE_CHECKING:
    from ledger.web import server
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
