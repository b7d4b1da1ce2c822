"""Rounding that changes a price or an exchange rate by over 1%."""

import pytest

from ledger import CannotCalculate
from tests.tiny import codes, day

RUPIAH = {"reference": "B currency=IDR", "definition": {"rounding": {"fx": 4}}}


def only_finding(book):
    [finding] = book.levels("X").findings
    assert (finding.code, finding.severity) == ("coarse-rounding", "warning")
    return finding.security, finding.date, finding.message


def test_a_coarsely_rounded_close_is_reported_once(tiny):
    book = tiny("1 0.494 0.334", definition={"rounding": {"price": 2}})
    assert only_finding(book) == (
        "A",
        day(8),
        "X: rounded to 2 places, the close of A on 2025-01-08 changes from 0.334 to 0.33",
    )


def test_a_close_is_checked_only_if_the_security_is_held_or_bought(tiny):
    book = tiny(
        "100 100",
        C="0.014 0.014",
        D="0.014 0.014",
        rebalances="7 A 1; 7 C 1; 9 D 1",
        definition={"rounding": {"price": 2}},
    )
    assert only_finding(book)[:2] == ("C", day(7))


def test_a_coarsely_rounded_exchange_rate_is_reported(tiny):
    book = tiny("100 100", fx="6 IDR USD 0.0001; 7 IDR USD 0.000052", **RUPIAH)
    assert only_finding(book) == (
        None,
        day(7),
        "X: with exchange rates rounded to 4 places, the rate from IDR to USD on 2025-01-07 "
        "changes from 5.2e-05 to 0.0001",
    )


def test_the_same_exchange_rate_quoted_the_other_way_round_is_not_reported(tiny):
    assert codes(tiny("100 100", fx="6 USD IDR 19230.76923", **RUPIAH).levels("X")) == []


def test_an_exchange_rate_that_rounds_to_zero_is_not_called_unknown(tiny):
    with pytest.raises(CannotCalculate, match=r"behind the rate 4\.9e-05 rounds to zero"):
        tiny(fx="6 IDR USD 0.000049", **RUPIAH).levels("X")


@pytest.mark.parametrize(
    ("facts", "more"),
    [
        ({"actions": "7 A dividend amount=300 currency=JPY"}, {}),
        ({}, {"other_currencies": ["JPY"]}),
    ],
)
def test_the_exchange_rate_of_a_dividend_or_of_another_published_currency_is_checked(
    tiny, facts, more
):
    book = tiny("100 98", fx="6 JPY USD 0.0067", definition={"rounding": {"fx": 2}} | more, **facts)
    assert "JPY" in only_finding(book)[2]


def test_a_coarsely_rounded_adjusted_price_is_reported(tiny):
    book = tiny("1 0.33", actions="7 A split new=3 old=1", definition={"rounding": {"derived": 1}})
    assert only_finding(book) == (
        "A",
        day(7),
        "X: rounding.derived changes a price or units in the split of A on 2025-01-07 from 0.333333 to 0.3",
    )
