"""What the engine will do with the facts that are recorded, if prices stay at today's closes."""

import bisect
import datetime as dt
from dataclasses import dataclass

import numpy as np

from domain.arrays import Floats
from domain.errors import CannotCalculate, counted
from domain.facts import Action
from domain.findings import Finding, FindingCode, of_index
from projections.forecast.assumptions import (
    PLACEHOLDER_PRICE,
    ForecastAfterClose,
    ForecastOpening,
    ForecastPrices,
    ForecastRebalancing,
)
from projections.forecast.forecast_days import ForecastScope
from projections.market.index_facts import Index
from projections.replay.engine import Replay
from projections.replay.inputs.prices import Prices
from projections.replay.portfolio import AFTER_CLOSE, Pending, Portfolio, Reshuffle
from projections.replay.steps.after_close import AfterClose
from projections.replay.steps.opening import Opening
from projections.replay.steps.rebalancing import Rebalancing


@dataclass
class Forecast:
    """An index's whole replay, from its base date to the last fact recorded for it.

    It has no levels, since those after today would mean nothing.
    """

    scope: ForecastScope
    prices: Prices
    portfolio: Portfolio  # its log and treatments cover the past and the future alike
    stretches: list[tuple[int, Floats]]  # the units that make the closes from each day on
    held_tonight: Floats  # after today's changes
    fixed_tonight: dict[dt.date, Pending]  # by effective date, as they stand after today's close
    coming: list[Pending]  # each later composition, as it will stand when it takes effect
    duplicates: set[Action]  # second records of an event, which the replay leaves out

    @property
    def date(self) -> dt.date:
        return self.scope.date(self.scope.today)

    def holds(self, column: int, first: int, last: int) -> bool:
        """Whether the security counts in the close of any day from `first` to `last`."""
        start, stop = (
            bisect.bisect_right(self.stretches, day, key=lambda each: each[0])
            for day in (first, last)
        )
        return any(units[column] for _, units in self.stretches[start - 1 : stop])

    def buys(self, column: int, first: int, last: int) -> bool:
        """Whether its price on any of these days bears on units that the index is to hold."""
        scope = self.scope
        for composition in scope.compositions:
            is_under_way = scope.day(composition.fixing) <= last and first <= scope.day(
                composition.effective
            )
            if is_under_way and column in scope.columns_of(composition):
                return True
        return any(
            security == scope.securities[column] and first <= scope.day(decision.date) <= last
            for decision, security in scope.index.purchases()
        )

    def findings(self) -> list[Finding]:
        """One notice, if the forecast had to assume its way past anything."""
        obstacles = list(dict.fromkeys(self.scope.obstacles))
        if not obstacles:
            return []
        text = f"what is decided is announced, but cannot all be calculated yet: {obstacles[0]}"
        if len(obstacles) > 1:
            text += f" (and {counted(len(obstacles) - 1, 'more obstacle')})"
        found = FindingCode.FORECAST_INCOMPLETE.found(text, date=self.date)
        return of_index(self.scope.index.ticker, [found])


def forecast(index: Index, date: dt.date) -> Forecast:
    """From the close of `date`, up to which the index must be calculable."""
    return _ForecastReplay(ForecastScope(index, date)).forecast()


class _ForecastReplay(Replay):
    _scope: ForecastScope
    _prices: ForecastPrices
    _rebalancing: ForecastRebalancing

    def _make_prices(self) -> Prices:
        return ForecastPrices(self._scope)

    def _make_rebalancing(self, inherited: dict[dt.date, Floats]) -> Rebalancing:
        return ForecastRebalancing(self._scope, self._prices, self._portfolio, inherited)

    def _make_opening(self, day: int) -> Opening:
        if day <= self._scope.today:
            return super()._make_opening(day)
        return ForecastOpening(self._scope, self._prices, self._agenda, self._portfolio, day)

    def _make_after_close(self) -> AfterClose:
        if self._closed <= self._scope.today:
            return super()._make_after_close()
        parts = self._scope, self._prices, self._agenda, self._portfolio, self._rebalancing
        return ForecastAfterClose(*parts)

    def forecast(self) -> Forecast:
        scope, portfolio = self._scope, self._portfolio
        self._rebalancing.start(self._agenda.base)
        self._run_days(range(scope.today + 1))
        held_tonight = portfolio.held.copy()
        fixed_tonight = {
            each.composition.effective: each.copy() for each in portfolio.pending if not each.fault
        }
        if days_ahead := range(scope.today + 1, len(scope.days)):
            self._prices.fill_placeholders()
            self._skip_dividends_without_consequence(days_ahead)
            self._run_days(days_ahead)
            self._note_purchases_at_placeholders()
        return Forecast(
            scope=scope,
            prices=self._prices,
            portfolio=portfolio,
            stretches=self._stretches,
            held_tonight=held_tonight,
            fixed_tonight=fixed_tonight,
            coming=self._rebalancing.coming,
            duplicates=self._agenda.counted.left_out,
        )

    def _skip_dividends_without_consequence(self, days_ahead: range) -> None:
        """Saves the open of each ordinary dividend whose adjusted price nothing would be read from.

        That price can decide whether a payment is special, whether rights lapse, and how many units
        pass to a successor. A dividend that takes most of the price is always applied.
        """
        scope, agenda = self._scope, self._agenda
        definitions = scope.index.versions.definitions
        if any(each.calculation.special_dividend_over is not None for each in definitions):
            return
        days = [day for day in agenda.openings if day in days_ahead]
        eventful: set[int | None] = {
            opener.column
            for day in days
            for opener in agenda.openings[day]
            if opener.dividend_row is None or opener.action in agenda.treated
        }
        for day in (day for day in agenda.after_closes if day in days_ahead):
            for decision in agenda.after_closes[day].replacements:
                eventful |= {scope.subject_of(decision), scope.counterpart_of(decision)}
        half_prices = self._prices.values[scope.today] / 2
        for day in days:
            agenda.openings[day] = [
                opener
                for opener in agenda.openings[day]
                if opener.column in eventful
                or agenda.dividends.amounts[opener.dividend_row] > half_prices[opener.column]
            ]
            if not agenda.openings[day] and day not in self._prices.requoted:
                del agenda.openings[day]

    def _close(self, first: int, last: int) -> None:
        try:
            super()._close(first, last)
        except CannotCalculate as error:
            if first <= self._scope.today:
                raise
            # An index that is left empty can still be filled by a later rebalance.
            self._scope.obstacles.append(str(error))
            self._values.close[first : last + 1] = PLACEHOLDER_PRICE

    def _note_purchases_at_placeholders(self) -> None:
        scope, prices = self._scope, self._prices
        no_rate = np.flatnonzero(np.isnan(prices.rates_on(scope.today))).tolist()
        lacking = prices.unpriced.union(no_rate)
        for entry in self._portfolio.log if lacking else ():
            if entry.day <= scope.today or entry.phase != AFTER_CLOSE:
                continue
            for each in entry.adjustments() if isinstance(entry, Reshuffle) else [entry]:
                if each.column in lacking and each.units_after and not each.units_before:
                    what = "close" if each.column in prices.unpriced else "exchange rate"
                    scope.obstacles.append(
                        f"{scope.symbol(each.column, each.day)} joins on {scope.date(each.day)}, "
                        f"and has no {what} yet"
                    )
