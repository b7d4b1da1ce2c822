"""Build a table from the rows below a header, dropping comments, empty rows and footers."""

import re
from collections.abc import Sequence

from domain.errors import InvalidInput, plural
from domain.option_spelling import read_option
from ledger.files import size_limits
from ledger.files.cells.matching import ListedValues
from ledger.files.cells.numbers import looks_numeric
from ledger.files.cells.text import Cell, as_text, clean_cell
from ledger.files.options import ReadOptions
from ledger.files.tables.header_advice import separator_advice
from ledger.files.tables.header_detection import DATE_LIKE, position_of
from ledger.files.tables.table import CellColumn, DetectedHeader, Sheet, Table
from ledger.files.tables.table_end import advice_to_end_at, filled_texts, stated_end

_FOOTER = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|count|source|notes?|disclaimer|copyright|generated|exported"
    r"|downloaded|printed|created|end of)\b|©|\d+ (rows?|records?)\b"
)
_FOOTER_ROWS = 20  # An empty row sets a footer apart only within this many rows of the end.


class RowsTooWide(InvalidInput):
    """Some rows have more cells than the header has headings.

    Attributes:
        advice: The options that may get the file read, for an import of several files to repeat.
    """

    advice = ""


def build_table(
    sheet: Sheet, detected: DetectedHeader, options: ReadOptions, unnamed: int = 0
) -> Table:
    """Build a table from the data rows below a sheet's header.

    Args:
        sheet: The file's raw rows.
        detected: The header, and where the data begins.
        options: Where the user says that the table ends, and which rows are to be skipped.
        unnamed: How many columns the rows have beyond the last heading.

    Raises:
        InvalidInput: A row has more cells than the header, or a size limit is exceeded.
    """
    header = [*detected.header, *[""] * unnamed]
    width = len(header)
    if width > size_limits.COLUMNS:
        raise size_limits.too_large(sheet.name, "columns", size_limits.COLUMNS)
    start = detected.body_start
    count, end_notes = stated_end(sheet, sheet.rows[start:], options)
    _refuse_malformed(sheet, start, start + count)
    rows, lines, after_gap, comments = _collect_rows(sheet, start, start + count)
    end = len(rows) if options.footer_rows == 0 else _end_of_body(rows, after_gap, width)
    titles = detected.titles if sheet.titles is None else []
    ignored = {
        "title row": sum(any(cell != "" for cell in row) for row in titles),
        "comment or repeated header": comments,
        "footer row": len(rows) - end,
    }
    notes = [f"{plural(count, noun)} ignored" for noun, count in ignored.items() if count]
    del rows[end:], lines[end:]
    _refuse_wide_rows(sheet, rows, lines, header, len(detected.header), options)
    size_limits.refuse_sparse(sheet.name, width * len(rows), sum(map(len, rows)))
    columns = _transpose(rows, width)
    _refuse_long_cells(sheet, columns, lines)
    return Table(
        sheet,
        header,
        columns,
        lines,
        detected.titles,
        detected.securities_above,
        [*notes, *end_notes],
        lines_after_gaps=[lines[row] for row in after_gap if row < end],
    )


def _refuse_malformed(sheet: Sheet, start: int, stop: int) -> None:
    """Refuse text with a misplaced quote, unless that is below the table's rows `start` to `stop`."""
    if sheet.malformed is None or sheet.malformed[0] > sheet.lines[stop - 1]:
        return
    line, message = sheet.malformed
    row = sheet.lines.index(line)
    message += ": correct the quotes"
    if row > start and len(sheet.rows) - row <= _FOOTER_ROWS and _is_prose(sheet, row):
        message += f"; or, {advice_to_end_at(sheet, sheet.lines[start], line)}"
    raise InvalidInput(message)


def _is_prose(sheet: Sheet, start: int) -> bool:
    """Return whether a sheet's rows from `start` on are notes, with no cell that is a date or number."""
    cells = [
        part.strip()
        for row in sheet.rows[start:]
        for text in filled_texts(row)
        for part in text.split(sheet.separator or "\t")
    ]
    return bool(filled_texts(sheet.rows[start])) and not any(
        DATE_LIKE.match(cell) or looks_numeric(cell) for cell in cells
    )


def _collect_rows(
    sheet: Sheet, start: int, stop: int
) -> tuple[list[Sequence[Cell]], list[int], set[int], int]:
    """Collect a sheet's rows from `start` to `stop`, except empty rows, comments and repeated headers.

    Returns:
        The rows, their line numbers, the indices of the rows that follow an empty row, and the
        number of comments and repeated headers.
    """
    header_row = sheet.rows[start - 1] if start else None
    rows: list[Sequence[Cell]] = []
    lines = []
    after_gap = set()
    comments = 0
    for row, line in zip(sheet.rows[start:stop], sheet.lines[start:stop], strict=True):
        if not any(clean_cell(cell) != "" for cell in row):
            after_gap.add(len(rows))
        elif row == header_row or (isinstance(row[0], str) and re.match(r"#(\s|$)|//", row[0])):
            comments += 1
        else:
            rows.append(row)
            lines.append(line)
    return rows, lines, after_gap, comments


def _refuse_wide_rows(
    sheet: Sheet,
    rows: list[Sequence[Cell]],
    lines: list[int],
    header: list[str],
    heading_count: int,
    options: ReadOptions,
) -> None:
    """Refuse the table if a row has a value beyond the header, unless `skip` will leave it out."""
    width = len(header)
    skipped = [
        (position, ListedValues(values, options.decimal or "."))
        for name, values in options.skip.items()
        if (position := position_of(header, name)) is not None
    ]
    wide = [
        index
        for index, row in enumerate(rows)
        if len(row) > width
        and filled_texts(row[width:])
        and not any(clean_cell(row[position]) in values for position, values in skipped)
    ]
    if not wide:
        return
    problems = [
        f"{sheet.where(lines[index])}: the row has {len(rows[index])} cells, but the header has "
        f"{width}; does a cell contain an unquoted separator?"
        for index in wide
    ]
    hint = ""
    if len(wide) == sum(len(row) >= width for row in rows):
        unnamed = max(map(len, rows)) - heading_count
        hint = f" (if the last column has no heading, add {read_option('unnamed', unnamed)})"
    error = RowsTooWide(f"{plural(len(wide), 'bad row')}{hint}; nothing was recorded:", problems)
    if advice := separator_advice(sheet, width) or _wide_row_advice(sheet, rows, lines, wide):
        error.advice = advice
        error.args = (f"{error}\n{advice}",)
    raise error


def _wide_row_advice(
    sheet: Sheet, rows: list[Sequence[Cell]], lines: list[int], wide: list[int]
) -> str:
    """Return advice for the first row that is too wide: it may be the header, a note or an error."""
    first = wide[0]
    line, place, texts = lines[first], sheet.where(lines[first]), filled_texts(rows[first])
    has_values = any(DATE_LIKE.match(text) or looks_numeric(text) for text in texts)
    is_near_top = first == 0 or 2 * len(wide) > len(rows)
    if is_near_top and not has_values and sheet.titles is None:
        return f"{place}: if this row has the headings, add {read_option('header_row', line)}"
    if first and _is_prose(sheet, sheet.lines.index(line)):
        return f"{place}: {advice_to_end_at(sheet, lines[0], line)}"
    label = as_text(clean_cell(rows[first][0]))
    if not has_values and sum(as_text(clean_cell(row[0])) == label for row in rows) == 1:
        remedy = read_option("skip", {"1": label})
        return f"{place}: if this row is not data, add {remedy}, which records nothing from it"
    if len(wide) == len(rows):
        return ""
    advice = f"{place}: put quotes around any cell that contains the separator"
    # A second table starts with headings of its own, or with a caption just above them.
    if first and not has_values:
        advice += f"; or, {advice_to_end_at(sheet, lines[0], line)}"
    return advice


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
        texts = filled_texts(rows[position])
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
