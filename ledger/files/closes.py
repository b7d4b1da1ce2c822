"""Closes: long tables, wide tables, and vendors' histories of one security or several."""

import dataclasses
import re

import numpy as np

from domain.arrays import Flags, Floats, Integers
from domain.currencies import currency_code
from domain.errors import InvalidInput, counted
from domain.findings import Doubt
from domain.remedies import option
from domain.rounding import plain
from domain.series import CLOSES, VOLUMES
from ledger.files import headers
from ledger.files.headers import key
from ledger.files.histories import Quotes, as_traded, price_basis
from ledger.files.reader import Reader, symbol
from ledger.files.table import Column
from ledger.writing.batch import Cells

_GENERIC_NAME = re.compile(
    r"(?i)(closes?|prices?|data|history|historical.*|quotes?|table|download|export|sheet|book|eod|daily"
    r"|dividends?|splits?|actions?|standard "
    r"input|stdin|input|file)?([\W_]*\d{4}[-_]?\d\d[-_]?\d\d| ?\(\d+\)|\d?)"
)


def security_in_name(stem: str) -> str | None:
    if _GENERIC_NAME.fullmatch(stem):
        return None
    stooq = re.fullmatch(r"([a-z0-9^-]+)(_[a-z]{2})?_d", stem)
    return stooq[1].upper() if stooq else stem.removesuffix(" Historical Data")


def read_closes(reader: Reader, *, only_actions: bool = False) -> None:
    if reader.table.owners and "security" not in reader.found:
        _read_stacked(reader, only_actions)
    elif _is_wide(reader):
        read_wide(reader, CLOSES, _wide_securities(reader))
    else:
        _read_long(reader, only_actions)


def _is_wide(reader: Reader) -> bool:
    """LOW and OPEN are tickers too, so it takes more than one such word to make a history."""
    keys = [key(heading) for heading in reader.table.header]
    fields = sum(each in headers.OTHER_PRICES for each in keys)
    fields += 2 * sum(name in reader.found for name in ("volume", "dividend", "split"))
    return fields < 3 - (len(keys) < 5) and not reader.found.keys() & {
        "security",
        "close",
        "adjusted",
    }


def _wide_securities(reader: Reader) -> dict[int, str]:
    positions = value_columns(reader)
    if reader.request.security is not None:
        if len(positions) != 1:
            reader.require("close")
        return {positions[0]: reader.sole_security()}
    try:
        return {position: symbol(reader.table.header[position]) for position in positions}
    except ValueError as error:
        raise InvalidInput(f"{reader.name}: in the header, {error}") from None


def value_columns(reader: Reader) -> list[int]:
    """All but the date, and but unnamed columns that are empty or count the rows."""
    reader.require("date")
    positions = []
    for position, heading in enumerate(reader.table.header):
        if position != reader.found["date"] and heading and not heading.startswith("Unnamed: "):
            positions.append(position)
        elif position not in (0, reader.found["date"]) and any(
            c != "" for c in reader.table.cells(position).cells
        ):
            raise InvalidInput(f"{reader.name}: column {position + 1} has values but no heading")
    return positions


def read_wide(reader: Reader, series: str, names: dict[int, str]) -> None:
    if len(set(names.values())) < len(names):
        reader.refuse_repeated_headings(names)
    reader.remarks.append(f"a wide table of {counted(len(names), 'column')}")
    days, codes = reader.days(), np.zeros(reader.size, dtype=np.int64)
    for position, name in names.items():
        values = positive(reader, position, reader.floats(position))
        reader.batch.skipped += int(np.isnan(values).sum())
        add_cells(reader, series, days, codes, [name], values)


def positive(reader: Reader, position: int, values: Floats, *, or_zero: bool = False) -> Floats:
    for row in np.flatnonzero(values < 0 if or_zero else values <= 0).tolist():
        fault = (
            "is negative"
            if values[row]
            else "is impossible (leave the cell empty if there is none)"
        )
        reader.fault(row, f"{reader.table.header[position]}: {plain(values[row])} {fault}")
    return values


def add_cells(
    reader: Reader, series: str, days: Integers, codes: Integers, names: list[str], values: Floats
) -> None:
    usable = ~np.isnan(values) & (days > 0)
    where = reader.table.where
    if usable.all():
        reader.batch.add_cells(series, Cells(days, codes, names, values, where))
        return
    rows = np.flatnonzero(usable)
    cells = Cells(days[rows], codes[rows], names, values[rows], lambda at: where(int(rows[at])))
    reader.batch.add_cells(series, cells)


def _read_stacked(reader: Reader, only_actions: bool) -> None:
    """Each security's columns are a history of their own, dated by the nearest dates to their left."""
    table = reader.table
    assert table.owners is not None
    dated = [p for p, heading in enumerate(table.header) if key(heading) in headers.DATE] or [0]
    blocks: dict[str, list[int]] = {}
    for position, owner in enumerate(table.owners):
        if position not in dated and table.header[position]:
            blocks.setdefault(owner, []).append(position)
    if reader.request.security is not None and len(blocks) > 1:
        raise InvalidInput(
            f"{reader.name} names {len(blocks)} securities: leave out {option('security')}"
        )
    reader.remarks.append(f"{counted(len(blocks), 'security')} named above the header")
    for owner, own in blocks.items():
        positions = [max((p for p in dated if p < own[0]), default=dated[0]), *own]
        block = dataclasses.replace(
            table,
            header=[table.header[p] for p in positions],
            columns=[table.columns[p] for p in positions],
        )
        request = reader.request._replace(security=reader.request.security or owner or None)
        part = Reader(block, headers.CLOSES, request, reader.stem)
        _read_long(part, only_actions)
        reader.problems += part.problems
        reader.remarks += [remark for remark in part.remarks if remark not in reader.remarks]


def _read_long(reader: Reader, only_actions: bool) -> None:
    basis = price_basis(reader, only_actions)
    reader.require("close")
    reader.describe_columns()
    found, stacked = reader.found, reader.table.owners is not None
    if "security" not in found and reader.request.security is None:
        _doubt_file_name(reader)
    codes, names = reader.symbols()
    days = reader.days(may_lack=True)
    # A vendor's history marks days without trading as it likes; our own columns are held to more.
    ours = "security" in found and len(reader.table.header) <= 5
    closes = positive(reader, found["close"], reader.floats(found["close"], nan_is_gap=not ours))
    volumes = None
    if "volume" in found:
        volumes = reader.floats(found["volume"], whole_numbers=True)
        positive(reader, found["volume"], volumes, or_zero=True)
    _note_gaps(reader, days, np.isnan(closes), stacked)
    quotes = as_traded(reader, Quotes(days, codes, names, closes, volumes), basis)
    if only_actions:
        return
    add_cells(reader, CLOSES, days, codes, names, quotes.closes)
    if quotes.volumes is not None:
        add_cells(
            reader, VOLUMES, days, codes, names, np.where(np.isnan(closes), np.nan, quotes.volumes)
        )
    if "currency" in found:
        for code, currency in set(
            zip(codes.tolist(), reader.texts("currency", currency_code), strict=True)
        ):
            if currency:
                reader.batch.quoted_in.setdefault(currency, set()).add(names[code])


def _doubt_file_name(reader: Reader) -> None:
    """Our own columns with no security, or a column of words, mean that one went missing."""
    table, stem = reader.table, reader.stem or ""
    bare = set(table.header) <= {"date", "close", "volume"} and stem != stem.upper()
    for position, column in enumerate(table.columns):
        if position not in reader.found.values() and isinstance(column, Column) and column.cells:
            bare |= all(
                isinstance(c, str) and re.fullmatch(r"[A-Z][A-Z0-9.]*", c) for c in column.cells
            )
    if bare:
        reader.stem = None


def _note_gaps(reader: Reader, days: Integers, no_close: Flags, stacked: bool) -> None:
    faulty = reader.faulty_rows()
    undated = [row for row in np.flatnonzero((days == 0) & ~no_close).tolist() if row not in faulty]
    # Bloomberg's formula sits in the first date's cell, and is often saved without its value.
    if undated == [0] and key(reader.heading("close")) == "pxlast":
        reader.warn(Doubt.ROWS_SKIPPED, f"{reader.table.where(0)} has no date, and is skipped")
        reader.batch.skipped += 1
    else:
        reader.fault(undated, "the date is missing")
    gaps = np.flatnonzero(no_close & (days > 0))
    reader.batch.skipped += len(gaps)
    if len(gaps) and not stacked:
        first = reader.table.where(int(gaps[0]))
        reader.warn(
            Doubt.ROWS_SKIPPED,
            f"{counted(len(gaps), 'row')} with no close skipped, the first at {first}",
        )
