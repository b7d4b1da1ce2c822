"""Seeded writes of every kind of fact for test_invalidation, with any date, sensible or not.

With few symbols and few days, rare combinations become common: a duplicate action beside a rename,
a spun-off company with no currency in a rebalance, or a corrected close of a suspended security.
"""

import datetime as dt

DAYS = [dt.date(2025, 1, 6) + dt.timedelta(n) for n in range(82) if n % 7 < 5]
SYMBOLS = list("ABCDEFGH")
ISINS = ["US0378331005", "US5949181045"]
TICKERS = ["X", "Y", "R"]
REVIEWS = [dt.date(2025, 1, 17), dt.date(2025, 2, 21), dt.date(2025, 3, 21)]
TOP, TOP_LIMIT = 2, 0.7  # the cap on the largest weights of the reviewed index
AS_CORRECTION = {"correct": True, "reason": "Test"}


class RandomWrites:
    """Each method in `WRITES` returns a random write, as a function that accepts `dry_run`."""

    def __init__(self, book, rng):
        self.book, self.rng = book, rng
        self.days_with_closes = 35
        self.prices = {symbol: rng.uniform(20, 120) for symbol in SYMBOLS}
        # Some symbols are quoted only part of the time.
        self.gaps = {
            symbol: range(start := rng.randrange(1, 45), start + rng.choice((2, 14, 60)))
            for symbol in rng.sample(SYMBOLS[2:], 3)
        } | {"H": range(rng.randrange(40))}

    def start(self):
        """Record the first closes, and define the three indices."""
        book, rng = self.book, self.rng
        book.record(closes=self._closes(range(self.days_with_closes)), fx=self._rates(DAYS[:30:3]))
        if rng.random() < 0.6:
            book.record(reference=[{"security": rng.choice("AC"), "currency": "EUR"}])
        for ticker in TICKERS:
            book.define(self._definition(ticker))
        for ticker, names in (("X", "ABC"), ("Y", "ADE")):
            rows = [{"date": DAYS[0], "security": name, "weight": 1 / 3} for name in names]
            book.record(rebalances=rows, index=ticker)
        book.backfill("R", REVIEWS[0])

    def _definition(self, ticker):
        pick = self.rng.choice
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
            "weighting": [
                {"step": "proportional", "value": "close"},
                {"step": "cap", "top": TOP, "top_limit": TOP_LIMIT, "equal_under": 3},
            ],
        }

    def _closes(self, numbers):
        return [
            {"date": DAYS[n], "security": symbol, "close": self._price(symbol)}
            for n in numbers
            for symbol in SYMBOLS
            if n not in self.gaps.get(symbol, ())
        ]

    def _price(self, symbol):
        return round(self.prices[symbol] * self.rng.uniform(0.97, 1.03), 2)

    def _rates(self, dates):
        return [
            {"date": date, "from": "EUR", "to": "USD", "rate": round(self.rng.uniform(1, 1.4), 3)}
            for date in dates
        ]

    def _date(self):
        """Return a date, often near the last close, where rules that look ahead lack their data."""
        near = self.days_with_closes + self.rng.randint(-6, 4)
        return DAYS[self.rng.choice((min(near, len(DAYS) - 1), self.rng.randrange(1, 50)))]

    def _symbol(self):
        return self.rng.choice(SYMBOLS + SYMBOLS[:3])

    def _recording(self, **facts):
        """Return a write that records these facts, one time in three as a correction."""
        how = self.rng.choice(({}, {}, AS_CORRECTION))
        return lambda **more: self.book.record(**facts, **how, **more)

    def _recorded(self, kind):
        return [fact.value for entry in self.book.events() for fact in entry.each(kind)]

    def _deciding(self, ticker, date, terms):
        return self._recording(decisions=[{"date": date, "reason": "Test"} | terms], index=ticker)

    def _later(self, date):
        return date + dt.timedelta(self.rng.choice((1, 3, 7, 14)))

    def random_write(self):
        return self.rng.choice(WRITES)(self)

    def next_days_closes(self):
        self.days_with_closes = min(self.days_with_closes + 1, len(DAYS))
        return self._recording(closes=self._closes([self.days_with_closes - 1]))

    def one_close(self):
        symbol, date = self._symbol(), min(self._date(), DAYS[self.days_with_closes - 1])
        date = self.rng.choice((date, date, date, REVIEWS[0]))
        close = self._price(symbol) * self.rng.choice((1, 1, 0.5, 3))
        return lambda **more: self.book.correct_close(symbol, date, close, reason="Test", **more)

    def late_close(self):
        symbol = self.rng.choice(list(self.gaps))
        date = min(self._date(), DAYS[self.days_with_closes - 1])
        price = self._price(self.rng.choice((symbol, self._symbol())))
        return self._recording(closes=[{"date": date, "security": symbol, "close": price}])

    def no_close(self):
        key = {"security": self._symbol(), "date": self._date(), "reason": "Test"}
        return lambda **more: self.book.retract("close", **key, **more)

    def volume(self):
        row = {"date": self._date(), "security": "H", "close": 50, "volume": 1000}
        return self._recording(closes=[row])

    def exchange_rate(self):
        return self._recording(fx=self._rates([self._date()]))

    def action(self):
        other, pick = self._symbol(), self.rng.choice
        terms = pick(
            (
                {"type": "dividend", "amount": pick((1, 8))},
                {"type": "dividend", "amount": 8, "currency": "EUR", "declared": DAYS[1]},
                {"type": "dividend", "amount": 2, "withholding": pick((0, 0.5))},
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

    def duplicate_action(self):
        """Repeat a recorded action a few days from its date."""
        earlier = self._recorded("actions")
        if not earlier:
            return self.action()
        action = self.rng.choice(earlier)
        row = {name: value for name, value in action._asdict().items() if value}
        date = action.date + dt.timedelta(self.rng.choice((-7, -1, 1, 2, 7)))
        return self._recording(actions=[row | {"date": date}])

    def reference(self):
        pick = self.rng.choice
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
        date, names = self._date(), self.rng.sample(SYMBOLS, 2)
        fixing = self.rng.choice((date, DAYS[max(DAYS.index(date) - 6, 0)]))
        rows = [{"date": date, "fixing_date": fixing, "security": n, "weight": 0.5} for n in names]
        return self._recording(rebalances=rows, index=self.rng.choice(TICKERS))

    def decision(self):
        symbol, pick = self._symbol(), self.rng.choice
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
        actions = self._recorded("actions")
        if actions and self.rng.random() < 0.2:
            date, security, *_ = pick(actions)
            terms = {"type": "ignore", "security": security}
        return self._deciding(pick(TICKERS), date, terms)

    def late_dividend(self):
        """Adjust or defer a recorded dividend, or adjust one from before the base date."""
        pick = self.rng.choice
        dividends = [action for action in self._recorded("actions") if action.type == "dividend"]
        date, security, *_ = pick([*dividends * 2, (DAYS[0] - dt.timedelta(3), self._symbol())])
        if date > DAYS[0] and self.rng.random() < 0.4:
            terms = {"type": "defer_dividend", "security": security, "until": self._later(date)}
            return self._deciding(pick(TICKERS), date, terms)
        row = {"date": self._later(date), "security": security, "type": "dividend_adjustment"}
        terms = {"original_date": date, "amount": pick((0.5, -0.5))}
        return self._recording(actions=[row | terms | pick(({}, {"withholding": 0.1}))])

    def moved_review(self):
        """Postpone or skip a scheduled review, or an imported rebalance."""
        imported = [(row.ticker, row.date) for row in self._recorded("rebalances") if row]
        ticker, date = self.rng.choice([*(("R", date) for date in REVIEWS), *imported])
        postponement = {"type": "postpone_review", "until": self._later(date)}
        terms = self.rng.choice((postponement, postponement, {"type": "skip_review"}))
        return self._deciding(ticker, date, terms)

    def rebasing_or_termination(self):
        terms = self.rng.choice(({"type": "rebase", "factor": 0.1}, {"type": "terminate"}))
        return self._deciding(self.rng.choice(TICKERS), self._date(), terms)

    def calendar(self):
        book, date = self.book, self._date()
        return self.rng.choice(
            (
                lambda **more: book.close_calendar("weekdays", date, reason="Storm", **more),
                lambda **more: book.record_calendar("XLON", DAYS[0], DAYS[-1], **more),
                self._recording(sessions=[{"date": date, "open": False}], calendar="XLON"),
            )
        )

    def definition(self):
        book, ticker, date = self.book, self.rng.choice(TICKERS), self._date()
        changes = {"withholding": {"default": self.rng.choice((0.1, 0.2))}}
        another = self._definition("Y") | {"ticker": "Z", "variants": {"price": "Z"}}
        return self.rng.choice(
            (
                lambda **more: book.amend(ticker, changes, date, reason="Test", **more),
                lambda **more: book.define(another, **AS_CORRECTION, **more),
                lambda **more: book.appoint(ticker, "ops", **more),
            )
        )

    def review(self):
        book, date = self.book, self.rng.choice(REVIEWS)
        return self.rng.choice(
            (
                lambda **more: book.propose("R", date, **more),
                lambda **more: book.approve("R", date, **AS_CORRECTION, **more),
                lambda **more: book.backfill("R", date, **more),
            )
        )

    def retraction(self):
        commit = self.rng.randint(min(9, self.book.head), self.book.head)
        return lambda **more: self.book.retract_commit(commit, reason="Test", **more)

    def publish_or_close(self, folder):
        """Resolve an index's errors, then publish or close a day. This writes at once."""
        book, ticker = self.book, self.rng.choice(TICKERS)
        date = DAYS[self.days_with_closes - self.rng.choice((1, 1, 8))]
        resolve = self.rng.choice((book.restate, book.correct_forward))
        resolve(ticker, reason="Test")
        if self.rng.random() < 0.5:
            book.publish(ticker, date)
        else:
            book.close_day(date, folder, force=True, reason="Test")


WRITES = [
    *[RandomWrites.next_days_closes, RandomWrites.one_close, RandomWrites.action] * 4,
    *[
        RandomWrites.late_close,
        RandomWrites.duplicate_action,
        RandomWrites.rebalance,
        RandomWrites.decision,
        RandomWrites.review,
        RandomWrites.late_dividend,
        RandomWrites.moved_review,
        RandomWrites.rebasing_or_termination,
    ]
    * 2,
    *[
        RandomWrites.no_close,
        RandomWrites.volume,
        RandomWrites.exchange_rate,
        RandomWrites.reference,
        RandomWrites.reference,
    ],
    *[RandomWrites.calendar, RandomWrites.definition, RandomWrites.retraction],
]
