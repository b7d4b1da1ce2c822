"""A recorded payment, and what the reading makes of it."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

YEAR = 365.25


class Payment(NamedTuple):
    """Gross, and restated for later splits."""

    date: dt.date
    amount: float  # in the currency declared
    currency: str = ""
    exchange_rate: float = 1.0  # into the security's currency, or NaN for want of one
    shares_since: float = 1.0  # what one share of that day has become
    declared: dt.date | None = None


class Classification(StrEnum):
    REGULAR = "regular"
    RESUMED = "resumed"
    BROUGHT_FORWARD = "brought forward"
    PRO_RATED = "pro-rated"
    PART_EXTRA = "part extra"
    EXTRA = "extra"
    DUPLICATE = "duplicate"
    OMITTED = "omitted"
    IRREGULAR = "irregular"


@dataclass(slots=True)
class ClassifiedPayment:
    """A payment, or the want of one. Amounts are all in the currency last declared."""

    date: dt.date
    payment: Payment | None
    amount: float
    reading: Classification = Classification.REGULAR
    frequency: int | None = None
    regular: float = 0.0  # the part of the amount that is no extra
    periods: float = 0.0  # how many periods that part pays for
    cut: tuple[float, float] | None = None  # the yearly rate before and after
    doubt: str = ""  # what the data cannot tell

    @property
    def per_period(self) -> float:
        return self.regular / self.periods if self.periods else 0.0

    @property
    def yearly_rate(self) -> float:
        return self.per_period * (self.frequency or 1)

    @property
    def known_on(self) -> dt.date:
        declared = self.payment.declared if self.payment else None
        return min(declared, self.date) if declared else self.date

    def in_cash(self, amount: float) -> float:
        """In the security's currency, at this payment's exchange rate."""
        if self.payment is None or not amount:
            return 0.0
        return amount * (self.payment.amount / self.amount) * self.payment.exchange_rate

    def count_as(
        self, reading: Classification, frequency: int | None, periods: float = 1.0
    ) -> None:
        self.reading, self.frequency = reading, frequency
        self.regular, self.periods = self.amount, periods

    def set_aside(self, reading: Classification) -> None:
        self.reading, self.frequency, self.regular, self.periods = reading, None, 0.0, 0.0

    def __str__(self) -> str:
        if self.payment is None or not self.amount:
            return f"{self.date} {self.reading}"
        how = "" if self.reading is Classification.REGULAR else f" ({self.reading})"
        return f"{self.date} {self.payment.amount:.6g}{how}"
