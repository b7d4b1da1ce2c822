"""Users' text, kept as text in a terminal or a spreadsheet."""

import csv
import datetime as dt
import io
import json
import re
from typing import Any

from domain.rounding import plain
from ledger.results.rows import Rows, with_places

# Controls, and the marks that reverse the direction of what follows.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str, keep: str = "") -> str:
    return _UNSAFE.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def as_text(value: Any, places: int | None = None) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return plain(value) if places is None else f"{value:.{places}f}"
    if isinstance(value, dt.datetime):
        return value.isoformat(timespec="microseconds")
    return str(value)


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
