"""The one path from a file or Python object to the facts of a batch."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from domain.commits import Source
from domain.dates import from_ordinal
from domain.errors import InvalidInput, counted, suggestion
from domain.findings import Doubt
from domain.remedies import option, read_option
from domain.series import CLOSES
from ledger.files import delimited, frames, headers, sheets, sources
from ledger.files.actions import read_actions
from ledger.files.closes import read_closes, read_wide, security_in_name
from ledger.files.decoding import LEGACY, decode
from ledger.files.index_files import read_decisions, read_rebalances
from ledger.files.options import IMPORT_KINDS, ReadOptions
from ledger.files.rates import read_rates
from ledger.files.reader import Reader, Request, Synonyms, match_columns, symbol
from ledger.files.reference import read_reference
from ledger.files.sheets import Sheet
from ledger.files.table import Heading, Table, as_text, find_heading, tidy, to_table
from ledger.support.progress import Progress

_LARGE_BYTES = 2**21


class Layout(NamedTuple):
    synonyms: Synonyms
    read: Callable[[Reader], None]
    telling: tuple[str, ...]  # sets of columns, any of which makes a row the header


LAYOUTS = {
    "closes": Layout(
        headers.CLOSES, read_closes, ("date close", "security close", "date adjusted", "date")
    ),
    "actions": Layout(
        headers.ACTIONS, read_actions, ("date type", "date amount", "date ratio", "date")
    ),
    "fx": Layout(headers.FX, read_rates, ("date rate", "from rate", "date")),
    "reference": Layout(headers.REFERENCE, read_reference, ("security", "date")),
    "rebalances": Layout(
        headers.REBALANCES, read_rebalances, ("security weight", "security units")
    ),
    "decisions": Layout(headers.DECISIONS, read_decisions, ("date type",)),
}


def layout_of(kind: str, request: Request) -> Layout:
    if kind not in LAYOUTS:
        raise InvalidInput(f"unknown kind {kind!r}{suggestion(kind, IMPORT_KINDS)}")
    if kind in ("rebalances", "decisions") and request.ticker is None:
        raise InvalidInput(f"{kind} belong to an index: name it with {option('index')}")
    layout = LAYOUTS[kind]
    for ours in request.options.columns:
        if kind != "reference" and ours not in layout.synonyms:
            raise InvalidInput(f"{kind} have no column {ours!r}{suggestion(ours, layout.synonyms)}")
    return layout


def read_files(
    layout: Layout, paths: Sequence[str | os.PathLike[str]], request: Request, progress: Progress
) -> None:
    """Every bad row of every file is reported at once."""
    batch, problems = request.batch, []
    names = sources.expand(paths, batch.notes)
    if request.security is not None and len(names) > 1 and len({Path(n).stem for n in names}) > 1:
        batch.notes.append(f"all {len(names)} files are taken to be about {request.security}")
    for done, name in enumerate(names):
        progress(f"Reading {Path(name).name}", done, len(names))
        before = {series: len(parts) for series, parts in batch.cells.items()}, len(batch.facts)
        try:
            file = sources.fetch(name)
            table = _table_of_file(file, layout, request)
            problems += _read(table, layout, request, security_in_name(file.stem))
        except InvalidInput as error:
            if len(names) == 1:
                raise
            problems += error.problems or [str(error)]
            continue
        batch.sources.append(_source(file, request, *before))
    _refuse(problems)


def read_objects(layout: Layout, name: str, data: Any, request: Request) -> None:
    columns = [
        str(each) for each in getattr(data, "columns", data if isinstance(data, dict) else ())
    ]
    is_long = "security" in match_columns(columns, headers.CLOSES, {})
    table = frames.table_of_objects(name, data, gaps_are_empty=not (is_long and name == "closes"))
    if len(table.lines):
        _refuse(_read(table, layout, request, None))


def read_matrix(dates: Any, securities: Sequence[str], closes: Any, request: Request) -> None:
    """A wide table whose shape needs no guessing, so a security may be called anything."""
    try:
        values = np.asarray(closes, dtype=float)
        names = [symbol(tidy(name)) for name in securities]
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"closes: {error}") from None
    if values.shape != (len(dates), len(names)):
        raise InvalidInput(
            f"closes has the shape {values.shape}, not {len(dates)} dates by {len(names)} securities"
        )
    reader = Reader(
        frames.table_of_matrix(dates, names, values), {"date": ("date",)}, request, None
    )
    read_wide(reader, CLOSES, dict(enumerate(names, 1)))
    _refuse(_problems(reader))


def _refuse(problems: list[str]) -> None:
    if problems:
        raise InvalidInput(f"{counted(len(problems), 'problem')}; nothing was recorded:", problems)


def _read(table: Table, layout: Layout, request: Request, stem: str | None) -> list[str]:
    # pandas writes an unnamed index of dates under an empty heading.
    found = match_columns(table.header, layout.synonyms, request.options.columns)
    if "date" not in found and table.header and not table.header[0] and _holds_iso_dates(table):
        table.header[0] = "date"
    reader = Reader(table, layout.synonyms, request, stem)
    layout.read(reader)
    if not reader.size:
        reader.warn(Doubt.EMPTY_FILE, "it has a header, but no rows")
    how = "; ".join([table.sheet.form, counted(reader.size, "row"), *table.notes, *reader.remarks])
    request.batch.notes.append(f"{reader.name}: {how}")
    return _problems(reader)


def _problems(reader: Reader) -> list[str]:
    return [f"{reader.table.where(row)}: {text}" for row, text in sorted(set(reader.problems))]


def _holds_iso_dates(table: Table) -> bool:
    return all(as_text(cell)[4:5] == "-" for cell in table.cells(0).cells)


def _table_of_file(file: sources.Download, layout: Layout, request: Request) -> Table:
    options = request.options
    if sheets.is_workbook(file.data):
        sheet = _one_sheet(sheets.workbook_sheets(file, options.sheet), layout, options)
    elif file.data.startswith(b"PAR1"):
        table = frames.table_of_objects(file.name, sheets.parquet_frame(file), gaps_are_empty=True)
        table.sheet = table.sheet._replace(form="Parquet")
        return table
    else:
        text, encoding = decode(file.data, file.name, options.encoding)
        if encoding == LEGACY and options.encoding is None:
            how = f"is read as Windows-1252; if accents look wrong, give {read_option('encoding')}"
            request.batch.findings.append(
                Doubt.CODE_PAGE.found(f"{file.name} is not UTF-8, and {how}")
            )
        if text.lstrip()[:1] == "<" and text.lstrip()[:5].lower() in (
            "<?xml",
            "<html",
            "<!doc",
            "<tabl",
        ):
            raise InvalidInput(
                f"{file.name} is a web page or XML, not a table: save it as CSV or xlsx"
            )
        if not sheets.looks_like_json(text):
            return _delimited_table(file, text, encoding, layout, options)
        sheet = sheets.json_sheet(file.name, text)
    return to_table(sheet, _heading(sheet, layout, options) or _first_row(sheet))


def _delimited_table(
    file: sources.Download, text: str, encoding: str, layout: Layout, options: ReadOptions
) -> Table:
    head = delimited.head_of(
        file.name, text, encoding, lambda s: bool(_heading(s, layout, options))
    )
    is_prices = layout.read in (read_closes, read_rates)
    if (
        len(file.data) > _LARGE_BYTES
        and is_prices
        and encoding == "utf-8"
        and options.decimal != ","
    ):
        heading = _heading(head, layout, options)
        if heading and (table := frames.large_table(head, heading, file.data)):
            return table
    sheet = delimited.whole(head, text)
    return to_table(sheet, _heading(sheet, layout, options) or _first_row(sheet))


def _heading(sheet: Sheet, layout: Layout, options: ReadOptions) -> Heading | None:
    for telling in layout.telling:

        def recognises(header: list[str], needed: str = telling) -> bool:
            return (
                set(needed.split())
                <= match_columns(header, layout.synonyms, options.columns).keys()
            )

        if heading := find_heading(sheet, recognises):
            return heading
    return None


def _first_row(sheet: Sheet) -> Heading:
    """With no header in sight, the likeliest row stands in, so that errors can say what it lacks."""
    rows = [[as_text(tidy(cell)) for cell in row] for row in sheet.rows[: delimited.HEAD_ROWS]]
    widths = [sum(map(bool, row)) for row in rows]
    if not any(widths):
        raise InvalidInput(f"{sheet.name} is empty")
    position = next(p for p, width in enumerate(widths) if width >= min(2, max(widths)))
    return Heading(position + 1, rows[position], [], None)


def _one_sheet(found: list[Sheet], layout: Layout, options: ReadOptions) -> Sheet:
    tables = [sheet for sheet in found if _heading(sheet, layout, options)]
    if len(tables) > 1:
        forms = [sheet.form.removeprefix("workbook, sheet ") for sheet in tables]
        raise InvalidInput(
            f"{found[0].name} has tables on the sheets {', '.join(forms)}: "
            f"choose with {read_option('sheet')}"
        )
    if not found:
        raise InvalidInput("the workbook has no sheets")
    return tables[0] if tables else max(found, key=lambda sheet: len(sheet.rows))


def _source(file: sources.Download, request: Request, parts: dict[str, int], facts: int) -> Source:
    """With the dates and security that the file spoke of, to trace a fact among several files."""
    batch = request.batch
    cells = [part for series, each in batch.cells.items() for part in each[parts.get(series, 0) :]]
    added: list[Any] = [fact for fact, _ in batch.facts[facts:]]
    dates = [from_ordinal(day) for part in cells for day in (part.days.min(), part.days.max())]
    dates += [fact.date for fact in added]
    names = {name for part in cells for name in part.names} | {
        getattr(f, "security", None) for f in added
    }
    # A path may not be valid text, and says more about the machine than about the file.
    name = Path(file.name).name.encode(errors="replace").decode()
    first, last = (str(min(dates)), str(max(dates))) if dates else (None, None)
    return Source(name, file.sha256, first, last, names.pop() if len(names) == 1 else None)
