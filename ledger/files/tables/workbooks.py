"""Read the sheets of xlsx, xls and ods workbooks into rows of cells, as a spreadsheet shows them.

calamine is by far the fastest library, but it reports no number formats, and reads errors as empty
cells. So it reads only workbooks in which these do not matter, and formats that no other library
here can read. openpyxl reads the other xlsx files, and xlrd reads xls.
"""

import contextlib
import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from domain.errors import InvalidInput, suggestion
from ledger.files import size_limits
from ledger.files.cells.number_formats import as_displayed, converter_for
from ledger.files.cells.text import Cell
from ledger.files.sources.loading import LoadedFile
from ledger.files.tables.table import Sheet, SheetMetadata
from ledger.support import lazy_libraries

SheetContent = tuple[SheetMetadata, Sequence[Sequence[Cell]]]

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_LAST_SERIAL = 2_900_000  # This serial date is safely short of the year 9999.
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!\s*</)""")
_ERROR_CELL = re.compile(rb"""\st=["']e["']""")
_HIDDEN_ROW = re.compile(rb"""[<:]row\s[^>]*\bhidden=["'](?:1|true)""")
_UNSAVED_FORMULA = re.compile(rb"</f>(?:<v\s*/>|<v></v>)?</c>")
_ODS_PERCENT_OR_ERROR = re.compile(rb'value-type="(?:percentage|error)"')
# xlsx writes some characters as their UTF-16 code, such as _x000D_ for a carriage return.
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_ESCAPE_IN_XML = re.compile(_ESCAPE.pattern.encode())
_LARGEST_EXACT_INTEGER = 2**53  # A spreadsheet holds every number as a float.
_BUILT_IN_PERCENT = re.compile(r"""numFmtId=["'](?:9|10)["']""")


def is_workbook(data: bytes) -> bool:
    """Return whether bytes start like an xls file, or like a zip file such as xlsx or ods."""
    return data.startswith((b"PK\x03\x04", _XLS_SIGNATURE))


def workbook_sheets(file: LoadedFile, wanted: str | None) -> list[Sheet]:
    """Return the workbook's sheet that is named `wanted`, or all its sheets if that is None."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The libraries warn about styles and drawings.
            found = list(
                _read_xls(file) if file.data.startswith(_XLS_SIGNATURE) else _read_zipped(file)
            )
    except (InvalidInput, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # calamine's Rust panics are not Exceptions.
        raise InvalidInput(f"{file.name} cannot be read as a workbook ({error})") from None
    names = [metadata.name for metadata, _ in found]
    if wanted is not None and wanted not in names:
        raise InvalidInput(f"{file.name} has no sheet {wanted!r}{suggestion(wanted, names)}")
    return [
        Sheet(
            file.name,
            rows,
            range(1, len(rows) + 1),
            f"workbook, sheet {metadata.name!r}",
            metadata=metadata,
        )
        for metadata, rows in found
        if wanted in (None, metadata.name)
    ]


def _read_zipped(file: LoadedFile) -> Iterator[SheetContent]:
    """Yield the sheets of an xlsx or ods workbook, read with the fastest library that suits it."""
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
    sheets = [xml for name, xml in parts.items() if "worksheets/" in name]
    _check_extent(file.name, sheets)
    caveat = _caveat(parts, sheets)
    if _needs_openpyxl(parts, sheets):
        contents = _read_with_openpyxl(file, _shared_strings_xml(parts))
    else:
        contents = _read_with_calamine(file)
    for metadata, rows in contents:
        yield metadata._replace(caveat=caveat), rows


def _caveat(parts: dict[str, bytes], sheets: list[bytes]) -> str:
    """Return why some of a workbook's cells may be misread, judging by its XML, or "" if none are."""
    is_xlsx_or_ods = bool(sheets) or "content.xml" in parts
    if not is_xlsx_or_ods or _ODS_PERCENT_OR_ERROR.search(parts.get("content.xml", b"")):
        return (
            "percentages and errors cannot be distinguished from other cells in this format: "
            "save the workbook as xlsx"
        )
    if any(map(_UNSAVED_FORMULA.search, sheets)):
        return "some formulas were saved without their values, so those cells are read as empty"
    return ""


def _needs_openpyxl(parts: dict[str, bytes], sheets: list[bytes]) -> bool:
    """Return whether a workbook has percent or padded formats, 1904 dates, errors or hidden rows.

    Escaped characters count too, because calamine's releases differ in which of them they decode.
    """
    styles = parts.get("xl/styles.xml", b"").decode(errors="replace")
    formats = map(html.unescape, re.findall(r'formatCode="([^"]*)"', styles))
    return bool(
        _BUILT_IN_PERCENT.search(styles.partition("<cellXfs")[2] or styles)
        or any(map(converter_for, formats))
        or re.search(rb"""date1904=["'](?:1|true)""", parts.get("xl/workbook.xml", b""))
        or any(_ERROR_CELL.search(xml) or _HIDDEN_ROW.search(xml) for xml in sheets)
        or (sheets and any(map(_ESCAPE_IN_XML.search, [*sheets, _shared_strings_xml(parts)])))
    )


def _shared_strings_xml(parts: dict[str, bytes]) -> bytes:
    return next(
        (xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml")), b""
    )


def _column_number(letters: bytes) -> int:
    """Return the number of a spreadsheet column: 1 for A, 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _check_extent(name: str, sheets: list[bytes]) -> None:
    """Refuse a workbook whose filled cells span too large an area.

    A sheet is held as a rectangle, so one distant value could exhaust memory. Cells that have only
    a style take no memory, and are not counted.
    """
    spanned = present = 0
    for cells in map(_FILLED_CELL.findall, sheets):
        letters = {column for column, _ in cells} or {b"A"}
        width = max(map(_column_number, letters))
        height = max(map(int, {row for _, row in cells}), default=0)
        if width * height > size_limits.SHEET_CELLS:
            raise size_limits.too_large(name, "cells in a sheet", size_limits.SHEET_CELLS)
        spanned, present = spanned + width * height, present + len(cells)
        size_limits.refuse_sparse(name, spanned, present)


def _read_with_calamine(file: LoadedFile) -> Iterator[SheetContent]:
    """Yield the sheets of a workbook quickly, without number formats, errors or hidden-row flags."""
    calamine = lazy_libraries.python_calamine
    workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.data))
    for sheet in workbook.sheets_metadata:
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet:
            metadata = SheetMetadata(sheet.name, sheet.visible != calamine.SheetVisibleEnum.Visible)
            yield metadata, workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)


def _read_with_openpyxl(file: LoadedFile, strings_xml: bytes) -> Iterator[SheetContent]:
    """Yield the sheets of an xlsx workbook, with number formats applied and hidden rows noted.

    openpyxl's internal parser is used, because its public rows are padded to the last styled cell.
    """
    openpyxl = lazy_libraries.openpyxl
    workbook = openpyxl.load_workbook(
        io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False
    )
    # openpyxl drops "x005F_" from shared strings, after which they cannot be decoded.
    strings = _shared_strings(strings_xml) if b"x005F_" in strings_xml else None
    for sheet in workbook.worksheets:
        filled: dict[int, dict[int, Cell]] = {}
        with sheet._get_source() as source:
            parser = openpyxl.worksheet._reader.WorkSheetParser(
                source, strings or sheet._shared_strings, data_only=True
            )
            for _, cells in parser.parse():
                for fields in (cell for cell in cells if cell["value"] is not None):
                    cell = openpyxl.cell.read_only.ReadOnlyCell(sheet, **fields)
                    filled.setdefault(cell.row, {})[cell.column] = _xlsx_cell(workbook, cell)
        rows: list[Sequence[Cell]] = [()] * max(filled, default=0)
        width = max(map(max, filled.values()), default=0)
        for number, by_column in filled.items():
            rows[number - 1] = [by_column.get(column, "") for column in range(1, width + 1)]
        hidden = {
            int(n) for n, row in parser.row_dimensions.items() if row.get("hidden") in ("1", "true")
        }
        yield (
            SheetMetadata(
                sheet.title, sheet.sheet_state != "visible", workbook.epoch.year == 1904, hidden
            ),
            rows,
        )


def _shared_strings(xml: bytes) -> list[str]:
    """Return the texts that an xlsx workbook's cells refer to by number, with their escapes intact."""
    openpyxl = lazy_libraries.openpyxl
    items = openpyxl.xml.functions.fromstring(xml).findall("{*}si")
    return [openpyxl.cell.text.Text.from_tree(item).content for item in items]


def _xlsx_cell(workbook: Any, cell: Any) -> Cell:
    """Return the value of a cell from openpyxl as a spreadsheet shows it, and as calamine reads it."""
    value = cell.value
    if isinstance(value, str):
        return _unescaped(value) if "_x" in value else value
    if cell.data_type != "n":
        return value
    if cell._style_id in workbook._date_formats and value < _LAST_SERIAL:
        is_duration = cell._style_id in workbook._timedelta_formats
        with contextlib.suppress(OverflowError):
            return lazy_libraries.openpyxl.utils.datetime.from_excel(
                value, workbook.epoch, is_duration
            )
    if abs(value) > _LARGEST_EXACT_INTEGER:
        value = float(value)
    return as_displayed(value, cell.number_format or "")


def _unescaped(text: str) -> str:
    """Decode xlsx's escapes, of which a character beyond U+FFFF takes two."""
    units = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _read_xls(file: LoadedFile) -> Iterator[SheetContent]:
    """Yield the sheets of an xls workbook, with number formats applied and hidden rows noted."""
    workbook = lazy_libraries.xlrd.open_workbook(
        file_contents=file.data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    for sheet in workbook.sheets():
        rows = [[_xls_cell(workbook, cell) for cell in row] for row in sheet.get_rows()]
        hidden = {number + 1 for number, row in sheet.rowinfo_map.items() if row.hidden}
        yield (
            SheetMetadata(sheet.name, bool(sheet.visibility), bool(workbook.datemode), hidden),
            rows,
        )


def _xls_cell(workbook: Any, cell: Any) -> Cell:
    """Return the value of an xls cell as a spreadsheet shows it."""
    xlrd = lazy_libraries.xlrd
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_SERIAL:
        return xlrd.xldate_as_datetime(cell.value, workbook.datemode)
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = workbook.format_map.get(workbook.xf_list[cell.xf_index].format_key)
        return as_displayed(cell.value, (number_format.format_str or "") if number_format else "")
    return cell.value
