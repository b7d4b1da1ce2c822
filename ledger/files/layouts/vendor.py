"""What can be known about a vendor's files. It is plain data, and `vendors` holds it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from domain.remedies import read_option
from ledger.files.cells.text import key
from ledger.files.tables.headings import Stacking
from ledger.files.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Sign:
    """A vendor's file is known by all of these at once. Case and punctuation do not count."""

    kind: str = "closes"
    headings: Sequence[str] = ()
    taken: Mapping[str, str] = field(default_factory=dict)  # ours: the heading that it matched
    lacks: Sequence[str] = ()  # our columns
    stacked: bool = False  # securities are named above the header
    name_ends: str = ""

    def shows(self, kind: str, table: Table, found: Mapping[str, int]) -> bool:
        return (
            kind == self.kind
            and table.sheet.name.endswith(self.name_ends)
            and (table.owners is not None or not self.stacked)
            and found.keys().isdisjoint(self.lacks)
            and all(
                ours in found and key(table.header[found[ours]]) == key(theirs)
                for ours, theirs in self.taken.items()
            )
            and all(key(heading) in map(key, table.header) for heading in self.headings)
        )


@dataclass(frozen=True, kw_only=True)
class Vendor:
    name: str

    # These are understood in anyone's file.
    synonyms: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # kind: ours: theirs
    other_prices: Sequence[str] = ()  # unused headings that tell a history from a wide table
    stacking: Stacking | None = None
    owner_mark: str | None = None  # a pattern for a security's name above the header
    file_name: str | None = None  # a pattern for the name's stem, with the security as group 1
    file_name_is_lowered: bool = False

    # These hold only in a file that shows one of its signs.
    signs: Sequence[Sign] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # ours: theirs, before any synonym
    prices: Literal["raw", "split-adjusted"] | None = None
    warning: str | None = None  # unless the file's splits undo it; {raw} is the option to end it
    refusal_without_adjusted: str | None = None  # why the close is then not as traded
    may_lack_first_date: bool = False

    def worded_warning(self) -> str | None:
        return self.warning and self.warning.format(raw=read_option("prices", "raw"))


@dataclass(frozen=True, kw_only=True)
class RatesBase:
    """A table of currencies that does not name its base, and is known by one rate's range."""

    base: str
    witness: str
    lowest: float
    highest: float
    sure_from: (
        int  # currencies; with fewer, and no empty last heading, it is taken with the warning
    )
    warning: str  # {base} is the option that names another
