"""Format a result's values for people to read: percentages, rounded numbers and short hashes."""

import datetime as dt
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from domain.rounding import format_number
from ledger.results.columns import Column, Kind
from ledger.results.escaping import as_text, escape_controls

HASH_DIGITS = 12  # the fewest that `verify` accepts
_DIGITS = 7  # significant digits of an ordinary number
_LEVEL_DIGITS = 10  # significant digits of an unrounded level
_ALL_DIGITS = 17  # significant digits that tell any two floats apart
_MOST_PADDED_PLACES = 4  # a column with more decimal places is not padded with zeros
_NOISE = 1e-9  # a smaller magnitude is taken for floating-point error
_SAME_NUMBER = 1e-13  # two numbers whose relative difference is no larger may look the same
_LARGEST_PLAIN = 1e18  # from this magnitude, a number is written with an exponent
_LONG_FLOAT = re.compile(r"(?<==)\d+\.\d{9,}")  # in text such as "weight=0.333333333333"
# These flags are left blank when they are false, so that the true ones stand out.
_BLANK_WHEN_FALSE = {"stale", "indicative", "cut", "affected"}
# The last words of the names of columns that a reader compares with each other.
_COMPARED_WITH = {
    "before": "after",
    "after": "before",
    "previous": "value",
    "value": "previous",
    "published": "calculated",
    "calculated": "published",
}


def without_blank_columns(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that have something to show, or all the columns if none has."""
    return [column for column in columns if not _is_blank(column)] or list(columns)


def _is_blank(column: Column) -> bool:
    """Return whether a column has rows, and every one of its cells would be shown empty."""
    if not column.values:
        return False
    if column.name in _BLANK_WHEN_FALSE:
        return not any(column.values)
    return all(value in (None, "") for value in column.values)


def format_columns(columns: Sequence[Column], in_full: bool = False) -> list[list[str]]:
    """Format every value for reading, and return a list of texts for each column.

    With `in_full`, an unrounded level keeps every digit.
    """
    by_name = {column.name: column for column in columns}
    formatted = []
    for column in columns:
        compared = by_name.get(_compared_column(column.name), column)
        rows = zip(column.values, column.places, compared.values, strict=True)
        texts = [
            _format_value(value, places, other, column, in_full) for value, places, other in rows
        ]
        formatted.append(_pad_decimal_places(texts) if column.kind is Kind.NUMBER else texts)
    return formatted


def merge_before_and_after(
    columns: Sequence[Column], in_full: bool = False, arrow: str = "->"
) -> Iterator[tuple[Column, list[str]]]:
    """Yield each column with its formatted cells, merging before-and-after pairs into one column.

    For example, `units_before` and `units_after` become `units`, with cells such as "5 -> 10".
    """
    texts = dict(
        zip((column.name for column in columns), format_columns(columns, in_full), strict=True)
    )
    for column in columns:
        stem, _, when = column.name.rpartition("_")
        if (
            when not in ("before", "after")
            or not stem
            or _compared_column(column.name) not in texts
        ):
            yield column, texts[column.name]
        elif when == "before":
            pairs = zip(texts[column.name], texts[f"{stem}_after"], strict=True)
            yield (
                column._replace(name=stem),
                [_format_change(old, new, arrow) for old, new in pairs],
            )


def _format_change(old: str, new: str, arrow: str) -> str:
    """Return "old -> new", or only the new number if the old number is missing or equal."""
    if not old or (new and Decimal(old) == Decimal(new)):
        return new
    return f"{old} {arrow} {new}"


def _pad_decimal_places(numbers: list[str]) -> list[str]:
    """Give a column's numbers the same decimal places, so that 64.9 beside 12.25 reads 64.90."""
    places = max((len(number.partition(".")[2]) for number in numbers), default=0)
    is_plain = all(re.fullmatch(r"[-\d.]*", number) for number in numbers)
    if not is_plain or places > _MOST_PADDED_PLACES:
        return numbers
    return [f"{Decimal(number):.{places}f}" if number else "" for number in numbers]


def _compared_column(name: str) -> str:
    """Return the name of the column that a reader compares with the named column, or "".

    For example, `price_before` is compared with `price_after`.
    """
    last_word = name.rpartition("_")[2]
    if last_word not in _COMPARED_WITH:
        return ""
    return name.removesuffix(last_word) + _COMPARED_WITH[last_word]


def _format_value(value: Any, places: int | None, other: Any, column: Column, in_full: bool) -> str:
    """Format one cell for display, according to its type.

    `other` is the value that a reader will compare it with, such as the same row's `price_after`
    for `price_before`.
    """
    if isinstance(value, bool):
        if value:
            return "yes"
        return "" if column.name in _BLANK_WHEN_FALSE else "no"
    if isinstance(value, dt.datetime):
        return f"{value.astimezone(dt.UTC):%Y-%m-%d %H:%M}Z"
    if isinstance(value, str):
        if column.kind is Kind.ANY:
            value = _LONG_FLOAT.sub(lambda match: to_significant_digits(float(match[0])), value)
        return escape_controls(value[:HASH_DIGITS] if column.kind is Kind.HASH else value)
    if isinstance(value, float) and math.isfinite(value):
        return _format_float(value, places, other, column.kind, in_full)
    return as_text(value)


def _format_float(value: float, places: int | None, other: Any, kind: Kind, in_full: bool) -> str:
    """Format a finite number for its kind of column, such as a weight as a percentage.

    `other` is a number that the reader will compare it with. Where significant digits are used,
    enough are shown for the two to look different.
    """
    if kind in (Kind.WEIGHT, Kind.FRACTION):
        return f"{to_places(value * 100, 2)}%"
    if kind is Kind.POINTS:
        return to_places(value, 4)
    if kind is Kind.BASIS_POINTS:
        return to_places(value, 2)
    if kind is Kind.LEVEL and (places is not None or in_full):
        return as_text(value, places)
    digits = _LEVEL_DIGITS if kind is Kind.LEVEL else _DIGITS
    if isinstance(other, float) and not math.isclose(value, other, rel_tol=_SAME_NUMBER):
        digits = next(
            enough
            for enough in range(digits, _ALL_DIGITS + 1)
            if to_significant_digits(value, enough) != to_significant_digits(other, enough)
        )
    return to_significant_digits(value, digits)


def to_places(value: float, places: int) -> str:
    """Format a number to fixed decimal places, adding places if a small value would show as zero."""
    if _NOISE < abs(value) < 0.5 / 10**places:
        places = -math.floor(math.log10(abs(value)))
    return f"{value:z.{places}f}"


def to_significant_digits(value: float, digits: int = _DIGITS) -> str:
    """Format a number to `digits` significant digits, without dropping digits before the point.

    A number that needs only `digits` + 2 was probably typed that way, so it is shown in full.
    """
    if float(f"{value:.{digits + 2}g}") != value:
        value = float(f"{value:.{digits}g}") if abs(value) < 10**digits else float(round(value))
    if not value or _NOISE < abs(value) < _LARGEST_PLAIN:
        return format_number(value)
    return f"{value:.{digits}g}"
