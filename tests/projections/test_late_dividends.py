"""Dividend adjustments, deferred dividends and a payment's own tax rate, worked out by hand.

A pays 2 on the 7th and falls to 98, so the price level is 990. With 30% tax, the gross and net
levels on the 7th are 1000 and 990 / 0.993 by divisor, or 1000 and 997 by dividend points.
"""

import pytest

from ledger import CannotCalculate, InvalidInput
from tests.tiny import close_to, codes, day, levels, mentions, record

PAYS = "7 A dividend amount=2"
TRUE_UP = "9 A dividend_adjustment amount=0.4 original_date=7"
FALLS = "100 98 98 98 98"
DEFERRAL = "7 defer_dividend A until=9"
both_methods = pytest.mark.parametrize("method", ["divisor", "dividend-points"])


def points_added(book, variant="gross"):
    """The price points that the level of the 9th gains over the 8th, if no price moves."""
    level = levels(book, variant)
    return (level[3] / level[2] - 1) * levels(book)[3]


@both_methods
def test_an_adjustment_is_added_at_its_own_close_and_earlier_levels_stay(tiny, method):
    book = tiny(FALLS, actions=f"{PAYS}; {TRUE_UP}", total_return=method)
    assert levels(book) == close_to([1000, 990, 990, 990, 990])
    assert levels(book, "gross") == close_to([1000, 1000, 1000, 992 / 0.99, 992 / 0.99])
    assert round(levels(book, "gross")[3], 2) == 1002.02
    assert points_added(book, "net") == pytest.approx(0.4 * 5 * 0.7)
    assert not book.levels("X").findings


@both_methods
def test_an_estimate_that_was_too_high_is_taken_back(tiny, method):
    actions = f"{PAYS}; 9 A dividend_adjustment amount=-0.4 original_date=7"
    assert levels(tiny(FALLS, actions=actions, total_return=method), "gross")[3] == close_to(
        988 / 0.99
    )


@both_methods
@pytest.mark.parametrize(
    "since",
    [
        {"decisions": "8 remove A"},
        {"decisions": "8 set_units A units=50"},
        {"rebalances": "8 A 0.1; 8 B 0.9"},
        {"actions": f"{PAYS}; {TRUE_UP}; 8 A delisting"},
        {"actions": f"{PAYS}; {TRUE_UP}; 8 A split new=2 old=1", "A": "100 98 49 49 49"},
    ],
    ids=["removed", "more units", "rebalanced", "delisted", "split"],
)
def test_an_adjustment_uses_the_units_and_divisor_of_the_original_date(tiny, method, since):
    book = tiny(**{"A": FALLS, "actions": f"{PAYS}; {TRUE_UP}"} | since, total_return=method)
    assert points_added(book) == pytest.approx(2)


def test_a_security_bought_after_the_ex_date_gets_no_adjustment(tiny):
    book = tiny(FALLS, start="6 B 1", rebalances="7 A 0.5; 7 B 0.5", actions=f"{PAYS}; {TRUE_UP}")
    assert levels(book, "gross") == close_to([1000] * 5)
    assert not book.levels("X").findings


@pytest.mark.parametrize(("split", "points"), [("", 2), ("2025-01-03 A split new=2 old=1", 1)])
def test_an_original_date_before_the_base_date_uses_the_base_dates_units(tiny, split, points):
    actions = f"9 A dividend_adjustment amount=0.4 original_date=2024-12-20; {split}"
    book = tiny("100 100 100 100", actions=actions)
    assert levels(book, "gross") == close_to([1000, 1000, 1000, 1000 + points])
    assert levels(book, "net")[3] == close_to(1000 + points * 0.7)
    assert not book.levels("X").findings


def test_an_adjustment_bears_the_dividends_tax_and_exchange_rate(tiny):
    book = tiny(
        FALLS,
        actions="7 A dividend amount=1 currency=EUR withholding=0.1;"
        "9 A dividend_adjustment amount=0.2 currency=EUR original_date=7",
        fx="6 EUR USD 2; 7 EUR USD 3; 8 EUR USD 4",
    )
    assert points_added(book) == pytest.approx(0.2 * 2 * 5)
    assert points_added(book, "net") == pytest.approx(0.2 * 2 * 5 * 0.9)


def test_the_tax_rate_is_that_of_the_original_date(tiny):
    book = tiny(FALLS, actions=f"{PAYS}; {TRUE_UP}")
    book.amend("X", {"withholding": {"default": 0.5}}, day(8), reason="New treaty")
    assert points_added(book, "net") == pytest.approx(2 * 0.7)


def test_a_special_dividend_is_trued_up_on_the_units_that_received_it(tiny):
    book = tiny(
        "100 80 80 80",
        actions="7 A special_dividend amount=20; 9 A dividend_adjustment amount=1 original_date=7",
        special_dividend="reinvest-in-security",
    )
    assert levels(book)[3] == close_to(1000)
    assert levels(book, "gross")[3] == close_to(1005)


def test_an_adjustment_is_per_share_as_its_dividend_was(tiny):
    actions = f"7 A split new=2 old=1; {PAYS} per=old; {TRUE_UP}"
    assert points_added(tiny("100 49 49 49", actions=actions)) == pytest.approx(2)


def test_an_adjustment_follows_a_rename(tiny):
    actions = f"{PAYS}; 8 A rename related=N; 9 N dividend_adjustment amount=0.4 original_date=7"
    assert points_added(tiny("100 98 - -", N="- - 98 98", actions=actions)) == pytest.approx(2)


def test_an_adjustment_with_no_dividend_is_left_out_and_blocks_the_day(tiny, tmp_path):
    book = tiny(FALLS, actions=f"{PAYS}; 9 A dividend_adjustment amount=0.4 original_date=8")
    assert points_added(book) == pytest.approx(0)
    [finding] = book.levels("X").findings
    assert (finding.code, finding.severity, finding.date) == (
        "adjustment-unmatched",
        "alarm",
        day(9),
    )


@pytest.mark.parametrize("ignored", ["7 ignore A", "9 ignore A action=dividend_adjustment"])
def test_an_ignored_dividend_or_adjustment_adds_nothing(tiny, ignored):
    book = tiny(FALLS, actions=f"{PAYS}; {TRUE_UP}", decisions=ignored)
    assert points_added(book) == pytest.approx(0)
    assert not book.levels("X").findings


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        (
            f"{PAYS}; {TRUE_UP}; 10 A dividend_adjustment amount=0.4 original_date=7",
            "recorded twice",
        ),
        (f"{PAYS}; 9 A dividend_adjustment amount=-3 original_date=7", "below zero, to -1"),
        (f"{PAYS}; 9 A dividend_adjustment amount=40 original_date=7", "41% of the price"),
        (f"{PAYS} currency=EUR; {TRUE_UP}", "assumed to be in USD"),
        (f"{PAYS} id=a; 7 A dividend amount=1 id=b withholding=0; {TRUE_UP}", "taxed at 0.3"),
    ],
)
def test_an_adjustment_that_does_not_fit_its_dividend_is_reported(tiny, actions, words):
    findings = tiny(FALLS, actions=actions, fx="6 EUR USD 1").levels("X").findings
    [finding] = [finding for finding in findings if finding.code == "adjustment-terms"]
    assert words in finding.message


def test_an_id_chooses_among_the_dividends_of_one_day(tiny):
    book = tiny(
        FALLS, actions=f"{PAYS} id=a; 7 A dividend amount=1 id=b withholding=0; {TRUE_UP} id=b"
    )
    assert points_added(book, "net") == pytest.approx(2)
    assert not book.levels("X").findings


@pytest.mark.parametrize(
    ("terms", "cause"),
    [("amount=0.4 currency=JPY", "exchange rate from JPY"), ("amount=-400", "408%")],
)
def test_an_adjustment_that_cannot_be_valued_stops_the_index_on_its_day(tiny, terms, cause):
    book = tiny(FALLS, actions=f"{PAYS}; 9 A dividend_adjustment original_date=7 {terms}")
    with pytest.raises(CannotCalculate, match=cause):
        book.levels("X")
    assert levels(book, "gross", end=day(8)) == close_to([1000] * 3)


@both_methods
def test_a_deferred_dividend_is_missing_until_it_is_booked(tiny, method):
    book = tiny(FALLS, actions=PAYS, decisions=DEFERRAL, total_return=method)
    assert levels(book) == close_to([1000, 990, 990, 990, 990])
    assert levels(book, "gross") == close_to([1000, 990, 990, 1000, 1000])
    assert levels(book, "net") == close_to([1000, 990, 990, 997, 997])
    assert not book.levels("X").findings


def test_a_deferral_binds_only_its_own_index_and_outlasts_the_holding(tiny):
    book = tiny(FALLS, actions=PAYS, decisions=f"{DEFERRAL}; 8 remove A")
    book.define(book.definition("X") | {"ticker": "Y", "variants": {"gross": "Y"}})
    record(book, index="Y", rebalances="6 A 0.5; 6 B 0.5")
    assert levels(book, "gross") == close_to([1000, 990, 990, 1000, 1000])
    assert levels(book, "gross", index="Y") == close_to([1000] * 5)


@pytest.mark.parametrize("actions", ["8 A dividend amount=2", "7 A special_dividend amount=2"])
def test_a_deferral_with_no_ordinary_dividend_is_reported(tiny, actions):
    assert codes(tiny(FALLS, actions=actions, decisions=DEFERRAL).levels("X")) == ["idle-decision"]


@both_methods
def test_late_points_are_rebased_with_the_level(tiny, method):
    decisions = f"{DEFERRAL}; 8 rebase factor=0.1"
    book = tiny(FALLS, actions=PAYS, decisions=decisions, total_return=method)
    assert levels(book, "gross") == close_to([1000, 990, 990, 100, 100])


@both_methods
def test_explain_gives_a_late_dividend_to_its_security(tiny, method):
    book = tiny(FALLS, actions=f"{PAYS}; {TRUE_UP}", decisions="8 remove A", total_return=method)
    explanation = book.explain("X", day(9))
    points = {row.security: row.gross_points for row in explanation.section("contribution")}
    assert points == pytest.approx({"A": 2 / 0.99, "B": 0})
    [row] = explanation.section("adjustment")
    assert (row.phase, row.event, row.units_before) == ("close", "dividend_adjustment", 5)
    assert row.gross_divisor_after / row.gross_divisor_before == pytest.approx(990 / 992)
    inputs = [row.key for row in explanation.section("input")]
    assert mentions(inputs, "A dividend_adjustment") and mentions(inputs, "A dividend on")
    totals = {row.security: row.gross_points for row in book.attribution("X")}
    assert totals == pytest.approx({"A": 2 / 0.99, "B": 0}, abs=1e-9)


def test_explain_shows_a_deferral_on_both_of_its_days(tiny):
    book = tiny(FALLS, actions=PAYS, decisions=DEFERRAL)
    [ex_date], [booking] = (book.explain("X", day(date)).section("adjustment") for date in (7, 9))
    assert ex_date.treatment == "deferred until 2025-01-09, by decision: Test"
    assert (booking.phase, booking.event) == ("close", "defer_dividend")
    for date in (7, 9):
        assert mentions(
            [row.key for row in book.explain("X", day(date)).section("input")], "defer_dividend"
        )
    changes = [
        (row.date, row.phase, row.variant) for row in book.divisor_history("X", start=day(7))
    ]
    assert changes == [(day(9), "close", "gross"), (day(9), "close", "net")]


def test_late_dividends_can_be_corrected_and_retracted(tiny):
    book = tiny(FALLS, actions=f"{PAYS}; {TRUE_UP}", decisions=DEFERRAL)
    assert levels(book, "gross")[3] == close_to(1002)
    book.correct_action("A", day(9), "dividend_adjustment", amount=-0.2, reason="Final figure")
    book.decide("X", "defer_dividend", day(7), "A", until=day(10), correct=True, reason="Later")
    assert levels(book, "gross")[3:] == close_to([989, 989 * 1000 / 990])
    book.retract("action", security="A", date=day(9), reason="Wrong")
    book.retract("decision", index="X", date=day(7), reason="Wrong")
    assert levels(book, "gross") == close_to([1000] * 5)


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"actions": "9 A dividend_adjustment amount=1"}, "needs original_date"),
        ({"actions": "9 A dividend_adjustment original_date=7"}, "needs amount"),
        ({"actions": "9 A dividend_adjustment amount=1 original_date=9"}, "must be before"),
        ({"actions": "9 A dividend amount=1 original_date=7"}, "takes no original_date"),
        ({"actions": "9 A dividend amount=-1"}, "impossible"),
        ({"actions": "9 A dividend amount=1 withholding=15"}, "from 0 to 1"),
        ({"actions": "9 A dividend amount=1 withholding=-0.1"}, "from 0 to 1"),
        ({"actions": "9 A split new=2 old=1 withholding=0.1"}, "takes no withholding"),
        ({"decisions": "7 defer_dividend A"}, "needs until"),
        ({"decisions": "7 defer_dividend until=9"}, "needs security"),
        ({"decisions": "7 defer_dividend A until=7"}, "must be after"),
    ],
)
def test_bad_terms_are_refused(tiny, facts, cause):
    with pytest.raises(InvalidInput, match=cause):
        record(tiny(FALLS), **facts)


@pytest.mark.parametrize(
    ("payment", "net"),
    [
        (f"{PAYS} withholding=0", 1000),
        (f"{PAYS} withholding=15%", 990 / 0.9915),
        ("7 A special_dividend amount=2 withholding=0", 1000),
        ("7 A special_dividend amount=2 withholding=0.5", 990 / 0.995),
    ],
)
def test_a_payments_own_tax_rate_overrules_the_countrys(tiny, payment, net):
    assert levels(tiny("100 98", actions=payment), "net")[1] == close_to(net)


def test_a_vendor_that_knows_no_tax_rate_does_not_erase_one(tiny):
    book = tiny("100 98", actions=f"{PAYS} withholding=0")
    assert record(book, actions=PAYS).commit is None
    record(book, actions="7 A dividend amount=3", correct=True, reason="Vendor")
    assert levels(book, "net")[1] == close_to(990 / 0.985)
    book.correct_action("A", day(7), "dividend", withholding=None, reason="Not franked")
    assert levels(book, "net")[1] == close_to(990 / (1 - 0.015 * 0.7))


@pytest.mark.parametrize(
    ("heading", "cell", "rate"),
    [
        ("Withholding", "0.15", 0.15),
        ("Withholding %", "15%", 0.15),
        ("Withholding %", "0.5", None),
        ("Withholding", "15", None),
    ],
)
def test_a_vendors_column_is_read_as_tax_rates_only_if_it_plainly_holds_them(
    book, file, heading, cell, rate
):
    path = file(f"date,security,type,amount,{heading}\n2025-01-07,A,dividend,2,{cell}\n")
    receipt = book.import_file("actions", path)
    assert book.actions().column("withholding") == [rate]
    assert ("unused-column" in codes(receipt)) == (rate is None)


def test_none_clears_a_tax_rate_at_the_command_line(tiny, ledger):
    book = tiny("100 98", actions=f"{PAYS} withholding=0")
    ledger(
        "correct",
        "action",
        "A",
        "2025-01-07",
        "dividend",
        "--set",
        "withholding=none",
        "--reason",
        "Taxed",
    )
    assert levels(book, "net")[1] == close_to(990 / 0.993)
