"""How to read a file, where the file itself cannot say."""

import codecs
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from domain.dates import DateLike
from domain.errors import InvalidInput
from domain.fact_kinds import ImportKind
from ledger.support.pickle_names import pickle_under

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
PriceBasis = Literal["raw", "split-adjusted", "adjusted"]
IMPORT_KINDS: tuple[str, ...] = get_args(ImportKind)
DATE_ORDERS: tuple[str, ...] = get_args(DateOrder)
DECIMAL_MARKS: tuple[str, ...] = get_args(DecimalMark)
PRICE_BASES: tuple[str, ...] = get_args(PriceBasis)
SKIP = "skip"  # in place of a type: such rows are left out


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is a flag of `ledger import`; docs/reference/input-files.md says when it is needed."""

    columns: Mapping[str, str] = field(default_factory=dict)  # ours: theirs
    date: DateLike | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    prices: PriceBasis | None = None
    base: str | None = None
    percent: Sequence[str] = ()
    layout: str | os.PathLike[str] | None = None  # a shipped one's name, or a TOML file
    set: Mapping[str, Any] = field(default_factory=dict)  # our column: its value in every row
    where: Mapping[str, Any] = field(default_factory=dict)  # a column: one value, or a list
    types: Mapping[str, str] = field(default_factory=dict)  # their word: our type, or "skip"
    header_row: int | None = None  # 0: there is none, and columns go by their numbers
    unnamed: int | None = None  # columns beyond the last heading
    time_zone: str | None = None

    def __post_init__(self) -> None:
        choices = {"date_order": DATE_ORDERS, "decimal": DECIMAL_MARKS, "prices": PRICE_BASES}
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise InvalidInput(
                    f"{name} must be one of {' '.join(allowed)}, not {getattr(self, name)!r}"
                )
        for name, most in (("header_row", 2**31), ("unnamed", 1000)):
            number = getattr(self, name)
            if number is not None and not (isinstance(number, int) and 0 <= number <= most):
                raise InvalidInput(
                    f"{name} must be a whole number from 0 to {most:,}, not {number!r}"
                )
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InvalidInput(f"unknown encoding {self.encoding!r}") from None

    def __setstate__(self, state: dict[str, object]) -> None:
        """An earlier release's pickle lacks the options that came later."""
        vars(self).update(vars(ReadOptions()) | state)


pickle_under("ledger", [ReadOptions])
