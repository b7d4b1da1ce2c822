"""Parse a file that says on which days an exchange is open into `Session` facts."""

from domain.dates import from_ordinal
from domain.facts import Session
from ledger.files.cells import numbers
from ledger.files.cells.text import Cell, heading_key
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import SessionList

_WORDS = {"open": True, "closed": False}
_SHORT_DAY = ("earlyclos", "halfday")  # The exchange is open, and there is a close.


def read_sessions(rows: RowReader, shape: SessionList) -> None:
    """Add a session to the batch for each row, saying whether the exchange is open that day."""
    days = rows.days().tolist()
    states = rows.parse_column("open", _is_open)
    for row in rows.valid_rows():
        if (state := states[row]) is None:
            rows.reject(row, "open must be true or false")
        else:
            session = Session(from_ordinal(days[row]), shape.calendar, state)
            rows.batch.facts.append((session, rows.table.where(row)))


def _is_open(cell: Cell) -> bool | None:
    """Parse "open", "closed" or a true or false flag. Return None for a missing value."""
    if numbers.is_missing(cell):
        return None
    if (word := heading_key(str(cell))).startswith(_SHORT_DAY):
        return True
    return _WORDS[word] if word in _WORDS else numbers.parse_flag(cell)
