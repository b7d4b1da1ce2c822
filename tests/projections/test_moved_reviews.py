"""A postponed or skipped review leaves the old holdings in place."""

import pytest

from ledger import InvalidInput
from tests.tiny import close_to, codes, day, levels, record, units

POSTPONE = "7 postpone_review until=2025-01-09"
SKIP = "7 skip_review"
OLD = {"A": 5, "B": 5}


def test_a_postponed_rebalance_takes_effect_on_the_new_date(tiny):
    book = tiny("100 100 110 120 132", rebalances="7 A 1", decisions=POSTPONE)
    assert levels(book) == close_to([1000, 1000, 1050, 1100, 1210])
    assert units(book, 10) == {"A": 10}
    assert [row.effective for row in book.schedule("X", day(7), day(10))] == [day(9)]


def test_units_follow_a_split_meanwhile(tiny):
    book = tiny("100 100 50 50 50", actions="8 A split new=2 old=1")
    record(book, rebalances="7 A units=7; 7 B units=3", decisions=POSTPONE)
    assert (units(book, 9), units(book, 10)) == ({"A": 10, "B": 5}, {"A": 14, "B": 3})


@pytest.mark.parametrize("days", [1, 2])
def test_a_security_removed_meanwhile_is_not_bought(tiny, days):
    book = tiny(
        "100 100 100 100 100 100",
        rebalances="7 A 0.8; 7 B 0.2",
        decisions=f"{POSTPONE}; 8 remove B",
        rebalance_days=days,
    )
    assert units(book, 13).keys() == {"A"}


@pytest.mark.parametrize(
    "decisions",
    [
        SKIP,
        f"{POSTPONE}; {SKIP}",
        f"{POSTPONE}; 9 skip_review",
        f"{POSTPONE}; 9 postpone_review until=2025-01-11",
    ],
)
def test_the_old_holdings_stay(tiny, decisions):
    book = tiny("100 100 100 100 100 100", rebalances="7 A 1", decisions=decisions)
    assert units(book, 13) == OLD


@pytest.mark.parametrize(
    ("decision", "message"),
    [("6 skip_review", "first composition"), (POSTPONE, "not before the next")],
)
def test_bad_dates_are_refused(tiny, decision, message):
    book = tiny("100 100 100", rebalances="7 A 1; 9 B 1")
    with pytest.raises(InvalidInput, match=message):
        record(book, decisions=decision)


def test_a_decision_may_come_before_its_rebalance(tiny):
    book = tiny("100 100 100")
    assert codes(record(book, decisions=SKIP)) == ["idle-decision"]
    assert codes(record(book, rebalances="7 A 1")) == []
    assert units(book, 8) == OLD


def reviewed(tiny, cap=None, **facts):
    weighting = [{"step": "proportional", "value": "size"}, *([cap] if cap else [])]
    sizes = dict(zip("ABCDEF", (30, 25, 20, 10, 8, 7), strict=True))
    return tiny(
        **dict.fromkeys(sizes, "100 100 100 100 100"),
        start="",
        reference="; ".join(f"{name} size={size}" for name, size in sizes.items()),
        definition={
            "schedule": [{"name": "yearly", "months": [1], "effective": "day 7"}],
            "weighting": weighting,
        },
        **facts,
    )


def test_the_largest_three_are_capped_together(tiny):
    book = reviewed(tiny, {"step": "cap", "top": 3, "top_limit": 0.62})
    weights = {row.security: 100 * row.weight for row in book.review("X", day(6))}
    expected = dict(zip("ABCDEF", (24.8, 20.667, 16.533, 15.2, 12.16, 10.64), strict=True))
    assert weights == pytest.approx(expected, abs=5e-4)


def test_a_skipped_review_is_not_backfilled_or_missed(tiny):
    book = reviewed(tiny, decisions=SKIP)
    book.backfill("X")
    assert [row.status for row in book.schedule("X", day(6), day(10))] == ["approved", "skipped"]
    assert codes(book.levels("X")) == []


def test_a_postponed_review_is_due_on_its_new_date_and_answers_to_it(tiny):
    book = reviewed(tiny, decisions=POSTPONE)
    book.backfill("X", day(8))
    assert [finding.date for finding in book.levels("X").findings] == [day(9)]
    book.propose("X", day(9))
    book.approve("X", day(9))
    assert [row.effective for row in book.reviews("X")] == [day(6), day(9)]
    assert codes(book.levels("X")) == []


def test_a_scheduled_index_names_the_nearest_review(tiny):
    with pytest.raises(InvalidInput, match="nearest: 2025-01-07"):
        reviewed(tiny, decisions="8 skip_review")


@pytest.mark.parametrize("decision", [POSTPONE, SKIP])
def test_the_days_close_and_the_decision_is_announced(tiny, tmp_path, decision):
    book = reviewed(tiny)
    book.backfill("X")
    book.close_day(day(6), tmp_path)
    record(book, decisions=decision)
    for date in (7, 8, 9, 10):
        book.close_day(day(date), tmp_path)
    told = "".join(path.read_text() for path in tmp_path.glob("2025-01-07/**/*.csv"))
    assert decision.split()[1] in told


def test_a_limit_on_the_largest_holds_with_a_limit_on_each(tiny):
    book = reviewed(tiny, {"step": "cap", "limit": 0.22, "top": 3, "top_limit": 0.55})
    weights = sorted((row.weight for row in book.review("X", day(6))), reverse=True)
    assert weights[0] <= 0.22
    assert (sum(weights[:3]), sum(weights)) == pytest.approx((0.55, 1))


def test_a_decision_can_be_corrected_and_retracted(tiny):
    book = tiny("100 100 100 100 100", rebalances="7 A 1", decisions=POSTPONE)
    record(book, decisions="7 postpone_review until=2025-01-08", correct=True, reason="Sooner")
    assert (units(book, 8), units(book, 9)) == (OLD, {"A": 10})
    book.retract("decision", index="X", date=day(7), type="postpone_review", reason="Wrong")
    assert units(book, 8) == {"A": 10}
