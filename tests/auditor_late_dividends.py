"""The reference calculation's account of dividend cash that is booked after the ex-date.

Like `tests.auditor`, this module shares no code with the product. It follows "Late dividends" in
docs/concepts/calculation.md:

    points = amount * units * exchange rate / price divisor, all as on the ex-date
"""

import datetime as dt
from dataclasses import dataclass
from fractions import Fraction


@dataclass
class Entitlement:
    """What the index held when a dividend went ex.

    Attributes:
        units: The units that received the dividend.
        tax: The dividend's tax rate.
        fx_date: The day whose exchange rates converted the dividend.
        divisor: The ex-date's price divisor, divided by the factor of every rebasing since.
    """

    units: Fraction
    tax: Fraction
    fx_date: dt.date
    divisor: Fraction | None = None


class LateDividends:
    """The deferred dividends and dividend adjustments of one scenario.

    Attributes:
        facts: The scenario.
        at_base: The entitlement of each of the base date's holdings.
        entitlements: The entitlement to each later dividend, by security and ex-date.
        deferred: The (day of booking, dividend, entitlement) of each deferred dividend.
    """

    def __init__(self, scenario):
        self.facts = scenario
        self.at_base = {}
        self.entitlements = {}
        self.deferred = []

    def go_ex(self, dividend, entitlement):
        """Remember the entitlement to a dividend, which an adjustment may refer to."""
        self.entitlements[dividend["security"], dividend["date"]] = entitlement

    def defer(self, dividend, entitlement):
        """Put off a dividend if a decision says so, and return whether one does."""
        key = "defer_dividend", dividend["security"], dividend["date"]
        for decision in self.facts.decisions:
            if (decision["type"], decision.get("security"), decision["date"]) == key:
                self.deferred.append((decision["until"], dividend, entitlement))
                return True
        return False

    def set_divisor(self, divisor):
        """Give today's price divisor to the dividends that went ex at today's open."""
        for entitlement in self.entitlements.values():
            entitlement.divisor = entitlement.divisor or divisor

    def rebase(self, factor):
        """Put the points of all earlier dividends on a new scale."""
        for entitlement in (*self.at_base.values(), *self.entitlements.values()):
            entitlement.divisor /= factor

    def points(self, previous, today, rate):
        """Return the gross and net points booked at today's close.

        Args:
            previous: The previous business day.
            today: The business day that is closing.
            rate: A function of a currency and a date, which gives the exchange rate to USD.
        """
        due = [(row, owed) for until, row, owed in self.deferred if previous < until <= today]
        due += [
            (row, self.entitlement_of(row))
            for row in self.facts.actions
            if row["type"] == "dividend_adjustment" and previous < row["date"] <= today
        ]
        points = {"gross": Fraction(0), "net": Fraction(0)}
        for row, owed in due:
            if owed:
                fx = rate(row.get("currency", self.facts.currency(row["security"])), owed.fx_date)
                gross = Fraction(str(row["amount"])) * owed.units * fx / owed.divisor
                points["gross"] += gross
                points["net"] += gross * (1 - Fraction(str(row.get("withholding", owed.tax))))
        return points

    def entitlement_of(self, adjustment):
        """Return the entitlement that an adjustment follows, or None if there is none.

        A scenario has no actions up to its base date, so no split changes an earlier amount.
        """
        if adjustment["original_date"] <= self.facts.days[0]:
            return self.at_base.get(adjustment["security"])
        return self.entitlements.get((adjustment["security"], adjustment["original_date"]))
