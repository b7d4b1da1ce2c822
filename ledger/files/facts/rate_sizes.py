"""Recognise by its size an exchange rate that is read the wrong way round, or for 100 units.

A vendor's file often says neither, and a new feed has no earlier rates to be compared with.
"""

import datetime as dt

import numpy as np

from domain.arrays import Floats, Integers
from domain.findings import FindingCode
from domain.option_spelling import read_option
from domain.rounding import format_number
from ledger.files.facts.row_reader import RowReader

_FIRST_DAY = dt.date(1999, 1, 1).toordinal()
# Rough bounds on what one US dollar has bought since that day. They never change a rate.
_PER_DOLLAR = {
    "AUD": (0.9, 2.1),
    "BRL": (1.2, 7),
    "CAD": (0.9, 1.7),
    "CHF": (0.7, 1.9),
    "CNY": (6, 8.5),
    "CZK": (14, 43),
    "DKK": (4.5, 9.1),
    "EUR": (0.6, 1.25),
    "GBP": (0.45, 1),
    "HKD": (7.7, 7.9),
    "HUF": (140, 450),
    "IDR": (6500, 18000),
    "ILS": (3, 5),
    "INR": (39, 100),
    "ISK": (58, 150),
    "JPY": (75, 170),
    "KRW": (890, 1600),
    "MXN": (9, 26),
    "NOK": (4.9, 12),
    "NZD": (1.1, 2.6),
    "PLN": (2, 5.1),
    "RON": (1.1, 5.3),
    "RUB": (20, 140),
    "SEK": (5.8, 12),
    "SGD": (1.2, 1.9),
    "THB": (28, 46),
    "TWD": (27, 36),
    "USD": (1, 1),
    "ZAR": (5.5, 20),
}
_MARGIN = 1.5  # A rate is doubted only if it is beyond those bounds by this factor.
_USUAL_UNITS = (100, 1000, 10_000)
_RAISES_THE_DOUBT = (FindingCode.UNUSED_COLUMN.code, FindingCode.RATE_UNITS.code)


def warn_of_size(rows: RowReader, pair: str, days: Integers, rates: Floats) -> bool:
    """Warn if a pair's rates are all impossible, but their inverses or hundredths all are not.

    Returns:
        Whether a warning was given.
    """
    source, _, target = pair.partition("/")
    rates = rates[(days >= _FIRST_DAY) & (rates > 0)]
    if not (len(rates) and {source, target} <= _PER_DOLLAR.keys()):
        return False
    lowest = _PER_DOLLAR[target][0] / _PER_DOLLAR[source][1] / _MARGIN
    highest = _PER_DOLLAR[target][1] / _PER_DOLLAR[source][0] * _MARGIN

    def are_possible(values: Floats) -> bool:
        return bool(((lowest <= values) & (values <= highest)).all())

    if np.any((lowest <= rates) & (rates <= highest)):
        return False
    doubt = f"one {source} is read as {format_number(rates[0])} {target}, far from its known range"
    is_inverted = are_possible(1 / rates)
    units = next((count for count in _USUAL_UNITS if are_possible(rates / count)), None)
    if units and any(finding.code in _RAISES_THE_DOUBT for finding in rows.batch.findings):
        return False
    if "units" in rows.found:
        units = None
    causes = [_if_inverted(rows, source, target)] if is_inverted else []
    causes += [_if_for_units(rows, source, units)] if units else []
    if causes:
        code = FindingCode.RATES_BASE if is_inverted else FindingCode.RATE_UNITS
        rows.warn(code, "; ".join([doubt, *causes]))
    return bool(causes)


def _if_inverted(rows: RowReader, source: str, target: str) -> str:
    if rows.found.keys() & {"from", "pair", "rate"}:
        remedy = "swap the two currencies"
    elif "to" in rows.found:
        remedy = f"give {read_option('base', target)} in place of {read_option('set')}"
    else:
        remedy = f"give {read_option('set', {'to': source})}, and no {read_option('base')}"
    return f"if the file gives the price of {target} in {source}, {remedy}"


def _if_for_units(rows: RowReader, source: str, units: int) -> str:
    if rows.found.keys() & {"from", "pair", "rate"}:
        remedy = f"name the column that says so with {read_option('columns', {'units': 'THEIRS'})}"
    else:
        remedy = f"head its column '{units} {source}'"
    return (
        f"if that is the price of {units} {source}, {remedy}, or read only those rates with "
        f"{read_option('set', {'units': str(units)})}"
    )
