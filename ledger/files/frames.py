"""Tables from Python objects, and from files too large to split in Python."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput
from ledger.files import headers, limits, numbers
from ledger.files.headers import key
from ledger.files.sheets import Sheet, record_rows
from ledger.files.table import Column, Heading, Table, tidy, to_table
from ledger.support import libraries

_NEVER_NUMBERS = {*headers.DATE, *headers.SECURITY, *headers.CLOSES["split"]}


def table_of_objects(name: str, data: Any, *, gaps_are_empty: bool) -> Table:
    """From a data frame, a mapping of columns, a structured array, or records."""
    if hasattr(data, "columns") and hasattr(data, "index"):
        return _table_of_frame(name, data, gaps_are_empty)
    if getattr(getattr(data, "dtype", None), "names", None):
        data = {field: data[field] for field in data.dtype.names}
    if isinstance(data, Mapping) and any(np.ndim(values) for values in data.values()):
        size = max(len(values) for values in data.values() if np.ndim(values))
        columns = [values if np.ndim(values) else [values] * size for values in data.values()]
        if any(len(values) != size for values in columns):
            raise InvalidInput(f"{name}: the columns differ in length")
        return _table(
            name, list(data), [_column(values, gaps_are_empty) for values in columns], size
        )
    if isinstance(data, str | bytes) or not hasattr(data, "__iter__"):
        raise InvalidInput(
            f"{name} must be records, columns or a data frame; a file goes to import_file"
        )
    records = [data] if isinstance(data, Mapping) else list(data)
    rows = record_rows(
        [each._asdict() if hasattr(each, "_asdict") else each for each in records], name
    )
    sheet = Sheet(name, rows, range(len(rows)), "Python objects")
    return to_table(sheet, Heading(1, [str(heading) for heading in rows[0]], [], None))


def table_of_matrix(dates: Any, names: list[str], values: Floats) -> Table:
    return _table("closes", ["date", *names], [Column.of(list(dates)), *values.T], len(values))


def _table_of_frame(name: str, frame: Any, gaps_are_empty: bool) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        unnamed = (
            "date"
            if frame.index.dtype.kind == "M"
            or not isinstance(frame.index[0], str)
            or frame.index[0][:1].isdigit()
            else "security"
        )
        frame = frame.rename_axis([each or unnamed for each in frame.index.names]).reset_index()
    header, owners = list(frame.columns), None
    if frame.columns.nlevels == 2:  # yfinance: fields by tickers, or tickers by fields
        levels = [[str(each[level]) for each in header] for level in (0, 1)]
        header, owners = sorted(levels, key=lambda row: "close" not in map(key, row))
        header[0] = "Date"
    columns = [_column(frame.iloc[:, position], gaps_are_empty) for position in range(len(header))]
    table = _table(name, header, columns, len(frame))
    table.owners = owners
    return table


def _column(values: Any, gaps_are_empty: bool) -> Column | Floats:
    if str(getattr(values, "dtype", "")) in ("float64", "float32"):
        floats: Floats = np.asarray(values)
        if floats.itemsize == 4:  # by its own digits: 100.1, not 100.09999847
            floats = floats.astype(str).astype(float)
        if gaps_are_empty or not np.isnan(floats).any():
            return floats
    elif hasattr(values, "factorize"):
        codes, cells = values.factorize()
        distinct = [*map(tidy, cells), ""]
        gaps = codes < 0
        return Column(
            np.where(gaps, len(distinct) - 1, codes), distinct if gaps.any() else distinct[:-1]
        )
    return Column.of(list(values))


def _table(name: str, header: list[Any], columns: list[Column | Floats], size: int) -> Table:
    if len(header) > limits.COLUMNS:
        raise limits.too_large(name, "columns", limits.COLUMNS)
    return Table(
        Sheet(name, [], [], "a data frame"),
        [str(each) for each in header],
        columns,
        range(1, size + 1),
    )


def large_table(head: Sheet, heading: Heading, data: bytes) -> Table | None:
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
        key(name) not in _NEVER_NUMBERS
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
