"""The builder that collects what has been decided about a table, until its `Layout` is complete."""

import difflib
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from domain.arrays import Flags
from domain.dates import as_date
from domain.errors import InvalidInput, first_few, plural, suggestion
from domain.fact_validation import checked_symbol
from domain.findings import Finding, FindingCode
from domain.option_spelling import option, read_option
from ledger.files.cells.text import as_text, heading_key
from ledger.files.layouts import column_synonyms, date_and_number_formats
from ledger.files.layouts.column_values import ColumnValues
from ledger.files.layouts.layout_types import ColumnMap, Layout, Shape, WideTable
from ledger.files.layouts.timestamps import has_unix_times, with_plain_dates
from ledger.files.layouts.vendor_layout import VendorLayout
from ledger.files.options import ReadOptions
from ledger.files.tables.header_advice import likely_date_heading
from ledger.files.tables.header_detection import match_columns, position_of
from ledger.files.tables.table import CellColumn, Table

_DATE_COLUMNS = (
    "date",
    "declared",
    "expires",
    "original_date",
    "until",
    "fixing_date",
    "selection_date",
)
# These columns often have one value in all rows, so an error suggests the `set` option for them.
_SETTABLE = ("type", "from", "to", "pair", "reason", "open")
# How similar a heading must be to a column's name, on difflib's scale from 0 to 1, to be suggested
# for a required column that is missing.
_SUGGESTION_SIMILARITY = 0.75
_HEADINGS_SHOWN = 40  # The user chooses a missing column from these.


class ImportContext(NamedTuple):
    """What is known about a table from outside it: the user's arguments and the file's name.

    Attributes:
        options: The read options, with the vendor layout's settings as defaults.
        ticker: The index that rebalances or decisions belong to.
        security: The security of a file that has no column of securities.
        reason: The reason for decisions whose rows give none.
        stem: The file's name without its folder and suffixes, or None for Python objects.
        vendor_layout: The vendor layout that the user named or that was detected, if any.
        calendar: The calendar that sessions belong to.
    """

    options: ReadOptions
    ticker: str | None = None
    security: str | None = None
    reason: str = ""
    stem: str | None = None
    vendor_layout: VendorLayout | None = None
    calendar: str | None = None


class LayoutBuilder:
    """Collects the decisions about one table's columns and formats while its layout is worked out.

    The builder is mutable, and stays inside this package. `columns` and `layout` return the
    immutable results. A parameter named `ours` is the ledger's name for a column.

    Attributes:
        table: The table, which is replaced as rows are filtered and cells are converted.
        kind: The kind of file, such as "closes".
        context: The user's arguments. `options` and `vendor_layout` are taken from it.
        name: The file's name, for messages.
        synonyms: The headings that may stand for each column of this kind of file.
        found: The position of each column that has been identified, by the ledger's name for it.
        notes: How the table is read, for the receipt.
        day: Every row's date as `date.toordinal()`, if there is no column of dates. Otherwise 0.
        security: The security of every row, if there is no column of securities.
        constant_columns: The positions of the columns that the `set` option added.
        overridden: The positions of the file's columns that those constants replace.
        filter_columns: The positions of the columns by which the `where` option chose rows.
        unwanted: The positions of the columns that the `unused` option declares.
        reported: Why each unread column that a warning has named may matter, by its position.
        noticed: The headings of the unread columns that a notice has named.
        name_origin: Where the symbol or pair of a file without a column of them was found.
    """

    def __init__(self, table: Table, kind: str, context: ImportContext) -> None:
        self.table = table
        self.kind = kind
        self.context = context
        self.name = table.sheet.name
        self.options = context.options
        self.vendor_layout = context.vendor_layout
        self.synonyms = column_synonyms.BY_KIND[kind]
        self.notes: list[str] = []
        self.day = 0
        self.security = ""
        self.constant_columns: set[int] = set()
        self.overridden: set[int] = set()
        self.filter_columns: set[int] = set()
        self._findings: list[Finding] = []
        self._marks: dict[int, str] = {}
        self._order: str | None = None
        self._time_zone: str | None = None
        self._dates_resolved = False
        self.reported: dict[int, str] = {}
        self.noticed: set[str] = set()
        self.name_origin = "the file's name"
        chosen = self._positions_from_options()
        self.unwanted = self._unwanted_positions(chosen)
        self._named = self._positions_from_layout(chosen) | chosen
        self.found = self._named | self._positions_from_synonyms()
        if kind == "fx" and not self.is_named("units") and not self._has_own_units():
            self.found.pop("units", None)

    def _has_own_units(self) -> bool:
        """Return whether exchange rates have numbers under exactly the ledger's heading "units".

        A vendor's "Units" may mean something else, so it is read only if the user names it.
        """
        return self.heading("units") == "units" and any(
            text[0].isdigit() for text in ColumnValues(self.table, self.found["units"]).texts
        )

    def _unwanted_positions(self, chosen: dict[str, int]) -> set[int]:
        """Return the positions of the columns that the `unused` option declares.

        A heading from the user must exist. One from the layout may be absent, and gives way to a
        column that the user chose.
        """
        header = self.table.header
        from_layout = self.vendor_layout.unused if self.vendor_layout else ()
        unwanted = set()
        for name in self.options.unused:
            positions = self._positions_named(name)
            if name not in from_layout and not positions:
                raise InvalidInput(
                    f"{self.name} has no column {name!r} to leave unused{suggestion(name, header)}"
                )
            if name not in from_layout and positions & set(chosen.values()):
                raise InvalidInput(
                    f"{self.name}: the column {name!r} is given both with {read_option('columns')} "
                    f"and with {read_option('unused')}"
                )
            unwanted |= positions
        return unwanted - set(chosen.values())

    def _positions_named(self, name: str) -> set[int]:
        """Return every column that has this heading or number, or this security above it."""
        header, above = self.table.header, self.table.securities_above or ()
        if name in above:
            return {position for position, security in enumerate(above) if security == name}
        first = position_of(header, name)
        if first is None:
            return set()
        if heading_key(name) != heading_key(header[first]):
            return {first}
        return {position for position, heading in enumerate(header) if heading == header[first]}

    def _positions_from_options(self) -> dict[str, int]:
        """Return the positions of the columns that the user named, all of which must exist."""
        chosen = match_columns(self.table.header, {}, self.options.columns)
        for ours, theirs in self.options.columns.items():
            if theirs and ours not in chosen:
                raise InvalidInput(
                    f"{self.name} has no column {theirs!r}{suggestion(theirs, self.table.header)}"
                )
        return chosen

    def _positions_from_synonyms(self) -> dict[str, int]:
        """Find the remaining columns by their usual headings, and return their positions.

        A column is not sought if the user or the vendor layout gave its heading, or marked it as
        absent with an empty heading.
        """
        declined = [ours for ours, theirs in self.options.columns.items() if not theirs]
        if self.vendor_layout and self.vendor_layout.kind == self.kind:
            declined += [ours for ours, theirs in self.vendor_layout.columns.items() if not theirs]
        taken = {*self._named.values(), *self.unwanted}
        free = [
            "" if position in taken else heading
            for position, heading in enumerate(self.table.header)
        ]
        return match_columns(free, self.synonyms, dict.fromkeys([*self._named, *declined], ""))

    def _positions_from_layout(self, chosen: dict[str, int]) -> dict[str, int]:
        """Return the positions that the vendor layout gives, except where the user chose otherwise."""
        if self.vendor_layout is None or self.vendor_layout.kind != self.kind:
            return {}
        from_layout = self.vendor_layout.positions(self.table.header)
        reassigned = self.unwanted | {
            position for ours, position in chosen.items() if from_layout.get(ours) != position
        }
        return {
            ours: position
            for ours, position in from_layout.items()
            if ours not in self.options.columns and position not in reassigned
        }

    def is_named(self, ours: str) -> bool:
        """Return whether the user or vendor layout gave a column's heading explicitly."""
        return ours in self._named

    def is_declined(self, ours: str) -> bool:
        """Return whether the user or vendor layout said, by an empty heading, that a column is absent."""
        in_layout = self.vendor_layout.columns.get(ours) if self.vendor_layout else None
        return self.options.columns.get(ours, in_layout) == ""

    def wanted_header(self) -> list[str]:
        """Return the table's headings, with "" for each column that the `unused` option declares."""
        return [
            "" if position in self.unwanted else heading
            for position, heading in enumerate(self.table.header)
        ]

    def unused(self) -> list[int]:
        """Return the positions of the headed columns that are not read, filtered by or unwanted."""
        used = {*self.found.values(), *self.filter_columns, *self.unwanted}
        return [
            position
            for position, heading in enumerate(self.table.header)
            if heading and position not in used
        ]

    def leave_out(self, rows: Flags, why: str) -> None:
        """Remove the flagged rows from the table, and note how many were removed and why."""
        if count := int(rows.sum()):
            self.table = self.table.keep(~rows)
            self.notes.append(f"{plural(count, 'row')} left out {why}")

    def written_types(self) -> list[str]:
        """Return the distinct texts in the column of types, or none if there is no such column."""
        if "type" not in self.found:
            return []
        return [as_text(cell) for cell in self.table.cells(self.found["type"]).cells]

    def columns(self) -> ColumnMap:
        """Return a snapshot of the table with its columns' positions and formats."""
        return ColumnMap(
            table=self.table,
            found=dict(self.found),
            decimal_marks=dict(self._marks),
            date_order=self._order,
            day=self.day,
            security=self.security,
            findings=tuple(self._findings),
            assumed_time_zone=self._time_zone,
            doubts={self.table.header[position]: why for position, why in self.reported.items()},
        )

    def layout(self, shape: Shape) -> Layout:
        """Return the finished `Layout`: the table's shape, such as `PriceHistory`, and notes."""
        if isinstance(shape, WideTable) and self.unwanted and not shape.names:
            raise InvalidInput(
                f"{self.name} has no values beside its dates, apart from those that are given with "
                f"{read_option('unused')}"
            )
        if isinstance(shape, WideTable) and self.kind == "closes" and not self.context.security:
            self.notes.append("securities from the headings")
        return Layout((shape,), tuple(self.notes), self.table.left_out)

    def heading(self, ours: str) -> str:
        """Return the file's heading for one of the ledger's columns, or "" if the file lacks it."""
        return self.table.header[self.found[ours]] if ours in self.found else ""

    def require(self, *names: str) -> None:
        """Refuse the table if it lacks any of these columns, suggesting an option that supplies one."""
        missing = [name for name in names if name not in self.found]
        if not missing:
            return
        first, header = missing[0], self.table.header
        spare = {header[position].lower(): header[position] for position in self.unused()}
        near = difflib.get_close_matches(first, spare, 1, _SUGGESTION_SIMILARITY)
        theirs = spare[near[0]] if near else "THEIRS"
        if first == "date":
            theirs = likely_date_heading(self.table) or theirs
        message = (
            f"{self.name} has no column for {' or '.join(missing)} (it has "
            f"{first_few(list(filter(None, header)), _HEADINGS_SHOWN)}); if it goes by another name, "
            f"add {read_option('columns', {first: theirs})}"
        )
        if first == "date" and theirs == "THEIRS" and self.kind != "levels":
            message += f"; if all rows are for one day, give {read_option('date')}"
        if first == "weight":
            shares = read_option("columns", {"units": "THEIRS"})
            message += f"; if the file gives numbers of shares instead, add {shares}"
        if first in _SETTABLE:
            message += (
                f"; if it is the same in all rows, add {read_option('set', {first: 'VALUE'})}"
            )
        raise InvalidInput(message)

    def refuse_repeated_headings(self, positions: Iterable[int]) -> None:
        """Refuse the table if a column at one of these positions shares its heading with another."""
        counts = Counter(map(heading_key, self.wanted_header()))
        for position in positions:
            heading = self.table.header[position]
            if counts[heading_key(heading)] == 1 or position in self.constant_columns:
                continue
            if not (position in self._named.values() and self._is_deliberate(heading)):
                ours = next((name for name, at in self.found.items() if at == position), None)
                number = str(position + 1)
                remedy = (
                    f"to read only column {number}, add {read_option('columns', {ours: number})}"
                    if ours
                    else f"to leave out column {number}, add {read_option('unused', [number])}"
                )
                raise InvalidInput(f"{self.name} has more than one column {heading!r}: {remedy}")

    def _is_deliberate(self, heading: str) -> bool:
        """Return whether an explicitly chosen heading is usable although others normalise the same.

        It is if its exact spelling is unique, as T is beside t, or if the user gave `columns`, or if
        the layout expects other columns with that heading.
        """
        if self.table.header.count(heading) == 1 or self.options.columns:
            return True
        layout = self.vendor_layout
        return layout is not None and layout.watches(heading)

    def describe_columns(self) -> None:
        """Note which heading is read as which column, and which headings are not used.

        A repeated heading is refused.
        """
        self.refuse_repeated_headings(self.found.values())
        header = self.table.header
        renamed = [
            f"{ours} from {header[position]!r}"
            for ours, position in self.found.items()
            if header[position] != ours or ours == "security"
        ]
        if renamed:
            self.notes.append(", ".join(renamed))
        unused = [header[position] for position in self.unused()]
        if unused:
            self.notes.append(f"not used: {first_few(unused, 8)}")

    def warn(self, code: FindingCode, text: str) -> None:
        """Add a finding about the file."""
        self._findings.append(code.finding(f"{self.name}: {text}"))

    def resolve_securities(self, in_file_name: str | None = None) -> None:
        """Decide where each row's security comes from: a column, the user or the file's name."""
        if "security" not in self.found:
            self.security = self.sole_security(in_file_name)
        elif self.context.security is not None:
            raise InvalidInput(
                f"{self.name} names its securities in {self.heading('security')!r}: "
                f"leave out {option('security')}"
            )

    def sole_security(self, in_file_name: str | None) -> str:
        """Return the one security that a file is about: the user's, or else that in the file's name."""
        name = self.context.security or in_file_name
        if name is None:
            raise InvalidInput(
                f"{self.name} has no column for security: name the file's security with "
                f"{option('security')}, or its column with {read_option('columns', {'security': 'THEIRS'})}"
            )
        if self.context.security is None:
            self.notes.append(f"security {name} from {self.name_origin}")
        elif self.vendor_layout and self.vendor_layout.set.get("security") == name:
            self.notes.append(f"security {name} from the layout")
        elif name not in (self.table.securities_above or ()):
            self.notes.append(f"security {name} from the options")
        try:
            return checked_symbol(name.strip())
        except ValueError as error:
            raise InvalidInput(str(error)) from None

    def resolve_dates(self) -> None:
        """Decide where each row's date comes from: a column, or the `date` option."""
        if "date" not in self.found and self.options.date is not None:
            self.day = as_date(self.options.date).toordinal()
            return
        self.require("date")
        if self.options.date is not None:
            raise InvalidInput(f"{self.name} has its own dates: leave out {read_option('date')}")
        self.resolve_date_order()

    def resolve_date_order(self) -> None:
        """Convert timestamps in all date columns to dates, and determine the order of day and month.

        Only the first call has any effect.
        """
        if self._dates_resolved:
            return
        self._dates_resolved = True
        self._order = self.options.date_order
        positions = [position for ours, position in self.found.items() if ours in _DATE_COLUMNS]
        for position in positions:
            if self.options.time_zone is None and has_unix_times(self.table.cells(position)):
                self._time_zone = "UTC"
            self.table, note = with_plain_dates(self.table, position, self.options.time_zone)
            if note and note not in self.notes:
                self.notes.append(note)
        if self._order is None:
            self._order = date_and_number_formats.date_order(self.table, positions)
            if self._order:
                self.notes.append(f"dates in the order {self._order}")

    def resolve_number_formats(self, *names: str) -> None:
        """Determine the decimal mark of each of the named columns that the table has."""
        for ours in names:
            if ours in self.found:
                self.resolve_decimal_mark(self.found[ours])

    def resolve_price_format(self, position: int, *, whole_numbers: bool = False) -> None:
        """Determine the decimal mark of a column of prices, exchange rates or volumes.

        A column that is already parsed as floats needs no mark, and is too long to look through.
        """
        if isinstance(self.table.columns[position], CellColumn):
            self.resolve_decimal_mark(position, whole_numbers=whole_numbers)
        else:
            self._note_decimal_commas(self.table.decimal_mark)

    def resolve_decimal_mark(self, position: int, *, whole_numbers: bool = False) -> None:
        """Set a column's decimal mark from the `decimal` option, or else infer it from the cells."""
        self._marks[position] = mark = self.options.decimal or date_and_number_formats.decimal_mark(
            self.table, position, lambda: self._marks_in_table, whole_numbers=whole_numbers
        )
        self._note_decimal_commas(mark)

    def _note_decimal_commas(self, mark: str | None) -> None:
        if mark == "," and not self.options.decimal and "decimal commas" not in self.notes:
            self.notes.append("decimal commas")

    @cached_property
    def _marks_in_table(self) -> Counter[str]:
        """How many of the table's numbers must have a decimal point, and how many a comma."""
        labels = [self.found[ours] for ours in ("date", "security") if ours in self.found]
        return date_and_number_formats.count_marks_outside(self.table, labels)
