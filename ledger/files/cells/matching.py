"""Compare cells with the values that a user lists, as in the read options `missing` and `skip`."""

import re
from collections.abc import Iterable
from typing import Any

from ledger.files.cells.text import Cell, as_text, clean_cell

_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}([.,])[0-9]{3}")


def listed_cells(values: Any) -> list[Cell]:
    """Return an option's one value, or its several values, as a list of cells."""
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    return [clean_cell(value) for value in (values if is_several else [values])]


class ListedValues:
    """Values that a cell matches by its text, or as a number, so that 0 also matches 0.00.

    A code with leading zeros, such as 0005, matches only as text.

    Attributes:
        texts: The values as text.
        numbers: The values that are numbers.
    """

    def __init__(self, values: Any, decimal: str) -> None:
        """Take one value or several. `decimal` is the mark that is decimal in a cell like 1,000."""
        cells = listed_cells(values)
        self._decimal = decimal
        self.texts = list(map(as_text, cells))
        self.numbers = [n for n in map(self._as_number, cells) if n is not None]

    def __contains__(self, cell: Cell) -> bool:
        return as_text(cell) in self.texts or (
            bool(self.numbers) and self._as_number(cell) in self.numbers
        )

    def _as_number(self, cell: Cell) -> float | None:
        if isinstance(cell, int | float):
            return None if isinstance(cell, bool) else cell
        if not (isinstance(cell, str) and _NUMBER.fullmatch(cell)):
            return None
        if (grouped := _MAY_BE_THOUSANDS.fullmatch(cell)) and grouped[1] != self._decimal:
            return float(cell.replace(grouped[1], ""))
        return float(cell.replace(",", "."))
