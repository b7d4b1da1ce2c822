"""The result of a replay, from which queries read an index's levels, holdings and adjustments."""

import bisect
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from domain.actions import adjustment_formulas
from domain.actions.adjustment_formulas import Terms
from domain.arrays import Flags, Floats, Integers
from domain.dates import BEGINNING, END, add_days
from domain.definition import VARIANTS, series_name, series_parts
from domain.errors import CannotCalculate, InvalidInput
from domain.facts import Action, DecisionType
from domain.option_spelling import option
from domain.rounding import round_all_half_away, round_half_away
from projections.replay.currency_variants import convert_variant
from projections.replay.divisors import MarketValues, Variant, late_dividend_value, reinvested_cash
from projections.replay.inputs.daily_agenda import Agenda
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.late_dividends import LateDividend
from projections.replay.portfolio import (
    CLOSE,
    OPEN,
    Absorbed,
    Adjustment,
    AppliedTreatment,
    BulkAdjustment,
    CommitteeDeletion,
    Portfolio,
)


class Failure(NamedTuple):
    """The error that stopped a replay, and the day on which it stopped.

    If the error came from the changes after that day's close, the day still has its level.
    """

    error: CannotCalculate
    day: int


def units_in_stretches(stretches: list[tuple[int, Floats]], day: int) -> Floats:
    """Return the units behind a day's close, given the first day and units of each run of days."""
    position = bisect.bisect_right(stretches, day, key=lambda stretch: stretch[0]) - 1
    return stretches[position][1]


@dataclass
class History:
    """An index's calculated levels, holdings and adjustments on each day from its base date.

    Attributes:
        scope: The replay's securities, business days and findings.
        prices: The prices and exchange rates that were used.
        agenda: The corporate actions, decisions and rebalances that were scheduled.
        portfolio: The holdings at the end of the replay, and the log of changes.
        deletions: The securities that the committee removed or replaced, in order.
        values: The market value on each day.
        variants: The levels and divisors of each variant, in the index's currency.
        late_dividends: The dividend cash that was booked at a close after its ex-date.
        stretches: For each run of days with constant units, its first day and those units.
        after_close: The units after the close, for each day that had changes to make then.
        pending_columns: Pairs of a day and the columns that have pending units from that day on.
        failure: The error that ended the history early, if a level was due by then.
        ran_to_its_end: Whether the replay got through all its days without an error.
        size: The number of days that were calculated.
    """

    scope: Scope
    prices: Prices
    agenda: Agenda
    portfolio: Portfolio
    deletions: list[CommitteeDeletion]
    values: MarketValues
    variants: dict[str, Variant]
    late_dividends: list[LateDividend]
    stretches: list[tuple[int, Floats]]
    after_close: dict[int, Floats]
    pending_columns: list[tuple[int, list[int]]]
    failure: Failure | None
    ran_to_its_end: bool

    def __post_init__(self) -> None:
        """End the history before the first day on which a divisor or level is unusable."""
        self.size = len(self.values.close)
        self._converted_series: dict[str, Variant] = {}
        usable = np.logical_and.reduce(
            [
                (variant.divisors > 0) & np.isfinite(variant.levels)
                for variant in self.variants.values()
            ]
        )
        if not usable.all():
            self.size = int(usable.argmin())
            error = CannotCalculate(
                f"the divisor of {self.ticker} is zero or out of range on {self.scope.date(self.size)}: "
                "correct the definition with a larger base_divisor or finer divisor rounding"
            )
            if not self.size:
                raise error
            self.failure = Failure(error, self.size)

    @property
    def ticker(self) -> str:
        return self.scope.index.ticker

    @property
    def is_complete(self) -> bool:
        """Whether every day in the scope has its level, and its after-close changes were made."""
        return self.ran_to_its_end and not self.failure and self.size == len(self.scope.days)

    @property
    def last_date(self) -> dt.date:
        return self.scope.date(self.size - 1)

    def covers(self, date: dt.date) -> bool:
        """Return whether replaying up to `date` would add no days to this history.

        That is so if the history has every business day up to `date`, or if an error stopped it.
        """
        index = self.scope.index
        later = index.calendar.between(add_days(self.last_date, 1), min(date, index.end_date))
        return self.failure is not None or not len(later)

    def require_levels_to(self, to: dt.date) -> None:
        """Raise `CannotCalculate` if a failure leaves any level up to `to` unknown."""
        if not self.failure or to <= self.last_date:
            return
        calendar = self.scope.index.calendar
        if to != END and not len(calendar.between(add_days(self.last_date, 1), to)):
            return
        raise CannotCalculate(
            f"{self.ticker}: {self.failure.error} (levels up to {self.last_date} are not "
            f"affected: ask with {option('end', self.last_date)})"
        )

    def day_of(self, date: dt.date) -> int:
        """Return the position of a date among the calculated days.

        Raises:
            InvalidInput: The date is before the base date.
            CannotCalculate: The history ends before the date.
        """
        scope = self.scope
        if date < scope.date(0):
            raise InvalidInput(f"{date} is before the base date of {self.ticker}, {scope.date(0)}")
        scope.index.require_not_ended(date)
        self.require_levels_to(date)
        day = scope.day(date)
        if day >= self.size:
            raise CannotCalculate(
                f"{self.ticker} has no level on {date}: its last level is on {self.last_date}, and "
                "no holding has a later close"
            )
        return day

    def days_between(self, first: dt.date, last: dt.date) -> range:
        """Return the calculated days from the date `first` to the date `last`, inclusive."""
        stop = int(self.scope.days.searchsorted(last.toordinal(), side="right"))
        return range(self.scope.day(first), min(stop, self.size))

    def units(self, day: int) -> Floats:
        """Return the units behind a day's closing level, by column."""
        return units_in_stretches(self.stretches, day)

    def units_after(self, day: int) -> Floats:
        """Return the units held after the changes that follow a day's close, by column.

        Raises:
            CannotCalculate: The replay failed on or before that day.
        """
        if self.failure and self.failure.day <= day:
            raise CannotCalculate(f"{self.ticker}: {self.failure.error}")
        return self.after_close.get(day, self.units(day))

    def pending_columns_after(self, day: int) -> list[int]:
        """Return the columns whose units are fixed but not yet effective at the end of a day."""
        count = bisect.bisect_right(self.pending_columns, day, key=lambda record: record[0])
        return self.pending_columns[count - 1][1] if count else []

    @cached_property
    def held(self) -> Flags:
        """Whether each security is held at each close, by day and column."""
        starts = [first for first, _ in self.stretches if first < self.size]
        flags = np.array([units != 0 for _, units in self.stretches[: len(starts)]])
        return np.repeat(flags, np.diff([*starts, self.size]), axis=0)

    @cached_property
    def currencies(self) -> dict[str, Flags]:
        """For each currency, the days on which a holding is quoted in it.

        Securities that are always quoted in the index's currency are left out.
        """
        days_by_currency: dict[str, Flags] = {}
        period_ends: dict[int, int] = {}
        for day, column in reversed(self.prices.currency_changes):
            days = days_by_currency.setdefault(
                self.prices.currency(column, day), np.zeros(self.size, np.bool_)
            )
            period = slice(day, period_ends.get(column, self.size))
            days[period] |= self.held[period, column]
            period_ends[column] = day
        return days_by_currency

    @cached_property
    def fresh(self) -> Flags:
        """Whether each price is up to date, not carried from an earlier day, by day and column.

        A price is up to date if it is that day's close, or was set for that day by a decision or an
        action. A close from a day when the index was not calculated also counts on the next
        business day, if the security's exchange is then on holiday. The theoretical price of rights
        is as up to date as their parent's price.
        """
        scope, prices = self.scope, self.prices
        theoretical = self.portfolio.theoretical_prices
        fresh = prices.quoted.copy() if prices.close_dates or theoretical else prices.quoted
        for day, column in prices.close_dates.keys() - prices.set_by.keys():
            if not scope.market.is_on_holiday(scope.securities[column], scope.date(day)):
                fresh[day, column] = False
        for day, column in theoretical:
            fresh[day, column] = fresh[day, self.portfolio.rights_on(day)[column]]
        return fresh

    @cached_property
    def stale(self) -> Flags:
        """Whether each security is held at a price that is not fresh, by day and column."""
        return self.held & ~self.fresh[: self.size]

    @cached_property
    def stale_counts(self) -> Integers:
        """The number of holdings with a stale price on each day."""
        if self.prices.are_all_quoted and not self.prices.close_dates:
            return np.zeros(self.size, dtype=np.int64)
        counts: Integers = self.stale.sum(axis=1)
        return counts

    def opening_prices(self, day: int) -> Floats:
        """Return the previous day's prices, with those of the holdings adjusted for this day's open."""
        prices: Floats = self.prices.values[day - 1].copy()
        for entry in self.adjustments(range(day, day + 1)):
            if entry.phase == OPEN:
                prices[entry.column] = entry.price_after
        return prices

    def price_date(self, day: int, column: int) -> dt.date | None:
        """Return the date of the close or set price from which a day's price comes, if any."""
        prices = self.prices
        if (day, column) in self.portfolio.theoretical_prices:
            column = self.portfolio.rights_on(day)[column]
        quoted_backwards = prices.quoted[day::-1, column]
        days_back = 0 if quoted_backwards[0] else int(quoted_backwards.argmax())
        if not quoted_backwards[days_back]:
            # At most a close from before the base date is being carried.
            return prices.close_dates.get((0, column))
        quoted_day = day - days_back
        if (quoted_day, column) in prices.set_by:
            return self.scope.date(quoted_day)
        return prices.close_dates.get((quoted_day, column)) or self.scope.date(quoted_day)

    def _days_covered_by(self, decision_type: DecisionType) -> Flags:
        """Return, for each day, whether a decision of this type covers it."""
        flags = np.zeros(self.size, dtype=np.bool_)
        for decision in self.scope.index.decisions(decision_type):
            first = self.scope.day(decision.date)
            stop = self.scope.day(add_days(decision.until, 1)) if decision.until else first + 1
            flags[first:stop] = True
        return flags

    @cached_property
    def disrupted(self) -> Flags:
        """Whether the committee declared a market disruption, for each day."""
        return self._days_covered_by("disruption")

    @cached_property
    def indicative(self) -> Flags:
        """Whether the committee marked the level as indicative, for each day."""
        return self._days_covered_by("indicative")

    def series(self, name: str) -> Variant:
        """Return the levels and divisors of a series, such as `gross` or `gross_USD`.

        Any currency that has an exchange rate can be named, whether or not the index publishes it.
        """
        variant, currency = series_parts(name)
        if currency and name not in self._converted_series:
            in_index_currency = self.variants[variant]
            self._converted_series[name] = convert_variant(
                self.scope, self.prices, variant, in_index_currency, currency
            )
        return self._converted_series[name] if currency else self.variants[name]

    def levels(self, name: str, rounded: bool = False, currency: str | None = None) -> Floats:
        """Return a series' level on each day.

        The level is NaN during a market disruption, on days when the definition lacks the series,
        and throughout if the series' own currency has no exchange rate on the base date.

        Args:
            name: The series, such as `price` or `gross_USD`.
            rounded: Round the levels as the definition publishes them.
            currency: Convert a variant into this currency, whether or not the index publishes it.
        """
        levels = np.full(self.size, np.nan)
        for period, definition in self.scope.periods():
            days = slice(period.start, min(period.stop, self.size))
            if name in definition.series and self._has_exchange_rate(name):
                places = definition.rounding.level if rounded else None
                series = self.series(series_name(name, currency))
                levels[days] = round_all_half_away(series.levels[days], places)
        levels[self.disrupted] = np.nan
        return levels

    def scale_of(self, day: int) -> Floats:
        """Return for each day the factor that puts its level on the scale of the given day.

        The factors are all 1 unless the index was rebased. Returns must be measured between levels
        that are on one scale.
        """
        cumulative = np.append(1.0, np.multiply.accumulate(self.scope.rebase_factors))
        factors: Floats = cumulative[day] / cumulative[: self.size]
        return factors

    def _has_exchange_rate(self, name: str) -> bool:
        """Return whether a series needs no exchange rate, or has one on the base date."""
        currency = series_parts(name)[1]
        return not (
            currency and np.isnan(self.prices.rate_series(self.prices.index_currency, currency)[0])
        )

    def points_per_unit(self, variant: str, day: int) -> float:
        """Return the index points that a day's level gains if the market value rises by 1.

        This is 1 / divisor. If total return levels are chained from the price level and dividend
        points, it is previous level / previous price level / price divisor.
        """
        series, price = self.variants[variant], self.variants["price"]
        if day and self.scope.definition(day).calculation.total_return == "dividend-points":
            return float(series.levels[day - 1] / price.levels[day - 1] / price.divisors[day])
        return float(1 / series.opening_divisors[day])

    def adjustments(self, days: range, dividends: bool = True) -> list[Adjustment]:
        """Return every change to a holding on these days, in the order in which they were made.

        Args:
            days: The days to cover.
            dividends: Whether to include ordinary dividends and late ones.
        """
        adjustments = (
            [*self._dividend_adjustments(days), *self._late_adjustments(days)] if dividends else []
        )
        for entry in self.portfolio.log:
            if entry.day in days:
                adjustments += entry.adjustments() if isinstance(entry, BulkAdjustment) else [entry]
        return sorted(adjustments, key=_application_order)

    @cached_property
    def _reinvested_cash(self) -> tuple[Floats, Floats]:
        """The cash that the gross and the net variant reinvest from each ordinary dividend."""
        return reinvested_cash(self.agenda.dividends, "gross"), reinvested_cash(
            self.agenda.dividends, "net"
        )

    @cached_property
    def _detached_values(self) -> Floats:
        """The market value that each ordinary dividend takes out of the index at the open."""
        return self.agenda.dividends.values_at_open()

    def _dividend_adjustments(self, days: range) -> Iterator[Adjustment]:
        """Yield an adjustment for each ordinary dividend that the index received on these days."""
        if not days:
            return
        dividends = self.agenda.dividends
        for row in dividends.rows(days[0], days[-1]):
            units = float(dividends.units[row])
            if not units:
                continue
            day, column = int(dividends.days[row]), int(dividends.columns[row])
            if row in dividends.applied_at_open:
                _, price = dividends.applied_at_open[row]
            else:
                price = float(self.prices.values[day - 1, column])
            places = self.scope.definition(day).rounding.derived
            after = adjustment_formulas.dividend(price, Terms(amount=float(dividends.amounts[row])))
            gross, net = (-float(cash[row]) for cash in self._reinvested_cash)
            yield Adjustment(
                day=day,
                phase=OPEN,
                event="dividend",
                cause=dividends.actions[row],
                treatment=self._dividend_treatment(row),
                column=column,
                units_before=units,
                units_after=units,
                price_before=price,
                price_after=round_half_away(after.price, places),
                absorbed=Absorbed(gross=gross, net=net),
                dividend_value=float(self._detached_values[row]),
            )

    def _dividend_treatment(self, row: int) -> AppliedTreatment:
        """Return how the committee chose to treat an ordinary dividend, or None if it did not."""
        dividends = self.agenda.dividends
        if row in dividends.deferred:
            return "deferred"
        return "ordinary" if dividends.actions[row] in self.agenda.treat_decisions else None

    def _late_adjustments(self, days: range) -> Iterator[Adjustment]:
        """Yield an adjustment for each late dividend that was booked on these days.

        Its units and price are those of the dividend's ex-date, and neither changes.
        """
        for late in self.late_dividends:
            if late.day not in days:
                continue
            price = float(self.prices.values[late.original_day, late.column])
            values = (
                late_dividend_value(self.scope, late, name, self.variants["price"])
                for name in VARIANTS
            )
            yield Adjustment(
                day=late.day,
                phase=CLOSE,
                event=late.cause.type,
                cause=late.cause,
                column=late.column,
                units_before=late.units,
                units_after=late.units,
                price_before=price,
                price_after=price,
                absorbed=Absorbed(*(-value for value in values)),
            )


def _application_order(entry: Adjustment) -> tuple[int, int, dt.date, int]:
    """Return a sort key that puts adjustments in the order in which a replay makes them.

    Within a day, changes of currency come first, then corporate actions by ex-date and type,
    then late dividends, and then the changes after the close.
    """
    if entry.phase != OPEN:
        return entry.day, 1 if entry.phase == CLOSE else 2, END, 0
    if isinstance(entry.cause, Action):
        return entry.day, 0, entry.cause.date, entry.step
    return entry.day, 0, BEGINNING, 0
