"""Tiny ledgers, written as short tables.

Unless a test says otherwise: A and B start at 100 on Monday 2025-01-06, equally weighted, at a
level of 1000 with a divisor of 1, so the index holds 5 units of each. A date may be given as a day
of that January.
"""

import datetime as dt
import os
import shlex
from pathlib import Path

import hypothesis
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data is not here")
EXAMPLES_TIMES = int(os.environ.get("EXAMPLES_TIMES", 1))  # `make soak` asks for more

DEFINITION = {
    "ticker": "X",
    "name": "Test",
    "currency": "USD",
    "calendar": "weekdays",
    "base_date": "2025-01-06",
    "base_level": 1000,
    "variants": {"price": "X", "gross": "XT", "net": "XN"},
    "withholding": {"default": 0.3},
}


REVIEWED = {
    "schedule": [{"months": [6], "effective": "third friday"}],
    "weighting": [{"step": "equal"}],
}


def examples(number):
    return hypothesis.settings(max_examples=number * EXAMPLES_TIMES)


def day(date):
    text = str(date)
    return dt.date(2025, 1, int(text)) if len(text) <= 2 else dt.date.fromisoformat(text)


def close_to(expected):
    return pytest.approx(expected, rel=1e-12, abs=1e-12)


def closes(**by_security):
    """closes(A="100 - 98") gives the weekdays from the 6th on; a dash is no close."""
    days = [d for n in range(400) if (d := day(6) + dt.timedelta(n)).weekday() < 5]
    return [
        {"date": date, "security": security, "close": float(close)}
        for security, text in by_security.items()
        for date, close in zip(days, str(text).split(), strict=False)
        if close != "-"
    ]


def rows(text, *columns):
    """One row a line: the named columns in order, then any others as name=value."""
    found = []
    for line in filter(str.strip, text.replace(";", "\n").splitlines()):
        words = shlex.split(line)
        row = dict(zip(columns, [word for word in words if "=" not in word], strict=False))
        row |= dict(word.split("=", 1) for word in words if "=" in word)
        dated = ("date", "until", "declared", "original_date", "fixing_date", "selection_date")
        found.append(row | {name: day(row[name]) for name in dated if name in row})
    return found


def record(
    book,
    *,
    index="X",
    prices=None,
    actions="",
    fx="",
    reference="",
    rebalances="",
    decisions="",
    **terms,
):
    return book.record(
        closes=prices if isinstance(prices, list) else closes(**prices) if prices else None,
        actions=rows(actions, "date", "security", "type") or None,
        fx=rows(fx, "date", "from", "to", "rate") or None,
        reference=rows(reference, "security") or None,
        rebalances=rows(rebalances, "date", "security", "weight") or None,
        decisions=[{"reason": "Test"} | row for row in rows(decisions, "date", "type", "security")]
        or None,
        index=index if rebalances or decisions else None,
        **terms,
    )


def build(
    book, A="100", B=None, *, start="6 A 0.5; 6 B 0.5", rebalances="", definition=None, **facts
):
    """Capital keywords are securities' closes; `calculation` options go by their own names."""
    prices = {name: facts.pop(name) for name in list(facts) if name[0].isupper()}
    prices |= {"A": A, "B": B or " ".join(["100"] * len(A.split()))}
    options = (
        "total_return",
        "special_dividend",
        "spin_off",
        "rights",
        "rights_limit",
        "bankruptcy",
        "rebalance_days",
        "split",
        "merger",
        "special_dividend_over",
        "dividend_rate",
        "fixed_units",
    )
    calculation = {name: facts.pop(name) for name in options if name in facts}
    book.define(DEFINITION | {"calculation": calculation} | (definition or {}))
    record(book, prices=prices, rebalances=f"{start}; {rebalances}", **facts)
    return book


def levels(book, variant="price", index="X", **query):
    return book.levels(index, unrounded=True, **query).column(variant)


def units(book, date, **query):
    return {row.security: row.units for row in book.holdings("X", day(date), **query)}


def codes(result):
    return sorted(finding.code for finding in result.findings)


def mentions(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)
