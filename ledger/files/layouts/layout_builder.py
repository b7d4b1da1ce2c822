"""A layout in the making: what has been settled about a table so far."""

import difflib
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from domain.arrays import Flags
from domain.dates import as_date
from domain.errors import InvalidInput, counted, some, suggestion
from domain.fact_validation import checked_symbol
from domain.findings import Finding, FindingCode
from domain.remedy_wording import option, read_option
from ledger.files.cells.text import key
from ledger.files.layouts import column_synonyms, date_and_number_formats
from ledger.files.layouts.layout_types import Columns, Layout, Shape
from ledger.files.layouts.timestamps import with_plain_dates
from ledger.files.layouts.vendor_layout import Description
from ledger.files.options import ReadOptions
from ledger.files.tables.header_detection import match_columns
from ledger.files.tables.table import CellColumn, Table

_DATE_COLUMNS = ("date", "declared", "until", "fixing_date", "selection_date")
_OPTIONAL = ("free_float", "capping_factor")  # left unused on purpose beside weights
_SETTABLE = ("type", "from", "to", "pair", "reason", "open")


class Given(NamedTuple):
    """What is known of a table from outside it."""

    options: ReadOptions
    ticker: str | None = None
    security: str | None = None
    reason: str = ""
    stem: str | None = None  # of its file's name
    described: Description | None = None  # the layout that was asked for, or recognised
    calendar: str | None = None


class Survey:
    """It never leaves this step: `columns()` is what it hands on."""

    def __init__(self, table: Table, kind: str, given: Given) -> None:
        self.table, self.kind, self.given = table, kind, given
        self.name, self.options, self.described = table.sheet.name, given.options, given.described
        self.remarks: list[str] = []
        self.day, self.security = 0, ""
        # Positions: of columns made from options, of those that they replace, and of those that chose rows.
        self.supplied, self.overruled, self.filtered_by = set[int](), set[int](), set[int]()
        self._findings: list[Finding] = []
        self._marks: dict[int, str] = {}
        self._order: str | None = None
        self._dates_settled = False
        self.synonyms = column_synonyms.OF_KIND[kind]
        chosen = match_columns(table.header, {}, self.options.columns)
        for ours, theirs in self.options.columns.items():
            if theirs and ours not in chosen:
                raise InvalidInput(
                    f"{self.name} has no column {theirs!r}{suggestion(theirs, table.header)}"
                )
        self._named = self._by_layout(chosen) | chosen
        unwanted = [ours for ours, theirs in self.options.columns.items() if not theirs]
        if self.described and self.described.kind == kind:
            unwanted += [ours for ours, theirs in self.described.columns.items() if not theirs]
        free = ["" if p in self._named.values() else each for p, each in enumerate(table.header)]
        self.found = self._named | match_columns(
            free, self.synonyms, dict.fromkeys([*self._named, *unwanted], "")
        )

    def _by_layout(self, chosen: dict[str, int]) -> dict[str, int]:
        if self.described is None or self.described.kind != self.kind:
            return {}
        own = self.described.positions(self.table.header)
        elsewhere = {position for ours, position in chosen.items() if own.get(ours) != position}
        return {
            ours: p
            for ours, p in own.items()
            if ours not in self.options.columns and p not in elsewhere
        }

    def is_named(self, ours: str) -> bool:
        """By the user or the layout, and so no guess."""
        return ours in self._named

    def unused(self) -> list[int]:
        used = {*self.found.values(), *self.filtered_by}
        return [p for p, heading in enumerate(self.table.header) if heading and p not in used]

    def leave_out(self, rows: Flags, why: str) -> None:
        if count := int(rows.sum()):
            self.table = self.table.keep(~rows)
            self.remarks.append(f"{counted(count, 'row')} left out {why}")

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
        return Layout((shape,), tuple(self.remarks), self.table.left_out)

    def heading(self, ours: str) -> str:
        return self.table.header[self.found[ours]] if ours in self.found else ""

    def require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self.found]:
            spare = {self.table.header[p].lower(): self.table.header[p] for p in self.unused()}
            near = [spare[each] for each in difflib.get_close_matches(missing[0], spare, 1, 0.75)]
            raise InvalidInput(
                f"{self.name} has no column for {' or '.join(missing)} (it has "
                f"{some([h for h in self.table.header if h], 12)}); if it goes by another name, "
                f"add {read_option('columns', {missing[0]: near[0] if near else 'THEIRS'})}"
                + f"; if it is the same in all rows, {read_option('set', {missing[0]: 'VALUE'})}"
                * (missing[0] in _SETTABLE)
            )

    def refuse_repeated_headings(self, positions: Iterable[int]) -> None:
        counts = Counter(map(key, self.table.header))
        for position in positions:
            if (
                counts[key(heading := self.table.header[position])] > 1
                and position not in self.supplied
                and not (position in self._named.values() and self._is_meant(heading))
            ):
                raise InvalidInput(f"{self.name} has more than one column {heading!r}")

    def _is_meant(self, heading: str) -> bool:
        return self.table.header.count(heading) == 1 or bool(self.options.columns)

    def describe_columns(self) -> None:
        """Say what was taken for what, and warn of a heading that may be one of ours misspelt."""
        self.refuse_repeated_headings(self.found.values())
        header = self.table.header
        renamed = [
            f"{ours} from {header[p]!r}" for ours, p in self.found.items() if header[p] != ours
        ]
        unused = [header[position] for position in self.unused()]
        self.remarks += [", ".join(renamed)] if renamed else []
        self.remarks += [f"not used: {some(unused, 8)}"] if unused else []
        absent = {
            key(ours): ours
            for ours in self.synonyms
            if ours not in self.found.keys() | self.options.columns.keys()
        }
        known = {
            name for ours in _OPTIONAL if ours in self.synonyms for name in self.synonyms[ours]
        }
        for heading in (
            () if self.described else (each for each in unused if key(each) not in known)
        ):
            if near := difflib.get_close_matches(key(heading), absent, n=1, cutoff=0.8):
                ours = absent[near[0]]
                self.warn(
                    FindingCode.UNUSED_COLUMN,
                    f"the column {heading!r} is not used; if it is {ours}, "
                    f"add {read_option('columns', {ours: heading})}",
                )

    def warn(self, doubt: FindingCode, text: str) -> None:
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
        if self._dates_settled:
            return
        self._order, self._dates_settled = self.options.date_order, True
        positions = [p for ours, p in self.found.items() if ours in _DATE_COLUMNS]
        for position in positions:
            self.table, remark = with_plain_dates(self.table, position, self.options.time_zone)
            self.remarks += [remark] if remark and remark not in self.remarks else []
        if self._order is None:
            self._order = date_and_number_formats.date_order(self.table, positions)
            self.remarks += [f"dates in the order {self._order}"] if self._order else []

    def settle_numbers(self, *names: str) -> None:
        for ours in names:
            if ours in self.found:
                self.settle_mark(self.found[ours])

    def settle_prices(self, position: int, *, whole_numbers: bool = False) -> None:
        """Floats that came parsed are too many to look through."""
        if isinstance(self.table.columns[position], CellColumn):
            self.settle_mark(position, whole_numbers=whole_numbers)
        else:
            self._remark_on(self.table.decimal_mark)

    def settle_mark(self, position: int, *, whole_numbers: bool = False) -> None:
        self._marks[position] = mark = self.options.decimal or date_and_number_formats.decimal_mark(
            self.table, position, lambda: self._marks_shown_anywhere, whole_numbers=whole_numbers
        )
        self._remark_on(mark)

    def _remark_on(self, mark: str | None) -> None:
        if mark == "," and not self.options.decimal and "decimal commas" not in self.remarks:
            self.remarks.append("decimal commas")

    @cached_property
    def _marks_shown_anywhere(self) -> Counter[str]:
        labels = [self.found[ours] for ours in ("date", "security") if ours in self.found]
        return date_and_number_formats.marks_shown_outside(self.table, labels)
