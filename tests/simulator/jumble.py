"""Seeded writes of every kind of fact, dated anywhere, with no regard for whether they make sense.

Few symbols and few days make the rare meetings common: a twin beside a rename, a child with no
currency in a rebalance, a corrected close of a security that is halted.
"""

import datetime as dt

DAYS = [dt.date(2025, 1, 6) + dt.timedelta(n) for n in range(82) if n % 7 < 5]
SYMBOLS = list("ABCDEFGH")
ISINS = ["US0378331005", "US5949181045"]
TICKERS = ["X", "Y", "R"]
REVIEWS = [dt.date(2025, 1, 17), dt.date(2025, 2, 21), dt.date(2025, 3, 21)]
FIX = {"correct": True, "reason": "Test"}


class Jumble:
    """Each method gives a write, as a function that takes `dry_run`."""

    def __init__(self, book, dice):
        self.book, self.dice = book, dice
        self.days_in = 35  # that have closes so far
        self.prices = {symbol: dice.uniform(20, 120) for symbol in SYMBOLS}
        # Some symbols are quoted only part of the time.
        self.silences = {
            symbol: range(start := dice.randrange(1, 45), start + dice.choice((2, 14, 60)))
            for symbol in dice.sample(SYMBOLS[2:], 3)
        } | {"H": range(dice.randrange(40))}

    def start(self):
        book, dice = self.book, self.dice
        book.record(closes=self._closes(range(self.days_in)), fx=self._rates(DAYS[:30:3]))
        if dice.random() < 0.6:
            book.record(reference=[{"security": dice.choice("AC"), "currency": "EUR"}])
        for ticker in TICKERS:
            book.define(self._definition(ticker))
        for ticker, names in (("X", "ABC"), ("Y", "ADE")):
            rows = [{"date": DAYS[0], "security": name, "weight": 1 / 3} for name in names]
            book.record(rebalances=rows, index=ticker)
        book.backfill("R", REVIEWS[0])

    def _definition(self, ticker):
        pick = self.dice.choice
        definition = {
            "ticker": ticker,
            "name": ticker,
            "currency": "EUR" if ticker == "Y" and pick((True, False)) else "USD",
            "calendar": "weekdays",
            "base_date": DAYS[0],
            "base_level": 1000,
            "variants": {"price": ticker, "gross": f"{ticker}T", "net": f"{ticker}N"},
            "withholding": {"default": 0.3, "GB": 0},
            "calculation": {
                "rebalance_days": pick((1, 3)),
                "total_return": pick(("divisor", "dividend-points")),
                "spin_off": pick(("add-child", "keep-larger")),
                "merger": pick(("remove", "exchange")),
            },
        }
        if ticker != "R":
            return definition
        order = pick(
            (
                "highest close",
                "highest close * size",
                "highest first(trailing_yield, 1 / close / 100)",
            )
        )
        return definition | {
            "formulas": {"size": "first(shares, 1)"},
            "schedule": [{"months": [1, 2, 3], "effective": "third friday"}],
            "selection": [{"step": "keep", "order": order, "count": 3}],
            "weighting": [{"step": "equal"}],
        }

    def _closes(self, numbers):
        return [
            {"date": DAYS[n], "security": symbol, "close": self._price(symbol)}
            for n in numbers
            for symbol in SYMBOLS
            if n not in self.silences.get(symbol, ())
        ]

    def _price(self, symbol):
        return round(self.prices[symbol] * self.dice.uniform(0.97, 1.03), 2)

    def _rates(self, dates):
        return [
            {"date": date, "from": "EUR", "to": "USD", "rate": round(self.dice.uniform(1, 1.4), 3)}
            for date in dates
        ]

    def _date(self):
        """Often near the last close, where look-aheads are still undecided."""
        near = self.days_in + self.dice.randint(-6, 4)
        return DAYS[self.dice.choice((min(near, len(DAYS) - 1), self.dice.randrange(1, 50)))]

    def _symbol(self):
        return self.dice.choice(SYMBOLS + SYMBOLS[:3])

    def _recording(self, **facts):
        """As a plain write where that is allowed, and otherwise as a correction."""
        how = self.dice.choice(({}, {}, FIX))
        return lambda **more: self.book.record(**facts, **how, **more)

    def any(self):
        return self.dice.choice(WRITES)(self)

    def evening(self):
        self.days_in = min(self.days_in + 1, len(DAYS))
        return self._recording(closes=self._closes([self.days_in - 1]))

    def one_close(self):
        symbol, date = self._symbol(), min(self._date(), DAYS[self.days_in - 1])
        date = self.dice.choice((date, date, date, REVIEWS[0]))
        close = self._price(symbol) * self.dice.choice((1, 1, 0.5, 3))
        return lambda **more: self.book.correct_close(symbol, date, close, reason="Test", **more)

    def late_close(self):
        symbol = self.dice.choice(list(self.silences))
        date = min(self._date(), DAYS[self.days_in - 1])
        price = self._price(self.dice.choice((symbol, self._symbol())))
        return self._recording(closes=[{"date": date, "security": symbol, "close": price}])

    def no_close(self):
        key = {"security": self._symbol(), "date": self._date(), "reason": "Test"}
        return lambda **more: self.book.retract("close", **key, **more)

    def volume(self):
        row = {"date": self._date(), "security": "H", "close": 50, "volume": 1000}
        return self._recording(closes=[row])

    def rate(self):
        return self._recording(fx=self._rates([self._date()]))

    def action(self):
        other, pick = self._symbol(), self.dice.choice
        terms = pick(
            (
                {"type": "dividend", "amount": pick((1, 8))},
                {"type": "dividend", "amount": 8, "currency": "EUR", "declared": DAYS[1]},
                {"type": "special_dividend", "amount": 8},
                {"type": "split", "new": 2, "old": 1},
                {"type": "rights", "new": 1, "old": 4, "price": 10},
                {"type": "spin_off", "related": other, "new": 1, "old": 5},
                {"type": "spin_off", "related": "H", "new": 1, "old": 5, "price": 10},
                {"type": "rename", "related": pick((other, "H"))},
                {"type": "merger", "related": other, "new": 1, "old": 1},
                {"type": pick(("listing", "delisting", "bankruptcy"))},
                {"type": pick(("suspension", "resumption"))},
            )
        )
        security = pick((self._symbol(),) * 9 + (ISINS[0],))
        return self._recording(actions=[{"date": self._date(), "security": security} | terms])

    def twin(self):
        """An action that is already there, again a few days off."""
        earlier = [fact.value for entry in self.book.events() for fact in entry.each("actions")]
        if not earlier:
            return self.action()
        action = self.dice.choice(earlier)
        row = {name: value for name, value in action._asdict().items() if value}
        date = action.date + dt.timedelta(self.dice.choice((-7, -1, 1, 2, 7)))
        return self._recording(actions=[row | {"date": date}])

    def reference(self):
        pick = self.dice.choice
        field = pick(
            (
                {"currency": pick(("EUR", "USD"))},
                {"country": "GB"},
                {"isin": pick(ISINS)},
                {"shares": pick((0.1, 10))},
                {"exchange": "XLON"},
            )
        )
        dated = pick(({}, {"date": self._date()}))
        return self._recording(reference=[{"security": self._symbol()} | field | dated])

    def rebalance(self):
        date, names = self._date(), self.dice.sample(SYMBOLS, 2)
        fixing = self.dice.choice((date, DAYS[max(DAYS.index(date) - 6, 0)]))
        rows = [{"date": date, "fixing_date": fixing, "security": n, "weight": 0.5} for n in names]
        return self._recording(rebalances=rows, index=self.dice.choice(TICKERS))

    def decision(self):
        symbol, pick = self._symbol(), self.dice.choice
        terms = pick(
            (
                {"type": "remove", "security": symbol},
                {"type": "replace", "security": symbol, "related": self._symbol()},
                {"type": "set_price", "security": symbol, "price": 33},
                {"type": "set_units", "security": symbol, "units": 2},
                {"type": "exclude", "security": symbol},
                {"type": pick(("disruption", "indicative", "close_calendar"))},
            )
        )
        date = self._date()
        actions = [fact.value for entry in self.book.events() for fact in entry.each("actions")]
        if actions and self.dice.random() < 0.2:
            date, security, *_ = pick(actions)
            terms = {"type": "ignore", "security": security}
        row = {"date": date, "reason": "Test"} | terms
        return self._recording(decisions=[row], index=pick(TICKERS))

    def calendar(self):
        book, date = self.book, self._date()
        return self.dice.choice(
            (
                lambda **more: book.close_calendar("weekdays", date, reason="Storm", **more),
                lambda **more: book.record_calendar("XLON", DAYS[0], DAYS[-1], **more),
                self._recording(sessions=[{"date": date, "open": False}], calendar="XLON"),
            )
        )

    def definition(self):
        book, ticker, date = self.book, self.dice.choice(TICKERS), self._date()
        changes = {"withholding": {"default": self.dice.choice((0.1, 0.2))}}
        another = self._definition("Y") | {"ticker": "Z", "variants": {"price": "Z"}}
        return self.dice.choice(
            (
                lambda **more: book.amend(ticker, changes, date, reason="Test", **more),
                lambda **more: book.define(another, **FIX, **more),
                lambda **more: book.appoint(ticker, "ops", **more),
            )
        )

    def review(self):
        book, date = self.book, self.dice.choice(REVIEWS)
        return self.dice.choice(
            (
                lambda **more: book.propose("R", date, **more),
                lambda **more: book.approve("R", date, **FIX, **more),
                lambda **more: book.backfill("R", date, **more),
            )
        )

    def undoing(self):
        commit = self.dice.randint(min(9, self.book.head), self.book.head)
        return lambda **more: self.book.retract_commit(commit, reason="Test", **more)

    def release(self, folder):
        """Not a write to rehearse: it publishes, or resolves the errors in what was published."""
        book, ticker = self.book, self.dice.choice(TICKERS)
        date = DAYS[self.days_in - self.dice.choice((1, 1, 8))]
        resolve = self.dice.choice((book.restate, book.correct_forward))
        resolve(ticker, reason="Test")
        if self.dice.random() < 0.5:
            book.publish(ticker, date)
        else:
            book.close_day(date, folder, force=True, reason="Test")


WRITES = [
    *[Jumble.evening, Jumble.one_close, Jumble.action] * 4,
    *[Jumble.late_close, Jumble.twin, Jumble.rebalance, Jumble.decision, Jumble.review] * 2,
    *[Jumble.no_close, Jumble.volume, Jumble.rate, Jumble.reference, Jumble.reference],
    *[Jumble.calendar, Jumble.definition, Jumble.undoing],
]
