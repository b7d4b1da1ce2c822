"""The one path from a file or Python object to the facts of a batch."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from domain.commits import Source
from domain.dates import from_ordinal
from domain.errors import InvalidInput, counted
from domain.findings import FindingCode
from ledger.files.facts.dispatch import facts_of
from ledger.files.facts.row_reader import Facts, Levels
from ledger.files.layouts import catalogue
from ledger.files.layouts.file_kinds import (
    FileKind,
    has_securities_in_rows,
    kind_named,
    lay_out,
    levels_kind,
    matrix_layout,
)
from ledger.files.layouts.layout_builder import Given
from ledger.files.options import ReadOptions
from ledger.files.sources.loading import Download, expand, fetch
from ledger.files.sources.toml import read_toml
from ledger.files.tables import data_frames
from ledger.files.tables.format_detection import table_of_file
from ledger.files.tables.table import Table
from ledger.results.escaping import visible
from ledger.support.logs import log
from ledger.support.progress import Progress, silent
from ledger.writing.batch import Batch

__all__ = [
    "Levels",
    "ReadRequest",
    "catalogue",
    "fetch",
    "read_files",
    "read_levels",
    "read_matrix",
    "read_objects",
    "read_toml",
]


class ReadRequest(NamedTuple):
    """What the user said about the files, and where their facts go."""

    batch: Batch
    options: ReadOptions
    ticker: str | None = None
    security: str | None = None
    reason: str = ""
    calendar: str | None = None


def read_files(
    kind: str, paths: Sequence[str | os.PathLike[str]], request: ReadRequest, progress: Progress
) -> None:
    """Every bad row of every file is reported at once."""
    _read_files(kind_named(kind, _given(request, kind)), paths, request, progress)


def read_objects(kind: str, data: Any, request: ReadRequest, name: str | None = None) -> None:
    """Messages call the data by its `name`, or else by its kind."""
    given = _given(request, kind)
    known = kind_named(kind, given)
    header = [
        str(each) for each in getattr(data, "columns", data if isinstance(data, dict) else ())
    ]
    is_long = kind == "closes" and has_securities_in_rows(header)
    table = data_frames.table_of_objects(name or kind, data, gaps_are_empty=not is_long)
    if len(table.lines):
        _refuse(_read_table(table, known, given, request.batch).problems, request.batch)


def read_matrix(dates: Any, securities: Sequence[str], closes: Any, request: ReadRequest) -> None:
    """Closes with a row for each date and a column for each security."""
    table = data_frames.table_of_matrix(dates, securities, closes)
    facts = facts_of(matrix_layout(table, _given(request, "closes")))
    _add(request.batch, facts.batch)
    _refuse(facts.problems, request.batch)


def read_levels(
    file: str | os.PathLike[str],
    defined: Mapping[str, str],
    variant: str | None,
    request: ReadRequest,
) -> tuple[Levels, dict[str, str]]:
    """An index's levels from elsewhere, by date and variant; and the heading of each variant."""
    facts = _read_files(levels_kind(defined, variant), [file], request, silent)
    return facts.levels, facts.compared


def _given(request: ReadRequest, kind: str) -> Given:
    options, security = request.options, request.security
    described = None if options.layout is None else catalogue.asked_for(options.layout, kind)
    options = described.beneath(options) if described else options
    if (
        kind in ("closes", "actions", "reference")
        and security is None
        and "security" in options.set
    ):
        rest = {ours: value for ours, value in options.set.items() if ours != "security"}
        security, options = str(options.set["security"]), dataclasses.replace(options, set=rest)
    return Given(
        options,
        request.ticker,
        security,
        request.reason,
        described=described,
        calendar=request.calendar,
    )


def _read_files(
    kind: FileKind,
    paths: Sequence[str | os.PathLike[str]],
    request: ReadRequest,
    progress: Progress,
) -> Facts:
    """Returns those of the last."""
    batch, given = request.batch, _given(request, kind.name)
    sought, problems, facts = kind.sought(given), list[str](), Facts()
    names, passed_over = expand(paths)
    batch.notes += passed_over
    if request.security is not None and len(names) > 1 and len({Path(n).stem for n in names}) > 1:
        batch.notes.append(f"all {len(names)} files are taken to be about {request.security}")
    for done, name in enumerate(names):
        progress(f"Reading {Path(name).name}", done, len(names))
        try:
            file = fetch(name)
            table = table_of_file(file, sought, given.options)
            facts = _read_table(table, kind, given._replace(stem=file.stem), batch, facts.levels)
        except InvalidInput as error:
            if len(names) == 1:
                raise
            problems += error.problems or [str(error)]
            continue
        problems += facts.problems
        batch.sources.append(_source(file, facts.batch))
    _refuse(problems, batch)
    return facts


def _read_table(
    table: Table, kind: FileKind, given: Given, batch: Batch, levels: Levels | None = None
) -> Facts:
    """Adds the table's facts to the batch, and a note of how it was read."""
    layout = lay_out(table, kind, given)
    facts = facts_of(layout, levels)
    name, size = table.sheet.name, len(table.lines)
    batch.findings += table.findings
    _add(batch, facts.batch)
    if not size:
        batch.findings.append(FindingCode.EMPTY_FILE.found(f"{name}: it has a header, but no rows"))
    how = [table.sheet.form, counted(size, "row"), *table.notes, *layout.remarks, *facts.remarks]
    batch.notes.append(f"{name}: {'; '.join(how)}")
    log.info("read %s", visible(batch.notes[-1]))
    return facts


def _add(batch: Batch, read: Batch) -> None:
    for series, parts in read.cells.items():
        batch.cells.setdefault(series, []).extend(parts)
    for currency, securities in read.quoted_in.items():
        batch.quoted_in.setdefault(currency, set()).update(securities)
    batch.facts += read.facts
    batch.inferred |= read.inferred
    batch.skipped += read.skipped
    batch.findings += read.findings


def _refuse(problems: list[str], batch: Batch) -> None:
    if problems:
        error = InvalidInput(
            f"{counted(len(problems), 'problem')}; nothing was recorded:", problems
        )
        # A misspelt heading is often why a value seems to be missing.
        unused = [
            each.message for each in batch.findings if each.code == FindingCode.UNUSED_COLUMN.code
        ]
        error.args = ("\n".join([str(error), *unused[:3]]),)
        raise error


def _source(file: Download, read: Batch) -> Source:
    """With the dates and security that the file spoke of, to trace a fact among several files."""
    cells = [part for parts in read.cells.values() for part in parts]
    added: list[Any] = [fact for fact, _ in read.facts]
    dates = [from_ordinal(day) for part in cells for day in (part.days.min(), part.days.max())]
    dates += [fact.date for fact in added]
    names = {name for part in cells for name in part.names} | {
        getattr(f, "security", None) for f in added
    }
    # A path may not be valid text, and says more about the machine than about the file.
    name = Path(file.name).name.encode(errors="replace").decode()
    first, last = (str(min(dates)), str(max(dates))) if dates else (None, None)
    return Source(name, file.sha256, first, last, names.pop() if len(names) == 1 else None)
