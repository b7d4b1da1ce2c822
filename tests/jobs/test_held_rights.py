"""Rights that an index holds during their subscription period.

The index holds 5 A and 5 B at 100. A offers 1 new share for 4 at 60, so it opens at 92 on the 7th,
and the index receives 1.25 rights, R, worth 32 each. Exercising them costs 75.
"""

import pytest

from ledger import CannotCalculate, InvalidInput
from tests.jobs.delivered import announced, table
from tests.tiny import close_to, codes, day, levels, mentions, record, units

PLAIN = "7 A rights new=1 old=4 price=60"
ISSUE = f"{PLAIN} related=R expires=2025-01-09"
FLAT = "100 92 92 92 92"


@pytest.fixture
def held(tiny):
    def build(A=FLAT, actions=ISSUE, **facts):
        return tiny(A, actions=actions, rights="hold-until-expiry", **facts)

    return build


def divisors(book):
    return book.levels("X", unrounded=True).column("price_divisor")


def test_rights_are_priced_at_their_closes_and_exercised_at_expiry(held):
    book = held("100 92 96 90 99", B="100 100 100 120 132", R="- 33 35 31")
    # After the 9th, B pays 75 of its 600. The rights closed 1 above their theoretical 30.
    at_expiry = 450 + 600 + 1.25 * 31
    after = 6.25 * 90 + 525
    assert levels(book) == close_to(
        [1000, 960 + 1.25 * 33, 980 + 1.25 * 35, at_expiry, at_expiry * 1.1]
    )
    assert units(book, 8) == close_to({"A": 5, "B": 5, "R": 1.25})
    assert units(book, 10) == close_to({"A": 6.25, "B": 4.375})
    assert divisors(book) == close_to([1, 1, 1, 1, after / at_expiry])
    assert codes(book.levels("X")) == []


def test_rights_without_a_close_have_their_theoretical_price(held):
    book = held("100 92 96 90 90", R="- 33")
    assert levels(book) == close_to([1000, 1001.25, 980 + 1.25 * 36, 987.5, 987.5])
    assert divisors(book) == [1] * 5
    [finding] = book.levels("X").findings
    assert (finding.code, finding.security) == ("rights-unpriced", "R")
    assert "from 2025-01-08 to 2025-01-09" in finding.message
    assert book.levels("X").column("stale") == [0] * 5


def test_rights_keep_their_close_while_their_parent_does_not_trade(held):
    assert levels(held("100 92 -", R="- 33")) == close_to([1000, 1001.25, 1001.25])


@pytest.mark.parametrize("last", [60, 50])
def test_rights_that_are_not_in_the_money_lapse(held, last):
    book = held(f"100 92 70 {last} {last}")
    assert levels(book) == close_to([1000, 1000, 862.5, 500 + 5 * last, 500 + 5 * last])
    assert units(book, 10) == {"A": 5, "B": 5}


def test_rights_that_go_ex_out_of_the_money_can_still_be_exercised(held):
    book = held("100 100 100 120 120", ISSUE.replace("60", "104"))
    assert levels(book) == close_to([1000, 1000, 1000, 1120, 1120])
    assert units(book, 10) == close_to({"A": 6.25, "B": 3.7})


@pytest.mark.parametrize("terms", [PLAIN, f"{PLAIN} related=R", "7 A rights amount=4"])
def test_rights_without_a_period_are_subscribed_at_once(held, terms):
    book = held("100 92 96", terms)
    expected = [1000, 1000, 1025] if "new" in terms else [1000, 960 / 0.98, 1000]
    assert levels(book) == close_to(expected)
    assert {row.treatment for row in book.adjustments("X") if row.event == "rights"} == {
        "subscribe-funded"
    }


@pytest.mark.parametrize(
    ("treatment", "last"),
    [
        ("subscribe", 1100 / 1.075),
        ("value-only", 980 / 0.96),
        ("subscribe-funded", 1025),
        ("keep-weight", 500 + 500 * 96 / 92),
    ],
)
def test_other_treatments_ignore_the_period(tiny, treatment, last):
    book = tiny("100 92 96 96 96", R="- 50 20", actions=ISSUE, rights=treatment)
    assert levels(book) == close_to([1000, 1000, last, last, last])


def test_a_committee_can_choose_to_hold_rights(tiny):
    book = tiny(FLAT, actions=ISSUE, decisions="7 treat A treatment=hold-until-expiry")
    assert units(book, 8) == {"A": 5, "B": 5, "R": 1.25}


@pytest.mark.parametrize(
    ("A", "facts", "last"),
    [
        (FLAT, {}, {"A": 6.25, "B": 4.25}),
        ("100 92 46 46 46", {"also": "8 A split new=2 old=1"}, {"A": 12.5, "B": 4.25}),
        (FLAT, {"also": "8 R split new=2 old=1"}, {"A": 6.25, "B": 4.25}),
        (FLAT, {"also": "8 R delisting"}, {"A": 6.25, "B": 4.25}),
        ("100 92 90 90 90", {"also": "8 A dividend amount=2"}, {"A": 6.25, "B": 4.25}),
        ("100 90 90 90 90", {"also": "7 A dividend amount=2"}, {"A": 6.25, "B": 4.25}),
        (
            "100 92 82 82 82",
            {"also": "9 B dividend amount=0; 8 A special_dividend amount=10"},
            None,
        ),
        ("100 92 92 - -", {"also": "8 A delisting"}, {"B": 5}),
        (FLAT, {"also": "9 A delisting"}, {"B": 5}),
        (FLAT, {"decisions": "8 replace A related=C", "C": "20 20 20 20 20"}, {"B": 5, "C": 23}),
        (FLAT, {"decisions": "8 remove R"}, {"A": 5, "B": 5}),
        (FLAT, {"rebalances": "8 A 0.46; 8 B 0.54"}, {"A": 5, "B": 5.4}),
        (FLAT, {"rebalances": "9 A 0.46; 9 B 0.54"}, {"A": 5, "B": 5.4}),
        (
            FLAT,
            {"rebalances": "8 A 0.8 fixing_date=6; 8 B 0.2 fixing_date=6"},
            {"A": 10, "B": 0.8},
        ),
        (FLAT, {"rebalances": "7 B 1", "rebalance_days": 3}, {"B": 10}),
        (FLAT, {"rebalances": "8 A 0.5; 8 B 0.5", "rebalance_days": 3}, None),
    ],
)
def test_no_step_moves_the_level_at_theoretical_prices(held, A, facts, last):
    facts = dict(facts)
    book = held(A, f"{ISSUE}; {facts.pop('also', '')}", **facts)
    assert levels(book, "gross") == close_to([1000] * 5)
    if last:
        assert units(book, 10) == close_to(last)


def test_rights_with_a_close_are_not_revalued_for_a_dividend(held):
    book = held("100 92 90", f"{ISSUE}; 8 A dividend amount=2", R="- 30 30")
    assert levels(book, "gross") == close_to([1000, 997.5, 997.5])


def test_parents_whose_rights_expire_together_do_not_fund_each_other(held):
    other = ISSUE.replace("A", "B").replace("=R", "=S")
    start = "6 A 0.25; 6 B 0.25; 6 C 0.5"
    book = held(actions=f"{ISSUE}; {other}", B=FLAT, C="100 " * 5, start=start)
    assert units(book, 10) == close_to({"A": 3.125, "B": 3.125, "C": 4.25})


def test_rights_that_expire_on_a_closed_day_are_exercised_on_the_next(held):
    book = held("100" + " 92" * 6, ISSUE.replace("01-09", "01-11"))
    assert "R" in units(book, 13)
    assert units(book, 14) == close_to({"A": 6.25, "B": 4.25})


@pytest.mark.parametrize(("currency", "closes"), [("", "- 32 32"), ("R currency=USD", "- 64 80")])
def test_rights_are_quoted_in_their_parents_currency_by_default(held, currency, closes):
    # 2.5 A at 2 dollars a euro. From the 8th a euro is 2.5 dollars, so exercising costs 93.75.
    book = held(R=closes, reference=f"A currency=EUR; {currency}", fx="6 EUR USD 2; 8 EUR USD 2.5")
    assert levels(book) == close_to([1000, 1000, 1125, 1125, 1125])
    assert units(book, 10) == close_to({"A": 3.125, "B": 4.0625})


def test_a_subscription_price_in_another_currency_is_converted_each_day(held):
    book = held(actions=ISSUE.replace("60", "30 currency=EUR"), fx="6 EUR USD 2; 9 EUR USD 2.4")
    assert levels(book) == close_to([1000, 1000, 1000, 985, 985])
    assert units(book, 10) == close_to({"A": 6.25, "B": 4.1})


def test_rights_cannot_be_a_constituent(held):
    with pytest.raises(CannotCalculate, match="trade as B, which the index already holds"):
        levels(held(actions=ISSUE.replace("=R", "=B")))


def test_an_exercise_that_cannot_be_paid_for_is_an_error(held):
    with pytest.raises(CannotCalculate, match="worth 10, cannot pay 148"):
        levels(held(start="6 A 0.99; 6 B 0.01"))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (f"{PLAIN} expires=2025-01-09", "needs the rights' own symbol"),
        (f"{PLAIN} related=A expires=2025-01-09", "must differ from A"),
        (f"{PLAIN} related=R expires=2025-01-06", "is before the ex-date"),
        ("7 A rights amount=4 related=R expires=2025-01-09", "takes no expires"),
        ("7 A dividend amount=4 expires=2025-01-09", "takes no expires"),
    ],
)
def test_an_impossible_period_is_refused(tiny, action, cause):
    book = tiny(FLAT)
    with pytest.raises(InvalidInput, match=cause):
        record(book, actions=action)
    assert len(book.actions()) == 0


def test_the_expiry_can_be_corrected(held):
    book = held(B="100 100 100 110 110")
    assert levels(book)[3] == close_to(1050)
    receipt = book.correct_action("A", day(7), "rights", expires="2025-01-08", reason="Prospectus")
    assert book.actions().column("expires") == [day(8)]
    assert levels(book)[3] == close_to(1042.5)
    assert len(receipt.impact)


def test_a_late_close_of_the_rights_is_reported_as_moving_a_level(held):
    book = held()
    assert len(record(book, prices={"R": "- - 34"}, dry_run=True).impact)
    record(book, prices={"R": "- - 34"})
    assert levels(book)[2] == close_to(1002.5)


@pytest.mark.parametrize(
    ("closes", "expected"),
    [
        ("- 33 35 31", []),
        ("- 8 8 8", ["position-move"]),
        ("- 32 50 32", ["position-move"]),
        ("- 32 3200 32", ["misvalued"]),
    ],
)
def test_a_close_far_from_the_theoretical_price_is_reported(held, closes, expected):
    result = held(R=closes).levels("X")
    assert codes(result) == expected
    messages = [finding.message for finding in result.findings]
    assert mentions(messages, "per old share") == closes.startswith("- 8")


@pytest.mark.parametrize("rights", ["- 3 1.5 4", "-"])
def test_each_day_is_published_without_a_false_alarm(held, out, rights):
    # The rights are barely in the money, so they halve and then more than double.
    actions = f"{ISSUE.replace('60', '97.5')}; 9 A dividend amount=0.5; 9 R delisting"
    book = held("100", actions)
    shares = ["99.5", "98.9", "101.4", "101"]
    for position, date in enumerate((7, 8, 9, 10), 1):
        gap = "- " * position
        closes = {"A": gap + shares[position - 1], "B": gap + "100"}
        closes["R"] = gap + " ".join(rights.split()[position : position + 1])
        assert codes(record(book, prices=closes)) == []
        outcome = book.close_day(day(date), out)
        assert outcome[0].result == "published", outcome[0].detail
        is_unpriced = rights == "-" and date < 10
        found = [code for code in codes(outcome) if code != "announced-late"]
        assert found == (["rights-unpriced"] if is_unpriced else [])
    assert codes(book.verify()) == []


def test_clients_are_told_of_the_rights_and_get_them_in_the_next_open(held, out):
    book = held("100 100", "8 A rights new=1 old=4 price=60 related=R expires=2025-01-20")
    assert codes(book.close_day(day(7), out)) == []
    assert announced(out, 7) == ["8 addition R", "20 deletion R"]
    assert table(out, 7, "ICA", "related", "treatment") == [("R", "hold-until-expiry")]
    opening = {row.security: row.price for row in book.holdings("X", day(7), next_open=True)}
    assert opening == {"A": 92, "B": 100, "R": 32}


def test_the_exercise_is_explained(held):
    book = held("100 92 96 96 96")
    changes = [
        (row.event, row.security, row.treatment)
        for row in book.adjustments("X")
        if row.date == day(9)
    ]
    assert changes == [
        ("rights", "R", "exercised"),
        ("rights", "A", "exercised"),
        ("rescaling", "B", "hold-until-expiry"),
    ]
    assert "exercised" in str(book.explain("X", day(9)))


def test_a_second_issue_may_reuse_the_symbol_of_delisted_rights(held):
    # 6.25 A at 92 get 1.5625 rights at 42. A opens at 82, and the rights close 2 above their 40.
    second = "13 A rights new=1 old=4 price=42 related=R expires=2025-01-14"
    book = held(f"{FLAT} 82 82 82", f"{ISSUE}; 9 R delisting; {second}", R="- 32 32 32 - 42 40")
    assert levels(book) == close_to([1000] * 5 + [1003.125, 1000, 1000])
    assert units(book, 15) == close_to({"A": 7.8125, "B": 3.59375})


def test_units_fixed_before_the_ex_date_are_published_with_their_rights(held, out):
    rebalance = "9 A 0.8 fixing_date=6; 9 B 0.2 fixing_date=6"
    book = held(
        "100 92 92 92", ISSUE.replace("01-09", "01-14"), R="- 32 32 32", rebalances=rebalance
    )
    for date in (7, 8, 9):
        outcome = book.close_day(day(date), out)
        assert [code for code in codes(outcome) if code != "announced-late"] == []
    opening = {row.security: row.units for row in book.holdings("X", day(9), next_open=True)}
    assert opening == close_to({"A": 8, "B": 2, "R": 2})


def test_units_fixed_before_the_base_date_take_up_earlier_rights_at_once(held):
    earlier = [
        {"date": day(date), "security": security, "close": close}
        for date, security, close in [(2, "A", 110), (2, "B", 110), (3, "A", 100), (3, "B", 100)]
    ]
    book = held(
        "100 100 100",
        "3 A rights new=1 old=4 price=60 related=R expires=2025-01-20",
        rebalances="7 A 0.5 fixing_date=2; 7 B 0.5 fixing_date=2",
    )
    record(book, prices=earlier)
    assert sorted(units(book, 8)) == ["A", "B"]
    assert levels(book) == close_to([1000] * 3)


def test_the_terms_behind_a_theoretical_price_are_among_a_levels_inputs(held):
    assert "expires=2025-01-09" in str(held().explain("X", day(8)))
    assert "expires=2025-01-09" not in str(held().explain("X", day(10)))
