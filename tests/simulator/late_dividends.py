"""The simulated fund's account of dividend cash that it books after the ex-date."""

from dataclasses import dataclass

from tests.simulator.exchanges import exchange_rate


@dataclass
class Entitlement:
    """What a fund held when a dividend went ex.

    Attributes:
        units: The units that received the dividend.
        tax: The dividend's tax rate.
        dollars: The value in dollars of each currency, at the rates that converted the dividend.
        divisor: The price divisor of the ex-date, on the scale of the latest rebasing.
    """

    units: float
    tax: float
    dollars: dict
    divisor: float | None = None


class LateDividends:
    """Remembers a fund's entitlements, and turns the cash that falls due into index points."""

    def __init__(self, currency, base_day, at_base):
        self.currency, self.base_day = currency, base_day
        self._at_base = at_base  # an entitlement by company, for dividends up to the base date
        self._entitlements = {}  # by day, company and the dividend's id
        self._deferred = []  # (day of booking, entitlement, amount, currency)

    def go_ex(self, day, dividend, entitlement):
        self._entitlements[day.number, dividend.company, dividend.terms.get("id")] = entitlement

    def defer(self, day, dividend, entitlement):
        currency = dividend.terms.get("currency", day.currencies[dividend.company])
        self._deferred.append(
            (dividend.deferred_until, entitlement, dividend.terms["amount"], currency)
        )

    def set_divisor(self, divisor):
        """Give today's price divisor to the dividends that went ex today."""
        for entitlement in self._entitlements.values():
            entitlement.divisor = entitlement.divisor or divisor

    def rebase(self, factor):
        for entitlement in (*self._at_base.values(), *self._entitlements.values()):
            entitlement.divisor /= factor

    def points(self, day):
        """Return the points that a day's close books, by total return variant."""
        due = [
            (entitlement, amount, currency, entitlement.tax)
            for number, entitlement, amount, currency in self._deferred
            if number == day.number
        ]
        for adjustment in day.adjustments:
            if entitlement := self._entitlement_of(adjustment):
                amount = adjustment.terms["amount"] / adjustment.shares
                stated = (
                    adjustment.dividend.terms if adjustment.dividend else {}
                ) | adjustment.terms
                tax = stated.get("withholding", entitlement.tax)
                due.append((entitlement, amount, adjustment.currency, tax))
        points = {"gross": 0.0, "net": 0.0}
        for entitlement, amount, currency, tax in due:
            rate = exchange_rate(entitlement.dollars, currency, self.currency)
            gross = amount * entitlement.units * rate / entitlement.divisor
            points["gross"] += gross
            points["net"] += gross * (1 - tax)
        return points

    def _entitlement_of(self, adjustment):
        """Return the entitlement that is adjusted, or None if the fund had none or ignored it."""
        if adjustment.original <= self.base_day:
            return self._at_base.get(adjustment.company)
        key = adjustment.original, adjustment.company, adjustment.terms.get("id")
        return self._entitlements.get(key)
