"""Values as a person reads them: percentages, sensible digits, short hashes and times."""

import datetime as dt
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from domain.rounding import plain
from ledger.results.columns import Column, Kind
from ledger.results.escaping import as_text, visible

HASH_DIGITS = 12  # as many as `verify` needs
_DIGITS, _LEVEL_DIGITS, _ALL_DIGITS = 7, 10, 17
_LONG_FLOAT = re.compile(r"(?<==)\d+\.\d{9,}")
_NOISE = 1e-9
# Flags that say nothing unless they are raised.
_QUIET = {"stale", "indicative", "cut", "affected"}


def worth_showing(columns: Sequence[Column]) -> list[Column]:
    """Without those that are empty throughout."""
    telling = [
        each
        for each in columns
        if not each.values
        or any(value if each.name in _QUIET else value not in (None, "") for value in each.values)
    ]
    return telling or list(columns)


def cells(columns: Sequence[Column], in_full: bool = False) -> list[list[str]]:
    """With `in_full`, an unrounded level keeps every digit."""
    by_name = {each.name: each for each in columns}
    found = []
    for column in columns:
        other = by_name.get(_counterpart(column.name))
        rows = zip(
            column.values, column.places, other.values if other else column.values, strict=True
        )
        texts = [_cell(*each, column, in_full) for each in rows]
        found.append(_evened(texts) if column.kind is Kind.NUMBER else texts)
    return found


def paired(
    columns: Sequence[Column], in_full: bool = False, arrow: str = "->"
) -> Iterator[tuple[Column, list[str]]]:
    """Each column with its cells, where a before and its after share one."""
    texts = dict(zip((each.name for each in columns), cells(columns, in_full), strict=True))
    for column in columns:
        stem, _, when = column.name.rpartition("_")
        if when not in ("before", "after") or not stem or _counterpart(column.name) not in texts:
            yield column, texts[column.name]
        elif when == "before":
            pairs = zip(texts[column.name], texts[f"{stem}_after"], strict=True)
            own = [
                new if not old or (new and Decimal(old) == Decimal(new)) else f"{old} {arrow} {new}"
                for old, new in pairs
            ]
            yield column._replace(name=stem), own


def _evened(figures: list[str]) -> list[str]:
    """64.9 among cents is 64.90."""
    places = max((len(each.partition(".")[2]) for each in figures), default=0)
    is_plain = all(re.fullmatch(r"[-\d.]*", each) for each in figures)
    return (
        [each and f"{Decimal(each):.{places}f}" for each in figures]
        if is_plain and places <= 4
        else figures
    )


def _counterpart(name: str) -> str:
    """The column from which this one must be told apart, however little they differ."""
    for one, other in (("before", "after"), ("previous", "value"), ("published", "calculated")):
        for ours, theirs in ((one, other), (other, one)):
            if name.rpartition("_")[2] == ours:
                return name.removesuffix(ours) + theirs
    return ""


def _cell(value: Any, places: int | None, other: Any, column: Column, in_full: bool) -> str:
    kind = column.kind
    if isinstance(value, bool):
        return "yes" if value else "" if column.name in _QUIET else "no"
    if isinstance(value, dt.datetime):
        return f"{value.astimezone(dt.UTC):%Y-%m-%d %H:%M}Z"
    if isinstance(value, str):
        if kind is Kind.ANY:
            value = _LONG_FLOAT.sub(lambda found: number(float(found[0])), value)
        return visible(value[:HASH_DIGITS] if kind is Kind.HASH else value)
    if not isinstance(value, float) or not math.isfinite(value):
        return as_text(value)
    if kind in (Kind.WEIGHT, Kind.FRACTION):
        return f"{fixed(value * 100, 2)}%"
    if kind in (Kind.POINTS, Kind.BASIS_POINTS):
        return fixed(value, 4 if kind is Kind.POINTS else 2)
    if kind is Kind.LEVEL and (places is not None or in_full):
        return as_text(value, places)
    digits = _LEVEL_DIGITS if kind is Kind.LEVEL else _DIGITS
    if isinstance(other, float) and not math.isclose(value, other, rel_tol=1e-13):
        digits = next(
            n for n in range(digits, _ALL_DIGITS + 1) if number(value, n) != number(other, n)
        )
    return number(value, digits)


def fixed(value: float, places: int) -> str:
    """What is small but real is not shown as nothing."""
    if _NOISE < abs(value) < 0.5 / 10**places:
        places = -math.floor(math.log10(abs(value)))
    return f"{value:z.{places}f}"


def number(value: float, digits: int = _DIGITS) -> str:
    """A figure as short as somebody might have typed it stays as it is."""
    if float(f"{value:.{digits + 2}g}") != value:
        value = float(f"{value:.{digits}g}") if abs(value) < 10**digits else float(round(value))
    return plain(value) if not value or _NOISE < abs(value) < 1e18 else f"{value:.{digits}g}"
