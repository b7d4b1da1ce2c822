"""The options with which a user says how to read a file, where that cannot be detected."""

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
SKIP = "skip"  # Mapping a vendor's type to this word leaves its rows out.


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file, where that cannot be detected from the file itself.

    Most files need no options. An import that cannot decide something is refused, and the error
    names the option to add. Each field is also a flag of `ledger import`: `date_order` is
    `--date-order`, `columns` is `--column` and `types` is `--type`.

    Attributes:
        columns: Maps the ledger's name for a column to the file's heading, or to the column's
            number counted from 1 and given as text, as in `{"close": "Kurs"}`. An empty heading
            says that the file has no such column.
        date: The date of every row, for a file that has no column of dates.
        date_order: The order of day, month and year in dates such as 01/02/2024: `"dmy"`,
            `"mdy"` or `"ymd"`. By default it is inferred from all the file's dates.
        decimal: The decimal mark, `"."` or `","`. By default it is inferred for each column.
        encoding: The name of the text's encoding, such as `"cp1251"`. UTF-8, UTF-16, UTF-32 and
            Windows-1252 are detected. A byte order mark takes precedence over this option.
        sheet: The name of the sheet to read, for a workbook with tables on several sheets.
        prices: What the closes are adjusted for, overriding the vendor's layout. `"raw"` closes
            are as traded. `"split-adjusted"` closes are converted back with the splits that the
            file lists. `"adjusted"` closes reflect dividends too, and are loaded as they are,
            without the file's dividends and splits. Record no actions for those dates, or they
            will count twice.
        base: The base currency of a table of exchange rates that has a column for each
            currency. Each rate is what one unit of the base buys. The ECB's table needs none.
        percent: The reference fields, weights or factors that are in percent, although neither
            their cells nor their headings have a % sign.
        layout: The name of a shipped vendor layout, or the path of a TOML file that describes
            one. A file whose columns do not match the layout is refused. The other options
            override the layout's settings.
        set: Maps the ledger's name for a column to the value that it has in every row, as in
            `{"type": "split"}` or `{"pair": "EUR/USD"}`.
        where: Maps a column to one value or a list of values, as in `{"SERIES": ["EQ", "BE"]}`.
            A row is read only if it has one of the values in each of these columns.
        types: Maps the file's word for a type of action or decision to the ledger's type, as in
            `{"CD": "dividend"}`. The type `"skip"` leaves those rows out.
        header_row: The line of the header, counted from 1. With 0 the file has no header, and
            `columns` refers to columns by number. By default the header is detected.
        unnamed: How many columns the data rows have beyond the last heading.
        time_zone: The IANA time zone, such as `"Asia/Tokyo"`, in which Unix times and times
            with an offset are converted to dates.
        missing: The words or numbers that mean "no value" in this file, such as `["ND", "-999"]`.
        skip: Maps a column to one value or a list of values, as in `{"Ticker": "TOTAL"}`. A row
            that has one of the values in any of these columns is left out.
        end_at: The text with which the first row after the table begins, such as `"Source:"`.
        footer_rows: How many rows at the end of the file are not part of the table. Blank rows do
            not count.
        json_path: The JMESPath expression that selects the table in nested JSON, such as
            `"data.prices"`. By default the one table that fits is found.
        separator: The character between the cells of a text file, or `"tab"`. By default it is
            detected.
        unused: The headings of columns that you have looked at and do not want. They are neither
            read nor reported.

    Raises:
        InvalidInput: `date_order`, `decimal`, `prices`, `encoding`, `separator`, `header_row`,
            `footer_rows` or `unnamed` has a value that is not allowed.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date: DateLike | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    prices: PriceBasis | None = None
    base: str | None = None
    percent: Sequence[str] = ()
    layout: str | os.PathLike[str] | None = None
    set: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    types: Mapping[str, str] = field(default_factory=dict)
    header_row: int | None = None
    unnamed: int | None = None
    time_zone: str | None = None
    missing: Sequence[str] = ()
    skip: Mapping[str, Any] = field(default_factory=dict)
    end_at: str | None = None
    footer_rows: int | None = None
    json_path: str | None = None
    separator: str | None = None
    unused: Sequence[str] = ()

    def __post_init__(self) -> None:
        choices = {"date_order": DATE_ORDERS, "decimal": DECIMAL_MARKS, "prices": PRICE_BASES}
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise InvalidInput(
                    f"{name} must be one of {' '.join(allowed)}, not {getattr(self, name)!r}"
                )
        for name, most in (("header_row", 2**31), ("footer_rows", 2**31), ("unnamed", 1000)):
            number = getattr(self, name)
            if number is not None and not (isinstance(number, int) and 0 <= number <= most):
                raise InvalidInput(
                    f"{name} must be a whole number from 0 to {most:,}, not {number!r}"
                )
        if self.separator in ("tab", "\\t"):
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InvalidInput(
                f"separator must be one character other than a quote, not {self.separator!r}"
            )
        for name in ("missing", "unused"):
            # A single word must not be taken for a list of its letters.
            if isinstance(words := getattr(self, name), str):
                object.__setattr__(self, name, (words,))
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InvalidInput(f"unknown encoding {self.encoding!r}") from None

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a pickle, with defaults for the options that its release did not have."""
        vars(self).update(vars(ReadOptions()) | state)


pickle_under("ledger", [ReadOptions])
