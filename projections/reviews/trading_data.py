"""The closes and volumes of the whole market, loaded once for any number of reviews."""

import bisect
import datetime as dt
import math
from functools import cached_property

import numpy as np

from domain.arrays import Floats, Integers
from domain.calendars import Calendar
from domain.daily_series import CLOSES, VOLUMES, Grid
from domain.dates import add_days, add_months
from projections.market.facts_by_security import Market

USD = "USD"
_WINDOW_TRADING_DAYS = 60  # The window of `adtv_60d` and `volume_60d`.
_ADTV_MONTHS = 3  # The window of `adtv_3m`.
_MEDIAN_MONTHS = 6  # The window of `median_value_traded_6m`.


class TradingData:
    """The closes and volumes of every security in the market, as grids of days by securities.

    Attributes:
        securities: The permanent identifiers of all securities, in column order.
        column: The column of each security.
        closes: The closes, without any quotes from days on which the security was suspended.
        first_days: The ordinal date of each security's first close.
    """

    def __init__(self, market: Market) -> None:
        self._market = market
        self.securities = market.all_securities()
        self.column = {security: column for column, security in enumerate(self.securities)}
        quotes = market.series(CLOSES, self.securities)
        self.closes = self._without_suspended_quotes(quotes)
        present = self.closes.present
        self.first_days = (
            self.closes.days[present.argmax(axis=0)] if present.size else np.zeros(0, np.int64)
        )
        self._present = present
        self._quoted = present if self.closes is quotes else quotes.present

    def _without_suspended_quotes(self, quotes: Grid) -> Grid:
        """Blank the prices that vendors quote during a suspension, which the calculation also ignores."""
        identity = self._market.identity
        values = quotes.values
        for security in identity.status.keys() & self.column.keys():
            for start, resumed in identity.suspensions(security):
                rows = (quotes.days > start.toordinal()) & (quotes.days < resumed.toordinal())
                if not np.isnan(values[rows, self.column[security]]).all():
                    if values is quotes.values:  # The market's own array must not change.
                        values = values.copy()
                    values[rows, self.column[security]] = np.nan
        return quotes if values is quotes.values else quotes._replace(values=values)

    @classmethod
    def of(cls, market: Market) -> "TradingData":
        """Return the market's trading data, which is built on first use and cached on the market."""
        if "trading" not in market.memo:
            market.memo["trading"] = cls(market)
        trading: TradingData = market.memo["trading"]
        return trading

    def has_reached(self, date: dt.date) -> bool:
        """Return whether any security has a close on or after `date`."""
        return bool(self._quoted[self.closes.days.searchsorted(date.toordinal()) :].any())

    def latest(self, date: dt.date) -> tuple[list[int], list[float]]:
        """Return the ordinal date and the price of every security's last close on or before `date`.

        Both lists are in column order. A security with no close has the date 0 and the price NaN.
        """
        stop = int(self.closes.days.searchsorted(date.toordinal(), side="right"))
        if not stop:
            return [0] * len(self.securities), [np.nan] * len(self.securities)
        rows = np.full(len(self.securities), stop - 1)
        not_traded = np.flatnonzero(~self._present[stop - 1])
        rows[not_traded] -= self._present[stop - 1 :: -1, not_traded].argmax(axis=0)
        values = self.closes.values[rows, np.arange(len(rows))]
        return np.where(np.isnan(values), 0, self.closes.days[rows]).tolist(), values.tolist()

    def next_close(
        self, security: str, date: dt.date, last: dt.date
    ) -> tuple[dt.date, float] | None:
        """Return the date and price of a security's first close from `date` to `last`, if there is one."""
        if security not in self.column:
            return None
        dates = self._dates
        values = self.closes.values
        column = self.column[security]
        for row in range(bisect.bisect_left(dates, date), len(dates)):
            if dates[row] > last:
                break
            if not math.isnan(close := values.item(row, column)):
                return dates[row], close
        return None

    @cached_property
    def _dates(self) -> list[dt.date]:
        return list(map(dt.date.fromordinal, self.closes.days.tolist()))

    @cached_property
    def _volumes(self) -> Grid:
        self._market.known.grid(VOLUMES)
        return self._market.series(VOLUMES, self.securities)

    def value_traded(
        self, field: str, date: dt.date, calendar: Calendar, currency: str, securities: list[str]
    ) -> list[float]:
        """Return a liquidity field for securities that share a calendar and a currency.

        A day's value traded is close x volume x that day's exchange rate to USD. Days before a
        security's first close are left out, and later days without a trade count as 0.

        Args:
            field: `adtv_3m` or `adtv_60d` (mean value traded), `median_value_traded_6m`, or
                `volume_60d` (mean volume in shares).
            date: The selection date.
            calendar: The calendar of the securities' exchange.
            currency: The currency in which the securities are quoted.
            securities: The securities' permanent identifiers.

        Returns:
            One value per security, which is NaN if volumes or an exchange rate are missing.
        """
        sessions = _window(field, date, calendar)
        columns = [self.column[security] for security in securities]
        closes, volumes = (
            grid.with_days(sessions).values[:, columns] for grid in (self.closes, self._volumes)
        )
        known = ~np.isnan(closes * volumes)
        in_usd = closes * volumes * self._market.rates.on(currency, USD, sessions)[:, None]
        traded = np.where(known, volumes if field == "volume_60d" else in_usd, 0.0)
        listed = sessions[:, None] >= self.first_days[columns]
        counts = listed.sum(axis=0)
        usable = known.any(axis=0) & ~np.isnan(traded).any(axis=0)
        if not usable.any():
            return [np.nan] * len(columns)
        if field.startswith("median"):
            result = _medians(np.where(listed, traded, np.inf), counts)
        else:
            result = np.add.accumulate(traded)[-1] / np.maximum(counts, 1)
        values: list[float] = np.where(usable, result, np.nan).tolist()
        return values


def _window(field: str, date: dt.date, calendar: Calendar) -> Integers:
    """Return the ordinal dates of the trading days over which a liquidity field is measured."""
    if field in ("adtv_60d", "volume_60d"):
        return calendar.between(calendar.shift(add_days(date, 1), -_WINDOW_TRADING_DAYS), date)
    if field == "adtv_3m":
        end, months = date, _ADTV_MONTHS
    else:
        end, months = add_days(date, -1), _MEDIAN_MONTHS
    return calendar.between(calendar.next_or_same(add_days(add_months(end, -months), 1)), end)


def _medians(values: Floats, counts: Integers) -> Floats:
    """Return the median of each column, using only the column's `counts[column]` smallest values."""
    ordered = np.sort(values, axis=0)
    columns = np.arange(values.shape[1])
    middle: Floats = (
        ordered[np.maximum(counts - 1, 0) // 2, columns] + ordered[counts // 2, columns]
    ) / 2
    return middle
