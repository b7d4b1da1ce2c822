"""A fund that replicates the index from the true events: the reference for the ledger's levels."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tests.simulator.exchanges import exchange_rate
from tests.simulator.late_dividends import Entitlement, LateDividends
from tests.simulator.truth import DIVIDEND, RIGHTS, SHARES, SPECIAL, SPIN_OFF, TERMINATIONS

BASE_LEVEL = 1000
VARIANTS = ("price", "gross", "net")


class Valuation(NamedTuple):
    """The fund's levels and holdings at an open or a close."""

    levels: dict
    units: dict
    prices: dict  # in the currency quoted that day
    weights: dict


@dataclass
class PhasedRebalance:
    """A rebalance over several days. It has either weights or units."""

    days: int
    former: dict  # what is left of the old holdings
    weights: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)
    bought: dict = field(default_factory=dict)
    done: int = 0


class Fund:
    """Tracks units, prices and divisors by company, so that symbols cannot mislead it.

    Call `open`, `close` and `after_close` for each day. `opens` and `closes` keep the valuations by
    day number. A set of "positions" is a dict of units by company: the holdings, or those of a
    pending rebalance.
    """

    def __init__(self, currency, day, weights):
        self.currency = currency
        self.day, self.dollars, self.prices = day, day.dollars, dict(day.prices)
        self.held = self._buy(weights, BASE_LEVEL)
        self.pending = None  # the units of a rebalance that is fixed, and not yet in effect
        self.phase = None
        self.insolvent, self.exited, self.deletions = [], [], []
        self.growth = {}  # by day and company
        self.trading_days = []  # on which it fixed a rebalance, or traded for one
        self.start()

    @property
    def rules(self):
        return self.day.rules

    @property
    def treatments(self):
        return self.rules.calculation

    def start(self):
        """Make today the base date. The holdings may have drifted since an earlier fixing."""
        value = BASE_LEVEL * self.rules.base_divisor
        scale = value / self._value(self.held)
        self.held = {company: units * scale for company, units in self.held.items()}
        self.levels = dict.fromkeys(VARIANTS, BASE_LEVEL) | self.rules.base_levels
        self.divisors = {variant: value / level for variant, level in self.levels.items()}
        self.opens, self.closes = {}, {self.day.number: self._statement()}
        self.late_growth = {}  # by day and variant, what late dividends multiply the level by
        at_base = {
            company: Entitlement(
                units, self.rules.tax(company), self.dollars, self.divisors["price"]
            )
            for company, units in self.held.items()
        }
        self._late = LateDividends(self.currency, self.day.number, at_base)

    def open(self, day):
        """Apply the day's corporate actions at the previous closes, and adjust the divisors."""
        previous_day, self.day = self.day, day
        for company, currency in day.currencies.items():
            if company in previous_day.currencies:
                self.prices[company] *= exchange_rate(
                    self.dollars, previous_day.currencies[company], currency
                )
        # Value that comes in or goes out without the level moving, for each variant.
        self._flows = dict.fromkeys(VARIANTS, 0.0)
        self._unpriced_spin_offs, self._paid = [], []
        start, self._previous_levels = self._value(self.held), self.levels
        actions = self._classify_dividends(
            [action for action in day.actions if action.override != "ignore"]
        )
        for step in (SHARES, RIGHTS, SPIN_OFF, SPECIAL, DIVIDEND):
            self._apply_step(step, [action for action in actions if action.step == step])
        for variant in VARIANTS:
            self.divisors[variant] *= 1 + self._flows[variant] / start
        self._late.set_divisor(self.divisors["price"])
        self.opens[day.number] = self._calculate_levels()

    def close(self):
        """Value the holdings at the day's closes, or at the prices that exits and decisions set."""
        day = self.day
        previous_dollars, self.dollars = self.dollars, day.dollars
        at_ex_date = self.treatments["dividend_rate"] == "ex-date"
        for currency, cash, tax in self._paid if at_ex_date else ():
            gain = (
                exchange_rate(self.dollars, currency, self.currency)
                / exchange_rate(previous_dollars, currency, self.currency)
                - 1
            )
            self._flows["gross"] -= cash * gain
            self._flows["net"] -= (cash - tax) * gain
        self.prices |= day.closes
        fixed = {
            exiting.company: exiting.exit_price
            for exiting in day.actions
            if exiting.exit_price is not None
        }
        fixed |= {
            decision.company: decision.price
            for decision in day.decisions
            if decision.price is not None
        }
        for action in day.actions:
            if action.type == "bankruptcy" and self.treatments["bankruptcy"] == "hold":
                self.insolvent.append(action.company)
            elif action.type == "emergence" and action.company in self.insolvent:
                self.insolvent.remove(action.company)
        if any(company in day.closes for company in self.held):
            for company in self.insolvent:
                if company in self.held and company not in day.closes:
                    self.prices[company] = 0.0
        self.prices |= fixed
        self._calculate_levels()
        self._book_late_dividends()
        self.closes[day.number] = self._statement()
        # Dividend points need no divisors, but an amendment may go back to them.
        self.divisors = {variant: self.value() / self.levels[variant] for variant in VARIANTS}

    def _book_late_dividends(self):
        price_level, growth = self.levels["price"], dict.fromkeys(VARIANTS, 1.0)
        for variant, points in self._late.points(self.day).items():
            if self.treatments["total_return"] == "dividend-points":
                gain = self._previous_levels[variant] * points / self._previous_levels["price"]
                growth[variant] += gain / self.levels[variant]
            else:
                growth[variant] += points / price_level
        self.levels = {variant: self.levels[variant] * growth[variant] for variant in VARIANTS}
        self.late_growth[self.day.number] = growth

    def after_close(self, review):
        """Apply constituent changes and rebalances, and adjust the divisors to keep the levels."""
        day, closing = self.day, self._value(self.held)
        for positions, parent, lots in self._unpriced_spin_offs:
            self._consolidate(positions, parent, lots)
        for decision in day.decisions:
            if decision.successor:
                self._replace(decision, closing)
        for decision in (decided for decided in day.decisions if decided.is_deletion):
            self.deletions.append((day.number, decision.company, decision.successor))
            self._drop(decision.company)
        self._apply_exits()
        for decision in (decided for decided in day.decisions if decided.units):
            self._set_units(decision.company, decision.units)
        self._rebalance(review, closing)
        for variant in VARIANTS:
            self.divisors[variant] *= self._value(self.held) / closing / day.rebase_factor
        self.levels = {name: level * day.rebase_factor for name, level in self.levels.items()}
        self._late.rebase(day.rebase_factor)

    def _apply_exits(self):
        for action in self.day.actions:
            if action.type in (*TERMINATIONS, "bankruptcy"):
                self.exited.append(action.company)
                if "new" in action.terms and self.treatments["merger"] == "exchange":
                    self._exchange(action)
                self._drop(action.company)
            elif action.type == "emergence":
                self.exited.remove(action.company)

    def _rebalance(self, review, closing):
        if review and review.fixing == self.day.number:
            self.pending = self._fix_units(review, closing)
            if review.measure == "weight":
                self.trading_days.append(self.day.number)
        if review and review.effective == self.day.number:
            self._take_effect(review)
        if self.phase:
            self._trade_next_phase()

    def _set_units(self, company, units):
        before = self.held.get(company)
        for positions in self._held_positions():
            if company in positions:
                positions[company] *= units / before
        if self.phase and not before:
            self.phase.bought[company] = units
        self.held[company] = units

    def _take_effect(self, review):
        units, self.pending, days = self.pending, None, self.treatments["rebalance_days"]
        self.trading_days.append(self.day.number)
        if days == 1:
            self.held, self.phase = units, None
        elif review.measure == "units":
            self.phase = PhasedRebalance(days, dict(self.held), units=units)
        else:
            weights = {company: units[company] * self.unit_value(company) for company in units}
            self.phase = PhasedRebalance(days, dict(self.held), weights=weights)

    def _trade_next_phase(self):
        phase = self.phase
        part = 1 / (phase.days - phase.done)
        phase.done += 1
        self.trading_days.append(self.day.number)
        if phase.weights:
            _add(phase.bought, self._buy(phase.weights, part * self._value(phase.former)))
        else:
            phase.bought = {
                company: units * phase.done / phase.days for company, units in phase.units.items()
            }
        phase.former = {
            company: units * (1 - part) for company, units in phase.former.items() if part < 1
        }
        self.held = dict(phase.former)
        _add(self.held, phase.bought)
        if phase.done == phase.days:
            self.phase = None

    def unit_value(self, company):
        """Return the price of one share in the fund's currency."""
        currency = self.day.currencies[company]
        return self.prices[company] * exchange_rate(self.dollars, currency, self.currency)

    def growth_of(self, company, number):
        """Return the units held after day `number`'s open for each unit held before it."""
        return self.growth.get((number, company), 1)

    def value(self):
        return self._value(self.held)

    def weights(self):
        total = self._value(self.held)
        return {
            company: units * self.unit_value(company) / total
            for company, units in self.held.items()
        }

    def _value(self, positions):
        return sum(units * self.unit_value(company) for company, units in positions.items())

    def _held_positions(self):
        return [self.held, self.phase.former, self.phase.bought] if self.phase else [self.held]

    def _pending_positions(self):
        return [
            positions for positions in (self.pending, self.phase and self.phase.units) if positions
        ]

    def _all_positions(self):
        return self._held_positions() + self._pending_positions()

    def _pass_weight(self, deleted, recipient=None):
        """Move a deleted company's target weight in a phased rebalance to `recipient`, or drop it."""
        if self.phase and deleted in self.phase.weights:
            weight = self.phase.weights.pop(deleted)
            _add(self.phase.weights, {recipient: weight} if recipient else {})

    def _calculate_levels(self):
        value = self._value(self.held)
        self.levels = {variant: value / self.divisors[variant] for variant in VARIANTS}
        if self.treatments["total_return"] == "dividend-points":
            for variant in ("gross", "net"):
                points = (self._flows["price"] - self._flows[variant]) / self.divisors["price"]
                growth = (self.levels["price"] + points) / self._previous_levels["price"]
                self.levels[variant] = self._previous_levels[variant] * growth
        return self._statement()

    def _statement(self):
        prices = {company: self.prices[company] for company in self.held}
        return Valuation(self.levels, dict(self.held), prices, self.weights())

    def _classify_dividends(self, actions):
        """Treat large dividends as special, which puts them before the company's ordinary ones."""
        limit = self.treatments.get("special_dividend_over")
        cash = [action for action in actions if action.step in (SPECIAL, DIVIDEND)]
        if not limit:
            return actions
        prices = {action.company: action.before for action in reversed(cash)}
        classified = [
            replace(action, type="special_dividend", step=SPECIAL)
            if action.value >= limit * prices[action.company]
            else replace(action)
            for action in cash
        ]
        for payment in sorted(classified, key=lambda action: action.step):
            payment.before, payment.after = (
                prices[payment.company],
                prices[payment.company] - payment.value,
            )
            prices[payment.company] = payment.after
        return [action for action in actions if action not in cash] + classified

    def _exchange(self, merger):
        """Give the acquirer's shares for the target's in a merger."""
        for positions in self._all_positions():
            if (
                received := positions.get(merger.company, 0)
                * merger.terms["new"]
                / merger.terms["old"]
            ):
                _add(positions, {merger.related: received})
        self._pass_weight(merger.company, merger.related)

    def _apply_step(self, step, actions):
        """Apply the actions that share one place in the order of application."""
        if step == SPIN_OFF:
            self._apply_spin_offs(actions)
            return
        cost = 0.0  # what the other holdings pay, or gain if it is negative
        entitled = dict(self.held)  # shares bought with one payment get no other of that day
        for action in actions:
            company = action.company
            units = self.held.get(company, 0)
            self.prices[company] = action.before
            before = units * self.unit_value(company)
            taxed = entitled.get(company, 0) * self.unit_value(company)
            self.prices[company] = action.after
            treatment = self._treatment(action)
            growth, number = _growth(action, treatment), self.day.number
            self.growth[number, company] = self.growth_of(company, number) * growth
            for positions in self._all_positions():
                if company in positions:
                    positions[company] *= growth
            change = self.held.get(company, 0) * self.unit_value(company) - before
            entitlement = self._entitle(action, entitled.get(company, 0))
            tax = taxed * action.value / action.before * entitlement.tax
            if step == DIVIDEND:
                self._receive_dividend(action, entitlement, -change, tax)
                continue
            if treatment in ("subscribe-funded", "reinvest-in-index"):
                cost += change
            else:
                self._flow(change)
            if step == SPECIAL:
                self._flow(tax, ("price", "net") if treatment == "divisor-net" else ("net",))
        if cost:
            self._spread_cost(
                cost, [action.company for action in actions if self._subscribes(action)]
            )

    def _entitle(self, action, units):
        """Return the fund's entitlement to an action, and remember it if the action is a dividend."""
        at_ex_date = action.step == DIVIDEND and self.treatments["dividend_rate"] == "ex-date"
        tax = action.terms.get("withholding", self.rules.tax(action.company))
        entitlement = Entitlement(units, tax, self.day.dollars if at_ex_date else self.dollars)
        if action.step in (SPECIAL, DIVIDEND):
            self._late.go_ex(self.day, action, entitlement)
        return entitlement

    def _receive_dividend(self, action, entitlement, cash, tax):
        if action.deferred_until:
            self._late.defer(self.day, action, entitlement)
            return
        self._flows["gross"] -= cash
        self._flows["net"] -= cash - tax
        currency = action.terms.get("currency", self.day.currencies[action.company])
        self._paid.append((currency, cash, tax))

    def _treatment(self, action):
        """Return how the index treats an action, given the definition and any override."""
        if action.override and (action.takes_up_rights or action.step == SPECIAL):
            return action.override
        treatment, terms = action.override or self.treatments.get(action.type), action.terms
        if action.step == SHARES or action.type == "stock_and_rights":
            return "value-only" if self.treatments["split"] == "divisor" else None
        if action.type != "rights":
            return treatment
        if not action.takes_up_rights:
            return "keep-weight" if treatment == "keep-weight" else "value-only"
        limit = self.treatments.get("rights_limit")
        too_large = limit and (terms["new"] / terms["old"] >= limit or "fungible" in terms)
        return "value-only" if treatment == "subscribe" and too_large else treatment

    def _subscribes(self, action):
        return action.takes_up_rights and self._treatment(action) not in (
            "value-only",
            "keep-weight",
        )

    def _flow(self, value, variants=VARIANTS):
        """Record value that enters or leaves the fund without moving these variants' levels."""
        for variant in variants:
            self._flows[variant] += value

    def _spread_cost(self, cost, exempt):
        """Raise `cost` by scaling down all holdings but the exempt ones. A negative cost buys."""
        sharing = {company: units for company, units in self.held.items() if company not in exempt}
        factor = 1 - cost / self._value(sharing)
        held = self._held_positions()
        held += [
            lots
            for positions, _, lots in self._unpriced_spin_offs
            if any(positions is other for other in held)
        ]
        for positions in held:
            positions.update(
                {
                    holding: positions[holding] * factor
                    for holding in positions
                    if holding not in exempt
                }
            )

    def _apply_spin_offs(self, actions):
        families = defaultdict(list)
        for action in actions:
            parent, spun_off = action.company, action.related
            share = action.terms["new"] / action.terms["old"]
            currencies = self.day.currencies[parent], self.day.currencies[spun_off]
            self.prices[parent] = action.after
            self.prices[spun_off] = action.value / share * exchange_rate(self.dollars, *currencies)
            if action.type == "distribution":
                self._flow(-self.held.get(parent, 0) * share * self.unit_value(spun_off))
            else:
                families[parent].append((spun_off, share, "price" in action.terms))
        for parent, spun_off_companies in families.items():
            for positions in [
                positions for positions in self._all_positions() if parent in positions
            ]:
                lots = {
                    spun_off: positions[parent] * share for spun_off, share, _ in spun_off_companies
                }
                positions.update(
                    {spun_off: positions.get(spun_off, 0) + lot for spun_off, lot in lots.items()}
                )
                if all(priced for _, _, priced in spun_off_companies):
                    self._consolidate(positions, parent, lots)
                else:
                    self._unpriced_spin_offs.append((positions, parent, lots))

    def _consolidate(self, positions, parent, lots):
        """Merge a parent and its spun-off companies into one holding, if the treatment says so."""
        treatment = self.treatments["spin_off"]
        if treatment == "add-child":
            return
        family = {parent: positions[parent]} | lots
        larger = max(family, key=lambda member: family[member] * self.unit_value(member))
        recipient = larger if treatment == "keep-larger" else parent
        for company, units in family.items():
            positions[company] -= units
            if positions[company] < units * 1e-9:
                del positions[company]
        positions[recipient] = positions.get(recipient, 0) + self._value(family) / self.unit_value(
            recipient
        )

    def _replace(self, decision, closing):
        deleted, successor = decision.company, decision.successor
        value = self.held[deleted] * self.unit_value(deleted)
        passed = min(value, (decision.weight or 1) * closing)
        exchange = self.unit_value(deleted) / self.unit_value(successor)
        parts = [(positions, passed / value) for positions in self._held_positions()]
        parts += [(positions, 1) for positions in self._pending_positions()]
        sold = [
            (positions, positions.pop(deleted) * part)
            for positions, part in parts
            if deleted in positions
        ]
        self._unpriced_spin_offs = []
        self._spread_cost(passed - value, [])
        for positions, units in sold:
            _add(positions, {successor: units * exchange})
        self._pass_weight(deleted, successor)

    def _drop(self, company):
        self._pass_weight(company)
        for positions in (
            self._pending_positions() if company in self.insolvent else self._all_positions()
        ):
            positions.pop(company, None)

    def _fix_units(self, review, value):
        """Return a review's units at today's prices, after the deletions since its selection."""
        amounts = dict(review.amounts)
        if review.measure == "units":
            return amounts
        for number, deleted, successor in self.deletions:
            if number >= review.symbols_day and deleted in amounts:
                weight = amounts.pop(deleted)
                if successor:
                    amounts[successor] = amounts.get(successor, 0) + weight
        return self._buy(
            {company: amounts[company] for company in amounts if company not in self.exited}, value
        )

    def _buy(self, weights, value):
        """Return the units that `value` buys at these weights."""
        total = sum(weights.values())
        return {
            company: weight / total * value / self.unit_value(company)
            for company, weight in weights.items()
        }


def _add(positions, amounts):
    for company, amount in amounts.items():
        positions[company] = positions.get(company, 0) + amount


def _growth(action, treatment):
    """Return the units held after an action, for each one held before."""
    if treatment in ("keep-weight", "reinvest-in-security"):
        return action.before / action.after
    return 1 if treatment == "value-only" else action.shares
