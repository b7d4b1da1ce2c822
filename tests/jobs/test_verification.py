"""`verify` replays once for many days, yet checks each against the facts known when it was published."""

import logging
import random

import pytest
from hypothesis import given

from domain.facts import Publication
from ledger import CannotCalculate
from ledger.writing.batch import Batch
from tests.projections.test_properties import in_pieces
from tests.scenarios import Scenario, seeds
from tests.tiny import closes, day, examples, record
from tests.unreached import compare_the_unreached

PRICE = {"variants": {"price": "X"}}


def publish_daily(book, prices, start=1):
    for row in closes(A=prices)[start:]:
        book.record(closes=[row, row | {"security": "B", "close": 100}])
        book.publish("X", row["date"])


def replays(book, caplog):
    with caplog.at_level(logging.DEBUG, "ledger.replay"):
        caplog.clear()
        book.verify()
    return sum(text.startswith("replaying") for text in caplog.messages)


def test_verify_replays_once_and_once_more_for_a_correction(tiny, caplog):
    book, prices = tiny(definition=PRICE), " ".join(map(str, range(100, 120)))
    publish_daily(book, prices[:39])
    assert replays(book, caplog) == 1
    book.correct_close("A", day(8), 150, reason="Test")
    book.restate("X", reason="Test")
    publish_daily(book, prices, start=10)
    assert (replays(book, caplog), book.verify()[0].published_levels) == (2, 21)


@pytest.mark.parametrize(
    ("then", "later", "level"),
    [
        ({}, {"prices": {"A": "- 120"}, "correct": True, "reason": "Test"}, 1100),
        ({}, {"actions": "7 A split new=2 old=1"}, 1600),
        ({}, {"decisions": "7 set_price A price=130"}, 1150),
        ({}, {"rebalances": "6 A 1", "correct": True, "reason": "Test"}, 1100),
        ({"fx": "6 CAD USD 1; 7 CAD USD 2"}, {"reference": "B currency=CAD"}, 1550),
        # These are dated later, but still affect the day.
        ({"B": "100 -", "Z": "100 130"}, {"actions": "20 B rename related=Z"}, 1200),
        (
            {"actions": "7 B split new=2 old=1"},
            {"actions": "8 B split new=2 old=1", "prices": {"B": "- - 50"}},
            1050,
        ),
    ],
)
def test_a_published_level_that_only_later_facts_give_fails_verification(tiny, then, later, level):
    book = tiny("100 110", definition=PRICE, **then)
    book.publish("X", day(6))
    forged = Publication("X", day(7), book.head, ("price",), (float(level),), (1.0,))
    book._write(lambda _: Batch.of(forged), actor="forger", reason=None, dry_run=False)
    record(book, **later)
    assert book.levels("X")[1].price == pytest.approx(level)
    record(book, prices={"A": "- - - 110"})
    book.publish("X", day(9))
    with pytest.raises(
        CannotCalculate, match=f"commit 4 published price={level} .* facts of commit 3"
    ):
        book.verify()


@examples(6)
@given(seeds)
def test_unaffected_days_keep_their_exact_levels_in_any_order_of_recording(new_book, seed):
    scenario, rng, book = Scenario(seed), random.Random(seed), new_book()
    book.define(scenario.definition())
    for piece in in_pieces(scenario, rng):
        book.record(index="X", **piece)
    compare_the_unreached(book, "X", rng, most=20)


@examples(6)
@given(seeds)
def test_daily_recording_leaves_some_days_unaffected_with_their_exact_levels(new_book, seed):
    scenario, book = Scenario(seed), new_book()
    book.define(scenario.definition())
    facts = scenario.facts()
    book.record(reference=facts.pop("reference"))
    for since, date in zip([day(1), *scenario.days], scenario.days, strict=False):
        book.record(
            index="X",
            **{
                kind: [row for row in rows if since < row["date"] <= date]
                for kind, rows in facts.items()
            },
        )
    assert compare_the_unreached(book, "X", random.Random(seed), most=24) > 0
