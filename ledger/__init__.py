"""Index Ledger records the facts behind equity indices, and calculates their levels from those facts.

Start with `Ledger`. The public API is `__all__`, in this package and in `ledger.facts`; import from
no other module. Results can be pickled, and a pickle from any release loads in every later release.

Index Ledger also installs the packages `domain` and `projections`. A `domain.py` or
`projections.py` beside your script hides them, and `import ledger` then fails and names the file.
Rename that file, or move it into a package of your own.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ledger.support import package_shadowing_check as _shadowing_check  # noqa: F401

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
from domain.software_releases import RELEASE as _RELEASE
from ledger.results.receipt import Receipt
from ledger.results.rows import Differences, Explanation, Review, Row, Rows
from ledger.support.pickle_names import pickle_under as _pickle_under

if TYPE_CHECKING:
    from ledger.api.ledger import Ledger
    from ledger.files.options import ReadOptions
    from ledger.journal.eventsourcing_application import LedgerApplication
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

# These classes are imported on first use, so that the command can catch a Ctrl-C while numpy loads.
_LAZY_MODULES = {
    "Ledger": "ledger.api.ledger",
    "LedgerApplication": "ledger.journal.eventsourcing_application",
    "ReadOptions": "ledger.files.options",
    "Entry": "ledger.results.entry",
    "Fact": "ledger.results.entry",
}
__version__ = _RELEASE
_pickle_under(__name__, (globals()[name] for name in __all__ if name not in _LAZY_MODULES))


def __getattr__(name: str) -> Any:
    """Import `ledger.facts`, or a public class that is slow to load, when it is first used."""
    if name == "facts":
        return importlib.import_module("ledger.facts")
    if name not in _LAZY_MODULES:
        hint = f": use Ledger.{name}" if name in ("open", "create") else ""
        raise AttributeError(f"module 'ledger' has no attribute {name!r}{hint}")
    return getattr(importlib.import_module(_LAZY_MODULES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
