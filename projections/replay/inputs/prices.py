"""Build the price and exchange rate of each security on each business day of a replay."""

import datetime as dt
import math
from collections import defaultdict

import numpy as np

from domain.arrays import Flags, Floats, Integers, distinct
from domain.daily_series import Grid, carry_forward
from domain.dates import END, from_ordinal
from domain.errors import CannotCalculate, plural
from domain.facts import Action, Decision
from domain.findings import FindingCode
from domain.option_spelling import command
from domain.rounding import is_distorted, round_all_half_away
from projections.replay.inputs.quote_currency import QuoteCurrencies
from projections.replay.inputs.securities_and_days import Scope


class Prices:
    """The prices and exchange rates of a replay's securities, as arrays by day and column.

    `set_and_carry_forward` must be called before the prices are used.

    Attributes:
        values: The close or set price, or else the last price carried forward, in the security's
            own currency. It is NaN before the first price.
        traded: Whether a recorded close counts for that day.
        quoted: Whether the price is a close or a set price, rather than carried forward.
        are_all_quoted: Whether `quoted` is true everywhere.
        close_dates: The real date of each close that counts for a later business day.
        distorted_closes: The recorded closes that rounding changes by over 1%.
        set_by: The exit or decision behind each set price.
        quote_currencies: The currency of each security.
        index_currency: The index's currency.
        currency_changes: Where a security's currency changes, with the fact behind the change.
        currency_changes_by_day: For each day after the base date, the columns whose currency
            changes at that day's open.
        rates: The exchange rates into the index's currency, or None if no security needs one.
    """

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        closes = self._while_not_suspended(scope.closes)
        # To save a copy, `values` is the market's own array until `_writable` is first called.
        closes_since = closes.between(scope.date(0), END)
        same_days = np.array_equal(closes_since.days, scope.days)
        self.values = closes_since.values if same_days else closes.with_days(scope.days).values
        self._is_shared = same_days
        self.close_dates: dict[tuple[int, int], dt.date] = {}
        self._use_closes_of_non_business_days(closes)
        self.traded: Flags = self.values == self.values  # This is "not NaN" in a single pass.
        self._start_from_earlier_closes(closes)
        self.distorted_closes: dict[tuple[int, int], float] = {}
        for days, definition in scope.periods():
            if definition.rounding.price is not None:
                self._round_closes(days, definition.rounding.price)
        self.set_by: dict[tuple[int, int], Action | Decision] = {}
        self._rate_cache: dict[tuple[str, str], Floats] = {}
        self.quote_currencies = QuoteCurrencies(scope)
        self.index_currency = self.quote_currencies.index_currency
        self.currency_changes = self.quote_currencies.changes()
        self.currency_changes_by_day: dict[int, list[int]] = defaultdict(list)
        self.rates = self._rates_to_index_currency()
        self._convert_earlier_closes()

    def _round_closes(self, days: slice, places: int) -> None:
        """Round the closes of these days, and remember any that rounding changes by over 1%."""
        closes = self.values[days]
        rounded = round_all_half_away(closes, places)
        # A close of at least 100 rounding steps cannot change by 1%.
        if (closes < 10.0 ** (2 - places)).any():
            for row, column in np.argwhere(is_distorted(closes, rounded)).tolist():
                self.distorted_closes[days.start + row, column] = float(closes[row, column])
        self._writable()[days] = rounded

    def set_and_carry_forward(
        self, set_prices: list[tuple[int, int, float, Action | Decision]]
    ) -> None:
        """Insert the prices that exits and decisions set, and carry prices forward over the gaps.

        Args:
            set_prices: Tuples of day, column, price and cause. A later tuple overrides an earlier
                one for the same day and column.
        """
        self.quoted = self.traded.copy() if set_prices else self.traded
        for day, column, price, cause in set_prices:
            self._writable()[day, column] = price
            self.quoted[day, column] = True
            self.set_by[day, column] = cause
        self.are_all_quoted = bool(self.quoted.all())
        if not self.are_all_quoted:
            carry_forward(self._writable())

    def _writable(self) -> Floats:
        """Return the price array for writing, first copying it if the market shares it."""
        if self._is_shared:
            self.values = self.values.copy(order="K")
            self._is_shared = False
        return self.values

    def adjust(self, day: int, column: int, price: float, date: dt.date) -> None:
        """Use a price adjusted for a corporate action from this day until the next close.

        `date` is the action's ex-date. The adjusted price also replaces this day's close if that
        was really quoted before the ex-date, such as a Sunday close that is used for Monday.
        """
        if self.close_dates.get((day, column), date) < date and (day, column) not in self.set_by:
            self.quoted[day, column] = self.traded[day, column] = self.are_all_quoted = False
        self.carry(day, column, price)

    def carry(self, day: int, column: int, price: float) -> None:
        """Use a price from this day until the security's next close or set price."""
        later = self.quoted[day:, column]
        if not later[0]:
            gap = int(later.argmax()) or len(later)  # `argmax` is 0 if no later price exists.
            self._writable()[day : day + gap, column] = price

    def currency(self, column: int, day: int) -> str:
        """Return the currency in which a security is quoted on a day."""
        return self.quote_currencies.on(column, self._scope.date(day))

    def rate_series(self, source: str, target: str) -> Floats:
        """Return each day's exchange rate, in `target` per unit of `source`, or NaN if unknown.

        Quotes are rounded as the index's definition asks. If the replay ends at an open, that last
        day keeps the previous day's exchange rate, if there is one.
        """
        if (source, target) not in self._rate_cache:
            scope = self._scope
            rates = np.empty(len(scope.days))
            for days, definition in scope.periods():
                places = definition.rounding.fx
                rates[days] = scope.market.rates.on(source, target, scope.days[days], places)
            if scope.next_open and not np.isnan(rates[-2]):
                rates[-1] = rates[-2]
            self._rate_cache[source, target] = rates
        return self._rate_cache[source, target]

    def convert(self, amount: float, source: str | None, target: str, day: int) -> float:
        """Convert an amount at a day's exchange rate. The result is NaN if there is no exchange rate."""
        if source is None or source == target:
            return amount
        return amount * float(self.rate_series(source, target)[day])

    def convert_at_open(self, amount: float, source: str, column: int, day: int) -> float:
        """Convert an amount into a security's currency on `day`, at the previous day's exchange rate.

        The result is NaN if there is no exchange rate.
        """
        target = self.currency(column, day)
        if source == target:
            return amount
        if column not in self.currency_changes_by_day.get(day, ()):
            return self.convert(amount, source, target, max(day - 1, 0))
        # Going through the index's currency ensures that a change of currency moves no market value.
        return self.convert(amount, source, self.index_currency, day - 1) / self._opening_rate(
            column, day
        )

    def currency_of(self, fact: Action | Decision, column: int) -> str:
        """Return the currency of a fact's amount or price: its own, or the security's on its date."""
        return getattr(fact, "currency", None) or self.quote_currencies.on(column, fact.date)

    def opening_rates(self, day: int) -> Floats:
        """Return the previous business day's exchange rates for the currencies quoted on `day`."""
        rates = self.rates_on(day - 1).copy()
        for column in self.currency_changes_by_day.get(day, ()):
            rates[column] = self._opening_rate(column, day)
        return rates

    def _opening_rate(self, column: int, day: int) -> float:
        """Return the previous day's exchange rate for the currency a security has on `day`."""
        previous, today = self.rate_series(self.currency(column, day), self.index_currency)[
            day - 1 : day + 1
        ]
        # A newly introduced currency has no earlier exchange rate.
        return float(today if np.isnan(previous) else previous)

    def rates_on(self, day: int) -> Floats:
        """Return each security's exchange rate into the index's currency on a day."""
        return np.ones(len(self._scope.securities)) if self.rates is None else self.rates[day]

    def unit_values(self, day: int) -> Floats:
        """Return the value of one unit of each security on a day: price * exchange rate."""
        prices: Floats = self.values[day]
        return prices if self.rates is None else prices * self.rates[day]

    def missing_value_error(self, day: int, column: int, need: str) -> CannotCalculate:
        """Return the error for a security with no price or exchange rate, which says what to record.

        `need` is a clause that says why the value is needed, such as "the index holds it".
        """
        symbol, date = self._scope.symbol(column, day), self._scope.date(day)
        if np.isnan(self.values[day, column]):
            cause = self.set_by.get((day, column))
            if isinstance(cause, Action):
                return self.missing_rate_error(
                    cause.currency or "", self.currency(column, day), symbol, day - 1
                )
            has_earlier_close = self.traded[:day, column].any()
            usable = " that its later actions can be applied to" if has_earlier_close else ""
            return CannotCalculate(
                f"{symbol} has no close on or before {date}{usable}, and {need}: "
                f"record its close for {date}"
            )
        return self.missing_rate_error(self.currency(column, day), self.index_currency, symbol, day)

    def missing_rate_error(
        self, source: str, target: str, symbol: str, day: int
    ) -> CannotCalculate:
        """Return the error for an exchange rate that is missing, or that rounding has made zero."""
        scope = self._scope
        day = max(day, 0)
        need = f"{symbol} needs an exchange rate from {source} to {target}"
        need += f" on or before {scope.date(day)}"
        [exact] = scope.market.rates.on(source, target, scope.days[day : day + 1]).tolist()
        places = scope.definition(day).rounding.fx
        if math.isnan(exact) or places is None:
            return CannotCalculate(
                f"{need}, and none is known: record one with {command('import_file', 'fx')}"
            )
        return CannotCalculate(
            f"{need}, but the quote behind the rate {exact:.6g} rounds to zero at "
            f"{plural(places, 'place')}: "
            "give rounding.fx more places, or record the pair the other way round"
        )

    def _while_not_suspended(self, closes: Grid) -> Grid:
        """Return the closes without any that were quoted during a suspension, and report those.

        A suspended security stays at its last regular price, whatever vendors quote.
        """
        scope = self._scope
        for security in sorted(scope.identity.status.keys() & scope.column.keys()):
            for start, resumed in scope.identity.suspensions(security):
                rows = (closes.days > start.toordinal()) & (closes.days < resumed.toordinal())
                quoted = rows & ~np.isnan(closes.values[:, scope.column[security]])
                if quoted.any():
                    closes = closes._replace(values=closes.values.copy())
                    closes.values[rows, scope.column[security]] = np.nan
                    symbol = scope.identity.symbol(security, start)
                    text = f"{symbol} has been suspended since {start}, so its later closes are not used"
                    scope.findings += [
                        FindingCode.SUSPENDED_CLOSES.finding(
                            f"{text} until a `resumption`", symbol, from_ordinal(day)
                        )
                        for day in closes.days[quoted][[0, -1]]
                    ]
        return closes

    def _use_closes_of_non_business_days(self, closes: Grid) -> None:
        """Use the latest close from a non-business day where the next business day has no close."""
        scope = self._scope
        counts_for: Integers = scope.days.searchsorted(closes.days)
        in_range = (counts_for < len(scope.days)) & (
            closes.days > scope.day_before_base.toordinal()
        )
        rows = np.flatnonzero(in_range)
        for row in rows[scope.days[counts_for[rows]] != closes.days[rows]][::-1].tolist():
            self._fill_from_row(int(counts_for[row]), closes, row)

    def _start_from_earlier_closes(self, closes: Grid) -> None:
        """Give each security that has no close on the base date its last earlier close."""
        stop = int(closes.days.searchsorted(self._scope.day_before_base.toordinal(), side="right"))
        unpriced = np.flatnonzero(np.isnan(self.values[0]))
        if stop and len(unpriced):
            present = ~np.isnan(closes.values[:stop, unpriced])
            latest = stop - 1 - present[::-1].argmax(axis=0)
            for row in distinct(latest[present.any(axis=0)])[::-1].tolist():
                self._fill_from_row(0, closes, row)

    def _fill_from_row(self, day: int, closes: Grid, row: int) -> None:
        """Fill a day's missing prices from an earlier row of closes, and remember that row's date."""
        columns = np.flatnonzero(np.isnan(self.values[day]) & ~np.isnan(closes.values[row]))
        self._writable()[day, columns] = closes.values[row, columns]
        date = from_ordinal(closes.days[row])
        self.close_dates |= {(day, column): date for column in columns.tolist()}

    def _rates_to_index_currency(self) -> Floats | None:
        """Return the exchange rates by day and column, and fill in `currency_changes_by_day`.

        The result is None if every security is quoted in the index's currency.
        """
        if not self.currency_changes:
            return None
        rates = np.ones(self.values.shape)
        for day, column in self.currency_changes:
            rates[day:, column] = self.rate_series(self.currency(column, day), self.index_currency)[
                day:
            ]
            if day:
                self.currency_changes_by_day[day].append(column)
        return rates

    def _convert_earlier_closes(self) -> None:
        """Convert each close used on a later day, if its security changed currency meanwhile."""
        scope, recorded = self._scope, self.quote_currencies.recorded
        if not recorded.timelines:
            return
        for (day, column), date in self.close_dates.items():
            if close_currency := recorded.on(scope.securities[column], date):
                close = float(self.values[day, column])
                self._writable()[day, column] = self.convert_at_open(
                    close, close_currency, column, day
                )
