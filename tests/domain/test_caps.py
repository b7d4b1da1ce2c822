"""Weight caps on securities, on groups, and on the sum of the large weights."""

import math
import random

import pytest

from ledger import CannotCalculate, InvalidInput
from tests.tiny import DEFINITION, close_to, mentions

SIX = {"size": [50, 25, 10, 6, 5, 4]}
UCITS = {"limit": 0.1, "large": 0.05, "large_limit": 0.4}


@pytest.fixture
def review(new_book):
    """Run a review of S00, S01 and so on. A keyword gives one field's value for each security."""

    def run(*caps, **fields):
        book, names = new_book(), [f"S{n:02}" for n in range(len(fields["size"]))]
        weighting = [
            {"step": "proportional", "value": "size"},
            *({"step": "cap"} | cap for cap in caps),
        ]
        schedule = [{"months": [3], "effective": "third friday"}]
        book.define(DEFINITION | {"schedule": schedule, "weighting": weighting})
        book.record(
            closes=[{"date": "2025-01-06", "security": name, "close": 10} for name in names],
            reference={"security": names} | {name: list(values) for name, values in fields.items()},
        )
        return book.review("X", effective="2025-01-06")

    return run


def weights(result):
    return [row.weight for row in sorted(result, key=lambda row: row.security) if row.weight]


@pytest.mark.parametrize("limit", ["0.33 if rank == 1 else 0.19", "0.33 if size > 45 else 0.19"])
def test_each_security_has_its_own_limit(review, limit):
    found = review({"limit": limit}, **SIX)
    assert weights(found) == close_to([0.33, 0.19, 0.19, 0.116, 0.29 / 3, 0.29 * 4 / 15])
    assert not found.findings


def test_rank_refers_to_the_weights_before_an_earlier_cap(review):
    found = review({"limit": 0.3}, {"limit": "0.3 if rank == 1 else 0.25"}, size=[35, 45, 10, 10])
    assert weights(found) == close_to([0.25, 0.3, 0.225, 0.225])


def test_a_limit_that_cannot_be_calculated_stops_the_review(review):
    with pytest.raises(CannotCalculate, match="for S01"):
        review({"limit": "own"}, size=[1, 1], own=[0.9, None])


def test_a_group_is_cut_in_proportion(review):
    found = review({"per": "region", "limit": 0.5}, region="AABBCC", **SIX)
    assert weights(found) == close_to([1 / 3, 1 / 6, 0.2, 0.12, 0.1, 0.08])


def test_a_later_cap_keeps_an_earlier_one(review):
    found = review(
        {"limit": 0.3}, {"per": "region", "limit": 0.4}, size=[25, 25, 28, 11, 11], region="AABCD"
    )
    assert weights(found) == close_to([0.2, 0.2, 0.3, 0.15, 0.15])


def test_a_security_with_no_group_is_dropped_with_a_warning(review):
    found = review({"per": "region", "limit": 0.5}, size=[6, 2, 2], region=["A", "B", None])
    assert weights(found) == close_to([0.5, 0.5])
    assert mentions(found.warnings, "region is missing")


def test_the_five_ten_forty_rule_limits_large_weights_and_their_sum(review):
    # Four fit at 10%. The fifth and sixth fall to 5%, and twenty share the other half.
    found = review(UCITS, size=[20, 15, 12, 11, 8, 7] + [1.35] * 20)
    assert weights(found) == close_to([0.1] * 4 + [0.05] * 2 + [0.025] * 20)


def test_the_security_that_exceeds_the_large_limit_gets_the_remaining_room(review):
    found = review(
        {"limit": 0.25, "large": 0.05, "large_limit": 0.5}, size=[24, 18, 14] + [2.2] * 20
    )
    assert weights(found) == close_to([0.24, 0.18, 0.08] + [0.025] * 20)


def test_sixteen_names_are_the_fewest_that_five_ten_forty_allows(review):
    found = review(UCITS, size=range(116, 100, -1))
    assert weights(found) == close_to([0.1] * 4 + [0.05] * 12)
    assert not found.findings
    assert mentions(
        review(UCITS, size=range(115, 100, -1)).warnings, "a total weight of only 95.00%"
    )


def test_the_large_limit_can_apply_to_issuers(review):
    issuers = ["A", "A", "B", *"CDEFG"]
    found = review(
        {"per": "issuer", "large": 0.15, "large_limit": 0.4},
        size=[30, 10, 25] + [7] * 5,
        issuer=issuers,
    )
    assert weights(found) == close_to([0.3, 0.1, 0.15] + [0.09] * 5)


def test_caps_that_allow_too_little_total_weight_are_raised_with_a_warning(review):
    found = review({"per": "region", "limit": 0.3}, size=[6, 3, 1], region="AAB")
    assert weights(found) == close_to([1 / 3, 1 / 6, 0.5])
    assert mentions(found.warnings, "a total weight of only 60.00%")


@pytest.mark.parametrize("cap", [{}, {"large": 0.05}])
def test_an_incomplete_cap_is_refused(review, cap):
    with pytest.raises(InvalidInput, match="large_limit"):
        review(cap, **SIX)


@pytest.mark.parametrize("seed", range(8))
def test_overlapping_caps_are_all_met(review, seed):
    rng = random.Random(seed)
    fields = {
        "size": [rng.paretovariate(0.9) for _ in range(40)],
        "region": rng.sample("ABCD" * 10, 40),
        "trade": rng.sample("EFGHI" * 8, 40),
    }
    found = review(
        {"per": "region", "limit": 0.3}, {"per": "trade", "limit": 0.25}, UCITS, **fields
    )
    capped = weights(found)
    assert not found.findings
    assert math.fsum(capped) == close_to(1)
    assert max(capped) <= 0.1 + 1e-11
    assert sum(weight for weight in capped if weight > 0.05 + 1e-11) <= 0.4 + 1e-11
    for name, limit in (("region", 0.3), ("trade", 0.25)):
        for value in set(fields[name]):
            assert (
                sum(
                    weight
                    for weight, group in zip(capped, fields[name], strict=True)
                    if group == value
                )
                <= limit + 1e-11
            )


@pytest.mark.parametrize(("fewest", "expected"), [(4, [0.4, 0.3, 0.2, 0.1]), (5, [0.25] * 4)])
def test_weights_are_equal_only_with_fewer_names_than_equal_under(review, fewest, expected):
    found = review({"limit": 0.5, "equal_under": fewest}, size=[4, 3, 2, 1])
    assert weights(found) == close_to(expected)
