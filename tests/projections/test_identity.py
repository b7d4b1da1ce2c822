"""Renames, reused symbols and ISINs."""

import pytest

from ledger import CannotCalculate
from tests.tiny import close_to, closes, codes, levels, mentions, record, units


def test_closes_that_a_vendor_filed_under_the_new_symbol_are_used_for_the_old(tiny):
    book = tiny("- - -", Z="100 110 120", actions="8 A rename related=Z")
    assert levels(book) == close_to([1000, 1050, 1100])


def test_a_dividend_recorded_under_both_names_counts_once(tiny):
    book = tiny(
        "100 - -",
        Z="- 100 98",
        actions="7 A rename related=Z; 8 A dividend amount=2; 8 Z dividend amount=2",
    )
    assert levels(book, "gross")[-1] == close_to(1000)


def test_an_old_symbol_that_trades_beside_the_new_one_is_another_company(tiny):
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


def test_a_security_renamed_and_renamed_back_keeps_one_history(tiny):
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


def test_an_isin_finds_a_security_and_can_be_used_as_its_symbol(tiny):
    book = tiny("100 -", reference="A isin=US0000000018 name=Alpha")
    record(book, prices=closes(US0000000018="- 110"))
    assert levels(book)[-1] == close_to(1050)
    assert [(row.security, row.name) for row in book.securities("US0000000018")] == [("A", "Alpha")]


def test_an_isin_shared_by_two_listings_finds_both(tiny):
    book = tiny(reference="A isin=US0000000018; B isin=US0000000018")
    assert book.securities("US0000000018").column("security") == ["A", "B"]


RENAME = "9 A rename related=Z"


@pytest.mark.parametrize(
    ("back_filled", "expected_codes"),
    [
        ("100.099998 100.099998 98.099998", []),  # single precision
        ("100.1 100.11 98.1", []),  # a corrected cent
        ("100.1 101.5 98.1", ["closes-disagree"]),
        ("10.01 100.1 98.1", ["closes-disagree"]),
    ],
)
def test_noise_or_a_corrected_close_does_not_split_a_renamed_company(
    tiny, back_filled, expected_codes
):
    book = tiny(
        "100.1 100.1 98.1 -", Z=f"{back_filled} 98.1", actions=f"{RENAME}; 8 Z dividend amount=2"
    )
    assert levels(book, "gross") == close_to([1000] * 4)
    assert codes(book.levels("X")) == expected_codes and len(book.securities("Z")) == 1


@pytest.mark.parametrize(
    "earlier_action", ["7 Z bankruptcy price=0", "7 Z suspension", "7 Z dividend amount=3"]
)
@pytest.mark.parametrize(
    ("earlier_closes", "listing", "expected_codes"),
    [
        ("- - -", "; 9 Z listing", []),
        ("7 7 -", "; 9 Z listing", []),
        ("7 7 -", "", ["symbol-presumed"]),
    ],
)
def test_a_company_inherits_nothing_from_the_earlier_holder_of_its_new_symbol(
    tiny, earlier_action, earlier_closes, listing, expected_codes
):
    book = tiny(
        "100 100 100 -", Z=f"{earlier_closes} 110", actions=f"{earlier_action}; {RENAME}{listing}"
    )
    assert levels(book, "gross") == close_to([1000, 1000, 1000, 1050])
    assert codes(book.levels("X")) == expected_codes


@pytest.mark.parametrize("distress", ["bankruptcy price=0", "suspension"])
def test_distress_under_the_new_symbol_is_another_companys_unless_closes_link_them(tiny, distress):
    book = tiny("100 100 100 -", Z="- - - 110", actions=f"7 Z {distress}; {RENAME}")
    assert levels(book) == close_to([1000, 1000, 1000, 1050])
    assert mentions(
        book.levels("X").warnings, "a different company", "a `listing` of Z on 2025-01-09"
    )


def test_a_suspension_that_is_back_filled_with_its_closes_is_the_companys(tiny):
    book = tiny("100 100 50 -", Z="100 100 50 50", actions=f"7 Z suspension; {RENAME}")
    assert levels(book) == close_to([1000] * 4)


def test_an_action_under_a_symbol_not_then_in_use_is_applied_with_a_notice(tiny):
    book = tiny("100 98 98 -", Z="- - - 98", actions=f"7 Z dividend amount=2; {RENAME}")
    assert levels(book, "gross")[-1] == close_to(1000)
    assert codes(book.levels("X")) == book.check().column("check") == ["symbol-presumed"]
    record(book, actions="7 A dividend amount=2")
    assert levels(book, "gross")[-1] == close_to(1000) and not book.levels("X").findings


def test_back_filled_data_applies_as_far_back_as_the_earlier_holders_exit(tiny):
    book = tiny(
        "100 100 98 -", Z="5 100 98 98", actions=f"6 Z delisting; 8 Z dividend amount=2; {RENAME}"
    )
    assert levels(book, "gross") == close_to([1000] * 4)


def test_an_old_symbol_is_the_companys_until_another_company_trades_under_it(tiny):
    book = tiny(
        "100 100 98 7 3.5",
        Z="- 100 98 98 98",
        actions="7 A rename related=Z; 8 A dividend amount=2; 10 A split new=2 old=1",
    )
    assert levels(book, "gross") == close_to([1000] * 5)
    assert mentions(
        book.levels("X").warnings, "A from 2025-01-09 is assumed to be a different company"
    )


def test_closes_of_another_size_under_the_new_symbol_are_not_filled_into_a_gap(tiny):
    book = tiny("100 - 100 -", Z="- 7 - 100", actions=RENAME)
    assert levels(book) == close_to([1000] * 4)


def test_only_the_last_of_several_names_need_have_closes(tiny):
    book = tiny(
        "- - 7 7", Z="100 110 120 130", actions="7 A rename related=Y; 9 Y rename related=Z"
    )
    assert levels(book) == close_to([1000, 1050, 1100, 1150])


def test_a_listing_is_obeyed_though_no_exit_is_recorded(tiny):
    book = tiny("100 100 104 52", actions="8 A listing; 9 A split new=2 old=1")
    assert levels(book) == close_to([1000] * 4) and units(book, 9)["A"] == 5
    assert codes(book.levels("X")) == ["symbol-taken"]


def test_a_first_listing_does_not_create_a_second_security(tiny):
    book = tiny(
        "100 100 100 100",
        C="- - 50 55",
        actions="8 C listing",
        rebalances="8 C 1 selection_date=7",
        reference="C currency=EUR date=7",
        fx="6 EUR USD 2",
    )
    assert units(book, 9) == close_to({"C": 10}) and len(book.securities("C")) == 1


def test_a_spun_off_company_that_lists_after_its_ex_date_is_the_same_security(tiny):
    book = tiny(
        "100 80 80", C="- - 30", actions="7 A spin_off new=1 old=1 related=C price=20; 8 C listing"
    )
    assert levels(book) == close_to([1000, 1000, 1050])


@pytest.mark.parametrize("late", ["bankruptcy", "suspension"])
def test_an_action_after_a_companys_exit_does_not_apply_to_the_symbols_next_holder(tiny, late):
    book = tiny(
        "100 100 100 100 100",
        C="9 - - 50 55",
        actions=f"6 C delisting; 7 C {late}",
        rebalances="9 C 1",
    )
    assert levels(book)[-1] == close_to(1100)


@pytest.mark.parametrize(
    ("actions", "when_issued"),
    [
        ("7 A rename related=P; 7 P spin_off new=1 old=2 related=A price=40", "-"),
        (
            "7 A rename related=P; 7 C rename related=A; 7 A spin_off new=1 old=2 related=C price=40",
            "-",
        ),
        (
            "7 A rename related=P; 7 C rename related=A; 7 P spin_off new=1 old=2 related=A price=40",
            "40",
        ),
    ],
)
def test_a_spun_off_company_that_takes_its_parents_symbol_is_a_second_security(
    tiny, actions, when_issued
):
    book = tiny("100", C=when_issued, actions=actions)
    assert units(book, 6, next_open=True) == {"A": 2.5, "B": 5, "P": 5}
    record(book, prices={"P": "- 80 80", "A": "- - 80", "B": "- 100 100"})
    assert levels(book) == close_to([1000, 1000, 1100])


def test_a_split_under_the_symbol_that_a_spun_off_company_takes_that_day_is_the_parents(tiny):
    book = tiny(
        "100 40",
        P="- 160",
        actions="7 A rename related=P; 7 A split new=1 old=2; 7 P spin_off new=1 old=1 related=A price=40",
    )
    assert levels(book) == close_to([1000, 1000]) and units(book, 7)["P"] == 2.5


@pytest.mark.parametrize("earlier", ["bankruptcy", "suspension", "delisting", "rename related=Y"])
def test_a_spun_off_company_is_not_the_company_that_had_its_symbol_before(tiny, earlier):
    book = tiny(
        "100 100 80 80",
        C="21 21 20 30",
        actions=f"7 C {earlier}; 8 A spin_off new=1 old=1 related=C price=20",
        rebalances="8 A 0.5; 8 C 0.5",
    )
    record(book, prices=[{"date": "2024-06-03", "security": "C", "close": 21}])
    assert levels(book) == close_to([1000, 1000, 1000, 1250])


def test_a_spin_off_of_the_parent_itself_is_an_error(tiny):
    book = tiny(
        "100 -",
        Z="- 80",
        actions="7 A rename related=Z; 7 A spin_off new=1 old=1 related=Z price=20",
    )
    with pytest.raises(CannotCalculate, match="the same company"):
        book.levels("X")


@pytest.mark.parametrize("exit_", ["8 A merger related=Q;", "8 A merger;", ""])
def test_a_target_is_replaced_by_the_acquirer_that_takes_its_symbol(tiny, exit_):
    book = tiny(
        "100 100 40 44",
        Q="40 40",
        actions=f"{exit_} 8 Q rename related=A",
        decisions="8 replace A related=Q price=100",
    )
    assert levels(book) == close_to([1000, 1000, 1000, 1050])
    assert units(book, 9) == close_to({"A": 12.5, "B": 5})


def test_a_merger_dated_after_the_acquirer_took_the_symbol_is_still_the_targets(tiny):
    book = tiny("100 40 40 44", "40", actions="7 B rename related=A; 8 A merger related=B")
    assert levels(book) == close_to([1000, 1000, 1000, 1100])


def test_a_company_delisted_on_the_day_of_its_rename_is_deleted(tiny):
    book = tiny("100 - -", Z="- 100 50", actions="7 A rename related=Z; 7 Z delisting")
    assert levels(book) == close_to([1000, 1000, 1000])


def test_a_replacement_of_a_company_by_itself_does_nothing_and_says_so(tiny):
    book = tiny(
        "100 -", Z="- 100", actions="7 A rename related=Z", decisions="7 replace A related=Z"
    )
    assert units(book, 7, next_open=True) == {"B": 5, "Z": 5}
    assert codes(book.levels("X")) == ["idle-decision"]


SWAP = "7 A rename related=B; 7 B rename related=A"


def test_on_the_day_of_a_swap_an_action_and_a_decision_mean_the_new_holder(tiny):
    book = tiny(
        "100 49",
        "50 96",
        actions=f"{SWAP}; 7 A dividend amount=1; 7 B dividend amount=4",
        decisions="7 ignore A action=dividend",
    )
    # 10 units fall by 1, unpaid; 5 units fall by 4, which is reinvested.
    assert levels(book, "gross")[-1] == close_to(970 / 0.98)
    assert mentions(
        book.levels("X").warnings,
        "B changes hands",
        "the company that takes the symbol, formerly A",
    )


def test_a_rebalance_says_which_holder_of_a_swapped_symbol_it_takes(tiny):
    book = tiny("100 50 50", "50 100 110", actions=SWAP, rebalances="7 A 1 selection_date=6")
    assert levels(book)[-1] == close_to(1100)
    assert mentions(
        book.levels("X").warnings,
        "A passes to another security",
        "the one that had it on 2025-01-06",
    )


def test_companies_that_swap_symbols_keep_their_currencies(tiny):
    book = tiny(
        "100 50",
        "50 100",
        actions=SWAP,
        reference="A currency=USD; B currency=CAD",
        fx="6 CAD USD 0.8",
    )
    assert levels(book) == close_to([1000, 1000])


def test_a_back_filled_currency_does_not_undo_a_later_change(tiny):
    book = tiny(
        "125 100 100 -",
        Z="- - - 100",
        actions=RENAME,
        reference="A currency=CAD; Z currency=CAD; A currency=USD date=7",
        fx="6 CAD USD 0.8",
    )
    assert levels(book) == close_to([1000] * 4)


def test_a_rename_may_name_the_company_by_its_isin(tiny):
    book = tiny(
        "100 -",
        Z="- 110",
        reference="A isin=US0000000018",
        actions="7 US0000000018 rename related=Z",
    )
    assert levels(book)[-1] == close_to(1050)


@pytest.mark.parametrize("original_record", ["", "7 Q spin_off new=1 old=1 related=A price=40"])
def test_a_spin_off_may_be_back_filled_under_the_parents_later_name(tiny, original_record):
    book = tiny(
        "100 40 40 40",
        Q="- 60 60",
        N="- 60 60 66",
        actions=f"""7 A rename related=Q; 9 Q rename related=N; {original_record}
                    7 N spin_off new=1 old=1 related=A price=40""",
    )
    assert levels(book) == close_to([1000, 1000, 1000, 1030])


def test_a_decision_means_the_new_holder_of_a_symbol_whose_old_one_left_the_day_before(tiny):
    book = tiny(
        "100 100 - -",
        T="20 20 100 100",
        N="50 50 50 55",
        actions="7 T delisting; 8 A rename related=T",
        decisions="8 replace T related=N",
    )
    assert levels(book)[-1] == close_to(1050) and not book.levels("X").findings


@pytest.mark.parametrize(
    ("closes_of_a", "expected_codes"), [("100 101", []), ("100 7", ["symbol-presumed"])]
)
def test_closes_under_the_old_symbol_alone_are_the_companys(tiny, closes_of_a, expected_codes):
    book = tiny(closes_of_a, actions="7 A rename related=Z")
    assert book.holdings("X", "2025-01-07")[1].price == float(closes_of_a.split()[1])
    assert codes(book.levels("X")) == expected_codes


def test_a_back_fill_that_starts_in_a_new_currency_is_the_companys(tiny):
    book = tiny(
        "100 100 - -",
        Z="- - 880 880",
        actions=RENAME,
        reference="A currency=HRK date=8",
        fx="6 USD HRK 8",
    )
    assert levels(book) == close_to([1000, 1000, 1050, 1050])


def test_a_spun_off_company_that_takes_a_targets_symbol_does_not_take_its_closes(tiny):
    # The target's change of currency could explain the jump from its 100 to K's 10.
    book = tiny(
        "100 - 10 11",
        "50 40 40 40",
        K="- 10",
        reference="A date=7 currency=EUR; K currency=USD",
        fx="6 EUR USD 1",
        actions="7 B spin_off new=1 old=1 related=K price=10; 8 A merger related=K; "
        "8 K rename related=A",
        decisions="8 replace A related=K",
    )
    # The spin-off gives 10 units of K, and there are 50 more for the target's 500.
    assert levels(book) == close_to([1000, 1000, 1000, 1060])


@pytest.mark.parametrize("other_amount", [2, 2.01])
def test_an_ignored_action_is_ignored_under_both_symbols(tiny, other_amount):
    book = tiny(
        "100 100 -",
        Z="- - 100",
        actions=f"8 A rename related=Z; 8 Z dividend amount=2; 8 A dividend amount={other_amount}",
        decisions="8 ignore Z action=dividend",
    )
    assert levels(book, "gross")[-1] == close_to(1000)
