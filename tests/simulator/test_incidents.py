"""Clients follow three rounded indices, while vendor errors are resolved in every possible way."""

import random
from collections import Counter
from pathlib import Path

import pytest

from tests.simulator.client import Client
from tests.tiny import DEFINITION, closes

SECURITIES, DAYS_CLOSED = "ABCDE", 16
DAYS = [row["date"] for row in closes(A="1 " * (DAYS_CLOSED + 3))]


def mistakes(rng, prices):
    """Return the corrections that arrive on each day, and put the wrong closes into `prices`."""
    corrections = {day: {"closes": [], "actions": []} for day in DAYS}
    for _ in range(rng.randint(3, 7)):
        wrong, security = rng.randrange(1, DAYS_CLOSED - 2), rng.choice(SECURITIES)
        found, size = rng.randint(wrong + 1, DAYS_CLOSED - 1), rng.choice((0.00003, 0.001, 0.03))
        row = {"date": DAYS[wrong], "security": security}
        if any(
            row.items() <= fact.items()
            for due in corrections.values()
            for kind in due.values()
            for fact in kind
        ):
            continue
        if rng.random() < 0.5:
            corrections[DAYS[found]]["closes"].append(
                row | {"close": prices[DAYS[wrong], security]}
            )
            prices[DAYS[wrong], security] *= 1 + size
        else:
            kind = rng.choice(("dividend", "special_dividend"))
            corrections[DAYS[found]]["actions"].append(row | {"type": kind, "amount": 100 * size})
    return corrections


def define(book, rng, ticker):
    variants = {name: ticker + name for name in ("price", "gross", "net")[: rng.randint(1, 3)]}
    rules = {
        "rounding": {"level": rng.choice((1, 2, 3))},
        "restatement": {"window_days": rng.choice((1, 3)), "materiality_bp": rng.choice((0, 5))},
        "calculation": {"total_return": rng.choice(("divisor", "dividend-points"))},
        "governance": {"separate_settler": True},
    }
    book.define(DEFINITION | rules | {"ticker": ticker, "variants": variants})
    for date, fixed in ((DAYS[0], None), (DAYS[8], DAYS[5])):
        chosen = rng.sample(SECURITIES, 3)
        weights = {
            "date": date,
            "fixing_date": fixed,
            "security": chosen,
            "weight": [0.2, 0.3, 0.5],
        }
        book.record(rebalances=weights, index=ticker)
    return list(variants)


def resolve_errors(book, rng, today, counts):
    """Resolve errors in a random way. Sometimes none is resolved, and the index stays blocked."""
    terms = {"reason": "Minute", "actor": "chair"}
    foreseen = [row for row in book.restatements().errors if row.status == "undecided"]
    if rng.random() < 0.7:
        resolved = book.restate(None, by_policy=True, **terms).errors
        outcomes = {
            "restate": "restated",
            "correct forward": "stands",
            "committee's choice": "undecided",
        }
        assert [(row.index, row.first, row.status.partition(";")[0]) for row in resolved] == [
            (row.index, row.first, outcomes[row.advice]) for row in foreseen
        ]
        assert _undecided(book) == [
            (row.index, row.first) for row in resolved if row.status == "undecided"
        ]
        counts.update(row.advice for row in resolved)
    way = rng.choice(("restate", "forward", "carry", "wait"))
    if way == "restate":
        counts[way] += bool(book.restate(None, **terms).commit)
    elif way != "wait":
        ends = DAYS[DAYS.index(today) + 2] if way == "carry" else None
        counts[way] += bool(book.correct_forward(None, ends, **terms).commit)


def _undecided(book):
    return [
        (row.index, row.first) for row in book.restatements().errors if row.status == "undecided"
    ]


def require_a_complete_register(book, ticker, variants):
    """Each published level equals the calculated one, or is in the register as not restated."""
    latest_entries = {
        (row.date, row.variant): row for row in book.restatements(ticker, history=True)
    }
    for published, calculated in zip(
        book.levels(ticker, published=True), book.levels(ticker), strict=False
    ):
        for name in (variant for variant in variants if published[variant] != calculated[variant]):
            entry = latest_entries[published.date, name]
            assert (entry.outcome, entry.before, entry.after) == (
                "stands",
                published[name],
                calculated[name],
            )


def check(book, out, seed):
    rng, counts = random.Random(seed), Counter()
    prices = {(day, security): 100 + rng.uniform(-3, 3) for day in DAYS for security in SECURITIES}
    corrections = mistakes(rng, prices)
    variants = {ticker: define(book, rng, ticker) for ticker in "XYZ"}
    clients = {ticker: Client(out) for ticker in variants}
    for today in DAYS[:DAYS_CLOSED]:
        if any(corrections[today].values()):
            book.record(
                **{kind: rows for kind, rows in corrections[today].items() if rows},
                correct=True,
                reason="Vendor",
            )
        if _undecided(book):
            resolve_errors(book, rng, today, counts)
            for row in book.close_day(
                rng.choice([earlier for earlier in DAYS if earlier < today][-2:]), out
            ):
                if row.result == "published":  # it had been blocked
                    clients[row.index].take(Path(row.detail))
        ticks = [("16:00:00", security, prices[today, security]) for security in SECURITIES]
        book.record_closes([today], list(SECURITIES), [[price for *_, price in ticks]])
        last = {
            index: list(book.live(index, ticks, on=today))[-1]
            for index in variants
            if today > DAYS[0]
        }
        for row in book.close_day(today, out):
            if row.result == "failed":
                assert "undecided" in row.detail
                counts["blocked"] += 1
                continue
            client, published = clients[row.index], book.levels(row.index, published=True)
            client.take(Path(row.detail))
            client.require_same_as(published, variants[row.index])
            for name in variants[row.index] if last else ():
                assert last[row.index][name] == pytest.approx(published[-1][name], rel=1e-9)
    book.correct_forward(None, reason="The last word", actor="chair")
    for ticker, own in variants.items():
        require_a_complete_register(book, ticker, own)
    assert book.verify()[0].result == "intact"
    return counts + Counter(sent=sum(recipient.restated for recipient in clients.values()))


def test_clients_hold_exactly_what_is_published(new_book, tmp_path):
    counts = sum((check(new_book(), tmp_path / str(seed), seed) for seed in (3, 4)), Counter())
    assert {"sent", "restate", "correct forward", "committee's choice", "carry"} <= counts.keys()


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(200))
def test_clients_hold_what_is_published_over_many_seeds(new_book, tmp_path, seed):
    check(new_book(), tmp_path / "out", seed)
