import numpy as np
import pytest

from domain.arrays import add_in_order


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(1, 9000), (63, 500), (5, 1), (3, 0)])
def test_market_values_are_added_from_left_to_right_in_any_layout(shape, order):
    values = np.array(np.random.default_rng(0).lognormal(0, 5, shape), order=order)
    expected = [0.0] * len(values)
    for day, row in enumerate(values.tolist()):
        for value in row:
            expected[day] += value
    assert add_in_order(values).tolist() == expected
    assert [float(add_in_order(row)) for row in values] == expected
