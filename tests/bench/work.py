"""The benchmark's data: a seeded random walk over NYSE days, recorded in bulk or day by day."""

import datetime as dt
import functools
import shutil

import exchange_calendars
import numpy as np
import pandas

from ledger import Ledger

DAYS, NAMES = 6300, 500
VARIANTS = {"price": "ALL", "gross": "ALLT", "net": "ALLN"}
IRREGULARITIES = {
    "a footer": lambda text: (
        text + "\nSource: an invented vendor. All rights reserved.\n"
    ).encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "Windows-1252": lambda text: text.replace("S0007", "SÖ007").encode("cp1252"),
    "UTF-16": lambda text: text.encode("utf-16"),
}


@functools.cache
def sessions():
    return exchange_calendars.get_calendar("XNYS", start="2000-01-03", end="2026-12-31").sessions[
        : DAYS + 30
    ]


@functools.cache
def closes(names=NAMES):
    """A market's first 500 securities are the same in every size of it."""
    moves = np.random.default_rng(1).normal(0.0002, 0.012, (names, DAYS + 30))
    prices = (100 * np.exp(moves.cumsum(axis=1))).round(4).T
    return pandas.DataFrame(prices, sessions(), [f"S{n:04}" for n in range(names)])


def history(names=NAMES):
    return closes(names).iloc[:DAYS]


def rebalance_days():
    """The first session of each quarter."""
    days = sessions()[:DAYS]
    return days[~days.to_period("Q").duplicated()]


def add_index(book, ticker, members, **definition):
    base = {
        "ticker": ticker,
        "name": ticker,
        "currency": "USD",
        "calendar": "XNYS",
        "base_level": 1000,
    }
    book.define(base | {"base_date": sessions()[0].date()} | definition)
    dates = rebalance_days()
    weights = {
        "date": dates.repeat(len(members)),
        "security": np.tile(members, len(dates)),
        "weight": 1 / len(members),
    }
    book.record(rebalances=pandas.DataFrame(weights), index=ticker)


def _add_indices(book, frame):
    add_index(book, "ALL", frame.columns)
    add_index(book, "THIRTY", np.random.default_rng(2).choice(frame.columns, 30, replace=False))


def fill_in_bulk(path, names=NAMES, days=DAYS):
    frame = history(names).iloc[DAYS - days :]
    with Ledger.create(path) as book:
        book.record_closes(frame.index, frame.columns, frame)
        _add_indices(book, frame)
    return path


def fill_daily(path, names=NAMES, days=DAYS, corrections=1000):
    """One commit a day. Some closes arrive wrong, and are corrected days later, each by a commit."""
    frame, rng = history(names).iloc[DAYS - days :], np.random.default_rng(3)
    wrong = {
        int(day): int(rng.integers(names))
        for day in rng.choice(days - 40, corrections, replace=False)
    }
    due = {}
    with Ledger.create(path) as book:
        for day, (date, row) in enumerate(zip(frame.index, frame.to_numpy().copy(), strict=True)):
            if day in wrong:
                due.setdefault(day + int(rng.integers(1, 40)), []).append(
                    (frame.columns[wrong[day]], date, row[wrong[day]])
                )
                row[wrong[day]] *= 1.01
            book.record(closes={"date": date, "security": frame.columns.to_series(), "close": row})
            for correction in due.pop(day, ()):
                book.correct_close(*correction, reason="Official close")
        _add_indices(book, frame)
    return path


def with_actions(store, path, daily=False):
    """50,000 dividends, 500 other actions, and three variants."""
    frame, rng, actions = history(), np.random.default_rng(4), []
    for column, name in enumerate(frame.columns):
        for day in np.arange(100) * 62 + rng.integers(1, 63):
            amount = round(frame.iat[day - 1, column] * 0.006, 4)
            actions.append(
                {"date": frame.index[day], "security": name, "type": "dividend", "amount": amount}
            )
        day = int(rng.integers(1, DAYS))
        price = frame.iat[day - 1, column]
        terms = [
            {"type": "stock_dividend", "new": 1, "old": 20},
            {"type": "split", "new": 11, "old": 10},
            {"type": "special_dividend", "amount": round(price * 0.03, 4)},
            {"type": "rights", "new": 1, "old": 5, "price": round(price * 0.8, 4)},
        ][column % 4]
        actions.append({"date": frame.index[day], "security": name} | terms)
    with Ledger.open(shutil.copy(store, path)) as book:
        by_day = {}
        for action in actions:
            by_day.setdefault(action["date"] if daily else None, []).append(action)
        for batch in by_day.values():
            book.record(actions=batch)
        definition = book.definition("ALL") | {
            "variants": VARIANTS,
            "withholding": {"default": 0.3},
        }
        book.define(definition, correct=True, reason="Three variants")
    return path


def with_a_hundred_indices(store, path):
    """Of 30 to 100 names each, all holding S0000."""
    names, rng = history().columns, np.random.default_rng(5)
    with Ledger.open(shutil.copy(store, path)) as book:
        for ticker in ("ALL", "THIRTY"):
            book.retract("definition", index=ticker, reason="Only the hundred")
        for number in range(100):
            others = rng.choice(names[1:], rng.integers(29, 100), replace=False)
            add_index(book, f"I{number}", [names[0], *others])
    return path


def write_csv(path, frame):
    frame.rename_axis(index="date", columns="security").stack().rename("close").to_csv(path)
    return path


def fill_for_reviews(path, names=3000, days=2520 + 260):
    """Candidates for MHDP, with nothing supplied that the ledger can derive."""
    frame, rng = history(names).iloc[-days:], np.random.default_rng(6)
    long = frame.rename_axis(index="date", columns="security").stack().rename("close").reset_index()
    long["volume"] = rng.integers(10**5, 10**6, len(long)).astype(float)
    dividends, reference = [], []
    for name in frame.columns:
        amount = frame[name].iloc[0] * rng.uniform(0.002, 0.012)
        for quarter, date in enumerate(frame.index[rng.integers(1, 63) :: 63]):
            dividends.append(
                {
                    "date": date,
                    "security": name,
                    "type": "dividend",
                    "amount": round(amount * 1.005**quarter, 4),
                }
            )
        reference.append({"security": name, "exchange": "NYSE", "security_type": "common"})
        for date in frame.index[::252]:
            drawn = {
                "book_value_per_share": (5, 50),
                "pe_ratio": (8, 30),
                "roic": (0.02, 0.3),
                "projected_dividend_growth": (0, 0.1),
            }
            fields = {field: round(rng.uniform(*bounds), 4) for field, bounds in drawn.items()}
            reference.append({"date": date, "security": name, "shares_outstanding": 10**8} | fields)
    with Ledger.create(path) as book:
        book.record(closes=long, actions=dividends, reference=reference)
        book.define(rulebook="MHDP", base_date=frame.index[260])
    return path


def twenty_years_back():
    date = history().index[-1].date() - dt.timedelta(days=7305)
    return history().index[history().index.searchsorted(str(date))].date()
