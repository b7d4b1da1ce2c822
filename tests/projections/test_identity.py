"""Renames, reused symbols and ISINs."""

from tests.tiny import close_to, closes, levels, mentions, record, units


def test_closes_that_a_vendor_filed_under_the_new_name_serve_the_old(tiny):
    book = tiny("- - -", Z="100 110 120", actions="8 A rename related=Z")
    assert levels(book) == close_to([1000, 1050, 1100])


def test_a_dividend_recorded_under_both_names_counts_once(tiny):
    book = tiny(
        "100 - -",
        Z="- 100 98",
        actions="7 A rename related=Z; 8 A dividend amount=2; 8 Z dividend amount=2",
    )
    assert levels(book, "gross")[-1] == close_to(1000)


def test_an_old_symbol_that_trades_beside_the_new_one_is_a_stranger(tiny):
    book = tiny(
        "100 7 7 7", Z="- 100 - 110", actions="7 A rename related=Z; 9 A split new=1 old=10"
    )
    assert levels(book) == close_to([1000, 1000, 1000, 1050])


def test_a_rename_onto_a_delisted_symbol_does_not_take_over_its_past(tiny):
    book = tiny("100 100 - -", Z="5 5 - 110", actions="7 Z delisting; 9 A rename related=Z")
    assert levels(book) == close_to([1000, 1000, 1000, 1050])


def test_two_securities_can_swap_symbols(tiny):
    book = tiny("100 50", "50 110", actions="7 A rename related=B; 7 B rename related=A")
    assert units(book, 7) == {"A": 10, "B": 5}
    assert levels(book)[-1] == close_to(1050)


def test_a_security_renamed_and_renamed_back(tiny):
    book = tiny("100 - 120", Z="- 110 -", actions="7 A rename related=Z; 8 Z rename related=A")
    assert levels(book) == close_to([1000, 1050, 1100])


def test_reference_data_follows_a_rename(tiny):
    book = tiny(
        "100 -",
        Z="- 100",
        actions="7 A rename related=Z",
        reference="A currency=CAD",
        fx="6 CAD USD 0.8",
    )
    assert levels(book) == close_to([1000, 1000])


def test_a_listing_says_that_similar_closes_are_a_new_security(tiny):
    book = tiny("100 100 101 111.1", actions="7 A merger", rebalances="8 A 0.5; 8 B 0.5")
    assert mentions(book.levels("X").warnings, "A is dropped", "`listing`")
    record(book, actions="8 A listing")
    assert levels(book)[-1] == close_to(1050)


def test_an_isin_finds_a_security_and_can_stand_for_it(tiny):
    book = tiny("100 -", reference="A isin=US0000000018 name=Alpha")
    record(book, prices=closes(US0000000018="- 110"))
    assert levels(book)[-1] == close_to(1050)
    assert [(each.security, each.name) for each in book.securities("US0000000018")] == [
        ("A", "Alpha")
    ]


def test_an_isin_shared_by_two_lines_names_both(tiny):
    book = tiny(reference="A isin=US0000000018; B isin=US0000000018")
    assert book.securities("US0000000018").column("security") == ["A", "B"]
