from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given, settings, strategies

from domain.rounding import round_all_half_away, round_half_away


@pytest.mark.parametrize(
    ("value", "places", "expected"),
    [
        (2.675, 2, 2.68),
        (-2.675, 2, -2.68),
        (0.5, 0, 1),
        (2.5, 0, 3),
        (1.005, 2, 1.01),
        (2.6749999, 2, 2.67),
        (1e20, 6, 1e20),
    ],
)
def test_halves_go_away_from_zero_on_the_decimal_value(value, places, expected):
    assert round_half_away(value, places) == expected


@settings(max_examples=1000)
@given(strategies.integers(-(10**12), 10**12), strategies.integers(0, 9), strategies.integers(0, 3))
def test_rounding_agrees_with_decimal_arithmetic(digits, places, extra_places):
    value = Decimal(digits).scaleb(-places - extra_places)
    expected = float(value.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP))
    assert (
        round_half_away(float(value), places)
        == round_all_half_away(np.array([float(value)]), places)[0]
        == expected
    )
