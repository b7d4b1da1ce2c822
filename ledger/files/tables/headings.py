"""Which row is the header, and which heading is which column."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from domain.errors import InvalidInput
from ledger.files.cells.text import Cell, as_text, key, tidy
from ledger.files.tables.table import HEAD_ROWS, Heading, Sheet

Synonyms = Mapping[str, Sequence[str]]
DATE_LIKE = re.compile(r"^\d+[-/.]\d+[-/.]\d+|^[A-Za-z]{3,9}\.? \d\d?, \d{4}")


class Stacking(NamedTuple):
    """A row of fields and one of securities, in either order, then perhaps the date's name alone."""

    labels: frozenset[str]  # the keys with which the two rows begin
    vague_labels: frozenset[str]  # enough only above the date's name
    fields: frozenset[str]  # any of which tells the row of fields


class Sought(NamedTuple):
    """What the header may look like. The caller says so: this step knows no kind or vendor."""

    synonyms: Synonyms
    chosen: Mapping[str, str]
    telling: Sequence[str]  # sets of columns, any of which makes a row the header; best first
    stackings: Sequence[Stacking]
    owner_marks: Sequence[re.Pattern[str]]  # of a security's name in a title row
    never_numbers: frozenset[str] | None  # None unless the other columns may be split as floats


def match_columns(
    header: Sequence[str], synonyms: Synonyms, chosen: Mapping[str, str]
) -> dict[str, int]:
    """The position of each of our columns that the header has."""
    keys = [key(heading) for heading in header]
    found = {}
    for ours, theirs in chosen.items():
        if theirs in header or key(theirs) in keys:
            found[ours] = header.index(theirs) if theirs in header else keys.index(key(theirs))
    taken = set(found.values())
    for ours, names in synonyms.items():
        positions = (
            p for name in names for p, each in enumerate(keys) if each == name and p not in taken
        )
        if ours not in chosen and (position := next(positions, None)) is not None:
            found[ours] = position
            taken.add(position)
    return found


def find_heading(sheet: Sheet, sought: Sought) -> Heading | None:
    rows = [[tidy(cell) for cell in row] for row in sheet.rows[:HEAD_ROWS]]
    headings = (_heading_with(set(telling.split()), rows, sought) for telling in sought.telling)
    return next(filter(None, headings), None)


def _heading_with(needed: set[str], rows: list[list[Cell]], sought: Sought) -> Heading | None:
    for position, row in enumerate(rows):
        for stacking in sought.stackings:
            if stacked := _stacked_heading(rows, position, stacking):
                return stacked
        header, titles = [as_text(cell) for cell in row], rows[:position]
        # A title such as "Date,2024-06-03" has a header's words, but also a value.
        has_value = any(isinstance(c, dt.date) or DATE_LIKE.search(as_text(c)) for c in row[:3])
        if (
            sum(map(bool, header)) > 1
            and not has_value
            and needed <= match_columns(header, sought.synonyms, sought.chosen).keys()
        ):
            owners = (_owners(header, titles, mark) for mark in sought.owner_marks)
            return Heading(position + 1, header, titles, next(filter(None, owners), None))
    return None


def _stacked_heading(rows: list[list[Cell]], position: int, stacking: Stacking) -> Heading | None:
    pair = [[as_text(cell) for cell in row] for row in rows[position : position + 2]]
    if len(pair) < 2 or not all(pair) or len(pair[0]) != len(pair[1]):
        return None
    third = rows[position + 2] if position + 2 < len(rows) else []
    named = bool(third) and key(as_text(third[0])) in ("date", "datetime") and not any(third[1:])
    labels = {key(row[0]) for row in pair}
    if not (labels == stacking.labels or (named and labels <= stacking.vague_labels)):
        return None
    fields, owners = sorted(pair, key=lambda row: not stacking.fields & set(map(key, row[1:])))
    return Heading(position + 2 + named, ["Date", *fields[1:]], rows[:position], ["", *owners[1:]])


def _owners(header: list[str], titles: list[list[Cell]], mark: re.Pattern[str]) -> list[str] | None:
    """A security named in a title row owns the columns from there to the next one."""
    for row in reversed(titles):
        names = [as_text(cell) for cell in row]
        if any(mark.search(name) for name in names):
            owners, owner = [], next(filter(mark.search, names))
            for name in [*names, *[""] * len(header)][: len(header)]:
                owner = name if mark.search(name) else owner
                owners.append(owner)
            return owners
    return None


def first_row(sheet: Sheet) -> Heading:
    """With no header in sight, the likeliest row stands in, so that errors can say what it lacks."""
    rows = [[as_text(tidy(cell)) for cell in row] for row in sheet.rows[:HEAD_ROWS]]
    widths = [sum(map(bool, row)) for row in rows]
    if not any(widths):
        raise InvalidInput(f"{sheet.name} is empty")
    position = next(p for p, width in enumerate(widths) if width >= min(2, max(widths)))
    return Heading(position + 1, rows[position], [], None)
