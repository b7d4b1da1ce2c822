"""Each derived field, worked out beforehand for a selection on Friday 2024-06-28."""

import datetime as dt

import pytest

from tests.tiny import DEFINITION, close_to, mentions, record, rows

TODAY = dt.date(2024, 6, 28)
WEEKDAYS = [date for n in range(400) if (date := TODAY - dt.timedelta(n)).weekday() < 5][::-1]


def paid(*payments):
    """Return dividends of A, given as pairs of days before the selection and amount."""
    return "; ".join(
        f"{TODAY - dt.timedelta(days)} A dividend amount={amount}" for days, amount in payments
    )


def every(gap, *amounts, last=10):
    return paid(*((last + gap * age, amount) for age, amount in enumerate(reversed(amounts))))


@pytest.fixture
def field(book):
    def value(name, prices=None, **facts):
        rules = {
            "schedule": [{"months": [3], "effective": "third friday"}],
            "weighting": [{"step": "equal"}],
        }
        screen = {"step": "screen", "name": "probe", "value": name, "none_of": []}
        book.define(DEFINITION | rules | {"base_date": TODAY, "selection": [screen]})
        record(book, actions="2020-01-06 OTHER dividend amount=1")
        record(book, prices=prices or [{"date": TODAY, "security": "A", "close": 25}], **facts)
        found = book.trail("X", TODAY, "A")[0].value
        return {"true": True, "false": False}.get(found, found)

    return value


def quotes(text):
    return rows(text, "date", "security", "close")


def trading(volume, close=lambda date: 10):
    return [
        {"date": date, "security": "A", "close": close(date), "volume": volume(date)}
        for date in WEEKDAYS
        if volume(date) is not None
    ]


def test_market_cap_adjusts_shares_for_later_splits_and_converts_the_currency(field):
    facts = {
        "reference": "A currency=CAD; A date=2024-03-01 shares_outstanding=1000",
        "fx": "2024-06-28 CAD USD 0.8",
    }
    splits = (
        "2024-02-01 A split new=5 old=1; 2024-05-01 A split new=2 old=1; 2024-07-01 A split "
        "new=3 old=1 declared=2024-06-01"
    )
    assert field("market_cap", actions=splits, **facts) == close_to(1000 * 2 * 25 * 0.8)


def test_float_market_cap_is_based_on_a_supplied_market_cap(field):
    assert (
        field("float_market_cap", reference="A market_cap=4e9 free_float=0.75 shares_outstanding=1")
        == 3e9
    )


def test_a_supplied_value_wins_until_none_ends_it(field):
    reference = (
        "A shares_outstanding=4; A date=2024-01-02 market_cap=7e9; A date=2024-06-03 "
        "market_cap=NONE; A date=2024-07-01 market_cap=9e9"
    )
    assert field("market_cap", reference=reference) == 100


@pytest.mark.parametrize(
    ("name", "volume", "expected"),
    [
        # 29 March to 28 June has 66 weekdays; the window leaves out 28 March.
        (
            "adtv_3m",
            lambda date: 6600 if date == TODAY else 10**6 if date <= dt.date(2024, 3, 28) else None,
            1000,
        ),
        ("adtv_3m", lambda date: 100 if date >= dt.date(2024, 6, 24) else None, 1000),
        (
            "adtv_60d",
            lambda date: 600 if date in WEEKDAYS[-60::59] else 10**6 if date < WEEKDAYS[-60] else 0,
            200,
        ),
        # 28 December to 27 June has 131 weekdays, of which the last 66 trade.
        (
            "median_value_traded_6m",
            lambda date: 0 if date == TODAY else 50 if date >= WEEKDAYS[-67] else 0,
            500,
        ),
        ("median_value_traded_6m", lambda date: 50 if date >= WEEKDAYS[-66] else 0, 0),
    ],
)
def test_value_traded_counts_sessions_since_the_first_close(field, name, volume, expected):
    assert field(name, trading(volume)) == close_to(expected)


def test_value_traded_is_converted_at_each_days_exchange_rate(field):
    prices = trading(lambda date: 100 if date >= dt.date(2024, 6, 27) else None)
    assert (
        field(
            "adtv_3m",
            prices,
            reference="A currency=CAD",
            fx="2024-06-27 CAD USD 0.5; 2024-06-28 CAD USD 1",
        )
        == 750
    )


def test_value_traded_is_missing_and_not_zero_with_no_volumes(field):
    assert field("adtv_3m") is None


@pytest.mark.parametrize(
    ("actions", "expected"),
    [
        (every(45, 1, 1, 1), 12),
        (every(46, 1, 1, 1), 4),
        (every(135, 1, 1), 4),
        (every(270, 1, 1), 2),
        (every(271, 1, 1), 1),
        (paid((10, 1), (20, 1), (111, 1), (202, 1), (293, 1), (300, 1), (307, 1), (314, 1)), 4),
        (every(91, 1), None),
        (every(91, 1, 1, last=182), 4),
        (every(91, 1, 1, last=183), 0),
    ],
)
def test_dividend_frequency_follows_the_gaps_between_ex_dates(field, actions, expected):
    assert field("dividend_frequency", actions=actions) == expected


@pytest.mark.parametrize(
    ("name", "actions", "expected"),
    [
        ("latest_dividend", paid((0, 0.6), (91, 0.5)), 0.5),
        (
            "latest_dividend",
            paid((91, 0.5))
            + "; 2024-06-03 A stock_dividend new=1 old=4; 2024-06-04 A special_dividend amount=3",
            0.4,
        ),
        ("indicated_yield", every(91, 0.4, 0.5), 0.08),
        (
            "indicated_yield",
            every(91, 0.4, 0.5) + "; 2024-07-10 A dividend amount=0.6 declared=2024-06-28",
            0.096,
        ),
        (
            "indicated_yield",
            every(91, 0.4, 0.5) + "; 2024-07-10 A dividend amount=0.6 declared=2024-06-29",
            0.08,
        ),
        ("trailing_yield", paid((0, 0.5), (365, 0.25), (366, 9)), 0.03),
        ("trailing_yield", "", 0),
        ("paid_last_two_quarters", paid((104, 1), (239, 1)), True),
        ("paid_last_two_quarters", paid((105, 1), (196, 1)), False),
        ("paid_last_two_quarters", paid((10, 1), (146, 1)), False),
        ("paid_last_two_quarters", paid((10, 1), (54, 1)), False),
        ("paid_last_two_quarters", every(30, 1, 1, 1), True),
        (
            "declared_last_two_quarters",
            paid((110, 1)) + "; 2024-07-10 A dividend amount=1 declared=2024-06-20",
            True,
        ),
        ("dividend_cut_12m", every(91, 1, 0.9, 0.9, 0.9, 0.9), True),
        ("dividend_cut_12m", every(91, 1, 0.9, 0.9, 0.9, 0.9, 0.9), False),
        ("dividend_cut_12m", every(91, 0.3333, 0.333), False),
        ("dividend_cut_12m", every(91, 0.25, 0.165) + "; 2024-05-01 A split new=3 old=2", False),
        ("dividend_cut_12m", every(182, 1, 2, 1, 2, last=30), False),
        ("dividend_cut_12m", every(182, 1, 2, 1, 1.5, last=30), True),
        ("dividend_growth_1y", every(91, 1, 1, 1.1, 1.1, 1.2), 0.1),
        ("dividend_growth_1y", every(91, 0.1, 0.1, 0.1, 0.1, 0.1), 0),
        ("dividend_growth_1y", every(91, 1, 2, 3, 4), 0),
        ("dividend_growth_1y", every(30, 1, *[1.05] * 12), 0.05),
        ("dividend_growth_1y", every(182, 1, 1, 1, 1.5, last=30), 0.25),
        ("latest_distribution", every(91, 0.4, 0.5), 0.5),
        ("previous_distribution", every(91, 0.4, 0.5), 0.4),
        ("latest_distribution", every(30, 9, 1, 2, 3, 4, 5, 6), 15),
        ("previous_distribution", every(30, 9, 1, 2, 3, 4, 5, 6), 6),
        ("previous_distribution", every(30, 1, 2, 3, 4), None),
    ],
)
def test_dividend_fields_are_derived_from_the_payment_history(field, name, actions, expected):
    assert field(name, actions=actions) == (
        expected if expected is None or isinstance(expected, bool) else close_to(expected)
    )


@pytest.mark.parametrize(
    ("name", "expected"), [("trailing_yield", 0.04), ("dividend_cut_12m", False)]
)
def test_dividends_before_a_split_are_adjusted_for_it(field, name, expected):
    assert (
        field(name, actions=every(91, 1, 1, 1, 0.25) + "; 2024-05-01 A split new=4 old=1")
        == expected
    )


def test_a_dividend_in_another_currency_is_converted(field):
    assert (
        field(
            "latest_dividend",
            actions="2024-06-03 A dividend amount=1 currency=CAD",
            fx="2024-05-31 CAD USD 0.75; 2024-06-03 CAD USD 2",
        )
        == 0.75
    )


def test_total_return_reinvests_on_ex_dates_from_the_close_182_days_before(field):
    quoted = {
        "2023-12-28": 100,
        "2024-01-02": 77,
        "2024-02-01": 80,
        "2024-04-01": 50,
        "2024-05-01": 45,
        "2024-06-28": 60,
    }
    actions = (
        "2023-12-28 A dividend amount=7; 2024-02-01 A dividend amount=4; 2024-03-01 A split new=2 old=1; "
        "2024-04-01 A special_dividend amount=5; 2024-05-01 A spin_off new=1 old=2 related=C price=18"
    )
    prices = [{"date": date, "security": "A", "close": close} for date, close in quoted.items()]
    assert field("total_return_26w", prices, actions=actions) == close_to(
        1.05 * 2 * 1.1 * 1.2 * 60 / 100 - 1
    )


def test_total_return_is_missing_for_a_newer_listing(field):
    assert field("total_return_26w") is None


def test_supplied_fields_that_are_old_or_in_percent_are_warned_of(field, book):
    field("trailing_yield", reference="A date=2023-06-01 trailing_yield=4.5")
    warnings = book.review("X", TODAY).warnings
    assert mentions(warnings, "trailing_yield supplied is over a year old for 1 security")
    assert mentions(warnings, "scale of trailing_yield looks wrong")


def test_a_security_that_did_not_trade_has_its_last_close_adjusted_for_later_splits(field):
    prices = quotes("2024-06-24 A 90; 2024-06-25 A 60; 2024-06-28 OTHER 5; 2024-07-01 A 7")
    assert field("close", prices, actions="2024-06-27 A split new=3 old=1") == 20


def test_a_split_after_the_last_close_does_not_count_as_a_return(field):
    prices = quotes("2023-12-28 A 100; 2024-03-01 A 100; 2024-06-25 A 120; 2024-06-28 OTHER 5")
    actions = "2024-03-01 A dividend amount=5; 2024-06-27 A split new=3 old=1"
    assert field("total_return_26w", prices, actions=actions) == close_to(1.05 * 1.2 - 1)
