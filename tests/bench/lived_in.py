"""Builds stores by daily operation: an import and a close each day, with some restatements."""

import datetime as dt
import shutil
import tempfile

import numpy as np

from ledger import Ledger
from tests.bench import work

NAMES, DAYS_CLOSED, CORRECTIONS = 50, 1000, 20
TICKERS = ("ALL", "THIRTY")


def dividends(names):
    """Return a quarterly dividend for each of the first `names` securities, by day number."""
    frame, rng, by_day = work.closes(), np.random.default_rng(7), {}
    for column, name in enumerate(frame.columns[:names]):
        for day in range(int(rng.integers(1, 63)), len(frame), 63):
            amount = round(frame.iat[day - 1, column] * 0.006, 4)
            paid = {
                "date": frame.index[day],
                "security": name,
                "type": "dividend",
                "amount": amount,
            }
            by_day.setdefault(day, []).append(paid)
    return by_day


def _terms(ticker):
    return {"variants": {"price": ticker, "gross": f"{ticker}T"}, "rounding": {"level": 2}}


def _start(book, names, members, days):
    """Record and publish the back-test in one step, and return the dividends by day."""
    frame, paid = work.closes().iloc[:days, :names], dividends(names)
    book.record_closes(frame.index, frame.columns, frame)
    book.record(actions=[dividend for day in range(days) for dividend in paid.get(day, ())])
    for ticker, own in members.items():
        work.add_index(book, ticker, own, **_terms(ticker))
    with tempfile.TemporaryDirectory() as out:
        assert set(book.close_day(frame.index[-1], out)["result"]) == {"published"}
    return paid


def _import(book, day, names, paid, wrong=None):
    row = work.closes().iloc[day, :names].copy()
    if wrong is not None:
        row[wrong] *= 1.02
    book.record(
        closes={"date": row.name, "security": row.index.to_series(), "close": row.to_numpy()},
        actions=paid.get(day),
    )


def _operate_daily(book, days, names, paid, corrections):
    """Import and close each day. Some closes are wrong, and are restated three days later."""
    frame, wrong = work.closes(), set(days[5 :: len(days) // corrections] if corrections else ())
    with tempfile.TemporaryDirectory() as out:
        for day in days:
            _import(book, day, names, paid, "S0000" if day in wrong else None)
            if day - 3 in wrong:
                book.correct_close(
                    "S0000", frame.index[day - 3], frame.iat[day - 3, 0], reason="Official close"
                )
                assert book.restate(None, reason="Material").corrected
            assert set(book.close_day(frame.index[day], out)["result"]) == {"published"}


def fill(path, days_closed=DAYS_CLOSED, corrections=CORRECTIONS):
    """Two indices over 25 years of 50 securities. The last day's facts are in, and it is not closed."""
    names, first = work.closes().columns[:NAMES], work.DAYS - 1 - days_closed
    with Ledger.create(path) as book:
        paid = _start(book, NAMES, dict(zip(TICKERS, (names, names[:30]), strict=True)), first)
        _operate_daily(book, range(first, work.DAYS - 1), NAMES, paid, corrections)
        _import(book, work.DAYS - 1, NAMES, paid)


def one_day_later(store, path):
    """Copy a store, close its last day, and import the next day."""
    with Ledger.open(shutil.copy(store, path)) as book, tempfile.TemporaryDirectory() as out:
        book.close_day(work.sessions()[work.DAYS - 1], out)
        _import(book, work.DAYS, NAMES, dividends(NAMES))


def with_plans(store, path):
    """A copy that knows each security's next dividend, and a rebalance of each index in two weeks."""
    today, names = work.sessions()[work.DAYS - 1], work.closes().columns[:NAMES]
    with Ledger.open(shutil.copy(store, path)) as book:
        dates = [today + dt.timedelta(2 + number) for number in range(NAMES)]
        book.record(
            actions={"date": dates, "security": list(names), "type": "dividend", "amount": 0.01}
        )
        for ticker in TICKERS:
            weights = {
                "date": today + dt.timedelta(14),
                "security": list(names[10:]),
                "weight": 1 / 40,
            }
            book.record(rebalances=weights, index=ticker)


def fill_with_many(path, indices, days=work.DAYS, days_closed=2):
    """Build indices of 30 to 70 among 500 securities, published up to the day before the last."""
    names, rng = work.closes().columns, np.random.default_rng(8)
    members = {
        f"I{n}": rng.choice(names, rng.integers(30, 71), replace=False) for n in range(indices)
    }
    with Ledger.create(path) as book:
        paid = _start(book, work.NAMES, members, days - 1 - days_closed)
        _operate_daily(book, range(days - 1 - days_closed, days - 1), work.NAMES, paid, 0)
        _import(book, days - 1, work.NAMES, paid)
