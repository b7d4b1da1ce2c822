"""Users' text, kept as text and other values as text."""

import datetime as dt
import re
from typing import Any

from domain.rounding import plain

# Controls, and the marks that reverse the direction of what follows.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str, keep: str = "") -> str:
    if text.isprintable():
        return text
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
