"""What an index held at each close of a period, as columns."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.arrays import Flags, Floats, Integers
from projections.replay.history import History

Objects = NDArray[Any]


class Positions(NamedTuple):
    """One for each day and holding, by day and then by symbol."""

    days: Integers
    columns: Integers
    symbols: Objects
    units: Floats
    prices: Floats
    rates: Floats
    weights: Floats
    stale: Flags


def positions(history: History, days: range) -> Positions:
    parts = list(_stretches(history, days))
    none = np.zeros(0, dtype=np.int64)
    on, columns, symbols, units = (
        np.concatenate(each)
        for each in zip((none, none, none.astype(object), none * 1.0), *parts, strict=True)
    )
    prices = history.prices
    values = prices.values[on, columns]
    rates = np.ones(len(on)) if prices.rates is None else prices.rates[on, columns]
    weights = units * values * rates / history.values.close[on]
    return Positions(
        on, columns, symbols, units, values, rates, weights, ~history.fresh[on, columns]
    )


def _stretches(
    history: History, days: range
) -> Iterator[tuple[Integers, Integers, Objects, Floats]]:
    """Cut wherever the units or a symbol change."""
    scope = history.scope
    renamed = (
        scope.day(date) for each in scope.securities for date, _ in scope.identity.names(each)[1:]
    )
    cuts = {days.start, *renamed, *(first for first, _ in history.stretches)}
    starts = sorted(day for day in cuts if day in days)
    for start, stop in zip(starts, [*starts[1:], days.stop], strict=False):
        units = history.units(start)
        symbols = {column: scope.symbol(column, start) for column in np.flatnonzero(units).tolist()}
        held = sorted(symbols, key=symbols.__getitem__)
        named, size = np.array([symbols[column] for column in held], dtype=object), stop - start
        on = np.repeat(np.arange(start, stop), len(held))
        yield on, np.tile(held, size), np.tile(named, size), np.tile(units[held], size)


def dates_of(history: History, days: Integers) -> Objects:
    dates: Objects = np.array(list(map(history.scope.date, range(history.size))), dtype=object)[
        days
    ]
    return dates


def currencies_of(history: History, held: Positions) -> Objects:
    prices = history.prices
    found = np.full((history.size, len(history.scope.securities)), prices.home, dtype=object)
    for day, column in sorted(prices.currency_changes):
        found[day:, column] = prices.currency(column, day)
    currencies: Objects = found[held.days, held.columns]
    return currencies


def price_dates_of(history: History, held: Positions) -> list[dt.date | None]:
    found: list[dt.date | None] = dates_of(history, held.days).tolist()
    unusual = ~history.prices.quoted
    for cell in history.prices.close_dates:
        unusual[cell] = True
    for row in np.flatnonzero(unusual[held.days, held.columns]).tolist():
        found[row] = history.price_date(int(held.days[row]), int(held.columns[row]))
    return found
