"""A calculation change explains a different level only in an index whose facts involve it."""

import pytest

from projections.publishing.fixes_between_releases import calculation_changes_since
from tests.tiny import day

ISIN = "XS0000000017"
SPLIT = "13 A split new=2 old=1"
HANDED_OUT = (
    "7 A spin_off related=C new=1 old=1 price=9; 28 B distribution related=C new=1 old=1 price=9"
)
CLOSED_DAY = "share counts and prices dated on a closed day"


@pytest.mark.parametrize(
    ("facts", "changes"),
    [
        ({"reference": f"A isin={ISIN}; C isin={ISIN}"}, ["an ISIN that listings share"]),
        ({"reference": f"A isin={ISIN}"}, []),
        ({"reference": f"C isin={ISIN}; D isin={ISIN}"}, []),
        ({"actions": SPLIT, "decisions": "11 set_units A units=6"}, [CLOSED_DAY]),
        ({"actions": SPLIT, "decisions": "11 set_price A price=6"}, [CLOSED_DAY]),
        ({"actions": SPLIT, "decisions": "11 remove A price=6"}, [CLOSED_DAY]),
        ({"actions": SPLIT, "decisions": "11 replace A related=C price=6"}, [CLOSED_DAY]),
        ({"actions": SPLIT, "rebalances": "11 A units=6"}, [CLOSED_DAY]),
        ({"actions": f"{SPLIT}; 11 B merger related=A new=1 old=1"}, [CLOSED_DAY]),
        ({"actions": SPLIT, "decisions": "10 set_units A units=6"}, []),
        ({"actions": SPLIT, "rebalances": "11 A 1"}, []),
        ({"actions": "14 A split new=2 old=1", "decisions": "11 set_units A units=6"}, []),
        ({"actions": "11 A split new=2 old=1", "decisions": "11 set_units A units=6"}, []),
        (
            {
                "actions": "7 A dividend amount=2; 7 A dividend amount=1 currency=GBP id=2",
                "fx": "6 GBP USD 2",
            },
            ["a dividend in two currencies, or as cash and scrip"],
        ),
        (
            {
                "actions": "7 A dividend amount=2; 7 A dividend amount=3 currency=GBP id=2",
                "fx": "6 GBP USD 2",
            },
            [],
        ),
        ({"actions": "7 A dividend amount=2 id=1; 8 A dividend amount=2 id=1"}, []),
        ({"actions": f"{SPLIT}; 14 A split new=2 old=1"}, ["which of two similar actions counts"]),
        (
            {"actions": "8 A rename related=Z; 9 Z dividend amount=1", "decisions": "9 ignore Z"},
            ["an ignored action under two symbols"],
        ),
        ({"actions": "9 A dividend amount=1", "decisions": "9 ignore A"}, []),
        ({"actions": HANDED_OUT}, ["a spun-off company with no currency, handed out again"]),
        ({"actions": HANDED_OUT, "reference": "C currency=USD"}, []),
        ({"actions": HANDED_OUT.partition(";")[0]}, []),
        ({"rebalances": "8 A units=6", "rebalance_days": 2}, ["a phased rebalance in units"]),
        ({"rebalances": "8 A units=6"}, []),
        ({"rebalances": "8 A 1", "start": "6 A units=5", "rebalance_days": 2}, []),
    ],
)
def test_only_the_calculation_changes_that_could_affect_an_index_are_listed(tiny, facts, changes):
    index = tiny("100 " * 20, **facts)._index("X", None)
    assert calculation_changes_since("1.1.0", index, day(31)) == changes
    assert calculation_changes_since("1.2.0", index, day(31)) == []
