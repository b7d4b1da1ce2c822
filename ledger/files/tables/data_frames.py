"""Tables from Python objects and Parquet."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput
from ledger.files import size_limits
from ledger.files.cells.identifiers import symbol
from ledger.files.cells.text import key, tidy
from ledger.files.sources.loading import Download
from ledger.files.tables.data_rows import to_table
from ledger.files.tables.header_detection import is_date_like
from ledger.files.tables.json_records import record_rows
from ledger.files.tables.table import CellColumn, Heading, Sheet, Table
from ledger.support import lazy_libraries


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


def table_of_matrix(dates: Any, securities: Sequence[str], closes: Any) -> Table:
    try:
        values = np.asarray(closes, dtype=float)
        names = [symbol(tidy(name)) for name in securities]
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"closes: {error}") from None
    if values.shape != (len(dates), len(names)):
        raise InvalidInput(
            f"closes has the shape {values.shape}, not {len(dates)} dates by {len(names)} securities"
        )
    return _table("closes", ["date", *names], [CellColumn.of(list(dates)), *values.T], len(values))


def _table_of_frame(name: str, frame: Any, gaps_are_empty: bool) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = _with_index_as_columns(frame)
    header, owners = list(frame.columns), None
    if frame.columns.nlevels == 2:  # fields by securities, or securities by fields
        levels = [[str(each[level]) for each in header] for level in (0, 1)]
        header, owners = sorted(levels, key=lambda row: "close" not in map(key, row))
        header[0] = "Date"
    columns = [_column(frame.iloc[:, position], gaps_are_empty) for position in range(len(header))]
    return replace(_table(name, header, columns, len(frame)), owners=owners)


def _with_index_as_columns(frame: Any) -> Any:
    """A level that was kept as a column too is not repeated."""
    names, taken = [], {key(str(each)) for each in frame.columns}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        is_text = len(values) and isinstance(values[0], str) and not is_date_like(values[0])
        names.append(name or ("security" if is_text and not values[0].isdigit() else "date"))
    kept = [
        n for n, name in enumerate(names) if key(str(name)) not in taken and name not in names[:n]
    ]
    if not kept:
        return frame.reset_index(drop=True)
    others = [level for level in range(len(names)) if level not in kept]
    frame = frame.droplevel(others) if others else frame
    return frame.rename_axis([names[level] for level in kept]).reset_index()


def _column(values: Any, gaps_are_empty: bool) -> CellColumn | Floats:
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
        return CellColumn(
            np.where(gaps, len(distinct) - 1, codes), distinct if gaps.any() else distinct[:-1]
        )
    return CellColumn.of(list(values))


def _table(name: str, header: list[Any], columns: list[CellColumn | Floats], size: int) -> Table:
    if len(header) > size_limits.COLUMNS:
        raise size_limits.too_large(name, "columns", size_limits.COLUMNS)
    return Table(
        Sheet(name, [], [], "a data frame"),
        [str(each) for each in header],
        columns,
        range(1, size + 1),
    )


def table_of_parquet(file: Download) -> Table:
    table = table_of_objects(file.name, _parquet_frame(file), gaps_are_empty=True)
    return replace(table, sheet=table.sheet._replace(form="Parquet"))


def _parquet_frame(file: Download) -> Any:
    try:
        pyarrow, open_parquet = lazy_libraries.pyarrow, lazy_libraries.parquet.ParquetFile
    except ImportError:
        raise InvalidInput(f"{file.name} is Parquet, which needs the extra [parquet]") from None
    try:
        parquet = open_parquet(io.BytesIO(file.data))
        about = parquet.metadata
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        if max(unpacked, about.num_rows * about.num_columns * 8) > size_limits.UNPACKED_BYTES:
            raise size_limits.too_large(file.name, "bytes unpacked", size_limits.UNPACKED_BYTES)
        return parquet.read().to_pandas()
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InvalidInput(f"{file.name} cannot be read as Parquet ({error})") from None
