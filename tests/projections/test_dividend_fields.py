"""Irregular dividend histories through a review, for a selection on 2024-06-28 at a close of 25."""

import datetime as dt

import pytest

from ledger import NotFound
from tests.projections.test_derived_fields import TODAY, every, field, paid  # noqa: F401
from tests.tiny import DEFINITION, close_to, mentions, record

QUARTERS = (101, 0.5), (192, 0.5), (283, 0.5), (374, 0.5), (465, 0.5)
STEADY = paid((10, 0.5), *QUARTERS)
WAS_MONTHLY = every(30, *[0.2] * 14, last=101)
WITH_A_SPECIAL = paid((60, 4), *QUARTERS)
OMITTED_TWO = paid((10, 0.5), (101, 0.5), (374, 0.5), (465, 0.5), (556, 0.5))
STOPPED = every(91, 0.5, 0.5, 0.5, 0.5, last=200)
DECLARED_CUT = f"{paid(*QUARTERS)}; 2024-07-01 A dividend amount=0.25 declared=2024-06-20"
NEXT_IS_QUARTERLY = (
    f"{every(30, *[0.2] * 14, last=70)}; 2024-07-19 A dividend amount=0.6 declared=2024-06-27"
)


@pytest.mark.parametrize(
    ("name", "actions", "expected"),
    [
        ("dividend_frequency", f"{WAS_MONTHLY}; {paid((10, 0.6))}", 4),
        ("dividend_growth_1y", f"{WAS_MONTHLY}; {paid((10, 0.6))}", 0),
        ("previous_distribution", f"{WAS_MONTHLY}; {paid((10, 0.6))}", 0.6),
        ("dividend_frequency", f"{WAS_MONTHLY}; {paid((0, 0.6))}", 12),
        ("dividend_frequency", NEXT_IS_QUARTERLY, 12),
        ("latest_dividend", NEXT_IS_QUARTERLY, 0.2),
        ("indicated_yield", NEXT_IS_QUARTERLY, 2.4 / 25),
        ("dividend_frequency", every(30, 0.2, 0.2, 0.2, 0.2, 0.6), 4),
        ("dividend_cut_12m", f"{every(91, 0.5, 0.5, 0.5, last=40)}; {paid((10, 0.166))}", False),
        ("latest_distribution", f"{every(91, 0.6, 0.6, 0.6, last=40)}; {paid((10, 0.2))}", 0.6),
        ("dividend_frequency", f"{every(91, 0.6, 0.6, 0.6, last=40)}; {paid((10, 0.2))}", 12),
        ("dividend_cut_12m", f"{every(91, 0.6, 0.6, last=70)}; {every(30, 0.2, 0.15)}", True),
        ("latest_dividend", paid((44, 0.31), *QUARTERS), 0.5),
        ("dividend_frequency", paid((10, 1), (11, 1)), None),
        ("latest_dividend", every(91, *[0.5, 0.5, 0.5, 1.5] * 2), 0.5),
        # A final in spring, and a smaller interim only four months later.
        ("indicated_yield", paid((10, 1), (129, 2), (375, 1), (494, 2), (740, 1)), 3 / 25),
        ("dividend_frequency", paid((10, 1), (129, 2), (375, 1)), 2),
        ("dividend_cut_12m", paid((10, 2), (256, 1), (375, 2), (621, 1), (740, 2)), False),
        ("dividend_frequency", every(7, *[0.01] * 9, last=3), 52),
        ("latest_dividend", WITH_A_SPECIAL, 0.5),
        ("trailing_yield", f"{STEADY}; {paid((60, 4))}", 2 / 25),
        ("trailing_yield", f"{STEADY}; {paid((99, 0.5))}", 2 / 25),
        ("trailing_yield", every(91, 0.5, 0.5, 0.5, 0.9, 0.5), 2.4 / 25),
        ("dividend_cut_12m", every(91, 0.5, 0.5, 0.5, 0.9, 0.5), False),
        ("dividend_growth_1y", every(91, 0.1, 0.5, 0.5, 0.5, 0.5), 0),
        ("dividend_growth_1y", every(91, 0.3333, 0.333, 0.333, 0.333, 0.333), 0),
        ("dividend_cut_12m", OMITTED_TWO, True),
        ("dividend_growth_1y", OMITTED_TWO, -0.5),
        ("dividend_cut_12m", paid((10, 0.1), (101, 0.1), (900, 1), (991, 1), (1082, 1)), False),
        # Three quarters are paid at once, and none is then missed.
        (
            "dividend_cut_12m",
            paid((10, 0.5), (340, 1.5), (374, 0.5), (465, 0.5), (556, 0.5)),
            False,
        ),
        ("paid_last_two_quarters", paid((60, 0.5), *QUARTERS), True),
        ("dividend_cut_12m", DECLARED_CUT, True),
        ("dividend_cut_12m", DECLARED_CUT.replace("06-20", "06-29"), False),
        ("dividend_cut_12m", STOPPED, True),
        ("indicated_yield", STOPPED, 0),
        ("latest_distribution", STOPPED, 0),
        ("indicated_yield", paid((10, 0), *QUARTERS), 0),
        ("dividend_frequency", paid((164, 1), (196, 1), (389, 1), (410, 1), (836, 1)), None),
        ("dividend_growth_1y", every(182, 1.5, 1.5), 0),
        ("indicated_yield", every(182, 1, 2, 1, 2), 3 / 25),
        # This year's ex-date is a few days later than last year's, and is still to come.
        ("dividend_cut_12m", every(366, 1, 1, 1, last=368), False),
        ("dividend_cut_12m", every(182, 1, 2, 0.8, 2.5), False),
    ],
)
def test_a_field_follows_the_classification_of_the_dividends(field, name, actions, expected):  # noqa: F811
    is_exact = expected is None or isinstance(expected, bool)
    assert field(name, actions=actions) == (expected if is_exact else close_to(expected))


@pytest.fixture
def reviewed(book):
    def review(name, actions, **facts):
        step = {"step": "screen", "name": "probe", "value": name, "none_of": []}
        rules = {
            "base_date": TODAY,
            "schedule": [{"months": [3], "effective": "third friday"}],
            "selection": [step],
            "weighting": [{"step": "equal"}],
        }
        book.define(DEFINITION | rules)
        closes = [{"date": TODAY, "security": "A", "close": 25}]
        record(book, prices=closes, actions=actions, **facts)
        return book.trail("X", TODAY, "A")

    return review


@pytest.mark.parametrize("rates", ["", "2023-01-02 CAD USD 0.8; 2024-01-02 CAD USD 0.7"])
def test_a_moving_or_missing_exchange_rate_is_not_a_dividend_cut(reviewed, rates):
    in_cad = STEADY.replace("amount", "currency=CAD amount")
    trail = reviewed("dividend_cut_12m", in_cad, **({"fx": rates} if rates else {}))
    assert (trail[0].value, trail.warnings) == ("false", ())


@pytest.mark.parametrize(("dated", "expected"), [("2024-06-20", 0), ("2023-01-02", 0.08)])
def test_a_discontinued_dividend_has_no_yield_unless_it_was_paid_since(reviewed, dated, expected):
    flag = f"A date={dated} dividend_discontinued=true"
    assert reviewed("indicated_yield", STEADY, reference=flag)[0].value == expected


def test_a_supplied_frequency_wins(reviewed):
    trail = reviewed("indicated_yield", STEADY, reference="A dividend_frequency=12")
    assert trail[0].value == 0.24


@pytest.mark.parametrize(
    ("name", "actions", "code", "words"),
    [
        ("trailing_yield", every(90, *[0.5] * 6, last=2), "misleading", "counts 5 ex-dates"),
        ("trailing_yield", every(93, *[0.5] * 6, last=90), "misleading", "counts 3 ex-dates"),
        (
            "trailing_yield",
            paid((10, 0.2), *QUARTERS),
            "misleading",
            "its dividend cut of 2024-06-18",
        ),
        ("trailing_yield", STOPPED, "misleading", "stopped paying, around 2024-03-11"),
        ("latest_dividend", DECLARED_CUT, "misleading", "before its dividend cut of 2024-07-01"),
        (
            "latest_dividend",
            f"{STEADY}; 2024-07-02 A spin_off new=1 old=1 related=K price=9 declared=2024-06-03",
            "misleading",
            "before its spin-off of 2024-07-02",
        ),
        (
            "latest_dividend",
            WITH_A_SPECIAL,
            "unclear",
            "of 4 on 2024-04-29 is classified as a special dividend",
        ),
        (
            "latest_dividend",
            paid((10, 1.5), *QUARTERS),
            "unclear",
            "may include a special dividend",
        ),
        ("latest_dividend", every(91, 1, 1, 1, last=150), "unclear", "due about 2024-04-30"),
        (
            "indicated_yield",
            every(122, 1, 1, 1, 1),
            "unclear",
            "evenly spaced, at least 122 days apart",
        ),
        ("dividend_cut_12m", every(91, 0.6, 0.6, 0.3, 0.62), "unclear", "may be misrecorded"),
        ("dividend_cut_12m", paid((10, 0.5), *QUARTERS[1:]), "unclear", "may be unrecorded"),
        (
            "dividend_cut_12m",
            every(91, 0.412, 0.405, 0.419, 0.411, 0.423, 0.415),
            "unclear",
            "mixed currencies",
        ),
    ],
)
def test_a_review_says_where_the_history_misleads_or_is_unclear(
    reviewed, book, name, actions, code, words
):
    reviewed(name, actions)
    found = [finding for finding in book.review("X", TODAY).findings if words in finding.message]
    assert {(finding.code, finding.security) for finding in found} == {(f"dividend-{code}", "A")}


@pytest.mark.parametrize("name", ["trailing_yield", "indicated_yield", "dividend_growth_1y"])
def test_a_steady_history_raises_no_warning(reviewed, book, name):
    reviewed(name, STEADY)
    assert book.review("X", TODAY).warnings == ()


def test_the_trail_names_the_payments_before_and_after_a_cut(reviewed):
    assert reviewed("dividend_cut_12m", DECLARED_CUT)[0].payments == (
        "2024-03-19 0.5; 2024-07-01 0.25"
    )


def test_the_trail_finds_the_payments_through_a_named_formula(book):
    screen = {"step": "screen", "name": "pays", "value": "payout", "above": 1}
    rules = {
        "base_date": TODAY,
        "formulas": {"payout": "4 * latest_dividend"},
        "schedule": [{"months": [3], "effective": "third friday"}],
        "selection": [screen],
        "weighting": [{"step": "equal"}],
    }
    book.define(DEFINITION | rules)
    record(book, prices=[{"date": TODAY, "security": "A", "close": 25}], actions=WITH_A_SPECIAL)
    trail = book.trail("X", TODAY, "A")
    assert trail[0].payments == "2024-03-19 0.5; 2024-04-29 4 (extra)"
    assert mentions(trail.warnings, "A", "classified as a special dividend")


def test_the_dividend_list_has_what_was_known_on_the_day_adjusted_for_splits(book):
    later = (
        "2024-04-02 A special_dividend amount=3; 2024-05-01 A split new=2 old=1; "
        "2024-07-01 A dividend amount=0.2 declared=2024-06-20; 2024-09-30 A dividend amount=0.2"
    )
    record(book, actions=f"{paid((101, 0.5), (374, 0.5), (465, 0.5), (556, 0.5))}; {later}")
    rows = book.dividends("A", TODAY)[2:]
    assert [
        (row.date, row.amount, row.status, row.reading, row.yearly_rate, row.cut) for row in rows
    ] == [
        (dt.date(2023, 6, 20), 0.25, "ex", "regular", 1, False),
        (dt.date(2023, 9, 19), None, "omitted", "omitted", None, True),
        (dt.date(2023, 12, 20), None, "omitted", "omitted", None, False),
        (dt.date(2024, 3, 19), 0.25, "ex", "resumed", 1, False),
        (dt.date(2024, 4, 2), 1.5, "ex", "special", None, False),
        (dt.date(2024, 7, 1), 0.2, "declared", "regular", 0.8, True),
    ]
    with pytest.raises(NotFound, match="known as B"):
        book.dividends("B", TODAY)


@pytest.mark.parametrize(("later", "is_cut"), [(1, False), (0.5, True)])
def test_becoming_irregular_is_a_cut_only_if_the_amount_falls(book, later, is_cut):
    ages = (10, later), (220, later), (275, later), (575, later), (595, later), (725, 1)
    record(book, actions=paid(*ages, (816, 1), (907, 1), (998, 1)))
    rows = book.dividends("A", TODAY)
    assert (rows[0].frequency, rows[-1].reading) == (4, "irregular")
    assert any(row.cut for row in rows) == is_cut


@pytest.mark.parametrize(("in_dollars", "growth"), [(0.4, 0), (0.44, 0.025)])
def test_dividend_growth_is_comparable_across_a_change_of_the_declared_currency(
    field,  # noqa: F811
    in_dollars,
    growth,
):
    """Half a Canadian dollar was 40 US cents, so the last year paid 1.6 or 1.64 against 1.6."""
    in_cad = paid(*QUARTERS).replace("amount", "currency=CAD amount")
    facts = {"actions": f"{in_cad}; {paid((10, in_dollars))}", "fx": "2022-01-03 CAD USD 0.8"}
    assert field("dividend_growth_1y", **facts) == close_to(growth)


@pytest.mark.parametrize("kind", ["adr", "ADS", "American-Depositary-Receipt", "GDR"])
def test_a_review_says_that_a_receipts_cut_may_be_an_exchange_rate(reviewed, book, kind):
    reviewed("dividend_cut_12m", every(182, 1, 2, 1, 1.8), reference=f"A security_type={kind}")
    assert mentions(book.review("X", TODAY).warnings, "A", "depositary receipt")


def test_the_dividend_list_shows_a_semi_annual_payers_last_two_payments_as_its_rate(book):
    record(book, actions=every(182, *[2, 0.5] * 6, 2.2))
    assert book.dividends("A", TODAY)["yearly_rate"][1:] == [2.5] * 11 + [2.7]
