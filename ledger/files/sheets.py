"""Rows of cells from workbooks, JSON and Parquet."""

import io
import json
import re
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from domain.errors import InvalidInput, suggestion
from ledger.files import limits
from ledger.files.sources import Download
from ledger.support import libraries

Cell = Any  # text, a number, a date or None


class Sheet(NamedTuple):
    """Rows as they stand in the file, titles and all. `lines` numbers them as an editor would."""

    name: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    form: str
    separator: str | None = None
    label: str = "{name} row {line}"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(file: Download, wanted: str | None) -> list[Sheet]:
    calamine = libraries.python_calamine
    try:
        _check_extent(file)
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        names = workbook.sheet_names
        if wanted is not None and wanted not in names:
            raise InvalidInput(f"{file.name} has no sheet {wanted!r}{suggestion(wanted, names)}")
        contents = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([wanted] if wanted is not None else names)
        }
    except (InvalidInput, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the reader's Rust panics are not Exceptions
        raise InvalidInput(f"{file.name} cannot be read as a workbook ({error})") from None
    return [
        Sheet(file.name, rows, range(1, len(rows) + 1), f"workbook, sheet {name!r}")
        for name, rows in contents.items()
    ]


def _check_extent(file: Download) -> None:
    """The reader allocates a sheet's whole rectangle, so one far-flung cell could exhaust memory."""
    if not file.data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                xml = archive.read(member)
                letters = set(re.findall(rb' r="([A-Z]+)\d', xml)) or {b"A"}
                width = max(
                    sum((c - 64) * 26**p for p, c in enumerate(each[::-1])) for each in letters
                )
                height = max(map(int, re.findall(rb' r="[A-Z]*(\d+)"', xml)), default=0)
                if width * height > limits.SHEET_CELLS:
                    raise limits.too_large(file.name, "cells in a sheet", limits.SHEET_CELLS)


def parquet_frame(file: Download) -> Any:
    try:
        pyarrow, open_parquet = libraries.pyarrow, libraries.parquet.ParquetFile
    except ImportError:
        raise InvalidInput(f"{file.name} is Parquet, which needs the extra [parquet]") from None
    try:
        parquet = open_parquet(io.BytesIO(file.data))
        about = parquet.metadata
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        if max(unpacked, about.num_rows * about.num_columns * 8) > limits.UNPACKED_BYTES:
            raise limits.too_large(file.name, "bytes unpacked", limits.UNPACKED_BYTES)
        return parquet.read().to_pandas()
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InvalidInput(f"{file.name} cannot be read as Parquet ({error})") from None


def looks_like_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) is not None


def json_sheet(name: str, text: str) -> Sheet:
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=str)
    documents, lines, position, line = [], [], 0, 1
    try:
        while start := _VISIBLE.search(text, position):
            line += text.count("\n", position, start.start())
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
            lines.append(line)
            line += text.count("\n", start.start(), position)
    except json.JSONDecodeError as error:
        raise InvalidInput(f"{name}:{error.lineno}: not valid JSON ({error.msg})") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"{name}: not usable JSON ({error})") from None
    if len(documents) > 1:
        rows = record_rows(documents, name)
        return Sheet(name, rows, [0, *lines][-len(rows) :], "JSON Lines", label="{name}:{line}")
    rows = _json_rows(documents[0], name)
    return Sheet(name, rows, range(len(rows)), "JSON", label="{name} record {line}")


_VISIBLE = re.compile(r"\S")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {next(k for k in keys if keys.count(k) > 1)!r} is given twice")
    return found


def record_rows(records: Sequence[Any], name: str) -> list[Sequence[Cell]]:
    """A header and rows, from objects or from lists whose first is the header."""
    if all(isinstance(record, Mapping) for record in records):
        header = list(dict.fromkeys(key for record in records for key in record))
        if len(header) > limits.COLUMNS:
            raise limits.too_large(name, "columns", limits.COLUMNS)
        return [header, *([record.get(key) for key in header] for record in records)]
    if all(isinstance(record, list | tuple) for record in records):
        return list(records)
    raise InvalidInput(f"{name}: each record must be an object with the columns as its keys")


def _json_rows(document: Any, name: str) -> list[Sequence[Cell]]:
    if isinstance(document, list):
        return record_rows(document, name)
    if isinstance(document.get("data"), list) and (
        header := document.get("columns") or document.get("column_names")
    ):
        return record_rows([header, *document["data"]], name)
    nested: dict[str, Any] = {
        key: value for key, value in document.items() if isinstance(value, list | dict)
    }
    if not nested:
        return record_rows([document], name)
    tables = [
        value
        for value in nested.values()
        if value and all(isinstance(each, list | dict) for each in _items(value))
    ]
    if len(tables) == 1 or (
        len(nested) == 1 and isinstance(next(iter(nested.values())), dict) and not _is_dated(nested)
    ):
        # A wrapper around the data. Its plain values, a symbol say, hold for every row.
        header, *rows = _json_rows((tables or list(nested.values()))[0], name)
        common = {
            k: v
            for k, v in document.items()
            if k.lower() in ("symbol", "ticker", "security") and k not in header
        }
        return [[*header, *common], *([*row, *common.values()] for row in rows)]
    if all(isinstance(value, list) for value in nested.values()):
        if len({len(value) for value in nested.values()}) > 1:
            raise InvalidInput(f"{name}: its columns differ in length")
        return [list(nested), *zip(*nested.values(), strict=True)]
    if not all(isinstance(value, dict) for value in nested.values()):
        raise InvalidInput(f"{name}: this JSON holds no table")
    if _is_dated(nested):
        return record_rows([{"date": key, **value} for key, value in nested.items()], name)
    labels = list(dict.fromkeys(label for column in nested.values() for label in column))
    dated = _is_dated(labels)
    return record_rows(
        [
            ({"date": label} if dated else {}) | {k: v.get(label) for k, v in nested.items()}
            for label in labels
        ],
        name,
    )


def _items(value: list[Any] | dict[str, Any]) -> Any:
    return value.values() if isinstance(value, dict) else value


def _is_dated(keys: Any) -> bool:
    return all(re.match(r"\d{4}-\d\d-\d\d|\d{12,13}$", key) for key in keys)
