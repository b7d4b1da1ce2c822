"""The pages say what the code says of the rule books."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

import pytest

from domain.rulebooks import RULEBOOKS
from domain.rulebooks.common import COMMON_READINGS

DOCS = Path(__file__).resolve().parents[2] / "docs"
READINGS = {
    f"{book.provider.lower().replace('/', '-')}.md": book.own_readings
    for book in RULEBOOKS.values()
} | {"common.md": COMMON_READINGS}


def listed_readings(page: str) -> list[str]:
    section = page.partition("\n## Our readings\n")[2].partition("\n## ")[0]
    bullets = re.findall(r"^[-*+] (.*(?:\n(?![-*+] ).+)*)", section, re.MULTILINE)
    return [" ".join(bullet.split()) for bullet in bullets]


def as_bullets(readings: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(
        105, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, readings))


@pytest.mark.parametrize("name", READINGS)
def test_a_page_lists_its_readings_word_for_word(name: str) -> None:
    if listed_readings((DOCS / "rulebooks" / name).read_text()) != list(READINGS[name]):
        pytest.fail(
            f"docs/rulebooks/{name} differs from domain/rulebooks/. Change the code if it is "
            f"wrong; else paste this under '## Our readings':\n\n{as_bullets(READINGS[name])}",
            pytrace=False,
        )


def test_every_page_has_its_book() -> None:
    assert {path.name for path in DOCS.glob("rulebooks/*.md")} == READINGS.keys()


def test_each_index_shows_its_pages_readings_and_then_the_common_ones() -> None:
    on_pages = [(*own, *COMMON_READINGS) for own in READINGS.values()]
    assert [ticker for ticker, book in RULEBOOKS.items() if book.readings not in on_pages] == []
