"""Markets for reviews: securities with supplied fields, and flat closes on every weekday."""

import datetime as dt

import numpy as np

from tests.tiny import day


def market(book, ticker, base, last, securities, prices=None, **definition):
    """`prices` gives some securities' closes as {date from which it holds: close or None}."""
    book.define({"rulebook": ticker, "base_date": base, **definition})
    days = [
        date
        for n in range((day(last) - day(base)).days + 1)
        if (date := day(base) + dt.timedelta(n)).weekday() < 5
    ]
    closes = np.full((len(days), len(securities)), 10.0)
    for column, name in enumerate(securities):
        for since, close in (prices or {}).get(name, {}).items():
            closes[[date >= day(since) for date in days], column] = (
                np.nan if close is None else close
            )
    book.record_closes(days, list(securities), closes)
    book.record(reference=[{"security": name} | fields for name, fields in securities.items()])
    return book


def change(book, date, security, **fields):
    book.record(reference=[{"date": date, "security": security} | fields])


def weights(book, ticker, effective):
    return {row.security: row.weight for row in book.review(ticker, effective)}


def held(book, ticker, date):
    return {row.security: row.weight for row in book.holdings(ticker, date)}


def dropped_by(book, ticker, effective, security):
    last = book.trail(ticker, effective, security)[-1]
    return last.step if last.outcome == "dropped" else None
