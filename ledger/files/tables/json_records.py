"""Convert JSON, JSON Lines and Python records into rows of cells."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from domain.errors import InvalidInput
from ledger.files import size_limits
from ledger.files.cells.text import Cell
from ledger.files.tables.table import Sheet

_NON_SPACE = re.compile(r"\S")


def looks_like_json(text: str) -> bool:
    """Return whether text starts like a JSON object, or a JSON list of objects or lists."""
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) is not None


def json_sheet(name: str, text: str) -> Sheet:
    """Convert the text of a JSON or JSON Lines file into a sheet of rows."""
    documents, lines = _parse_documents(name, text)
    if len(documents) > 1:
        rows = record_rows(documents, name)
        return Sheet(name, rows, [0, *lines][-len(rows) :], "JSON Lines", None, "{name}:{line}", [])
    document = documents[0]
    rows = _json_rows(document, name)
    # In a list of lists, as in CSV, the first row need not be the header.
    is_list_of_rows = isinstance(document, list) and document[:1] == rows[:1]
    titles = None if is_list_of_rows else _title_rows(document)
    return Sheet(name, rows, range(len(rows)), "JSON", None, "{name} record {line}", titles)


def _parse_documents(name: str, text: str) -> tuple[list[Any], list[int]]:
    """Return the JSON documents in a text, and the line on which each of them starts."""
    decoder = json.JSONDecoder(object_pairs_hook=_dict_without_repeats, parse_constant=str)
    documents, lines = [], []
    position, line = 0, 1
    try:
        while start := _NON_SPACE.search(text, position):
            line += text.count("\n", position, start.start())
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
            lines.append(line)
            line += text.count("\n", start.start(), position)
    except json.JSONDecodeError as error:
        raise InvalidInput(f"{name}:{error.lineno}: not valid JSON ({error.msg})") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"{name}: not usable JSON ({error})") from None
    return documents, lines


def _title_rows(document: Any) -> list[list[Cell]]:
    """Return a JSON object's metadata as [key, value] rows, like the titles above a CSV's header.

    The metadata is the object's scalar members, and any symbol or word on adjustment in an object
    directly inside it.
    """
    if not isinstance(document, dict):
        return []
    titles = [[key, value] for key, value in document.items() if not isinstance(value, list | dict)]
    for member in document.values():
        if isinstance(member, dict):
            titles += [
                [key, value]
                for key, value in member.items()
                if (isinstance(value, str) and key.lower().endswith("symbol"))
                or (isinstance(value, str | bool) and "adjust" in key.lower())
            ]
    return titles


def _dict_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object from its members, and raise ValueError if a key is repeated."""
    if len(found := dict(pairs)) < len(pairs):
        [(repeated, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {repeated!r} is given twice")
    return found


def record_rows(records: Sequence[Any], name: str) -> list[Sequence[Cell]]:
    """Return a header row and data rows, from mappings or from lists of which the first is the header."""
    if all(isinstance(record, Mapping) for record in records):
        header = list(dict.fromkeys(key for record in records for key in record))
        if len(header) > size_limits.COLUMNS:
            raise size_limits.too_large(name, "columns", size_limits.COLUMNS)
        size_limits.refuse_sparse(name, len(header) * len(records), sum(map(len, records)))
        return [header, *([_unwrap(record.get(key)) for key in header] for record in records)]
    if all(isinstance(record, list | tuple) for record in records):
        return list(records)
    raise InvalidInput(f"{name}: each record must be an object with the columns as its keys")


def _unwrap(value: Any) -> Any:
    """Return the value inside a JSON object with one member, so that {"raw": 1.5} gives 1.5."""
    return next(iter(value.values()), None) if type(value) is dict and len(value) < 2 else value


def _json_rows(document: Any, name: str) -> list[Sequence[Cell]]:
    """Return the header row and data rows of a JSON document, in any shape that vendors use."""
    if isinstance(document, list):
        return record_rows(document, name)
    header = document.get("columns") or document.get("column_names")
    if header and isinstance(document.get("data"), list):
        return record_rows([header, *document["data"]], name)
    nested: dict[str, Any] = {
        key: value for key, value in document.items() if isinstance(value, list | dict)
    }
    if not nested:
        return record_rows([document], name)
    wrapped = _wrapped_table(nested)
    if wrapped is not None:
        return _with_security_of(document, _json_rows(wrapped, name))
    if all(isinstance(value, list) for value in nested.values()):
        return _rows_of_lists(nested, name)
    if all(isinstance(value, dict) for value in nested.values()):
        return _rows_of_objects(nested, name)
    raise InvalidInput(f"{name}: this JSON holds no table")


def _wrapped_table(nested: dict[str, Any]) -> list[Any] | dict[str, Any] | None:
    """Return the one member that holds the table, if a JSON object is only a wrapper around it."""
    tables: list[list[Any] | dict[str, Any]] = [
        value
        for value in nested.values()
        if value and all(isinstance(item, list | dict) for item in _items(value))
    ]
    lists = [table for table in tables if isinstance(table, list)]
    if len(lists) == 1:
        return lists[0]  # Any other members only describe the list.
    if len(tables) == 1:
        return tables[0]
    first = next(iter(nested.values()))
    if len(nested) == 1 and isinstance(first, dict) and not _are_dates(nested):
        return first
    return None


def _with_security_of(wrapper: dict[str, Any], table: list[Sequence[Cell]]) -> list[Sequence[Cell]]:
    """Add a column for the symbol in JSON such as {"symbol": "AAPL", "prices": [...]}."""
    header, *rows = table
    common = {
        key: value
        for key, value in wrapper.items()
        if key.lower() in ("symbol", "ticker", "security") and key not in header
    }
    return [[*header, *common], *([*row, *common.values()] for row in rows)]


def _rows_of_lists(columns: dict[str, list[Any]], name: str) -> list[Sequence[Cell]]:
    """Return the rows of a JSON object that has a list for each column."""
    if len({len(column) for column in columns.values()}) > 1:
        raise InvalidInput(f"{name}: its columns differ in length")
    return [list(columns), *zip(*columns.values(), strict=True)]


def _rows_of_objects(nested: dict[str, dict[str, Any]], name: str) -> list[Sequence[Cell]]:
    """Return the rows of a JSON object that has an object for each date, or one for each column."""
    if _are_dates(nested):
        return record_rows([{"date": date, **row} for date, row in nested.items()], name)
    labels = list(dict.fromkeys(label for column in nested.values() for label in column))
    labels_are_dates = _are_dates(labels)
    size_limits.refuse_sparse(name, len(labels) * len(nested), sum(map(len, nested.values())))
    records = []
    for label in labels:
        record = {heading: column.get(label) for heading, column in nested.items()}
        records.append({"date": label} | record if labels_are_dates else record)
    return record_rows(records, name)


def _items(value: list[Any] | dict[str, Any]) -> Any:
    """Return the elements of a JSON list, or the values of a JSON object."""
    return value.values() if isinstance(value, dict) else value


def _are_dates(keys: Any) -> bool:
    """Return whether all keys are ISO dates or Unix times in milliseconds."""
    return all(re.match(r"\d{4}-\d\d-\d\d|\d{12,13}$", key) for key in keys)
