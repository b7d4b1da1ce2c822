"""Indicative levels during a day, from the next-open holdings and the latest ticks."""

import datetime as dt
from collections.abc import Mapping

from domain.rounding import round_half_away
from projections.market.index_facts import Index
from projections.replay.engine import replay, replay_next_open
from projections.replay.findings.all_findings import at_the_open
from projections.replay.portfolio import market_value


class Intraday:
    """Rates stay at the previous close's, and so does a price until its first tick."""

    def __init__(self, index: Index, date: dt.date, factors: Mapping[str, float]) -> None:
        """`factors` scale the variants whose published series carries an error."""
        self._factors = factors
        eve = index.calendar.shift(date, -1)
        replay(index, eve).day_of(eve)
        self._history = history = replay_next_open(index, eve)
        self._day = day = history.size - 1
        self.date, self.definition = date, history.scope.definition(day)
        self._units, self._rates = history.units(day), history.prices.rates_on(day)
        self.opening = history.prices.values[day]
        self._prices = self.opening.copy()
        self.findings = at_the_open(history)

    def column(self, symbol: str) -> int | None:
        """None for a security that the index does not hold."""
        column = self._history.scope.column_of(symbol, self.date)
        return column if column is not None and self._units[column] else None

    def trade(self, column: int, price: float) -> None:
        self._prices[column] = round_half_away(price, self.definition.rounding.price)

    def levels(self) -> dict[str, float]:
        history, day = self._history, self._day
        gain = market_value(self._units, self._prices * self._rates) - float(
            history.values.close[day]
        )
        return {
            name: round_half_away(
                self._factors.get(name, 1.0)
                * (
                    float(history.variants[name].levels[day])
                    + gain * history.points_per_unit(name, day)
                ),
                self.definition.rounding.level,
            )
            for name in self.definition.variants
        }
