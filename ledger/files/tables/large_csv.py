"""The fast path, for files too large to split in Python. It gives up at the first irregularity."""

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
from ledger.files.cells.text import key, tidy
from ledger.files.tables import delimited
from ledger.files.tables.data_rows import to_table
from ledger.files.tables.table import CellColumn, Heading, Sheet, Table
from ledger.support import lazy_libraries

_LAST_LINES = 60  # read the slow way, to tell where the footer starts
_PIECE_BYTES = 2**22
_MOST_THREADS = 4


class _Form(NamedTuple):
    separator: str
    decimal: str
    is_numeric: list[bool]


def large_table(
    head: Sheet, heading: Heading, data: bytes, never_numbers: frozenset[str], decimal: str | None
) -> Table | None:
    """A large table of prices in UTF-8, split by pandas."""
    body = head.rows[heading.body_starts : -1]
    if not body or any(len(row) != len(heading.header) for row in body):
        return None
    first_line = head.lines[heading.body_starts]
    above = re.match(rb"(?:[^\r\n]*+(?:\r\n|\n|\r)){%d}" % (first_line - 1), data)
    if above is None or (ending := _ending(head, heading, data, above.end())) is None:
        return None
    table, end = ending
    form = _form(head.separator or ",", heading.header, body, never_numbers, decimal)
    if (pieces := _split(data, above.end(), end, form)) is None:
        return None
    columns: list[CellColumn | Floats] = []
    for position, is_numeric in enumerate(form.is_numeric):
        parts = [piece[position] for piece in pieces]
        if is_numeric:
            columns.append(np.concatenate([part.to_numpy() for part in parts]))
        elif (column := _joined([part.array for part in parts])) is not None:
            columns.append(column)
        else:
            return None
    lines = range(first_line, first_line + sum(map(len, pieces)))
    mark = form.decimal if any(form.is_numeric) and form.separator != "," else None
    return replace(table, sheet=head, columns=columns, lines=lines, decimal_mark=mark)


def _ending(head: Sheet, heading: Heading, data: bytes, start: int) -> tuple[Table, int] | None:
    """The table that the file's last lines make, and where its last row of data ends."""
    tail = data[max(start, len(data) - _PIECE_BYTES) :]
    before, *lines = tail.rsplit(b"\n", _LAST_LINES)
    above = slice(heading.body_starts)
    try:
        last = delimited.whole(head, b"\n".join(lines).decode().rstrip("\x1a"))
        table = to_table(
            last._replace(
                rows=[*head.rows[above], *last.rows], lines=[*head.lines[above], *last.lines]
            ),
            heading,
        )
    except InvalidInput:
        return None
    kept = len(table.lines)
    if kept < _LAST_LINES // 2 or list(table.lines) != list(range(1, kept + 1)):
        return None
    if not re.search(rb"\d{4}", lines[kept - 1]):
        return None
    return table, len(data) - len(tail) + len(b"\n".join([before, *lines[:kept]]))


def _form(
    separator: str,
    header: list[str],
    body: Sequence[Any],
    never_numbers: frozenset[str],
    decimal: str | None,
) -> _Form:
    def under(mark: str) -> _Form:
        is_numeric = [
            key(name) not in never_numbers and bool(name) and _is_plain(cells, separator, mark)
            for name, cells in zip(header, zip(*body, strict=True), strict=True)
        ]
        return _Form(separator, mark if any(is_numeric) else ".", is_numeric)

    return max(map(under, decimal or ".,"), key=lambda form: sum(form.is_numeric))


def _is_plain(cells: tuple[str, ...], separator: str, mark: str) -> bool:
    """Digits and a decimal mark that cannot be a thousands separator."""
    if mark == separator or not all(re.fullmatch(rf"(\d+([{mark}]\d+)?)?", cell) for cell in cells):
        return False
    return separator == "," or bool(numbers.marks_shown(cells)[0])


def _split(data: bytes, start: int, end: int, form: _Form) -> list[Any] | None:
    """In pieces, since pandas lets other threads run while it splits one."""
    breaks = {data.find(b"\n", at, end) + 1 for at in range(start, end, _PIECE_BYTES)[1:]}
    spans = itertools.pairwise([start, *sorted(breaks - {0}), end])
    doubt = lazy_libraries.pandas.errors.ParserWarning
    try:
        with (
            warnings.catch_warnings(),
            ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as threads,
        ):
            warnings.simplefilter("error", doubt)
            return list(threads.map(functools.partial(_split_piece, data, form), spans))
    except (ValueError, doubt):
        return None


def _split_piece(data: bytes, form: _Form, span: tuple[int, int]) -> Any:
    pandas, piece = lazy_libraries.pandas, data[slice(*span)]
    # From 3.1 pandas always parses floats exactly, and deprecates asking for it.
    exact: dict[str, Any] = (
        {"float_precision": "round_trip"}
        if tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
        else {}
    )
    frame = pandas.read_csv(
        io.BytesIO(piece),
        sep=form.separator,
        decimal=form.decimal,
        header=None,
        dtype={p: "float64" if plain else "category" for p, plain in enumerate(form.is_numeric)},
        keep_default_na=False,
        na_values={p: [""] for p, plain in enumerate(form.is_numeric) if plain},
        skipinitialspace=b" " in piece,
        low_memory=False,
        **exact,
    )
    if frame.shape != (_count(piece, "\n") + (not piece.endswith(b"\n")), len(form.is_numeric)):
        raise ValueError(
            "rows and lines are not the same thing, so errors could not name their line"
        )
    if form.decimal == "," and b"." in piece:
        texts = [frame[p].value_counts() for p, plain in enumerate(form.is_numeric) if not plain]
        if _count(piece, ".") != sum(
            n * cell.count(".") for each in texts for cell, n in each.items()
        ):
            raise ValueError("a number has a point, which some releases of pandas take for decimal")
    return frame


def _count(piece: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord(character)))


def _joined(parts: list[Any]) -> CellColumn | None:
    code_of: dict[str, int] = {}
    codes, at = np.empty(sum(map(len, parts)), np.int64), 0
    for part in parts:
        if part.codes.min() < 0:
            return None
        ours = [code_of.setdefault(cell, len(code_of)) for cell in part.categories.tolist()]
        np.take(ours, part.codes, out=codes[at : at + len(part)], mode="clip")
        at += len(part)
    if any(len(cell) > size_limits.CELL_CHARACTERS for cell in code_of):
        return None
    return CellColumn(codes, [tidy(cell) for cell in code_of])
