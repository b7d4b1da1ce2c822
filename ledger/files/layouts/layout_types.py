"""What a table turned out to be: all that is needed to read its rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from domain.findings import Finding
from ledger.files.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Which column is which, and how its cells are spelt."""

    table: Table
    found: Mapping[str, int]  # the position of each of our columns
    decimal_marks: Mapping[int, str]
    date_order: str | None
    day: int  # of every row where there is no column of dates: an ordinal, or 0 for none
    security: str  # of every row where there is no column of securities
    findings: Sequence[Finding]


@dataclass(frozen=True)
class Wide:
    """A column of dates, then one for each security or pair."""

    columns: Columns
    series: str
    names: Mapping[int, str]


@dataclass(frozen=True, kw_only=True)
class PriceHistory:
    """A close in each row, perhaps with the day's dividend and split."""

    columns: Columns
    basis: str  # one of PRICE_BASES
    caveat: str | None  # what the basis leaves in doubt
    only_actions: bool
    nan_is_gap: bool
    gaps_are_usual: bool
    may_lack_first_date: bool
    volume_only_if_daily: bool
    adjusted_like: int | None  # the position of a close adjusted as its dividends and volumes are


@dataclass(frozen=True)
class ActionList:
    """With no column of types, each row is a dividend, a split or both."""

    columns: Columns


@dataclass(frozen=True)
class RateList:
    columns: Columns


class FieldColumn(NamedTuple):
    position: int
    name: str
    is_number: bool
    in_percent: bool


@dataclass(frozen=True)
class Fields:
    columns: Columns
    fields: Sequence[FieldColumn]


@dataclass(frozen=True)
class Holdings:
    columns: Columns
    ticker: str
    in_percent: Collection[str]  # of our columns


@dataclass(frozen=True)
class DecisionList:
    columns: Columns
    ticker: str
    reason: str  # for the rows that give none
    type: str  # of every row where there is no column of types
    in_percent: Collection[str]


@dataclass(frozen=True)
class SessionList:
    columns: Columns
    calendar: str


@dataclass(frozen=True)
class LevelList:
    columns: Columns
    variants: Mapping[str, int]


Shape = (
    Wide
    | PriceHistory
    | ActionList
    | RateList
    | Fields
    | Holdings
    | DecisionList
    | SessionList
    | LevelList
)


class Layout(NamedTuple):
    parts: Sequence[Shape]  # one, or one for each security named above the header
    remarks: Sequence[str]  # how the table is read, for the receipt
    left_out: int = 0  # rows
