"""Reviews under the rule book of the S-Network dividend indices."""

from collections import Counter

import pytest

from domain.reviews.sector_steps import apportion
from tests.markets import change, dropped_by, held, market, weights
from tests.tiny import close_to, mentions, record

SECTORS = [
    "Communication Services",
    "Consumer Discretionary",
    "Consumer Staples",
    "Energy",
    "Financials",
    "Health Care",
    "Industrials",
    "Information Technology",
    "Materials",
    "Utilities",
]


def benchmark(name, per_sector=12, countries=None, **special):
    """Ten equal sectors A to J, and REITs R. The lower the number, the higher the yield."""
    securities = {}
    for letter, sector in zip("ABCDEFGHIJR", [*SECTORS, "Real Estate"], strict=True):
        for n in range(per_sector):
            fields = {
                "security_type": "reit" if letter == "R" else "common",
                "benchmarks": "NONE" if letter == "R" else name,
            }
            fields |= {
                "sector": sector,
                "market_cap": 5e9,
                "trailing_yield": 0.09 - n / 1000 + ord(letter) / 1e6,
            }
            fields |= {"country": countries(letter, n) if countries else "US"}
            securities[f"{letter}{n:02}"] = fields | special.get(f"{letter}{n:02}", {})
    return securities | {
        symbol: securities["A00"] | fields
        for symbol, fields in special.items()
        if symbol not in securities
    }


def by_sector(chosen):
    return "".join(
        f"{letter}{count}" for letter, count in sorted(Counter(name[0] for name in chosen).items())
    )


def test_while_there_are_too_many_places_the_largest_sector_gives_one_up():
    # Rounded and held between 4 and 20, these come to 20 + 20 + 19 + 13 + 10 + 6 x 4 = 106.
    shares = dict(
        zip(
            "ABCDEFGHIJK",
            [0.26, 0.2, 0.185, 0.13, 0.1, 0.04, 0.03, 0.02, 0.015, 0.01, 0.01],
            strict=True,
        )
    )
    assert list(apportion(shares, 100, 0.04, 0.2).values()) == [
        17,
        18,
        18,
        13,
        10,
        4,
        4,
        4,
        4,
        4,
        4,
    ]


def test_while_there_are_too_few_places_the_sector_furthest_below_its_share_gets_one():
    # 20 + 13 + 13 + 12 + 12 + 12 + 8 + 4 + 4 = 98.
    shares = dict(
        zip("ABCDEFGHI", [0.21, 0.133, 0.134, 0.123, 0.12, 0.12, 0.08, 0.04, 0.04], strict=True)
    )
    assert list(apportion(shares, 100, 0.04, 0.2).values()) == [20, 14, 14, 12, 12, 12, 8, 4, 4]


def test_equal_sectors_lose_their_excess_places_in_alphabetical_order(book):
    market(book, "SNMDIV", "2024-01-10", "2024-01-10", benchmark("SNM500"))
    assert by_sector(weights(book, "SNMDIV", "2024-01-10")) == "A4B4C5D5E5F5G5H5I5J5R2"


def test_a_sector_short_of_candidates_leaves_its_places_empty(book):
    market(
        book,
        "SNMDIV",
        "2024-01-10",
        "2024-01-10",
        benchmark("SNM500", **{f"J{n:02}": {"trailing_yield": 0} for n in range(2, 12)}),
    )
    review = book.review("SNMDIV", "2024-01-10")
    assert review.column("weight") == close_to([1 / 47] * 47)
    assert mentions(review.warnings, "Utilities fills 2 of its 5 places")


def test_sp500_members_are_replaced_by_the_largest_small_caps(book):
    small = {"benchmarks": "SN2000", "trailing_yield": 0.2}
    special = {
        "C00": {"benchmarks": "SNM500 SP500"},
        "BIG": small | {"market_cap": 2e9},
        "SMALL": small | {"market_cap": 1e9},
    }
    market(book, "SNMDIV", "2024-01-10", "2024-01-10", benchmark("SNM500", **special))
    assert [dropped_by(book, "SNMDIV", "2024-01-10", name) for name in special] == [
        "universe",
        None,
        "universe",
    ]


def test_the_durable_indices_rank_twice_the_count_by_growth(book):
    def flows(growth):
        return {
            "cash_flow": 1 + growth,
            "prior_cash_flow": 1,
            "ebitda": 1 + growth,
            "prior_ebitda": 1,
        }

    special = {f"C{n:02}": flows(n / 100) for n in range(12)} | {
        "C09": flows(0.5) | {"prior_cash_flow": -1, "prior_ebitda": -1}
    }
    market(book, "SNDDMX", "2024-01-10", "2024-01-10", benchmark("SNM500", **special))
    assert [name for name in weights(book, "SNDDMX", "2024-01-10") if name[0] == "C"] == [
        "C04",
        "C05",
        "C06",
        "C07",
        "C08",
    ]


def test_an_adjusted_yield_counts_in_june_unless_it_is_old(book):
    market(book, "SNMDIV", "2024-05-01", "2024-06-21", benchmark("SNM500"))
    change(book, "2023-11-30", "C00", adjusted_yield=0.01)
    change(book, "2023-11-29", "C01", adjusted_yield=0.01)
    assert [dropped_by(book, "SNMDIV", "2024-06-21", name) for name in ("C00", "C01")] == [
        "sector places",
        None,
    ]


@pytest.mark.parametrize(("edition", "step"), [(2, None), (3, "sector places")])
def test_a_recorded_cut_lowers_the_yield_in_june_from_the_third_edition(book, edition, step):
    market(book, "SNMDIV", "2024-05-01", "2024-06-21", benchmark("SNM500"), edition=edition)
    # At a close of 10, four dividends of 0.02 yield 0.8%, which is the lowest in the sector.
    paid = {"2023-08-15": 0.3, "2023-11-15": 0.3, "2024-02-15": 0.3, "2024-05-15": 0.02}
    book.record(
        actions=[
            {"date": date, "security": "C00", "type": "dividend", "amount": amount}
            for date, amount in paid.items()
        ]
    )
    assert dropped_by(book, "SNMDIV", "2024-06-21", "C00") == step


def test_a_country_over_the_cap_gives_up_its_lowest_yields(book):
    def countries(letter, n):
        return "JP" if letter in "EFG" and n < 10 else f"{letter}{'XY'[n % 2]}".replace("R", "A")

    market(
        book,
        "SNIDIV",
        "2024-01-10",
        "2024-01-10",
        benchmark(
            "SND1000",
            14,
            countries,
            G10={"trailing_yield": 0},
            G11={"trailing_yield": 0},
            G12={"trailing_yield": 0},
            G13={"trailing_yield": 0},
        ),
    )
    # Japan starts with 30. G has no successor, and E and F have four each: 22 remain.
    review = book.review("SNIDIV", "2024-01-10")
    chosen = review.column("security")
    assert [name for name in chosen if name[0] == "E"] == [
        f"E{n:02}" for n in (0, 1, 2, 3, 4, 5, 10, 11, 12, 13)
    ]
    assert len(chosen) == 100 and mentions(
        review.warnings, "JP has 22 constituents, and the limit is 20"
    )


def test_a_quarterly_review_fills_vacancies_from_their_own_sectors(book):
    market(
        book,
        "SNMDIV",
        "2024-01-10",
        "2024-03-18",
        benchmark("SNM500"),
        {"E00": {"2024-02-01": 12, "2024-03-08": 20}},
    )
    record(book, actions="2024-02-01 C00 merger")
    book.backfill("SNMDIV", "2024-01-10")
    book.decide("SNMDIV", "remove", "2024-02-02", "F00", reason="Distress")
    change(book, "2024-03-01", "D01", benchmarks="SN1000")
    change(book, "2024-03-08", "C11", trailing_yield=0.2)
    change(book, "2024-03-08", "G11", trailing_yield=0.2)
    change(book, "2024-03-08", "H00", trailing_yield=0)
    before = held(book, "SNMDIV", "2024-01-10").keys()
    book.backfill("SNMDIV", "2024-03-18")
    after = held(book, "SNMDIV", "2024-03-18")
    assert (before - after.keys(), after.keys() - before) == (
        {"C00", "D01", "F00"},
        {"C11", "D05", "F05"},
    )
    assert list(after.values()) == close_to([0.02] * 50)


def chosen_in(book, effective, ticker="SNMDIV"):
    book.backfill(ticker, effective)
    return set(weights(book, ticker, effective))


def test_a_reits_size_is_tested_once_a_year(book):
    special = {"A11": {"market_cap": 9e9}, "R02": {"market_cap": 4e9}}
    market(book, "SNMDIV", "2024-01-10", "2024-06-21", benchmark("SNM500", **special))
    change(book, "2024-02-01", "R00", market_cap=4e9)
    change(book, "2024-02-01", "R02", market_cap=6e9)
    change(book, "2024-02-01", "R03", market_cap=4e9)
    record(book, actions="2024-02-01 R01 merger")
    march, june = (
        {name for name in chosen_in(book, date) if name[0] == "R"}
        for date in ("2024-03-15", "2024-06-21")
    )
    assert (march, june) == ({"R00", "R03"}, {"R02", "R04"})


def test_substitutes_for_sp500_members_are_picked_once_a_year(book):
    small = {"benchmarks": "SN2000", "trailing_yield": 0.2}
    special = {
        "C11": {"benchmarks": "SNM500 SP500"},
        "BIG": small | {"market_cap": 2e9},
        "SMALL": small | {"market_cap": 1e9},
    }
    market(book, "SNMDIV", "2024-01-10", "2024-06-21", benchmark("SNM500", **special))
    change(book, "2024-02-01", "SMALL", market_cap=3e9)
    record(book, actions="2024-02-01 A00 merger")
    change(book, "2024-02-01", "D00", benchmarks="SNM500 SP500")
    change(book, "2024-04-01", "D00", benchmarks="SNM500")
    march, june = (
        chosen_in(book, date) & {"BIG", "SMALL", "D00"} for date in ("2024-03-15", "2024-06-21")
    )
    assert (march, june) == ({"BIG"}, {"SMALL", "D00"})


@pytest.mark.parametrize(
    ("reit", "admitted", "assumed"),
    [
        ({"exchange": "XLON", "country": "GB"}, False, False),
        ({"exchange": "XLON", "country": "US"}, False, False),
        ({"exchange": "NYSE American", "country": "BM"}, True, False),
        ({"exchange": "OTC", "country": "US"}, False, True),
        ({"country": "US"}, True, False),
        ({"country": "GB"}, True, True),
        ({"country": "JP"}, False, False),
    ],
)
def test_a_reit_qualifies_by_where_it_is_listed(book, reit, admitted, assumed):
    securities = benchmark("SNM500", A11={"country": "GB"}, R00=reit)
    listed = {
        name: fields if name == "R00" else fields | {"exchange": "NYSE"}
        for name, fields in securities.items()
    }
    review = market(book, "SNMDIV", "2024-01-10", "2024-01-10", listed).review(
        "SNMDIV", "2024-01-10"
    )
    assert ("R00" in review.column("security")) == admitted
    assert ("listing-presumed" in [finding.code for finding in review.findings]) == assumed


def test_a_member_listed_in_new_york_does_not_admit_us_reits_to_an_international_index(book):
    securities = {
        name: fields | {"exchange": "XLON", "country": "GB"}
        for name, fields in benchmark("SND1000").items()
    }
    securities["A00"] |= {"exchange": "NASDAQ", "country": "IL"}
    securities["R00"] |= {"exchange": "NYSE", "country": "US"}
    securities["R01"] |= {"exchange": "London Stock Exchange"}
    market(book, "SNIDIV", "2024-01-10", "2024-01-10", securities)
    assert weights(book, "SNIDIV", "2024-01-10").keys() & {"R00", "R01"} == {"R01"}


@pytest.mark.parametrize(
    ("replacement", "later_action", "additions"),
    [
        ("C11", "", {"C11", "J05"}),
        ("D11", "", {"D11", "J05"}),
        ("C01", "", {"C05", "J05"}),
        ("D11", "2024-02-20 D11 merger", {"C05", "J05"}),
    ],
)
def test_a_deleted_stocks_place_passes_to_its_replacement(
    book, replacement, later_action, additions
):
    market(book, "SNMDIV", "2024-01-10", "2024-03-15", benchmark("SNM500"))
    record(book, actions="2024-02-01 J00 delisting")
    if later_action:
        record(book, actions=later_action)
    before = chosen_in(book, "2024-01-10")
    book.decide("SNMDIV", "replace", "2024-02-01", "C00", related=replacement, reason="Takeover")
    assert chosen_in(book, "2024-03-15") - before == additions


def test_a_vacancy_is_offered_until_it_is_filled_but_not_to_a_removed_stock(book):
    non_payers = {f"C{n:02}": {"trailing_yield": 0} for n in range(5, 12)}
    market(book, "SNMDIV", "2024-07-01", "2025-03-21", benchmark("SNM500", **non_payers))
    first = chosen_in(book, "2024-07-01")
    book.decide("SNMDIV", "remove", "2024-08-01", "C00", reason="Distress")
    record(book, actions="2024-08-01 D00 merger")
    change(book, "2025-01-02", "C09", trailing_yield=0.01)
    later = [chosen_in(book, date) - first for date in ("2024-09-20", "2024-12-20", "2025-03-21")]
    assert later == [{"D05"}, {"D05"}, {"C09", "D05"}]
    assert mentions(book.review("SNMDIV", "2024-12-20").warnings, "the place of C00")


@pytest.mark.parametrize("edition", [1, 3])
@pytest.mark.parametrize(("removal", "refill"), [(None, "C00"), ("2024-09-18", "C05")])
def test_a_stock_suspended_on_one_effective_date_may_fill_a_later_vacancy(
    book, edition, removal, refill
):
    market(book, "SNMDIV", "2024-07-01", "2024-12-20", benchmark("SNM500"), edition=edition)
    record(book, actions="2024-09-17 C00 suspension; 2024-10-01 C00 resumption")
    if removal:  # The committee's own removal of a suspended stock still bars it.
        book.backfill("SNMDIV", "2024-09-13")
        book.decide("SNMDIV", "remove", removal, security="C00", reason="In distress")
    book.backfill("SNMDIV", "2024-12-13")
    assert "C00" not in held(book, "SNMDIV", "2024-10-02")
    chosen = {name for name in weights(book, "SNMDIV", "2024-12-20") if name[0] == "C"}
    assert chosen == {"C01", "C02", "C03", "C04", refill}
