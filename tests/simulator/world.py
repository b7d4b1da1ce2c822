"""Generates one seed's true history by running the market, the committee and the fund."""

import datetime as dt
import random
from collections import Counter

from tests.simulator.committee import CURRENCIES, Committee, draw_rules
from tests.simulator.exchanges import EXCHANGES, FIRST_DAY, GOOD_FRIDAY, LAST_DAY, weekdays
from tests.simulator.fund import Fund
from tests.simulator.market import Market
from tests.simulator.market_events import MARKET_EVENTS, draw_market_events
from tests.simulator.truth import DIVIDEND, SPECIAL, SPIN_OFF
from tests.simulator.whole_life import WholeLife

CONDITIONS = (
    *("several_in_one_day", "holiday", "all_markets_shut", "pence", "isins", "closure"),
    *("fixing_before_base", "second_index"),
)
BASE_DAY = 3  # a few days of closes come before the index starts


class World:
    """The complete true history of one seed, generated when the object is created."""

    def __init__(self, seed, kinds):
        self._rng = rng = random.Random(f"world {seed}")
        self._kinds = kinds
        dates = _dates(rng, kinds)
        self.closure = None  # a weekday that is declared closed at short notice
        if self._happens("closure", 0.3):
            self.closure = dates.pop(rng.randrange(BASE_DAY + 2, len(dates) - 1))
        self.rules = draw_rules(rng, kinds)
        market = Market(rng, kinds, self.rules, dates[0])
        self.days, self.companies, self.holders = market.days, market.companies, market.holders
        self._create_companies(market)
        if self._happens("second_index", 0.25):
            others = [currency for currency in CURRENCIES if currency != self.rules.currency]
            market.second_currency = rng.choice(others)
        self._life = WholeLife(seed, market, BASE_DAY)
        committee = Committee(market, self._life)
        self._start_the_funds(market, committee, dates)
        for date in dates[BASE_DAY + 1 :]:
            self._simulate_day(market, committee, date, is_last=date == dates[-1])

    @property
    def fund(self):
        return self.funds[0]

    def _happens(self, kind, odds):
        return kind in self._kinds and self._rng.random() < odds

    def _create_companies(self, market):
        for number in range(self._rng.randint(8, 11)):
            company = market.create_company(exchange=EXCHANGES[number % len(EXCHANGES)])
            if self._happens("isins", 0.4):
                company.isin = f"XS{number:010}"
        if market.companies[0].isin:
            market.companies[1].isin = market.companies[0].isin
        market.end()

    def _start_the_funds(self, market, committee, dates):
        """Run the days up to the base date. A second index differs only in its currency."""
        is_early = self._happens("fixing_before_base", 0.25)
        fixing = self._rng.choice((1, 2)) if is_early else BASE_DAY
        self.funds = []
        for date in dates[1 : BASE_DAY + 1]:
            market.begin(date)
            if self.funds:
                self._add_event_before_base(market)
            market.end()
            for fund in self.funds:
                fund.open(market.today)
                fund.close()
            is_priced = all(map(market.last_close, market.listed))
            number = market.today.number
            if not self.funds and (number == BASE_DAY or (number >= fixing and is_priced)):
                weights = committee.first_review(BASE_DAY).amounts
                currencies = filter(None, (self.rules.currency, market.second_currency))
                self.funds = [Fund(currency, market.today, weights) for currency in currencies]
        for fund in self.funds:
            fund.start()

    def _add_event_before_base(self, market):
        """Perhaps add a split or a dividend between the first fixing and the base date."""
        market.log_event("fixing_before_base")
        company = self._rng.choice(market.listed)
        kind = self._rng.choice(("split", "stock_dividend", "special_dividend", "dividend"))
        if kind in self._kinds and market.trades(company):
            MARKET_EVENTS[kind].happen(market, company)

    def _simulate_day(self, market, committee, date, is_last):
        market.members = self.fund.weights()
        is_amended = committee.amend()
        market.begin(date)
        if is_amended:
            market.log_event("amendment")
        draw_market_events(market)
        market.end()
        committee.override_actions(self.fund)
        self._life.set_payment_terms(self.fund)
        self._life.adjust_dividends(self.fund)
        self._life.rebase_or_terminate(is_last)
        for fund in self.funds:
            fund.open(market.today)
        committee.decide(self.fund)
        for fund in self.funds:
            fund.close()
        review = committee.hold_review(self.fund)
        for fund in self.funds:
            fund.after_close(review)
        if not is_last:
            committee.declare_day_status()
        self._log_conditions(market)

    def _log_conditions(self, market):
        """Log the holdings' holidays, and note whether the day's open could be predicted."""
        day, held = market.today, self.fund.closes[market.today.number].units
        if closed := [company for company in held if not market.is_open(company)]:
            market.log_event("all_markets_shut" if len(closed) == len(held) else "holiday", *closed)
        rules = day.rules.calculation
        if rules["special_dividend"] == "reinvest-in-security" or "special_dividend_over" in rules:
            # What the cash buys, and whether it is special, depends on the parent's price, and that
            # on the spun-off company's first close.
            for action in day.actions:
                if action.step == SPIN_OFF and "price" not in action.terms:
                    others = day.actions_of(action.company)
                    day.open_is_predictable &= all(
                        other.step not in (SPECIAL, DIVIDEND) for other in others
                    )

    def date(self, number):
        """Return a day's date, even after the last day, for which a rebalance may be pending."""
        if number < len(self.days):
            return self.days[number].date
        last = self.days[-1]
        return weekdays(last.date, last.date + dt.timedelta(14))[number - last.number]

    def holds(self, company, number):
        """Return whether the index holds a company at the close of that day or of the day before."""
        valuations = (self.fund.closes.get(day) for day in (number - 1, number))
        return any(company in valuation.units for valuation in valuations if valuation)

    def buys(self, company, number):
        """Return whether the index buys a company after that day's close, or in a fixed rebalance."""
        reviews = (review for day in self.days for review in day.reviews)
        return any(
            decision.successor is company or (decision.units and decision.company is company)
            for decision in self.days[number].decisions
        ) or any(
            company in review.amounts and review.fixing <= number <= review.effective
            for review in reviews
        )

    def count_kinds(self):
        """Count how often each kind affected the index itself, and not merely the market."""
        counts = +Counter(
            closure=bool(self.closure),
            second_index=len(self.funds) - 1,
            rounding=bool(self.rules.rounding),
            other_currencies=len(self.rules.other_currencies),
            isins=sum(bool(company.isin) for company in self.companies),
        )
        for day in self.days:
            for kind, companies, lasting in day.events:
                span = range(day.number, len(self.days) if lasting else day.number + 1)
                counts[kind] += not companies or any(self.holds(companies[0], n) for n in span)
            counts["pence"] += any(
                currency == "GBX" and self.holds(company, day.number)
                for company, currency in day.currencies.items()
            )
        return counts


def _dates(rng, kinds):
    """Return a random run of weekdays. It includes Good Friday only for `all_markets_shut`."""
    year = weekdays(FIRST_DAY, LAST_DAY)
    length, closed = BASE_DAY + rng.randint(18, 23), year.index(GOOD_FRIDAY)
    if "all_markets_shut" in kinds and rng.random() < 0.2:
        first = closed - length + rng.randint(3, 8)
    else:
        first = rng.choice([n for n in range(len(year) - length) if not n <= closed < n + length])
    return year[first : first + length]
