"""Work out which read options would get a table's rejected rows read, and say what each one does."""

import re
from collections.abc import Iterator

import numpy as np

from domain.actions.action_types import RULES
from domain.errors import first_few, plural
from domain.fact_validation import unchecked
from domain.option_spelling import data_frame_advice, read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import parse_action_type
from ledger.files.cells.text import Cell, as_text
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import ActionList, RebalanceList, SessionList, Shape
from ledger.files.tables.header_advice import separator_advice
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table_end import advice_to_end_at, filled_texts

_ROWS_ADVISED = 50  # Advice is worked out for this many of the rejected rows.
_MOST_ADVICE = 5
_HEADINGS_SHOWN = 20
_ZERO = re.compile(r"0([.,]0*)?")
_TERM_OF_COLUMN = {"amount": "amount", "price": "price", "ratio": "new", "new": "new", "old": "old"}
_PLACEHOLDER = re.compile(r"-?0([.,]0*)?|-(1|9+)([.,](0*|9+))?")  # Vendors write these for a gap.
_NUMBER_AMONG_WORDS = re.compile(r"(?=.*\d)(?=.*[^\W\d_]{2})")
_LABELS = ("security", "pair", "date")
# A row of these shapes is refused without these columns, so to empty one is no remedy.
_NEEDED: dict[type, tuple[str, ...]] = {
    ActionList: ("amount", "ratio", "new", "old"),
    RebalanceList: ("weight", "units"),
    SessionList: ("open",),
}


def advise(rows: RowReader, shape: Shape) -> list[str]:
    """Return a line of advice for each of the first few distinct faults in a table's rows."""
    if not rows.problems:
        return []
    table = rows.table
    width = len(table.header) - len(table.constants)
    is_unreadable = 2 * len(rows.rejected_rows()) > rows.size
    if (
        is_unreadable
        and (table.is_header_guessed or width == 1)
        and (advice := separator_advice(table.sheet, width))
    ):
        return [advice]
    places: dict[str, str] = {}
    for row, advice in _Adviser(rows, shape).advice():
        places.setdefault(advice, table.where(row))
    return [f"advice for {place}: {advice}" for advice, place in places.items()][:_MOST_ADVICE]


class _Adviser:
    """Judges whether a rejected row has a word for a gap, is not data at all, or is simply wrong."""

    def __init__(self, rows: RowReader, shape: Shape) -> None:
        self._rows = rows
        self._table = rows.table
        self._ours = {position: ours for ours, position in rows.found.items()}
        self._rejected = np.zeros(rows.size, dtype=np.bool_)
        self._rejected[list(rows.rejected_rows())] = True
        needed = () if rows.table.is_melted else _NEEDED.get(type(shape), ())
        self._is_action_list = isinstance(shape, ActionList)
        self._needed = {*_LABELS, "type", "from", "to", *needed}

    def advice(self) -> Iterator[tuple[int, str]]:
        """Yield rejected rows with the advice for them, as far as the end of the table."""
        is_corrected = False
        for row in np.flatnonzero(self._rejected)[:_ROWS_ADVISED].tolist():
            is_data = self._is_data(row)
            if not is_data and (ending := self._about_end(row)):
                yield row, ending
                return
            about_cells = [self._about_cell(row, position) for position in self._faults(row)]
            if any(about_cells) and (is_data or self._has_labels(row)):
                yield from ((row, advice) for advice in about_cells if advice)
            elif not is_data and (skip := self._skip(row)):
                yield row, f"if this row is not data, add {skip}"
            elif about_terms := self._about_terms(row):
                yield row, about_terms
            elif not is_corrected:
                is_corrected = True
                yield row, self._about_wrong_row(row)

    def _cell(self, row: int, position: int) -> Cell:
        return self._table.cell(row, position)

    def _faults(self, row: int) -> list[int]:
        """Return the positions of a row's cells that are invalid, or are impossible as numbers."""
        invalid = [position for position, rows in self._rows.invalid_cells.items() if row in rows]
        impossible = [
            position
            for position, values in self._rows.prices.items()
            if values[row] < 0
            or (values[row] == 0 and self._ours.get(position) not in ("volume", "dividend"))
        ]
        negative = [
            position
            for position in self._rows.number_positions() - self._rows.prices.keys()
            if (text := as_text(self._cell(row, position))).startswith("-9")
            and _PLACEHOLDER.fullmatch(text)
        ]
        return [*invalid, *impossible, *negative]

    def _has_labels(self, row: int) -> bool:
        """Return whether a row's date and security are valid, as far as the table has them."""
        faults = self._faults(row)
        if len(set(self._table.texts(row))) == 1:  # A filler has one word, perhaps in every cell.
            return False
        return not any(
            position in faults or self._cell(row, position) == ""
            for position, ours in self._ours.items()
            if ours in _LABELS
        )

    def _is_data(self, row: int) -> bool:
        """Return whether a row seems meant as data: it has a date of its own, or else a number."""
        position = self._rows.found.get("date")
        if position is not None and position not in self._table.constants:
            text = as_text(self._cell(row, position))
            if position not in self._faults(row):
                return text != ""
            return len(re.findall(r"\d", text)) > 3 and len(self._table.texts(row)) > 1
        return any(numbers.looks_numeric(self._cell(row, p)) for p in self._rows.number_positions())

    def _about_end(self, row: int) -> str | None:
        """Advise ending the table above a row, if only notes follow or the file's title recurs."""
        table, sheet = self._table, self._table.sheet
        line, last = table.lines[row], max(table.lines)
        if self._rejected.all():
            return None
        if not sheet.lines or sheet.lines[-1] < last or line == table.lines[0]:
            return None
        texts = filled_texts(sheet.rows[sheet.lines.index(line)])
        below = np.flatnonzero(np.asarray(table.lines) >= line)
        is_footer = (
            (len(texts) == 1 or len(below) > 1)
            and self._rejected[below].all()
            and not any(map(self._is_data, below.tolist()))
        )
        if is_footer or texts in map(filled_texts, table.titles):
            return advice_to_end_at(sheet, table.lines[0], line)
        return None

    def _about_cell(self, row: int, position: int) -> str | None:
        """Return the advice for one invalid cell, or None if no option concerns the cell alone."""
        text, ours = as_text(self._cell(row, position)), self._ours.get(position)
        heading = self._table.header[position]
        is_number = position in self._rows.number_positions()
        if is_number and _NUMBER_AMONG_WORDS.match(text) and " " in text:
            return (
                f"numbers inside free text, as in {heading!r}, are not supported: extract them, "
                f"and {data_frame_advice()}"
            )
        is_word = text != "" and not re.search(r"\d", text)
        if ours in self._needed or not (is_word or _PLACEHOLDER.fullmatch(text)):
            return None
        invalid = self._rows.invalid_cells.get(position, ())
        if len(invalid) == self._rows.size and len(self._table.cells(position).cells) > 1:
            remedy = (
                read_option("columns", {ours: ""}) if ours else read_option("unused", [heading])
            )
            if ours in ("close", "rate", "level"):
                return f"name the right column with {read_option('columns', {ours: 'THEIRS'})}"
            return f"no cell of {heading!r} can be read; to leave the column out, add {remedy}"
        return (
            f"if {text!r} means that there is no value, add {read_option('missing', [text])}, "
            "which reads it as an empty cell throughout the file"
        )

    def _about_terms(self, row: int) -> str | None:
        """Return advice for an action whose terms have no column, or are zero for "none"."""
        found = self._rows.found
        if not self._is_action_list or "type" not in found or self._faults(row):
            return None
        name = parse_action_type(as_text(self._cell(row, found["type"])))
        if (rule := RULES.get(unchecked(name))) is None:
            return None
        columns = {*found, *(("new", "old") if found.keys() & {"ratio", "new"} else ())}
        lacking = [term for term in rule.needs if term not in columns]
        spare = [h for at, h in enumerate(self._table.header) if h and at not in self._ours]
        if lacking and spare:
            remedy = read_option("columns", dict.fromkeys(lacking, "THEIRS"))
            if "new" in lacking:
                remedy += (
                    f", or for one column of ratios {read_option('columns', {'ratio': 'THEIRS'})}"
                )
            return (
                f"no column is read as {' or '.join(lacking)}: if the file has that under another "
                f"heading ({first_few(spare, _HEADINGS_SHOWN)}), add {remedy}"
            )
        for ours, term in _TERM_OF_COLUMN.items():
            is_spare = ours in found and term not in (*rule.needs, *rule.may_have)
            if is_spare and _ZERO.fullmatch(as_text(self._cell(row, found[ours]))):
                return (
                    f"if 0 means that there is no value, add {read_option('missing', ['0'])}, "
                    "which reads it as an empty cell throughout the file"
                )
        return None

    def _about_wrong_row(self, row: int) -> str:
        """Return the advice for a row that seems meant as data, and that no option can put right."""
        position = self._rows.found.get("date", -1)
        if len(self._rows.invalid_cells.get(position, ())) == self._rows.size:
            return (
                f"if the dates are in another column, add {read_option('columns', {'date': 'THEIRS'})}; "
                f"dates in this form are not supported, so otherwise convert them, and {data_frame_advice()}"
            )
        if skip := self._skip(row):
            return f"correct this row; or, only if it is not wanted, add {skip}"
        return f"correct this row in the file, or {data_frame_advice()}"

    def _skip(self, row: int) -> str | None:
        """Return a `skip` option that leaves out this row and no valid one, with what it does."""
        if self._rejected.all():
            return None
        table, found = self._table, self._rows.found
        positions = [found[ours] for ours in (*_LABELS, "type") if ours in found]
        if table.is_melted or table.securities_above:
            positions = [0]
        else:
            positions += self._faults(row)
        positions.sort(key=lambda position: self._cell(row, position) == "")
        for position in positions:
            column = table.cells(position)
            matches = column.codes == column.codes[row]
            if position in table.constants or not self._rejected[matches].all():
                continue
            remedy = read_option("skip", {self._name(position): as_text(self._cell(row, position))})
            count = len(set(np.asarray(table.lines)[matches].tolist()))
            return (
                f"{remedy}, which records nothing from the {plural(count, 'row')} with that value"
            )
        return None

    def _name(self, position: int) -> str:
        """Return a name by which an option finds a column: its heading, if that will serve."""
        heading = self._table.header[position]
        if self._table.is_melted:
            return self._ours[position]
        is_usable = heading and "=" not in heading
        if is_usable and position_of(self._table.header, heading) == position:
            return heading
        return str(position + 1)
