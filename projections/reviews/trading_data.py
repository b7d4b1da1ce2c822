"""Closes and value traded for the whole market, loaded once for any number of reviews."""

import bisect
import datetime as dt
import math
from functools import cached_property

import numpy as np

from domain.arrays import Floats, Integers
from domain.calendars import Calendar
from domain.daily_series import CLOSES, VOLUMES, Grid
from domain.dates import add_days, add_months
from projections.market.by_security import Market

USD = "USD"
_SESSIONS = 60


class Trading:
    def __init__(self, market: Market) -> None:
        self._market = market
        self.securities = market.all_securities()
        self.column = {security: column for column, security in enumerate(self.securities)}
        quotes = market.series(CLOSES, self.securities)
        self.closes = self._while_not_suspended(quotes)
        present = self.closes.present
        self.first_days = (
            self.closes.days[present.argmax(axis=0)] if present.size else np.zeros(0, np.int64)
        )
        self._present = present
        self._quoted = present if self.closes is quotes else quotes.present

    def _while_not_suspended(self, quotes: Grid) -> Grid:
        """As in the calculation, what vendors quote during a suspension is no close."""
        identity, values = self._market.identity, quotes.values
        for security in identity.status.keys() & self.column.keys():
            for start, resumed in identity.suspensions(security):
                rows = (quotes.days > start.toordinal()) & (quotes.days < resumed.toordinal())
                if not np.isnan(values[rows, self.column[security]]).all():
                    values = values.copy() if values is quotes.values else values
                    values[rows, self.column[security]] = np.nan
        return quotes if values is quotes.values else quotes._replace(values=values)

    @classmethod
    def of(cls, market: Market) -> "Trading":
        if "trading" not in market.memo:
            market.memo["trading"] = cls(market)
        found: Trading = market.memo["trading"]
        return found

    def has_reached(self, date: dt.date) -> bool:
        return bool(self._quoted[self.closes.days.searchsorted(date.toordinal()) :].any())

    def latest(self, date: dt.date) -> tuple[list[int], list[float]]:
        """Each security's last close on or before the date, and its day; NaN and 0 if none."""
        stop = int(self.closes.days.searchsorted(date.toordinal(), side="right"))
        if not stop:
            return [0] * len(self.securities), [np.nan] * len(self.securities)
        rows = np.full(len(self.securities), stop - 1)
        idle = np.flatnonzero(~self._present[stop - 1])
        rows[idle] -= self._present[stop - 1 :: -1, idle].argmax(axis=0)
        values = self.closes.values[rows, np.arange(len(rows))]
        return np.where(np.isnan(values), 0, self.closes.days[rows]).tolist(), values.tolist()

    def next_close(
        self, security: str, date: dt.date, last: dt.date
    ) -> tuple[dt.date, float] | None:
        if security not in self.column:
            return None
        dates, values, column = self._dates, self.closes.values, self.column[security]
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
        """In USD or shares, over its sessions since its first close. NaN with no volumes or rate."""
        sessions = _window(field, date, calendar)
        columns = [self.column[security] for security in securities]
        closes, volumes = (
            grid.on(sessions).values[:, columns] for grid in (self.closes, self._volumes)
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
    if field in ("adtv_60d", "volume_60d"):
        return calendar.between(calendar.shift(add_days(date, 1), -_SESSIONS), date)
    end, months = (date, 3) if field == "adtv_3m" else (add_days(date, -1), 6)
    return calendar.between(calendar.next_or_same(add_days(add_months(end, -months), 1)), end)


def _medians(values: Floats, counts: Integers) -> Floats:
    """Of each column's `counts` smallest values."""
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    middle: Floats = (
        ordered[np.maximum(counts - 1, 0) // 2, columns] + ordered[counts // 2, columns]
    ) / 2
    return middle
