"""The fast path, for files too large to split in Python."""

import io
import re
import warnings
from typing import Any

import numpy as np

from domain.arrays import Floats
from ledger.files import limits
from ledger.files.cells import numbers
from ledger.files.cells.text import key, tidy
from ledger.files.tables.table import Column, Heading, Sheet, Table
from ledger.support import libraries


def large_table(
    head: Sheet, heading: Heading, data: bytes, never_numbers: frozenset[str]
) -> Table | None:
    """A large, regular UTF-8 file of prices, split by pandas. None at the first irregularity."""
    pandas = libraries.pandas
    header, body = heading.header, head.rows[heading.body_starts : -1]
    end = len(data) - len(tail := data[-4096:]) + len(tail.rstrip(b"\r\n"))
    last_line = data[data.rfind(b"\n", 0, end) + 1 : end]
    if (
        not body
        or any(len(row) != len(header) for row in body)
        or last_line.count((head.separator or "").encode()) != len(header) - 1
        or not re.search(rb"\d{4}", last_line)
    ):
        return None
    numeric = [
        key(name) not in never_numbers
        and bool(name)
        and _is_plain([row[position] for row in body], head.separator)
        for position, name in enumerate(header)
    ]
    skipped = head.lines[heading.body_starts] - 1
    # From 3.1 pandas always parses floats exactly, and deprecates asking for it.
    exact: dict[str, Any] = (
        {"float_precision": "round_trip"}
        if tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
        else {}
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pandas.errors.ParserWarning)
            frame = pandas.read_csv(
                io.BytesIO(data),
                sep=head.separator,
                header=None,
                skiprows=skipped,
                dtype={p: "float64" if plain else "category" for p, plain in enumerate(numeric)},
                keep_default_na=False,
                na_values={p: [""] for p, plain in enumerate(numeric) if plain},
                skipinitialspace=b" " in data,
                **exact,
            )
    except (ValueError, pandas.errors.ParserWarning):
        return None
    # Only then are rows and lines the same thing, and errors can name their line.
    if len(frame) != data.count(b"\n", 0, end) + 1 - skipped or frame.shape[1] != len(header):
        return None
    columns: list[Column | Floats] = []
    for position, plain in enumerate(numeric):
        values = frame[position]
        if plain:
            columns.append(values.to_numpy())
            continue
        cells = [tidy(cell) for cell in values.cat.categories]
        if values.isna().any() or any(len(cell) > limits.CELL_CHARACTERS for cell in cells):
            return None
        columns.append(Column(values.cat.codes.to_numpy(np.int64), cells))
    lines = range(skipped + 1, skipped + 1 + len(frame))
    return Table(head, header, columns, lines, heading.titles, heading.owners)


def _is_plain(cells: list[str], separator: str | None) -> bool:
    """Digits and a decimal point that cannot be a thousands separator."""
    if not all(re.fullmatch(r"(\d+(\.\d+)?)?", cell) for cell in cells):
        return False
    return separator == "," or bool(numbers.marks_shown(cells)[0])
