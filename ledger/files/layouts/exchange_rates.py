"""Exchange rates: long tables, tables of pairs, and tables of currencies with one base."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from domain.arrays import Floats
from domain.currencies import currency_code
from domain.daily_series import FX
from domain.errors import InvalidInput
from domain.findings import FindingCode
from domain.remedy_wording import read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import checked_pair, parse_pair
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.layout_types import Layout, RateList, Wide
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.layouts.wide_tables import value_columns, wide_layout
from ledger.files.tables.table import CellColumn

# A table of currencies that does not name its base is taken for the ECB's by its dollar.
_DOLLARS_TO_A_EURO = 0.8, 1.65  # the range since 1999
_SURELY_THE_ECBS = 20  # currencies


def rates_layout(survey: Survey) -> Layout:
    found = survey.found
    if survey.table.owners and not found.keys() & {"from", "to", "pair"}:
        return _stacked(survey, survey.table.owners)
    if not found.keys() & {"rate", "from", "to", "pair"}:
        return wide_layout(survey, FX, _wide_pairs(survey))
    if "rate" not in found and "date" in found and len(others := survey.unused()) == 1:
        found["rate"] = others[0]
    if not found.keys() & {"from", "to", "pair"} and (pair := _pair_in_name(survey)):
        survey.remarks.append(f"pair {pair} from the file's name")
        survey.settle_dates()
        survey.settle_prices(found["rate"])
        survey.describe_columns()
        return survey.layout(Wide(survey.columns(), FX, {found["rate"]: pair}))
    has_a_side = bool(found.keys() & {"from", "to"})
    survey.require(
        "rate",
        *(
            ["pair"]
            if not has_a_side or ("pair" in found and "from" not in found)
            else ["from", "to"]
        ),
    )
    survey.describe_columns()
    warn_of_unused(survey)
    survey.settle_prices(found["rate"])
    survey.settle_dates()
    return survey.layout(RateList(survey.columns()))


def _pair_in_name(survey: Survey) -> str | None:
    with contextlib.suppress(ValueError):
        return parse_pair((security_in_name(survey) or "").replace("%3D", "="))
    return None


def _stacked(survey: Survey, owners: Sequence[str]) -> Layout:
    """The closes of the pairs named above the header, if all share the first column's dates."""
    header, rate = survey.table.header, survey.heading("rate")
    survey.require("date", "rate")
    if header.count(survey.heading("date")) > 1:
        raise InvalidInput(f"{survey.name} has several columns of dates: save each pair apart")
    try:
        return wide_layout(
            survey, FX, {p: parse_pair(owners[p]) for p, each in enumerate(header) if each == rate}
        )
    except ValueError as error:
        raise InvalidInput(f"{survey.name}: above the header, {error}") from None


def _wide_pairs(survey: Survey) -> dict[int, str]:
    headings = {position: survey.table.header[position] for position in value_columns(survey)}
    try:
        if not all(len(heading) == 3 for heading in headings.values()):
            return {position: _pair_of(survey, heading) for position, heading in headings.items()}
        base = currency_code(survey.options.base or _known_base(survey, headings))
        survey.remarks.append(f"each rate is what one {base} buys")
        return {p: checked_pair(base, code) for p, code in headings.items() if code.upper() != base}
    except ValueError as error:
        raise InvalidInput(
            f"{survey.name} has no columns from, to and rate, and is no table of pairs: {error}. To read "
            f"one column, add {read_option('columns', {'rate': 'THEIRS'})} and "
            f"{read_option('set', {'pair': 'EUR/USD'})}"
        ) from None


def _pair_of(survey: Survey, heading: str) -> str:
    if (layout := survey.described) is None:
        return parse_pair(heading)
    inside = re.fullmatch(layout.pair_in_heading, heading) if layout.pair_in_heading else None
    return parse_pair(layout.pairs.get(heading) or (inside[1] if inside else heading))


def _known_base(survey: Survey, headings: dict[int, str]) -> str:
    position_of = {heading.upper(): position for position, heading in headings.items()}
    if "USD" in position_of and "EUR" not in position_of:
        rates, (lowest, highest) = _legible_rates(survey, position_of["USD"]), _DOLLARS_TO_A_EURO
        if not ((rates < lowest) | (rates > highest)).any() and not (rates == 1).all():
            if len(headings) < _SURELY_THE_ECBS and survey.table.header[-1]:
                text = f"taken for the ECB's rates for one euro; if they are not, give {read_option('base')}"
                survey.warn(FindingCode.RATES_BASE, text)
            return "EUR"
    raise InvalidInput(
        f"{survey.name} does not say of which currency its rates are: give {read_option('base')}"
    )


def _legible_rates(survey: Survey, position: int) -> Floats:
    """NaN for a bad cell, which is named when the rows are read."""
    column = survey.table.columns[position]
    if not isinstance(column, CellColumn):
        return np.where(np.isinf(column), np.nan, column)
    survey.settle_mark(position)
    mark, rates = survey.columns().decimal_marks[position], np.full(len(column.cells), np.nan)
    for code, cell in enumerate(column.cells):
        with contextlib.suppress(ValueError):
            rates[code] = numbers.parse_price(cell, mark)
    return rates
