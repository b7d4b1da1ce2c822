"""A second calculation of an index: plain, day by day, in exact fractions.

It shares no code with the engine, and follows docs/concepts/calculation.md from top to bottom.
"""

import datetime as dt
from fractions import Fraction

ORDER = {
    "split": 1,
    "stock_dividend": 1,
    "rights": 2,
    "stock_and_rights": 2,
    "spin_off": 3,
    "distribution": 3,
    "special_dividend": 4,
    "dividend": 5,
}
EXITS = ("delisting", "merger", "bankruptcy")
VARIANTS = ("price", "gross", "net")


def exact(number):
    return None if number is None else Fraction(str(number))


def rounded(value, places):
    return (
        value if places is None else Fraction(int(value * 10**places + Fraction(1, 2)), 10**places)
    )


class Auditor:
    def __init__(self, scenario):
        self.facts = scenario
        self.rules, self.places = scenario.calculation, scenario.rounding
        self.price, self.held, self.pending, self.phase = {}, {}, {}, None
        self.gone, self.insolvent, self.heirs = set(), set(), {}

    def rate(self, currency, date):
        if currency == "USD":
            return Fraction(1)
        quote = max(
            (row for row in self.facts.fx if row["date"] <= date), key=lambda row: row["date"]
        )
        return 1 / rounded(exact(quote["rate"]), self.places.get("fx"))  # quoted as USD to CAD

    def fx(self, security, date):
        return self.rate(self.facts.currency(security), date)

    def worth(self, security, date):
        return self.price[security] * self.fx(security, date)

    def value(self, book, date):
        return sum(units * self.worth(security, date) for security, units in book.items() if units)

    def held_books(self):
        return [self.held, *([self.phase["former"], self.phase["bought"]] if self.phase else [])]

    def books(self):
        return self.held_books() + list(self.pending.values())

    def levels(self):
        """For each day, each variant's level and divisor."""
        base, *days = self.facts.days
        self.price = self.closes_between(dt.date.min, base)
        self.held = self.buy(self.weights_of(base), 1000 * self.facts.base_divisor, base)
        level = {name: Fraction(self.facts.base_levels.get(name, 1000)) for name in VARIANTS}
        divisor = {name: 1000 * self.facts.base_divisor / level[name] for name in VARIANTS}
        found, previous = [(level, dict(divisor))], base
        for today in days:
            opening = self.value(self.held, previous)
            absorbed = self.open(previous, today)
            for name in VARIANTS:
                divisor[name] = rounded(
                    divisor[name] * (opening + absorbed[name]) / opening, self.places.get("divisor")
                )
            self.close(previous, today)
            closing = self.value(self.held, today)
            before, level = level, {name: closing / divisor[name] for name in VARIANTS}
            if self.rules["total_return"] == "dividend-points":
                for name in ("gross", "net"):
                    points = (absorbed["price"] - absorbed[name]) / divisor["price"]
                    level[name] = before[name] * (level["price"] + points) / before["price"]
                    divisor[name] = closing / level[name]
            found.append((level, dict(divisor)))
            self.evening(previous, today, closing)
            change = self.value(self.held, today) / closing
            divisor = {
                name: rounded(each * change, self.places.get("divisor"))
                for name, each in divisor.items()
            }
            previous = today
        return found

    def closes_between(self, previous, today):
        dated = sorted(
            (row for row in self.facts.closes if previous < row["date"] <= today),
            key=lambda row: row["date"],
        )
        return {
            row["security"]: rounded(exact(row["close"]), self.places.get("price")) for row in dated
        }

    def open(self, previous, today):
        self.absorbed, self.unsettled = dict.fromkeys(VARIANTS, Fraction(0)), []
        due = [
            action
            for action in self.facts.actions
            if previous < action["date"] <= today and action["type"] in ORDER
        ]
        for moment in sorted({(action["date"], step) for action in due for step in ORDER.values()}):
            if moment[1] == ORDER["special_dividend"]:
                due = [self.classified(a, previous) if a["date"] == moment[0] else a for a in due]
            start, before = self.value(self.held, previous), dict(self.held)
            self.takers, self.pooled, self.change = set(), False, Fraction(0)
            for action in sorted(due, key=lambda action: (action["security"], action["type"])):
                if (action["date"], ORDER[action["type"]]) == moment:
                    self.apply(action, previous, today, before)
            if self.pooled:
                sharing = [security for security in self.held if security not in self.takers]
                theirs = self.value(
                    {security: self.held[security] for security in sharing}, previous
                )
                factor = (theirs - self.change) / theirs
                for book in self.held_books():
                    book.update(
                        {
                            security: book[security] * factor
                            for security in sharing
                            if security in book
                        }
                    )
                assert (
                    self.places.get("derived")
                    or self.takers
                    or self.value(self.held, previous) == start
                )
        return self.absorbed

    def classified(self, action, previous):
        name, limit = action["security"], self.rules.get("special_dividend_over")
        if action["type"] != "dividend" or not limit:
            return action
        paid = exact(action["amount"]) * self.rate(
            action.get("currency", self.facts.currency(name)), previous
        )
        is_special = paid >= exact(limit) * self.worth(name, previous)
        return action | {"type": "special_dividend"} if is_special else action

    def apply(self, action, previous, today, before):
        name, kind, places = action["security"], action["type"], self.places.get("derived")
        price, units, fx = self.price[name], self.held.get(name, 0), self.fx(name, previous)
        new, old, stated = (
            exact(action.get("new")),
            exact(action.get("old")),
            exact(action.get("price", action.get("amount"))),
        )
        cash = (
            stated
            and stated * self.rate(action.get("currency", self.facts.currency(name)), previous) / fx
        )
        if stated is None and "related" in action:
            cash = (
                self.closes_between(previous, today)[action["related"]]
                * self.fx(action["related"], previous)
                / fx
            )
        treatment, factor, child, delta, pooled = self.rules.get(kind), 1, 0, 0, False
        if kind == "stock_and_rights":
            free, offered = new / old, exact(action["rights"]) / old
            if cash >= (price if action["order"] == "rights-first" else price / (1 + free)):
                kind = "stock_dividend"
        if kind in ("split", "stock_dividend"):
            factor = new / old + (kind == "stock_dividend")
            adjusted = rounded(price / factor, places)
        elif kind == "stock_and_rights":
            factor = (
                1 + free + offered
                if action["order"] == "independent"
                else (1 + free) * (1 + offered)
            )
            paid = offered * (1 + free) if action["order"] == "stock-first" else offered
            adjusted, delta = rounded((price + cash * paid) / factor, places), None
            self.takers.add(name)
        elif kind == "rights":
            if cash >= price:
                return
            adjusted, limit = (
                rounded((price * old + cash * new) / (old + new), places),
                self.rules.get("rights_limit"),
            )
            if (
                treatment == "subscribe"
                and limit
                and not (new / old < exact(limit) and action.get("fungible", True))
            ):
                treatment = "value-only"
            factor = {"value-only": 1, "keep-weight": price / adjusted}.get(
                treatment, (old + new) / old
            )
            delta, pooled = (
                (None if treatment in ("subscribe", "value-only") else 0),
                treatment == "subscribe-funded",
            )
            self.takers |= {name} if pooled else set()
        elif kind == "spin_off":
            adjusted = rounded(price - cash * new / old, places)
            if stated is None or treatment == "add-child":
                child = new / old
            elif treatment == "keep-larger" and cash * new / old > adjusted:
                factor, child = 0, price / cash
            else:
                factor = price / adjusted
            if stated is None and treatment != "add-child":
                self.unsettled.append((name, action["related"]))
        elif kind == "distribution":
            adjusted, delta = (
                rounded(price - cash * new / old, places),
                -units * cash * new / old * fx,
            )
        else:
            adjusted, tax = rounded(price - cash, places), self.facts.tax(name)
            if kind == "dividend":
                day = today if self.rules["dividend_rate"] == "ex-date" else previous
                paid = (
                    units
                    * stated
                    * self.rate(action.get("currency", self.facts.currency(name)), day)
                )
                self.absorbed["gross"] -= paid
                self.absorbed["net"] -= paid * (1 - tax)
            else:
                factor = price / adjusted if treatment == "reinvest-in-security" else 1
                delta, pooled = (
                    -units * cash * fx * treatment.startswith("divisor"),
                    treatment == "reinvest-in-index",
                )
                for variant in ("net", "price")[: 1 + (treatment == "divisor-net")]:
                    self.absorbed[variant] += before.get(name, 0) * cash * fx * tax
        if (
            kind in ("split", "stock_dividend", "stock_and_rights")
            and self.rules["split"] == "divisor"
        ):
            factor, delta = 1, None
            self.takers.discard(name)
        self.price[name] = adjusted
        for book in (book for book in self.books() if book.get(name)):
            if child:
                self.price[action["related"]] = rounded(
                    cash * fx / self.fx(action["related"], previous), places
                )
                book[action["related"]] = rounded(book[name] * child, places)
            if factor != 1:
                book[name] = rounded(book[name] * factor, places)
        change = (self.held.get(name, 0) * adjusted - units * price) * fx
        if pooled and units:
            self.pooled, self.change = True, self.change + change
        for variant in VARIANTS:
            self.absorbed[variant] += change if delta is None else delta

    def close(self, previous, today):
        closes = self.closes_between(previous, today)
        self.price |= closes
        self.exits = [
            row
            for row in self.facts.actions
            if row["type"] in EXITS and previous < row["date"] <= today
        ]
        self.decisions = [row for row in self.facts.decisions if previous < row["date"] <= today]
        if self.rules["bankruptcy"] == "hold":
            self.insolvent |= {row["security"] for row in self.exits if row["type"] == "bankruptcy"}
        if any(self.held.get(security) for security in closes):
            self.price |= {
                security: Fraction(0) for security in self.insolvent if security not in closes
            }
        self.price |= {
            row["security"]: exact(row["price"])
            for row in self.exits + self.decisions
            if "price" in row
        }

    def evening(self, previous, today, closing):
        for parent, child in self.unsettled:
            for book in (book for book in self.books() if book.get(child)):
                values = {each: book[each] * self.worth(each, today) for each in (parent, child)}
                kept = (
                    child
                    if self.rules["spin_off"] == "keep-larger" and values[child] > values[parent]
                    else parent
                )
                book[parent] = book[child] = 0
                book[kept] = sum(values.values()) / self.worth(kept, today)
        for decision in self.decisions:
            if decision["type"] == "replace" and self.price[decision["security"]]:
                self.replace(decision, today, closing)
        for row in self.exits:
            if "related" in row and self.rules["merger"] == "exchange":
                self.exchange(row)
        changes = [row for row in self.decisions if row["type"] == "set_units"]
        for row in self.exits + [row for row in self.decisions if row not in changes]:
            self.gone |= {row["security"]} if row["type"] in EXITS else set()
            for book in (
                self.pending.values() if row["security"] in self.insolvent else self.books()
            ):
                book.pop(row["security"], None)
            if self.phase:
                self.phase["weights"].pop(row["security"], None)
        for row in changes:
            self.set_units(row["security"], exact(row["units"]))
        for effective, fixing in sorted(
            {(row["date"], row["fixing_date"]) for row in self.facts.rebalances}
        ):
            listed = {
                row["security"]: exact(row["units"]) * exact(row["free_float"])
                for row in self.facts.rebalances
                if row["date"] == effective and "units" in row
            }
            fixing = effective if listed and self.rules["fixed_units"] == "as-given" else fixing
            if previous < fixing <= today:
                self.pending[effective] = listed or self.buy(
                    self.weights_of(effective), closing, today
                )
            if previous < effective <= today:
                units = self.pending.pop(effective)
                if self.phase and self.phase["list"]:
                    del self.pending[self.phase["list"]]
                if self.rules["rebalance_days"] == 1:
                    self.held, self.phase = units, None
                else:
                    self.start_phase(effective, units, bool(listed))
                self.heirs = {}
        if self.phase:
            self.next_phase(today)

    def exchange(self, merger):
        target, acquirer = merger["security"], merger["related"]
        for book in self.books():
            received = book.get(target, 0) * exact(merger["new"]) / exact(merger["old"])
            book[acquirer] = book.get(acquirer, 0) + rounded(received, self.places.get("derived"))
        if self.phase:
            weights = self.phase["weights"]
            weights[acquirer] = weights.get(acquirer, 0) + weights.get(target, 0)

    def set_units(self, security, units):
        before = self.held.get(security, 0)
        for book in self.held_books():
            book[security] = book.get(security, 0) * units / before if before else 0
        self.held[security] = units
        if self.phase and not before:
            self.phase["bought"][security] = units
        if self.phase and before and not units:
            self.phase["weights"].pop(security, None)

    def replace(self, decision, today, closing):
        leaver, newcomer = decision["security"], decision["related"]
        value = self.held[leaver] * self.worth(leaver, today)
        passed = min(value, exact(decision.get("weight", 1)) * closing)
        exchange = self.worth(leaver, today) / self.worth(newcomer, today)
        for book in self.held_books():
            units = book.pop(leaver, 0)
            book.update(
                {each: book[each] * (closing - passed) / (closing - value) for each in book}
            )
            book[newcomer] = book.get(newcomer, 0) + units * exchange * passed / value
        for book in self.pending.values():
            book[newcomer] = book.get(newcomer, 0) + book.pop(leaver, 0) * exchange
        if self.phase:
            weights = self.phase["weights"]
            weights[newcomer] = weights.get(newcomer, 0) + weights.pop(leaver, 0)
        self.heirs[leaver] = newcomer

    def weights_of(self, effective):
        weights = {}
        for row in (row for row in self.facts.rebalances if row["date"] == effective):
            security = row["security"]
            while security in self.heirs:
                security = self.heirs[security]
            weights[security] = weights.get(security, 0) + exact(row["weight"])
        return weights

    def buy(self, weights, value, date):
        kept = {
            each: weight
            for each, weight in weights.items()
            if each not in self.gone and self.price[each]
        }
        return {
            each: weight / sum(kept.values()) * value / self.worth(each, date)
            for each, weight in kept.items()
        }

    def start_phase(self, effective, units, is_a_list):
        """A list of units goes on following actions until its last day."""
        self.phase = {
            "weights": {},
            "list": None,
            "former": dict(self.held),
            "bought": {},
            "day": 0,
        }
        if is_a_list:
            self.phase["list"], self.pending[effective] = effective, units
        else:
            weights = self.weights_of(effective)
            self.phase["weights"] = {each: weights[each] for each in weights if each in units}

    def next_phase(self, today):
        phase = self.phase
        phase["day"] += 1
        share = Fraction(1, 1 + self.rules["rebalance_days"] - phase["day"])
        if phase["list"]:
            units = self.pending.pop(phase["list"]) if share == 1 else self.pending[phase["list"]]
            done = Fraction(phase["day"], self.rules["rebalance_days"])
            phase["bought"] = {security: units[security] * done for security in units}
        else:
            proceeds = share * self.value(phase["former"], today)
            for security, units in self.buy(phase["weights"], proceeds, today).items():
                phase["bought"][security] = phase["bought"].get(security, 0) + units
        phase["former"] = {
            security: units * (1 - share) for security, units in phase["former"].items()
        }
        self.held = {
            each: phase["former"].get(each, 0) + phase["bought"].get(each, 0)
            for each in {*phase["former"], *phase["bought"]}
        }
        self.phase = None if share == 1 else phase
