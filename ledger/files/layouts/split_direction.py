"""Check a file's split ratios against the rest of the file, which may show them to be inverted.

The ledger reads a ratio as new shares per old share. Some vendors give the factor for earlier prices
instead, which is 0.5 for a 2-for-1 split. The user says so by naming the column `inverse_ratio`.
"""

import contextlib
import math
import re
from collections.abc import Iterator

import numpy as np

from domain.arrays import Floats, Integers
from domain.errors import plural
from domain.findings import FindingCode
from domain.option_spelling import read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import parse_action_type
from ledger.files.cells.text import as_text, snake_case
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.rough_columns import (
    days_of,
    numbers_in,
    rows_by_date,
    securities_of,
    spare_columns,
)
from projections.data_checks.inverted_splits import split_looks_inverted, usual_move

_IN_WORDS = re.compile(r"(?i)(?<![\d.,])(\d+(?:\.\d+)?)[\s-]*(?:for|für|pour)[\s-]*(\d+(?:\.\d+)?)")
_DIRECTION = re.compile(r"(?i)\b(reverse|forward)[ _-]?(stock |share )?split")
_ADDED_SHARES = re.compile(r"(?i)(dis)?fac(shr|pr)")
_FACTOR = "(?=.*(factor|mult|adj|ratio))"
_SHARE_FACTOR = re.compile(f"{_FACTOR}(?!.*(cum|hist)).*(share|volume|quantity|qty)")
_PRICE_FACTOR = re.compile(f"{_FACTOR}(?!.*(cum|hist)).*(price|px)")
_PER_SHARE = re.compile(r"price|close|(^|_)par(_|$)|nominal|face")  # These fall in a split.
# Two headings that differ only in these words hold a value after and before the split. Vendors
# disagree about "to" and "from", so that pair comes last.
_AFTER_AND_BEFORE = (("new", "old"), ("after", "before"), ("post", "pre"), ("to", "from"))
# A number confirms a ratio if their logarithms are within this share of each other.
_AGREEMENT = 0.1
_EARLIER_CLOSES = 15  # The usual move is measured on this many closes.
_LEAST_MEASURABLE_SPLIT = 0.005  # Rounding in adjusted closes could pass for a smaller split.


def adopt_inverse_ratio(builder: LayoutBuilder, ours: str) -> None:
    """Use any column that is named `inverse_ratio` as the column `ours`, which holds the ratios."""
    if "inverse_ratio" in builder.found:
        builder.found[ours] = builder.found["inverse_ratio"]


def check_listed_splits(builder: LayoutBuilder) -> None:
    """Warn if the splits in a list of actions are the inverse of what their rows' other cells say."""
    ours = "new" if "new" in builder.found else "ratio"
    if ours not in builder.found:
        return
    splits = _splits(builder, ours)
    has_splits = True
    if "type" in builder.found:
        types = builder.table.cells(builder.found["type"])
        is_split = [parse_action_type(as_text(cell)) == "split" for cell in types.cells]
        has_splits = bool(np.array(is_split, dtype=np.bool_)[types.codes].any())
        splits = {row: split for row, split in splits.items() if is_split[types.codes[row]]}
    _warn(builder, ours, _contradictions(builder, splits))
    if has_splits and _ADDED_SHARES.fullmatch(heading := builder.heading(ours)):
        builder.warn(
            FindingCode.RATIO_CONTRADICTED,
            f"{heading!r} is read as the shares that one share becomes, but under that heading CRSP "
            "gives the shares that are added, such as 1 for a 2-for-1 split. Read those rows as "
            f"stock dividends with {read_option('types', {'THEIRS': 'stock_dividend'})}, or add 1 "
            "to each factor and rename the column",
        )


def check_splits_in_history(builder: LayoutBuilder, only_actions: bool) -> None:
    """Warn if a history's splits are the inverse of what its closes as traded show.

    An adjusted close beside them measures a split exactly. Without one, the day's move is the only
    evidence. The ledger's data checks judge that, unless the closes are not being imported.
    """
    has_evidence = "adjusted" in builder.found or only_actions
    if "split" not in builder.found or not has_evidence:
        return
    splits = _splits(builder, "split")
    if not splits:
        return
    days, securities = days_of(builder), securities_of(builder).codes
    inverted = {}
    for code in np.unique(securities[list(splits)]).tolist():
        rows = rows_by_date(np.flatnonzero(securities == code), days)
        for place in np.flatnonzero(np.isin(rows, list(splits))).tolist():
            row, recent = int(rows[place]), rows[max(place - _EARLIER_CLOSES, 0) : place + 1]
            if heading := _closes_against(builder, recent, days, splits[row]):
                inverted[row] = f"the prices in {heading!r}"
    _warn(builder, "split", inverted)


def _splits(builder: LayoutBuilder, ours: str) -> dict[int, float]:
    """Return ln(new shares / old shares), as it will be read, for each row whose ratio is not 1."""
    position = builder.found[ours]
    column, mark = builder.table.cells(position), builder.columns().decimal_marks[position]
    by_cell = np.full(len(column.cells), np.nan)
    for code, cell in enumerate(column.cells):
        with contextlib.suppress(ValueError, ZeroDivisionError):
            new, old = numbers.parse_ratio(cell, mark)
            by_cell[code] = math.log(new / old)
    splits = by_cell[column.codes]
    if ours == "new" and "old" in builder.found:
        is_plain = np.array(list(map(numbers.looks_numeric, column.cells)), dtype=np.bool_)
        old_shares = np.nan_to_num(_logarithms(numbers_in(builder, builder.found["old"])))
        splits -= old_shares * is_plain[column.codes]
    elif "inverse_ratio" in builder.found:
        splits = -splits
    return {row: float(splits[row]) for row in np.flatnonzero(np.abs(splits) > 0).tolist()}


def _logarithms(values: Floats) -> Floats:
    logarithms: Floats = np.log(np.where(values > 0, values, np.nan))
    return logarithms


def _agrees(measured: float, split: float) -> bool:
    return abs(measured - split) <= _AGREEMENT * abs(split)


def _contradictions(builder: LayoutBuilder, splits: dict[int, float]) -> dict[int, str]:
    """Return what contradicts the split in each row, where the row's best evidence does."""
    if not splits:
        return {}
    rows, read = np.array(list(splits)), np.array(list(splits.values()))
    settled: set[int] = set()
    inverted = {}
    for source, measures in _evidence(builder, rows, read):
        for row, measured in zip(splits, measures.tolist(), strict=True):
            if row not in settled and _agrees(abs(measured), abs(splits[row])):
                settled.add(row)
                if measured * splits[row] < 0:
                    inverted[row] = source
    return inverted


def _evidence(builder: LayoutBuilder, rows: Integers, read: Floats) -> Iterator[tuple[str, Floats]]:
    """Yield the unread columns' measures of ln(new / old) in some rows, the most reliable first.

    Each measure comes with a description of its source. `read` holds the ratios as they are read.
    """
    spare = spare_columns(builder)
    for position, heading in spare.items():
        column = builder.table.cells(position)
        texts = [as_text(column.cells[code]) for code in column.codes[rows].tolist()]
        stated = list(map(_split_in_words, texts, read.tolist()))
        yield f"the words in {heading!r}", np.array(stated)
    names = {_words(heading): position for position, heading in spare.items()}
    for name, position in names.items():
        if _SHARE_FACTOR.match(name) and not _is_one_of_a_pair(name):
            yield (
                f"the factors in {spare[position]!r}",
                _logarithms(numbers_in(builder, position, rows)),
            )
    for name, after, before in _pairs(names):
        change = _logarithms(numbers_in(builder, after, rows)) - _logarithms(
            numbers_in(builder, before, rows)
        )
        source = f"the numbers in {spare[before]!r} and {spare[after]!r}"
        yield source, -change if _PER_SHARE.search(name) else change
    for name, position in names.items():
        if _PRICE_FACTOR.match(name):
            factors = _logarithms(numbers_in(builder, position, rows))
            if "adj" in name:  # Some vendors divide earlier prices by a price adjustment factor.
                factors = np.where(factors < 0, factors, np.nan)
            yield f"the factors in {spare[position]!r}", -factors


def _words(heading: str) -> str:
    """Return a heading in snake case, so that "toFactor" and "To Factor" both give "to_factor"."""
    return snake_case(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


def _is_one_of_a_pair(name: str) -> bool:
    return any(word in pair for word in name.split("_") for pair in _AFTER_AND_BEFORE)


def _pairs(names: dict[str, int]) -> Iterator[tuple[str, int, int]]:
    """Yield the name and positions of each pair of columns such as shares_after and shares_before."""
    for after, before in _AFTER_AND_BEFORE:
        for name, position in names.items():
            other = "_".join(before if word == after else word for word in name.split("_"))
            if other != name and other in names:
                yield name, position, names[other]


def _split_in_words(text: str, read: float) -> float:
    """Return ln(new / old) from text such as "3-for-2", or NaN if the text states no split.

    Text that gives only the direction, such as "reverse split", takes its size from `read`.
    """
    if found := _DIRECTION.search(text):
        return -abs(read) if found[1].lower() == "reverse" else abs(read)
    if (found := _IN_WORDS.search(text)) and float(found[1]) and float(found[2]):
        return math.log(float(found[1])) - math.log(float(found[2]))
    return math.nan


def _closes_against(builder: LayoutBuilder, rows: Integers, days: Integers, split: float) -> str:
    """Return the heading of the closes that show a split to be inverted, or "" if none do.

    `rows` are one security's rows in order of date, and the last of them has the split.
    """
    closes = numbers_in(builder, builder.found["close"], rows)
    rows, closes = rows[closes > 0], closes[closes > 0] if closes[-1] > 0 else closes[:0]
    if len(closes) < 2:
        return ""
    move = math.log(closes[-1] / closes[-2])
    if "adjusted" in builder.found and abs(split) > _LEAST_MEASURABLE_SPLIT:
        before, after = _logarithms(numbers_in(builder, builder.found["adjusted"], rows[-2:]))
        if not math.isnan(after - before):
            # A dividend on the same day adds to the measure, so it need only be on the wrong side.
            measured = after - before - move
            return builder.heading("adjusted") if abs(measured + split) < abs(split) / 2 else ""
    usual = usual_move(closes[:-1], int(days[rows[-1]] - days[rows[-2]]) * 5 // 7)
    return builder.heading("close") if split_looks_inverted(move + split, split, usual) else ""


def _warn(builder: LayoutBuilder, ours: str, inverted: dict[int, str]) -> None:
    """Report the rows whose splits look inverted, given what shows it in each row."""
    if not inverted:
        return
    heading, first = builder.heading(ours), min(inverted)
    if ours == "new" and "old" in builder.found:
        columns = {"new": builder.heading("old"), "old": heading}
    elif "inverse_ratio" in builder.found:
        columns = {ours: heading, "inverse_ratio": ""}
    else:
        columns = {"inverse_ratio": heading}
    builder.warn(
        FindingCode.RATIO_CONTRADICTED,
        f"the split ratio in {heading!r} looks inverted in {plural(len(inverted), 'row')}, starting "
        f"at {builder.table.where(first)}: {inverted[first]} show the opposite. To read the ratios "
        f"the other way round, add {read_option('columns', columns)}",
    )
