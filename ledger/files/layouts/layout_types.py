"""The types that describe a table's layout, which is all that is needed to parse its rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from domain.findings import Finding
from ledger.files.layouts.vendor_layout import VendorLayout
from ledger.files.options import ReadOptions
from ledger.files.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class ColumnMap:
    """A table, with the meaning of its columns and the formats of their cells.

    Attributes:
        table: The table, after any filtering.
        found: The position of each column, by the ledger's name for it.
        decimal_marks: The decimal mark of each numeric column, by position.
        date_order: The order of day, month and year, or None if it does not matter.
        day: Every row's date as `date.toordinal()`, if there is no column of dates. Otherwise 0.
        security: The security of every row, if there is no column of securities.
        findings: Warnings from working out the layout.
        assumed_time_zone: The zone in which Unix times were dated, if the user gave none.
        doubts: Why each unread column that was warned of may matter, by its heading.
    """

    table: Table
    found: Mapping[str, int]
    decimal_marks: Mapping[int, str]
    date_order: str | None
    day: int
    security: str
    findings: Sequence[Finding]
    assumed_time_zone: str | None
    doubts: Mapping[str, str]


@dataclass(frozen=True)
class WideTable:
    """The shape of a table with a column of dates and a column for each security or currency pair.

    Attributes:
        columns: The table and its formats.
        series: The series that the values belong to: closes or exchange rates.
        names: The security or currency pair of each column, by position.
    """

    columns: ColumnMap
    series: str
    names: Mapping[int, str]


@dataclass(frozen=True, kw_only=True)
class PriceHistory:
    """The shape of a table with a close in each row, and perhaps that day's dividend and split.

    Attributes:
        columns: The table and its formats.
        basis: What the closes are adjusted for: "raw", "split-adjusted" or "adjusted".
        caveat: A warning about that adjustment, if one is due.
        only_actions: Whether to read only the dividends and splits.
        nan_is_gap: Whether a close of "NaN" is a missing value instead of an error.
        gaps_are_usual: Whether rows without a close are expected, and so need no warning.
        may_lack_first_date: Whether a first row without a date is skipped instead of rejected.
        volume_only_if_daily: Whether to drop the volumes if the history is monthly.
        adjusted_like: The position of an adjusted close, if the file has one beside the as-traded
            close. The ratio of the two converts adjusted dividends and volumes back.
    """

    columns: ColumnMap
    basis: str
    caveat: str | None
    only_actions: bool
    nan_is_gap: bool
    gaps_are_usual: bool
    may_lack_first_date: bool
    volume_only_if_daily: bool
    adjusted_like: int | None


@dataclass(frozen=True)
class ActionList:
    """The shape of a table with a corporate action in each row.

    Without a column of types, each row is a dividend, a split or both.
    """

    columns: ColumnMap


@dataclass(frozen=True)
class RateList:
    """The shape of a table with a currency pair and its exchange rate in each row."""

    columns: ColumnMap


class FieldColumn(NamedTuple):
    """A column of reference data: its position, its field's name and how its values are written."""

    position: int
    name: str
    is_number: bool
    in_percent: bool


@dataclass(frozen=True)
class ReferenceTable:
    """The shape of a table of reference data, with a security in each row and a column per field."""

    columns: ColumnMap
    fields: Sequence[FieldColumn]


@dataclass(frozen=True)
class RebalanceList:
    """The shape of a table with a security and its index weight or units in each row.

    Attributes:
        columns: The table and its formats.
        ticker: The index that is rebalanced.
        in_percent: The ledger's names for the columns that are written in percent.
    """

    columns: ColumnMap
    ticker: str
    in_percent: Collection[str]


@dataclass(frozen=True)
class DecisionList:
    """The shape of a table with an index committee's decision in each row.

    Attributes:
        columns: The table and its formats.
        ticker: The index that the decisions belong to.
        reason: The reason for the rows that give none.
        type: The type of every row, if there is no column of types.
        in_percent: The ledger's names for the columns that are written in percent.
    """

    columns: ColumnMap
    ticker: str
    reason: str
    type: str
    in_percent: Collection[str]


@dataclass(frozen=True)
class SessionList:
    """The shape of a table whose rows say whether a calendar's exchange is open on a day."""

    columns: ColumnMap
    calendar: str


@dataclass(frozen=True)
class LevelList:
    """The shape of a table of another source's index levels, with a date in each row.

    Attributes:
        columns: The table and its formats.
        variants: The position of the levels of each variant: price, gross or net.
    """

    columns: ColumnMap
    variants: Mapping[str, int]


Shape = (
    WideTable
    | PriceHistory
    | ActionList
    | RateList
    | ReferenceTable
    | RebalanceList
    | DecisionList
    | SessionList
    | LevelList
)


class Layout(NamedTuple):
    """The result of working out how a table is to be read.

    Attributes:
        parts: What the rows and columns hold, as a shape such as `PriceHistory` or `WideTable`.
            There is one part, or one for each security that is named above the header.
        notes: How the table is read, for the receipt.
        left_out: The number of rows that were filtered out.
        options: The read options that were in force, with the vendor layout's settings.
        vendor_layout: The vendor layout that the user named or that was detected, if any.
    """

    parts: Sequence[Shape]
    notes: Sequence[str]
    left_out: int = 0
    options: ReadOptions = ReadOptions()
    vendor_layout: VendorLayout | None = None
