"""The spellings that a review accepts, and its findings about values that it does not know."""

import pytest

from ledger import CannotCalculate
from tests.domain.test_miller_howard import stocks
from tests.domain.test_s_network import benchmark
from tests.markets import change, market, weights
from tests.tiny import close_to, record

BASE = "2024-01-10"


def unknown(book, ticker):
    findings = book.review(ticker, BASE).findings
    return [
        finding.message.removeprefix(f"{ticker}: ")
        for finding in findings
        if finding.code == "unknown-value"
    ]


def own_index(book, securities, selection=(), weighting=(), **keys):
    """Define X with the given steps and equal weights, over securities with the given fields."""
    definition = {
        "name": "X",
        "currency": "USD",
        "calendar": "XNYS",
        "base_level": 100,
        "schedule": [{"months": [3], "effective": "third friday"}],
        "selection": list(selection),
        "weighting": [{"step": "equal"}, *weighting],
    }
    book.define({"ticker": "X", "base_date": BASE} | definition | keys)
    book.record(
        closes=[{"date": BASE, "security": name, "close": 10} for name in securities],
        reference=[{"security": name} | fields for name, fields in securities.items()],
    )


def test_the_usual_separators_and_sector_names_select_the_same_stocks(book):
    special = {
        "A00": {"sector": "Telecommunication Services"},
        "B00": {"benchmarks": "SN1000,SNM500", "sector": "consumer cyclical"},
        "C00": {"benchmarks": "snm500; SN1000"},
        "D00": {"benchmarks": "SN1000|SNM 500", "sector": "10"},
        "E00": {"benchmarks": "['SN1000', 'SNM500']", "security_type": "Ordinary Shares"},
        "F00": {"sector": "Healthcare"},
        "H00": {"sector": "Technology"},
        "R00": {"security_type": "Equity REIT", "country": "United States of America"},
    }
    in_sp500 = {"G00": {"benchmarks": "SNM500/S&P 500®"}, "I00": {"benchmarks": "SNM500 SPX"}}
    market(book, "SNMDIV", BASE, BASE, benchmark("SNM500", **special, **in_sp500))
    chosen = weights(book, "SNMDIV", BASE).keys()
    assert chosen >= special.keys() and chosen.isdisjoint(in_sp500)
    assert unknown(book, "SNMDIV") == []
    # The stored values are as imported, so the spellings also apply to an earlier release's data.
    stored = {row.key: row.value for row in book.history("reference")}
    assert (stored["F00 sector"], stored["B00 benchmarks"]) == ("Healthcare", "SN1000,SNM500")


def test_the_benchmark_step_names_unknown_values_but_not_ineligible_ones(book):
    special = {
        "A00": {"sector": "Consumer"},
        "A01": {"sector": "Consumer"},
        "B00": {"benchmarks": "SNM500 SP5OO"},
        "C00": {"sector": "Real Estate"},
        "D00": {"benchmarks": "SN1000 Russell 1000", "sector": "Never read"},
    }
    market(book, "SNMDIV", BASE, BASE, benchmark("SNM500", **special))
    assert unknown(book, "SNMDIV") == [
        "the step 'universe' does not know the value 'SP5OO' in the field benchmarks of B00",
        "the step 'universe' does not know the value 'Consumer' in the field sector of A00, A01",
    ]


def test_a_screen_names_an_unknown_value_once_although_a_later_step_reads_it_too(book):
    special = {
        "S00": {"exchange": "Big Board"},
        "S01": {"exchange": "London Stock Exchange"},
        "S02": {"exchange": "OTC Markets"},
        "S03": {"security_type": "Preferred Stock"},
        "S04": {"security_type": "comon"},
    }
    market(book, "MHDP", BASE, BASE, stocks(**special))
    assert unknown(book, "MHDP") == [
        "the step 'exchange' does not know the value 'Big Board' in the field exchange of S00",
        "the step 'type' does not know the value 'comon' in the field security_type of S04",
    ]


@pytest.mark.parametrize(
    ("ticker", "fields", "named"),
    [
        ("NYDVHI", {"security_type": "mlp", "sector": "MLP"}, "'MLP' in the field sector"),
        ("AEDW", {"ice_sub_industry": "0302010101", "exchange": "US"}, "'US' in the field exch"),
        ("AEDW", {"ice_sub_industry": "Pipelines"}, "'Pipelines' in the field ice_sub_industry"),
    ],
)
def test_a_review_that_selects_nothing_names_the_unknown_values(book, ticker, fields, named):
    market(book, ticker, BASE, BASE, {"A": fields})
    with pytest.raises(CannotCalculate, match=named):
        book.review(ticker, BASE)


@pytest.mark.parametrize(
    "screen",
    [
        {"value": "sector", "one_of": ["Healthcare"]},
        {"value": "sector", "one_of": "wanted"},
        {"value": "first(sector, 'Energy') == 'Healthcare'"},
        {"value": "sector in 'Healthcare Utilities'"},
        {"value": "is_wanted"},
    ],
)
def test_rules_may_use_any_spelling_of_a_sector(book, screen):
    sectors = {"A": "Healthcare", "B": "Health Care", "C": "Energy", "D": "Widgets"}
    own_index(
        book,
        {name: {"sector": sector} for name, sector in sectors.items()},
        [{"step": "screen", "name": "health"} | screen],
        parameters={"wanted": ["Healthcare"]},
        formulas={"is_wanted": "sector in wanted"},
    )
    assert list(weights(book, "X", BASE)) == ["A", "B"]
    assert unknown(book, "X") == [
        "the step 'health' does not know the value 'Widgets' in the field sector of D"
    ]


def test_two_spellings_of_a_sector_share_its_cap_and_a_step_without_a_list_is_quiet(book):
    sectors = {"A": "Healthcare", "B": "Health Care", "C": "Energy", "D": "Widgets"}
    securities = {name: {"sector": sector} for name, sector in sectors.items()}
    own_index(book, securities, weighting=[{"step": "cap", "per": "sector", "limit": 0.4}])
    assert weights(book, "X", BASE) == close_to({"A": 0.2, "B": 0.2, "C": 0.3, "D": 0.3})
    assert unknown(book, "X") == []


def test_only_a_near_miss_is_unknown_in_a_field_of_the_users_own(book):
    styles = {"A": "Deep Value", "B": "deep-value", "C": "Growth"}
    screen = {"step": "screen", "value": "style", "one_of": ["Deep Value"]}
    own_index(book, {name: {"style": style} for name, style in styles.items()}, [screen])
    assert unknown(book, "X") == [
        "the step 'style' does not know the value 'deep-value' in the field style of B"
    ]


def test_the_search_for_a_replacement_names_a_value_that_it_does_not_know(book):
    market(book, "MHDP", BASE, "2024-01-18", stocks())
    change(book, "2024-01-12", "S35", exchange="Big Board")
    record(book, actions="2024-01-17 S20 delisting")
    findings = book.backfill("MHDP", "2024-01-18").findings
    (finding,) = (finding for finding in findings if finding.code == "unknown-value")
    assert finding.security == "S35" and "'Big Board'" in finding.message
