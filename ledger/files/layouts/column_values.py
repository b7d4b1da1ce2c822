"""Look at a column's values before its meaning and format are known, at a bounded cost."""

import contextlib
import datetime as dt
import textwrap
from functools import cached_property

import numpy as np

from domain.arrays import Floats
from domain.currencies import currency_code
from ledger.files.cells import dates, numbers
from ledger.files.cells.identifiers import CURRENCIES
from ledger.files.cells.text import Cell, as_text
from ledger.files.tables.table import CellColumn, Table

_MOST_DISTINCT = 2000  # Only this many of a column's distinct values are looked at.
_VALUES_SHOWN = 3
_LONGEST_SHOWN = 40
# Some exchanges write a sign or a code of their own in place of the standard code.
_CURRENCY_NAMES = CURRENCIES | {"SUR", "RUR", "RMB", "NIS", "R$", "US$", "HK$", *"$€£¥₹₩₽"}


class ColumnValues:
    """The values of one column of a table.

    Attributes:
        position: The column's position in the table.
        heading: The column's heading, or its number counted from 1 if it has none.
    """

    def __init__(self, table: Table, position: int) -> None:
        self.position = position
        self.heading = table.header[position] or str(position + 1)
        self._table = table
        self._column = table.columns[position]

    @cached_property
    def texts(self) -> list[str]:
        """The first distinct values as text, in the file's order and without missing values."""
        if isinstance(self._column, CellColumn):
            cells = self._column.cells[:_MOST_DISTINCT]
        else:
            present = self._column[~np.isnan(self._column)]
            # The extremes are added because a column of dividends may begin with many zeros.
            extremes = [present.min(), present.max()] if len(present) else []
            cells = np.append(present[:_MOST_DISTINCT], extremes).tolist()
        return list(dict.fromkeys(as_text(cell) for cell in cells if not numbers.is_missing(cell)))

    @cached_property
    def numbers(self) -> Floats:
        """Each row's number, with the decimal mark guessed.

        An empty cell is NaN. A cell that is not a number, or is not looked at, is infinite.
        """
        if not isinstance(self._column, CellColumn):
            return self._column
        cells = self._column.cells[:_MOST_DISTINCT]
        marks = numbers.count_decimal_marks(cells)[0]
        is_comma = marks[","] > marks["."]
        values = np.full(len(self._column.cells), np.inf)
        for code, cell in enumerate(cells):
            with contextlib.suppress(ValueError):
                values[code] = (
                    np.nan
                    if numbers.is_missing(cell)
                    else numbers.parse_number(cell, "," if is_comma else ".").value
                )
        return values[self._column.codes]

    @cached_property
    def currencies(self) -> set[str]:
        """The currencies in the column, or none unless most of its distinct values are currencies."""
        named = [text for text in self.texts if text.upper() in _CURRENCY_NAMES]
        if 2 * len(named) <= len(self.texts):
            return set()
        return {currency_code(text) if text.isalpha() else text for text in named}

    def cell(self, row: int) -> Cell:
        """Return the cell in one row."""
        return self._table.cell(row, self.position)

    def possible_dates(self, row: int) -> set[dt.date]:
        """Return the dates that a row's cell may mean, with the day or the month first."""
        found = set()
        for order in ("dmy", "mdy"):
            with contextlib.suppress(ValueError):
                found.add(dates.parse_date(self.cell(row), order))
        return found

    def examples(self) -> str:
        """Return a few of the values, for a message."""
        shown = [
            text if len(text) <= _LONGEST_SHOWN else textwrap.wrap(text, _LONGEST_SHOWN)[0] + "..."
            for text in self.texts[:_VALUES_SHOWN]
        ]
        more = ", ..." if len(self.texts) > _VALUES_SHOWN else ""
        return ", ".join(shown) + more
