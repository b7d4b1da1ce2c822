"""The manual lists the same rule book interpretations and review steps as the code."""

import inspect
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

import pytest

from domain.reviews.rules import SelectionStep, WeightingStep
from domain.reviews.step_base import Step
from domain.rulebooks import RULEBOOKS
from domain.rulebooks.common_interpretations import COMMON_INTERPRETATIONS

DOCS = Path(__file__).resolve().parents[2] / "docs"
INTERPRETATIONS = {
    f"{book.provider.lower().replace('/', '-')}.md": book.own_interpretations
    for book in RULEBOOKS.values()
} | {"common.md": COMMON_INTERPRETATIONS}


def listed_interpretations(page: str) -> list[str]:
    section = page.partition("\n## Our interpretations\n")[2].partition("\n## ")[0]
    bullets = re.findall(r"^[-*+] (.*(?:\n(?![-*+] ).+)*)", section, re.MULTILINE)
    return [" ".join(bullet.split()) for bullet in bullets]


def as_bullets(interpretations: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(
        105, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, interpretations))


@pytest.mark.parametrize("name", INTERPRETATIONS)
def test_a_page_lists_its_interpretations_word_for_word(name: str) -> None:
    if listed_interpretations((DOCS / "rulebooks" / name).read_text()) != list(
        INTERPRETATIONS[name]
    ):
        pytest.fail(
            f"docs/rulebooks/{name} differs from domain/rulebooks/. Change the code if it is "
            "wrong; else paste this under '## Our interpretations':\n\n"
            f"{as_bullets(INTERPRETATIONS[name])}",
            pytrace=False,
        )


def test_every_page_has_its_rule_book() -> None:
    assert {path.name for path in DOCS.glob("rulebooks/*.md")} == INTERPRETATIONS.keys()


def test_each_index_shows_its_own_interpretations_and_then_the_common_ones() -> None:
    on_pages = [(*own, *COMMON_INTERPRETATIONS) for own in INTERPRETATIONS.values()]
    assert [
        ticker for ticker, book in RULEBOOKS.items() if book.interpretations not in on_pages
    ] == []


def steps_under(base: type[Step]) -> Iterator[type[Step]]:
    for step in base.__subclasses__():
        if "step" in step.model_fields:
            yield step
        yield from steps_under(step)


def steps_in(union: Any) -> tuple[type[Step], ...]:
    return get_args(get_args(union)[0])


@pytest.mark.parametrize("step", list(steps_under(Step)), ids=lambda step: step.__name__)
def test_a_definition_can_use_every_step(step: type[Step]) -> None:
    assert not inspect.isabstract(step), f"give {step.__name__} an apply method"
    assert step in (*steps_in(SelectionStep), *steps_in(WeightingStep)), (
        f"add {step.__name__} to SelectionStep or WeightingStep in domain/reviews/rules.py"
    )


@pytest.mark.parametrize("part", ["selection", "weighting"])
def test_the_manual_has_a_row_for_every_step(part: str) -> None:
    steps = steps_in(SelectionStep if part == "selection" else WeightingStep)
    names = {get_args(step.model_fields["step"].annotation)[0] for step in steps}
    page = (DOCS / "reference/review-rules.md").read_text()
    table = page.partition(f"| `[[{part}]]` |")[2].partition("\n\n")[0]
    rows = set(re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE))
    assert rows == names, (
        f"give each step one row in the [[{part}]] table of docs/reference/review-rules.md"
    )


@pytest.mark.parametrize("name", sorted(INTERPRETATIONS.keys() - {"common.md"}))
def test_every_clause_has_a_status_and_every_step_has_a_clause(name):
    page = (DOCS / "rulebooks" / name).read_text()
    table = page.partition("\n## Clauses\n")[2].partition("\n## ")[0]
    statuses = {line.split(" | ")[2] for line in table.splitlines() if line.startswith("| ")}
    known = {
        "implemented",
        "partly implemented",
        "not implemented",
        "by a decision",
        "not software",
    }
    assert statuses - known == {"Status"}
    steps = {
        step["name"]
        for shipped in RULEBOOKS.values()
        if name.startswith(shipped.provider.lower().replace("/", "-"))
        for step in (*shipped.definition["selection"], *shipped.definition["weighting"])
    }
    assert steps and [step for step in steps if f"`{step}`" not in table] == []
