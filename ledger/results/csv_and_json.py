"""Results for programs and spreadsheets, with every digit."""

import csv
import dataclasses
import io
import itertools
import json
from collections.abc import Iterator
from typing import Any

from ledger.results.entry import Entry
from ledger.results.escaping import as_text, visible
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows, with_places


def _csv_cell(value: Any, places: int | None) -> str:
    if not isinstance(value, str):
        return as_text(value, places)
    # A spreadsheet would run it as a formula; a leading apostrophe is how it is told not to.
    return ("'" if value.lstrip()[:1] in tuple("=+-@") else "") + visible(value, keep="\n")


def to_csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_csv_cell(name, None) for name in rows.columns)
    columns = [[_csv_cell(*cell) for cell in with_places(rows, name)] for name in rows.columns]
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def to_json(rows: Rows) -> str:
    lines = ",\n".join(json.dumps(row, default=as_text, allow_nan=False) for row in rows)
    return f"[\n{lines}\n]\n" if lines else "[]\n"


def receipt_to_json(receipt: Receipt) -> str:
    """Under the names of its attributes."""
    content = {each.name: getattr(receipt, each.name) for each in dataclasses.fields(receipt)}
    content |= {name: list(rows) for name, rows in content.items() if isinstance(rows, Rows)}
    content["findings"] = list(map(dataclasses.asdict, receipt.findings))
    return json_line(content)


def entry_to_json(entry: Entry) -> Iterator[str]:
    """One line, in pieces, since a bulk import is too large to hold as text."""
    names = [each.name for each in dataclasses.fields(entry) if each.repr]
    about = {name: getattr(entry, name) for name in names}
    about["sources"] = [{"name": name, "sha256": digest} for name, digest in entry.sources]
    yield json_line(about).removesuffix("}\n") + ', "facts": ['
    facts, comma = entry.each(), ""
    while some := list(itertools.islice(facts, 10_000)):
        listed = [{"kind": e.kind, "retracted": e.retracted} | e.value._asdict() for e in some]
        yield comma + json_line(listed)[1:-2]
        comma = ", "
    yield "]}\n"


def json_line(content: Any) -> str:
    return json.dumps(content, default=as_text, allow_nan=False) + "\n"
