"""The schema of a vendor layout: a TOML file that says how to recognise and read a vendor's files.

docs/reference/input-files.md explains the keys for users.
"""

import dataclasses
import fnmatch
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import ClassVar, Literal

from domain.errors import InvalidInput, first_few
from domain.option_spelling import read_option
from ledger.files.cells.text import as_text, heading_key
from ledger.files.options import ReadOptions
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table import Table

Value = str | int | float
_LONGEST_TITLE = 500  # Only this many characters of a title row are searched.
_ANY_DATE = "{date}"
_DATE_IN_HEADING = re.compile(
    r"\b(\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d\d(\d\d)?)( \d\d?:\d\d(:\d\d)?)?\b"
)
# These keys are defaults for the read options of the same names.
SHARED_WITH_OPTIONS = (
    "header_row",
    "unnamed",
    "end_at",
    "footer_rows",
    "sheet",
    "json_path",
    "separator",
    "encoding",
    "date_order",
    "decimal",
    "time_zone",
    "base",
    "percent",
)


@dataclass(frozen=True, kw_only=True)
class RecognitionRule:
    """A rule for recognising a vendor's file, all of whose conditions must hold.

    Attributes:
        headings: Headings that the file must have. Case and punctuation are ignored.
        lacks: Headings that the file must not have.
        any_heading: A pattern that at least one heading must match in full.
        file_name: A pattern to find in the file's name.
        title: A pattern to find in the rows above the header.
        stacked: Whether securities must be named above the header.
    """

    __pydantic_config__: ClassVar = {"extra": "forbid"}

    headings: list[str] = field(default_factory=list)
    lacks: list[str] = field(default_factory=list)
    any_heading: str = ""
    file_name: str = ""
    title: str = ""
    stacked: bool = False

    def matches_header(self, header: Sequence[str]) -> bool:
        """Return whether a header meets the rule's conditions on headings."""
        keys = _heading_keys(tuple(header))
        return (
            keys.issuperset(map(heading_key, self.headings))
            and keys.isdisjoint(map(heading_key, self.lacks))
            and (
                not self.any_heading
                or any(re.fullmatch(self.any_heading, heading) for heading in header)
            )
        )

    def matches_table(self, table: Table) -> bool:
        """Return whether a table meets all the rule's conditions."""
        return (
            self.matches_header(table.header)
            and (table.securities_above is not None or not self.stacked)
            and bool(re.search(self.file_name, PurePath(table.sheet.name).name))
            and bool(re.search(self.title, title_text(table)))
        )

    @property
    def specificity(self) -> int:
        """The number of headings and other conditions in the rule, which ranks rules that match."""
        return len(self.headings) + sum(map(bool, (self.any_heading, self.title, self.stacked)))


@functools.lru_cache(maxsize=4)
def _heading_keys(header: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(heading_key, header))


def undated(heading: str) -> str:
    """Return a heading with `{date}` in place of any date in it, which the next file will change."""
    return _DATE_IN_HEADING.sub(_ANY_DATE, heading)


def _fits(entry: str, heading: str) -> bool:
    """Return whether a layout's heading has `{date}`, and stands for this heading of a file."""
    return _ANY_DATE in entry and undated(heading) == entry


def title_text(table: Table) -> str:
    """Return the rows above a table's header as text, with a line for each row."""
    return "\n".join(
        " ".join(filter(None, map(as_text, row)))[:_LONGEST_TITLE] for row in table.titles
    )


@dataclass(frozen=True, kw_only=True)
class VendorLayout:
    """A vendor layout: how a vendor's files are recognised, and what their columns and values mean.

    Each field but `name` is a key of the layout's TOML file. `set`, `where`, `skip`, `types`,
    `unused`, and the fields from `header_row` on, are defaults for the `ReadOptions` of the same
    names.

    Attributes:
        name: The layout's name, which comes from the name of its file.
        kind: The kind of import that the layout is for, or "levels".
        about: A line that describes the layout to users.
        recognise: Rules for recognising a file, of which any one is enough.
        columns: For each of the ledger's columns, the vendor's heading, or a list of which the first
            present is used. "" says that the file has no such column. Here and in `watch`,
            `{date}` in a heading stands for any date in digits.
        may_have: The other headings that a file may have, and any in `columns` that may be absent.
            `*` stands for any text.
        watch: Other headings that a file may have. Unlike those in `may_have`, such a column is
            still reported if its values suggest that it matters.
        wide: Whether each column beside the dates is a security.
        pairs: The currency pair that each heading stands for.
        pair_in_heading: A pattern for a heading, whose first group is the currency pair.
        security_in_name: A pattern for the file's name without suffixes, whose first group is the
            security.
        name_is_lowered: Whether the file's name has the symbol in lower case.
        security_above: A pattern for a security's name in a title row.
        variants: For index levels, the pattern that identifies each variant in the title rows.
        missing: The values that mean "no value": one list for the whole file, or a list for each of
            the ledger's columns.
        absolute: The ledger's columns in which a minus sign is only a flag, and is dropped.
        unread: For each heading that is not read, the reason, which is reported if it has values.
        may_lack_first_date: Whether a first row without a date is skipped instead of rejected.
        volume_only_if_daily: Whether to drop the volumes of a monthly file.
        prices: What the closes are adjusted for.
        adjusted_like: The heading of an adjusted close beside the as-traded one. The ratio of the
            two converts the file's adjusted dividends and volumes back.
        warning: What to tell the user about the adjustment, unless the file's own splits undo it.
            `{raw}` stands for the option that says that the prices are as traded.
        refusal_without_adjusted: If set, a file without an adjusted close is refused, and this text
            says why its close is then not as traded.
    """

    __pydantic_config__: ClassVar = {"extra": "forbid"}

    name: str = ""
    kind: Literal[
        "closes", "actions", "fx", "reference", "rebalances", "decisions", "sessions", "levels"
    ]
    about: str = ""
    recognise: list[RecognitionRule] = field(default_factory=list)

    # What the columns mean.
    columns: dict[str, str | list[str]] = field(default_factory=dict)
    may_have: list[str] = field(default_factory=list)
    watch: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    wide: bool = False
    set: dict[str, Value] = field(default_factory=dict)
    types: dict[str, str] = field(default_factory=dict)
    pairs: dict[str, str] = field(default_factory=dict)
    pair_in_heading: str = ""
    security_in_name: str = ""
    name_is_lowered: bool = False
    security_above: str = ""
    variants: dict[str, str] = field(default_factory=dict)

    # Which rows and cells count.
    where: dict[str, Value | list[Value]] = field(default_factory=dict)
    skip: dict[str, Value | list[Value]] = field(default_factory=dict)
    missing: dict[str, list[Value]] | list[Value] = field(default_factory=dict)
    absolute: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    may_lack_first_date: bool = False
    volume_only_if_daily: bool = False

    # What the prices are adjusted for.
    prices: Literal["raw", "split-adjusted", "adjusted"] | None = None
    adjusted_like: str = ""
    warning: str = ""
    refusal_without_adjusted: str = ""

    # Defaults for the read options.
    header_row: int | None = None
    unnamed: int | None = None
    end_at: str | None = None
    footer_rows: int | None = None
    sheet: str | None = None
    json_path: str | None = None
    separator: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    time_zone: str | None = None
    base: str | None = None
    percent: list[str] = field(default_factory=list)

    def apply_defaults(self, options: ReadOptions) -> ReadOptions:
        """Return the user's options, with this layout's settings for any that the user left out."""
        defaults = {
            name: getattr(self, name)
            for name in SHARED_WITH_OPTIONS
            if getattr(options, name) in (None, (), [])
        }
        overridden = set(map(heading_key, options.where))
        where = {
            name: wanted
            for name, wanted in self.where.items()
            if heading_key(name) not in overridden
        }
        constants = {ours: value for ours, value in self.set.items() if ours not in options.columns}
        missing = self.missing if isinstance(self.missing, list) else []
        return dataclasses.replace(
            options,
            **defaults,
            where={**where, **options.where},
            set={**constants, **options.set},
            types={**self.types, **options.types},
            skip={**self.skip, **options.skip},
            missing=(*map(as_text, missing), *options.missing),
            unused=(*self.unused, *options.unused),
        )

    @property
    def missing_by_column(self) -> dict[str, list[Value]]:
        """The values that mean "no value" in one of the ledger's columns only."""
        return {} if isinstance(self.missing, list) else self.missing

    def alternatives(self, ours: str) -> list[str]:
        """Return the vendor's possible headings for one of the ledger's columns, best first."""
        theirs = self.columns[ours]
        return [theirs] if isinstance(theirs, str) else theirs

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        """Return the position in a header of each of the layout's columns that it has.

        An exact heading wins over one that differs in case, since a vendor may have both T and t.
        A number that is no heading counts the columns from 1. A heading with `{date}` must fit
        exactly one column.
        """
        exact = {heading for heading in self._column_headings() if heading in header}
        loose_keys = [None if heading in exact else heading_key(heading) for heading in header]
        found: dict[str, int] = {}
        for ours in self.columns:
            for theirs in filter(None, self.alternatives(ours)):
                if theirs in header:
                    found.setdefault(ours, header.index(theirs))
                elif heading_key(theirs) in loose_keys:
                    found.setdefault(ours, loose_keys.index(heading_key(theirs)))
                elif theirs.isdecimal() and (position := position_of(header, theirs)) is not None:
                    found.setdefault(ours, position)
                elif (
                    len(dated := [at for at, text in enumerate(header) if _fits(theirs, text)]) == 1
                ):
                    found.setdefault(ours, dated[0])
        return found

    def require_fit(self, table: Table, options: ReadOptions) -> None:
        """Refuse a table that lacks one of the layout's columns, or has a heading that is unexpected.

        This applies to a layout that the user named, so that a file whose format has changed is not
        read by guesswork.
        """
        header = table.header
        changes, remedies = [], []
        if missing := self._missing_headings(header, options):
            changes.append(f"it lacks {first_few(list(map(repr, missing.values())))}")
            renamed = {next(iter(missing)): "THEIRS"}
            remedies.append(f"name a renamed column with {read_option('columns', renamed)}")
        if unexpected := self._unexpected_headings(header, options):
            changes.append(f"it also has {first_few(list(map(repr, unexpected)))}")
            remedies.append(f"leave out a new column with {read_option('unused', unexpected[:1])}")
        if changes:
            raise InvalidInput(
                f"{table.sheet.name} does not match the layout {self.name}: "
                f"{', and '.join(changes)}. If the vendor has changed its format, check what the "
                f"columns mean. Then {' or '.join(remedies)}, or put the headings under `columns` or "
                "`may_have` in the layout"
            )
        if self.recognise and not any(rule.matches_header(header) for rule in self.recognise):
            headings = first_few([heading for heading in header if heading], 12)
            raise InvalidInput(
                f"{table.sheet.name} does not match the layout {self.name}: its headings are "
                f"{headings}. If the file is in another format, leave out {read_option('layout')}"
            )

    def declares(self, heading: str) -> bool:
        """Return whether the layout says that a column which is not read needs no attention."""
        named = [self.adjusted_like, *self._column_headings()]
        for rule in self.recognise:
            named += rule.headings
        return self._may_have(heading) or heading_key(heading) in map(
            heading_key, filter(None, named)
        )

    def watches(self, heading: str) -> bool:
        """Return whether the layout lists a heading under `watch`."""
        return heading_key(heading) in map(heading_key, self.watch) or any(
            _fits(entry, heading) for entry in self.watch
        )

    def warning_text(self) -> str:
        """Return the layout's warning, with `{raw}` replaced by the option for as-traded prices."""
        return self.warning.replace("{raw}", read_option("prices", "raw"))

    def _column_headings(self) -> list[str]:
        """Return every heading that the layout gives for any of the ledger's columns."""
        return [heading for ours in self.columns for heading in self.alternatives(ours)]

    def _missing_headings(self, header: Sequence[str], options: ReadOptions) -> dict[str, str]:
        """Return a heading for each required column that neither the file nor an option supplies."""
        available = self.positions(header).keys() | options.columns.keys() | options.set.keys()
        missing = {}
        for ours in self.columns:
            headings = self.alternatives(ours)
            is_optional = any(not heading or self._is_in_may_have(heading) for heading in headings)
            if ours not in available and not is_optional:
                missing[ours] = headings[0]
        return missing

    def _unexpected_headings(self, header: Sequence[str], options: ReadOptions) -> list[str]:
        """Return the file's headings that neither the layout nor an option mentions."""
        mentioned = [*self._column_headings(), *self.where, *self.pairs, *self.unread]
        mentioned += [self.adjusted_like, *options.columns.values(), *options.where, ""]
        mentioned += [*self.watch, *options.skip, *options.unused]
        for rule in self.recognise:
            mentioned += rule.headings
        mentioned += [header[position] for position in self.positions(header).values()]
        known = set(map(heading_key, mentioned))
        return [
            heading
            for heading in header
            if heading_key(heading) not in known
            and not self._may_have(heading)
            and not self.watches(heading)
        ]

    def _is_in_may_have(self, heading: str) -> bool:
        """Return whether the layout lists a heading as optional by name, and not by a wildcard."""
        return heading_key(heading) in (
            heading_key(entry) for entry in self.may_have if "*" not in entry
        )

    def _may_have(self, heading: str) -> bool:
        """Return whether the layout lists a heading as optional, by name or by a wildcard."""
        return self._is_in_may_have(heading) or any(
            fnmatch.fnmatchcase(heading.casefold(), entry.casefold()) for entry in self.may_have
        )
