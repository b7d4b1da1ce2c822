"""Build tables from data frames, other Python objects and Parquet files."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput, plural
from domain.option_spelling import data_frame_advice
from ledger.files import size_limits
from ledger.files.cells.identifiers import parse_symbol
from ledger.files.cells.text import clean_cell, heading_key
from ledger.files.options import ReadOptions
from ledger.files.sources.loading import LoadedFile
from ledger.files.tables.data_rows import build_table
from ledger.files.tables.header_detection import is_date_like
from ledger.files.tables.json_records import record_rows
from ledger.files.tables.table import CellColumn, DetectedHeader, Sheet, Table
from ledger.files.tables.table_end import with_stated_end
from ledger.support import lazy_libraries

_BYTES_PER_CELL = 8  # The memory that a Parquet value is assumed to need once it is read.


def table_of_objects(name: str, data: Any, options: ReadOptions, *, gaps_are_empty: bool) -> Table:
    """Build a table from a data frame, a mapping of columns, a structured array or records.

    Args:
        name: What messages call the data.
        data: The Python object.
        options: Where the user says that the table ends.
        gaps_are_empty: Whether NaN in a column of floats is an empty cell. If not, it becomes
            the text "NaN", which a later step may refuse.
    """
    if hasattr(data, "columns") and hasattr(data, "index"):
        return with_stated_end(_table_of_frame(name, data, gaps_are_empty), options)
    if getattr(getattr(data, "dtype", None), "names", None):
        data = {field: data[field] for field in data.dtype.names}
    if isinstance(data, Mapping) and any(np.ndim(values) for values in data.values()):
        return with_stated_end(_table_of_columns(name, data, gaps_are_empty), options)
    if isinstance(data, str | bytes) or not hasattr(data, "__iter__"):
        raise InvalidInput(
            f"{name} must be records, columns or a data frame; to read a file, use import_file"
        )
    return _table_of_records(name, [data] if isinstance(data, Mapping) else list(data), options)


def _table_of_columns(name: str, data: Mapping[Any, Any], gaps_are_empty: bool) -> Table:
    """Build a table from a mapping of headings to columns. A scalar is repeated in every row."""
    size = max(len(values) for values in data.values() if np.ndim(values))
    columns = [values if np.ndim(values) else [values] * size for values in data.values()]
    if any(len(values) != size for values in columns):
        raise InvalidInput(f"{name}: the columns differ in length")
    return _make_table(
        name, list(data), [_make_column(values, gaps_are_empty) for values in columns], size
    )


def _table_of_records(name: str, records: list[Any], options: ReadOptions) -> Table:
    """Build a table from mappings, named tuples, or lists of which the first is the header."""
    rows = record_rows(
        [record._asdict() if hasattr(record, "_asdict") else record for record in records], name
    )
    sheet = Sheet(name, rows, range(len(rows)), "Python objects")
    return build_table(
        sheet, DetectedHeader(1, [str(heading) for heading in rows[0]], [], None), options
    )


def table_of_matrix(dates: Any, securities: Sequence[str], closes: Any) -> Table:
    """Build a table from an array of closes with a row per date and a column per security."""
    try:
        values = np.asarray(closes, dtype=float)
        names = [parse_symbol(clean_cell(name)) for name in securities]
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"closes: {error}") from None
    if values.shape != (len(dates), len(names)):
        raise InvalidInput(
            f"closes has the shape {values.shape}, not {plural(len(dates), 'date')} by "
            f"{plural(len(names), 'security')}"
        )
    return _make_table(
        "closes", ["date", *names], [CellColumn.of(list(dates)), *values.T], len(values)
    )


def _table_of_frame(name: str, frame: Any, gaps_are_empty: bool) -> Table:
    """Build a table from a pandas data frame, including its index unless that only counts rows."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = _with_index_as_columns(frame)
    header, securities_above = list(frame.columns), None
    if frame.columns.nlevels == 2:  # One level has fields and the other securities, in any order.
        levels = [[str(labels[level]) for labels in header] for level in (0, 1)]
        header, securities_above = sorted(
            levels, key=lambda row: "close" not in map(heading_key, row)
        )
        header[0] = "Date"
    columns = [
        _make_column(frame.iloc[:, position], gaps_are_empty) for position in range(len(header))
    ]
    return replace(
        _make_table(name, header, columns, len(frame)), securities_above=securities_above
    )


def _with_index_as_columns(frame: Any) -> Any:
    """Move a data frame's index levels into columns, except those that are columns already."""
    taken = {heading_key(str(heading)) for heading in frame.columns}
    names = [
        name or _guess_level_name(frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
    ]
    kept = [
        level
        for level, name in enumerate(names)
        if heading_key(str(name)) not in taken and name not in names[:level]
    ]
    if not kept:
        return frame.reset_index(drop=True)
    others = [level for level in range(len(names)) if level not in kept]
    frame = frame.droplevel(others) if others else frame
    return frame.rename_axis([names[level] for level in kept]).reset_index()


def _guess_level_name(values: Any) -> str:
    """Name an unnamed level of a data frame's index "security" or "date", by its first value."""
    is_text = len(values) and isinstance(values[0], str) and not is_date_like(values[0])
    return "security" if is_text and not values[0].isdigit() else "date"


def _make_column(values: Any, gaps_are_empty: bool) -> CellColumn | Floats:
    """Convert a series, array or list to a table's column, keeping floats as floats if possible."""
    if str(getattr(values, "dtype", "")) in ("float64", "float32"):
        floats: Floats = np.asarray(values)
        if floats.itemsize == 4:  # Going through text gives 100.1, not 100.09999847.
            floats = floats.astype(str).astype(float)
        if gaps_are_empty or not np.isnan(floats).any():
            return floats
    elif hasattr(values, "factorize"):
        codes, cells = values.factorize()
        distinct = [*map(clean_cell, cells), ""]
        gaps = codes < 0
        return CellColumn(
            np.where(gaps, len(distinct) - 1, codes), distinct if gaps.any() else distinct[:-1]
        )
    return CellColumn.of(list(values))


def _make_table(
    name: str, header: list[Any], columns: list[CellColumn | Floats], size: int
) -> Table:
    """Build a table of `size` rows from columns that are already converted."""
    if len(header) > size_limits.COLUMNS:
        raise size_limits.too_large(name, "columns", size_limits.COLUMNS)
    return Table(
        Sheet(name, [], [], "a data frame"),
        [str(heading) for heading in header],
        columns,
        range(1, size + 1),
    )


def table_of_parquet(file: LoadedFile, options: ReadOptions) -> Table:
    """Build a table from a Parquet file."""
    table = table_of_objects(file.name, _parquet_frame(file), options, gaps_are_empty=True)
    return replace(table, sheet=table.sheet._replace(format_name="Parquet"))


def _parquet_frame(file: LoadedFile) -> Any:
    """Read a Parquet file as a data frame, after checking that it is within the size limit."""
    try:
        pyarrow, open_parquet = lazy_libraries.pyarrow, lazy_libraries.parquet.ParquetFile
    except ImportError:
        raise InvalidInput(
            f"{file.name} is a Parquet file: install the [parquet] extra to read it"
        ) from None
    try:
        parquet = open_parquet(io.BytesIO(file.data))
        metadata = parquet.metadata
        unpacked = sum(
            metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups)
        )
        if (
            max(unpacked, metadata.num_rows * metadata.num_columns * _BYTES_PER_CELL)
            > size_limits.UNPACKED_BYTES
        ):
            raise size_limits.too_large(file.name, "bytes unpacked", size_limits.UNPACKED_BYTES)
        return parquet.read().to_pandas()
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InvalidInput(
            f"{file.name} cannot be read as Parquet ({error}): download it again, or {data_frame_advice()}"
        ) from None
