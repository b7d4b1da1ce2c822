"""The yield after a dividend cut, for a selection on 2024-06-28 at a close of 25."""

import pytest

from tests.projections.test_derived_fields import every, field  # noqa: F401
from tests.projections.test_dividend_fields import DECLARED_CUT, STEADY, STOPPED
from tests.tiny import close_to

CUT_IN_MARCH = every(91, 0.5, 0.5, 0.5, 0.2, 0.2)
CUT_IN_DECEMBER = every(91, 0.5, 0.5, 0.2, 0.2, 0.2)  # on 2023-12-19, over six months ago


@pytest.mark.parametrize(
    ("actions", "months", "expected"),
    [
        (CUT_IN_MARCH, 6, 0.8 / 25),
        (CUT_IN_DECEMBER, 6, -1),
        (CUT_IN_DECEMBER, 7, 0.8 / 25),
        (DECLARED_CUT, 6, 1 / 25),
        (DECLARED_CUT.replace("06-20", "06-29"), 6, -1),
        (STOPPED, 6, 0),
        (STEADY, 6, -1),
        (every(91, 0.5, 0.5, 0.5, 0.2, 0.5), 6, -1),
        # A halved final dividend, with the latest interim.
        (every(182, 1, 2, 1, 1), 6, 2 / 25),
    ],
)
def test_the_yield_after_a_cut_is_dated_at_the_cut(field, actions, months, expected):  # noqa: F811
    formula = f"first(recent(post_cut_yield, {months}), -1)"
    assert field(formula, actions=actions) == close_to(expected)


def test_a_supplied_yield_after_a_cut_wins(field):  # noqa: F811
    supplied = "A date=2024-06-03 post_cut_yield=0.01"
    assert field("recent(post_cut_yield, 6)", actions=CUT_IN_MARCH, reference=supplied) == 0.01


def test_adjusted_yield_is_never_derived(field):  # noqa: F811
    assert field("first(recent(adjusted_yield, 6), -1)", actions=CUT_IN_MARCH) == -1
