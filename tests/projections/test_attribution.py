"""Attribution of an index's move over a period, by security and by group."""

import math

import pytest
from hypothesis import assume, given

from ledger import CannotCalculate, LedgerError, NotFound
from tests.auditor import VARIANTS, Auditor
from tests.scenarios import Scenario, seeds
from tests.tiny import close_to, codes, day, examples, mentions


def points(rows, variant="price"):
    return {row[rows.columns[0]]: row[f"{variant}_points"] for row in rows}


def test_points_follow_the_units_through_a_rebalance_and_a_split(tiny):
    # 5 x 20 and 5 x -20; then 250 in A at 120 and 750 in B at 80, which gain 10% and 5%.
    book = tiny(
        "100 120 66", "100 80 84", rebalances="7 A 0.25; 7 B 0.75", actions="8 A split new=2 old=1"
    )
    rows = book.attribution("X")
    assert points(rows) == close_to({"A": 100 + 25, "B": -100 + 37.5})
    assert [(row.first_weight, row.last_weight) for row in rows] == [
        close_to((0.5, 275 / 1062.5)),
        close_to((0.5, 787.5 / 1062.5)),
    ]
    assert points(book.attribution("X", day(7))) == close_to({"A": 25, "B": 37.5})
    assert points(book.attribution("X", day(7), day(7))) == {"A": 0, "B": 0}


def test_a_dividend_costs_its_payer_points_only_where_it_is_not_reinvested(tiny):
    book = tiny("100 98", actions="7 A dividend amount=2", total_return="dividend-points")
    rows = book.attribution("X")
    assert [points(rows, name)["A"] for name in VARIANTS] == close_to([-10, 0, -3])
    assert [points(rows, name)["B"] for name in VARIANTS] == [0, 0, 0]


def test_a_renamed_security_is_one_row_and_a_deleted_one_keeps_its_points(tiny):
    book = tiny(
        "100 110", "100 104 0.5", Z="- - 121", actions="8 A rename related=Z; 7 B delisting"
    )
    assert points(book.attribution("X")) == close_to({"Z": 50 + 107, "B": 20})


def test_a_security_counts_for_the_group_that_it_was_in_each_day(tiny):
    reference = "A sector=Oil; A sector=Power date=8; C sector=Oil"
    book = tiny("100 110 130", "100 98 97", reference=reference)
    rows = book.attribution("X", by="Sector")
    assert points(rows) == close_to({"Power": 100, "Oil": 50, "(none)": -15})
    assert [(row.first_weight, row.last_weight > 0) for row in rows] == [
        (0, True),
        (0.5, False),
        (0.5, True),
    ]
    assert points(book.attribution("X", by="currency")) == close_to({"USD": 135})
    with pytest.raises(
        NotFound, match="no reference field 'secter' is recorded; did you mean sector"
    ):
        book.attribution("X", by="secter")


def test_attribution_warns_when_its_period_differs_from_the_one_requested(tiny):
    book = tiny("100 101 102 103 104 105 106")
    rows = book.attribution("X", day(11), day(31))
    assert points(rows)["A"] == close_to(5)
    assert mentions(rows.warnings, "from the close of 2025-01-13")
    assert mentions(rows.warnings, "no level after 2025-01-14")
    assert codes(book.attribution("X", day(7), day(12))) == []
    with pytest.raises(CannotCalculate, match="no level in that range"):
        book.attribution("X", day(11), day(12))


@examples(40)
@given(seeds)
def test_attribution_adds_up_to_the_auditors_move_under_every_treatment(new_book, seed):
    scenario = Scenario(seed, base_levels={"gross": 1600} if seed % 2 else None)
    book, (first, last) = scenario.into(new_book()), sorted(scenario.random.sample(range(22), 2))
    try:
        assume("counted-once" not in codes(book.levels("X")))
    except LedgerError:
        assume(False)
    audited = [level for level, _ in Auditor(scenario).levels()]
    for start, end, by in ((0, 21, None), (first, last, None), (first, last, "country")):
        rows = book.attribution("X", scenario.days[start], scenario.days[end], by=by)
        for name in VARIANTS:
            points_by_row = points(rows, name)
            move = float(audited[end][name] - audited[start][name])
            assert math.fsum(points_by_row.values()) == pytest.approx(
                move, abs=1e-5 if scenario.rounding else 1e-8
            )
            # The row for rounding must not be what makes it add up.
            assert abs(points_by_row.get("(rounding)", 0)) <= (1e-4 if scenario.rounding else 0)
        assert sum(row.last_weight or 0 for row in rows) == close_to(1)
