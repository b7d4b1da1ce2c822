"""The simulated market: its companies, their symbols and their true daily prices."""

import itertools

from tests.simulator import exchanges
from tests.simulator.exchanges import DOLLARS, EXCHANGES
from tests.simulator.truth import Action, Company, Day, LoggedEvent

NOISE = 0.02
CURRENCY_NOISE = 0.006
# None is a word or a currency, so one found in a message can only be a symbol.
SYMBOLS = ["".join(letters) for letters in itertools.product("BDFHJKLMNPQRTVWZ", repeat=3)]


class Market:
    """The market's state as it is generated. Events change it between `begin` and `end` of a day."""

    def __init__(self, rng, kinds, rules, date):
        self.rng, self.kinds, self.rules = rng, kinds, rules
        self.days, self.companies = [], []
        self.holders = {}  # by symbol, every company that has held it
        self.members = {}  # the index's weights at the open, so that most events concern it
        self.second_currency = None  # of a second index over the same securities
        self.removed = []  # by the committee, which never adds them again
        self._unused = rng.sample(SYMBOLS, 200)
        self.begin(date)

    @property
    def today(self):
        return self.days[-1]

    @property
    def listed(self):
        number = self.today.number
        return [company for company in self.companies if company.exit_day in (None, number)]

    def begin(self, date):
        """Start a new day, and move the exchange rates."""
        dollars = {
            currency: dollar_value * (1 if currency == "USD" else self._move(CURRENCY_NOISE))
            for currency, dollar_value in (self.today.dollars if self.days else DOLLARS).items()
        }
        if places := self.rules.rounding.get("fx"):
            dollars = exchanges.as_quoted(dollars, places)
        self.days.append(Day(len(self.days), date, dollars, self.rules))
        self.in_the_news = []  # companies that already have an event today
        self.closing_unchanged = []  # companies that close exactly where they open

    def end(self):
        """Move the prices of the companies that trade today, and record the day's closes."""
        day = self.today
        for company in self.listed:
            if self.trades(company):
                move = 1 if company in self.closing_unchanged else self._move(NOISE)
                company.price = day.closes[company] = self.official_close(company.price * move)
            elif not self.is_open(company) or self.is_distressed(company) or company.exit_day:
                day.no_close_expected.append(company)
            day.currencies[company], day.prices[company] = company.currency, company.price

    def official_close(self, close):
        """Round a close. If the index rounds prices, that is the true close and vendors add digits."""
        places = self.rules.rounding.get("price")
        return max(round(close, places), 10**-places) if places else quoted(close)

    @property
    def follows_a_closed_day(self):
        return (self.today.date - self.days[-2].date).days > 1

    def listings_of(self, company):
        """Return the listings that share a company's ISIN, including itself."""
        return [listing for listing in self.listed if company.isin and listing.isin == company.isin]

    def _move(self, noise):
        return 1 + self.rng.uniform(-noise, noise)

    def is_open(self, company):
        return "holiday" not in self.kinds or company.exchange.is_open(self.today.date)

    def trades(self, company):
        number = self.today.number
        halted = company.suspended not in (None, number)
        return self.is_open(company) and not halted and company.no_close_until <= number

    def is_distressed(self, company):
        return company.suspended is not None or company.bankrupt is not None

    def last_close(self, company):
        """Return the last day on which a company had a close, or None."""
        return next((day for day in reversed(self.days) if company in day.closes), None)

    def convert(self, amount, source, target):
        """Convert an amount at the previous close's exchange rates, as is done at an open."""
        previous_day = self.days[max(self.today.number - 1, 0)]
        return amount * exchanges.exchange_rate(previous_day.dollars, source, target)

    def in_dollars(self, company):
        return self.convert(company.price, company.currency, "USD")

    def currency_at(self, exchange):
        return (
            exchange.currency
            if "pence" in self.kinds
            else exchanges.major_currency(exchange.currency)
        )

    def other_currency(self, currency):
        known = [*DOLLARS, *(["GBX"] if "pence" in self.kinds else [])]
        return self.rng.choice([other for other in known if other != currency])

    def new_symbol(self):
        return self._unused.pop()

    def create_company(self, symbol=None, exchange=None, currency=None, price=None):
        exchange = exchange or self.rng.choice(EXCHANGES)
        currency = currency or self.currency_at(exchange)
        price = price or quoted(self.convert(self.rng.uniform(20, 200), "USD", currency))
        company = Company(len(self.companies) + 1, [], exchange, currency, price)
        self.name(company, symbol or self.new_symbol())
        self.companies.append(company)
        self.in_the_news.append(company)
        return company

    def name(self, company, symbol):
        company.names.append((self.today.number, symbol))
        self.holders.setdefault(symbol, []).append(company)

    def pick_counterparty(self, applies_to=lambda company: True):
        """Reserve and return a healthy, trading company with no other event today, or None."""
        previous_day = self.days[-2]
        free = [
            company
            for company in self.listed
            if company not in self.in_the_news
            and company not in self.removed
            and company in previous_day.closes
            and self.trades(company)
            and not self.is_distressed(company)
            and applies_to(company)
        ]
        if not free:
            return None
        self.in_the_news.append(chosen := self.rng.choice(free))
        return chosen

    def apply_action(self, company, type, step, terms=None, *, price=None, **effects):
        """Add a corporate action to today, set the company's price to `price`, and return the action."""
        before, company.price = company.price, price or company.price
        action = Action(company, type, step, terms or {}, before, company.price, **effects)
        self.today.actions.append(action)
        return action

    def log_event(self, kind, *companies, lasting=False):
        """Note that a kind of event occurred today, for the counts and for failure reports."""
        self.today.events.append(LoggedEvent(kind, companies, lasting))


def quoted(price):
    """Round a price as an exchange or an announcement would print it."""
    return round(price, 2 if price > 20 else 4)
