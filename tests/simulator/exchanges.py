"""The exchanges and currencies of the simulated year."""

import datetime as dt
from typing import NamedTuple

YEAR = 2024
GOOD_FRIDAY = dt.date(YEAR, 3, 29)  # every exchange below is closed


class Exchange(NamedTuple):
    mic: str
    country: str
    currency: str
    holidays: str

    def is_open(self, date):
        return f"{date:%m-%d}" not in self.holidays


# Written out, so that the truth does not come from the library that the ledger reads.
EXCHANGES = (
    Exchange("XNYS", "US", "USD", "01-15 02-19 03-29 05-27 06-19 07-04 09-02 11-28"),
    Exchange("XLON", "GB", "GBX", "03-29 04-01 05-06 05-27 08-26"),
    Exchange("XETR", "DE", "EUR", "03-29 04-01 05-01"),
    Exchange("XTSE", "CA", "CAD", "02-19 03-29 05-20 07-01 08-05 09-02 10-14"),
    Exchange("XSTO", "SE", "SEK", "03-29 04-01 05-01 05-09 06-06 06-21"),
)
FIRST_DAY, LAST_DAY = dt.date(YEAR, 1, 2), dt.date(YEAR, 12, 20)

DOLLARS = {"USD": 1.0, "GBP": 1.27, "EUR": 1.08, "CAD": 0.73, "SEK": 0.095}
PAIRS = (("GBP", "USD"), ("EUR", "USD"), ("USD", "CAD"), ("USD", "SEK"))


def major_currency(currency):
    """Return pounds for pence, and any other currency unchanged."""
    return "GBP" if currency == "GBX" else currency


def exchange_rate(dollars, source, target):
    """Return the units of `target` that one `source` buys, given each currency's dollar value."""
    pence = (100 if target == "GBX" else 1) / (100 if source == "GBX" else 1)
    return dollars[major_currency(source)] / dollars[major_currency(target)] * pence


def as_quoted(dollars, places):
    """Return each currency's dollar value after the pairs' exchange rates are rounded."""
    rounded = {"USD": 1.0}
    for source, target in PAIRS:
        quote = round(exchange_rate(dollars, source, target), places)
        rounded |= {source: quote} if target == "USD" else {target: 1 / quote}
    return rounded


def weekdays(first, last):
    days = (first + dt.timedelta(days) for days in range((last - first).days + 1))
    return [day for day in days if day.weekday() < 5]
