"""A seeded market for test_cadence, around one review of a shipped rule book.

Exits, suspensions and spin-offs occur between the selection date and the effective date. Like the
main simulated market, it imports nothing from the product.
"""

import datetime as dt
import random
from collections import defaultdict
from typing import NamedTuple

CLOSED = {dt.date(2024, 5, 27), dt.date(2024, 6, 19), dt.date(2024, 7, 4), dt.date(2024, 9, 2)}
COMMON = {"exchange": "NYSE", "country": "US", "dividend_frequency": 4, "free_float": 1}


def _mhdp(rng):
    sound = {"paid_last_two_quarters": True, "dividend_cut_12m": False, "dividend_growth_1y": 0}
    sized = {"market_cap": 5e9, "adtv_3m": 9e6, "book_value_per_share": 9, "pe_ratio": 9}
    moving = {"indicated_yield": rng.uniform(0.01, 0.1), "total_return_26w": rng.random()}
    growing = {"security_type": "common", "roic": 0.1, "projected_dividend_growth": 0.05}
    return sound | sized | moving | growing


def _ymlp(rng):
    pool = {"security_type": "mlp", "high_income": True, "mqd_policy": True, "market_cap": 5e9}
    ranked = ("latest_distribution", "previous_distribution", "ebitda_per_unit")
    return pool | {"adtv_3m": rng.uniform(2e6, 9e6)} | {n: rng.uniform(1, 2) for n in ranked}


def _nydvhi(rng):
    return {
        "security_type": rng.choice(["common", "common", "reit", "royalty_trust"]),
        "shares_outstanding": rng.uniform(3e7, 1e8),
        "adtv_60d": 1e8,
        "trailing_yield": rng.uniform(0.04, 0.06),
        "dividend_frequency": rng.choice([4, 4, 2]),
    }


def _snmdiv(rng):
    member = {"security_type": "common", "benchmarks": "SNM500", "market_cap": 5e9}
    sector = rng.choice(["Energy", "Utilities"])
    return member | {"sector": sector, "trailing_yield": rng.uniform(0.01, 0.1)}


class ReviewSetup(NamedTuple):
    """One rule book's review dates, its universe's size, and a function that draws reference fields."""

    ticker: str
    selection: dt.date
    effective: dt.date
    size: int
    fields: object
    constituents: int | None = None  # the number that a review must select


SETUPS = (
    ReviewSetup("MHDP", dt.date(2024, 6, 28), dt.date(2024, 7, 2), 110, _mhdp, 30),
    ReviewSetup("YMLP", dt.date(2024, 3, 7), dt.date(2024, 3, 15), 50, _ymlp, 25),
    ReviewSetup("NYDVHI", dt.date(2024, 8, 27), dt.date(2024, 8, 30), 24, _nydvhi),
    ReviewSetup("SNMDIV", dt.date(2024, 5, 31), dt.date(2024, 6, 21), 30, _snmdiv),
)


class Market:
    """`reports[day]` holds the facts that arrive that day. `barred[day]` cannot be bought at its close."""

    def __init__(self, seed):
        self.setup = setup = SETUPS[seed % len(SETUPS)]
        self._rng = rng = random.Random(seed)
        first, last = setup.selection - dt.timedelta(7), setup.effective + dt.timedelta(6)
        span = (first + dt.timedelta(n) for n in range((last - first).days + 1))
        self.days = [day for day in span if day.weekday() < 5 and day not in CLOSED]
        self.reports = defaultdict(lambda: {"closes": [], "actions": [], "reference": []})
        self.barred, self.event_log = {}, []
        self._prices = {f"S{n:03}": rng.uniform(30, 70) for n in range(setup.size)}
        self._gone, self._suspended, self._first_close = set(), set(), {}
        for day in (self.days[0], self.days[2]):  # so that the review has changes to make
            for name in self._prices:
                self._describe(name, day, day)
        for previous_day, day in zip([None, *self.days], self.days, strict=False):
            self._simulate_day(previous_day, day)

    def _describe(self, name, day, reported_on):
        fields = COMMON | self.setup.fields(self._rng)
        self.reports[reported_on]["reference"].append({"security": name, "date": day} | fields)

    def _add_action(self, day, name, type, reported_on=None, **terms):
        action = {"date": day, "security": name, "type": type} | terms
        self.reports[reported_on or day]["actions"].append(action)
        self.event_log.append(f"{day} {name} {type} {terms or ''} reported {reported_on or day}")

    def _simulate_day(self, previous_day, day):
        rng, setup = self._rng, self.setup
        halted, leaving = set(self._suspended), set()
        for name in sorted(halted):
            if rng.random() < 0.2:
                self._add_action(day, name, "resumption")
                self._suspended.remove(name)
        in_window = setup.selection <= day <= setup.effective
        events_per_day = 9 / sum(setup.selection <= date <= setup.effective for date in self.days)
        count = int((events_per_day if in_window else 0.3) + rng.random()) if previous_day else 0
        trading = [n for n in self._prices if self._first_close.get(n, previous_day or day) < day]
        for name in rng.sample(sorted(set(trading) - self._gone - halted), count):
            match rng.choice(["merger", "delisting", "suspension", "spin_off", "spin_off"]):
                case "spin_off":
                    self._spin_off(name, previous_day, day)
                case "suspension":
                    self._add_action(day, name, "suspension")
                    self._suspended.add(name)
                case exit_type:
                    self._add_action(day, name, exit_type)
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

    def _spin_off(self, parent, previous_day, day):
        rng, spun_off = self._rng, f"K{len(self._prices)}"
        price = round(self._prices[parent] * rng.uniform(0.2, 0.8), 2)
        self._prices[parent] -= price
        self._prices[spun_off] = price
        terms = {"price": price} if rng.random() < 0.7 else {}
        later = self.days[self.days.index(day) :][: 3 if terms else 1]
        self._first_close[spun_off] = rng.choice([day, *later])
        reported_on = rng.choice([previous_day, day])
        self._add_action(
            day, parent, "spin_off", reported_on, new=1, old=1, related=spun_off, **terms
        )
        self._describe(spun_off, day, reported_on)
