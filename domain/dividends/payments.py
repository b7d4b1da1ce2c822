"""The records for one dividend payment and for its classification."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

DAYS_PER_YEAR = 365.25
# Frequencies are numbers of payments per year.
WEEKLY, MONTHLY, QUARTERLY, SEMI_ANNUAL, ANNUAL = 52, 12, 4, 2, 1


class Payment(NamedTuple):
    """One recorded dividend, before tax and adjusted for later splits.

    Attributes:
        date: The ex-date.
        amount: The amount per current share, in the currency in which it was declared.
        currency: The currency in which the dividend was declared.
        exchange_rate: The rate from `currency` into the security's currency, or NaN if unknown.
        shares_since: How many current shares one share of the ex-date has become.
        declared: The day on which the dividend was announced, if known.
    """

    date: dt.date
    amount: float
    currency: str = ""
    exchange_rate: float = 1.0
    shares_since: float = 1.0
    declared: dt.date | None = None


class Classification(StrEnum):
    """The role of a payment in a dividend history. Users see these values in the `reading` column."""

    REGULAR = "regular"  # The payment fits the company's payment cycle.
    RESUMED = "resumed"  # The payment is the first after an omission.
    BROUGHT_FORWARD = "brought forward"  # The payment came early, in place of later payments.
    POSTPONED = "postponed"  # The payment came late, and the company then caught up.
    PRO_RATED = "pro-rated"  # The payment covers only part of a period.
    PART_EXTRA = "part extra"  # The payment is a regular dividend plus an unlabelled special one.
    EXTRA = "extra"  # The payment is outside the cycle: an unlabelled special dividend.
    DUPLICATE = "duplicate"  # The payment is a second record of a regular payment.
    OMITTED = "omitted"  # A payment was due, and was not made.
    IRREGULAR = "irregular"  # The company's recent payments follow no cycle.


@dataclass(slots=True)
class ClassifiedPayment:
    """One entry in a dividend history: a payment, or an omitted payment, with its classification.

    All amounts are in the currency in which the company most recently declared a dividend.

    Attributes:
        date: The ex-date, or the due date of an omitted payment.
        payment: The recorded payment. It is None for an omission that was not announced.
        amount: The whole amount paid per share.
        classification: The payment's classification.
        frequency: The company's payments per year at the time, or None if that is unknown.
        regular: The part of `amount` that is a regular dividend, and not a special dividend.
        periods: How many payment periods, such as quarters, the regular part pays for. It is 0 for
            a special dividend or a duplicate.
        cut: The annualised dividend before and after this entry, if the entry is a dividend cut.
        note: A note on what the data leaves uncertain, worded to follow "It". Users see this
            text in the `note` column of the dividend history.
        fall_note: A note on why a fall in the annualised dividend at this entry may not be a real
            cut. It is worded and shown as `note` is.
    """

    date: dt.date
    payment: Payment | None
    amount: float
    classification: Classification = Classification.REGULAR
    frequency: int | None = None
    regular: float = 0.0
    periods: float = 0.0
    cut: tuple[float, float] | None = None
    note: str = ""
    fall_note: str = ""

    @property
    def notes(self) -> list[str]:
        """Whichever of `note` and `fall_note` the entry has."""
        return [note for note in (self.note, self.fall_note) if note]

    @property
    def per_period(self) -> float:
        """The regular dividend per full period, such as a quarter, or 0 for a special dividend."""
        return self.regular / self.periods if self.periods else 0.0

    @property
    def ordinary(self) -> float:
        """The amount that counts in a total: all of a payment in the cycle, and none of any other."""
        return self.amount if self.periods else 0.0

    @property
    def yearly_rate(self) -> float:
        """The annualised dividend: the regular dividend per period, times the payments per year."""
        return self.per_period * (self.frequency or 1)

    @property
    def known_on(self) -> dt.date:
        """The day on which the payment became known: its declaration date, or else its ex-date."""
        declared = self.payment.declared if self.payment else None
        return min(declared, self.date) if declared else self.date

    def in_security_currency(self, amount: float) -> float:
        """Convert all or part of this dividend's `amount` to the security's trading currency."""
        if self.payment is None or not amount:
            return 0.0
        return amount * (self.payment.amount / self.amount) * self.payment.exchange_rate

    def count_as(
        self, classification: Classification, frequency: int | None, periods: float = 1.0
    ) -> None:
        """Count this whole payment as the regular dividend for `periods` periods, e.g. quarters."""
        self.classification = classification
        self.frequency = frequency
        self.regular = self.amount
        self.periods = periods

    def exclude_from_cycle(self, classification: Classification) -> None:
        """Classify this payment as special or a duplicate, so that none of it counts as regular."""
        self.classification = classification
        self.frequency = None
        self.regular = 0.0
        self.periods = 0.0

    def __str__(self) -> str:
        if self.payment is None or not self.amount:
            return f"{self.date} {self.classification}"
        how = "" if self.classification is Classification.REGULAR else f" ({self.classification})"
        return f"{self.date} {self.payment.amount:.6g}{how}"
