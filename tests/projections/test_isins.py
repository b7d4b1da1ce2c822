"""Facts under an ISIN that two listings share. The index holds A and B; C is outside it."""

import pytest

from ledger import Ledger
from tests.tiny import close_to, closes, codes, day, levels, record, units

ISIN = "XS0000000017"
SHARED = f"A isin={ISIN}; B isin={ISIN}"
DIVIDEND = f"7 {ISIN} dividend amount=2"


def test_a_dividend_applies_to_both_listings(tiny):
    book = tiny("100 98", "100 98", reference=SHARED, actions=DIVIDEND)
    assert levels(book, "gross") == close_to([1000, 1000])
    assert codes(book.levels("X")) == []


def test_a_split_and_an_exit_apply_to_both_listings(tiny):
    book = tiny(
        "100 50 50",
        "100 50 50",
        C="10 10 10",
        start="6 A 0.25; 6 B 0.25; 6 C 0.5",
        reference=SHARED,
        actions=f"7 {ISIN} split new=2 old=1; 7 {ISIN} merger",
    )
    assert units(book, 7) == {"A": 5, "B": 5, "C": 50}
    assert units(book, 8) == {"C": 50}


def test_a_listings_own_record_takes_priority(tiny):
    book = tiny("100 98", "100 97", reference=SHARED, actions=f"{DIVIDEND}; 7 B dividend amount=3")
    assert levels(book, "gross")[-1] == close_to(1000)


def test_a_shared_action_can_be_ignored_for_one_listing(tiny):
    book = tiny("100 98", "100 100", reference=SHARED, actions=DIVIDEND, decisions="7 ignore B")
    assert levels(book, "gross")[-1] == close_to(1000)


@pytest.mark.parametrize("second", ["B", "C"])
def test_a_listing_that_gets_the_isin_later_changes_nothing_before_then(tiny, second):
    book = tiny("100 98 98", C="5 5 5", reference=f"A isin={ISIN}", actions=DIVIDEND)
    record(book, reference=f"{second} isin={ISIN} date=8")
    assert levels(book, "gross") == close_to([1000, 1000, 1000])
    assert codes(book.levels("X")) == (["shared-isin"] if second == "B" else [])


def test_from_its_date_a_later_listing_shares_in_the_actions(tiny):
    book = tiny(
        "100 98 96",
        "100 100 98",
        reference=f"A isin={ISIN}; B isin={ISIN} date=8",
        actions=f"{DIVIDEND}; 8 {ISIN} dividend amount=2 id=second",
    )
    assert levels(book, "gross") == close_to([1000, 1000, 1000])


def test_an_isin_that_passes_to_another_security_takes_its_actions_along(tiny):
    book = tiny(
        "100 98 98",
        "100 100 97",
        reference=f"A isin={ISIN}; A isin=XS0000000025 date=8; B isin={ISIN} date=8",
        actions=f"{DIVIDEND}; 8 {ISIN} dividend amount=3",
    )
    assert levels(book, "gross") == close_to([1000, 1000, 1000])


def test_closes_under_the_isin_stay_with_the_listing_that_had_it_first(tiny):
    book = tiny("100 - -", reference=f"A isin={ISIN}; C isin={ISIN} date=8")
    record(book, prices=closes(**{ISIN: "- 110 120"}))
    assert levels(book) == close_to([1000, 1050, 1100])
    [finding] = book.levels("X").findings
    assert (finding.code, finding.severity, finding.date) == ("shared-isin", "notice", day(8))


def test_an_index_that_holds_the_isin_itself_keeps_its_dividends(tiny):
    book = tiny(
        "100 98",
        start=f"6 {ISIN} 1",
        reference=SHARED,
        actions=DIVIDEND,
        **{ISIN: "100 98"},
    )
    assert levels(book, "gross") == close_to([1000, 1000])


@pytest.mark.parametrize(("terms", "found"), [("", ["shared-isin"] * 2), ("currency=USD", [])])
def test_listings_in_two_currencies_need_the_dividend_to_state_its_currency(tiny, terms, found):
    book = tiny(
        "100 98",
        "50 49",
        reference=f"{SHARED} currency=GBP",
        fx="6 GBP USD 2; 7 GBP USD 2",
        actions=f"{DIVIDEND} {terms}",
    )
    assert codes(book.levels("X")) == found
    assert found or levels(book, "gross")[-1] == close_to(1000)


def test_a_rename_under_a_shared_isin_is_left_out(tiny):
    book = tiny("100 100", reference=SHARED, actions=f"7 {ISIN} rename related=Z")
    assert units(book, 7) == {"A": 5, "B": 5}
    assert codes(book.levels("X")) == ["shared-isin"]


def test_an_action_does_not_apply_to_another_company_that_took_a_listings_symbol(tiny):
    book = tiny(
        "100 100 100 98",
        C="10 - 50 50",
        reference=f"A isin={ISIN}; C isin={ISIN}",
        actions=f"6 C delisting; 8 C listing; 9 {ISIN} dividend amount=2",
        rebalances="8 A 0.5; 8 C 0.5",
    )
    assert levels(book, "gross")[-1] == close_to(1000)


def test_explanations_bundles_and_notices_have_the_recorded_fact(tiny, tmp_path):
    book = tiny("100 98 98", "100 98 98", reference=SHARED)
    book.close_day(day(7), tmp_path)
    record(book, actions=DIVIDEND)
    assert any(ISIN in key for key in book.explain("X", day(7))["key"] if key)
    assert book.actions("B").column("amount") == [2]
    book.restate("X", reason="A late dividend")
    book.close_day(day(8), tmp_path)
    [notice] = tmp_path.glob("2025-01-08/X/*notice.html")
    assert ISIN in notice.read_text()
    book.bundle("X", day(8), tmp_path / "bundle.jsonl")
    with Ledger.restore(tmp_path / "bundle.jsonl", tmp_path / "restored.db") as restored:
        assert levels(restored, "gross") == close_to([1000, 1000, 1000])


def test_an_action_from_before_anybody_had_the_isin_goes_to_its_first_holder_with_a_notice(tiny):
    book = tiny("100 98 98", reference=f"A isin={ISIN} date=8", actions=DIVIDEND)
    assert levels(book, "gross") == close_to([1000, 1000, 1000])
    [finding] = book.levels("X").findings
    assert (finding.code, finding.security, finding.date) == ("symbol-presumed", "A", day(7))
    record(book, reference=f"A isin={ISIN}")
    assert codes(book.levels("X")) == []


def test_an_exit_of_both_listings_leaves_the_first_ones_earlier_dividend(tiny):
    book = tiny(
        "100 98 98 98",
        C="5 5 5 5",
        reference=f"A isin={ISIN}; C isin={ISIN} date=8",
        actions=f"{DIVIDEND}; 9 {ISIN} merger",
    )
    assert levels(book, "gross") == close_to([1000] * 4)


@pytest.mark.parametrize(
    "later", [f"B isin={ISIN} date=8", f"B isin={ISIN} date=8; A isin=NONE date=8"]
)
def test_undated_reference_data_under_the_isin_does_not_apply_to_a_later_listing(tiny, later):
    reference = f"A isin={ISIN}; {ISIN} currency=GBP; {later}"
    book = tiny("100 100", reference=reference, fx="6 GBP USD 2")
    assert units(book, 7) == {"A": 2.5, "B": 5}
