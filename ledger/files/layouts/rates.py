"""Exchange rates: long tables, tables of pairs, and tables of currencies with one base."""

import contextlib

import numpy as np

from domain.arrays import Floats
from domain.currencies import currency_code
from domain.errors import InvalidInput
from domain.findings import Doubt
from domain.remedies import read_option
from domain.series import FX
from ledger.files.cells import numbers
from ledger.files.cells.names import checked_pair, parse_pair
from ledger.files.layouts.shapes import Layout, RateList
from ledger.files.layouts.survey import Survey
from ledger.files.layouts.vendor import RatesBase
from ledger.files.layouts.vendors import ECB
from ledger.files.layouts.wide import value_columns, wide_layout
from ledger.files.tables.table import Column


def rates_layout(survey: Survey) -> Layout:
    found = survey.found
    if not found.keys() & {"rate", "from", "to", "pair"}:
        return wide_layout(survey, FX, _wide_pairs(survey))
    survey.require(
        "rate", *(["pair"] if "pair" in found and "from" not in found else ["from", "to"])
    )
    survey.describe_columns()
    survey.settle_prices(found["rate"])
    survey.settle_dates()
    return survey.layout(RateList(survey.columns()))


def _wide_pairs(survey: Survey) -> dict[int, str]:
    headings = {position: survey.table.header[position] for position in value_columns(survey)}
    try:
        if not all(len(heading) == 3 for heading in headings.values()):
            return {position: parse_pair(heading) for position, heading in headings.items()}
        base = currency_code(survey.options.base or _known_base(survey, headings, ECB))
        survey.remarks.append(f"each rate is what one {base} buys")
        return {p: checked_pair(base, code) for p, code in headings.items() if code.upper() != base}
    except ValueError as error:
        raise InvalidInput(
            f"{survey.name} has no columns from, to and rate, and is no table of pairs: {error}"
        ) from None


def _known_base(survey: Survey, headings: dict[int, str], known: RatesBase) -> str:
    position_of = {heading.upper(): position for position, heading in headings.items()}
    if known.witness in position_of and known.base not in position_of:
        rates = _legible_rates(survey, position_of[known.witness])
        if not ((rates < known.lowest) | (rates > known.highest)).any() and not (rates == 1).all():
            if len(headings) < known.sure_from and survey.table.header[-1]:
                survey.warn(Doubt.RATES_BASE, known.warning.format(base=read_option("base")))
            return known.base
    raise InvalidInput(
        f"{survey.name} does not say of which currency its rates are: give {read_option('base')}"
    )


def _legible_rates(survey: Survey, position: int) -> Floats:
    """NaN for a bad cell, which is named when the rows are read."""
    column = survey.table.columns[position]
    if not isinstance(column, Column):
        return np.where(np.isinf(column), np.nan, column)
    survey.settle_mark(position)
    mark, rates = survey.columns().decimal_marks[position], np.full(len(column.cells), np.nan)
    for code, cell in enumerate(column.cells):
        with contextlib.suppress(ValueError):
            rates[code] = numbers.parse_price(cell, mark)
    return rates
