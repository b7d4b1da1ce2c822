"""Write results as CSV or JSON for programs and spreadsheets, keeping every digit."""

import csv
import dataclasses
import io
import itertools
import json
from collections.abc import Iterator
from typing import Any

from ledger.results.entry import Entry
from ledger.results.escaping import as_text, escape_controls
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows, values_with_places

_FORMULA_STARTS = ("=", "+", "-", "@")
_FACTS_PER_PIECE = 10_000  # bounds the memory that one piece of a commit's JSON takes


def _csv_cell(value: Any, places: int | None) -> str:
    """Return a value as the text of a CSV cell that is safe to open in a spreadsheet."""
    if not isinstance(value, str):
        return as_text(value, places)
    text = escape_controls(value, keep="\n")
    # A leading apostrophe stops a spreadsheet from running the text as a formula.
    return "'" + text if value.lstrip()[:1] in _FORMULA_STARTS else text


def to_csv(rows: Rows) -> str:
    """Return a result as CSV, with a header line."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_csv_cell(name, None) for name in rows.columns)
    columns = [
        [_csv_cell(*cell) for cell in values_with_places(rows, name)] for name in rows.columns
    ]
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def to_json(rows: Rows) -> str:
    """Return a result as a JSON list, with one object on each line."""
    lines = ",\n".join(json.dumps(row, default=as_text, allow_nan=False) for row in rows)
    return f"[\n{lines}\n]\n" if lines else "[]\n"


def receipt_to_json(receipt: Receipt) -> str:
    """Return a receipt as one line of JSON, whose keys are the receipt's attributes."""
    content = {field.name: getattr(receipt, field.name) for field in dataclasses.fields(receipt)}
    content |= {name: list(rows) for name, rows in content.items() if isinstance(rows, Rows)}
    content["findings"] = list(map(dataclasses.asdict, receipt.findings))
    return json_line(content)


def entry_to_json(entry: Entry) -> Iterator[str]:
    """Yield a commit and its facts as the pieces of one line of JSON.

    The line comes in pieces because a bulk import is too large to hold in memory as text.
    """
    names = [field.name for field in dataclasses.fields(entry) if field.repr]
    header = {name: getattr(entry, name) for name in names}
    header["sources"] = [{"name": name, "sha256": digest} for name, digest in entry.sources]
    yield json_line(header).removesuffix("}\n") + ', "facts": ['
    facts = entry.each()
    separator = ""
    while piece := list(itertools.islice(facts, _FACTS_PER_PIECE)):
        objects = [
            {"kind": fact.kind, "retracted": fact.retracted} | fact.value._asdict()
            for fact in piece
        ]
        yield separator + json_line(objects).removeprefix("[").removesuffix("]\n")
        separator = ", "
    yield "]}\n"


def json_line(content: Any) -> str:
    """Return a value as one line of JSON, with dates and timestamps as ISO text."""
    return json.dumps(content, default=as_text, allow_nan=False) + "\n"
