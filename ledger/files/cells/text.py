"""Normalise the cells and headings of a table, and render cells as text."""

import datetime as dt
import functools
import math
import re
from typing import Any

import numpy as np

from domain.rounding import format_number

Cell = Any  # A cell is text, a number, a date or None.

_INVISIBLE = " \t\r\n\u00a0\u200b\u200e\u200f\u202f\ufeff"
# A spreadsheet shows these for a formula that failed. #N/A is not listed, as it means "no value".
SPREADSHEET_ERRORS = frozenset(
    {"#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
)


class Percentage(float):
    """A fraction that a workbook displays in percent, such as 0.0712 shown as 7.12%."""


def clean_cell(cell: Cell) -> Cell:
    """Normalise a cell to unpadded text, a plain Python number or date, or "" if it is empty."""
    if isinstance(cell, str):
        text = cell.strip(_INVISIBLE).replace("\u00a0", " ")
        if text.startswith('="') and text.endswith('"'):  # This stops Excel dropping leading zeros.
            return text[2:-1]
        return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text
    if isinstance(cell, np.datetime64):
        return "" if np.isnat(cell) else cell.astype("datetime64[D]").item()
    if isinstance(cell, np.generic):
        # Going through text keeps a float32's own digits: 100.1, not 100.09999847.
        cell = float(str(cell)) if isinstance(cell, np.floating) else cell.item()
    if isinstance(cell, dt.date):
        return cell if cell == cell else ""  # The NaT of pandas is a date that equals nothing.
    if isinstance(cell, float) and math.isnan(cell):
        return "NaN"
    if isinstance(cell, int | float):
        return cell
    return "" if cell is None or type(cell).__name__ == "NAType" else str(cell).strip()


def as_text(cell: Cell) -> str:
    """Return a cell's value as text, with a timestamp at midnight written as a date."""
    if isinstance(cell, bool):
        return str(cell).upper()  # A spreadsheet shows it so, and TRUE is also a ticker.
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return format_number(cell) if isinstance(cell, float) else str(cell)


@functools.lru_cache(maxsize=2**15)
def heading_key(heading: str) -> str:
    """Return the form in which headings are compared: "Adj. Close" becomes "adjclose".

    Case, spaces, punctuation and Alpha Vantage's numbering ("4. close") are dropped.
    """
    return re.sub(r"[\W_]+", "", re.sub(r"^\d+\. ", "", heading).casefold())


def snake_case(text: str) -> str:
    """Return text in lower case, with its words joined by underscores."""
    return re.sub(r"[\W_]+", "_", text.strip().lower()).strip("_")


def kebab_case(text: str) -> str:
    """Return text in lower case, with its words joined by hyphens."""
    return snake_case(text).replace("_", "-")
