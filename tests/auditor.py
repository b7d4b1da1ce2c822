"""An independent reference calculation of an index: day by day, in exact fractions.

The property tests compare the engine's levels and divisors with these. This module shares no code
with the product. It follows docs/concepts/calculation.md from top to bottom, and
docs/reference/corporate-actions.md for each action.

The formulas use these symbols:

    M    market value: the sum over the holdings of units * price * exchange rate
    D    a variant's divisor, so that its level is M / D
    V    the value that the actions at an open bring into a variant (negative if they take it out)
    P    a security's price before an action, and P' its adjusted price
    r    an action's ratio: `new` shares for every `old` share held
    C    an action's amount or price per share, in the security's currency

A portfolio is a dict of units by security. The index currency is always USD.
"""

import datetime as dt
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from tests.auditor_late_dividends import Entitlement, LateDividends

# The actions of one ex-date apply in the order of these steps.
STEP_OF_ACTION = {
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
DELETIONS = ("remove", "replace")
VARIANTS = ("price", "gross", "net")
BASE_LEVEL = 1000


def exact(number):
    """Return the fraction that a number's decimal digits spell, or None for None."""
    return None if number is None else Fraction(str(number))


def rounded(value, places):
    """Round a non-negative value half up to `places` decimals, or not at all if `places` is None."""
    if places is None:
        return value
    return Fraction(int(value * 10**places + Fraction(1, 2)), 10**places)


class ActionTerms(NamedTuple):
    """A corporate action's terms, and the state of its security just before the action.

    Attributes:
        action: The action as the scenario records it.
        security: The security whose price the action adjusts.
        price: P, in the security's currency.
        units: The units of the security that the index holds, which may be zero.
        fx: The previous day's exchange rate from the security's currency to USD.
        ratio: r, or None for a cash dividend.
        stated: The action's price or amount as recorded, or None if it gives neither.
        cash: C, or None for a split or a stock dividend.
    """

    action: dict
    security: str
    price: Fraction
    units: Fraction
    fx: Fraction
    ratio: Fraction | None
    stated: Fraction | None
    cash: Fraction | None


class ActionEffect(NamedTuple):
    """What a corporate action does to its security's price and units, and to the divisors.

    Attributes:
        price: P', the adjusted price.
        units_factor: The number that the security's units are multiplied by.
        spun_off_per_unit: The units of the spun-off company received for each unit held before.
        value_added: The action's part of V, in every variant. None stands for the change in the
            holding's value, (new units * P' - old units * P) * exchange rate.
        rescales_index: Whether the holdings are rescaled to offset that change in value.
    """

    price: Fraction
    units_factor: Fraction = Fraction(1)
    spun_off_per_unit: Fraction = Fraction(0)
    value_added: Fraction | None = Fraction(0)
    rescales_index: bool = False


@dataclass
class ActionStep:
    """The running totals of one step of an open: the actions of one ex-date that apply together.

    Attributes:
        previous: The previous business day, whose exchange rates value the actions.
        today: The business day that is opening.
        units_before: The holdings before any action of this step.
        subscribers: The securities that took up rights, which a rescaling leaves out.
        needs_rescaling: Whether an action of this step calls for the holdings to be rescaled.
        value_to_offset: The change in market value that the rescaling must cancel.
    """

    previous: dt.date
    today: dt.date
    units_before: dict
    subscribers: set = field(default_factory=set)
    needs_rescaling: bool = False
    value_to_offset: Fraction = Fraction(0)


@dataclass
class PhaseIn:
    """A rebalance that is being spread over several days. The index holds `former` plus `bought`.

    Attributes:
        former: What is left of the holdings from before the rebalance.
        bought: The units of the new composition that have been bought so far.
        weights: The target weights of a rebalance in weights.
        pending_key: For a rebalance in units, the effective date under which `Auditor.pending`
            keeps the target units. None for a rebalance in weights.
        days_done: The number of days of the rebalance that have been traded.
    """

    former: dict
    bought: dict = field(default_factory=dict)
    weights: dict = field(default_factory=dict)
    pending_key: dt.date | None = None
    days_done: int = 0


class Auditor:
    """The reference calculation of the index of one `tests.scenarios.Scenario`.

    Attributes:
        facts: The scenario, with its closes, actions, exchange rates, decisions and rebalances.
        rules: The definition's `calculation` table, which chooses the treatments.
        places: The definition's `rounding` table.
        price: Each security's current price, in its own currency.
        held: The portfolio that the index holds.
        pending: The portfolios that are fixed but not yet fully in effect, by effective date.
        phased: The rebalance that is being phased in, if there is one.
        exited: The securities that have been delisted, acquired or declared bankrupt.
        bankrupt: The bankrupt securities that the `hold` treatment keeps until a rebalance.
        successors: The replacement of each security that was replaced since the last rebalance.
        value_added: V at today's open, by variant.
        unpriced_spin_offs: The (parent, spun-off company) pairs whose treatment waits for
            today's closes.
        late: The dividends that the index was entitled to, for cash that is booked later.
    """

    def __init__(self, scenario):
        self.facts = scenario
        self.rules = scenario.calculation
        self.places = scenario.rounding
        self.price = {}
        self.held = {}
        self.pending = {}
        self.phased = None
        self.exited = set()
        self.bankrupt = set()
        self.successors = {}
        self.value_added = {}
        self.unpriced_spin_offs = []
        self.late = LateDividends(scenario)

    # Levels and divisors

    def levels(self):
        """Return a (levels, divisors) pair for each business day. Both are dicts by variant."""
        previous, *later_days = self.days_with_levels()
        level, divisor = self.start(previous)
        self.entitle_base_holdings(previous, divisor["price"])
        history = [(level, divisor)]
        for today in later_days:
            opening_value = self.value(self.held, previous)
            self.open(previous, today)
            divisor = self.divisors_at_open(divisor, opening_value)
            self.late.set_divisor(divisor["price"])

            self.close(previous, today)
            closing_value = self.value(self.held, today)
            late_points = self.late.points(previous, today, self.rate)
            level, divisor = self.closing_levels(level, divisor, closing_value, late_points)
            history.append((level, divisor))

            self.after_close(previous, today, closing_value)
            factor = self.rebasing_factor(previous, today)
            divisor = self.divisors_after_close(
                divisor, self.value(self.held, today) / closing_value / factor
            )
            level = {name: level[name] * factor for name in VARIANTS}
            self.late.rebase(factor)
            previous = today
        return history

    def decisions_of(self, *types):
        """Return the committee's decisions of these types."""
        return [decision for decision in self.facts.decisions if decision["type"] in types]

    def days_with_levels(self):
        """Return the business days, up to the date of any `terminate` decision."""
        end = min((row["date"] for row in self.decisions_of("terminate")), default=dt.date.max)
        return [date for date in self.facts.days if date <= end]

    def rebasing_factor(self, previous, today):
        """Return the number that every level is multiplied by after today's close."""
        rebasings = dated_between(self.decisions_of("rebase"), previous, today)
        return math.prod(exact(row["factor"]) for row in rebasings)

    def entitle_base_holdings(self, base_date, divisor):
        """Note the base date's holdings, which stand in for those of any earlier ex-date."""
        for security, units in self.held.items():
            self.late.at_base[security] = Entitlement(
                units, self.facts.tax(security), base_date, divisor
            )

    def start(self, base_date):
        """Buy the first composition, and return the base date's levels and divisors.

        M = 1000 * base divisor, and D = M / the variant's base level.
        """
        market_value = BASE_LEVEL * self.facts.base_divisor
        self.price = self.closes_between(dt.date.min, base_date)
        self.held = self.buy(self.target_weights(base_date), market_value, base_date)
        level = {name: Fraction(self.facts.base_levels.get(name, BASE_LEVEL)) for name in VARIANTS}
        return level, {name: market_value / level[name] for name in VARIANTS}

    def divisors_at_open(self, divisor, opening_value):
        """Return the divisors after the open: D' = D * (M + V) / M, with M before any action."""
        return {
            name: rounded(
                divisor[name] * (opening_value + self.value_added[name]) / opening_value,
                self.places.get("divisor"),
            )
            for name in VARIANTS
        }

    def closing_levels(self, previous_level, divisor, closing_value, late_points):
        """Return the day's levels, M / D, and the divisors that go with them.

        Under `dividend-points`, gross and net are chained to the price level instead:

            points = (V of the price variant - V of this variant) / D of the price variant
            level  = previous level * (price level + points) / previous price level
            D      = M / level

        The points of late dividends join those points. Under `divisor`, they change the divisor:

            D' = D * price level / (price level + late points)
        """
        divisor = dict(divisor)
        if self.rules["total_return"] == "divisor":
            price_level = closing_value / divisor["price"]
            for name, points in late_points.items():
                divisor[name] = rounded(
                    divisor[name] * price_level / (price_level + points), self.places.get("divisor")
                )
        level = {name: closing_value / divisor[name] for name in VARIANTS}
        if self.rules["total_return"] == "dividend-points":
            for name in ("gross", "net"):
                points = (self.value_added["price"] - self.value_added[name]) / divisor["price"]
                points += late_points[name]
                level[name] = (
                    previous_level[name] * (level["price"] + points) / previous_level["price"]
                )
                divisor[name] = closing_value / level[name]
        return level, divisor

    def divisors_after_close(self, divisor, value_ratio):
        """Return the divisors that keep the levels unchanged: D' = D * M after / M at the close."""
        places = self.places.get("divisor")
        return {name: rounded(divisor[name] * value_ratio, places) for name in VARIANTS}

    # Prices, exchange rates and portfolios

    def rate(self, currency, date):
        """Return the exchange rate from a currency to USD, by the latest quote up to a date."""
        if currency == "USD":
            return Fraction(1)
        quotes = [row for row in self.facts.fx if row["date"] <= date]
        latest = max(quotes, key=lambda row: row["date"])
        # A scenario's only quotes are from USD to CAD, and they are rounded before inverting.
        return 1 / rounded(exact(latest["rate"]), self.places.get("fx"))

    def fx(self, security, date):
        """Return the exchange rate from a security's currency to USD."""
        return self.rate(self.facts.currency(security), date)

    def payment_fx(self, action, date):
        """Return the exchange rate to USD from the currency of an action's amount or price."""
        return self.rate(action.get("currency", self.facts.currency(action["security"])), date)

    def usd_price(self, security, date):
        """Return a security's current price in USD, at a date's exchange rate."""
        return self.price[security] * self.fx(security, date)

    def value(self, portfolio, date):
        """Return a portfolio's market value in USD, at current prices and a date's exchange rates."""
        return sum(
            units * self.usd_price(security, date) for security, units in portfolio.items() if units
        )

    def closes_between(self, previous, today):
        """Return each security's latest close after `previous` and up to `today`."""
        rows = sorted(
            dated_between(self.facts.closes, previous, today), key=lambda row: row["date"]
        )
        return {
            row["security"]: rounded(exact(row["close"]), self.places.get("price")) for row in rows
        }

    def round_derived(self, value):
        """Round a price or a number of units that an action gives rise to."""
        return rounded(value, self.places.get("derived"))

    def held_portfolios(self):
        """Return the holdings and, during a phased rebalance, the two parts that make them up."""
        if self.phased:
            return [self.held, self.phased.former, self.phased.bought]
        return [self.held]

    def all_portfolios(self):
        """Return every portfolio that follows corporate actions: the held and the pending ones."""
        return self.held_portfolios() + list(self.pending.values())

    def portfolios_with(self, security):
        """Return the held and pending portfolios that have units of a security."""
        return [portfolio for portfolio in self.all_portfolios() if portfolio.get(security)]

    # 1. The open

    def open(self, previous, today):
        """Apply the actions that went ex since the previous business day, by date and then step."""
        self.value_added = dict.fromkeys(VARIANTS, Fraction(0))
        self.unpriced_spin_offs = []
        due = [
            action
            for action in dated_between(self.facts.actions, previous, today)
            if action["type"] in STEP_OF_ACTION
        ]
        for ex_date in sorted({action["date"] for action in due}):
            self.apply_ex_date(
                [action for action in due if action["date"] == ex_date], previous, today
            )

    def apply_ex_date(self, actions, previous, today):
        """Apply the actions of one ex-date, step by step."""
        for number in sorted(set(STEP_OF_ACTION.values())):
            if number == STEP_OF_ACTION["special_dividend"]:
                # A dividend's size is judged after the date's other actions, and before any cash.
                actions = [self.classify_dividend(action, previous) for action in actions]
            in_step = [action for action in actions if STEP_OF_ACTION[action["type"]] == number]
            self.apply_step(in_step, previous, today)

    def apply_step(self, actions, previous, today):
        """Apply the actions of one step, and then any rescaling of the holdings that they call for."""
        value_before = self.value(self.held, previous)
        step = ActionStep(previous, today, units_before=dict(self.held))
        for action in sorted(actions, key=lambda action: (action["security"], action["type"])):
            self.apply(action, step)
        if step.needs_rescaling:
            self.rescale_holdings(step)
            if not self.places.get("derived") and not step.subscribers:
                assert self.value(self.held, previous) == value_before

    def rescale_holdings(self, step):
        """Spread a step's change in value over the holdings that took up no rights.

        Their units are multiplied by (their value - the change) / their value.
        """
        sharing = {
            security: units
            for security, units in self.held.items()
            if security not in step.subscribers
        }
        their_value = self.value(sharing, step.previous)
        factor = (their_value - step.value_to_offset) / their_value
        for portfolio in self.held_portfolios():
            for security in sharing.keys() & portfolio.keys():
                portfolio[security] *= factor

    def classify_dividend(self, action, previous):
        """Return the action, retyped as special if it is a dividend >= `special_dividend_over` * P."""
        threshold = self.rules.get("special_dividend_over")
        if action["type"] != "dividend" or not threshold:
            return action
        amount = exact(action["amount"]) * self.payment_fx(action, previous)
        if amount >= exact(threshold) * self.usd_price(action["security"], previous):
            return action | {"type": "special_dividend"}
        return action

    def apply(self, action, step):
        """Apply one corporate action, by the rule for its type."""
        rule = {
            "split": self.split,
            "stock_dividend": self.stock_dividend,
            "rights": self.rights,
            "stock_and_rights": self.stock_and_rights,
            "spin_off": self.spin_off,
            "distribution": self.distribution,
            "special_dividend": self.special_dividend,
            "dividend": self.dividend,
        }[action["type"]]
        terms = self.terms_of(action, step)
        effect = rule(terms, step)
        if effect is not None:
            self.adjust_price_and_units(terms, effect, step)
            self.account_for_value(terms, effect, step)

    def terms_of(self, action, step):
        """Return an action's terms as exact fractions, with its cash in the security's currency.

        A spin-off or distribution without a price is valued at the related security's close on
        the ex-date. All conversions use the previous day's exchange rates.
        """
        security = action["security"]
        fx = self.fx(security, step.previous)
        stated = exact(action.get("price", action.get("amount")))
        if stated is not None:
            cash = stated * self.payment_fx(action, step.previous) / fx
        elif "related" in action:
            close = self.closes_between(step.previous, step.today)[action["related"]]
            cash = close * self.fx(action["related"], step.previous) / fx
        else:
            cash = None
        return ActionTerms(
            action=action,
            security=security,
            price=self.price[security],
            units=self.held.get(security, 0),
            fx=fx,
            ratio=exact(action["new"]) / exact(action["old"]) if "new" in action else None,
            stated=stated,
            cash=cash,
        )

    def adjust_price_and_units(self, terms, effect, step):
        """Set the adjusted price, and change the units in every portfolio that has the security."""
        security = terms.security
        self.price[security] = effect.price
        for portfolio in self.portfolios_with(security):
            if effect.spun_off_per_unit:
                spun_off = terms.action["related"]
                self.price[spun_off] = self.round_derived(
                    terms.cash * terms.fx / self.fx(spun_off, step.previous)
                )
                portfolio[spun_off] = self.round_derived(
                    portfolio[security] * effect.spun_off_per_unit
                )
            if effect.units_factor != 1:
                portfolio[security] = self.round_derived(portfolio[security] * effect.units_factor)

    def account_for_value(self, terms, effect, step):
        """Add an applied action's value to V, and to the amount that a rescaling must offset."""
        new_units = self.held.get(terms.security, 0)
        change = (new_units * effect.price - terms.units * terms.price) * terms.fx
        if effect.rescales_index and terms.units:
            step.needs_rescaling = True
            step.value_to_offset += change
        for variant in VARIANTS:
            self.value_added[variant] += (
                change if effect.value_added is None else effect.value_added
            )

    # The rule for each type of action. Each returns an `ActionEffect`, or None for no effect.

    def split(self, terms, step):
        """Split the shares: P' = P / r, and units * r."""
        effect = ActionEffect(self.round_derived(terms.price / terms.ratio), terms.ratio)
        return self.under_split_treatment(effect, terms, step)

    def stock_dividend(self, terms, step):
        """Issue free shares: P' = P / (1 + r), and units * (1 + r)."""
        factor = 1 + terms.ratio
        effect = ActionEffect(self.round_derived(terms.price / factor), factor)
        return self.under_split_treatment(effect, terms, step)

    def under_split_treatment(self, effect, terms, step):
        """Return the effect of a split or an issue of free shares under the index's `split` treatment.

        Under `divisor`, as in a price-weighted index, the units stay as they are and V is the
        change in the holding's value.
        """
        if self.rules["split"] != "divisor":
            return effect
        step.subscribers.discard(terms.security)
        return ActionEffect(effect.price, value_added=None)

    def rights(self, terms, step):
        """Offer r new shares per share at the price C: P' = (P + C * r) / (1 + r).

        Rights lapse unless C < P. By treatment:

            subscribe          units * (1 + r); V is the change in the holding's value
            value-only         units unchanged; V is the change in the holding's value
            subscribe-funded   units * (1 + r); the other holdings are scaled down to pay
            keep-weight        units * P / P'
        """
        if terms.cash >= terms.price:
            return None
        price = self.round_derived((terms.price + terms.cash * terms.ratio) / (1 + terms.ratio))
        treatment = self.rights_treatment(terms)
        if treatment == "subscribe":
            return ActionEffect(price, 1 + terms.ratio, value_added=None)
        if treatment == "value-only":
            return ActionEffect(price, value_added=None)
        if treatment == "subscribe-funded":
            step.subscribers.add(terms.security)
            return ActionEffect(price, 1 + terms.ratio, rescales_index=True)
        return ActionEffect(price, terms.price / price)

    def rights_treatment(self, terms):
        """Return the treatment of a rights issue.

        With a `rights_limit`, `subscribe` becomes `value-only` if r is at or above the limit, or
        if the new shares are not fungible with the old.
        """
        treatment = self.rules["rights"]
        limit = self.rules.get("rights_limit")
        if treatment != "subscribe" or not limit:
            return treatment
        if terms.ratio >= exact(limit) or not terms.action.get("fungible", True):
            return "value-only"
        return treatment

    def stock_and_rights(self, terms, step):
        """Issue r free shares and q rights per share together: P' = (P + C * subscribed) / factor.

        The units are multiplied by the factor, and V is the change in the holding's value. If the
        rights are out of the money, only the free shares apply. By the action's `order`:

                           factor              subscribed     in the money if
            stock-first    (1 + r) * (1 + q)   q * (1 + r)    C < P / (1 + r)
            rights-first   (1 + r) * (1 + q)   q              C < P
            independent    1 + r + q           q              C < P / (1 + r)
        """
        order = terms.action["order"]
        free = terms.ratio
        offered = exact(terms.action["rights"]) / exact(terms.action["old"])
        share_price = terms.price if order == "rights-first" else terms.price / (1 + free)
        if terms.cash >= share_price:
            return self.stock_dividend(terms, step)
        factor = 1 + free + offered if order == "independent" else (1 + free) * (1 + offered)
        subscribed = offered * (1 + free) if order == "stock-first" else offered
        price = self.round_derived((terms.price + terms.cash * subscribed) / factor)
        step.subscribers.add(terms.security)
        return self.under_split_treatment(
            ActionEffect(price, factor, value_added=None), terms, step
        )

    def spin_off(self, terms, step):
        """Spin off r shares per share of a company priced at C: P' = P - C * r, and V = 0.

        By treatment:

            add-child            r units of the spun-off company are added for each unit
            reinvest-in-parent   units * P / P'
            keep-larger          if C * r > P', each unit becomes P / C units of the spun-off
                                 company; otherwise as `reinvest-in-parent`

        Without a stated price the index holds both companies for the day, and
        `treat_unpriced_spin_offs` applies the treatment at the closes.
        """
        treatment = self.rules["spin_off"]
        price = self.round_derived(terms.price - terms.cash * terms.ratio)
        if treatment == "add-child":
            return ActionEffect(price, spun_off_per_unit=terms.ratio)
        if terms.stated is None:
            self.unpriced_spin_offs.append((terms.security, terms.action["related"]))
            return ActionEffect(price, spun_off_per_unit=terms.ratio)
        if treatment == "keep-larger" and terms.cash * terms.ratio > price:
            return ActionEffect(price, units_factor=0, spun_off_per_unit=terms.price / terms.cash)
        return ActionEffect(price, terms.price / price)

    def distribution(self, terms, step):
        """Distribute r shares per share of a security priced at C, which the index does not keep.

        P' = P - C * r, and V = -units * C * r * exchange rate.
        """
        per_share = terms.cash * terms.ratio
        price = self.round_derived(terms.price - per_share)
        return ActionEffect(price, value_added=-terms.units * per_share * terms.fx)

    def special_dividend(self, terms, step):
        """Pay a special dividend of C per share: P' = P - C.

        By treatment:

            divisor                V = -units * C * exchange rate
            divisor-net            the same, but the price variant also bears the tax
            reinvest-in-security   units * P / P'
            reinvest-in-index      all holdings are scaled up by the value paid

        The net variant always bears the withholding tax, which is added to its V. The tax is
        charged on the units held before any special dividend of the date was reinvested.
        """
        treatment = self.rules["special_dividend"]
        price = self.round_derived(terms.price - terms.cash)
        taxed_units = step.units_before.get(terms.security, 0)
        tax_rate = self.tax_rate(terms.action)
        self.late.go_ex(terms.action, Entitlement(taxed_units, tax_rate, step.previous))
        tax = taxed_units * terms.cash * terms.fx * tax_rate
        self.value_added["net"] += tax
        if treatment == "divisor-net":
            self.value_added["price"] += tax
        if treatment == "reinvest-in-security":
            return ActionEffect(price, terms.price / price)
        if treatment == "reinvest-in-index":
            return ActionEffect(price, rescales_index=True)
        return ActionEffect(price, value_added=-terms.units * terms.cash * terms.fx)

    def dividend(self, terms, step):
        """Pay an ordinary dividend of C per share: P' = P - C.

        With paid = units * amount * exchange rate, V is 0 for the price variant, -paid for gross,
        and -paid * (1 - tax rate) for net. `dividend_rate` chooses the day of the exchange rate.
        A deferred dividend lowers the price all the same, but adds nothing to V.
        """
        fx_date = step.today if self.rules["dividend_rate"] == "ex-date" else step.previous
        entitlement = Entitlement(terms.units, self.tax_rate(terms.action), fx_date)
        self.late.go_ex(terms.action, entitlement)
        if not self.late.defer(terms.action, entitlement):
            paid = terms.units * terms.stated * self.payment_fx(terms.action, fx_date)
            self.value_added["gross"] -= paid
            self.value_added["net"] -= paid * (1 - entitlement.tax)
        return ActionEffect(self.round_derived(terms.price - terms.cash))

    def tax_rate(self, payment):
        """Return a payment's own `withholding`, or else the rate for its security's country."""
        return exact(payment.get("withholding", self.facts.tax(payment["security"])))

    # 2. The close

    def close(self, previous, today):
        """Set the day's closing prices.

        A security without a close keeps its adjusted price. A price that an exit or a decision
        states overrules the close.
        """
        closes = self.closes_between(previous, today)
        exits = self.exits_between(previous, today)
        self.price |= closes
        self.price_bankrupt_holdings(exits, closes)
        for row in exits + dated_between(self.facts.decisions, previous, today):
            if "price" in row:
                self.price[row["security"]] = exact(row["price"])

    def exits_between(self, previous, today):
        """Return the delistings, mergers and bankruptcies dated after `previous` and up to `today`."""
        actions = dated_between(self.facts.actions, previous, today)
        return [action for action in actions if action["type"] in EXITS]

    def price_bankrupt_holdings(self, exits, closes):
        """Under the `hold` treatment, price a bankrupt security at zero on a day without its close.

        If no holding has a close, the day is a holiday, so the last price is carried.
        """
        if self.rules["bankruptcy"] == "hold":
            self.bankrupt |= {row["security"] for row in exits if row["type"] == "bankruptcy"}
        if any(self.held.get(security) for security in closes):
            for security in self.bankrupt - closes.keys():
                self.price[security] = Fraction(0)

    # 3. After the close

    def after_close(self, previous, today, closing_value):
        """Make the changes to the holdings that follow a close, in the methodology's order."""
        exits = self.exits_between(previous, today)
        decisions = dated_between(self.facts.decisions, previous, today)
        self.treat_unpriced_spin_offs(today)
        self.make_replacements(decisions, today, closing_value)
        self.exchange_merger_shares(exits)
        self.make_removals(exits, decisions)
        self.make_unit_changes(decisions)
        self.make_rebalances(previous, today, closing_value)
        if self.phased:
            self.trade_phased_rebalance(today)

    def treat_unpriced_spin_offs(self, today):
        """Move the value of a parent and its spun-off company into one of the two, at the closes.

        The parent is kept, unless the treatment is `keep-larger` and the spun-off holding is worth
        more. Units kept = the value of both holdings / the price of the company that is kept.
        """
        keeps_larger = self.rules["spin_off"] == "keep-larger"
        for parent, spun_off in self.unpriced_spin_offs:
            for portfolio in self.portfolios_with(spun_off):
                parent_value = portfolio[parent] * self.usd_price(parent, today)
                spun_off_value = portfolio[spun_off] * self.usd_price(spun_off, today)
                kept = spun_off if keeps_larger and spun_off_value > parent_value else parent
                portfolio[parent] = portfolio[spun_off] = 0
                portfolio[kept] = (parent_value + spun_off_value) / self.usd_price(kept, today)

    def make_replacements(self, decisions, today, closing_value):
        """Carry out the `replace` decisions. A security priced at zero has no value to pass on."""
        for decision in decisions:
            if decision["type"] == "replace" and self.price[decision["security"]]:
                self.replace(decision, today, closing_value)

    def replace(self, decision, today, closing_value):
        """Replace one constituent by another at the day's closes, leaving M unchanged.

        The replacement takes the deleted holding's value, up to the decision's `weight` * M. The
        other holdings share the rest: units * (M - value passed on) / (M - value deleted).
        Pending units and target weights are passed on in full.
        """
        deleted, replacement = decision["security"], decision["related"]
        deleted_value = self.held[deleted] * self.usd_price(deleted, today)
        passed_on = min(deleted_value, exact(decision.get("weight", 1)) * closing_value)
        price_ratio = self.usd_price(deleted, today) / self.usd_price(replacement, today)
        for portfolio in self.held_portfolios():
            units = portfolio.pop(deleted, 0)
            for security in portfolio:
                portfolio[security] *= (closing_value - passed_on) / (closing_value - deleted_value)
            add_to(portfolio, replacement, units * price_ratio * passed_on / deleted_value)
        for portfolio in self.pending.values():
            add_to(portfolio, replacement, portfolio.pop(deleted, 0) * price_ratio)
        if self.phased:
            add_to(self.phased.weights, replacement, self.phased.weights.pop(deleted, 0))
        self.successors[deleted] = replacement

    def exchange_merger_shares(self, exits):
        """Under the `exchange` treatment, give each acquirer r units for every unit of its target."""
        if self.rules["merger"] != "exchange":
            return
        for merger in exits:
            if "related" not in merger:
                continue
            target, acquirer = merger["security"], merger["related"]
            ratio = exact(merger["new"]) / exact(merger["old"])
            for portfolio in self.all_portfolios():
                add_to(portfolio, acquirer, self.round_derived(portfolio.get(target, 0) * ratio))
            if self.phased:
                add_to(self.phased.weights, acquirer, self.phased.weights.get(target, 0))

    def make_removals(self, exits, decisions):
        """Remove the securities that left the market, or that a decision removed or replaced."""
        self.exited |= {row["security"] for row in exits}
        removals = [decision for decision in decisions if decision["type"] in DELETIONS]
        for row in exits + removals:
            self.remove(row["security"])

    def remove(self, security):
        """Take a security out of the portfolios and of a phased rebalance's target weights.

        A bankrupt security under the `hold` treatment stays in the held portfolios.
        """
        portfolios = self.pending.values() if security in self.bankrupt else self.all_portfolios()
        for portfolio in portfolios:
            portfolio.pop(security, None)
        if self.phased:
            self.phased.weights.pop(security, None)

    def make_unit_changes(self, decisions):
        """Carry out the `set_units` decisions."""
        for decision in decisions:
            if decision["type"] == "set_units":
                self.set_units(decision["security"], exact(decision["units"]))

    def set_units(self, security, units):
        """Set the units held of one security.

        During a phased rebalance, both parts of the holding change in proportion. A security that
        was not held counts as bought, and a security set to zero loses its target weight.
        """
        units_before = self.held.get(security, 0)
        factor = units / units_before if units_before else 0
        for portfolio in self.held_portfolios():
            portfolio[security] = portfolio.get(security, 0) * factor
        self.held[security] = units
        if self.phased and not units_before:
            self.phased.bought[security] = units
        if self.phased and units_before and not units:
            self.phased.weights.pop(security, None)

    # Rebalances

    def make_rebalances(self, previous, today, closing_value):
        """Fix the units of each rebalance on its fixing date, and adopt them on its effective date.

        A rebalance in units under `as-given` is fixed on its effective date, so that no earlier
        action changes its units. A postponed rebalance keeps its fixing date, and its planned date
        as its key.
        """
        skipped = {row["date"] for row in self.decisions_of("skip_review")}
        postponed = {row["date"]: row["until"] for row in self.decisions_of("postpone_review")}
        dates = {(row["date"], row["fixing_date"]) for row in self.facts.rebalances}
        for effective, fixing in sorted(pair for pair in dates if pair[0] not in skipped):
            given_units = self.given_units(effective)
            if given_units and self.rules["fixed_units"] == "as-given":
                fixing = effective
            elif not given_units and self.rules["rebalance_days"] > 1:
                fixing = postponed.get(effective, fixing)  # it is bought from the new date
            if previous < fixing <= today:
                if given_units:
                    self.pending[effective] = given_units
                else:
                    weights = self.target_weights(effective)
                    self.pending[effective] = self.buy(weights, closing_value, today)
            if previous < postponed.get(effective, effective) <= today:
                self.put_into_effect(effective, is_in_units=bool(given_units))

    def given_units(self, effective):
        """Return the portfolio of a rebalance in units: shares * free float. It is empty for weights."""
        return {
            row["security"]: exact(row["units"]) * exact(row["free_float"])
            for row in self.facts.rebalances
            if row["date"] == effective and "units" in row
        }

    def target_weights(self, effective):
        """Return a rebalance's weights, with each replaced security's weight given to its successor."""
        weights = {}
        for row in self.facts.rebalances:
            if row["date"] == effective:
                security = row["security"]
                while security in self.successors:
                    security = self.successors[security]
                add_to(weights, security, exact(row["weight"]))
        return weights

    def buy(self, weights, value, date):
        """Return the portfolio that a value buys: units = weight / sum of weights * value / price.

        Securities that have left the market or are priced at zero are dropped first.
        """
        tradable = {
            security: weight
            for security, weight in weights.items()
            if security not in self.exited and self.price[security]
        }
        total = sum(tradable.values())
        return {
            security: weight / total * value / self.usd_price(security, date)
            for security, weight in tradable.items()
        }

    def put_into_effect(self, effective, is_in_units):
        """Adopt a fixed rebalance, at once or by starting to phase it in.

        An earlier rebalance that is still being phased in is abandoned.
        """
        units = self.pending.pop(effective)
        if self.phased and self.phased.pending_key:
            del self.pending[self.phased.pending_key]
        if self.rules["rebalance_days"] == 1:
            self.held = units
            self.phased = None
        elif is_in_units:
            # The target units stay pending, so that they follow actions until the last day.
            self.pending[effective] = units
            self.phased = PhaseIn(dict(self.held), pending_key=effective)
        else:
            weights = self.target_weights(effective)
            kept = {security: weights[security] for security in weights if security in units}
            self.phased = PhaseIn(dict(self.held), weights=kept)
        self.successors = {}

    def trade_phased_rebalance(self, today):
        """Trade day k of a rebalance over N days: sell 1 / (N - k + 1) of the former holdings left.

        A rebalance in weights spends the proceeds at today's closes. A rebalance in units holds
        k / N of its target units, and the divisors absorb the difference in value.
        """
        phased = self.phased
        phased.days_done += 1
        days = self.rules["rebalance_days"]
        part_sold = Fraction(1, days - phased.days_done + 1)
        if phased.pending_key:
            target = self.pending[phased.pending_key]
            part_bought = Fraction(phased.days_done, days)
            phased.bought = {security: units * part_bought for security, units in target.items()}
        else:
            proceeds = part_sold * self.value(phased.former, today)
            for security, units in self.buy(phased.weights, proceeds, today).items():
                add_to(phased.bought, security, units)
        phased.former = {
            security: units * (1 - part_sold) for security, units in phased.former.items()
        }
        self.held = {
            security: phased.former.get(security, 0) + phased.bought.get(security, 0)
            for security in {*phased.former, *phased.bought}
        }
        if phased.days_done == days:
            if phased.pending_key:
                del self.pending[phased.pending_key]
            self.phased = None


def dated_between(rows, previous, today):
    """Return the rows that are dated after `previous` and up to `today`."""
    return [row for row in rows if previous < row["date"] <= today]


def add_to(amounts, security, amount):
    """Add to a security's units or weight in a dict, starting from zero if it has none."""
    amounts[security] = amounts.get(security, 0) + amount
