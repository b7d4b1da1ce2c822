"""Rights that an index holds are neither a review's candidate nor a constituent to replace."""

import pytest

from domain.reviews.schedule import ReviewDates
from projections.market.index_facts import Index
from projections.reviews.review_context import ReviewContext
from tests.tiny import REVIEWED, close_to, day

ISSUE = "7 A rights new=1 old=4 price=60 related=R expires=2025-01-10"
RULES = REVIEWED | {
    "schedule": [{"months": [1], "effective": "second thursday"}],
    "replacement": {"method": "rerun", "after": ["delisting"]},
}


@pytest.fixture
def holding(tiny):
    return tiny(
        "100 92 92 92",
        R="- 32 32",
        actions=f"{ISSUE}; 8 R delisting",
        rights="hold-until-expiry",
        definition=RULES,
    )


def test_delisted_rights_are_not_replaced(holding, out):
    outcome = holding.close_day(day(8), out)
    assert outcome[0].result == "published", outcome[0].detail
    assert "no-replacement" not in [finding.code for finding in outcome.findings]


def test_rights_are_no_candidate(tiny):
    book = tiny(
        "100 92 92 92", R="- 32 32 32", actions=ISSUE, rights="hold-until-expiry", definition=RULES
    )
    assert sorted(book.review("X", day(9)).column("security")) == ["A", "B"]


def test_a_review_counts_the_weight_of_rights_as_their_parents(tiny):
    book = tiny("100 92 92", actions=ISSUE, rights="hold-until-expiry", definition=RULES)
    dates = ReviewDates(day(8), day(8), day(9), "review")
    context = ReviewContext(Index(book._market(None), "X"), dates)
    assert context.weights == close_to({"A": 0.5, "B": 0.5})
