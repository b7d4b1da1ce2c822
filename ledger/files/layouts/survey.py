"""A layout in the making: what has been settled about a table so far."""

import difflib
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from domain.dates import as_date
from domain.errors import InvalidInput, some, suggestion
from domain.findings import Doubt, Finding
from domain.remedies import option, read_option
from domain.validation import checked_symbol
from ledger.files.cells.text import key
from ledger.files.layouts import spelling, synonyms
from ledger.files.layouts.shapes import Columns, Layout, Shape
from ledger.files.layouts.vendor import Vendor
from ledger.files.layouts.vendors import VENDORS
from ledger.files.options import ReadOptions
from ledger.files.tables.headings import match_columns
from ledger.files.tables.table import Column, Table

_DATE_COLUMNS = ("date", "declared", "until", "fixing_date", "selection_date")


class Given(NamedTuple):
    """What is known of a table from outside it."""

    options: ReadOptions
    ticker: str | None = None
    security: str | None = None
    reason: str = ""
    stem: str | None = None  # of its file's name


class Survey:
    """It never leaves this step: `columns()` is what it hands on."""

    def __init__(self, table: Table, kind: str, given: Given) -> None:
        self.table, self.kind, self.given = table, kind, given
        self.name, self.options = table.sheet.name, given.options
        self.remarks: list[str] = []
        self.day, self.security = 0, ""
        self._findings: list[Finding] = []
        self._marks: dict[int, str] = {}
        self._order: str | None = None
        self._synonyms = synonyms.OF_KIND[kind]
        self.found = match_columns(table.header, self._synonyms, self.options.columns)
        if own := next((vendor.columns for vendor in self.vendors() if vendor.columns), None):
            preferred = {ours: (key(theirs), *self._synonyms[ours]) for ours, theirs in own.items()}
            self.found = match_columns(
                table.header, {**self._synonyms, **preferred}, self.options.columns
            )
        for ours, theirs in self.options.columns.items():
            if ours not in self.found:
                raise InvalidInput(
                    f"{self.name} has no column {theirs!r}{suggestion(theirs, table.header)}"
                )

    def columns(self) -> Columns:
        return Columns(
            table=self.table,
            found=dict(self.found),
            decimal_marks=dict(self._marks),
            date_order=self._order,
            day=self.day,
            security=self.security,
            findings=tuple(self._findings),
        )

    def layout(self, shape: Shape) -> Layout:
        return Layout((shape,), tuple(self.remarks))

    def vendors(self) -> list[Vendor]:
        return [
            vendor
            for vendor in VENDORS
            if any(sign.shows(self.kind, self.table, self.found) for sign in vendor.signs)
        ]

    def heading(self, ours: str) -> str:
        return self.table.header[self.found[ours]] if ours in self.found else ""

    def require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self.found]:
            raise InvalidInput(
                f"{self.name} has no column for {' or '.join(missing)} (it has "
                f"{some([h for h in self.table.header if h], 12)}); if it goes by another name, "
                f"add {read_option('columns', {missing[0]: 'THEIRS'})}"
            )

    def refuse_repeated_headings(self, positions: Iterable[int]) -> None:
        counts = Counter(map(key, self.table.header))
        for position in positions:
            if (
                counts[key(heading := self.table.header[position])] > 1
                and heading not in self.options.columns.values()
            ):
                raise InvalidInput(f"{self.name} has more than one column {heading!r}")

    def describe_columns(self) -> None:
        """Say what was taken for what, and warn of a heading that may be one of ours misspelt."""
        self.refuse_repeated_headings(self.found.values())
        header = self.table.header
        renamed = [
            f"{ours} from {header[p]!r}" for ours, p in self.found.items() if header[p] != ours
        ]
        unused = [h for p, h in enumerate(header) if h and p not in self.found.values()]
        self.remarks += [", ".join(renamed)] if renamed else []
        self.remarks += [f"not used: {some(unused, 8)}"] if unused else []
        absent = {key(ours): ours for ours in self._synonyms if ours not in self.found}
        for heading in unused:
            if near := difflib.get_close_matches(key(heading), absent, n=1, cutoff=0.8):
                ours = absent[near[0]]
                self.warn(
                    Doubt.UNUSED_COLUMN,
                    f"the column {heading!r} is not used; if it is {ours}, "
                    f"add {read_option('columns', {ours: heading})}",
                )

    def warn(self, doubt: Doubt, text: str) -> None:
        self._findings.append(doubt.found(f"{self.name}: {text}"))

    def settle_securities(self, in_file_name: str | None = None) -> None:
        if "security" not in self.found:
            self.security = self.sole_security(in_file_name)
        elif self.given.security is not None:
            raise InvalidInput(
                f"{self.name} names its securities in {self.heading('security')!r}: "
                f"leave out {option('security')}"
            )

    def sole_security(self, in_file_name: str | None) -> str:
        name = self.given.security or in_file_name
        if name is None:
            raise InvalidInput(
                f"{self.name} has no column for security: name the one that it is about with "
                f"{option('security')}, or its column with {read_option('columns', {'security': 'THEIRS'})}"
            )
        if self.given.security is None:
            self.remarks.append(f"security {name} from the file's name")
        try:
            return checked_symbol(name.strip())
        except ValueError as error:
            raise InvalidInput(str(error)) from None

    def settle_dates(self) -> None:
        if "date" not in self.found and self.options.date is not None:
            self.day = as_date(self.options.date).toordinal()
            return
        self.require("date")
        if self.options.date is not None:
            raise InvalidInput(f"{self.name} has its own dates: leave out {read_option('date')}")
        self.settle_date_order()

    def settle_date_order(self) -> None:
        self._order = self._order or self.options.date_order
        if self._order is None:
            positions = [p for ours, p in self.found.items() if ours in _DATE_COLUMNS]
            self._order = spelling.date_order(self.table, positions)
            self.remarks += [f"dates in the order {self._order}"] if self._order else []

    def settle_numbers(self, *names: str) -> None:
        for ours in names:
            if ours in self.found:
                self.settle_mark(self.found[ours])

    def settle_prices(self, position: int, *, whole_numbers: bool = False) -> None:
        """Floats that came parsed have no mark, and are too many to look through."""
        if isinstance(self.table.columns[position], Column):
            self.settle_mark(position, whole_numbers=whole_numbers)

    def settle_mark(self, position: int, *, whole_numbers: bool = False) -> None:
        self._marks[position] = mark = self.options.decimal or spelling.decimal_mark(
            self.table, position, lambda: self._marks_shown_anywhere, whole_numbers=whole_numbers
        )
        if mark == "," and not self.options.decimal and "decimal commas" not in self.remarks:
            self.remarks.append("decimal commas")

    @cached_property
    def _marks_shown_anywhere(self) -> Counter[str]:
        labels = [self.found[ours] for ours in ("date", "security") if ours in self.found]
        return spelling.marks_shown_outside(self.table, labels)
