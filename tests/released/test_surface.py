import re

import pytest

from tests.released.surface import recorded, surface


@pytest.fixture(scope="module")
def today():
    return surface()


def needs_less(line, today):
    """An argument that was required may become optional."""
    owner, mark, then = line.partition(": needs at most ")
    now = [entry.partition(mark)[2] for entry in today if mark and entry.startswith(owner + mark)]
    return any(set(re.findall(r"\w+", names)) <= set(re.findall(r"\w+", then)) for names in now)


def test_no_released_name_has_been_removed_or_changed(today):
    assert [line for line in sorted(recorded() - today) if not needs_less(line, today)] == []


def test_nothing_is_public_by_accident(today):
    assert sorted(today - recorded()) == [], "if meant, run python -m tests.released.surface"
