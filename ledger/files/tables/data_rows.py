"""Build a table from the rows below a header, dropping comments, empty rows and footers."""

import re
from collections.abc import Sequence

from domain.errors import InvalidInput, plural
from domain.option_spelling import read_option
from ledger.files import size_limits
from ledger.files.cells.text import Cell, as_text, clean_cell
from ledger.files.tables.header_detection import DATE_LIKE
from ledger.files.tables.table import CellColumn, DetectedHeader, Sheet, Table

_FOOTER = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|count|source|notes?|disclaimer|copyright|generated|exported"
    r"|downloaded|printed|created|end of)\b|©|\d+ (rows?|records?)\b"
)
_FOOTER_ROWS = 20  # An empty row sets a footer apart only within this many rows of the end.


def build_table(sheet: Sheet, detected: DetectedHeader, unnamed: int = 0) -> Table:
    """Build a table from the data rows below a sheet's header.

    Args:
        sheet: The file's raw rows.
        detected: The header, and where the data begins.
        unnamed: How many columns the rows have beyond the last heading.

    Raises:
        InvalidInput: A row has more cells than the header, or a size limit is exceeded.
    """
    header = [*detected.header, *[""] * unnamed]
    width = len(header)
    if width > size_limits.COLUMNS:
        raise size_limits.too_large(sheet.name, "columns", size_limits.COLUMNS)
    rows, lines, after_gap, comments = _collect_rows(sheet, detected.body_start)
    end = _end_of_body(rows, after_gap, width)
    titles = detected.titles if sheet.titles is None else []
    ignored = {
        "title row": sum(any(cell != "" for cell in row) for row in titles),
        "comment or repeated header": comments,
        "footer row": len(rows) - end,
    }
    notes = [f"{plural(count, noun)} ignored" for noun, count in ignored.items() if count]
    del rows[end:], lines[end:]
    _refuse_wide_rows(sheet, rows, lines, width, len(detected.header))
    size_limits.refuse_sparse(sheet.name, width * len(rows), sum(map(len, rows)))
    columns = _transpose(rows, width)
    _refuse_long_cells(sheet, columns, lines)
    return Table(sheet, header, columns, lines, detected.titles, detected.securities_above, notes)


def _collect_rows(
    sheet: Sheet, start: int
) -> tuple[list[Sequence[Cell]], list[int], set[int], int]:
    """Collect a sheet's rows from `start` on, except empty rows, comments and repeated headers.

    Returns:
        The rows, their line numbers, the indices of the rows that follow an empty row, and the
        number of comments and repeated headers.
    """
    header_row = sheet.rows[start - 1] if start else None
    rows: list[Sequence[Cell]] = []
    lines = []
    after_gap = set()
    comments = 0
    for row, line in zip(sheet.rows[start:], sheet.lines[start:], strict=True):
        if not any(clean_cell(cell) != "" for cell in row):
            after_gap.add(len(rows))
        elif row == header_row or (isinstance(row[0], str) and re.match(r"#(\s|$)|//", row[0])):
            comments += 1
        else:
            rows.append(row)
            lines.append(line)
    return rows, lines, after_gap, comments


def _refuse_wide_rows(
    sheet: Sheet, rows: list[Sequence[Cell]], lines: list[int], width: int, heading_count: int
) -> None:
    """Refuse the table if any row has a value beyond its `width` columns."""
    problems = [
        f"{sheet.where(lines[position])}: the row has {len(row)} cells, but the header has {width}; "
        "does a cell contain an unquoted separator?"
        for position, row in enumerate(rows)
        if len(row) > width and any(clean_cell(cell) != "" for cell in row[width:])
    ]
    if not problems:
        return
    hint = ""
    if len(problems) == len(rows):
        unnamed = max(map(len, rows)) - heading_count
        hint = f" (if the last column has no heading, add {read_option('unnamed', unnamed)})"
    raise InvalidInput(f"{plural(len(problems), 'bad row')}{hint}; nothing was recorded:", problems)


def _transpose(rows: list[Sequence[Cell]], width: int) -> list[CellColumn]:
    """Turn rows into `width` columns, padding short rows with empty cells."""
    padded = (row if len(row) == width else [*row, *[""] * width][:width] for row in rows)
    columns = list(zip(*padded, strict=True)) or [()] * width
    return [CellColumn.of(cells) for cells in columns]


def _refuse_long_cells(sheet: Sheet, columns: list[CellColumn], lines: list[int]) -> None:
    for column in columns:
        for code, cell in enumerate(column.cells):
            if isinstance(cell, str) and len(cell) > size_limits.CELL_CHARACTERS:
                place = sheet.where(lines[int((column.codes == code).argmax())])
                raise size_limits.too_large(
                    f"{place}: a cell", "characters", size_limits.CELL_CHARACTERS
                )


def _end_of_body(rows: list[Sequence[Cell]], after_gap: set[int], width: int) -> int:
    """Return the index at which the footer starts, or the number of rows if there is no footer.

    A row counts as a footer only if it cannot be a cut-off or mistyped row of data.
    """
    end = len(rows)
    gap_near_end = min((gap for gap in after_gap if gap > end - _FOOTER_ROWS), default=end)
    for position in range(len(rows) - 1, 0, -1):
        texts = [text for cell in rows[position] if (text := as_text(clean_cell(cell)))]
        if not (_is_summary(texts, width) or _is_footnote(texts, position >= gap_near_end)):
            break
        end = position
    return end


def _is_summary(texts: list[str], width: int) -> bool:
    """Return whether a row's non-empty cells are a footer such as "Total" or "Source: ..."."""
    label = texts[0]
    may_be_ticker = label == label.upper() and label != "TOTAL"
    if not _FOOTER.match(label) or may_be_ticker:
        return False
    if len(texts) > 2 and any(DATE_LIKE.match(text) for text in texts[1:]):
        return False
    return len(texts) < width or len(label.split()) == 1 or width < 3


def _is_footnote(texts: list[str], follows_gap: bool) -> bool:
    """Return whether a row is a footnote: one cell of text, with several words or after a gap."""
    text = texts[0]
    if len(texts) != 1 or text[0].isdigit():
        return False
    return follows_gap or (" " in text and not DATE_LIKE.match(text))
