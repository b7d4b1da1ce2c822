"""Each security's price and exchange rate on each business day of one index."""

import datetime as dt
import math
from collections import defaultdict

import numpy as np

from domain.arrays import Flags, Floats, Integers, distinct
from domain.daily_series import Grid, carry_forward
from domain.dates import END, from_ordinal
from domain.errors import CannotCalculate, counted
from domain.facts import Action, Decision
from domain.findings import FindingCode
from domain.remedy_wording import command
from domain.rounding import is_distorted, round_all_half_away
from projections.replay.inputs.quote_currency import Quoting
from projections.replay.inputs.securities_and_days import Scope


class Prices:
    """`values[day, column]` is the close, else the last price carried; NaN before there is one."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        closes = self._while_not_suspended(scope.closes)
        # The market's own array, until some price must differ from its close: see `_writable`.
        closes_since = closes.between(scope.date(0), END)
        same_days = np.array_equal(closes_since.days, scope.days)
        self.values = closes_since.values if same_days else closes.on(scope.days).values
        self._is_shared = same_days
        # Closes that count for a later business day than their own date.
        self.close_dates: dict[tuple[int, int], dt.date] = {}
        self._take_closes_of_closed_days(closes)
        self.traded: Flags = self.values == self.values  # not NaN, in one pass
        self._start_from_earlier_closes(closes)
        # By day and column, the recorded closes that rounding changes by over 1%.
        self.distorted_closes: dict[tuple[int, int], float] = {}
        for days, definition in scope.periods():
            if definition.rounding.price is not None:
                self._round_closes(days, definition.rounding.price)
        self.set_by: dict[tuple[int, int], Action | Decision] = {}
        self._series: dict[tuple[str, str], Floats] = {}
        self.quoting = Quoting(scope)
        self.home = self.quoting.home
        self.currency_changes = self.quoting.changes()
        self.requoted: dict[int, list[int]] = defaultdict(list)  # by day, after the first
        self.rates = self._rates_to_index_currency()
        self._requote_earlier_closes()

    def _round_closes(self, days: slice, places: int) -> None:
        closes = self.values[days]
        rounded = round_all_half_away(closes, places)
        if (closes < 10.0 ** (2 - places)).any():  # no higher close can change by 1%
            for row, column in np.argwhere(is_distorted(closes, rounded)).tolist():
                self.distorted_closes[days.start + row, column] = float(closes[row, column])
        self._writable()[days] = rounded

    def settle(self, set_prices: list[tuple[int, int, float, Action | Decision]]) -> None:
        """Put in the prices that exits and decisions set, then carry prices over the gaps."""
        self.quoted = self.traded.copy() if set_prices else self.traded
        for day, column, price, cause in set_prices:
            self._writable()[day, column] = price
            self.quoted[day, column] = True
            self.set_by[day, column] = cause
        self.are_all_quoted = bool(self.quoted.all())
        if not self.are_all_quoted:
            carry_forward(self._writable())

    def _writable(self) -> Floats:
        if self._is_shared:
            self.values, self._is_shared = self.values.copy(order="K"), False
        return self.values

    def adjust(self, day: int, column: int, price: float, date: dt.date) -> None:
        """An action of `date` moved this price: carry that, unless a later close follows."""
        if self.close_dates.get((day, column), date) < date and (day, column) not in self.set_by:
            self.quoted[day, column] = self.traded[day, column] = self.are_all_quoted = False
        self.carry(day, column, price)

    def carry(self, day: int, column: int, price: float) -> None:
        later = self.quoted[day:, column]
        if not later[0]:
            self._writable()[day : day + (int(later.argmax()) or len(later)), column] = price

    def currency(self, column: int, day: int) -> str:
        return self.quoting.on(column, self._scope.date(day))

    def rate_series(self, source: str, target: str) -> Floats:
        if (source, target) not in self._series:
            scope = self._scope
            rates = np.empty(len(scope.days))
            for days, definition in scope.periods():
                places = definition.rounding.fx
                rates[days] = scope.market.rates.on(source, target, scope.days[days], places)
            if scope.next_open and not np.isnan(rates[-2]):
                rates[-1] = rates[-2]
            self._series[source, target] = rates
        return self._series[source, target]

    def convert(self, amount: float, source: str | None, target: str, day: int) -> float:
        """At the rate of `day`; NaN where there is none."""
        if source is None or source == target:
            return amount
        return amount * float(self.rate_series(source, target)[day])

    def at_the_open(self, amount: float, source: str, column: int, day: int) -> float:
        """Into the currency quoted on `day`, at the previous business day's rate; NaN if none."""
        if source == (own := self.currency(column, day)):
            return amount
        if column not in self.requoted.get(day, ()):
            return self.convert(amount, source, own, max(day - 1, 0))
        # Through the index's currency, so that the change moves no value.
        return self.convert(amount, source, self.home, day - 1) / self._opening_rate(column, day)

    def currency_of(self, fact: Action | Decision, column: int) -> str:
        """Of its amount or price: by default, the one quoted on its date."""
        return getattr(fact, "currency", None) or self.quoting.on(column, fact.date)

    def opening_rates(self, day: int) -> Floats:
        """The previous business day's, for the currencies quoted on `day`."""
        rates = self.rates_on(day - 1).copy()
        for column in self.requoted.get(day, ()):
            rates[column] = self._opening_rate(column, day)
        return rates

    def _opening_rate(self, column: int, day: int) -> float:
        eve, today = self.rate_series(self.currency(column, day), self.home)[day - 1 : day + 1]
        return float(today if np.isnan(eve) else eve)  # a new currency has no earlier rate

    def rates_on(self, day: int) -> Floats:
        return np.ones(len(self._scope.securities)) if self.rates is None else self.rates[day]

    def worth(self, day: int) -> Floats:
        """One unit of each security, in the index's currency."""
        prices: Floats = self.values[day]
        return prices if self.rates is None else prices * self.rates[day]

    def missing(self, day: int, column: int, need: str) -> CannotCalculate:
        """Why this security has no value on this day, and what to record."""
        symbol, date = self._scope.symbol(column, day), self._scope.date(day)
        if np.isnan(self.values[day, column]):
            cause = self.set_by.get((day, column))
            if isinstance(cause, Action):
                return self.no_rate(
                    cause.currency or "", self.currency(column, day), symbol, day - 1
                )
            usable = (
                " that its later actions can be applied to"
                if self.traded[:day, column].any()
                else ""
            )
            return CannotCalculate(
                f"{symbol} has no close on or before {date}{usable}, and {need}: "
                f"record its close for {date}"
            )
        return self.no_rate(self.currency(column, day), self.home, symbol, day)

    def no_rate(self, source: str, target: str, symbol: str, day: int) -> CannotCalculate:
        scope, day = self._scope, max(day, 0)
        need = f"{symbol} needs a rate from {source} to {target} on or before {scope.date(day)}"
        [exact] = scope.market.rates.on(source, target, scope.days[day : day + 1]).tolist()
        if math.isnan(exact) or (places := scope.definition(day).rounding.fx) is None:
            return CannotCalculate(
                f"{need}, and none is known: record one with {command('import_file', 'fx')}"
            )
        return CannotCalculate(
            f"{need}, but at {counted(places, 'place')} the quote behind {exact:.6g} is rounded to "
            "zero: give rounding.fx more places, or record the pair the other way round"
        )

    def _while_not_suspended(self, closes: Grid) -> Grid:
        """A suspended security stays at its last regular price, whatever vendors quote."""
        scope = self._scope
        for security in sorted(scope.identity.status.keys() & scope.column.keys()):
            for start, resumed in scope.identity.suspensions(security):
                rows = (closes.days > start.toordinal()) & (closes.days < resumed.toordinal())
                quoted = rows & ~np.isnan(closes.values[:, scope.column[security]])
                if quoted.any():
                    closes = closes._replace(values=closes.values.copy())
                    closes.values[rows, scope.column[security]] = np.nan
                    symbol = scope.identity.symbol(security, start)
                    text = f"{symbol} is suspended since {start}, so its later closes are not used"
                    scope.findings += [
                        FindingCode.SUSPENDED_CLOSES.found(
                            f"{text} before a `resumption`", symbol, from_ordinal(day)
                        )
                        for day in closes.days[quoted][[0, -1]]
                    ]
        return closes

    def _take_closes_of_closed_days(self, closes: Grid) -> None:
        scope = self._scope
        counts_for: Integers = scope.days.searchsorted(closes.days)
        in_range = (counts_for < len(scope.days)) & (closes.days > scope.eve_of_base.toordinal())
        rows = np.flatnonzero(in_range)
        for row in rows[scope.days[counts_for[rows]] != closes.days[rows]][::-1].tolist():
            self._fill(int(counts_for[row]), closes, row)

    def _start_from_earlier_closes(self, closes: Grid) -> None:
        stop = int(closes.days.searchsorted(self._scope.eve_of_base.toordinal(), side="right"))
        waiting = np.flatnonzero(np.isnan(self.values[0]))
        if stop and len(waiting):
            present = ~np.isnan(closes.values[:stop, waiting])
            latest = stop - 1 - present[::-1].argmax(axis=0)
            for row in distinct(latest[present.any(axis=0)])[::-1].tolist():
                self._fill(0, closes, row)

    def _fill(self, day: int, closes: Grid, row: int) -> None:
        columns = np.flatnonzero(np.isnan(self.values[day]) & ~np.isnan(closes.values[row]))
        self._writable()[day, columns] = closes.values[row, columns]
        date = from_ordinal(closes.days[row])
        self.close_dates |= {(day, column): date for column in columns.tolist()}

    def _rates_to_index_currency(self) -> Floats | None:
        """None where every security is quoted in the index's currency."""
        rates = np.ones(self.values.shape) if self.currency_changes else None
        for day, column in self.currency_changes:
            assert rates is not None
            rates[day:, column] = self.rate_series(self.currency(column, day), self.home)[day:]
            if day:
                self.requoted[day].append(column)
        return rates

    def _requote_earlier_closes(self) -> None:
        """Those that count for a later day, by which the currency is another."""
        scope, recorded = self._scope, self.quoting.recorded
        for (day, column), date in self.close_dates.items() if recorded.timelines else ():
            if then := recorded.on(scope.securities[column], date):
                close = float(self.values[day, column])
                self._writable()[day, column] = self.at_the_open(close, then, column, day)
