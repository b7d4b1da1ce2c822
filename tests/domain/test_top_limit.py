"""A limit on the combined weight of the largest few securities."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from domain.errors import CannotCalculate
from domain.reviews.capping import Cap
from domain.reviews.top_limit import TopLimit, apply_top_limits
from domain.reviews.weight_limits import cap_weights, scale_to
from tests.tiny import examples


def capped(sizes, top, limit, ceiling=1):
    weights = scale_to({str(number): size for number, size in enumerate(sizes)})
    ceilings = dict.fromkeys(weights, ceiling)
    tops = [TopLimit([(name,) for name in weights], top, limit)]
    return apply_top_limits(
        cap_weights(weights, ceilings), tops, lambda cut: cap_weights(cut, ceilings)
    )


def test_too_few_securities_are_an_error():
    with pytest.raises(CannotCalculate, match=r"largest 3 of 4 .* 75\.00%"):
        capped([4, 3, 2, 1], 3, 0.62)


@pytest.mark.parametrize(
    "keys",
    [{"top": 3}, {"top_limit": 0.5}, {"top": 1.5, "top_limit": 0.5}, {"top": 3, "top_limit": 62}],
)
def test_bad_terms_are_refused(keys):
    with pytest.raises(ValueError, match="top"):
        Cap(step="cap", **keys)


@examples(40)
@given(st.lists(st.integers(1, 1000), min_size=4, max_size=12), st.integers(1, 3), st.floats(0, 1))
def test_any_limit_that_can_be_met_is_met(sizes, top, slack):
    least = top / len(sizes)
    limit = least + slack * (1 - least)
    weights = sorted(capped(sizes, top, limit, ceiling=0.3).values(), reverse=True)
    assert sum(weights) == pytest.approx(1)
    assert sum(weights[:top]) <= limit + 1e-12
    assert 0 < weights[-1] <= weights[0] <= 0.3 + 1e-12
