"""Lay out a table as plain text, to fit the width of a terminal.

No number or word is broken if a line could hold it. A table that is too wide is narrowed in this
order: headings are wrapped, columns that never vary are printed once above the table, long text is
wrapped, and whole columns are moved beneath their rows.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ledger.results import value_formatting
from ledger.results.columns import Column, Kind

_GAP = "  "  # between two columns
_INDENT = "    "  # before the values that are printed beneath a row
_NARROWEST_PROSE = 22  # characters; text is never wrapped to a narrower column
_MOST_LINES = 4  # of wrapped text in a cell; longer text reads better beneath its row
_WIDEST_ALIGNED_NUMBER = 13  # characters; wider columns are not aligned on the decimal point
_FEWEST_ROWS_FOR_A_CONSTANT = 3  # in a shorter table, a column that never varies stays in place
_CONSOLE = Console()  # rich needs a console to wrap text, though nothing is printed on it


@dataclass(eq=False)
class _TextColumn:
    """A column whose values are formatted as text, with the widths that the layout needs.

    Attributes:
        name: The column's heading.
        cells: The text of each row.
        is_numeric: Whether the cells are aligned to the right.
        is_prose: Whether the cells hold text that is long enough to wrap.
        content_width: The width of the widest cell.
        full_width: The width at which neither the cells nor the heading are wrapped.
        least_width: The narrowest width that breaks no word or number.
        width: The width that the layout has given the column so far.
    """

    name: str
    cells: list[str]
    is_numeric: bool
    is_prose: bool

    def __post_init__(self) -> None:
        distinct = set(self.cells)
        self.content_width = max(map(cell_len, distinct), default=0)
        self.full_width = max(self.content_width, cell_len(self.name))
        self.is_prose &= self.content_width > _NARROWEST_PROSE
        if self.is_prose:
            words = (word for cell in distinct for word in cell.split())
            narrowest_cells = max([_NARROWEST_PROSE, *map(cell_len, words)])
        else:
            narrowest_cells = self.content_width
        self.least_width = max(narrowest_cells, *map(cell_len, self.name.split("_")))
        self.width = self.least_width

    @property
    def is_constant(self) -> bool:
        """Whether the column repeats one value often enough to be printed once, above the table."""
        return len(self.cells) >= _FEWEST_ROWS_FOR_A_CONSTANT and len(set(self.cells)) == 1


def fit_to_width(
    columns: Sequence[Column],
    width: int,
    in_full: bool = False,
    rule: str = "─",
    gap_at: int | None = None,
) -> list[str]:
    """Return the lines of a table that fits a width.

    Args:
        columns: The table's columns.
        width: The characters available on a line.
        in_full: Print unrounded levels with every digit.
        rule: The character of the line beneath the headings.
        gap_at: The position of the row before which "..." marks rows that are left out.
    """
    above, in_table, beneath = _place_columns(
        _text_columns(value_formatting.without_blank_columns(columns), in_full), width
    )
    lines = _name_value_lines(above, 0, width, "")
    lines += _row_lines([_heading(column) for column in in_table], in_table, align_bottom=True)
    lines.append(rule * _total_width([column.width for column in in_table]))
    for row in range(len(in_table[0].cells)):
        if row == gap_at:
            lines.append("...")
        lines += _row_lines(
            [_wrap(column.cells[row], column.width) for column in in_table], in_table
        )
        lines += _name_value_lines(beneath, row, width, _INDENT)
    return lines


def _place_columns(
    columns: list[_TextColumn], width: int
) -> tuple[list[_TextColumn], list[_TextColumn], list[_TextColumn]]:
    """Divide the columns into those printed above the table, in it, and beneath each row.

    The first column always stays in the table. The table's columns are given their final widths.
    """
    above: list[_TextColumn] = []
    if _total_width([max(column.least_width, column.content_width) for column in columns]) > width:
        above = [column for column in columns[1:] if column.is_constant]
    in_table = [column for column in columns if column not in above]
    beneath = []
    while len(in_table) > 1:
        moved = _column_to_move_beneath(in_table, width)
        if moved is None:
            break
        in_table.remove(moved)
        beneath.append(moved)
    _assign_widths(in_table, width)
    order = [column.name for column in columns]
    beneath.sort(key=lambda column: (column.is_prose, order.index(column.name)))
    return above, in_table, beneath


def _wrap(text: str, width: int) -> list[str]:
    """Wrap text between words, breaking a word only if it is wider than the line."""
    if cell_len(text) <= width:
        return [text]
    return [
        line.plain.rstrip() for line in Text(text).wrap(_CONSOLE, max(width, 2), overflow="fold")
    ]


def _text_columns(columns: Sequence[Column], in_full: bool) -> list[_TextColumn]:
    """Format the columns' values as text, merging each before-and-after pair into one column."""
    names = {column.name for column in columns}
    text_columns = []
    for column, texts in value_formatting.merge_before_and_after(columns, in_full):
        # A merged pair has a new name, and its cells hold two numbers that cannot be aligned.
        if column.is_numeric and column.name in names:
            texts = _align_decimal_points(texts)
        is_prose = column.kind in (Kind.TEXT, Kind.ANY) and not column.is_numeric
        text_columns.append(_TextColumn(column.name, texts, column.is_numeric, is_prose))
    return text_columns


def _align_decimal_points(numbers: list[str]) -> list[str]:
    """Pad numbers on the right so that their decimal points line up, unless that is too wide."""
    parts = [number.partition(".") for number in numbers]
    before = max((len(whole) for whole, _, _ in parts), default=0)
    after = max((len(point + rest) for _, point, rest in parts), default=0)
    if before + after > _WIDEST_ALIGNED_NUMBER:
        return numbers
    return [whole + (point + rest).ljust(after) if whole else "" for whole, point, rest in parts]


def _total_width(widths: Sequence[int]) -> int:
    """Return the width of a table with these column widths, including the gaps between them."""
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _column_to_move_beneath(columns: list[_TextColumn], width: int) -> _TextColumn | None:
    """Choose a column of a crowded table to print as "name: value" under each row, or None.

    The column with the longest wrappable text is chosen, or the last column if none has such text.
    """
    _assign_widths(columns, width)
    prose = max(
        (column for column in columns[1:] if column.is_prose),
        key=lambda column: column.content_width,
        default=None,
    )
    if _total_width([column.least_width for column in columns]) > width:
        return prose or columns[-1]
    if prose is None:
        return None
    is_cramped = prose.content_width > _MOST_LINES * prose.width and prose.width < width / 2
    return prose if is_cramped else None


def _assign_widths(columns: list[_TextColumn], width: int) -> None:
    """Set each column's width so that the table fits in `width` characters, if it can.

    Each column starts at the narrowest width that breaks no word. Spare room goes first to cells
    that would be wrapped, and then to headings that would be.
    """
    for column in columns:
        column.width = min(column.least_width, width)
    spare = width - _total_width([column.width for column in columns])
    while spare > 0:
        too_narrow = [column for column in columns if column.width < column.content_width]
        if not too_narrow:
            break
        min(too_narrow, key=lambda column: column.width).width += 1
        spare -= 1
    if sum(column.full_width - column.width for column in columns) <= spare:
        for column in columns:
            column.width = column.full_width


def _heading(column: _TextColumn) -> list[str]:
    """Return the lines of a column's heading, which is wrapped at underscores if it is too wide."""
    if cell_len(column.name) <= column.width:
        return [column.name]
    return _wrap(column.name.replace("_", " "), column.width)


def _row_lines(
    cells: list[list[str]], columns: list[_TextColumn], align_bottom: bool = False
) -> Iterator[str]:
    """Yield the printed lines of one table row, whose cells may each have several lines."""
    if align_bottom:
        height = max(map(len, cells))
        cells = [[""] * (height - len(cell)) + cell for cell in cells]
    for texts in itertools.zip_longest(*cells, fillvalue=""):
        padded = []
        for text, column in zip(texts, columns, strict=True):
            padding = " " * (column.width - cell_len(text))
            padded.append(padding + text if column.is_numeric else text + padding)
        yield _GAP.join(padded).rstrip()


def _name_value_lines(columns: list[_TextColumn], row: int, width: int, indent: str) -> list[str]:
    """Return one row's values as "name: value" pairs, with as many on a line as fit unbroken."""
    lines: list[str] = []
    for column in columns:
        if not column.cells[row]:
            continue
        text = f"{column.name}: {column.cells[row].strip()}"
        if lines:
            joined = f"{lines[-1]}{_GAP} {text}"
            if cell_len(joined) + len(indent) <= width:
                lines[-1] = joined
                continue
        first, *rest = _wrap(text, width - len(indent) - len(_GAP))
        lines += [first, *(_GAP + line for line in rest)]
    return [indent + line for line in lines]
