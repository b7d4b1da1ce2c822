"""Typed columns from a table, with every bad cell noted by file and line."""

import datetime as dt
import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from domain.arrays import Floats, Integers
from domain.dates import as_date
from domain.errors import InvalidInput, some, suggestion
from domain.findings import Doubt
from domain.remedies import option, read_option
from domain.validation import checked_symbol
from ledger.files import dates, numbers
from ledger.files.headers import key
from ledger.files.options import ReadOptions
from ledger.files.sheets import Cell
from ledger.files.table import Column, Table, as_text
from ledger.writing.batch import Batch

T = TypeVar("T")
Synonyms = Mapping[str, Sequence[str]]


class Request(NamedTuple):
    """What the user said about the files, and where their facts go."""

    batch: Batch
    options: ReadOptions
    ticker: str | None = None
    security: str | None = None
    reason: str | None = None


def match_columns(
    header: Sequence[str], synonyms: Synonyms, chosen: Mapping[str, str]
) -> dict[str, int]:
    """The position of each of our columns that the header has."""
    keys = [key(heading) for heading in header]
    found = {}
    for ours, theirs in chosen.items():
        if theirs in header or key(theirs) in keys:
            found[ours] = header.index(theirs) if theirs in header else keys.index(key(theirs))
    taken = set(found.values())
    for ours, names in synonyms.items():
        positions = (
            p for name in names for p, each in enumerate(keys) if each == name and p not in taken
        )
        if ours not in chosen and (position := next(positions, None)) is not None:
            found[ours] = position
            taken.add(position)
    return found


class Reader:
    def __init__(
        self, table: Table, synonyms: Synonyms, request: Request, stem: str | None
    ) -> None:
        self.table, self.request, self.stem = table, request, stem
        self.options, self.batch = request.options, request.batch
        self.name, self.size = table.sheet.name, len(table.lines)
        self._synonyms = synonyms
        self.found = match_columns(table.header, synonyms, self.options.columns)
        self.problems: list[tuple[int, str]] = []
        self.remarks: list[str] = []
        for ours, theirs in self.options.columns.items():
            if ours not in self.found:
                raise InvalidInput(
                    f"{self.name} has no column {theirs!r}{suggestion(theirs, table.header)}"
                )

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
        self.batch.findings.append(doubt.found(f"{self.name}: {text}"))

    def fault(self, rows: int | Iterable[int], text: str) -> None:
        self.problems += [(row, text) for row in ([rows] if isinstance(rows, int) else rows)]

    def faulty_rows(self) -> set[int]:
        return {row for row, _ in self.problems}

    def distinct(
        self, position: int, parse: Callable[[Cell], T], bad: T
    ) -> tuple[Integers, list[T]]:
        """Each row's code, and what each code's cell parses to."""
        column, parsed, faults = self.table.cells(position), [], {}
        for code, cell in enumerate(column.cells):
            try:
                parsed.append(parse(cell))
            except ValueError as error:
                parsed.append(bad)
                faults[code] = f"{self.table.header[position]}: {error}"
        if faults:
            for row in np.flatnonzero(np.isin(column.codes, list(faults))).tolist():
                self.fault(row, faults[int(column.codes[row])])
        return column.codes, parsed

    def each(self, column: str | int, parse: Callable[[Cell], T]) -> list[T | None]:
        """A value for each row; None for an empty cell, a bad one, or an absent column."""
        position = column if isinstance(column, int) else self.found.get(column)
        if position is None:
            return [None] * self.size
        codes, parsed = self.distinct(
            position, lambda cell: None if cell == "" else parse(cell), None
        )
        return [parsed[code] for code in codes.tolist()]

    def texts(self, ours: str, parse: Callable[[str], str] = str) -> list[str | None]:
        return self.each(ours, lambda cell: None if is_no_text(cell) else parse(as_text(cell)))

    def symbols(self) -> tuple[Integers, list[str]]:
        """No symbol counts as missing: NA, TRUE and 0005 are all tickers."""
        if "security" not in self.found:
            return np.zeros(self.size, dtype=np.int64), [self.sole_security()]
        if self.request.security is not None:
            raise InvalidInput(
                f"{self.name} names its securities in {self.heading('security')!r}: "
                f"leave out {option('security')}"
            )
        return self.distinct(self.found["security"], symbol, "")

    def symbol_list(self) -> list[str]:
        codes, names = self.symbols()
        return [names[code] for code in codes.tolist()]

    def sole_security(self) -> str:
        name = self.request.security or self.stem
        if name is None:
            raise InvalidInput(
                f"{self.name} has no column for security: name the one that it is about with "
                f"{option('security')}, or its column with {read_option('columns', {'security': 'THEIRS'})}"
            )
        if self.request.security is None:
            self.remarks.append(f"security {name} from the file's name")
        try:
            return checked_symbol(name.strip())
        except ValueError as error:
            raise InvalidInput(str(error)) from None

    @cached_property
    def _date_order(self) -> str | None:
        if self.options.date_order:
            return self.options.date_order
        columns = [self.table.cells(p) for ours, p in self.found.items() if ours in _DATE_COLUMNS]
        try:
            order = dates.date_order(cell for column in columns for cell in column.cells)
        except dates.Ambiguous as error:
            column = next(column for column in columns if error.cell in column.cells)
            row = int((column.codes == column.cells.index(error.cell)).argmax())
            raise InvalidInput(f"{self.table.where(row)}: {error}") from None
        self.remarks += [f"dates in the order {order}"] if order else []
        return order

    def optional_dates(self, ours: str) -> list[dt.date | None]:
        order = self._date_order
        return self.each(
            ours, lambda c: None if numbers.is_missing(c) else dates.parse_date(c, order)
        )

    def days(self, *, may_lack: bool = False) -> Integers:
        """Each row's date as an ordinal; 0 where it is bad or missing."""
        if "date" not in self.found and self.options.date is not None:
            return np.full(self.size, as_date(self.options.date).toordinal())
        self.require("date")
        if self.options.date is not None:
            raise InvalidInput(f"{self.name} has its own dates: leave out {read_option('date')}")
        order = self._date_order

        def parse(cell: Cell) -> int:
            if numbers.is_missing(cell):
                if may_lack:
                    return 0
                raise ValueError("the date is missing")
            return dates.parse_date(cell, order).toordinal()

        codes, ordinals = self.distinct(self.found["date"], parse, 0)
        return np.array(ordinals, dtype=np.int64)[codes]

    def decimal_mark(self, position: int, *, whole_numbers: bool = False) -> str:
        if self.options.decimal:
            return self.options.decimal
        column = self.table.cells(position)
        shown, doubtful = numbers.marks_shown(column.cells)
        if doubtful and not shown:
            shown = self._marks_shown_anywhere
            if len(shown) > 1:
                shown = Counter()
        by_semicolons = self.table.sheet.separator == ";"  # as where commas are decimal
        if shown:
            mark = shown.most_common(1)[0][0]
        elif doubtful is None or (whole_numbers if "," in doubtful else not by_semicolons):
            mark = "."
        else:
            row = int((column.codes == column.cells.index(doubtful)).argmax())
            raise InvalidInput(
                f"{self.table.where(row)}: {doubtful!r} is ambiguous, as its mark may separate "
                f"decimals or thousands: add {read_option('decimal', '.')} or {read_option('decimal', ',')}"
            )
        if mark == "," and "decimal commas" not in self.remarks:
            self.remarks.append("decimal commas")
        return mark

    @cached_property
    def _marks_shown_anywhere(self) -> Counter[str]:
        shown: Counter[str] = Counter()
        for position, column in enumerate(self.table.columns):
            if isinstance(column, Column) and position not in (
                self.found.get("date"),
                self.found.get("security"),
            ):
                cells = [cell for cell in column.cells if not numbers.is_missing(cell)]
                if all(map(numbers.looks_numeric, cells)) and not any(
                    map(dates.is_numeric_date, cells)
                ):
                    shown += numbers.marks_shown(cells)[0]
        return shown

    def amounts(self, column: str | int, shift: int = 0) -> list[numbers.Number | None]:
        position = column if isinstance(column, int) else self.found.get(column)
        if position is None:
            return [None] * self.size
        mark = self.decimal_mark(position)
        return self.each(
            position,
            lambda c: None if numbers.is_missing(c) else numbers.parse_number(c, mark, shift),
        )

    def floats(
        self, position: int, *, nan_is_gap: bool = True, whole_numbers: bool = False
    ) -> Floats:
        """A column of prices, rates or volumes; NaN where the cell is missing or bad."""
        column = self.table.columns[position]
        if not isinstance(column, Column):
            bad = np.isinf(column)
            self.fault(
                np.flatnonzero(bad).tolist(), f"{self.table.header[position]}: not a finite number"
            )
            return np.where(bad, np.nan, column) if bad.any() else column
        mark = self.decimal_mark(position, whole_numbers=whole_numbers)

        def parse(cell: Cell) -> float:
            if numbers.is_missing(cell) and (nan_is_gap or cell.lower() != "nan"):
                return np.nan
            number = numbers.parse_number(cell, mark)
            if number.is_percentage:
                raise ValueError(f"{cell!r} is a percentage")
            return number.value

        codes, values = self.distinct(position, parse, np.nan)
        return np.array(values, dtype=float)[codes]


_DATE_COLUMNS = ("date", "declared", "until", "fixing_date", "selection_date")


def symbol(cell: Cell) -> str:
    text = as_text(cell)
    if (
        isinstance(cell, dt.date)
        or text.startswith(("#N/A", "#REF!", "#NAME?", "#VALUE!"))
        or text == "NaN"
    ):
        raise ValueError(f"{text!r} is not a security")
    return checked_symbol(text)


def is_no_text(cell: Cell) -> bool:
    """As a text, NA may be Namibia and NONE ends a field, so fewer marks count than for numbers."""
    return numbers.is_missing(cell) and cell not in ("NA", "NONE", "NIL", "Nil", "NAN", ".")
