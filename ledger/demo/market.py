"""An invented market, the same on every run, with enough of each kind of security for all nine indices."""

import datetime as dt
import itertools
import string
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from domain.rulebooks import rulebook

FIRST_DAY, BASE_DATE, LAST_DAY = dt.date(2019, 7, 1), dt.date(2020, 10, 16), dt.date(2023, 12, 29)
_SEED = 20201016
_ABROAD = {
    "CA": "CAD",
    "GB": "GBP",
    "DE": "EUR",
    "FR": "EUR",
    "JP": "JPY",
    "AU": "AUD",
    "CH": "CHF",
}
_DOLLARS = {"CAD": 0.77, "GBP": 1.3, "EUR": 1.12, "JPY": 0.009, "AUD": 0.7, "CHF": 1.05}
_SECTORS = rulebook("SNDDX").definition["parameters"]["sectors"]
_FUNDS = [
    fund
    for sector in rulebook("NYDVHI").definition["selection"][0]["sectors"]
    for fund in sector.get("members", ())
]


class Segment(NamedTuple):
    names: int
    security_type: str
    size: float  # a typical market value, in USD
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
    def __init__(self, sessions: Sequence[dt.date]) -> None:
        self._random = np.random.RandomState(_SEED)  # its stream is frozen across numpy versions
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
            for number in range(segment.names):
                self._add(
                    _FUNDS[number] if segment.security_type == "etf" else next(names),
                    segment,
                    number,
                )

    def closes(self) -> dict[str, Any]:
        traded = {name: np.flatnonzero(~np.isnan(closes)) for name, closes in self._closes.items()}
        days = np.array(self._days, dtype="datetime64[D]")
        return {
            "date": np.concatenate([days[rows] for rows in traded.values()]),
            "security": np.repeat(list(traded), [len(rows) for rows in traded.values()]),
            "close": np.concatenate([self._closes[name][rows] for name, rows in traded.items()]),
            "volume": np.concatenate([self._volumes[name][rows] for name, rows in traded.items()]),
        }

    def rates(self) -> list[dict[str, Any]]:
        return [
            {"date": day, "from": currency, "to": "USD", "rate": float(f"{rate:.5g}")}
            for currency, start in _DOLLARS.items()
            for day, rate in zip(
                self._days,
                start * np.exp(self._random.normal(0, 0.003, len(self._days)).cumsum()),
                strict=True,
            )
        ]

    def _add(self, name: str, segment: Segment, number: int) -> None:
        random, kind = self._random, segment.security_type
        country = list(_ABROAD)[number % len(_ABROAD)] if segment.abroad else "US"
        currency = _ABROAD.get(country, "USD")
        price, size = random.uniform(20, 120), segment.size * random.lognormal(0, 0.4)
        shares = round(size / price)
        price /= _DOLLARS.get(currency, 1)
        closes = price * np.exp(
            (self._market_moves + random.normal(0, 0.011, len(self._days))).cumsum()
        )
        volumes = shares * random.lognormal(-5, 0.3, len(self._days))
        quarterly = price * segment.dividend_yield * random.uniform(0.4, 1.6) / 4
        self._add_actions(name, closes, volumes, quarterly, can_leave=kind != "etf")
        self._closes[name], self._volumes[name] = closes.round(2), volumes.round()
        fixed = {"security": name, "security_type": kind, "country": country, "currency": currency}
        fixed |= {
            "exchange": "NYSE" if country == "US" else "Abroad",
            "benchmarks": segment.benchmarks,
        }
        fixed |= {"sector": "Energy" if kind == "mlp" else _SECTORS[number % len(_SECTORS)]}
        fixed |= {"ice_sub_industry": "0302010101" if kind == "mlp" else "NONE"}
        fixed |= {"gics_sub_industry": "10102040" if kind == "mlp" else "NONE"}
        self.reference.append(fixed | {"high_income": kind == "mlp", "mqd_policy": kind == "mlp"})
        for year in range(BASE_DATE.year, LAST_DAY.year + 1):
            date = dt.date(year, 3, 1)
            split = [
                a["new"]
                for a in self.actions
                if a["security"] == name and a["type"] == "split" and a["date"] <= date
            ]
            self.reference.append(
                {"security": name, "date": date}
                | self._accounts(size, shares, price, quarterly, max(split, default=1))
            )

    def _accounts(
        self, size: float, shares: float, price: float, quarterly: float, split: int
    ) -> dict[str, float]:
        random = self._random
        accounts = {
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
            accounts |= {
                flow: size * random.uniform(0.05, 0.1),
                f"prior_{flow}": size * random.uniform(0.05, 0.1),
            }
        return {field: round(value, 4) for field, value in accounts.items()}

    def _add_actions(
        self, name: str, closes: Any, volumes: Any, quarterly: float, can_leave: bool
    ) -> None:
        """Prices are moved to match, as a real market's would be."""
        random, days = self._random, self._days
        event, when = random.uniform(), random.randint(400, len(days) - 20)
        last = when if can_leave and event < 0.04 else len(days)
        splits = 0.04 <= event < 0.1
        if splits:
            closes[when:] /= 2
            volumes[when:] *= 2
            self.actions.append(
                {"date": days[when], "security": name, "type": "split", "new": 2, "old": 1}
            )
        elif 0.1 <= event < 0.13:
            amount = round(float(closes[when - 1]) * 0.05, 2)
            closes[when:] *= 0.95
            self.actions.append(
                {"date": days[when], "security": name, "type": "special_dividend", "amount": amount}
            )
        growth = random.uniform(0, 0.02)
        for quarter, day in enumerate(range(random.randint(1, 63), last, 63)):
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
