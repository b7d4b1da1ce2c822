"""A review sees nothing dated after its selection."""

import datetime as dt
import random

import numpy as np
from hypothesis import given, strategies

from tests.markets import weights
from tests.scenarios import seeds
from tests.tiny import examples


def small_market(rng, days, seed):
    """Return enough securities of each type for every rule book, with no derivable field supplied."""
    moves = np.random.default_rng(seed)
    facts = {"closes": [], "actions": [], "reference": []}
    for number in range(36):
        name, kind = f"S{number:02}", ["common", "common", "mlp", "reit"][number % 4]
        for date, close in zip(
            days, 50 * np.exp(moves.normal(0, 0.02, len(days)).cumsum()), strict=True
        ):
            facts["closes"].append(
                {
                    "date": date,
                    "security": name,
                    "close": round(close, 2),
                    "volume": rng.randrange(220000),
                }
            )
        amount = rng.uniform(0.3, 0.9)
        facts["actions"] += [
            {"date": date, "security": name, "type": "dividend", "amount": round(amount, 2)}
            for date in days[rng.randrange(60) :: 63]
        ]
        numbers = [
            "book_value_per_share",
            "pe_ratio",
            "roic",
            "projected_dividend_growth",
            "ebitda_per_unit",
            "cash_flow",
            "prior_cash_flow",
        ]
        facts["reference"].append(
            {
                "security": name,
                "security_type": kind,
                "exchange": "NYSE",
                "country": "US",
                "sector": "Energy",
                "free_float": 1,
            }
            | {
                "benchmarks": "SNM500",
                "ice_sub_industry": "0302010101",
                "high_income": True,
                "mqd_policy": True,
            }
            | {"shares_outstanding": rng.randrange(10**7, 10**8)}
            | {field: round(rng.uniform(0.01, 1), 3) for field in numbers}
        )
    return facts


@examples(10)
@given(
    seeds,
    strategies.sampled_from(
        [
            ("MHDP", "2024-10-01"),
            ("AEDW", "2024-10-18"),
            ("YMLP", "2024-03-15"),
            ("NYDVHI", "2024-08-30"),
            ("SNDDMX", "2024-09-20"),
        ]
    ),
)
def test_no_fact_dated_after_the_selection_changes_whom_a_review_selects(new_book, seed, review):
    (ticker, effective), rng, book = review, random.Random(seed), new_book()
    end = dt.date.fromisoformat(effective)
    days = [date for n in range(-420, 20) if (date := end + dt.timedelta(n)).weekday() < 5]
    book.define(rulebook=ticker, base_date=end - dt.timedelta(45))
    facts = small_market(rng, days, seed)
    book.record(**facts)
    book.backfill(ticker, end - dt.timedelta(40))
    selection, before = book.schedule(ticker, end, end)[0].selection, weights(book, ticker, end)

    later, names = (
        [date for date in days if date > selection],
        [row["security"] for row in facts["reference"]],
    )
    terms = {
        "split": {"new": 5, "old": 1},
        "merger": {},
        "bankruptcy": {},
        "dividend": {"amount": 9, "id": "x"},
        "rename": {"related": "NEW"},
    }
    book.record(
        closes=[
            row | {"close": row["close"] * rng.uniform(0.2, 5), "volume": 10**9}
            for row in facts["closes"]
            if row["date"] > selection
        ]
        + [{"date": later[0], "security": "IPO", "close": 5}],
        actions=[
            {"date": rng.choice(later), "security": name, "type": kind} | terms[kind]
            for name, kind in zip(rng.sample(names, 5), terms, strict=True)
        ],
        reference=[
            {
                "date": later[0],
                "security": name,
                "exchange": "TSX",
                "shares_outstanding": 1,
                "trailing_yield": 0.3,
            }
            for name in rng.sample(names, 9)
        ],
        correct=True,
        reason="Test",
    )
    assert weights(book, ticker, end) == before
