"""Read large CSV files of prices or exchange rates quickly, with pandas on several threads.

This reader gives up at the first irregularity, and the caller falls back on the ordinary one.
"""

import functools
import io
import itertools
import os
import re
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput
from ledger.files import size_limits
from ledger.files.cells import numbers
from ledger.files.cells.text import clean_cell, heading_key
from ledger.files.options import ReadOptions
from ledger.files.tables import delimited
from ledger.files.tables.data_rows import build_table
from ledger.files.tables.table import CellColumn, DetectedHeader, Sheet, Table
from ledger.support import lazy_libraries

_LAST_LINES = 60  # The ordinary reader takes this many lines, to find where a footer starts.
_PIECE_BYTES = 2**22
_MOST_THREADS = 4


class _CsvFormat(NamedTuple):
    """How pandas is to parse a file: its separator, its decimal mark and which columns are floats."""

    separator: str
    decimal: str
    is_numeric: list[bool]


def read_large_csv(
    head: Sheet,
    detected: DetectedHeader,
    data: bytes,
    text_headings: frozenset[str],
    options: ReadOptions,
) -> Table | None:
    """Read a large delimited file with pandas, or return None if it is at all irregular.

    Args:
        head: The file's first rows, already split.
        detected: The header among those rows.
        data: The whole file, in UTF-8.
        text_headings: The keys of headings whose cells must stay text.
        options: The decimal mark and the end of the table, if the user gave them.
    """
    body = head.rows[detected.body_start : -1]
    if not body or any(len(row) != len(detected.header) for row in body):
        return None
    first_line = head.lines[detected.body_start]
    above = re.match(rb"(?:[^\r\n]*+(?:\r\n|\n|\r)){%d}" % (first_line - 1), data)
    if above is None:
        return None
    if (ending := _parse_last_lines(head, detected, data, above.end(), options)) is None:
        return None
    table, end = ending
    if options.end_at:
        # If the text may also begin an earlier row, only the ordinary reader can tell.
        word = max(
            re.split(r'[\s",;|]', options.end_at.replace(head.separator or ",", " ")), key=len
        )
        if data.find(word.encode(), above.end(), end) >= 0:
            return None
    csv_format = _detect_format(
        head.separator or ",", detected.header, body, text_headings, options.decimal
    )
    if (pieces := _parse_in_pieces(data, above.end(), end, csv_format)) is None:
        return None
    if (columns := _join_pieces(pieces, csv_format)) is None:
        return None
    lines = range(first_line, first_line + sum(map(len, pieces)))
    mark = (
        csv_format.decimal if any(csv_format.is_numeric) and csv_format.separator != "," else None
    )
    return replace(table, sheet=head, columns=columns, lines=lines, decimal_mark=mark)


def _join_pieces(pieces: list[Any], csv_format: _CsvFormat) -> list[CellColumn | Floats] | None:
    """Join the data frames of a file's pieces into columns, or return None if one is irregular."""
    columns: list[CellColumn | Floats] = []
    for position, is_numeric in enumerate(csv_format.is_numeric):
        parts = [piece[position] for piece in pieces]
        if is_numeric:
            columns.append(np.concatenate([part.to_numpy() for part in parts]))
        elif (column := _join_categoricals([part.array for part in parts])) is not None:
            columns.append(column)
        else:
            return None
    return columns


def _parse_last_lines(
    head: Sheet, detected: DetectedHeader, data: bytes, start: int, options: ReadOptions
) -> tuple[Table, int] | None:
    """Parse a file's last lines with the ordinary reader, to find where the data ends.

    Returns:
        The table that those lines make, and the byte offset at which the last data row ends. None
        if the lines are irregular.
    """
    tail = data[max(start, len(data) - _PIECE_BYTES) :]
    before, *lines = tail.rsplit(b"\n", _LAST_LINES)
    above = slice(detected.body_start)
    try:
        last = delimited.split_all_rows(head, b"\n".join(lines).decode().rstrip("\x1a"))
        if last.malformed:
            return None
        table = build_table(
            last._replace(
                rows=[*head.rows[above], *last.rows], lines=[*head.lines[above], *last.lines]
            ),
            detected,
            options,
        )
    except InvalidInput:
        return None
    kept = len(table.lines)
    if kept < _LAST_LINES // 2 or list(table.lines) != list(range(1, kept + 1)):
        return None
    if not re.search(rb"\d{4}", lines[kept - 1]):
        return None
    return table, len(data) - len(tail) + len(b"\n".join([before, *lines[:kept]]))


def _detect_format(
    separator: str,
    header: list[str],
    body: Sequence[Any],
    text_headings: frozenset[str],
    decimal: str | None,
) -> _CsvFormat:
    """Choose the decimal mark and the float columns for pandas, judging by a file's first rows.

    The mark that makes the most columns numeric wins.
    """

    def format_with(mark: str) -> _CsvFormat:
        is_numeric = [
            heading_key(name) not in text_headings
            and bool(name)
            and _is_plain(cells, separator, mark)
            for name, cells in zip(header, zip(*body, strict=True), strict=True)
        ]
        return _CsvFormat(separator, mark if any(is_numeric) else ".", is_numeric)

    return max(map(format_with, decimal or ".,"), key=lambda csv_format: sum(csv_format.is_numeric))


def _is_plain(cells: tuple[str, ...], separator: str, mark: str) -> bool:
    """Return whether pandas can safely parse these cells as floats with the decimal mark `mark`.

    They must be unsigned numbers such as 12.5. Unless the file is comma-separated, one of them
    must also show that the mark does not separate thousands, which 1.234 does not show.
    """
    if mark == separator or not all(re.fullmatch(rf"(\d+([{mark}]\d+)?)?", cell) for cell in cells):
        return False
    return separator == "," or bool(numbers.count_decimal_marks(cells)[0])


def _parse_in_pieces(data: bytes, start: int, end: int, csv_format: _CsvFormat) -> list[Any] | None:
    """Parse the bytes from `start` to `end` into data frames, or return None if pandas objects.

    The data is parsed in pieces on several threads, because pandas releases the GIL as it parses.
    """
    breaks = {data.find(b"\n", at, end) + 1 for at in range(start, end, _PIECE_BYTES)[1:]}
    spans = itertools.pairwise([start, *sorted(breaks - {0}), end])
    parser_warning = lazy_libraries.pandas.errors.ParserWarning
    try:
        with (
            warnings.catch_warnings(),
            ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as threads,
        ):
            warnings.simplefilter("error", parser_warning)
            return list(threads.map(functools.partial(_parse_piece, data, csv_format), spans))
    except (ValueError, parser_warning):
        return None


def _parse_piece(data: bytes, csv_format: _CsvFormat, span: tuple[int, int]) -> Any:
    """Parse one range of bytes into a data frame. Raise ValueError if it may have been misread."""
    pandas, piece = lazy_libraries.pandas, data[slice(*span)]
    # From 3.1 pandas always parses floats exactly, and deprecates asking for it.
    exact: dict[str, Any] = (
        {"float_precision": "round_trip"}
        if tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
        else {}
    )
    read = functools.partial(
        pandas.read_csv,
        sep=csv_format.separator,
        header=None,
        keep_default_na=False,
        skipinitialspace=b" " in piece,
        low_memory=False,
    )
    frame = read(
        io.BytesIO(piece),
        decimal=csv_format.decimal,
        dtype={
            position: "float64" if plain else "category"
            for position, plain in enumerate(csv_format.is_numeric)
        },
        na_values={position: [""] for position, plain in enumerate(csv_format.is_numeric) if plain},
        **exact,
    )
    if frame.shape != (
        _count(piece, "\n") + (not piece.endswith(b"\n")),
        len(csv_format.is_numeric),
    ):
        raise ValueError(
            "rows and lines are not the same thing, so errors could not name their line"
        )
    # From 3.1 pandas turns categories such as 0005 into numbers, so those are read again as text.
    if converted := [
        position
        for position, plain in enumerate(csv_format.is_numeric)
        if not plain and frame[position].array.categories.inferred_type != "string"
    ]:
        frame[converted] = read(io.BytesIO(piece), usecols=converted, dtype=object).astype(
            "category"
        )
    if csv_format.decimal == "," and b"." in piece:
        texts = [
            frame[position].value_counts()
            for position, plain in enumerate(csv_format.is_numeric)
            if not plain
        ]
        if _count(piece, ".") != sum(
            count * cell.count(".") for counts in texts for cell, count in counts.items()
        ):
            raise ValueError("a number has a point, which some releases of pandas take for decimal")
    return frame


def _count(piece: bytes, character: str) -> int:
    """Count a character's occurrences in bytes, with numpy for speed."""
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord(character)))


def _join_categoricals(parts: list[Any]) -> CellColumn | None:
    """Join pandas categoricals into one column, or return None if a cell is absent or too long."""
    code_of: dict[str, int] = {}
    codes, offset = np.empty(sum(map(len, parts)), np.int64), 0
    for part in parts:
        if part.codes.min() < 0:
            return None
        joined_codes = [code_of.setdefault(cell, len(code_of)) for cell in part.categories.tolist()]
        np.take(joined_codes, part.codes, out=codes[offset : offset + len(part)], mode="clip")
        offset += len(part)
    if any(len(cell) > size_limits.CELL_CHARACTERS for cell in code_of):
        return None
    return CellColumn(codes, [clean_cell(cell) for cell in code_of])
