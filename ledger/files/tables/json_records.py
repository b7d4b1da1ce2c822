"""Convert JSON, JSON Lines and Python records into rows of cells."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from domain.errors import InvalidInput
from domain.option_spelling import data_frame_advice
from ledger.files import size_limits
from ledger.files.cells.text import Cell

_NON_SPACE = re.compile(r"\S")
_HEADER_KEYS = ("columns", "column_names", "fields", "headers")
_ROWS_KEYS = ("data", "rows", "values", "items")
_MOST_MEMBERS = 100  # A larger object is data, such as a series by date.
_DEEPEST = 6  # Metadata and columns are looked for this many levels into an object.


def looks_like_json(text: str) -> bool:
    """Return whether text starts like a JSON object, or a JSON list of objects or lists."""
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) is not None


def parse_documents(name: str, text: str) -> tuple[list[Any], list[int]]:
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
        raise InvalidInput(
            f"{name}:{error.lineno}: not valid JSON ({error.msg}): correct it, or download it again"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(
            f"{name}: not usable JSON ({error}): correct it, or {data_frame_advice()}"
        ) from None
    return documents, lines


def title_rows(document: Any) -> list[list[Cell]]:
    """Return a JSON object's metadata as [key, value] rows, like the titles above a CSV's header.

    The metadata is the object's scalar members, and any symbol or word on adjustment in an object
    directly inside it, or in the "meta" of a response's only result.
    """
    if not isinstance(document, dict):
        return []
    titles = [[key, value] for key, value in document.items() if not isinstance(value, list | dict)]
    deeper = [value for keys, value in sole_members(document) if keys[1:] and keys[-1] == "meta"]
    for member in (*document.values(), *(deeper if len(deeper) == 1 else ())):
        if isinstance(member, dict):
            titles += [
                [key, value]
                for key, value in member.items()
                if (isinstance(value, str) and key.lower().endswith("symbol"))
                or (isinstance(value, str | bool) and "adjust" in key.lower())
            ]
    return titles


def sole_members(
    node: Any, keys: tuple[str | int, ...] = ()
) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Yield what a node holds in its objects and its lists of one object, with the keys to each."""
    members: Iterable[tuple[str | int, Any]] = ()
    if isinstance(node, dict) and len(node) <= _MOST_MEMBERS:
        members = node.items()
    elif isinstance(node, list) and len(node) == 1 and isinstance(node[0], dict):
        members = enumerate(node)
    for key, member in members if len(keys) < _DEEPEST else ():
        yield (*keys, key), member
        yield from sole_members(member, (*keys, key))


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
    raise _unsupported(name, "each record must be an object with the columns as its keys")


def _unwrap(value: Any) -> Any:
    """Return the value inside a JSON object with one member, so that {"raw": 1.5} gives 1.5."""
    return next(iter(value.values()), None) if type(value) is dict and len(value) < 2 else value


def _unsupported(name: str, problem: str) -> InvalidInput:
    return InvalidInput(
        f"{name}: {problem}; other shapes are not supported, so {data_frame_advice()}"
    )


def json_rows(node: Any, name: str) -> list[Sequence[Cell]]:
    """Return the header row and data rows of a JSON list or object, in any shape that vendors use."""
    if isinstance(node, list):
        return record_rows(node, name)
    if stated := stated_header(node):
        return record_rows([stated[0], *stated[1]], name)
    nested = _nested_members(node)
    if not nested:
        is_series = bool(node) and are_dates(node)
        return [["date", "value"], *node.items()] if is_series else record_rows([node], name)
    if all(isinstance(value, list) for value in nested.values()):
        if len(nested) > 1 and are_dates(nested):
            return _rows_of_dated_lists(nested, name)
        return _rows_of_lists(nested, name)
    if all(isinstance(value, dict) for value in nested.values()):
        return _rows_of_objects(nested, name)
    raise _unsupported(name, "this JSON holds no table")


def stated_header(node: dict[str, Any]) -> tuple[list[Any], list[Any]] | None:
    """Return the headings and rows of an object such as {"columns": [...], "data": [[...]]}, or None.

    A heading may be an object with a name, as in Nasdaq Data Link's tables.
    """
    header = next((node[key] for key in _HEADER_KEYS if node.get(key)), None)
    rows = next((node[key] for key in _ROWS_KEYS if isinstance(node.get(key), list)), None)
    if not isinstance(header, list) or rows is None or not all(isinstance(r, list) for r in rows):
        return None
    return [item.get("name", "") if isinstance(item, dict) else item for item in header], rows


def _nested_members(node: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in node.items() if isinstance(value, list | dict)}


def wrapped_member(node: Any) -> str | None:
    """Return the key of the one member that holds the table, if an object is only a wrapper."""
    if not isinstance(node, dict) or stated_header(node) or not (nested := _nested_members(node)):
        return None
    tables = [
        key
        for key, value in nested.items()
        if value and all(isinstance(item, list | dict) for item in items(value))
    ]
    lists = [key for key in tables if isinstance(nested[key], list)]
    if len(lists) == 1:
        return lists[0]  # Any other members only describe the list.
    if len(tables) == 1:
        return tables[0]
    key, first = next(iter(nested.items()))
    if len(nested) == 1 and isinstance(first, dict) and not are_dates(nested):
        return key
    return None


def _rows_of_dated_lists(lists: dict[str, list[Any]], name: str) -> list[Sequence[Cell]]:
    """Return the rows of a JSON object that has a list of records for each date."""
    if not all(isinstance(record, dict) for records in lists.values() for record in records):
        return _rows_of_lists(lists, name)
    return record_rows(
        [{"date": date, **record} for date, records in lists.items() for record in records], name
    )


def _rows_of_lists(columns: dict[str, list[Any]], name: str) -> list[Sequence[Cell]]:
    """Return the rows of a JSON object that has a list for each column."""
    if len({len(column) for column in columns.values()}) > 1:
        raise _unsupported(name, "its columns differ in length")
    return [list(columns), *zip(*columns.values(), strict=True)]


def _rows_of_objects(nested: dict[str, dict[str, Any]], name: str) -> list[Sequence[Cell]]:
    """Return the rows of a JSON object that has an object for each date, or one for each column."""
    if are_dates(nested):
        return record_rows([{"date": date, **row} for date, row in nested.items()], name)
    labels = list(dict.fromkeys(label for column in nested.values() for label in column))
    labels_are_dates = are_dates(labels)
    size_limits.refuse_sparse(name, len(labels) * len(nested), sum(map(len, nested.values())))
    records = []
    for label in labels:
        record = {heading: column.get(label) for heading, column in nested.items()}
        records.append({"date": label} | record if labels_are_dates else record)
    return record_rows(records, name)


def items(value: list[Any] | dict[str, Any]) -> Any:
    """Return the elements of a JSON list, or the values of a JSON object."""
    return value.values() if isinstance(value, dict) else value


def are_dates(keys: Any) -> bool:
    """Return whether all keys are ISO dates or Unix times in milliseconds."""
    return all(re.match(r"\d{4}-\d\d-\d\d|\d{12,13}$", key) for key in keys)
