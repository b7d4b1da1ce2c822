"""Mergers paid in cash and shares. B, at 100, is taken over for 52 in cash and 1.5 shares of C at 32."""

import pytest

from ledger import InvalidInput
from tests.tiny import close_to, codes, day, levels, record, units

TERMS = "7 B merger related=C new=3 old=2"


def deal(tiny, terms, **facts):
    return tiny("100 100 100", **({"C": "32 32 32", "merger": "exchange"} | facts), actions=terms)


@pytest.mark.parametrize("cash", ["amount=52", "amount=41.6 currency=GBP"])
def test_the_cash_is_the_amount_and_the_divisor_absorbs_it(tiny, cash):
    book = deal(tiny, f"{TERMS} {cash}", fx="6 GBP USD 1.25")
    assert levels(book) == close_to([1000, 1000, 1000])
    assert units(book, 8) == {"A": 5, "C": 7.5}
    assert codes(book.levels("X")) == [] and len(book.check()) == 0


@pytest.mark.parametrize(("cash", "share"), [(5.2, "53%"), (520, "568%")])
def test_cash_and_shares_that_do_not_add_up_to_the_close_are_warned_of(tiny, cash, share):
    [finding] = deal(tiny, f"{TERMS} amount={cash}").levels("X").findings
    assert (finding.code, finding.security, finding.date) == ("merger-terms", "B", day(7))
    assert f"gives cash and shares of C worth {share}" in finding.message


def test_an_amount_needs_share_terms_and_a_vendors_zero_means_no_amount(tiny):
    book = tiny()
    with pytest.raises(InvalidInput, match="all-cash deal, give the merger's price"):
        record(book, actions="7 B merger amount=52")
    record(book, actions="7 B merger amount=0")
    assert record(book, actions="7 B merger").repeated == 1


@pytest.mark.parametrize("treatment", ["exchange", "remove"])
@pytest.mark.parametrize(
    ("terms", "is_alarm"),
    [
        (f"{TERMS} price=52", True),
        (f"{TERMS} price=41.6 currency=GBP", True),
        ("7 B merger related=C new=1 old=4 price=92", True),
        ("7 B merger related=UNLISTED new=3 old=2 price=52", True),
        (f"{TERMS} price=100", False),
        (f"{TERMS} price=100 amount=52", False),
        (f"{TERMS} price=90", False),  # with the shares it would be 138
        ("7 B merger related=UNLISTED new=3 old=2 price=90", False),
    ],
)
def test_a_price_that_is_only_the_cash_part_is_an_alarm(tiny, treatment, terms, is_alarm):
    book = deal(tiny, "", fx="6 GBP USD 1.25", merger=treatment)
    assert codes(record(book, actions=terms)) == (["merger-cash-part"] if is_alarm else [])


def test_the_cash_part_alarm_blocks_the_close(tiny, tmp_path):
    outcome = deal(tiny, f"{TERMS} price=52").close_day(day(7), tmp_path)
    finding = outcome.findings[0]
    assert outcome[0].result == "failed"
    assert (finding.code, finding.security, finding.date) == ("merger-cash-part", "B", day(7))
    assert "prices it at 52, against a last close of 100" in finding.message


@pytest.mark.parametrize("treatment", ["exchange", "remove"])
def test_removing_the_target_on_the_merger_date_keeps_the_acquirer_out_with_no_finding(
    tiny, treatment
):
    book = deal(tiny, f"{TERMS} amount=52", decisions="7 remove B", merger=treatment)
    assert units(book, 8) == {"A": 5}
    assert codes(book.levels("X")) == []


def test_removing_the_target_a_day_later_is_reported_as_having_no_effect(tiny):
    book = deal(tiny, f"{TERMS} amount=52", decisions="8 remove B")
    assert codes(book.levels("X")) == ["idle-decision"]


@pytest.mark.parametrize(
    ("closes", "price", "level", "found"),
    [
        ("95 -", "", 1000, ["merger-at-old-price"]),
        ("95 -", "price=100", 1000 / 0.975, []),
        ("99.5 -", "", 1000, []),
    ],
)
def test_a_target_with_no_last_close_is_deleted_at_its_old_price_with_a_notice(
    tiny, closes, price, level, found
):
    book = deal(tiny, f"{TERMS} amount=52 {price}", B=closes, start="6 A units=5; 6 B units=5")
    assert levels(book)[1] == close_to(level)
    assert codes(book.levels("X")) == found


def test_shares_received_for_a_target_that_is_priced_at_zero_do_not_lift_the_level(tiny):
    assert levels(deal(tiny, f"{TERMS} price=0")) == close_to([1000, 500, 500])
