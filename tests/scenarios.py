"""Seeded little markets with every kind of action, under any treatments."""

import datetime as dt
import random
from fractions import Fraction

from hypothesis import assume, currently_in_test_context, strategies

from ledger import CannotCalculate
from tests.tiny import DEFINITION

seeds = strategies.integers(0, 2**32)
_START = dt.date(2025, 1, 6)
_ACTIONS = (
    "split",
    "stock_dividend",
    "rights",
    "stock_and_rights",
    "spin_off",
    "distribution",
    "special_dividend",
    "dividend",
)


class Scenario:
    """One seed's index and facts. With `still`, only corporate actions move the prices."""

    def __init__(self, seed, *, still=False, without=(), days=22, base_levels=None):
        self.random = rng = random.Random(seed)
        self.still, self._kinds = still, [kind for kind in _ACTIONS if kind not in without]
        self.days = [
            date for n in range(days * 2) if (date := _START + dt.timedelta(n)).weekday() < 5
        ][:days]
        self.calculation = {
            "total_return": rng.choice(["divisor", "dividend-points"]),
            "special_dividend": rng.choice(
                ["divisor", "divisor-net", "reinvest-in-security", "reinvest-in-index"]
            ),
            "spin_off": rng.choice(["add-child", "reinvest-in-parent", "keep-larger"]),
            "rights": rng.choice(["subscribe", "value-only", "subscribe-funded", "keep-weight"]),
            "bankruptcy": rng.choice(["remove", "hold"]),
            "rebalance_days": rng.choice([1, 1, 3]),
        } | rng.choice([{}, {"rights_limit": 0.4}])
        self.calculation |= {
            "split": rng.choice(["units", "units", "divisor"]),
            "merger": rng.choice(["remove", "exchange", "exchange"]),
            "fixed_units": rng.choice(["as-given", "follow-actions"]),
            "dividend_rate": "previous-day",
        } | rng.choice([{}, {"special_dividend_over": 0.04}])
        if self.calculation["total_return"] == "dividend-points" and rng.random() < 0.5:
            self.calculation["dividend_rate"] = "ex-date"
        self.base_levels, self._exit_dates = base_levels or {}, {}
        rounds = not still and rng.random() < 0.4
        self.rounding = {"price": 2, "fx": 3, "divisor": 3, "derived": 7} if rounds else {}
        self.base_divisor = 10**7 if rounds else 1
        self.closes, self.actions, self.fx, self.decisions, self.rebalances = [], [], [], [], []
        self._prices = {name: rng.uniform(40, 160) for name in "ABCDEFGHIJ"}
        self._exchange_rate, self._to_exit, self._replacements = 1.3, list("FGH"), list("IJ")
        for position, date in enumerate(self.days):
            self._simulate_day(position, date)
        for effective, lead in ((0, 0), (days // 3, 2), (2 * days // 3, rng.choice([0, 3]))):
            fixing = self.days[effective - lead * (self.calculation["rebalance_days"] == 1)]
            members = "ABCDEFGH" if effective < days // 2 else rng.sample("ABCDE", 4) + list("FGH")
            if effective > days // 2 and rng.random() < 0.4:
                self._rebalance_in_units(self.days[effective], fixing, members)
                continue
            self.rebalances += [
                {
                    "date": self.days[effective],
                    "fixing_date": fixing,
                    "security": name,
                    "weight": round(rng.uniform(0.08, 0.16), 4),
                }
                for name in members
            ]

    def _rebalance_in_units(self, date, fixing, members):
        listed_on = date if self.calculation["fixed_units"] == "as-given" else fixing
        self.rebalances += [
            {
                "date": date,
                "fixing_date": fixing,
                "security": name,
                "units": self.random.randint(2, 4) * self.base_divisor,
                "free_float": self.random.choice([0.5, 0.85, 1]),
            }
            for name in members
            if self._exit_dates.get(name, dt.date.max) > listed_on
        ]

    def currency(self, security):
        return "CAD" if security in ("B", "G", "J") or security.endswith("3") else "USD"

    def tax(self, security):
        return Fraction(0) if self.still else Fraction(15 if security == "B" else 30, 100)

    def definition(self):
        taxes = {"default": 0} if self.still else {"default": 0.3, "CA": 0.15}
        return DEFINITION | {
            "calculation": self.calculation,
            "rounding": self.rounding,
            "base_divisor": self.base_divisor,
            "base_levels": self.base_levels,
            "withholding": taxes,
        }

    def facts(self):
        names = sorted({row["security"] for row in self.closes})
        reference = [
            {
                "security": name,
                "currency": self.currency(name),
                "country": "CA" if name == "B" else "US",
            }
            for name in names
        ]
        decisions = [row | {"reason": "Test"} for row in self.decisions]
        return {
            "closes": self.closes,
            "actions": self.actions,
            "fx": self.fx,
            "reference": reference,
            "rebalances": self.rebalances,
            "decisions": decisions,
        }

    def into(self, book):
        """Define the index in a ledger, record the facts, and return the ledger."""
        book.define(self.definition())
        book.record(index="X", **self.facts())
        if currently_in_test_context():
            assume(not _has_unaffordable_rights(book))
        return book

    def _simulate_day(self, position, date):
        rng, prices = self.random, self._prices
        new_companies = set()
        if position:
            new_companies = self._add_actions(date)
            if not self.still:
                self._exchange_rate = round(self._exchange_rate * rng.uniform(0.99, 1.01), 5)
        if not position or rng.random() < 0.8:
            self.fx.append({"date": date, "from": "USD", "to": "CAD", "rate": self._exchange_rate})
        for name in prices:
            if position and not self.still:
                prices[name] = round(prices[name] * rng.uniform(0.97, 1.03), 3)
            if (
                not position
                or name in new_companies
                or name == "A"
                or name in "FGHIJ"
                or rng.random() < 0.85
            ):
                self.closes.append({"date": date, "security": name, "close": prices[name]})
        if 0 < position < len(self.days) - 1 and self._to_exit and rng.random() < 0.15:
            self._add_exit(self._to_exit.pop(), date)
        if position and rng.random() < 0.15:
            units = rng.choice([0, 0.5, 1.25, 2]) * self.base_divisor
            self.decisions.append(
                {
                    "date": date,
                    "type": "set_units",
                    "security": rng.choice("CDJ"),
                    "units": units,
                }
            )

    def _add_actions(self, date):
        """Add a day's corporate actions, and return the companies that they create."""
        rng, new_companies = self.random, set()
        on_weekend = date.weekday() == 0 and rng.random() < 0.5
        for name in rng.sample(sorted(self._prices.keys() & set("ABCDEI")), 2):
            kinds = sorted(rng.sample(self._kinds, rng.choice([0, 1, 1, 2])), key=_ACTIONS.index)
            for number, kind in enumerate(kinds):
                dated = date - dt.timedelta(2) if on_weekend and not number else date
                if not (number and kind in ("stock_and_rights", "distribution")):
                    new_companies |= self._add_action(name, kind, dated)
        return new_companies

    def _add_action(self, name, kind, date):
        rng, price = self.random, self._prices[name]
        new, old = rng.choice([(1, 4), (1, 2), (2, 5), (1, 10)])
        action, new_companies = {"date": date, "security": name, "type": kind}, set()
        cash = round(price * rng.uniform(0.3, 1.1), 4)
        if kind == "split":
            new, old = rng.choice([(2, 1), (3, 2), (1, 3)])
            terms, price = {"new": new, "old": old}, price * old / new
        elif kind == "stock_dividend":
            terms, price = {"new": new, "old": old}, price * old / (old + new)
        elif kind == "rights":
            terms = {"new": new, "old": old, "price": cash, "fungible": rng.random() < 0.8}
            price = min(price, (price * old + cash * new) / (old + new))
        elif kind == "stock_and_rights":
            order, free, offered = (
                rng.choice(["stock-first", "rights-first", "independent"]),
                new / old,
                1 / old,
            )
            terms = {"new": new, "old": old, "rights": 1, "price": cash, "order": order}
            taken = cash < (price if order == "rights-first" else price / (1 + free))
            growth = 1 + free + offered if order == "independent" else (1 + free) * (1 + offered)
            price = (
                (price + cash * offered * (1 + free * (order == "stock-first"))) / growth
                if taken
                else price / (1 + free)
            )
        elif kind in ("spin_off", "distribution"):
            spun_off, unit_price = (
                f"K{len(self.actions)}",
                round(price * rng.choice([0.1, 0.2, 0.6]) * old / new, 4),
            )
            terms = {"new": new, "old": old, "related": spun_off} | rng.choice(
                [{}, {"price": unit_price}]
            )
            to_dollars = [
                self._exchange_rate if self.currency(security) == "CAD" else 1
                for security in (name, spun_off)
            ]
            self._prices[spun_off], price, new_companies = (
                unit_price / to_dollars[0] * to_dollars[1],
                price - unit_price * new / old,
                {spun_off},
            )
        else:
            amount = round(price * rng.uniform(0.005, 0.08), 4)
            terms, price = {"amount": amount}, price - amount
            if self.currency(name) == "CAD" and rng.random() < 0.5:
                terms = {"amount": amount / self._exchange_rate, "currency": "USD"}
        self._prices[name] = price
        self.actions.append(action | terms)
        return new_companies

    def _add_exit(self, name, date):
        rng, row = self.random, {"date": date, "security": name}
        how = rng.choice(
            ["delisting", "merger", "merger", "bankruptcy", "replace", "replace", "remove"]
        )
        self._exit_dates[name] = date
        if how == "merger" and rng.random() < 0.8:
            row |= {"related": rng.choice("AIJ"), "new": rng.choice([1, 3]), "old": 2}
        if not self.still and rng.random() < 0.4:
            row["price"] = rng.choice([0, round(self._prices[name] * 1.2, 2)])
        if how == "replace":
            replacement = rng.choice(self._replacements)
            self.decisions.append(
                row | {"type": how, "related": replacement} | rng.choice([{}, {"weight": 0.05}])
            )
        elif how == "remove":
            self.decisions.append(row | {"type": how})
        else:
            self.actions.append(row | {"type": how})
        if how not in ("bankruptcy", "remove") or (
            how == "bankruptcy" and not self.still and rng.random() < 0.5
        ):
            del self._prices[name]
        if how == "replace":
            self.actions.append({"date": date, "security": name, "type": "delisting"})


def _has_unaffordable_rights(book):
    """A few seeds draw rights that cost more than the rest of the index, which rightly stops it."""
    try:
        book.levels("X")
    except CannotCalculate as error:
        return "cannot pay" in str(error)
    return False
