"""The order of day and month in a file, and the decimal mark in a column."""

from collections import Counter
from collections.abc import Callable, Sequence

from domain.errors import InvalidInput
from domain.remedy_wording import read_option
from ledger.files.cells import dates, numbers
from ledger.files.cells.text import Cell
from ledger.files.tables.table import CellColumn, Table


def date_order(table: Table, positions: Sequence[int]) -> str | None:
    columns = [table.cells(position) for position in positions]
    try:
        return dates.date_order(cell for column in columns for cell in column.cells)
    except dates.Ambiguous as error:
        column = next(column for column in columns if error.cell in column.cells)
        raise InvalidInput(f"{_first_place(table, column, error.cell)}: {error}") from None


def decimal_mark(
    table: Table, position: int, elsewhere: Callable[[], Counter[str]], *, whole_numbers: bool
) -> str:
    """The marks shown `elsewhere` count only if the column cannot tell, and they agree."""
    column = table.cells(position)
    shown, doubtful = numbers.marks_shown(column.cells)
    if doubtful and not shown and len(others := elsewhere()) == 1:
        shown = others
    if shown:
        return shown.most_common(1)[0][0]
    by_semicolons = table.sheet.separator == ";"  # as where commas are decimal
    if doubtful is None or (whole_numbers if "," in doubtful else not by_semicolons):
        return "."
    raise InvalidInput(
        f"{_first_place(table, column, doubtful)}: {doubtful!r} is ambiguous, as its mark may separate "
        f"decimals or thousands: add {read_option('decimal', '.')} or {read_option('decimal', ',')}"
    )


def marks_shown_outside(table: Table, positions: Sequence[int]) -> Counter[str]:
    shown = Counter(table.decimal_mark or "")
    for position, column in enumerate(table.columns):
        if isinstance(column, CellColumn) and position not in positions:
            cells = [cell for cell in column.cells if not numbers.is_missing(cell)]
            if all(map(numbers.looks_numeric, cells)) and not any(
                map(dates.is_numeric_date, cells)
            ):
                shown += numbers.marks_shown(cells)[0]
    return shown


def _first_place(table: Table, column: CellColumn, cell: Cell) -> str:
    return table.where(int((column.codes == column.cells.index(cell)).argmax()))
