"""Which row is the header, and which heading is which column."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from domain.errors import InvalidInput
from ledger.files.cells.text import Cell, as_text, key, tidy
from ledger.files.tables.table import HEAD_ROWS, Heading, Sheet

Synonyms = Mapping[str, Sequence[str]]
DATE_LIKE = re.compile(
    r"^\d+[-/.]\d+[-/.]\d+|^[A-Za-z]{3,9}\.? \d\d?, \d{4}|^\d\d?[- ][A-Za-z]{3,9}[- ]\d\d"
)

_ROWS_TRIED = 30  # beneath a row that may be the header
_GOOD_FIT = 0.6
# A row of fields and one of securities, in either order, as yfinance and pandas write them.
_STACK_LABELS = frozenset({"price", "ticker"})
_VAGUE_LABELS = frozenset({"", "attributes", "symbols"})  # enough only above the date's name
_STACK_FIELDS = frozenset({"close", "adjclose"})


class Sought(NamedTuple):
    """What the header may look like. The caller says so: this step knows no kind or vendor."""

    synonyms: Synonyms
    chosen: Mapping[str, str]
    telling: Sequence[str]  # sets of columns, any of which makes a row the header; best first
    owner_marks: Sequence[re.Pattern[str]]  # of a security's name in a title row
    never_numbers: frozenset[str] | None  # None unless the other columns may be split as floats
    is_known: Callable[[Sequence[str]], bool]  # as some layout's header
    unnamed: Callable[[Sequence[str]], int]  # how many more columns the rows beneath it have
    line: int | None = None  # the header's, if that is given; 0 for none


def position_of(header: Sequence[str], theirs: str) -> int | None:
    """By its heading, exactly or without case and punctuation; or else by its number from 1."""
    if theirs in header:
        return header.index(theirs)
    if (wanted := key(theirs)) and wanted in (keys := [key(heading) for heading in header]):
        return keys.index(wanted)
    return (
        int(theirs) - 1
        if re.fullmatch("[1-9][0-9]{0,5}", theirs) and int(theirs) <= len(header)
        else None
    )


def match_columns(
    header: Sequence[str], synonyms: Synonyms, chosen: Mapping[str, str]
) -> dict[str, int]:
    """The position of each of our columns that the header has. One that is chosen as "" has none."""
    keys = [key(heading) for heading in header]
    found = {
        ours: position
        for ours, theirs in chosen.items()
        if theirs and (position := position_of(header, theirs)) is not None
    }
    taken = set(found.values())
    for ours, names in synonyms.items():
        positions = (
            p for name in names for p, each in enumerate(keys) if each == name and p not in taken
        )
        if ours not in chosen and (position := next(positions, None)) is not None:
            found[ours] = position
            taken.add(position)
    return found


class _Candidate(NamedTuple):
    rank: int
    row: int
    heading: Heading
    dated_by: int | None  # the position of its dates

    @property
    def width(self) -> int:
        return _width(self.heading.header)


def find_heading(sheet: Sheet, sought: Sought) -> Heading | None:
    """Of the rows that have a header's words, the one that the rows beneath it fit."""
    if sheet.titles is not None or sought.line is not None:
        return _given_heading(sheet, sought)
    rows = [[tidy(cell) for cell in row] for row in sheet.rows[:HEAD_ROWS]]
    candidates = [each for row in range(len(rows)) if (each := _candidate(rows, row, sought))]
    fitting = [each for each in candidates if _fit(each, rows, sought) >= _GOOD_FIT]
    tables = [a for a in fitting if not any(_is_title_of(a, b, rows) for b in fitting)]
    best = min(tables or candidates, key=lambda each: each[:2], default=None)
    return best and best.heading


def _given_heading(sheet: Sheet, sought: Sought) -> Heading:
    if not sheet.rows:
        raise InvalidInput(f"{sheet.name} is empty")
    if sought.line == 0:
        width = max(map(_width, sheet.rows[:HEAD_ROWS]))
        return Heading(0, [str(number + 1) for number in range(width)], [], None)
    if sheet.titles is None and sought.line not in sheet.lines:
        raise InvalidInput(f"{sheet.name} has no row that starts on line {sought.line}")
    position = 0 if sheet.titles is not None else list(sheet.lines).index(sought.line or 0)
    above = sheet.rows[:position] if sheet.titles is None else sheet.titles
    titles = [[tidy(cell) for cell in row] for row in above]
    return _heading([as_text(tidy(c)) for c in sheet.rows[position]], position, titles, sought)


def _heading(header: list[str], row: int, titles: list[list[Cell]], sought: Sought) -> Heading:
    owners = (_owners(header, titles, mark) for mark in sought.owner_marks)
    return Heading(row + 1, header, titles, next(filter(None, owners), None))


def _candidate(rows: list[list[Cell]], row: int, sought: Sought) -> _Candidate | None:
    if stacked := _stacked_heading(rows, row):
        return _Candidate(0, row, stacked, 0)
    header = [as_text(cell) for cell in rows[row]]
    # A title such as "Date,2024-06-03" has a header's words, but also a value.
    has_value = any(map(is_date_like, rows[row][:3]))
    if sum(map(bool, header)) < 2 or (has_value and not is_dated_across(header)):
        return None
    found = match_columns(header, sought.synonyms, sought.chosen)
    ranks = (n for n, telling in enumerate(sought.telling) if set(telling.split()) <= found.keys())
    rank = 0 if sought.is_known(header) else next(ranks, None)
    if has_value:
        rank, found = len(sought.telling), {}
    elif rank is None:
        return None
    return _Candidate(rank, row, _heading(header, row, rows[:row], sought), found.get("date"))


def is_date_like(cell: Cell) -> bool:
    return isinstance(cell, dt.date) or bool(DATE_LIKE.search(as_text(cell)))


def is_dated_across(header: Sequence[str]) -> bool:
    """A column of names, then one for each date."""
    dates = [each for each in header[1:] if each]
    return (
        len(set(dates)) == len(dates) > 1
        and not is_date_like(header[0])
        and all(map(is_date_like, dates))
    )


def _width(row: Sequence[Cell]) -> int:
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if tidy(cell) != ""), 0)


def _fit(candidate: _Candidate, rows: list[list[Cell]], sought: Sought) -> float:
    """Notes and repeated headers count neither way."""
    unnamed = sought.unnamed(candidate.heading.header)
    beneath = [
        row
        for row in rows[candidate.heading.body_starts :][:_ROWS_TRIED]
        if sum(cell != "" for cell in row) > 1 and row != rows[candidate.row]
    ]
    fitting = sum(_fits(candidate, row, unnamed) for row in beneath)
    return fitting / len(beneath) if beneath else 0


def _fits(candidate: _Candidate, row: list[Cell], unnamed: int = 0) -> bool:
    at = candidate.dated_by
    date = "" if at is None or at >= len(row) else as_text(row[at])
    return _width(row) <= candidate.width + unnamed and (not date or any(map(str.isdigit, date)))


def _is_title_of(above: _Candidate, below: _Candidate, rows: list[list[Cell]]) -> bool:
    """A row of data may have a header's words too, but then it fits beneath the real one."""
    if below.row < above.heading.body_starts or rows[below.row] == rows[above.row]:
        return False
    is_label = any(each.endswith(":") for each in above.heading.header)
    is_apart = (
        not _width(rows[below.row - 1]) and below.rank <= above.rank and below.width >= above.width
    )
    return is_label or below.width > above.width or (is_apart and below.row - above.row < 10)


def _stacked_heading(rows: list[list[Cell]], position: int) -> Heading | None:
    pair = [[as_text(cell) for cell in row] for row in rows[position : position + 2]]
    if len(pair) < 2 or not all(pair) or len(pair[0]) != len(pair[1]):
        return None
    third = rows[position + 2] if position + 2 < len(rows) else []
    named = bool(third) and key(as_text(third[0])) in ("date", "datetime") and not any(third[1:])
    labels = {key(row[0]) for row in pair}
    if not (labels == _STACK_LABELS or (named and labels <= _VAGUE_LABELS)):
        return None
    fields, owners = sorted(pair, key=lambda row: not _STACK_FIELDS & set(map(key, row[1:])))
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
    is_data = [
        width > 1 and bool(DATE_LIKE.search(row[0]))
        for row, width in zip(rows, widths, strict=True)
    ]
    if True in is_data[1:] and not is_data[0] and widths[above := is_data.index(True) - 1] > 1:
        return Heading(above + 1, rows[above], [[*row] for row in rows[:above]], None)
    usual = max(
        Counter(width for width in widths if width > 1).items(),
        key=itemgetter(1, 0),
        default=(1, 0),
    )[0]
    position = next(
        p for p, width in enumerate(widths) if width >= usual - 1 and width >= min(2, usual)
    )
    if (
        widths[position] < usual
        and position + 1 < len(rows)
        and not any(c[:1].isdigit() for c in rows[position + 1])
    ):
        position = widths.index(
            usual, position
        )  # a narrower title, not a header with no first heading
    return Heading(position + 1, rows[position], [[*row] for row in rows[:position]], None)
