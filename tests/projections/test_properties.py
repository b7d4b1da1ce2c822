"""Properties that hold for every market, tested on randomly generated markets."""

import contextlib
import itertools
import random
from unittest import mock

import pytest
from hypothesis import assume, given

from ledger import LedgerError
from projections.replay.steps.rebalancing import Rebalancing
from tests.auditor import VARIANTS, Auditor
from tests.scenarios import Scenario, seeds
from tests.tiny import codes, examples, levels


def results(book, known_at=None):
    """Return the unrounded levels and the last holdings, or the error message if there is one."""
    try:
        rows = book.levels("X", unrounded=True, known_at=known_at)
        return list(rows), list(book.holdings("X", rows[-1].date, known_at=known_at))
    except LedgerError as error:
        return str(error)


def in_pieces(scenario, rng):
    """The facts in a random order, cut into commits. A composition is one fact, so it stays whole."""
    facts = scenario.facts()
    compositions = facts.pop("rebalances")
    pieces = [
        {"rebalances": [row for row in compositions if row["date"] == date]}
        for date in sorted({row["date"] for row in compositions})
    ]
    for kind, rows in facts.items():
        shuffled = rng.sample(rows, len(rows))
        pieces += [{kind: shuffled[start::3]} for start in range(3)]
    return rng.sample(pieces, len(pieces))


@examples(60)
@given(seeds)
def test_an_auditor_in_exact_fractions_agrees(new_book, seed):
    scenario = Scenario(seed, base_levels={"gross": 1600, "net": 1250} if seed % 2 else None)
    book, auditor = scenario.into(new_book()), Auditor(scenario)
    rows, audited = book.levels("X", unrounded=True), auditor.levels()
    assume("counted-once" not in codes(rows))  # two events that chance made look like one
    # A float and a fraction may fall on different sides of a rounding tie.
    tolerance = 1e-8 if scenario.rounding else 1e-11
    for row, (level, divisor) in zip(rows, audited, strict=True):
        for name in VARIANTS:
            assert (row[name], row[f"{name}_divisor"]) == pytest.approx(
                (float(level[name]), float(divisor[name])), rel=tolerance
            )
    move = auditor.rate("CAD", rows[0].date) / auditor.rate("CAD", rows[-1].date)
    assert levels(book, "net", currency="CAD")[-1] == pytest.approx(
        float(audited[-1][0]["net"] * move), rel=tolerance
    )


@given(seeds)
def test_at_theoretical_prices_no_action_or_rebalance_moves_a_level(new_book, seed):
    book = Scenario(seed, still=True, without=["dividend"]).into(new_book())
    for name in VARIANTS:
        assert levels(book, name) == pytest.approx([1000] * 22, rel=1e-11)


@given(seeds)
def test_at_theoretical_prices_ordinary_dividends_lower_only_the_price_level(new_book, seed):
    book = Scenario(seed, still=True).into(new_book())
    assert levels(book, "gross") == pytest.approx([1000] * 22, rel=1e-11)
    assert levels(book)[-1] <= 1000 * (1 + 1e-11)


@given(seeds)
def test_with_no_dividends_the_variants_agree(new_book, seed):
    book = Scenario(seed, without=["dividend", "special_dividend"]).into(new_book())
    assert levels(book, "gross") == levels(book, "net") == pytest.approx(levels(book), rel=1e-12)


@examples(8)
@given(seeds)
def test_no_later_commit_changes_an_earlier_answer(new_book, seed):
    scenario, rng, book = Scenario(seed), random.Random(seed), new_book()
    book.define(scenario.definition())
    known = {}
    for piece in in_pieces(scenario, rng):
        book.record(index="X", **piece)
        known[book.head] = results(book)
    wrong = rng.choice(scenario.closes)
    book.correct_close(wrong["security"], wrong["date"], wrong["close"] * 1.1, reason="Test")
    known[book.head] = results(book)
    book.retract_commit(rng.randrange(2, book.head), reason="Test")
    book.amend("X", {"rounding": {"divisor": 9}}, scenario.days[5], reason="Test")
    book.close_calendar("weekdays", scenario.days[3], reason="Test")
    assert {commit: results(book, commit) for commit in known} == known


@examples(15)
@given(seeds)
def test_the_order_in_which_facts_arrive_changes_no_bit(new_book, seed):
    scenario, book = Scenario(seed), new_book()
    book.define(scenario.definition())
    for piece in in_pieces(scenario, random.Random(seed)):
        book.record(index="X", **piece)
    assert results(book) == results(scenario.into(new_book()))


@examples(15)
@given(seeds)
def test_a_corrected_store_gives_the_bits_of_one_that_was_always_right(new_book, seed):
    right, wrong, rng = Scenario(seed), Scenario(seed), random.Random(seed)
    for rows, column in (
        (wrong.closes, "close"),
        (wrong.fx, "rate"),
        (wrong.rebalances, "weight"),
        (wrong.actions, "amount"),
    ):
        for row in rows:
            if column in row and rng.random() < 0.2:
                row[column] *= 1.05
    book = wrong.into(new_book())
    phantom = book.record(
        actions=[
            {"date": right.days[4], "security": "A", "type": "split", "new": 5, "old": 1, "id": "x"}
        ]
    )
    book.record(index="X", correct=True, reason="Test", **right.facts())
    book.retract_commit(phantom.commit, reason="Test")
    assert results(book) == results(right.into(new_book()))


@given(seeds)
def test_an_unrelated_security_changes_no_bit(new_book, seed):
    scenario, rng = Scenario(seed), random.Random(seed)
    book = scenario.into(new_book())
    before = results(book)
    unrelated = ["0", "AA", "BZ", "ZZ"]
    book.record(
        closes=[
            {"date": date, "security": name, "close": rng.uniform(5, 6)}
            for date in scenario.days
            for name in unrelated
        ],
        actions=[
            {"date": date, "security": "AA", "type": "stock_dividend", "new": 1, "old": 99}
            for date in scenario.days
        ],
    )
    assert results(book) == before
    # Nothing changes either once the index is due to buy them, although each then gets a column
    # and the daily actions split the calculation into single days.
    last = scenario.days[-1]
    book.record(
        index="X",
        rebalances=[{"date": last, "security": name, "weight": 0.25} for name in unrelated],
    )
    assert results(book) == before


@given(seeds)
def test_stopping_early_changes_no_bit(new_book, seed):
    scenario = Scenario(seed)
    book, count = scenario.into(new_book()), random.Random(seed).randrange(1, 22)
    assert (
        book.levels("X", end=scenario.days[count - 1], unrounded=True)
        == book.levels("X", unrounded=True)[:count]
    )


@examples(15)
@given(seeds)
def test_contributions_add_up_to_the_move_on_every_day(new_book, seed):
    scenario = Scenario(seed)
    book = scenario.into(new_book())
    rows = book.levels("X", unrounded=True)
    for earlier, row in itertools.pairwise(rows):
        parts = book.explain("X", row.date).section("contribution")
        assert scenario.rounding or "(rounding)" not in parts.column("security")
        for name in VARIANTS:
            assert sum(parts.column(f"{name}_points")) == pytest.approx(
                row[name] - earlier[name], abs=1e-11
            )


@given(seeds)
def test_a_dry_run_predicts_what_a_correction_changes(new_book, seed):
    scenario = Scenario(seed, days=30)
    book, wrong = scenario.into(new_book()), random.Random(seed).choice(scenario.closes[:150])
    before = book.levels("X", unrounded=True)
    correction = wrong["security"], wrong["date"], wrong["close"] * 1.01
    predicted = book.correct_close(*correction, reason="Test", dry_run=True).impact
    book.correct_close(*correction, reason="Test")
    after, expected = book.levels("X", unrounded=True), []
    for name in VARIANTS:
        moved = [
            old.date
            for old, new in zip(before, after, strict=True)
            if abs(new[name] / old[name] - 1) > 1e-12
        ]
        expected += [(name, moved[0], moved[-1], moved[-1] == after[-1].date)] if moved else []
    assert [
        (effect.variant, effect.first, effect.last, effect.latest_moves) for effect in predicted
    ] == expected


@examples(15)
@given(seeds)
def test_the_fast_path_for_a_routine_rebalance_gives_the_same_bits(new_book, seed):
    scenario = Scenario(seed)
    for date in scenario.days[2::3]:  # many, and most of them routine
        if all(row["date"] != date for row in scenario.rebalances):
            names = scenario.random.sample("ABCDEIJ", 4)
            scenario.rebalances += [
                {"date": date, "security": name, "weight": 0.1 * n + 0.1}
                for n, name in enumerate(names)
            ]
    book = scenario.into(new_book())

    def everything():
        with contextlib.suppress(LedgerError):
            return results(book), list(book.adjustments("X")), book.levels("X").findings
        return results(book)

    with_fast_path = everything()
    with mock.patch.object(Rebalancing, "try_fast_rebalance", return_value=False):
        assert everything() == with_fast_path
