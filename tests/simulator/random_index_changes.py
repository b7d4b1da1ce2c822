"""Random changes to two indices for test_deliveries: decided early or late, and withdrawn."""

import datetime as dt
from collections import Counter

from ledger import CannotCalculate, LedgerError
from tests.tiny import DEFINITION, closes

TICKERS = ("X", "Y")
SECURITIES = [f"S{number}" for number in range(12)]
NEVER_HELD = "IDLE"
PRIVATE_REASON = "Confidential minute"
DAYS = [row["date"] for row in closes(A="1 " * 40)]


class RandomIndexChanges:
    """Defines two indices, and records random decisions, actions and corrections for them.

    The closes do not reflect the actions, because only the announcements to clients are tested.
    Each method named in `_KINDS` records one kind of change and returns its receipt.
    """

    def __init__(self, book, rng):
        self.book, self.rng, self.counts = book, rng, Counter()
        self.prices = {security: rng.uniform(40, 160) for security in [*SECURITIES, NEVER_HELD]}
        self.rules = {ticker: self._define(ticker) for ticker in TICKERS}
        self._commits = []  # the commits that may be withdrawn, oldest first
        self._spun_off = {}  # each new company's first day

    def _define(self, ticker):
        rng = self.rng
        variants = {name: ticker + name for name in ("price", "gross")[: rng.randint(1, 2)]}
        rules = {
            "ticker": ticker,
            "variants": variants,
            "rounding": {"level": 2},
            "restatement": {"window_days": 2, "materiality_bp": rng.choice((0, 20))},
            "publication": {"reasons": rng.choice(("public", "private"))},
            "calculation": {
                "merger": rng.choice(("remove", "exchange")),
                "spin_off": rng.choice(("add-child", "reinvest-in-parent", "keep-larger")),
                "rebalance_days": rng.choice((1, 1, 3)),
                "total_return": rng.choice(("divisor", "dividend-points")),
                "special_dividend_over": rng.choice((None, 0.05)),
            },
        }
        self.book.define(DEFINITION | rules)
        self.book.record(rebalances=self._weights(DAYS[0]), index=ticker)
        return rules

    def _weights(self, date):
        chosen = self.rng.sample(SECURITIES, self.rng.randint(6, 9))
        return {
            "date": date,
            "security": chosen,
            "weight": [self.rng.randint(1, 9) for _ in chosen],
        }

    def record_closes(self, today):
        for security, first_day in self._spun_off.items():
            if first_day <= today:
                self.prices.setdefault(security, self.rng.uniform(5, 90))
        for security, price in self.prices.items():
            self.prices[security] = round(price * self.rng.uniform(0.96, 1.04), 2)
        gone = {
            row.security for row in self.book.actions(end=today - dt.timedelta(1), type="merger")
        }
        # A close after an exit would be taken for that of another company with the same symbol.
        gone |= {row.security for row in self.book.actions(type="delisting") if row.date < today}
        quoted = {symbol: price for symbol, price in self.prices.items() if symbol not in gone}
        self.book.record_closes([today], list(quoted), [list(quoted.values())])

    def record_change(self, today):
        """Try one random change, and return whether anything was recorded."""
        rng = self.rng
        kind = rng.choice(list(_KINDS))
        date = max(today + dt.timedelta(rng.choice((-3, -1, 0, 0, 1, 2, 3, 4, 5, 8))), DAYS[1])
        try:
            commit = _KINDS[kind](self, rng.choice(TICKERS), date, today).commit
        except LedgerError:
            return False
        if commit and kind != "withdrawal":
            self._commits.append(commit)
        self.counts[kind] += bool(commit)
        return bool(commit)

    def withdraw_contradictions(self, today):
        """Retract the latest changes until both indices can be closed. Return whether any were."""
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
        return self.book.retract_commit(commit, reason=PRIVATE_REASON)

    def _random_security(self):
        return self.rng.choice(SECURITIES)

    def _decide(self, ticker, kind, date, **terms):
        public = self.rng.choice((None, "Eligibility"))
        return self.book.decide(
            ticker,
            kind,
            date,
            self._random_security(),
            reason=PRIVATE_REASON,
            public_reason=public,
            **terms,
        )

    def _record_action(self, date, kind, **terms):
        action = {"date": date, "security": self._random_security(), "type": kind, **terms}
        return self.book.record(actions=[action], reason=PRIVATE_REASON)

    def removal(self, ticker, date, today):
        return self._decide(ticker, "remove", date, price=self.rng.choice((None, 0, 12.5)))

    def replacement(self, ticker, date, today):
        return self._decide(ticker, "replace", date, related=self._random_security())

    def new_units(self, ticker, date, today):
        return self._decide(ticker, "set_units", date, units=self.rng.choice((0, 1.5, 2.5)))

    def set_price(self, ticker, date, today):
        return self._decide(ticker, "set_price", date, price=77, until=date + dt.timedelta(2))

    def rebalance(self, ticker, date, today):
        rows = self._weights(date)
        if self.rng.random() < 0.2:
            rows["units"] = rows.pop("weight")
        elif self.rules[ticker]["calculation"]["rebalance_days"] == 1 and self.rng.random() < 0.6:
            rows["fixing_date"] = max(date - dt.timedelta(self.rng.randint(1, 5)), DAYS[0])
        return self.book.record(rebalances=rows, index=ticker, reason=PRIVATE_REASON)

    def takeover(self, ticker, date, today):
        terms = self.rng.choice(
            ({}, {"price": 0}, {"related": self._random_security(), "new": 1, "old": 2})
        )
        # An exit is never dated back over closes, which would make a second company of them.
        yesterday = DAYS[DAYS.index(today) - 1]
        return self._record_action(
            max(date, yesterday), self.rng.choice(("merger", "delisting")), **terms
        )

    def spin_off(self, ticker, date, today):
        spun_off, date = f"NEW{len(self._spun_off)}", max(date, today)
        self._spun_off[spun_off] = date
        price = self.rng.choice((None, 5, 25))
        return self._record_action(date, "spin_off", related=spun_off, new=1, old=1, price=price)

    def split(self, ticker, date, today):
        return self._record_action(date, "split", new=2, old=1)

    def dividend(self, ticker, date, today):
        kind = self.rng.choice(("dividend", "special_dividend"))
        return self._record_action(date, kind, amount=round(self.rng.uniform(0.1, 7), 2))

    def disruption(self, ticker, date, today):
        return self.book.decide(ticker, "disruption", max(date, today), reason=PRIVATE_REASON)

    def corrected_closes(self, ticker, date, today):
        day = self.rng.choice([candidate for candidate in DAYS if candidate < today][-4:])
        rows = [
            {"date": day, "security": row.security, "close": round(row.close * 1.01, 2)}
            for row in self.book.closes(start=day, end=day)
            if row.security == NEVER_HELD or self.rng.random() < 0.2
        ]
        return self.book.record(
            closes=rows, correct=True, reason=PRIVATE_REASON, public_reason="Vendor"
        )

    def withdrawal(self, ticker, date, today):
        if not self._commits:
            return self.dividend(ticker, date, today)
        return self._withdraw(self.rng.choice(self._commits[-4:]))


_KINDS = {
    name: getattr(RandomIndexChanges, name)
    for name in (
        *("removal", "replacement", "new_units", "set_price", "rebalance", "takeover", "spin_off"),
        *("split", "dividend", "disruption", "corrected_closes", "withdrawal"),
    )
}
