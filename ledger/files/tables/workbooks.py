"""Rows of cells from workbooks, as they are shown.

calamine is far the quickest, but tells neither formats nor errors from empty cells. So it reads only
the workbooks that have nothing of the kind.
"""

import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from domain.errors import InvalidInput, suggestion
from ledger.files import size_limits
from ledger.files.cells.number_formats import as_shown, meaning_of
from ledger.files.cells.text import Cell
from ledger.files.sources.loading import Download
from ledger.files.tables.table import Sheet, Tab
from ledger.support import lazy_libraries

Content = tuple[Tab, Sequence[Sequence[Cell]]]

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LAST_SERIAL = 2_900_000  # short of the year 9999
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!\s*</)""")
_ERROR_CELL = re.compile(rb"""\st=["']e["']""")
_HIDDEN_ROW = re.compile(rb"""[<:]row\s[^>]*\bhidden=["'](?:1|true)""")
_UNSAVED_FORMULA = re.compile(rb"</f>(?:<v\s*/>|<v></v>)?</c>")
_UNTOLD_IN_ODS = re.compile(rb'value-type="(?:percentage|error)"')
_BUILT_IN_PERCENT = re.compile(r"""numFmtId=["'](?:9|10)["']""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def workbook_sheets(file: Download, wanted: str | None) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the readers' own, about styles and drawings
            found = list(_old_excel(file) if file.data.startswith(_OLD_EXCEL) else _zipped(file))
    except (InvalidInput, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # calamine's Rust panics are not Exceptions
        raise InvalidInput(f"{file.name} cannot be read as a workbook ({error})") from None
    if wanted is not None and wanted not in (names := [tab.name for tab, _ in found]):
        raise InvalidInput(f"{file.name} has no sheet {wanted!r}{suggestion(wanted, names)}")
    return [
        Sheet(file.name, rows, range(1, len(rows) + 1), f"workbook, sheet {tab.name!r}", tab=tab)
        for tab, rows in found
        if wanted in (None, tab.name)
    ]


def _zipped(file: Download) -> Iterator[Content]:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
    sheets = [xml for name, xml in parts.items() if "worksheets/" in name]
    _check_extent(file.name, sheets)
    caveat = ""
    if _UNTOLD_IN_ODS.search(parts.get("content.xml", b"")) or not (
        sheets or "content.xml" in parts
    ):
        caveat = (
            "percentages and errors cannot be told from other cells in this format: save it as xlsx"
        )
    elif any(map(_UNSAVED_FORMULA.search, sheets)):
        caveat = "it has formulas that were saved without their values, and are read as empty"
    styles = parts.get("xl/styles.xml", b"").decode(errors="replace")
    formats = map(html.unescape, re.findall(r'formatCode="([^"]*)"', styles))
    is_plain = not (
        _BUILT_IN_PERCENT.search(styles.partition("<cellXfs")[2] or styles)
        or any(map(meaning_of, formats))
        or re.search(rb"""date1904=["'](?:1|true)""", parts.get("xl/workbook.xml", b""))
        or any(_ERROR_CELL.search(xml) or _HIDDEN_ROW.search(xml) for xml in sheets)
    )
    for tab, rows in _plain(file) if is_plain else _formatted(file):
        yield tab._replace(caveat=caveat), rows


def _check_extent(name: str, sheets: list[bytes]) -> None:
    """A sheet is held as a rectangle, so one far-flung value could exhaust memory. Styles take none."""
    spanned = present = 0
    for cells in map(_FILLED_CELL.findall, sheets):
        letters = {column for column, _ in cells} or {b"A"}
        width = max(sum((c - 64) * 26**p for p, c in enumerate(each[::-1])) for each in letters)
        height = max(map(int, {row for _, row in cells}), default=0)
        if width * height > size_limits.SHEET_CELLS:
            raise size_limits.too_large(name, "cells in a sheet", size_limits.SHEET_CELLS)
        spanned, present = spanned + width * height, present + len(cells)
        size_limits.refuse_sparse(name, spanned, present)


def _plain(file: Download) -> Iterator[Content]:
    calamine = lazy_libraries.python_calamine
    workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.data))
    for about in workbook.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            tab = Tab(about.name, about.visible != calamine.SheetVisibleEnum.Visible)
            yield tab, workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)


def _formatted(file: Download) -> Iterator[Content]:
    """Through openpyxl's parser, since its own rows are padded out to the last styled cell."""
    openpyxl = lazy_libraries.openpyxl
    workbook = openpyxl.load_workbook(
        io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False
    )
    for sheet in workbook.worksheets:
        filled: dict[int, dict[int, Cell]] = {}
        with sheet._get_source() as source:
            parser = openpyxl.worksheet._reader.WorkSheetParser(
                source,
                sheet._shared_strings,
                data_only=True,
                epoch=workbook.epoch,
                date_formats=workbook._date_formats,
            )
            for _, cells in parser.parse():
                for each in (cell for cell in cells if cell["value"] is not None):
                    cell = openpyxl.cell.read_only.ReadOnlyCell(sheet, **each)
                    shown = as_shown(cell.value, cell.number_format or "")
                    filled.setdefault(cell.row, {})[cell.column] = shown
        rows: list[Sequence[Cell]] = [()] * max(filled, default=0)
        width = max(map(max, filled.values()), default=0)
        for number, own in filled.items():
            rows[number - 1] = [own.get(column, "") for column in range(1, width + 1)]
        hidden = {
            int(n) for n, row in parser.row_dimensions.items() if row.get("hidden") in ("1", "true")
        }
        yield (
            Tab(sheet.title, sheet.sheet_state != "visible", workbook.epoch.year == 1904, hidden),
            rows,
        )


def _old_excel(file: Download) -> Iterator[Content]:
    workbook = lazy_libraries.xlrd.open_workbook(
        file_contents=file.data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    for sheet in workbook.sheets():
        rows = [[_old_cell(workbook, cell) for cell in row] for row in sheet.get_rows()]
        hidden = {number + 1 for number, row in sheet.rowinfo_map.items() if row.hidden}
        yield Tab(sheet.name, bool(sheet.visibility), bool(workbook.datemode), hidden), rows


def _old_cell(workbook: Any, cell: Any) -> Cell:
    xlrd = lazy_libraries.xlrd
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_SERIAL:
        return xlrd.xldate_as_datetime(cell.value, workbook.datemode)
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = workbook.format_map.get(workbook.xf_list[cell.xf_index].format_key)
        return as_shown(cell.value, (number_format and number_format.format_str) or "")
    return cell.value
