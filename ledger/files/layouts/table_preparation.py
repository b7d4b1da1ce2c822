"""A table as its layout and the user's options make it: the rows that count, and what it leaves unsaid."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from domain.errors import InvalidInput, counted, some, suggestion
from domain.remedy_wording import read_option
from ledger.files.cells import numbers
from ledger.files.cells.text import Cell, as_text, snake_case, tidy
from ledger.files.layouts.layout_builder import Survey
from ledger.files.options import SKIP
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table import CellColumn


def prepare(survey: Survey) -> None:
    for column, wanted in survey.options.where.items():
        _keep_where(survey, column, wanted)
    for ours, value in survey.options.set.items():
        _set(survey, ours, value)
    if survey.options.types and "type" in survey.found:
        translate_types(survey, survey.options.types)
    if survey.described:
        _as_the_vendor_means(survey)


def _keep_where(survey: Survey, name: str, wanted: Any) -> None:
    header = survey.table.header
    position = position_of(header, name)
    position = survey.found.get(name) if position is None else position
    if position is None:
        raise InvalidInput(
            f"{survey.name} has no column {name!r} to keep rows by{suggestion(name, header)}"
        )
    values = [
        as_text(tidy(each))
        for each in (wanted if isinstance(wanted, list | tuple | set) else [wanted])
    ]
    column, described = survey.table.cells(position), f"{header[position]} is {some(values, 8)}"
    texts = list(map(as_text, column.cells))
    is_kept = np.array([each in values for each in texts], dtype=np.bool_)[column.codes]
    if len(is_kept) and not is_kept.any():
        raise InvalidInput(
            f"{survey.name} has no row whose {described}; it has {some(sorted(set(texts)), 12)}: "
            f"choose with {read_option('where', {header[position]: 'VALUE'})}"
        )
    survey.filtered_by.add(position)
    survey.leave_out(~is_kept, f"as not where {described}")


def _set(survey: Survey, ours: str, value: Any) -> None:
    table = survey.table
    if ours not in survey.synonyms and survey.kind != "reference":
        raise InvalidInput(
            f"{survey.kind} have no column {ours!r}{suggestion(ours, survey.synonyms)}"
        )
    own = survey.found.get(
        ours, position_of(table.header, ours) if survey.kind == "reference" else None
    )
    if own is not None:
        survey.overruled.add(own)
    constant = CellColumn(np.zeros(len(table.lines), dtype=np.int64), [tidy(value)])
    survey.found[ours], survey.table = len(table.header), table.with_column(ours, constant)
    survey.supplied.add(survey.found[ours])
    survey.remarks.append(f"{ours} set to {as_text(tidy(value))}")


def translate_types(survey: Survey, words: Mapping[str, str]) -> None:
    ours, position = (
        {snake_case(theirs): own for theirs, own in words.items()},
        survey.found["type"],
    )
    column = survey.table.cells(position)
    skipped = [ours.get(snake_case(as_text(cell))) == SKIP for cell in column.cells]
    named = [
        as_text(cell) for cell, is_skipped in zip(column.cells, skipped, strict=True) if is_skipped
    ]
    survey.leave_out(np.array(skipped, dtype=np.bool_)[column.codes], f"as {some(named, 8)}")
    survey.table = survey.table.with_cells(position, lambda c: ours.get(snake_case(as_text(c)), c))


def _as_the_vendor_means(survey: Survey) -> None:
    assert survey.described is not None
    for ours in (each for each in survey.described.missing if each in survey.found):
        marks = set(map(_number, survey.described.missing[ours]))
        survey.table = survey.table.with_cells(
            survey.found[ours], functools.partial(_unless, marks)
        )
    for ours in (each for each in survey.described.absolute if each in survey.found):
        column = survey.table.cells(position := survey.found[ours])
        is_signed = np.array([_unsigned(each) != each for each in column.cells], dtype=np.bool_)
        if count := int(is_signed[column.codes].sum()):
            survey.remarks.append(f"{counted(count, 'negative ' + ours)} taken without the sign")
            survey.table = survey.table.with_cells(position, _unsigned)


def _unless(marks: set[Cell], cell: Cell) -> Cell:
    return "" if _number(cell) in marks else cell


def _number(cell: Cell) -> Cell:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return cell


def _unsigned(cell: Cell) -> Cell:
    if not numbers.looks_numeric(cell):
        return cell
    return cell.removeprefix("-") if isinstance(cell, str) else abs(cell)
