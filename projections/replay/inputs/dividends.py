"""Ordinary dividends, as columns: they are numerous, and move no units."""

import datetime as dt
from collections.abc import Collection, Iterator

import numpy as np

from domain.arrays import Flags, Floats, Integers, distinct, is_among
from domain.dates import BEGINNING, from_ordinal
from domain.facts import Action
from projections.replay.inputs.corporate_actions import Counted
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope

_NEARLY = 0.999  # the open makes the exact comparison


class Dividends:
    """In the order of their days, then columns. `units` is filled in as the replay passes."""

    def __init__(self, scope: Scope, prices: Prices, counted: Counted) -> None:
        self._scope, self._prices, self._counted = scope, prices, counted
        actions, dates = counted.dividends, counted.dates
        days = scope.days.searchsorted(dates)
        order = np.argsort(days, kind="stable")
        order = order[(days[order] > 0) & (days[order] < len(scope.days))]
        self.actions: list[Action] = [actions[position] for position in order.tolist()]
        self.dates: Integers = dates[order]
        self.days: Integers = days[order]
        self.columns: Integers = counted.columns[order]
        self.amounts: Floats = np.array([action.amount for action in self.actions], dtype=float)
        self._requoted = self._rows_among(prices.currency_changes)
        restated = [row for row, action in enumerate(self.actions) if action.currency or action.per]
        for row in {*restated, *np.flatnonzero(self._requoted).tolist()}:
            day, column = int(self.days[row]), int(self.columns[row])
            paid_in = prices.currency_of(self.actions[row], column)
            amount = counted.terms(self.actions[row], column).amount or 0.0
            self.amounts[row] = prices.at_the_open(amount, paid_in, column, day)
        self.units: Floats = np.zeros(len(order))
        self._starts: list[int] = self.days.searchsorted(np.arange(len(scope.days) + 1)).tolist()
        # For those that met other actions at the open: the units held and the price before.
        self.met_at_open: dict[int, tuple[float, float]] = {}

    def _rows_among(self, cells: Collection[tuple[int, int]]) -> Flags:
        """Those of these days and columns."""
        if not cells:
            return np.zeros(len(self.days), dtype=np.bool_)
        width = len(self._scope.securities)
        return is_among(self.days * width + self.columns, [day * width + c for day, c in cells])

    def rows(self, first: int, last: int) -> range:
        return range(self._starts[first], self._starts[last + 1])

    def hold(self, first: int, last: int, units: Floats) -> None:
        start, stop = self._starts[first], self._starts[last + 1]
        if start < stop:
            self.units[start:stop] = units[self.columns[start:stop]]

    def needing_the_open(self, other_actions: list[tuple[int, int]]) -> Iterator[int]:
        """Those whose adjusted price or order may matter. Today's close supersedes the rest."""
        prices, days, columns = self._prices, self.days, self.columns
        shared = (
            self._rows_among(other_actions) | self._rows_among(prices.close_dates) | self._requoted
        )
        repeated = np.flatnonzero((np.diff(days) == 0) & (np.diff(columns) == 0))
        shared[repeated] = shared[repeated + 1] = True
        before = prices.values[days - 1, columns]
        routine = (
            ~shared
            & (self.dates == self._scope.days[days])
            & prices.quoted[days, columns]
            & prices.quoted[days - 1, columns]
            & (self.amounts < before / 2)
        )
        for period, definition in self._scope.periods():
            if (fraction := definition.calculation.special_dividend_over) is not None:
                within = (days >= period.start) & (days < period.stop)
                routine &= ~(within & (self.amounts > before * fraction * _NEARLY))
        if treated := self._scope.treated:
            routine &= np.array([action not in treated for action in self.actions], dtype=np.bool_)
        yield from np.flatnonzero(~routine).tolist()

    def finish(self) -> None:
        for row, (units, _) in self.met_at_open.items():
            self.units[row] = units

    def cash(self) -> Floats:
        """What each pays the index, in its currency at the rate that the definition names."""
        scope, prices, cash = self._scope, self._prices, self.detached()
        for period, definition in scope.periods():
            if definition.calculation.dividend_rate == "ex-date":
                for row in self.rows(period.start, period.stop - 1):
                    action, column = self.actions[row], int(self.columns[row])
                    if (
                        self.units[row]
                        and (paid_in := prices.currency_of(action, column)) != prices.home
                    ):
                        amount = self._counted.terms(action, column).amount or 0.0
                        paid = prices.convert(amount, paid_in, prices.home, int(self.days[row]))
                        cash[row] = self.units[row] * paid
        return cash

    def detached(self) -> Floats:
        """What each takes out of the market value at the open, at the previous business day's rate."""
        rates = self._prices.rates
        cash = self.units * self.amounts
        if rates is not None:
            paid_at = rates[self.days - 1, self.columns]
            for row in np.flatnonzero(self._requoted).tolist():
                paid_at[row] = self._prices.opening_rates(int(self.days[row]))[self.columns[row]]
            cash *= paid_at
        return np.where(self.units > 0, cash, 0.0)

    def taxes(self) -> Floats:
        """The rate withheld from each, looked up once for each spell in which it cannot change."""
        scope = self._scope
        versions, countries = scope.index.versions, scope.market.field("country")
        changes = {*versions.dates, *_rate_changes(scope)}
        for security in countries.timelines.keys() & scope.column.keys():
            changes.update(date for date, _ in countries.timelines[security])
        starts = np.array(sorted(date.toordinal() for date in changes | {BEGINNING}))
        spells = starts.searchsorted(self.dates, side="right") - 1
        case_of_each = self.columns * len(starts) + spells
        cases = distinct(case_of_each)
        rates = []
        for case in cases.tolist():
            column, spell = divmod(case, len(starts))
            date = from_ordinal(starts[spell])
            rates.append(versions.on(date).tax(countries.on(scope.securities[column], date), date))
        return np.array(rates, dtype=float)[cases.searchsorted(case_of_each)]


def _rate_changes(scope: Scope) -> Iterator[dt.date]:
    for definition in scope.index.versions.definitions:
        for steps in definition.withholding.values():
            if isinstance(steps, list):
                yield from (dt.date.fromisoformat(step["from"]) for step in steps if step["from"])
