"""Calculate indicative levels during a day, from the opening holdings and the latest ticks."""

import datetime as dt
import hashlib
from collections.abc import Mapping

import numpy as np

from domain.rounding import round_half_away
from projections.market.index_facts import Index
from projections.replay.engine import replay, replay_next_open
from projections.replay.findings.all_findings import next_open_findings
from projections.replay.index_history import History
from projections.replay.portfolio import OPEN, market_value
from projections.replay.steps.rights import RightsPricing

_CHECKSUM_LENGTH = 12  # hexadecimal digits
_CHECKSUM_DIGITS = 11  # significant digits of each figure, so that floating-point noise is left out


def opening_checksums(history: History, day: int, factors: Mapping[str, float]) -> dict[str, str]:
    """Return, by variant, a checksum of the figures that turn a day's ticks into levels.

    The figures are the holdings' units, opening prices and exchange rates, and the variant's
    previous level and divisor. Checksums are stored in facts, so their recipe must not change.

    Args:
        history: A replay that includes the day, or at least its open.
        day: The position of the day in `history`.
        factors: By variant, the multiplier that makes the levels continue from the published ones.
    """
    scope, units = history.scope, history.units(day)
    columns = units, history.opening_prices(day), history.prices.opening_rates(day)
    holdings = sorted(
        " ".join([scope.symbol(held, day), *(_as_digits(values[held]) for values in columns)])
        for held in np.flatnonzero(units).tolist()
    )
    checksums = {}
    for name in scope.definition(day).variants:
        series, factor = history.variants[name], factors.get(name, 1.0)
        figures = series.levels[day - 1] * factor, series.opening_divisors[day] / factor
        text = "\n".join([*holdings, *map(_as_digits, figures)])
        checksums[name] = hashlib.sha256(text.encode()).hexdigest()[:_CHECKSUM_LENGTH]
    return checksums


def _as_digits(figure: float) -> str:
    return f"{figure:.{_CHECKSUM_DIGITS}g}"


class IntradayLevels:
    """An index's indicative levels during one trading day, updated tick by tick.

    Exchange rates stay as at the previous close. A security stays at its previous close, adjusted
    for the day's corporate actions, until its first tick. Rights that open at their theoretical
    price follow their parent's ticks until then.

    Attributes:
        date: The trading day.
        definition: The index's definition on that day.
        opening_prices: The adjusted previous closes, by column.
        suspended: The columns that are suspended all day, whose prices must stay as they opened.
        findings: The findings about that day's open.
    """

    def __init__(self, index: Index, date: dt.date, factors: Mapping[str, float]) -> None:
        """Replay an index up to the open of `date`.

        Args:
            index: The index to calculate.
            date: The trading day.
            factors: By variant, a multiplier that makes the levels continue from the published
                ones, where those include a past error that was not restated.
        """
        index.require_not_ended(date)
        self._factors = factors
        previous_day = index.calendar.shift(date, -1)
        replay(index, previous_day).day_of(previous_day)  # This raises if that day has no level.
        self._history = history = replay_next_open(index, previous_day)
        self._day = day = history.size - 1
        self.date = date
        self.definition = history.scope.definition(day)
        self._units = history.units(day)
        self._rates = history.prices.rates_on(day)
        self.opening_prices = history.prices.values[day]
        self._prices = self.opening_prices.copy()
        self.suspended = {
            column
            for security, column in history.scope.column.items()
            for start, resumed in history.scope.identity.suspensions(security)
            if start < date < resumed
        }
        self._rights_pricing = RightsPricing(history.scope, history.prices, history.agenda)
        self._unticked_rights = {
            subscription.rights: subscription
            for subscription in history.portfolio.open_subscriptions
            if (day, subscription.rights) in history.portfolio.theoretical_prices
        }
        self.findings = next_open_findings(history)

    def checksums(self) -> dict[str, str]:
        """Return each variant's checksum of the opening position, which ticks do not change."""
        return opening_checksums(self._history, self._day, self._factors)

    def column(self, symbol: str) -> int | None:
        """Return the column of the holding with this symbol, or None if the index does not hold it."""
        column = self._history.scope.column_of(symbol, self.date)
        return column if column is not None and self._units[column] else None

    def set_price(self, column: int, price: float) -> None:
        """Set a holding's latest price, rounded as the definition rounds closes."""
        self._prices[column] = round_half_away(price, self.definition.rounding.price)
        self._unticked_rights.pop(column, None)
        for rights, subscription in self._unticked_rights.items():
            if subscription.parent == column:
                self._prices[rights] = self._rights_pricing.theoretical_price(
                    subscription, float(self._prices[column]), self._day, OPEN
                )

    def levels(self) -> dict[str, float]:
        """Return each variant's rounded level at the latest prices.

        The level is the opening level plus the change in market value since the open, in index
        points. It is then multiplied by any factor given to keep it in line with the published
        levels.
        """
        history, day = self._history, self._day
        opening_value = float(history.values.close[day])
        gain = market_value(self._units, self._prices * self._rates) - opening_value
        levels = {}
        for name in self.definition.variants:
            opening_level = float(history.variants[name].levels[day])
            level = opening_level + gain * history.points_per_unit(name, day)
            factor = self._factors.get(name, 1.0)
            levels[name] = round_half_away(factor * level, self.definition.rounding.level)
        return levels
