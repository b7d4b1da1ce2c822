"""Currency codes, and the exchange rate between any two currencies, derived from quoted pairs."""

import itertools
import re

import numpy as np

from domain.arrays import Floats, Integers
from domain.daily_series import Grid
from domain.rounding import round_all_half_away

# Some exchanges quote in hundredths of a currency, such as pence. Vendors distinguish pence (GBp)
# from pounds (GBP) only by the case of the last letter.
MINOR_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_MINOR_SPELLINGS = {"GBp": "GBX", "ZAr": "ZAC", "ILs": "ILA"}
_USUAL_PIVOTS = ("USD", "EUR")  # A cross rate goes through these currencies by preference.

# One step of a conversion: a quoted pair, and whether its rate must be inverted.
_Leg = tuple[str, bool]


def currency_code(text: str) -> str:
    """Return the standard three-letter code for a currency as written, such as GBX for "GBp".

    Raises:
        ValueError: The text is not three letters.
    """
    code = _MINOR_SPELLINGS.get(text, text.upper())
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError(f"{text!r} is not a three-letter currency code")
    return code


def major_currency(currency: str) -> str:
    """Return the currency of which a minor unit is a hundredth (GBP for GBX), or the code itself."""
    return MINOR_UNITS.get(currency, currency)


def pair(source: str, target: str) -> str:
    """Return the name of the pair that quotes one unit of `source` in `target`, such as "EUR/USD"."""
    return f"{source}/{target}"


class ExchangeRates:
    """Exchange rates between any two currencies, derived from the recorded quotes.

    A rate can come from a direct quote, an inverted quote, or a cross through one or two other
    currencies. Each day uses the route whose oldest quote is the most recent. In a tie, the
    shortest route is used.
    """

    def __init__(self, quotes: Grid) -> None:
        self._quotes = quotes
        self._neighbours: dict[str, set[str]] = {}
        for name in quotes.names:
            source, target = name.split("/")
            self._neighbours.setdefault(source, set()).add(target)
            self._neighbours.setdefault(target, set()).add(source)

    def on(self, source: str, target: str, days: Integers, places: int | None = None) -> Floats:
        """Return how much of the `target` currency one unit of `source` buys on each of the days.

        The latest quote on or before each day is used, after rounding it to `places` decimals. The
        result is NaN on days before any route is quoted.
        """
        return self.with_quote_days(source, target, days, places)[0]

    def with_quote_days(
        self, source: str, target: str, days: Integers, places: int | None = None
    ) -> tuple[Floats, Integers]:
        """Return each day's exchange rate from `source` to `target`, and the day it was quoted.

        The quote day shows how stale a rate is. For a cross rate, it is the day of the oldest leg.
        """
        if major_currency(source) == major_currency(target):
            rates, quoted = np.ones(len(days)), days
        else:
            rates, quoted, _ = self._freshest_rates(
                major_currency(source), major_currency(target), days, places
            )
        if source in MINOR_UNITS:
            rates = rates / 100
        if target in MINOR_UNITS:
            rates = rates * 100
        return rates, quoted

    def pairs_used(self, source: str, target: str, day: int) -> list[str]:
        """Return the quoted currency pairs from which one day's exchange rate is derived."""
        if major_currency(source) == major_currency(target):
            return []
        return list(
            self._freshest_rates(
                major_currency(source), major_currency(target), np.array([day]), None
            )[2]
        )

    def _freshest_rates(
        self, source: str, target: str, days: Integers, places: int | None
    ) -> tuple[Floats, Integers, tuple[str, ...]]:
        """Return each day's exchange rate by the least stale route: direct, inverted or a cross.

        A route is as stale as its oldest quote. The result also has the day of that quote for each
        rate, and the currency pairs of the chosen route, which are meaningful only for a single
        day.
        """
        best, newest = np.full(len(days), np.nan), np.zeros(len(days), dtype=np.int64)
        used: tuple[str, ...] = ()
        for route in self._routes(source, target):
            rates, quoted = np.ones(len(days)), days
            for name, inverted in route:
                leg, leg_quoted = self._latest_quotes(name, days, places)
                rates = rates / leg if inverted else rates * leg
                quoted = np.minimum(quoted, leg_quoted)
            better = (quoted > newest) & ~np.isnan(rates)
            if better.any():
                best[better], newest[better] = rates[better], quoted[better]
                used = tuple(name for name, _ in route)
        return best, newest, used

    def _latest_quotes(
        self, name: str, days: Integers, places: int | None
    ) -> tuple[Floats, Integers]:
        """Return a pair's latest quote on or before each day (NaN if none), and each quote's day."""
        quoted, rates = self._quotes.column(name)
        rates = round_all_half_away(rates, places)
        rows = quoted.searchsorted(days, side="right")
        usable = np.where(rates > 0, rates, np.nan)
        return np.append(np.nan, usable)[rows], np.append(0, quoted)[rows]

    def _routes(self, source: str, target: str) -> list[tuple[_Leg, ...]]:
        """List the chains of quoted pairs that convert `source` to `target`, shortest first."""

        def pivots(currency: str) -> list[str]:
            others = self._neighbours.get(currency, set()) - {source, target}
            usual = [pivot for pivot in _USUAL_PIVOTS if pivot in others]
            return usual + sorted(others - set(usual))

        paths: list[tuple[str, ...]] = [(source, target)]
        paths += [(source, pivot, target) for pivot in pivots(source)]
        paths += [
            (source, *two, target) for two in itertools.product(pivots(source), pivots(target))
        ]
        routes: list[tuple[_Leg, ...]] = []
        for path in paths:
            routes += itertools.product(*itertools.starmap(self._legs, itertools.pairwise(path)))
        return routes

    def _legs(self, source: str, target: str) -> list[_Leg]:
        """List the quoted pairs that link two currencies: the direct pair, then the inverse."""
        candidates = (pair(source, target), False), (pair(target, source), True)
        return [(name, inverted) for name, inverted in candidates if name in self._quotes.names]
