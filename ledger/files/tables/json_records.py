"""Rows of cells from JSON, and from records."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from domain.errors import InvalidInput
from ledger.files import size_limits
from ledger.files.cells.text import Cell
from ledger.files.tables.table import Sheet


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
        return Sheet(name, rows, [0, *lines][-len(rows) :], "JSON Lines", None, "{name}:{line}", [])
    rows = _json_rows(documents[0], name)
    about = documents[0].items() if isinstance(documents[0], dict) else ()
    titles = [[key, value] for key, value in about if not isinstance(value, list | dict)]
    titles += [
        [key, value]
        for _, about_it in about
        if isinstance(about_it, dict)
        for key, value in about_it.items()
        if isinstance(value, str) and key.lower().endswith("symbol")
    ]
    # In a list of lists, as in CSV, the first row need not be the header.
    is_keyed = not (isinstance(documents[0], list) and documents[0][:1] == rows[:1])
    label = "{name} record {line}"
    return Sheet(name, rows, range(len(rows)), "JSON", None, label, titles if is_keyed else None)


_VISIBLE = re.compile(r"\S")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        [(repeated, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {repeated!r} is given twice")
    return found


def record_rows(records: Sequence[Any], name: str) -> list[Sequence[Cell]]:
    """A header and rows, from objects or from lists whose first is the header."""
    if all(isinstance(record, Mapping) for record in records):
        header = list(dict.fromkeys(key for record in records for key in record))
        if len(header) > size_limits.COLUMNS:
            raise size_limits.too_large(name, "columns", size_limits.COLUMNS)
        size_limits.refuse_sparse(name, len(header) * len(records), sum(map(len, records)))
        return [header, *([_unwrapped(record.get(key)) for key in header] for record in records)]
    if all(isinstance(record, list | tuple) for record in records):
        return list(records)
    raise InvalidInput(f"{name}: each record must be an object with the columns as its keys")


def _unwrapped(value: Any) -> Any:
    """Some vendors put each number in an object of its own."""
    return next(iter(value.values()), None) if type(value) is dict and len(value) < 2 else value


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
    if len(lists := [each for each in tables if isinstance(each, list)]) == 1:
        tables = lists  # the others describe it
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
    size_limits.refuse_sparse(name, len(labels) * len(nested), sum(map(len, nested.values())))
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
