"""Random news for two indices: changes that are decided early or late, moved, and withdrawn."""

import datetime as dt
from collections import Counter

from ledger import CannotCalculate, LedgerError
from tests.tiny import DEFINITION, closes

TICKERS = ("X", "Y")
SECURITIES = [f"S{number}" for number in range(12)]
NEVER_HELD = "IDLE"
MINUTE = "Confidential minute"
DAYS = [row["date"] for row in closes(A="1 " * 40)]


class Newsroom:
    """The closes pay no heed to the actions: what is tested is what clients are told of them."""

    def __init__(self, book, dice):
        self.book, self.dice, self.counts = book, dice, Counter()
        self.prices = {each: dice.uniform(40, 160) for each in [*SECURITIES, NEVER_HELD]}
        self.rules = {ticker: self._define(ticker) for ticker in TICKERS}
        self._commits = []  # those that it may withdraw, oldest first
        self._spun_off = {}  # each new company's first day

    def _define(self, ticker):
        dice = self.dice
        variants = {name: ticker + name for name in ("price", "gross")[: dice.randint(1, 2)]}
        rules = {
            "ticker": ticker,
            "variants": variants,
            "rounding": {"level": 2},
            "restatement": {"window_days": 2, "materiality_bp": dice.choice((0, 20))},
            "publication": {"reasons": dice.choice(("public", "private"))},
            "calculation": {
                "merger": dice.choice(("remove", "exchange")),
                "spin_off": dice.choice(("add-child", "reinvest-in-parent", "keep-larger")),
                "rebalance_days": dice.choice((1, 1, 3)),
                "total_return": dice.choice(("divisor", "dividend-points")),
                "special_dividend_over": dice.choice((None, 0.05)),
            },
        }
        self.book.define(DEFINITION | rules)
        self.book.record(rebalances=self._weights(DAYS[0]), index=ticker)
        return rules

    def _weights(self, date):
        chosen = self.dice.sample(SECURITIES, self.dice.randint(6, 9))
        return {
            "date": date,
            "security": chosen,
            "weight": [self.dice.randint(1, 9) for _ in chosen],
        }

    def record_closes(self, today):
        for security, first_day in self._spun_off.items():
            if first_day <= today:
                self.prices.setdefault(security, self.dice.uniform(5, 90))
        for security, price in self.prices.items():
            self.prices[security] = round(price * self.dice.uniform(0.96, 1.04), 2)
        gone = {
            row.security for row in self.book.actions(end=today - dt.timedelta(1), type="merger")
        }
        # A close after an exit would be taken for that of another company with the same symbol.
        gone |= {row.security for row in self.book.actions(type="delisting") if row.date < today}
        quoted = {each: price for each, price in self.prices.items() if each not in gone}
        self.book.record_closes([today], list(quoted), [list(quoted.values())])

    def report(self, today):
        """One piece of news. Returns whether anything was recorded."""
        dice = self.dice
        kind = dice.choice(list(_KINDS))
        date = max(today + dt.timedelta(dice.choice((-3, -1, 0, 0, 1, 2, 3, 4, 5, 8))), DAYS[1])
        try:
            commit = _KINDS[kind](self, dice.choice(TICKERS), date, today).commit
        except LedgerError:
            return False
        if commit and kind != "withdrawal":
            self._commits.append(commit)
        self.counts[kind] += bool(commit)
        return bool(commit)

    def withdraw_what_stops_an_index(self, today):
        """Random news can contradict itself. Returns whether anything was withdrawn."""
        before = self.book.head
        while not all(self._can_be_closed(ticker, today) for ticker in TICKERS):
            self._withdraw(self._commits[-1])
        return self.book.head != before

    def _can_be_closed(self, ticker, today):
        try:
            self.book.holdings(ticker, today, next_open=True)
        except CannotCalculate:
            return False
        return True

    def _withdraw(self, commit):
        self._commits.remove(commit)
        return self.book.retract_commit(commit, reason=MINUTE)

    def _any(self):
        return self.dice.choice(SECURITIES)

    def _decide(self, ticker, kind, date, **terms):
        public = self.dice.choice((None, "Eligibility"))
        return self.book.decide(
            ticker, kind, date, self._any(), reason=MINUTE, public_reason=public, **terms
        )

    def _act(self, date, kind, **terms):
        action = {"date": date, "security": self._any(), "type": kind, **terms}
        return self.book.record(actions=[action], reason=MINUTE)

    def removal(self, ticker, date, today):
        return self._decide(ticker, "remove", date, price=self.dice.choice((None, 0, 12.5)))

    def replacement(self, ticker, date, today):
        return self._decide(ticker, "replace", date, related=self._any())

    def new_units(self, ticker, date, today):
        return self._decide(ticker, "set_units", date, units=self.dice.choice((0, 1.5, 2.5)))

    def set_price(self, ticker, date, today):
        return self._decide(ticker, "set_price", date, price=77, until=date + dt.timedelta(2))

    def rebalance(self, ticker, date, today):
        rows = self._weights(date)
        if self.dice.random() < 0.2:
            rows["units"] = rows.pop("weight")
        elif self.rules[ticker]["calculation"]["rebalance_days"] == 1 and self.dice.random() < 0.6:
            rows["fixing_date"] = max(date - dt.timedelta(self.dice.randint(1, 5)), DAYS[0])
        return self.book.record(rebalances=rows, index=ticker, reason=MINUTE)

    def takeover(self, ticker, date, today):
        terms = self.dice.choice(({}, {"price": 0}, {"related": self._any(), "new": 1, "old": 2}))
        # An exit is never dated back over closes, which would make a second company of them.
        yesterday = DAYS[DAYS.index(today) - 1]
        return self._act(max(date, yesterday), self.dice.choice(("merger", "delisting")), **terms)

    def spin_off(self, ticker, date, today):
        child, date = f"NEW{len(self._spun_off)}", max(date, today)
        self._spun_off[child] = date
        price = self.dice.choice((None, 5, 25))
        return self._act(date, "spin_off", related=child, new=1, old=1, price=price)

    def split(self, ticker, date, today):
        return self._act(date, "split", new=2, old=1)

    def dividend(self, ticker, date, today):
        kind = self.dice.choice(("dividend", "special_dividend"))
        return self._act(date, kind, amount=round(self.dice.uniform(0.1, 7), 2))

    def disruption(self, ticker, date, today):
        return self.book.decide(ticker, "disruption", max(date, today), reason=MINUTE)

    def corrected_closes(self, ticker, date, today):
        day = self.dice.choice([each for each in DAYS if each < today][-4:])
        rows = [
            {"date": day, "security": row.security, "close": round(row.close * 1.01, 2)}
            for row in self.book.closes(start=day, end=day)
            if row.security == NEVER_HELD or self.dice.random() < 0.2
        ]
        return self.book.record(closes=rows, correct=True, reason=MINUTE, public_reason="Vendor")

    def withdrawal(self, ticker, date, today):
        if not self._commits:
            return self.dividend(ticker, date, today)
        return self._withdraw(self.dice.choice(self._commits[-4:]))


_KINDS = {
    name: getattr(Newsroom, name)
    for name in (
        *("removal", "replacement", "new_units", "set_price", "rebalance", "takeover", "spin_off"),
        *("split", "dividend", "disruption", "corrected_closes", "withdrawal"),
    )
}
