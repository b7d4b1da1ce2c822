"""List an index's holdings at every close of a period, as arrays with a row per day and holding."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.arrays import Flags, Floats, Integers
from projections.replay.index_history import History

Objects = NDArray[Any]


class Positions(NamedTuple):
    """An index's holdings over a period, as parallel arrays sorted by day and then by symbol.

    Attributes:
        days: The business day of each row.
        columns: The security of each row.
        symbols: The security's symbol on that day.
        units: The units behind that day's close.
        prices: The price, in the security's own currency.
        rates: The exchange rate into the index's currency.
        weights: The holding's share of the index's market value.
        stale: Whether the price comes from an earlier day.
    """

    days: Integers
    columns: Integers
    symbols: Objects
    units: Floats
    prices: Floats
    rates: Floats
    weights: Floats
    stale: Flags


def positions(history: History, days: range) -> Positions:
    """Return the holdings at the close of each of these days."""
    parts = list(_holdings_by_stretch(history, days))
    # An empty first part gives the arrays their types even if there are no days.
    no_integers = np.zeros(0, dtype=np.int64)
    empty = (no_integers, no_integers, np.zeros(0, dtype=object), np.zeros(0))
    row_days, columns, symbols, units = (
        np.concatenate(arrays) for arrays in zip(empty, *parts, strict=True)
    )
    prices = history.prices
    values = prices.values[row_days, columns]
    rates = np.ones(len(row_days)) if prices.rates is None else prices.rates[row_days, columns]
    weights = units * values * rates / history.values.close[row_days]
    stale = ~history.fresh[row_days, columns]
    return Positions(row_days, columns, symbols, units, values, rates, weights, stale)


def _holdings_by_stretch(
    history: History, days: range
) -> Iterator[tuple[Integers, Integers, Objects, Floats]]:
    """Yield the days, columns, symbols and units of each run of days with the same holdings.

    A new run starts wherever the units or a symbol change.
    """
    scope = history.scope
    cuts = {days.start, *(first for first, _ in history.stretches)}
    for security in scope.securities:
        for renamed_on, _ in scope.identity.names(security)[1:]:
            cuts.add(scope.day(renamed_on))
    starts = sorted(day for day in cuts if day in days)
    for start, stop in zip(starts, [*starts[1:], days.stop], strict=False):
        units = history.units(start)
        symbols = {column: scope.symbol(column, start) for column in np.flatnonzero(units).tolist()}
        held = sorted(symbols, key=symbols.__getitem__)
        held_symbols = np.array([symbols[column] for column in held], dtype=object)
        size = stop - start
        row_days = np.repeat(np.arange(start, stop), len(held))
        yield row_days, np.tile(held, size), np.tile(held_symbols, size), np.tile(units[held], size)


def dates_of(history: History, days: Integers) -> Objects:
    """Return the calendar date of each of these days."""
    all_dates = np.array(list(map(history.scope.date, range(history.size))), dtype=object)
    dates: Objects = all_dates[days]
    return dates


def currencies_of(history: History, held: Positions) -> Objects:
    """Return the currency in which each position's price is quoted."""
    prices = history.prices
    by_day_and_column = np.full(
        (history.size, len(history.scope.securities)), prices.index_currency, dtype=object
    )
    for day, column in sorted(prices.currency_changes):
        by_day_and_column[day:, column] = prices.currency(column, day)
    currencies: Objects = by_day_and_column[held.days, held.columns]
    return currencies


def price_dates_of(history: History, held: Positions) -> list[dt.date | None]:
    """Return the date of the close or set price from which each position's price comes."""
    dates: list[dt.date | None] = dates_of(history, held.days).tolist()
    from_another_date = ~history.prices.quoted
    for cell in history.prices.close_dates:
        from_another_date[cell] = True
    for row in np.flatnonzero(from_another_date[held.days, held.columns]).tolist():
        dates[row] = history.price_date(int(held.days[row]), int(held.columns[row]))
    return dates
