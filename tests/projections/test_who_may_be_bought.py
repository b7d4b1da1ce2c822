"""How reviews, replacements and end-of-day files handle suspensions, deletions and spin-offs."""

import csv

import pytest

from tests.domain.test_miller_howard import names, stocks
from tests.domain.test_solactive import partnerships
from tests.markets import change, held, market, weights
from tests.tiny import close_to, mentions, record

THIRD_TIER = 0.24 * 3 / 35


def codes(result):
    return {finding.code for finding in result.findings}


def due_decisions(book, ticker):
    return [
        (str(decision.date), decision.type, decision.security)
        for decision in book.replacements(ticker)
    ]


def delivered_rows(book, folder, date, name):
    assert book.close_day(date, folder)[0].result == "published"
    with next(folder.rglob(f"*_{date}_{name}*.csv")).open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def mhdp(book):
    """June's review selects on the 28th and takes effect on 2 July. It adds S35 and deletes S34."""

    def build(prices=None, **others):
        market(book, "MHDP", "2024-06-10", "2024-07-10", stocks() | others, prices)
        change(book, "2024-06-27", "S34", pe_ratio=-1)
        return book

    return build


def assert_equal_weights(book, members):
    assert held(book, "MHDP", "2024-07-03") == close_to(dict.fromkeys(members, 1 / 30))


def test_a_suspended_stock_is_not_a_candidate_whatever_vendors_quote(mhdp):
    record(book := mhdp(), actions="2024-06-12 S10 suspension")
    book.backfill("MHDP", "2024-07-10")
    assert_equal_weights(book, set(names(5, 36)) - {"S10", "S34"})
    assert book.trail("MHDP", "2024-07-02", "S10")[0].rule == "is suspended since 2024-06-12"


def test_quotes_during_a_suspension_do_not_enter_a_field(book):
    quotes = {"M00": {"2024-03-05": 1, "2024-03-07": None}}
    market(book, "YMLP", "2024-02-01", "2024-03-07", partnerships(), quotes)
    record(book, actions="2024-03-04 M29 suspension; 2024-03-04 M00 suspension")
    record(book, actions="2024-03-07 M00 resumption")
    book.amend("YMLP", {"formulas": {"market_cap": "close * 1e8"}}, "2024-03-01", reason="Test")
    size = next(row for row in book.trail("YMLP", "2024-03-15", "M00") if row.step == "size")
    assert size.value == 10 * 1e8


def test_a_stock_that_the_committee_removed_does_not_return_as_a_replacement(mhdp):
    record(book := mhdp(), actions="2024-06-14 S20 merger")
    book.backfill("MHDP", "2024-06-11")
    book.replace("MHDP", "S10", "2024-06-12", reason="Late filings")
    book.backfill("MHDP", "2024-06-17")
    assert held(book, "MHDP", "2024-06-17").keys() == set(names(5, 36)) - {"S10", "S20"}


def test_a_stock_deleted_for_its_suspension_may_return_once_it_trades(mhdp):
    actions = "2024-06-11 S10 suspension; 2024-06-13 S10 resumption; 2024-06-14 S20 merger"
    record(book := mhdp(), actions=actions)
    book.backfill("MHDP", "2024-06-17")
    assert held(book, "MHDP", "2024-06-17").keys() == set(names(5, 35)) - {"S20"}


@pytest.mark.parametrize(
    ("date", "deleted", "event"),
    [
        ("2024-06-28", "S20", "suspension"),
        ("2024-07-01", "S20", "merger"),
        ("2024-07-01", "S20", "bankruptcy price=0"),
        ("2024-07-01", "S35", "suspension"),
        ("2024-07-02", "S20", "suspension"),
        ("2024-07-02", "S35", "merger"),
        ("2024-07-02", "S35", "bankruptcy price=0"),
    ],
)
def test_thirty_names_are_bought_whichever_stock_is_deleted_after_the_selection(
    mhdp, date, event, deleted
):
    record(book := mhdp(), actions=f"{date} {deleted} {event}")
    book.backfill("MHDP", "2024-07-10")
    assert_equal_weights(book, set(names(5, 36)) - {deleted, "S34"})


def test_a_place_that_no_decision_can_fill_is_a_finding(mhdp):
    record(book := mhdp(), actions="2024-07-02 S20 bankruptcy price=0")
    assert mentions(book.backfill("MHDP", "2024-07-10").warnings, "S20", "stays empty")
    assert len(held(book, "MHDP", "2024-07-03")) == 29


def test_a_replacement_takes_account_of_a_review_that_is_not_yet_approved(mhdp):
    record(book := mhdp(), actions="2024-07-01 S20 merger")
    book.backfill("MHDP", "2024-07-01")
    assert book.schedule("MHDP", "2024-07-02", "2024-07-02")[0].status == "open"
    book.backfill("MHDP", "2024-07-10")
    assert_equal_weights(book, set(names(5, 36)) - {"S20", "S34"})


@pytest.mark.parametrize("parent", ["S20", "S35"])
@pytest.mark.parametrize("priced", [True, False])
@pytest.mark.parametrize("spun_off_price", [3, 7])
def test_the_larger_part_of_a_spin_off_takes_the_place_in_the_upcoming_review(
    mhdp, parent, priced, spun_off_price
):
    prices = {
        parent: {"2024-07-01": 10 - spun_off_price},
        "KID": {"2024-06-01": None, "2024-07-01": spun_off_price},
    }
    book = mhdp(prices, KID={"exchange": "NYSE"})
    terms = "new=1 old=1 related=KID"
    if priced:
        terms += f" price={spun_off_price}"
    record(book, actions=f"2024-07-01 {parent} spin_off {terms}")
    book.backfill("MHDP", "2024-07-10")
    assert_equal_weights(
        book, set(names(5, 35)) - {"S34", parent} | {parent if spun_off_price < 5 else "KID"}
    )


def test_the_close_is_blocked_until_a_deleted_addition_of_the_review_is_replaced(mhdp, tmp_path):
    (book := mhdp()).backfill("MHDP", "2024-07-02")
    record(book, actions="2024-07-01 S35 merger")
    assert "replace S35 by S36" in book.close_day("2024-07-02", tmp_path)[0].detail


def test_a_review_is_not_changed_once_a_level_based_on_it_is_published(mhdp, tmp_path):
    (book := mhdp()).backfill("MHDP", "2024-07-03")
    book.close_day("2024-07-03", tmp_path)
    record(book, actions="2024-07-01 S35 suspension")
    assert book.backfill("MHDP", "2024-07-03").commit is None


def test_a_decision_dated_on_a_published_day_is_a_finding(mhdp, tmp_path):
    (book := mhdp()).backfill("MHDP", "2024-06-14")
    book.close_day("2024-06-14", tmp_path)
    record(book, actions="2024-06-12 S20 merger")
    assert "back-dated" in codes(book.backfill("MHDP", "2024-06-14"))


@pytest.fixture
def ymlp(book):
    """March's review selects on the 7th and takes effect on the 15th. It adds M29 and deletes M24."""
    market(book, "YMLP", "2024-02-01", "2024-03-20", partnerships())
    change(book, "2024-03-01", "M29", latest_distribution=2, ebitda_per_unit=20)
    change(book, "2024-03-01", "M28", latest_distribution=0.755, ebitda_per_unit=1.55)
    return book


@pytest.mark.parametrize("date", ["2024-03-08", "2024-03-15"])
def test_a_replacement_comes_from_the_latest_selection_days_reserves(ymlp, date):
    record(ymlp, actions=f"{date} M23 merger")
    ymlp.backfill("YMLP", "2024-02-01")
    assert ymlp.reserves("YMLP", date).column("security") == ["M24", "M28", "M25", "M26", "M27"]
    assert [decision.related for decision in ymlp.replacements("YMLP")] == [
        "M28"
    ]  # M24 is still held


@pytest.mark.parametrize("event", ["delisting", "suspension", "bankruptcy price=0"])
def test_a_reserve_takes_the_place_of_a_partnership_that_was_about_to_join(ymlp, event):
    record(ymlp, actions=f"2024-03-11 M29 {event}")
    ymlp.backfill("YMLP", "2024-03-20")
    after = held(ymlp, "YMLP", "2024-03-18")
    assert after.keys() == {f"M{n:02}" for n in range(25)}
    assert after["M24"] == close_to(THIRD_TIER)


MEMBER = {"security_type": "common", "sector": "Energy", "country": "US", "benchmarks": "SNM500"}


@pytest.fixture
def snmdiv(book):
    """June's review selects on 31 May, is fixed on the 14th and takes effect on the 21st."""
    fields = MEMBER | {"market_cap": 5e9, "trailing_yield": 0.04}
    market(book, "SNMDIV", "2024-05-29", "2024-06-25", dict.fromkeys(["A", "B", "NEW"], fields))
    change(book, "2024-05-29", "NEW", benchmarks="SN1000")
    change(book, "2024-05-31", "NEW", benchmarks="SNM500")
    book.backfill("SNMDIV", "2024-06-21")
    return book


@pytest.mark.parametrize("date", ["2024-06-03", "2024-06-17"])
@pytest.mark.parametrize("event", ["delisting", "suspension"])
def test_what_cannot_be_bought_is_neither_announced_nor_bought(snmdiv, tmp_path, date, event):
    assert "NEW" in weights(snmdiv, "SNMDIV", "2024-06-21")
    record(snmdiv, actions=f"{date} NEW {event}")
    assert [row["change"] for row in delivered_rows(snmdiv, tmp_path, date, "announcements")] == [
        "rebalance"
    ]
    with next(tmp_path.rglob("*proforma*")).open() as file:
        targets = {row["security"]: float(row["target_weight"]) for row in csv.DictReader(file)}
    assert targets == close_to({"A": 0.5, "B": 0.5})
    assert "back-dated" not in codes(snmdiv.backfill("SNMDIV", "2024-06-25"))
    assert held(snmdiv, "SNMDIV", "2024-06-24") == close_to(targets)


def test_an_addition_that_exits_before_the_effective_date_is_not_announced(snmdiv, tmp_path):
    record(snmdiv, actions="2024-06-10 NEW merger")
    announced = delivered_rows(snmdiv, tmp_path, "2024-06-03", "announcements")
    assert [row["change"] for row in announced] == ["rebalance"]


def test_an_addition_that_trades_again_by_the_effective_date_is_bought(snmdiv):
    record(snmdiv, actions="2024-06-03 NEW suspension; 2024-06-21 NEW resumption")
    assert snmdiv.backfill("SNMDIV", "2024-06-25").commit is None
    assert held(snmdiv, "SNMDIV", "2024-06-24")["NEW"] == close_to(1 / 3)


STOCK = {
    "security_type": "common",
    "exchange": "NYSE",
    "shares_outstanding": 3e8,
    "free_float": 1,
    "adtv_60d": 1e8,
    "trailing_yield": 0.05,
    "dividend_frequency": 4,
}


def spin_off(book, parent_price, spun_off_price, terms="", **fields):
    """A is worth 3 billion until 29 August, and a company needs 2 billion to stay in the index."""
    prices = {
        "A": {"2024-08-29": parent_price},
        "KID": {"2024-08-01": None, "2024-08-29": spun_off_price},
    }
    securities = dict.fromkeys(["A", "B", "KID"], STOCK)
    securities |= {name: STOCK | own for name, own in fields.items()}
    market(book, "NYDVHI", "2024-08-01", "2024-09-06", securities, prices)
    record(book, actions=f"2024-08-29 A spin_off new=1 old=1 related=KID {terms}")


def test_a_company_spun_off_from_an_upcoming_addition_is_screened(book):
    spin_off(book, 8, 2, "price=2", A={"exchange": "OTC"})
    change(book, "2024-08-20", "A", exchange="NYSE")
    book.backfill("NYDVHI", "2024-09-06")
    assert held(book, "NYDVHI", "2024-09-03") == close_to({"A": 8 / 18, "B": 10 / 18})


def test_a_spun_off_company_is_screened_even_if_it_first_trades_after_the_review(book, tmp_path):
    securities = {"A": STOCK | {"exchange": "OTC"}, "B": STOCK, "KID": STOCK}
    prices = {"A": {"2024-08-29": 8}, "KID": {"2024-08-01": None, "2024-09-05": 2}}
    market(book, "NYDVHI", "2024-08-01", "2024-09-06", securities, prices)
    change(book, "2024-08-20", "A", exchange="NYSE")
    record(book, actions="2024-08-29 A spin_off new=1 old=1 related=KID price=2")
    book.backfill("NYDVHI", "2024-09-04")
    book.close_day("2024-09-04", tmp_path, force=True, reason="KID has no close yet")
    assert str(book.status()[0].published) == "2024-09-04"
    assert due_decisions(book, "NYDVHI") == [("2024-09-05", "remove", "KID")]


def test_a_parent_is_removed_before_the_ex_date_if_the_terms_show_no_part_is_eligible(book):
    spin_off(book, 4, 4, "price=5")
    assert "back-dated" not in codes(book.backfill("NYDVHI", "2024-08-28"))
    assert held(book, "NYDVHI", "2024-08-29") == {"B": 1}
    book.backfill("NYDVHI", "2024-09-06")
    assert book.levels("NYDVHI")[-1].price == 1000


def test_a_removal_that_only_the_closes_justify_is_back_dated_with_a_finding(book):
    spin_off(book, 4, 4)
    assert "spin-off-unforeseen" in codes(book.backfill("NYDVHI", "2024-08-28"))
    assert mentions(book.backfill("NYDVHI", "2024-08-29").warnings, "back-dated to 2024-08-28")
    assert book.levels("NYDVHI")[-1].price == 1000


def test_a_removal_is_not_back_dated_to_a_day_that_is_already_published(book, tmp_path):
    spin_off(book, 4, 4)
    book.backfill("NYDVHI", "2024-08-28")
    delivered_rows(book, tmp_path, "2024-08-28", "IDX")
    assert due_decisions(book, "NYDVHI") == [
        ("2024-08-29", "remove", name) for name in ("A", "KID")
    ]
    assert "decision-late" in codes(book.backfill("NYDVHI", "2024-09-06"))
    assert book.levels("NYDVHI")[-1].price == 900


def test_one_eligible_spun_off_company_of_two_keeps_the_parent_until_the_ex_date(book):
    spin_off(book, 1, 1, "price=1", BIG={"dividend_frequency": 0})
    record(book, actions="2024-08-29 A spin_off id=2 new=0.8 old=1 related=BIG price=10")
    book.backfill("NYDVHI", "2024-08-01")
    assert due_decisions(book, "NYDVHI") == [
        ("2024-08-29", "remove", name) for name in ("A", "KID")
    ]
