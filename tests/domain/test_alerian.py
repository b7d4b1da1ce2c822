"""Reviews under the rule book of the Alerian midstream energy dividend index, AEDW."""

from domain.reviews.weight_limits import cap_weights
from tests.markets import change, dropped_by, held, market, weights
from tests.tiny import close_to, mentions, record

PIPELINE = {
    "exchange": "NYSE",
    "country": "US",
    "ice_sub_industry": "0302010101",
    "gics_sub_industry": "10102040",
    "paid_last_two_quarters": True,
    "median_value_traded_6m": 9e6,
    "shares_outstanding": 100,
    "latest_dividend": 1,
    "dividend_frequency": 4,
}


def pipelines(count, **special):
    return {f"P{n:02}": PIPELINE | special.get(f"P{n:02}", {}) for n in range(count)}


def test_a_cap_passes_the_excess_on_in_proportion():
    assert cap_weights(
        {"A": 0.50006, "B": 0.29997, "C": 0.19997}, dict.fromkeys("ABC", 0.5)
    ) == close_to({"A": 0.5, "B": 0.29997 / 0.99988, "C": 0.19997 / 0.99988})
    assert [
        round(weight, 6)
        for weight in cap_weights(
            {"A": 0.50006, "B": 0.29997, "C": 0.19997}, dict.fromkeys("ABC", 0.5)
        ).values()
    ] == [0.5, 0.300006, 0.199994]


def test_capping_repeats_until_no_name_is_over(book):
    market(
        book,
        "AEDW",
        "2023-10-20",
        "2023-10-20",
        pipelines(14, P00={"shares_outstanding": 1000}, P01={"shares_outstanding": 200}),
    )
    assert weights(book, "AEDW", "2023-10-20") == close_to(
        {f"P{n:02}": 0.1 if n < 2 else 0.8 / 12 for n in range(14)}
    )


def test_fewer_than_ten_constituents_are_weighted_equally(book):
    market(book, "AEDW", "2023-10-20", "2023-10-20", pipelines(9, P00={"shares_outstanding": 1000}))
    review = book.review("AEDW", "2023-10-20")
    assert review.column("weight") == close_to([1 / 9] * 9)
    assert mentions(review.warnings, "selects only 9 securities")


def test_a_canadian_listing_converts_at_the_selection_dates_exchange_rate(book):
    canadian = {
        "exchange": "XTSE",
        "country": "CA",
        "currency": "CAD",
        "latest_dividend": 0.5,
        "dividend_frequency": 12,
    }
    market(book, "AEDW", "2024-09-03", "2024-10-18", pipelines(21, P00=canadian))
    record(book, fx="2024-09-03 USD CAD 2; 2024-09-30 USD CAD 1.25; 2024-10-01 USD CAD 1")
    assert weights(book, "AEDW", "2024-10-18")["P00"] == close_to(4.8 / (4.8 + 20 * 4))


def test_constituents_have_a_buffer_in_october(book):
    market(
        book,
        "AEDW",
        "2024-09-03",
        "2024-10-18",
        pipelines(14, P12={"median_value_traded_6m": 1}, P13={"median_value_traded_6m": 1}),
    )
    book.backfill("AEDW", "2024-09-03")
    for name, traded in {"P00": 4_000_001, "P01": 4e6, "P12": 4_999_999, "P13": 5e6}.items():
        change(book, "2024-09-30", name, median_value_traded_6m=traded)
    assert {"P00", "P01", "P12", "P13"} & weights(book, "AEDW", "2024-10-18").keys() == {
        "P00",
        "P13",
    }
    last = book.trail("AEDW", "2024-10-18", "P01")[-1]
    assert (last.step, last.value, last.rule) == (
        "liquidity",
        4e6,
        "median_value_traded_6m above 4000000",
    )


def test_other_quarters_drop_only_those_that_stopped_paying_and_add_nobody(book):
    market(
        book, "AEDW", "2023-12-01", "2024-01-19", pipelines(14, P13={"median_value_traded_6m": 1})
    )
    book.backfill("AEDW", "2023-12-01")
    change(book, "2024-01-08", "P00", dividend_discontinued=True)
    change(book, "2024-01-09", "P01", dividend_discontinued=True)
    change(book, "2024-01-02", "P02", median_value_traded_6m=1, latest_dividend=1.1)
    change(book, "2024-01-02", "P13", median_value_traded_6m=9e9)
    assert weights(book, "AEDW", "2024-01-19") == close_to(
        {f"P{n:02}": (1.1 if n == 2 else 1) / 12.1 for n in range(1, 13)}
    )


def test_until_mid_2020_other_quarters_only_cap_the_drifted_weights(book):
    prices = {"P00": {"2020-04-09": 30}, "P01": {"2020-04-09": 5}, "P02": {"2020-04-13": 20}}
    market(book, "AEDW", "2020-03-02", "2020-07-20", pipelines(12), prices)
    change(book, "2020-03-03", "P03", dividend_discontinued=True)
    book.backfill("AEDW", "2020-07-17")
    rest = {f"P{n:02}": 0.9 / 10.5 for n in range(2, 12)}
    assert weights(book, "AEDW", "2020-04-17") == close_to({"P00": 0.1, "P01": 0.45 / 10.5} | rest)
    assert held(book, "AEDW", "2020-07-20") == close_to(
        {f"P{n:02}": 1 / 11 for n in range(12) if n != 3}
    )


def test_the_classification_changes_from_gics_to_ice_in_2023(book):
    market(
        book,
        "AEDW",
        "2022-09-01",
        "2023-10-20",
        pipelines(
            12, P00={"gics_sub_industry": "10102020"}, P01={"ice_sub_industry": "0302010201"}
        ),
    )
    book.backfill("AEDW", "2023-10-20")
    assert [dropped_by(book, "AEDW", "2022-10-21", name) for name in ("P00", "P01")] == [
        "industry",
        None,
    ]
    assert [dropped_by(book, "AEDW", "2023-10-20", name) for name in ("P00", "P01")] == [
        None,
        "industry",
    ]


def test_a_deleted_constituent_is_not_replaced(book):
    market(book, "AEDW", "2023-11-01", "2023-11-30", pipelines(12))
    record(book, actions="2023-11-15 P00 merger")
    book.backfill("AEDW", "2023-11-30")
    assert len(held(book, "AEDW", "2023-11-30")) == 11
