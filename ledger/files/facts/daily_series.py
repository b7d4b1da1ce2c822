"""Numbers by date: wide tables, exchange rates and others' levels."""

import math

import numpy as np

from domain.arrays import Floats, Integers
from domain.daily_series import FX
from domain.dates import from_ordinal
from domain.errors import counted
from domain.findings import FindingCode
from domain.rounding import plain
from ledger.files.cells.identifiers import checked_pair, parse_pair
from ledger.files.facts.row_reader import RowReader
from ledger.files.layouts.layout_types import LevelList, Wide
from ledger.writing.batch import Cells


def read_wide(rows: RowReader, shape: Wide) -> None:
    days, codes = rows.days(), np.zeros(rows.size, dtype=np.int64)
    for position, name in shape.names.items():
        values = positive(rows, position, rows.floats(position))
        rows.batch.skipped += int(np.isnan(values).sum())
        add_cells(rows, shape.series, days, codes, [name], values)


def read_rates(rows: RowReader) -> None:
    if "from" in rows.found:
        given = list(zip(rows.texts("from"), rows.texts("to"), strict=True))
    else:
        given = [(text and text[:3], text and text[4:]) for text in rows.texts("pair", parse_pair)]
    code_of = {currencies: code for code, currencies in enumerate(dict.fromkeys(given))}
    codes, names = np.array([code_of[each] for each in given], dtype=np.int64), []
    for currencies, code in code_of.items():
        try:
            names.append(checked_pair(*currencies))
        except ValueError as error:
            names.append("")
            rows.fault(set(np.flatnonzero(codes == code).tolist()) - rows.faulty_rows(), str(error))
    position = rows.found["rate"]
    rates = positive(rows, position, rows.floats(position, nan_is_gap=False))
    if gaps := int(np.isnan(rates).sum()):
        rows.batch.skipped += gaps
        rows.warn(FindingCode.ROWS_SKIPPED, f"{counted(gaps, 'row')} with no rate skipped")
    add_cells(rows, FX, rows.days(), codes, names, rates)


def read_level_list(rows: RowReader, shape: LevelList) -> None:
    days = rows.days(may_lack=True).tolist()
    for name, position in shape.variants.items():
        rows.compared[name] = rows.table.header[position]
        for row, (day, level) in enumerate(zip(days, rows.floats(position).tolist(), strict=True)):
            if math.isnan(level):
                continue
            if not day:
                rows.warn(
                    FindingCode.ROWS_SKIPPED, f"{rows.table.where(row)} has no date, and is skipped"
                )
            elif rows.levels.setdefault((from_ordinal(day), name), level) != level:
                rows.fault(row, f"{from_ordinal(day)} has two different levels")


def positive(rows: RowReader, position: int, values: Floats, *, or_zero: bool = False) -> Floats:
    for row in np.flatnonzero(values < 0 if or_zero else values <= 0).tolist():
        fault = (
            "is negative"
            if values[row]
            else "is impossible (leave the cell empty if there is none)"
        )
        rows.fault(row, f"{rows.table.header[position]}: {plain(values[row])} {fault}")
    return values


def add_cells(
    rows: RowReader, series: str, days: Integers, codes: Integers, names: list[str], values: Floats
) -> None:
    usable = ~np.isnan(values) & (days > 0)
    where = rows.table.where
    if usable.all():
        rows.batch.add_cells(series, Cells(days, codes, names, values, where))
        return
    kept = np.flatnonzero(usable)
    cells = Cells(days[kept], codes[kept], names, values[kept], lambda at: where(int(kept[at])))
    rows.batch.add_cells(series, cells)
