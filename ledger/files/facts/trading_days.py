"""An exchange's sessions, one day to a row."""

from domain.dates import from_ordinal
from domain.facts import Session
from ledger.files.cells import numbers
from ledger.files.cells.text import Cell, key
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import SessionList

_WORDS = {"open": True, "closed": False}


def read_sessions(rows: RowReader, shape: SessionList) -> None:
    days, states = rows.days().tolist(), rows.each("open", _is_open)
    faulty = rows.faulty_rows()
    for row in (row for row in range(rows.size) if row not in faulty):
        if (state := states[row]) is None:
            rows.fault(row, "open must be true or false")
        else:
            session = Session(from_ordinal(days[row]), shape.calendar, state)
            rows.batch.facts.append((session, rows.table.where(row)))


def _is_open(cell: Cell) -> bool | None:
    if numbers.is_missing(cell):
        return None
    return _WORDS[word] if (word := key(str(cell))) in _WORDS else numbers.parse_flag(cell)
