"""Reviews and spin-offs under the rule book of the NYSE high income index, NYDVHI."""

import pytest

from tests.markets import dropped_by, held, market, weights
from tests.tiny import close_to, mentions, record

FUNDS = [
    "DWX",
    "EDIV",
    "SDIV",
    "IDV",
    "HYD",
    "HYMB",
    "PZA",
    "HYG",
    "PCY",
    "PFF",
    "PGX",
    "PGF",
    "PSK",
]
PAYER = {
    "exchange": "NYSE",
    "dividend_frequency": 4,
    "adtv_60d": 9e6,
    "trailing_yield": 0.05,
    "market_cap": 3e9,
    "float_market_cap": 3e9,
}


def universe(**special):
    kinds = {
        "BDC": "bdc",
        "MLP": "mlp",
        "MREIT": "mortgage_reit",
        "REIT": "reit",
        "STOCK": "common",
    }
    securities = {
        name: PAYER | {"security_type": kind, "sector": "Energy"} for name, kind in kinds.items()
    }
    securities |= {fund: {"security_type": "etf", "aum": 1e9} for fund in FUNDS}
    return {
        name: securities.get(name, securities["BDC"]) | fields
        for name, fields in ({n: {} for n in securities} | special).items()
    }


def test_a_sector_with_too_few_constituents_keeps_its_whole_weight(book):
    market(
        book,
        "NYDVHI",
        "2024-03-01",
        "2024-03-01",
        universe(BDC2={"market_cap": 6e9}, PZA={"aum": 2e9}),
    )
    found = weights(book, "NYDVHI", "2024-03-01")
    assert [
        found[name] for name in ("BDC", "BDC2", "MLP", "REIT", "HYG", "PZA", "DWX")
    ] == close_to([0.05, 0.1, 0.15, 0.075, 0.1, 0.05, 0.075 / 4])
    assert mentions(book.review("NYDVHI", "2024-03-01").warnings, "BDCs fills 2 of its 15 places")


def test_an_empty_sectors_weight_is_spread_with_a_warning(book):
    market(book, "NYDVHI", "2024-03-01", "2024-03-01", universe(MLP={"sector": "Materials"}))
    assert weights(book, "NYDVHI", "2024-03-01")["HYG"] == close_to(0.1 / 0.85)
    assert mentions(book.review("NYDVHI", "2024-03-01").warnings, "Energy MLPs is empty")


def test_the_liquidity_issuer_and_yield_screens_drop_the_securities_that_fail_them(book):
    special = {
        "EDGE": {"adtv_60d": 2.5e6},
        "THIN": {"adtv_60d": 2_499_999, "trailing_yield": 9},
        "HIGH": {"trailing_yield": 0.16},
        "BUSY": {"issuer": "I"},
        "QUIET": {"issuer": "I", "adtv_60d": 8e6, "security_type": "reit"},
    }
    market(book, "NYDVHI", "2024-03-01", "2024-03-01", universe(**special))
    # The four liquid BDCs yield 7.75% on average, so the cap is 15.5%.
    assert [dropped_by(book, "NYDVHI", "2024-03-01", name) for name in special] == [
        None,
        "liquidity",
        "yield cap",
        None,
        "one line",
    ]
    assert book.trail("NYDVHI", "2024-03-01", "HIGH")[-1].rule == "trailing_yield at most 0.155"


def test_the_committee_names_the_successors_of_a_delisted_fund(book):
    market(
        book,
        "NYDVHI",
        "2024-03-01",
        "2024-05-31",
        universe(
            NEW1={"security_type": "etf", "aum": 1e9}, NEW2={"security_type": "etf", "aum": 3e9}
        ),
    )
    record(book, actions="2024-04-01 HYG delisting")
    assert mentions(
        book.review("NYDVHI", "2024-05-31").warnings,
        "cannot select HYG for the sector High Yield Bonds",
    )
    for successor in ("NEW1", "NEW2"):
        book.decide(
            "NYDVHI", "successor", "2024-05-01", "HYG", related=successor, reason="Same sector"
        )
    assert [weights(book, "NYDVHI", "2024-05-31")[name] for name in ("NEW1", "NEW2")] == close_to(
        [0.025, 0.075]
    )


@pytest.mark.parametrize(
    ("parent_cap", "spun_off_cap", "removals"),
    [
        (3e9, 3e9, []),
        (3e9, 1e9, [("2024-03-14", "CHILD")]),
        (1e9, 3e9, [("2024-03-14", "STOCK")]),
        (1e9, 1e9, [("2024-03-11", "STOCK")]),
    ],
)
def test_after_a_spin_off_the_companies_that_fail_the_screens_are_removed(
    book, parent_cap, spun_off_cap, removals
):
    securities = universe(
        CHILD={"security_type": "common", "float_market_cap": spun_off_cap, "dividend_frequency": 0}
    )
    market(
        book,
        "NYDVHI",
        "2024-03-01",
        "2024-03-20",
        securities,
        {"CHILD": {"2024-03-01": None, "2024-03-14": 4}},
    )
    record(
        book,
        actions="2024-03-12 STOCK spin_off new=1 old=1 related=CHILD price=4",
        reference=f"STOCK date=2024-03-12 float_market_cap={parent_cap}",
    )
    book.backfill("NYDVHI", "2024-03-01")
    assert [
        (str(decision.date), decision.security) for decision in book.replacements("NYDVHI")
    ] == removals
    book.backfill("NYDVHI", "2024-03-20")
    assert {"STOCK", "CHILD"} & held(book, "NYDVHI", "2024-03-20").keys() == {
        name for name, size in (("STOCK", parent_cap), ("CHILD", spun_off_cap)) if size > 2e9
    }
    assert book.backfill("NYDVHI", "2024-03-20").commit is None


@pytest.mark.parametrize(
    ("cheap", "dear", "kept"), [(9e5, 2e5, "CHEAP"), (None, None, "DEAR"), (9e9, None, "DEAR")]
)
def test_the_most_active_listing_is_chosen_by_volume_if_all_have_volumes(book, cheap, dear, kept):
    listings = {
        "CHEAP": {"issuer": "I", "adtv_60d": 5e6, "volume_60d": cheap},
        "DEAR": {"issuer": "I", "adtv_60d": 9e6, "volume_60d": dear},
    }
    market(book, "NYDVHI", "2024-03-01", "2024-03-01", universe(**listings))
    assert weights(book, "NYDVHI", "2024-03-01").keys() & listings.keys() == {kept}


def test_a_successor_for_a_fund_that_still_trades_is_a_finding(book):
    market(
        book,
        "NYDVHI",
        "2024-03-01",
        "2024-05-31",
        universe(NEW={"security_type": "etf", "aum": 1e9}),
    )

    def early_successors(result):
        return [
            finding.security for finding in result.findings if finding.code == "successor-early"
        ]

    decided = book.decide("NYDVHI", "successor", "2024-05-01", "HYG", related="NEW", reason="Fees")
    assert (
        early_successors(decided)
        == early_successors(book.review("NYDVHI", "2024-05-31"))
        == ["HYG"]
    )
    record(book, actions="2024-05-02 HYG delisting")
    assert early_successors(book.review("NYDVHI", "2024-05-31")) == []
