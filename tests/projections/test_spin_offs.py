"""Spin-offs and distributions: several at once, and those whose related security already trades."""

import pytest

from tests.tiny import close_to, codes, day, levels, record, units


@pytest.mark.parametrize("priced", [(True, True), (False, False), (True, False), (False, True)])
@pytest.mark.parametrize(
    ("values", "kept"),
    [
        ((30, 45, 25), "C"),
        ((30, 25, 45), "E"),
        ((40, 35, 25), "A"),
        ((10, 55, 35), "C"),
        ((10, 35, 55), "E"),
    ],
)
def test_keep_larger_keeps_the_largest_of_the_parent_and_the_spun_off_companies(
    tiny, values, kept, priced
):
    prices = dict(zip("ACE", values, strict=True))
    actions = []
    for spun_off, has_price in zip("CE", priced, strict=True):
        action = f"7 A spin_off new=1 old=1 related={spun_off} id={spun_off}"
        if has_price:
            action += f" price={prices[spun_off]}"
        actions.append(action)
    closes = {
        name: f"{'100' if name == 'A' else '-'} {price} {price * (1.1 if name == kept else 0.9)}"
        for name, price in prices.items()
    }
    book = tiny(**closes, actions="; ".join(actions), spin_off="keep-larger")
    assert levels(book) == close_to([1000, 1000, 1050])
    assert units(book, 8) == close_to({"B": 5, kept: 500 / prices[kept]})
    assert len(units(book, 7)) == (2 if all(priced) else 4)


def test_units_fixed_for_a_rebalance_go_to_the_largest_too(tiny):
    book = tiny(
        "100 100 30 30",
        C="- - 45 45",
        E="- - 25 25",
        actions="""8 A spin_off new=1 old=1 related=C price=45 id=1
                   8 A spin_off new=1 old=1 related=E price=25 id=2""",
        rebalances="8 A 1 fixing_date=7",
        spin_off="keep-larger",
    )
    assert units(book, 9) == close_to({"C": 1000 / 45})


def test_an_unpriced_distribution_of_a_listed_security_takes_its_previous_close(tiny):
    book = tiny("100", C="20", actions="7 A distribution new=1 old=1 related=C")
    opening = book.holdings("X", day(6), next_open=True)
    assert opening.column("price") == [80, 100] and not opening.findings
    record(book, prices={"A": "- 88", "B": "- 100", "C": "- 25"})
    assert (book.levels("X")[-1].price_divisor, levels(book)[-1]) == close_to((0.9, 940 / 0.9))


def test_an_unpriced_spun_off_company_that_trades_when_issued_opens_at_its_last_close(tiny):
    book = tiny("100", C="20", actions="7 A spin_off new=1 old=1 related=C")
    opening = book.holdings("X", day(6), next_open=True)
    assert (opening.column("price"), codes(opening)) == ([80, 100, 20], ["child-at-last-close"])


def test_an_unpriced_spun_off_company_that_is_already_held_moves_no_value_at_the_open(tiny):
    book = tiny("100", "25", actions="7 A spin_off new=1 old=1 related=B")
    opening = book.holdings("X", day(6), next_open=True)
    assert [(row.units, row.price) for row in opening] == [(5, 75), (25, 25)]


def test_keep_larger_exchanges_into_a_held_spun_off_company_at_its_own_price(tiny):
    book = tiny(
        "100 50",
        "50 50",
        actions="7 A spin_off new=1 old=0.8 related=B price=60",
        spin_off="keep-larger",
    )
    assert levels(book) == close_to([1000, 1000]) and units(book, 7) == close_to({"B": 20})


def test_a_company_with_no_currency_keeps_its_first_parents_when_another_distributes_it(tiny):
    """C is in dollars, as A is. B is in pounds, and its fall would fit C in either currency."""
    book = tiny(
        "100 78 78",
        "100 100 79",
        C="- 22 22",
        reference="B currency=GBP",
        fx="6 GBP USD 1.1",
        actions="7 A spin_off related=C new=1 old=1 price=22; 8 B distribution related=C new=1 old=1",
    )
    assert [row.currency for row in book.holdings("X", day(8))] == ["USD", "GBP", "USD"]
    assert levels(book)[:2] == close_to([1000, 1000])


@pytest.mark.parametrize(
    ("rate", "close", "currency"),
    [(2, 42, "USD"), (2, 30, "EUR"), (2, 21, "EUR"), (1.1, 22, "USD"), (1.1, 22.2, "EUR")],
)
def test_a_first_close_is_in_the_indexs_currency_only_if_it_fits_far_better(
    tiny, rate, close, currency
):
    """C is worth 20 euros. If both currencies nearly fit, only an exact fit overrides the parent's."""
    book = tiny(
        "100 80",
        C=f"- {close}",
        reference="A currency=EUR",
        fx=f"6 EUR USD {rate}",
        actions="7 A spin_off related=C new=1 old=1 price=20",
    )
    assert book.holdings("X", day(7))[-1].currency == currency
