"""How to read a file, where the file itself cannot say."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from domain.dates import DateLike
from domain.errors import InvalidInput

IMPORT_KINDS = ("closes", "actions", "fx", "reference", "rebalances", "decisions")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = (".", ",")
PRICE_BASES = ("raw", "split-adjusted", "adjusted")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is a flag of `ledger import`; docs/files.md says when it is needed."""

    columns: Mapping[str, str] = field(default_factory=dict)  # ours: theirs
    date: DateLike | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    prices: str | None = None
    base: str | None = None
    percent: Sequence[str] = ()

    def __post_init__(self) -> None:
        choices = {"date_order": DATE_ORDERS, "decimal": DECIMAL_MARKS, "prices": PRICE_BASES}
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise InvalidInput(
                    f"{name} must be one of {' '.join(allowed)}, not {getattr(self, name)!r}"
                )
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InvalidInput(f"unknown encoding {self.encoding!r}") from None
