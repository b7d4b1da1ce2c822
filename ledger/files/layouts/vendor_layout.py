"""What a layout's TOML can say about a vendor's files. docs/reference/input-files.md explains each key."""

import dataclasses
import fnmatch
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import ClassVar, Literal

from domain.errors import InvalidInput, some
from domain.remedy_wording import read_option
from ledger.files.cells.text import as_text, key
from ledger.files.options import ReadOptions
from ledger.files.tables.table import Table

Value = str | int | float
_AS_OPTIONS = "header_row unnamed sheet encoding date_order decimal time_zone base percent"


@dataclass(frozen=True, kw_only=True)
class Sign:
    """A file is known by all of these at once. In headings, case and punctuation do not count."""

    __pydantic_config__: ClassVar = {"extra": "forbid"}

    headings: list[str] = field(default_factory=list)
    lacks: list[str] = field(default_factory=list)
    any_heading: str = ""  # a pattern, as are the next two
    file_name: str = ""
    title: str = ""
    stacked: bool = False  # securities are named above the header

    def fits(self, header: Sequence[str]) -> bool:
        keys = _keys(tuple(header))
        return (
            keys.issuperset(map(key, self.headings))
            and keys.isdisjoint(map(key, self.lacks))
            and (not self.any_heading or any(re.fullmatch(self.any_heading, e) for e in header))
        )

    def shows(self, table: Table) -> bool:
        return (
            self.fits(table.header)
            and (table.owners is not None or not self.stacked)
            and bool(re.search(self.file_name, PurePath(table.sheet.name).name))
            and bool(re.search(self.title, title_of(table)))
        )

    @property
    def strength(self) -> int:
        return len(self.headings) + sum(map(bool, (self.any_heading, self.title, self.stacked)))


@functools.lru_cache(maxsize=4)
def _keys(header: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(key, header))


def title_of(table: Table) -> str:
    return "\n".join(" ".join(filter(None, map(as_text, row)))[:500] for row in table.titles)


@dataclass(frozen=True, kw_only=True)
class Description:
    __pydantic_config__: ClassVar = {"extra": "forbid"}

    name: str = ""  # that of its file
    kind: Literal[
        "closes", "actions", "fx", "reference", "rebalances", "decisions", "sessions", "levels"
    ]
    about: str = ""
    recognise: list[Sign] = field(default_factory=list)  # any one of them

    # What the columns mean.
    columns: dict[str, str | list[str]] = field(default_factory=dict)  # ours: the first of theirs
    may_have: list[str] = field(default_factory=list)  # other headings, with * for anything
    wide: bool = False
    set: dict[str, Value] = field(default_factory=dict)
    types: dict[str, str] = field(default_factory=dict)
    pairs: dict[str, str] = field(default_factory=dict)  # heading: pair
    pair_in_heading: str = ""  # a pattern whose group is the pair
    security_in_name: str = ""  # a pattern for the name's stem, whose group is the security
    name_is_lowered: bool = False
    security_above: str = ""  # a pattern for a security's name in a title row
    variants: dict[str, str] = field(default_factory=dict)  # a pattern for the title of each

    # Which rows and cells count.
    where: dict[str, Value | list[Value]] = field(default_factory=dict)
    missing: dict[str, list[Value]] = field(default_factory=dict)  # ours: what stands for none
    absolute: list[str] = field(default_factory=list)  # ours whose sign is only a flag
    unread: dict[str, str] = field(default_factory=dict)  # heading: why, said if it has values
    may_lack_first_date: bool = False
    volume_only_if_daily: bool = False

    # What the prices are adjusted for.
    prices: Literal["raw", "split-adjusted", "adjusted"] | None = None
    adjusted_like: str = (
        ""  # the heading of a close that is adjusted as the dividends and volumes are
    )
    warning: str = ""  # unless the file's own splits undo it; {raw} is the option that ends it
    refusal_without_adjusted: str = ""  # why the close is then not as traded

    # As the options of these names.
    header_row: int | None = None
    unnamed: int | None = None
    sheet: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    time_zone: str | None = None
    base: str | None = None
    percent: list[str] = field(default_factory=list)

    def beneath(self, options: ReadOptions) -> ReadOptions:
        """The user's options, and this layout's where they are silent."""
        own = {
            name: getattr(self, name)
            for name in _AS_OPTIONS.split()
            if getattr(options, name) in (None, (), [])
        }
        overruled = set(map(key, options.where))
        where = {name: each for name, each in self.where.items() if key(name) not in overruled}
        return dataclasses.replace(
            options,
            **own,
            where={**where, **options.where},
            set={**{n: v for n, v in self.set.items() if n not in options.columns}, **options.set},
            types={**self.types, **options.types},
        )

    def alternatives(self, ours: str) -> list[str]:
        theirs = self.columns[ours]
        return [theirs] if isinstance(theirs, str) else theirs

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        """Exact headings first, since a vendor may have both a T and a t."""
        found: dict[str, int] = {}
        keys = list(map(key, header))
        exact = {
            each for ours in self.columns for each in self.alternatives(ours) if each in header
        }
        for ours in self.columns:
            for theirs in filter(None, self.alternatives(ours)):
                loose = [
                    p
                    for p, each in enumerate(keys)
                    if each == key(theirs) and header[p] not in exact
                ]
                if at := [header.index(theirs)] if theirs in header else loose:
                    found.setdefault(ours, at[0])
        return found

    def require_fit(self, table: Table, options: ReadOptions) -> None:
        """For a layout that was asked for: a file that has changed its shape is not guessed at."""
        header, found = table.header, self.positions(table.header)
        named = [each for ours in self.columns for each in self.alternatives(ours)]
        named += [
            *self.where,
            *self.pairs,
            *self.unread,
            self.adjusted_like,
            *options.columns.values(),
        ]
        named += [each for sign in self.recognise for each in sign.headings]
        known = {*map(key, named), *map(key, options.where), ""}
        new = [each for each in header if key(each) not in known and not self._may_have(each)]
        lost = [
            self.alternatives(ours)[0]
            for ours in self.columns
            if ours not in found.keys() | options.columns.keys() | options.set.keys()
            and not any(
                not each or self._may_have(each, by_name=True) for each in self.alternatives(ours)
            )
        ]
        changes = [f"it lacks {some(list(map(repr, lost)))}"] * bool(lost)
        changes += [f"it also has {some(list(map(repr, new)))}"] * bool(new)
        if not changes and self.recognise and not any(each.fits(header) for each in self.recognise):
            changes.append(f"its headings are {some([each for each in header if each], 12)}")
        if changes:
            raise InvalidInput(
                f"{table.sheet.name} does not have the layout {self.name}: {', and '.join(changes)}. If "
                "the vendor has changed it, check what the columns mean, and put them under `columns` "
                "or `may_have` in the layout"
            )

    def _may_have(self, heading: str, by_name: bool = False) -> bool:
        if key(heading) in (key(each) for each in self.may_have if "*" not in each):
            return True
        patterns = (each.casefold() for each in self.may_have)
        return not by_name and any(
            fnmatch.fnmatchcase(heading.casefold(), each) for each in patterns
        )

    def worded_warning(self) -> str:
        return self.warning.replace("{raw}", read_option("prices", "raw"))
