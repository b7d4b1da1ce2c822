"""Quote currencies: changes of currency, spun-off companies, and securities with none recorded."""

import pytest

from ledger import CannotCalculate
from tests.tiny import DEFINITION, close_to, codes, day, levels, mentions, record, units

# A is quoted in kuna at 8 to the dollar, and from the 8th in euros at 1.25 dollars.
KUNA_TO_EURO = {
    "reference": "A currency=HRK; A currency=EUR date=8",
    "fx": "6 USD HRK 8; 6 EUR USD 1.25",
}


def test_a_carried_price_follows_a_change_of_currency(tiny):
    book = tiny("800 800 - - 88", **KUNA_TO_EURO)
    assert levels(book) == close_to([1000, 1000, 1000, 1000, 1050])
    [held, _] = book.holdings("X", day(9))
    assert (held.price, held.currency, held.fx) == (close_to(80), "EUR", 1.25)


def test_a_carried_price_converts_at_the_previous_days_rates_then_moves_with_its_currency(tiny):
    book = tiny(
        "800 800 -", **KUNA_TO_EURO | {"fx": "6 USD HRK 8; 6 EUR USD 1.25; 8 EUR USD 1.375"}
    )
    assert levels(book)[-1] == close_to(1050)


def test_a_currency_that_is_first_quoted_on_the_day_takes_that_days_exchange_rate(tiny):
    book = tiny("800 800 -", **KUNA_TO_EURO | {"fx": "6 USD HRK 8; 8 EUR USD 1.25"})
    assert levels(book)[-1] == close_to(1000)


def test_a_change_to_a_currency_with_no_exchange_rate_is_an_error(tiny):
    book = tiny("800 800 -", **KUNA_TO_EURO | {"fx": "6 USD HRK 8"})
    with pytest.raises(CannotCalculate, match="A needs an exchange rate from EUR to USD"):
        book.levels("X")


def test_the_next_open_and_live_levels_are_in_the_new_currency(tiny):
    book = tiny("800 800", **KUNA_TO_EURO)
    [held, _] = book.holdings("X", day(7), next_open=True)
    assert (held.price, held.currency, held.fx, held.weight) == (close_to(80), "EUR", 1.25, 0.5)
    [tick] = book.live("X", ["10:00:00,B,110"])
    assert tick.price == close_to(1050)


@pytest.mark.parametrize("close", ["76", "-"])
@pytest.mark.parametrize(
    ("terms", "expected_codes"),
    [
        ("amount=4", ["currency-presumed"]),
        ("amount=4 currency=EUR", []),
        ("amount=40 currency=HRK", []),
    ],
)
def test_a_dividend_on_the_day_of_the_change_is_assumed_to_be_in_the_new_currency(
    tiny, close, terms, expected_codes
):
    book = tiny(f"800 800 {close}", actions=f"8 A dividend {terms}", **KUNA_TO_EURO)
    assert (levels(book)[-1], levels(book, "gross")[-1]) == close_to((975, 1000))
    assert codes(book.levels("X")) == expected_codes


def test_a_carried_price_keeps_an_earlier_adjustment_through_the_change_of_currency(tiny):
    book = tiny("800 - - -", actions="7 A split new=2 old=1", **KUNA_TO_EURO)
    assert levels(book) == close_to([1000] * 4) and book.holdings("X", day(9))[0].price == close_to(
        40
    )


def test_a_set_price_that_spans_the_change_is_converted(tiny):
    book = tiny("800 800 80", decisions="7 set_price A price=400 until=8", **KUNA_TO_EURO)
    assert levels(book) == close_to([1000, 750, 750])


def test_a_base_price_from_before_the_change_is_converted(tiny):
    book = tiny(
        "800 800 - 80", definition={"base_date": day(8)}, start="8 A 1; 8 B 1", **KUNA_TO_EURO
    )
    assert levels(book) == close_to([1000, 1000])


def test_the_change_is_explained_as_an_adjustment(tiny):
    book = tiny("800 800 88", **KUNA_TO_EURO)
    explanation = book.explain("X", day(8))
    [change] = explanation.section("adjustment")
    assert (change.event, change.price_before, change.price_after) == (
        "currency",
        800,
        close_to(80),
    )
    assert explanation.section("contribution").column("price_points") == close_to([50, 0])


@pytest.mark.parametrize(
    ("prices", "facts"),
    [
        ("800 800 81", KUNA_TO_EURO),
        (
            "800 800 8.1",
            {"reference": "A currency=GBX; A currency=GBP date=8", "fx": "6 GBP USD 1.25"},
        ),
    ],
)
def test_correct_data_across_a_change_of_currency_raises_no_finding(tiny, tmp_path, prices, facts):
    book = tiny(prices, **facts)
    assert not book.check() and not book.levels("X").findings
    assert book.close_day(day(8), tmp_path, strict=True)[0].result == "published"


def test_a_change_of_currency_that_the_closes_do_not_confirm_is_warned_of(tiny):
    book = tiny("100 100 101", reference="A currency=CAD date=8", fx="6 CAD USD 0.8")
    assert mentions(
        book.levels("X").warnings, "currency of A changes from USD to CAD", "without a date"
    )


PENCE = {"reference": "A currency=GBX", "fx": "6 GBP USD 1.25"}


@pytest.mark.parametrize("price", ["price=300", ""])
@pytest.mark.parametrize(("close", "currency"), [("300", "GBX"), ("3.75", "USD")])
def test_a_spun_off_company_with_no_currency_takes_the_one_that_its_close_fits(
    tiny, price, close, currency
):
    book = tiny(
        "1700 1400", C=f"- {close}", actions=f"7 A spin_off new=1 old=1 related=C {price}", **PENCE
    )
    assert levels(book) == close_to([1000, 1000])
    [found] = book.levels("X").findings
    assert (found.code, found.severity, found.security) == ("currency-presumed", "notice", "C")
    assert f"quoted in {currency}" in found.message
    record(book, reference=f"C currency={currency}")
    assert levels(book) == close_to([1000, 1000]) and not book.levels("X").findings


def test_a_spun_off_company_opens_in_its_parents_currency_before_it_has_a_close(tiny):
    book = tiny("1700", actions="7 A spin_off new=1 old=1 related=C price=300", **PENCE)
    opening = book.holdings("X", day(6), next_open=True)
    assert [(row.price, row.currency) for row in opening if row.security == "C"] == [(300, "GBX")]
    assert codes(opening) == ["currency-presumed"]


def test_a_spun_off_companys_currency_may_be_dated_on_its_ex_date(tiny):
    book = tiny(
        "100 80 80",
        C="- - 25",
        actions="7 A spin_off new=1 old=1 related=C price=20",
        reference="C currency=CAD date=7",
        fx="6 CAD USD 0.8",
    )
    assert levels(book) == close_to([1000] * 3) and not book.levels("X").findings


def test_a_spun_off_company_that_was_already_held_stays_in_the_indexs_currency(tiny):
    book = tiny("1600 1200", "5 5", actions="7 A spin_off new=1 old=1 related=B price=400", **PENCE)
    assert levels(book) == close_to([1000, 1000]) and units(book, 7)["B"] == close_to(125)


def test_a_security_assumed_to_be_in_different_currencies_by_two_indices_is_a_finding(tiny):
    book = tiny("100 100", reference="B currency=USD", fx="6 EUR USD 1.25")
    assert not book.levels("X").findings
    book.define(DEFINITION | {"ticker": "E", "currency": "EUR", "variants": {}})
    record(book, index="E", rebalances="6 A 1; 6 B 1")
    for ticker in "XE":
        [found] = book.levels(ticker).findings
        assert (found.code, found.security) == ("two-currencies", "A")
    record(book, reference="A currency=EUR")
    assert not book.levels("X").findings


def test_an_undated_currency_of_a_reused_symbol_is_reported_as_an_assumption(tiny):
    book = tiny(
        "100 100 100 100",
        C="9 - 50 50",
        actions="6 C delisting; 8 C listing",
        rebalances="8 C 1",
        reference="C currency=CAD",
        fx="6 CAD USD 0.8",
    )
    assert codes(book.levels("X")) == ["currency-presumed"]
    record(book, reference="C currency=CAD date=8")
    assert not book.levels("X").findings


def test_a_currency_that_is_merely_dated_late_makes_no_jump_in_the_closes(tiny):
    book = tiny("100 100", C="800 808", reference="C currency=HRK date=7", fx="6 USD HRK 8")
    assert not book.check()


def test_terms_from_before_the_change_are_checked_in_the_old_currency(tiny):
    euro_to_kuna = KUNA_TO_EURO | {"reference": "A currency=EUR; A currency=HRK date=8"}
    assert not tiny("80 - 800", actions="7 A rights new=1 old=1 price=90", **euro_to_kuna).check()


def test_a_bankruptcy_before_the_first_close_in_a_new_currency_raises_no_finding(tiny):
    book = tiny("800 800 - -", actions="9 A bankruptcy price=0", **KUNA_TO_EURO)
    assert levels(book)[-1] == close_to(500) and not book.levels("X").findings


def test_a_spin_off_also_recorded_as_a_split_does_not_hide_the_new_companys_currency(tiny):
    book = tiny(
        "1760 1000",
        C="- 76",
        actions="7 A spin_off new=1 old=1 related=C; 7 A split new=1.76 old=1",
        reference="A currency=SEK",
        fx="6 USD SEK 10",
    )
    assert levels(book) == close_to([1000, 1000])


def test_a_spun_off_company_takes_the_currency_of_a_parent_that_the_index_never_held(
    tiny, tmp_path
):
    book = tiny(
        "100 100 100",
        P="100 60 60",
        C="- 40 40",
        actions="7 P spin_off new=1 old=1 related=C price=40",
        decisions="7 replace A related=C",
        reference="P currency=EUR",
        fx="6 EUR USD 1.5; 8 EUR USD 1.65",
    )
    assert levels(book)[-1] == close_to(1050) and codes(book.levels("X")) == ["currency-presumed"]
    assert book.bundle("X", day(8), tmp_path / "x.jsonl")[0].levels == 9
