"""Generate the demo's market data, with enough securities of each type for all nine shipped indices.

The random numbers are seeded, so the market is the same on every run.
"""

import datetime as dt
import itertools
import string
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from domain.rulebooks import rulebook

FIRST_DAY = dt.date(2019, 7, 1)
BASE_DATE = dt.date(2020, 10, 16)
LAST_DAY = dt.date(2023, 12, 29)
_SEED = 20201016
_FOREIGN_CURRENCIES = {
    "CA": "CAD",
    "GB": "GBP",
    "DE": "EUR",
    "FR": "EUR",
    "JP": "JPY",
    "AU": "AUD",
    "CH": "CHF",
}
_USD_PER_UNIT = {"CAD": 0.77, "GBP": 1.3, "EUR": 1.12, "JPY": 0.009, "AUD": 0.7, "CHF": 1.05}
_SECTORS = rulebook("SNDDX").definition["parameters"]["sectors"]
# NYDVHI names its funds, so the invented funds must have those symbols.
_FUNDS = [
    fund
    for sector in rulebook("NYDVHI").definition["selection"][0]["sectors"]
    for fund in sector.get("members", ())
]

# One draw from [0, 1) picks a security's event: 4% merge, 6% split and 3% pay a special dividend.
_MERGER_BELOW = 0.04
_SPLIT_BELOW = 0.1
_SPECIAL_DIVIDEND_BELOW = 0.13
_SESSIONS_BEFORE_EVENTS = 400  # so that every event comes after the base date
_SESSIONS_AFTER_EVENTS = 20
_SESSIONS_PER_QUARTER = 63


class Segment(NamedTuple):
    """A group of similar securities in the demo's invented market.

    Attributes:
        securities: How many securities the group has.
        security_type: Their reference field `security_type`, such as "common" or "reit".
        size: Their typical market value, in USD.
        dividend_yield: Their typical yearly dividend, as a fraction of the price.
        benchmarks: The benchmark indices that include them, separated by spaces.
        abroad: Whether they are listed outside the United States.
    """

    securities: int
    security_type: str
    size: float
    dividend_yield: float
    benchmarks: str = "NONE"
    abroad: bool = False


_SEGMENTS = (
    Segment(170, "common", 4e10, 0.025, "SN1000 SP500"),
    Segment(10, "common", 9e9, 0.025, "SN1000 SNM500 SP500"),
    Segment(110, "common", 6e9, 0.025, "SN1000 SNM500"),
    Segment(30, "common", 1.5e9, 0.02, "SN2000"),
    Segment(210, "common", 2e10, 0.035, "SND1000", abroad=True),
    Segment(10, "reit", 2e10, 0.045, abroad=True),
    Segment(40, "mlp", 4e9, 0.08),
    Segment(26, "reit", 8e9, 0.045),
    Segment(18, "mortgage_reit", 2e9, 0.1),
    Segment(18, "bdc", 2e9, 0.09),
    Segment(len(_FUNDS), "etf", 3e9, 0.055),
)


class InventedMarket:
    """Random closes, corporate actions, exchange rates and reference data for the demo.

    Attributes:
        reference: The reference data, as rows for `Ledger.record`.
        actions: The corporate actions, as rows for `Ledger.record`.
    """

    def __init__(self, sessions: Sequence[dt.date]) -> None:
        # Unlike numpy's newer generators, RandomState gives the same numbers in every version.
        self._random = np.random.RandomState(_SEED)
        self._days = list(sessions)
        self.reference: list[dict[str, Any]] = []
        self.actions: list[dict[str, Any]] = []
        self._market_moves = self._random.normal(0.0003, 0.008, len(sessions))
        self._closes: dict[str, Any] = {}
        self._volumes: dict[str, Any] = {}
        names = (
            "X" + "".join(letters)
            for letters in itertools.product(string.ascii_uppercase, repeat=3)
        )
        for segment in _SEGMENTS:
            for number in range(segment.securities):
                name = _FUNDS[number] if segment.security_type == "etf" else next(names)
                self._add_security(name, segment, number)

    def closes(self) -> dict[str, Any]:
        """Return every close and volume, as columns for `Ledger.record`."""
        traded = {name: np.flatnonzero(~np.isnan(closes)) for name, closes in self._closes.items()}
        days = np.array(self._days, dtype="datetime64[D]")
        return {
            "date": np.concatenate([days[rows] for rows in traded.values()]),
            "security": np.repeat(list(traded), [len(rows) for rows in traded.values()]),
            "close": np.concatenate([self._closes[name][rows] for name, rows in traded.items()]),
            "volume": np.concatenate([self._volumes[name][rows] for name, rows in traded.items()]),
        }

    def rates(self) -> list[dict[str, Any]]:
        """Return a random walk of each foreign currency against USD, as rows for `Ledger.record`."""
        return [
            {"date": day, "from": currency, "to": "USD", "rate": float(f"{rate:.5g}")}
            for currency, start in _USD_PER_UNIT.items()
            for day, rate in zip(
                self._days,
                start * np.exp(self._random.normal(0, 0.003, len(self._days)).cumsum()),
                strict=True,
            )
        ]

    def _add_security(self, name: str, segment: Segment, number: int) -> None:
        """Invent one security's prices, corporate actions and reference data.

        `number` is the security's position in its segment, which picks its country and sector.
        """
        random = self._random
        country = (
            list(_FOREIGN_CURRENCIES)[number % len(_FOREIGN_CURRENCIES)] if segment.abroad else "US"
        )
        currency = _FOREIGN_CURRENCIES.get(country, "USD")
        price = random.uniform(20, 120)
        size = segment.size * random.lognormal(0, 0.4)
        shares = round(size / price)
        price /= _USD_PER_UNIT.get(currency, 1)
        closes = price * np.exp(
            (self._market_moves + random.normal(0, 0.011, len(self._days))).cumsum()
        )
        volumes = shares * random.lognormal(-5, 0.3, len(self._days))
        quarterly = price * segment.dividend_yield * random.uniform(0.4, 1.6) / 4
        self._add_actions(
            name, closes, volumes, quarterly, can_merge=segment.security_type != "etf"
        )
        self._closes[name] = closes.round(2)
        self._volumes[name] = volumes.round()
        self.reference.append(_undated_reference(name, segment, number, country, currency))
        for year in range(BASE_DATE.year, LAST_DAY.year + 1):
            date = dt.date(year, 3, 1)
            split = self._split_ratio(name, date)
            self.reference.append(
                {"security": name, "date": date}
                | self._fundamentals(size, shares, price, quarterly, split)
            )

    def _split_ratio(self, name: str, date: dt.date) -> int:
        """Return the new shares per old share if a security has split by a date, or else 1."""
        ratios: list[int] = [
            action["new"]
            for action in self.actions
            if action["security"] == name and action["type"] == "split" and action["date"] <= date
        ]
        return max(ratios, default=1)

    def _fundamentals(
        self, size: float, shares: float, price: float, quarterly: float, split: int
    ) -> dict[str, float]:
        """Invent one year's company fundamentals, with per-share figures adjusted for any split."""
        random = self._random
        fundamentals = {
            "shares_outstanding": shares * split,
            "free_float": random.uniform(0.6, 1),
            "aum": size,
            "book_value_per_share": price * random.uniform(0.2, 0.9) / split,
            "ebitda_per_unit": quarterly * random.uniform(1, 3) / split,
            "pe_ratio": random.uniform(8, 30),
            "roic": random.uniform(0.04, 0.25),
            "projected_dividend_growth": random.uniform(-0.01, 0.12),
            "debt_to_equity": random.uniform(0.2, 2),
        }
        for flow in ("cash_flow", "ebitda", "operating_cash_flow"):
            fundamentals |= {
                flow: size * random.uniform(0.05, 0.1),
                f"prior_{flow}": size * random.uniform(0.05, 0.1),
            }
        return {field: round(value, 4) for field, value in fundamentals.items()}

    def _add_actions(
        self, name: str, closes: Any, volumes: Any, quarterly: float, can_merge: bool
    ) -> None:
        """Invent a security's dividends, and at most one split, special dividend or merger.

        The closes and volumes are adjusted in place to match, as they would be in a real market.
        `quarterly` is the first quarterly dividend per share.
        """
        random = self._random
        days = self._days
        event = random.uniform()
        when = random.randint(_SESSIONS_BEFORE_EVENTS, len(days) - _SESSIONS_AFTER_EVENTS)
        last = when if can_merge and event < _MERGER_BELOW else len(days)
        splits = _MERGER_BELOW <= event < _SPLIT_BELOW
        if splits:
            closes[when:] /= 2
            volumes[when:] *= 2
            self.actions.append(
                {"date": days[when], "security": name, "type": "split", "new": 2, "old": 1}
            )
        elif _SPLIT_BELOW <= event < _SPECIAL_DIVIDEND_BELOW:
            amount = round(float(closes[when - 1]) * 0.05, 2)
            closes[when:] *= 0.95
            self.actions.append(
                {"date": days[when], "security": name, "type": "special_dividend", "amount": amount}
            )
        growth = random.uniform(0, 0.02)
        first_ex_day = random.randint(1, _SESSIONS_PER_QUARTER)
        for quarter, day in enumerate(range(first_ex_day, last, _SESSIONS_PER_QUARTER)):
            amount = round(
                quarterly * (1 + growth) ** quarter / (2 if splits and day >= when else 1), 4
            )
            closes[day:] *= 1 - min(amount / closes[day], 0.02) / 2
            self.actions.append(
                {"date": days[day], "security": name, "type": "dividend", "amount": amount}
            )
        if last < len(days):
            closes[last + 1 :] = np.nan
            self.actions.append({"date": days[last], "security": name, "type": "merger"})


def _undated_reference(
    name: str, segment: Segment, number: int, country: str, currency: str
) -> dict[str, Any]:
    """Return the reference data of an invented security that never changes, such as its sector."""
    is_mlp = segment.security_type == "mlp"
    return {
        "security": name,
        "security_type": segment.security_type,
        "country": country,
        "currency": currency,
        "exchange": "NYSE" if country == "US" else "Abroad",
        "benchmarks": segment.benchmarks,
        "sector": "Energy" if is_mlp else _SECTORS[number % len(_SECTORS)],
        "ice_sub_industry": "0302010101" if is_mlp else "NONE",
        "gics_sub_industry": "10102040" if is_mlp else "NONE",
        "high_income": is_mlp,
        "mqd_policy": is_mlp,
    }
