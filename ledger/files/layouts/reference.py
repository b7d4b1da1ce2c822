"""Reference data: a security, perhaps a date, and any fields."""

import difflib
import re
from collections import Counter

from domain import reference_fields
from domain.errors import InvalidInput, some
from domain.findings import FindingCode
from ledger.files.cells import numbers
from ledger.files.cells.text import snake_case
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.cash_rows import leave_out_cash
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.layout_types import FieldColumn, Fields, Layout
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.tables.header_detection import match_columns

_SYNONYMS = {"ccy": "currency", "crncy": "currency", "company": "name", "company_name": "name"}


def reference_layout(survey: Survey) -> Layout:
    as_holdings = match_columns(survey.table.header, column_synonyms.OF_KIND["rebalances"], {})
    if "security" in survey.found and "weight" in as_holdings:
        leave_out_cash(survey)
    if "date" in survey.found or survey.options.date is not None:
        survey.settle_dates()
    if survey.given.security is None:
        survey.require("security")
    survey.settle_securities(security_in_name(survey))
    names = _field_names(survey)
    percent = {snake_case(name) for name in survey.options.percent}
    if unknown := percent - {
        each for p, name in names.items() for each in (name, snake_case(survey.table.header[p]))
    }:
        raise InvalidInput(f"{survey.name} has no field {min(unknown)} to read as a percentage")
    found = [_field(survey, position, name, percent) for position, name in names.items()]
    survey.remarks.append(f"fields {some(list(names.values()), 20)}")
    return survey.layout(Fields(survey.columns(), tuple(found)))


def _field_names(survey: Survey) -> dict[int, str]:
    chosen = {position: ours for ours, position in survey.found.items()}
    names, replaced = {}, {*survey.found, *survey.options.columns}
    for position, heading in enumerate(survey.table.header):
        name = chosen.get(position) or reference_fields.BLOOMBERG_NAMES.get(
            heading.upper(), heading
        )
        name = snake_case(name)
        if position not in chosen and (
            position in survey.overruled or _SYNONYMS.get(name, name) in replaced
        ):
            continue
        # A file keyed by ISIN alone says nothing new in that column.
        if name and name not in ("date", "security") and not re.fullmatch(r"unnamed_\d+", name):
            names[position] = _SYNONYMS.get(name, name)
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise InvalidInput(f"{survey.name} has more than one column for the field {repeated[0]}")
    if not names:
        raise InvalidInput(f"{survey.name} has no fields beside the security and the date")
    return names


def _field(survey: Survey, position: int, name: str, percent: set[str]) -> FieldColumn:
    heading = survey.table.header[position]
    in_percent = bool(percent & {name, snake_case(heading)}) or "%" in heading
    in_percent |= heading.upper() in reference_fields.BLOOMBERG_PERCENTAGES
    is_number = name in reference_fields.NUMBERS or in_percent
    if name not in reference_fields.KNOWN:
        _note_a_near_miss(survey, name)
        cells = [c for c in survey.table.cells(position).cells if not numbers.is_missing(c)]
        is_number |= bool(cells) and all(map(numbers.looks_numeric, cells))
    if is_number:
        survey.settle_mark(position)
    if in_percent:
        survey.remarks.append(f"{name} in percent")
    return FieldColumn(position, name, is_number, in_percent)


def _note_a_near_miss(survey: Survey, name: str) -> None:
    """A misspelt country would leave dividends taxed at the default rate."""
    for known in difflib.get_close_matches(name, sorted(reference_fields.KNOWN), 1, 0.82):
        # adtv_6m beside adtv_3m is no slip, nor is sub_sector.
        is_own = (
            re.sub("[a-z]", "", name) != re.sub("[a-z]", "", known)
            or abs(len(name) - len(known)) > 1
        )
        if not is_own and known not in map(snake_case, survey.table.header):
            survey.warn(
                FindingCode.FIELD_SPELLING,
                f"{name} is taken as a field of your own; did you mean {known}?",
            )
