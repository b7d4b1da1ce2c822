"""The rows of data beneath a header, without comments, empty rows and footers."""

import re
from collections.abc import Sequence

from domain.errors import InvalidInput, counted
from domain.remedy_wording import read_option
from ledger.files import size_limits
from ledger.files.cells.text import Cell, as_text, tidy
from ledger.files.tables.header_detection import DATE_LIKE
from ledger.files.tables.table import CellColumn, Heading, Sheet, Table

_FOOTER = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|count|source|notes?|disclaimer|copyright|generated|exported"
    r"|downloaded|printed|created|end of)\b|©|\d+ (rows?|records?)\b"
)


def to_table(sheet: Sheet, heading: Heading, unnamed: int = 0) -> Table:
    header = [*heading.header, *[""] * unnamed]
    width = len(header)
    if width > size_limits.COLUMNS:
        raise size_limits.too_large(sheet.name, "columns", size_limits.COLUMNS)
    written = sheet.rows[heading.body_starts - 1] if heading.body_starts else None
    rows: list[Sequence[Cell]] = []
    lines, after_gap, asides = [], set(), 0
    for row, line in zip(
        sheet.rows[heading.body_starts :], sheet.lines[heading.body_starts :], strict=True
    ):
        if not any(tidy(cell) != "" for cell in row):
            after_gap.add(len(rows))
        elif row == written or (isinstance(row[0], str) and re.match(r"#(\s|$)|//", row[0])):
            asides += 1
        else:
            rows.append(row)
            lines.append(line)
    end = _end_of_body(rows, after_gap, width)
    passed_over = {
        "title row": sum(
            any(c != "" for c in row) for row in heading.titles if sheet.titles is None
        ),
        "comment or repeated header": asides,
        "footer row": len(rows) - end,
    }
    notes = [f"{counted(n, what)} passed over" for what, n in passed_over.items() if n]
    del rows[end:], lines[end:]
    problems = [
        f"{sheet.where(lines[position])}: {len(row)} cells under a header of {width}; "
        "is a separator unquoted?"
        for position, row in enumerate(rows)
        if len(row) > width and any(tidy(cell) != "" for cell in row[width:])
    ]
    if problems:
        more = {len(row) - len(heading.header) for row in rows}
        hint = f" (if the last has no heading, add {read_option('unnamed', max(more))})"
        raise InvalidInput(
            f"{counted(len(problems), 'bad row')}{hint * (len(problems) == len(rows))}; "
            "nothing was recorded:",
            problems,
        )
    size_limits.refuse_sparse(sheet.name, width * len(rows), sum(map(len, rows)))
    padded = (row if len(row) == width else [*row, *[""] * width][:width] for row in rows)
    columns = [CellColumn.of(each) for each in list(zip(*padded, strict=True)) or [()] * width]
    _refuse_long_cells(sheet, columns, lines)
    return Table(sheet, header, columns, lines, heading.titles, heading.owners, notes)


def _refuse_long_cells(sheet: Sheet, columns: list[CellColumn], lines: list[int]) -> None:
    for column in columns:
        for code, cell in enumerate(column.cells):
            if isinstance(cell, str) and len(cell) > size_limits.CELL_CHARACTERS:
                place = sheet.where(lines[int((column.codes == code).argmax())])
                raise size_limits.too_large(
                    f"{place}: a cell", "characters", size_limits.CELL_CHARACTERS
                )


def _end_of_body(rows: list[Sequence[Cell]], after_gap: set[int], width: int) -> int:
    """Only what cannot be a cut-off or mistyped row of data is taken for a footer."""
    end, gap_near_end = (
        len(rows),
        min((gap for gap in after_gap if gap > len(rows) - 20), default=None),
    )
    for position in range(len(rows) - 1, 0, -1):
        cells = [text for cell in rows[position] if (text := as_text(tidy(cell)))]
        is_prose = not cells[0][0].isdigit() and " " in cells[0] and not DATE_LIKE.match(cells[0])
        is_summary = _FOOTER.match(cells[0]) and (
            cells[0] != cells[0].upper() or cells[0] == "TOTAL"
        )
        is_summary = is_summary and not any(
            DATE_LIKE.match(cell) for cell in cells[1:] if len(cells) > 2
        )
        apart = gap_near_end is not None and gap_near_end <= position
        if not (
            (is_summary and (len(cells) < width or len(cells[0].split()) == 1 or width < 3))
            or (len(cells) == 1 and (is_prose or (apart and not cells[0][0].isdigit())))
        ):
            break
        end = position
    return end
