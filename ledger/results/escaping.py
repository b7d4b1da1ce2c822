"""Convert values to text, and escape characters in users' text that could disturb a display."""

import datetime as dt
import re
from typing import Any

from domain.rounding import format_number

# Control characters, line separators, marks that change the direction of text, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def escape_controls(text: str, keep: str = "") -> str:
    """Replace control characters in text with escape sequences, except for the characters in `keep`.

    Text from a user's file then cannot move a terminal's cursor or reverse the text around it.
    """
    if text.isprintable():
        return text
    return _UNSAFE.sub(lambda match: match[0] if match[0] in keep else ascii(match[0])[1:-1], text)


def as_text(value: Any, places: int | None = None) -> str:
    """Return a value as text for CSV or JSON. A float keeps every digit unless `places` is given."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format_number(value) if places is None else f"{value:.{places}f}"
    if isinstance(value, dt.datetime):
        return value.isoformat(timespec="microseconds")
    return str(value)
