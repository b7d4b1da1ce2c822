"""Currency codes, and the rate between any two from the pairs that are quoted."""

import itertools
import re

import numpy as np

from domain.arrays import Floats, Integers
from domain.daily_series import Grid
from domain.rounding import round_all_half_away

# Exchanges that quote in hundredths. Vendors tell GBp from GBP by the case alone.
MINOR_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_MINOR_SPELLINGS = {"GBp": "GBX", "ZAr": "ZAC", "ILs": "ILA"}
_USUAL_PIVOTS = ("USD", "EUR")


def currency_code(text: str) -> str:
    code = _MINOR_SPELLINGS.get(text, text.upper())
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError(f"{text!r} is not a three-letter currency code")
    return code


def major(currency: str) -> str:
    return MINOR_UNITS.get(currency, currency)


def pair(source: str, target: str) -> str:
    return f"{source}/{target}"


class Rates:
    """Each day's rate comes by the route whose oldest quote is newest; in a tie, the shortest."""

    def __init__(self, quotes: Grid) -> None:
        self._quotes = quotes
        self._neighbours: dict[str, set[str]] = {}
        for name in quotes.names:
            source, target = name.split("/")
            self._neighbours.setdefault(source, set()).add(target)
            self._neighbours.setdefault(target, set()).add(source)

    def on(self, source: str, target: str, days: Integers, places: int | None = None) -> Floats:
        """What one `source` buys of `target` on each day; NaN before any route is quoted."""
        return self.dated(source, target, days, places)[0]

    def dated(
        self, source: str, target: str, days: Integers, places: int | None = None
    ) -> tuple[Floats, Integers]:
        """The rates, and for each the day of the oldest quote that went into it."""
        if major(source) == major(target):
            rates, quoted = np.ones(len(days)), days
        else:
            rates, quoted, _ = self._best(major(source), major(target), days, places)
        if source in MINOR_UNITS:
            rates = rates / 100
        return (rates * 100 if target in MINOR_UNITS else rates), quoted

    def pairs_used(self, source: str, target: str, day: int) -> list[str]:
        if major(source) == major(target):
            return []
        return list(self._best(major(source), major(target), np.array([day]), None)[2])

    def _best(
        self, source: str, target: str, days: Integers, places: int | None
    ) -> tuple[Floats, Integers, tuple[str, ...]]:
        best, newest = np.full(len(days), np.nan), np.zeros(len(days), dtype=np.int64)
        used: tuple[str, ...] = ()
        for route in self._routes(source, target):
            rates, quoted = np.ones(len(days)), days
            for name, inverted in route:
                leg, leg_quoted = self._latest(name, days, places)
                rates = rates / leg if inverted else rates * leg
                quoted = np.minimum(quoted, leg_quoted)
            if (better := (quoted > newest) & ~np.isnan(rates)).any():
                best[better], newest[better] = rates[better], quoted[better]
                used = tuple(name for name, _ in route)
        return best, newest, used

    def _latest(self, name: str, days: Integers, places: int | None) -> tuple[Floats, Integers]:
        quoted, rates = self._quotes.column(name)
        rates = round_all_half_away(rates, places)
        rows = quoted.searchsorted(days, side="right")
        usable = np.where(rates > 0, rates, np.nan)
        return np.append(np.nan, usable)[rows], np.append(0, quoted)[rows]

    def _routes(self, source: str, target: str) -> list[tuple[tuple[str, bool], ...]]:
        """Direct, inverse, then through one other currency or two: each leg a pair and its way."""

        def beside(currency: str) -> list[str]:
            others = self._neighbours.get(currency, set()) - {source, target}
            usual = [pivot for pivot in _USUAL_PIVOTS if pivot in others]
            return usual + sorted(others - set(usual))

        paths: list[tuple[str, ...]] = [(source, target)]
        paths += [(source, pivot, target) for pivot in beside(source)]
        paths += [(source, one, two, target) for one in beside(source) for two in beside(target)]
        routes: list[tuple[tuple[str, bool], ...]] = []
        for path in paths:
            legs = [
                [
                    leg
                    for leg in ((pair(a, b), False), (pair(b, a), True))
                    if leg[0] in self._quotes.names
                ]
                for a, b in itertools.pairwise(path)
            ]
            routes += itertools.product(*legs)
        return routes
