"""The table in a file, whose content tells its format."""

from dataclasses import replace

from domain.errors import InvalidInput
from domain.findings import Doubt
from domain.remedies import read_option
from ledger.files.options import ReadOptions
from ledger.files.sources.decoding import LEGACY, decode
from ledger.files.sources.fetching import Download
from ledger.files.tables import delimited, documents, frames, workbooks
from ledger.files.tables.body import to_table
from ledger.files.tables.headings import Sought, find_heading, first_row
from ledger.files.tables.large import large_table
from ledger.files.tables.table import Sheet, Table

_LARGE_BYTES = 2**21
_MARKUP = ("<?xml", "<html", "<!doc", "<tabl")


def table_of_file(file: Download, sought: Sought, options: ReadOptions) -> Table:
    if workbooks.is_workbook(file.data):
        return _table(_one_sheet(workbooks.workbook_sheets(file, options.sheet), sought), sought)
    if file.data.startswith(b"PAR1"):
        return frames.table_of_parquet(file)
    text, encoding = decode(file.data, file.name, options.encoding)
    if text.lstrip()[:5].lower() in _MARKUP:
        raise InvalidInput(f"{file.name} is a web page or XML, not a table: save it as CSV or xlsx")
    if documents.looks_like_json(text):
        table = _table(documents.json_sheet(file.name, text), sought)
    else:
        table = _delimited_table(file, text, encoding, sought, options)
    if encoding == LEGACY and options.encoding is None:
        how = f"is read as Windows-1252; if accents look wrong, give {read_option('encoding')}"
        finding = Doubt.CODE_PAGE.found(f"{file.name} is not UTF-8, and {how}")
        return replace(table, findings=[finding])
    return table


def _table(sheet: Sheet, sought: Sought) -> Table:
    return to_table(sheet, find_heading(sheet, sought) or first_row(sheet))


def _delimited_table(
    file: Download, text: str, encoding: str, sought: Sought, options: ReadOptions
) -> Table:
    head = delimited.head_of(file.name, text, encoding, lambda s: bool(find_heading(s, sought)))
    if (
        len(file.data) > _LARGE_BYTES
        and sought.never_numbers is not None
        and encoding == "utf-8"
        and options.decimal != ","
        and (heading := find_heading(head, sought))
        and (table := large_table(head, heading, file.data, sought.never_numbers))
    ):
        return table
    return _table(delimited.whole(head, text), sought)


def _one_sheet(found: list[Sheet], sought: Sought) -> Sheet:
    tables = [sheet for sheet in found if find_heading(sheet, sought)]
    if len(tables) > 1:
        forms = [sheet.form.removeprefix("workbook, sheet ") for sheet in tables]
        raise InvalidInput(
            f"{found[0].name} has tables on the sheets {', '.join(forms)}: "
            f"choose with {read_option('sheet')}"
        )
    if not found:
        raise InvalidInput("the workbook has no sheets")
    return tables[0] if tables else max(found, key=lambda sheet: len(sheet.rows))
