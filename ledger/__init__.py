"""An event-sourced ledger for equity indices. The public API is `__all__`, here and in `ledger.facts`."""

import importlib
from typing import TYPE_CHECKING, Any

from ledger.support import import_guard as _namesakes  # noqa: F401

# isort: split
from domain.errors import (
    CannotCalculate,
    Conflict,
    DamagedStore,
    InvalidInput,
    LedgerError,
    LedgerWarning,
    NotFound,
    Refused,
    StoreError,
)
from domain.findings import Finding
from domain.releases import RELEASE as _RELEASE
from ledger.results.receipt import Receipt
from ledger.results.rows import Differences, Explanation, Review, Row, Rows
from ledger.support.pickle_names import pickle_under as _pickle_under

if TYPE_CHECKING:
    from ledger.api.ledger import Ledger
    from ledger.files.options import ReadOptions
    from ledger.journal.application import LedgerApplication
    from ledger.results.entry import Entry, Fact

__all__ = [
    "CannotCalculate",
    "Conflict",
    "DamagedStore",
    "Differences",
    "Entry",
    "Explanation",
    "Fact",
    "Finding",
    "InvalidInput",
    "Ledger",
    "LedgerApplication",
    "LedgerError",
    "LedgerWarning",
    "NotFound",
    "ReadOptions",
    "Receipt",
    "Refused",
    "Review",
    "Row",
    "Rows",
    "StoreError",
]

# Loaded on first use, so that the command can catch a Ctrl-C that comes while numpy loads.
_HOMES = {
    "Ledger": "ledger.api.ledger",
    "LedgerApplication": "ledger.journal.application",
    "ReadOptions": "ledger.files.options",
    "Entry": "ledger.results.entry",
    "Fact": "ledger.results.entry",
}
__version__ = _RELEASE
_pickle_under(__name__, (globals()[name] for name in __all__ if name not in _HOMES))


def __getattr__(name: str) -> Any:
    if name == "facts":
        return importlib.import_module("ledger.facts")
    if name not in _HOMES:
        hint = f": use Ledger.{name}" if name in ("open", "create") else ""
        raise AttributeError(f"module 'ledger' has no attribute {name!r}{hint}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
