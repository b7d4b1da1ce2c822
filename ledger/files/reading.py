"""Run the steps that turn a file or Python object into the facts of a batch."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from domain.commits import Source
from domain.dates import from_ordinal
from domain.errors import InvalidInput, plural
from domain.findings import FindingCode
from ledger.files.facts.dispatch import read_facts
from ledger.files.facts.row_reader import ExternalLevels, Facts
from ledger.files.layouts import catalogue
from ledger.files.layouts.file_kinds import (
    FileKind,
    detect_layout,
    file_kind,
    has_securities_in_rows,
    levels_kind,
    matrix_layout,
)
from ledger.files.layouts.layout_builder import ImportContext
from ledger.files.layouts.layout_types import Layout
from ledger.files.layouts.vendor_layout import VendorLayout
from ledger.files.options import ReadOptions
from ledger.files.sources.loading import LoadedFile, expand_paths, load_file
from ledger.files.sources.toml import read_toml
from ledger.files.tables import data_frames
from ledger.files.tables.data_rows import RowsTooWide
from ledger.files.tables.format_detection import note_idle_options, table_of_file
from ledger.files.tables.table import Table
from ledger.results.escaping import escape_controls
from ledger.support.logs import log
from ledger.support.progress import Progress, silent
from ledger.writing.batch import Batch

__all__ = [
    "ExternalLevels",
    "FileReading",
    "ReadRequest",
    "catalogue",
    "load_file",
    "read_files",
    "read_levels",
    "read_matrix",
    "read_objects",
    "read_toml",
    "read_with_layout",
]

_ADVICE_SHOWN = 8  # The most lines of advice that are appended to an error.
_UNUSED_COLUMNS_SHOWN = 3  # The most unused-column findings that are appended to an error.


class FileReading(NamedTuple):
    """One file, how it was read and what it gave.

    Attributes:
        file: The loaded file.
        table: The table that was extracted from it.
        layout: What the table's columns were taken to mean.
        facts: The facts in the table's rows.
        security: The security that the user or the vendor layout gave for every row, if any.
    """

    file: LoadedFile
    table: Table
    layout: Layout
    facts: Facts
    security: str | None


class ReadRequest(NamedTuple):
    """What the user said about an import, and the batch that receives its facts.

    Attributes:
        batch: Receives the facts, findings and notes.
        options: How to read the data.
        ticker: The index that rebalances or decisions belong to.
        security: The security of a file that has no column of securities.
        reason: The reason for decisions whose rows give none.
        calendar: The calendar that sessions belong to.
        readings: Receives how each file was read, if a layout is to be saved from them.
    """

    batch: Batch
    options: ReadOptions
    ticker: str | None = None
    security: str | None = None
    reason: str = ""
    calendar: str | None = None
    readings: list[FileReading] | None = None


def read_files(
    kind: str, paths: Sequence[str | os.PathLike[str]], request: ReadRequest, progress: Progress
) -> None:
    """Read files or folders of one kind, such as closes, into the request's batch.

    Raises:
        InvalidInput: A file cannot be read. The error lists every bad row of every file.
    """
    _read_files(file_kind(kind, _import_context(request, kind)), paths, request, progress)


def read_with_layout(
    kind: str, file: LoadedFile, request: ReadRequest, vendor_layout: VendorLayout
) -> Facts:
    """Return the facts in a loaded file, read with a vendor layout that is not yet saved."""
    context = _import_context(request, kind, vendor_layout)
    return _read_file(file, file_kind(kind, context), context, request.batch).facts


def read_objects(kind: str, data: Any, request: ReadRequest, name: str | None = None) -> None:
    """Read records, a mapping of columns or a data frame into the request's batch.

    Messages call the data `name`, or `kind` if no name is given.
    """
    context = _import_context(request, kind)
    data_kind = file_kind(kind, context)
    header = [
        str(heading) for heading in getattr(data, "columns", data if isinstance(data, dict) else ())
    ]
    is_long = kind == "closes" and has_securities_in_rows(header)
    options = context.options
    table = data_frames.table_of_objects(name or kind, data, options, gaps_are_empty=not is_long)
    if len(table.lines):
        table = note_idle_options(table, options)
        facts = _read_rows(table, detect_layout(table, data_kind, context), request.batch)
        _raise_problems(facts.problems, request.batch, facts.advice)


def read_matrix(dates: Any, securities: Sequence[str], closes: Any, request: ReadRequest) -> None:
    """Read an array of closes, with a row per date and a column per security, into the batch."""
    table = data_frames.table_of_matrix(dates, securities, closes)
    facts = read_facts(matrix_layout(table, _import_context(request, "closes")))
    _merge_into(request.batch, facts.batch)
    _raise_problems(facts.problems, request.batch)


def read_levels(
    file: str | os.PathLike[str],
    defined: Mapping[str, str],
    variant: str | None,
    request: ReadRequest,
) -> tuple[ExternalLevels, dict[str, str]]:
    """Read a file of index levels from another source, to compare with the ledger's own.

    Args:
        file: The file of levels.
        defined: The ticker of each variant that the index defines.
        variant: The one variant to read, or None for all that the file has.
        request: The read options, and the batch that receives notes and findings.

    Returns:
        The levels by date and variant, and the heading of each variant's column.
    """
    facts = _read_files(levels_kind(defined, variant), [file], request, silent)
    return facts.levels, facts.level_headings


def _import_context(
    request: ReadRequest, kind: str, vendor_layout: VendorLayout | None = None
) -> ImportContext:
    """Combine the request with the settings of the vendor layout that it names, if any."""
    options, security = request.options, request.security
    if vendor_layout is None and options.layout is not None:
        vendor_layout = catalogue.load(options.layout, kind)
    if vendor_layout is not None:
        options = vendor_layout.apply_defaults(options)
    may_be_of_one_security = kind in ("closes", "actions", "reference")
    is_given_twice = security is not None and "security" in request.options.set
    if may_be_of_one_security and "security" in options.set and not is_given_twice:
        security = security or str(options.set["security"])
        others = {ours: value for ours, value in options.set.items() if ours != "security"}
        options = dataclasses.replace(options, set=others)
    return ImportContext(
        options,
        request.ticker,
        security,
        request.reason,
        vendor_layout=vendor_layout,
        calendar=request.calendar,
    )


def _read_files(
    kind: FileKind,
    paths: Sequence[str | os.PathLike[str]],
    request: ReadRequest,
    progress: Progress,
) -> Facts:
    """Read each file into the request's batch, and return the facts of the last file."""
    batch = request.batch
    context = _import_context(request, kind.name)
    problems: list[str] = []
    advice: list[str] = []
    facts = Facts()
    names, ignored = expand_paths(paths)
    batch.notes += ignored
    if request.security is not None and len(names) > 1 and len({Path(n).stem for n in names}) > 1:
        batch.notes.append(f"all {len(names)} files are read as data for {request.security}")
    for done, name in enumerate(names):
        progress(f"Reading {Path(name).name}", done, len(names))
        try:
            read = _read_file(load_file(name), kind, context, batch, facts.levels)
        except InvalidInput as error:
            if len(names) == 1:
                raise
            problems += error.problems or [str(error)]
            if isinstance(error, RowsTooWide) and error.advice:
                advice.append(error.advice)
            continue
        facts = read.facts
        problems += facts.problems
        advice += facts.advice
        batch.sources.append(_describe_source(read.file, facts.batch))
        if request.readings is not None:
            request.readings.append(read)
    _raise_problems(problems, batch, advice)
    return facts


def _read_file(
    file: LoadedFile,
    kind: FileKind,
    context: ImportContext,
    batch: Batch,
    levels: ExternalLevels | None = None,
) -> FileReading:
    """Add one file's facts to the batch, and return how the file was read."""
    table = table_of_file(file, kind.header_spec(context), context.options)
    layout = detect_layout(table, kind, context._replace(stem=file.stem))
    facts = _read_rows(table, layout, batch, levels)
    return FileReading(file, table, layout, facts, context.security)


def _read_rows(
    table: Table, layout: Layout, batch: Batch, levels: ExternalLevels | None = None
) -> Facts:
    """Add a table's facts to the batch, with a note of how the table was read."""
    facts = read_facts(layout, levels)
    name, row_count = table.sheet.name, len(table.lines)
    batch.findings += table.findings
    _merge_into(batch, facts.batch)
    if not row_count:
        batch.findings.append(
            FindingCode.EMPTY_FILE.finding(f"{name}: the file has a header, but no rows")
        )
    details = [
        table.sheet.format_name,
        plural(row_count, "row"),
        *table.notes,
        *layout.notes,
        *facts.notes,
    ]
    batch.notes.append(f"{name}: {'; '.join(details)}")
    log.info("read %s", escape_controls(batch.notes[-1]))
    return facts


def _merge_into(batch: Batch, read: Batch) -> None:
    """Add the facts and findings that were read from one table to the import's batch."""
    for series, parts in read.cells.items():
        batch.cells.setdefault(series, []).extend(parts)
    for currency, securities in read.symbols_by_currency.items():
        batch.symbols_by_currency.setdefault(currency, set()).update(securities)
    batch.facts += read.facts
    batch.inferred |= read.inferred
    batch.skipped += read.skipped
    batch.findings += read.findings


def _raise_problems(problems: list[str], batch: Batch, advice: Sequence[str] = ()) -> None:
    """Raise one InvalidInput that lists all the problems and then the advice, if there are any."""
    if not problems:
        return
    error = InvalidInput(f"{plural(len(problems), 'problem')}; nothing was recorded:", problems)
    # A misspelt heading is often why a value seems to be missing.
    unused = [
        finding.message
        for finding in batch.findings
        if finding.code == FindingCode.UNUSED_COLUMN.code
    ]
    error.args = (
        "\n".join([str(error), *advice[:_ADVICE_SHOWN], *unused[:_UNUSED_COLUMNS_SHOWN]]),
    )
    raise error


def _describe_source(file: LoadedFile, read: Batch) -> Source:
    """Return the record of a file that is stored with the commit.

    The record has the file's range of dates, and its security if it has only one, so that a fact
    can be traced to one of several files.
    """
    cells = [part for parts in read.cells.values() for part in parts]
    facts: list[Any] = [fact for fact, _ in read.facts]
    dates = [from_ordinal(day) for part in cells for day in (part.days.min(), part.days.max())]
    dates += [fact.date for fact in facts]
    securities = {getattr(fact, "security", None) for fact in facts}
    for part in cells:
        securities.update(part.names)
    # A path may not be valid text, and says more about the machine than about the file.
    name = Path(file.name).name.encode(errors="replace").decode()
    first, last = (str(min(dates)), str(max(dates))) if dates else (None, None)
    sole_security = securities.pop() if len(securities) == 1 else None
    return Source(name, file.sha256, first, last, sole_security)
