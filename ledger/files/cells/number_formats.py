"""A workbook's number as its format shows it, where that changes what it means."""

import functools
import re
from collections.abc import Callable
from decimal import Decimal

from ledger.files.cells.text import Cell, Percentage

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_PADDED = re.compile(r'(0{2,})((?:"[^"]*"|\\.)*)')


@functools.lru_cache(maxsize=256)
def meaning_of(number_format: str) -> Callable[[float], Cell] | None:
    """None for a format that only rounds or decorates."""
    positive = number_format.partition(";")[0]
    if "%" in _LITERAL.sub("", positive):
        return Percentage
    if re.search(r'"\s*%\s*"|\\%', positive):  # the sign alone, with no scaling
        return lambda value: Percentage(Decimal(repr(value)).scaleb(-2))
    if padded := _PADDED.fullmatch(positive):
        width, suffix = len(padded[1]), re.sub(r'["\\]', "", padded[2])
        return lambda value: f"{int(value):0{width}}{suffix}" if value == int(value) >= 0 else value
    return None


def as_shown(value: Cell, number_format: str) -> Cell:
    meaning = meaning_of(number_format)
    return meaning(value) if meaning and type(value) in (int, float) else value
