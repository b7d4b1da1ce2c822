"""Seeded dividend histories, each with one irregularity and the truth about it.

A payer makes its payments from its own yearly dividend rate, so the expected values do not depend
on how the product classifies the payments.
"""

import dataclasses
import datetime as dt
import random

START = dt.date(2015, 1, 5)


@dataclasses.dataclass
class TruePayment:
    date: dt.date
    amount: float
    frequency: int | None  # None for a special or irregular payment
    yearly_rate: float | None


class Payer:
    def __init__(self, seed, frequency=None):
        self.random = random.Random(seed)
        self.frequency = frequency or self.random.choice([12, 4, 4, 2, 1])
        self.yearly_rate = self.random.randint(10, 60) * 0.12
        self.due = START.toordinal() + self.random.uniform(0, 300)
        self.paid, self.cuts = [], []

    def pay(self, years=0, count=0):
        """Add regular payments, a few days off schedule as real ex-dates are, with occasional raises."""
        for _ in range(count or years * self.frequency):
            if self.paid and not count and self.random.random() < 0.5 / self.frequency:
                self.yearly_rate += 0.12
            slack = 3 if self.frequency == 12 else 8
            self.add(self.random.randint(-slack, slack))
        return self

    def add(self, late=0, share=1.0, special_part=0.0):
        """Add the next regular payment, for `share` of a period, and return its date."""
        self.due += 365.25 / self.frequency * share
        amount = round(self.yearly_rate / self.frequency * (share + special_part), 4)
        date = dt.date.fromordinal(round(self.due) + late)
        self.paid.append(TruePayment(date, amount, self.frequency, self.yearly_rate))
        return date

    def add_special(self, days, times):
        """Add an unlabelled payment of `times` the last one, `days` after it."""
        last = self.paid[-1]
        amount = round(last.amount * times, 4)
        self.paid.append(TruePayment(last.date + dt.timedelta(days), amount, None, None))

    def skip(self, count):
        """Omit `count` payments, which counts as a cut."""
        self.cuts.append(dt.date.fromordinal(round(self.due + 365.25 / self.frequency)))
        self.due += count * 365.25 / self.frequency


def steady(seed):
    return Payer(seed).pay(6)


def cut(seed):
    payer = Payer(seed).pay(4)
    payer.yearly_rate *= payer.random.uniform(0.05, 0.85)
    payer.cuts.append(payer.add(payer.random.randint(-3, 3)))
    return payer.pay(count=3 * payer.frequency)


def special(seed):
    payer = Payer(seed).pay(4)
    period = 365 // payer.frequency
    payer.add_special(int(period * payer.random.uniform(0.1, 0.9)), payer.random.uniform(3, 30))
    return payer.pay(3)


def supplements(seed):
    """A monthly payer adds a supplement of about a month's dividend twice a year."""
    payer = Payer(seed, 12).pay(2)
    for _ in range(4):
        payer.add_special(payer.random.randint(12, 16), payer.random.choice([0.5, 0.8, 1.4, 2]))
        payer.pay(count=6)
    return payer


def special_within(seed):
    """A special dividend is included in the amount of a regular payment."""
    payer = Payer(seed, random.Random(seed).choice([12, 4])).pay(4)
    payer.add(special_part=payer.random.uniform(1.01, 10))
    return payer.pay(count=2).pay(2)


def duplicate(seed):
    payer = Payer(seed).pay(4)
    payer.add_special(payer.random.randint(0, 3), 1)
    return payer.pay(3)


def brought_forward(seed):
    payer = Payer(seed, 4).pay(4)
    payer.add(-payer.random.randint(25, 55))
    return payer.pay(3)


def pro_rated(seed):
    """A merger splits a quarter's dividend in two."""
    payer = Payer(seed, 4).pay(3)
    payer.add()
    share = payer.random.uniform(0.3, 0.7)
    payer.add(share=share)
    payer.add(share=1 - share)
    return payer.pay(3)


def new_frequency(seed):
    before, after = random.Random(seed).choice([(12, 4), (4, 12), (4, 2), (2, 4), (1, 2), (1, 4)])
    payer = Payer(seed, before).pay(4)
    payer.frequency = after
    if payer.random.random() < 0.5:  # the first new payment still comes after an old gap
        payer.due += 365.25 / before - 365.25 / after
    return payer.pay(count=3 * after)


def pause(seed):
    payer = Payer(seed, random.Random(seed).choice([12, 4, 4, 2])).pay(4)
    payer.skip(payer.random.randint(1, 3 * payer.frequency))
    payer.yearly_rate *= payer.random.uniform(0.2, 1.2)
    return payer.pay(3)


def seasonal(seed):
    """A final dividend in spring and a smaller interim 80 to 140 days later, both rising yearly."""
    payer = Payer(seed, 2)
    gap, interim = payer.random.randint(80, 140), payer.random.uniform(0.25, 0.5)
    for _ in range(7):
        payer.due += 365.25
        payer.yearly_rate *= payer.random.choice([1, 1.03, 1.08])
        for days, share in (0, 1 - interim), (gap, interim):
            date = dt.date.fromordinal(round(payer.due) + days + payer.random.randint(-6, 6))
            amount = round(payer.yearly_rate * share, 3)
            payer.paid.append(TruePayment(date, amount, 2, payer.yearly_rate))
    return payer


def variable(seed):
    """A quarterly payer whose every dividend follows its earnings."""
    payer = Payer(seed, 4)
    for _ in range(16):
        payer.yearly_rate = payer.random.uniform(1.5, 2.8)
        payer.add(payer.random.randint(-5, 5))
    return payer


def converted(seed):
    """A depositary receipt, whose dividend never changes at home but moves with an exchange rate."""
    payer = Payer(seed, random.Random(seed).choice([4, 2, 1]))
    for _ in range(6 * payer.frequency):
        payer.yearly_rate *= payer.random.uniform(0.93, 1.07)
        payer.add(payer.random.randint(-5, 5))
    return payer


def monthly_resumption(seed):
    """A monthly payer pauses for five months to four years, and resumes at any rate."""
    payer = Payer(seed, 12).pay(2)
    payer.skip(payer.random.randint(5, 48))
    payer.yearly_rate *= payer.random.choice([0.1, 1, 3, 6, 12])
    return payer.pay(count=4)


def erratic(seed):
    """A payer with no schedule: short and long gaps alternate."""
    payer = Payer(seed, 1)
    for count in range(9):
        payer.due += payer.random.uniform(*((150, 500) if count % 2 else (15, 60)))
        date = dt.date.fromordinal(round(payer.due))
        payer.paid.append(TruePayment(date, round(payer.random.uniform(0.5, 1.5), 2), None, None))
    return payer


KINDS = (
    steady,
    cut,
    special,
    supplements,
    special_within,
    duplicate,
    brought_forward,
    pro_rated,
    new_frequency,
    pause,
)
