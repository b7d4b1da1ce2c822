"""The table in a file, whose content tells its format."""

from dataclasses import replace

from domain.errors import InvalidInput, counted
from domain.findings import FindingCode
from domain.remedy_wording import read_option
from ledger.files.options import ReadOptions
from ledger.files.sources.decoding import LEGACY, decode
from ledger.files.sources.loading import Download
from ledger.files.tables import data_frames, delimited, json_records, workbooks
from ledger.files.tables.data_rows import to_table
from ledger.files.tables.header_detection import Sought, find_heading, first_row
from ledger.files.tables.large_csv import large_table
from ledger.files.tables.table import Sheet, Tab, Table

_LARGE_BYTES = 2**21
_MARKUP = ("<?xml", "<html", "<!doc", "<tabl")


def table_of_file(file: Download, sought: Sought, options: ReadOptions) -> Table:
    if workbooks.is_workbook(file.data):
        return _workbook_table(workbooks.workbook_sheets(file, options.sheet), sought, options)
    if file.data.startswith(b"PAR1"):
        return data_frames.table_of_parquet(file)
    text, encoding = decode(file.data, file.name, options.encoding)
    if text.lstrip()[:5].lower() in _MARKUP:
        raise InvalidInput(f"{file.name} is a web page or XML, not a table: save it as CSV or xlsx")
    if json_records.looks_like_json(text):
        table = _table(json_records.json_sheet(file.name, text), sought)
    else:
        table = _delimited_table(file, text, encoding, sought, options)
    if encoding == LEGACY and options.encoding is None:
        how = f"is read as Windows-1252; if accents look wrong, give {read_option('encoding')}"
        finding = FindingCode.CODE_PAGE.found(f"{file.name} is not UTF-8, and {how}")
        return replace(table, findings=[finding])
    return table


def _table(sheet: Sheet, sought: Sought) -> Table:
    heading = find_heading(sheet, sought) or first_row(sheet)
    return to_table(sheet, heading, sought.unnamed(heading.header))


def _delimited_table(
    file: Download, text: str, encoding: str, sought: Sought, options: ReadOptions
) -> Table:
    any_line = sought._replace(line=None)
    head = delimited.head_of(file.name, text, encoding, lambda s: bool(find_heading(s, any_line)))
    if (
        len(file.data) > _LARGE_BYTES
        and sought.never_numbers is not None
        and sought.line in (None, *head.lines[:-2])
        and (heading := find_heading(head, sought))
    ):
        data = file.data if encoding == "utf-8" else text.encode()
        if table := large_table(head, heading, data, sought.never_numbers, options.decimal):
            return table
    return _table(delimited.whole(head, text), sought)


def _workbook_table(sheets: list[Sheet], sought: Sought, options: ReadOptions) -> Table:
    """A hidden sheet is read only if no other has a table."""
    if not sheets:
        raise InvalidInput("the workbook has no sheets")
    any_line = sought._replace(line=None)
    tables = [each for each in sheets if find_heading(each, any_line)]
    shown = [each for each in tables if not _tab(each).is_hidden]
    if len(choices := shown or tables) > 1:
        raise InvalidInput(
            f"{sheets[0].name} has tables on the sheets {', '.join(repr(_tab(e).name) for e in choices)}: "
            f"choose with {read_option('sheet')}"
        )
    sheet = (
        choices[0]
        if choices
        else max(sheets, key=lambda e: (bool(e.rows), not _tab(e).is_hidden, len(e.rows)))
    )
    table, tab = _table(sheet, sought), _tab(sheet)
    doubts = [
        f"the sheet {_tab(each).name!r} is hidden, and is {'read' if each is sheet else 'passed over'}; "
        f"{read_option('sheet')} chooses"
        for each in (sheets if options.sheet is None else ())
        if _tab(each).is_hidden and (each is sheet or any(each is other for other in tables))
    ]
    if hidden := sorted(set(tab.hidden_rows).intersection(table.lines)):
        doubts.append(
            f"{counted(len(hidden), 'hidden row')} read with the rest, from row {hidden[0]}"
        )
    findings = [FindingCode.HIDDEN_IN_WORKBOOK.found(f"{sheet.name}: {text}") for text in doubts]
    findings += [FindingCode.CELLS_UNREAD.found(f"{sheet.name}: {tab.caveat}")] * bool(tab.caveat)
    return replace(table, findings=findings)


def _tab(sheet: Sheet) -> Tab:
    assert sheet.tab is not None
    return sheet.tab
