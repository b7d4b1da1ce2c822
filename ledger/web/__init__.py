"""The explorer: a read-only web site over the public `Ledger`, which `ledger serve` starts.

The explorer needs the optional `web` dependencies (Flask and waitress), so `server` is imported on
first use.
"""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["server"]

if TYPE_CHECKING:
    from ledger.web import server
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)
