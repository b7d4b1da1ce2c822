"""Find a file's header row, and match its headings to the ledger's column names."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from domain.errors import InvalidInput
from domain.option_spelling import read_option
from ledger.files.cells.text import Cell, as_text, clean_cell, heading_key
from ledger.files.tables.table import HEAD_ROWS, DetectedHeader, Sheet

# For each of the ledger's column names, the heading keys that may stand for it, best first.
Synonyms = Mapping[str, Sequence[str]]
DATE_LIKE = re.compile(
    r"^\d+[-/.]\d+[-/.]\d+|^[A-Za-z]{3,9}\.? \d\d?, \d{4}|^\d\d?[- ][A-Za-z]{3,9}[- ]\d\d"
)

_ROWS_TRIED = 30  # This many rows below a candidate header are tested against it.
_GOOD_FIT = 0.6  # The share of those rows that must fit.
_TITLE_ROWS = 10  # A title that an empty row sets apart is fewer rows than this above the header.
# A stacked header has a row of fields and a row of securities, in either order, as yfinance and
# pandas write them. These labels start its rows.
_STACK_LABELS = frozenset({"price", "ticker"})
# These labels count only if a third row names the column of dates.
_VAGUE_LABELS = frozenset({"", "attributes", "symbols"})
_STACK_FIELDS = frozenset({"close", "adjclose"})


class HeaderSpec(NamedTuple):
    """How to recognise the header of one kind of file.

    The caller supplies this, because the `tables` package knows nothing of kinds or vendors.

    Attributes:
        synonyms: The headings that may stand for each of the ledger's columns.
        chosen: The heading that the user chose for a column, by the ledger's name for the column.
        column_sets: Sets of column names, such as "date close", best first. A row that has all the
            columns of any set may be the header.
        security_patterns: Patterns for a security's name in a title row.
        text_headings: The keys of headings whose cells must stay text when a large file is parsed.
            None if no column of this kind of file may be parsed as floats in advance.
        is_known: Returns whether a row is the header of some vendor layout.
        unnamed: Returns how many columns the rows below a header have beyond its last heading.
        line: The header's line if the user gave it, or 0 if the user said that there is no header.
    """

    synonyms: Synonyms
    chosen: Mapping[str, str]
    column_sets: Sequence[str]
    security_patterns: Sequence[re.Pattern[str]]
    text_headings: frozenset[str] | None
    is_known: Callable[[Sequence[str]], bool]
    unnamed: Callable[[Sequence[str]], int]
    line: int | None = None


def position_of(header: Sequence[str], name: str) -> int | None:
    """Return the position of the column that a user or layout names, or None if there is none.

    The name is tried as an exact heading, then without case and punctuation, and then as a column
    number counted from 1.
    """
    if name in header:
        return header.index(name)
    wanted = heading_key(name)
    keys = [heading_key(heading) for heading in header]
    if wanted and wanted in keys:
        return keys.index(wanted)
    if re.fullmatch("[1-9][0-9]{0,5}", name) and int(name) <= len(header):
        return int(name) - 1
    return None


def match_columns(
    header: Sequence[str], synonyms: Synonyms, chosen: Mapping[str, str]
) -> dict[str, int]:
    """Return the position in the header of each of the ledger's columns that it has.

    Args:
        header: The file's headings.
        synonyms: The headings that may stand for each column. The first that is free is used.
        chosen: Headings that the user chose, which take precedence over synonyms. A column that is
            chosen as "" is not matched at all.
    """
    keys = [heading_key(heading) for heading in header]
    found = {}
    for ours, theirs in chosen.items():
        position = position_of(header, theirs) if theirs else None
        if position is not None:
            found[ours] = position
    taken = set(found.values())
    for ours, names in synonyms.items():
        position = None if ours in chosen else _first_free_position(keys, names, taken)
        if position is not None:
            found[ours] = position
            taken.add(position)
    return found


def _first_free_position(keys: list[str], names: Sequence[str], taken: set[int]) -> int | None:
    """Return the position of a column that is headed by one of `names` and is not yet `taken`.

    The names are tried in order. The result is None if there is no such column.
    """
    for name in names:
        for position, candidate in enumerate(keys):
            if candidate == name and position not in taken:
                return position
    return None


class _Candidate(NamedTuple):
    """A row that may be the header.

    Attributes:
        rank: How well its headings match those expected. The best rank is 0.
        row: The row's index in the sheet.
        detected: The header that the row would make.
        date_position: The position of its column of dates, if it has one.
    """

    rank: int
    row: int
    detected: DetectedHeader
    date_position: int | None

    @property
    def width(self) -> int:
        return _width(self.detected.header)


def find_header(sheet: Sheet, spec: HeaderSpec) -> DetectedHeader | None:
    """Return a sheet's header, or None if no row has the expected headings.

    If several rows have them, those that are followed by plausible data rows are preferred, and
    titles above another such row are passed over. Then the row whose headings match best wins,
    and then the earliest.
    """
    if sheet.titles is not None or spec.line is not None:
        return _stated_header(sheet, spec)
    rows = [[clean_cell(cell) for cell in row] for row in sheet.rows[:HEAD_ROWS]]
    candidates = [found for row in range(len(rows)) if (found := _candidate_at(rows, row, spec))]
    if not candidates:
        return None
    fitting = [
        candidate for candidate in candidates if _share_fitting(candidate, rows, spec) >= _GOOD_FIT
    ]
    headers = [
        above for above in fitting if not any(_is_title_of(above, below, rows) for below in fitting)
    ]
    return min(
        headers or candidates, key=lambda candidate: (candidate.rank, candidate.row)
    ).detected


def _stated_header(sheet: Sheet, spec: HeaderSpec) -> DetectedHeader:
    """Return the header without a search, when `header_row` or a format such as JSON locates it."""
    if not sheet.rows:
        raise InvalidInput(f"{sheet.name} is empty")
    if spec.line == 0:
        width = max(map(_width, sheet.rows[:HEAD_ROWS]))
        return DetectedHeader(0, [str(number + 1) for number in range(width)], [], None)
    if sheet.titles is None and spec.line not in sheet.lines:
        raise InvalidInput(
            f"{sheet.name} has no row that starts on line {spec.line}: correct "
            f"{read_option('header_row')}, or leave it out"
        )
    position = 0 if sheet.titles is not None else list(sheet.lines).index(spec.line or 0)
    above = sheet.rows[:position] if sheet.titles is None else sheet.titles
    titles = [[clean_cell(cell) for cell in row] for row in above]
    return _header_at(
        [as_text(clean_cell(c)) for c in sheet.rows[position]], position, titles, spec
    )


def _header_at(
    header: list[str], row: int, titles: list[list[Cell]], spec: HeaderSpec
) -> DetectedHeader:
    """Return the header at a row, with any securities that the title rows name above it."""
    securities_above = (
        _securities_in_titles(header, titles, pattern) for pattern in spec.security_patterns
    )
    return DetectedHeader(row + 1, header, titles, next(filter(None, securities_above), None))


def _candidate_at(rows: list[list[Cell]], row: int, spec: HeaderSpec) -> _Candidate | None:
    """Return a row as a candidate for the header, or None if it lacks the expected headings."""
    if stacked := _stacked_header(rows, row):
        return _Candidate(0, row, stacked, 0)
    header = [as_text(cell) for cell in rows[row]]
    # A title such as "Date,2024-06-03" has a header's words, but also a value.
    has_value = any(map(is_date_like, rows[row][:3]))
    if sum(map(bool, header)) < 2 or (has_value and not has_dates_across(header)):
        return None
    found = match_columns(header, spec.synonyms, spec.chosen)
    rank = header_rank(header, spec)
    if has_value:
        rank, found = len(spec.column_sets), {}
    elif rank is None:
        return None
    return _Candidate(rank, row, _header_at(header, row, rows[:row], spec), found.get("date"))


def header_rank(header: Sequence[str], spec: HeaderSpec) -> int | None:
    """Return how well headings match those expected, from 0 for the best, or None if they do not."""
    found = match_columns(header, spec.synonyms, spec.chosen)
    ranks = (
        rank for rank, names in enumerate(spec.column_sets) if set(names.split()) <= found.keys()
    )
    return 0 if spec.is_known(header) else next(ranks, None)


def is_date_like(cell: Cell) -> bool:
    """Return whether a cell is a date or starts like one, without checking that it is valid."""
    return isinstance(cell, dt.date) or bool(DATE_LIKE.search(as_text(cell)))


def has_dates_across(header: Sequence[str]) -> bool:
    """Return whether a header has a column of names followed by a column for each date."""
    dates = [heading for heading in header[1:] if heading]
    return (
        len(set(dates)) == len(dates) > 1
        and not is_date_like(header[0])
        and all(map(is_date_like, dates))
    )


def _width(row: Sequence[Cell]) -> int:
    """Return a row's length without its trailing empty cells."""
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if clean_cell(cell) != ""), 0)


def _share_fitting(candidate: _Candidate, rows: list[list[Cell]], spec: HeaderSpec) -> float:
    """Return the fraction of the rows just below a possible header that could be its data.

    Rows with a single cell, such as notes, and repeats of the header are not counted.
    """
    unnamed = spec.unnamed(candidate.detected.header)
    beneath = [
        row
        for row in rows[candidate.detected.body_start :][:_ROWS_TRIED]
        if sum(cell != "" for cell in row) > 1 and row != rows[candidate.row]
    ]
    fitting = sum(_row_fits(candidate, row, unnamed) for row in beneath)
    return fitting / len(beneath) if beneath else 0


def _row_fits(candidate: _Candidate, row: list[Cell], unnamed: int = 0) -> bool:
    """Return whether a row could be data under a possible header.

    The row may be at most `unnamed` cells wider than the header. Its cell in the date column must
    be empty or contain a digit.
    """
    position = candidate.date_position
    date = "" if position is None or position >= len(row) else as_text(row[position])
    return _width(row) <= candidate.width + unnamed and (not date or any(map(str.isdigit, date)))


def _is_title_of(above: _Candidate, below: _Candidate, rows: list[list[Cell]]) -> bool:
    """Return whether the upper of two rows that both look like a header is really only a title.

    The signs are a label that ends in a colon, or a lower row that is wider, or a lower row that
    is as good a header and follows closely after an empty row.
    """
    if below.row < above.detected.body_start or rows[below.row] == rows[above.row]:
        return False
    is_label = any(heading.endswith(":") for heading in above.detected.header)
    is_apart = (
        not _width(rows[below.row - 1]) and below.rank <= above.rank and below.width >= above.width
    )
    return (
        is_label or below.width > above.width or (is_apart and below.row - above.row < _TITLE_ROWS)
    )


def _stacked_header(rows: list[list[Cell]], position: int) -> DetectedHeader | None:
    """Return a two-row header, of fields such as Close and of symbols, if one starts at `position`.

    yfinance and pandas write such headers, sometimes with a third row that holds only "Date".
    """
    pair = [[as_text(cell) for cell in row] for row in rows[position : position + 2]]
    if len(pair) < 2 or not all(pair) or len(pair[0]) != len(pair[1]):
        return None
    third = rows[position + 2] if position + 2 < len(rows) else []
    has_date_row = (
        bool(third)
        and heading_key(as_text(third[0])) in ("date", "datetime")
        and not any(third[1:])
    )
    labels = {heading_key(row[0]) for row in pair}
    if not (labels == _STACK_LABELS or (has_date_row and labels <= _VAGUE_LABELS)):
        return None
    fields, securities_above = sorted(
        pair, key=lambda row: not _STACK_FIELDS & set(map(heading_key, row[1:]))
    )
    height = 3 if has_date_row else 2
    return DetectedHeader(
        position + height, ["Date", *fields[1:]], rows[:position], ["", *securities_above[1:]]
    )


def _securities_in_titles(
    header: list[str], titles: list[list[Cell]], pattern: re.Pattern[str]
) -> list[str] | None:
    """Return the security that the rows above the header name for each column, or None.

    The lowest row with a cell that matches `pattern` is used. Each security in it covers its own
    column and those to its right, up to the next security.
    """
    for row in reversed(titles):
        names = [as_text(cell) for cell in row]
        if any(pattern.search(name) for name in names):
            securities, security = [], next(filter(pattern.search, names))
            for name in [*names, *[""] * len(header)][: len(header)]:
                security = name if pattern.search(name) else security
                securities.append(security)
            return securities
    return None


def guess_header(sheet: Sheet, spec: HeaderSpec) -> DetectedHeader:
    """Return the likeliest header of a sheet in which no row has the expected headings.

    A later error can then say which headings the file has, and which it lacks.
    """
    rows = [[as_text(clean_cell(cell)) for cell in row] for row in sheet.rows[:HEAD_ROWS]]
    widths = [sum(map(bool, row)) for row in rows]
    if not any(widths):
        raise InvalidInput(f"{sheet.name} is empty")
    named = {heading for heading in spec.chosen.values() if heading and not heading.isdigit()}
    position = next((at for at, row in enumerate(rows) if named and named <= set(row)), None)
    if position is None:
        position = _row_above_dates(rows, widths)
    if position is None:
        position = _first_full_row(rows, widths)
    return DetectedHeader(position + 1, rows[position], [[*row] for row in rows[:position]], None)


def _row_above_dates(rows: list[list[str]], widths: list[int]) -> int | None:
    """Return the index of the row above the first that starts with a date, if it has several cells."""
    is_data = [
        width > 1 and bool(DATE_LIKE.search(row[0]))
        for row, width in zip(rows, widths, strict=True)
    ]
    if is_data[0] or not any(is_data):
        return None
    above = is_data.index(True) - 1
    return above if widths[above] > 1 else None


def _first_full_row(rows: list[list[str]], widths: list[int]) -> int:
    """Return the index of the first row that has about as many filled cells as most rows have."""
    frequencies = Counter(width for width in widths if width > 1)
    usual = max(frequencies.items(), key=itemgetter(1, 0), default=(1, 0))[0]
    fewest = max(usual - 1, min(2, usual))
    position = next(index for index, width in enumerate(widths) if width >= fewest)
    # A row that is one cell short may be a header whose first heading is empty. If the next row
    # has no numbers either, it is a title instead.
    if (
        widths[position] < usual
        and position + 1 < len(rows)
        and not any(cell[:1].isdigit() for cell in rows[position + 1])
    ):
        return widths.index(usual, position)
    # It is a title too if a later row of the usual width is the first, and has no numbers.
    if widths[position] < usual and rows[position][0]:
        full = widths.index(usual, position)
        if not any(map(str.isdigit, "".join(rows[full]))):
            return full
    return position
