"""A seeded market around one review of a shipped book, with trouble between its two dates.

Like the rest of the truth, it imports nothing of the product.
"""

import datetime as dt
import random
from collections import defaultdict
from typing import NamedTuple

CLOSED = {dt.date(2024, 5, 27), dt.date(2024, 6, 19), dt.date(2024, 7, 4), dt.date(2024, 9, 2)}
COMMON = {"exchange": "NYSE", "country": "US", "dividend_frequency": 4, "free_float": 1}


def _mhdp(chance):
    sound = {"paid_last_two_quarters": True, "dividend_cut_12m": False, "dividend_growth_1y": 0}
    sized = {"market_cap": 5e9, "adtv_3m": 9e6, "book_value_per_share": 9, "pe_ratio": 9}
    moving = {"indicated_yield": chance.uniform(0.01, 0.1), "total_return_26w": chance.random()}
    growing = {"security_type": "common", "roic": 0.1, "projected_dividend_growth": 0.05}
    return sound | sized | moving | growing


def _ymlp(chance):
    pool = {"security_type": "mlp", "high_income": True, "mqd_policy": True, "market_cap": 5e9}
    ranked = ("latest_distribution", "previous_distribution", "ebitda_per_unit")
    return pool | {"adtv_3m": chance.uniform(2e6, 9e6)} | {n: chance.uniform(1, 2) for n in ranked}


def _nydvhi(chance):
    return {
        "security_type": chance.choice(["common", "common", "reit", "royalty_trust"]),
        "shares_outstanding": chance.uniform(3e7, 1e8),
        "adtv_60d": 1e8,
        "trailing_yield": chance.uniform(0.04, 0.06),
        "dividend_frequency": chance.choice([4, 4, 2]),
    }


def _snmdiv(chance):
    member = {"security_type": "common", "benchmarks": "SNM500", "market_cap": 5e9}
    sector = chance.choice(["Energy", "Utilities"])
    return member | {"sector": sector, "trailing_yield": chance.uniform(0.01, 0.1)}


class Season(NamedTuple):
    ticker: str
    selection: dt.date
    effective: dt.date
    size: int
    fields: object
    names: int | None = None  # that a review must leave it with


SEASONS = (
    Season("MHDP", dt.date(2024, 6, 28), dt.date(2024, 7, 2), 110, _mhdp, 30),
    Season("YMLP", dt.date(2024, 3, 7), dt.date(2024, 3, 15), 50, _ymlp, 25),
    Season("NYDVHI", dt.date(2024, 8, 27), dt.date(2024, 8, 30), 24, _nydvhi),
    Season("SNMDIV", dt.date(2024, 5, 31), dt.date(2024, 6, 21), 30, _snmdiv),
)


class Market:
    """`reports[day]` is what arrives that evening. `barred[day]` cannot be bought at its close."""

    def __init__(self, seed):
        self.season = season = SEASONS[seed % len(SEASONS)]
        self._chance = chance = random.Random(seed)
        first, last = season.selection - dt.timedelta(7), season.effective + dt.timedelta(6)
        span = (first + dt.timedelta(n) for n in range((last - first).days + 1))
        self.days = [day for day in span if day.weekday() < 5 and day not in CLOSED]
        self.reports = defaultdict(lambda: {"closes": [], "actions": [], "reference": []})
        self.barred, self.story = {}, []
        self._prices = {f"S{n:03}": chance.uniform(30, 70) for n in range(season.size)}
        self._gone, self._suspended, self._first_close = set(), set(), {}
        for day in (self.days[0], self.days[2]):  # so that the review has changes to make
            for name in self._prices:
                self._describe(name, day, day)
        for eve, day in zip([None, *self.days], self.days, strict=False):
            self._live(eve, day)

    def _describe(self, name, day, told_on):
        fields = COMMON | self.season.fields(self._chance)
        self.reports[told_on]["reference"].append({"security": name, "date": day} | fields)

    def _act(self, day, name, type, told_on=None, **terms):
        action = {"date": day, "security": name, "type": type} | terms
        self.reports[told_on or day]["actions"].append(action)
        self.story.append(f"{day} {name} {type} {terms or ''} told {told_on or day}")

    def _live(self, eve, day):
        chance, season = self._chance, self.season
        halted, leaving = set(self._suspended), set()
        for name in sorted(halted):
            if chance.random() < 0.2:
                self._act(day, name, "resumption")
                self._suspended.remove(name)
        in_window = season.selection <= day <= season.effective
        a_day = 9 / sum(season.selection <= each <= season.effective for each in self.days)
        count = int((a_day if in_window else 0.3) + chance.random()) if eve else 0
        trading = [n for n in self._prices if self._first_close.get(n, eve or day) < day]
        for name in chance.sample(sorted(set(trading) - self._gone - halted), count):
            match chance.choice(["merger", "delisting", "suspension", "spin_off", "spin_off"]):
                case "spin_off":
                    self._spin_off(name, eve, day)
                case "suspension":
                    self._act(day, name, "suspension")
                    self._suspended.add(name)
                case exit:
                    self._act(day, name, exit)
                    leaving.add(name)
        for name in self._prices.keys() - self._gone:
            move = random.Random(f"{name} {day} {self._prices[name]}").uniform(0.98, 1.02)
            self._prices[name] = round(self._prices[name] * move, 2)
            # Vendors go on quoting some that are suspended.
            is_quoted = name not in halted & self._suspended or name[-1] in "02468"
            if is_quoted and self._first_close.get(name, day) <= day:
                close = {"date": day, "security": name, "close": self._prices[name]}
                self.reports[day]["closes"].append(close)
        self._gone |= leaving
        self.barred[day] = self._gone | self._suspended

    def _spin_off(self, parent, eve, day):
        chance, child = self._chance, f"K{len(self._prices)}"
        price = round(self._prices[parent] * chance.uniform(0.2, 0.8), 2)
        self._prices[parent] -= price
        self._prices[child] = price
        terms = {"price": price} if chance.random() < 0.7 else {}
        later = self.days[self.days.index(day) :][: 3 if terms else 1]
        self._first_close[child] = chance.choice([day, *later])
        told_on = chance.choice([eve, day])
        self._act(day, parent, "spin_off", told_on, new=1, old=1, related=child, **terms)
        self._describe(child, day, told_on)
