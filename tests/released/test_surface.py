import pytest

from tests.released.surface import recorded, surface


@pytest.fixture(scope="module")
def today():
    return surface()


def test_nothing_released_has_gone_or_changed(today):
    assert sorted(recorded() - today) == []


def test_nothing_is_public_by_accident(today):
    assert sorted(today - recorded()) == [], "if meant, run python -m tests.released.surface"
