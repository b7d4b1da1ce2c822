"""Reviews and replacements under the rule book of the Miller/Howard dividend index, MHDP."""

import pytest

from ledger import Refused
from tests.markets import dropped_by, held, market, weights
from tests.tiny import close_to, mentions, record

ELIGIBLE = {
    "exchange": "NASDAQ Global Select",
    "security_type": "common",
    "dividend_frequency": 4,
    "paid_last_two_quarters": True,
    "dividend_cut_12m": False,
    "market_cap": 2e9,
    "adtv_3m": 5e6,
    "book_value_per_share": 5,
    "dividend_growth_1y": 0,
    "pe_ratio": 10,
    "roic": 0.1,
    "projected_dividend_growth": 0.05,
}


def stocks(count=100, **special):
    """The lower the number, the higher both yield and momentum."""
    return {
        f"S{n:02}": ELIGIBLE
        | {"indicated_yield": 0.1 - n / 2000, "total_return_26w": 0.5 - n / 200}
        | special.get(f"S{n:02}", {})
        for n in range(count)
    }


def names(first, last):
    return [f"S{n:02}" for n in range(first, last + 1)]


def test_the_selection_keeps_the_top_deciles_and_trims_momentum_outliers(book):
    market(book, "MHDP", "2024-01-10", "2024-01-10", stocks())
    # 40 are in the top deciles; the 35 with most momentum are S00 to S34; the top 5 are dropped.
    assert weights(book, "MHDP", "2024-01-10") == close_to(dict.fromkeys(names(5, 34), 1 / 30))
    last = book.trail("MHDP", "2024-01-10", "S40")[-1]
    assert (last.step, last.outcome, last.value, last.rank) == (
        "top yield deciles",
        "dropped",
        close_to(0.08),
        41,
    )
    assert "the first 40 of 100" in last.rule


def test_deciles_count_the_ineligible_but_not_funds(book):
    special = {
        "S00": {"security_type": "reit"},
        "S01": {"security_type": "etf"},
        "S02": {"market_cap": 1e9},
    }
    market(book, "MHDP", "2024-01-10", "2024-01-10", stocks(**special))
    # 98 are ranked, and 40% of that is 39.2: the first 40 are S00 and S03 to S41.
    assert [
        dropped_by(book, "MHDP", "2024-01-10", name) for name in ("S00", "S02", "S41", "S42")
    ] == ["type", "top yield deciles", "momentum", "top yield deciles"]


def test_bdcs_are_eligible_only_before_june_2016(book):
    market(book, "MHDP", "2016-03-01", "2016-06-28", stocks(S10={"security_type": "bdc"}))
    assert [
        dropped_by(book, "MHDP", effective, "S10") for effective in ("2016-03-30", "2016-06-28")
    ] == [None, "type"]


def test_a_deleted_stock_is_replaced_by_running_the_rules_without_it(book):
    market(book, "MHDP", "2024-01-10", "2024-02-01", stocks(), {"S20": {"2024-01-16": 12}})
    record(book, actions="2024-01-17 S20 merger; 2024-01-24 S21 suspension")
    book.backfill("MHDP", "2024-01-10")
    due = [
        (decision.type, decision.security, decision.related)
        for decision in book.replacements("MHDP")
    ]
    assert due == [("replace", "S20", "S35"), ("replace", "S21", "S36")]
    book.backfill("MHDP", "2024-02-01")
    assert held(book, "MHDP", "2024-02-01")["S35"] == close_to(1.2 / 30.2)
    assert not book.replacements("MHDP") and book.backfill("MHDP", "2024-02-01").commit is None


def test_two_deletions_on_one_day_get_different_replacements(book):
    market(book, "MHDP", "2024-01-10", "2024-01-18", stocks())
    record(book, actions="2024-01-17 S20 merger; 2024-01-17 S21 delisting")
    book.backfill("MHDP", "2024-01-18")
    assert held(book, "MHDP", "2024-01-18").keys() - names(5, 34) == {"S35", "S36"}


def test_if_no_new_stock_is_selected_the_rules_run_again_without_the_constituents(book):
    market(book, "MHDP", "2024-01-10", "2024-01-18", stocks(10))
    book.backfill("MHDP", "2024-01-10")  # S00 to S03
    # The top six are now in the deciles, but only the two with the most momentum are selected.
    for name, value in (("top_yield_share", 0.6), ("after_momentum", 2)):
        book.decide("MHDP", "set_parameter", "2024-01-11", name=name, value=value, reason="Test")
    book.replace("MHDP", "S03", "2024-01-17", reason="Late filings")
    assert list(held(book, "MHDP", "2024-01-18")) == ["S00", "S01", "S02", "S04"]


def test_constituents_stay_in_the_deciles_when_a_replacement_is_sought(book):
    ineligible = {name: {"book_value_per_share": -1} for name in names(30, 40)}
    market(book, "MHDP", "2024-01-10", "2024-01-18", stocks(**ineligible))
    record(book, actions="2024-01-17 S20 delisting")
    # 40% of the other 99 ends at S40, and every eligible stock down to there is already held.
    receipt = book.backfill("MHDP", "2024-01-18")
    assert "no-replacement" in [finding.code for finding in receipt.findings]
    assert held(book, "MHDP", "2024-01-18").keys() == set(names(0, 29)) - {"S20"}


def test_a_stock_that_the_committee_removes_stays_in_the_deciles(book):
    ineligible = {name: {"book_value_per_share": -1} for name in names(30, 39)}
    market(book, "MHDP", "2024-01-10", "2024-01-18", stocks(**ineligible))
    book.backfill("MHDP", "2024-01-10")
    # S20 still trades, so S40 remains the 41st yield of 100.
    with pytest.raises(Refused, match="no security can replace S20"):
        book.replace("MHDP", "S20", "2024-01-17", reason="Late filings")


def test_a_stock_deleted_at_a_price_of_zero_is_not_replaced(book):
    market(book, "MHDP", "2024-01-10", "2024-01-18", stocks())
    record(book, actions="2024-01-17 S20 bankruptcy price=0")
    book.backfill("MHDP", "2024-01-18")
    assert len(held(book, "MHDP", "2024-01-18")) == 29


def test_the_growth_test_can_be_waived_for_one_review_when_too_few_pass(book):
    market(
        book,
        "MHDP",
        "2024-01-10",
        "2024-04-03",
        stocks(**{name: {"dividend_growth_1y": -0.01} for name in names(20, 99)}),
    )
    assert mentions(
        book.review("MHDP", "2024-01-10").warnings,
        "only 20 securities passed the step 'earnings', fewer than 30",
    )
    book.decide("MHDP", "waive", "2024-01-10", name="dividend growth", reason="Too few eligible")
    assert [
        len(weights(book, "MHDP", effective)) for effective in ("2024-01-10", "2024-04-03")
    ] == [30, 20]


def test_bloomberg_names_and_percentages_are_understood(book):
    book.record(
        reference=[
            {"security": "A", "EQY_DVD_YLD_IND": 4.1, "CUR_MKT_CAP": 2e9, "EFF_TAX_RATE": "21%"}
        ]
    )
    assert {row.key: row.value for row in book.history("reference")} == {
        "A indicated_yield": "0.041",
        "A market_cap": "2000000000",
        "A tax_rate": "0.21",
    }
