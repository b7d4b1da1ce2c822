"""Apply the spreadsheet number formats that change a value's meaning: percent and zero padding."""

import functools
import re
from collections.abc import Callable
from decimal import Decimal

from ledger.files.cells.text import Cell, Percentage

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_PADDED = re.compile(r'(0{2,})((?:"[^"]*"|\\.)*)')


@functools.lru_cache(maxsize=256)
def converter_for(number_format: str) -> Callable[[float], Cell] | None:
    """Return a function that applies a spreadsheet's percent or zero-padded format to a number.

    A percent format yields a `Percentage`, and the format 0000 turns 5 into the text "0005".
    The result is None for any other format, such as one that only rounds.
    """
    positive_format = number_format.partition(";")[0]
    if "%" in _LITERAL.sub("", positive_format):
        return Percentage
    if re.search(r'"\s*%\s*"|\\%', positive_format):  # A literal % sign does not scale the number.
        return lambda value: Percentage(Decimal(repr(value)).scaleb(-2))
    if padded := _PADDED.fullmatch(positive_format):
        width, suffix = len(padded[1]), re.sub(r'["\\]', "", padded[2])
        return lambda value: f"{int(value):0{width}}{suffix}" if value == int(value) >= 0 else value
    return None


def as_displayed(value: Cell, number_format: str) -> Cell:
    """Apply a cell's percent or zero-padded format, so that 5 formatted as 0000 becomes "0005"."""
    convert = converter_for(number_format)
    return convert(value) if convert and type(value) in (int, float) else value
