"""Detect a file's format from its content, and extract its table with the matching reader."""

import re
from dataclasses import replace

from domain.errors import InvalidInput, plural
from domain.findings import FindingCode
from domain.option_spelling import data_frame_advice, option, read_option
from ledger.files.options import ReadOptions
from ledger.files.sources.decoding import WINDOWS_1252, decode
from ledger.files.sources.loading import LoadedFile
from ledger.files.tables import data_frames, delimited, json_records, workbooks
from ledger.files.tables.data_rows import build_table
from ledger.files.tables.header_detection import HeaderSpec, find_header, guess_header, header_rank
from ledger.files.tables.json_tables import json_sheet
from ledger.files.tables.large_csv import read_large_csv
from ledger.files.tables.table import Sheet, SheetMetadata, Table

_LARGE_BYTES = 2**21  # Delimited files above this size are tried with the fast reader.
# A tag must be closed later, because some vendors write their headings as <DATE>,<CLOSE>.
_MARKUP = re.compile(r"(?is)\s*+<(\?xml|html|!doc|tabl|!--|([\w:]++)[\s>].*</\2>)")
# Each of these options concerns only some formats.
_FORMAT_OPTIONS = ("sheet", "encoding", "separator", "json_path", "header_row", "unnamed")


def table_of_file(file: LoadedFile, spec: HeaderSpec, options: ReadOptions) -> Table:
    """Return the table in a workbook, Parquet, JSON or delimited file.

    Args:
        file: The loaded file. Its content decides the format, not its name.
        spec: How to recognise the header.
        options: The user's options, of which those about the format and the table's end apply here.
    """
    if workbooks.is_workbook(file.data):
        table = _workbook_table(workbooks.workbook_sheets(file, options.sheet), spec, options)
        return note_idle_options(table, options, "sheet", "header_row", "unnamed")
    if file.data.startswith(b"PAR1"):
        return note_idle_options(data_frames.table_of_parquet(file, options), options)
    if file.data.startswith(b"%PDF"):
        raise InvalidInput(f"{file.name} is a PDF, which is not supported: {data_frame_advice()}")
    text, encoding = decode(file.data, file.name, options.encoding)
    table = _text_table(file, text, encoding, spec, options)
    table = replace(table, sheet=table.sheet._replace(encoding=encoding))
    if encoding == WINDOWS_1252 and options.encoding is None:
        how = f"is read as Windows-1252; if accents look wrong, give {read_option('encoding')}"
        finding = FindingCode.CODE_PAGE.finding(f"{file.name} is not UTF-8, and {how}")
        return replace(table, findings=[*table.findings, finding])
    return table


def note_idle_options(table: Table, options: ReadOptions, *applied: str) -> Table:
    """Note the options that were given for another format, which are all but those `applied`.

    They are not refused, because one import may read files of several formats.
    """
    idle = [
        f"{option(name).rstrip('=')} does not apply to this format"
        for name in _FORMAT_OPTIONS
        if name not in applied and getattr(options, name) is not None
    ]
    return replace(table, notes=[*table.notes, *idle])


def _text_table(
    file: LoadedFile, text: str, encoding: str, spec: HeaderSpec, options: ReadOptions
) -> Table:
    """Return the table in JSON or delimited text."""
    if _MARKUP.match(text):
        reader = "read_html" if re.search("(?i)<html|<table", text) else "read_xml"
        raise InvalidInput(
            f"{file.name} is a web page or XML, which is not supported: save it as CSV or xlsx, "
            f"or {data_frame_advice(reader)}"
        )
    if not json_records.looks_like_json(text):
        table = _delimited_table(file, text, encoding, spec, options)
        return note_idle_options(table, options, "encoding", "separator", "header_row", "unnamed")
    sheet, findings = json_sheet(file.name, text, spec, options)
    table = replace(_table_of_sheet(sheet, spec, options), findings=findings)
    has_header_line = sheet.titles is None or options.header_row == 0
    applied = ["encoding", "json_path", "unnamed", *(["header_row"] if has_header_line else [])]
    return note_idle_options(table, options, *applied)


def _table_of_sheet(sheet: Sheet, spec: HeaderSpec, options: ReadOptions) -> Table:
    """Find a sheet's header, or guess it, and build the table from the rows below."""
    detected = find_header(sheet, spec) or guess_header(sheet, spec)
    table = build_table(sheet, detected, options, spec.unnamed(detected.header))
    is_known = spec.line is not None or header_rank(detected.header, spec) is not None
    return replace(table, is_header_guessed=not is_known)


def _delimited_table(
    file: LoadedFile, text: str, encoding: str, spec: HeaderSpec, options: ReadOptions
) -> Table:
    """Return the table in delimited text, using the fast reader for a large, regular file."""
    any_line = spec._replace(line=None)
    head = delimited.split_first_rows(
        file.name,
        text,
        encoding,
        lambda sheet: None if spec.line == 0 else find_header(sheet, any_line),
        options.separator,
    )
    if (
        len(file.data) > _LARGE_BYTES
        and spec.text_headings is not None
        and (head.separator or ",").isascii()
        and spec.line in (None, *head.lines[:-2])
        and (detected := find_header(head, spec))
    ):
        data = file.data if encoding == "utf-8" else text.encode()
        if table := read_large_csv(head, detected, data, spec.text_headings, options):
            return table
    return _table_of_sheet(delimited.split_all_rows(head, text), spec, options)


def _workbook_table(sheets: list[Sheet], spec: HeaderSpec, options: ReadOptions) -> Table:
    """Return the table in a workbook, with findings about hidden sheets, hidden rows and unread cells."""
    if not sheets:
        raise InvalidInput("the workbook has no sheets")
    any_line = spec._replace(line=None)
    with_tables = [sheet for sheet in sheets if find_header(sheet, any_line)]
    sheet = _choose_sheet(sheets, with_tables)
    table = _table_of_sheet(sheet, spec, options)
    metadata = _metadata(sheet)
    warnings = _hidden_sheet_warnings(sheets, with_tables, sheet) if options.sheet is None else []
    if hidden := sorted(set(metadata.hidden_rows).intersection(table.lines)):
        warnings.append(
            f"the rows read include {plural(len(hidden), 'hidden row')}, starting at row {hidden[0]}"
        )
    findings = [
        FindingCode.HIDDEN_IN_WORKBOOK.finding(f"{sheet.name}: {text}") for text in warnings
    ]
    if metadata.caveat:
        findings.append(FindingCode.CELLS_UNREAD.finding(f"{sheet.name}: {metadata.caveat}"))
    return replace(table, findings=findings)


def _choose_sheet(sheets: list[Sheet], with_tables: list[Sheet]) -> Sheet:
    """Choose the sheet to read. A hidden sheet's table is chosen only if no visible sheet has one."""
    visible = [sheet for sheet in with_tables if not _metadata(sheet).is_hidden]
    choices = visible or with_tables
    if len(choices) > 1:
        names = ", ".join(repr(_metadata(sheet).name) for sheet in choices)
        remedies = " or ".join(read_option("sheet", _metadata(sheet).name) for sheet in choices)
        raise InvalidInput(
            f"{sheets[0].name} has tables on the sheets {names}: choose with {remedies}"
        )
    if choices:
        return choices[0]
    return max(
        sheets,
        key=lambda sheet: (bool(sheet.rows), not _metadata(sheet).is_hidden, len(sheet.rows)),
    )


def _hidden_sheet_warnings(
    sheets: list[Sheet], with_tables: list[Sheet], chosen: Sheet
) -> list[str]:
    """Return a warning for each hidden sheet that is read, or that has a table and is not read."""
    warnings = []
    for sheet in sheets:
        is_relevant = sheet is chosen or any(sheet is other for other in with_tables)
        if _metadata(sheet).is_hidden and is_relevant:
            outcome = "read" if sheet is chosen else "not read"
            warnings.append(
                f"the sheet {_metadata(sheet).name!r} is hidden, and is {outcome}; "
                f"choose a sheet with {read_option('sheet')}"
            )
    return warnings


def _metadata(sheet: Sheet) -> SheetMetadata:
    assert sheet.metadata is not None
    return sheet.metadata
