"""Infer a table's order of day and month, and each column's decimal mark."""

from collections import Counter
from collections.abc import Callable, Sequence

from domain.errors import InvalidInput
from domain.option_spelling import read_option
from ledger.files.cells import dates, numbers
from ledger.files.cells.text import Cell
from ledger.files.tables.table import CellColumn, Table


def date_order(table: Table, positions: Sequence[int]) -> str | None:
    """Return the order of day and month in a table's date columns, or None if it does not matter.

    Raises:
        InvalidInput: The dates are valid in several orders, which disagree.
    """
    columns = [table.cells(position) for position in positions]
    try:
        return dates.date_order(cell for column in columns for cell in column.cells)
    except dates.AmbiguousDates as error:
        column = next(column for column in columns if error.cell in column.cells)
        raise InvalidInput(f"{_first_place(table, column, error.cell)}: {error}") from None


def decimal_mark(
    table: Table, position: int, elsewhere: Callable[[], Counter[str]], *, whole_numbers: bool
) -> str:
    """Return a column's decimal mark, "." or ",".

    Args:
        table: The table.
        position: The column's position.
        elsewhere: Counts the decimal marks in the rest of the table. They are used only if this
            column is ambiguous, and they all agree.
        whole_numbers: Whether the column should hold whole numbers, so that 1,234 is not ambiguous.

    Raises:
        InvalidInput: A mark could separate either decimals or thousands.
    """
    column = table.cells(position)
    counts, ambiguous = numbers.count_decimal_marks(column.cells)
    if ambiguous and not counts:
        other_counts = elsewhere()
        if len(other_counts) == 1:
            counts = other_counts
    if counts:
        return counts.most_common(1)[0][0]
    if ambiguous is None:
        return "."
    if "," in ambiguous and whole_numbers:
        return "."
    # 1.234 is in question only between semicolons, which are usual where commas are decimal.
    if "," not in ambiguous and table.sheet.separator != ";":
        return "."
    raise InvalidInput(
        f"{_first_place(table, column, ambiguous)}: {ambiguous!r} is ambiguous, as its mark may separate "
        f"decimals or thousands: add {read_option('decimal', '.')} or {read_option('decimal', ',')}"
    )


def count_marks_outside(table: Table, positions: Sequence[int]) -> Counter[str]:
    """Count the cells that must have a decimal point, and those that must have a decimal comma.

    All of the table's numeric columns are counted, except those at `positions`.
    """
    counts = Counter(table.decimal_mark or "")
    for position, column in enumerate(table.columns):
        if isinstance(column, CellColumn) and position not in positions:
            cells = [cell for cell in column.cells if not numbers.is_missing(cell)]
            if all(map(numbers.looks_numeric, cells)) and not any(
                map(dates.is_numeric_date, cells)
            ):
                counts += numbers.count_decimal_marks(cells)[0]
    return counts


def _first_place(table: Table, column: CellColumn, cell: Cell) -> str:
    """Return the file and line of the first row that has this cell in the column."""
    return table.where(int((column.codes == column.cells.index(cell)).argmax()))
