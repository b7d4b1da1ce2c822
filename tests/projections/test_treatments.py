"""The treatments of other providers' indices: splits, mergers, large dividends and exchange rates."""

import pytest

from ledger import CannotCalculate, InvalidInput
from tests.tiny import DEFINITION, close_to, codes, day, levels, record, units

ONE_EACH = "6 A units=1; 6 B units=1"
THREE = "6 A units=5; 6 B units=10; 6 C units=5"
B_INTO_A = "7 B merger related=A new=1 old=2"


def divisors(book, variant="price"):
    return book.levels("X").column(f"{variant}_divisor")


def treatments(book):
    return [
        (row.event, row.security, row.treatment)
        for row in book.adjustments("X")
        if row.event != "base"
    ]


def adds_up(book, date):
    """The securities alone account for the move, with no row for rounding."""
    return all(row.security != "(rounding)" for row in book.explain("X", day(date)))


@pytest.mark.parametrize("action", ["split new=2 old=1", "stock_dividend new=1 old=1"])
def test_a_price_weighted_index_keeps_its_units_through_a_split(tiny, action):
    book = tiny("100 55", start=ONE_EACH, split="divisor", actions=f"7 A {action}")
    assert units(book, 7) == {"A": 1, "B": 1}
    assert divisors(book) == divisors(book, "net") == close_to([0.2, 0.15])
    assert levels(book) == close_to([1000, 155 / 0.15])
    assert treatments(book) == [(action.split()[0], "A", "divisor")]
    assert adds_up(book, 7)


def test_a_price_weighted_index_keeps_its_units_through_a_stock_and_rights_issue(tiny):
    terms = "new=1 old=1 rights=1 price=20 order=independent"
    book = tiny("100 40", start=ONE_EACH, split="divisor", actions=f"7 A stock_and_rights {terms}")
    assert units(book, 7) == {"A": 1, "B": 1}
    assert levels(book) == close_to([1000, 1000])


@pytest.mark.parametrize(
    ("split", "treatment", "held"), [("units", "divisor", 5), ("divisor", "units", 10)]
)
def test_the_committee_can_treat_one_split(tiny, split, treatment, held):
    book = tiny(
        "100 50",
        split=split,
        actions="7 A split new=2 old=1",
        decisions=f"7 treat A treatment={treatment}",
    )
    assert units(book, 7)["A"] == held


def test_a_treatment_that_two_actions_offer_needs_its_action(tiny):
    book = tiny("100 50", actions="7 A split new=2 old=1; 7 A stock_dividend new=1 old=9")
    with pytest.raises(InvalidInput, match="a split or a stock_dividend: name one"):
        record(book, decisions="7 treat A treatment=divisor")


def test_a_target_becomes_the_acquirers_shares(tiny):
    book = tiny(
        "100 100 110", "49 49", C="100 100 100", start=THREE, merger="exchange", actions=B_INTO_A
    )
    assert units(book, 8) == {"A": 10, "C": 5}
    assert levels(book) == close_to([1000, 1000, 3200 / 3])
    assert treatments(book) == [("merger", "A", "exchange"), ("merger", "B", "exchange")]
    assert not book.levels("X").findings


def test_by_default_a_mergers_terms_add_no_shares_of_the_acquirer(tiny):
    book = tiny("100 100 110", "49 49", C="100 100 100", start=THREE, actions=B_INTO_A)
    assert levels(book)[-1] == close_to(1050)
    record(book, decisions="7 treat B treatment=exchange")
    assert levels(book)[-1] == close_to(3200 / 3)


def test_an_acquirer_that_is_not_held_is_added(tiny):
    book = tiny(
        "100 100 100",
        "100 100",
        C="- 50 60",
        merger="exchange",
        actions="7 B merger related=C new=2 old=1",
    )
    assert units(book, 8) == {"A": 5, "C": 10}
    assert levels(book)[-1] == close_to(1100)


def test_an_acquirer_that_is_added_needs_a_close(tiny):
    book = tiny(
        "100 100 100", "100 100", merger="exchange", actions="7 B merger related=C new=2 old=1"
    )
    with pytest.raises(CannotCalculate, match=r"C has no close .* it takes over B"):
        book.levels("X")


def test_two_mergers_on_one_day_pass_the_shares_on(tiny):
    actions = f"{B_INTO_A}; 7 A merger related=C new=1 old=1"
    book = tiny(
        "100 100", "50 50", C="100 100 100", start=THREE, merger="exchange", actions=actions
    )
    assert units(book, 8) == {"C": 15}


def test_fixed_units_are_exchanged_too(tiny):
    coming = "8 B 0.5 fixing_date=6; 8 C 0.5 fixing_date=6"
    book = tiny(
        "100 100 100 120",
        "50 50",
        C="100 100 100 100",
        start="6 C 1",
        rebalances=coming,
        merger="exchange",
        actions=B_INTO_A,
    )
    assert units(book, 9) == close_to({"A": 5, "C": 5})


@pytest.mark.parametrize(
    ("terms", "held", "found"),
    [
        ("price=49", 5, []),
        ("related=A", 5, ["merger-for-cash"]),
        ("related=A new=1 old=4", 7.5, ["merger-for-cash"]),
        ("related=A new=2 old=1", 25, ["merger-terms"]),
    ],
)
def test_merger_terms_that_do_not_fit_the_closes_are_reported(tiny, terms, held, found):
    book = tiny(
        "100 100 100",
        "49 49",
        C="100 100 100",
        start=THREE,
        merger="exchange",
        actions=f"7 B merger {terms}",
    )
    assert units(book, 8)["A"] == held
    assert levels(book) == close_to([1000] * 3)
    assert codes(book.levels("X")) == found


def test_a_removal_by_the_committee_takes_priority_over_the_exchange(tiny):
    book = tiny(
        "100 100 100",
        "49 49",
        C="100 100 100",
        start=THREE,
        merger="exchange",
        actions=B_INTO_A,
        decisions="7 remove B",
    )
    assert units(book, 8) == {"A": 5, "C": 5}


@pytest.mark.parametrize(
    ("amount", "price", "divisor"), [(3, 1000, 0.985), (2, 1000, 0.99), (1.99, 990.05, 1)]
)
def test_a_dividend_at_or_above_the_limit_is_special(tiny, amount, price, divisor):
    book = tiny(
        f"100 {100 - amount}", special_dividend_over=0.02, actions=f"7 A dividend amount={amount}"
    )
    assert (levels(book)[1], divisors(book)[1]) == close_to((price, divisor))
    assert levels(book, "gross")[1] == close_to(1000)
    assert adds_up(book, 7)


def test_the_limit_is_of_the_price_after_that_days_split(tiny):
    actions = "7 A split new=2 old=1; 7 A dividend amount=1.5 per=new"
    book = tiny("100 48.5", special_dividend_over=0.02, actions=actions)
    assert levels(book)[1] == close_to(1000)
    assert treatments(book)[1] == ("special_dividend", "A", "divisor, as 2% of the price or more")


def test_a_large_dividend_takes_the_treatment_of_special_ones(tiny):
    book = tiny(
        "100 80",
        special_dividend_over=0.02,
        special_dividend="reinvest-in-security",
        actions="7 A dividend amount=20",
    )
    assert units(book, 7) == close_to({"A": 6.25, "B": 5})


@pytest.mark.parametrize(
    ("action", "treatment", "price"),
    [
        ("dividend amount=3", "ordinary", 985),
        ("special_dividend amount=3", "ordinary", 985),
        ("dividend amount=1", "special", 1000),
        ("dividend amount=1", "divisor", 1000),
    ],
)
def test_the_committee_overrules_the_limit_either_way(tiny, tmp_path, action, treatment, price):
    close = 100 - int(action[-1])
    book = tiny(
        f"100 {close}",
        special_dividend_over=0.02,
        actions=f"7 A {action}",
        decisions=f"7 treat A treatment={treatment}",
    )
    assert (levels(book)[1], levels(book, "gross")[1]) == close_to((price, 1000))
    assert not book.close_day(day(6), tmp_path, dry_run=True).findings


@pytest.mark.parametrize(("rate", "gross"), [("ex-date", 1100), ("previous-day", 1090)])
def test_dividends_convert_at_the_exchange_rate_that_the_definition_names(tiny, rate, gross):
    book = tiny(
        "100 90",
        start="6 A 1",
        total_return="dividend-points",
        dividend_rate=rate,
        reference="A currency=EUR",
        fx="6 EUR USD 1.0; 7 EUR USD 1.1",
        actions="7 A dividend amount=10",
    )
    assert (levels(book)[1], levels(book, "gross")[1]) == close_to((990, gross))
    assert adds_up(book, 7)


def test_a_dividend_paid_in_the_indexs_currency_needs_no_exchange_rate(tiny):
    book = tiny(
        "100 90",
        start="6 A 1",
        total_return="dividend-points",
        dividend_rate="ex-date",
        reference="A currency=EUR",
        fx="6 EUR USD 1.0; 7 EUR USD 1.1",
        actions="7 A dividend amount=10 currency=USD",
    )
    assert levels(book, "gross")[1] == close_to(1090)


def test_the_divisor_method_cannot_use_the_ex_dates_exchange_rate(book):
    with pytest.raises(InvalidInput, match="dividend-points"):
        book.define(DEFINITION | {"calculation": {"dividend_rate": "ex-date"}})
