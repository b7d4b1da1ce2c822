"""The simulated index committee: the index's rules, its constituent changes and its rebalances."""

from tests.simulator.market import quoted
from tests.simulator.market_events.status import can_leave_the_index
from tests.simulator.truth import DIVIDEND, SHARES, SPIN_OFF, Decision, Review, Rules

TREATMENTS = {
    "total_return": ("divisor", "divisor", "dividend-points"),
    "special_dividend": ("divisor", "divisor-net", "reinvest-in-security", "reinvest-in-index"),
    "spin_off": ("add-child", "reinvest-in-parent", "keep-larger"),
    "rights": ("subscribe", "value-only", "subscribe-funded", "keep-weight"),
    "bankruptcy": ("remove", "hold"),
    "split": ("units", "units", "divisor"),
    "merger": ("remove", "exchange"),
    "fixed_units": ("as-given", "follow-actions"),
}
REBALANCES = (
    "rebalance",
    "rebalance_fixed_earlier",
    "rebalance_selected_earlier",
    "rebalance_in_units",
)
CHANGES = ("removal", "replacement", "new_units", "set_price")
DECISIONS = (*CHANGES, "treat", "ignore", "disruption", "indicative", "amendment")
SETTINGS = ("rounding", "phasing", "other_currencies")
CURRENCIES = ("USD", "USD", "EUR", "GBP")
ROUNDING = {"level": 2, "divisor": 2, "price": 2, "fx": 4, "derived": 8}


def draw_rules(rng, kinds):
    """Return a random index definition, using only the settings that are among `kinds`."""
    currency = rng.choice(CURRENCIES)
    rounding = {}
    if "rounding" in kinds and rng.random() < 0.4:
        rounding = {key: places for key, places in ROUNDING.items() if rng.random() < 0.7}
    others = []
    if "other_currencies" in kinds and rng.random() < 0.25:
        others = [rng.choice([code for code in ("USD", "EUR", "CAD") if code != currency])]
    return Rules(
        currency=currency,
        calculation=_draw_calculation(rng, kinds),
        withholding={"default": 0.3, "GB": 0, "CA": 0.25, "DE": 0.26375},
        base_levels=rng.choice(({}, {"gross": 1700, "net": 1400})),
        base_divisor=10**7 if rounding else 1,
        rounding=rounding,
        other_currencies=others,
    )


def _draw_calculation(rng, kinds):
    calculation = {key: rng.choice(choices) for key, choices in TREATMENTS.items()}
    if rng.random() < 0.4:
        calculation["rights_limit"] = 0.4
    if rng.random() < 0.3:
        calculation["special_dividend_over"] = 0.0123
    at_ex_date = calculation["total_return"] == "dividend-points" and rng.random() < 0.5
    calculation["dividend_rate"] = "ex-date" if at_ex_date else "previous-day"
    calculation["rebalance_days"] = rng.choice((1, 1, 1, 2, 4)) if "phasing" in kinds else 1
    return calculation


class Committee:
    """Makes random decisions about the index, and adds them to the market's current day."""

    def __init__(self, market, life):
        self.market, self.rng, self.life = market, market.rng, life
        self.review = None  # the one under way
        self._skipped_until = 0  # the day of the last skipped review, which no other may share

    def first_review(self, effective):
        """Select the initial constituents, leaving one or two companies outside the index."""
        day = self.market.today
        chosen = self.market.listed[: -self.rng.randint(1, 2)]
        day.reviews.append(Review(self._weights(chosen), "weight", None, day.number, effective))
        return day.reviews[0]

    def _happens(self, kind, odds):
        return kind in self.market.kinds and self.rng.random() < odds

    def amend(self):
        """Perhaps amend the rules before a day begins, and return whether they changed.

        The rules never change while a rebalance is pending, because it was drawn up under them.
        """
        market = self.market
        is_idle = not self.review or self.review.effective <= market.today.number
        if not (is_idle and self._happens("amendment", 0.04)):
            return False
        calculation = _draw_calculation(self.rng, market.kinds)
        calculation["fixed_units"] = market.rules.calculation["fixed_units"]
        withholding = market.rules.withholding | {"default": self.rng.choice((0.15, 0.35))}
        market.rules = market.rules._replace(calculation=calculation, withholding=withholding)
        return True

    def override_actions(self, fund):
        """Before the open, perhaps ignore a holding's only action of the day, or set its treatment."""
        market, day = self.market, self.market.today
        for action in day.actions:
            company = action.company
            if company not in fund.held or len(day.actions_of(company)) > 1:
                continue
            if action.type in ("special_dividend", "rights") and self._happens("treat", 0.15):
                action.override = self.rng.choice(TREATMENTS[action.type])
                market.log_event("treat", company)
            elif action.step == DIVIDEND and company in day.closes and self._happens("ignore", 0.1):
                action.override = "ignore"
                market.log_event("ignore", company)

    def declare_day_status(self):
        """Perhaps declare a market disruption, or mark the day's level as indicative."""
        day = self.market.today
        is_rebalance_day = self.review and self.review.effective == day.number
        odds = {"disruption": 0.15 if is_rebalance_day else 0.03, "indicative": 0.02}
        for kind in odds:
            if day.closes and self._happens(kind, odds[kind]):
                day.declarations.append(kind)
                self.market.log_event(kind)

    def decide(self, fund):
        """Perhaps remove or replace a constituent, or set its units or price.

        This runs before the close, because a price that the committee sets counts at the close.
        """
        market, day = self.market, self.market.today
        # A spin-off may yet move a position, and an exit takes it out anyway.
        changing_today = [
            company
            for action in day.actions
            if action.step == SPIN_OFF or action.company.exit_day
            for company in (action.company, action.related)
        ]
        # On the day that a bankrupt company loses its symbol, a removal would refer to that company.
        changing_today += [
            event.companies[0] for event in day.events if event.kind == "rename_onto_bankrupt"
        ]
        removable = [
            candidate
            for candidate in fund.held
            if candidate not in changing_today and candidate.bankrupt is None
        ]
        tradable = [candidate for candidate in self._eligible() if candidate in day.closes]
        new_listings = [
            candidate
            for candidate in tradable
            if candidate not in fund.held and self._is_newly_listed(candidate)
        ]
        kind = "replacement" if new_listings else self.rng.choice(CHANGES)
        odds = 0.7 if new_listings else 0.2
        splitting = [action.company for action in day.actions if action.step == SHARES]
        if market.follows_a_closed_day and any(candidate in splitting for candidate in removable):
            # A decision dated on the closed day then refers to the shares before the split.
            removable, odds = [candidate for candidate in removable if candidate in splitting], 0.7
        if not (removable and self._happens(kind, odds)):
            return
        outgoing = self.rng.choice(removable)
        successors = [
            candidate for candidate in new_listings or tradable if candidate is not outgoing
        ]
        priced = self.rng.random() < 0.3
        price = quoted(day.prices[outgoing] * self.rng.uniform(0.9, 1.1)) if priced else None
        if kind == "removal" and can_leave_the_index(market, outgoing):
            day.decisions.append(Decision("remove", outgoing, price=price))
            market.log_event(kind, outgoing)
        elif kind == "new_units":
            company = self.rng.choice([outgoing, *successors[:1]])
            units = quoted(self.rng.uniform(0.05, 0.15) * fund.value() / fund.unit_value(company))
            if company not in changing_today:
                day.decisions.append(Decision("set_units", company, units=units))
                market.log_event(kind, company)
        elif kind == "set_price" and outgoing in day.closes and not day.actions_of(outgoing):
            price = quoted(day.closes[outgoing] * self.rng.uniform(0.98, 1.02))
            outgoing.price = day.prices[outgoing] = price
            day.decisions.append(Decision("set_price", outgoing, price=price))
            market.log_event(kind, outgoing)
        elif kind == "replacement" and successors:
            successor, weight = self.rng.choice(successors), self.rng.choice((None, None, 0.06))
            day.decisions.append(Decision("replace", outgoing, successor, price, weight))
            market.log_event(kind, outgoing, successor)

    def hold_review(self, fund):
        """After the close, perhaps start a review. Return the review that is under way, if any."""
        market, day = self.market, self.market.today
        market.removed += [decision.company for decision in day.decisions if decision.is_deletion]
        if self.review and self.review.effective >= day.number:
            return self.review
        kinds = [kind for kind in REBALANCES if kind in market.kinds]
        is_phased = market.rules.calculation["rebalance_days"] > 1
        if is_phased and "rebalance_fixed_earlier" in kinds:
            kinds.remove("rebalance_fixed_earlier")
        eligible = self._eligible()
        is_free = kinds and day.number > self._skipped_until
        if not is_free or len(eligible) < 6 or self.rng.random() > 0.15:
            return None
        kind = self.rng.choice(kinds)
        chosen = self.rng.sample(
            eligible, self.rng.randint(max(6, len(eligible) - 2), len(eligible))
        )
        amounts, measure, selection = self._weights(chosen), "weight", None
        fixing = effective = day.number
        if kind == "rebalance_in_units":
            value = 5000 * market.rules.base_divisor
            amounts = {
                company: value * weight / fund.unit_value(company)
                for company, weight in amounts.items()
            }
            measure = "units"
            if self.market.rules.calculation["fixed_units"] == "follow-actions":
                effective += self.rng.randint(0, 3)
        elif kind == "rebalance_fixed_earlier":
            effective += self.rng.randint(1, 4)
        elif kind == "rebalance_selected_earlier":
            selection, fixing = day.number, day.number + self.rng.randint(1, 3)
            effective = fixing if is_phased else fixing + self.rng.randint(0, 2)
        return self._start(kind, Review(amounts, measure, selection, fixing, effective))

    def _start(self, kind, planned):
        """Start a review, unless it is skipped. Return the review as it will take place, or None."""
        market = self.market
        self.review = self.life.move_review(planned)
        if not self.review:
            self._skipped_until = planned.effective
            return None
        market.today.reviews.append(self.review)
        market.log_event(kind)
        if market.rules.calculation["rebalance_days"] > 1:
            market.log_event("phasing")
        return self.review

    def _is_newly_listed(self, company):
        """Return whether a company listed or emerged today. Buying it tests how it is identified."""
        return any(
            event.lasting and company in event.companies for event in self.market.today.events
        )

    def _eligible(self):
        market = self.market
        leaving = [decision.company for decision in market.today.decisions]
        return [
            company
            for company in market.listed
            if not company.exit_day
            and not market.is_distressed(company)
            and company not in (*market.removed, *leaving)
            and market.last_close(company)
        ]

    def _weights(self, companies):
        sizes = {company: self.rng.uniform(1, 2) for company in companies}
        return {company: round(size / sum(sizes.values()), 6) for company, size in sizes.items()}
