"""What a replay leaves behind. Every query about an index is read from here."""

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
from domain.definition import series_name, series_parts
from domain.errors import CannotCalculate, InvalidInput
from domain.facts import Action, DecisionType
from domain.remedy_wording import option
from domain.rounding import round_all_half_away, round_half_away
from projections.replay.currency_variants import translated
from projections.replay.divisors import MarketValues, Variant, reinvested
from projections.replay.inputs.daily_agenda import Agenda
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import OPEN, Absorbed, Adjustment, Portfolio, Reshuffle


class Failure(NamedTuple):
    """`day` is where the replay stopped. If that was after its close, its level stands."""

    error: CannotCalculate
    day: int


@dataclass
class History:
    scope: Scope
    prices: Prices
    agenda: Agenda
    portfolio: Portfolio
    leavers: list[tuple[dt.date, int, int | None]]
    values: MarketValues
    variants: dict[str, Variant]
    stretches: list[tuple[int, Floats]]
    after_close: dict[int, Floats]
    fixed: list[tuple[int, list[int]]]
    failure: Failure | None
    ran_to_its_end: bool

    def __post_init__(self) -> None:
        self.size = len(self.values.close)
        self._translated: dict[str, Variant] = {}
        usable = np.logical_and.reduce(
            [(each.divisors > 0) & np.isfinite(each.levels) for each in self.variants.values()]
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
    def is_whole(self) -> bool:
        """Whether every day of its scope has its level and its evening."""
        return self.ran_to_its_end and not self.failure and self.size == len(self.scope.days)

    @property
    def last_date(self) -> dt.date:
        return self.scope.date(self.size - 1)

    def reaches(self, date: dt.date) -> bool:
        """Whether no business day up to `date` is left without a verdict."""
        later = self.scope.index.calendar.between(add_days(self.last_date, 1), date)
        return self.failure is not None or not len(later)

    def require(self, to: dt.date) -> None:
        """Raise if a failure keeps any level up to `to` from being known."""
        if self.failure and to > self.last_date:
            if to != END and not len(
                self.scope.index.calendar.between(add_days(self.last_date, 1), to)
            ):
                return
            raise CannotCalculate(
                f"{self.ticker}: {self.failure.error} (levels up to {self.last_date} are not "
                f"affected: ask with {option('end', self.last_date)})"
            )

    def day_of(self, date: dt.date) -> int:
        """The day of a date that has a close in this history."""
        scope = self.scope
        if date < scope.date(0):
            raise InvalidInput(f"{date} is before the base date of {self.ticker}, {scope.date(0)}")
        self.require(date)
        day = scope.day(date)
        if day >= self.size:
            raise CannotCalculate(
                f"{self.ticker} has no level on {date}: its last is on {self.last_date}, and "
                "nothing that it holds has a later close"
            )
        return day

    def days_between(self, first: dt.date, last: dt.date) -> range:
        stop = int(self.scope.days.searchsorted(last.toordinal(), side="right"))
        return range(self.scope.day(first), min(stop, self.size))

    def units(self, day: int) -> Floats:
        """Those that made the day's close."""
        return self.stretches[bisect.bisect_right(self.stretches, day, key=lambda s: s[0]) - 1][1]

    def units_after(self, day: int) -> Floats:
        """Those left by the changes after the day's close."""
        if self.failure and self.failure.day <= day:
            raise CannotCalculate(f"{self.ticker}: {self.failure.error}")
        return self.after_close.get(day, self.units(day))

    def fixed_after(self, day: int) -> list[int]:
        """The columns whose units are fixed and not yet in effect, after the day's evening."""
        known = bisect.bisect_right(self.fixed, day, key=lambda each: each[0])
        return self.fixed[known - 1][1] if known else []

    @cached_property
    def held(self) -> Flags:
        starts = [first for first, _ in self.stretches if first < self.size]
        flags = np.array([units != 0 for _, units in self.stretches[: len(starts)]])
        return np.repeat(flags, np.diff([*starts, self.size]), axis=0)

    @cached_property
    def currencies(self) -> dict[str, Flags]:
        """Where any holding is quoted in another currency than the index's: the days of each."""
        found: dict[str, Flags] = {}
        ends: dict[int, int] = {}
        for day, column in reversed(self.prices.currency_changes):
            days = found.setdefault(
                self.prices.currency(column, day), np.zeros(self.size, np.bool_)
            )
            period = slice(day, ends.get(column, self.size))
            days[period] |= self.held[period, column]
            ends[column] = day
        return found

    @cached_property
    def fresh(self) -> Flags:
        """With a close or a set price of the day itself.

        A close from a day on which the index was shut is used, but is fresh only if the security's
        exchange has been on holiday since.
        """
        scope, prices = self.scope, self.prices
        fresh = prices.quoted.copy() if prices.close_dates else prices.quoted
        for day, column in prices.close_dates.keys() - prices.set_by.keys():
            if not scope.market.is_on_holiday(scope.securities[column], scope.date(day)):
                fresh[day, column] = False
        return fresh

    @cached_property
    def stale(self) -> Flags:
        """Held, at a price that is not fresh."""
        return self.held & ~self.fresh[: self.size]

    @cached_property
    def stale_counts(self) -> Integers:
        if self.prices.are_all_quoted and not self.prices.close_dates:
            return np.zeros(self.size, dtype=np.int64)
        counts: Integers = self.stale.sum(axis=1)
        return counts

    def opening_prices(self, day: int) -> Floats:
        """The previous day's, as that morning's adjustments left those of the holdings."""
        prices: Floats = self.prices.values[day - 1].copy()
        for entry in self.adjustments(range(day, day + 1)):
            if entry.phase == OPEN:
                prices[entry.column] = entry.price_after
        return prices

    def price_date(self, day: int, column: int) -> dt.date | None:
        """The date of the close or set price behind this day's price, if there is one."""
        quoted = self.prices.quoted[day::-1, column]
        last = day if quoted[0] else day - int(quoted.argmax())
        if quoted[day - last]:
            own = (
                None
                if (last, column) in self.prices.set_by
                else self.prices.close_dates.get((last, column))
            )
            return own or self.scope.date(last)
        return self.prices.close_dates.get((0, column))

    def marked(self, decision_type: DecisionType) -> Flags:
        """The days that decisions of this type cover."""
        flags = np.zeros(self.size, dtype=np.bool_)
        for decision in self.scope.index.decisions(decision_type):
            first = self.scope.day(decision.date)
            stop = self.scope.day(add_days(decision.until, 1)) if decision.until else first + 1
            flags[first:stop] = True
        return flags

    @cached_property
    def disrupted(self) -> Flags:
        return self.marked("disruption")

    @cached_property
    def indicative(self) -> Flags:
        return self.marked("indicative")

    def series(self, name: str) -> Variant:
        """A variant, in any currency for which there is a rate."""
        variant, currency = series_parts(name)
        if currency and name not in self._translated:
            own = self.variants[variant]
            self._translated[name] = translated(self.scope, self.prices, variant, own, currency)
        return self._translated[name] if currency else self.variants[name]

    def levels(self, name: str, rounded: bool = False, currency: str | None = None) -> Floats:
        """NaN on a day with no level: under a disruption, or where the series is not defined.

        `currency` translates a variant whether or not the definition publishes that.
        """
        levels = np.full(self.size, np.nan)
        for period, definition in self.scope.periods():
            days = slice(period.start, min(period.stop, self.size))
            if name in definition.series and self._has_a_rate(name):
                places = definition.rounding.level if rounded else None
                own = self.series(series_name(name, currency))
                levels[days] = round_all_half_away(own.levels[days], places)
        levels[self.disrupted] = np.nan
        return levels

    def _has_a_rate(self, name: str) -> bool:
        currency = series_parts(name)[1]
        return not (currency and np.isnan(self.prices.rate_series(self.prices.home, currency)[0]))

    def points_per_unit(self, variant: str, day: int) -> float:
        """By how much one unit of the index's currency in market value moves that day's level."""
        own, price = self.variants[variant], self.variants["price"]
        if day and self.scope.definition(day).calculation.total_return == "dividend-points":
            return float(own.levels[day - 1] / price.levels[day - 1] / price.divisors[day])
        return float(1 / own.divisors[day])

    def adjustments(self, days: range, dividends: bool = True) -> list[Adjustment]:
        """Every change to a holding on these days, in the order in which it was made."""
        found = list(self._dividends(days)) if dividends else []
        for entry in self.portfolio.log:
            if entry.day in days:
                found += entry.adjustments() if isinstance(entry, Reshuffle) else [entry]
        return sorted(found, key=_moment)

    @cached_property
    def _reinvested(self) -> tuple[Floats, Floats]:
        return reinvested(self.agenda.dividends, "gross"), reinvested(self.agenda.dividends, "net")

    @cached_property
    def _detached(self) -> Floats:
        return self.agenda.dividends.detached()

    def _dividends(self, days: range) -> Iterator[Adjustment]:
        dividends = self.agenda.dividends
        for row in dividends.rows(days[0], days[-1]) if days else ():
            if units := float(dividends.units[row]):
                day, column = int(dividends.days[row]), int(dividends.columns[row])
                _, price = dividends.met_at_open.get(
                    row, (units, self.prices.values[day - 1, column])
                )
                places = self.scope.definition(day).rounding.derived
                after = adjustment_formulas.dividend(
                    float(price), Terms(amount=float(dividends.amounts[row]))
                )
                gross, net = (-float(cash[row]) for cash in self._reinvested)
                yield Adjustment(
                    day=day,
                    phase=OPEN,
                    event="dividend",
                    cause=dividends.actions[row],
                    treatment="ordinary" if dividends.actions[row] in self.agenda.treated else None,
                    column=column,
                    units_before=units,
                    units_after=units,
                    price_before=float(price),
                    price_after=round_half_away(after.price, places),
                    absorbed=Absorbed(gross=gross, net=net),
                    detached=float(self._detached[row]),
                )


def _moment(entry: Adjustment) -> tuple[int, int, dt.date, int]:
    if entry.phase == OPEN and isinstance(entry.cause, Action):
        return entry.day, 0, entry.cause.date, entry.step
    return (entry.day, 0, BEGINNING, 0) if entry.phase == OPEN else (entry.day, 1, END, 0)
