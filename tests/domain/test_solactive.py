"""Reviews and replacements under the rule book of the Solactive MLP index, YMLP."""

from tests.markets import change, held, market, weights
from tests.tiny import close_to, day, mentions, record


def partnerships(count=30, **special):
    """The lower the number, the better on all three ranks, and the more liquid."""
    pool = {
        "security_type": "mlp",
        "exchange": "NYSE",
        "high_income": True,
        "mqd_policy": True,
        "market_cap": 5e8,
    }
    return {
        f"M{n:02}": pool
        | {
            "adtv_3m": 9e6 - n * 1e5,
            "latest_distribution": 1 - n / 100,
            "previous_distribution": 1,
            "ebitda_per_unit": 4 - n / 10,
        }
        | special.get(f"M{n:02}", {})
        for n in range(count)
    }


def test_the_tiers_are_those_of_the_table_of_february_2012(book):
    market(book, "YMLP", "2012-02-10", "2012-02-10", partnerships())
    percentages = [
        round(100 * weight, 2) for weight in weights(book, "YMLP", "2012-02-10").values()
    ]
    assert percentages == [4.75] * 16 + [3.43] * 4 + [2.06] * 5


def test_fewer_names_fill_the_tiers_from_the_top_and_under_twenty_is_warned_of(book):
    review = market(book, "YMLP", "2024-04-02", "2024-04-02", partnerships(17)).review(
        "YMLP", "2024-04-02"
    )
    total = 16 * 0.0475 + 0.24 / 7
    assert review.column("weight") == close_to([0.0475 / total] * 16 + [0.24 / 7 / total])
    assert mentions(review.warnings, "only 17", "fewer than 20")


def test_the_final_rank_is_the_mean_of_three_with_ties_shared_and_missing_values_last(book):
    special = {
        "M00": {"ebitda_per_unit": None, "previous_distribution": None},
        "M01": {"ebitda_per_unit": None},
    }
    market(book, "YMLP", "2024-04-02", "2024-04-02", partnerships(4, **special))
    # Yield 1 2 3 4; coverage 3.5 3.5 1 2; growth 4 1 2 3.
    ranks = [
        next(row for row in book.trail("YMLP", "2024-04-02", f"M0{n}") if row.step == "final rank")
        for n in range(4)
    ]
    assert [row.value for row in ranks] == close_to([round(x / 3, 11) for x in (8.5, 6.5, 6, 9)])
    assert [row.rank for row in ranks] == [3, 2, 1, 4]


def test_the_best_reserve_still_in_the_pool_comes_in_at_no_more_than_its_tier_weight(book):
    market(book, "YMLP", "2024-04-02", "2024-05-03", partnerships())
    change(book, "2024-04-10", "M25", market_cap=1e8)
    change(book, "2024-04-10", "M26", adtv_3m=9e9)
    record(book, actions="2024-04-16 M00 merger")
    book.backfill("YMLP", "2024-05-03")
    after, third_tier = held(book, "YMLP", "2024-05-03"), 0.24 * 3 / 35
    assert "M25" not in after
    assert (after["M26"], after["M01"]) == close_to(
        (third_tier, 0.0475 * (1 - third_tier) / (1 - 0.0475))
    )


def test_a_reserve_takes_the_deleted_constituents_weight_if_that_is_smaller(book):
    market(book, "YMLP", "2024-04-02", "2024-05-03", partnerships(M25={"adtv_3m": 9e9}))
    record(book, actions="2024-04-16 M24 delisting")
    book.backfill("YMLP", "2024-05-03")
    assert held(book, "YMLP", "2024-05-03")["M25"] == close_to(0.24 * 3 / 35)


def test_the_reserve_list_is_renewed_each_quarter(book):
    market(book, "YMLP", "2024-04-02", "2024-06-28", partnerships())
    change(book, "2024-05-02", "M29", latest_distribution=2, ebitda_per_unit=20)
    book.backfill("YMLP", "2024-06-28")
    assert book.reserves("YMLP", "2024-06-12").column("security") == [
        "M25",
        "M26",
        "M27",
        "M28",
        "M29",
    ]
    assert (
        best := book.reserves("YMLP", "2024-06-13")[0]
    ).security == "M29" and best.drawn_up == day("2024-06-13")


def test_a_bankrupt_partnership_stays_and_cuts_are_flagged_for_the_committee(book):
    market(book, "YMLP", "2024-04-02", "2024-09-30", partnerships())
    record(
        book,
        actions="2024-04-16 M00 bankruptcy; 2024-02-01 M01 dividend amount=1; 2024-05-02 M01 "
        "dividend amount=0.5 declared=2024-04-22; "
        "2023-11-01 M02 dividend amount=1; 2024-01-30 M02 dividend amount=1",
    )
    assert mentions(book.backfill("YMLP", "2024-09-30").warnings, "M01", "cut from 1 to 0.5")
    assert "M00" in held(book, "YMLP", "2024-09-30")
    assert [
        (str(decision.date), decision.type, decision.security)
        for decision in book.replacements("YMLP")
    ] == [
        ("2024-04-22", "flag", "M01"),
        ("2024-07-31", "flag", "M02"),  # 183 days after its last distribution
    ]


def test_a_cut_is_flagged_only_above_a_quarter_of_the_annual_dividend_rate(book):
    market(book, "YMLP", "2024-04-02", "2024-06-28", partnerships())
    later_amounts = {"M01": 0.749, "M02": 0.75, "M03": 0.8}
    record(
        book,
        actions="; ".join(
            f"2024-02-01 {name} dividend amount=1; 2024-05-02 {name} dividend amount={amount}"
            for name, amount in later_amounts.items()
        )
        # The same annual dividend rate, paid monthly.
        + "; 2024-01-03 M04 dividend amount=0.9; 2024-04-03 M04 dividend amount=0.9; "
        "2024-05-03 M04 dividend amount=0.3; 2024-06-03 M04 dividend amount=0.3",
    )
    book.backfill("YMLP", "2024-06-28")
    assert [(decision.type, decision.security) for decision in book.replacements("YMLP")] == [
        ("flag", "M01")
    ]
