"""Exchange rates: long tables, tables of pairs, and the ECB's table of rates for one euro."""

import re

import numpy as np

from domain.currencies import MINOR_UNITS, currency_code, pair
from domain.errors import InvalidInput, counted
from domain.findings import Doubt
from domain.remedies import read_option
from domain.series import FX
from ledger.files.closes import add_cells, positive, read_wide, value_columns
from ledger.files.reader import Reader

_PAIR = re.compile(r"([A-Za-z]{3})[/_. -]?([A-Za-z]{3})(=X?| Curncy)?")
_DOLLARS_FOR_A_EURO = (0.8, 1.65)  # its range since 1999


def checked_pair(source: str | None, target: str | None) -> str:
    if not source or not target:
        raise ValueError("a rate needs both currencies")
    source, target = currency_code(source), currency_code(target)
    if source == target:
        raise ValueError(f"a rate from {source} to itself says nothing")
    for code in (source, target):
        if code in MINOR_UNITS:
            raise ValueError(
                f"quote {MINOR_UNITS[code]} instead of {code}, which is derived from it"
            )
    return pair(source, target)


def parse_pair(text: str) -> str:
    if not (found := _PAIR.fullmatch(text)):
        raise ValueError(f"{text!r} is not a currency pair such as EUR/USD")
    return checked_pair(found[1], found[2])


def read_rates(reader: Reader) -> None:
    if not reader.found.keys() & {"rate", "from", "to", "pair"}:
        read_wide(reader, FX, _wide_pairs(reader))
        return
    reader.require(
        "rate",
        *(["pair"] if "pair" in reader.found and "from" not in reader.found else ["from", "to"]),
    )
    reader.describe_columns()
    if "from" in reader.found:
        given = list(zip(reader.texts("from"), reader.texts("to"), strict=True))
    else:
        given = [
            (text and text[:3], text and text[4:]) for text in reader.texts("pair", parse_pair)
        ]
    code_of = {currencies: code for code, currencies in enumerate(dict.fromkeys(given))}
    codes, names = np.array([code_of[each] for each in given], dtype=np.int64), []
    for currencies, code in code_of.items():
        try:
            names.append(checked_pair(*currencies))
        except ValueError as error:
            names.append("")
            reader.fault(
                set(np.flatnonzero(codes == code).tolist()) - reader.faulty_rows(), str(error)
            )
    position = reader.found["rate"]
    rates = positive(reader, position, reader.floats(position, nan_is_gap=False))
    if gaps := int(np.isnan(rates).sum()):
        reader.batch.skipped += gaps
        reader.warn(Doubt.ROWS_SKIPPED, f"{counted(gaps, 'row')} with no rate skipped")
    add_cells(reader, FX, reader.days(), codes, names, rates)


def _wide_pairs(reader: Reader) -> dict[int, str]:
    headings = {position: reader.table.header[position] for position in value_columns(reader)}
    try:
        if not all(len(heading) == 3 for heading in headings.values()):
            return {position: parse_pair(heading) for position, heading in headings.items()}
        base = currency_code(reader.options.base or _euro_if_ecb(reader, headings))
        reader.remarks.append(f"each rate is what one {base} buys")
        return {p: checked_pair(base, code) for p, code in headings.items() if code.upper() != base}
    except ValueError as error:
        raise InvalidInput(
            f"{reader.name} has no columns from, to and rate, and is no table of pairs: {error}"
        ) from None


def _euro_if_ecb(reader: Reader, headings: dict[int, str]) -> str:
    position_of = {heading.upper(): position for position, heading in headings.items()}
    if "USD" in position_of and "EUR" not in position_of:
        problems = list(reader.problems)
        dollars = reader.floats(position_of["USD"])
        reader.problems = problems  # the column is read again, with the others
        low, high = _DOLLARS_FOR_A_EURO
        if not ((dollars < low) | (dollars > high)).any() and not (dollars == 1).all():
            if len(headings) < 20 and reader.table.header[-1]:
                reader.warn(
                    Doubt.RATES_BASE,
                    f"taken for the ECB's rates for one euro; if they are not, give {read_option('base')}",
                )
            return "EUR"
    raise InvalidInput(
        f"{reader.name} does not say of which currency its rates are: give {read_option('base')}"
    )
