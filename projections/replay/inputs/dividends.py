"""Hold a replay's ordinary dividends as arrays, and calculate their cash and withholding tax.

Ordinary dividends are numerous and change no units, so most are handled in bulk, not at each open.
"""

import datetime as dt
from collections.abc import Collection, Iterator

import numpy as np

from domain.arrays import Flags, Floats, Integers, distinct, is_among
from domain.dates import BEGINNING, from_ordinal
from domain.facts import Action, Decision
from projections.replay.inputs.corporate_actions import DistinctActions
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope

# A dividend above this fraction of the special dividend limit is compared exactly at the open.
_NEAR_SPECIAL_LIMIT = 0.999


class Dividends:
    """The ordinary dividends of a replay, as parallel arrays sorted by day and then by column.

    A `row` is a position in these arrays.

    Attributes:
        actions: The dividends as recorded.
        dates: The ex-dates, as ordinals.
        days: The business days on which the dividends apply.
        columns: The securities.
        amounts: The amounts per share, in each security's currency on that day.
        units: The units that receive each dividend, filled in as the replay proceeds.
        applied_at_open: For each row that was applied at an open, the units that received the
            dividend and the price before it.
        deferred: For each row that the committee books after its ex-date, the decision.
    """

    def __init__(self, scope: Scope, prices: Prices, counted: DistinctActions) -> None:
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
        self._on_currency_change = self._rows_among(prices.currency_changes)
        restated = [row for row, action in enumerate(self.actions) if action.currency or action.per]
        for row in {*restated, *np.flatnonzero(self._on_currency_change).tolist()}:
            day, column = int(self.days[row]), int(self.columns[row])
            paid_in = prices.currency_of(self.actions[row], column)
            amount = counted.terms(self.actions[row], column).amount or 0.0
            self.amounts[row] = prices.convert_at_open(amount, paid_in, column, day)
        self.units: Floats = np.zeros(len(order))
        self._starts: list[int] = self.days.searchsorted(np.arange(len(scope.days) + 1)).tolist()
        self.applied_at_open: dict[int, tuple[float, float]] = {}
        self.deferred = dict(self._deferrals())

    def _deferrals(self) -> Iterator[tuple[int, Decision]]:
        """Yield the row of each dividend that a `defer_dividend` decision names, with the decision."""
        scope = self._scope
        for decision in scope.index.decisions("defer_dividend"):
            if (day := scope.day(decision.date)) < len(scope.days):
                named = scope.index.actions_named_by(decision)
                for row in self.rows(day, day):
                    if self.actions[row] in named:
                        yield row, decision

    def _rows_among(self, cells: Collection[tuple[int, int]]) -> Flags:
        """Return, for each dividend, whether its pair of day and column is in `cells`."""
        if not cells:
            return np.zeros(len(self.days), dtype=np.bool_)
        width = len(self._scope.securities)
        return is_among(
            self.days * width + self.columns, [day * width + column for day, column in cells]
        )

    def rows(self, first: int, last: int) -> range:
        """Return the rows of the dividends from the day `first` to the day `last`, inclusive."""
        return range(self._starts[first], self._starts[last + 1])

    def record_units(self, first: int, last: int, units: Floats) -> None:
        """Record the units that receive the dividends from the day `first` to the day `last`."""
        start, stop = self._starts[first], self._starts[last + 1]
        if start < stop:
            self.units[start:stop] = units[self.columns[start:stop]]

    def rows_to_apply_at_open(self, other_actions: list[tuple[int, int]]) -> Iterator[int]:
        """Yield the rows of the dividends that must be applied one by one at the open.

        Most dividends need not be, since the ex-date's close replaces the ex-dividend price at
        once. The exceptions include a dividend whose security has no close or another action that
        day, and one that may be large enough to count as special.

        Args:
            other_actions: The (day, column) of each other action that is applied at an open.
        """
        prices, days, columns = self._prices, self.days, self.columns
        has_other_event = (
            self._rows_among(other_actions)
            | self._rows_among(prices.close_dates)
            | self._on_currency_change
        )
        repeated = np.flatnonzero((np.diff(days) == 0) & (np.diff(columns) == 0))
        has_other_event[repeated] = has_other_event[repeated + 1] = True
        previous_prices = prices.values[days - 1, columns]
        routine = (
            ~has_other_event
            & (self.dates == self._scope.days[days])
            & prices.quoted[days, columns]
            & prices.quoted[days - 1, columns]
            & (self.amounts < previous_prices / 2)
        )
        for period, definition in self._scope.periods():
            if (fraction := definition.calculation.special_dividend_over) is not None:
                within = (days >= period.start) & (days < period.stop)
                routine &= ~(
                    within & (self.amounts > previous_prices * fraction * _NEAR_SPECIAL_LIMIT)
                )
        if treated := self._scope.treat_decisions:
            routine &= np.array([action not in treated for action in self.actions], dtype=np.bool_)
        yield from np.flatnonzero(~routine).tolist()

    def finish(self) -> None:
        """Record the units that received each dividend that was applied on its own at an open.

        Call this after the replay. It overwrites the figures from `record_units`, which are the
        units at the close and can differ if another action followed the dividend.
        """
        for row, (units, _) in self.applied_at_open.items():
            self.units[row] = units

    def cash(self) -> Floats:
        """Return the gross cash that each dividend pays the index, in the index's currency.

            cash = units * amount per share * exchange rate

        The exchange rate is the previous business day's, or the ex-date's if the definition has
        `dividend_rate = "ex-date"`.
        """
        prices = self._prices
        cash = self.values_at_open()
        for period, definition in self._scope.periods():
            if definition.calculation.dividend_rate != "ex-date":
                continue
            for row in self.rows(period.start, period.stop - 1):
                if not self.units[row]:
                    continue
                action, column = self.actions[row], int(self.columns[row])
                paid_in = prices.currency_of(action, column)
                if paid_in != prices.index_currency:
                    amount = self._counted.terms(action, column).amount or 0.0
                    paid = prices.convert(
                        amount, paid_in, prices.index_currency, int(self.days[row])
                    )
                    cash[row] = self.units[row] * paid
        return cash

    def values_at_open(self) -> Floats:
        """Return the market value that each dividend takes out of the index at the open.

        This is units * amount per share * the previous business day's exchange rate.
        """
        rates = self._prices.rates
        cash = self.units * self.amounts
        if rates is not None:
            paid_at = rates[self.days - 1, self.columns]
            for row in np.flatnonzero(self._on_currency_change).tolist():
                paid_at[row] = self._prices.opening_rates(int(self.days[row]))[self.columns[row]]
            cash *= paid_at
        return np.where(self.units > 0, cash, 0.0)

    def tax_rates(self) -> Floats:
        """Return the withholding tax rate of each dividend.

        A dividend's own tax rate comes first. The rate for its country is looked up once for each
        security and period in which it cannot change.
        """
        scope = self._scope
        versions, countries = scope.index.versions, scope.market.field("country")
        changes = {*versions.dates, *_tax_rate_change_dates(scope)}
        for security in countries.timelines.keys() & scope.column.keys():
            changes.update(date for date, _ in countries.timelines[security])
        starts = np.array(sorted(date.toordinal() for date in changes | {BEGINNING}))
        periods = starts.searchsorted(self.dates, side="right") - 1
        row_keys = self.columns * len(starts) + periods
        distinct_keys = distinct(row_keys)
        rates = []
        for key in distinct_keys.tolist():
            column, period = divmod(key, len(starts))
            date = from_ordinal(starts[period])
            rates.append(
                versions.on(date).withholding_rate(
                    countries.on(scope.securities[column], date), date
                )
            )
        by_row: Floats = np.array(rates, dtype=float)[distinct_keys.searchsorted(row_keys)]
        for row, action in enumerate(self.actions):
            if action.withholding is not None:
                by_row[row] = action.withholding
        return by_row


def _tax_rate_change_dates(scope: Scope) -> Iterator[dt.date]:
    """Yield the dates from which a dated withholding tax rate in the definition applies."""
    for definition in scope.index.versions.definitions:
        for steps in definition.withholding.values():
            if isinstance(steps, list):
                yield from (dt.date.fromisoformat(step["from"]) for step in steps if step["from"])
